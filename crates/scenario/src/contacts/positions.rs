//! Follows nodes that move. Two are in contact while they are within range.

use std::collections::VecDeque;

use cacheplane_core::Map;

use super::events::{Move, time_of};
use super::{Change, too_many};
use crate::Error;
use crate::input::sort::Merge;
use crate::radio::{InRange, Point};
use crate::settings::MAX_LINKS;

/// Seconds between looks at nodes that move all the time, as in the built-in city.
const STEP: f64 = 0.5;
/// How many seconds after the last command nodes may still be on their way.
const MAX_TAIL: f64 = 3600.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Motion {
    /// Each moment lists the nodes that are there.
    Snapshots,
    /// A node stays where it was last put.
    Jumps,
    /// Nodes travel between commands.
    Continuous,
}

pub(super) struct Positions {
    records: Merge,
    motion: Motion,
    range: f64,
    legs: Map<u32, Leg>,
    in_range: InRange,
    now: f64,
    last_command: f64,
}

/// A node's straight way, from when it leaves until it arrives.
#[derive(Default)]
struct Leg {
    from: Point,
    to: Point,
    leaves: f64,
    arrives: f64,
}

impl Leg {
    fn place(&self, time: f64) -> Point {
        if time >= self.arrives {
            return self.to;
        }
        let share = (time - self.leaves) / (self.arrives - self.leaves);
        [0, 1].map(|axis| self.from[axis] + (self.to[axis] - self.from[axis]) * share)
    }

    fn then(&self, time: f64, Move { to, speed, .. }: Move) -> Self {
        let from = self.place(time);
        let to = [0, 1]
            .map(|axis| if to[axis].is_nan() || speed == 0.0 { from[axis] } else { to[axis] });
        let seconds =
            if speed > 0.0 { (to[0] - from[0]).hypot(to[1] - from[1]) / speed } else { 0.0 };
        Self { from, to, leaves: time, arrives: time + seconds.max(0.0) }
    }
}

impl Positions {
    pub(super) fn new(records: Merge, motion: Motion, range: f64) -> Self {
        let (legs, in_range, now, last_command) = Default::default();
        Self { records, motion, range, legs, in_range, now, last_command }
    }

    /// Adds the changes of the next moment at which there may be any, and gives its time.
    pub(super) fn step(
        &mut self,
        changes: &mut VecDeque<Change>,
        name: &str,
    ) -> Result<Option<f64>, Error> {
        let is_moving = self.legs.values().any(|leg| leg.arrives > self.now);
        self.now = match self.records.peek().map(time_of) {
            Some(_) if is_moving => self.now + STEP,
            None if is_moving && self.now < self.last_command + MAX_TAIL => self.now + STEP,
            Some(next) if self.motion == Motion::Continuous => (next / STEP).ceil() * STEP,
            Some(next) => next,
            None => return Ok(None),
        };
        if self.motion == Motion::Snapshots {
            self.legs.clear();
        }
        while self.records.peek().is_some_and(|key| time_of(key) <= self.now)
            && let Some((key, record)) = self.records.next()?
        {
            let command = Move::read(record);
            self.last_command = time_of(key);
            if command.node != Move::NOBODY {
                let leg = self.legs.entry(command.node).or_default();
                *leg = leg.then(self.last_command, command);
            }
        }
        let time = self.now;
        let mut places: Vec<_> =
            self.legs.iter().map(|(&node, leg)| (leg.place(time), node)).collect();
        let pairs = self.in_range.update(self.range, &mut places, MAX_LINKS as usize);
        let pairs = pairs.ok_or_else(|| too_many(name, time))?;
        changes.extend(pairs.into_iter().map(|(pair, up)| Change { time, pair, up }));
        Ok(Some(time))
    }
}
