//! A link's delay and bandwidth, as maps write them: with a unit, or as a bare number.

use std::time::Duration;

use crate::error::quoted;
use crate::input::number::{Numbers, Unread};
use crate::input::table::heading;
use crate::settings::units::{parse_bandwidth, parse_duration};

pub(super) const DELAY: &[&str] = &["delay", "latency"];
pub(super) const BANDWIDTH: &[&str] = &["bandwidth", "bw", "capacity", "speed"];

pub(super) const UNITLESS_BANDWIDTH: &str = "bandwidths without a unit are unused; write them as \
    `100Mbps`, or put the unit in their name, as in `bandwidth_mbps`";

pub(super) const UNUSED_WEIGHT: &str = "the links' `weight` is unused, since routes follow the least \
    delay; if it is a delay in milliseconds, call it `delay`";
pub(super) const WEIGHT_AS_DELAY: &str = "weights are read as delays in milliseconds";

/// If `label` is one of `names`, the unit that it adds: `Delay (ms)` gives `ms`, and `delay` none.
pub(super) fn unit_in(label: &str, names: &[&str]) -> Option<String> {
    let heading = heading(label);
    let rest =
        names.iter().find_map(|name| heading.trim_start_matches("link_").strip_prefix(name))?;
    // `delays` is a plural, and only `delayS` counts seconds.
    let rest = if rest == "s" && !label.ends_with("yS") { "" } else { rest };
    let unit = rest.trim_start_matches("_in_").trim_start_matches('_').replace("_s", "/s");
    // The heading has lost the case that tells bytes from bits.
    let in_bytes = label.contains("B/s") || label.contains("Bps");
    let unit = if in_bytes { unit.replace('b', "B") } else { unit };
    let one = format!("1{unit}");
    // No link is timed in minutes: `delay_min` is a minimum.
    let is_time = parse_duration(&one).is_some_and(|time| time <= Duration::from_secs(1));
    let is_unit = is_time || parse_bandwidth(&one).is_some();
    (unit.is_empty() || is_unit).then_some(unit)
}

/// A delay. A bare number counts `unit`, or milliseconds if that is empty.
pub(super) fn delay(cell: &str, unit: &str, numbers: Numbers) -> Result<Duration, String> {
    let spelt = spell(cell, if unit.is_empty() { "ms" } else { unit }, numbers)?;
    parse_duration(&spelt).ok_or_else(|| unread("a delay", cell, unit, &spelt))
}

/// Bits a second. A bare number counts `unit`; if that is empty, or the number 0, it says nothing.
pub(super) fn bandwidth(cell: &str, unit: &str, numbers: Numbers) -> Result<Option<u64>, String> {
    let spelt = spell(cell, unit, numbers)?;
    if spelt.parse::<f64>().is_ok() || figure(&spelt).parse() == Ok(0.0) {
        return Ok(None);
    }
    let bits = parse_bandwidth(&spelt);
    bits.map(Some).ok_or_else(|| unread("a bandwidth", cell, unit, &spelt))
}

fn unread(wanted: &str, cell: &str, unit: &str, spelt: &str) -> String {
    let counts_unit = !unit.is_empty() && spelt.ends_with(unit) && figure(cell) == cell.trim();
    let unit = if counts_unit { format!(" in {}", quoted(unit)) } else { String::new() };
    format!("expected {wanted}, not {}{unit}", quoted(cell))
}

/// The cell without its unit.
pub(super) fn figure(cell: &str) -> &str {
    cell.trim().trim_end_matches(|c: char| c.is_alphabetic() || c == '/').trim()
}

/// The cell as a scenario would write it, or nothing if it holds no number.
fn spell(cell: &str, unit: &str, numbers: Numbers) -> Result<String, String> {
    let own_unit = cell.trim()[figure(cell).len()..].trim();
    match numbers.plain(figure(cell)) {
        Ok(number) => Ok(number.into_owned() + if own_unit.is_empty() { unit } else { own_unit }),
        Err(Unread::Malformed) => Ok(String::new()),
        Err(Unread::Ambiguous) => Err(format!(
            "{} could hold a decimal mark or a thousands mark; write it without groups, or with \
             a fourth decimal",
            quoted(cell)
        )),
    }
}
