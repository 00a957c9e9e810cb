//! Reasons why a result is known before the run.

use cacheplane_core::store::Unit;

use super::{Demand, Experiment};
use crate::error::counted;

use crate::settings::units::{spell_bytes, spell_duration};

pub(super) fn all(experiment: &Experiment) -> Vec<String> {
    [repeats, capacity, flash_crowd, ranking, versions, late_fault, idle_fault]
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
    let (name, period) =
        (experiment.strategy.name(), experiment.strategy.needs().popularity?.period);
    let periods = experiment.duration().div_duration_f64(period);
    let outcome = if periods < 1.0 {
        "the run ends before the first"
    } else if periods > experiment.expected_requests() as f64 {
        "a period has less than one request on average"
    } else {
        return None;
    };
    let period = spell_duration(period);
    Some(format!(
        "`{name}` ranks objects every {period}, and {outcome}; see strategy.{name}.period"
    ))
}
