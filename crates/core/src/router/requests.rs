//! A request as a packet: it takes the steps up, and waits in the pending table for its data.

use super::frame::Frame;
use super::pending::{Entry, Stage};
use super::steps::Steps;
use super::up::Way;
use super::{Context, Counter, Router};
use crate::network::Port;
use crate::packet::{Data, Failure, Packet, Request, boxed};
use crate::strategy::{Source, Strategy, Waiter};

impl Router {
    #[inline(always)]
    pub(super) fn request_in(&mut self, port: Port, mut request: Box<Request>) {
        if request.explain {
            self.cx.start_explaining((port, request.token));
        }
        self.accept(port, &request);
        if self.cx.flooding.is_some() && !self.is_first_arrival(port, &mut request) {
            return;
        }
        if self.locate(&mut request) {
            self.answer_or_forward(Waiter { port, request });
        } else {
            self.resolve(Waiter { port, request });
        }
    }

    #[inline(always)]
    pub(super) fn answer_or_forward(&mut self, mut waiter: Waiter) {
        let Some(slot) = self.steps().look_up(&mut waiter.request) else {
            return self.store_miss(waiter);
        };
        if self.held.len() >= self.max_pending {
            return self.turn_away(waiter, Failure::Overload);
        }
        let mut data = boxed(|| Data::answering(&waiter.request, self.cx.store.payload(slot)));
        self.steps().serve(&waiter.request, &mut data);
        self.answer(&waiter, data, Source::Store);
    }

    #[inline(always)]
    pub(super) fn store_miss(&mut self, mut waiter: Waiter) {
        if waiter.request.nonce.is_some() && self.is_dead_end(&waiter) {
            return;
        }
        let detour_ends = self.steps().end_detour(&mut waiter.request);
        if self.is_full() {
            return self.turn_away(waiter, Failure::Overload);
        }
        if let Some(token) = self.pending.joinable(&waiter.request, self.overdue()) {
            self.pending.join(token, waiter);
            self.cx.count(Counter::Aggregated);
            return self.cx.explain(|| "joins it to a pending request".into());
        }
        match self.steps().next_hop(&mut waiter.request, !detour_ends) {
            Some(way) => self.wait_on(way, waiter),
            None => self.no_route_for(waiter),
        }
    }

    #[inline(always)]
    pub(super) fn wait_on(&mut self, way: Way, Waiter { port, request }: Waiter) {
        let entry = self.pending.insert(&request.key, |token| Entry {
            key: request.key.clone(),
            digest: request.digest.clone(),
            token,
            frame: Frame::new(self.cx.now, port, &request, way.upstream),
            way,
            joined: Vec::new(),
            stage: Stage::AtRouter,
            purged: false,
        });
        if self.gathers {
            self.gathering.push(entry.token);
            entry.stage = Stage::Gathering(request);
        } else {
            request_out(&mut self.cx, &mut *self.strategy, entry, request);
        }
        self.expect_timeout();
    }

    pub(super) fn send_gathered(&mut self) {
        for token in self.gathering.drain(..) {
            if let Some(entry) = self.pending.by_token(token)
                && let Stage::Gathering(request) =
                    std::mem::replace(&mut entry.stage, Stage::AtRouter)
            {
                self.cx.set_current_packet(&entry.key, request.warmup, entry.frame.lead.asker());
                request_out(&mut self.cx, &mut *self.strategy, entry, request);
            }
        }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.waiting() >= self.max_pending
    }

    #[cold]
    pub(super) fn turn_away(&mut self, Waiter { port, request }: Waiter, failure: Failure) {
        self.cx.set_current_request(port, &request);
        self.cx.refuse(port, request.key, request.token, failure);
    }
}

#[inline(always)]
fn request_out(
    cx: &mut Context,
    strategy: &mut dyn Strategy,
    entry: &mut Entry,
    mut request: Box<Request>,
) {
    let ports = entry.ports();
    Steps { cx, strategy }.depart(&mut entry.frame, &mut request, entry.way, ports);
    request.token = entry.token;
    if request.nonce.is_some() && cx.flood(&entry.frame, &mut request) {
        return entry.stage = Stage::Flooded;
    }
    cx.count_forwarded(entry.way);
    if entry.way.to_origin {
        entry.stage = Stage::AtOrigin(request.clone());
    }
    cx.send(entry.frame.upstream, Packet::Request(request));
}
