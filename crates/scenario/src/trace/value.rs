//! What the values of logs look like.

use std::net::{IpAddr, SocketAddr};

use crate::input::date;
use crate::input::number::Unread;

/// Of HTTP and of key-value stores, apart from reads.
const OTHER_METHODS: &str =
    "head post put delete options patch connect trace purge set add replace cas incr decr";

pub(super) fn is_get(method: &str) -> bool {
    ["GET", "gets", "GET_LEASE", "REST.GET.OBJECT"].iter().any(|it| it.eq_ignore_ascii_case(method))
}

pub(super) fn is_method(text: &str) -> bool {
    is_get(text)
        || text.starts_with("REST.")
        || OTHER_METHODS.split(' ').any(|method| method.eq_ignore_ascii_case(text))
}

/// From `200`, `200 OK`, pandas's `200.0` or Squid's `TCP_MISS/200`.
pub(super) fn status(text: &str) -> Option<u16> {
    let code = text.rsplit('/').next()?.split([' ', '.']).next()?;
    code.parse().ok().filter(|_| code.len() == 3).filter(|code| (100..600).contains(code))
}

/// The method and the target of `GET /a HTTP/1.1`.
pub(super) fn request_line(text: &str) -> (&str, &str) {
    let (method, target) = text.trim().split_once(' ').unwrap_or((text, ""));
    let versioned = target.rsplit_once(' ').filter(|(_, version)| version.starts_with("HTTP/"));
    (method, versioned.map_or(target, |(target, _)| target).trim())
}

pub(super) fn is_request_line(text: &str) -> bool {
    let (method, target) = request_line(text);
    is_method(method) && is_url(target)
}

/// What follows `https://`.
pub(super) fn without_scheme(url: &str) -> Option<&str> {
    let (scheme, rest) = url.split_once(':')?;
    rest.strip_prefix("//").filter(|_| scheme.bytes().all(|byte| byte.is_ascii_alphabetic()))
}

/// A path, or a whole URL.
pub(super) fn is_url(text: &str) -> bool {
    text.starts_with('/') || without_scheme(text).is_some()
}

/// The client's address: the first of a forwarded-for list, without a port.
pub(super) fn address(text: &str) -> Option<&str> {
    let first = text.split(',').next()?.trim();
    if first.parse::<IpAddr>().is_ok() {
        return Some(first);
    }
    first.parse::<SocketAddr>().ok()?;
    Some(first.rsplit_once(':')?.0.trim_matches(['[', ']']))
}

/// A name such as `www.example.com` or `site:443`, and no address.
pub(super) fn is_host_name(text: &str) -> bool {
    let with_port = text.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok());
    let name = with_port.map_or(text, |(name, _)| name);
    let last = name.rsplit('.').next().unwrap_or(name);
    name.chars().all(|it| it.is_ascii_alphanumeric() || "-._".contains(it))
        && last.starts_with(char::is_alphabetic)
        && (name.contains('.') || with_port.is_some() || name == "localhost")
}

/// A date, or a Unix time in any unit.
pub(super) fn is_date(text: &str) -> bool {
    match text.parse::<f64>() {
        Ok(number) => [1.0, 1e3, 1e6, 1e9].iter().any(|unit| (6e8..3e9).contains(&(number / unit))),
        Err(_) => date::parse(text, None) != Err(Unread::Malformed),
    }
}
