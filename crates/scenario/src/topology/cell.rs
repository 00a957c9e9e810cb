//! A link's delay and bandwidth, as maps write them: with a unit, or as a bare number.

use std::time::Duration;

use crate::error::quoted;
use crate::input::number::{Numbers, Unread};
use crate::settings::units::{parse_bandwidth, parse_duration};

/// A delay. A bare number counts `unit`.
pub(super) fn delay(cell: &str, unit: &str, numbers: Numbers) -> Result<Duration, String> {
    read(cell, unit, numbers, parse_duration, "a delay")
}

/// Bits a second. A bare number counts `unit`.
pub(super) fn bandwidth(cell: &str, unit: &str, numbers: Numbers) -> Result<u64, String> {
    read(cell, unit, numbers, parse_bandwidth, "a bandwidth")
}

/// The cell without its unit.
pub(super) fn figure(cell: &str) -> &str {
    cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '/').trim()
}

fn read<T>(
    cell: &str,
    unit: &str,
    numbers: Numbers,
    parse: fn(&str) -> Option<T>,
    expected: &str,
) -> Result<T, String> {
    let cell = cell.trim();
    let own_unit = Some(cell[figure(cell).len()..].trim()).filter(|unit| !unit.is_empty());
    let value = match numbers.plain(figure(cell)) {
        Ok(number) => parse(&format!("{number}{}", own_unit.unwrap_or(unit))),
        Err(Unread::Malformed) => None,
        Err(Unread::Ambiguous) => {
            let fix =
                "write it with a decimal point and no groups, in a file parted by commas or spaces";
            return Err(format!(
                "{} could hold a decimal mark or a thousands mark; {fix}",
                quoted(cell)
            ));
        }
    };
    let hint = if unit.is_empty() { " with its unit" } else { "" };
    value.ok_or_else(|| format!("expected {expected}{hint}, not {}", quoted(cell)))
}
