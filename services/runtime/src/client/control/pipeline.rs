//! Queries on a stream that answers each one, in order.

use std::collections::VecDeque;
use std::future::pending;
use std::pin::Pin;
use std::sync::Arc;

use cacheplane_core::control::Service;
use metrics::Histogram;
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, Sleep, sleep};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use super::meter::Meter;
use crate::Metrics;
use crate::client::dialer::{TIMEOUT, expected, silent};

/// The most queries that wait for an answer.
const MAX_WAITING: usize = 4096;

/// The most queries that wait to be sent.
pub(super) const MAX_QUEUED: usize = 16_384;

/// Every method may be cancelled: a query leaves only through `answered` or `give_up`.
pub(super) struct Pipeline<Q, W> {
    queries: mpsc::Receiver<Q>,
    /// Oldest first, with when each was asked.
    waiting: VecDeque<(Q, Instant)>,
    encode: fn(&Q) -> W,
    wire: mpsc::Sender<W>,
    heard: Instant,
    /// Set lazily, since setting a timer for each query would cost more than the query.
    alarm: Pin<Box<Sleep>>,
    meter: Arc<Meter>,
    latency: Histogram,
}

impl<Q, W: Message> Pipeline<Q, W> {
    pub(super) fn new(
        service: Service,
        queries: mpsc::Receiver<Q>,
        encode: fn(&Q) -> W,
        meter: Arc<Meter>,
        metrics: &Metrics,
    ) -> Self {
        let latency = metrics.histogram(
            "cacheplane_control_latency_seconds",
            "Time from a router's query to the control service's answer.",
            &[("service", service.name())],
        );
        let (wire, heard, alarm) = (mpsc::channel(1).0, Instant::now(), Box::pin(sleep(TIMEOUT)));
        Self { queries, waiting: VecDeque::new(), encode, wire, heard, alarm, meter, latency }
    }

    /// For the queries that are sent from now on.
    pub(super) fn set_encoding(&mut self, encode: fn(&Q) -> W) {
        self.encode = encode;
    }

    /// Makes sure that the next stream starts with a query.
    pub(super) fn lead_with(&mut self, query: Q) {
        if self.waiting.is_empty() {
            self.waiting.push_back((query, Instant::now()));
        }
    }

    /// The requests of a new stream, starting with those that the last one did not answer.
    pub(super) fn reopen(&mut self) -> ReceiverStream<W> {
        let (wire, requests) = mpsc::channel(MAX_WAITING);
        (self.wire, self.heard) = (wire, Instant::now());
        self.waiting.iter().for_each(|(query, _)| self.send(query));
        ReceiverStream::new(requests)
    }

    fn send(&self, query: &Q) {
        // There is room for all that wait. If the stream has closed, its responses will say so.
        let _ = self.wire.try_send(self.meter.count((self.encode)(query)));
    }

    /// Sends queries until a response comes, and gives it with the query that it answers.
    pub(super) async fn response<R: Message>(
        &mut self,
        responses: &mut Streaming<R>,
    ) -> Result<(&Q, R), Status> {
        loop {
            tokio::select! {
                biased;
                response = responses.message() => {
                    let response = self.meter.count(expected(response)?);
                    let unasked = || Status::internal("it answered what was not asked");
                    return Ok((&self.waiting.front().ok_or_else(unasked)?.0, response));
                }
                Some(query) = self.queries.recv(), if self.waiting.len() < MAX_WAITING => {
                    self.send(&query);
                    self.waiting.push_back((query, Instant::now()));
                }
                () = &mut self.alarm, if !self.waiting.is_empty() => {
                    let deadline = self.waiting[0].1.max(self.heard) + TIMEOUT;
                    if deadline <= self.alarm.deadline() {
                        return Err(silent());
                    }
                    // A deadline long past means that this process was the one held up.
                    self.alarm.as_mut().reset(deadline.max(Instant::now() + TIMEOUT / 20));
                }
            }
        }
    }

    /// The oldest query has had its answer.
    pub(super) fn answered(&mut self) {
        self.heard = Instant::now();
        if let Some((_, asked)) = self.waiting.pop_front() {
            self.latency.record(self.heard - asked);
        }
    }

    /// Without a server, waits until the oldest query should be given up: at once if all servers
    /// are `down`, and otherwise when it has waited long enough for another.
    pub(super) async fn overdue(&mut self, down: bool) {
        if self.waiting.is_empty() {
            let Some(query) = self.queries.recv().await else { return pending().await };
            self.waiting.push_back((query, Instant::now()));
        }
        let deadline = self.waiting[0].1 + TIMEOUT;
        if !down && deadline > Instant::now() {
            tokio::time::sleep_until(deadline).await;
        }
    }

    pub(super) fn give_up(&mut self) -> Option<Q> {
        self.meter.dropped();
        self.waiting.pop_front().map(|(query, _)| query)
    }
}
