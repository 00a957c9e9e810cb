//! Saying what a router does: with every request for one SID, or with a request that asks for it.

use super::{Action, Context};
use crate::network::Port;
use crate::packet::{Explanation, Key, Packet, Visit};
use crate::{Map, Sid};

/// The most requests that a router explains at once. It leaves itself out of further ones' paths.
const MAX_EXPLAINED: usize = 64;
/// A router's further steps are left out, so that the longest path's explanation fits a packet.
const MAX_STEPS: usize = 12;
const MAX_STEP_CHARS: usize = 120;

/// A request, by the port and the token that it came with.
pub(super) type Asker = (Port, u64);

pub(super) struct Explaining {
    /// The packet at hand is explained, in either way.
    is_on: bool,
    /// Without this, no packet is.
    pub is_possible: bool,
    sid: Option<Sid>,
    is_of_sid: bool,
    /// The requests that asked, until they are answered. This router is first in each path.
    asked: Map<Asker, Explanation>,
    current: Option<Asker>,
}

impl Explaining {
    pub(super) fn new(sid: Option<Sid>) -> Self {
        let (is_possible, asked) = (sid.is_some(), Map::default());
        Self { is_on: false, is_possible, sid, is_of_sid: false, asked, current: None }
    }

    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.is_on
    }

    #[inline]
    pub(super) fn set_current(&mut self, key: &Key, asker: Option<Asker>) {
        if self.is_possible {
            self.choose(key, asker);
        }
    }

    pub(super) fn clear_current(&mut self) {
        self.is_on = false;
    }

    /// Puts the explanation into an answer that is leaving, if its request asked for one.
    pub(super) fn attach(&mut self, port: Port, packet: &mut Packet) {
        let (token, explanation) = match packet {
            Packet::Data(data) => (data.token, &mut data.explanation),
            Packet::Refusal(refusal) => (refusal.token, &mut refusal.explanation),
            _ => return,
        };
        if let Some(asked) = self.asked.remove(&(port, token)) {
            *explanation = Some(Box::new(asked));
        }
    }

    /// Takes what the routers upstream said of the request at hand.
    #[cold]
    pub(super) fn extend(&mut self, upstream: Explanation) {
        if let Some(explanation) = self.of_current() {
            explanation.path.extend(upstream.path);
        }
    }

    #[cold]
    fn choose(&mut self, key: &Key, asker: Option<Asker>) {
        self.is_possible = self.sid.is_some() || !self.asked.is_empty();
        self.is_of_sid = self.sid.as_ref() == Some(&key.sid);
        self.current = asker.filter(|asker| self.asked.contains_key(asker));
        self.is_on = self.is_of_sid || self.current.is_some();
    }

    fn of_current(&mut self) -> Option<&mut Explanation> {
        self.asked.get_mut(&self.current.filter(|_| self.is_on)?)
    }
}

impl Context {
    /// Adds a line to `sim --explain` or `get --explain`, if the packet at hand is being explained.
    #[inline]
    pub fn explain(&mut self, line: impl FnOnce() -> String) {
        if self.explaining.is_on {
            self.add_step(line());
        }
    }

    /// Explains a step that involves whoever is on `port`.
    #[inline(always)]
    pub(super) fn explain_port(&mut self, port: Port, line: impl FnOnce(&str) -> String) {
        if self.explaining.is_on {
            self.add_step(line(self.network().peer_name(self.router(), port)));
        }
    }

    #[cold]
    pub(super) fn start_explaining(&mut self, asker: Asker) {
        if self.explaining.asked.len() < MAX_EXPLAINED {
            let router = self.network().router(self.router()).name.clone();
            let path = vec![Visit { router, steps: Vec::new() }];
            self.explaining.asked.insert(asker, Explanation { path });
            self.explaining.is_possible = true;
        }
    }

    #[cold]
    fn add_step(&mut self, line: String) {
        if let Some(Visit { steps, .. }) = self.explaining.of_current().map(|it| &mut it.path[0]) {
            if steps.len() == MAX_STEPS {
                // The last steps say how it ended.
                steps.remove(MAX_STEPS / 2);
                steps[MAX_STEPS / 2 - 1] = "…".into();
            }
            steps.push(line.chars().take(MAX_STEP_CHARS).collect());
        }
        if self.explaining.is_of_sid {
            self.actions.push(Action::Explain(line.into()));
        }
    }
}
