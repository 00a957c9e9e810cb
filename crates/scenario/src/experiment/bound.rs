//! The floor for an experiment's mean hops.

use std::time::Duration;

use cacheplane_core::bound::Trace;

use super::Experiment;
use super::demand::Demand;
use crate::workload::Replayed;
use crate::{Error, Scenario};

/// The most objects, times regions, for which a bound is computed.
const MAX_BOUNDED: u64 = 10_000_000;

impl Experiment {
    /// What cannot beat [`Experiment::bound`], as the subject of a sentence that starts with "no".
    pub fn bounded(&self) -> &'static str {
        match self.demand {
            Demand::Replayed(_) => "on-path strategy, even one that knows the future,",
            Demand::Generated(_) | Demand::Sensed(_) => "fixed on-path placement",
        }
    }

    /// A floor for mean hops, or why there is none.
    pub fn bound(&self) -> Result<f64, Error> {
        let Scenario { workload, faults, source, .. } = &self.scenario;
        let refusal = |key: &[&str], what: &str| {
            source.error(
                key,
                format!("the bound is for a trace or for steady demand, without {what}"),
            )
        };
        if workload.drift > Some(Duration::ZERO) {
            return Err(refusal(&["workload", "drift"], "drift"));
        } else if workload.flash_crowd.is_some() {
            return Err(refusal(&["workload", "flash_crowd"], "a flash crowd"));
        } else if !faults.is_empty() {
            return Err(refusal(&["faults"], "faults"));
        } else if self.scenario.origins.replicas > 1 {
            return Err(refusal(&["origins", "replicas"], "replicas"));
        }
        let (demand, key, factors) = match &self.demand {
            Demand::Replayed(it) => return self.bound_of_trace(it),
            Demand::Generated(it) => {
                let alpha = workload.alpha.unwrap_or(0.0);
                (it.demand(alpha, MAX_BOUNDED), "objects", "objects times regions")
            }
            Demand::Sensed(it) => {
                (it.demand(self.warmup(), MAX_BOUNDED), "sensors", "versions times consumers")
            }
        };
        let too_many = format!("the bound takes at most {MAX_BOUNDED} {factors}");
        let demand = demand.ok_or_else(|| source.error(&["workload", key], too_many))?;
        Ok(cacheplane_core::bound::mean_hops(&self.network, &demand))
    }

    fn bound_of_trace(&self, replayed: &Replayed) -> Result<f64, Error> {
        let mut trace = Trace::new(&self.network);
        for arrival in self.arrivals() {
            let arrival = arrival?;
            let (from, _) = self.network.consumer_at(arrival.consumer);
            let (origins, size) =
                (replayed.origins_of(&arrival.sid), replayed.size_of(&arrival.sid));
            if !trace.push(from, &origins, &arrival.sid, size.unwrap_or(0), arrival.warmup) {
                let most = Trace::MAX_CROSSINGS;
                let cause = format!(
                    "the bound takes at most {most} requests, each times the caches on its path; try workload.requests"
                );
                return Err(self.scenario.source.error(&["workload", "trace"], cause));
            }
        }
        Ok(trace.mean_hops())
    }
}
