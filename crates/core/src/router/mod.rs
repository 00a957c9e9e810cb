//! The router agent: a store, pending requests and routes, behind a pipeline that names no strategy.

mod answers;
mod context;
mod counters;
mod data;
mod down;
mod explaining;
mod flooding;
mod forwarding;
mod frame;
mod instant;
mod links;
mod pending;
mod purging;
mod reconfiguring;
mod requests;
mod resolving;
mod steps;
mod timeouts;
mod up;
mod usage;

use std::sync::Arc;
use std::time::Duration;

pub use context::Context;
pub use counters::{Counter, Counters};
use data::Held;
pub use flooding::ForwardingMode;
pub use frame::Frame;
pub use instant::Ascent;
pub use links::name_links_down;
use pending::Pending;
use purging::Purging;
use resolving::Resolving;
pub(crate) use steps::Compiled;

use crate::control::{Notice, Query};
use crate::network::{Network, Node, Port, Route, RouterId};
use crate::packet::{Fields, Packet};
use crate::store::{ConfiguredPolicy, Policy, Store};
use crate::strategy::{Configured, Strategy};
use crate::time::nanos;
use crate::{Map, Sid, Speed, Time};

/// What a router starts with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The network that it is part of.
    pub network: Arc<Network>,
    /// Which router it is.
    pub id: RouterId,
    /// What decides where copies go.
    pub strategy: Configured,
    /// What decides which copies leave, unless the strategy has its own.
    pub policy: ConfiguredPolicy,
    /// The scenario's seed.
    pub seed: u64,
    /// The popularity region of its consumers.
    pub region: Option<String>,
    /// Must differ each time it starts.
    pub incarnation: u64,
    /// How long a request may stay pending, in real time.
    pub timeout: Duration,
    /// The most requests that may wait here. Further ones are refused with `overload`.
    pub max_pending: usize,
    /// Whether it routes requests or floods them.
    pub forwarding: ForwardingMode,
    /// How many times faster than real time the clock that it is given runs.
    pub speed: Speed,
    /// A SID whose every step gives an [`Action::Explain`].
    pub explain: Option<Sid>,
}

impl Config {
    /// The defaults, for one router of a network.
    pub fn new(network: Arc<Network>, id: RouterId, strategy: Configured) -> Self {
        Self {
            network,
            id,
            strategy,
            policy: Policy::default().into(),
            seed: 0,
            region: None,
            incarnation: 0,
            timeout: Duration::from_secs(4),
            max_pending: 1 << 16,
            forwarding: ForwardingMode::Route,
            speed: Speed::REAL_TIME,
            explain: None,
        }
    }

    /// An empty store, with the strategy's own policy if it has one.
    fn store(&self, strategy: &dyn Strategy) -> Store {
        let own_policy = strategy.policy().map(ConfiguredPolicy::from);
        let policy = own_policy.as_ref().unwrap_or(&self.policy);
        let Node { name, capacity } = self.network.router(self.id);
        Store::new(name, self.network.unit(), *capacity, policy, self.seed).recording_removals()
    }
}

/// What a router asks its driver to do.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// Put a packet on a link.
    Send(Port, Packet),
    /// Send a message to a control service.
    Ask(Box<Query>),
    /// Show the user a step about the SID of [`Config::explain`].
    Explain(Box<str>),
}

/// One router.
///
/// A driver calls the `handle_*` methods as things happen, with a time that never goes back. After
/// [`Router::new`] and after each call or batch of calls, it carries out [`Router::actions`], and
/// arranges to call [`Router::handle_timer`] at [`Router::next_timer`]. Requests arrive "together"
/// if no timer is handled between them.
///
/// Every request that it is given is answered exactly once, on its port and with its token, by data
/// or by a refusal. Links are taken to be up until the driver says otherwise.
pub struct Router {
    cx: Context,
    strategy: Box<dyn Compiled>,
    gathers: bool,
    pending: Pending,
    resolving: Resolving,
    purging: Purging,
    held: Map<u64, Held>,
    /// The latest release of data that is not held here, which the instant driver has.
    last_released: Option<(u64, Fields)>,
    /// The tokens of the requests that are yet to be sent.
    gathering: Vec<u64>,
    sweep_at: Time,
    timeout_nanos: u64,
    max_pending: usize,
}

