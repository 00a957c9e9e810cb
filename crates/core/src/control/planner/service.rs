//! The planner as its driver sees it: what routers say goes in, and plans come out.

use std::sync::{Arc, Mutex, PoisonError};

use super::area::{Area, Fixed};
use super::custom::{self, InvalidPlacement, Solver};
use super::distances::Links;
use super::followers::Followers;
use super::partition::partition;
use super::{
    Goal, MAX_TOLL, MeasuredDemand, Placement, Plan, PlannedCopy, Standing, Status, Update,
};
use crate::control::popularity::Count;
use crate::network::{Network, Port, RouterId};
use crate::{PluginError, Set, Sid};

/// The planner's network has no router of this name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the planner's network has no router {0:?}")]
pub struct UnknownRouter(pub String);

/// A user's solver, and the requests since it was last asked.
struct Custom {
    name: &'static str,
    /// Never locked: it only keeps the planner `Sync`, as it was released.
    solver: Mutex<Box<dyn Solver>>,
    demand: MeasuredDemand,
}

/// A planner. Its driver passes on counts and statuses as they come. Once every [`Goal::period`] it
/// calls [`Planner::plan`], unless it is behind. After any of these it sends what
/// [`Planner::take_updates`] gives.
pub struct Planner {
    network: Arc<Network>,
    goal: Goal,
    areas: Vec<Area>,
    /// By router.
    area_of: Vec<usize>,
    followers: Followers,
    links: Links,
    /// A user's placement, which the built-in solver leaves alone: by router, and by object.
    fixed: Option<(Vec<Vec<Sid>>, Fixed)>,
    custom: Option<Custom>,
    version: u64,
}

impl Planner {
    /// A planner that has seen no demand and no router.
    pub fn new(network: Arc<Network>, goal: Goal) -> Self {
        let (routers, parts) = (network.routers().len(), partition(&network));
        let mut area_of = vec![0; routers];
        for (area, part) in parts.iter().enumerate() {
            part.routers.iter().for_each(|router| area_of[router.index()] = area);
        }
        Self {
            areas: parts.into_iter().map(|part| Area::new(network.clone(), goal, part)).collect(),
            followers: Followers::new(routers),
            links: Links::default(),
            fixed: None,
            custom: None,
            version: 0,
            network,
            goal,
            area_of,
        }
    }

    /// With `solver` in place of the built-in one.
    pub(crate) fn solved_by(self, name: &'static str, solver: Box<dyn Solver>) -> Self {
        let custom = Custom { name, solver: solver.into(), demand: MeasuredDemand::default() };
        Self { custom: Some(custom), ..self }
    }

    /// As [`Planner::fix`], while routers are following plans. It also checks that the copies fit.
    pub fn place(&mut self, placement: &Placement) -> Result<(), InvalidPlacement> {
        let size_of =
            |sid: &Sid| self.areas.iter().filter_map(|it| it.demand.reported_size(sid)).max();
        custom::check(placement, &self.network, size_of)?;
        self.set_placement(placement).expect("its routers were checked");
        self.revise();
        self.version += u64::from(std::mem::take(&mut self.followers.changed));
        Ok(())
    }

    /// Has routers hold `placement` and nothing else. Detours still follow from the demand, which
    /// says where each object's origin is.
    pub fn fix(&mut self, placement: &Placement) -> Result<(), UnknownRouter> {
        self.set_placement(placement)?;
        (self.version, self.followers.changed) = (self.version + 1, false);
        Ok(())
    }

    /// What it aims for.
    pub fn goal(&self) -> Goal {
        self.goal
    }

    /// The network that it plans for.
    pub fn network(&self) -> &Arc<Network> {
        &self.network
    }

    /// The router called `name`.
    pub fn router_named(&self, name: &str) -> Result<RouterId, UnknownRouter> {
        self.network.router_named(name).ok_or_else(|| UnknownRouter(name.to_owned()))
    }

    /// How many plans it has put in force.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// How many objects it follows. In a network that is planned in areas, each area counts its own.
    pub fn objects(&self) -> usize {
        self.areas.iter().map(|area| area.demand.objects.len()).sum()
    }

    /// What the plan in force has each router hold.
    pub fn placement(&self) -> Placement {
        let sids = |router| self.copies(router).into_iter().map(|copy| copy.sid).collect();
        self.network.routers().map(|it| (self.network.router(it).name.clone(), sids(it))).collect()
    }

    /// Takes in what a router says of itself. Its first standing begins its session.
    pub fn hear(&mut self, router: RouterId, standing: &Standing) {
        self.hear_status(router, &standing.clone().into());
    }

    /// The same, from a router that says more.
    pub fn hear_status(&mut self, router: RouterId, status: &Status) {
        let area = &mut self.areas[self.area_of[router.index()]];
        let capacity = self.network.router(router).capacity;
        area.is_urgent |= self.followers.hear(router, status, capacity, area.demand.requests());
        self.set_links(router, &status.down, &status.tolls);
    }

    /// A router's session has ended, so the next plan does without it.
    pub fn leave(&mut self, router: RouterId) {
        self.followers.leave(router);
        self.areas[self.area_of[router.index()]].is_urgent = true;
        self.set_links(router, &[], &[]);
    }

    /// Takes in what a router reported. Counts from a router without consumers, or without a
    /// location that the network has, say nothing that a plan could use.
    pub fn count(&mut self, router: RouterId, counts: &[Count]) {
        let Some(&area) = self.area_of.get(router.index()) else { return };
        let area = &mut self.areas[area];
        let Ok(access) = area.part.access.binary_search(&router) else { return };
        for count in counts.iter().filter(|count| count.count > 0) {
            if let Some(origin) =
                count.location.as_ref().and_then(|it| self.network.origin_named(it))
            {
                area.count(access, count, origin);
                if let Some(Custom { demand, .. }) = &mut self.custom {
                    demand.add(router, &count.sid, count.count.into(), count.size, Some(origin));
                }
            }
        }
    }

