//! A load's results, and what may make them mislead.

use cacheplane_core::Time;
use cacheplane_results::{Mode, Results, Run};
use cacheplane_runtime::link::LATE;

use super::Load;
use crate::faults::Faults;

/// A run in which a larger share of packets is late has not kept up.
const TOLERABLY_LATE: f64 = 0.01;

impl Load<'_> {
    pub(crate) async fn conclude(&self, faults: Option<&Faults<'_>>, forever: bool) -> Results {
        let experiment = self.experiment();
        let mut run = Run::of(Mode::Live, experiment);
        run.failovers = self.consumers.failovers();
        let is_counted = experiment.scenario().workload.requests.is_some();
        if self.was_stopped || is_counted && self.is_outdated() {
            run.lasted((self.reached - Time::ZERO).saturating_sub(experiment.warmup()));
        }
        run.warnings.extend(self.warnings_at_start());
        let late_at_routers = self.survey.conclude(experiment, &mut run, faults).await;
        let late_here = self.consumers.late as f64 / (2 * self.consumers.started).max(1) as f64;
        let late = late_here.max(late_at_routers);
        if late > TOLERABLY_LATE && !self.options.pace.serial {
            run.warnings.push(format!(
                "the run could not keep up with its clock: {:.0}% of packets were over {LATE:?} \
                 late, so delays and aggregation are overstated; lower --speed or workload.rate",
                late * 100.0
            ));
        }
        run.warnings.extend(self.stop_warnings(forever).chain(self.steering_warnings()));
        run.results(&self.consumers.tally)
    }

    /// How the network was unlike a new one of this scenario, when it was ready.
    pub fn warnings_at_start(&self) -> Vec<String> {
        self.survey.warnings_at_start(self.experiment())
    }

    fn stop_warnings(&self, forever: bool) -> impl Iterator<Item = String> {
        let (reached, whole) =
            (self.reached.as_secs_f64(), self.experiment().duration().as_secs_f64());
        let early = (self.was_stopped && !forever).then(|| {
            format!("the load was stopped after {reached:.1} s of {whole:.1} s, so these are the results so far")
        });
        let open = Some(self.consumers.open()).filter(|&open| open > 0);
        early.into_iter().chain(
            open.map(|open| format!("the requests that were still open are left out: {open}")),
        )
    }

    fn steering_warnings(&self) -> impl Iterator<Item = String> {
        let steered = self.steered.borrow();
        let changed = self.is_outdated().then(|| {
            let (first, overrides) =
                (self.first_change.unwrap_or(self.reached), &steered.changes.overrides);
            format!(
                "the settings were changed from {:.1} s on, so these results mix them with the \
                 earlier ones; version {} has {}",
                first.as_secs_f64(),
                steered.changes.version,
                if overrides.is_empty() { "the scenario's".into() } else { overrides.join(" ") },
            )
        });
        let faults = Some(steered.faults.join(", ")).filter(|faults| !faults.is_empty());
        changed
            .into_iter()
            .chain(faults.map(|it| format!("there were faults beyond the scenario's: {it}")))
    }
}
