//! The strategies that need no packet field: `none`, `lce`, `edge` and `prob`.

use serde::{Deserialize, Serialize};

use super::{Admission, InvalidSetting, Passage, Settings, Strategy, plain_strategy};
use crate::packet::{Data, Request};
use crate::router::Context;

plain_strategy!(
    /// No caching.
    Nowhere,
    "none",
    vehicles: Nothing
);

impl Strategy for Nowhere {
    fn fetches_whole(&self, _: &Context, _: &Request) -> bool {
        false
    }

    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Skip("caching is off")
    }
}

plain_strategy!(
    /// Leave a copy everywhere.
    Everywhere,
    "lce",
    vehicles: Everything
);

impl Strategy for Everywhere {
    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Store("every router does")
    }
}

plain_strategy!(
    /// Only a request's access router looks for a copy, or keeps one.
    Edge,
    "edge"
);

impl Strategy for Edge {
    fn looks_up(&self, _: &Context, request: &Request) -> bool {
        request.at_access()
    }

    fn admit(&mut self, _: &mut Context, _: &mut Data, passage: &Passage) -> Admission {
        let at_access = passage.position == 1 || passage.joined().any(Request::at_access);
        Admission::when(at_access, "it is the access router", "it is not the access router")
    }
}

/// Each router keeps a copy with probability `p`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Prob {
    p: f64,
}

impl Default for Prob {
    fn default() -> Self {
        Self { p: 0.3 }
    }
}

impl Settings for Prob {
    const NAME: &'static str = "prob";

    fn build(&self) -> impl Strategy {
        self.clone()
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless((0.0..=1.0).contains(&self.p), "p", "between 0 and 1")
    }
}

impl Strategy for Prob {
    fn admit(&mut self, cx: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        cx.chance(self.p)
    }
}
