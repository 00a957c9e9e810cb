//! Where responses come from.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_proto::v1::{HttpFailure, HttpInterim, HttpRequest};
use cacheplane_runtime::{Metrics, now};
use cacheplane_web::{Terms, fields};
use http::header::{self, HeaderMap};
use http::uri::PathAndQuery;
use http::{Method, Request, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use hyper::body::Body as _;
use metrics::Counter;

use super::Settings;
use super::directory::Directory;
use super::reader::Reader;
use super::upstream::Upstream;

pub(super) type Body = UnsyncBoxBody<Bytes, io::Error>;

pub(super) enum Backend {
    Directory(Arc<Directory>),
    Upstream(Box<Upstream>),
}

pub(super) struct Source {
    backend: Backend,
    pub settings: Settings,
    answered: Counter,
    not_modified: Counter,
    failed: Counter,
}

/// A response whose body has yet to be read.
pub(super) struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub interim: Vec<HttpInterim>,
    pub reader: Reader,
    pub length: Option<u64>,
    /// When it was asked for, and when it came.
    pub times: [Duration; 2],
}

/// Why there is no response, or no more of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Malformed,
    Unreachable,
    Broken,
    Busy,
    Slow,
}

impl From<Fault> for HttpFailure {
    fn from(fault: Fault) -> Self {
        let (status, cause) = match fault {
            Fault::Malformed => (400, "the origin cannot read the request"),
            Fault::Unreachable => (502, "the upstream gave no response"),
            Fault::Broken => (502, "the upstream's response broke off"),
            Fault::Busy => (503, "the origin has too many exchanges open"),
            Fault::Slow => (504, "the upstream did not answer in time"),
        };
        Self { status, cause: cause.into() }
    }
}

impl Source {
    pub(super) fn new(backend: Backend, settings: Settings, metrics: &Metrics) -> Self {
        let fetches = |outcome| {
            let help = "Requests to an origin's upstream or folder, by how they ended.";
            metrics.counter("cacheplane_origin_fetches_total", help, &[("outcome", outcome)])
        };
        let [answered, not_modified, failed] = ["answered", "not_modified", "failed"].map(fetches);
        Self { backend, settings, answered, not_modified, failed }
    }

    pub(super) fn directory(&self) -> Option<&Arc<Directory>> {
        match &self.backend {
            Backend::Directory(directory) => Some(directory),
            Backend::Upstream(_) => None,
        }
    }

    /// Waits for as long as it takes, since a request's body may be long.
    pub(super) async fn send(&self, request: Request<Body>) -> Result<Reply, Fault> {
        let (sent, mut tally) = (now(), Tally(&self.failed));
        let response = match &self.backend {
            Backend::Directory(directory) => Ok(directory.clone().respond(request).await),
            Backend::Upstream(upstream) => upstream.send(request).await,
        };
        let (http::response::Parts { status, mut headers, mut extensions, .. }, body) =
            response?.into_parts();
        if status.is_informational() {
            return Err(Fault::Unreachable);
        }
        tally.0 = if status == 304 { &self.not_modified } else { &self.answered };
        if headers.contains_key(header::TRANSFER_ENCODING) {
            headers.remove(header::CONTENT_LENGTH);
        }
        let date = || fields::text(httpdate::fmt_http_date(std::time::SystemTime::now()));
        headers.entry(header::DATE).or_insert_with(date);
        let stated = || headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
        let length = body.size_hint().exact().or_else(stated);
        let reader = Reader::new(body, self.settings.timeout);
        let interim = extensions.remove().unwrap_or_default();
        Ok(Reply { status, headers, interim, reader, length, times: [sent, now()] })
    }

    /// The result of `work`, unless it takes too long.
    pub(super) async fn in_time<T>(
        &self,
        work: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        tokio::time::timeout(self.settings.timeout, work).await.unwrap_or(Err(Fault::Slow))
    }

    pub(super) fn terms(&self, request: &HeaderMap, reply: &Reply) -> Option<Terms> {
        Terms::of(request, reply.status, &reply.headers, reply.times, &self.settings.defaults)
    }
}

/// Counts a fetch, even one that is given up.
struct Tally<'a>(&'a Counter);

impl Drop for Tally<'_> {
    fn drop(&mut self) {
        self.0.increment(1);
    }
}

/// A gateway's request as it is, so far without a body.
pub(super) fn verbatim(wire: &HttpRequest) -> Result<Request<Body>, Fault> {
    let parse = || {
        let mut request = Request::new(Body::default());
        *request.method_mut() = wire.method.parse().ok().filter(|it| it != Method::CONNECT)?;
        let target = Some(&wire.target).filter(|target| target.starts_with('/'))?;
        *request.uri_mut() = target.parse::<PathAndQuery>().ok()?.into();
        *request.headers_mut() = fields::from_wire(wire.fields.clone())?;
        // The upstream would take the next client's request for the body that was promised.
        let lengths = request.headers().get_all(header::CONTENT_LENGTH);
        if !wire.has_body && lengths.iter().any(|length| length != "0") {
            request.headers_mut().remove(header::CONTENT_LENGTH);
        }
        Some(request)
    };
    parse().ok_or(Fault::Malformed)
}

/// A GET for the whole of what a gateway's request names.
pub(super) fn whole(wire: &HttpRequest) -> Result<Request<Body>, Fault> {
    let mut request = verbatim(wire)?;
    *request.method_mut() = Method::GET;
    request.headers_mut().remove(header::CONTENT_LENGTH);
    for name in [header::RANGE, header::IF_RANGE, header::IF_NONE_MATCH, header::IF_MODIFIED_SINCE]
    {
        request.headers_mut().remove(name);
    }
    Ok(request)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_body_is_promised_unless_one_follows() {
        let wire = |length: &str, has_body: bool| HttpRequest {
            exchange: 1,
            method: "POST".into(),
            target: "/".into(),
            fields: fields::to_wire(&HeaderMap::from_iter([(
                header::CONTENT_LENGTH,
                fields::text(length.into()),
            )])),
            has_body,
        };
        let has_length = |request: Result<Request<Body>, Fault>| {
            request.unwrap().headers().contains_key(header::CONTENT_LENGTH)
        };
        assert!(has_length(verbatim(&wire("5", true))));
        assert!(has_length(verbatim(&wire("0", false))));
        assert!(!has_length(verbatim(&wire("5", false))));
        assert!(!has_length(whole(&wire("5", true))));
    }
}
