//! `probcache` and `probcache-plus`: the nearer the consumer, and the more room that is left on the
//! path, the likelier a copy.

use serde::{Deserialize, Serialize};

use super::{Admission, Departure, InvalidSetting, Passage, Reply, Settings, Source, Strategy};
use crate::packet::{Data, Field, Request};
use crate::router::Context;

/// c: the caches on the path.
const CACHES: Field<u32> = Field::new(1);
/// The capacity of the routers that a request has passed, or that data has yet to pass.
const CAPACITY: Field<u64> = Field::new(2);
/// In data, x: the caches that it has passed.
const PASSED: Field<u32> = Field::new(3);
/// In data: the capacity of the node that it last left.
const ABOVE: Field<u64> = Field::new(4);

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ProbCacheSettings {
    /// How many stores' worth of room on the path make a copy at its end certain.
    time_window: f64,
}

impl Default for ProbCacheSettings {
    fn default() -> Self {
        Self { time_window: 10.0 }
    }
}

impl Settings for ProbCacheSettings {
    const NAME: &'static str = "probcache";

    fn build(&self) -> impl Strategy {
        ProbCache { time_window: self.time_window, plus: false }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(self.time_window > 0.0, "time_window", "above 0")
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct PlusSettings(ProbCacheSettings);

impl Settings for PlusSettings {
    const NAME: &'static str = "probcache-plus";

    fn build(&self) -> impl Strategy {
        ProbCache { time_window: self.0.time_window, plus: true }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        self.0.check()
    }
}

struct ProbCache {
    time_window: f64,
    plus: bool,
}

impl Strategy for ProbCache {
    fn request_out(&mut self, cx: &mut Context, request: &mut Request, _: &mut Departure) {
        let (fields, own) = (&mut request.fields, cx.store().capacity());
        fields.set(CACHES, fields.get(CACHES).unwrap_or(0).saturating_add(u32::from(own > 0)));
        fields.set(CAPACITY, fields.get(CAPACITY).unwrap_or(0).saturating_add(own));
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        data.fields.clone_from(&request.fields);
        let own = cx.store().capacity();
        if self.plus && by != Source::Origin && own > 0 {
            data.fields.set(CACHES, request.fields.get(CACHES).unwrap_or(0).saturating_add(1));
            data.fields.set(ABOVE, own);
        }
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        let (fields, own) = (&mut data.fields, cx.store().capacity());
        let above = fields.get(ABOVE).unwrap_or(0);
        if self.plus {
            fields.set(ABOVE, own);
        }
        if own == 0 {
            return Admission::Skip("it has no store");
        }
        let from_here = fields.get(CAPACITY).unwrap_or(own);
        let x = fields.get(PASSED).unwrap_or(0).saturating_add(1);
        let c = f64::from(fields.get(CACHES).unwrap_or(x));
        fields.set(CAPACITY, from_here.saturating_sub(own));
        fields.set(PASSED, x);

        let room = (from_here as f64 + above as f64) / (self.time_window * own as f64);
        let nearness = f64::from(x) / c;
        cx.chance(room * if self.plus { nearness.powf(c) } else { nearness })
    }
}
