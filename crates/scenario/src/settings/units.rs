//! How durations, sizes and bandwidths are spelt. Each is written back exactly.

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_core::store::Unit;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Value;

use super::MAX_DURATION;
use crate::error::quoted;

/// The size of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capacity {
    /// Written as a number.
    Objects(u64),
    /// Written with a unit, such as `"10MB"`.
    Bytes(u64),
}

impl Serialize for Capacity {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Objects(count) => to.serialize_u64(count),
            Self::Bytes(bytes) => to.serialize_str(&spell_bytes(bytes)),
        }
    }
}

impl<'de> Deserialize<'de> for Capacity {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let expected = "a number of objects, or a size such as \"10MB\"";
        read(from, expected, Self::parse)
    }
}

impl Capacity {
    fn parse(text: &str) -> Option<Self> {
        whole(text).map(Self::Objects).or_else(|| parse_bytes(text).map(Self::Bytes))
    }

    /// What it counts, and how many.
    pub(crate) fn split(self) -> (Unit, u64) {
        match self {
            Self::Objects(count) => (Unit::Objects, count),
            Self::Bytes(bytes) => (Unit::Bytes, bytes),
        }
    }
}

/// The size of all stores together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Budget {
    /// Written as one store's size is.
    Total(Capacity),
    /// Of the catalogue's objects, written `"5%"`, or of its bytes, written `"5% of bytes"`.
    Percent(f64, Unit),
}

impl Serialize for Budget {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Total(total) => total.serialize(to),
            Self::Percent(percent, Unit::Objects) => format!("{percent}%").serialize(to),
            Self::Percent(percent, Unit::Bytes) => format!("{percent}% of bytes").serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for Budget {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let expected = "a number of objects, a size such as \"10GB\", or a share of the catalogue \
                        such as \"5%\" or \"5% of bytes\"";
        read(from, expected, |text| {
            let Some((number, rest)) = text.split_once('%') else {
                return Capacity::parse(text).map(Self::Total);
            };
            let unit = match rest.trim() {
                "" | "of objects" => Unit::Objects,
                "of bytes" => Unit::Bytes,
                _ => return None,
            };
            let percent = number.trim().parse().ok().filter(|it| (0.0..=1e8).contains(it))?;
            Some(Self::Percent(percent, unit))
        })
    }
}

