//! Conditional requests and ranges (RFC 9110, 13 and 14).

use std::ops::Range;

use http::header::{self, HeaderMap};
use http::{Method, StatusCode};

use crate::directives::CDN_CACHE_CONTROL;
use crate::fields::{date, members, number, text};
use crate::strong_validator;

/// What a GET or a HEAD gets of a response with status 200.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selection {
    /// 200.
    Whole,
    /// 206, with these bytes.
    Part(Range<u64>),
    /// 304.
    NotModified,
    /// 412.
    PreconditionFailed,
    /// 416.
    Unsatisfiable,
}

/// What `request` selects. Without a `length`, or with several ranges, ranges are ignored.
/// A response that `is_shared` and has no `Last-Modified` counts as modified at its `Date`.
pub fn select(
    method: &Method,
    request: &HeaderMap,
    response: &HeaderMap,
    length: Option<u64>,
    is_shared: bool,
) -> Selection {
    let names = |name: header::HeaderName, same: fn(&[u8], &[u8]) -> bool| {
        let is_own = |tag| response.get(header::ETAG).is_some_and(|own| same(own.as_bytes(), tag));
        let is_any = request.get(&name)? == "*";
        Some(is_any || members(request, name).any(is_own))
    };
    let unmodified_since = |name| {
        let since = date(request, name)?;
        let made = || date(response, header::DATE).filter(|_| is_shared);
        Some(date(response, header::LAST_MODIFIED).or_else(made)? <= since)
    };
    let matches = names(header::IF_MATCH, |a, b| a == b && !a.starts_with(b"W/"));
    if matches.or_else(|| unmodified_since(header::IF_UNMODIFIED_SINCE)) == Some(false) {
        return Selection::PreconditionFailed;
    }
    let has_it = names(header::IF_NONE_MATCH, same_entity);
    if has_it.or_else(|| unmodified_since(header::IF_MODIFIED_SINCE)) == Some(true) {
        return Selection::NotModified;
    }
    let wanted = request.get(header::RANGE).filter(|_| method == Method::GET);
    let wanted = wanted.filter(|_| is_same_version(request, response));
    wanted.and_then(|it| range(it.to_str().ok()?, length?)).unwrap_or(Selection::Whole)
}

/// The weak comparison of two entity tags.
pub fn same_entity(a: &[u8], b: &[u8]) -> bool {
    a.strip_prefix(b"W/").unwrap_or(a) == b.strip_prefix(b"W/").unwrap_or(b)
}

fn is_same_version(request: &HeaderMap, response: &HeaderMap) -> bool {
    let Some(held) = request.get(header::IF_RANGE) else { return true };
    match date(request, header::IF_RANGE) {
        Some(held) => {
            date(response, header::LAST_MODIFIED) == Some(held)
                && Some(held) < date(response, header::DATE)
        }
        None => strong_validator(response).is_some_and(|it| it.value == held.as_bytes()),
    }
}

fn range(wanted: &str, length: u64) -> Option<Selection> {
    let (_, span) = wanted.split_once('=').filter(|it| it.0.eq_ignore_ascii_case("bytes"))?;
    let part = match span.trim().split_once('-').filter(|_| length > 0)? {
        ("", suffix) => length.saturating_sub(number(suffix)?)..length,
        (first, "") => number(first)?..length,
        (first, last) => {
            let first = number(first)?;
            first..number(last).filter(|&last| last >= first)?.saturating_add(1).min(length)
        }
    };
    Some(if part.is_empty() { Selection::Unsatisfiable } else { Selection::Part(part) })
}

impl Selection {
    /// Fits the `headers` of the whole response to it, and gives its status and the bytes to send.
    /// Those end at `u64::MAX` if there is no `length`.
    pub fn apply(self, headers: &mut HeaderMap, length: Option<u64>) -> (StatusCode, Range<u64>) {
        let mut locate = |part: &str| {
            let place = format!("bytes {part}/{}", length.unwrap_or_default());
            headers.insert(header::CONTENT_RANGE, text(place));
        };
        let (status, bytes) = match self {
            Self::Whole => (StatusCode::OK, 0..length.unwrap_or(u64::MAX)),
            Self::Part(part) => {
                locate(&format!("{}-{}", part.start, part.end - 1));
                (StatusCode::PARTIAL_CONTENT, part)
            }
            Self::NotModified => (StatusCode::NOT_MODIFIED, 0..0),
            Self::PreconditionFailed => (StatusCode::PRECONDITION_FAILED, 0..0),
            Self::Unsatisfiable => {
                locate("*");
                (StatusCode::RANGE_NOT_SATISFIABLE, 0..0)
            }
        };
        if !status.is_success() {
            for name in [header::CONTENT_LENGTH, header::CONTENT_TYPE, header::CONTENT_ENCODING] {
                headers.remove(name);
            }
        } else if length.is_some() {
            headers.insert(header::CONTENT_LENGTH, (bytes.end - bytes.start).into());
        }
        if status.is_client_error() {
            // The lifetime was the whole response's.
            for name in [header::CACHE_CONTROL, CDN_CACHE_CONTROL, header::EXPIRES] {
                headers.remove(name);
            }
        }
        (status, bytes)
    }
}
