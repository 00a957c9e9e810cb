//! A scenario made ready to run.

mod bound;
mod demand;
pub(crate) mod future;
pub(crate) mod times;
pub(crate) mod warnings;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::planner::{Placement, Planner};
use cacheplane_core::control::resolver::Record;
use cacheplane_core::network::{Network, OriginId, RouterId};
use cacheplane_core::router::Config;
use cacheplane_core::store::ConfiguredPolicy;
use cacheplane_core::strategy::{Configured, Registry};
use cacheplane_core::{Sid, Speed, Time, consumer};

use self::demand::Demand;
use crate::workload::Replayed;
use crate::{
    Arrivals, Change, Error, Mode, Position, Scenario, World, placement, plan_file, schedule,
    topology,
};

/// A scenario with its network built and all its inputs checked.
pub struct Experiment {
    pub(crate) scenario: Scenario,
    network: Arc<Network>,
    strategy: Configured,
    policy: ConfiguredPolicy,
    plan: Option<Placement>,
    positions: Vec<Option<Position>>,
    regions: Vec<Option<String>>,
    demand: Demand,
    faces: Vec<RouterId>,
    faults: Vec<(Time, Change)>,
}

impl Experiment {
    /// Builds the network, places consumers and origins, and reads any trace through once.
    pub fn new(mut scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        if scenario.vehicles.is_some() {
            let cause = "this needs a fixed network; among vehicles use `sim`, `run` or `compare`";
            return Err(scenario.source.error(&[], cause));
        }
        let (strategy, policy) = scenario.validate(registry)?;
        let Scenario { topology, seed, source, warnings, .. } = &mut scenario;
        let layout = topology::build(topology, *seed, source, warnings)?;
        let mut network = placement::network(&mut scenario, &layout)?;
        scenario.control.check_routers(&network, &scenario.source)?;
        scenario.workload.check_rates(network.description().consumers.len(), &scenario.source)?;
        let trace = scenario.workload.trace.clone();
        let trace =
            trace.map(|files| Replayed::new(&files, &mut scenario, &network)).transpose()?;
        let catalogue = |scenario: &_, network: &_, unit| {
            demand::catalogue(scenario, network, trace.as_ref(), unit)
        };
        placement::size_caches(&mut scenario, &layout, &mut network, catalogue)?;
        let mut network = Arc::new(network);
        let demand = Demand::new(&mut scenario, &network, RouterId(layout.root as u32), trace)?;
        let faces = placement::faces(&mut scenario, &layout, &network)?;
        if !faces.is_empty() {
            network = Arc::new(placement::with_faces(&scenario, &network, &faces)?);
        }
        let needs = strategy.needs();
        let regions = match needs.popularity {
            Some(_) => {
                let nodes = needs.sensors.as_deref().unwrap_or("access");
                placement::regions(&scenario, &layout, &network, nodes)?
            }
            None => vec![None; network.routers().len()],
        };
        let plan = needs.plan.as_ref().map(|path| plan_file::read(path, &network)).transpose()?;
        times::fill_defaults(&mut scenario)?;
        let largest = match &demand {
            Demand::Generated(_) | Demand::Sensed(_) => scenario.workload.object_size,
            Demand::Replayed(replayed) => replayed.sizes().max().unwrap_or(0),
        };
        times::allow_for(largest, &network, &mut scenario);
        let faults = schedule::changes(&scenario, &network)?;
        let positions = layout.graph.positions();
        let mut experiment = Self {
            scenario,
            network,
            strategy,
            policy,
            plan,
            positions,
            regions,
            demand,
            faces,
            faults,
        };
        times::allow_for_few_requests(&mut experiment, registry);
        future::supply(&mut experiment)?;
        let warnings = warnings::all(&experiment);
        experiment.scenario.warnings.extend(warnings);
        Ok(experiment)
    }

