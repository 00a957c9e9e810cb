//! `random-choice`: one cache below the serving node, drawn at random, keeps a copy.

use rand::RngExt;

use super::chosen::{self, NODE};
use super::{Admission, Departure, Passage, Reply, Source, Strategy, plain_strategy};
use crate::packet::{Data, Field, Request};
use crate::router::Context;

/// In a request: how many caches it has passed.
const CACHES: Field<u32> = Field::new(2);

plain_strategy!(RandomChoice, "random-choice");

impl Strategy for RandomChoice {
    /// Reservoir sampling: the n-th cache takes the place with probability 1/n, so the choice is
    /// uniform wherever the request is answered.
    fn request_out(&mut self, cx: &mut Context, request: &mut Request, _: &mut Departure) {
        if cx.store().capacity() > 0 {
            let caches = request.fields.get(CACHES).unwrap_or(0).saturating_add(1);
            request.fields.set(CACHES, caches);
            if cx.random().random_ratio(1, caches) {
                request.fields.set(NODE, cx.router());
            }
        }
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        chosen::carry_back(request, data)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        let here = chosen::is_here(cx, data, passage);
        Admission::when(here, "it was drawn", "it was not drawn")
    }
}
