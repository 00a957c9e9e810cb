use bytes::Bytes;
use cacheplane_core::control::resolver::{Change, Namespace, Resolution, Scope};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::{Host, Port, RouterId};
use cacheplane_core::packet::{Data, Failure, Key, Packet, Payload, Request};
use cacheplane_core::router::{Action, Counter};
use serde_json::json;

use crate::net::{Net, describe, line, record, sid};

fn lookups(net: &Net) -> usize {
    net.queries.iter().filter(|(_, query)| matches!(query, Query::Resolve(_))).count()
}

#[test]
fn hops_count_the_links_of_the_consumer_and_the_origin() {
    let mut net = Net::new(line(&[1, 1, 1]), "lce");
    let [first, second] = [net.get(0, "/a").unwrap(), net.get(0, "/a").unwrap()];
    assert_eq!((first.hops, first.cache), (4, None));
    assert_eq!((second.hops, second.cache), (1, Some(RouterId(2))));
    assert_eq!(second.payload.bytes(), "hello");
    assert_eq!(net.total(Counter::UncachedHops), 8);
}

#[test]
fn requests_that_meet_go_upstream_once_and_keep_their_own_distance() {
    let mut net = Net::new(describe(&[0; 4], &[[0, 1], [1, 2], [2, 3]], &[2, 3]), "none");
    net.send(0, "/a");
    net.send(1, "/a");
    net.drain();
    let seen: Vec<_> =
        net.endings.iter().flatten().map(|d| (d.token, d.hops, d.aggregated)).collect();
    assert_eq!(seen, [(0, 4, false), (1, 5, true)]);
    assert_eq!((net.total(Counter::OriginRequests), net.total(Counter::Aggregated)), (1, 1));
}

#[test]
fn versions_and_chunks_are_separate_objects() {
    let mut net = Net::new(line(&[9]), "lce");
    for (version, chunk) in [(0, 0), (1, 0), (0, 1), (1, 0)] {
        let request = Request::new(Key { sid: sid("/a"), version, chunk }, 0);
        net.inject(0, Port(1), Packet::Request(request.into()));
        net.drain();
    }
    assert_eq!((net.total(Counter::OriginRequests), net.total(Counter::Hits)), (3, 1));
}

#[test]
fn a_silent_origin_times_every_waiter_out_once() {
    let mut net = Net::new(line(&[1, 1]), "lce");
    net.content = None;
    net.send(0, "/a");
    net.wait(1000);
    net.send(0, "/a");
    net.wait(2999);
    assert_eq!(net.endings, []);
    net.wait(1);
    assert_eq!(net.endings, [Err(Failure::Timeout), Err(Failure::Timeout)]);
    net.wait(60_000);
    assert_eq!(net.endings.len(), 2);
    assert!(net.routers.iter().all(|router| router.waiting() == 0));
}

#[test]
fn a_full_router_sheds_misses_but_still_serves_hits() {
    let mut net = Net::with(line(&[1]), "lce", json!({}), |config| config.max_pending = 2);
    net.get(0, "/stored").unwrap();
    net.content = None;
    net.send(0, "/a");
    net.send(0, "/a");
    assert_eq!(net.get(0, "/b"), Err(Failure::Overload));
    assert!(net.get(0, "/stored").is_ok());
}

#[test]
fn lookups_beyond_their_bound_are_overload_and_not_the_resolvers_fault() {
    let mut net = Net::new(line(&[0]), "none");
    (0..16_385).chain([0]).for_each(|n| net.send(0, &format!("/{n}")));
    net.drain();
    let failures: Vec<_> = net.endings.iter().filter_map(|it| it.as_ref().err()).collect();
    assert_eq!((failures, net.endings.len()), (vec![&Failure::Overload], 16_386));
    assert_eq!(lookups(&net), 16_384);
}

#[test]
fn data_that_nobody_asked_for_is_dropped() {
    let mut net = Net::new(describe(&[1; 3], &[[0, 1], [1, 2]], &[1]), "lce");
    net.get(0, "/known").unwrap();
    let request = Request::new(sid("/a").into(), 0);
    net.routers[1].handle_packet(net.now, Port(2), Packet::Request(request.into()));
    let Some(Action::Send(_, Packet::Request(sent))) = net.routers[1].actions().next() else {
        panic!("it was not forwarded");
    };
    // The wrong port, the wrong token and the wrong name.
    for (port, token, name) in [(1, sent.token, "/a"), (0, 77, "/a"), (0, sent.token, "/b")] {
        let data = Data::new(sid(name).into(), token, Payload::simulated(1));
        net.inject(1, Port(port), Packet::Data(data.into()));
    }
    net.drain();
    assert_eq!((net.total(Counter::Unsolicited), net.endings.len()), (3, 0));
    assert!(net.holders("/a").is_empty() && net.holders("/b").is_empty());
}

