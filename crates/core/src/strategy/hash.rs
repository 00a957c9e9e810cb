//! `hash`: symmetric hash routing. Each SID belongs to one cache, and its requests and data pass there.

use super::{Admission, Detour, Passage, Strategy, plain_strategy};
use crate::Sid;
use crate::network::RouterId;
use crate::packet::{Data, Request};
use crate::router::Context;

plain_strategy!(HashRouting, "hash");

impl Strategy for HashRouting {
    fn looks_up(&self, cx: &Context, request: &Request) -> bool {
        home(cx, &request.key.sid) == Some(cx.router())
    }

    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        home(cx, &request.key.sid).filter(|_| request.at_access()).map(Detour::to)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        let here = home(cx, &data.key.sid) == Some(cx.router());
        Admission::when(here, "the SID hashes to it", "the SID hashes to another router")
    }
}

fn home(cx: &Context, sid: &Sid) -> Option<RouterId> {
    let caches = cx.network().caches();
    // The store's table is indexed by the hash's low bits, which must stay varied at each router.
    let position = (sid.fixed_hash() >> 24).checked_rem(caches.len() as u64)?;
    Some(caches[position as usize])
}
