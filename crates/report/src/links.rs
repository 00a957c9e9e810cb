//! Naming links and their loads.

use cacheplane_results::{LinkResults, Results};

use crate::notation::Unit;
use crate::units::bytes;

/// As in "r0 → r1".
pub(crate) fn name(link: &LinkResults) -> String {
    format!("{} → {}", link.from.escape_debug(), link.to.escape_debug())
}

/// As in "1.2 MB" or "1.2 MB, 35.00% of its bandwidth".
pub(crate) fn load(link: &LinkResults) -> String {
    match link.utilisation {
        Some(share) => {
            format!("{}, {} of its bandwidth", bytes(link.data_bytes), Unit::Share.written(share))
        }
        None => bytes(link.data_bytes),
    }
}

/// The busiest link of any of `runs`.
pub(crate) fn busiest<'a>(runs: impl Iterator<Item = &'a Results>) -> Option<&'a LinkResults> {
    runs.filter_map(Results::busiest_link).min_by(|a, b| a.by_load(b))
}