impl Router {
    /// Starts a router with an empty store.
    pub fn new(config: Config, now: Time) -> Self {
        let mut strategy = config.strategy.compiled();
        let store = config.store(&*strategy);
        let Config { timeout, max_pending, incarnation, .. } = config;
        let mut cx = Context::new(config, store);
        cx.now = now;
        strategy.start(&mut cx);
        Self {
            gathers: strategy.prefers_longest_path(),
            strategy,
            pending: Pending::new(incarnation),
            resolving: Resolving::default(),
            purging: Purging::new(),
            held: Map::default(),
            gathering: Vec::new(),
            last_released: None,
            sweep_at: Time::NEVER,
            timeout_nanos: nanos(cx.real_time(timeout)),
            max_pending,
            cx,
        }
    }

    /// A packet arrived on `port`.
    #[inline(always)]
    pub fn handle_packet(&mut self, now: Time, port: Port, packet: Packet) {
        self.advance(now);
        match packet {
            Packet::Request(request) => self.request_in(port, request),
            Packet::Data(data) => self.data_in(port, data),
            Packet::Refusal(refusal) => self.refusal_in(port, *refusal),
            Packet::LinkState(state) => self.link_state_in(port, &state),
            Packet::Purge(purge) => self.purge_in(port, &purge),
            Packet::Purged(answer) => self.purged_in(port, *answer),
        }
        self.finish_step();
    }

    /// A control service said something.
    pub fn handle_notice(&mut self, now: Time, notice: Notice) {
        self.advance(now);
        self.cx.clear_current_packet();
        match notice {
            Notice::Resolved(resolution) => self.resolved(resolution),
            Notice::Unresolved(sid) => self.unresolved(&sid),
            Notice::Changed(change) => self.resolving.answers.apply(&change),
            Notice::WatchRestarted(revision) => self.resolving.restart(revision),
            notice => self.strategy.notice(&mut self.cx, notice),
        }
        self.finish_step();
    }

    /// The link to a router or an origin went down or came back.
    pub fn handle_link(&mut self, now: Time, port: Port, up: bool) {
        self.advance(now);
        self.link_changed(port, up);
        self.finish_step();
    }

    /// The time of [`Router::next_timer`] has come. Calling it early does no harm.
    pub fn handle_timer(&mut self, now: Time) {
        self.advance(now);
        self.send_gathered();
        if self.cx.wake_at <= now {
            self.cx.wake_at = Time::NEVER;
            self.cx.clear_current_packet();
            self.strategy.timer(&mut self.cx);
        }
        self.finish_step();
        if self.sweep_at <= now {
            self.sweep();
            self.finish_step();
        }
    }

    /// When to call [`Router::handle_timer`]: perhaps now, perhaps [`Time::NEVER`].
    #[inline]
    pub fn next_timer(&self) -> Time {
        if self.gathering.is_empty() { self.sweep_at.min(self.cx.wake_at) } else { self.cx.now }
    }

    /// Whether [`Router::actions`] has any.
    #[inline]
    pub fn has_actions(&self) -> bool {
        !self.cx.actions.is_empty()
    }

    /// What to do, in order.
    #[inline]
    pub fn actions(&mut self) -> impl Iterator<Item = Action> {
        std::iter::from_fn(|| self.cx.actions.pop())
    }

    /// The content store.
    pub fn store(&self) -> &Store {
        &self.cx.store
    }

    /// Its route to another router, over the links that it has heard to be up.
    pub fn route(&mut self, to: RouterId) -> Option<Route> {
        self.cx.route(to)
    }

    /// The names at the ends of each link that it has heard to be down.
    pub fn links_down(&self) -> Vec<[&str; 2]> {
        self.cx.forwarding.links_down()
    }

    /// The counts for requests that are not part of the warm-up.
    pub fn counters(&self) -> &Counters {
        self.cx.counters(false)
    }

    /// The counts for the warm-up.
    pub fn warmup_counters(&self) -> &Counters {
        self.cx.counters(true)
    }

    /// What the strategy has counted, by name: for requests that count, and for the warm-up.
    pub fn strategy_counters(&self) -> impl Iterator<Item = (&'static str, [u64; 2])> {
        self.cx.strategy_counters.iter().copied()
    }

    /// The number of requests that wait: for data, for the resolver or for the strategy.
    #[inline]
    pub fn waiting(&self) -> usize {
        self.pending.len() + self.resolving.len() + self.held.len()
    }

    #[inline]
    fn advance(&mut self, now: Time) {
        self.cx.now = now;
        self.cx.store.advance(now);
    }
}
