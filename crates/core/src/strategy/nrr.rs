//! Nearest-replica routing: a yardstick for what knowing every store could gain.

use serde::{Deserialize, Serialize};

use super::{Admission, Needs, Passage, Settings, Strategy};
use crate::packet::{Data, Request};
use crate::router::Context;

/// Stores as `lce` does, and sends each request to the copy or the origin with the least delay.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct NearestReplica {}

impl Settings for NearestReplica {
    const NAME: &'static str = "nrr";

    fn build(&self) -> impl Strategy {
        Self {}
    }

    fn needs(&self) -> Needs {
        Needs { nearest_copy: true, ..Needs::default() }
    }
}

impl Strategy for NearestReplica {
    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        let Some(holder) = request.detour.filter(|_| request.at_access()) else { return };
        let last_link = cx.network().origin_wire().delay;
        let origin = request.location.and_then(|origin| cx.route_to_origin(origin));
        let is_origin_nearer = origin.zip(cx.route(holder)).is_some_and(|(origin, copy)| {
            (origin.delay + last_link, origin.hops) < (copy.delay, copy.hops)
        });
        if is_origin_nearer {
            request.detour = None;
        }
    }

    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Store("every router keeps a copy")
    }
}
