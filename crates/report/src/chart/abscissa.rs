//! The horizontal axis of a line chart.

use super::Axis;
use crate::Quantity;
use crate::quantity::Dimension;
use crate::text::{capitalised, shortened};

/// The keys whose last part does not say what they are.
const NAMES: &[(&str, &str)] = &[
    ("cache.size", "Cache size"),
    ("cache.budget", "Total cache size"),
    ("cache.policy", "Eviction policy"),
    ("cache.on", "Routers with a cache"),
    ("consumers.count", "Consumers"),
    ("origins.count", "Origins"),
    ("topology.file", "Topology"),
    ("topology.generator", "Topology"),
    ("topology.routers", "Routers"),
    ("topology.link_delay", "Link delay"),
    ("topology.link_bandwidth", "Link bandwidth"),
    ("workload.alpha", "Zipf exponent α"),
    ("workload.objects", "Objects in the catalogue"),
    ("workload.object_size", "Object size"),
    ("workload.rate", "Requests a second from each consumer"),
];

pub(crate) struct Abscissa {
    pub title: String,
    /// Each with its share of the width.
    pub ticks: Vec<(f64, String)>,
    pub scale: Scale,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    /// There is something between the ticks, so points are joined.
    Continuous,
    /// There is not.
    Categories,
    /// Each point tops a column of a histogram.
    Bins,
}

impl Abscissa {
    pub(crate) fn of_axis(title: String, axis: &Axis) -> Self {
        Self { title, ticks: axis.ticks(), scale: Scale::Continuous }
    }

    /// A tick for each value, in their order: to scale if they are quantities of one kind.
    pub(crate) fn of_setting(key: &str, values: &[&str]) -> Self {
        let numbers = Quantity::all(values);
        let is_size =
            matches!(key, "cache.size" | "cache.budget") || key.starts_with("cache.sizes.");
        let unit = match numbers.as_ref().map(|it| it.0).filter(|_| is_size) {
            Some(Dimension::Number) => Some("objects"),
            Some(Dimension::Share) => Some("of the catalogue"),
            _ => None,
        };
        let scaled = numbers.and_then(|(_, numbers)| to_scale(&numbers));
        let continuous = scaled.is_some();
        let evenly = || (0..values.len()).map(|nth| (nth as f64 + 0.5) / values.len() as f64);
        let (shares, scale) = scaled.unwrap_or_else(|| (evenly().collect(), None));
        let longest = (36 / values.len()).max(8);
        let label = |value: &&str| {
            let name = value.trim_matches(['"', '\'']).rsplit('/').next().filter(|_| !continuous);
            shortened(name.unwrap_or(value), longest)
        };
        let ticks = shares.into_iter().zip(values.iter().map(label)).collect();
        let title = match [unit, scale].into_iter().flatten().collect::<Vec<_>>().join(", ") {
            notes if notes.is_empty() => Self::name_of(key),
            notes => format!("{} ({notes})", Self::name_of(key)),
        };
        Self { title, ticks, scale: if continuous { Scale::Continuous } else { Scale::Categories } }
    }

    /// What a reader would call the setting `key`.
    fn name_of(key: &str) -> String {
        if let Some((_, name)) = NAMES.iter().find(|it| it.0 == key) {
            return (*name).to_owned();
        }
        match key.splitn(3, '.').collect::<Vec<_>>()[..] {
            ["cache", "sizes", routers] => {
                format!("Cache size at {}", routers.trim_matches(['"', '\'']))
            }
            ["cache" | "strategy", owner, name] => format!("{} of {owner}", name.replace('_', " ")),
            _ => capitalised(&key.replace('.', " ")),
        }
    }
}

/// Each number's share of the width, on the scale that keeps them further apart.
fn to_scale(numbers: &[f64]) -> Option<(Vec<f64>, Option<&'static str>)> {
    let linear = spread(numbers)?;
    let mut logs: Vec<_> = numbers.iter().map(|number| number.ln()).collect();
    let mut note = "log scale";
    // Zero has no logarithm, so it stands one usual step before the least of the others.
    let finite: Vec<_> = logs.iter().copied().filter(|log| log.is_finite()).collect();
    if let (Some(zero), [_, _, _, ..]) = (numbers.iter().position(|&it| it == 0.0), &finite[..]) {
        let (low, high) = range(&finite)?;
        (logs[zero], note) =
            (low - (high - low) / (finite.len() - 1) as f64, "log scale but for 0");
    }
    Some(match spread(&logs) {
        Some(log) if closest(&log) > 1.5 * closest(&linear) => (log, Some(note)),
        _ => (linear, None),
    })
}

fn range(numbers: &[f64]) -> Option<(f64, f64)> {
    numbers.iter().copied().reduce(f64::min).zip(numbers.iter().copied().reduce(f64::max))
}

/// Each number's share of the width, with a margin at each end.
fn spread(numbers: &[f64]) -> Option<Vec<f64>> {
    let (low, high) = range(numbers)?;
    let shares: Vec<_> = numbers.iter().map(|n| 0.05 + 0.9 * (n - low) / (high - low)).collect();
    shares.iter().all(|share| share.is_finite()).then_some(shares)
}

fn closest(shares: &[f64]) -> f64 {
    let mut sorted = shares.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_is_drawn_to_the_scale_that_suits_its_values() {
        let axis = |values: &[&str]| {
            let Abscissa { title, ticks, scale } = Abscissa::of_setting("x", values);
            (title, (ticks[1].0 * 100.0).round(), scale == Scale::Continuous)
        };
        assert_eq!(axis(&["0", "1", "4"]), ("X".into(), 28.0, true));
        assert_eq!(axis(&["100KB", "1MB", "10MB"]), ("X (log scale)".into(), 50.0, true));
        assert_eq!(
            axis(&["0", "1MB", "10MB", "100MB"]),
            ("X (log scale but for 0)".into(), 35.0, true)
        );
        assert_eq!(axis(&["500ms", "1s", "1.5s"]), ("X".into(), 50.0, true));
        assert_eq!(axis(&["0.1%", "1%", "10%"]), ("X (log scale)".into(), 50.0, true));
        assert_eq!(axis(&["lru", "fifo"]), ("X".into(), 75.0, false));
        assert_eq!(axis(&["10", "1MB"]), ("X".into(), 75.0, false));
    }

    #[test]
    fn a_key_gets_a_name_that_reads() {
        let title = |key| Abscissa::of_setting(key, &["1", "2"]).title;
        assert_eq!(title("cache.size"), "Cache size (objects)");
        assert_eq!(title("cache.sizes.edge-*"), "Cache size at edge-* (objects)");
        assert_eq!(title("strategy.prob.p"), "p of prob");
        assert_eq!(title("workload.size_spread"), "Workload size spread");
    }
}
