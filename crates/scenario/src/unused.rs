//! Keys that the user set, and that a run would ignore. Each gets a warning or a refusal.
//!
//! A key that another key of its own table makes pointless is cleared where that table is checked.

use cacheplane_core::control::{Needs, Service};
use cacheplane_core::strategy::Registry;
use serde_json::{Value, json};

use crate::experiment::future;
use crate::settings::{Cache, Strategy, TraceFormat, Vehicles, at};
use crate::{Error, Experiment, Scenario, World};

/// How a scenario is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// `sim`, with or without `--serial`.
    Simulated,
    /// `sim --instant`.
    Instant,
    /// `run`, or the load of a deployment.
    Live,
    /// `run --serial`.
    LiveSerial,
    /// A load with `--forever`.
    Endless,
    /// `[content]` behind gateways, or `[ndn]` behind faces, and no load.
    Gateways,
}

impl Mode {
    /// Of a live run that ends with results.
    pub fn live(serial: bool) -> Self {
        if serial { Self::LiveSerial } else { Self::Live }
    }

    /// Of a simulation.
    pub fn simulated(instant: bool) -> Self {
        if instant { Self::Instant } else { Self::Simulated }
    }

    fn is_live(self) -> bool {
        !matches!(self, Self::Simulated | Self::Instant)
    }

    /// Refuses a key that `self` cannot honour, where a warning would leave a wrong result.
    pub(crate) fn check(self, scenario: &Scenario, registry: &Registry) -> Result<(), Error> {
        if self.is_live() {
            scenario.check_live(registry)?;
        } else if !scenario.control.routers.is_empty() {
            let cause = "a simulation cannot use an outside router; use `run` or `compare --live`, \
                         or set it to {} for the built-in ones";
            return Err(scenario.source.error(&["control", "routers"], cause));
        }
        let is_outside = |service: &&Service| !scenario.control.outside(**service).is_empty();
        match Service::ALL.iter().find(is_outside) {
            Some(service) if !self.is_live() => {
                let cause = "a simulation cannot use an outside service; use `run` or \
                             `compare --live`, or set it to [] for the built-in one";
                Err(scenario.source.error(&["control", service.name()], cause))
            }
            _ => Ok(()),
        }
    }
}

impl Scenario {
    /// Refuses a policy or a strategy that knows what no real router could.
    pub fn check_live(&self, registry: &Registry) -> Result<(), Error> {
        let (unset, refusal) = (json!({}), "cannot run live; use `sim`");
        let Cache { policy, tables, .. } = &self.cache;
        let policy = registry.configure_policy(policy, tables.get(policy).unwrap_or(&unset));
        if matches!(policy, Some(Ok(it)) if it.needs_future()) {
            return Err(future::refusal(self, refusal));
        }
        let Strategy { name, tables } = &self.strategy;
        let strategy = registry.configure(name, tables.get(name).unwrap_or(&unset));
        if matches!(strategy, Some(Ok(it)) if it.needs().simulated_only()) {
            let cause = format!("`{name}` knows every store at no cost, so it {refusal}");
            return Err(self.source.error(&["strategy", "name"], cause));
        }
        Ok(())
    }
}

/// A warning for each such key. `rivals` are the strategies of the same comparison.
pub(crate) fn warnings(
    world: &World,
    mode: Mode,
    rivals: &[String],
    registry: &Registry,
) -> Vec<String> {
    let scenario = world.scenario();
    let (source, file) = (&scenario.source, scenario.source.file());
    let mut unused = Unused { scenario, keys: Vec::new() };
    unused.in_mode(mode);
    unused.for_strategy(world.strategy().needs(), rivals, &file);
    match (world, &scenario.vehicles) {
        (World::Network(experiment), _) => unused.on_network(experiment),
        (_, vehicles) => {
            vehicles.iter().for_each(|vehicles| unused.among_vehicles(vehicles, rivals))
        }
    }
    let (settings, defaults) = (scenario.to_json(), defaults(scenario, registry));
    // A file may spell out every default, as `cacheplane scenarios` prints it.
    let is_set = |key: &[&str]| {
        let value = |json: &Value| key.iter().try_fold(json, |it, part| it.get(part)).cloned();
        source.overrides(key) || at(&file, key).is_some() && value(&settings) != value(&defaults)
    };
    let mut warned: Vec<Vec<&str>> = Vec::new();
    let first = unused.keys.into_iter().filter(|(key, _)| {
        let is_new = is_set(key) && !warned.iter().any(|other| key.starts_with(other));
        warned.extend(is_new.then(|| key.clone()));
        is_new
    });
    first.map(|(key, cause)| source.error(&key, cause).to_string()).collect()
}

