//! Naming links, and ordering them by load.

use std::cmp::Ordering;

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

/// The busier first: as [`Results::busiest_link`] has it.
pub(crate) fn by_load(a: &&LinkResults, b: &&LinkResults) -> Ordering {
    let share = |link: &LinkResults| link.utilisation.unwrap_or(-1.0);
    share(b).total_cmp(&share(a)).then((b.refused, b.data_bytes).cmp(&(a.refused, a.data_bytes)))
}

/// The busiest link of any of `runs`.
pub(crate) fn busiest<'a>(runs: impl Iterator<Item = &'a Results>) -> Option<&'a LinkResults> {
    runs.filter_map(Results::busiest_link).min_by(by_load)
}
