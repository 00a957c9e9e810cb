//! Routers, periods, and when a new plan is worth making and sending.

use std::sync::{Arc, Mutex, PoisonError};

use super::custom::{self, InvalidPlacement, Solver};
use super::demand::{Demand, Object};
use super::distances::Distances;
use super::solver::{Candidate, Layout, Problem};
use super::{Goal, MAX_VERSION, MeasuredDemand, Placement, Plan, PlannedCopy, Standing, plans};
use crate::control::popularity::Count;
use crate::network::{Network, RouterId};
use crate::{Map, PluginError, Set, Sid};

/// The most candidates, times access routers. Each such cell takes 20 bytes while a plan is made.
const MAX_CELLS: usize = 1 << 22;
const FIRST_CANDIDATES: usize = 2048;
/// Cells times routers that may be looked at in a period, on average.
const WORK_PER_PERIOD: usize = 1 << 29;
/// It plans again when this share of the demand has moved, or else after a wait that doubles up to
/// so many periods: only an object that is already a candidate shows where it is requested.
const MOVED: f32 = 0.04;
const MAX_WAIT: usize = 64;
/// The share of the cost that a new plan must save, after paying for its new copies.
const WORTHWHILE: f64 = 0.0005;

/// The planner's network has no router of this name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the planner's network has no router {0:?}")]
pub struct UnknownRouter(pub String);

/// A router, as the planner sees it.
#[derive(Clone, Default)]
struct Follower {
    /// Its part of the plan in force.
    plan: Plan,
    /// The highest version that it has held or been sent.
    version: u64,
    /// The fingerprint of the last plan sent since the router connected.
    sent: Option<u64>,
    present: bool,
}

/// A user's solver, and the requests since it was last asked.
struct Custom {
    name: &'static str,
    /// Never locked: it only keeps the planner `Sync`, as it was released.
    solver: Mutex<Box<dyn Solver>>,
    demand: MeasuredDemand,
}

/// A planner. Its driver passes on counts and standings as they come. Once every
/// [`Goal::period`] it calls [`Planner::end_period`] and, unless it is behind, [`Planner::plan`].
/// After any of these it sends what [`Planner::take_plans`] gives.
pub struct Planner {
    goal: Goal,
    distances: Distances,
    demand: Demand,
    /// The copies are a user's placement, which the built-in solver leaves alone.
    fixed: bool,
    custom: Option<Custom>,
    followers: Vec<Follower>,
    offers: Vec<u64>,
    offers_changed: bool,
    /// Some follower may lack its plan.
    unsent: bool,
    version: u64,
    candidates: usize,
    /// Periods with requests since it last planned, and the fewest that its work allows.
    waited: usize,
    rest: usize,
    /// The most periods that it waits if nothing changes.
    backoff: usize,
}

impl Planner {
    /// A planner that has seen no demand and no router.
    pub fn new(network: Arc<Network>, goal: Goal) -> Self {
        let routers = network.routers().len();
        let distances = Distances::new(network, goal.cost);
        Self {
            goal,
            demand: Demand::new(distances.access.len()),
            distances,
            fixed: false,
            custom: None,
            followers: vec![Follower::default(); routers],
            offers: vec![0; routers],
            offers_changed: false,
            unsent: false,
            version: 0,
            candidates: FIRST_CANDIDATES,
            waited: 0,
            rest: 1,
            backoff: 1,
        }
    }

    /// With `solver` in place of the built-in one.
    pub(crate) fn solved_by(self, name: &'static str, solver: Box<dyn Solver>) -> Self {
        let custom = Custom { name, solver: solver.into(), demand: MeasuredDemand::default() };
        Self { custom: Some(custom), fixed: true, ..self }
    }

    /// As [`Planner::fix`], while routers are following plans. It also checks that the copies fit.
    pub fn place(&mut self, placement: &Placement) -> Result<(), InvalidPlacement> {
        custom::check(placement, self.network(), |sid| self.demand.reported_size(sid))?;
        let fingerprints =
            |it: &Self| it.followers.iter().map(|it| it.plan.fingerprint()).collect::<Vec<_>>();
        let (version, before) = (self.version, fingerprints(self));
        self.fix(placement).expect("its routers were checked");
        self.revise();
        let changed = fingerprints(self) != before;
        (self.version, self.unsent) = (version + u64::from(changed), self.unsent || changed);
        Ok(())
    }

