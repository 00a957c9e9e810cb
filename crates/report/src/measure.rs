//! What a report compares. A line in a list here is a column in each table, and its charts.

use Better::{Higher, Lower};
use Shown::{Always, Folded, When, WithEnergy};
use Unit::{Bytes, Count, Hops, Plain, Saving, Seconds, Share};
use cacheplane_results::{Interval, Results, ratio};

use crate::Comparison;
use crate::notation::Unit;

/// Of a whole run. The key is its field in the results. A run has those that its scenario declares.
#[rustfmt::skip]
pub(crate) const MEASURES: &[Measure] = &[
    measure("hit_ratio", "Hit ratio", Share, Higher, |run| if_delivered(run, run.hit_ratio)),
    measure("mean_hops", "Mean hops", Hops, Lower, |run| if_delivered(run, run.mean_hops)),
    measure("mean_delay_s", "Mean delay", Seconds, Lower, |run| if_delivered(run, run.mean_delay_s)),
    measure("p50_delay_s", "Median delay", Seconds, Lower, |run| if_delivered(run, run.p50_delay_s)).shown(Folded),
    measure("p99_delay_s", "p99 delay", Seconds, Lower, |run| if_delivered(run, run.p99_delay_s)),
    measure("miss_ratio", "Miss ratio", Share, Lower, |run| if_delivered(run, 1.0 - run.hit_ratio)).derived_from("hit_ratio").shown(When(has_one_router)),
    measure("byte_hit_ratio", "Byte hit ratio", Share, Higher, |run| if_delivered(run, run.byte_hit_ratio?)).shown(When(sizes_differ)),
    measure("origin_bytes", "Origin egress", Bytes, Lower, |run| if_delivered(run, run.origin_bytes? as f64)).shown(When(sizes_differ)),
    measure("mean_stretch", "Mean stretch", Plain(""), Lower, |run| if_delivered(run, run.mean_stretch?)).shown(Folded),
    measure("max_link_bytes", "Peak link load", Bytes, Lower, |run| if_delivered(run, run.max_link_bytes? as f64)).shown(Folded),
    measure("max_link_utilisation", "Peak link utilisation", Share, Lower, |run| if_delivered(run, run.max_link_utilisation?)),
    measure("link_refusals", "Link refusals", Count("packets"), Lower, |run| Some(run.link_refusals? as f64)).shown(When(|run| run.link_refusals > Some(0))),
    measure("delivery_ratio", "Delivery ratio", Share, Higher, |run| Some(run.delivery_ratio)).shown(When(shows_delivery)),
    measure("overhead", "Overhead", Plain("relays"), Lower, |run| run.overhead),
    measure("evictions", "Evictions", Count("copies"), Lower, |run| Some(run.evictions as f64)),
    measure("energy_j", "Energy", Plain("J"), Lower, |run| if_delivered(run, run.energy_j)).shown(WithEnergy),
    measure("energy_saving", "Energy saving", Saving, Higher, |run| if_delivered(run, run.energy_saving)).shown(WithEnergy),
    measure("mean_router_hit_ratio", "Router hit ratio", Share, Higher, |run| if_delivered(run, run.mean_router_hit_ratio)),
    measure("interest_hit_ratio", "Interest hit ratio", Share, Higher, |run| run.interest_hit_ratio),
    measure("duplicate_requests", "Duplicate requests", Count("packets"), Lower, |run| Some(run.duplicate_requests as f64)),
    measure("control.bytes", "Control cost", Bytes, Lower, |run| Some(run.control.bytes as f64)),
];

/// Of one interval of a run.
#[rustfmt::skip]
pub(crate) const TRENDS: &[Measure<Interval>] = &[
    of_any("hit_ratio", "Hit ratio", Share, Higher, |step| Some(step.hit_ratio)),
    of_any("mean_hops", "Mean hops", Hops, Lower, |step| Some(step.mean_hops)),
    of_any("mean_delay_s", "Mean delay", Seconds, Lower, |step| Some(step.mean_delay_s)),
    of_any("evictions", "Evictions", Plain("per request"), Lower, |step| Some(ratio(step.evictions, step.requests))),
];

/// The measure that a floor applies to, and that ranks unless another is chosen.
pub(crate) const HOPS: &str = "mean_hops";

/// The measure that comes before any other, since those count only what was delivered.
pub(crate) const DELIVERY: &str = "delivery_ratio";

/// A figure that strategies can be ranked by.
#[derive(Debug)]
pub struct Measure<Of = Results> {
    pub(crate) key: &'static str,
    field: &'static str,
    shown: Shown,
    pub(crate) title: &'static str,
    pub(crate) unit: Unit,
    pub(crate) better: Better,
    pub(crate) read: fn(&Of) -> Option<f64>,
}

