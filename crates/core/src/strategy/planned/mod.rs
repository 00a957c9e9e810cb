//! `planned`: routers hold what a planner tells them to, and learn what to keep in the rest of
//! their stores.

mod density;
mod following;
mod history;
mod links;
mod sizes;
mod unplanned;

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::following::Following;
use self::links::Tolls;
use self::sizes::Sizes;
use self::unplanned::Unplanned;
use super::auto_period::AutoPeriod;
use super::reporter::Reporter;
use super::{Admission, Detour, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy};
use crate::Time;
use crate::control::planner::{Cost, Goal, Reach, Rejection, Standing, Status};
use crate::control::popularity::Terms;
use crate::control::{Notice, Query};
use crate::network::Port;
use crate::packet::{Data, Key, Request};
use crate::router::{Context, Counter};
use crate::store::{Removal, Stored};

/// Rankings come as often as they would for a list of this length.
const RANKED: u64 = 128;

const PLANS_APPLIED: &str = "plans_applied";
const PLANS_REJECTED: &str = "plans_rejected";

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct PlannedSettings {
    #[serde(with = "humantime_serde")]
    period: Duration,
    reach: Reach,
    cost: Cost,
    /// A file with a placement to hold, in place of the planner's own.
    plan: Option<PathBuf>,
    /// A user's solver makes the plans.
    #[serde(skip)]
    is_custom: bool,
}

impl Default for PlannedSettings {
    fn default() -> Self {
        let Goal { period, reach, cost } = Goal::default();
        Self { period, reach, cost, plan: None, is_custom: false }
    }
}

impl PlannedSettings {
    pub(super) fn for_custom_solver(self) -> Self {
        Self { is_custom: true, ..self }
    }

    fn goal(&self) -> Goal {
        Goal { period: self.period, reach: self.reach, cost: self.cost }
    }
}

impl Settings for PlannedSettings {
    const NAME: &'static str = "planned";

    fn build(&self) -> impl Strategy {
        Planned {
            period: self.period,
            // A user's solver gets each period's own requests. Ours can wait, which saves bytes.
            report_interval: self.period / if self.is_custom { 10 } else { 2 },
            hashes: self.goal().hashes(),
            reporter: None,
            rankings: AutoPeriod::new(RANKED),
            sizes: Sizes::default(),
            following: Following::default(),
            rejection: None,
            unplanned: Unplanned::new(self.cost),
            tolls: Tolls::default(),
            told_price: 0.0,
            review_at: Time::ZERO,
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let periods = Duration::from_millis(10)..=Duration::from_secs(86_400);
        InvalidSetting::unless(periods.contains(&self.period), "period", "from 10ms to 24h")
    }

    fn counters(&self) -> &[&'static str] {
        &[PLANS_APPLIED, PLANS_REJECTED]
    }

    fn needs(&self) -> Needs {
        Needs {
            popularity: Some(Terms { period: self.period, ..Terms::default() }),
            planner: Some(self.goal()),
            plan: self.plan.clone(),
            own_eviction: true,
            auto_period: true,
            ..Needs::default()
        }
    }
}

struct Planned {
    period: Duration,
    report_interval: Duration,
    /// Whether requests without a planned copy go by hash routing.
    hashes: bool,
    /// Only access routers have one.
    reporter: Option<Reporter>,
    /// It has no use for rankings, so it asks for them as seldom as `top` can bear.
    rankings: AutoPeriod,
    sizes: Sizes,
    following: Following,
    rejection: Option<Rejection>,
    unplanned: Unplanned,
    tolls: Tolls,
    told_price: f32,
    review_at: Time,
}

impl Planned {
    fn tell_planner(&mut self, cx: &mut Context) {
        // Under hash routing it names no price, so new objects need space of their own.
        let capacity = cx.store().capacity();
        let kept_back = if self.hashes { capacity / 10 } else { 0 };
        let standing = Standing {
            router: cx.network().router(cx.router()).name.clone(),
            offer: capacity - kept_back,
            version: self.following.version(),
            rejection: self.rejection.clone(),
        };
        let ports = (0..cx.network().ports(cx.router()).len() as u32).map(Port);
        self.told_price = self.unplanned.price();
        cx.ask(Query::Status(Status {
            standing,
            takes_changes: true,
            price: self.told_price,
            lookups: self.unplanned.lookups(),
            digest: self.unplanned.take_digest(),
            down: ports.filter(|&port| !cx.is_up(port)).collect(),
            tolls: self.tolls.all(),
        }));
    }

    fn answer(&mut self, cx: &mut Context, version: u64, outcome: Result<(), String>) {
        cx.increment(if outcome.is_err() { PLANS_REJECTED } else { PLANS_APPLIED }, 1);
        // Released metrics read these.
        cx.count(if outcome.is_err() { Counter::PlansRejected } else { Counter::PlansApplied });
        self.rejection = outcome.err().map(|reason| Rejection { version, reason });
        self.tell_planner(cx);
    }

