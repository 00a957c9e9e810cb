//! The part of a router that its strategy can see and use.

use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;

use super::explaining::{Asker, Explaining};
use super::flooding::Flooding;
use super::forwarding::Forwarding;
use super::links::name_links_down;
use super::{Action, Config, Counter, Counters, ForwardingMode};
use crate::control::Query;
use crate::fifo::Fifo;
use crate::network::{Network, OriginId, Port, Route, RouterId};
use crate::packet::{Data, Failure, Fields, Key, Packet, Request};
use crate::store::{Removal, Store, Stored};
use crate::strategy::Admission;
use crate::{Random, Speed, Time, seeded};

/// What a [`Strategy`](crate::strategy::Strategy) is given at each step.
pub struct Context {
    pub(super) now: Time,
    pub(super) forwarding: Forwarding,
    pub(super) flooding: Option<Box<Flooding>>,
    pub(super) store: Store,
    pub(super) actions: Fifo<Action>,
    pub(super) released: Vec<(u64, Fields)>,
    pub(super) wake_at: Time,
    /// For the phase of the packet at hand, and for the other. They change places with the phase.
    counters: [Counters; 2],
    /// The strategy's own, each for requests that count and for those of the warm-up.
    pub(super) strategy_counters: Vec<(&'static str, [u64; 2])>,
    /// Which phase the time that copies spend in the store goes to.
    pub(super) stores_for_warmup: bool,
    pub(super) in_warmup: bool,
    pub(super) explaining: Explaining,
    random: Random,
    pub(super) region: Option<String>,
    pub(super) incarnation: u64,
    speed: Speed,
}

impl Context {
    pub(super) fn new(config: Config, store: Store) -> Self {
        let name = &config.network.router(config.id).name;
        let nonces = || seeded(config.seed, &format!("nonces of {name}, {}", config.incarnation));
        let floods = config.forwarding == ForwardingMode::Flood;
        Self {
            now: Time::ZERO,
            flooding: floods.then(|| Flooding::new(nonces()).into()),
            random: seeded(config.seed, &format!("router {name}")),
            forwarding: Forwarding::new(config.network, config.id),
            store,
            actions: Fifo::default(),
            released: Vec::new(),
            wake_at: Time::NEVER,
            counters: Default::default(),
            strategy_counters: config
                .strategy
                .counters()
                .iter()
                .map(|&name| (name, [0; 2]))
                .collect(),
            stores_for_warmup: false,
            in_warmup: false,
            explaining: Explaining::new(config.explain),
            region: config.region,
            incarnation: config.incarnation,
            speed: config.speed,
        }
    }

    /// The time on the scenario's clock.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// This router.
    #[inline]
    pub fn router(&self) -> RouterId {
        self.forwarding.here
    }

    /// The whole network, as if every link were up.
    #[inline]
    pub fn network(&self) -> &Network {
        &self.forwarding.network
    }

    /// The same, to keep.
    #[doc(hidden)]
    pub fn shared_network(&self) -> &Arc<Network> {
        &self.forwarding.network
    }

    /// This router's store.
    #[inline]
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// This router's random source, which follows from the scenario's seed.
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// The popularity region of this router's consumers, if it has any.
    pub fn region(&self) -> Option<&str> {
        self.region.as_deref()
    }

    /// A number that differs each time this router, or its strategy, starts.
    pub fn incarnation(&self) -> u64 {
        self.incarnation
    }

    /// The route to a router over the links that are up.
    pub fn route(&mut self, to: RouterId) -> Option<Route> {
        self.forwarding.route(to)
    }

    /// The route to an origin over the links that are up. Its hops include the origin's own link.
    pub fn route_to_origin(&mut self, origin: OriginId) -> Option<Route> {
        self.forwarding.route_to_origin(origin)
    }

    /// Whether the link on one of this router's ports is up.
    pub fn is_up(&self, port: Port) -> bool {
        !self.forwarding.is_down(self.router(), port)
    }

    /// A span of real time on the scenario's clock, which may run faster. Waiting for another
    /// process takes real time.
    pub fn real_time(&self, span: Duration) -> Duration {
        self.speed.to_scenario(span)
    }

    /// Stores with the given probability.
    pub fn chance(&mut self, probability: f64) -> Admission {
        self.explain(|| format!("stores with probability {:.3}", probability.min(1.0)));
        if self.random.random::<f64>() < probability {
            Admission::Store("the draw fell for it")
        } else {
            Admission::Skip("the draw fell against it")
        }
    }

    /// Gives up a copy to make room, unless it is committed. Says whether it went.
    pub fn evict(&mut self, key: &Key) -> bool {
        let evicted = self.store.evict(key);
        self.add(Counter::Evictions, u64::from(evicted));
        evicted
    }

