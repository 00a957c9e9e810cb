//! The steps for a driver that takes a request all the way up, and its data all the way down, at
//! once. Nothing waits, so no request joins another, and none times out.

use super::{Frame, Router};
use crate::Time;
use crate::network::Port;
use crate::packet::{Data, Failure, Fields, Key, Request};
use crate::store::Slot;
use crate::strategy::{Reply, Source};

/// What a router has done with a request.
#[derive(Clone, Copy, Debug)]
pub enum Ascent {
    /// It has a copy.
    Hit(Slot),
    /// It has sent the request on, by this port, and filled in the frame.
    Forwarded(Port),
    /// It has ended the request.
    Refused(Failure),
}

impl Router {
    /// A request has come by `port`. This says no if the router has had to ask the resolver; the
    /// driver then brings the answer, and calls [`Router::request_resolved`].
    #[inline(always)]
    pub fn request_arrives(&mut self, now: Time, port: Port, request: &mut Request) -> bool {
        self.advance(now);
        self.accept(port, request);
        let is_located = self.locate(request);
        if !is_located {
            self.cx.ask_resolver(&request.key.sid);
        }
        is_located
    }

    /// Goes on with a request for which the resolver has answered.
    pub fn request_resolved(&mut self, port: Port, request: &mut Request) -> Result<(), Failure> {
        self.cx.set_current_request(port, request);
        if self.locate(request) { Ok(()) } else { Err(self.refuse_now(port, Failure::UnknownSid)) }
    }

    /// Takes the request that has arrived through this router.
    #[inline(always)]
    pub fn request_up(&mut self, port: Port, request: &mut Request, frame: &mut Frame) -> Ascent {
        let ascent = self.strategy.up(&mut self.cx, port, request, frame);
        match ascent {
            Ascent::Hit(_) => {}
            Ascent::Forwarded(_) => self.finish_step(),
            Ascent::Refused(failure) => _ = self.refuse_now(port, failure),
        }
        ascent
    }

    /// Starts the data on its way. If it is held, the driver lets timers and control services act,
    /// and then calls [`Router::take_released`].
    #[inline(always)]
    pub fn reply_now(&mut self, request: &Request, data: &mut Data, source: Source) -> Reply {
        if source == Source::Store {
            self.steps().serve(request, data);
        }
        self.steps().reply(request, data, source)
    }

    /// The fields for the data that was held with `ticket`, if the strategy has released it.
    pub fn take_released(&mut self, ticket: u64, request: &Request) -> Option<Fields> {
        self.finish_step();
        self.cx.set_current_packet(&request.key, request.warmup, None);
        self.last_released.take().filter(|it| it.0 == ticket).map(|(_, fields)| fields)
    }

    /// Sends data from this router's store back to where `request` came from.
    #[inline(always)]
    pub fn data_back(&mut self, port: Port, request: &Request, data: &mut Data) {
        self.steps().data_out(port, data, request.length);
        self.finish_step();
    }

    /// Takes the data of a request that this router forwarded through it.
    #[inline(always)]
    pub fn data_down(&mut self, frame: &Frame, data: &mut Data) {
        self.cx.set_current_packet(&data.key, frame.lead.warmup, None);
        self.strategy.down(&mut self.cx, frame, false, data);
    }

    /// The same for its failure.
    pub fn refusal_down(&mut self, frame: &Frame, key: &Key, failure: Failure) {
        self.steps().give_up(frame, key, failure);
        self.refuse_now(frame.lead.port, failure);
    }

    #[cold]
    fn refuse_now(&mut self, port: Port, failure: Failure) -> Failure {
        self.cx.count_refusal(port, failure);
        self.finish_step();
        failure
    }
}
