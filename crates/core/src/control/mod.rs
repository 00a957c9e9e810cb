//! The control services: their table, the logic of each, and what routers say to them.

pub mod css;
pub mod planner;
pub mod popularity;
pub mod resolver;

mod service;
mod size;

use std::path::PathBuf;
use std::time::Duration;

use self::service::services;
#[doc(hidden)]
pub use self::service::{Input, Instances, Spec};
use crate::Sid;

services! {
    /// The SID resolver.
    Resolver "resolver" {
        address: "127.0.0.1:7401",
        about: "Replicas of the resolver, nearest first",
        instances: Instances::Replicas,
        inputs: &[Input::DataDir],
        settings: &[],
        is_needed: |_| true,
    }
    /// The popularity nodes.
    Popularity "popularity" {
        address: "127.0.0.1:7402",
        about: "Popularity nodes, nearest first",
        instances: Instances::ByRegion,
        inputs: &[Input::Scenario, Input::Speed],
        settings: &["period", "gamma"],
        is_needed: |needs| needs.popularity.is_some(),
    }
    /// The CSS service.
    Css "css" {
        address: "127.0.0.1:7403",
        about: "Replicas of the CSS service, nearest first",
        instances: Instances::Replicas,
        inputs: &[Input::Scenario],
        settings: &["beta", "gamma", "time_unit"],
        is_needed: |needs| needs.css.is_some(),
    }
    /// The planner.
    Planner "planner" {
        address: "127.0.0.1:7404",
        about: "The planner, and any that stand by",
        instances: Instances::One,
        inputs: &[Input::Network, Input::Speed, Input::Addresses(Service::Popularity)],
        settings: &["period", "reach", "cost", "plan"],
        is_needed: |needs| needs.planner.is_some(),
    }
}

/// What a strategy needs around it: mainly control services, and how to set them up.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Needs {
    /// Popularity nodes.
    pub popularity: Option<popularity::Terms>,
    /// Routers ask them for periods that suit their requests, each a multiple of the one above.
    pub auto_period: bool,
    /// Where they stand: `access`, `one`, or a pattern of router names.
    pub sensors: Option<String>,
    /// The CSS service.
    pub css: Option<css::Parameters>,
    /// The planner.
    pub planner: Option<planner::Goal>,
    /// A file with a placement for the planner to keep to.
    pub plan: Option<PathBuf>,
    /// It is made for data that has versions, so a workload without any gets a warning.
    pub versions: bool,
    /// It chooses the copies to evict itself, so a scenario that sets `cache.policy` gets a warning.
    pub own_eviction: bool,
    /// A consumer's request arrives with the nearest other router that has a copy as its
    /// [`detour`](crate::packet::Request::detour). Only a simulation knows that.
    pub nearest_copy: bool,
}

impl Needs {
    /// Whether a live network cannot meet them.
    pub fn simulated_only(&self) -> bool {
        self.nearest_copy
    }
}

/// What a router sends to the control plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Query {
    /// To the resolver. The driver answers with [`Notice::Resolved`] or [`Notice::Unresolved`].
    Resolve(Sid),
    /// To a popularity node. The driver repeats it whenever it connects to one.
    Register(popularity::Registration),
    /// To the popularity node that the router registered with.
    Report(popularity::Report),
    /// To the CSS service. The router stops waiting by itself, so a failure needs no answer.
    Summarize {
        /// Comes back in [`Notice::Summary`].
        ticket: u64,
        /// What to summarize.
        path: css::Path,
    },
    /// To the planner. The driver repeats the latest whenever it connects to one.
    Stand(planner::Standing),
    /// To the popularity node that the router registered with: the period that it would like. The
    /// driver repeats the latest with the registration, and the node answers as it does to that.
    Period(Duration),
    /// To the planner, in place of [`Query::Stand`].
    Status(planner::Status),
}

