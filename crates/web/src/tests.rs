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
    terms_under(&Defaults::default(), request, 200, response)
}

fn terms_under(defaults: &Defaults, request: &str, status: u16, response: &str) -> Option<Terms> {
    let status = StatusCode::from_u16(status).unwrap();
    Terms::of(&headers(request), status, &headers(response), [CLOCK; 2], defaults)
}

fn head(defaults: &Defaults, request: &str, response: &str) -> HttpHead {
    let mut head = HttpHead::default();
    terms_under(defaults, request, 200, response).unwrap().stamp(&mut head, &headers(request));
    head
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
        ("cache-control: max-age=9\nage: soon", Some(9)),
        ("cache-control: max-age=9\nage: -4", Some(9)),
        ("cache-control: max-age=9\nage: 4, 99\nage: 99", Some(5)),
        ("cache-control: max-age=9\nage: 99999999999999999999999", None),
        ("cache-control: max-age=-1", None),
        ("cache-control: max-age= 5", None),
        ("cache-control: max-age =5", None),
        ("cache-control: max-age=\"5", None),
        ("cache-control: max-age=5.0", None),
        ("cache-control: max-age=5; public", None),
        ("cache-control: max-age=5, other=\"a; private\"", Some(5)),
        ("expires: sun, 09 SEP 2001 01:47:40 gmt", Some(60)),
        ("expires: SUNDAY, 09-sep-01 01:47:40 Gmt", Some(60)),
        ("expires: Sun, 09 Sep 2001 01:47:40 UTC", None),
        ("cdn-cache-control: max-age=5\ncache-control: private, max-age=9", Some(5)),
        ("cdn-cache-control: other\ncdn-cache-control: max-age=5;a=1, private=?0", Some(5)),
        ("cdn-cache-control: max-age=\"5\"\ncache-control: max-age=9", None),
        ("cdn-cache-control: max-age=5, &\ncache-control: max-age=9", Some(9)),
        ("cdn-cache-control:\ncache-control: max-age=9", Some(9)),
        (&format!("cdn-cache-control: public\nexpires: {IN_A_MINUTE}"), None),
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
        "cdn-cache-control: private",
        "cdn-cache-control: max-age=5, private=\"x-user\"",
        "cdn-cache-control: max-age=5, no-store",
        "cdn-cache-control: No-Store",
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
fn any_final_status_that_is_the_same_for_all_is_stored_if_it_has_a_lifetime() {
    let is_stored = |status, directives: &str| {
        let response = format!("cache-control: max-age=5, {directives}");
        terms_under(&Defaults::default(), "", status, &response).is_some()
    };
    assert_eq!([201, 299, 303, 401, 500, 599].map(|it| is_stored(it, "")), [true; 6]);
    assert_eq!([206, 304, 416, 429, 511, 999].map(|it| is_stored(it, "")), [false; 6]);
    assert_eq!([200, 599].map(|it| is_stored(it, "must-understand, no-store")), [true, false]);
    assert!(!is_stored(599, "must-understand") && !is_stored(200, "must-understand, private"));
}

#[test]
fn a_lifetime_is_assumed_only_for_what_says_nothing_and_was_asked_for_by_nobody_known() {
    let (max_age, credentials) = (Duration::from_secs(7), vec!["x-key".to_owned()]);
    let fixed = Defaults { max_age, credentials, ..Defaults::default() };
    let heuristic = Defaults { heuristic: 0.5, ..fixed.clone() };
    let modified = &format!("last-modified: {MINUTE_AGO}");
    for (defaults, request, status, response, lifetime) in [
        (&fixed, "", 200, "", Some(7)),
        (&fixed, "", 200, modified, Some(7)),
        (&fixed, "", 200, "cache-control: max-age=5", Some(5)),
        (&fixed, "", 200, "cache-control: max-age=five", None),
        (&fixed, "", 200, "cdn-cache-control: other\ncache-control: private", None),
        (&fixed, "", 404, "", None),
        (&fixed, "x-key: a", 200, "", None),
        (&fixed, "x-key: a", 200, "cache-control: public", None),
        (&fixed, "x-key: a", 200, "cache-control: max-age=5", Some(5)),
        (&heuristic, "", 200, "", Some(7)),
        (&heuristic, "", 404, modified, Some(30)),
        (&heuristic, "", 403, modified, None),
        (&heuristic, "", 403, &format!("{modified}\ncache-control: public"), Some(30)),
        (&heuristic, "", 200, "last-modified: Sat, 01 Jan 2000 00:00:00 GMT", Some(86_400)),
        (&heuristic, "x-key: a", 200, modified, None),
    ] {
        let found = terms_under(defaults, request, status, response).map(|it| it.lifetime);
        assert_eq!(found, lifetime, "{request}, {status}, {response}");
    }
    let suits_a_key = |response| suits(&head(&fixed, "", response), &headers("x-key: a"));
    assert_eq!(["", "cache-control: max-age=5"].map(suits_a_key), [false, true]);
}

#[test]
fn a_stale_response_is_served_only_as_long_as_both_sides_allow() {
    use Excuse::*;
    let defaults = Defaults { max_stale: Duration::from_secs(50), ..Defaults::default() };
    let seconds = |excuse, request: &str, response: &str| {
        let head =
            head(&defaults, "", &format!("etag: \"a\"\ncache-control: max-age=5, {response}"));
        let wishes = Directives::of(&headers(&format!("cache-control: {request}")));
        let at = |staleness: u64| CLOCK + Duration::from_secs(5 + staleness);
        (0..100).filter(|&it| Freshness::of(&head, at(it)).allows(excuse, &wishes)).count()
    };
    let both = "stale-while-revalidate=10, stale-if-error=20";
    for (request, response, expected) in [
        ("", "", [0, 0, 0, 50]),
        ("", both, [10, 0, 20, 20]),
        ("max-stale", "", [0, 100, 0, 50]),
        ("max-stale=3", both, [3, 3, 3, 3]),
        ("stale-if-error=70", both, [10, 0, 70, 70]),
        ("max-age=99", both, [0; 4]),
        ("max-age=9, max-stale", "", [0, 5, 0, 0]),
        ("min-fresh=1", both, [0; 4]),
    ] {
        let found =
            [Revalidating, Accepted, Error, Disconnected].map(|it| seconds(it, request, response));
        assert_eq!(found, expected, "{request}; {response}");
    }
    for forbids in ["must-revalidate", "proxy-revalidate", "s-maxage=5", "no-cache"] {
        for excuse in [Revalidating, Accepted, Error, Disconnected] {
            let response = format!("{both}, {forbids}");
            assert_eq!(seconds(excuse, "max-stale, stale-if-error=9", &response), 0, "{forbids}");
        }
    }
}

#[test]
fn a_response_suits_only_requests_like_its_own() {
    let suited = |own: &str, response: &str, other: &str| {
        let response = format!("cache-control: max-age=5\n{response}");
        suits(&head(&Defaults::default(), own, &response), &headers(other))
    };
    assert!(suited("a: 1\nb: 2", "vary: A", "a: 1\nb: 3"));
    assert!(!suited("a: 1", "vary: a", "a: 2"));
    assert!(!suited("a:", "vary: a", ""));
    assert!(!suited("a: 1", "vary: a\nvary: b", "b: 1"));
    assert!(!suited("accept-encoding: gzip", "content-encoding: gzip", ""));
    assert!(suited("a: 1,2", "vary: a", "a: 1\na: 2"));
    assert!(!suited("a: \"1,2\"", "vary: a", "a: \"1, 2\""));
    assert!(!suited("a: b", "vary: a", "a: B"));
    assert!(!suited("user-agent: a,b", "vary: user-agent", "user-agent: a, b"));
    let (codings, languages) = ("vary: accept-encoding", "vary: accept-language");
    assert!(suited("accept-encoding: gzip,br;q=1", codings, "accept-encoding: BR; q=1, gzip"));
    assert!(suited("accept-language: de,en", languages, "accept-language: DE , en"));
    assert!(!suited("accept-language: de, en", languages, "accept-language: en, de"));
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
        let found = select(&Method::GET, &headers(request), &response, Some(10), true);
        assert_eq!(found, selected, "{request}");
    }
    let selected = |method, request: &str, response: &str, is_shared| {
        select(&method, &headers(request), &headers(response), Some(10), is_shared)
    };
    assert_eq!(selected(Method::HEAD, "range: bytes=2-4", "", true), Whole);
    let with_tag = |tag| selected(Method::GET, "if-none-match: \"a\", \"é,\"", tag, true);
    assert_eq!(["etag: \"é,\"", "etag: \"è,\""].map(with_tag), [NotModified, Whole]);
    let (since, dated) = (format!("if-modified-since: {NOW}"), format!("date: {NOW}"));
    assert_eq!(
        [true, false].map(|it| selected(Method::GET, &since, &dated, it)),
        [NotModified, Whole]
    );
    assert_eq!(selected(Method::GET, &since, &format!("date: {IN_A_MINUTE}"), true), Whole);
}

#[test]
fn fields_for_one_connection_stay_behind() {
    let all =
        headers("connection: close, X-Own\nx-own: 1\nte: trailers\nproxy-authorization: a\nb: 2");
    assert_eq!(fields::from_wire(fields::to_wire(&all)), Some(headers("b: 2")));
}

#[test]
fn the_kinds_of_key_never_meet() {
    let sid = Sid::new("/a").unwrap();
    for variant in [&[][..], &[0; 32], &[255; 32]] {
        assert_eq!(keys::kind(&keys::shared(&sid, 1, variant)), keys::Kind::Shared);
    }
    for number in [0, (1 << 30) - 2, (1 << 30) - 1, 1 << 31, u64::MAX] {
        assert_eq!(keys::kind(&keys::private(&sid, 1, number)), keys::Kind::Private);
        let kind = keys::chunk(&sid, 1, number).map(|key| keys::kind(&key));
        assert_eq!(kind, (number < (1 << 30) - 1).then_some(keys::Kind::Chunk));
    }
}