    /// Once a period, tells the planner of a new toll, many new copies or a much changed price.
    fn review(&mut self, cx: &mut Context) {
        self.review_at = cx.now() + self.period;
        let (price, told) = (self.unplanned.price(), self.told_price);
        if self.tolls.review(cx.now())
            || self.unplanned.needs_digest()
            || price.max(told) > 1.5 * price.min(told) + 1e-20
        {
            self.tell_planner(cx);
        }
    }

    #[inline]
    fn learn(&mut self, cx: &mut Context) {
        if self.unplanned.learn(cx) {
            self.following.release_idle(cx, &mut self.unplanned);
        }
    }
}

impl Strategy for Planned {
    fn start(&mut self, cx: &mut Context) {
        self.reporter =
            Reporter::register(cx, 0, Duration::ZERO).map(|it| it.every(self.report_interval));
        (self.tolls, self.review_at) = (Tolls::new(cx), cx.now() + self.period);
        let stored: Vec<Key> = cx.store().copies().map(|copy| copy.key.clone()).collect();
        stored.iter().for_each(|key| self.unplanned.take_over(cx, key));
        self.tell_planner(cx);
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if cx.now() >= self.review_at {
            self.review(cx);
        }
        if let Some(reporter) = self.reporter.as_mut().filter(|_| request.at_access()) {
            reporter.count(cx, &request.key, request.size, request.location);
            if let Some(period) = self.rankings.count(cx.now(), 1) {
                cx.ask(Query::Period(period));
            }
        }
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        let sid = request.at_access().then_some(&request.key.sid)?;
        if let Some(holder) = self.following.holder(sid).filter(|&it| it != cx.router()) {
            cx.explain(|| "sends it to the nearest planned copy".into());
            return Some(Detour::to(holder));
        }
        let hashes = self.hashes && !self.following.is_exclusive();
        hashes.then(|| cx.network().cache_of(sid))?.map(Detour::to)
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        match (by, request.location) {
            (Source::Store, _) => {
                self.learn(cx);
                let seen = self.unplanned.requested(data);
                // A request for a version has any moment of it in its key.
                let version = data.payload.version().map_or(data.key.version, |it| it.timestamp);
                let key = Key { version, ..data.key.clone() };
                self.unplanned.hit(cx, &key, seen);
                self.following.commit_stored(cx, &key, &mut self.unplanned);
            }
            (Source::Origin, Some(origin)) => {
                self.tolls.count(cx.network().origin_at(origin).1, data.payload.size());
            }
            _ => {}
        }
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        if passage.position == 1 {
            self.following.check_detour(cx, data);
        }
        if cx.store().capacity() == 0 {
            return Admission::Skip("it has no store");
        }
        self.learn(cx);
        let (seen, size) = (self.unplanned.requested(data), data.payload.size());
        if self.following.claim(cx, &data.key, size, &mut self.unplanned) {
            self.unplanned.remove(&data.key);
            if cx.store().get(&data.key).is_none() {
                self.unplanned.make_room(cx, cx.store().unit().weight(size), f32::INFINITY);
            }
            Admission::Commit(Duration::MAX, "it is in the plan")
        } else if self.following.forbids(&data.key.sid) {
            Admission::Skip("it is not in the plan")
        } else if self.hashes && cx.network().cache_of(&data.key.sid) != Some(cx.router()) {
            Admission::Skip("it is not in the plan, and its SID hashes to another router")
        } else {
            self.unplanned.admit(cx, data, seen)
        }
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, port: Port) {
        self.tolls.count(port, data.payload.size());
        let Some(reporter) = self.reporter.as_mut().filter(|_| !data.transient) else { return };
        if data.key.chunk == 0 {
            reporter.measure(cx, data, self.sizes.rest_of(&data.key.sid));
        } else {
            self.sizes.add(data);
        }
    }

    fn removed(&mut self, _: &mut Context, copy: &Stored, cause: Removal) {
        // Every eviction is its own, and has been accounted for.
        if cause != Removal::Evicted {
            self.unplanned.remove(&copy.key);
            self.following.removed(&copy.key);
        }
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        let (version, outcome) = match notice {
            Notice::Plan(plan) => {
                (plan.version, self.following.adopt(cx, plan, &mut self.unplanned))
            }
            Notice::PlanChange(it) => {
                (it.version, self.following.change(cx, it, &mut self.unplanned))
            }
            _ => return,
        };
        self.answer(cx, version, outcome);
    }

    fn link_changed(&mut self, cx: &mut Context, _: Port, _: bool) {
        self.tell_planner(cx);
    }

    fn timer(&mut self, cx: &mut Context) {
        if let Some(reporter) = &mut self.reporter {
            reporter.report(cx);
        }
    }
}
