//! Which responses may be shared, with whom, and for how long.

use std::time::Duration;

use cacheplane_proto::v1::{HttpField, HttpGrace, HttpHead};
use http::StatusCode;
use http::header::{self, HeaderMap};

use crate::directives::MAX_SECONDS;
use crate::fields::{date, field, items, number};
use crate::{Directives, variant};

/// Those that may have a heuristic lifetime (RFC 9110, 15.1).
const HEURISTIC_STATUSES: [u16; 11] = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
/// Those that depend on a request's conditions or range, and those that RFC 6585 keeps from caches.
const UNSTORED_STATUSES: [u16; 9] = [206, 226, 304, 412, 416, 428, 429, 431, 511];
const MAX_HEURISTIC: Duration = Duration::from_secs(24 * 3600);

/// What holds for a response that does not say otherwise.
#[derive(Clone, Debug, Default)]
pub struct Defaults {
    /// The lifetime of a 200.
    pub max_age: Duration,
    /// Before that: the lifetime as a share of the time since `Last-Modified`.
    pub heuristic: f64,
    /// With one of these request fields, neither applies. They are in lower case.
    pub credentials: Vec<String>,
    /// How long past its lifetime it is served while the upstream gives no response.
    pub max_stale: Duration,
}

/// The terms on which a response may be shared. Times are since 1970.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// When its age was 0.
    pub born: Duration,
    /// In seconds. With 0, each use needs the upstream's word.
    pub lifetime: u64,
    /// How long after that it may be served, if at all.
    pub grace: Option<HttpGrace>,
    /// It may answer requests with `Authorization` or `Cookie`.
    pub public: bool,
    /// Further fields of the requests that it may not answer.
    pub credentials: Vec<String>,
    /// The request fields that select it.
    pub vary: Vec<String>,
}

impl Terms {
    /// Those of the response to a GET that was `sent` and `received` then, unless it is for that
    /// request alone.
    pub fn of(
        request: &HeaderMap,
        status: StatusCode,
        response: &HeaderMap,
        [sent, received]: [Duration; 2],
        defaults: &Defaults,
    ) -> Option<Self> {
        let (said, heeds_expires) = Directives::for_cdn(response);
        let public = said.public || said.s_maxage.is_some();
        let is_private =
            response.contains_key(header::SET_COOKIE) || (has_credentials(request, &[]) && !public);
        if is_private || !may_be_stored(status, &said) {
            return None;
        }
        let made = date(response, header::DATE).unwrap_or(received);
        let expires = response.get(header::EXPIRES).filter(|_| heeds_expires).map(|_| {
            date(response, header::EXPIRES).unwrap_or_default().saturating_sub(made).as_secs()
        });
        let stated = said.no_cache.then_some(0).or(said.s_maxage).or(said.max_age).or(expires);
        let lifetime = match stated {
            Some(seconds) => seconds,
            None if has_credentials(request, &defaults.credentials) => return None,
            None => defaults.lifetime(status, response, made, said.public)?,
        };
        let age = items(response, header::AGE).next().and_then(number).unwrap_or(0);
        let is_anonymous = stated.is_none() && !public;
        let terms = Self {
            born: made.min(sent.saturating_sub(Duration::from_secs(age.min(MAX_SECONDS)))),
            lifetime: lifetime.min(MAX_SECONDS),
            grace: defaults.grace(&said),
            public,
            credentials: if is_anonymous { defaults.credentials.clone() } else { Vec::new() },
            vary: variant::selecting_fields(response)?,
        };
        let grace = terms.grace.map_or(0, |it| it.while_revalidating.max(it.if_error));
        let is_of_use = terms.expiry() + Duration::from_secs(grace) > received
            || response.contains_key(header::ETAG)
            || strong_validator(response).is_some();
        is_of_use.then_some(terms)
    }

    /// When it becomes stale.
    pub fn expiry(&self) -> Duration {
        self.born + Duration::from_secs(self.lifetime)
    }

    /// Writes them into the head of the response to `request`.
    pub fn stamp(self, head: &mut HttpHead, request: &HeaderMap) {
        head.variant = variant(&self.vary, request);
        head.born_millis = self.born.as_millis() as u64;
        (head.lifetime, head.grace, head.vary) = (self.lifetime, self.grace, self.vary);
        (head.public, head.credentials) = (self.public, self.credentials);
    }
}

impl Defaults {
    fn lifetime(
        &self,
        status: StatusCode,
        response: &HeaderMap,
        made: Duration,
        is_public: bool,
    ) -> Option<u64> {
        let modified = date(response, header::LAST_MODIFIED).filter(|_| self.heuristic > 0.0);
        match modified.filter(|_| is_public || HEURISTIC_STATUSES.contains(&status.as_u16())) {
            Some(modified) => {
                let share = made.saturating_sub(modified).mul_f64(self.heuristic);
                Some(share.min(MAX_HEURISTIC).as_secs())
            }
            None => Some(self.max_age.as_secs()).filter(|&it| it > 0 && status == StatusCode::OK),
        }
    }

    fn grace(&self, said: &Directives) -> Option<HttpGrace> {
        let is_forbidden = said.no_cache || said.must_revalidate || said.s_maxage.is_some();
        (!is_forbidden).then(|| HttpGrace {
            while_revalidating: said.stale_while_revalidate.unwrap_or(0),
            if_error: said.stale_if_error.unwrap_or(0),
            if_disconnected: said.stale_if_error.unwrap_or(self.max_stale.as_secs()),
        })
    }
}

/// RFC 9111, 3 and 5.2.2.3.
fn may_be_stored(status: StatusCode, said: &Directives) -> bool {
    let is_known = status.canonical_reason().is_some();
    let is_allowed = if said.must_understand { is_known } else { !said.no_store };
    let is_final = (200..600).contains(&status.as_u16());
    is_allowed && is_final && !said.private && !UNSTORED_STATUSES.contains(&status.as_u16())
}

/// Whether a request says who is asking. RFC 9111 counts only `Authorization`.
fn has_credentials(request: &HeaderMap, further: &[String]) -> bool {
    request.contains_key(header::AUTHORIZATION)
        || request.contains_key(header::COOKIE)
        || further.iter().any(|name| request.contains_key(name))
}

/// Whether whoever sent `request` may be given `head`.
pub fn is_open_to(head: &HttpHead, request: &HeaderMap) -> bool {
    head.public || !has_credentials(request, &head.credentials)
}

/// Whether `head` is a response for `request`, whatever its age.
pub fn suits(head: &HttpHead, request: &HeaderMap) -> bool {
    is_open_to(head, request) && head.variant == variant(&head.vary, request)
}

/// A field that changes whenever the body's bytes do (RFC 9110, 8.8).
pub fn strong_validator(response: &HeaderMap) -> Option<HttpField> {
    if let Some(tag) = response.get(header::ETAG) {
        return tag.as_bytes().starts_with(b"\"").then(|| field(&header::ETAG, tag));
    }
    // Within its own second, it may yet change again.
    let is_settled = date(response, header::LAST_MODIFIED)? < date(response, header::DATE)?;
    is_settled.then(|| field(&header::LAST_MODIFIED, &response[header::LAST_MODIFIED]))
}
