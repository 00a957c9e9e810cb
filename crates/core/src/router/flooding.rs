//! Flooding: a request goes out on every link, and the first data to come back wins.
//!
//! Each request that a router sends on is a branch. A branch that meets a router which has seen the
//! request, or that can go no further, is refused with `no_route`, so every link gets its one answer.

use std::num::NonZeroU64;

use rand::RngExt;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::frame::Frame;
use super::pending::{Entry, Stage, serial};
use super::{Context, Counter, Router};
use crate::network::Port;
use crate::packet::{Data, Failure, Key, Packet, Refusal, Request};
use crate::strategy::Waiter;
use crate::{Map, Random, Set, Time};

/// The most requests that a router takes in one timeout. It could not remember more.
const MAX_NONCES: usize = 1 << 20;

/// Where a router sends a request that it cannot answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ForwardingMode {
    /// Along the shortest path to the origin.
    #[default]
    Route,
    /// To every neighbour but the one that it came from.
    Flood,
}

pub(super) struct Flooding {
    random: Random,
    /// The nonces seen since `renewed`, and in the timeout or more before it.
    seen: [Set<NonZeroU64>; 2],
    renewed: Time,
    /// By token. One outlives its pending request, until its last branch has answered.
    floods: Map<u64, Flood>,
}

struct Flood {
    key: Key,
    warmup: bool,
    since: Time,
    /// Those that have yet to answer.
    branches: Branches,
    /// What to say if none brings data.
    failure: Failure,
}

type Branches = SmallVec<[Port; 8]>;

impl Flooding {
    pub(super) fn new(random: Random) -> Self {
        Self { random, seen: Default::default(), renewed: Time::ZERO, floods: Map::default() }
    }

    /// Stops waiting for branches that are overdue, and says when the oldest of the others began.
    pub(super) fn forget_floods(&mut self, overdue: Time) -> Option<Time> {
        self.floods.retain(|_, flood| flood.since > overdue);
        self.floods.values().map(|flood| flood.since).min()
    }

    /// Closes the branch that an answer belongs to, if it is one's. Gives whether the request is
    /// of the warm-up, and how the flood has failed if this was its last branch.
    fn close(
        &mut self,
        port: Port,
        key: &Key,
        token: u64,
        failure: Failure,
    ) -> Option<(bool, Option<Failure>)> {
        let flood = self.floods.get_mut(&token).filter(|flood| flood.key == *key)?;
        flood.branches.swap_remove(flood.branches.iter().position(|&branch| branch == port)?);
        if flood.failure == Failure::NoRoute {
            flood.failure = failure;
        }
        let closed = (flood.warmup, flood.branches.is_empty().then_some(flood.failure));
        if flood.branches.is_empty() {
            self.floods.remove(&token);
        }
        Some(closed)
    }
}

impl Router {
    /// Gives a consumer's request its nonce, and refuses one that has been here before.
    #[inline(never)]
    pub(super) fn is_first_arrival(&mut self, port: Port, request: &mut Request) -> bool {
        let overdue = self.overdue();
        let Some(flooding) = &mut self.cx.flooding else { return true };
        if request.at_access() {
            request.nonce = Some(flooding.random.random());
        }
        let Some(nonce) = request.nonce else { return true };
        if Some(flooding.renewed) <= overdue {
            flooding.seen.swap(0, 1);
            flooding.seen[0].clear();
            flooding.renewed = self.cx.now;
        }
        if flooding.seen.iter().any(|seen| seen.contains(&nonce)) {
            self.cx.count(Counter::DuplicateRequests);
            self.cx.explain(|| "drops it: it has seen this request before".into());
            self.cx.end_branch(port, request.key.clone(), request.token);
        } else if flooding.seen[0].len() >= MAX_NONCES || flooding.floods.len() >= self.max_pending
        {
            self.cx.refuse(port, request.key.clone(), request.token, Failure::Overload);
        } else {
            return flooding.seen[0].insert(nonce);
        }
        false
    }

    /// Ends a branch that has nowhere to go from here, and says so.
    #[inline(never)]
    pub(super) fn is_dead_end(&mut self, Waiter { port, request }: &Waiter) -> bool {
        let is_floodable = self.cx.flooding.is_some() && !request.at_access();
        if !is_floodable || self.cx.has_origin_of(request) || !self.cx.branches(*port).is_empty() {
            return false;
        }
        self.cx.explain(|| "has no other link to flood it on".into());
        self.cx.end_branch(*port, request.key.clone(), request.token);
        true
    }

