//! Small responses, from an upstream that does as it is told.

use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, RwLock};

use bytes::Bytes;

use super::rig::{CHUNK, Site, noise, send};
use super::rules::{self, BODY, RULES};
use super::upstream::{Seen, Upstream, respond, write};
use crate::support::{run, wait_for, wait_until};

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
        assert_eq!(site.run.total("gateway", "cacheplane_gateway_requests_total", "\"hit\""), hits);
        assert_eq!(
            site.run.total("gateway", "cacheplane_gateway_purges_total", "unconfirmed"),
            0.0
        );
    }
}

#[test]
fn any_status_with_a_lifetime_is_stored_unless_it_must_be_understood_and_is_not() {
    let body = noise(1, CHUNK + 1);
    let sent = body.clone();
    let upstream = Upstream::start(move |request, socket| {
        let (status, directive) = request.path[1..].split_once('/').unwrap();
        let length = if directive == "large" { sent.len() } else { 9 };
        respond(socket, status.parse().unwrap(), &format!("{FRESH}, {directive}"), &sent[..length]);
    });
    let site = upstream.site(&[]);
    for (status, directive, fetches) in [
        (299, "", 1),
        (303, "", 1),
        (403, "large", 1),
        (503, "", 1),
        (503, "must-understand", 1),
        (599, "must-understand", 2),
        (429, "", 2),
    ] {
        let path = format!("/{status}/{directive}");
        let length = if directive == "large" { body.len() } else { 9 };
        (0..2).for_each(|at| site.get(at, &path, "").assert_is(status, &body[..length]));
        assert_eq!(upstream.seen(&path).len(), fetches, "{path}");
    }
}

#[test]
fn a_lifetime_is_assumed_only_if_asked_for_and_never_with_a_credential() {
    let upstream = Upstream::start(|request, socket| {
        let modified = "last-modified: Sat, 01 Jan 2000 00:00:00 GMT";
        let user = ["x-api-key", "x-own"].map(|name| request.field(name)).concat();
        respond(
            socket,
            200,
            if request.path.contains("old") { modified } else { "" },
            user.as_bytes(),
        );
    });
    let fetches = |site: &Site, path, fields: &[&str]| {
        for (at, fields) in fields.iter().enumerate() {
            assert_eq!(site.get(at % 2, path, fields).text(), fields.rsplit(' ').next().unwrap());
        }
        upstream.seen(path).len()
    };
    let site = upstream.site(&[]);
    assert_eq!(fetches(&site, "/old/1", &["", ""]), 2);
    let site = upstream.site(&["content.max_age=10m"]);
    assert_eq!(fetches(&site, "/1", &["X-API-Key: a", "x-api-key: b", "", "", "x-api-key: c"]), 4);
    let site = upstream.site(&["content.heuristic=0.1", "content.credentials=[\"X-Own\"]"]);
    assert_eq!(fetches(&site, "/2", &["", ""]), 2);
    assert_eq!(fetches(&site, "/old/2", &["x-own: a", "", "", "x-own: b"]), 3);
}

#[test]
fn a_tag_beyond_ascii_and_a_date_without_last_modified_match() {
    let upstream = Upstream::start(|_, socket| {
        respond(socket, 200, &format!("{FRESH}\netag: \"é\""), b"body");
    });
    let site = upstream.site(&[]);
    let date = site.get(0, "/", "").field("date").to_owned();
    let conditions = [
        "if-none-match: \"é\"",
        "if-none-match: \"è\"",
        &format!("if-modified-since: {date}"),
        "if-modified-since: Sat, 01 Jan 2000 00:00:00 GMT",
    ];
    assert_eq!(conditions.map(|it| site.get(1, "/", it).status), [304, 200, 304, 200]);
    assert_eq!(upstream.seen("/").len(), 1);
}

#[test]
fn informational_responses_are_passed_on_in_their_place_and_not_repeated() {
    let upstream = Upstream::start(|request, socket| {
        let interim =
            "HTTP/1.1 102 X\r\n\r\nHTTP/1.1 103 X\r\nlink: </a>\r\nset-cookie: a=b\r\n\r\n";
        socket.write_all(interim.as_bytes()).unwrap();
        let length = if request.path == "/long" { CHUNK } else { 1 };
        respond(socket, 200, FRESH, &b"\n".repeat(length));
    });
    let site = upstream.site(&[]);
    let mut socket = std::net::TcpStream::connect(site.gateways[0]).unwrap();
    for request in
        ["GET /long HTTP/1.1", "GET /long HTTP/1.1", "POST /a HTTP/1.1", "GET /b HTTP/1.0"]
    {
        write!(socket, "{request}\r\n\r\n").unwrap();
    }
    let mut all = String::new();
    socket.read_to_string(&mut all).unwrap();
    let hints =
        "HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\nHTTP/1.1 200";
    let statuses: Vec<_> = all.split("HTTP/1.").skip(1).map(|it| &it[2..5]).collect();
    assert_eq!(statuses, ["102", "103", "200", "200", "102", "103", "200", "200"]);
    assert_eq!([all.matches(hints).count(), all.matches(&"\n".repeat(CHUNK)).count()], [2, 2]);
    assert_eq!(upstream.seen("/long").len(), 1);
    send("GET", &site.url(0, "/c"), "", Bytes::new(), true).assert_is(200, b"\n");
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
    let asked = || site.run.total("router", "cacheplane_router_consumer_requests_total", "");
    for (path, fields, fetches) in cases {
        let (closed, before) = (gate.write().unwrap(), asked());
        let users: Vec<String> = std::thread::scope(|scope| {
            let client = |user| {
                let site = &site;
                scope.spawn(move || site.get(user % 2, path, &format!("x-user: {user}\n{fields}")))
            };
            let clients: Vec<_> = (0..CLIENTS).map(client).collect();
            let has_met = || site.run.total("router", "cacheplane_router_pending", "\"r0\"") > 0.0;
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
        "/error" => respond(socket, 500, "", b"sorry"),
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

    site.kill("router", "r0");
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
    for (setting, cause) in [
        ("content.heuristic=nan", "from 0 to 1"),
        ("content.max_stale=500ms", "whole number of seconds"),
        ("content.credentials=[\"x key\"]", "names of header fields"),
    ] {
        run(&["run", "--set", "content.upstream=http://127.0.0.1:1", "--set", setting])
            .fails(2, cause);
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
