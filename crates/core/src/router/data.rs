//! The way down: data in, admission, data out.

use super::pending::{Entry, Stage};
use super::{Counter, Router};
use crate::Time;
use crate::digest::Digest;
use crate::network::Port;
use crate::packet::{Data, Failure, Fields, Key, Packet, Refusal, Request};
use crate::strategy::{Admission, Passage, Reply, Source, Waiter};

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
        let (intact, warmup) = (data.payload.matches(entry.digest.as_deref()), entry.lead.warmup);
        let (stage, asker) =
            (std::mem::replace(&mut entry.stage, Stage::Answered), entry.lead.asker());
        self.cx.set_current_packet(&data.key, warmup, asker);
        if let Some(upstream) = data.explanation.take() {
            self.cx.explaining.extend(*upstream);
        }
        if !intact || data.payload.version().is_some_and(|it| !it.covers(data.key.version)) {
            self.cx.count(Counter::Corrupt);
            return self.fail_pending(&data.key, data.token, Failure::Corrupt);
        }
        if let Stage::AtOrigin(request) = stage {
            data.origin = request.location;
            let reply = self.strategy.reply(&mut self.cx, &request, &mut data, Source::Origin);
            if let Reply::Hold(ticket) = reply {
                let (since, length) = (self.cx.now, request.length);
                return self.hold(ticket, Held { since, port: None, warmup, length, data });
            }
        }
        self.deliver(data);
    }

    pub(super) fn refusal_in(&mut self, port: Port, refusal: Refusal) {
        if !self.branch_refused(port, &refusal)
            && let Some(&mut Entry { lead, .. }) = self.awaiting(port, &refusal.key, refusal.token)
        {
            if let Some(upstream) = refusal.explanation {
                self.cx.set_current_packet(&refusal.key, lead.warmup, lead.asker());
                self.cx.explaining.extend(*upstream);
            }
            self.fail_pending(&refusal.key, refusal.token, refusal.failure);
        }
    }

    /// The request that an answer on `port` belongs to. Anything else was not asked for.
    #[inline]
    fn awaiting(&mut self, port: Port, key: &Key, token: u64) -> Option<&mut Entry> {
        let entry = self.pending.get_mut(key, token).filter(|entry| {
            entry.upstream == port && matches!(entry.stage, Stage::AtRouter | Stage::AtOrigin(_))
        });
        if entry.is_none() {
            self.cx.set_current_packet(key, false, None);
            self.cx.count(Counter::Unsolicited);
        }
        entry
    }

    #[inline]
    fn deliver(&mut self, mut data: Box<Data>) {
        let Some(entry) = self.pending.remove(&data.key, data.token) else { return };
        let Entry { ref lead, ref joined, upstream, since, reserved, purged, .. } = entry;
        self.cx.store.release(reserved);
        if !(data.transient || purged) {
            let (from, to, position, moment) = (upstream, lead.port, lead.hops, data.key.version);
            let passage = Passage { from, to, position, since, moment, joined };
            self.admit(&mut data, &passage, lead.wants_present);
        }
        data.hops = data.hops.saturating_add(1);
        if lead.hops == 1 {
            self.cx.count_delivery(&mut data, lead.location, lead.length);
        }
        data.token = lead.token;
        if joined.is_empty() {
            return self.data_out(lead.port, data, lead.length);
        }
        self.data_out(lead.port, data.clone(), lead.length);
        entry
            .joined
            .into_iter()
            .for_each(|waiter| self.fork(waiter, &data, entry.digest.as_deref()));
    }

    /// Strategies are promised that in `admit` the data has the key that its copy would have.
    #[inline]
    fn admit(&mut self, data: &mut Data, passage: &Passage, replaces_earlier: bool) {
        if let Some(version) = data.payload.version() {
            data.key.version = version.timestamp;
            if replaces_earlier {
                self.cx.store.remove_earlier(&data.key);
            }
        }
        self.report_removals();
        self.store_if_admitted(data, passage);
        data.key.version = passage.moment;
    }

    #[inline]
    fn store_if_admitted(&mut self, data: &mut Data, passage: &Passage) {
        let at_first = self.cx.store.evictions();
        let admission = self.strategy.admit(&mut self.cx, data, passage);
        self.report_removals();
        let cx = &mut self.cx;
        let (until, reason) = match admission {
            Admission::Skip(reason) => {
                return cx.explain(|| format!("does not store it: {reason}"));
            }
            Admission::Store(reason) => (None, reason),
            Admission::Commit(span, reason) => (Some(cx.now + span), reason),
        };
        let by_strategy = cx.store.evictions();
        if cx.store.insert(&data.key, &data.payload, until) {
            cx.count(Counter::Admissions);
            cx.explain(|| format!("stores it: {reason}"));
        } else {
            cx.explain(|| "does not store it: it does not fit".into());
        }
        cx.add(Counter::Evictions, cx.store.evictions() - by_strategy);
        data.evictions = data.evictions.saturating_add((cx.store.evictions() - at_first) as u32);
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
        self.reply(waiter.port, request, branch, Source::Fork);
    }

    /// Answers `request` from this router, as soon as the strategy allows.
    #[inline]
    pub(super) fn reply(
        &mut self,
        port: Port,
        request: &Request,
        mut data: Box<Data>,
        source: Source,
    ) {
        if request.at_access() {
            self.cx.count_delivery(&mut data, request.location, request.length);
        }
        match self.strategy.reply(&mut self.cx, request, &mut data, source) {
            Reply::Now => self.data_out(port, data, request.length),
            Reply::Hold(ticket) => {
                let (since, warmup, length) = (self.cx.now, request.warmup, request.length);
                self.hold(ticket, Held { since, port: Some(port), warmup, length, data });
            }
        }
    }

    #[inline(always)]
    fn data_out(&mut self, port: Port, mut data: Box<Data>, length: u64) {
        self.strategy.data_out(&mut self.cx, &mut data, port);
        data.truncate(length);
        self.cx.add(Counter::DataBytes, data.payload.size());
        data.warmup = self.cx.in_warmup;
        self.cx.explain_port(port, |peer| format!("sends the data to {peer}"));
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
        self.report_removals();
        while !self.cx.released.is_empty() {
            for (ticket, fields) in std::mem::take(&mut self.cx.released) {
                self.release(ticket, fields);
            }
            self.report_removals();
        }
    }

    /// The hook may remove further copies meanwhile.
    #[inline(always)]
    fn report_removals(&mut self) {
        while let Some((ref copy, cause)) = self.cx.store.next_removal() {
            self.strategy.removed(&mut self.cx, copy, cause);
        }
    }

    fn release(&mut self, ticket: u64, fields: Fields) {
        if let Some(mut held) = self.held.remove(&ticket) {
            held.data.fields = fields;
            self.resume(held);
        }
    }

    pub(super) fn resume(&mut self, Held { port, warmup, length, data, .. }: Held) {
        let asker = match port {
            Some(port) => Some((port, data.token)),
            None => self.pending.get_mut(&data.key, data.token).and_then(|it| it.lead.asker()),
        };
        self.cx.set_current_packet(&data.key, warmup, asker);
        match port {
            Some(port) => self.data_out(port, data, length),
            None => self.deliver(data),
        }
    }
}
