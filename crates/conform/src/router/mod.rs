//! The router.

mod content;
mod data;
mod fields;
mod inspection;
mod neighbour;
mod purges;
mod relay;
mod reporting;
mod resolving;
mod stage;
mod store;
mod summaries;
mod transit;
mod visitor;

use std::collections::VecDeque;

use bytes::Bytes;
use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{
    DataPacket, Failure, Hello, LinkRequest, ListCopiesRequest, ObjectKey, Packet, PacketBatch,
    PeerKind, RefusalPacket, RequestPacket, StoredCopy,
};

pub(crate) use self::stage::check_vacancies;
use crate::probe::{Client, Probe, Stream};
use crate::verdict::{Stop, Verdict, require, same};
use crate::{Suite, server};

pub(crate) const SUITE: Suite = Suite {
    service: "cacheplane.v1.RouterService",
    together: &[server::CHECKS, visitor::CHECKS],
    in_turn: &[
        data::CHECKS,
        neighbour::CHECKS,
        transit::CHECKS,
        fields::CHECKS,
        content::CHECKS,
        purges::CHECKS,
        inspection::CHECKS,
        resolving::CHECKS,
        reporting::CHECKS,
        summaries::CHECKS,
        store::CHECKS,
    ],
};

const MAX_IN_BATCH: usize = 1024;

impl Probe<'_> {
    fn key(&self, rest: &str) -> Option<ObjectKey> {
        Some(ObjectKey { sid: self.sid(rest), version: 0, chunk: 0 })
    }

    fn request(&self, rest: &str, token: u64) -> RequestPacket {
        RequestPacket { key: self.key(rest), token, ..Default::default() }
    }
}

fn hello(kind: PeerKind, name: &str) -> Hello {
    Hello { kind: kind.into(), name: name.into(), ..Default::default() }
}

fn opening(hello: Hello) -> LinkRequest {
    LinkRequest { hello: Some(hello), batch: None }
}

fn batch(kinds: impl IntoIterator<Item = Kind>) -> LinkRequest {
    let packets = kinds.into_iter().map(|kind| Packet { kind: Some(kind) }).collect();
    LinkRequest { hello: None, batch: Some(PacketBatch { packets, due_micros: 0 }) }
}

/// The answer to `request`.
fn data(request: &RequestPacket, payload: impl Into<Bytes>) -> DataPacket {
    let (key, token) = (request.key.clone(), request.token);
    DataPacket { key, token, payload: payload.into(), ..Default::default() }
}

fn refusal(request: &RequestPacket, failure: Failure) -> Kind {
    let (key, token) = (request.key.clone(), request.token);
    Kind::Refusal(RefusalPacket { key, token, failure: failure.into(), ..Default::default() })
}

/// A link that the router has accepted.
struct Link<'a> {
    probe: &'a Probe<'a>,
    stream: Stream<'a, LinkRequest>,
    unread: VecDeque<Packet>,
}

impl<'a> Link<'a> {
    async fn open(client: &Client<'a>, hello: Hello) -> Verdict<Self> {
        let mut stream = client.open();
        stream.send(opening(hello));
        stream.accepted().await??;
        Ok(Self { probe: client.probe, stream, unread: VecDeque::new() })
    }

    async fn visitor(client: &Client<'a>) -> Verdict<Self> {
        Self::open(client, hello(PeerKind::Consumer, "")).await
    }

    fn send(&self, kind: Kind) {
        self.stream.send(batch([kind]));
    }

    fn ask(&self, rest: &str, token: u64) {
        self.send(Kind::Request(self.probe.request(rest, token)));
    }

    /// The next packet. Safe to cancel.
    async fn packet(&mut self, what: &str) -> Verdict<Kind> {
        loop {
            match self.unread.pop_front().map(|packet| packet.kind) {
                None => {
                    let packets = self.stream.next(what).await?.batch.unwrap_or_default().packets;
                    require(packets.len() <= MAX_IN_BATCH, "at most 1,024 packets", &packets)?;
                    self.unread = packets.into();
                }
                Some(Some(Kind::Request(request))) if !self.is_own(&request.key) => {
                    // A real consumer's, which must not be left waiting.
                    self.send(refusal(&request, Failure::NoRoute));
                }
                Some(kind) => return kind.ok_or(Stop::fail(what, format_args!("an empty packet"))),
            }
        }
    }

    /// The next packet that is `wanted`.
    async fn find<T>(&mut self, what: &str, wanted: impl Fn(Kind) -> Option<T>) -> Verdict<T> {
        loop {
            if let Some(found) = wanted(self.packet(what).await?) {
                return Ok(found);
            }
        }
    }

    /// The next packet that is no link state, purge or answer to a purge.
    async fn next(&mut self, what: &str) -> Verdict<Kind> {
        self.find(what, |kind| match kind {
            Kind::LinkState(_) | Kind::Purge(_) | Kind::Purged(_) => None,
            kind => Some(kind),
        })
        .await
    }

    fn is_own(&self, key: &Option<ObjectKey>) -> bool {
        key.as_ref().is_some_and(|key| key.sid.starts_with(&self.probe.sid("")))
    }

    async fn request(&mut self, rest: &str) -> Verdict<RequestPacket> {
        let (sid, what) = (self.probe.sid(rest), format!("a request for {}", self.probe.sid(rest)));
        match self.next(&what).await? {
            Kind::Request(it) if it.key.as_ref().is_some_and(|key| key.sid == sid) => Ok(it),
            other => Err(Stop::fail(what, other)),
        }
    }

    async fn data(&mut self, token: u64, payload: &[u8]) -> Verdict<DataPacket> {
        let payload = Bytes::copy_from_slice(payload);
        let what = format!("data {payload:?} with the token {token}");
        match self.next(&what).await? {
            Kind::Data(data) if data.token == token && data.payload == payload => Ok(data),
            other => Err(Stop::fail(what, other)),
        }
    }

    async fn refusal(&mut self, token: u64, failure: Failure) -> Verdict {
        match self.next(failure.as_str_name()).await? {
            Kind::Refusal(it) => {
                same("token and failure", (it.token, it.failure()), (token, failure))
            }
            other => Err(Stop::fail(failure.as_str_name(), other)),
        }
    }

    /// Ends this side, and sees that nothing more comes.
    async fn finish(&mut self) -> Verdict {
        self.stream.close();
        while let Some(response) = self.stream.read("the end of the stream").await?? {
            self.unread.extend(response.batch.unwrap_or_default().packets);
        }
        require(self.unread.is_empty(), "no further answer", &self.unread)
    }
}

impl Client<'_> {
    /// The copies in the check's own namespace.
    async fn copies(&self, page_size: u32) -> Verdict<Vec<StoredCopy>> {
        let (mut after, mut copies) = (self.probe.key(""), Vec::new());
        let is_own = |key: &ObjectKey| key.sid.starts_with(&self.probe.sid("/"));
        while after.is_some() {
            let page =
                self.call(ListCopiesRequest { after, page_size, ..Default::default() }).await?;
            let fits = page_size == 0 || page.copies.len() <= page_size as usize;
            require(fits, &format!("at most {page_size} copies"), &page)?;
            copies.extend(page.copies.into_iter().filter(|it| it.key.as_ref().is_some_and(is_own)));
            after = page.next.filter(is_own);
        }
        Ok(copies)
    }

    async fn holds(&self, rest: &str) -> Verdict<Option<StoredCopy>> {
        Ok(self.copies(0).await?.into_iter().find(|copy| copy.key == self.probe.key(rest)))
    }
}
