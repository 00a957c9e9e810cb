//! When vehicles meet and part, from a trace of contacts or of positions.
//!
//! Each format's reader puts the whole file's [`Events`] in order of time. Those are then followed.

mod events;
mod fcd;
mod links;
mod list;
mod ns2;
mod one;
mod positions;

use std::collections::VecDeque;

use self::events::Events;
use self::links::Links;
use self::positions::{Motion, Positions};
use crate::error::Error;
use crate::input::{Input, xml};
use crate::radio::Pair;
use crate::recognise::{Fit, Format, Kind, recognise};
use crate::settings::{ContactFormat, MAX_LINKS, Vehicles, Workload};

pub(crate) const UNKNOWN: &str = "there is no contact in it: expected The ONE's `time CONN a b up`, a \
    table with the header `a,b,start,end`, or positions from SUMO's FCD, ns-2 or The ONE";

/// A link that opens or closes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Change {
    /// Seconds on the trace's clock.
    pub(crate) time: f64,
    /// Nodes are numbered as they first appear.
    pub(crate) pair: Pair,
    pub(crate) up: bool,
}

/// The changes of a trace, in order of time.
pub(crate) struct Contacts {
    name: String,
    format: ContactFormat,
    names: Vec<String>,
    warnings: Vec<String>,
    follower: Follower,
    changes: VecDeque<Change>,
    /// The first and the last moment so far that the trace speaks of.
    span: Option<[f64; 2]>,
    open: u64,
    has_met: bool,
    pub(crate) is_sorted_on_disk: bool,
}

enum Follower {
    Links(Links),
    Positions(Positions),
}

/// How well each format fits.
pub(crate) fn fits(sample: &str) -> impl Iterator<Item = (ContactFormat, Fit)> {
    let is_fcd = xml::root(sample).is_some_and(|(root, _)| root == "fcd-export");
    let fits = [
        (ContactFormat::SumoFcd, Fit::Signed.when(is_fcd)),
        (ContactFormat::OneConn, Fit::Signed.when(one::has_contacts(sample))),
        (ContactFormat::Ns2, Fit::Signed.when(ns2::has_commands(sample))),
        (ContactFormat::OneMovement, Fit::Sure.when(one::has_movement(sample))),
        (ContactFormat::ContactList, list::fit(sample)),
    ];
    fits.into_iter()
}

impl Contacts {
    pub(crate) fn new(input: Input, settings: &Vehicles) -> Result<Self, Error> {
        let (name, sample) = (input.name().to_owned(), input.sample()?);
        let recognised = || recognise(&sample, Some(Kind::Contacts), &Workload::default());
        let (format, doubt) = match settings.format {
            Some(format) => (format, None),
            None => match recognised().map_err(|fault| Error::new(&name, fault))? {
                (Format::Contacts(format), doubt) => (format, doubt),
                _ => unreachable!("a contact trace was expected"),
            },
        };
        let mut events = Events::new(&name);
        events.notes.extend(doubt);
        let motion = match format {
            ContactFormat::OneConn => one::read_contacts(input, &mut events).map(|()| None),
            ContactFormat::ContactList => {
                list::read(input, &sample.text, &mut events).map(|()| None)
            }
            ContactFormat::SumoFcd => {
                fcd::read(input, &sample.text, &mut events).map(|()| Some(Motion::Snapshots))
            }
            ContactFormat::Ns2 => ns2::read(input, &mut events).map(|()| Some(Motion::Continuous)),
            ContactFormat::OneMovement => {
                one::read_movement(input, &mut events).map(|()| Some(Motion::Jumps))
            }
        }?;
        if motion.is_some() && settings.range.is_none() {
            let range = Vehicles::RANGE;
            events.notes.push(format!(
                "vehicles within {range} m are in contact; vehicles.range sets that"
            ));
        }
        let events::Finished { sorted, names, numbers, warnings } = events.finish()?;
        let (records, is_sorted_on_disk) = (sorted.records()?, sorted.is_on_disk());
        let follower = match motion {
            Some(motion) => Follower::Positions(Positions::new(
                records,
                motion,
                settings.range.unwrap_or(Vehicles::RANGE),
            )),
            None => Follower::Links(Links::new(records, numbers)),
        };
        let (changes, span, open, has_met) = Default::default();
        Ok(Self {
            name,
            format,
            names,
            warnings,
            follower,
            changes,
            span,
            open,
            has_met,
            is_sorted_on_disk,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Change>, Error> {
        while self.changes.is_empty() {
            let time = match &mut self.follower {
                Follower::Links(links) => links.step(&mut self.changes)?,
                Follower::Positions(positions) => positions.step(&mut self.changes, &self.name)?,
            };
            let Some(time) = time else { return Ok(None) };
            self.span.get_or_insert([time; 2])[1] = time;
        }
        let change = self.changes.pop_front();
        if let Some(Change { time, up, .. }) = change {
            (self.open, self.has_met) = (if up { self.open + 1 } else { self.open - 1 }, true);
            if self.open > MAX_LINKS.into() {
                return Err(too_many(&self.name, time));
            }
        }
        Ok(change)
    }

    pub(crate) fn format(&self) -> ContactFormat {
        self.format
    }

    pub(crate) fn has_positions(&self) -> bool {
        matches!(self.follower, Follower::Positions(_))
    }

    /// From the first change or position to the last so far, if any two have met.
    pub(crate) fn span(&self) -> Option<[f64; 2]> {
        self.span.filter(|_| self.has_met)
    }

    /// The nodes' names, by number.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn too_many(name: &str, time: f64) -> Error {
    let cause =
        format!("a trace may have at most {MAX_LINKS} contacts at once, and has more at {time} s");
    Error::new(name, cause)
}
