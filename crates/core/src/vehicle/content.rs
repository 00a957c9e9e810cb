//! A request's life: asked, answered, stored on the way, delivered and backed up.

use super::{
    Action, Ask, Counter, Kind, Label, MAX_PENDING, Message, MessageId, Outcome, Record, Vehicle,
    VehicleId,
};
use crate::packet::Failure;
use crate::{Sid, Time};

/// One of the vehicle's own requests.
pub(super) struct Pending {
    sid: Sid,
    due: Time,
    sent: Time,
    pub deadline: Time,
    /// The head that wants a backup of the data.
    pub back_up_at: Option<VehicleId>,
}

impl Vehicle {
    pub(super) fn ask(&mut self, Ask { due, sid, content_type, body }: Ask) {
        self.count(due, Counter::Requests, 1);
        self.explain(&sid, None, format_args!("asks for it"));
        if self.pending.len() >= MAX_PENDING {
            return self.fail(due, &sid, Failure::Overload);
        }
        let id =
            MessageId { requester: self.config.id, serial: self.next_serial, kind: Kind::Request };
        self.next_serial += 1;
        let expires = self.now + self.config.lifetime;
        // A request that is answered at the last moment leaves its data a whole life.
        let deadline = expires + self.config.lifetime;
        let pending = Pending { sid: sid.clone(), due, sent: self.now, deadline, back_up_at: None };
        self.pending.insert(id.serial, pending);
        let request = Message {
            label: Label { id, sid, content_type },
            asked: due,
            expires,
            copies: self.config.copies,
            hops: 0,
            from_cache: false,
            served_by: None,
            payload: body,
        };
        self.receive(self.config.id, request);
    }

    pub(super) fn receive(&mut self, from: VehicleId, message: Message) {
        let id = message.label.id;
        if message.expires <= self.now {
            return self.count(message.asked, Counter::Expired, 1);
        }
        let is_new = !self.has_had(id);
        self.seen.insert(id, false);
        match id.kind {
            Kind::Request => self.receive_request(from, message, is_new),
            Kind::Data => {
                self.buffer.remove(id.leg(Kind::Request));
                self.deliver(&message);
                self.store(&message);
                if id.requester != self.config.id {
                    self.carry(message);
                }
            }
            Kind::Backup(_) => {
                self.count(message.asked, Counter::Backups, 1);
                self.deliver(&message);
                self.store(&message);
            }
        }
    }

    fn receive_request(&mut self, from: VehicleId, request: Message, is_new: bool) {
        if is_new {
            self.cache.count_request(&request.label);
        }
        if self.has_had(request.label.id.leg(Kind::Data)) {
            // Its answer came by another link meanwhile.
        } else if self.can_answer(&request.label, from) {
            self.answer(request.label, request.asked);
        } else {
            self.count(request.asked, Counter::Misses, 1);
            self.carry(request);
        }
    }

    pub(super) fn made(&self, sid: &Sid) -> bool {
        self.config.made.contains_key(sid)
    }

    pub(super) fn can_answer(&self, request: &Label, from: VehicleId) -> bool {
        let is_allowed = || {
            self.cache.answers_strangers()
                || self.friends.is_friend(from)
                || self.friends.is_friend(request.id.requester)
        };
        self.made(&request.sid) || self.cache.holds(&request.sid) && is_allowed()
    }

    fn answer(&mut self, request: Label, asked: Time) {
        let own = self.config.made.get(&request.sid).cloned();
        let from_cache = own.is_none();
        let Some(payload) = own.or_else(|| self.cache.serve(&request.sid)) else { return };
        self.count(asked, if from_cache { Counter::Hits } else { Counter::OriginRequests }, 1);
        let source = if from_cache { "from its store" } else { "as its maker" };
        let requester = Some(request.id.requester);
        self.explain(&request.sid, requester, format_args!("answers, {source}, the request of"));
        self.buffer.remove(request.id);
        let id = request.id.leg(Kind::Data);
        self.seen.insert(request.id, true);
        self.seen.insert(id, false);
        let data = Message {
            label: Label { id, ..request },
            asked,
            expires: self.now + self.config.lifetime,
            copies: self.config.copies,
            hops: 0,
            from_cache,
            served_by: Some(self.config.id),
            payload,
        };
        if id.requester == self.config.id { self.deliver(&data) } else { self.carry(data) }
    }

