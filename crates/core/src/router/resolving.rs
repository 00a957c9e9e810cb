//! The access router's first step: from a SID to the nearest of its locations.

use super::answers::{Answer, Answers};
use super::{Context, Counter, Router};
use crate::control::Query;
use crate::control::resolver::Resolution;
use crate::packet::{Failure, Request};
use crate::strategy::Waiter;
use crate::{Map, Sid, Time};

/// The most SIDs that wait for the resolver. A driver's client must have room for as many, or a
/// busy router would blame a resolver that is up.
const MAX_ASKED: usize = 16_384;

/// The answers at hand, and the requests that wait for one.
pub(super) struct Resolving {
    pub answers: Answers,
    asked: Map<Sid, (Time, Vec<Waiter>)>,
    waiters: usize,
}

impl Default for Resolving {
    fn default() -> Self {
        Self { answers: Answers::after(0), asked: Map::default(), waiters: 0 }
    }
}

impl Resolving {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.waiters
    }

    pub(super) fn restart(&mut self, revision: u64) {
        self.answers = Answers::after(revision);
    }

    pub(super) fn oldest(&self) -> Option<Time> {
        self.asked.values().map(|&(since, _)| since).min()
    }

    pub(super) fn remove_asked_by(&mut self, time: Time) -> Vec<Waiter> {
        let late = self.asked.extract_if(|_, (since, _)| *since <= time);
        let waiters: Vec<Waiter> = late.flat_map(|(_, (_, waiters))| waiters).collect();
        self.waiters -= waiters.len();
        waiters
    }

    fn remove(&mut self, sid: &Sid) -> Vec<Waiter> {
        let (_, waiters) = self.asked.remove(sid).unwrap_or_default();
        self.waiters -= waiters.len();
        waiters
    }
}

impl Router {
    pub(super) fn resolve(&mut self, waiter: Waiter) {
        let (asked, sid) = (&self.resolving.asked, waiter.request.key.sid.clone());
        if self.is_full() || (asked.len() >= MAX_ASKED && !asked.contains_key(&sid)) {
            return self.turn_away(waiter, Failure::Overload);
        }
        let (_, waiters) = self.resolving.asked.entry(sid).or_insert_with_key(|sid| {
            self.cx.ask_resolver(sid);
            (self.cx.now, Vec::new())
        });
        waiters.push(waiter);
        self.resolving.waiters += 1;
        self.expect_timeout();
    }

    pub(super) fn resolved(&mut self, resolution: Resolution) {
        let waiters = self.resolving.remove(&resolution.sid);
        let Some(record) = &resolution.record else {
            return waiters.into_iter().for_each(|w| self.turn_away(w, Failure::UnknownSid));
        };
        let answer = Answer::new(record, self.cx.network());
        for Waiter { port, mut request } in waiters {
            self.cx.set_current_request(port, &request);
            self.cx.address(&mut request, &answer);
            self.answer_or_forward(Waiter { port, request });
        }
        self.resolving.answers.remember(resolution, answer);
    }

    pub(super) fn unresolved(&mut self, sid: &Sid) {
        for waiter in self.resolving.remove(sid) {
            self.turn_away(waiter, Failure::ResolverDown);
            self.cx.count(Counter::ResolverFallbacks);
        }
    }
}

impl Context {
    pub(super) fn ask_resolver(&mut self, sid: &Sid) {
        self.explain(|| "asks the resolver".into());
        self.ask(Query::Resolve(sid.clone()));
    }

    /// Writes the answer into the request. With no location in reach a copy may still serve it, so
    /// the request is not refused yet.
    #[inline]
    pub(super) fn address(&mut self, request: &mut Request, answer: &Answer) {
        request.location = match *answer.origins {
            [only] => Some(only),
            ref several => several.iter().copied().min_by_key(|&origin| {
                let route = self.forwarding.towards_origin(origin);
                let is_gone = route.is_none() || !self.forwarding.is_linked(origin);
                (is_gone, route.is_none(), route.map(|route| (route.delay, route.hops)))
            }),
        };
        request.size = answer.size;
        request.digest.clone_from(&answer.digest);
    }
}
