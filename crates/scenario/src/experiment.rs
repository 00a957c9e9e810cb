//! A scenario made ready to run.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::resolver::Record;
use cacheplane_core::network::{Network, OriginId, RouterId};
use cacheplane_core::store::{Policy, Unit};
use cacheplane_core::strategy::{Configured, Registry};
use cacheplane_core::{Sid, Time};

use crate::error::counted;
use crate::settings::units::{spell_bytes, spell_duration};
use crate::workload::{Generated, Replayed};
use crate::{Arrivals, Change, Error, Position, Scenario, placement, schedule, topology};

/// The most steps in a timeline.
const MAX_INTERVALS: u32 = 100_000;

/// A scenario with its network built and all its inputs checked.
pub struct Experiment {
    scenario: Scenario,
    network: Arc<Network>,
    strategy: Configured,
    positions: Vec<Option<Position>>,
    regions: Vec<Option<String>>,
    demand: Demand,
    faults: Vec<(Time, Change)>,
}

enum Demand {
    Generated(Arc<Generated>),
    Replayed(Arc<Replayed>),
}

impl Experiment {
    /// Builds the network, places consumers and origins, and reads any trace through once.
    pub fn new(mut scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        let strategy = scenario.settle(registry)?;
        let Scenario { topology, seed, source, warnings, .. } = &mut scenario;
        let layout = topology::build(topology, *seed, source, warnings)?;
        let network = Network::new(placement::describe(&mut scenario, &layout)?)
            .map_err(|invalid| scenario.source.error(&["topology"], invalid.to_string()))?;
        let needs = strategy.needs();
        let regions = match needs.popularity {
            Some(_) => {
                let sensors = needs.sensors.as_deref().unwrap_or("access");
                placement::regions(&scenario, &layout, &network, sensors)?
            }
            None => vec![None; network.routers().len()],
        };
        let demand = match scenario.workload.trace.clone() {
            Some(path) => Demand::Replayed(Replayed::new(&path, &mut scenario, &network)?.into()),
            None => Demand::Generated(
                Generated::new(&scenario, &network, RouterId(layout.root as u32)).into(),
            ),
        };
        settle_times(&mut scenario)?;
        let faults = schedule::changes(&scenario, &network)?;
        let (network, positions) = (Arc::new(network), layout.graph.positions());
        let mut experiment =
            Self { scenario, network, strategy, positions, regions, demand, faults };
        let trivial = experiment.trivialities();
        experiment.scenario.warnings.extend(trivial);
        Ok(experiment)
    }

    /// Every setting in force, including those whose default came from the inputs.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The routers, consumers and origins.
    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// The strategy to run.
    pub fn strategy(&self) -> &Configured {
        &self.strategy
    }

    /// The seed of everything that is drawn.
    pub fn seed(&self) -> u64 {
        self.scenario.seed
    }

    /// Every store's eviction policy.
    pub fn policy(&self) -> Policy {
        self.scenario.cache.policy
    }

    /// How long requests are sent for. A trace's last request may fall on this very moment.
    pub fn duration(&self) -> Duration {
        self.scenario.duration.unwrap_or_default()
    }

    /// Requests sent before this are not counted.
    pub fn warmup(&self) -> Duration {
        self.scenario.warmup
    }

    /// The step of the timeline, which is never zero.
    pub fn interval(&self) -> Duration {
        self.scenario.results.interval.unwrap_or(Duration::MAX)
    }

    /// What was left out or assumed, and why a result may say little.
    pub fn warnings(&self) -> &[String] {
        &self.scenario.warnings
    }

    /// How many requests there will be, warm-up included: exactly for a trace, else on average.
    pub fn expected_requests(&self) -> u64 {
        match &self.demand {
            Demand::Generated(generated) => generated.expected_requests(),
            Demand::Replayed(replayed) => replayed.requests(),
        }
    }

    /// How many objects there are.
    pub fn objects(&self) -> u64 {
        match &self.demand {
            Demand::Generated(generated) => generated.objects(),
            Demand::Replayed(replayed) => replayed.objects(),
        }
    }

    /// By router, where the map draws it.
    pub fn positions(&self) -> &[Option<Position>] {
        &self.positions
    }

    /// By router, the region that it registers with: the name of its nearest sensor. Only routers
    /// with consumers have one, and only if the strategy needs popularity nodes.
    pub fn regions(&self) -> Vec<Option<String>> {
        self.regions.clone()
    }

    /// The fault schedule, in order of time.
    pub fn faults(&self) -> &[(Time, Change)] {
        &self.faults
    }

    /// What an origin publishes. Each record has that origin as its only location, so an object
    /// that several hold is published by each.
    pub fn records(&self, origin: OriginId) -> impl Iterator<Item = Record> + Send {
        let published: Box<dyn Iterator<Item = _> + Send> = match &self.demand {
            Demand::Generated(generated) => Box::new(generated.published(origin)),
            Demand::Replayed(replayed) => Box::new(replayed.published(origin)),
        };
        let location = Arc::<str>::from(&*self.network.description().origins[origin.index()].name);
        published.map(move |(name, scope, size)| Record {
            name,
            scope,
            locations: vec![Arc::clone(&location)],
            size,
            digest: None,
        })
    }

