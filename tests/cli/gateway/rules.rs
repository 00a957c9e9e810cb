//! The caching rules as a table, for any upstream that can count.

use super::rig::Reply;

pub struct Rule {
    pub path: &'static str,
    /// What the upstream adds to a 200 that has the body `0123456789` and an `ETag`.
    pub response: &'static str,
    /// Each request's method and fields, the status that it gets, and the upstream's status, or 0
    /// if it must not get there. `TAG` stands for the `ETag`.
    pub steps: &'static [(&'static str, &'static str, u16, u16)],
}

pub const BODY: &str = "0123456789";
const FRESH: &str = "cache-control: max-age=600";
const MISS: (&str, &str, u16, u16) = ("GET", "", 200, 200);
const HIT: (&str, &str, u16, u16) = ("GET", "", 200, 0);
const CONFIRMED: (&str, &str, u16, u16) = ("GET", "", 200, 304);

#[rustfmt::skip]
pub const RULES: &[Rule] = &[
    Rule { path: "/max-age", response: FRESH, steps: &[MISS, HIT, HIT] },
    Rule { path: "/s-maxage", response: "cache-control: max-age=0, s-maxage=600", steps: &[MISS, HIT] },
    Rule { path: "/s-maxage-0", response: "cache-control: max-age=600, s-maxage=0", steps: &[MISS, CONFIRMED] },
    Rule { path: "/expires", response: "expires: Fri, 01 Jan 2100 00:00:00 GMT", steps: &[MISS, HIT] },
    Rule { path: "/expired", response: "expires: Sat, 01 Jan 2000 00:00:00 GMT", steps: &[MISS, CONFIRMED] },
    Rule { path: "/aged", response: "cache-control: max-age=600\nage: 600", steps: &[MISS, CONFIRMED] },
    Rule { path: "/first-age", response: "cache-control: max-age=600\nage: 0, 600", steps: &[MISS, HIT] },
    Rule { path: "/bad-age", response: "cache-control: max-age=600\nage: -700", steps: &[MISS, HIT] },
    Rule { path: "/bad-max-age", response: "cache-control: max-age= 600", steps: &[MISS, CONFIRMED] },
    Rule { path: "/date-case", response: "expires: FRI, 01 jan 2100 00:00:00 gmt", steps: &[MISS, HIT] },
    Rule { path: "/cdn", response: "cdn-cache-control: max-age=600\ncache-control: no-store", steps: &[MISS, HIT] },
    Rule { path: "/cdn-private", response: "cdn-cache-control: private\ncache-control: max-age=600", steps: &[MISS, MISS] },
    Rule { path: "/cdn-no-store", response: "cdn-cache-control: no-store\ncache-control: max-age=600", steps: &[MISS, MISS] },
    Rule { path: "/cdn-no-cache", response: "cdn-cache-control: no-cache\ncache-control: max-age=600", steps: &[MISS, CONFIRMED] },
    Rule { path: "/cdn-invalid", response: "cdn-cache-control: max-age=600, &\ncache-control: no-store", steps: &[MISS, MISS] },
    Rule { path: "/must-understand", response: "cache-control: max-age=600, no-store, must-understand", steps: &[MISS, HIT] },
    Rule { path: "/silent", response: "", steps: &[MISS, MISS] },
    Rule { path: "/no-store", response: "cache-control: no-store, max-age=600", steps: &[MISS, MISS] },
    Rule { path: "/no-cache", response: "cache-control: no-cache, max-age=600", steps: &[MISS, CONFIRMED, CONFIRMED] },
    Rule { path: "/private", response: "cache-control: private, max-age=600", steps: &[
        MISS, MISS, ("GET", "if-none-match: TAG", 304, 200), ("GET", "range: bytes=2-4", 206, 200),
    ] },
    Rule { path: "/set-cookie", response: "cache-control: public, max-age=600\nset-cookie: a=b", steps: &[MISS, MISS] },
    Rule { path: "/credentials", response: FRESH, steps: &[
        ("GET", "authorization: Bearer a", 200, 200), ("GET", "cookie: a=b", 200, 200), MISS, HIT,
        ("GET", "authorization: Bearer a", 200, 200), ("GET", "cookie: a=b", 200, 200),
    ] },
    Rule { path: "/public", response: "cache-control: public, max-age=600", steps: &[
        ("GET", "authorization: Bearer a", 200, 200), HIT, ("GET", "cookie: a=b", 200, 0),
    ] },
    Rule { path: "/vary", response: "cache-control: max-age=600\nvary: accept-language", steps: &[
        ("GET", "accept-language: de", 200, 200), ("GET", "accept-language: fr", 200, 200), MISS,
        ("GET", "accept-language: fr", 200, 0), ("GET", "accept-language: de", 200, 0), HIT,
        ("POST", "", 204, 204), ("GET", "accept-language: fr", 200, 200),
    ] },
    Rule { path: "/vary-spelling", response: "cache-control: max-age=600\nvary: accept-encoding", steps: &[
        ("GET", "accept-encoding: gzip, br", 200, 200), ("GET", "accept-encoding: BR,gzip", 200, 0),
        ("GET", "accept-encoding: gzip\naccept-encoding: br", 200, 0), ("GET", "accept-encoding: br", 200, 200),
    ] },
    Rule { path: "/vary-all", response: "cache-control: max-age=600\nvary: *", steps: &[MISS, MISS] },
    Rule { path: "/head", response: FRESH, steps: &[("HEAD", "", 200, 200), HIT, ("HEAD", "", 200, 0)] },
    Rule { path: "/conditional", response: FRESH, steps: &[
        ("GET", "if-none-match: TAG", 304, 200), ("GET", "if-none-match: TAG", 304, 0),
        ("GET", "if-none-match: \"other\"", 200, 0),
    ] },
    Rule { path: "/range", response: FRESH, steps: &[
        ("GET", "range: bytes=2-4", 206, 200), HIT, ("GET", "range: bytes=2-4\nif-range: TAG", 206, 0),
        ("GET", "range: bytes=2-4\nif-range: \"other\"", 200, 0), ("GET", "range: bytes=10-", 416, 0),
    ] },
    Rule { path: "/wishes", response: FRESH, steps: &[
        ("GET", "cache-control: only-if-cached", 504, 0), ("GET", "cache-control: no-store", 200, 200), MISS,
        ("GET", "cache-control: no-cache", 200, 200), ("GET", "pragma: no-cache", 200, 200),
        ("GET", "cache-control: min-fresh=700", 200, 200), ("GET", "cache-control: only-if-cached", 200, 0),
    ] },
    Rule { path: "/methods", response: FRESH, steps: &[
        MISS, ("POST", "", 204, 204), MISS, ("PUT", "", 204, 204), MISS, ("DELETE", "", 204, 204), MISS,
        ("OPTIONS", "", 204, 204), HIT, ("PATCH", "", 403, 403), HIT,
    ] },
];

