//! Which responses may be shared, with whom, and for how long.

use std::time::Duration;

use bytes::Bytes;
use cacheplane_proto::v1::{HttpField, HttpHead};
use http::StatusCode;
use http::header::{self, HeaderMap};
use sha2::{Digest, Sha256};

use crate::Directives;
use crate::directives::MAX_SECONDS;
use crate::fields::{date, field, items, number};

/// Those that RFC 9110 lets a cache reuse unasked, and temporary redirects. All need a lifetime.
const STATUSES: [u16; 13] = [200, 203, 204, 300, 301, 302, 307, 308, 404, 405, 410, 414, 501];

/// The terms on which a response may be shared. Times are since 1970.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    /// When its age was 0.
    pub born: Duration,
    /// In seconds. With 0, each use needs the upstream's word.
    pub lifetime: u64,
    /// It may answer requests with credentials.
    pub public: bool,
    /// The request fields that select it.
    pub vary: Vec<String>,
}

impl Terms {
    /// Those of the response to a GET that was `sent` and `received` then, unless it is for that
    /// request alone. A 200 that states no lifetime has `usual_lifetime`.
    pub fn of(
        request: &HeaderMap,
        status: StatusCode,
        response: &HeaderMap,
        [sent, received]: [Duration; 2],
        usual_lifetime: u64,
    ) -> Option<Self> {
        let said = Directives::of(response);
        let public = said.public || said.s_maxage.is_some();
        let mut vary: Vec<_> = items(response, header::VARY).map(str::to_ascii_lowercase).collect();
        let is_private = said.no_store
            || said.private
            || response.contains_key(header::SET_COOKIE)
            || (has_credentials(request) && !public)
            || vary.iter().any(|name| name == "*" || name.parse::<header::HeaderName>().is_err());
        if is_private || !STATUSES.contains(&status.as_u16()) {
            return None;
        }
        // Servers often compress without saying that they vary.
        vary.extend(response.get(header::CONTENT_ENCODING).map(|_| "accept-encoding".to_owned()));
        vary.sort_unstable();
        vary.dedup();

        let made = date(response, header::DATE).unwrap_or(received);
        let expires = response.get(header::EXPIRES).map(|_| {
            date(response, header::EXPIRES).unwrap_or_default().saturating_sub(made).as_secs()
        });
        let usual = (status == StatusCode::OK && usual_lifetime > 0).then_some(usual_lifetime);
        let stated = said.s_maxage.or(said.max_age).or(expires).or(usual);
        let lifetime = if said.no_cache { 0 } else { stated?.min(MAX_SECONDS) };
        let can_be_checked =
            response.contains_key(header::ETAG) || strong_validator(response).is_some();
        let ages = items(response, header::AGE).map(|age| number(age).unwrap_or(MAX_SECONDS));
        let age = Duration::from_secs(ages.max().unwrap_or(0).min(MAX_SECONDS));
        let terms = Self { born: made.min(sent.saturating_sub(age)), lifetime, public, vary };
        (terms.expiry() > received || can_be_checked).then_some(terms)
    }

    /// When it becomes stale.
    pub fn expiry(&self) -> Duration {
        self.born + Duration::from_secs(self.lifetime)
    }

    /// Writes them into the head of the response to `request`.
    pub fn stamp(self, head: &mut HttpHead, request: &HeaderMap) {
        head.variant = variant(&self.vary, request);
        head.born_millis = self.born.as_millis() as u64;
        (head.lifetime, head.public, head.vary) = (self.lifetime, self.public, self.vary);
    }
}

/// Whether a request says who is asking. RFC 9111 counts only `Authorization`.
pub fn has_credentials(request: &HeaderMap) -> bool {
    request.contains_key(header::AUTHORIZATION) || request.contains_key(header::COOKIE)
}

/// Whether `head` is a response for `request`, whatever its age.
pub fn suits(head: &HttpHead, request: &HeaderMap) -> bool {
    (head.public || !has_credentials(request)) && head.variant == variant(&head.vary, request)
}

/// A digest of the fields of `request` that `vary` names, or nothing if it names none.
pub fn variant(vary: &[String], request: &HeaderMap) -> Bytes {
    if vary.is_empty() {
        return Bytes::new();
    }
    let mut digest = Sha256::new();
    for name in vary {
        digest.update(name);
        // No value has a newline or a NUL.
        for value in request.get_all(name) {
            digest.update([b"\n", value.as_bytes()].concat());
        }
        digest.update([0]);
    }
    Bytes::copy_from_slice(&digest.finalize())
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
