//! Checks any implementation of a `cacheplane.v1` service against the protocol.
//!
//! The checks know only the `.proto` files. They share no logic with cacheplane's own services, so
//! that a mistake there cannot pass for the rule.

/// A table of checks, as `function: "promise"`.
macro_rules! checks {
    ($($run:ident: $promise:literal,)*) => {
        &[$($crate::Check {
            function: stringify!($run),
            promise: $promise,
            run: |probe| Box::pin($run(probe)),
        },)*]
    };
}

mod calls;
mod css;
mod planner;
mod played;
mod popularity;
mod probe;
mod report;
mod resolver;
mod router;
mod server;
mod verdict;

use std::time::{Duration, Instant};

use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::security::Service;
use cacheplane_runtime::{Address, CancellationToken};
use futures_util::future::{LocalBoxFuture, join_all};
use tonic::Status;
use wildmatch::WildMatch;

use self::played::Played;
use self::probe::Probe;
pub use self::report::{Finding, Outcome, Report};
use self::verdict::{Stop, Verdict};

/// The server to check, and what the checks may use around it. A check that lacks something is
/// skipped.
#[derive(Clone)]
#[non_exhaustive]
pub struct Target {
    /// Which service it is.
    pub role: Role,
    /// Where it listens.
    pub address: Address,
    /// Under TLS, with an operator's certificate.
    pub dialer: Dialer,
    /// With a certificate that the server must refuse writes from.
    pub denied: Option<Dialer>,
    /// How long a check may take, beyond the waits that the protocol itself sets.
    pub timeout: Duration,
    /// Patterns of the checks to run. With none, all run.
    pub only: Vec<String>,
    /// Patterns of the checks to report as skipped, without running them.
    pub skip: Vec<String>,
    /// A router's resolver.
    pub resolver: Option<Address>,
    /// A popularity node that a planner watches.
    pub popularity: Option<Address>,
    /// An origin for the checks to play.
    pub origin: Option<String>,
    /// A router for the checks to play: a router's neighbour, or a planner's follower.
    pub router: Option<String>,
    /// Another of a router's neighbours, for the checks to play.
    pub second_router: Option<String>,
    /// An origin that is linked to `router`.
    pub far_origin: Option<String>,
    /// Where a router looks for its resolver, for the checks to play it.
    pub play_resolver: Option<Address>,
    /// The same for its popularity node.
    pub play_popularity: Option<Address>,
    /// The same for its CSS service.
    pub play_css: Option<Address>,
}

/// One promise of the protocol, and how to test it.
pub struct Check {
    function: &'static str,
    /// What must hold, in a sentence.
    pub promise: &'static str,
    run: for<'a> fn(&'a Probe<'a>) -> LocalBoxFuture<'a, Verdict>,
}

/// The checks of one service.
struct Suite {
    service: &'static str,
    /// Each keeps to its own names, so they run at once.
    together: &'static [&'static [Check]],
    /// They play the same part of a network, so they run afterwards, one at a time.
    in_turn: &'static [&'static [Check]],
}

impl Check {
    /// Such as `longest-prefix`.
    pub fn name(&self) -> String {
        self.function.replace('_', "-")
    }

    fn matches(&self, patterns: &[String]) -> bool {
        patterns.iter().any(|it| WildMatch::new(it).matches(&self.name()))
    }
}

impl Suite {
    fn of(role: Role) -> Self {
        match role {
            Role::Control(Service::Resolver) => resolver::SUITE,
            Role::Control(Service::Popularity) => popularity::SUITE,
            Role::Control(Service::Css) => css::SUITE,
            Role::Router => router::SUITE,
            Role::Control(Service::Planner) => planner::SUITE,
            _ => Self { service: "", together: &[], in_turn: &[] },
        }
    }
}

/// The checks of `role` that match one of the patterns, or with no pattern all of them.
pub fn checks(role: Role, only: &[String]) -> Vec<&'static Check> {
    let Suite { together, in_turn, .. } = Suite::of(role);
    [chosen(together, only), chosen(in_turn, only)].concat()
}

fn chosen(tables: &[&'static [Check]], only: &[String]) -> Vec<&'static Check> {
    let is_chosen = |check: &&Check| only.is_empty() || check.matches(only);
    tables.iter().copied().flatten().filter(is_chosen).collect()
}

impl Target {
    /// The server of `role` at `address`, in plain text and with nothing around it.
    pub fn new(role: Role, address: Address) -> Self {
        Self {
            role,
            address,
            dialer: Dialer::default(),
            denied: None,
            timeout: Duration::from_secs(30),
            only: Vec::new(),
            skip: Vec::new(),
            resolver: None,
            popularity: None,
            origin: None,
            router: None,
            second_router: None,
            far_origin: None,
            play_resolver: None,
            play_popularity: None,
            play_css: None,
        }
    }

    /// Runs the checks. After `stop`, they clean up and count as skipped. It fails only if a server
    /// cannot be reached at all, or with `INVALID_ARGUMENT` if a part to play is not vacant.
    pub fn check<'a>(
        &'a self,
        stop: &'a CancellationToken,
    ) -> LocalBoxFuture<'a, Result<Report, Status>> {
        Box::pin(self.run_checks(stop))
    }

    async fn run_checks(&self, stop: &CancellationToken) -> Result<Report, Status> {
        let servers = [
            (Some(&self.address), self.role),
            (self.resolver.as_ref(), Role::Control(Service::Resolver)),
            (self.popularity.as_ref(), Role::Control(Service::Popularity)),
        ];
        for (address, role) in servers.into_iter().filter_map(|(at, role)| Some((at?, role))) {
            self.dialer.connect_within(address, role, self.timeout).await?;
        }
        if self.role == Role::Router {
            router::check_vacancies(self).await?;
        }
        let played = Played::start(self).await?;
        let Suite { together, in_turn, .. } = Suite::of(self.role);
        let together =
            chosen(together, &self.only).into_iter().map(|it| self.run(it, &played, stop));
        let mut findings = join_all(together).await;
        for check in chosen(in_turn, &self.only) {
            findings.push(self.run(check, &played, stop).await);
            played.reset();
        }
        Ok(Report::new(self.role.to_string(), self.address.to_string(), findings))
    }

    async fn run(&self, check: &Check, played: &Played, stop: &CancellationToken) -> Finding {
        let (probe, started) = (Probe::new(self, played), Instant::now());
        let verdict = if check.matches(&self.skip) {
            Err(Stop::skip("left out by --skip"))
        } else {
            let verdict = stop.run_until_cancelled((check.run)(&probe)).await;
            verdict.unwrap_or(Err(Stop::skip("the run was interrupted")))
        };
        let sent = probe.sent();
        let outcome = match verdict.and(probe.clean_up().await) {
            Ok(()) => Outcome::Passed,
            Err(Stop::Skipped(reason)) => Outcome::Skipped { reason },
            Err(Stop::Failed { expected, received }) => {
                Outcome::Failed { sent, expected, received }
            }
        };
        let seconds = started.elapsed().as_secs_f64();
        Finding { name: check.name(), promise: check.promise, outcome, seconds }
    }
}
