//! The way up: request in, store hit, store miss, request out.

use super::pending::{Entry, Lead, Stage};
use super::{Context, Counter, Router};
use crate::network::{Peer, Port};
use crate::packet::{Data, Failure, Packet, Payload, Progress, Request};
use crate::store::Removal;
use crate::strategy::{Departure, Source, Strategy, Waiter};

impl Router {
    #[inline]
    pub(super) fn request_in(&mut self, port: Port, mut request: Box<Request>) {
        if request.explain {
            self.cx.start_explaining((port, request.token));
        }
        self.cx.set_current_request(port, &request);
        self.cx.follow_phase(request.warmup);
        self.cx.explain_port(port, |peer| format!("gets a request from {peer}"));
        if request.at_access() {
            self.cx.count(Counter::ConsumerRequests);
        }
        if self.cx.flooding.is_some() && !self.is_first_arrival(port, &mut request) {
            return;
        }
        if request.location.is_none() {
            let Some(answer) = self.resolving.answers.get(&request.key.sid) else {
                return self.resolve(Waiter { port, request });
            };
            self.cx.address(&mut request, answer);
        }
        self.look_up(port, request);
    }

    #[inline]
    pub(super) fn look_up(&mut self, port: Port, mut request: Box<Request>) {
        self.strategy.request_in(&mut self.cx, &mut request);
        if self.strategy.looks_up(&self.cx, &request) {
            if let Some(payload) = self.cx.find_copy(&request) {
                return self.store_hit(port, &request, payload);
            }
            self.cx.count(Counter::Misses);
            self.cx.explain(|| "has no copy".into());
        }
        self.store_miss(Waiter { port, request });
    }

    fn store_hit(&mut self, port: Port, request: &Request, payload: Payload) {
        if self.held.len() >= self.max_pending {
            return self.cx.refuse(port, request.key.clone(), request.token, Failure::Overload);
        }
        self.cx.count(Counter::Hits);
        self.cx.add(Counter::HitBytes, payload.size().min(request.length));
        self.cx.explain(|| "serves it from its store".into());
        if request.detour.is_some() {
            self.cx.count(Counter::DiscoveryHits);
        }
        let mut data = Box::new(Data::new(request.key.clone(), request.token, payload));
        data.cache = Some(self.cx.router());
        self.reply(port, request, data, Source::Store);
    }

    #[inline]
    pub(super) fn store_miss(&mut self, mut waiter: Waiter) {
        if waiter.request.nonce.is_some() && self.is_dead_end(&waiter) {
            return;
        }
        let detour_ends = waiter.request.detour == Some(self.cx.router());
        if detour_ends {
            waiter.request.detour = None;
            self.cx.count(Counter::DiscoveryMisses);
        }
        if self.is_full() {
            return self.turn_away(waiter, Failure::Overload);
        }
        let Some(mut waiter) = self.pending.join(waiter, self.overdue()) else {
            self.cx.count(Counter::Aggregated);
            return self.cx.explain(|| "joins it to a pending request".into());
        };
        let way = self.next_hop(&mut waiter.request, !detour_ends);
        match way.or_else(|| self.cx.way_without_route(&waiter)) {
            Some((upstream, progress)) => self.wait_on(upstream, progress, waiter),
            None => self.turn_away(waiter, Failure::NoRoute),
        }
    }

    /// Heads for the strategy's detour, else the one under way, else the origin.
    #[inline]
    fn next_hop(&mut self, request: &mut Request, may_detour: bool) -> Option<(Port, Progress)> {
        if request.hops >= Request::MAX_HOPS {
            return None;
        }
        let mut way = None;
        if may_detour
            && request.progress.leg == 0
            && let Some(detour) = self.strategy.detour(&mut self.cx, request)
        {
            request.detour = Some(detour.to);
            way = detour.by.filter(|&(port, _)| self.cx.leads_to_router(port));
        }
        let forwarding = &mut self.cx.forwarding;
        if way.is_none() {
            let route = request.detour.and_then(|router| forwarding.route(router));
            way = route.and_then(|route| Some((route.port?, route.hops)));
        }
        if way.is_none() {
            request.detour = None;
            let route = forwarding.towards_origin(request.location?)?;
            let port = route.port.filter(|&port| !forwarding.is_down(forwarding.here, port))?;
            way = Some((port, route.hops));
        }
        way.and_then(|(port, distance)| Some((port, request.progress.then(distance)?)))
    }