    /// Does nothing, since the planner counts time in requests. It is kept for existing drivers.
    pub fn end_period(&mut self) {}

    /// Looks for a better plan if there is anything new and its budgets allow, and says whether it
    /// looked.
    pub fn plan(&mut self) -> bool {
        let looked = self.ask_solver() | self.revise();
        self.version += u64::from(std::mem::take(&mut self.followers.changed));
        looked
    }

    /// What to send to each router in session whose part has changed, or that is new.
    pub fn take_updates(&mut self) -> Vec<(RouterId, Update)> {
        self.take_unsent().into_iter().map(|router| (router, self.update(router, false))).collect()
    }

    /// The same, always as whole plans.
    pub fn take_plans(&mut self) -> Vec<(RouterId, Plan)> {
        let unsent = self.take_unsent();
        let whole = |router| match self.update(router, true) {
            Update::Whole(plan) => Some((router, plan)),
            Update::Change(_) => None,
        };
        unsent.into_iter().filter_map(whole).collect()
    }

    /// Has a router's next update be its whole plan, since the last one will not reach it.
    pub fn resend(&mut self, router: RouterId) {
        self.followers.resend(router);
    }

    fn take_unsent(&mut self) -> Vec<RouterId> {
        if self.version > 0 { self.followers.take_unsent() } else { Vec::new() }
    }

    fn update(&mut self, router: RouterId, whole: bool) -> Update {
        let (update, bytes) = match self.followers.send(router, self.version, whole) {
            (_, Some(change)) => {
                let bytes = change.wire_size();
                (Update::Change(change), bytes)
            }
            (version, None) => {
                let (copies, detours) =
                    (self.copies(router), self.areas[self.area_of[router.index()]].detours(router));
                let plan =
                    Plan { version, copies, detours, exclusive: self.fixed.is_some() }.bounded();
                let bytes = plan.wire_size();
                (Update::Whole(plan), bytes)
            }
        };
        self.areas[self.area_of[router.index()]].bytes -= (bytes + 32) as f64;
        update
    }

    fn copies(&self, router: RouterId) -> Vec<PlannedCopy> {
        let copy = |sid: &Sid| PlannedCopy { sid: sid.clone(), size: 0, saving: 0.0 };
        match &self.fixed {
            Some((by_router, _)) => by_router[router.index()].iter().map(copy).collect(),
            None => self.areas[self.area_of[router.index()]].copies(router),
        }
    }

    fn set_placement(&mut self, placement: &Placement) -> Result<(), UnknownRouter> {
        let (mut by_router, mut by_object) =
            (vec![Vec::new(); self.area_of.len()], Fixed::default());
        for (name, sids) in placement {
            let router = self.router_named(name)?;
            by_router[router.index()].clone_from(sids);
            sids.iter().for_each(|sid| by_object.entry(sid.clone()).or_default().push(router));
        }
        for (router, sids) in self.network.routers().zip(&by_router) {
            let before = self.fixed.as_ref().map(|(it, _)| Set::from_iter(&it[router.index()]));
            if before != Some(sids.iter().collect()) {
                self.followers.resend(router);
                self.followers.changed = true;
                self.areas[self.area_of[router.index()]].is_urgent = true;
            }
        }
        self.fixed = Some((by_router, by_object));
        Ok(())
    }

    /// A link is down if either end says so. A failure does not wait for the budgets; a toll does.
    fn set_links(&mut self, router: RouterId, down: &[Port], tolls: &[(Port, u32)]) {
        let is_port = |port: Port| port.index() < self.network.ports(router).len();
        let mut links = self.links.clone();
        links.down.retain(|it| it.0 != router);
        links.down.extend(down.iter().filter(|&&port| is_port(port)).map(|&port| (router, port)));
        links.down.sort_unstable();
        links.down.dedup();
        links.tolls.retain(|it, _| it.0 != router);
        let tolls = tolls.iter().filter(|it| is_port(it.0));
        links.tolls.extend(tolls.map(|&(port, toll)| ((router, port), toll.min(MAX_TOLL))));
        if links != self.links {
            for area in &mut self.areas {
                area.links_changed();
                area.is_urgent |= links.down != self.links.down;
            }
            self.links = links;
        }
    }

    /// Puts in force what a user's solver makes of the latest requests, and says if there were any.
    fn ask_solver(&mut self) -> bool {
        let has_news = |it: &&mut Custom| it.demand.objects().len() > 0;
        let Some(Custom { name, solver, demand }) = self.custom.as_mut().filter(has_news) else {
            return false;
        };
        let (name, solver) = (*name, solver.get_mut().unwrap_or_else(PoisonError::into_inner));
        let placement = solver.plan(&self.network, &std::mem::take(demand));
        if let Some(Err(cause)) = placement.map(|placement| self.place(&placement)) {
            PluginError::raise(format!(
                "`plan` of the planner {name:?} gave a bad placement: {cause}"
            ));
        }
        true
    }

    /// Plans for each area that is due, and says whether any was.
    fn revise(&mut self) -> bool {
        let fixed = self.fixed.as_ref().map(|(_, by_object)| by_object);
        let awaits_solver = self.custom.is_some() && fixed.is_none();
        let mut due = self.areas.iter_mut().filter(|it| it.is_due() && !awaits_solver).peekable();
        let looks = due.peek().is_some();
        if looks {
            self.followers.begin_round();
        }
        due.for_each(|area| area.plan(&self.links, fixed, &mut self.followers));
        looks
    }
}
