//! Contact traces in The ONE's format: `time CONN a b up` and `time CONN a b down`.

use cacheplane_core::{Map, Set};

use crate::error::{Error, Fault, counted, quoted};
use crate::input::number::Numbers;
use crate::input::table::is_blank;
use crate::input::{Input, Lines, MAX_LINE_BYTES, Skipped};
use crate::settings::{MAX_LINKS, MAX_ROUTERS};

/// A link that opens or closes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Change {
    /// Seconds on the trace's clock. A time that steps backwards is held at the latest so far.
    pub(crate) time: f64,
    /// Nodes, numbered as they first appear; the lower comes first.
    pub(crate) pair: [u32; 2],
    pub(crate) up: bool,
}

/// The changes of a trace, streamed. A pair has no direction, and a line that changes nothing or
/// joins a node to itself is passed over.
pub(crate) struct Contacts {
    name: String,
    lines: Lines,
    nodes: Map<String, u32>,
    open: Set<[u32; 2]>,
    latest: f64,
    /// Lines whose time was before an earlier line's.
    held: u64,
    skipped: Skipped,
}

/// Whether any of the first lines opens or closes a contact.
pub(crate) fn announced(sample: &str) -> bool {
    sample.lines().take(200).any(|line| parse(line).is_some())
}

fn parse(line: &str) -> Option<(f64, [&str; 2], bool)> {
    let mut fields = line.split_whitespace();
    let [time, kind, a, b, state] = [(); 5].map(|()| fields.next());
    kind.filter(|kind| kind.eq_ignore_ascii_case("CONN"))?;
    let up = ["down", "up"]
        .iter()
        .position(|known| state.is_some_and(|s| s.eq_ignore_ascii_case(known)))?;
    let time = Numbers::learn(None, ' ', []).read(time?).ok().filter(|&time| time >= 0.0)?;
    Some((time, [a?, b?], up == 1))
}

impl Contacts {
    pub(crate) fn new(input: Input) -> Result<Self, Error> {
        Ok(Self {
            name: input.name().to_owned(),
            lines: input.lines(MAX_LINE_BYTES)?,
            nodes: Map::default(),
            open: Set::default(),
            latest: 0.0,
            held: 0,
            skipped: Skipped::default(),
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Change>, Error> {
        while self.lines.next()?.is_some() {
            let (number, line) = (self.lines.number(), self.lines.current());
            let Some((time, names, up)) = parse(line) else {
                if !is_blank(line) && !line.trim_start().starts_with('#') {
                    self.skipped.add(number, line, "it is not `time CONN a b up` or `down`");
                }
                continue;
            };
            let [a, b] = names.map(|name| {
                let next = self.nodes.len() as u32;
                *self.nodes.entry_ref(name).or_insert(next)
            });
            if self.nodes.len() > MAX_ROUTERS as usize || self.open.len() > MAX_LINKS as usize {
                let limits = format!("{MAX_ROUTERS} nodes and {MAX_LINKS} contacts at once");
                let cause =
                    format!("a trace may have at most {limits}; {} is past that", quoted(line));
                return Err(Error::new(&self.name, Fault::at(number, cause)));
            }
            self.held += u64::from(time < self.latest);
            self.latest = self.latest.max(time);
            let pair = [a.min(b), a.max(b)];
            if a != b && if up { self.open.insert(pair) } else { self.open.remove(&pair) } {
                return Ok(Some(Change { time: self.latest, pair, up }));
            }
        }
        if self.nodes.is_empty() {
            return Err(Error::new(&self.name, "there is no contact in it"));
        }
        Ok(None)
    }

    /// How many nodes have appeared.
    pub(crate) fn nodes(&self) -> u64 {
        self.nodes.len() as u64
    }

    /// Their names, by number.
    pub(crate) fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = self.nodes.iter().collect();
        names.sort_by_key(|&(_, number)| number);
        names.into_iter().map(|(name, _)| name.clone()).collect()
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let held = (self.held > 0).then(|| {
            let lines = counted(self.held, "line");
            format!("time steps backwards at {lines}, each held at the latest time so far")
        });
        let notes = self.skipped.summary("line").into_iter().chain(held);
        notes.map(|note| format!("{}: {note}", self.name)).chain(self.lines.warning()).collect()
    }
}