/// Reads a string or a number through `parse`.
fn read<'de, D: Deserializer<'de>, T>(
    from: D,
    expected: &str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<T, D::Error> {
    let text = match Value::deserialize(from)? {
        Value::String(text) => text,
        other => other.to_string(),
    };
    let refusal = || D::Error::custom(format!("expected {expected}, not {}", quoted(&text)));
    parse(text.trim()).ok_or_else(refusal)
}

/// Defines serde's `with` module for a quantity, or for an optional one.
macro_rules! spelling {
    ($module:ident, $type:ty, $expected:literal, $parse:expr, $spell:expr) => {
        pub(super) mod $module {
            use super::*;

            pub fn serialize<S: Serializer>(value: &$type, to: S) -> Result<S::Ok, S::Error> {
                $spell(*value).serialize(to)
            }

            pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<$type, D::Error> {
                read(from, $expected, $parse)
            }
        }
    };
}

spelling!(
    duration,
    Duration,
    "a time with its unit, such as \"10s\"",
    parse_duration,
    spell_duration
);
spelling!(
    optional_duration,
    Option<Duration>,
    "a time with its unit, such as \"10s\"",
    |text| parse_duration(text).map(Some),
    |value: Option<_>| value.map(spell_duration)
);
spelling!(bytes, u64, "a size such as \"1KB\"", parse_bytes, spell_bytes);
spelling!(
    optional_bandwidth,
    Option<u64>,
    "a bandwidth with its unit, such as \"100Mbps\"",
    |text| parse_bandwidth(text).map(Some),
    |value: Option<_>| value.map(spell_bandwidth)
);
spelling!(
    link_bandwidth,
    Option<u64>,
    "a bandwidth with its unit, such as \"100Mbps\", or \"unlimited\"",
    |text| if text == "unlimited" {
        Some(Some(UNLIMITED))
    } else {
        parse_bandwidth(text).map(Some)
    },
    |value: Option<_>| {
        value.map(|bits| if bits == UNLIMITED { "unlimited".into() } else { spell_bandwidth(bits) })
    }
);
spelling!(
    optional_count,
    Option<u64>,
    "a whole number",
    |text| whole(text).map(Some),
    std::convert::identity
);

/// A whole number, which may be written `1e6`.
fn whole(text: &str) -> Option<u64> {
    let exact = |number: &f64| (0.0..9e15).contains(number) && number.fract() == 0.0;
    let float = || text.parse().ok().filter(exact).map(|number| number as u64);
    text.parse::<i64>().ok().and_then(|number| number.try_into().ok()).or_else(float)
}

/// Splits `1.5 ms` into a number that is not negative, and its unit.
fn quantity(text: &str) -> Option<(f64, &str)> {
    let number = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
    let value = number.trim().parse::<f64>().ok().filter(|v| v.is_finite() && *v >= 0.0)?;
    Some((value, &text[number.len()..]))
}

/// A time with its unit, such as `1.5ms`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let nanos = |unit: &str| match unit.to_lowercase().as_str() {
        "ns" => Some(1.0),
        "us" | "µs" | "μs" => Some(1e3),
        "ms" => Some(1e6),
        "s" => Some(1e9),
        _ => None,
    };
    let duration = match quantity(text) {
        Some((0.0, "")) => Duration::ZERO,
        // humantime would read this as months.
        _ if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") => return None,
        quantity => humantime::parse_duration(text).ok().or_else(|| {
            let (value, unit) = quantity?;
            Some(Duration::from_nanos((value * nanos(unit)?).round() as u64))
        })?,
    };
    (duration <= MAX_DURATION).then_some(duration)
}

/// A size, such as `10MB`.
pub fn parse_bytes(text: &str) -> Option<u64> {
    let bytes = whole(text).or_else(|| {
        let (value, unit) = quantity(text).filter(|(_, unit)| !unit.is_empty())?;
        let one = format!("1{unit}").parse::<bytesize::ByteSize>().ok()?;
        Some((value * one.as_u64() as f64).round() as u64)
    });
    bytes.filter(|&bytes| bytes <= 1 << 60)
}

/// The `link_bandwidth` that lifts the limit of a map or of another key.
const UNLIMITED: u64 = u64::MAX;

/// A link's limit: its own setting, or else what it would otherwise have.
pub(crate) fn bandwidth_or(setting: Option<u64>, otherwise: Option<u64>) -> Option<u64> {
    setting.or(otherwise).filter(|&bits| bits != UNLIMITED)
}

/// Bits a second, from `10Mbps`, `2.5 Gbit/s` or `250kB/s`.
pub fn parse_bandwidth(text: &str) -> Option<u64> {
    let (value, unit) = quantity(text)?;
    let lower = unit.to_ascii_lowercase();
    let per_second = ["bit/s", "bits/s", "bps", "b/s", "bit"];
    let prefix = per_second.iter().find_map(|ending| lower.strip_suffix(ending))?;
    let in_bytes = matches!(&unit[prefix.len()..], "Bps" | "B/s");
    let scale = match prefix {
        "" => 1.0,
        "k" => 1e3,
        "m" => 1e6,
        "g" => 1e9,
        "t" => 1e12,
        "ki" => 1024.0,
        "mi" => 1024.0 * 1024.0,
        "gi" => 1024.0 * 1024.0 * 1024.0,
        _ => return None,
    };
    let bits = (value * scale * if in_bytes { 8.0 } else { 1.0 }).round();
    (1.0..1e18).contains(&bits).then_some(bits as u64)
}

/// `value` in the largest of `units`, each a thousand times the last, that leaves it whole.
fn spell(mut value: u128, units: &[&str]) -> String {
    let mut unit = 0;
    while value.is_multiple_of(1000) && unit + 1 < units.len() {
        (value, unit) = (value / 1000, unit + 1);
    }
    format!("{value}{}", units[unit])
}

