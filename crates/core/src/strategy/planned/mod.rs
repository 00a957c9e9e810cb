//! `planned`: routers hold what a planner tells them to, and fill the rest of their stores by recency.

mod following;
mod share;

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::following::Following;
use self::share::Share;
use super::reporter::Reporter;
use super::{Admission, Detour, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy};
use crate::Time;
use crate::control::planner::{Cost, Goal, Plan, Reach, Rejection, Standing};
use crate::control::popularity::Terms;
use crate::control::{Notice, Query};
use crate::network::Port;
use crate::packet::{Data, Field, Request};
use crate::router::{Context, Counter};
use crate::store::Unit;

/// In data: how many routers without a store it has passed since it was served.
const STORELESS: Field<u32> = Field::new(1);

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
}

impl Default for PlannedSettings {
    fn default() -> Self {
        let Goal { period, reach, cost } = Goal::default();
        Self { period, reach, cost, plan: None }
    }
}

impl Settings for PlannedSettings {
    const NAME: &'static str = "planned";

    fn build(&self) -> impl Strategy {
        Planned {
            period: self.period,
            reporter: None,
            following: Following::default(),
            rejection: None,
            share: Share::new(Unit::Objects, 0),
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
        let Self { period, reach, cost, .. } = *self;
        Needs {
            popularity: Some(Terms { period, ..Terms::default() }),
            planner: Some(Goal { period, reach, cost }),
            plan: self.plan.clone(),
            ..Needs::default()
        }
    }
}

struct Planned {
    period: Duration,
    /// Only access routers have one.
    reporter: Option<Reporter>,
    following: Following,
    rejection: Option<Rejection>,
    share: Share,
    review_at: Time,
}

impl Planned {
    fn tell_planner(&self, cx: &mut Context) {
        let is_exclusive = self.following.is_exclusive();
        cx.ask(Query::Stand(Standing {
            router: cx.network().router(cx.router()).name.clone(),
            offer: if is_exclusive { cx.store().capacity() } else { self.share.offer },
            version: self.following.version(),
            rejection: self.rejection.clone(),
        }));
    }

    fn consider(&mut self, cx: &mut Context, plan: Plan) {
        let version = plan.version;
        let refusal = self.following.adopt(cx, plan, &self.share).err();
        cx.increment(if refusal.is_some() { PLANS_REJECTED } else { PLANS_APPLIED }, 1);
        // Released metrics read these.
        cx.count(if refusal.is_some() { Counter::PlansRejected } else { Counter::PlansApplied });
        self.rejection = refusal.map(|reason| Rejection { version, reason });
        self.tell_planner(cx);
    }

    /// Once a period, lets the plan's share of the store change.
    fn review(&mut self, cx: &mut Context) {
        self.review_at = cx.now() + self.period;
        if !self.following.is_exclusive() && self.share.rebalance() {
            self.following.keep_within(cx, &self.share);
            self.tell_planner(cx);
        }
    }

    /// Outside the plan, a copy moves one cache nearer with each request, as under `lcd`.
    fn admit_by_recency(&mut self, cx: &mut Context, data: &mut Data) -> Admission {
        let storeless = data.fields.get(STORELESS).unwrap_or(0);
        if cx.store().capacity() == 0 {
            data.fields.set(STORELESS, storeless.saturating_add(1));
            return Admission::Skip("it has no store");
        }
        self.share.fetched(&data.key, data.hops);
        if data.hops.saturating_sub(storeless) > 1 {
            return Admission::Skip("it is not in the plan, and this is not the first cache below");
        }
        if cx.store().unit().weight(data.payload.size()) > cx.store().free() {
            self.share.given_up(&data.key, data.payload.size());
            return Admission::Skip("it is not in the plan, which fills the store");
        }
        Admission::Store("it is recent, and the plan leaves room")
    }
}

impl Strategy for Planned {
    fn start(&mut self, cx: &mut Context) {
        self.reporter = Reporter::register(cx, 0, self.period);
        self.share = Share::new(cx.store().unit(), cx.store().capacity());
        self.tell_planner(cx);
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if cx.now() >= self.review_at {
            self.review(cx);
        }
        if let Some(reporter) = self.reporter.as_mut().filter(|_| request.at_access()) {
            reporter.count(cx, &request.key, request.size, request.location);
        }
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        let holder = request.at_access().then(|| self.following.holder(&request.key.sid))??;
        cx.explain(|| "sends it to the nearest planned copy".into());
        Some(Detour::to(holder))
    }

    fn reply(&mut self, _: &mut Context, request: &Request, _: &mut Data, by: Source) -> Reply {
        if by == Source::Store {
            self.share.planned_hit(self.following.marginal_saving(&request.key.sid));
        }
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        if passage.position == 1 {
            self.following.check_detour(cx, data);
        }
        let admission = match self.following.admit(cx, &data.key) {
            Some(planned) => planned,
            None => self.admit_by_recency(cx, data),
        };
        if !matches!(admission, Admission::Skip(_)) {
            cx.make_room(data, |copy| self.share.given_up(&copy.key, copy.payload.size()));
        }
        admission
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, _: Port) {
        if let Some(reporter) = &mut self.reporter {
            reporter.measure(cx, data);
        }
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        match (notice, &mut self.reporter) {
            (Notice::Registered(terms), Some(reporter)) => reporter.set_period(terms.period),
            (Notice::Plan(plan), _) => self.consider(cx, plan),
            _ => {}
        }
    }

    fn timer(&mut self, cx: &mut Context) {
        if let Some(reporter) = &mut self.reporter {
            reporter.report(cx);
        }
    }
}
