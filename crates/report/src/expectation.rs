//! `--expect`: a condition on any number of one run's results.

use std::fmt;
use std::str::FromStr;

use cacheplane_core::packet::Failure;
use cacheplane_results::Results;
use serde::de::{Deserialize, Deserializer, Error, Visitor, value};
use serde_json::Value;

use crate::Condition;
use crate::quantity::Dimension;

/// Parts of the names of the fields that are shares.
const SHARES: &[&str] = &["ratio", "saving", "utilisation", "replacement_rate", "diversity"];

/// What a run's results must show, such as `hit_ratio>=0.5` or `routers.r3.hits>0`.
#[derive(Clone, Debug)]
pub struct Expectation(Condition);

impl Expectation {
    /// Says how `results` fall short, if they do. An error means that they have no such number.
    pub fn missed_by(&self, results: &Results) -> Result<Option<String>, String> {
        let (field, mut json) = (&self.0.field, serde_json::json!(results));
        for failure in Failure::ALL {
            json["failures"][failure.name()] =
                results.failures.get(failure).copied().unwrap_or(0).into();
        }
        let value = find(&json, field).and_then(Value::as_f64);
        let value = value
            .ok_or_else(|| format!("{self}: these results have no number called `{field}`"))?;
        // Results give 0 for a mean of nothing, which would pass for a good one.
        let is_mean =
            ["mean_hops", "mean_stretch", "_delay_s"].iter().any(|it| field.ends_with(it));
        let table = field.rsplit_once('.').and_then(|(table, _)| find(&json, table));
        let delivered = table.and_then(|it| it["delivered"].as_u64()).unwrap_or(results.delivered);
        Ok(if is_mean && delivered == 0 {
            Some(format!("{self}, and nothing was delivered"))
        } else {
            (!self.0.holds(value)).then(|| format!("{self}, and it is {value}"))
        })
    }
}

/// The value at a dotted path, whose parts may have dots of their own.
fn find<'a>(json: &'a Value, path: &str) -> Option<&'a Value> {
    let part = |key: &str| json.get(key).or_else(|| json.get(key.parse::<usize>().ok()?));
    let within = |(at, _)| find(part(&path[..at])?, &path[at + 1..]);
    part(path).or_else(|| path.match_indices('.').find_map(within))
}

impl FromStr for Expectation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let condition: Condition = text.parse()?;
        let (field, limit) = (condition.field.as_str(), condition.limit);
        let (first, last) =
            (field.split('.').next().unwrap_or(field), field.rsplit('.').next().unwrap_or(field));
        let known = fields();
        if !known.contains(&first) {
            let nearest = known.iter().min_by_key(|it| strsim::levenshtein(it, first));
            return Err(format!(
                "results have no field `{first}`; the nearest is `{}`",
                nearest.unwrap_or(&"")
            ));
        }
        let (dimension, expected) = match last {
            _ if SHARES.iter().any(|it| last.ends_with(it)) => {
                (Dimension::Share, "a share, such as 0.8 or 80%")
            }
            _ if last.ends_with("_s") => (Dimension::Seconds, "a time, such as 20ms"),
            _ if last.ends_with("bytes") => (Dimension::Bytes, "a size, such as 500MB"),
            _ => (Dimension::Number, "a plain number"),
        };
        let value = limit.of(dimension).or(limit.of(Dimension::Number));
        match value.filter(|&value| !last.ends_with("ratio") || value <= 1.0) {
            Some(_) => Ok(Self(condition)),
            None => Err(format!("{field} is {expected}")),
        }
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Those of [`Results`], so that a wrong name is refused before a run is spent on it.
fn fields() -> &'static [&'static str] {
    let mut fields = &[][..];
    let _ = Results::deserialize(FieldNames(&mut fields));
    fields
}

/// Keeps the names that a derived `Deserialize` asks for, and gives it nothing.
struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldNames<'_> {
    type Error = value::Error;

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(Error::custom("there are only names"))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
