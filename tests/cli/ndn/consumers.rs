//! What a consumer's Interest is answered with, and when it reaches the producer.

use cacheplane::Registry;

use super::rig::{Network, let_pass};
use super::wire::*;
use crate::support::wait_until;

#[test]
fn data_comes_byte_for_byte_and_then_from_a_cache_under_its_name() {
    let network = Network::start(&[]);
    let mut producer = network.producer("r0", "/news");
    let (asked, answer) = (interest("/news/a b", &[]), data("/news/a b", HOUR, [7; 8700]));
    let arrived = network.connect("r1").fetch_from(&mut producer, &asked, &answer);
    assert_eq!(find(&arrived, &[5, 10]).map(<[u8]>::len), Some(4), "a nonce is added");

    let token = tlv(98, "token");
    let second = network.connect_unix("r2").ask(&wrapped(&[&token], &asked));
    assert_eq!(second, wrapped(&[&token], &answer));
    assert_eq!(network.total("producer_interests_total", ""), 1.0);
    assert_eq!(["\"hit", "\"miss"].map(|it| network.total("interests_total", it)), [1.0; 2]);
    // To the producer three links, and to the copy at r0 two.
    assert_eq!(network.total("hops_total", ""), 5.0);
    assert_eq!(network.ask(&["where", "/news/a%20b"]).ok(), "r0\nr1\nr2\n");
}

#[test]
fn what_nobody_can_answer_gets_a_nack_with_its_reason() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/news"), network.connect("r1"));
    // The workload's origin has /o0, but no Data.
    for name in ["/nobody", "/newsroom", "/localhost/nfd/status/general", "/o0/a"] {
        let asked = interest(name, &[&number(12, HOUR)]);
        assert_eq!(consumer.ask(&asked), nack(NO_ROUTE, &asked), "{name}");
    }
    let asked = interest("/news/a", &[&tlv(10, "same"), &number(12, HOUR)]);
    assert_eq!(producer.ask(&asked), nack(NO_ROUTE, &asked), "it is not sent back");
    for reason in [CONGESTION, NO_ROUTE] {
        consumer.send(&asked);
        let arrived = producer.expect(&asked);
        assert_eq!(network.connect("r1").ask(&asked), nack(DUPLICATE, &asked));
        producer.send(&nack(reason, &arrived));
        assert_eq!(consumer.receive(), nack(reason, &asked));
    }
}

#[test]
fn a_stale_copy_answers_only_without_must_be_fresh() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect("r1"));
    for (name, freshness) in [("/n/at-once", 0), ("/n/soon", 10)] {
        let [any, fresh] = [&[][..], MUST_BE_FRESH].map(|flag| interest(name, &[flag]));
        let [old, new] = ["old", "new"].map(|content| data(name, freshness, content));
        consumer.fetch_from(&mut producer, &fresh, &old);
        let_pass(freshness);
        assert_eq!(consumer.ask(&any), old);
        consumer.fetch_from(&mut producer, &fresh, &new);
        assert_eq!(consumer.ask(&any), new);
    }
    let lasting = data("/n/lasting", HOUR, "");
    consumer.fetch_from(&mut producer, &interest("/n/lasting", &[]), &lasting);
    assert_eq!(network.connect("r2").ask(&interest("/n/lasting", &[MUST_BE_FRESH])), lasting);
    assert_eq!(network.total("producer_interests_total", ""), 5.0);
}

#[test]
fn discovery_finds_each_new_version_after_ten_milliseconds() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/f"), network.connect("r1"));
    let discovery = interest("/f/metadata", &[CAN_BE_PREFIX, MUST_BE_FRESH]);
    for version in 0..20 {
        let metadata = data(&format!("/f/metadata/{version}/0"), 10, "");
        consumer.fetch_from(&mut producer, &discovery, &metadata);
        let_pass(10);
    }
    // The copy of a longer name is no answer to the name itself.
    let exact = interest("/f/metadata", &[]);
    consumer.send(&exact);
    producer.expect(&exact);
    producer.send(&[data("/f/metadata/x", HOUR, ""), data("/f/metadata", HOUR, "")].concat());
    assert_eq!(consumer.receive(), data("/f/metadata", HOUR, ""));
    assert_eq!(network.total("dropped_packets_total", "unsolicited"), 1.0);
}

