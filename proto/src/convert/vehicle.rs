//! Vehicles' frames, requests and reports.

use std::time::Duration;

use cacheplane_core::packet::{Failure, Payload};
use cacheplane_core::vehicle::{
    Ask, Choice, Counter, Counters, Frame, Hello, Kind, Label, MAX_CARRIED, Message, MessageId,
    Offer, Outcome, Purpose, Record, Vehicle, VehicleId,
};
use cacheplane_core::{Sid, Time};

use super::check::{present, within};
use super::{Invalid, each, nanos};
use crate::packet::MAX_PAYLOAD;
use crate::v1::contact_frame::{self as wire, id::Leg};
use crate::v1::request_record::{self, Delivery};
use crate::v1::{ContactFrame, InspectVehicleResponse, RequestRecord, VehicleAsk};

impl From<Frame> for ContactFrame {
    fn from(frame: Frame) -> Self {
        let frame = match frame {
            Frame::Hello(Hello { contacts, friends }) => {
                wire::Frame::Greeting(wire::Greeting { contacts, friends })
            }
            Frame::Offer(Offer { purpose, to_head, labels }) => wire::Frame::Offer(wire::Offer {
                relay: purpose == Purpose::Relay,
                to_head,
                labels: labels.into_iter().map(Into::into).collect(),
            }),
            Frame::Choice(Choice { take, needless, back_up }) => {
                wire::Frame::Choice(wire::Choice {
                    take: take.map(Into::into),
                    needless: needless.into_iter().map(Into::into).collect(),
                    back_up,
                })
            }
            Frame::Message(message) => wire::Frame::Carried((*message).into()),
            Frame::OfferAgain => wire::Frame::OfferAgain(true),
        };
        Self { frame: Some(frame) }
    }
}

impl TryFrom<ContactFrame> for Frame {
    type Error = Invalid;

    fn try_from(frame: ContactFrame) -> Result<Self, Invalid> {
        let bounded = |length| within("a list's length", length, 0..=MAX_CARRIED);
        Ok(match present("frame", frame.frame)? {
            wire::Frame::Opening(_) => return Err(Invalid::new("only the first frame opens")),
            wire::Frame::Greeting(wire::Greeting { contacts, friends }) => {
                Self::Hello(Hello { contacts, friends })
            }
            wire::Frame::Offer(wire::Offer { relay, to_head, labels }) => {
                bounded(labels.len())?;
                let purpose = if relay { Purpose::Relay } else { Purpose::Deliver };
                let labels = each("labels", labels, Label::try_from)?;
                Self::Offer(Offer { purpose, to_head, labels })
            }
            wire::Frame::Choice(wire::Choice { take, needless, back_up }) => {
                bounded(needless.len().max(back_up.len()))?;
                let needless = needless.into_iter().map(Into::into).collect();
                Self::Choice(Choice { take: take.map(Into::into), needless, back_up })
            }
            wire::Frame::Carried(carried) => Self::Message(Box::new(carried.try_into()?)),
            wire::Frame::OfferAgain(_) => Self::OfferAgain,
        })
    }
}

/// A payload that has only a size gets its bytes here, when it first crosses a link.
impl From<Message> for wire::Carried {
    fn from(message: Message) -> Self {
        let Message { label, asked, expires, copies, hops, from_cache, served_by, payload } =
            message;
        let filler = || vec![0; payload.size() as usize].into();
        Self {
            label: Some(label.into()),
            asked_nanos: asked.as_nanos(),
            expires_nanos: expires.as_nanos(),
            copies,
            hops,
            from_cache,
            served_by: served_by.map(|vehicle| vehicle.0),
            payload: if payload.bytes().is_empty() { filler() } else { payload.bytes().clone() },
        }
    }
}

impl TryFrom<wire::Carried> for Message {
    type Error = Invalid;

    fn try_from(carried: wire::Carried) -> Result<Self, Invalid> {
        within("a payload's size", carried.payload.len(), 0..=MAX_PAYLOAD)?;
        Ok(Self {
            label: present("label", carried.label)?.try_into()?,
            asked: Time::from_nanos(carried.asked_nanos),
            expires: Time::from_nanos(carried.expires_nanos),
            copies: within("copies", carried.copies, 1..=u32::MAX)?,
            hops: carried.hops,
            from_cache: carried.from_cache,
            served_by: carried.served_by.map(VehicleId),
            payload: carried.payload.into(),
        })
    }
}

impl From<Label> for wire::Label {
    fn from(Label { id, sid, content_type }: Label) -> Self {
        Self { id: Some(id.into()), sid: sid.to_string(), content_type }
    }
}

impl TryFrom<wire::Label> for Label {
    type Error = Invalid;

    fn try_from(wire::Label { id, sid, content_type }: wire::Label) -> Result<Self, Invalid> {
        Ok(Self { id: present("id", id)?.into(), sid: Sid::new(&sid)?, content_type })
    }
}

impl From<MessageId> for wire::Id {
    fn from(MessageId { requester, serial, kind }: MessageId) -> Self {
        let leg = match kind {
            Kind::Request => None,
            Kind::Data => Some(Leg::Data(true)),
            Kind::Backup(head) => Some(Leg::Backup(head.0)),
        };
        Self { requester: requester.0, serial, leg }
    }
}

