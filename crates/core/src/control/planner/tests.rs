use std::sync::Arc;

use rand::RngExt;

use super::*;
use crate::control::popularity::Count;
use crate::network::{Description, Host, Link, Network, Node, OriginId, Port, RouterId, Wire};
use crate::unit::Unit;
use crate::{Map, Set, seeded};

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

fn status(router: u32) -> Status {
    Status { takes_changes: true, ..standing(router, 0).into() }
}

fn planner(description: Description, reach: Reach) -> Planner {
    planner_for(description, Goal { reach, ..Goal::default() })
}

fn planner_for(description: Description, goal: Goal) -> Planner {
    let routers = description.routers.len() as u32;
    let mut planner = Planner::new(Arc::new(Network::new(description).unwrap()), goal);
    (0..routers).for_each(|router| planner.hear_status(RouterId(router), &status(router)));
    planner
}

/// Has each router report `(router, SID, count, size)`.
fn report(planner: &mut Planner, counts: &[(u32, &str, u32, u64)]) {
    for &(router, sid, count, size) in counts {
        let (sid, size, location) = (sid.parse().unwrap(), Some(size), Some("o0".into()));
        planner.count(RouterId(router), &[Count { sid, count, size, location }]);
    }
}

/// Lets `periods` pass, each with these reports.
fn demand(planner: &mut Planner, periods: usize, counts: &[(u32, &str, u32, u64)]) {
    for _ in 0..periods {
        report(planner, counts);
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

#[test]
fn for_origin_bytes_it_keeps_one_copy_each_of_the_objects_that_take_most_bytes() {
    let counts =
        [(2, "/a", 900, 1000), (3, "/a", 900, 1000), (2, "/b", 100, 90_000), (3, "/c", 300, 1000)];
    let objects = |cost| {
        let mut planner = planner_for(fork([0, 0, 1, 1]), Goal { cost, ..Goal::default() });
        demand(&mut planner, 5, &counts);
        let mut held = held(&planner).split_off(2);
        held.sort();
        held
    };
    assert_eq!(objects(Cost::Hops), ["/a", "/a"]);
    assert_eq!(objects(Cost::OriginBytes), ["/a", "/b"]);
}

#[test]
fn a_copy_must_save_more_than_its_routers_price() {
    // At r2, which has half the requests, a copy of /b saves 0.1 × 3 hops for each lookup.
    for (price, expected) in [(0.2, "/a/b"), (0.4, "/a")] {
        let mut planner = planner(fork([0, 0, 2, 0]), Reach::Path);
        demand(&mut planner, 5, ALIKE);
        planner.hear_status(RouterId(2), &Status { price, lookups: 5000, ..status(2) });
        demand(&mut planner, 1, ALIKE);
        assert_eq!(held(&planner)[2], expected);
    }
}

#[test]
fn of_two_equal_stores_the_one_whose_digest_has_the_object_gets_it() {
    for router in [2, 3] {
        let mut description = fork([0, 0, 1, 1]);
        description.consumers = vec![Host { name: "c1".into(), router: RouterId(1) }];
        description.routers.push(Node { name: "r4".into(), capacity: 0 });
        description.links.push(Link { ends: [RouterId(0), RouterId(4)], ..description.links[0] });
        description.origins[0].router = RouterId(4);
        let mut planner = planner(description, Reach::Nearest);
        let digest = Some(CacheDigest::of([Sid::new("/a").unwrap().fixed_hash()].into_iter()));
        planner.hear_status(RouterId(router), &Status { digest, ..status(router) });
        // So few requests would not repay fetching it.
        demand(&mut planner, 1, &[(1, "/a", 3, 1000)]);
        assert_eq!(
            [&held(&planner)[router as usize], &held(&planner)[5 - router as usize]],
            ["/a", ""]
        );
    }
}

/// The access router r3 reaches the origin at r0 by r1, or else by the slower way of r2.
fn diamond(capacities: [u64; 4]) -> Description {
    let mut description = fork(capacities);
    let link = |ends: [u32; 2], millis| Link {
        ends: ends.map(RouterId),
        wire: Wire { delay: Duration::from_millis(millis), bandwidth: None },
    };
    description.links = vec![link([3, 1], 1), link([1, 0], 1), link([3, 2], 2), link([2, 0], 2)];
    description.consumers.remove(0);
    description
}

#[test]
fn copies_follow_the_route_around_a_link_that_is_down_and_back() {
    let mut planner = planner(diamond([0, 1, 1, 0]), Reach::Path);
    demand(&mut planner, 5, ALIKE);
    assert_eq!(held(&planner), ["", "/a", "", ""]);
    planner.hear_status(RouterId(3), &Status { down: vec![Port(0)], ..status(3) });
    // It does not wait for requests.
    assert!(planner.plan());
    assert_eq!(held(&planner), ["", "", "/a", ""]);
    planner.hear_status(RouterId(3), &status(3));
    planner.plan();
    assert_eq!(held(&planner), ["", "/a", "", ""]);
}

#[test]
fn no_request_is_sent_over_a_link_with_a_toll_to_save_a_hop() {
    let mut planner = planner(diamond([0, 0, 1, 0]), Reach::Nearest);
    demand(&mut planner, 5, ALIKE);
    assert_eq!(held(&planner)[2], "/a");
    planner.hear_status(RouterId(2), &Status { tolls: vec![(Port(0), 4)], ..status(2) });
    demand(&mut planner, 1, ALIKE);
    assert_eq!(held(&planner)[2], "");
}

#[test]
fn a_router_that_has_seen_only_part_of_an_object_does_not_shrink_it() {
    let mut planner =
        planner(Description { unit: Unit::Bytes, ..fork([0, 99, 0, 0]) }, Reach::Path);
    let size = |planner: &mut Planner| {
        planner.resend(RouterId(1));
        planner.take_plans().iter().find(|it| it.0 == RouterId(1)).unwrap().1.copies[0].size
    };
    demand(&mut planner, 50, &[(2, "/a", 100, 90), (3, "/a", 100, 10)]);
    assert_eq!(size(&mut planner), 90);
    demand(&mut planner, 50, &[(2, "/a", 100, 10)]);
    assert_eq!(size(&mut planner), 10);
}

/// A router's copies, and where it sends requests.
type Followed = (Set<u64>, Map<u32, RouterId>);

fn follow(followed: &mut Followed, update: &Update, network: &Network) {
    let (copies, detours) = followed;
    match update {
        Update::Whole(plan) => {
            *copies = plan.copies.iter().map(|copy| copy.sid.fixed_hash()).collect();
            detours.clear();
            for Detours { router, sids } in &plan.detours {
                detours.extend(
                    sids.iter()
                        .map(|sid| (detour_hash(sid), network.router_named(router).unwrap())),
                );
            }
        }
        Update::Change(change) => {
            assert!(change.removed.iter().all(|hash| copies.remove(hash)));
            copies.extend(change.added.iter().map(|copy| copy.sid.fixed_hash()));
            for &(hash, holder) in &change.detours {
                detours.remove(&hash);
                detours.extend(holder.map(|holder| (hash, holder)));
            }
        }
    }
}

/// A ring with a store and a consumer at each router.
fn ring(routers: u32, capacity: u64) -> Description {
    let wire = Wire { delay: Duration::from_millis(1), bandwidth: None };
    let host = |name: String, router| Host { name, router: RouterId(router) };
    Description {
        routers: (0..routers).map(|i| Node { name: format!("r{i}"), capacity }).collect(),
        links: (0..routers)
            .map(|i| Link { ends: [i, (i + 1) % routers].map(RouterId), wire })
            .collect(),
        consumers: (0..routers).map(|i| host(format!("c{i}"), i)).collect(),
        origins: vec![host("o0".into(), 0)],
        ..Description::default()
    }
}

#[test]
fn changes_add_up_to_the_whole_plan_and_stay_within_their_budget() {
    let (mut planner, mut random) = (planner(ring(8, 10), Reach::Nearest), seeded(1, "test"));
    let network = planner.network().clone();
    let (mut followed, mut changes, mut bytes) = (vec![Followed::default(); 8], 0, 0);
    for period in 0..300 {
        for _ in 0..100 {
            // The favourites change all the time.
            let name = format!("/{}", period + random.random_range(0.0..5.0_f32).exp() as u32);
            report(&mut planner, &[(random.random_range(0..8), &name, 1, 1000)]);
        }
        planner.plan();
        for (router, update) in planner.take_updates() {
            changes += usize::from(matches!(update, Update::Change(_)));
            follow(&mut followed[router.index()], &update, &network);
            bytes += crate::control::Notice::from(update).wire_size();
        }
    }
    assert!(changes > 500 && bytes < 300 * 100 * 1000 / 50, "{changes} changes, {bytes} bytes");
    network.routers().for_each(|router| planner.resend(router));
    for (router, plan) in planner.take_plans() {
        let mut whole = Followed::default();
        follow(&mut whole, &Update::Whole(plan), &network);
        assert!(whole.0.len() <= 10 && whole == followed[router.index()]);
    }
    assert!(followed.iter().all(|(copies, _)| !copies.is_empty()));
    assert!(followed.iter().any(|(_, detours)| !detours.is_empty()));
}

#[test]
fn a_router_gets_whole_plans_unless_it_takes_changes_and_is_in_step() {
    let rejection = Some(Rejection { version: 2, reason: "no".into() });
    let rejecting = Status { standing: Standing { rejection, ..standing(2, 1) }, ..status(2) };
    let cases = [(status(2), false), (standing(2, 1).into(), true), (rejecting, true)];
    for (status, is_whole) in cases {
        let mut planner = planner(fork([0, 0, 1, 0]), Reach::Path);
        let mut next = |sid, count, status: Option<&Status>| {
            status.into_iter().for_each(|status| planner.hear_status(RouterId(2), status));
            demand(&mut planner, 1, &[(2, sid, count, 1000)]);
            planner.take_updates().into_iter().find(|it| it.0 == RouterId(2)).unwrap().1
        };
        assert!(matches!(next("/a", 100, None), Update::Whole(_)));
        assert!(matches!(
            next("/b", 5000, None),
            Update::Change(PlanChange { base: 1, version: 2, .. })
        ));
        assert_eq!(matches!(next("/c", 50_000, Some(&status)), Update::Whole(_)), is_whole);
    }
}

#[test]
fn a_large_network_is_planned_in_parts_and_each_gets_copies() {
    let network = Network::new(ring(1000, 1)).unwrap();
    let parts = partition::partition(&network);
    assert!(parts.len() > 1 && parts.iter().all(|it| it.routers.len() * it.access.len() < 140_000));
    assert_eq!(parts.iter().flat_map(|it| &it.routers).collect::<Set<_>>().len(), 1000);
    let mut planner = planner(ring(1000, 1), Reach::Nearest);
    let counts: Vec<_> = (0..1000).map(|router| (router, "/a", 5000, 1000)).collect();
    demand(&mut planner, 1, &counts);
    assert!(held(&planner).iter().all(|it| it == "/a"));
}

#[test]
fn a_digest_has_all_of_its_objects_and_few_others() {
    let hash = |n: u32| Sid::new(&format!("/{n}")).unwrap().fixed_hash();
    let digest = CacheDigest::of((0..500).map(hash));
    assert!((0..500).all(|n| digest.has(hash(n))));
    assert!((500..100_500).filter(|&n| digest.has(hash(n))).count() < 150);
}

#[test]
fn it_learns_to_expect_nothing_after_bursts_that_never_last() {
    // Each object is requested in one round and never again, while /steady always is.
    let mut demand = demand::Demand::new(1);
    let mut round = |names: [String; 2]| {
        for name in &names {
            let count = Count::new(name.parse().unwrap(), 20);
            demand.add(0, &count, OriginId(0));
        }
        demand.end_round(std::iter::empty());
        names
            .map(|name| demand.objects[demand.find(&name.parse().unwrap()).unwrap()].forecast.share)
    };
    let shares: Vec<_> = (0..2000).map(|n| round([format!("/{n}"), "/steady".into()])).collect();
    assert!(shares[10][0] > 0.02 && shares[1999][0] < 0.005, "{:?}", [shares[10], shares[1999]]);
    assert!((shares[1999][1] - 0.5).abs() < 0.02, "{:?}", shares[1999]);
}
