//! What a report compares. A line in a list here is a column in each table, and its charts.

use Better::{Higher, Lower};
use Unit::{Bytes, Count, Hops, Seconds, Share};
use cacheplane_results::{Interval, Results, ratio};

use crate::stats::Estimate;
use crate::units::count;

/// Of a whole run. The key is its field in the results. A run has those that its scenario declares.
#[rustfmt::skip]
pub(crate) const MEASURES: &[Measure] = &[
    measure("hit_ratio", "Hit ratio", Share, Higher, |run| if_delivered(run, run.hit_ratio)),
    measure("mean_hops", "Mean hops", Hops, Lower, |run| if_delivered(run, run.mean_hops)),
    measure("mean_delay_s", "Mean delay", Seconds, Lower, |run| if_delivered(run, run.mean_delay_s)),
    measure("p99_delay_s", "p99 delay", Seconds, Lower, |run| if_delivered(run, run.p99_delay_s)),
    measure("delivery_ratio", "Delivery ratio", Share, Higher, |run| Some(run.delivery_ratio)),
    measure("overhead", "Overhead", Unit::Plain("relays"), Lower, |run| run.overhead),
    measure("evictions", "Evictions", Count("copies"), Lower, |run| Some(run.evictions as f64)),
    measure("energy_j", "Energy", Unit::Plain("J"), Lower, |run| if_delivered(run, run.energy_j)),
    measure("energy_saving", "Energy saving", Share, Higher, |run| if_delivered(run, run.energy_saving)),
    measure("mean_router_hit_ratio", "Router hit ratio", Share, Higher, |run| if_delivered(run, run.mean_router_hit_ratio)),
    measure("interest_hit_ratio", "Interest hit ratio", Share, Higher, |run| run.interest_hit_ratio),
    measure("duplicate_requests", "Duplicate requests", Count("packets"), Lower, |run| Some(run.duplicate_requests as f64)),
    measure("control.bytes", "Control cost", Bytes, Lower, |run| Some(run.control.bytes as f64)),
];

/// Of one interval of a run.
#[rustfmt::skip]
pub(crate) const TRENDS: &[Measure<Interval>] = &[
    measure("hit_ratio", "Hit ratio", Share, Higher, |step| Some(step.hit_ratio)),
    measure("mean_hops", "Mean hops", Hops, Lower, |step| Some(step.mean_hops)),
    measure("mean_delay_s", "Mean delay", Seconds, Lower, |step| Some(step.mean_delay_s)),
    measure("evictions", "Evictions", Unit::Plain("per request"), Lower, |step| Some(ratio(step.evictions, step.requests))),
];

/// The measure that a floor applies to, and that ranks unless another is chosen.
pub(crate) const HOPS: &str = "mean_hops";

/// The measure that comes before any other, since those count only what was delivered.
pub(crate) const DELIVERY: &str = "delivery_ratio";

/// A figure that strategies can be ranked by.
#[derive(Debug)]
pub struct Measure<Of = Results> {
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    pub(crate) unit: Unit,
    pub(crate) better: Better,
    pub(crate) read: fn(&Of) -> Option<f64>,
}

const fn measure<Of>(
    key: &'static str,
    title: &'static str,
    unit: Unit,
    better: Better,
    read: fn(&Of) -> Option<f64>,
) -> Measure<Of> {
    Measure { key, title, unit, better, read }
}