    /// Ends each of its own requests for this object, whomever the data is for.
    fn deliver(&mut self, data: &Message) {
        let Message { ref label, hops, from_cache, served_by, .. } = *data;
        let ended: Vec<_> = self.pending.extract_if(.., |_, it| it.sid == label.sid).collect();
        for (serial, Pending { due, sent, back_up_at, .. }) in ended {
            let id = MessageId { requester: self.config.id, serial, kind: Kind::Data };
            self.buffer.remove(id.leg(Kind::Request));
            self.count(due, Counter::Delivered, 1);
            let (delay, aggregated) = (self.now - sent, id != label.id);
            self.explain(
                &label.sid,
                None,
                format_args!("has it, after {:.1} s", delay.as_secs_f64()),
            );
            let outcome = Outcome::Delivered { delay, hops, from_cache, aggregated };
            let (sid, size) = (Some(label.sid.clone()), data.payload.size());
            self.actions.push(Action::Record(Record { due, outcome, sid, size, served_by }));
            if let Some(head) = back_up_at {
                let label = Label { id: id.leg(Kind::Backup(head)), ..label.clone() };
                let expires = self.now + self.config.lifetime;
                self.carry(Message { label, asked: due, expires, copies: 1, ..data.clone() });
            }
        }
    }

    fn store(&mut self, Message { label, asked, payload, .. }: &Message) {
        if self.made(&label.sid) {
            return;
        }
        let (was_held, evictions) = (self.cache.holds(&label.sid), self.cache.evictions());
        let verdict = self.cache.admit(label, payload, self.friends.is_friend(label.id.requester));
        self.explain(&label.sid, None, format_args!("{verdict}"));
        let evicted = self.cache.evictions() - evictions;
        if evicted > 0 {
            self.count(*asked, Counter::Evictions, evicted);
            self.record(*asked, &label.sid, Outcome::Evicted(evicted));
        }
        if !was_held && self.cache.holds(&label.sid) {
            self.count(*asked, Counter::Admissions, 1);
            self.answer_carried(&label.sid);
            self.invite_offers();
        }
    }

    /// Answers the requests that it was already carrying for a newly stored object.
    fn answer_carried(&mut self, sid: &Sid) {
        let is_answerable = |request: &Label| {
            request.id.kind == Kind::Request
                && request.sid == *sid
                && self.can_answer(request, request.id.requester)
        };
        let waiting = self.buffer.since(0).filter(|message| is_answerable(&message.label));
        for (request, asked) in waiting.map(|it| (it.label.clone(), it.asked)).collect::<Vec<_>>() {
            self.answer(request, asked);
        }
    }

    fn carry(&mut self, message: Message) {
        self.buffer.remove(message.label.id);
        self.buffer.push(message);
        while let Some(Message { label, asked, .. }) = self.buffer.pop_excess() {
            self.count(asked, Counter::Dropped, 1);
            self.explain(
                &label.sid,
                None,
                format_args!("drops {} for lack of room", label.id.kind),
            );
        }
    }

    pub(super) fn expire(&mut self) {
        while let Some(message) = self.buffer.pop_expired(self.now) {
            self.count(message.asked, Counter::Expired, 1);
        }
        while let Some(first) = self.pending.first_entry()
            && first.get().deadline <= self.now
        {
            let Pending { due, sid, .. } = first.remove();
            self.fail(due, &sid, Failure::Timeout);
        }
    }

    fn fail(&mut self, due: Time, sid: &Sid, failure: Failure) {
        self.count(due, Counter::Failed, 1);
        self.explain(sid, None, format_args!("fails: {failure}"));
        self.record(due, sid, Outcome::Failed(failure));
    }

    fn record(&mut self, due: Time, sid: &Sid, outcome: Outcome) {
        let record = Record { due, outcome, sid: Some(sid.clone()), size: 0, served_by: None };
        self.actions.push(Action::Record(record));
    }
}
