//! Scenarios, for the parts that need their requests.

use cacheplane::Registry;
use cacheplane_scenario::{Experiment, Scenario};

pub fn experiment(text: &str, settings: &[&str]) -> Experiment {
    let (registry, settings) = (Registry::builtin(), settings.iter().map(|&it| it.to_owned()));
    let scenario = Scenario::from_builtin("benchmark", text, &Vec::from_iter(settings), &registry);
    scenario.and_then(|it| Experiment::new(it, &registry)).expect("the scenario is valid")
}
