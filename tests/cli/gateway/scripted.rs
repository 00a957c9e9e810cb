//! Small responses, from an upstream that does as it is told.

use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, RwLock};

use bytes::Bytes;

use super::rig::{CHUNK, Site, noise, send};
use super::rules::{self, BODY, RULES};
use super::upstream::{Seen, Upstream, respond, write};
use crate::support::{Signal, run, wait_for, wait_until};

const FRESH: &str = "cache-control: max-age=600";

#[test]
fn each_caching_rule_lets_just_so_much_reach_the_upstream() {
    let status = |request: &Seen| match &*request.method {
        "GET" if request.field("if-none-match") == "\"a\"" => 304,
        "GET" => 200,
        "PATCH" => 403,
        _ => 204,
    };
    for gateways in ["content.gateways=inside", "content.gateways=apart"] {
        let upstream = Upstream::start(move |request, socket| {
            let rule = RULES.iter().find(|rule| rule.path == request.path).unwrap();
            let body = if status(request) == 200 { BODY } else { "" };
            respond(
                socket,
                status(request),
                &format!("etag: \"a\"\n{}", rule.response),
                body.as_bytes(),
            );
        });
        let site = upstream.site(&[gateways]);
        rules::check(
            "\"a\"",
            |at, method, path, fields| {
                send(method, &site.url(at, path), fields, Bytes::new(), at == 1)
            },
            |path| upstream.seen(path).iter().map(status).collect(),
        );
        let steps = RULES.iter().flat_map(|rule| rule.steps);
        let hits = steps.filter(|step| step.3 == 0 && step.2 != 504).count() as f64;
        assert_eq!(site.total("gateway", "cacheplane_gateway_requests_total", "\"hit\""), hits);
        assert_eq!(site.total("gateway", "cacheplane_gateway_purges_total", "unconfirmed"), 0.0);
    }
}

#[test]
fn requests_that_meet_share_only_what_is_for_all() {
    const CLIENTS: usize = 12;
    let gate = Arc::new(RwLock::new(()));
    let upstream_gate = gate.clone();
    let upstream = Upstream::start(move |request, socket| {
        drop(upstream_gate.read());
        let fields = format!("{FRESH}\n{}", request.field("x-respond"));
        respond(socket, 200, &fields, request.field("x-user").as_bytes());
    });
    let site = upstream.site(&["content.timeout=60s"]);
    let cases = [
        ("/for-all", "x-respond: x-any: 1", 1),
        ("/private", "x-respond: cache-control: private", CLIENTS),
        ("/no-store", "x-respond: cache-control: no-store", CLIENTS),
        ("/set-cookie", "x-respond: set-cookie: a=b", CLIENTS),
        ("/vary", "x-respond: vary: x-user", CLIENTS),
        ("/authorization", "authorization: Bearer a", CLIENTS),
        ("/cookie", "cookie: a=b", CLIENTS),
    ];
    let asked = || site.total("router", "cacheplane_router_consumer_requests_total", "");
    for (path, fields, fetches) in cases {
        let (closed, before) = (gate.write().unwrap(), asked());
        let users: Vec<String> = std::thread::scope(|scope| {
            let client = |user| {
                let site = &site;
                scope.spawn(move || site.get(user % 2, path, &format!("x-user: {user}\n{fields}")))
            };
            let clients: Vec<_> = (0..CLIENTS).map(client).collect();
            let has_met = || site.total("router", "cacheplane_router_pending", "\"r0\"") > 0.0;
            wait_until("all to wait", || asked() >= before + CLIENTS as f64 && has_met());
            drop(closed);
            clients.into_iter().map(|it| it.join().unwrap().text().to_owned()).collect()
        });
        assert_eq!(upstream.seen(path).len(), fetches, "{path}");
        for (user, got) in users.iter().enumerate() {
            assert_eq!(
                *got,
                if fetches == 1 { users[0].clone() } else { user.to_string() },
                "{path}"
            );
        }
    }
}

#[test]
fn a_copy_expires_and_is_revalidated_unless_that_makes_it_private() {
    let upstream = Upstream::start(|request, socket| {
        let fields =
            format!("cache-control: max-age=2\netag: \"a\"\n{}", request.field("x-respond"));
        match request.field("if-none-match") {
            "" => respond(socket, 200, &fields, b"body"),
            _ => write(socket, 304, &fields, b""),
        }
    });
    let site = upstream.site(&[]);
    let once_stale = |fields| {
        let is_stale = |it: &super::rig::Reply| !it.field("cache-status").contains("hit");
        wait_for("it to expire", || Some(site.get(0, "/", fields)).filter(is_stale))
    };
    site.get(0, "/", "");
    let renewed = once_stale("x-respond: x-new: 1");
    assert_eq!(renewed.field("cache-status"), "r1; fwd=stale; fwd-status=304");
    assert_eq!([renewed.text(), renewed.field("x-new")], ["body", "1"]);
    let own = once_stale("x-respond: set-cookie: a=b");
    assert_eq!([own.text(), own.field("set-cookie")], ["body", "a=b"]);
    assert_eq!(site.get(0, "/", "").field("set-cookie"), "");
}

