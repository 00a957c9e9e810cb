//! Data that has versions, and FPTC, which is made for it.

use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::network::{ConsumerId, OriginId};
use cacheplane_core::packet::{Data, Failure, Key, Packet, Payload, Request, Version};
use cacheplane_core::router::Counter;

use crate::net::{Net, describe, line, sid};

const FRESHNESS: Duration = Duration::from_nanos(10);

fn with_sensors(mut net: Net) -> Net {
    net.freshness = Some(FRESHNESS);
    net
}

/// The timestamp of the answer, and whether a cache gave it.
fn read(net: &mut Net, name: &str, moment: u64) -> (u64, bool) {
    net.ask(0, Key { version: moment, ..sid(name).into() });
    net.drain();
    let data = net.endings.remove(0).unwrap();
    assert_eq!(data.key.version, moment);
    (data.payload.version().unwrap().timestamp, data.cache.is_some())
}

#[test]
fn a_copy_answers_for_its_whole_span_and_no_other_however_old_it_is() {
    let mut net = with_sensors(Net::new(line(&[3]), "lce"));
    assert_eq!(read(&mut net, "/a", 14), (10, false));
    net.wait(60_000);
    for moment in [10, 13, 19] {
        assert_eq!(read(&mut net, "/a", moment), (10, true));
    }
    assert_eq!(read(&mut net, "/b", 14), (10, false));
    assert_eq!(read(&mut net, "/a", 20), (20, false));
    assert_eq!(read(&mut net, "/a", 9), (0, false));
    assert_eq!(read(&mut net, "/a", 0), (0, true));
    assert_eq!(read(&mut net, "/a", 14), (10, false), "it was evicted");
}

#[test]
fn a_request_for_any_version_gets_the_latest_copy() {
    let mut net = with_sensors(Net::new(line(&[3]), "lce"));
    for (name, moment) in [("/a", 34), ("/a", 14), ("/b", 54)] {
        read(&mut net, name, moment);
    }
    assert_eq!(read(&mut net, "/a", Version::ANY), (30, true));
    assert!(!read(&mut net, "/c", Version::ANY).1);
}

#[test]
fn requests_for_the_present_add_up_although_each_names_another_moment() {
    for strategy in ["apc", "e2apc", "fptc"] {
        let mut net = Net::new(line(&[1]), strategy);
        net.freshness = Some(Duration::from_nanos(100));
        let (router, port) = net.network.consumer_at(ConsumerId(0));
        let mut hits = 0;
        for (moment, name) in (101..).zip(["/once"].into_iter().chain(["/often"; 40])) {
            let mut request = Request::new(Key { version: moment, ..sid(name).into() }, 0);
            request.envelope = Some(Default::default());
            net.inject(router.0, port, Packet::Request(request.into()));
            net.wait(10);
            hits += u32::from(net.endings.remove(0).unwrap().cache.is_some());
        }
        assert!(hits >= 30, "{strategy} has {hits} hits");
    }
}

#[test]
fn only_requests_for_one_moment_are_aggregated() {
    let mut net = with_sensors(Net::new(describe(&[0, 0], &[[0, 1]], &[1, 1, 1]), "lce"));
    for (consumer, version) in [(0, 10), (1, 10), (2, 20)] {
        net.ask(consumer, Key { version, ..sid("/a").into() });
    }
    net.drain();
    let answers = net.endings.iter().flatten();
    let seen = answers.map(|it| (it.token, it.payload.version().unwrap().timestamp, it.aggregated));
    assert_eq!(seen.collect::<Vec<_>>(), [(0, 10, false), (1, 10, true), (2, 20, false)]);
}

#[test]
fn a_version_for_another_time_is_neither_stored_nor_delivered() {
    let mut net = Net::new(line(&[3]), "lce");
    net.content = None;
    let key = Key { version: 25, ..sid("/a").into() };
    net.ask(0, key.clone());
    net.drain();
    let stale = Payload::from(Bytes::from("old")).with_version(Some(Version::at(15, FRESHNESS)));
    let (_, port) = net.network.origin_at(OriginId(0));
    net.inject(0, port, Packet::Data(Data::new(key, 1, stale).into()));
    net.drain();
    assert_eq!(net.endings, [Err(Failure::Corrupt)]);
    assert_eq!(net.routers[0].store().used(), 0);
}

#[test]
fn mcd_moves_a_copy_that_was_found_by_a_moment_within_it() {
    let mut net = with_sensors(Net::new(line(&[3, 3]), "mcd"));
    read(&mut net, "/a", 11);
    read(&mut net, "/a", 12);
    assert_eq!([0, 1].map(|at| net.routers[at].store().used()), [0, 1]);
}

#[test]
fn fptc_stores_what_ranks_within_the_capacity() {
    let mut net = with_sensors(Net::new(line(&[1]), "fptc"));
    assert_eq!([13, 10].map(|moment| read(&mut net, "/a", moment).1), [false, true]);
    read(&mut net, "/a", 17);
    // `/a` has three requests, so `/b` is stored at its third, if the tie falls its way, or fourth.
    let hits = [10; 5].map(|moment| read(&mut net, "/b", moment).1);
    let wins_tie = sid("/b").fixed_hash() > sid("/a").fixed_hash();
    assert_eq!(hits, [false, false, false, wins_tie, true]);
}

#[test]
fn fptc_counts_the_forecasts_that_it_decides_by() {
    let mut net = with_sensors(Net::with(
        line(&[1]),
        "fptc",
        serde_json::json!({ "prob": "position" }),
        |_| {},
    ));
    let used = [10, 20, 30, 40, 40].map(|moment| {
        read(&mut net, "/a", moment);
        net.total(Counter::ForecastsUsed)
    });
    assert_eq!(used, [0, 0, 0, 1, 1]);
}
