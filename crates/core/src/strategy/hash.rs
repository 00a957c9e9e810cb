//! `hash`: symmetric hash routing. Each SID belongs to one cache, and its requests and data pass there.

use super::{Admission, Detour, Passage, Strategy, plain_strategy};
use crate::packet::{Data, Request};
use crate::router::Context;

plain_strategy!(HashRouting, "hash");

impl Strategy for HashRouting {
    fn looks_up(&self, cx: &Context, request: &Request) -> bool {
        cx.network().cache_of(&request.key.sid) == Some(cx.router())
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        cx.network().cache_of(&request.key.sid).filter(|_| request.at_access()).map(Detour::to)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        let here = cx.network().cache_of(&data.key.sid) == Some(cx.router());
        Admission::when(here, "the SID hashes to it", "the SID hashes to another router")
    }
}
