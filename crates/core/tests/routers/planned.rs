use cacheplane_core::control::planner::{
    Detours, Plan, PlanChange, PlannedCopy, Standing, Status, detour_hash,
};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::{Description, Port, RouterId};
use cacheplane_core::packet::Key;
use cacheplane_core::store::Unit;

use crate::net::{Net, describe, line, sid};

fn plan(version: u64, copies: &[&str]) -> Plan {
    let copy = |name: &&str| PlannedCopy { sid: sid(name), size: 5, saving: 1.0 };
    Plan { version, copies: copies.iter().map(copy).collect(), ..Plan::default() }
}

/// Gives `router` a plan, and returns its answer.
fn offer(net: &mut Net, router: u32, plan: Plan) -> Standing {
    answer(net, router, Notice::Plan(plan)).standing
}

fn answer(net: &mut Net, router: u32, notice: Notice) -> Status {
    net.drain();
    net.tell(router, notice);
    net.drain();
    match net.queries.pop() {
        Some((_, Query::Status(status))) => status,
        other => panic!("it answered {other:?}"),
    }
}

fn change(base: u64, removed: &[&str], added: &[&str]) -> PlanChange {
    let mut change = PlanChange::default();
    (change.base, change.version, change.added) = (base, base + 1, plan(0, added).copies);
    change.removed = removed.iter().map(|name| sid(name).fixed_hash()).collect();
    change
}

fn get_all(net: &mut Net, names: impl IntoIterator<Item = impl AsRef<str>>) -> usize {
    names.into_iter().filter(|name| net.get(0, name.as_ref()).unwrap().cache.is_some()).count()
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
fn a_planned_copy_that_nobody_requests_gives_way_to_those_that_are() {
    let mut net = Net::new(line(&[2]), "planned");
    offer(&mut net, 0, plan(1, &["/a", "/b"]));
    get_all(&mut net, ["/a", "/b", "/recent", "/recent"]);
    assert!(net.holders("/recent").is_empty());
    get_all(&mut net, ["/a", "/recent"].repeat(1000));
    assert_eq!([net.holders("/a"), net.holders("/recent")], [[0], [0]]);
}

#[test]
fn a_change_applies_whole_or_not_at_all() {
    let mut net = Net::new(line(&[2]), "planned");
    offer(&mut net, 0, plan(5, &["/a", "/b"]));
    let mut astray = change(5, &["/a"], &["/c"]);
    astray.detours.push((7, Some(RouterId(1))));
    for bad in [
        change(4, &["/a"], &["/c"]),
        change(6, &["/a"], &["/c"]),
        change(5, &["/z"], &["/c"]),
        astray,
    ] {
        let standing = answer(&mut net, 0, Notice::PlanChange(bad)).standing;
        assert!(standing.version == 5 && standing.rejection.is_some());
        get_all(&mut net, ["/a", "/b", "/c", "/c"]);
        assert_eq!((net.holders("/a"), net.holders("/c")), (vec![0], vec![]));
    }
    let standing = answer(&mut net, 0, Notice::PlanChange(change(5, &["/a"], &["/c"]))).standing;
    assert_eq!((standing.version, standing.rejection), (6, None));
    get_all(&mut net, ["/c", "/a", "/a"]);
    assert_eq!(["/a", "/b", "/c"].map(|name| net.holders(name).len()), [0, 1, 1]);
}

#[test]
fn a_change_begins_and_ends_a_detour() {
    let links = [[0, 1], [1, 2], [2, 3], [2, 4]];
    let mut net = Net::new(describe(&[0, 0, 0, 1, 0], &links, &[4]), "planned");
    offer(&mut net, 3, plan(1, &["/a"]));
    for (base, holder, hops) in [(0, Some(RouterId(3)), 3), (1, None, 5)] {
        let mut change = change(base, &[], &[]);
        change.detours.push((detour_hash(&sid("/a")), holder));
        answer(&mut net, 4, Notice::PlanChange(change));
        net.get(0, "/a").unwrap();
        assert_eq!(net.get(0, "/a").unwrap().hops, hops);
    }
}

#[test]
fn a_plan_covers_every_chunk_and_the_planner_hears_of_their_size() {
    let mut net = Net::new(Description { unit: Unit::Bytes, ..line(&[15]) }, "planned");
    let fetch = |net: &mut Net| {
        (0..3).for_each(|chunk| net.ask(0, Key { chunk, ..sid("/a").into() }));
        net.drain();
        net.endings.drain(..).filter(|it| it.as_ref().unwrap().cache.is_some()).count()
    };
    let copies = vec![PlannedCopy { sid: sid("/a"), size: 15, saving: 1.0 }];
    offer(&mut net, 0, Plan { copies, ..plan(1, &[]) });
    assert_eq!(fetch(&mut net), 0);
    net.wait(1000);
    assert_eq!(get_all(&mut net, ["/b"; 20]), 0);
    assert_eq!(fetch(&mut net), 3);
    net.wait(1000);
    let Some((_, Query::Report(report))) = net.queries.pop() else { panic!("no report") };
    let count = report.counts.iter().find(|count| count.sid == sid("/a")).unwrap();
    assert_eq!((count.count, count.size), (1, Some(15)));
}

#[test]
fn without_a_plan_objects_seen_once_do_not_drive_out_those_that_return() {
    let mut net = Net::new(line(&[10]), "planned");
    // Eight favourites, with so many others between them that LRU would have no hit.
    let requests = |from: u32| {
        (from..from + 2000).map(|n| format!("/{}", if n % 3 == 0 { n % 8 } else { 8 + n }))
    };
    get_all(&mut net, requests(0));
    assert!(get_all(&mut net, requests(2000)) > 650);
}

#[test]
fn without_a_plan_it_keeps_part_of_a_loop_that_is_too_long_for_it() {
    let mut net = Net::new(line(&[20]), "planned");
    let requests = || (0..3000).map(|n| format!("/{}", n % 30));
    get_all(&mut net, requests());
    // At best, two in three.
    assert!(get_all(&mut net, requests()) > 1600);
}

#[test]
fn the_planner_hears_at_once_of_a_link_and_in_time_of_what_a_router_holds() {
    let mut net = Net::new(line(&[9, 9]), "planned");
    let latest = |net: &mut Net| {
        let mut statuses = net.queries.drain(..).filter_map(|(router, query)| match query {
            Query::Status(status) if router == RouterId(1) => Some(status),
            _ => None,
        });
        statuses.next_back().unwrap()
    };
    net.set_link([0, 1], false);
    assert_eq!(latest(&mut net).down, [Port(0)]);
    net.set_link([0, 1], true);
    assert_eq!(latest(&mut net).down, []);
    get_all(&mut net, ["/a", "/b", "/c", "/d", "/e"]);
    net.wait(1000);
    get_all(&mut net, ["/a"]);
    let digest = latest(&mut net).digest.unwrap();
    assert!(digest.has(sid("/e").fixed_hash()) && !digest.has(sid("/f").fixed_hash()));
}