#[test]
fn a_failing_upstream_gives_502_or_504_and_nothing_is_stored() {
    let is_well = Arc::new(AtomicBool::new(false));
    let has_recovered = is_well.clone();
    let upstream = Upstream::start(move |request, socket| match &*request.path {
        _ if is_well.load(Ordering::SeqCst) => respond(socket, 200, FRESH, b"whole"),
        "/closes" => {}
        "/garbage" => drop(socket.write_all(b"not HTTP\r\n\r\n")),
        "/short" => write(socket, 200, &format!("{FRESH}\ncontent-length: 9"), b"half"),
        "/unended" => {
            write(socket, 200, &format!("{FRESH}\ntransfer-encoding: chunked"), b"4\r\nhalf\r\n")
        }
        "/unframed" => write(socket, 200, FRESH, b"half"),
        "/error" => respond(socket, 500, FRESH, b"sorry"),
        path => {
            if path == "/stalls" {
                write(socket, 200, &format!("{FRESH}\ncontent-length: 9"), b"half");
            }
            let _ = socket.read(&mut [0]);
        }
    });
    let site = upstream.site(&["content.timeout=3s"]);
    let cases = [
        ("/closes", 502),
        ("/garbage", 502),
        ("/short", 502),
        ("/unended", 502),
        ("/unframed", 200),
        ("/error", 500),
        ("/silent", 504),
        ("/stalls", 504),
    ];
    std::thread::scope(|scope| {
        for (path, status) in cases {
            let site = &site;
            scope.spawn(move || assert_eq!(site.get(0, path, "").status, status, "{path}"));
        }
    });
    has_recovered.store(true, Ordering::SeqCst);
    for (path, _) in cases {
        assert_eq!(site.get(0, path, "").text(), "whole", "{path}");
    }
}

#[test]
fn requests_pass_through_whole_and_only_to_the_upstream() {
    let upstream = Upstream::start(|request, socket| {
        let location = format!("location: http://{}/made", request.field("host"));
        respond(socket, 201, &location, &request.body);
    });
    let (site, other) = (upstream.site(&[]), Upstream::start(|_, _| {}));
    for (length, http2) in [(0, false), (1, true), (CHUNK, false), (3 * CHUNK + 1, true)] {
        let body = Bytes::from(noise(1, length));
        let reply = send("POST", &site.url(0, "/echo"), "", body.clone(), http2);
        reply.assert_is(201, &body);
        assert_eq!(reply.field("location"), "/made");
    }
    assert_eq!(upstream.seen("/echo").len(), 4);

    let host = other.url.trim_start_matches("http://");
    let long = format!("/{}", "a".repeat(2000));
    for path in [&format!("//{host}/"), &format!("/@{host}/"), &long] {
        site.get(
            0,
            path,
            &format!("host: {host}\nx-forwarded-host: {host}\nconnection: x-hop\nx-hop: 1"),
        );
        let [seen] = &upstream.seen(path)[..] else { panic!("{path}") };
        assert_eq!(format!("http://{}", seen.field("host")), upstream.url);
        assert_eq!([seen.field("x-forwarded-host"), seen.field("x-hop")], ["", ""]);
    }
    let mut socket = std::net::TcpStream::connect(site.gateways[0]).unwrap();
    write!(socket, "GET {}/absolute HTTP/1.0\r\n\r\n", other.url).unwrap();
    socket.read_to_end(&mut Vec::new()).unwrap();
    assert_eq!([&upstream, &other].map(|it| it.seen("/absolute").len()), [1, 0]);
}

#[test]
fn a_purge_reaches_every_router_or_says_so() {
    let upstream = Upstream::start(|_, socket| respond(socket, 200, FRESH, b"body"));
    let site = upstream.site(&["content.gateways=apart"]);
    let paths = ["/a/1", "/a/2?x", "/ab"];
    let fetch_all = || {
        paths.map(|path| {
            (0..2).for_each(|at| site.get(at, path, "").assert_is(200, b"body"));
            upstream.seen(path).len()
        })
    };
    assert_eq!(fetch_all(), [1, 1, 1]);
    assert_eq!(site.purge(&["/a/2?x"]).json()["purged"], 3);
    assert_eq!(fetch_all(), [1, 2, 1]);
    assert_eq!(site.purge(&["--prefix", "/a/"]).json()["purged"], 6);
    assert_eq!(fetch_all(), [2, 3, 1]);

    let root = site.run.endpoints.iter().find(|it| it.name == "r0").unwrap();
    let root = rustix::process::Pid::from_raw(root.pid as i32).unwrap();
    rustix::process::kill_process(root, Signal::KILL).unwrap();
    site.purge(&["/ab"]).fails(1, "2 of the routers did not confirm");
    assert_eq!([0, 1].map(|at| site.get(at, "/ab", "").status), [200, 502]);
}

#[test]
fn content_that_cannot_be_served_is_refused() {
    for (setting, cause) in [
        ("content.upstream=example.org", "http://HOST"),
        ("content.upstream=ftp://127.0.0.1", "http://HOST"),
        ("content.upstream=http://127.0.0.1/path", "no path"),
        ("content.upstream=http://me@127.0.0.1", "no path or user"),
        ("content.upstream=http://127.0.0.1:99999", "http://HOST"),
        ("content.timeout=1s", "either `directory` or `upstream`"),
        ("content.directory=no-such-folder", "cannot read"),
    ] {
        run(&["run", "--set", setting]).fails(2, cause);
    }
}

#[test]
fn a_refused_connection_gives_502() {
    // Bound, so that nothing else takes the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let site = Site::start(&[&format!("content.upstream=http://{}", socket.local_addr().unwrap())]);
    assert_eq!(site.get(0, "/", "").text(), "502 Bad Gateway: the upstream gave no response\n");
}
