//! What a file says of its nodes, gathered to be followed in order of time.

use cacheplane_core::Map;

use super::UNKNOWN;
use crate::error::{Error, Fault, counted};
use crate::input::number::Numbers;
use crate::input::sort::{Sorted, Sorter, take};
use crate::input::table::is_blank;
use crate::input::{Input, MAX_LINE_BYTES, Skipped};
use crate::radio::Point;
use crate::settings::MAX_ROUTERS;

/// Two nodes whose link comes or goes.
pub(super) struct Link {
    pub(super) nodes: [u32; 2],
    pub(super) up: bool,
    /// One of the nodes' radios, [`Link::ANY`] or [`Link::COUNTED`].
    pub(super) interface: u8,
}

/// A node heads for a place. A coordinate that is NaN stays, and an infinite speed is there at once.
pub(super) struct Move {
    pub(super) node: u32,
    pub(super) to: Point,
    pub(super) speed: f64,
}

pub(super) struct Events {
    pub(super) notes: Vec<String>,
    /// Nodes that are another under a second name.
    pub(super) aliases: Map<u32, u32>,
    name: String,
    sorter: Sorter,
    nodes: Map<String, u32>,
    skipped: Skipped,
    encoding: Option<String>,
}

pub(super) struct Finished {
    pub(super) sorted: Sorted,
    pub(super) names: Vec<String>,
    /// For each node of the events, its place in `names`.
    pub(super) numbers: Vec<u32>,
    pub(super) warnings: Vec<String>,
}

/// Why a line gave no event.
pub(super) enum Reject {
    /// Completes "skipped, as …".
    Skip(&'static str),
    Refuse(String),
    Fail(Error),
}

impl Link {
    /// The trace names no interface.
    pub(super) const ANY: u8 = 0;
    /// It starts or ends one of several intervals, which may overlap.
    pub(super) const COUNTED: u8 = u8::MAX;

    pub(super) fn read(mut record: &[u8]) -> Self {
        let nodes = [(); 2].map(|()| u32::from_le_bytes(take(&mut record)));
        let [up, interface] = take(&mut record);
        Self { nodes, up: up == 1, interface }
    }
}

impl Move {
    /// Stands for no node, where only a moment is marked.
    pub(super) const NOBODY: u32 = u32::MAX;

    pub(super) fn to(node: u32, place: Point) -> Self {
        Self { node, to: place, speed: f64::INFINITY }
    }

    pub(super) fn read(mut record: &[u8]) -> Self {
        let node = u32::from_le_bytes(take(&mut record));
        let [x, y, speed] = [(); 3].map(|()| f64::from_le_bytes(take(&mut record)));
        Self { node, to: [x, y], speed }
    }
}

/// Times are not negative, so their bits are in their order. The `last` of a moment go after its others.
fn key(time: f64, last: bool) -> i128 {
    i128::from(time.abs().to_bits()) * 2 + i128::from(last)
}

pub(super) fn time_of(key: i128) -> f64 {
    f64::from_bits((key / 2) as u64)
}

pub(super) fn number(word: &str) -> Option<f64> {
    let plain = word.parse().ok().filter(|it: &f64| it.is_finite());
    plain.or_else(|| Numbers::learn(None, ' ', []).read(word).ok())
}

pub(super) fn seconds(word: &str) -> Option<f64> {
    number(word).filter(|&time| time >= 0.0)
}

impl Events {
    pub(super) fn new(name: &str) -> Self {
        let (notes, aliases, nodes, skipped, encoding) = Default::default();
        Self {
            notes,
            aliases,
            name: name.to_owned(),
            sorter: Sorter::new(name),
            nodes,
            skipped,
            encoding,
        }
    }

    /// Gives `read` each line that is not blank or a comment.
    pub(super) fn read_lines(
        &mut self,
        input: Input,
        mut read: impl FnMut(&mut Self, u64, &str) -> Result<(), Reject>,
    ) -> Result<(), Error> {
        let mut lines = input.lines(MAX_LINE_BYTES)?;
        while lines.next()?.is_some() {
            let (number, line) = (lines.number(), lines.current());
            if is_blank(line) || line.trim_start().starts_with('#') {
                continue;
            }
            match read(self, number, line) {
                Ok(()) => {}
                Err(Reject::Skip(reason)) => self.skipped.add(number, line, reason),
                Err(Reject::Refuse(cause)) => {
                    return Err(Error::new(&self.name, Fault::at(number, cause)));
                }
                Err(Reject::Fail(error)) => return Err(error),
            }
        }
        self.encoding = lines.warning();
        Ok(())
    }

    /// The number of the node called `name`.
    pub(super) fn node(&mut self, name: &str) -> Result<u32, Reject> {
        let next = self.nodes.len() as u32;
        let node = *self.nodes.entry_ref(name).or_insert(next);
        let refusal = || Reject::Refuse(format!("a trace may have at most {MAX_ROUTERS} nodes"));
        (node < MAX_ROUTERS).then_some(node).ok_or_else(refusal)
    }

    pub(super) fn nodes(&self) -> &Map<String, u32> {
        &self.nodes
    }

    pub(super) fn link(
        &mut self,
        time: f64,
        Link { nodes, up, interface }: Link,
    ) -> Result<(), Reject> {
        // Intervals that touch are one contact.
        let key = key(time, interface == Link::COUNTED && !up);
        let nodes = nodes.map(u32::to_le_bytes);
        self.sorter
            .push(key, &[nodes.as_flattened(), &[up.into(), interface]])
            .map_err(Reject::Fail)
    }

    /// A node is put in its place before it sets off from there.
    pub(super) fn go(
        &mut self,
        time: f64,
        Move { node, to: [x, y], speed }: Move,
    ) -> Result<(), Reject> {
        let numbers = [x, y, speed].map(f64::to_le_bytes);
        self.sorter
            .push(key(time, speed.is_finite()), &[&node.to_le_bytes(), numbers.as_flattened()])
            .map_err(Reject::Fail)
    }

    pub(super) fn finish(self) -> Result<Finished, Error> {
        if self.nodes.is_empty() {
            return Err(Error::new(&self.name, UNKNOWN));
        }
        let mut all: Vec<_> = self.nodes.into_iter().collect();
        all.sort_unstable_by_key(|&(_, node)| node);
        let (mut names, mut numbers) = (Vec::new(), Vec::<u32>::new());
        for (name, node) in all {
            let same = self.aliases.get(&node).map(|&earlier| numbers[earlier as usize]);
            numbers.push(same.unwrap_or(names.len() as u32));
            names.extend(same.is_none().then_some(name));
        }
        let notes = self.skipped.summary("line").into_iter().chain(self.notes);
        let warnings =
            notes.map(|note| format!("{}: {note}", self.name)).chain(self.encoding).collect();
        Ok(Finished { sorted: self.sorter.finish()?, names, numbers, warnings })
    }
}

/// Counts the lines whose time is before an earlier line's.
#[derive(Default)]
pub(super) struct Disorder {
    latest: f64,
    lines: u64,
}

impl Disorder {
    pub(super) fn add(&mut self, time: f64) {
        self.lines += u64::from(time < self.latest);
        self.latest = self.latest.max(time);
    }

    pub(super) fn note(&self) -> Option<String> {
        let lines = counted(self.lines, "line");
        (self.lines > 0)
            .then(|| format!("time steps backwards at {lines}, so it is replayed in order of time"))
    }
}
