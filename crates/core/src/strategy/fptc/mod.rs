//! `fptc`: a router keeps a version if its reward, which grows with popularity, newness and
//! nearness to the consumers, ranks within the store's capacity.

mod grey;
mod table;

use serde::{Deserialize, Serialize};
use table::Table;

use super::{Admission, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy};
use crate::packet::{Data, Request};
use crate::router::{Context, Counter};

const FORECASTS_USED: &str = "forecasts_used";

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FptcSettings {
    /// How many of its latest requests a router remembers.
    queue: usize,
    /// The chance of a request for a version, against that for the next newer one in the table.
    decay: f64,
    /// Whether a new entry's reward is forecast from its producer's older ones.
    forecast: bool,
}

impl Default for FptcSettings {
    fn default() -> Self {
        Self { queue: 250, decay: 0.8, forecast: true }
    }
}

impl Settings for FptcSettings {
    const NAME: &'static str = "fptc";

    fn build(&self) -> impl Strategy {
        Fptc { table: Table::new(*self) }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless((1..=100_000).contains(&self.queue), "queue", "from 1 to 100000")?;
        let falls = self.decay > 0.0 && self.decay <= 1.0;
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
        let key = cx.store().get(&request.key).map_or(&request.key, |copy| &copy.key);
        self.table.record(key, request.hops, request.size);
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
