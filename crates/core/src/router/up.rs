//! The steps of a request's way up, which every driver takes.

use super::frame::Frame;
use super::steps::Steps;
use super::{Context, Counter, Router};
use crate::network::{Port, RouterId};
use crate::packet::{Data, Progress, Request};
use crate::store::{Removal, Slot};
use crate::strategy::{Departure, Strategy};

/// Where a request goes next, and what it asks for there.
#[derive(Clone, Copy)]
pub(super) struct Way {
    pub upstream: Port,
    pub progress: Progress,
    pub length: u64,
    pub to_origin: bool,
}

impl Router {
    #[inline(always)]
    pub(super) fn accept(&mut self, port: Port, request: &Request) {
        self.cx.set_current_request(port, request);
        self.cx.follow_phase(request.warmup);
        self.cx.explain_port(port, |peer| format!("gets a request from {peer}"));
        if request.at_access() {
            self.cx.count(Counter::ConsumerRequests);
        }
    }

    /// Gives the request its location if it has none. Says no if the resolver must be asked.
    #[inline(always)]
    pub(super) fn locate(&mut self, request: &mut Request) -> bool {
        if request.location.is_none() {
            let Some(answer) = self.resolving.answers.get(&request.key.sid) else { return false };
            self.cx.address(request, answer);
        }
        true
    }
}

impl<S: Strategy + ?Sized> Steps<'_, S> {
    #[inline(always)]
    pub(super) fn look_up(&mut self, request: &mut Request) -> Option<Slot> {
        self.strategy.request_in(self.cx, request);
        if !self.strategy.looks_up(self.cx, request) {
            return None;
        }
        let copy = self.cx.find_copy(request);
        if copy.is_none() {
            self.cx.count(Counter::Misses);
            self.cx.explain(|| "has no copy".into());
        }
        copy
    }

    #[inline(always)]
    pub(super) fn serve(&mut self, request: &Request, data: &mut Data) {
        self.cx.count(Counter::Hits);
        self.cx.add(Counter::HitBytes, data.payload.size().min(request.length));
        self.cx.explain(|| "serves it from its store".into());
        if request.detour.is_some() {
            self.cx.count(Counter::DiscoveryHits);
        }
        data.cache = Some(self.cx.router());
    }

    /// Says whether the request, which has missed, came for a copy at this router.
    #[inline(always)]
    pub(super) fn end_detour(&mut self, request: &mut Request) -> bool {
        let ends = request.detour == Some(self.cx.router());
        if ends {
            request.detour = None;
            self.cx.count(Counter::DiscoveryMisses);
        }
        ends
    }

    /// Heads for the strategy's detour, else the one under way, else the origin.
    #[inline(always)]
    pub(super) fn next_hop(&mut self, request: &mut Request, may_detour: bool) -> Option<Way> {
        if request.hops >= Request::MAX_HOPS {
            return None;
        }
        let mut by = None;
        if may_detour
            && request.progress.leg == 0
            && let Some(detour) = self.strategy.detour(self.cx, request)
        {
            (request.detour, by) = (Some(detour.to), detour.by);
        }
        if let Some(to) = request.detour {
            if let Some((upstream, distance)) = self.cx.hop_of_detour(to, by) {
                return Some(self.way(request, upstream, request.progress.then(distance)?));
            }
            request.detour = None;
        }
        let (upstream, distance) = self.cx.forwarding.hop_to_origin(request.location?)?;
        let way = self.way(request, upstream, request.progress.then(distance)?);
        Some(Way { to_origin: distance == 1, ..way })
    }

    /// To a router. Only a whole object can be stored, or checked against its digest.
    #[inline(always)]
    pub(super) fn way(&self, request: &Request, upstream: Port, progress: Progress) -> Way {
        let store = &self.cx.store;
        let fits = || store.unit().weight(request.size.unwrap_or(0)).max(1) <= store.capacity();
        let whole = request.length == Request::WHOLE
            || request.digest.is_some()
            || fits() && self.strategy.fetches_whole(self.cx, request);
        let length = if whole { Request::WHOLE } else { request.length };
        Way { upstream, progress, length, to_origin: false }
    }

    /// Makes the request into the one that the next router gets.
    #[inline(always)]
    pub(super) fn depart(
        &mut self,
        frame: &mut Frame,
        request: &mut Request,
        way: Way,
        waiting_ports: u32,
    ) {
        let mut departure = Departure { waiting_ports, reserve: 0 };
        self.strategy.request_out(self.cx, request, &mut departure);
        if departure.reserve > 0 {
            frame.reserved = self.cx.store.reserve(departure.reserve);
        }
        (request.length, request.progress) = (way.length, way.progress);
        request.hops += 1;
    }
}

impl Context {
    #[inline(always)]
    pub(super) fn count_forwarded(&mut self, way: Way) {
        self.count(Counter::Forwarded);
        self.add(Counter::OriginRequests, way.to_origin.into());
        self.explain_port(way.upstream, |peer| format!("forwards it to {peer}"));
    }

    #[inline(always)]
    fn find_copy(&mut self, request: &Request) -> Option<Slot> {
        let slot = self.store.serve(&request.key)?;
        if request.digest.as_ref().is_none_or(|it| self.store.has_digest(&request.key, it)) {
            return Some(slot);
        }
        self.store.remove(&request.key, Removal::Corrupt);
        self.count(Counter::Corrupt);
        None
    }

    /// The port and the hops that the strategy gave, if that link is up, or else those of the route.
    #[inline(never)]
    fn hop_of_detour(&mut self, to: RouterId, by: Option<(Port, u32)>) -> Option<(Port, u32)> {
        let here = self.router();
        let leads_to_router = |&(port, _): &(Port, u32)| {
            self.network().neighbour(here, port).is_some() && !self.forwarding.is_down(here, port)
        };
        by.filter(leads_to_router).or_else(|| {
            let route = self.forwarding.route(to)?;
            Some((route.port?, route.hops))
        })
    }
}
