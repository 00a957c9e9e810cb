use std::time::Duration;

use cacheplane_core::network::{Network, Port, Route, RouterId};
use cacheplane_core::packet::{Failure, LinkState, Packet};
use cacheplane_core::router::Counter;

use rand::RngExt;

use crate::net::{Net, describe, line};

const RING: [[u32; 2]; 5] = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0]];

#[test]
fn routes_follow_delay_and_then_hops() {
    let path = |delay_of_first_link| {
        let mut description = describe(&[0; 5], &RING, &[]);
        description.links[0].wire.delay = Duration::from_millis(delay_of_first_link);
        let network = Network::new(description).unwrap();
        network.path(RouterId(1), RouterId(0)).map(|router| router.0).collect::<Vec<_>>()
    };
    assert_eq!(path(4), [1, 0]);
    assert_eq!(path(5), [1, 2, 3, 4, 0]);
}

#[test]
fn betweenness_counts_paths_between_hosts_too() {
    // From networkx's betweenness_centrality, not normalised, with the hosts as nodes.
    let network =
        Network::new(describe(&[0; 5], &[[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]], &[4, 4, 1]));
    let network = network.unwrap();
    let found: Vec<_> = network.routers().map(|router| network.betweenness(router)).collect();
    assert_eq!(found, [8.0, 11.0, 4.0, 16.0, 13.0]);
}

/// Perhaps in several parts, with trees that hang off rings.
fn random_links(seed: u64, routers: u32) -> Vec<[u32; 2]> {
    let mut random = cacheplane_core::seeded(seed, "links");
    let pairs = (0..routers).flat_map(|a| (0..a).map(move |b| [b, a]));
    pairs.filter(|_| random.random_bool(0.12 + 0.03 * (seed % 5) as f64)).collect()
}

#[test]
fn betweenness_is_the_share_of_every_pairs_shortest_paths() {
    for seed in 0..40 {
        let links = random_links(seed, 12);
        let network = Network::new(describe(&[0; 12], &links, &[3, 3, 7])).unwrap();
        let all = [&links[..], &[[0, 12], [3, 13], [3, 14], [7, 15]]].concat();
        // The shortest walks between two nodes are their shortest paths.
        let (mut walks, mut shortest) = ([[0.0; 16]; 16], [[None; 16]; 16]);
        (0..16).for_each(|node| walks[node][node] = 1.0);
        let pairs = || (0..16).flat_map(|s| (0..16).map(move |t| (s, t)));
        for length in 0..16 {
            let mut longer = [[0.0; 16]; 16];
            for (s, t) in pairs().filter(|&(s, t)| walks[s][t] > 0.0) {
                shortest[s][t].get_or_insert((length, walks[s][t]));
                for &[a, b] in all.iter().filter(|ends| ends.contains(&(t as u32))) {
                    longer[s][(a + b) as usize - t] += walks[s][t];
                }
            }
            walks = longer;
        }
        for router in network.routers() {
            let via = router.index();
            let share = |(s, t): (usize, usize)| {
                let [before, after, whole] =
                    [shortest[s][via]?, shortest[via][t]?, shortest[s][t]?];
                (before.0 + after.0 == whole.0).then_some(before.1 * after.1 / whole.1)
            };
            let expected: f64 =
                pairs().filter(|&(s, t)| s < t && s != via && t != via).filter_map(share).sum();
            assert!((network.betweenness(router) - expected).abs() < 1e-5, "{seed} {router:?}");
        }
    }
}

#[test]
fn routes_around_dead_links_are_those_of_a_network_without_them() {
    for seed in 0..30 {
        let links = [random_links(seed, 10), vec![[0, 10], [1, 10], [2, 10]]].concat();
        let mut net = Net::new(describe(&[0; 11], &links, &[0]), "none");
        let (dead, left) = links.split_at(2);
        dead.iter().for_each(|&link| net.set_link(link, false));
        net.drain();
        let without = Network::new(describe(&[0; 11], left, &[0])).unwrap();
        for (from, to) in without.routers().flat_map(|a| without.routers().map(move |b| (a, b))) {
            let way = |network: &Network, route: Route| {
                (route.hops, route.port.and_then(|port| network.neighbour(from, port)))
            };
            let found = net.routers[from.index()].route(to).map(|it| way(&net.network, it));
            // A router that is cut off from another may not have heard why.
            if let Some(expected) = without.route(from, to) {
                assert_eq!(found, Some(way(&without, expected)), "{seed}: {from:?} to {to:?}");
            }
        }
    }
}

#[test]
fn a_broken_description_is_refused() {
    let refusal = |links| Network::new(describe(&[0; 2], links, &[])).unwrap_err().to_string();
    assert!(refusal(&[[0, 2]]).contains("no router number 2"));
    assert!(refusal(&[[0, 1], [1, 0]]).contains("repeat"));
}

#[test]
fn routes_move_around_a_dead_link_and_back() {
    let mut net = Net::new(describe(&[0; 5], &RING, &[2]), "none");
    assert_eq!(net.get(0, "/a").unwrap().hops, 4);
    net.set_link([0, 1], false);
    assert_eq!(net.get(0, "/a").unwrap().hops, 5);
    net.set_link([0, 4], false);
    assert_eq!(net.get(0, "/a"), Err(Failure::NoRoute));
    net.set_link([0, 1], true);
    assert_eq!(net.get(0, "/a").unwrap().hops, 4);
}

#[test]
fn a_request_fails_at_once_when_its_link_dies() {
    let mut net = Net::new(line(&[0; 3]), "none");
    net.content = None;
    net.send(0, "/a");
    net.drain();
    net.set_link([0, 1], false);
    assert_eq!(net.endings, [Err(Failure::NoRoute)]);
}

#[test]
fn a_router_corrects_what_was_said_before_its_restart() {
    let mut net = Net::new(line(&[0; 3]), "none");
    let old = LinkState { router: RouterId(0), sequence: 40, down: vec![Port(0)] };
    net.inject(1, Port(0), Packet::LinkState(old.into()));
    net.drain();
    assert_eq!(net.get(0, "/a"), Err(Failure::NoRoute));
    net.set_link([0, 1], true);
    assert!(net.get(0, "/a").is_ok());
}

#[test]
fn detours_that_cross_do_not_wait_on_each_other() {
    // Requests head for a SID's home from both sides, and then back through each other's routers.
    let mut net = Net::new(describe(&[9; 4], &[[0, 1], [1, 2], [2, 3]], &[0, 1, 2, 3]), "hash");
    for name in 0..20 {
        (0..4).for_each(|consumer| net.send(consumer, &format!("/{name}")));
        net.drain();
        assert_eq!(net.holders(&format!("/{name}")).len(), 1);
    }
    assert_eq!(net.endings.iter().flatten().count(), 80);
    assert_eq!(net.total(Counter::OriginRequests), 20);
}