#[test]
fn an_implicit_digest_is_answered_by_that_very_packet() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect("r1"));
    let [right, wrong] = ["right", "wrong"].map(|content| data("/n/a", HOUR, content));
    consumer.fetch_from(&mut producer, &interest("/n/a", &[]), &wrong);
    let asked = interest_of(&[components("/n/a"), digest(1, &right)].concat(), &[]);
    consumer.send(&asked);
    producer.expect(&asked);
    producer.send(&[wrong, right.clone()].concat());
    assert_eq!(consumer.receive(), right);
    assert_eq!(network.connect("r2").ask(&asked), right);
}

#[test]
fn parameters_reach_the_producer_each_time_and_no_cache_is_obeyed() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect("r1"));
    let signed = [tlv(36, "hello"), tlv(44, number(27, 0)), tlv(46, [9; 32])].concat();
    let name = [components("/n/call"), digest(2, &signed)].concat();
    let (private, answer) = (interest("/n/private", &[]), data("/n/private", HOUR, ""));
    for turn in ["first", "second"] {
        let call = interest_of(&name, &[&number(34, 5), &signed]);
        let arrived = consumer.fetch_from(&mut producer, &call, &data_of(&name, HOUR, turn));
        assert!(arrived.ends_with(&signed) && find_number(&arrived, &[5, 34]) == Some(4));

        consumer.send(&private);
        producer.expect(&private);
        producer.send(&wrapped(&[&tlv(820, number(821, 1))], &answer));
        assert_eq!(consumer.receive(), answer);
    }
}

#[test]
fn an_interest_expires_in_silence_and_a_retransmission_reaches_the_producer() {
    let network = Network::start(&[]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect("r1"));
    consumer.send(&interest("/n/spent", &[&number(34, 0)]));
    let brief = interest("/n/brief", &[&number(12, 50)]);
    consumer.send(&brief);
    producer.expect(&brief);
    network.wait_for_total("interests_total", "expired", 1.0);

    let [first, again] =
        ["1111", "2222"].map(|nonce| interest("/n/a", &[&tlv(10, nonce), &number(12, HOUR)]));
    consumer.send(&first);
    producer.expect(&first);
    let_pass(200);
    let arrived = consumer.fetch_from(&mut producer, &again, &data("/n/a", HOUR, ""));
    assert_eq!(find(&arrived, &[5, 10]), Some(&b"2222"[..]));
}

#[test]
fn an_interest_outlasts_the_routers_timeout() {
    let network = Network::start(&["router.timeout=200ms"]);
    let (mut producer, mut consumer) = (network.producer("r0", "/n"), network.connect("r1"));
    let (asked, answer) = (interest("/n/a", &[&number(12, HOUR)]), data("/n/a", HOUR, ""));
    consumer.send(&asked);
    (0..4).for_each(|_| drop(producer.expect(&asked)));
    producer.send(&answer);
    assert_eq!(consumer.receive(), answer);
}

#[test]
fn every_strategy_comes_to_keep_what_is_popular() {
    let brisk = [
        "strategy.ca.period=100ms",
        "strategy.planned.period=200ms",
        "strategy.apdr.time_unit=50ms",
        "strategy.e2apc.window=300ms",
    ];
    let network = Network::start(&[&brisk[..], &["topology.link_delay=0s"]].concat());
    let mut producer = network.producer("r0", "/n");
    let mut consumers = ["r1", "r2"].map(|router| network.connect(router));
    let answering = std::thread::spawn(move || {
        while let Some(arrived) = producer.next() {
            producer.send(&data_of(find(&arrived, &[5, 7]).unwrap(), HOUR, "content"));
        }
    });
    for strategy in Registry::builtin().names().filter(|it| !["none", "nrr"].contains(it)) {
        network.ask(&["set", &format!("strategy.name={strategy}")]).ok();
        let (name, mut turn) = (format!("/n/{strategy}"), 0);
        let hits = || network.total("interests_total", "\"hit");
        let before = hits();
        wait_until(&format!("a hit under {strategy}"), || {
            for consumer in &mut consumers {
                turn += 1;
                let flag = if turn % 3 == 0 { MUST_BE_FRESH } else { &[] };
                assert_eq!(consumer.ask(&interest(&name, &[flag])), data(&name, HOUR, "content"));
            }
            hits() > before
        });
    }
    drop(network);
    answering.join().unwrap();
}
