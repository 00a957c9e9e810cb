//! Numbers with units, as users write them in scenarios.

use cacheplane_scenario::settings::{parse_bandwidth, parse_bytes, parse_duration};

/// A value such as `10MB`, `5%` or `0.8`, in the units of the results.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub(crate) value: f64,
    pub(crate) dimension: Dimension,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Dimension {
    Number,
    Share,
    Seconds,
    Bytes,
    BitsPerSecond,
}

impl Quantity {
    /// `None` if `text` is no finite number, with or without a unit.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(['"', '\'', ' ']);
        let number = |text: &str| text.trim().replace('_', "").parse::<f64>().ok();
        let readings = [
            (Dimension::Number, number(text)),
            (Dimension::Share, text.strip_suffix('%').and_then(number).map(|it| it / 100.0)),
            (Dimension::Seconds, parse_duration(text).map(|it| it.as_secs_f64())),
            (Dimension::BitsPerSecond, parse_bandwidth(text).map(|it| it as f64)),
            (Dimension::Bytes, parse_bytes(text).map(|it| it as f64)),
        ];
        let read = |(dimension, value): (_, Option<f64>)| Some(Self { value: value?, dimension });
        readings.into_iter().find_map(read).filter(|it| it.value.is_finite())
    }

    /// Its value, if it has that dimension. Zero has any.
    pub(crate) fn of(self, dimension: Dimension) -> Option<f64> {
        (self.dimension == dimension || self.value == 0.0).then_some(self.value)
    }

    /// The values of `texts`, if they all have one dimension.
    pub(crate) fn all(texts: &[&str]) -> Option<(Dimension, Vec<f64>)> {
        let all: Vec<_> = texts.iter().map(|text| Self::parse(text)).collect::<Option<_>>()?;
        let dimension = all.iter().map(|it| it.dimension).max()?;
        Some((dimension, all.iter().map(|it| it.of(dimension)).collect::<Option<_>>()?))
    }
}

impl Dimension {
    /// How the name of a field with this unit ends.
    pub(crate) fn suffix(self) -> Option<&'static str> {
        match self {
            Self::Number => None,
            Self::Share => Some("share"),
            Self::Seconds => Some("s"),
            Self::Bytes => Some("bytes"),
            Self::BitsPerSecond => Some("bps"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Dimension::*;
    use super::*;

    #[test]
    fn values_of_one_dimension_are_read_whatever_their_units() {
        let all = Quantity::all;
        assert_eq!(all(&["0", "500KB", "\"1MiB\""]), Some((Bytes, vec![0.0, 5e5, 1_048_576.0])));
        assert_eq!(all(&["10ms", "2m"]), Some((Seconds, vec![0.01, 120.0])));
        assert_eq!(all(&["5%", "0.5%"]), Some((Share, vec![0.05, 0.005])));
        assert_eq!(all(&["1Gbps"]), Some((BitsPerSecond, vec![1e9])));
        assert_eq!(all(&["-1", "1_000"]), Some((Number, vec![-1.0, 1e3])));
        for mixed in [["10", "1MB"], ["1", "lru"], ["1", "inf"], ["1", "nan%"]] {
            assert_eq!(all(&mixed), None, "{mixed:?}");
        }
    }
}
