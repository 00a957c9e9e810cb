use std::time::Duration;

use cacheplane_core::control::popularity::{Ranked, Ranking};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::router::Counter;
use cacheplane_core::store::Unit;

use crate::net::{Net, describe, line, sid};

/// `/1` to `/20` in that order, each of 5 bytes.
fn ranking() -> Notice {
    let entries =
        (1..=20).map(|rank| Ranked { sid: sid(&format!("/{rank}")), value: 1.0, size: 5 });
    Notice::Ranking(Ranking {
        epoch: 1,
        lifetime: Duration::from_secs(11),
        entries: entries.collect(),
    })
}

fn holders_after_get(net: &mut Net, name: &str) -> Vec<usize> {
    net.get(0, name).unwrap();
    net.holders(name)
}

#[test]
fn with_caches_of_5_the_third_router_stores_rank_12() {
    let mut net = Net::new(line(&[5; 4]), "ca");
    net.tell(3, ranking());
    assert_eq!(holders_after_get(&mut net, "/12"), [1]);
    assert_eq!(holders_after_get(&mut net, "/5"), [3]);
    assert_eq!(holders_after_get(&mut net, "/6"), [2]);
    assert!(holders_after_get(&mut net, "/unranked").is_empty());
}

#[test]
fn with_byte_capacities_a_rank_is_the_size_ranked_so_far() {
    let mut description = line(&[12, 12]);
    description.unit = Unit::Bytes;
    let mut net = Net::new(description, "ca");
    net.tell(1, ranking());
    assert_eq!(holders_after_get(&mut net, "/2"), [1]);
    assert_eq!(holders_after_get(&mut net, "/3"), [0]);
    assert!(holders_after_get(&mut net, "/5").is_empty());
}

#[test]
fn an_expired_ranking_admits_nothing_but_delivery_goes_on() {
    let mut net = Net::new(line(&[5]), "ca");
    net.tell(0, ranking());
    net.wait(11_000);
    assert!(holders_after_get(&mut net, "/1").is_empty());
    assert_eq!(net.total(Counter::PopularityFallbacks), 1);
}

#[test]
fn a_request_that_joined_another_still_gets_its_copy() {
    let mut net = Net::new(describe(&[5; 3], &[[0, 1], [0, 2]], &[1, 2]), "ca");
    net.tell(2, ranking());
    for name in ["/1", "/6"] {
        net.send(0, name);
        net.send(1, name);
        net.drain();
    }
    assert_eq!(net.total(Counter::Aggregated), 2);
    assert_eq!([net.holders("/1"), net.holders("/6")], [[2], [0]]);
}

#[test]
fn an_access_router_registers_its_path_and_reports_hits_too() {
    let mut net = Net::new(line(&[7, 0, 5]), "ca");
    net.tell(2, ranking());
    for name in ["/1", "/1", "/2", "/1"] {
        net.get(0, name).unwrap();
    }
    net.wait(1000);
    let queries = || net.queries.iter().map(|(_, query)| query);
    let registered = queries().filter_map(|query| match query {
        Query::Register(registration) => Some(registration.list_length),
        _ => None,
    });
    assert_eq!(registered.collect::<Vec<_>>(), [12]);
    let Some(Query::Report(report)) = queries().next_back() else { panic!("no report") };
    let counts: Vec<_> = report.counts.iter().map(|it| (it.sid.as_str(), it.count)).collect();
    assert_eq!((report.sequence, counts), (1, vec![("/1", 3), ("/2", 1)]));
}
