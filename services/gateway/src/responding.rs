//! From a client's request to its response.

use std::sync::Arc;
use std::time::Instant;

use cacheplane_core::Sid;
use cacheplane_web::{Excuse, is_error};
use http::header::{self, HeaderValue};
use http::{Method, Request, Response, StatusCode, Version};
use hyper::body::{Body as _, Incoming};

use crate::Gateway;
use crate::asked::Asked;
use crate::asking::ErrorResponse;
use crate::bodies::{Body, full};
use crate::exchange::Exchange;
use crate::interim::Interim;
use crate::presenting::{Served, Way};

type Outcome = Result<Served, ErrorResponse>;

impl Gateway {
    pub(crate) async fn respond(
        self: &Arc<Self>,
        request: Request<Incoming>,
        connection: &Interim,
    ) -> Response<Body> {
        let (started, is_head) = (Instant::now(), request.method() == Method::HEAD);
        let takes_interim = request.version() == Version::HTTP_11;
        let series = &self.series;
        let (response, count) = match self.route(request).await {
            Ok(Served { response, way, interim }) => {
                if takes_interim && !interim.is_empty() {
                    connection.send(&interim).await;
                }
                let count = match way {
                    Way::Hit(_) => &series.hit,
                    Way::Stale(..) => &series.stale,
                    Way::Miss(..) => &series.miss,
                    Way::Pass(_) => &series.pass,
                };
                (response, count)
            }
            Err(error) => (plain(error, is_head), &series.error),
        };
        count.increment(1);
        series.delay.record(started.elapsed());
        response
    }

    /// The rarer ways are boxed, which keeps the future of a hit small.
    async fn route(self: &Arc<Self>, request: Request<Incoming>) -> Outcome {
        let (parts, body) = request.into_parts();
        let (mut asked, body) = (Asked::new(parts)?, (!body.is_end_stream()).then_some(body));
        if !asked.method.is_safe() {
            // It must end in a purge even if the client leaves.
            let change = tokio::spawn(self.clone().change(asked, body));
            return change.await.unwrap_or(Err(ErrorResponse::GARBLED));
        }
        let outcome = match asked.bypass(body.is_some()) {
            Some(reason) => Box::pin(self.forward(&mut asked, body, reason, true)).await,
            None => self.read(&mut asked).await,
        };
        outcome.map_err(|error| asked.qualify(error))
    }

    /// For a request that a stored response may answer.
    async fn read(self: &Arc<Self>, asked: &mut Asked) -> Outcome {
        if asked.wishes.max_stale.is_some()
            && let Some(stale) = Box::pin(self.stale(asked, Excuse::Accepted, None)).await
        {
            return Ok(stale);
        }
        let outcome = self.fetch(asked).await;
        let (excuse, status) = match &outcome {
            Ok(Served { response, way: Way::Miss(..) | Way::Pass(_), .. })
                if is_error(response.status()) =>
            {
                (Excuse::Error, Some(response.status().as_u16()))
            }
            Err(ErrorResponse(status, _)) if is_error(*status) && !asked.wishes.only_if_cached => {
                (Excuse::Disconnected, None)
            }
            _ => return outcome,
        };
        Box::pin(self.stale(asked, excuse, status)).await.map_or(outcome, Ok)
    }

    async fn fetch(self: &Arc<Self>, asked: &mut Asked) -> Outcome {
        let (reason, is_verbatim) = match self.look_up(asked).await? {
            Ok((head, way)) => match self.present(asked, head, way, None, false).await? {
                Some(served) => return Ok(served),
                None => ("stale", true),
            },
            Err(reason) => (reason, false),
        };
        Box::pin(self.forward(asked, None, reason, is_verbatim)).await
    }

    async fn stale(
        self: &Arc<Self>,
        asked: &Asked,
        excuse: Excuse,
        upstream_status: Option<u16>,
    ) -> Option<Served> {
        let (head, way) = self.look_up_stale(asked, excuse, upstream_status).await?;
        self.present(asked, head, way, None, false).await.ok()?
    }

    /// Gets a safe request a response of its own.
    async fn forward(
        self: &Arc<Self>,
        asked: &mut Asked,
        body: Option<Incoming>,
        reason: &'static str,
        is_verbatim: bool,
    ) -> Outcome {
        if asked.wishes.only_if_cached {
            let cause = "no router on the way has it";
            return Err(ErrorResponse::new(StatusCode::GATEWAY_TIMEOUT, cause));
        }
        if let Some(served) = self.pass(asked, body, reason, is_verbatim).await? {
            return Ok(served);
        }
        asked.exchange = cacheplane_runtime::random();
        self.pass(asked, None, "stale", true).await?.ok_or(ErrorResponse::GARBLED)
    }

    async fn pass(
        self: &Arc<Self>,
        asked: &mut Asked,
        body: Option<Incoming>,
        reason: &'static str,
        is_verbatim: bool,
    ) -> Result<Option<Served>, ErrorResponse> {
        let (head, exchange) = Exchange::open(self.clone(), asked, body).await?;
        self.present(asked, head, Way::Pass(reason), Some(exchange), is_verbatim).await
    }

    /// Relays a request that may change its URL, and purges that unless it was refused.
    async fn change(self: Arc<Self>, mut asked: Asked, body: Option<Incoming>) -> Outcome {
        let outcome = self.pass(&mut asked, body, "method", true).await;
        let outcome = outcome.and_then(|served| served.ok_or(ErrorResponse::GARBLED));
        let mut urls = vec![&*asked.target];
        match outcome.as_ref().map(|served| &served.response) {
            Ok(response) if response.status().as_u16() >= 400 => urls.clear(),
            Ok(response) => {
                let named = [header::LOCATION, header::CONTENT_LOCATION].into_iter();
                let named = named.filter_map(|name| response.headers().get(name)?.to_str().ok());
                urls.extend(named.filter(|url| url.starts_with('/') && *url != asked.target));
            }
            // The upstream may have carried it out all the same.
            Err(_) if asked.may_have_arrived => {}
            Err(_) => urls.clear(),
        }
        let sids: Vec<Sid> = urls.into_iter().filter_map(|url| Sid::new(url).ok()).collect();
        futures_util::future::join_all(sids.into_iter().map(|sid| self.purge(sid))).await;
        outcome.map_err(|error| asked.qualify(error))
    }
}

fn plain(ErrorResponse(status, cause): ErrorResponse, is_head: bool) -> Response<Body> {
    let text = if is_head { String::new() } else { format!("{status}: {cause}\n") };
    let mut response = Response::new(full(text.into()));
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
