//! Whether this machine can carry a scenario live.

use std::time::Duration;

use cacheplane_core::network::{ConsumerId, OriginId};
use cacheplane_core::store::Unit;

use cacheplane_scenario::Experiment;

use crate::groups::{MAX_OWN_PROCESSES, MAX_PER_PROCESS};
use crate::{Error, Pace};

/// The shortest that a popularity node takes.
const MIN_PERIOD: Duration = Duration::from_millis(1);

/// Rough costs in CPU-seconds of an optimised build, with room to spare: of a packet that crosses
/// a link, and of each of its bytes.
const PACKET_COST: f64 = 12e-6;
const BYTE_COST: f64 = 2e-9;
const UNOPTIMISED_FACTOR: f64 = 20.0;
/// Stores that would take more are worth a word, whatever the machine.
pub(crate) const LARGE_STORES: f64 = 4e9;
/// The consumers, and the origins, that the mean path is estimated from.
const SAMPLE: usize = 32;

/// Why `experiment` may be too heavy to run live on this machine, and how to scale it down.
pub(crate) fn too_heavy(experiment: &Experiment, pace: Pace) -> Vec<String> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let factor = if cfg!(debug_assertions) { UNOPTIMISED_FACTOR } else { 1.0 };
    let busy =
        (!pace.serial).then(|| busy(experiment, pace.speed.factor(), cores, factor)).flatten();
    busy.into_iter().chain(large(experiment)).collect()
}

/// Refuses what cannot run at all.
pub(crate) fn check(experiment: &Experiment, pace: Pace) -> Result<(), Error> {
    let period = experiment.strategy().needs().popularity.map(|terms| terms.period);
    if let Some(period) = period.filter(|&period| pace.speed.to_real(period) < MIN_PERIOD) {
        let (speed, name) = (pace.speed, experiment.strategy().name());
        return Err(Error::Invalid(format!(
            "at --speed {speed} the period of {period:?} would pass in under {MIN_PERIOD:?}: \
             lower the speed, or lengthen strategy.{name}.period"
        )));
    }
    // Gateways and faces do not ask for the workload's objects.
    if experiment.scenario().clients().is_none() {
        experiment.check_sizes().map_err(Error::Invalid)?;
    }
    check_files(experiment)
}

/// Raises the limit on open files, which children inherit, and refuses if it is still too low.
fn check_files(experiment: &Experiment) -> Result<(), Error> {
    let network = experiment.network().description();
    let routers = network.routers.len() as u64;
    // The load has a connection for each consumer and router; a process of routers has about this.
    let ports = (2 * network.links.len() + network.consumers.len() + network.origins.len()) as u64;
    let shared = (8 * routers + ports) * routers.min(MAX_PER_PROCESS as u64) / routers.max(1);
    let shared = if routers <= MAX_OWN_PROCESSES as u64 { 0 } else { shared };
    let needed = shared.max(network.consumers.len() as u64 + 3 * routers.min(128)) + 64;
    match raise_file_limit().filter(|&limit| limit < needed) {
        None => Ok(()),
        Some(limit) => Err(Error::Invalid(format!(
            "this network needs about {needed} open files in one process, and the system allows \
             {limit}: raise the limit (`ulimit -n`), or use `sim`"
        ))),
    }
}

/// Lets this process open as many files as the system will, and gives the limit, if there is one.
#[cfg(unix)]
pub fn raise_file_limit() -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let current = current?;
    // macOS has no hard limit to speak of, and yet may refuse more than 10,240.
    let wishes = [1 << 20, 10_240].map(|wish| maximum.map_or(wish, |maximum| maximum.min(wish)));
    let granted = |&wish: &u64| {
        wish > current
            && setrlimit(Resource::Nofile, Rlimit { current: Some(wish), maximum }).is_ok()
    };
    Some(wishes.into_iter().find(granted).unwrap_or(current))
}

