use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_proto::v1::HttpHead;
use http::{HeaderMap, HeaderName, Method, StatusCode};

use super::*;

/// 1,000,000,000 s after 1970.
const NOW: &str = "Sun, 09 Sep 2001 01:46:40 GMT";
const MINUTE_AGO: &str = "Sun, 09 Sep 2001 01:45:40 GMT";
const IN_A_MINUTE: &str = "Sun, 09 Sep 2001 01:47:40 GMT";
const CLOCK: Duration = Duration::from_secs(1_000_000_000);

fn headers(lines: &str) -> HeaderMap {
    let fields = lines.lines().map(|line| line.split_once(':').unwrap());
    fields
        .map(|(name, it)| (name.parse::<HeaderName>().unwrap(), fields::text(it.trim().into())))
        .collect()
}

fn terms(request: &str, response: &str) -> Option<Terms> {
    Terms::of(&headers(request), StatusCode::OK, &headers(response), [CLOCK; 2], 0)
}

fn fresh_for(request: &str, response: &str) -> Option<u64> {
    terms(request, response).map(|terms| terms.expiry().saturating_sub(CLOCK).as_secs())
}

#[test]
fn lifetimes_follow_their_order_of_precedence_less_the_age() {
    for (response, seconds) in [
        ("cache-control: max-age=5", Some(5)),
        ("cache-control: MAX-AGE=\"5\", other=\"a, max-age=1\"", Some(5)),
        ("cache-control: max-age=5, s-maxage=9", Some(9)),
        ("cache-control: max-age=9\ncache-control: max-age=5", Some(5)),
        ("cache-control: max-age=99999999999999999999999", Some(1 << 31)),
        ("cache-control: max-age=9\nage: 4", Some(5)),
        ("cache-control: max-age=9\nage: 9", None),
        ("cache-control: max-age=9\nage: soon", None),
        ("cache-control: max-age=-1", None),
        (&format!("cache-control: max-age=65\ndate: {MINUTE_AGO}"), Some(5)),
        (&format!("cache-control: max-age=5\ndate: {IN_A_MINUTE}"), Some(5)),
        (&format!("cache-control: max-age=5\nexpires: {IN_A_MINUTE}"), Some(5)),
        (&format!("expires: {IN_A_MINUTE}\ndate: {NOW}"), Some(60)),
        (&format!("expires: {MINUTE_AGO}"), None),
        ("expires: 0", None),
        ("cache-control: no-cache, max-age=5\netag: \"a\"", Some(0)),
        ("cache-control: no-cache, max-age=5", None),
        ("cache-control: public\netag: \"a\"", None),
    ] {
        assert_eq!(fresh_for("", response), seconds, "{response}");
    }
}

#[test]
fn what_may_be_private_is_not_shared() {
    for further in [
        "cache-control: private",
        "cache-control: Private=\"x-user\"",
        "cache-control: no-store",
        "cache-control: max-age=5; private",
        "cache-control: other=\"open, private",
        "cache-control: privé",
        "set-cookie: a=b",
        "vary: accept, *",
        "vary: accept cookie",
    ] {
        let response = format!("cache-control: public, max-age=5\netag: \"a\"\n{further}");
        assert_eq!(terms("", &response), None, "{further}");
    }
    for request in ["authorization: Basic YTpi", "cookie: a=b"] {
        assert_eq!(fresh_for(request, "cache-control: max-age=5"), None);
        assert_eq!(fresh_for(request, "cache-control: public, max-age=5"), Some(5));
        assert_eq!(fresh_for(request, "cache-control: s-maxage=5"), Some(5));
    }
}

#[test]
fn the_usual_lifetime_is_for_a_200_that_says_nothing() {
    let lifetime = |status, response| {
        let status = StatusCode::from_u16(status).unwrap();
        Terms::of(&headers(""), status, &headers(response), [CLOCK; 2], 7).map(|it| it.lifetime)
    };
    let stated = "cache-control: max-age=5";
    assert_eq!([lifetime(200, ""), lifetime(200, stated)], [Some(7), Some(5)]);
    assert_eq!([lifetime(404, ""), lifetime(404, stated)], [None, Some(5)]);
    assert_eq!([206, 401, 500].map(|status| lifetime(status, stated)), [None; 3]);
}