pub(crate) fn spell_duration(duration: Duration) -> String {
    spell(duration.as_nanos(), &["ns", "us", "ms", "s"])
}

pub(crate) fn spell_bytes(bytes: u64) -> String {
    spell(bytes.into(), if bytes == 0 { &["B"] } else { &["B", "KB", "MB", "GB", "TB"] })
}

fn spell_bandwidth(bits: u64) -> String {
    spell(bits.into(), &["bps", "Kbps", "Mbps", "Gbps", "Tbps"])
}

/// A list, or its only item.
pub(super) fn one_or_many<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    from: D,
) -> Result<Vec<T>, D::Error> {
    let list = match Value::deserialize(from)? {
        list @ Value::Array(_) => list,
        one => Value::Array(vec![one]),
    };
    list.try_into().map_err(|error| D::Error::custom(error.message()))
}

/// The two ends of a range, or one value that is both.
pub(super) mod range {
    use super::*;

    pub fn serialize<S: Serializer>(ends: &[impl Serialize; 2], to: S) -> Result<S::Ok, S::Error> {
        ends.serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: DeserializeOwned + PartialOrd + Copy>(
        from: D,
    ) -> Result<[T; 2], D::Error> {
        let ends: Vec<T> = one_or_many(from)?;
        match (ends.first(), ends.last()) {
            (Some(&least), Some(&most)) if ends.len() <= 2 && least <= most => Ok([least, most]),
            _ => Err(D::Error::custom("expected one value, or two with the lower first")),
        }
    }
}

/// Many maps number their routers, so a number is a name too.
pub(super) fn router_name<E: serde::de::Error>(value: Value) -> Result<String, E> {
    match value {
        Value::String(router) => Ok(router),
        Value::Integer(router) => Ok(router.to_string()),
        other => Err(E::custom(format!("expected a router's name, not {other}"))),
    }
}

/// A table of router names.
pub(super) fn names<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<String, String>, D::Error> {
    let table = BTreeMap::<String, Value>::deserialize(from)?;
    if table.is_empty() {
        return Err(D::Error::custom("must name at least one"));
    }
    table.into_iter().map(|(host, router)| Ok((host, router_name(router)?))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit() {
        let micros = |text| parse_duration(text).map(|duration| duration.as_micros());
        assert_eq!(micros("1.5ms"), Some(1500));
        assert_eq!(micros("33590us"), Some(33_590));
        assert_eq!(micros("1e-3 s"), Some(1000));
        assert_eq!(micros("1m 30s"), Some(90_000_000));
        assert_eq!(micros("0"), Some(0));
        assert_eq!(["5", "-1s", "1M", "2M 30s", "1e30s", "nans", ""].map(micros), [None; 7]);
    }

    #[test]
    fn bits_and_bytes_differ_by_case() {
        assert_eq!(parse_bandwidth("2.5 Gbit/s"), Some(2_500_000_000));
        assert_eq!(parse_bandwidth("250kB/s"), Some(2_000_000));
        assert_eq!(parse_bandwidth("250kbps"), Some(250_000));
        assert_eq!(["100", "0bps", "1MB", "éééb/s"].map(parse_bandwidth), [None; 4]);
        assert_eq!(
            ["1KB", "1 KiB", "1e3", "0.5MB"].map(parse_bytes),
            [1000, 1024, 1000, 500_000].map(Some)
        );
    }

    proptest::proptest! {
        #[test]
        fn spellings_read_back_exactly(mantissa in 1u64..1 << 32, zeros in 0u32..7) {
            let value = mantissa * 10u64.pow(zeros);
            let duration = Duration::from_nanos(value);
            assert_eq!(parse_duration(&spell_duration(duration)), Some(duration));
            assert_eq!(parse_bytes(&spell_bytes(value)), Some(value));
            assert_eq!(parse_bandwidth(&spell_bandwidth(value)), Some(value));
        }
    }
}
