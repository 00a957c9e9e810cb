//! Flooding changes of links, so that every router routes around the dead ones.

use super::Router;
use super::forwarding::News;
use super::pending::Stage;
use crate::network::Port;
use crate::packet::{Failure, LinkState, Packet};

const MAX_NAMED: usize = 5;

/// As in "the link r0–r1 is down", from the names at the ends of each.
pub fn name_links_down(links: &[[impl AsRef<str>; 2]]) -> String {
    let named = links.iter().take(MAX_NAMED).map(|ends| {
        let [one, other] = ends.each_ref().map(|name| name.as_ref().escape_debug());
        format!("{one}–{other}")
    });
    let named = named.collect::<Vec<_>>().join(", ");
    match links.len() {
        0 => "no link is down".to_owned(),
        1 => format!("the link {named} is down"),
        2..=MAX_NAMED => format!("the links {named} are down"),
        all => format!("the links {named} and {} more are down", all - MAX_NAMED),
    }
}

impl Router {
    pub(super) fn link_changed(&mut self, port: Port, up: bool) {
        let here = self.cx.router();
        if port.index() >= self.cx.network().ports(here).len() {
            return;
        }
        if let Some(state) = self.cx.forwarding.set_link(port, up) {
            self.flood(&state, Some(port));
            self.cx.clear_current_packet();
            self.strategy.link_changed(&mut self.cx, port, up);
        }
        if !up {
            let lost = self.pending.remove_where(|entry| {
                entry.frame.upstream == port
                    && !matches!(entry.stage, Stage::Answered | Stage::Flooded)
            });
            lost.into_iter().for_each(|entry| self.fail(entry, Failure::NoRoute));
            self.lose_branches(port);
            self.give_up_waves(Some(port), None);
        } else if self.cx.network().neighbour(here, port).is_some() {
            // The neighbour may have restarted, or been cut off while things changed.
            let known: Vec<LinkState> = self.cx.forwarding.states().cloned().collect();
            known.into_iter().for_each(|state| self.cx.send(port, Packet::LinkState(state.into())));
        }
    }

    pub(super) fn link_state_in(&mut self, port: Port, state: &LinkState) {
        if self.cx.network().neighbour(self.cx.router(), port).is_none() {
            return;
        }
        match self.cx.forwarding.learn(state) {
            News::Stale => {}
            News::Fresh => self.flood(state, Some(port)),
            News::Corrected(own) => self.flood(&own, None),
        }
    }

    fn flood(&mut self, state: &LinkState, except: Option<Port>) {
        let network = self.cx.forwarding.network.clone();
        for (port, _) in network.neighbours(self.cx.router()) {
            if Some(port) != except && !self.cx.forwarding.is_down(self.cx.router(), port) {
                self.cx.send(port, Packet::LinkState(state.clone().into()));
            }
        }
    }
}
