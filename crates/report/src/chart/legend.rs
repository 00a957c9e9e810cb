//! Where the entries of a legend go, in columns under the plot.

use super::WIDTH;
use super::svg::{Point, widest};
use crate::text::shortened;

const PITCH: f64 = 16.0;
const MARGIN: f64 = 8.0;
/// The room for a sample of the line, before its name.
pub(super) const SAMPLE: f64 = 34.0;

pub(super) struct Legend {
    /// Each name, and where its sample starts.
    pub entries: Vec<(String, Point)>,
    pub height: f64,
}

impl Legend {
    pub(super) fn below<'a>(top: f64, names: impl Iterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.map(|name| shortened(name, 40)).collect();
        let width = SAMPLE + 8.0 + widest(&names);
        let rows = names.len().div_ceil((((WIDTH - MARGIN) / width) as usize).max(1));
        let columns = names.len().div_ceil(rows.max(1));
        let left = ((WIDTH - width * columns as f64) / 2.0).max(MARGIN);
        let place = |nth: usize| {
            [left + width * (nth % columns) as f64, top + PITCH * ((nth / columns) as f64 + 0.5)]
        };
        let entries = names.into_iter().enumerate().map(|(nth, name)| (name, place(nth)));
        Self { entries: entries.collect(), height: PITCH * rows as f64 + 4.0 }
    }
}
