//! Reasons why a result is known before the run.

use std::collections::BTreeSet;

use cacheplane_core::network::ConsumerId;
use cacheplane_core::store::Unit;

use super::{Demand, Experiment};
use crate::error::{counted, quoted};
use crate::settings::units::{spell_bytes, spell_duration};

/// How many requests are searched for an object of a fixed plan.
const MAX_SEARCHED: usize = 1_000_000;

pub(super) fn all(experiment: &Experiment) -> Vec<String> {
    let of_network = [edge, idle_fault].map(|check| check(experiment));
    of_workload(experiment).into_iter().chain(of_network.into_iter().flatten()).collect()
}

/// Those that do not hold where the requests come from users' own clients.
pub(crate) fn of_workload(experiment: &Experiment) -> Vec<String> {
    [repeats, capacity, plan, flash_crowd, ranking, versions, late_fault]
        .iter()
        .filter_map(|check| check(experiment))
        .collect()
}

fn repeats(experiment: &Experiment) -> Option<String> {
    let requests = experiment.expected_requests();
    let cause = match experiment.demand {
        Demand::Generated(_) | Demand::Sensed(_) if requests == 0 => {
            "`duration` and `rate` are so small that there may be no request"
        }
        Demand::Replayed(_) if requests == experiment.objects() => {
            "no object repeats, so no cache can hit"
        }
        _ => return None,
    };
    Some(cause.to_owned())
}

fn capacity(experiment: &Experiment) -> Option<String> {
    let (objects, unit) = (experiment.objects(), experiment.network.unit());
    let (whole, lightest) = match &experiment.demand {
        Demand::Replayed(replayed) => {
            let weights = || replayed.sizes().map(|size| unit.weight(size));
            (weights().fold(0, u64::saturating_add), weights().min()?)
        }
        Demand::Sensed(sensed) => {
            let weight = unit.weight(experiment.scenario.workload.object_size);
            (sensed.versions().saturating_mul(weight), weight)
        }
        Demand::Generated(_) => {
            let workload = &experiment.scenario.workload;
            let weight = unit.weight(workload.object_size);
            let sizes_vary = workload.size_spread > Some(0.0);
            (objects.saturating_mul(weight), if sizes_vary { 1 } else { weight })
        }
    };
    let capacities = experiment.network.description().routers.iter().map(|router| router.capacity);
    if capacities.clone().max()? < lightest {
        return Some("no cache has room for any object, so none can hit".to_owned());
    }
    let all = match unit {
        Unit::Objects => counted(whole, "object"),
        Unit::Bytes => spell_bytes(whole),
    };
    let fits = capacities.filter(|&capacity| capacity > 0).min()? >= whole;
    fits.then(|| format!("everything fits in each cache ({all}), so nothing is ever evicted"))
}

fn edge(experiment: &Experiment) -> Option<String> {
    let network = &experiment.network;
    let access = |nth| network.router(network.consumer_at(ConsumerId(nth as u32)).0);
    let storeless = (0..network.description().consumers.len()).all(|it| access(it).capacity == 0);
    (experiment.strategy.name() == "edge" && storeless).then(|| {
        "`edge` stores only at routers with consumers, and none of those has a cache".to_owned()
    })
}

fn plan(experiment: &Experiment) -> Option<String> {
    let planned: BTreeSet<_> = experiment.plan.as_ref()?.values().flatten().collect();
    let mut strangers = planned.iter().filter(|sid| experiment.size_of(sid).is_none());
    if let Some(first) = strangers.next() {
        let (all, first) = (counted(planned.len() as u64, "object"), quoted(first.as_str()));
        let count = 1 + strangers.count();
        return Some(format!("nobody requests {count} of the plan's {all}, such as {first}"));
    }
    let mut searched = 0_u64;
    let arrivals = experiment.arrivals().take(MAX_SEARCHED).map_while(Result::ok);
    let wanted = arrivals.inspect(|_| searched += 1).any(|it| planned.contains(&it.sid));
    (!wanted)
        .then(|| format!("the plan holds no object of the first {}", counted(searched, "request")))
}

fn flash_crowd(experiment: &Experiment) -> Option<String> {
    let start = experiment.scenario.workload.flash_crowd.as_ref()?.start;
    let is_late = start >= experiment.duration();
    is_late.then(|| format!("the flash crowd starts at {}, after the run", spell_duration(start)))
}

fn late_fault(experiment: &Experiment) -> Option<String> {
    let mut starts = experiment.scenario.faults.iter().map(|fault| fault.at);
    let start = starts.find(|&start| start > experiment.duration())?;
    Some(format!("a fault starts at {}, after the run", spell_duration(start)))
}

fn idle_fault(experiment: &Experiment) -> Option<String> {
    let (name, needs) = (experiment.strategy.name(), experiment.strategy.needs());
    let mut stopped = experiment.scenario.faults.iter().filter_map(|fault| fault.service);
    let service = stopped.find(|service| !service.is_needed(needs))?.name();
    Some(format!("`{name}` does not use the {service} service, so a fault there changes nothing"))
}

fn versions(experiment: &Experiment) -> Option<String> {
    let name = experiment.strategy.name();
    (experiment.strategy.needs().versions && experiment.freshness().is_none()).then(|| {
        format!("`{name}` is made for data with versions, and here is none; see workload.sensors")
    })
}

fn ranking(experiment: &Experiment) -> Option<String> {
    let (name, needs) = (experiment.strategy.name(), experiment.strategy.needs());
    let period = needs.popularity?.period;
    let periods = experiment.duration().div_duration_f64(period);
    let outcome = if periods < 1.0 {
        "the run ends before the first"
    } else if periods > experiment.expected_requests() as f64 && !needs.auto_period {
        "a period has less than one request on average"
    } else {
        return None;
    };
    let period = spell_duration(period);
    Some(format!(
        "`{name}` ranks objects every {period}, and {outcome}; see strategy.{name}.period"
    ))
}
