//! What a client is told when the network is full.

use std::sync::{Arc, RwLock};

use bytes::Bytes;

use super::rig::{CHUNK, Site, noise, send};
use super::upstream::{Upstream, respond};
use crate::support::wait_until;

fn shed(site: &Site) -> f64 {
    site.run.total("router", "cacheplane_router_link_shed_packets_total", "")
}

#[test]
fn a_write_whose_answer_is_shed_is_answered_and_carried_out_once() {
    let gate = Arc::new(RwLock::new(()));
    let upstream_gate = gate.clone();
    let upstream = Upstream::start(move |request, socket| match &*request.method {
        "GET" => respond(socket, 200, "cache-control: max-age=600", &noise(1, CHUNK)),
        _ => {
            drop(upstream_gate.read());
            respond(socket, 201, "", b"done");
        }
    });
    // A chunk keeps a link busy for 4 s.
    let site = upstream.site(&["topology.link_bandwidth=500kbps", "content.timeout=60s"]);
    let closed = gate.write().unwrap();
    std::thread::scope(|scope| {
        let post = scope.spawn(|| send("POST", &site.url(0, "/order"), "", Bytes::new(), false));
        wait_until("the write", || !upstream.seen("/order").is_empty());
        scope.spawn(|| site.get(0, "/large", ""));
        let sent = || site.run.total("origin", "cacheplane_origin_sent_bytes_total", "");
        wait_until("the link to fill", || sent() > CHUNK as f64);
        drop(closed);
        post.join().unwrap().assert_is(201, b"done");
    });
    wait_until("the count of what was shed", || shed(&site) > 0.0);
    let [order] = &upstream.seen("/order")[..] else { panic!("it was repeated") };
    assert_eq!(order.field("transfer-encoding"), "");
}

#[test]
fn only_a_request_that_cannot_have_reached_the_upstream_gets_503() {
    let upstream = Upstream::start(|_, socket| respond(socket, 201, "", b"done"));
    // The upload keeps the way up busy for minutes.
    let site = upstream.site(&["topology.link_bandwidth=10kbps", "router.timeout=3s"]);
    let post = |path, body: Vec<u8>| send("POST", &site.url(0, path), "", body.into(), false);
    assert_eq!(post("/upload", noise(1, CHUNK)).status, 504);
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(post("/order", Vec::new()).status, 503));
        // The gateway cannot tell on which way a request was shed.
        let read = site.get(0, "/page", "");
        assert!(read.status == 502 && read.text().contains("may have been asked"), "{read:?}");
    });
    assert_eq!(upstream.seen("/order").len(), 0);
}
