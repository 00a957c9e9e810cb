//! Data waits here for its summary, but never for long.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{COMMITMENT, ROUTER};
use crate::Time;
use crate::control::Query;
use crate::control::css::{Parameters, Path, Summary};
use crate::network::RouterId;
use crate::packet::Fields;
use crate::router::{Context, Counter};

/// What is needed to turn a summary into the data's fields.
pub(super) struct Question {
    pub path: Path,
    pub routers: Vec<RouterId>,
    /// When the commitment of the deciding router's own copy ends. `None` for an origin's data.
    pub own_copy: Option<Time>,
}

pub(super) struct Summaries {
    /// The last that the service used.
    parameters: Parameters,
    timeout: Duration,
    /// By ticket, and so by deadline. The router's limit on held data bounds it.
    open: BTreeMap<u64, (Time, Question)>,
    last_ticket: u64,
}

impl Summaries {
    pub(super) fn new(parameters: Parameters, timeout: Duration) -> Self {
        Self { parameters, timeout, open: BTreeMap::new(), last_ticket: 0 }
    }

    pub(super) fn ask(&mut self, cx: &mut Context, question: Question) -> u64 {
        self.last_ticket += 1;
        let (ticket, deadline) = (self.last_ticket, cx.now() + cx.real_time(self.timeout));
        cx.ask(Query::Summarize { ticket, path: question.path.clone() });
        cx.wake_at(deadline);
        self.open.insert(ticket, (deadline, question));
        ticket
    }

    pub(super) fn answered(&mut self, cx: &mut Context, ticket: u64, summary: &Summary) {
        self.parameters = summary.parameters;
        // An answer of the wrong length is no answer.
        let fits = |(_, asked): &(Time, Question)| asked.routers.len() == summary.commitments.len();
        if self.open.get(&ticket).is_some_and(fits)
            && let Some((_, question)) = self.open.remove(&ticket)
        {
            release(cx, ticket, &question, summary);
        }
    }

    /// Computes the late ones here.
    pub(super) fn stop_waiting(&mut self, cx: &mut Context) {
        while let Some(first) = self.open.first_entry() {
            let (deadline, _) = *first.get();
            if deadline > cx.now() {
                return cx.wake_at(deadline);
            }
            let (ticket, (_, question)) = first.remove_entry();
            cx.count(Counter::CssFallbacks);
            release(cx, ticket, &question, &self.parameters.summarize(&question.path));
        }
    }
}

fn release(cx: &mut Context, ticket: u64, question: &Question, summary: &Summary) {
    let below = question.routers.iter().copied().zip(summary.commitments.iter().copied());
    let own = question.own_copy.map(|until| (cx.router(), until - cx.now()));
    let mut fields = Fields::default();
    for (router, commitment) in below.chain(own) {
        fields.push(ROUTER, router);
        fields.push(COMMITMENT, commitment);
    }
    cx.release(ticket, fields);
}