/// The settings of a scenario of the same kind, with the same tables, that sets no key.
fn defaults(scenario: &Scenario, registry: &Registry) -> Value {
    let vehicles = scenario.vehicles.as_ref().map(|_| Vehicles::default());
    let mut plain =
        Scenario { vehicles, strategy: scenario.strategy.clone(), ..Scenario::default() };
    plain.cache.tables.clone_from(&scenario.cache.tables);
    let tables = plain.strategy.tables.values_mut().chain(plain.cache.tables.values_mut());
    tables.for_each(|table| *table = json!({}));
    // A user's strategy may have a setting with no default. Then every key counts as set.
    plain.validate(registry).map(|_| plain.to_json()).unwrap_or_default()
}

/// The keys that would be ignored, whether or not they are set, each with what to say of it.
struct Unused<'a> {
    scenario: &'a Scenario,
    keys: Vec<(Vec<&'a str>, String)>,
}

impl<'a> Unused<'a> {
    /// If `ignored`, each of `keys` in `table` "has no effect" `when`.
    fn add(&mut self, ignored: bool, table: &[&'a str], keys: &[&'a str], when: &str) {
        let entry = |&key| ([table, &[key]].concat(), format!("has no effect {when}"));
        self.keys.extend(keys.iter().filter(|_| ignored).map(entry));
    }

    fn in_mode(&mut self, mode: Mode) {
        let Scenario { workload, vehicles, .. } = self.scenario;
        let clients = self.scenario.clients().unwrap_or_default();
        let no_load = &format!("with {clients}, which sends no load");
        let of_load = &["duration", "warmup", "workload", "results"];
        self.add(mode == Mode::Gateways, &[], of_load, no_load);
        self.add(mode == Mode::Gateways, &["consumers"], &["retries", "failover"], no_load);

        let (endless, forever) = (mode == Mode::Endless, "with --forever");
        self.add(endless, &[], &["warmup", "results"], forever);
        self.add(endless, &["workload"], &["warmup_requests"], forever);
        let repeats = workload.trace.is_some() || vehicles.is_some();
        self.add(endless && !repeats, &[], &["duration"], forever);

        let serves = matches!(mode, Mode::Gateways | Mode::Endless);
        self.add(!serves, &[], &["content"], "here: the requests come from [workload]");
        self.add(!serves, &[], &["ndn"], "on the requests here, which come from [workload]");
        let is_folder = self.scenario.content.as_ref().is_some_and(|it| it.directory.is_some());
        let of_upstream = &["heuristic", "credentials", "max_stale"];
        self.add(is_folder, &["content"], of_upstream, "on a folder's files");
        let (live, serial) = (mode.is_live(), mode == Mode::LiveSerial);
        self.add(live, &["control"], &["delay"], "live, where the services take their own time");
        let unpaced = "on delays live with --serial, where links are as fast as the machine";
        for table in ["topology", "consumers", "origins"] {
            self.add(serial, &[table], &["link_delay", "link_bandwidth"], unpaced);
        }
        self.add(serial, &["router"], &["queue"], unpaced);

        let (instant, no_wait) = (mode == Mode::Instant, "with --instant, where nothing waits");
        self.add(instant, &["control"], &["delay"], no_wait);
        self.add(instant, &["router"], &["timeout", "max_pending"], no_wait);
        self.add(instant, &["consumers"], &["retries", "failover"], no_wait);
    }

