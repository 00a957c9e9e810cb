//! Carrying out what the consumers decide, and counting how their requests end.

use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::consumer::{Action, Arrival};
use cacheplane_core::network::{ConsumerId, Peer, RouterId};
use cacheplane_core::packet::{Data, Failure, Packet};

use crate::links::End;
use crate::queue::Event;
use crate::simulation::Simulation;

impl Simulation<'_> {
    #[inline(always)]
    pub(crate) fn carry_out_for_consumers(&mut self) {
        while let Some(action) = self.consumers.poll_action() {
            match action {
                Action::Send(consumer, request) => {
                    self.explain_sending(consumer, &request.key.sid);
                    let (from, packet) = (End::Consumer(consumer), Packet::Request(request));
                    self.links.send(&mut self.queue, self.now, from, packet);
                }
                Action::SetTimer(time, timer) => self.queue.push(time, Event::ConsumerTimer(timer)),
                Action::Retrying(asked, failure) => {
                    self.explain_consumer(asked.consumer, &asked.sid, || {
                        format!("fails: {failure}")
                    });
                    self.tally.retried(&asked);
                }
                Action::Failed(asked, failure) => self.failed(&asked, failure),
                Action::Delivered(asked, delay, data) => self.delivered(&asked, delay, &data),
            }
        }
    }

    #[inline(always)]
    pub(crate) fn explain_sending(&mut self, consumer: ConsumerId, sid: &Sid) {
        self.explain_consumer(consumer, sid, || "asks for it".into());
    }

    #[inline(always)]
    pub(crate) fn delivered(&mut self, asked: &Arrival, delay: Duration, data: &Data) {
        self.explain_consumer(asked.consumer, &asked.sid, || {
            let source = if data.cache.is_some() { "a cache" } else { "the origin" };
            format!("has it from {source}, {} hops away", data.hops)
        });
        #[cfg(test)]
        self.check_version(asked, data);
        self.tally.delivered(asked, delay, data);
        self.ended += 1;
    }

    #[cold]
    pub(crate) fn failed(&mut self, asked: &Arrival, failure: Failure) {
        self.explain_consumer(asked.consumer, &asked.sid, || format!("fails: {failure}"));
        self.tally.failed(asked, failure);
        self.ended += 1;
    }

    /// The consumers of a router lose their connections when it crashes, and regain them after.
    pub(crate) fn link_consumers(&mut self, router: RouterId, up: bool) {
        let consumers = self.network.ports(router).iter().filter_map(|port| match port.peer {
            Peer::Consumer(consumer) => Some(consumer),
            _ => None,
        });
        self.consumers.handle_links(self.now, &consumers.collect::<Vec<_>>(), up);
        self.carry_out_for_consumers();
    }

    #[inline(always)]
    fn explain_consumer(&mut self, consumer: ConsumerId, sid: &Sid, what: impl FnOnce() -> String) {
        if self.options.explain.as_ref() == Some(sid) {
            let who = self.network.description().consumers[consumer.index()].name.clone();
            self.explain(who, what());
        }
    }
}