impl Measure {
    /// Each measure's field in the results, such as `mean_hops`.
    pub fn keys() -> impl Iterator<Item = &'static str> {
        MEASURES.iter().map(|measure| measure.key)
    }

    /// The fields of those that are also measured over time.
    pub fn trends() -> impl Iterator<Item = &'static str> {
        TRENDS.iter().map(|trend| trend.key)
    }

    /// The measure of that field.
    pub fn named(key: &str) -> Option<&'static Self> {
        MEASURES.iter().find(|measure| measure.key == key)
    }

    /// Its value in `run`, if it has one there.
    pub(crate) fn of(&self, run: &Results) -> Option<f64> {
        (self.read)(run).filter(|_| run.has_measure(self.key))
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

/// A mean over no requests is not 0 hops, which would win.
fn if_delivered(run: &Results, value: f64) -> Option<f64> {
    (run.delivered > 0).then_some(value)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Better {
    Higher,
    Lower,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Share,
    Hops,
    Seconds,
    Bytes,
    /// A whole number of these.
    Count(&'static str),
    /// Any other unit, such as `J`.
    Plain(&'static str),
}

/// How to write a set of values, so that they share a unit and their decimal points line up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Notation {
    /// From the results' unit to this one.
    pub factor: f64,
    pub unit: &'static str,
    decimals: usize,
}

impl Unit {
    pub(crate) fn notation(self, values: impl IntoIterator<Item = f64>) -> Notation {
        let largest = values.into_iter().map(f64::abs).fold(0.0, f64::max);
        let (factor, unit) = match (self, largest) {
            (Share, _) => (100.0, "%"),
            (Hops, _) => (1.0, "hops"),
            (Seconds, ..1.0) => (1e3, "ms"),
            (Seconds, _) => (1.0, "s"),
            (Bytes, ..1e3) => (1.0, "B"),
            (Bytes, ..1e6) => (1e-3, "kB"),
            (Bytes, ..1e9) => (1e-6, "MB"),
            (Bytes, _) => (1e-9, "GB"),
            (Count(unit) | Self::Plain(unit), _) => (1.0, unit),
        };
        let decimals = match (self, largest * factor) {
            (Count(_), _) | (_, 1e3..) => 0,
            (Bytes, _) if factor == 1.0 => 0,
            (Share, _) => 2,
            (_, 100.0..) => 1,
            (_, 10.0..) => 2,
            (Self::Plain(_), ..0.1) if largest > 0.0 => 5,
            _ => 3,
        };
        Notation { factor, unit, decimals }
    }
}

impl Notation {
    pub(crate) fn number(&self, value: f64) -> String {
        decimal(value * self.factor, self.decimals)
    }

    /// As in `3.812 ± 0.004`.
    pub(crate) fn estimate(&self, estimate: &Estimate) -> String {
        let margin = estimate.margin.map(|margin| format!(" ± {}", self.number(margin)));
        self.number(estimate.mean) + &margin.unwrap_or_default()
    }

    /// As in `3.812 ± 0.004 hops`.
    pub(crate) fn quantity(&self, estimate: &Estimate) -> String {
        let space = if self.unit == "%" { "" } else { " " };
        format!("{}{space}{}", self.estimate(estimate), self.unit)
    }

    /// As [`Notation::quantity`], after the measure's title, which may have named the unit.
    pub(crate) fn value(&self, estimate: &Estimate) -> String {
        if self.unit == "hops" { self.estimate(estimate) } else { self.quantity(estimate) }
    }

    /// As [`Notation::quantity`], for the difference between two values.
    pub(crate) fn difference(&self, estimate: &Estimate) -> String {
        let unit = if self.unit == "%" { "percentage points" } else { self.unit };
        format!("{} {unit}", self.estimate(estimate))
    }

    /// The ends of an interval in this unit, for an axis to span. With few seeds an interval may
    /// reach past 0 or 100%, where no run can be.
    pub(crate) fn span(&self, estimate: &Estimate) -> [f64; 2] {
        let least = if estimate.mean < 0.0 { f64::MIN } else { 0.0 };
        let most = if self.unit == "%" { estimate.mean.max(1.0) } else { f64::MAX };
        [estimate.low().max(least), estimate.high().min(most)].map(|end| end * self.factor)
    }

    /// As in `Mean delay (ms)`.
    pub(crate) fn heading(&self, title: &str) -> String {
        if title.ends_with(self.unit) { title.into() } else { format!("{title} ({})", self.unit) }
    }
}

/// With its thousands grouped, and never `-0`.
pub(crate) fn decimal(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let sign = if value < 0.0 && digits.contains(|digit| digit > '0') { "-" } else { "" };
    format!("{sign}{}{fraction}", whole.parse().map_or_else(|_| whole.to_owned(), count))
}
