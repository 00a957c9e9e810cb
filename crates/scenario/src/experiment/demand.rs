//! The kinds of workload, and the times at which a given number of their requests is reached.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::network::{Network, RouterId};
use cacheplane_core::store::Unit;

use crate::error::counted;
use crate::settings::MAX_DURATION;
use crate::workload::{Generated, Length, Replayed, Sensed};
use crate::{Arrivals, Error, Scenario};

pub(super) enum Demand {
    Generated(Arc<Generated>),
    Replayed(Arc<Replayed>),
    Sensed(Arc<Sensed>),
}

/// How much there is to cache. Generated objects count with their mean size.
pub(super) fn catalogue(
    scenario: &Scenario,
    network: &Network,
    trace: Option<&Replayed>,
    unit: Unit,
) -> u64 {
    if let Some(trace) = trace {
        return trace.sizes().map(|size| unit.weight(size)).fold(0, u64::saturating_add);
    }
    let (workload, origins) = (&scenario.workload, network.description().origins.len() as u64);
    let sensors = workload.sensors.map(|sensors| origins * u64::from(sensors.per_origin));
    sensors.or(workload.objects).unwrap_or(0).saturating_mul(unit.weight(workload.object_size))
}

impl Demand {
    /// The `trace`, or else generated requests. It fills in the times that were given in requests.
    pub(super) fn new(
        scenario: &mut Scenario,
        network: &Arc<Network>,
        root: RouterId,
        trace: Option<Replayed>,
    ) -> Result<Self, Error> {
        let generated = |scenario: &Scenario| match scenario.workload.sensors {
            Some(sensors) => {
                Self::Sensed(Sensed::new(sensors, scenario, Arc::clone(network)).into())
            }
            None => Self::Generated(Generated::new(scenario, network, root).into()),
        };
        if let Some(wanted) = scenario.workload.requests.filter(|_| trace.is_none()) {
            scenario.duration = Some(MAX_DURATION);
            scenario.duration = Some(generated(scenario).time_for(wanted, scenario)?);
        }
        let demand = trace.map_or_else(|| generated(scenario), |it| Self::Replayed(it.into()));
        if let Some(requests) = scenario.workload.warmup_requests {
            scenario.warmup = demand.warmup_for(requests, scenario)?;
            // All that count may share the last moment of the warm-up.
            let least = scenario.warmup + Duration::from_nanos(1);
            scenario.duration = scenario.duration.max(Some(least));
        }
        Ok(demand)
    }

    pub(super) fn arrivals(&self, scenario: &Scenario) -> Arrivals {
        let stream = match self {
            Self::Generated(generated) => generated.arrivals(),
            Self::Replayed(replayed) => replayed.arrivals(),
            Self::Sensed(sensed) => sensed.arrivals(),
        };
        Arrivals { stream, length: Length::of(scenario) }
    }

    /// The duration that just takes in the `wanted` requests that count.
    fn time_for(&self, wanted: u64, scenario: &Scenario) -> Result<Duration, Error> {
        let counted = self.arrivals(scenario).flatten().filter(|arrival| !arrival.warmup);
        let last =
            counted.map(|arrival| arrival.time).nth(wanted as usize - 1).ok_or_else(|| {
                scenario
                    .source
                    .error(&["workload", "requests"], "take over 100 years at this `rate`")
            })?;
        Ok(last - Time::ZERO + Duration::from_nanos(1))
    }

    /// When the last of the warm-up's `requests` is due.
    fn warmup_for(&self, requests: u64, scenario: &Scenario) -> Result<Duration, Error> {
        let (mut last, mut seen) = (Time::ZERO, 0);
        for arrival in self.arrivals(scenario) {
            let arrival = arrival?;
            if seen == requests {
                return Ok(last - Time::ZERO);
            }
            (last, seen) = (arrival.time, seen + 1);
        }
        let cause = format!("leaves none to count, since the run has {}", counted(seen, "request"));
        Err(scenario.source.error(&["workload", "warmup_requests"], cause))
    }
}