#[test]
fn only_bytes_that_match_the_published_digest_are_stored_or_delivered() {
    let mut net = Net::new(line(&[1, 1]), "lce");
    let publish = |net: &mut Net, content: &'static str| {
        let mut record = record("/a", Scope::Exact, &["o0"]);
        record.digest = Some(Payload::from(Bytes::from(content)).digest());
        net.namespace = Some([record].into_iter().collect());
        net.tell(1, Notice::WatchRestarted(0));
    };
    publish(&mut net, "other");
    assert_eq!(net.get(0, "/a"), Err(Failure::Corrupt));
    assert!(net.holders("/a").is_empty());
    publish(&mut net, "hello");
    assert_eq!(net.get(0, "/a").unwrap().payload.bytes(), "hello");

    publish(&mut net, "newer");
    net.content = Some("newer");
    assert_eq!(net.get(0, "/a").unwrap().payload.bytes(), "newer");
}

#[test]
fn known_sids_outlive_the_resolver_and_unknown_ones_fail_fast() {
    let mut net = Net::new(line(&[0]), "none");
    net.namespace = Some([record("/site", Scope::Prefix, &["o0"])].into_iter().collect());
    net.get(0, "/site/a").unwrap();
    assert_eq!(net.get(0, "/sitemap"), Err(Failure::UnknownSid));
    net.namespace = None;
    assert!(net.get(0, "/site/b").is_ok());
    assert_eq!(net.get(0, "/other"), Err(Failure::ResolverDown));
    assert_eq!(net.total(Counter::ResolverFallbacks), 1);
}

#[test]
fn the_watch_undoes_exactly_the_answers_that_a_change_could_touch() {
    let changes = [
        ("/p/a", Scope::Exact, "/p/b", true),
        ("/p", Scope::Prefix, "/p/b", true),
        ("/", Scope::Prefix, "/p/b", false),
        ("/x/1", Scope::Exact, "/x/1", true),
        ("/x", Scope::Prefix, "/x/1", true),
        ("/x/2", Scope::Exact, "/x/1", false),
    ];
    for (name, scope, asked, asks_again) in changes {
        let mut net = Net::new(line(&[0]), "none");
        let records = [record("/p", Scope::Prefix, &["o0"]), record("/x/1", Scope::Exact, &["o0"])];
        net.namespace = Some(records.into_iter().collect());
        net.get(0, asked).unwrap();
        net.tell(0, Notice::Changed(Change { revision: 1, name: sid(name), scope, record: None }));
        net.get(0, asked).unwrap();
        assert_eq!(lookups(&net) == 2, asks_again, "{name} {scope:?} and {asked}");
    }
}

#[test]
fn an_answer_that_the_watch_overtook_is_not_remembered() {
    let mut net = Net::new(line(&[0]), "none");
    net.namespace = Some(Namespace::default());
    let withdrawn = Change { revision: 5, name: sid("/a"), scope: Scope::Exact, record: None };
    net.tell(0, Notice::Changed(withdrawn));
    let record = Some(record("/a", Scope::Exact, &["o0"]));
    net.tell(
        0,
        Notice::Resolved(Resolution { sid: sid("/a"), record, covers_all: false, revision: 4 }),
    );
    assert_eq!(net.get(0, "/a"), Err(Failure::UnknownSid));
}

#[test]
fn the_nearest_location_in_reach_is_chosen() {
    let mut description = describe(&[0; 4], &[[0, 1], [1, 2], [2, 3]], &[2]);
    description.origins.push(Host { name: "o1".into(), router: RouterId(3) });
    let mut net = Net::new(description, "none");
    let locations = ["elsewhere", "o0", "o1"];
    net.namespace = Some([record("/", Scope::Prefix, &locations)].into_iter().collect());
    assert_eq!(net.get(0, "/a").unwrap().hops, 3);
    net.routers[3].handle_link(net.now, Port(1), false);
    net.drain();
    assert_eq!(net.get(0, "/a").unwrap().hops, 4);
}

#[test]
fn when_every_origin_is_gone_requests_take_the_way_that_has_the_copies() {
    let mut description = describe(&[0, 0, 0, 9], &[[0, 1], [1, 2], [2, 3]], &[2]);
    description.origins.push(Host { name: "o1".into(), router: RouterId(3) });
    let mut net = Net::new(description, "lce");
    net.namespace = Some([record("/", Scope::Prefix, &["o0", "o1"])].into_iter().collect());
    assert_eq!(net.get(0, "/a").unwrap().hops, 3);
    for router in [0, 3] {
        net.routers[router].handle_link(net.now, Port(1), false);
    }
    net.drain();
    assert_eq!(net.get(0, "/a").unwrap().cache, Some(RouterId(3)));
    assert_eq!(net.get(0, "/b"), Err(Failure::NoRoute));
}
