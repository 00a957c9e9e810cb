use cacheplane_core::control::css::{Hop, Parameters, Path};
use cacheplane_core::network::RouterId;
use cacheplane_core::router::Counter;

use crate::net::{Net, describe, line, sid};

/// Each router's commitment to `name`, in milliseconds from now.
fn commitments(net: &Net, name: &str) -> Vec<u128> {
    let key = sid(name).into();
    let until = net.routers.iter().map(|router| router.store().get(&key)?.committed_until);
    until.map(|until| (until.unwrap_or_default() - net.now).as_millis()).collect()
}

/// r0 to r3 in a line, and r4 beside r3, with consumers at both. Only r3 has a store.
fn branching() -> Net {
    Net::new(describe(&[0, 0, 0, 1, 0], &[[0, 1], [1, 2], [2, 3], [2, 4]], &[3, 4]), "apdr")
}

#[test]
fn the_papers_example() {
    let hops =
        [(1, 10), (0, 4), (1, 6), (0, 10)].map(|(idle_ports, free)| Hop { idle_ports, free });
    let summary =
        Parameters::default().summarize(&Path { size: 5, distance: 0, hops: hops.into() });
    let millis: Vec<_> = summary.commitments.iter().map(|span| span.as_millis()).collect();
    assert_eq!(millis, [13_000, 0, 18_000, 2_000]);
}

#[test]
fn a_path_commits_as_its_summary_says() {
    let mut net = Net::new(line(&[1, 1, 0, 1]), "apdr");
    net.get(0, "/a").unwrap();
    // Each k is 1, so P = 1/3; j is 4, 3 and 1 of 4; T is 1, 2 and 1.
    assert_eq!(commitments(&net, "/a"), [5_333, 14_666, 0, 11_333]);
}

#[test]
fn a_commitment_keeps_others_out_until_it_ends() {
    let mut net = Net::new(line(&[1]), "apdr");
    net.get(0, "/a").unwrap();
    net.wait(11_999);
    net.get(0, "/b").unwrap();
    assert!(net.holders("/b").is_empty());
    net.wait(1);
    assert!(net.get(0, "/a").unwrap().cache.is_some(), "an expired copy still serves");
    net.get(0, "/b").unwrap();
    assert_eq!((net.holders("/a"), net.holders("/b")), (vec![], vec![0]));
}

#[test]
fn space_is_reserved_while_a_request_is_pending() {
    let mut net = Net::new(line(&[2]), "apdr");
    ["/a", "/b", "/c"].into_iter().for_each(|name| net.send(0, name));
    net.drain();
    let free: Vec<_> = net.summaries().iter().map(|(_, path)| path.hops[0].free).collect();
    assert_eq!(free, [2, 1, 0]);
}

#[test]
fn a_request_that_fails_gives_its_reservation_back() {
    let mut net = Net::new(line(&[2]), "apdr");
    net.content = None;
    net.send(0, "/a");
    net.wait(1);
    assert_eq!(net.routers[0].store().free(), 1);
    net.wait(4000);
    assert_eq!(net.routers[0].store().free(), 2);
}

#[test]
fn the_longest_path_goes_upstream_and_the_fork_gets_its_own_summary() {
    let links = [[0, 1], [1, 2], [1, 3], [3, 4]];
    let mut net = Net::new(describe(&[9; 5], &links, &[2, 4]), "apdr");
    (0..2).for_each(|consumer| _ = net.get(consumer, "/so-that-both-know-the-prefix"));
    net.queries.clear();

    // The short path's request reaches r1 first, in the same instant as the long one's.
    net.send(1, "/a");
    net.step();
    net.send(0, "/a");
    net.drain();

    let summaries = net.summaries();
    let asked = summaries.iter().map(|(router, path)| {
        (*router, path.distance, path.hops.iter().map(|hop| hop.idle_ports).collect::<Vec<_>>())
    });
    // Two of r1's three ports are waiting.
    assert_eq!(asked.collect::<Vec<_>>(), [(0, 0, vec![1, 1, 1, 1]), (1, 2, vec![1])]);
    assert_eq!(commitments(&net, "/a")[2], 12_000);
    assert_eq!(net.endings.iter().flatten().count(), 2);
}

#[test]
fn a_request_goes_to_a_nearer_copy_only_while_it_is_committed() {
    let mut net = branching();
    net.get(0, "/a").unwrap();
    assert_eq!(commitments(&net, "/a")[3], 18_000);
    net.wait(17_700);
    let data = net.get(1, "/a").unwrap();
    assert_eq!((data.cache, data.hops), (Some(RouterId(3)), 3));
    net.wait(100);
    assert_eq!(net.get(1, "/a").unwrap().cache, None, "the note ends before the copy");
    assert_eq!((net.total(Counter::DiscoveryHits), net.total(Counter::DiscoveryMisses)), (1, 0));
}

#[test]
fn a_request_whose_copy_was_purged_goes_on_to_the_origin() {
    let mut net = branching();
    net.get(0, "/a").unwrap();
    assert_eq!(net.routers[3].purge(|_| true), 1);
    let data = net.get(1, "/a").unwrap();
    assert_eq!((data.cache, data.hops), (None, 7));
    assert_eq!(net.total(Counter::DiscoveryMisses), 1);
}

#[test]
fn without_the_service_data_waits_50_ms_and_the_last_parameters_are_used() {
    let mut net = Net::new(line(&[2]), "apdr");
    net.css = Some(Parameters { beta: 2.0, ..Parameters::default() });
    net.get(0, "/a").unwrap();
    net.css = None;
    net.send(0, "/b");
    net.wait(49);
    assert_eq!(net.endings, []);
    net.wait(1);
    assert!(net.endings[0].is_ok());
    assert_eq!((commitments(&net, "/b"), net.total(Counter::CssFallbacks)), (vec![22_000], 1));
}
