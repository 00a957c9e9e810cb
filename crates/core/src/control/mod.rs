//! The logic of each control service, and what routers say to them.

pub mod css;
pub mod planner;
pub mod popularity;
pub mod resolver;

use crate::Sid;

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
}
