//! Responses past their lifetime.

use std::sync::atomic::{AtomicU16, Ordering::SeqCst};
use std::sync::{Arc, RwLock};
use std::time::{Duration, Instant};

use super::rig::{Reply, Site};
use super::upstream::{Upstream, respond};
use crate::support::wait_until;

const FORBIDDING: [&str; 4] = ["must-revalidate", "proxy-revalidate", "s-maxage=2", "no-cache"];

/// Answers with a status, or closes the connection for 0. Each response is fresh for 2 s, has its
/// path's parts as further directives, and its number as its body.
struct Server {
    upstream: Upstream,
    status: Arc<AtomicU16>,
}

impl Server {
    fn start() -> Self {
        let (status, count) = (Arc::new(AtomicU16::new(200)), AtomicU16::new(0));
        let given = status.clone();
        let upstream = Upstream::start(move |request, socket| {
            let directives = request.path.replace('/', ",");
            let fields = format!("cache-control: max-age=2{directives}\nvary: x-user\n");
            let (fields, body) = (fields + request.field("x-respond"), count.fetch_add(1, SeqCst));
            if let status @ 1.. = given.load(SeqCst) {
                respond(socket, status, &fields, body.to_string().as_bytes());
            }
        });
        Self { upstream, status }
    }
}

/// Fetches each path, and gives the bodies when they have all expired.
fn expired<const N: usize>(site: &Site, requests: [(&str, &str); N]) -> [String; N] {
    let bodies = requests.map(|(path, fields)| site.get(0, path, fields).text().to_owned());
    let fetched = Instant::now();
    wait_until("them to expire", || fetched.elapsed() > Duration::from_secs(2));
    bodies
}

/// Its `Cache-Status`, without the `ttl`, which must say that it is stale.
#[track_caller]
fn status_of_stale(reply: &Reply, body: &str) -> String {
    assert_eq!((reply.status, reply.text()), (200, body), "{reply:?}");
    let (before, after) = reply.field("cache-status").split_once("; ttl=").unwrap();
    let (ttl, after) = after.split_once(';').unwrap();
    assert!(ttl.parse::<i64>().unwrap() <= 0, "{reply:?}");
    format!("{before};{after}")
}

#[test]
fn a_stale_response_stands_in_for_errors_where_its_rules_allow() {
    let Server { upstream, status } = Server::start();
    let site = upstream.site(&["content.gateways=apart"]);
    let forbidden = FORBIDDING.map(|it| format!("/stale-if-error=600/{it}"));
    forbidden.iter().for_each(|path| assert_eq!(site.get(0, path, "").status, 200));
    let (allowed, never_fresh) = ("/stale-if-error=600", "/max-age=0/stale-if-error=600");
    let requests = [
        (allowed, ""),
        (allowed, "x-user: b"),
        (never_fresh, ""),
        ("/", ""),
        ("/stale-if-error=0", ""),
    ];
    let [page, variant, unfresh, plain, _] = expired(&site, requests);

    status.store(503, SeqCst);
    for (path, fields, body) in
        [(allowed, "", &page), (allowed, "x-user: b", &variant), (never_fresh, "", &unfresh)]
    {
        let before = upstream.seen(path).len();
        let stated = status_of_stale(&site.get(1, path, fields), body);
        assert_eq!(stated, "r0; fwd=stale; fwd-status=503; detail=stale-if-error");
        assert_eq!(upstream.seen(path).len(), before + 1);
    }

    status.store(0, SeqCst);
    for (path, body) in [(allowed, &page), ("/", &plain)] {
        let stated = status_of_stale(&site.get(0, path, ""), body);
        assert_eq!(stated, "r1; fwd=stale; detail=stale-if-error");
    }
    for path in forbidden.iter().map(String::as_str).chain(["/stale-if-error=0"]) {
        assert_eq!(site.get(0, path, "cache-control: max-stale=0").status, 502, "{path}");
        assert_eq!((site.get(0, path, "").status, upstream.seen(path).len()), (502, 3), "{path}");
    }
    for fields in
        ["x-user: c", "cookie: a=b", "cache-control: no-cache", "cache-control: max-age=99"]
    {
        assert_eq!(site.get(0, allowed, fields).status, 502, "{fields}");
    }
    assert_eq!(site.run.total("gateway", "cacheplane_gateway_requests_total", "\"stale\""), 5.0);

    status.store(500, SeqCst);
    assert_eq!(site.get(0, "/", "").status, 500);
    site.kill("origin", "o0");
    status_of_stale(&site.get(0, allowed, ""), &page);
}

#[test]
fn a_stale_response_is_gone_once_the_upstream_has_made_it_private() {
    let Server { upstream, status } = Server::start();
    let site = upstream.site(&[]);
    let [old] = expired(&site, [("/stale-if-error=600", "")]);
    assert_ne!(site.get(0, "/stale-if-error=600", "x-respond: cache-control: private").text(), old);
    status.store(0, SeqCst);
    assert_eq!([0, 1].map(|at| site.get(at, "/stale-if-error=600", "").status), [502; 2]);
}

#[test]
fn a_client_may_accept_a_stale_response_unless_that_forbids_it() {
    let Server { upstream, .. } = Server::start();
    let site = upstream.site(&[]);
    let forbidden = FORBIDDING.map(|it| format!("/{it}"));
    forbidden.iter().for_each(|path| assert_eq!(site.get(0, path, "").status, 200));
    let [page] = expired(&site, [("/", "")]);
    for fields in ["cache-control: max-stale", "cache-control: max-stale=600, only-if-cached"] {
        assert_eq!(status_of_stale(&site.get(0, "/", fields), &page), "r1; hit; detail=max-stale");
    }
    assert_eq!(upstream.seen("/").len(), 1);
    assert_ne!(site.get(0, "/", "cache-control: max-stale=0").text(), page);
    for path in &forbidden {
        assert_eq!(site.get(0, path, "cache-control: max-stale").status, 200);
        assert_eq!(upstream.seen(path).len(), 2, "{path}");
    }
}

#[test]
fn a_stale_response_is_served_while_one_request_renews_it() {
    let (gate, count) = (Arc::new(RwLock::new(())), AtomicU16::new(0));
    let upstream_gate = gate.clone();
    let upstream = Upstream::start(move |request, socket| {
        drop(upstream_gate.read());
        let is_first = count.fetch_add(1, SeqCst) < 3;
        let (age, body) = if is_first { (598, b"old") } else { (0, b"new") };
        let directives = request.path.replace('/', ",");
        let fields = format!("cache-control: max-age=600, stale-while-revalidate=600{directives}");
        respond(socket, 200, &format!("{fields}\nage: {age}"), body);
    });
    let site = upstream.site(&["content.timeout=60s"]);
    expired(&site, [("/", ""), ("/must-revalidate", ""), ("/other", "")]);

    let closed = gate.write().unwrap();
    for (at, router) in [(0, "r1"), (1, "r0"), (0, "r1"), (1, "r2")] {
        let stated = status_of_stale(&site.get(at, "/", ""), "old");
        assert_eq!(stated, format!("{router}; hit; detail=stale-while-revalidate"));
    }
    drop(closed);
    (0..2).for_each(|at| wait_until("the new one", || site.get(at, "/", "").text() == "new"));
    assert_eq!(upstream.seen("/").len(), 2);

    assert_eq!(site.get(0, "/must-revalidate", "").text(), "new");
    assert_eq!(site.get(0, "/other", "cache-control: max-age=9999").text(), "new");
    assert!(site.get(1, "/other", "").field("cache-status").starts_with("r0; hit"));
    assert_eq!(upstream.seen("/other").len(), 2);
}
