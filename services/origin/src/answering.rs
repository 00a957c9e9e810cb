//! An origin's end of its link.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_core::packet::{Data, Failure, Packet, Payload, Purge, Request, Version};
use cacheplane_proto::packet::MAX_PAYLOAD;
use cacheplane_runtime::link::{Link, Outbox};
use tokio::task::JoinSet;

use crate::{Content, Series, generated};

/// The most requests of gateways that may be under way.
const MAX_TASKS: usize = 4096;
const REVIEW_INTERVAL: Duration = Duration::from_millis(250);
/// Each purge reads every store through, so routers get a pause after this many.
const PURGES_AT_ONCE: usize = 64;
const PURGE_PAUSE: Duration = Duration::from_millis(25);

pub(crate) struct Answering {
    pub size_of: crate::SizeOf,
    pub freshness: Option<Duration>,
    pub content: Option<Arc<Content>>,
    pub series: Series,
}

impl Answering {
    /// Until the link ends.
    pub(crate) async fn answer(&self, (outbox, mut incoming): Link, routers_are_new: bool) {
        let read = async {
            let mut tasks = JoinSet::new();
            loop {
                tokio::select! {
                    Some(Ok(data)) = tasks.join_next() => self.send(&outbox, Instant::now(), data),
                    arrived = incoming.next() => {
                        let Ok(Some(arrived)) = arrived else { return };
                        for packet in arrived.packets {
                            // If the request came late, so does its answer, and the router counts that.
                            self.receive(&outbox, arrived.expected, packet, &mut tasks);
                        }
                    }
                }
            }
        };
        tokio::select! {
            biased;
            () = self.review(&outbox, routers_are_new) => {}
            () = read => {}
            closed = outbox.ended() => {
                closed.iter().for_each(|it| tracing::warn!("closed the link: {}", it.message()));
            }
        }
    }

    fn receive(&self, outbox: &Outbox, due: Instant, packet: Packet, tasks: &mut JoinSet<Data>) {
        let Request { key, token, envelope, warmup, length, .. } = match (packet, &self.content) {
            (Packet::Request(request), _) => *request,
            (Packet::Purge(purge), Some(content)) => return content.forget(&purge),
            _ => return,
        };
        if outbox.is_congested() || tasks.len() >= MAX_TASKS {
            self.series.overload.increment(1);
            return outbox.push(due, Packet::refusal(key, token, Failure::Overload));
        }
        if let Some((envelope, content)) = envelope.zip(self.content.clone()) {
            tasks.spawn(async move { content.answer(key, token, (*envelope).clone()).await });
            return;
        }
        let version = self.freshness.map(|freshness| Version::at(key.version, freshness));
        let whole = (key.version == 0 || version.is_some()) && key.chunk == 0;
        let (count, failure) = match (self.size_of)(&key.sid).filter(|_| whole) {
            None => (&self.series.unknown, Failure::UnknownSid),
            Some(size) if size.min(length) > MAX_PAYLOAD as u64 => {
                (&self.series.overload, Failure::Overload)
            }
            Some(size) => {
                let payload = Payload::from(generated(&key.sid, size.min(length) as usize));
                let mut data = Data::new(key, token, payload.with_version(version));
                (data.warmup, data.transient) = (warmup, length < size);
                return self.send(outbox, due, data);
            }
        };
        count.increment(1);
        outbox.push(due, Packet::refusal(key, token, failure));
    }

    fn send(&self, outbox: &Outbox, due: Instant, data: Data) {
        if outbox.is_congested() {
            self.series.overload.increment(1);
            return outbox.push(due, Packet::refusal(data.key, data.token, Failure::Overload));
        }
        self.series.served.increment(1);
        self.series.bytes.increment(data.payload.size());
        outbox.push(due, Packet::Data(Box::new(data)));
    }

    /// Never ends.
    async fn review(&self, outbox: &Outbox, routers_are_new: bool) {
        let Some(content) = &self.content else { return std::future::pending().await };
        let flood = |purge: Purge| {
            content.forget(&purge);
            outbox.push(Instant::now(), Packet::Purge(Box::new(purge)));
        };
        content.start_afresh().filter(|_| !routers_are_new).into_iter().for_each(flood);
        loop {
            let started = Instant::now();
            let purges = content.review().await;
            // Looking at many files must leave time to serve them.
            let next = Instant::now() + REVIEW_INTERVAL + started.elapsed() * 4;
            for some in purges.chunks(PURGES_AT_ONCE) {
                some.iter().cloned().for_each(flood);
                tokio::time::sleep(PURGE_PAUSE).await;
            }
            tokio::time::sleep_until(next.into()).await;
        }
    }
}