impl From<wire::Id> for MessageId {
    fn from(wire::Id { requester, serial, leg }: wire::Id) -> Self {
        let kind = match leg {
            None => Kind::Request,
            Some(Leg::Data(_)) => Kind::Data,
            Some(Leg::Backup(head)) => Kind::Backup(VehicleId(head)),
        };
        Self { requester: VehicleId(requester), serial, kind }
    }
}

impl From<Ask> for VehicleAsk {
    fn from(Ask { sid, content_type, body, .. }: Ask) -> Self {
        Self { sid: sid.to_string(), content_type, size: body.size() }
    }
}

impl VehicleAsk {
    /// The request, as one that is `due` then.
    pub fn at(self, due: Time) -> Result<Ask, Invalid> {
        let body = Payload::simulated(within("a body's size", self.size, 0..=MAX_PAYLOAD as u64)?);
        Ok(Ask { due, sid: Sid::new(&self.sid)?, content_type: self.content_type, body })
    }
}

impl From<Record> for RequestRecord {
    fn from(Record { due, outcome, sid, size, served_by }: Record) -> Self {
        let outcome = match outcome {
            Outcome::Delivered { delay, hops, from_cache, aggregated } => {
                let delivery = Delivery { delay_nanos: nanos(delay), hops, from_cache, aggregated };
                request_record::Outcome::Delivered(delivery)
            }
            Outcome::Failed(failure) => request_record::Outcome::Failed(failure.name().into()),
            Outcome::Evicted(copies) => request_record::Outcome::Evicted(copies),
        };
        Self {
            due_nanos: due.as_nanos(),
            outcome: Some(outcome),
            sid: sid.as_ref().map(Sid::to_string),
            size,
            served_by: served_by.map(|vehicle| vehicle.0),
        }
    }
}

impl TryFrom<RequestRecord> for Record {
    type Error = Invalid;

    fn try_from(record: RequestRecord) -> Result<Self, Invalid> {
        let outcome = match present("outcome", record.outcome)? {
            request_record::Outcome::Delivered(delivery) => {
                let Delivery { delay_nanos, hops, from_cache, aggregated } = delivery;
                let delay = Duration::from_nanos(delay_nanos);
                Outcome::Delivered { delay, hops, from_cache, aggregated }
            }
            request_record::Outcome::Failed(name) => {
                let known = Failure::ALL.iter().find(|failure| failure.name() == name);
                Outcome::Failed(*present("a known failure", known)?)
            }
            request_record::Outcome::Evicted(copies) => Outcome::Evicted(copies),
        };
        Ok(Self {
            due: Time::from_nanos(record.due_nanos),
            outcome,
            sid: record.sid.as_deref().map(Sid::new).transpose()?,
            size: record.size,
            served_by: record.served_by.map(VehicleId),
        })
    }
}

impl From<&Vehicle> for InspectVehicleResponse {
    fn from(vehicle: &Vehicle) -> Self {
        let counter = |&it: &Counter| (it.name().to_owned(), vehicle.counters()[it]);
        let copies = vehicle.stores().iter().flat_map(|store| store.copies());
        Self {
            counters: Counter::ALL.iter().map(counter).collect(),
            stored: copies.map(|copy| copy.key.sid.to_string()).collect(),
            friends: vehicle.friends(),
            head: vehicle.head().0,
        }
    }
}

/// A counter that is missing is 0, and one that is unknown is left out.
impl From<&InspectVehicleResponse> for Counters {
    fn from(state: &InspectVehicleResponse) -> Self {
        let mut counters = Self::default();
        for &counter in Counter::ALL {
            counters[counter] = state.counters.get(counter.name()).copied().unwrap_or_default();
        }
        counters
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(kind: Kind) -> Label {
        let id = MessageId { requester: VehicleId(3), serial: 4, kind };
        Label { id, sid: Sid::new("/t5/6").unwrap(), content_type: 5 }
    }

    #[test]
    fn a_payload_gets_real_bytes_and_all_else_is_kept() {
        let mut message = Message {
            served_by: Some(VehicleId(3)),
            label: label(Kind::Backup(VehicleId(0))),
            asked: Time::from_nanos(1),
            expires: Time::from_nanos(2),
            copies: 7,
            hops: 8,
            from_cache: true,
            payload: Payload::simulated(9),
        };
        let sent = wire::Carried::from(message.clone());
        message.payload = prost::bytes::Bytes::from_static(&[0; 9]).into();
        assert_eq!(Message::try_from(sent.clone()), Ok(message));
        assert!(Message::try_from(wire::Carried { copies: 0, ..sent }).is_err());
    }

    #[test]
    fn an_offer_is_bounded() {
        for (length, is_valid) in [(MAX_CARRIED, true), (MAX_CARRIED + 1, false)] {
            let labels = vec![label(Kind::Data); length];
            let offer = Frame::Offer(Offer { purpose: Purpose::Relay, to_head: true, labels });
            assert_eq!(Frame::try_from(ContactFrame::from(offer.clone())) == Ok(offer), is_valid);
        }
    }
}
