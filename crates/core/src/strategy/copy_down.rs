//! `lcd` and `mcd`: each hit brings an object one cache nearer to the consumer.

use super::{Admission, Departure, Passage, Reply, Source, Strategy, plain_strategy};
use crate::packet::{Data, Field, Request};
use crate::router::Context;

/// In data: a router above has taken the copy.
const TAKEN: Field<bool> = Field::new(1);
/// In a request: it has passed a router that has a store.
const CACHE_BELOW: Field<bool> = Field::new(2);

plain_strategy!(
    /// Leave a copy down.
    LeaveCopyDown,
    "lcd"
);

impl Strategy for LeaveCopyDown {
    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        first_cache_below(cx, data)
    }
}

plain_strategy!(
    /// Move the copy down.
    MoveCopyDown,
    "mcd"
);

impl Strategy for MoveCopyDown {
    fn request_out(&mut self, cx: &mut Context, request: &mut Request, _: &mut Departure) {
        if cx.store().capacity() > 0 {
            request.fields.set(CACHE_BELOW, true);
        }
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, _: &mut Data, by: Source) -> Reply {
        if by == Source::Store && request.fields.get(CACHE_BELOW).is_some() {
            cx.explain(|| "drops its copy, which moves down".into());
            cx.discard(&request.key);
        }
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        first_cache_below(cx, data)
    }
}

fn first_cache_below(cx: &Context, data: &mut Data) -> Admission {
    if data.fields.get(TAKEN).is_some() {
        return Admission::Skip("a router above took the copy");
    }
    if cx.store().capacity() == 0 {
        return Admission::Skip("it has no store");
    }
    data.fields.set(TAKEN, true);
    Admission::Store("it is the first cache below the serving node")
}
