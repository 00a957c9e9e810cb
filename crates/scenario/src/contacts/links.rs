//! Follows links that come and go. A pair is in contact while any of its links is up.

use std::collections::VecDeque;

use cacheplane_core::Map;

use super::Change;
use super::events::{Link, time_of};
use crate::Error;
use crate::input::sort::Merge;
use crate::radio::Pair;

pub(super) struct Links {
    records: Merge,
    /// Each node's number in the changes.
    numbers: Vec<u32>,
    /// For each pair in contact, a bit for each interface that is up, or a count of intervals.
    open: Map<Pair, u64>,
}

impl Links {
    pub(super) fn new(records: Merge, numbers: Vec<u32>) -> Self {
        Self { records, numbers, open: Map::default() }
    }

    /// Adds the next change, and gives its time. A repeated `up` or `down` is none.
    pub(super) fn step(&mut self, changes: &mut VecDeque<Change>) -> Result<Option<f64>, Error> {
        while let Some((key, record)) = self.records.next()? {
            let Link { nodes, up, interface } = Link::read(record);
            let [a, b] = nodes.map(|node| self.numbers[node as usize]);
            let pair = [a.min(b), a.max(b)];
            let before = self.open.remove(&pair).unwrap_or(0);
            let after = match (interface, up) {
                _ if a == b => 0,
                (Link::COUNTED, true) => before + 1,
                (Link::COUNTED, false) => before.saturating_sub(1),
                (_, true) => before | 1 << interface,
                (Link::ANY, false) => 0,
                // The interface may have gone unnamed when it came up.
                (_, false) if before & 1 << interface == 0 => before & !(1 << Link::ANY),
                (_, false) => before & !(1 << interface),
            };
            self.open.extend((after > 0).then_some((pair, after)));
            if (before > 0) != (after > 0) {
                changes.push_back(Change { time: time_of(key), pair, up });
                return Ok(Some(time_of(key)));
            }
        }
        Ok(None)
    }
}
