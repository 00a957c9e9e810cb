//! Choosing from another vehicle's offer.

use super::{Choice, Frame, Kind, Label, MessageId, Offer, Purpose, Vehicle, VehicleId};

impl Vehicle {
    pub(super) fn choose(&mut self, peer: VehicleId, offer: &Offer) {
        // A peer sends one message at a time, so it has given up any that was chosen before.
        if self.link(peer).is_some_and(|link| link.expecting.take().is_some()) {
            self.invite_offers();
        }
        let mut choice = Choice::default();
        for label in &offer.labels {
            let id = label.id;
            if offer.purpose == Purpose::Deliver && self.is_needless(label) {
                choice.needless.push(id);
                continue;
            }
            if choice.take.is_none() && self.wants(peer, label, offer.purpose) {
                choice.take = Some(id);
            }
            let from_member = offer.to_head && id.kind == Kind::Request && id.requester == peer;
            if from_member && self.cache.wants_backup(label) && !self.made(&label.sid) {
                choice.back_up.push(id.serial);
            }
        }
        if let Some(link) = self.link(peer) {
            link.expecting = choice.take;
        }
        self.send(peer, Frame::Choice(choice));
    }

    /// Tells every neighbour that what it declined may now be wanted.
    pub(super) fn invite_offers(&mut self) {
        for position in 0..self.links.len() {
            self.send(self.links[position].peer, Frame::OfferAgain);
        }
    }

    /// Whether the message would end here, and has nothing more to do.
    fn is_needless(&mut self, Label { id, sid, .. }: &Label) -> bool {
        match id.kind {
            Kind::Backup(_) => self.cache.holds(sid),
            _ if id.requester == self.config.id => !self.pending.contains_key(&id.serial),
            _ => self.seen.get_mut(id).is_some_and(|answered| *answered),
        }
    }

    fn wants(&mut self, peer: VehicleId, label: &Label, purpose: Purpose) -> bool {
        let id = label.id;
        let is_of_use = match (purpose, id.kind) {
            (Purpose::Deliver, Kind::Request) => {
                self.can_answer(label, peer) && !self.has_had(id.leg(Kind::Data))
            }
            (Purpose::Deliver, _) => id.destination() == Some(self.config.id),
            (Purpose::Relay, _) => !self.has_had(id) && !self.has_had(id.leg(Kind::Data)),
        };
        is_of_use && self.links.iter().all(|link| link.expecting != Some(id))
    }

    pub(super) fn has_had(&mut self, id: MessageId) -> bool {
        self.seen.get_mut(&id).is_some()
    }
}
