//! Responses that anyone may have. An origin is no cache: it asks its upstream for each request
//! that reaches it, but only once for those that overlap, and conditionally if it can.

use std::collections::HashMap;
use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_core::packet::{Data, Key, Purge, Version};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_proto::v1::{HttpHead, HttpRequest, HttpSignal};
use cacheplane_runtime::{lock, now};
use cacheplane_web::{CHUNK, Directives, Excuse, Freshness, fields, keys};
use cacheplane_web::{is_error, same_entity, strong_validator, suits};
use http::StatusCode;
use http::header::{self, HeaderMap};
use tokio::sync::OnceCell;

use super::exchanges::{head_of, start};
use super::known::{Known, Slot};
use super::source::{self, Fault, Reply};
use super::{Content, payload};

type Flight = Arc<OnceCell<Result<Shared, Fault>>>;

#[derive(Default)]
pub(super) struct Responses {
    /// No more than the requests that the origin has under way.
    flights: Mutex<HashMap<Slot, Flight>>,
    known: Mutex<Known>,
}

/// What all who ask for a URL are told. Without a `Head`, each opens an exchange of its own.
#[derive(Clone)]
pub(super) enum Shared {
    Head(HttpHead),
    /// It is stale already, and routers keep it only to stand in for errors.
    Stale(HttpHead),
    /// The response is not for sharing, and routers drop the ones before it.
    Private,
    /// The upstream has failed or was not asked, so routers keep what they have.
    Unknown,
}

impl Content {
    pub(super) async fn share(&self, key: &Key, request: &HttpRequest) -> Result<Shared, Fault> {
        if request.target != key.sid.as_str() {
            return Err(Fault::Malformed);
        }
        let asked = source::verbatim(request)?.into_parts().0.headers;
        if Directives::of(&asked).only_if_cached {
            return Ok(Shared::Unknown);
        }
        let (slot, flights) = ((key.sid.clone(), key.chunk), &self.responses.flights);
        let flight = lock(flights).entry(slot.clone()).or_default().clone();
        let fetch = || self.source.in_time(self.fetch(&slot, request, &asked));
        let answer = flight.get_or_init(fetch).await.clone();
        let mut flights = lock(flights);
        if flights.get(&slot).is_some_and(|current| Arc::ptr_eq(current, &flight)) {
            flights.remove(&slot);
        }
        answer
    }

    /// A response for `request` alone is left with its exchange.
    async fn fetch(
        &self,
        slot: &Slot,
        request: &HttpRequest,
        asked: &HeaderMap,
    ) -> Result<Shared, Fault> {
        let known = lock(&self.responses.known).get(slot);
        let stands_in = known.as_ref().is_some_and(|head| {
            Freshness::of(head, now()).allows(Excuse::Error, &Directives::default())
        });
        let known = known.filter(|head| suits(head, asked));
        let (mut reply, confirmed) = self.revalidate(request, known).await?;
        let has_failed = is_error(reply.status);
        if !has_failed {
            lock(&self.responses.known).remove(slot);
        }
        // An error that was stored would replace the response that is to stand in for it.
        let terms = self.source.terms(asked, &reply).filter(|_| !(has_failed && stands_in));
        let mut head = HttpHead { revalidated: confirmed.is_some(), ..head_of(&reply) };
        let can_be_checked = conditions(&reply.headers).is_some();
        let body = match confirmed {
            None if terms.is_some() => self.small_body(&mut reply).await?,
            confirmed => confirmed,
        };
        let unshared = if has_failed { Shared::Unknown } else { Shared::Private };
        head.body = match body {
            Some(body) => Some(body),
            None if terms.is_some() && has_framing(&reply) => {
                match self.bodies.adopt(&self.source, request, reply) {
                    Ok(chunks) => Some(Carried::Chunks(chunks)),
                    Err(reply) => return self.hold(request, asked, *reply).await.and(Ok(unshared)),
                }
            }
            None => return self.hold(request, asked, reply).await.and(Ok(unshared)),
        };
        let Some(terms) = terms else {
            self.exchanges.hold(request.exchange, head, None);
            return Ok(unshared);
        };
        terms.stamp(&mut head, asked);
        let is_for_errors = !has_failed && head.grace.is_some_and(|it| it.if_error > 0);
        if is_for_errors || (can_be_checked && !has_failed) {
            lock(&self.responses.known).put(slot.clone(), head.clone());
        }
        if end_of_use(&head) > now() {
            return Ok(Shared::Head(head));
        }
        self.exchanges.hold(request.exchange, head.clone(), None);
        Ok(if is_for_errors { Shared::Stale(head) } else { unshared })
    }