    /// Refuses a request that has no route, unless it is flooded: a flood may find a copy when the origin is cut off.
    #[cold]
    pub(super) fn no_route_for(&mut self, waiter: Waiter) {
        let Waiter { port, request } = &waiter;
        let is_flooded = self.cx.flooding.is_some() && request.nonce.is_some();
        let branch = self.cx.branches(*port).first().copied();
        let branch = branch.filter(|_| is_flooded && request.hops < Request::MAX_HOPS);
        match branch.zip(request.progress.then(u32::MAX)) {
            Some((branch, progress)) => {
                let way = self.steps().way(request, branch, progress);
                self.wait_on(way, waiter);
            }
            None => self.turn_away(waiter, Failure::NoRoute),
        }
    }

    /// Lets the first data of a flood go on as if it had been routed, and drops the rest.
    #[inline(never)]
    pub(super) fn is_first_data(&mut self, port: Port, Data { key, token, .. }: &Data) -> bool {
        let flooding = self.cx.flooding.as_mut();
        let closed = flooding.and_then(|it| it.close(port, key, *token, Failure::NoRoute));
        let Some((warmup, _)) = closed else { return true };
        if let Some(entry) = self.pending.get_mut(key, *token) {
            (entry.frame.upstream, entry.stage) = (port, Stage::AtRouter);
            return true;
        }
        self.cx.set_current_packet(key, warmup, None);
        self.cx.count(Counter::DuplicateData);
        self.cx.explain_port(port, |peer| format!("drops the data from {peer}: other came first"));
        false
    }

    /// Says whether `refusal` ended a branch.
    pub(super) fn branch_refused(&mut self, port: Port, refusal: &Refusal) -> bool {
        let Refusal { ref key, token, failure, .. } = *refusal;
        let closed = self.cx.flooding.as_mut().and_then(|it| it.close(port, key, token, failure));
        if let Some((_, Some(failure))) = closed
            && let Some(entry) = self.pending.remove(token)
        {
            self.flood_failed(entry, failure);
        }
        closed.is_some()
    }

    /// The link on `port` is down, so no answer will come by it.
    pub(super) fn lose_branches(&mut self, port: Port) {
        let floods = self.cx.flooding.iter().flat_map(|flooding| &flooding.floods);
        let lost = floods.filter(|(_, flood)| flood.branches.contains(&port));
        let failure = Failure::NoRoute;
        let mut refusals: Vec<_> =
            lost.map(|(&token, it)| Refusal::new(it.key.clone(), token, failure)).collect();
        refusals.sort_unstable_by_key(|refusal| serial(refusal.token));
        for refusal in refusals {
            self.branch_refused(port, &refusal);
        }
    }

    /// Most likely another branch of that request has the way to the origin. The requests that
    /// joined it here have no share in that, so they go on by themselves.
    fn flood_failed(&mut self, mut entry: Entry, failure: Failure) {
        if failure != Failure::NoRoute {
            return self.fail(entry, failure);
        }
        let joined = std::mem::take(&mut entry.joined);
        let lead = entry.frame.lead;
        if lead.hops == 1 {
            self.fail(entry, failure);
        } else {
            self.steps().give_up(&entry.frame, &entry.key, failure);
            self.cx.end_branch(lead.port, entry.key, lead.token);
        }
        for waiter in joined {
            self.cx.set_current_request(waiter.port, &waiter.request);
            self.store_miss(waiter);
        }
    }
}

impl Context {
    /// Floods the request of `frame`, and says so. One that is bound for a known copy is routed
    /// from here on, since its way may lead back through routers that have seen it.
    #[inline(never)]
    pub(super) fn flood(&mut self, frame: &Frame, request: &mut Request) -> bool {
        let branches = self.branches(frame.lead.port);
        let is_routed = request.detour.is_some() || self.has_origin_of(request);
        let Some(flooding) = self.flooding.as_mut().filter(|_| !is_routed && !branches.is_empty())
        else {
            request.nonce = None;
            return false;
        };
        let (key, warmup, since) = (request.key.clone(), request.warmup, frame.since);
        let flood =
            Flood { key, warmup, since, branches: branches.clone(), failure: Failure::NoRoute };
        flooding.floods.insert(request.token, flood);
        for port in branches {
            self.count(Counter::Forwarded);
            self.explain_port(port, |peer| format!("floods it to {peer}"));
            self.send(port, Packet::Request(Box::new(request.clone())));
        }
        true
    }

    /// The links to other routers that are up, but for the one on `from`.
    fn branches(&self, from: Port) -> Branches {
        let ports = self.network().neighbours(self.router()).map(|(port, _)| port);
        ports.filter(|&it| it != from && !self.forwarding.is_down(self.router(), it)).collect()
    }

    fn has_origin_of(&self, request: &Request) -> bool {
        let origins = &self.network().description().origins;
        request.location.is_some_and(|origin| {
            origins.get(origin.index()).is_some_and(|it| it.router == self.router())
                && self.forwarding.is_linked(origin)
        })
    }

    /// Nothing has gone wrong, so this is not counted as a refusal.
    fn end_branch(&mut self, port: Port, key: Key, token: u64) {
        self.send(port, Packet::refusal(key, token, Failure::NoRoute));
    }
}