    /// Evicts until `data` would fit, if it can and is not there yet, and shows each copy that goes.
    pub fn make_room(&mut self, data: &Data, mut evicted: impl FnMut(&Stored)) {
        let (size, before) = (data.payload.size(), self.store.evictions());
        if self.store.unit().weight(size) <= self.store.free()
            && self.store.get(&data.key).is_none()
        {
            self.store.make_room(&data.key, size, |copy| {
                evicted(copy);
                false
            });
        }
        self.add(Counter::Evictions, self.store.evictions() - before);
    }

    /// Lets nothing evict a copy that is already stored for `span`, if there is free space for it.
    pub fn commit(&mut self, key: &Key, span: Duration) {
        self.store.commit_stored(key, self.now + span);
    }

    /// Ends a copy's commitment, if it has one, and leaves it to the eviction policy.
    pub fn uncommit(&mut self, key: &Key) {
        self.store.uncommit(key);
    }

    /// Drops a copy that is no longer wanted. This is not an eviction.
    pub fn discard(&mut self, key: &Key) {
        self.store.remove(key, Removal::Discarded);
    }

    /// Sends a message to the control plane.
    pub fn ask(&mut self, query: Query) {
        self.actions.push(Action::Ask(Box::new(query)));
    }

    /// Asks for [`Strategy::timer`](crate::strategy::Strategy::timer) to be called at `time`. Only
    /// the earliest wish is kept, so that call must ask again for any later one.
    pub fn wake_at(&mut self, time: Time) {
        self.wake_at = self.wake_at.min(time);
    }

    /// Lets data that was [held](crate::strategy::Reply::Hold) go on, with these fields.
    pub fn release(&mut self, ticket: u64, fields: Fields) {
        self.released.push((ticket, fields));
    }

    /// Adds one to a counter that every router has.
    #[inline]
    pub fn count(&mut self, counter: Counter) {
        self.add(counter, 1);
    }

    /// Adds `amount` to one of the strategy's own counters.
    ///
    /// # Panics
    ///
    /// If [`Settings::counters`](crate::strategy::Settings::counters) does not have that name.
    pub fn increment(&mut self, counter: &str, amount: u64) {
        let found = self.strategy_counters.iter_mut().find(|(name, _)| *name == counter);
        let Some((_, values)) = found else {
            panic!("the strategy counts {counter:?}, which its `Settings::counters` does not name");
        };
        let value = &mut values[usize::from(self.in_warmup)];
        *value = value.saturating_add(amount);
    }

    #[inline]
    pub(super) fn add(&mut self, counter: Counter, amount: u64) {
        let value = &mut self.counters[0][counter];
        *value = value.wrapping_add(amount);
    }

    pub(super) fn counters(&self, warmup: bool) -> &Counters {
        &self.counters[usize::from(warmup != self.in_warmup)]
    }

    pub(super) fn counters_mut(&mut self, warmup: bool) -> &mut Counters {
        &mut self.counters[usize::from(warmup != self.in_warmup)]
    }

    /// Says which request the counts and explanations that follow belong to.
    #[inline]
    pub(super) fn set_current_packet(&mut self, key: &Key, warmup: bool, asker: Option<Asker>) {
        if warmup != self.in_warmup {
            self.change_phase();
        }
        self.explaining.set_current(key, asker);
    }

    #[cold]
    fn change_phase(&mut self) {
        self.in_warmup = !self.in_warmup;
        self.counters.swap(0, 1);
    }

    /// The same, for a request that came on `port`.
    #[inline]
    pub(super) fn set_current_request(&mut self, port: Port, request: &Request) {
        self.set_current_packet(&request.key, request.warmup, Some((port, request.token)));
    }

    /// Says that what follows is about no packet in particular.
    pub(super) fn clear_current_packet(&mut self) {
        self.explaining.clear_current();
    }

    #[inline(always)]
    pub(super) fn send(&mut self, port: Port, packet: Packet) {
        if self.explaining.is_possible {
            return self.send_explained(port, packet);
        }
        self.actions.push_with(|| Action::Send(port, packet));
    }

    #[cold]
    #[inline(never)]
    fn send_explained(&mut self, port: Port, mut packet: Packet) {
        self.explaining.attach(port, &mut packet);
        self.actions.push(Action::Send(port, packet));
    }

    pub(super) fn refuse(&mut self, port: Port, key: Key, token: u64, failure: Failure) {
        self.count_refusal(port, failure);
        self.send(port, Packet::refusal(key, token, failure));
    }

    pub(super) fn count_refusal(&mut self, port: Port, failure: Failure) {
        self.count(Counter::Refused);
        self.explain_port(port, |peer| format!("refuses {peer}: {failure}"));
        if self.explaining.is_on() && failure == Failure::NoRoute {
            let down = name_links_down(&self.forwarding.links_down());
            self.explain(|| format!("has heard that {down}"));
        }
    }
}
