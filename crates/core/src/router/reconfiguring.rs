//! Changing a running router's strategy and store, without failing a request.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Config, Counter, Router};
use crate::{PluginError, Time};

impl Config {
    /// Starts a router and drops it, so that a user's code fails here and not in one that serves.
    pub fn try_out(&self) -> Result<(), PluginError> {
        let start = AssertUnwindSafe(|| drop(Router::new(self.clone(), Time::ZERO)));
        catch_unwind(start).map_err(PluginError::from_unwind)
    }
}

impl Router {
    /// Starts the strategy of `config` afresh, over a store of its size and policy that has the
    /// copies that fit. The network may differ only in its capacities, and limits stay as they are.
    ///
    /// Requests that wait go on waiting, with whatever fields the earlier strategy gave them.
    pub fn reconfigure(&mut self, config: &Config, now: Time) {
        self.count_storage(now);
        // Only the earlier strategy could release these.
        self.send_gathered();
        while let Some(&ticket) = self.held.keys().next() {
            self.held.remove(&ticket).into_iter().for_each(|held| self.resume(held));
            self.finish_step();
        }
        self.finish_step();

        self.strategy = config.strategy.compiled();
        self.gathers = self.strategy.prefers_longest_path();
        self.pending.forget_reservations();
        let cx = &mut self.cx;
        let earlier = std::mem::replace(&mut cx.store, config.store(&*self.strategy));
        let dropped = cx.store.inherit(earlier);
        cx.add(Counter::Evictions, dropped);
        cx.forwarding.network = config.network.clone();
        (cx.region, cx.incarnation) = (config.region.clone(), config.incarnation);
        cx.wake_at = Time::NEVER;
        // Earlier strategies' counts stay, since results and metrics take counts never to fall.
        for &name in config.strategy.counters() {
            if cx.strategy_counters.iter().all(|(known, _)| *known != name) {
                cx.strategy_counters.push((name, [0; 2]));
            }
        }
        cx.clear_current_packet();
        self.strategy.start(cx);
        self.finish_step();
    }
}
