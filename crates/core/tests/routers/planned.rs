use cacheplane_core::control::planner::{Detours, Plan, PlannedCopy, Standing};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::RouterId;

use crate::net::{Net, describe, line, sid};

fn plan(version: u64, copies: &[&str]) -> Plan {
    let copy = |name: &&str| PlannedCopy { sid: sid(name), size: 5, saving: 1.0 };
    Plan { version, copies: copies.iter().map(copy).collect(), ..Plan::default() }
}

/// Gives `router` a plan, and returns its answer.
fn offer(net: &mut Net, router: u32, plan: Plan) -> Standing {
    net.drain();
    net.tell(router, Notice::Plan(plan));
    net.drain();
    match net.queries.pop() {
        Some((_, Query::Stand(standing))) => standing,
        other => panic!("it answered {other:?}"),
    }
}

#[test]
fn a_planned_copy_is_filled_by_a_request_and_stays_until_the_next_plan() {
    let mut net = Net::new(line(&[1]), "planned");
    assert_eq!(offer(&mut net, 0, plan(1, &["/a"])).version, 1);
    assert!(net.holders("/a").is_empty());
    ["/a", "/b", "/b"].iter().for_each(|name| _ = net.get(0, name).unwrap());
    assert_eq!((net.holders("/a"), net.holders("/b")), (vec![0], vec![]));
    offer(&mut net, 0, plan(2, &["/b"]));
    net.get(0, "/b").unwrap();
    assert_eq!((net.holders("/a"), net.holders("/b")), (vec![], vec![0]));
}

#[test]
fn a_plan_that_is_old_too_large_or_for_another_network_changes_nothing() {
    let mut net = Net::new(line(&[1]), "planned");
    offer(&mut net, 0, plan(5, &["/a"]));
    net.get(0, "/a").unwrap();
    let astray = vec![Detours { router: "elsewhere".into(), sids: vec![sid("/c")] }];
    for bad in
        [plan(5, &["/b"]), plan(6, &["/b", "/c"]), Plan { detours: astray, ..plan(7, &["/b"]) }]
    {
        let version = bad.version;
        let answer = offer(&mut net, 0, bad);
        assert_eq!((answer.version, answer.rejection.unwrap().version), (5, version));
        net.get(0, "/b").unwrap();
        assert_eq!(net.holders("/a"), [0]);
    }
}

#[test]
fn a_detour_to_a_copy_that_stays_away_arrives_is_counted_and_is_given_up() {
    // r0 to r3 in a line, and the consumer's r4 beside r3.
    let links = [[0, 1], [1, 2], [2, 3], [2, 4]];
    for (room, expected) in [(1, [7, 3, 3, 3]), (0, [7, 7, 7, 5])] {
        let mut net = Net::new(describe(&[0, 0, 0, room, 0], &links, &[4]), "planned");
        offer(&mut net, 3, plan(1, &["/a"]));
        let detours = vec![Detours { router: "r3".into(), sids: vec![sid("/a")] }];
        offer(&mut net, 4, Plan { detours, ..plan(1, &[]) });
        let answers = [(); 4].map(|()| net.get(0, "/a").unwrap());
        assert_eq!(answers.each_ref().map(|data| data.hops), expected);
        assert_eq!(answers[3].cache, (room > 0).then_some(RouterId(3)));
    }
}

#[test]
fn space_moves_to_recency_when_the_planned_copies_are_not_requested() {
    let mut net = Net::new(line(&[2]), "planned");
    offer(&mut net, 0, plan(1, &["/a", "/b"]));
    ["/a", "/b"].iter().for_each(|name| _ = net.get(0, name).unwrap());
    (0..30).for_each(|_| _ = net.get(0, "/recent").unwrap());
    assert!(net.holders("/recent").is_empty());
    net.wait(1000);
    net.get(0, "/recent").unwrap();
    assert_eq!([net.holders("/a"), net.holders("/recent")], [[0], [0]]);
}