#[test]
fn a_response_suits_only_requests_like_its_own() {
    let suited = |own: &str, response: &str, other: &str| {
        let mut head = HttpHead::default();
        let response = format!("cache-control: max-age=5\n{response}");
        terms(own, &response).unwrap().stamp(&mut head, &headers(own));
        suits(&head, &headers(other))
    };
    assert!(suited("a: 1\nb: 2", "vary: A", "a: 1\nb: 3"));
    assert!(!suited("a: 1", "vary: a", "a: 2"));
    assert!(!suited("a:", "vary: a", ""));
    assert!(!suited("a: 1", "vary: a\nvary: b", "b: 1"));
    assert!(!suited("accept-encoding: gzip", "content-encoding: gzip", ""));
    assert!(!suited("", "", "cookie: a=b"));
    assert!(suited("", "cache-control: public", "cookie: a=b"));
}

#[test]
fn conditions_and_ranges_select() {
    use Selection::*;
    let response = headers(&format!("etag: \"a\"\nlast-modified: {MINUTE_AGO}\ndate: {NOW}"));
    for (request, selected) in [
        ("if-none-match: \"b\", W/\"a\"", NotModified),
        ("if-none-match: *", NotModified),
        ("if-none-match: \"é\"", Whole),
        (&format!("if-none-match: \"b\"\nif-modified-since: {NOW}"), Whole),
        (&format!("if-modified-since: {MINUTE_AGO}"), NotModified),
        ("if-modified-since: Sat, 08 Sep 2001 01:46:40 GMT", Whole),
        ("if-match: W/\"a\"", PreconditionFailed),
        ("range: bytes=2-4", Part(2..5)),
        ("range: bytes=2-", Part(2..10)),
        ("range: bytes=-3", Part(7..10)),
        ("range: bytes=-30", Part(0..10)),
        ("range: bytes=2-99999999999999999999999", Part(2..10)),
        ("range: bytes=10-", Unsatisfiable),
        ("range: bytes=-0", Unsatisfiable),
        ("range: bytes=4-2", Whole),
        ("range: bytes=0-1,4-5", Whole),
        ("range: lines=0-1", Whole),
        ("range: bytes=2-4\nif-range: \"a\"", Part(2..5)),
        ("range: bytes=2-4\nif-range: W/\"a\"", Whole),
        (&format!("range: bytes=2-4\nif-range: {MINUTE_AGO}"), Part(2..5)),
        (&format!("range: bytes=2-4\nif-range: {NOW}"), Whole),
    ] {
        let found = select(&Method::GET, &headers(request), &response, Some(10));
        assert_eq!(found, selected, "{request}");
    }
    assert_eq!(select(&Method::HEAD, &headers("range: bytes=2-4"), &response, Some(10)), Whole);
}

#[test]
fn fields_for_one_connection_stay_behind() {
    let all =
        headers("connection: close, X-Own\nx-own: 1\nte: trailers\nproxy-authorization: a\nb: 2");
    assert_eq!(fields::from_wire(&fields::to_wire(&all)), Some(headers("b: 2")));
}

#[test]
fn the_kinds_of_key_never_meet() {
    let sid = Sid::new("/a").unwrap();
    for variant in [&[][..], &[0; 32], &[255; 32]] {
        assert_eq!(keys::kind(&keys::shared(&sid, CLOCK, variant)), keys::Kind::Shared);
    }
    for number in [0, (1 << 30) - 2, (1 << 30) - 1, 1 << 31, u64::MAX] {
        assert_eq!(keys::kind(&keys::private(&sid, 1, number)), keys::Kind::Private);
        let kind = keys::chunk(&sid, 1, number).map(|key| keys::kind(&key));
        assert_eq!(kind, (number < (1 << 30) - 1).then_some(keys::Kind::Chunk));
    }
}