    /// Has routers hold `placement` and nothing else. Detours still follow from the demand, which
    /// says where each object's origin is.
    pub fn fix(&mut self, placement: &Placement) -> Result<(), UnknownRouter> {
        let mut fixed = vec![Vec::new(); self.followers.len()];
        for (name, sids) in placement {
            fixed[self.router_named(name)?.index()].clone_from(sids);
        }
        let copy = |sid: &Sid| PlannedCopy { sid: sid.clone(), size: 0, saving: 0.0 };
        for (follower, sids) in self.followers.iter_mut().zip(&fixed) {
            let copies = sids.iter().map(copy).collect();
            follower.plan = Plan { copies, exclusive: true, ..Plan::default() }.bounded();
        }
        (self.fixed, self.version) = (true, self.version + 1);
        Ok(())
    }

    /// What it aims for.
    pub fn goal(&self) -> Goal {
        self.goal
    }

    /// The network that it plans for.
    pub fn network(&self) -> &Arc<Network> {
        &self.distances.network
    }

    /// The router called `name`.
    pub fn router_named(&self, name: &str) -> Result<RouterId, UnknownRouter> {
        self.network().router_named(name).ok_or_else(|| UnknownRouter(name.to_owned()))
    }

    /// How many plans it has put in force.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// How many objects it follows.
    pub fn objects(&self) -> usize {
        self.demand.len()
    }

    /// What the plan in force has each router hold.
    pub fn placement(&self) -> Placement {
        let routers = self.network().description().routers.iter().zip(&self.followers);
        let sids = |plan: &Plan| plan.copies.iter().map(|copy| copy.sid.clone()).collect();
        routers.map(|(router, follower)| (router.name.clone(), sids(&follower.plan))).collect()
    }

    /// Takes in what a router says of itself. Its first standing begins its session.
    pub fn hear(&mut self, router: RouterId, standing: &Standing) {
        let follower = &mut self.followers[router.index()];
        follower.version = follower.version.max(standing.version.min(MAX_VERSION));
        self.unsent |= !std::mem::replace(&mut follower.present, true);
        // Nobody should be sent for copies to a router that will not hold them.
        let offer = if standing.rejection.is_some() { 0 } else { standing.offer };
        self.set_offer(router, offer);
    }

    /// A router's session has ended, so the next plan does without it.
    pub fn leave(&mut self, router: RouterId) {
        let follower = &mut self.followers[router.index()];
        (follower.present, follower.sent) = (false, None);
        self.set_offer(router, 0);
    }

    /// Takes in what a router reported. Counts from a router without consumers, or without a
    /// location that the network has, say nothing that a plan could use.
    pub fn count(&mut self, router: RouterId, counts: &[Count]) {
        let Ok(access) = self.distances.access.binary_search(&router) else { return };
        for count in counts.iter().filter(|count| count.count > 0) {
            let location = count.location.as_deref();
            if let Some(origin) = location.and_then(|it| self.distances.network.origin_named(it)) {
                self.demand.add(access, count, origin);
                if let Some(Custom { demand, .. }) = &mut self.custom {
                    demand.add(router, &count.sid, count.count.into(), count.size, Some(origin));
                }
            }
        }
    }

    /// Updates the estimates of demand.
    pub fn end_period(&mut self) {
        self.waited += usize::from(self.demand.end_period());
    }

    /// Looks for a better plan if enough has changed, and says whether it looked.
    pub fn plan(&mut self) -> bool {
        let asked = self.ask_solver();
        let changed = self.offers_changed || self.demand.moved > MOVED;
        let is_due = self.waited >= self.rest && (changed || self.waited >= self.backoff);
        if is_due {
            self.revise();
        }
        asked || is_due
    }

    /// Puts in force what a user's solver makes of the latest requests, and says if there were any.
    fn ask_solver(&mut self) -> bool {
        let has_news = |it: &&mut Custom| it.demand.objects().len() > 0;
        let Some(Custom { name, solver, demand }) = self.custom.as_mut().filter(has_news) else {
            return false;
        };
        let (name, solver) = (*name, solver.get_mut().unwrap_or_else(PoisonError::into_inner));
        let placement = solver.plan(&self.distances.network, &std::mem::take(demand));
        if let Some(Err(cause)) = placement.map(|placement| self.place(&placement)) {
            PluginError::raise(format!(
                "`plan` of the planner {name:?} gave a bad placement: {cause}"
            ));
        }
        true
    }

    fn revise(&mut self) {
        self.pick_candidates();
        let (problem, in_force) = self.problem();
        let (layout, is_better) = self.choose(&problem, in_force);
        let plans = (is_better || self.offers_changed).then(|| self.plans(&layout));
        let work =
            problem.candidates.len() * self.distances.access.len() * self.distances.order.len();
        self.candidates = 2 * layout.holders.iter().filter(|it| !it.is_empty()).count() + 256;
        (self.waited, self.rest) = (0, work.div_ceil(WORK_PER_PERIOD).max(1));
        (self.offers_changed, self.backoff) = (false, MAX_WAIT.min(2 * self.backoff));
        if let Some(plans) = plans {
            self.put_in_force(plans);
        }
    }