/// `send` takes a gateway, a method, a path and fields. `statuses` gives the upstream's for a path.
pub fn check(
    tag: &str,
    send: impl Fn(usize, &str, &str, &str) -> Reply,
    statuses: impl Fn(&str) -> Vec<u16>,
) {
    for Rule { path, steps, .. } in RULES {
        let mut expected = Vec::new();
        for (number, &(method, fields, status, upstream)) in steps.iter().enumerate() {
            let reply = send(number % 2, method, path, &fields.replace("TAG", tag));
            let step = format!("{path}, step {number}: {reply:?}");
            expected.extend((upstream != 0).then_some(upstream));
            assert_eq!((reply.status, &statuses(path)), (status, &expected), "{step}");
            match (method, status) {
                ("GET", 200) => assert_eq!(reply.text(), BODY, "{step}"),
                ("GET", 206) => assert_eq!(
                    [reply.text(), reply.field("content-range")],
                    ["234", "bytes 2-4/10"]
                ),
                ("HEAD", _) => assert_eq!(reply.field("content-length"), "10", "{step}"),
                _ => {}
            }
            if status != 504 {
                assert_eq!(reply.field("cache-status").contains("; hit"), upstream == 0, "{step}");
                assert!(reply.field("age").parse::<u64>().is_ok(), "{step}");
            }
        }
    }
}
