//! A client's request, as the origin will see it.

use cacheplane_core::Sid;
use cacheplane_proto::v1::HttpRequest;
use cacheplane_web::{Directives, fields};
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, StatusCode};

use crate::asking::ErrorResponse;

pub(crate) struct Asked {
    pub method: Method,
    pub headers: HeaderMap,
    /// The URL, or `/` for one that is too long to be a SID and so is never stored.
    pub sid: Sid,
    pub target: String,
    pub exchange: u64,
    /// Its `Cache-Control`.
    pub wishes: Directives,
    /// Something has been sent that may have made the origin ask the upstream.
    pub may_have_arrived: bool,
}

impl Asked {
    pub(crate) fn new(
        http::request::Parts { method, uri, mut headers, .. }: http::request::Parts,
    ) -> Result<Self, ErrorResponse> {
        if method == Method::CONNECT || !uri.path().starts_with('/') {
            return Err(ErrorResponse::new(StatusCode::NOT_IMPLEMENTED, "a request needs a path"));
        }
        let target = match uri.query() {
            Some(query) => format!("{}?{query}", uri.path()),
            None => uri.path().to_owned(),
        };
        if headers.contains_key(header::TRANSFER_ENCODING) {
            headers.remove(header::CONTENT_LENGTH);
        }
        // What is matched against `Vary` must be what the upstream gets.
        if headers.contains_key(header::CONNECTION) {
            headers = fields::from_wire(fields::to_wire(&headers)).unwrap_or_default();
        }
        for name in headers.keys().filter(|name| is_withheld(name)).cloned().collect::<Vec<_>>() {
            headers.remove(name);
        }
        // HTTP/2 may split them, and HTTP/1.1 may not.
        let cookies: Vec<_> =
            headers.get_all(header::COOKIE).iter().map(|it| it.as_bytes()).collect();
        if cookies.len() > 1
            && let Ok(joined) = HeaderValue::from_bytes(&cookies.join(&b"; "[..]))
        {
            headers.insert(header::COOKIE, joined);
        }
        let sid = Sid::new(&target).or_else(|_| Sid::new("/")).expect("the root is a SID");
        let (exchange, wishes) = (cacheplane_runtime::random(), Directives::of(&headers));
        Ok(Self { method, headers, sid, target, exchange, wishes, may_have_arrived: false })
    }

    /// Why no shared response may answer it.
    pub(crate) fn bypass(&self, has_body: bool) -> Option<&'static str> {
        let wishes = &self.wishes;
        let is_for_the_upstream = wishes.no_store
            || wishes.no_cache
            || wishes.max_age == Some(0)
            || self.headers.contains_key(header::IF_MATCH)
            || self.headers.contains_key(header::IF_UNMODIFIED_SINCE);
        match self.method {
            Method::GET | Method::HEAD if has_body || self.target.len() > Sid::MAX_BYTES => {
                Some("bypass")
            }
            Method::GET | Method::HEAD => is_for_the_upstream.then_some("request"),
            _ => Some("method"),
        }
    }

    /// A client may repeat any request after 503, so that is only for one that did not get through.
    pub(crate) fn qualify(&self, error: ErrorResponse) -> ErrorResponse {
        match error {
            ErrorResponse(StatusCode::SERVICE_UNAVAILABLE, cause) if self.may_have_arrived => {
                let cause = format!("{cause}, and the upstream may have been asked");
                ErrorResponse(StatusCode::BAD_GATEWAY, cause.into())
            }
            other => other,
        }
    }

    pub(crate) fn to_wire(&self, has_body: bool) -> HttpRequest {
        HttpRequest {
            exchange: self.exchange,
            method: self.method.to_string(),
            target: self.target.clone(),
            fields: fields::to_wire(&self.headers),
            has_body,
        }
    }
}

/// Upstreams trust these to come from a proxy, and would let one client shape the page of all.
fn is_withheld(name: &HeaderName) -> bool {
    let name = name.as_str();
    name.starts_with("x-forwarded-")
        || matches!(
            name,
            "host" | "expect" | "forwarded" | "x-real-ip" | "x-original-url" | "x-rewrite-url"
        )
}
