//! An application that misbehaves harms only its own connection.

use std::io::Write;
use std::net::Shutdown;

use super::rig::{Network, let_pass};
use super::wire::*;
use crate::support::wait_until;

/// New applications at the same faces are served as usual.
#[track_caller]
fn others_are_served(network: &Network, prefix: &str) {
    let (mut producer, name) = (network.producer("r0", prefix), format!("{prefix}/a"));
    network.connect("r1").fetch_from(&mut producer, &interest(&name, &[]), &data(&name, 0, ""));
}

#[test]
fn a_malformed_packet_is_dropped_and_an_oversized_one_ends_its_connection() {
    let network = Network::start(&[]);
    let (mut app, good) = (network.connect("r1"), interest("/nobody", &[]));
    let malformed = [
        tlv(9, "no packet"),
        tlv(5, [7, 200, 8]),
        interest("", &[]),
        interest("/a", &[&tlv(31, "critical")]),
        interest("/a", &[&tlv(36, "parameters without their digest")]),
        wrapped(&[&number(82, 0), &number(83, 2)], &good),
    ];
    app.send(&[malformed.concat(), tlv(100, "")].concat());
    assert_eq!(app.ask(&good), nack(NO_ROUTE, &good));
    assert_eq!(network.total("dropped_packets_total", "malformed"), malformed.len() as f64);
    app.send(&data("/a", 0, [0; 8800])[..100]);
    assert_eq!(app.next(), None);
    others_are_served(&network, "/other");
}

#[test]
fn a_flood_of_interests_gets_congestion_beyond_its_share() {
    let network = Network::start(&[]);
    let (_silent, mut flooder) = (network.producer("r0", "/silent"), network.connect("r1"));
    let nth = |n| interest(&format!("/silent/{n}"), &[&number(12, HOUR)]);
    flooder.send(&(0..1500).flat_map(nth).collect::<Vec<_>>());
    for _ in 1024..1500 {
        assert_eq!(find_number(&flooder.receive(), &[100, 800, 801]), Some(CONGESTION));
    }
    network.wait_for_total("producer_interests_total", "", 1024.0);
    others_are_served(&network, "/other");
}

#[test]
fn a_flood_of_registrations_is_refused_beyond_its_share() {
    let network = Network::start(&[]);
    let mut flooder = network.connect("r0");
    let nth = |n| command("register", &format!("/flood/{n}"), &[]);
    flooder.send(&(0..260).flat_map(nth).collect::<Vec<_>>());
    others_are_served(&network, "/other");
    let codes = (0..260).map(|_| find_number(&flooder.receive(), &[6, 21, 101, 102]).unwrap());
    assert_eq!(codes.collect::<Vec<_>>(), [&[200; 256][..], &[429; 4]].concat());
    drop(flooder);
    network.wait_for_total("prefixes", "", 0.0);
}

#[test]
fn a_consumer_that_falls_behind_gets_a_congestion_mark() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect_unix("r1"));
    let (asked, answer) = (interest("/n/a", &[]), data("/n/a", HOUR, [0; 8000]));
    consumer.fetch_from(&mut producer, &asked, &answer);
    let token = tlv(98, "token");
    consumer.send(&wrapped(&[&token], &asked).repeat(500));
    network.wait_for_total("interests_total", "\"hit", 500.0);
    let_pass(10);
    let answers: Vec<_> = (0..500).map(|_| consumer.receive()).collect();
    let count =
        |fields: &[&[u8]]| answers.iter().filter(|it| **it == wrapped(fields, &answer)).count();
    let (plain, marked) = (count(&[&token]), count(&[&token, &number(832, 1)]));
    assert!(marked > 0 && marked < plain && plain + marked == 500, "{plain}, {marked}");
    assert_eq!(consumer.ask(&asked), answer);
}

#[test]
fn a_consumer_that_does_not_read_is_not_read_from() {
    let network = Network::start(&["topology.link_delay=0s"]);
    let (mut producer, asked) = (network.producer("r0", "/n"), interest("/n/a", &[]));
    network.connect("r1").fetch_from(&mut producer, &asked, &data("/n/a", HOUR, [0; 8000]));
    // It writes until the face takes no more. Without a bound, that would never be.
    let mut deaf = network.socket("r1");
    deaf.set_write_timeout(Some(std::time::Duration::from_secs(1))).unwrap();
    let (burst, mut before) = (asked.repeat(500), -1.0);
    wait_until("the face to stop reading", || {
        let is_full = (0..100).any(|_| deaf.write_all(&burst).is_err());
        let ended = network.total("interests_total", "");
        is_full && std::mem::replace(&mut before, ended) == ended
    });
    others_are_served(&network, "/other");
    deaf.shutdown(Shutdown::Both).unwrap();
    drop((deaf, producer));
    network.wait_for_total("connections", "", 0.0);
}

#[test]
fn a_producer_that_does_not_read_is_asked_only_so_much() {
    let network = Network::start(&[]);
    let _deaf = network.producer("r0", "/deaf");
    let _flooders = [0, 1, 2, 3, 4].map(|flooder| {
        let nth = |n| interest(&format!("/deaf/{flooder}/{n}"), &[&number(12, HOUR)]);
        let mut app = network.connect("r1");
        app.send(&(0..1000).flat_map(nth).collect::<Vec<_>>());
        app
    });
    let count = |name, label| network.total(name, label);
    wait_until("each Interest to wait or be refused", || {
        count("producer_interests_total", "") + count("interests_total", "congestion") == 5000.0
    });
    assert!(count("producer_interests_total", "") <= 4096.0);
    others_are_served(&network, "/other");
}
