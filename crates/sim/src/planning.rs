//! The planner, beside the popularity nodes.

use cacheplane_core::control::Notice;
use cacheplane_core::control::planner::{Planner, Standing};
use cacheplane_core::control::popularity::Count;
use cacheplane_core::network::RouterId;
use cacheplane_scenario::{Experiment, Health};

use crate::queue::Event;
use crate::simulation::Simulation;

pub(crate) struct Planning {
    pub planner: Planner,
    pub health: Health,
    /// Each running router's latest, which it repeats when it connects.
    standings: Vec<Option<Standing>>,
}

impl Planning {
    pub(crate) fn new(experiment: &Experiment) -> Option<Self> {
        let standings = vec![None; experiment.network().routers().len()];
        Some(Self { planner: experiment.planner()?, health: Health::Up, standings })
    }

    /// Says whether the counts arrived. A paused planner reads them when it goes on.
    pub(crate) fn count(&mut self, router: RouterId, counts: &[Count]) -> bool {
        let arrived = self.health != Health::Crashed;
        if arrived {
            self.planner.count(router, counts);
        }
        arrived
    }

    pub(crate) fn disconnect(&mut self, router: RouterId) {
        self.standings[router.index()] = None;
        self.planner.leave(router);
    }
}

impl Simulation<'_> {
    pub(crate) fn at_planner(&mut self, router: RouterId, standing: Standing) {
        if let Some(planning) = &mut self.control.planning {
            planning.planner.hear(router, &standing);
            planning.standings[router.index()] = Some(standing);
            self.send_plans();
        }
    }

    pub(crate) fn start_planning_period(&mut self) {
        if let Some(planning) = &self.control.planning {
            self.queue.push(self.now + planning.planner.goal().period, Event::PlanningPeriodEnds);
        }
    }

    pub(crate) fn planning_period_ends(&mut self) {
        if let Some(Planning { planner, health: Health::Up, .. }) = &mut self.control.planning {
            planner.end_period();
            planner.plan();
            self.send_plans();
        }
        self.start_planning_period();
    }

    pub(crate) fn set_planner(&mut self, health: Health) {
        let Some(planning) = &mut self.control.planning else { return };
        if std::mem::replace(&mut planning.health, health) == Health::Crashed
            && let Some(successor) = self.experiment.planner()
        {
            planning.planner = successor;
            for (router, standing) in self.network.routers().zip(&planning.standings) {
                standing.iter().for_each(|standing| planning.planner.hear(router, standing));
            }
        }
        self.send_plans();
    }

    fn send_plans(&mut self) {
        if let Some(Planning { planner, health: Health::Up, .. }) = &mut self.control.planning {
            for (router, plan) in planner.take_plans() {
                self.tell(router, Notice::Plan(plan));
            }
        }
    }
}
