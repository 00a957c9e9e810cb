//! The radio: one transfer at a time, deliveries before relays, and the links in turn.

use std::time::Duration;

use super::{Choice, Counter, Frame, Kind, Link, Message, Offer, Purpose, Vehicle, VehicleId};
use crate::Time;

pub(super) enum Radio {
    Idle,
    /// `from` is the buffer's number at which the offer began.
    Offering {
        peer: VehicleId,
        purpose: Purpose,
        from: u64,
    },
    Sending {
        peer: VehicleId,
        purpose: Purpose,
        message: Message,
        done_at: Time,
    },
}

impl Radio {
    pub(super) fn done_at(&self) -> Time {
        if let Self::Sending { done_at, .. } = self { *done_at } else { Time::NEVER }
    }
}

impl Vehicle {
    /// If the radio is idle, makes the next offer that there is to make.
    pub(super) fn offer(&mut self) {
        if !matches!(self.radio, Radio::Idle) {
            return;
        }
        let end = self.buffer.next_number();
        for purpose in [Purpose::Deliver, Purpose::Relay] {
            for position in 0..self.links.len() {
                let Link { peer, greeted: true, declined, .. } = &mut self.links[position] else {
                    continue;
                };
                let (peer, from) = (*peer, std::mem::replace(&mut declined[purpose as usize], end));
                let suited = self.buffer.since(from).filter(|it| self.suits(it, peer, purpose));
                let mut labels: Vec<_> = suited.map(|message| message.label.clone()).collect();
                if labels.is_empty() {
                    continue;
                }
                // Data has already cost a request's journey.
                labels.sort_by_key(|label| label.id.kind == Kind::Request);
                let link = self.links.remove(position);
                self.links.extend(link);
                self.radio = Radio::Offering { peer, purpose, from };
                let to_head = peer == self.head();
                return self.send(peer, Frame::Offer(Offer { purpose, to_head, labels }));
            }
        }
    }

    fn suits(&self, message: &Message, peer: VehicleId, purpose: Purpose) -> bool {
        let id = message.label.id;
        match purpose {
            Purpose::Deliver => id.destination().is_none_or(|destination| destination == peer),
            Purpose::Relay => {
                let own_request = id.kind == Kind::Request && id.requester == self.config.id;
                id.requester != peer && (message.copies > 1 || own_request && peer == self.head())
            }
        }
    }

    pub(super) fn start_transfer(&mut self, chooser: VehicleId, choice: Choice) {
        let Radio::Offering { peer, purpose, from } = self.radio else { return };
        if chooser != peer {
            return;
        }
        self.radio = Radio::Idle;
        for id in choice.needless {
            self.buffer.remove(id);
        }
        for serial in choice.back_up {
            self.pending.entry(serial).and_modify(|pending| pending.back_up_at = Some(peer));
        }
        let Some(id) = choice.take else { return };
        if let Some(link) = self.link(peer) {
            // The rest of the offer has not been declined.
            let declined = &mut link.declined[purpose as usize];
            *declined = from.min(*declined);
        }
        if let Some(message) = self.buffer.get_mut(id).cloned() {
            let nanos = u128::from(message.payload.size()) * 8_000_000_000;
            let nanos = nanos / u128::from(self.config.bandwidth.max(1));
            let done_at = self.now + Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX));
            self.radio = Radio::Sending { peer, purpose, message, done_at };
        }
    }

    /// If the transfer's time has passed, the message changes hands.
    pub(super) fn finish_transfer(&mut self) {
        if self.now < self.radio.done_at() {
            return;
        }
        let radio = std::mem::replace(&mut self.radio, Radio::Idle);
        let Radio::Sending { peer, purpose, mut message, .. } = radio else { return };
        let id = message.label.id;
        if purpose == Purpose::Deliver {
            self.buffer.remove(id);
        } else {
            if let Some(kept) = self.buffer.get_mut(id) {
                kept.copies = message.copies.div_ceil(2);
            }
            // The head gets a copy even when there is none to spare.
            message.copies = (message.copies / 2).max(1);
        }
        message.hops = message.hops.saturating_add(1);
        if id.kind == Kind::Request {
            self.count(message.asked, Counter::RequestsRelayed, 1);
        } else {
            self.count(message.asked, Counter::DataRelayed, 1);
            self.count(message.asked, Counter::DataBytes, message.payload.size());
        }
        self.explain(&message.label.sid, Some(peer), format_args!("hands {} to", id.kind));
        self.send(peer, Frame::Message(message.into()));
    }

    /// The link to `gone` has closed. The sender keeps all the copies of what it was sending.
    pub(super) fn cut_transfer(&mut self, gone: VehicleId) {
        match std::mem::replace(&mut self.radio, Radio::Idle) {
            Radio::Offering { peer, .. } if peer == gone => {}
            Radio::Sending { peer, message: Message { label, asked, .. }, .. } if peer == gone => {
                self.count(asked, Counter::CutShort, 1);
                let what = format_args!("is cut short in sending {} to", label.id.kind);
                self.explain(&label.sid, Some(peer), what);
            }
            radio => self.radio = radio,
        }
    }
}
