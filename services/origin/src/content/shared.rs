//! Responses that anyone may have. An origin is no cache: it asks its upstream for each request
//! that reaches it, but only once for those that overlap, and conditionally if it can.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use cacheplane_core::Sid;
use cacheplane_core::packet::{Key, Purge};
use cacheplane_proto::v1::http_answer::Kind as Answer;
use cacheplane_proto::v1::http_head::Body as Carried;
use cacheplane_proto::v1::{HttpHead, HttpRequest, HttpSignal};
use cacheplane_web::{CHUNK, Directives, fields, same_entity, strong_validator, suits};
use http::StatusCode;
use http::header::{self, HeaderMap};
use lru::LruCache;
use prost::Message;
use tokio::sync::OnceCell;

use super::exchanges::{head_of, start};
use super::source::{self, Fault, Reply};
use super::{Content, lock, now};

/// The memory for responses that can be revalidated.
const MAX_KNOWN_BYTES: usize = 32 << 20;
const PASS: Answer = Answer::Pass(HttpSignal {});

/// A URL, and which of its variants.
type Slot = (Sid, u32);
type Flight = Arc<OnceCell<Result<Answer, Fault>>>;

#[derive(Default)]
pub(super) struct Responses {
    /// No more than the requests that the origin has under way.
    flights: Mutex<HashMap<Slot, Flight>>,
    known: Mutex<Known>,
}

struct Known {
    heads: LruCache<Slot, HttpHead>,
    bytes: usize,
}

impl Content {
    pub(super) async fn share(&self, key: &Key, request: &HttpRequest) -> Result<Answer, Fault> {
        if request.target != key.sid.as_str() {
            return Err(Fault::Malformed);
        }
        let (slot, flights) = ((key.sid.clone(), key.chunk), &self.responses.flights);
        let flight = lock(flights).entry(slot.clone()).or_default().clone();
        let fetch = || self.source.in_time(self.fetch(&slot, request));
        let answer = flight.get_or_init(fetch).await.clone();
        let mut flights = lock(flights);
        if flights.get(&slot).is_some_and(|current| Arc::ptr_eq(current, &flight)) {
            flights.remove(&slot);
        }
        answer
    }

    /// What all who ask may see. A response for `request` alone is left with its exchange.
    async fn fetch(&self, slot: &Slot, request: &HttpRequest) -> Result<Answer, Fault> {
        let asked = source::verbatim(request)?.into_parts().0.headers;
        if Directives::of(&asked).only_if_cached {
            return Ok(PASS);
        }
        let known = lock(&self.responses.known).take(slot).filter(|head| suits(head, &asked));
        let (mut reply, confirmed) = self.revalidate(request, known).await?;
        let (terms, revalidated) = (self.source.terms(&asked, &reply), confirmed.is_some());
        let body = match confirmed {
            None if terms.is_some() => self.small_body(&mut reply).await?,
            confirmed => confirmed,
        };
        let mut head = HttpHead { revalidated, ..head_of(&reply) };
        let can_be_checked = conditions(&reply.headers).is_some();
        head.body = match body {
            Some(body) => Some(body),
            None if terms.is_some() && has_framing(&reply) && reply.status == StatusCode::OK => {
                match self.bodies.adopt(&self.source, request, reply) {
                    Ok(chunks) => Some(Carried::Chunks(chunks)),
                    Err(reply) => return self.pass(request, &asked, *reply).await,
                }
            }
            None => return self.pass(request, &asked, reply).await,
        };
        let is_fresh = terms.as_ref().is_some_and(|terms| terms.expiry() > now());
        if let Some(terms) = terms {
            terms.stamp(&mut head, &asked);
            if can_be_checked {
                lock(&self.responses.known).put(slot.clone(), head.clone());
            }
        }
        if is_fresh {
            return Ok(Answer::Head(head));
        }
        self.exchanges.hold(request.exchange, head, None);
        Ok(PASS)
    }

    /// The upstream's response, and the body of the `known` one if that still holds.
    async fn revalidate(
        &self,
        request: &HttpRequest,
        known: Option<HttpHead>,
    ) -> Result<(Reply, Option<Carried>), Fault> {
        if let Some(known) = known
            && let Some(mut headers) = fields::from_wire(&known.fields)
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

    async fn pass(
        &self,
        request: &HttpRequest,
        asked: &HeaderMap,
        reply: Reply,
    ) -> Result<Answer, Fault> {
        let (head, rest) = start(reply).await?;
        // A range of a long body is better asked for again than waited for.
        if rest.is_none() || !asked.contains_key(header::RANGE) {
            self.exchanges.hold(request.exchange, head, rest);
        }
        Ok(PASS)
    }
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
        let mut known = lock(&self.known);
        let slots = known.heads.iter().map(|(slot, _)| slot).filter(|(sid, _)| purge.covers(sid));
        for slot in slots.cloned().collect::<Vec<_>>() {
            known.take(&slot);
        }
    }
}

impl Default for Known {
    fn default() -> Self {
        Self { heads: LruCache::unbounded(), bytes: 0 }
    }
}

impl Known {
    fn take(&mut self, slot: &Slot) -> Option<HttpHead> {
        self.heads.pop(slot).inspect(|head| self.bytes -= Self::weight(slot, head))
    }

    fn put(&mut self, slot: Slot, head: HttpHead) {
        self.take(&slot);
        self.bytes += Self::weight(&slot, &head);
        self.heads.put(slot, head);
        while self.bytes > MAX_KNOWN_BYTES
            && let Some((slot, head)) = self.heads.pop_lru()
        {
            self.bytes -= Self::weight(&slot, &head);
        }
    }

    /// About its size in memory.
    fn weight((sid, _): &Slot, head: &HttpHead) -> usize {
        sid.as_str().len() + head.encoded_len() + 128 * (head.fields.len() + 4)
    }
}
