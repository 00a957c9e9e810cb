//! The one place where a scenario's kind of network is chosen.

use cacheplane_core::strategy::{Configured, Registry};

use crate::experiment::warnings;
use crate::{Error, Experiment, Fleet, Mode, Scenario, unused};

/// A scenario of either kind, made ready to run.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
pub enum World {
    /// Routers on fixed links.
    Network(Experiment),
    /// Vehicles, if the scenario has `[vehicles]`.
    Vehicles(Fleet),
}

impl World {
    /// Checks all the inputs of `scenario`.
    pub fn new(scenario: Scenario, registry: &Registry) -> Result<Self, Error> {
        match scenario.vehicles {
            Some(_) => Fleet::new(scenario, registry).map(Self::Vehicles),
            None => Experiment::new(scenario, registry).map(Self::Network),
        }
    }

    /// As [`World::new`], and refuses or warns of each key that would be ignored in `mode`.
    /// `rivals` are the strategies that the same comparison runs.
    pub fn in_mode(
        scenario: Scenario,
        mode: Mode,
        rivals: &[String],
        registry: &Registry,
    ) -> Result<Self, Error> {
        mode.check(&scenario, registry)?;
        let mut world = Self::new(scenario, registry)?;
        if mode == Mode::Instant {
            world.check_instant()?;
        }
        if let (Mode::Gateways, Self::Network(experiment)) = (mode, &mut world) {
            let beside_the_point = warnings::of_workload(experiment);
            experiment.scenario.warnings.retain(|it| !beside_the_point.contains(it));
        }
        let unused = unused::warnings(&world, mode, rivals, registry);
        match &mut world {
            Self::Network(experiment) => experiment.scenario.warnings.extend(unused),
            Self::Vehicles(fleet) => fleet.scenario.warnings.extend(unused),
        }
        Ok(world)
    }

    /// Whether its trace is too long to be sorted by time in memory.
    pub fn needs_temporary_files(&self) -> bool {
        match self {
            Self::Network(experiment) => {
                experiment.trace().is_some_and(|it| it.is_sorted_on_disk())
            }
            Self::Vehicles(fleet) => fleet.is_sorted_on_disk,
        }
    }

    pub(crate) fn strategy(&self) -> &Configured {
        match self {
            Self::Network(experiment) => experiment.strategy(),
            Self::Vehicles(fleet) => fleet.strategy(),
        }
    }

    /// Every setting in force, including those whose default came from the inputs.
    pub fn scenario(&self) -> &Scenario {
        match self {
            Self::Network(experiment) => experiment.scenario(),
            Self::Vehicles(fleet) => fleet.scenario(),
        }
    }

    /// What was left out or assumed, and why a result may say little.
    pub fn warnings(&self) -> &[String] {
        &self.scenario().warnings
    }

    /// About how many requests there will be, warm-up included.
    pub fn expected_requests(&self) -> u64 {
        match self {
            Self::Network(experiment) => experiment.expected_requests(),
            Self::Vehicles(fleet) => fleet.expected_requests(),
        }
    }
}
