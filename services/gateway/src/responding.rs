//! From a client's request to its response.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::HttpHead;
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_ask::Kind as Ask;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_web::{Directives, fields, has_credentials, keys, select, variant};
use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use hyper::body::{Body as _, Incoming};

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::{Answered, ErrorResponse, envelope};
use crate::bodies::{Body, full};
use crate::exchange::Exchange;

/// How a response came.
#[derive(Clone, Copy)]
enum Way {
    Hit(RouterId),
    /// From the origin, and for anyone; with RFC 9211's reason, and whether it was aggregated.
    Miss(&'static str, bool),
    /// From the origin, for this client alone.
    Pass(&'static str),
}

impl Gateway {
    pub(crate) async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        let (started, is_head) = (Instant::now(), request.method() == Method::HEAD);
        let response = self.route(request).await.unwrap_or_else(|ErrorResponse(status, cause)| {
            self.series.error.increment(1);
            let text = if is_head { String::new() } else { format!("{status}: {cause}\n") };
            let mut response = Response::new(full(text.into()));
            *response.status_mut() = status;
            let headers = response.headers_mut();
            headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
            headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
            response
        });
        self.series.delay.record(started.elapsed());
        response
    }

    /// The rarer ways are boxed, which keeps the future of a hit small.
    async fn route(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Body>, ErrorResponse> {
        let (parts, body) = request.into_parts();
        let (mut asked, body) = (Asked::new(parts)?, (!body.is_end_stream()).then_some(body));
        if !asked.method.is_safe() {
            // It must end in a purge even if the client leaves.
            let change = tokio::spawn(self.clone().change(asked, body));
            return change.await.unwrap_or(Err(ErrorResponse::GARBLED));
        }
        let wishes = Directives::of(&asked.headers);
        let (reason, is_verbatim) = match asked.bypass(&wishes, body.is_some()) {
            Some(reason) => (reason, true),
            None => match self.look_up(&asked, &wishes).await? {
                Ok((head, way)) => match self.present(&asked, head, way, None, false).await? {
                    Some(response) => return Ok(response),
                    None => ("stale", true),
                },
                Err(reason) => (reason, false),
            },
        };
        if wishes.only_if_cached {
            return Err(ErrorResponse::new(
                StatusCode::GATEWAY_TIMEOUT,
                "no router on the way has it",
            ));
        }
        if let Some(response) = Box::pin(self.pass(&asked, body, reason, is_verbatim)).await? {
            return Ok(response);
        }
        asked.exchange = cacheplane_runtime::random();
        Box::pin(self.pass(&asked, None, "stale", true)).await?.ok_or(ErrorResponse::GARBLED)
    }

    /// A shared response that suits the request, or why there is none.
    async fn look_up(
        &self,
        asked: &Asked,
        wishes: &Directives,
    ) -> Result<Result<(HttpHead, Way), &'static str>, ErrorResponse> {
        let envelope = envelope(Ask::Shared(asked.to_wire(false)));
        let mut own_variant = Bytes::new();
        for reason in ["uri-miss", "vary-miss"] {
            let key = keys::shared(&asked.sid, now(), &own_variant);
            let Answered { answer, cache, aggregated } =
                self.ask(key, envelope.clone(), true).await?;
            let head = match answer {
                Answer::Head(head) => head,
                Answer::Pass(_) => return Ok(Err(reason)),
                other => return Err(other.into()),
            };
            let age = age(&head);
            let is_too_old = wishes.max_age.is_some_and(|most| age > most)
                || wishes.min_fresh.is_some_and(|least| head.lifetime.saturating_sub(age) < least);
            if !head.public && has_credentials(&asked.headers) {
                return Ok(Err("request"));
            }
            own_variant = variant(&head.vary, &asked.headers);
            match cache {
                _ if own_variant != head.variant => {}
                Some(_) if is_too_old => return Ok(Err("request")),
                Some(router) => return Ok(Ok((head, Way::Hit(router)))),
                None => return Ok(Ok((head, Way::Miss(reason, aggregated)))),
            }
        }
        Ok(Err("vary-miss"))
    }

    async fn pass(
        self: &Arc<Self>,
        asked: &Asked,
        body: Option<Incoming>,
        reason: &'static str,
        is_verbatim: bool,
    ) -> Result<Option<Response<Body>>, ErrorResponse> {
        let (head, exchange) = Exchange::open(self.clone(), asked, body).await?;
        self.present(asked, head, Way::Pass(reason), Some(exchange), is_verbatim).await
    }

    /// Relays a request that may change its URL, and purges that unless it was refused.
    async fn change(
        self: Arc<Self>,
        asked: Asked,
        body: Option<Incoming>,
    ) -> Result<Response<Body>, ErrorResponse> {
        let response = self.pass(&asked, body, "method", true).await;
        let response = response.and_then(|response| response.ok_or(ErrorResponse::GARBLED));
        let mut urls = vec![&*asked.target];
        match &response {
            Ok(response) if response.status().as_u16() >= 400 => urls.clear(),
            Ok(response) => {
                let named = [header::LOCATION, header::CONTENT_LOCATION].into_iter();
                let named = named.filter_map(|name| response.headers().get(name)?.to_str().ok());
                urls.extend(named.filter(|url| url.starts_with('/') && *url != asked.target));
            }
            // The upstream may have carried it out all the same.
            Err(_) => {}
        }
        let sids: Vec<Sid> = urls.into_iter().filter_map(|url| Sid::new(url).ok()).collect();
        futures_util::future::join_all(sids.into_iter().map(|sid| self.purge(sid))).await;
        response
    }

    /// The response that `head` makes for the client, unless the version of its chunks is gone.
    /// Conditions and ranges are applied here, unless the request went upstream verbatim.
    async fn present(
        self: &Arc<Self>,
        asked: &Asked,
        mut head: HttpHead,
        way: Way,
        exchange: Option<Exchange>,
        is_verbatim: bool,
    ) -> Result<Option<Response<Body>>, ErrorResponse> {
        let status = u16::try_from(head.status).ok().filter(|&status| status >= 200);
        let mut status = status.and_then(|it| it.try_into().ok()).ok_or(ErrorResponse::GARBLED)?;
        let mut headers = fields::from_wire(&head.fields).ok_or(ErrorResponse::GARBLED)?;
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
            let selection = select(&asked.method, &asked.headers, &headers, length);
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
        Ok(Some(response))
    }

    fn report(&self, headers: &mut HeaderMap, head: &HttpHead, way: Way) {
        let age = age(head);
        let (count, reason, aggregated) = match way {
            Way::Hit(router) => {
                let ttl = head.lifetime.saturating_sub(age);
                headers.insert(header::AGE, age.into());
                self.names.report(headers, Some(router), format_args!("hit; ttl={ttl}"));
                return self.series.hit.increment(1);
            }
            Way::Miss(reason, aggregated) => {
                headers.insert(header::AGE, age.into());
                (&self.series.miss, reason, aggregated)
            }
            Way::Pass(reason) => {
                headers.entry(header::AGE).or_insert(0.into());
                (&self.series.pass, reason, false)
            }
        };
        let (reason, status) =
            if head.revalidated { ("stale", 304) } else { (reason, head.status) };
        let collapsed = if aggregated { "; collapsed" } else { "" };
        let parameters = format_args!("fwd={reason}; fwd-status={status}{collapsed}");
        self.names.report(headers, None, parameters);
        count.increment(1);
    }
}

fn now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

fn age(head: &HttpHead) -> u64 {
    now().saturating_sub(Duration::from_millis(head.born_millis)).as_secs()
}
