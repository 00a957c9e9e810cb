//! Header fields, on the wire and off it.

use std::mem::replace;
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
pub fn from_wire(fields: Vec<HttpField>) -> Option<HeaderMap> {
    // A gateway adds a few.
    let room = (fields.len() <= MAX_FIELDS).then_some(fields.len() + 4)?;
    let mut headers = HeaderMap::with_capacity(room);
    for HttpField { name, value } in fields {
        let value = HeaderValue::from_maybe_shared(value).ok()?;
        headers.append(HeaderName::from_bytes(&name).ok()?, value);
    }
    Some(headers)
}

/// The members of a list, over all its lines.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| split(line.as_bytes(), b',')).filter(|member| !member.is_empty())
}

/// The same as text. A member beyond ASCII gives `*`, which errs toward not storing.
pub(crate) fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    members(headers, name)
        .map(|it| str::from_utf8(it).ok().filter(|it| it.is_ascii()).unwrap_or("*"))
}

/// The parts between each `separator` outside quotes, without the space around them.
pub(crate) fn split(line: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    // A quote that is left open must not hide what follows it.
    let closes = line.iter().filter(|&&byte| byte == b'"').count().is_multiple_of(2);
    let mut quoted = false;
    let ends_a_part = move |&byte: &u8| {
        quoted ^= closes && byte == b'"';
        byte == separator && !quoted
    };
    line.split(ends_a_part).map(<[u8]>::trim_ascii)
}

/// A field's date, in any case, as the time since 1970.
pub(crate) fn date(headers: &HeaderMap, name: HeaderName) -> Option<Duration> {
    let mut in_word = false;
    let capitalise = |letter: char| match replace(&mut in_word, letter.is_ascii_alphabetic()) {
        true => letter.to_ascii_lowercase(),
        false => letter.to_ascii_uppercase(),
    };
    let text: String = headers.get(name)?.to_str().ok()?.chars().map(capitalise).collect();
    httpdate::parse_http_date(&text.replace("Gmt", "GMT")).ok()?.duration_since(UNIX_EPOCH).ok()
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