    /// The network of `scenario`, live, under these changes in place of any earlier ones.
    pub fn changed(
        scenario: &Scenario,
        changes: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        let scenario = scenario.with_changes(changes, registry)?;
        let mode = if scenario.is_endless { Mode::Endless } else { Mode::Live };
        match World::in_mode(scenario, mode, &[], registry)? {
            World::Network(experiment) => Ok(experiment),
            World::Vehicles(_) => unreachable!("no change adds [vehicles]"),
        }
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

    /// A new planner, if the strategy needs one.
    pub fn planner(&self) -> Option<Planner> {
        self.strategy.needs().planner?;
        let mut planner = self.strategy.planner(self.network.clone(), self.seed());
        if let Some(placement) = &self.plan {
            planner.fix(placement).expect("the file was checked against this network");
        }
        Some(planner)
    }

    /// The seed of everything that is drawn.
    pub fn seed(&self) -> u64 {
        self.scenario.seed
    }

    /// What a router starts with.
    pub fn config(&self, id: RouterId) -> Config {
        let mut config = Config::new(self.network.clone(), id, self.strategy.clone());
        config.policy = self.policy.clone();
        config.seed = self.scenario.seed;
        config.region.clone_from(&self.regions[id.index()]);
        config.timeout = self.scenario.router.timeout;
        config.max_pending = self.scenario.router.max_pending;
        config.forwarding = self.scenario.router.forwarding;
        config
    }

    /// What the consumers start with.
    pub fn consumers(&self) -> consumer::Config {
        consumer::Config {
            count: self.network.description().consumers.len(),
            retries: self.scenario.consumers.retries,
            router_timeout: self.scenario.router.timeout,
            failover: self.scenario.consumers.failover.then(|| Arc::clone(&self.network)),
            speed: Speed::REAL_TIME,
            incarnation: 0,
        }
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
        let least = self.scenario.workload.requests.unwrap_or(0);
        match &self.demand {
            Demand::Generated(generated) => generated.expected_requests().max(least),
            Demand::Replayed(replayed) => replayed.requests(),
            Demand::Sensed(sensed) => sensed.expected_requests().max(least),
        }
    }

    pub(crate) fn has_bandwidths(&self) -> bool {
        let mut ports = self.network.routers().flat_map(|router| self.network.ports(router));
        ports.any(|port| port.wire.bandwidth.is_some())
    }

    pub(crate) fn trace(&self) -> Option<&Replayed> {
        match &self.demand {
            Demand::Replayed(replayed) => Some(replayed),
            Demand::Generated(_) | Demand::Sensed(_) => None,
        }
    }

    /// How many objects there are.
    pub fn objects(&self) -> u64 {
        match &self.demand {
            Demand::Generated(generated) => generated.objects(),
            Demand::Replayed(replayed) => replayed.objects(),
            Demand::Sensed(sensed) => sensed.sensors(),
        }
    }

    /// By router, where the map draws it.
    pub fn positions(&self) -> &[Option<Position>] {
        &self.positions
    }

    /// By router, the region that it registers with: where its nearest popularity node is. Only
    /// routers with consumers have one, and only if the strategy needs popularity nodes.
    pub fn regions(&self) -> &[Option<String>] {
        &self.regions
    }

    /// The routers that have an NDN face, in order.
    pub fn faces(&self) -> &[RouterId] {
        &self.faces
    }

    /// How many of the network's origins hold the workload's objects. The faces follow them.
    pub(crate) fn workload_origins(&self) -> usize {
        self.network.description().origins.len() - self.faces.len()
    }

    /// The fault schedule, in order of time.
    pub fn faults(&self) -> &[(Time, Change)] {
        &self.faults
    }

    /// What an origin publishes. Each record has that origin as its only location, so an object
    /// that several hold is published by each.
    pub fn records(&self, origin: OriginId) -> impl Iterator<Item = Record> + Send {
        let published: Box<dyn Iterator<Item = _> + Send> = match &self.demand {
            _ if origin.index() >= self.workload_origins() => Box::new(std::iter::empty()),
            Demand::Generated(generated) => Box::new(generated.published(origin)),
            Demand::Replayed(replayed) => Box::new(replayed.published(origin)),
            Demand::Sensed(sensed) => Box::new(sensed.published(origin)),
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
            Demand::Sensed(sensed) => sensed.size_of(sid),
        }
    }

    /// The size of every object, if they all have one.
    pub fn common_size(&self) -> Option<u64> {
        let usual = self.scenario.workload.object_size;
        match &self.demand {
            Demand::Generated(generated) => (!generated.sizes_vary()).then_some(usual),
            Demand::Replayed(replayed) => {
                replayed.sizes().next().filter(|&first| replayed.sizes().all(|it| it == first))
            }
            Demand::Sensed(_) => Some(usual),
        }
    }

    /// How long each version of an object holds, if objects have versions.
    #[inline]
    pub fn freshness(&self) -> Option<Duration> {
        self.scenario.workload.sensors.as_ref().map(|sensors| sensors.freshness)
    }

    /// The requests, from the start. They are the same at each call, and for every strategy.
    pub fn arrivals(&self) -> Arrivals {
        self.demand.arrivals(&self.scenario)
    }

    /// Has `arrivals` go on from `time` with this experiment's requests, unless those are a trace's.
    /// A run of a given number of requests keeps that number, however long they now take.
    pub fn continue_arrivals(&self, arrivals: &mut Arrivals, time: Time) {
        let end = match self.scenario.workload.requests {
            Some(_) => Time::NEVER,
            None => Time::ZERO + self.duration(),
        };
        match &self.demand {
            Demand::Generated(generated) => arrivals.stream = generated.arrivals_in(time..end),
            Demand::Sensed(sensed) => arrivals.stream = sensed.arrivals_in(time..end),
            Demand::Replayed(_) => {}
        }
    }
}

impl fmt::Debug for Experiment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Experiment").field("strategy", &self.strategy).finish_non_exhaustive()
    }
}