    /// The upstream's response, and the body of the `known` one if that still holds.
    async fn revalidate(
        &self,
        request: &HttpRequest,
        known: Option<HttpHead>,
    ) -> Result<(Reply, Option<Carried>), Fault> {
        if let Some(known) = known
            && let Some(mut headers) = fields::from_wire(known.fields.clone())
            && let Some((name, value)) = conditions(&headers)
        {
            let mut conditional = source::whole(request)?;
            conditional.headers_mut().insert(name, value);
            let mut reply = self.source.send(conditional).await?;
            if reply.status != StatusCode::NOT_MODIFIED {
                return Ok((reply, None));
            }
            let tags = headers.get(header::ETAG).zip(reply.headers.remove(header::ETAG));
            if tags.is_none_or(|(old, new)| same_entity(old.as_bytes(), new.as_bytes())) {
                // All but what describes the stored bytes is brought up to date (RFC 9111, 3.2).
                reply.headers.remove(header::CONTENT_LENGTH);
                reply.headers.remove(header::CONTENT_ENCODING);
                headers.remove(header::AGE);
                headers.extend(reply.headers);
                let status = StatusCode::from_u16(known.status as u16).unwrap_or_default();
                return Ok((Reply { status, headers, ..reply }, known.body));
            }
        }
        Ok((self.source.send(source::whole(request)?).await?, None))
    }

    async fn small_body(&self, reply: &mut Reply) -> Result<Option<Carried>, Fault> {
        if !has_framing(reply) || reply.length > Some(CHUNK as u64) {
            return Ok(None);
        }
        Ok(reply.reader.rest().await?.map(Carried::Whole))
    }

    async fn hold(
        &self,
        request: &HttpRequest,
        asked: &HeaderMap,
        reply: Reply,
    ) -> Result<(), Fault> {
        let (head, rest) = start(reply).await?;
        // A range of a long body is better asked for again than waited for.
        if rest.is_none() || !asked.contains_key(header::RANGE) {
            self.exchanges.hold(request.exchange, head, rest);
        }
        Ok(())
    }
}

impl Shared {
    /// The answer to the request for `key`. Its version tells routers how long to use it.
    pub(super) fn into_data(self, key: Key, token: u64) -> Data {
        const PASS: Answer = Answer::Pass(HttpSignal {});
        let (asked, timestamp) = (key.version, key.version.min(keys::moment(now())));
        let until = |end: u64| {
            let freshness = NonZeroU64::new(end.checked_sub(timestamp)?)?;
            Some(Version { timestamp, freshness }).filter(|_| asked < end)
        };
        let this_request = until(asked.saturating_add(1));
        let (payload, stored, unstored) = match self {
            Self::Head(head) => {
                let span = until(keys::moment(end_of_use(&head)));
                (payload(Answer::Head(head.into()), None), span, this_request)
            }
            Self::Stale(head) => (payload(PASS, Some(head)), until(timestamp + 1), this_request),
            Self::Private => (payload(PASS, None), None, this_request),
            Self::Unknown => (payload(PASS, None), None, None),
        };
        let mut data = Data::new(key, token, payload.with_version(stored.or(unstored)));
        data.transient = stored.is_none();
        data
    }
}

/// When it can no longer be served without waiting for the upstream.
fn end_of_use(head: &HttpHead) -> Duration {
    let seconds = head.lifetime + head.grace.map_or(0, |it| it.while_revalidating);
    Duration::from_millis(head.born_millis) + Duration::from_secs(seconds)
}

/// A body that ends when its connection does cannot be told from one that broke off.
fn has_framing(reply: &Reply) -> bool {
    let coding = reply.headers.get(header::TRANSFER_ENCODING);
    reply.length.is_some()
        || coding.is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(b"chunked"))
}

/// The field that asks whether a response with `headers` still holds.
fn conditions(headers: &HeaderMap) -> Option<(header::HeaderName, header::HeaderValue)> {
    match headers.get(header::ETAG) {
        Some(tag) => Some((header::IF_NONE_MATCH, tag.clone())),
        None => strong_validator(headers)
            .map(|_| (header::IF_MODIFIED_SINCE, headers[header::LAST_MODIFIED].clone())),
    }
}

impl Responses {
    pub(super) fn forget(&self, purge: &Purge) {
        lock(&self.flights).retain(|(sid, _), _| !purge.covers(sid));
        lock(&self.known).forget(purge);
    }
}