    /// The bytes that an origin serves for `sid`, or `None` if there is no such object.
    #[inline]
    pub fn size_of(&self, sid: &Sid) -> Option<u64> {
        match &self.demand {
            Demand::Generated(generated) => generated.size_of(sid),
            Demand::Replayed(replayed) => replayed.size_of(sid),
        }
    }

    /// The requests, from the start. They are the same at each call, and for every strategy.
    pub fn arrivals(&self) -> Arrivals {
        match &self.demand {
            Demand::Generated(generated) => generated.arrivals(),
            Demand::Replayed(replayed) => replayed.arrivals(),
        }
    }

    /// Reasons why the result is known before the run.
    fn trivialities(&self) -> Vec<String> {
        let (objects, requests) = (self.objects(), self.expected_requests());
        let workload = &self.scenario.workload;
        let unit = self.network.unit();
        let (whole, lightest) = match &self.demand {
            Demand::Replayed(replayed) => {
                let weights = || replayed.sizes().map(|size| unit.weight(size));
                (weights().fold(0, u64::saturating_add), weights().min().unwrap_or(1))
            }
            Demand::Generated(_) => {
                let weight = unit.weight(workload.object_size);
                (
                    objects.saturating_mul(weight),
                    if workload.size_spread > Some(0.0) { 1 } else { weight },
                )
            }
        };
        let capacities = || {
            self.network
                .description()
                .routers
                .iter()
                .map(|router| router.capacity)
                .filter(|&capacity| capacity > 0)
        };
        let mut found = Vec::new();
        if requests == 0 {
            found
                .push("`duration` and `rate` are so small that there may be no request".to_owned());
        } else if workload.trace.is_some() && objects == requests {
            found.push("no object is requested twice, so no cache can hit".to_owned());
        }
        match (capacities().min(), capacities().max()) {
            (Some(smallest), _) if smallest >= whole => {
                let bytes = if unit == Unit::Bytes {
                    format!(", {}", spell_bytes(whole))
                } else {
                    String::new()
                };
                found.push(format!(
                    "everything fits in each cache ({}{bytes}), so nothing is ever evicted",
                    counted(objects, "object")
                ));
            }
            (_, largest) if largest < Some(lightest) => {
                found.push("no cache has room for any object, so no cache can hit".to_owned())
            }
            _ => {}
        }
        if let Some(crowd) =
            workload.flash_crowd.as_ref().filter(|crowd| crowd.start >= self.duration())
        {
            found.push(format!(
                "the flash crowd starts at {}, after the run has ended",
                spell_duration(crowd.start)
            ));
        }
        if let Some(terms) = self.strategy.needs().popularity.filter(|_| requests > 0) {
            let (name, period) = (self.strategy.name(), spell_duration(terms.period));
            let periods = self.duration().div_duration_f64(terms.period);
            if periods < 1.0 {
                found.push(format!(
                    "the run ends before the first ranking of `{name}`, whose period is {period}"
                ));
            } else if periods > requests as f64 {
                found.push(format!(
                    "`{name}` ranks objects every {period}, in which there is less than one request on average; lengthen strategy.{name}.period"
                ));
            }
        }
        found
    }
}

impl fmt::Debug for Experiment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Experiment").field("strategy", &self.strategy).finish_non_exhaustive()
    }
}

fn settle_times(scenario: &mut Scenario) -> Result<(), Error> {
    let Scenario { duration, warmup, results, source, .. } = scenario;
    let duration = duration.unwrap_or_default();
    source.require(!duration.is_zero(), &["duration"], "longer than 0s")?;
    let shorter = format!("shorter than the run, which lasts {}", spell_duration(duration));
    source.require(*warmup < duration, &["warmup"], &shorter)?;
    let interval = *results.interval.get_or_insert_with(|| round_step(duration / 50));
    let shortest = (duration / MAX_INTERVALS).max(Duration::from_nanos(1));
    let expected =
        format!("at least {}, which makes {MAX_INTERVALS} steps", spell_duration(shortest));
    source.require(interval >= shortest, &["results", "interval"], &expected)
}

/// The round figure nearest to `step`.
fn round_step(step: Duration) -> Duration {
    const MINUTE: u64 = 60_000;
    const HOUR: u64 = 60 * MINUTE;
    let decades = |unit: u64| [1, 2, 5, 10, 20, 50, 100, 200, 500].map(|times| times * unit);
    let seconds = [1, 2, 5, 10, 20, 30].map(|seconds| seconds * 1000);
    let minutes = [1, 2, 5, 10, 20, 30].map(|minutes| minutes * MINUTE);
    let hours = [1, 2, 3, 6, 12].map(|hours| hours * HOUR);
    let steps =
        decades(1).into_iter().chain(seconds).chain(minutes).chain(hours).chain(decades(24 * HOUR));
    let distance = |millis: &u64| (*millis as f64 / 1e3 / step.as_secs_f64().max(1e-9)).ln().abs();
    Duration::from_millis(steps.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(1))
}
