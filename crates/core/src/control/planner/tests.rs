use std::sync::Arc;

use super::*;
use crate::network::{Description, Host, Link, Network, Node, RouterId, Wire};
use crate::unit::Unit;

/// The origin is at r0, which leads to r1, which leads to the access routers r2 and r3.
fn fork(capacities: [u64; 4]) -> Description {
    let wire = Wire { delay: Duration::from_millis(1), bandwidth: None };
    let host = |name: &str, router| Host { name: name.into(), router: RouterId(router) };
    let router = |(i, capacity)| Node { name: format!("r{i}"), capacity };
    Description {
        routers: capacities.into_iter().enumerate().map(router).collect(),
        links: [[0, 1], [1, 2], [1, 3]].map(|ends| Link { ends: ends.map(RouterId), wire }).into(),
        consumers: vec![host("c2", 2), host("c3", 3)],
        origins: vec![host("o0", 0)],
        ..Description::default()
    }
}

fn standing(router: u32, version: u64) -> Standing {
    Standing { router: format!("r{router}"), offer: u64::MAX, version, rejection: None }
}

fn planner(description: Description, reach: Reach) -> Planner {
    let network = Arc::new(Network::new(description).unwrap());
    let mut planner = Planner::new(network, Goal { reach, ..Goal::default() });
    (0..4).for_each(|router| planner.hear(RouterId(router), &standing(router, 0)));
    planner
}

/// Lets `periods` pass, in each of which a router reports `(router, SID, count, size)`.
fn demand(planner: &mut Planner, periods: usize, counts: &[(u32, &str, u32, u64)]) {
    for _ in 0..periods {
        for &(router, sid, count, size) in counts {
            let count = crate::control::popularity::Count {
                sid: sid.parse().unwrap(),
                count,
                size: Some(size),
                location: Some("o0".into()),
            };
            planner.count(RouterId(router), &[count]);
        }
        planner.end_period();
        planner.plan();
    }
}

/// What each router holds, as one text.
fn held(planner: &Planner) -> Vec<String> {
    let text = |sids: Vec<Sid>| sids.iter().map(Sid::as_str).collect();
    planner.placement().into_values().map(text).collect()
}

const ALIKE: &[(u32, &str, u32, u64)] =
    &[(2, "/a", 900, 1), (3, "/a", 900, 1), (2, "/b", 100, 1), (3, "/b", 100, 1)];

#[test]
fn the_favourite_goes_to_the_edge_and_the_next_behind_it() {
    let mut planner = planner(fork([0, 1, 1, 1]), Reach::Path);
    demand(&mut planner, 5, ALIKE);
    assert_eq!(held(&planner), ["", "/b", "/a", "/a"]);
}

#[test]
fn each_access_router_gets_its_own_favourite() {
    let mut planner = planner(fork([0, 0, 1, 1]), Reach::Path);
    let counts = [(2, "/a", 900, 1), (3, "/a", 100, 1), (2, "/b", 50, 1), (3, "/b", 300, 1)];
    demand(&mut planner, 5, &counts);
    assert_eq!(held(&planner), ["", "", "/a", "/b"]);
}

#[test]
fn two_small_objects_beat_a_large_one_that_is_requested_more_than_either() {
    let mut planner =
        planner(Description { unit: Unit::Bytes, ..fork([0, 0, 10, 0]) }, Reach::Path);
    demand(&mut planner, 5, &[(2, "/large", 500, 10), (2, "/a", 400, 5), (2, "/b", 300, 5)]);
    assert_eq!(held(&planner)[2], "/a/b");
}

#[test]
fn only_with_the_nearest_reach_are_requests_sent_aside() {
    for (reach, expected) in [(Reach::Nearest, vec![(3, "r2".to_owned())]), (Reach::Path, vec![])] {
        let mut description = fork([0, 0, 1, 0]);
        // The origin moves one hop away, so that r2 is nearer to r3 than it is.
        description.routers.push(Node { name: "r4".into(), capacity: 0 });
        description.links.push(Link { ends: [RouterId(0), RouterId(4)], ..description.links[0] });
        description.origins[0].router = RouterId(4);
        let mut planner = planner(description, reach);
        demand(&mut planner, 5, ALIKE);
        let plans = planner.take_plans().into_iter();
        let detours =
            plans.flat_map(|(at, plan)| plan.detours.into_iter().map(move |it| (at.0, it.router)));
        assert_eq!(detours.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn steady_demand_gets_no_new_plan_and_a_flash_crowd_gets_one_at_once() {
    let mut planner = planner(fork([0, 1, 1, 1]), Reach::Nearest);
    demand(&mut planner, 5, ALIKE);
    assert_eq!(planner.take_plans().len(), 4);
    demand(&mut planner, 500, ALIKE);
    assert_eq!(planner.take_plans(), []);
    demand(&mut planner, 2, &[ALIKE, &[(2, "/new", 5000, 1)]].concat());
    assert_eq!(held(&planner)[2], "/new");
}

#[test]
fn a_new_planner_goes_on_from_the_version_that_a_router_has() {
    let mut planner = planner(fork([0, 1, 1, 1]), Reach::Nearest);
    planner.hear(RouterId(2), &standing(2, 70));
    demand(&mut planner, 1, ALIKE);
    let versions: Vec<_> = planner.take_plans().iter().map(|(_, plan)| plan.version).collect();
    assert_eq!(versions, [1, 1, 71, 1]);
}

#[test]
fn a_router_that_leaves_or_rejects_its_plan_is_planned_around() {
    let mut planner = planner(fork([0, 1, 1, 1]), Reach::Path);
    demand(&mut planner, 5, ALIKE);
    planner.leave(RouterId(2));
    let rejection = Some(Rejection { version: 1, reason: "no".into() });
    planner.hear(RouterId(3), &Standing { rejection, ..standing(3, 0) });
    demand(&mut planner, 1, ALIKE);
    assert_eq!(held(&planner), ["", "/a", "", ""]);
}

#[test]
fn it_follows_a_bounded_number_of_objects_and_keeps_the_popular() {
    let mut planner = planner(fork([0, 1, 1, 1]), Reach::Path);
    demand(&mut planner, 5, ALIKE);
    let names: Vec<_> = (0..demand::MAX_OBJECTS + 9).map(|n| format!("/once/{n}")).collect();
    let once = names.iter().map(|name| (2, name.as_str(), 1, 1));
    demand(&mut planner, 1, &once.chain(ALIKE.iter().copied()).collect::<Vec<_>>());
    assert!(planner.objects() <= demand::MAX_OBJECTS);
    assert_eq!(held(&planner), ["", "/b", "/a", "/a"]);
}
