//! Data as a packet: it finds its pending request, takes the steps down, and goes to all who wait.

use super::pending::{Entry, Stage};
use super::{Counter, Router};
use crate::Time;
use crate::digest::Digest;
use crate::network::Port;
use crate::packet::{Data, Failure, Fields, Key, Packet, Refusal};
use crate::strategy::{Reply, Source, Waiter};

/// Data that waits for the strategy.
pub(super) struct Held {
    pub since: Time,
    /// Where it is going, or `None` for an origin's data that this router has yet to admit.
    pub port: Option<Port>,
    pub warmup: bool,
    /// How much of it is wanted there.
    pub length: u64,
    pub data: Box<Data>,
}

impl Router {
    #[inline(always)]
    pub(super) fn data_in(&mut self, port: Port, mut data: Box<Data>) {
        if self.cx.flooding.is_some() && !self.is_first_data(port, &data) {
            return;
        }
        let Some(entry) = self.awaiting(port, &data.key, data.token) else { return };
        let intact = data.payload.matches(entry.digest.as_deref());
        let (warmup, asker) = (entry.frame.lead.warmup, entry.frame.lead.asker());
        let stage = std::mem::replace(&mut entry.stage, Stage::Answered);
        self.cx.set_current_packet(&data.key, warmup, asker);
        if let Some(upstream) = data.explanation.take() {
            self.cx.explaining.extend(*upstream);
        }
        if !intact || data.payload.version().is_some_and(|it| !it.covers(data.key.version)) {
            self.cx.count(Counter::Corrupt);
            return self.fail_pending(data.token, Failure::Corrupt);
        }
        if let Stage::AtOrigin(request) = stage
            && let Reply::Hold(ticket) = self.steps().reply(&request, &mut data, Source::Origin)
        {
            let (since, length) = (self.cx.now, request.length);
            return self.hold(ticket, Held { since, port: None, warmup, length, data });
        }
        self.deliver(data);
    }

    pub(super) fn refusal_in(&mut self, port: Port, refusal: Refusal) {
        if !self.branch_refused(port, &refusal)
            && let Some(&mut Entry { frame, .. }) = self.awaiting(port, &refusal.key, refusal.token)
        {
            if let Some(upstream) = refusal.explanation {
                self.cx.set_current_packet(&refusal.key, frame.lead.warmup, frame.lead.asker());
                self.cx.explaining.extend(*upstream);
            }
            self.fail_pending(refusal.token, refusal.failure);
        }
    }

    /// The request that an answer on `port` belongs to. Anything else was not asked for.
    #[inline(always)]
    fn awaiting(&mut self, port: Port, key: &Key, token: u64) -> Option<&mut Entry> {
        let entry = self.pending.get_mut(key, token).filter(|entry| {
            entry.frame.upstream == port
                && matches!(entry.stage, Stage::AtRouter | Stage::AtOrigin(_))
        });
        if entry.is_none() {
            self.cx.set_current_packet(key, false, None);
            self.cx.count(Counter::Unsolicited);
        }
        entry
    }

    #[inline(always)]
    fn deliver(&mut self, mut data: Box<Data>) {
        let token = data.token;
        let Some(entry) = self.pending.by_token(token).filter(|it| it.joined.is_empty()) else {
            return self.deliver_to_several(data);
        };
        self.strategy.down(&mut self.cx, &entry.frame, entry.purged, &mut data);
        self.cx.send(entry.frame.lead.port, Packet::Data(data));
        self.pending.discard(token);
    }

    #[inline(never)]
    fn deliver_to_several(&mut self, mut data: Box<Data>) {
        let Some(entry) = self.pending.remove(data.token) else { return };
        let Entry { frame, joined, digest, purged, .. } = entry;
        self.steps().pass(&frame, &joined, purged, &mut data);
        self.send_data(frame.lead.port, data.clone(), frame.lead.length);
        joined.into_iter().for_each(|waiter| self.fork(waiter, &data, digest.as_deref()));
    }

    /// The data is known to have the `checked` digest.
    fn fork(&mut self, waiter: Waiter, data: &Data, checked: Option<&Digest>) {
        let (request, wanted) = (&waiter.request, waiter.request.digest.as_deref());
        if wanted != checked && !data.payload.matches(wanted) {
            return self.turn_away(waiter, Failure::Corrupt);
        }
        self.cx.set_current_request(waiter.port, request);
        let mut branch = Box::new(Data { token: request.token, aggregated: true, ..data.clone() });
        (branch.evictions, branch.uncached_hops) = (0, 0);
        self.answer(&waiter, branch, Source::Fork);
    }

    /// Answers a request from this router, as soon as the strategy allows.
    #[inline]
    pub(super) fn answer(&mut self, waiter: &Waiter, mut data: Box<Data>, source: Source) {
        let Waiter { port, ref request } = *waiter;
        match self.steps().reply(request, &mut data, source) {
            Reply::Now => self.send_data(port, data, request.length),
            Reply::Hold(ticket) => {
                let (since, warmup, length) = (self.cx.now, request.warmup, request.length);
                self.hold(ticket, Held { since, port: Some(port), warmup, length, data });
            }
        }
    }

    #[inline(always)]
    fn send_data(&mut self, port: Port, mut data: Box<Data>, length: u64) {
        self.steps().data_out(port, &mut data, length);
        self.cx.send(port, Packet::Data(data));
    }

    fn hold(&mut self, ticket: u64, held: Held) {
        // A strategy that uses a ticket twice must not make a request vanish.
        if let Some(displaced) = self.held.insert(ticket, held) {
            self.resume(displaced);
        }
        self.expect_timeout();
    }

    /// Follows up what a step left: the copies that went, and the data that was released.
    #[inline(always)]
    pub(super) fn finish_step(&mut self) {
        if self.cx.store.has_removals() || !self.cx.released.is_empty() {
            self.follow_up();
        }
    }

    #[inline(never)]
    fn follow_up(&mut self) {
        self.steps().report_removals();
        while !self.cx.released.is_empty() {
            for (ticket, fields) in std::mem::take(&mut self.cx.released) {
                self.release(ticket, fields);
            }
            self.steps().report_removals();
        }
    }

    fn release(&mut self, ticket: u64, fields: Fields) {
        let Some(mut held) = self.held.remove(&ticket) else {
            return self.last_released = Some((ticket, fields));
        };
        held.data.fields = fields;
        self.resume(held);
    }

    pub(super) fn resume(&mut self, Held { port, warmup, length, data, .. }: Held) {
        let asker = match port {
            Some(port) => Some((port, data.token)),
            None => self.pending.by_token(data.token).and_then(|it| it.frame.lead.asker()),
        };
        self.cx.set_current_packet(&data.key, warmup, asker);
        match port {
            Some(port) => self.send_data(port, data, length),
            None => self.deliver(data),
        }
    }
}