const fn measure(
    key: &'static str,
    title: &'static str,
    unit: Unit,
    better: Better,
    read: fn(&Results) -> Option<f64>,
) -> Measure {
    of_any(key, title, unit, better, read)
}

const fn of_any<Of>(
    key: &'static str,
    title: &'static str,
    unit: Unit,
    better: Better,
    read: fn(&Of) -> Option<f64>,
) -> Measure<Of> {
    Measure { key, field: key, shown: Always, title, unit, better, read }
}

impl Measure {
    const fn shown(self, shown: Shown) -> Self {
        Self { shown, ..self }
    }

    const fn derived_from(self, field: &'static str) -> Self {
        Self { field, ..self }
    }

    /// The field of the results that it comes from, and that a scenario must declare.
    pub fn field(&self) -> &'static str {
        self.field
    }

    /// Each measure's name, such as `mean_hops`.
    pub fn keys() -> impl Iterator<Item = &'static str> {
        MEASURES.iter().map(|measure| measure.key)
    }

    /// The fields of those that are also measured over time.
    pub fn trends() -> impl Iterator<Item = &'static str> {
        TRENDS.iter().map(|trend| trend.key)
    }

    /// The measure of that name.
    pub fn named(key: &str) -> Option<&'static Self> {
        MEASURES.iter().find(|measure| measure.key == key)
    }

    /// Its value in `run`, if it has one there.
    pub(crate) fn of(&self, run: &Results) -> Option<f64> {
        (self.read)(run).filter(|_| run.has_measure(self.field))
    }

    /// The value signed so that less is better.
    pub(crate) fn cost(&self, value: f64) -> f64 {
        if self.better == Lower { value } else { -value }
    }

    /// As in "has the lowest mean hops".
    pub(crate) fn superlative(&self) -> String {
        let extreme = if self.better == Lower { "lowest" } else { "highest" };
        format!("the {extreme} {}", self.title.to_lowercase())
    }
}

/// A fixed network seldom fails a request, so its delivery ratio is shown only when it does.
pub(crate) fn shows_delivery(run: &Results) -> bool {
    run.failed > 0 || run.carrying.is_some()
}

/// With objects of one size, the figures for bytes only repeat those for requests.
fn sizes_differ(run: &Results) -> bool {
    run.byte_hit_ratio.is_some_and(|by_bytes| (by_bytes - run.hit_ratio).abs() > 1e-9)
}

/// A lone cache is judged by its misses.
fn has_one_router(run: &Results) -> bool {
    run.routers.len() == 1
}

/// A mean over no requests is not 0 hops, which would win.
fn if_delivered(run: &Results, value: f64) -> Option<f64> {
    (run.delivered > 0).then_some(value)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Better {
    Higher,
    Lower,
}

/// When a measure earns a column of the main table. The one that ranks always does, as do goals.
#[derive(Clone, Copy, Debug)]
enum Shown {
    Always,
    /// If this holds of any run.
    When(fn(&Results) -> bool),
    /// Never: it is in the table of every measure.
    Folded,
    /// Only where energy is the subject. Elsewhere it is in no table.
    WithEnergy,
}

impl Comparison {
    /// The measure that ranks, and then those of the goals.
    pub(crate) fn asked_measures(&self) -> Vec<&'static Measure> {
        let mut asked = vec![self.rank_by];
        for goal in &self.goals {
            if asked.iter().all(|other| other.key != goal.measure.key) {
                asked.push(goal.measure);
            }
        }
        asked
    }

    /// Those, and then the others of the main table.
    pub(crate) fn main_measures(&self) -> Vec<&'static Measure> {
        self.measures_where(|measure| match measure.shown {
            When(holds) => self.runs().any(holds),
            Folded => false,
            Always | WithEnergy => true,
        })
    }

    /// The same, and then the rest that the page has.
    pub(crate) fn all_measures(&self) -> Vec<&'static Measure> {
        self.measures_where(|_| true)
    }

    fn measures_where(&self, wanted: impl Fn(&Measure) -> bool) -> Vec<&'static Measure> {
        let asked = self.asked_measures();
        let energy = self.shows_energy
            || self.all_charts
            || asked.iter().any(|it| matches!(it.shown, WithEnergy));
        let others = MEASURES.iter().filter(|it| {
            asked.iter().all(|other| other.key != it.key)
                && (energy || !matches!(it.shown, WithEnergy))
                && wanted(it)
        });
        let all = asked.iter().copied().chain(others);
        all.filter(|it| self.runs().any(|run| it.of(run).is_some())).collect()
    }
}
