//! The steps of the data's way down, which every driver takes.

use super::Counter;
use super::frame::Frame;
use super::steps::Steps;
use crate::network::Port;
use crate::packet::{Data, Failure, Key, Request};
use crate::strategy::{Admission, Passage, Reply, Source, Strategy, Waiter};

impl<S: Strategy + ?Sized> Steps<'_, S> {
    /// Lets the strategy carry what `request` collected over to the data that answers it.
    #[inline(always)]
    pub(super) fn reply(&mut self, request: &Request, data: &mut Data, source: Source) -> Reply {
        if source == Source::Origin {
            data.origin = request.location;
        } else if request.at_access() {
            self.cx.count_delivery(data, request.location, request.length);
        }
        self.strategy.reply(self.cx, request, data, source)
    }

    /// Offers the data of `frame` to the store, and makes it the answer to that frame's request.
    #[inline(always)]
    pub(super) fn pass(&mut self, frame: &Frame, joined: &[Waiter], purged: bool, data: &mut Data) {
        let Frame { ref lead, upstream, since, reserved } = *frame;
        self.cx.store.release(reserved);
        if !(data.transient || purged) {
            let (from, to, position, moment) = (upstream, lead.port, lead.hops, data.key.version);
            let wants_present = lead.wants_present;
            self.admit(data, &Passage { from, to, position, since, moment, wants_present, joined });
        } else if lead.wants_present {
            self.remove_earlier(data);
        }
        data.hops = data.hops.saturating_add(1);
        if lead.hops == 1 {
            self.cx.count_delivery(data, lead.location, lead.length);
        }
        data.token = lead.token;
    }

    /// The data is about to leave by `port`, where `length` bytes of it are wanted.
    #[inline(always)]
    pub(super) fn data_out(&mut self, port: Port, data: &mut Data, length: u64) {
        self.strategy.data_out(self.cx, data, port);
        data.truncate(length);
        self.cx.add(Counter::DataBytes, data.payload.size());
        data.warmup = self.cx.in_warmup;
        self.cx.explain_port(port, |peer| format!("sends the data to {peer}"));
    }

    /// Undoes what was done when the request of `frame` went out.
    pub(super) fn give_up(&mut self, frame: &Frame, key: &Key, failure: Failure) {
        self.cx.store.release(frame.reserved);
        self.cx.set_current_packet(key, frame.lead.warmup, frame.lead.asker());
        self.strategy.failed(self.cx, key, failure);
    }

    /// Tells the strategy of the copies that have left. Its hook may remove further ones meanwhile.
    #[inline(always)]
    pub(super) fn report_removals(&mut self) {
        while let Some((ref copy, cause)) = self.cx.store.next_removal() {
            self.strategy.removed(self.cx, copy, cause);
        }
    }

    /// A version that may not be stored outdates the earlier ones all the same.
    #[cold]
    fn remove_earlier(&mut self, data: &Data) {
        if let Some(version) = data.payload.version() {
            self.cx.store.remove_earlier(&Key { version: version.timestamp, ..data.key.clone() });
            self.report_removals();
        }
    }

    /// Strategies are promised that in `admit` the data has the key that its copy would have.
    #[inline(always)]
    fn admit(&mut self, data: &mut Data, passage: &Passage) {
        if let Some(version) = data.payload.version() {
            data.key.version = version.timestamp;
            if passage.wants_present {
                self.cx.store.remove_earlier(&data.key);
            }
        }
        self.report_removals();
        self.store_if_admitted(data, passage);
        data.key.version = passage.moment;
    }

    #[inline(always)]
    fn store_if_admitted(&mut self, data: &mut Data, passage: &Passage) {
        let at_first = self.cx.store.evictions();
        let admission = self.strategy.admit(self.cx, data, passage);
        self.report_removals();
        let cx = &mut *self.cx;
        let (until, reason) = match admission {
            Admission::Skip(reason) => {
                return cx.explain(|| format!("does not store it: {reason}"));
            }
            Admission::Store(reason) => (None, reason),
            Admission::Commit(span, reason) => (Some(cx.now + span), reason),
        };
        let by_strategy = cx.store.evictions();
        if cx.store.insert(&data.key, &data.payload, until) {
            cx.count(Counter::Admissions);
            cx.explain(|| format!("stores it: {reason}"));
        } else {
            cx.explain(|| "does not store it: it does not fit".into());
        }
        cx.add(Counter::Evictions, cx.store.evictions() - by_strategy);
        data.evictions = data.evictions.saturating_add((cx.store.evictions() - at_first) as u32);
    }
}
