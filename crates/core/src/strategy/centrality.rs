//! `betw` and `abc`: only the most central router below the serving node keeps a copy.

use serde::{Deserialize, Serialize};

use super::chosen::{self, NODE};
use super::{Admission, Departure, Passage, Reply, Settings, Source, Strategy, plain_strategy};
use crate::Set;
use crate::network::{OriginId, RouterId};
use crate::packet::{Data, Field, Request};
use crate::router::Context;

/// In a request: the centrality of the router chosen so far.
const HIGHEST: Field<f64> = Field::new(2);
/// In a request: its access router, which stands for its consumer.
const ACCESS: Field<RouterId> = Field::new(3);

/// Past this many pairs, an `abc` router's estimate grows no further.
const MAX_PAIRS: usize = 1 << 16;

plain_strategy!(
    /// Centrality is betweenness, computed from the network's description.
    Betw,
    "betw"
);

impl Strategy for Betw {
    fn request_out(&mut self, cx: &mut Context, request: &mut Request, _: &mut Departure) {
        contend(cx, request, cx.network().betweenness(cx.router()));
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        chosen::carry_back(request, data)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        most_central(cx, data, passage)
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AbcSettings {}

impl Settings for AbcSettings {
    const NAME: &'static str = "abc";

    fn build(&self) -> impl Strategy {
        Abc { pairs: Set::default() }
    }
}

/// Centrality is the number of distinct consumer and origin pairs that a router has seen.
struct Abc {
    pairs: Set<(Option<RouterId>, Option<OriginId>)>,
}

impl Strategy for Abc {
    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if request.at_access() {
            request.fields.set(ACCESS, cx.router());
        }
        if self.pairs.len() < MAX_PAIRS {
            self.pairs.insert((request.fields.get(ACCESS), request.location));
        }
    }

    fn request_out(&mut self, cx: &mut Context, request: &mut Request, _: &mut Departure) {
        contend(cx, request, self.pairs.len() as f64);
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        chosen::carry_back(request, data)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        most_central(cx, data, passage)
    }
}

/// Only a higher centrality takes the place, so of equals the nearest to the consumer keeps it.
fn contend(cx: &mut Context, request: &mut Request, centrality: f64) {
    cx.explain(|| format!("has centrality {centrality}"));
    let highest = request.fields.get(HIGHEST);
    if cx.store().capacity() > 0 && highest.is_none_or(|highest| centrality > highest) {
        request.fields.set(HIGHEST, centrality);
        request.fields.set(NODE, cx.router());
    }
}

fn most_central(cx: &Context, data: &Data, passage: &Passage) -> Admission {
    let here = chosen::is_here(cx, data, passage);
    Admission::when(here, "it is the most central below", "another router is more central")
}