/// Only Unix has a limit to raise.
#[cfg(not(unix))]
pub fn raise_file_limit() -> Option<u64> {
    None
}

fn busy(experiment: &Experiment, speed: f64, cores: usize, factor: f64) -> Option<String> {
    let workload = &experiment.scenario().workload;
    // A short burst only queues.
    let seconds = (experiment.duration().as_secs_f64() / speed).max(1.0);
    let rate = experiment.expected_requests() as f64 / seconds;
    let per_hop = 2.0 * PACKET_COST * factor + workload.object_size as f64 * BYTE_COST;
    let needed = rate * mean_hops(experiment) * per_hop;
    let share = cores as f64 / needed;
    let remedy = if share >= 1.0 {
        return None;
    } else if workload.trace.is_some() || speed * share >= 1.0 {
        format!("--speed {}", round_down(speed * share))
    } else {
        format!("--set workload.rate={}", round_down(workload.rate * share))
    };
    let build = if factor > 1.0 { ", build with --release" } else { "" };
    Some(format!(
        "{rate:.0} requests a second may need {needed:.1} cores, and this machine has {cores}: \
         scale it down with `{remedy}`{build}, or use `sim`"
    ))
}

fn large(experiment: &Experiment) -> Option<String> {
    let size = experiment.scenario().workload.object_size as f64;
    let network = experiment.network().description();
    let bytes = |capacity: u64| {
        let each = if network.unit == Unit::Objects { size } else { 1.0 };
        let objects = experiment.objects().min(experiment.expected_requests());
        (capacity as f64 * each).min(objects as f64 * size)
    };
    let total: f64 = network.routers.iter().map(|router| bytes(router.capacity)).sum();
    (total > LARGE_STORES).then(|| {
        format!(
            "full stores would take {:.0} GB of memory: if this machine has less, lower \
             `--set cache.size=…` or `--set workload.object_size=…`, or use `sim`",
            total / 1e9
        )
    })
}

/// From a consumer to an origin, without any cache.
fn mean_hops(experiment: &Experiment) -> f64 {
    let network = experiment.network();
    let spread = |count: usize| (0..count as u32).step_by(count.div_ceil(SAMPLE).max(1));
    let (mut hops, mut pairs) = (0.0, 0.0_f64);
    for origin in spread(network.description().origins.len()).map(OriginId) {
        for consumer in spread(network.description().consumers.len()).map(ConsumerId) {
            let route = network.route(network.consumer_at(consumer).0, network.origin_at(origin).0);
            hops += f64::from(route.map_or(0, |route| route.hops) + 2);
            pairs += 1.0;
        }
    }
    hops / pairs.max(1.0)
}

/// To one significant digit.
fn round_down(value: f64) -> String {
    let exponent = value.log10().floor();
    let unit = 10_f64.powf(exponent);
    format!("{:.*}", (-exponent).max(0.0) as usize, (value / unit).floor() * unit)
}

#[cfg(test)]
mod tests {
    use cacheplane_core::strategy::Registry;
    use cacheplane_scenario::Scenario;

    use super::*;

    fn experiment(rate: &str) -> Experiment {
        let (registry, set) = (Registry::builtin(), [format!("workload.rate={rate}")]);
        Experiment::new(Scenario::from_text("test", "", &set, &registry).unwrap(), &registry)
            .unwrap()
    }

    #[test]
    fn the_remedy_for_a_heavy_scenario_makes_it_light_enough() {
        let warning = busy(&experiment("100000"), 1.0, 2, 1.0).unwrap();
        let rate = warning.split(['=', '`']).nth(2).unwrap();
        assert_eq!(busy(&experiment(rate), 1.0, 2, 1.0), None, "{warning}");
        assert!(busy(&experiment(rate), 100.0, 2, 1.0).unwrap().contains("`--speed 1`"));
    }

    #[test]
    fn remedies_are_round_figures() {
        assert_eq!([1234.0, 9.9, 0.037].map(round_down), ["1000", "9", "0.03"]);
    }
}
