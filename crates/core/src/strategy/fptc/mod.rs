//! `fptc`: a router keeps a version if its reward, which grows with popularity, newness and
//! nearness to the consumers, ranks within the store's capacity.

mod grey;
mod prob;
mod table;

use prob::Prob;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use table::Table;

use super::{Admission, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy};
use crate::packet::{Data, Request};
use crate::router::{Context, Counter};

const FORECASTS_USED: &str = "forecasts_used";

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FptcSettings {
    /// How many of its latest requests a router remembers.
    queue: usize,
    /// How the chance of a request for a version is estimated.
    prob: Option<Prob>,
    /// By position: that chance, against the one for the next newer version in the table.
    decay: Option<f64>,
    /// Whether a new entry's reward is forecast from its producer's older ones.
    forecast: bool,
}

impl Default for FptcSettings {
    fn default() -> Self {
        Self { queue: 250, prob: None, decay: None, forecast: true }
    }
}

impl FptcSettings {
    /// A scenario that sets only `decay` asks for the rule that has one.
    fn prob(&self) -> Prob {
        self.prob.unwrap_or(if self.decay.is_some() { Prob::Position } else { Prob::Age })
    }

    fn decay(&self) -> f64 {
        self.decay.unwrap_or(0.8)
    }
}

/// Shows what is in force, in a form that reads back the same.
impl Serialize for FptcSettings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { queue, forecast, .. } = self;
        let decay = (self.prob() == Prob::Position).then(|| self.decay());
        json!({ "queue": queue, "prob": self.prob(), "decay": decay, "forecast": forecast })
            .serialize(serializer)
    }
}

impl Settings for FptcSettings {
    const NAME: &'static str = "fptc";

    fn build(&self) -> impl Strategy {
        Fptc { table: Table::new(*self) }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless((1..=100_000).contains(&self.queue), "queue", "from 1 to 100000")?;
        let is_used = self.decay.is_none() || self.prob() == Prob::Position;
        InvalidSetting::unless(is_used, "decay", "left out, unless `prob` is \"position\"")?;
        let falls = self.decay() > 0.0 && self.decay() <= 1.0;
        InvalidSetting::unless(falls, "decay", "above 0, and at most 1")
    }

    fn counters(&self) -> &[&'static str] {
        &[FORECASTS_USED]
    }

    fn needs(&self) -> Needs {
        Needs { versions: true, ..Needs::default() }
    }
}

struct Fptc {
    table: Table,
}

impl Strategy for Fptc {
    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        let copy = cx.store().get(&request.key);
        let key = copy.map_or(&request.key, |copy| &copy.key);
        self.table.record(key, request.hops, request.size);
        if let Some(version) = copy.and_then(|copy| copy.payload.version()) {
            self.table.learn_freshness(key, version);
        }
    }

    fn reply(&mut self, cx: &mut Context, _: &Request, data: &mut Data, by: Source) -> Reply {
        if by == Source::Store
            && let Some(copy) = cx.store().get(&data.key)
        {
            self.table.end_forecast(&copy.key);
        }
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, _: &Passage) -> Admission {
        if let Some(version) = data.payload.version() {
            self.table.learn_freshness(&data.key, version);
            self.table.merge(&data.key, version);
        }
        let unit = cx.store().unit();
        let weight = |size: Option<u64>| unit.weight(size.unwrap_or(data.payload.size()));
        let Some((reward, rank)) = self.table.rank(&data.key, weight) else {
            return Admission::Skip("its request has left the queue");
        };
        let is_forecast = self.table.end_forecast(&data.key);
        if is_forecast {
            cx.increment(FORECASTS_USED, 1);
            // A released result field and metric read this one.
            cx.count(Counter::ForecastsUsed);
        }
        let verb = if is_forecast { "forecasts" } else { "computes" };
        cx.explain(|| format!("{verb} a reward of {reward:.4}, which has rank {rank}"));
        let fits = rank <= cx.store().capacity();
        Admission::when(fits, "its rank is within the capacity", "its rank is beyond the capacity")
    }
}