    /// The plans to send: to each router in session whose part has changed, or that is new.
    pub fn take_plans(&mut self) -> Vec<(RouterId, Plan)> {
        let mut plans = Vec::new();
        if std::mem::take(&mut self.unsent) && self.version > 0 {
            for (router, follower) in (0..).map(RouterId).zip(&mut self.followers) {
                let fingerprint = Some(follower.plan.fingerprint());
                if follower.present
                    && std::mem::replace(&mut follower.sent, fingerprint) != fingerprint
                {
                    follower.version = self.version.max(follower.version + 1).min(MAX_VERSION);
                    plans.push((
                        router,
                        Plan { version: follower.version, ..follower.plan.clone() },
                    ));
                }
            }
        }
        plans
    }

    fn set_offer(&mut self, router: RouterId, offer: u64) {
        let offer = offer.min(self.network().router(router).capacity);
        self.offers_changed |= std::mem::replace(&mut self.offers[router.index()], offer) != offer;
    }

    fn pick_candidates(&mut self) {
        let placed = self.followers.iter().flat_map(|it| &it.plan.copies);
        let placed: Set<&Sid> = placed.map(|copy| &copy.sid).collect();
        let (unit, access) = (self.network().unit(), self.distances.access.len().max(1));
        let most = self.candidates.max(placed.len()).min(MAX_CELLS / access);
        self.demand.pick_candidates(most, |size| unit.weight(size), |sid| placed.contains(sid));
    }

    /// The problem as it stands, and by router the candidates that it holds now.
    fn problem(&self) -> (Problem<'_>, Vec<Vec<usize>>) {
        let (mut homes, mut known_homes) = (Vec::new(), Map::default());
        let candidate = |(object, rates): (&Object, _)| {
            let home = *known_homes.entry(object.origins.clone()).or_insert_with(|| {
                homes.push(self.distances.home(&object.origins));
                homes.len() - 1
            });
            let size = self.demand.size(object);
            let weight = self.network().unit().weight(size);
            let (sid, steady) = (object.sid.clone(), object.steady);
            Candidate { sid, size, weight, home, rates, steady, filled: Vec::new() }
        };
        let mut candidates: Vec<_> = self.demand.candidates().map(candidate).collect();
        let places: Map<Sid, usize> = candidates.iter().map(|it| it.sid.clone()).zip(0..).collect();
        let held = |follower: &Follower| -> Vec<usize> {
            follower.plan.copies.iter().filter_map(|copy| places.get(&copy.sid).copied()).collect()
        };
        let in_force: Vec<_> = self.followers.iter().map(held).collect();
        for (router, held) in (0..).map(RouterId).zip(&in_force) {
            held.iter().for_each(|&object| candidates[object].filled.push(router));
        }
        let (distances, reach, offers) = (&self.distances, self.goal.reach, &self.offers[..]);
        (Problem { distances, reach, candidates, homes, offers }, in_force)
    }

    /// The best layout, and whether it is worth changing to.
    fn choose<'a>(&self, problem: &'a Problem, in_force: Vec<Vec<usize>>) -> (Layout<'a>, bool) {
        let mut current = Layout::empty(problem);
        for &router in &self.distances.order {
            current.fill(router, in_force[router.index()].iter().copied());
        }
        if self.fixed {
            return (current, true);
        }
        // Refining keeps most copies where they are, but gets stuck where starting afresh does not.
        let (mut refined, mut fresh) = (current.clone(), Layout::empty(problem));
        refined.sweep();
        (0..3).for_each(|_| fresh.sweep());
        let best = if fresh.cost() < refined.cost() { fresh } else { refined };
        if best.cost() < current.cost() * (1.0 - WORTHWHILE) {
            (best, true)
        } else {
            (current, false)
        }
    }

    fn plans(&self, layout: &Layout) -> Vec<Plan> {
        let plan = |router: RouterId| match self.fixed {
            true => self.followers[router.index()].plan.clone(),
            false => Plan { copies: plans::copies(layout, router), ..Plan::default() },
        };
        let mut all: Vec<_> = self.network().routers().map(plan).collect();
        for (router, detours) in self.distances.access.iter().zip(plans::detours(layout)) {
            all[router.index()].detours = detours;
        }
        all
    }

    fn put_in_force(&mut self, plans: Vec<Plan>) {
        let mut changed = false;
        for (follower, plan) in self.followers.iter_mut().zip(plans) {
            let plan = plan.bounded();
            changed |= plan.fingerprint() != follower.plan.fingerprint();
            follower.plan = plan;
        }
        self.version += u64::from(changed);
        self.unsent |= changed;
    }
}
