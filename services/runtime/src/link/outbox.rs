//! Packets that wait for a link's stream to take them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use cacheplane_core::packet::Packet;
use cacheplane_proto::packet::MAX_BATCH;
use cacheplane_proto::v1::PacketBatch;
use tokio_stream::Stream;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use crate::lock;

/// A message takes no further packet once it has this many bytes.
const MESSAGE_BYTES: u64 = 64 << 10;
/// About what a waiting packet takes of memory, beyond its size on the wire.
const PACKET_OVERHEAD: u64 = 200;
const CONGESTED_BYTES: u64 = 32 << 20;

/// The sending half of a link. Pushing never waits, so a slow peer holds up nobody else. Packets
/// that are ready together leave in one message. Dropping it ends the stream, after those that wait.
#[derive(Default)]
pub struct Outbox {
    queue: Arc<Mutex<Queue>>,
    ended: CancellationToken,
    /// Follows the queue's bytes, so that asking takes no lock.
    is_congested: Arc<AtomicBool>,
}

#[derive(Default)]
struct Queue {
    packets: VecDeque<(Instant, Packet)>,
    bytes: u64,
    /// The bytes that could not be refused, and were pushed since it last became congested.
    excess: u64,
    waker: Option<Waker>,
    finished: bool,
    /// Why it was closed.
    error: Option<Status>,
    error_is_sent: bool,
}

impl Outbox {
    /// Queues a packet that was `due` to leave then.
    ///
    /// Requests and data are always taken: their sender asks [`Outbox::is_congested`] before it
    /// accepts them, which may be a link's delay earlier. Nothing holds other packets back, so if
    /// 32 MiB of those come while the link is congested, its peer is not reading and it is closed.
    pub fn push(&self, due: Instant, packet: Packet) {
        self.push_while_open(due, packet);
    }

    /// The same, and says whether it is still open.
    pub fn push_while_open(&self, due: Instant, packet: Packet) -> bool {
        let mut queue = lock(&self.queue);
        if queue.finished {
            return false;
        }
        let bytes = packet.wire_size() + PACKET_OVERHEAD;
        if queue.bytes < CONGESTED_BYTES {
            queue.excess = 0;
        } else if !matches!(packet, Packet::Request(_) | Packet::Data(_)) {
            queue.excess += bytes;
        }
        queue.bytes += bytes;
        queue.packets.push_back((due, packet));
        queue.wake();
        queue.tell_congestion(&self.is_congested);
        if queue.excess > CONGESTED_BYTES {
            drop(queue);
            self.close(Status::resource_exhausted("the peer does not read what it is sent"));
            return false;
        }
        true
    }

    /// Whether 32 MiB wait. Nothing that can be refused should then be pushed.
    #[inline]
    pub fn is_congested(&self) -> bool {
        self.is_congested.load(Ordering::Relaxed)
    }

    /// Drops what waits, and ends both halves of the link with `error`.
    pub fn close(&self, error: Status) {
        let mut queue = lock(&self.queue);
        queue.wake();
        *queue = Queue { finished: true, error: Some(error), ..Queue::default() };
        queue.tell_congestion(&self.is_congested);
        self.ended.cancel();
    }

    /// Completes when the outbox is dropped, or with the error when it is closed.
    pub fn ended(&self) -> impl Future<Output = Option<Status>> + use<> {
        let (ended, queue) = (self.ended.clone(), self.queue.clone());
        async move {
            ended.cancelled().await;
            lock(&queue).error.clone()
        }
    }

    /// The messages to send. One stream takes them all.
    pub fn batches(&self) -> impl Stream<Item = Result<PacketBatch, Status>> + use<> {
        let (queue, started) = (self.queue.clone(), Instant::now());
        let is_congested = self.is_congested.clone();
        futures_util::stream::poll_fn(move |cx| {
            let mut queue = lock(&queue);
            let batch = queue.poll_batch(cx, started);
            queue.tell_congestion(&is_congested);
            batch
        })
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        let mut queue = lock(&self.queue);
        queue.finished = true;
        queue.wake();
        self.ended.cancel();
    }
}

impl Queue {
    fn tell_congestion(&self, is_congested: &AtomicBool) {
        is_congested.store(self.bytes >= CONGESTED_BYTES, Ordering::Relaxed);
    }

    fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    fn poll_batch(
        &mut self,
        cx: &Context<'_>,
        started: Instant,
    ) -> Poll<Option<Result<PacketBatch, Status>>> {
        let Some(&(due, _)) = self.packets.front() else {
            if self.finished {
                let is_sent = std::mem::replace(&mut self.error_is_sent, true);
                return Poll::Ready(self.error.clone().filter(|_| !is_sent).map(Err));
            }
            self.waker = Some(cx.waker().clone());
            return Poll::Pending;
        };
        let mut packets = Vec::with_capacity(self.packets.len().min(MAX_BATCH));
        let mut bytes = 0;
        while packets.len() < MAX_BATCH
            && bytes < MESSAGE_BYTES
            && let Some((_, packet)) = self.packets.pop_front()
        {
            bytes += packet.wire_size();
            packets.push(packet.into());
        }
        self.bytes -= bytes + PACKET_OVERHEAD * packets.len() as u64;
        let due_micros = due.saturating_duration_since(started).as_micros() as u64;
        Poll::Ready(Some(Ok(PacketBatch { packets, due_micros })))
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_core::Sid;
    use cacheplane_core::packet::{Data, Failure, Key, Payload};
    use futures_util::FutureExt;
    use tokio_stream::StreamExt;

    use super::*;

    fn push_refusal(outbox: &Outbox) {
        let key = Sid::new("/a").unwrap().into();
        outbox.push(Instant::now(), Packet::refusal(key, 0, Failure::Overload));
    }

    #[test]
    fn packets_that_are_ready_together_share_messages_up_to_the_limit() {
        let outbox = Outbox::default();
        let batches = outbox.batches().map(|batch| batch.unwrap().packets.len());
        (0..1030).for_each(|_| push_refusal(&outbox));
        drop(outbox);
        assert_eq!(batches.collect::<Vec<_>>().now_or_never().unwrap(), [1024, 6]);
    }

    #[test]
    fn data_that_lands_together_does_not_close_the_link() {
        let (outbox, key) = (Outbox::default(), Key::from(Sid::new("/a").unwrap()));
        let mut batches = outbox.batches();
        for token in 0..300 {
            let data = Data::new(key.clone(), token, Payload::simulated(1 << 20));
            assert!(outbox.push_while_open(Instant::now(), Packet::Data(data.into())));
        }
        assert!(outbox.is_congested());
        while batches.next().now_or_never().is_some() {}
        assert!(!outbox.is_congested());
    }

    #[test]
    fn a_peer_that_never_reads_is_cut_off() {
        let outbox = Outbox::default();
        while !outbox.is_congested() {
            push_refusal(&outbox);
        }
        assert!(outbox.ended().now_or_never().is_none());
        (0..CONGESTED_BYTES / PACKET_OVERHEAD).for_each(|_| push_refusal(&outbox));
        assert!(outbox.ended().now_or_never().is_some());
        let last = outbox.batches().next().now_or_never().flatten().unwrap();
        assert_eq!(last.unwrap_err().code(), tonic::Code::ResourceExhausted);
    }
}
