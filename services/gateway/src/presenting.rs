//! From an origin's head to the response that one client gets.

use std::mem::take;
use std::sync::Arc;

use bytes::Bytes;
use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_proto::v1::{HttpHead, HttpInterim};
use cacheplane_runtime::now;
use cacheplane_web::{Excuse, Freshness, fields, select};
use http::header::{self, HeaderMap};
use http::{Method, Response, StatusCode};

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::ErrorResponse;
use crate::bodies::{Body, full};
use crate::exchange::Exchange;

/// How a response came.
#[derive(Clone, Copy)]
pub(crate) enum Way {
    Hit(RouterId),
    /// From a store, past its lifetime; with the status that it stands in for.
    Stale(RouterId, Excuse, Option<u16>),
    /// From the origin, and for anyone; with RFC 9211's reason, and whether it was aggregated.
    Miss(&'static str, bool),
    /// From the origin, for this client alone.
    Pass(&'static str),
}

pub(crate) struct Served {
    pub response: Response<Body>,
    pub way: Way,
    /// To be sent before it.
    pub interim: Vec<HttpInterim>,
}

impl Gateway {
    /// The response that `head` makes for the client, unless the version of its chunks is gone.
    /// Conditions and ranges are applied here, unless the request went upstream verbatim.
    pub(crate) async fn present(
        self: &Arc<Self>,
        asked: &Asked,
        mut head: Box<HttpHead>,
        way: Way,
        exchange: Option<Exchange>,
        is_verbatim: bool,
    ) -> Result<Option<Served>, ErrorResponse> {
        let status = u16::try_from(head.status).ok().filter(|&status| status >= 200);
        let mut status = status.and_then(|it| it.try_into().ok()).ok_or(ErrorResponse::GARBLED)?;
        let mut headers =
            fields::from_wire(take(&mut head.fields)).ok_or(ErrorResponse::GARBLED)?;
        let carried = head.body.take().ok_or(ErrorResponse::GARBLED)?;
        let length = match &carried {
            Carried::Whole(data) => Some(data.len() as u64),
            Carried::Chunks(chunks) => chunks.length,
            Carried::Start(_) => None,
        };
        let mut bytes = 0..length.unwrap_or(u64::MAX);
        if status == StatusCode::OK && !is_verbatim {
            // A private HEAD that was sent as one has its length in its fields, and no body.
            let length = length.filter(|_| asked.method == Method::GET || exchange.is_none());
            let selection =
                select(&asked.method, &asked.headers, &headers, length, exchange.is_none());
            (status, bytes) = selection.apply(&mut headers, length);
        }
        let body = match (carried, exchange) {
            _ if asked.method == Method::HEAD || bytes.is_empty() => full(Bytes::new()),
            (Carried::Whole(data), _) => {
                self.series.bytes.increment(bytes.end - bytes.start);
                full(data.slice(bytes.start as usize..bytes.end as usize))
            }
            (Carried::Chunks(chunks), _) => {
                match Box::pin(self.chunked(asked, chunks, bytes)).await? {
                    Some(body) => body,
                    None => return Ok(None),
                }
            }
            (Carried::Start(data), Some(exchange)) => self.relayed(data, exchange),
            (Carried::Start(_), None) => return Err(ErrorResponse::GARBLED),
        };
        self.report(&mut headers, &head, way);
        let mut response = Response::new(body);
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        let is_stored = matches!(way, Way::Hit(_) | Way::Stale(..));
        Ok(Some(Served {
            response,
            way,
            interim: if is_stored { Vec::new() } else { head.interim },
        }))
    }

    /// Adds `Age` and `Cache-Status`.
    fn report(&self, headers: &mut HeaderMap, head: &HttpHead, way: Way) {
        let freshness = Freshness::of(head, now());
        match way {
            Way::Pass(_) => drop(headers.entry(header::AGE).or_insert(0.into())),
            _ => drop(headers.insert(header::AGE, freshness.age.into())),
        }
        let (names, ttl) = (&self.names, freshness.ttl());
        let (reason, aggregated) = match way {
            Way::Hit(router) => {
                return names.report(headers, Some(router), format_args!("hit; ttl={ttl}"));
            }
            Way::Stale(router, excuse, status) => {
                let (outcome, detail) = match excuse {
                    Excuse::Revalidating => ("hit", "stale-while-revalidate"),
                    Excuse::Accepted => ("hit", "max-stale"),
                    Excuse::Error | Excuse::Disconnected => ("fwd=stale", "stale-if-error"),
                };
                let status = status.map(|it| format!("; fwd-status={it}")).unwrap_or_default();
                let parameters = format_args!("{outcome}{status}; ttl={ttl}; detail={detail}");
                return names.report(headers, Some(router), parameters);
            }
            Way::Miss(reason, aggregated) => (reason, aggregated),
            Way::Pass(reason) => (reason, false),
        };
        let (reason, status) =
            if head.revalidated { ("stale", 304) } else { (reason, head.status) };
        let collapsed = if aggregated { "; collapsed" } else { "" };
        names.report(headers, None, format_args!("fwd={reason}; fwd-status={status}{collapsed}"));
    }
}