/// What a router hears from the control plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// The resolver's answer.
    Resolved(resolver::Resolution),
    /// No resolver could be asked about this SID.
    Unresolved(Sid),
    /// The next event of the resolver's watch.
    Changed(resolver::Change),
    /// The watch starts afresh after this revision, so no earlier answer can be trusted.
    WatchRestarted(u64),
    /// A popularity node accepted the registration.
    Registered(popularity::Terms),
    /// A popularity node pushed the region's list.
    Ranking(popularity::Ranking),
    /// The CSS service's answer.
    Summary {
        /// The ticket of the query.
        ticket: u64,
        /// The commitments.
        summary: css::Summary,
    },
    /// The planner pushed this router's part of a plan.
    Plan(planner::Plan),
    /// The planner changed that part. Only a router whose [`planner::Status`] asks for it gets this.
    PlanChange(planner::PlanChange),
}

/// What a driver does with each [`Query`]. A `match` outside this crate would need a wildcard,
/// and would go on compiling when a query is added.
#[doc(hidden)]
pub trait Handler {
    /// What each gives back.
    type Output;

    /// [`Query::Resolve`]
    fn resolve(self, sid: Sid) -> Self::Output;
    /// [`Query::Register`]
    fn register(self, registration: popularity::Registration) -> Self::Output;
    /// [`Query::Report`]
    fn report(self, report: popularity::Report) -> Self::Output;
    /// [`Query::Summarize`]
    fn summarize(self, ticket: u64, path: css::Path) -> Self::Output;
    /// [`Query::Stand`] and [`Query::Status`]
    fn stand(self, status: planner::Status) -> Self::Output;
    /// [`Query::Period`]
    fn ask_for_period(self, period: Duration) -> Self::Output;
}

#[doc(hidden)]
impl Query {
    /// Calls its method of `handler`.
    pub fn dispatch<H: Handler>(self, handler: H) -> H::Output {
        match self {
            Self::Resolve(sid) => handler.resolve(sid),
            Self::Register(registration) => handler.register(registration),
            Self::Report(report) => handler.report(report),
            Self::Summarize { ticket, path } => handler.summarize(ticket, path),
            Self::Stand(standing) => handler.stand(standing.into()),
            Self::Status(status) => handler.stand(status),
            Self::Period(period) => handler.ask_for_period(period),
        }
    }

    /// Where it goes.
    pub fn service(&self) -> Service {
        match self {
            Self::Resolve(_) => Service::Resolver,
            Self::Register(_) | Self::Report(_) | Self::Period(_) => Service::Popularity,
            Self::Summarize { .. } => Service::Css,
            Self::Stand(_) | Self::Status(_) => Service::Planner,
        }
    }

    /// The bytes of the protobuf message that carries it. A period only adds these to a registration.
    pub fn wire_size(&self) -> u64 {
        match self {
            Self::Resolve(sid) => size::sid(sid),
            Self::Register(registration) => size::nested(registration.wire_size()),
            Self::Report(report) => report.wire_size(),
            Self::Summarize { path, .. } => path.wire_size(),
            Self::Stand(standing) => size::nested(standing.wire_size()),
            Self::Status(status) => size::nested(status.wire_size()),
            Self::Period(period) => size::duration(*period),
        }
    }
}

#[doc(hidden)]
impl Notice {
    /// The bytes of a protobuf message that carries only it, or 0 if it comes in none.
    pub fn wire_size(&self) -> u64 {
        match self {
            Self::Resolved(resolution) => resolution.wire_size(),
            Self::Unresolved(_) => 0,
            Self::Changed(change) => change.wire_size(),
            Self::WatchRestarted(revision) => resolver::cursor_size(*revision) + size::flag(true),
            Self::Registered(terms) => size::nested(terms.wire_size()),
            Self::Ranking(ranking) => size::nested(ranking.wire_size()),
            Self::Summary { summary, .. } => summary.wire_size(),
            Self::Plan(plan) => size::nested(plan.wire_size()),
            Self::PlanChange(change) => size::nested(change.wire_size()),
        }
    }
}

impl From<planner::Update> for Notice {
    fn from(update: planner::Update) -> Self {
        match update {
            planner::Update::Whole(plan) => Self::Plan(plan),
            planner::Update::Change(change) => Self::PlanChange(change),
        }
    }
}
