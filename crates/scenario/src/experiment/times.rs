//! The times whose defaults and limits follow from the inputs.

use std::collections::BTreeSet;
use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_core::network::Network;
use cacheplane_core::strategy::Registry;

use super::Experiment;
use crate::settings::MAX_DURATION;
use crate::settings::units::{spell_bytes, spell_duration};
use crate::{Error, Scenario};

/// The most steps in a timeline.
const MAX_INTERVALS: u32 = 100_000;

pub(crate) fn fill_defaults(scenario: &mut Scenario) -> Result<(), Error> {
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

/// A real log on a real map can put an object on a link for longer than routers wait by default.
/// Unless the user has chosen those limits, they grow to let ten such objects queue.
pub(super) fn allow_for(largest: u64, network: &Network, scenario: &mut Scenario) {
    let description = network.description();
    let wires = description
        .links
        .iter()
        .map(|link| link.wire)
        .chain([description.access, network.origin_wire()]);
    let Some(slowest) = wires.filter_map(|wire| wire.bandwidth).min() else { return };
    let seconds = (largest as f64 * 8.0 / slowest as f64).min(MAX_DURATION.as_secs_f64() / 100.0);
    let cause = format!(
        "an object of {} takes {seconds:.2}s to cross the slowest link",
        spell_bytes(largest)
    );
    let Scenario { router, workload, source, warnings, .. } = scenario;
    let is_chosen = source.sets(&["router", "queue"]) || source.sets(&["router", "timeout"]);
    let queue = Duration::from_secs((seconds * 10.0).ceil() as u64);
    if workload.trace.is_some() && !is_chosen && queue > router.queue {
        (router.queue, router.timeout) = (queue, queue * 4);
        let [queue, timeout] = [router.queue, router.timeout].map(spell_duration);
        warnings
            .push(format!("{cause}, so router.queue is {queue} and router.timeout is {timeout}"));
    } else if seconds > router.timeout.as_secs_f64() {
        warnings.push(format!("{cause}, which is over router.timeout, so requests may fail"));
    }
}

/// A period that the user has not chosen becomes `auto` if it would see less than one request in a
/// region, and the strategy takes that. With more, a fixed period ranks as well.
pub(super) fn allow_for_few_requests(experiment: &mut Experiment, registry: &Registry) {
    let (name, needs) = (experiment.strategy.name(), experiment.strategy.needs());
    let Some(period) = needs.popularity.map(|terms| terms.period) else { return };
    let regions = experiment.regions.iter().flatten().collect::<BTreeSet<_>>().len();
    let periods = experiment.duration().div_duration_f64(period);
    let requests = experiment.expected_requests() as f64 / periods / regions as f64;
    let Scenario { strategy, control, source, warnings, .. } = &mut experiment.scenario;
    let is_chosen = source.sets(&["strategy", name, "period"])
        || !control.outside(Service::Popularity).is_empty();
    let Some(table) = strategy.tables.get_mut(name).filter(|_| !is_chosen) else { return };
    let mut auto = table.clone();
    auto["period"] = "auto".into();
    if requests < 1.0
        && let Some(Ok(configured)) = registry.configure(name, &auto)
        && configured.needs().auto_period
    {
        (*table, experiment.strategy) = (auto, configured);
        let period = spell_duration(period);
        warnings.push(format!(
            "a period of {period} would see less than one request in a region, so \
             strategy.{name}.period is \"auto\""
        ));
    }
}