    #[inline]
    fn wait_on(&mut self, upstream: Port, progress: Progress, Waiter { port, request }: Waiter) {
        self.last_token = self.last_token.wrapping_add(1);
        let mut entry = Entry {
            key: request.key.clone(),
            token: self.last_token,
            upstream,
            progress,
            since: self.cx.now,
            lead: Lead::of(port, &request),
            joined: Vec::new(),
            stage: Stage::AtRouter,
            reserved: 0,
            length: self.length_to_fetch(&request),
            digest: request.digest.clone(),
            purged: false,
        };
        if self.gathers {
            self.gathering.push((entry.key.clone(), entry.token));
            entry.stage = Stage::Gathering(request);
        } else {
            request_out(&mut self.cx, &mut *self.strategy, &mut entry, request);
        }
        self.pending.insert(entry);
        self.expect_timeout();
    }

    /// Only a whole object can be stored, or checked against its digest.
    #[inline]
    fn length_to_fetch(&self, request: &Request) -> u64 {
        let store = &self.cx.store;
        let fits = || store.unit().weight(request.size.unwrap_or(0)).max(1) <= store.capacity();
        let whole = request.length == Request::WHOLE
            || request.digest.is_some()
            || fits() && self.strategy.fetches_whole(&self.cx, request);
        if whole { Request::WHOLE } else { request.length }
    }

    pub(super) fn send_gathered(&mut self) {
        for (key, token) in self.gathering.drain(..) {
            if let Some(entry) = self.pending.get_mut(&key, token)
                && let Stage::Gathering(request) =
                    std::mem::replace(&mut entry.stage, Stage::AtRouter)
            {
                self.cx.set_current_packet(&key, request.warmup, entry.lead.asker());
                request_out(&mut self.cx, &mut *self.strategy, entry, request);
            }
        }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.waiting() >= self.max_pending
    }

    pub(super) fn turn_away(&mut self, Waiter { port, request }: Waiter, failure: Failure) {
        self.cx.set_current_request(port, &request);
        self.cx.refuse(port, request.key, request.token, failure);
    }
}

#[inline]
fn request_out(
    cx: &mut Context,
    strategy: &mut dyn Strategy,
    entry: &mut Entry,
    mut request: Box<Request>,
) {
    let mut departure = Departure { waiting_ports: entry.ports(), reserve: 0 };
    strategy.request_out(cx, &mut request, &mut departure);
    entry.reserved = cx.store.reserve(departure.reserve);
    request.token = entry.token;
    request.length = entry.length;
    request.progress = entry.progress;
    request.hops += 1;
    if request.nonce.is_some() && cx.flood(entry, &mut request) {
        return;
    }
    cx.count(Counter::Forwarded);
    cx.explain_port(entry.upstream, |peer| format!("forwards it to {peer}"));
    if let Peer::Origin(_) = cx.network().ports(cx.router())[entry.upstream.index()].peer {
        cx.count(Counter::OriginRequests);
        entry.stage = Stage::AtOrigin(request.clone());
    }
    cx.send(entry.upstream, Packet::Request(request));
}

impl Context {
    #[inline]
    fn find_copy(&mut self, request: &Request) -> Option<Payload> {
        let payload = self.store.serve(&request.key)?.payload.clone();
        if request.digest.as_ref().is_none_or(|it| self.store.has_digest(&request.key, it)) {
            return Some(payload);
        }
        self.store.remove(&request.key, Removal::Corrupt);
        self.count(Counter::Corrupt);
        None
    }

    fn leads_to_router(&self, port: Port) -> bool {
        self.network().neighbour(self.router(), port).is_some()
            && !self.forwarding.is_down(self.router(), port)
    }
}
