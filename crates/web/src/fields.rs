//! Header fields, on the wire and off it.

use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use cacheplane_proto::v1::HttpField;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};

const MAX_FIELDS: usize = 1024;

/// The fields that are meant for more than one connection (RFC 9110, 7.6.1).
pub fn to_wire(headers: &HeaderMap) -> Vec<HttpField> {
    let is_named =
        |name: &str| items(headers, header::CONNECTION).any(|item| item.eq_ignore_ascii_case(name));
    let travels = |name: &str| {
        let is_for_one_hop = matches!(
            name,
            "connection" | "keep-alive" | "te" | "trailer" | "transfer-encoding" | "upgrade"
        );
        !(is_for_one_hop || name.starts_with("proxy-") || is_named(name))
    };
    let kept = headers.iter().filter(|(name, _)| travels(name.as_str()));
    kept.map(|(name, value)| field(name, value)).collect()
}

/// One field, which shares no memory with the connection that it came by.
pub(crate) fn field(name: &HeaderName, value: &HeaderValue) -> HttpField {
    let mut value = Bytes::from([name.as_ref(), value.as_bytes()].concat());
    HttpField { name: value.split_to(name.as_str().len()), value }
}

/// The fields, unless one of them could not have come by HTTP.
pub fn from_wire(fields: &[HttpField]) -> Option<HeaderMap> {
    // A gateway adds a few.
    let room = (fields.len() <= MAX_FIELDS).then_some(fields.len() + 4)?;
    let mut headers = HeaderMap::with_capacity(room);
    for HttpField { name, value } in fields {
        let value = HeaderValue::from_maybe_shared(value.clone()).ok()?;
        headers.append(HeaderName::from_bytes(name).ok()?, value);
    }
    Some(headers)
}

/// The members of a list, over all its lines. A line that is not text gives `*`, which errs toward
/// not storing.
pub(crate) fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().map(|line| line.to_str().unwrap_or("*"));
    lines.flat_map(split_outside_quotes).map(str::trim).filter(|item| !item.is_empty())
}

fn split_outside_quotes(line: &str) -> impl Iterator<Item = &str> {
    // A quote that is left open must not hide what follows it.
    let (closes, mut quoted) = (line.matches('"').count().is_multiple_of(2), false);
    line.split(move |character| {
        quoted ^= closes && character == '"';
        character == ',' && !quoted
    })
}

/// A field's date, as the time since 1970.
pub(crate) fn date(headers: &HeaderMap, name: HeaderName) -> Option<Duration> {
    let time = httpdate::parse_http_date(headers.get(name)?.to_str().ok()?).ok()?;
    time.duration_since(UNIX_EPOCH).ok()
}

/// Digits alone. Too many of them make the largest number.
pub(crate) fn number(text: &str) -> Option<u64> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().unwrap_or(u64::MAX))
}

/// A value in which the caller has put no control character.
pub fn text(value: String) -> HeaderValue {
    HeaderValue::from_maybe_shared(Bytes::from(value)).expect("it has no control characters")
}
