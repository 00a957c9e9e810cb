//! `ca`: cache allocation by rank. The most popular objects fill the access router, the next most
//! popular fill the router above it, and so on, with one copy on each path.

use std::time::Duration;

use rand::RngExt;
use serde::de::{self, IntoDeserializer};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::auto_period::{self, AutoPeriod};
use super::chosen::{self, NODE};
use super::reporter::Reporter;
use super::{Admission, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy};
use crate::control::popularity::{Ranking, Terms};
use crate::control::{Notice, Query};
use crate::network::Port;
use crate::packet::{Data, Field, Request};
use crate::router::{Context, Counter};
use crate::{Map, Sid, Time};

/// In a request, until a router is chosen: the space that the objects ranked up to this one take.
const RANK: Field<u64> = Field::new(2);
/// In a request, beside the rank: the capacity of the routers that it has reached.
const CAPACITY: Field<u64> = Field::new(3);

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct CaSettings {
    period: Period,
    gamma: f64,
    /// Results keep the released name, which also means devices.
    #[serde(rename = "sensors", alias = "popularity_nodes")]
    popularity_nodes: String,
    /// The share of requests that are reported.
    sample: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Period {
    Fixed(Duration),
    Auto,
}

impl Period {
    /// The node's own. With `auto`, a region's period is a multiple of it.
    fn of_node(self) -> Duration {
        match self {
            Self::Fixed(period) => period,
            Self::Auto => auto_period::SHORTEST,
        }
    }
}

impl Serialize for Period {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fixed(period) => humantime_serde::serialize(period, serializer),
            Self::Auto => serializer.serialize_str("auto"),
        }
    }
}

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        if value == "auto" {
            return Ok(Self::Auto);
        }
        let fixed = humantime_serde::deserialize(value.into_deserializer());
        fixed.map(Self::Fixed).map_err(|cause| de::Error::custom(format!("{cause}, or \"auto\"")))
    }
}

impl Default for CaSettings {
    fn default() -> Self {
        let Terms { period, gamma } = Terms::default();
        Self {
            period: Period::Fixed(period),
            gamma,
            popularity_nodes: "access".into(),
            sample: 1.0,
        }
    }
}

impl Settings for CaSettings {
    const NAME: &'static str = "ca";

    fn build(&self) -> impl Strategy {
        Ca {
            period: self.period,
            sample: self.sample,
            reporter: None,
            auto: None,
            last_size: 0,
            ranks: Map::default(),
            ranks_expire: Time::NEVER,
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let share = |value| value > 0.0 && value <= 1.0;
        let periods = Duration::from_millis(10)..=Duration::from_secs(86_400);
        let is_possible = periods.contains(&self.period.of_node());
        InvalidSetting::unless(is_possible, "period", "from 10ms to 24h")?;
        InvalidSetting::unless(share(self.gamma), "gamma", "above 0 and at most 1")?;
        InvalidSetting::unless(share(self.sample), "sample", "above 0 and at most 1")
    }

    fn needs(&self) -> Needs {
        let terms = Terms { period: self.period.of_node(), gamma: self.gamma };
        let sensors = Some(self.popularity_nodes.clone());
        let auto_period = self.period == Period::Auto;
        Needs { popularity: Some(terms), auto_period, sensors, ..Needs::default() }
    }
}

struct Ca {
    period: Period,
    sample: f64,
    /// Only access routers have one.
    reporter: Option<Reporter>,
    auto: Option<AutoPeriod>,
    /// Stands in for a size that the resolver does not know.
    last_size: u64,
    ranks: Map<Sid, u64>,
    ranks_expire: Time,
}

impl Ca {
    fn rank(&mut self, cx: &mut Context, request: &mut Request) {
        let Some(reporter) = &mut self.reporter else { return };
        if self.sample == 1.0 || cx.random().random_bool(self.sample) {
            reporter.count(cx, &request.key, request.size, None);
            if let Some(auto) = self.auto.as_mut().filter(|_| request.key.chunk == 0) {
                let weight = cx.store().unit().weight(request.size.unwrap_or(self.last_size));
                if let Some(period) = auto.count(cx.now(), weight) {
                    reporter.report(cx);
                    cx.ask(Query::Period(period));
                }
            }
        }
        if cx.now() >= self.ranks_expire {
            cx.count(Counter::PopularityFallbacks);
            cx.explain(|| "leaves it unranked: the ranking has expired".into());
        } else if let Some(&rank) = self.ranks.get(&request.key.sid) {
            request.fields.set(RANK, rank);
            cx.explain(|| format!("gives it rank {rank}"));
        } else {
            cx.explain(|| "leaves it unranked: it is not on the list".into());
        }
    }

    fn adopt(&mut self, cx: &Context, ranking: &Ranking) {
        let (unit, mut rank) = (cx.store().unit(), 0_u64);
        self.ranks.clear();
        for entry in ranking.entries.iter() {
            rank = rank.saturating_add(unit.weight(entry.size));
            self.ranks.insert(entry.sid.clone(), rank);
        }
        self.ranks_expire = cx.now() + ranking.lifetime;
    }
}

impl Strategy for Ca {
    fn start(&mut self, cx: &mut Context) {
        if cx.region().is_some() {
            let list_length = largest_path_capacity(cx);
            self.reporter = Reporter::register(cx, list_length, self.period.of_node());
            self.auto = (self.period == Period::Auto).then(|| AutoPeriod::new(list_length));
        }
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if request.at_access() {
            self.rank(cx, request);
        }
        let fields = &mut request.fields;
        let Some(rank) = fields.get(RANK) else { return };
        let capacity = fields.get(CAPACITY).unwrap_or(0).saturating_add(cx.store().capacity());
        if capacity >= rank {
            cx.explain(|| format!("is chosen: capacity {capacity} reaches rank {rank}"));
            fields.remove(RANK);
            fields.remove(CAPACITY);
            fields.set(NODE, cx.router());
        } else {
            fields.set(CAPACITY, capacity);
        }
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        chosen::carry_back(request, data)
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        let here = chosen::is_here(cx, data, passage);
        Admission::when(here, "the request's rank chose it", "the request's rank did not choose it")
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, _: Port) {
        if let Some(reporter) = &mut self.reporter {
            reporter.measure(cx, data, 0);
            self.last_size = data.payload.size();
        }
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        match (notice, &mut self.reporter) {
            (Notice::Registered(terms), Some(reporter)) => reporter.set_period(terms.period),
            (Notice::Ranking(ranking), _) => self.adopt(cx, &ranking),
            _ => {}
        }
    }

    fn timer(&mut self, cx: &mut Context) {
        if let Some(reporter) = &mut self.reporter {
            reporter.report(cx);
            // A first ranking that never comes is as much a failure as one that expires.
            if self.ranks_expire == Time::NEVER {
                self.ranks_expire = cx.now() + 2 * self.period.of_node();
            }
        }
    }
}

/// The most that the caches on one of this router's paths can hold.
fn largest_path_capacity(cx: &Context) -> u64 {
    let network = cx.network();
    let capacity = |to| -> u64 {
        let path = network.path(cx.router(), to);
        path.fold(0, |sum, router| sum.saturating_add(network.router(router).capacity))
    };
    network.description().origins.iter().map(|origin| capacity(origin.router)).max().unwrap_or(0)
}