    fn for_strategy(&mut self, needs: &Needs, rivals: &[String], file: &toml::Value) {
        let Scenario { strategy, cache, control, source, .. } = self.scenario;
        let name = strategy.name.as_str();
        // The file's own choice stays in it when an override picks another.
        let is_files = |choice: [&str; 2], name: &str| {
            at(file, &choice).and_then(toml::Value::as_str) == Some(name)
                && !source.overrides(&[choice[0], name])
        };
        let with_strategy = format!("with the strategy `{name}`");
        for other in strategy.tables.keys() {
            let runs = other == name || rivals.contains(other);
            let ignored = !runs && !is_files(["strategy", "name"], other);
            self.add(ignored, &["strategy"], &[other], &with_strategy);
        }
        let evicts = format!("with `{name}`, which chooses what to evict");
        self.add(needs.own_eviction, &["cache"], &["policy"], &evicts);
        for other in cache.tables.keys() {
            self.add(needs.own_eviction, &["cache"], &[other], &evicts);
            let ignored = *other != cache.policy && !is_files(["cache", "policy"], other);
            self.add(ignored, &["cache"], &[other], &format!("with the policy `{}`", cache.policy));
        }
        for &service in Service::ALL.iter().filter(|&&it| !control.outside(it).is_empty()) {
            let (needed, role) = (service.is_needed(needs), service.name());
            self.add(!needed, &["control"], &[role], &with_strategy);
            let outside = format!("on the outside {role} service, which has its own settings");
            self.add(needed, &["strategy", name], service.spec().settings, &outside);
        }
        self.add(needs.plan.is_some(), &["strategy", name], &["reach", "cost"], "with a `plan`");
    }

    fn on_network(&mut self, experiment: &Experiment) {
        use TraceFormat::{Csv, Custom, JsonLines, OracleGeneral, TimeIdSize, W3c};
        let limited = experiment.has_bandwidths();
        self.add(!limited, &["router"], &["queue"], "while no link has a bandwidth");

        let has_sensors = self.scenario.workload.sensors.is_some();
        self.add(has_sensors, &["origins"], &["replicas"], "with sensors");

        let (Some(trace), Some(format)) = (experiment.trace(), self.scenario.workload.format)
        else {
            return;
        };
        let mut unless = |used: bool, keys, when| self.add(!used, &["workload"], keys, when);
        unless(!trace.has_times(), &["rate"], "with a trace that has times");
        unless(!trace.has_sizes(), &["object_size"], "with a trace that has sizes");
        let of_times = &["time_unit", "date_order", "order"];
        unless(trace.has_times(), of_times, "with a trace that has no times");
        let (has_names, other) =
            (matches!(format, Csv | JsonLines | W3c), "with this trace's format");
        let has_any_values = has_names || matches!(format, TimeIdSize | Custom);
        unless(format == Csv, &["header"], other);
        unless(format == Custom, &["log_format"], other);
        unless(has_names, &["columns"], other);
        unless(has_any_values, &["decimal", "date_order"], other);
        unless(has_any_values || format == OracleGeneral, &["time_unit"], other);
    }

    fn among_vehicles(&mut self, vehicles: &Vehicles, rivals: &[String]) {
        let name = &self.scenario.strategy.name;
        let plain = rivals.iter().chain([name]).all(|it| it != "cvr");
        let with_strategy = format!("with the strategy `{name}`");
        self.add(plain, &["vehicles"], &["time_weight"], &with_strategy);
        self.add(plain, &["vehicles", "demand"], &["types_by"], &with_strategy);
        let (Some(city), table) = (&vehicles.city, &["vehicles", "city"]) else { return };
        self.add(city.buses == 0, table, &["routes", "bus_wait"], "without buses");
        self.add(city.cars == 0, table, &["points", "point_share", "car_wait"], "without cars");
    }
}
