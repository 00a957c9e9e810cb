//! The unit of a measure, and how to write its figures.

use Unit::{Bytes, Count, Hops, Saving, Seconds, Share};

use crate::stats::Estimate;
use crate::units::count;

/// A saving below minus this is written as a multiple: nobody can read -18,002%.
pub(crate) const MAX_LOSS_AS_SHARE: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Share,
    /// A share of what it would take without caches. It is below 0 if they cost more.
    Saving,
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
            (Saving, MAX_LOSS_AS_SHARE..) => (1.0, "× uncached"),
            (Share | Saving, _) => (100.0, "%"),
            (Hops, _) => (1.0, "hops"),
            (Seconds, ..1.0) => (1e3, "ms"),
            (Seconds, _) => (1.0, "s"),
            (Bytes, ..1e3) => (1.0, "B"),
            (Bytes, ..1e6) => (1e-3, "kB"),
            (Bytes, ..1e9) => (1e-6, "MB"),
            (Bytes, ..1e12) => (1e-9, "GB"),
            (Bytes, _) => (1e-12, "TB"),
            (Count(unit) | Self::Plain(unit), _) => (1.0, unit),
        };
        let decimals = match (self, largest * factor) {
            (Count(_), _) | (_, 1e3..) => 0,
            (Bytes, _) if factor == 1.0 => 0,
            (Share, ..0.1) if largest > 0.0 => 4,
            _ if unit == "%" => 2,
            (_, 100.0..) => 1,
            (_, 10.0..) => 2,
            (Self::Plain(_), ..0.1) if largest > 0.0 => 5,
            _ => 3,
        };
        Notation { factor, unit, decimals }
    }

    /// One figure with its unit.
    pub(crate) fn written(self, value: f64) -> String {
        self.notation([value]).quantity(&Estimate::exact(value))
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
        let space = if matches!(self.unit, "%" | "") { "" } else { " " };
        format!("{}{space}{}", self.estimate(estimate), self.unit)
    }

    /// As [`Notation::quantity`], after the measure's title, which may have named the unit.
    pub(crate) fn value(&self, estimate: &Estimate) -> String {
        if self.unit == "hops" { self.estimate(estimate) } else { self.quantity(estimate) }
    }

    /// As [`Notation::quantity`], for the difference between two values.
    pub(crate) fn difference(&self, estimate: &Estimate) -> String {
        let unit = if self.unit == "%" { "percentage points" } else { self.unit };
        format!("{} {unit}", self.estimate(estimate)).trim_end().to_owned()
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
