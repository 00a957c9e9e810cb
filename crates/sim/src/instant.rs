//! The instant driver: a request goes up its path and its data comes down again, at one moment.
//!
//! Only timers and control messages are events, so they fall between requests.

use cacheplane_core::Time;
use cacheplane_core::network::{Port, RouterId};
use cacheplane_core::packet::{Data, Failure, Payload, Request};
use cacheplane_core::router::{Ascent, Frame};
use cacheplane_core::strategy::{Reply, Source};
use cacheplane_scenario::{Arrival, Error};

use crate::links::End;
use crate::simulation::{Simulation, leave_origin};

/// A stack whose next frame is written in place, which saves copying it.
#[derive(Default)]
pub(crate) struct Stack {
    frames: Vec<Frame>,
    depth: usize,
}

impl Stack {
    #[inline(always)]
    fn spare(&mut self) -> &mut Frame {
        if self.depth >= self.frames.len() {
            self.frames.push(Frame::default());
        }
        &mut self.frames[self.depth]
    }

    #[inline(always)]
    fn keep_spare(&mut self) {
        self.depth += 1;
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<&Frame> {
        self.depth = self.depth.checked_sub(1)?;
        self.frames.get(self.depth)
    }
}

/// How far a request or its answer has come.
struct Walk {
    router: RouterId,
    /// The port of that router which leads to the consumer.
    port: Port,
    /// When it would be there, if links took their time.
    time: Time,
}

impl Simulation<'_> {
    /// Fails only if the strategy holds data for longer than a moment.
    #[inline(never)]
    pub(crate) fn serve_at_once(&mut self, arrival: &Arrival) -> Result<(), Error> {
        let mut request = arrival.request(0);
        self.explain_sending(arrival.consumer, &arrival.sid);
        let (router, port) = self.network.consumer_at(arrival.consumer);
        let link = self.links.leaving(End::Consumer(arrival.consumer));
        let mut walk = Walk { router, port, time: link.queue.pass_request(self.now, &request) };
        if self.needs_nearest_copy {
            self.point_to_nearest_copy(router, &mut request);
        }
        match self.go_up(&mut walk, &mut request) {
            Ok((payload, origin)) => {
                let data = &mut Data::answering(&request, payload);
                match origin {
                    None => self.leave_store(&walk, &request, data)?,
                    Some(origin) => self.leave_origin(origin, &mut walk, &request, data)?,
                }
                self.go_down(&mut walk, data);
                self.delivered(arrival, walk.time - self.now, data);
            }
            Err(failure) => {
                self.refuse_down(walk.router, walk.port, &request, failure);
                self.failed(arrival, failure);
            }
        }
        Ok(())
    }

    /// Leaves `walk` at the last router that the request reached. With the payload it gives the
    /// origin, if that served it.
    #[inline(always)]
    fn go_up(
        &mut self,
        walk: &mut Walk,
        request: &mut Request,
    ) -> Result<(Payload, Option<End>), Failure> {
        loop {
            if !self.routers[walk.router.index()].request_arrives(self.now, walk.port, request) {
                self.wait_for_control(walk.router);
                self.routers[walk.router.index()].request_resolved(walk.port, request)?;
            }
            let router = &mut self.routers[walk.router.index()];
            let upstream = match router.request_up(walk.port, request, self.frames.spare()) {
                Ascent::Forwarded(upstream) => upstream,
                Ascent::Hit(payload) => return Ok((payload, None)),
                Ascent::Refused(failure) => return Err(failure),
            };
            self.frames.keep_spare();
            if self.options.explain.is_some() {
                self.carry_out(walk.router);
            }
            let link = self.links.leaving(End::Router(walk.router, upstream));
            walk.time = link.queue.pass_request(walk.time, request);
            let next = link.to;
            let End::Router(router, port) = next else {
                return Ok((self.ask_origin(walk.router, request)?, Some(next)));
            };
            (walk.router, walk.port) = (router, port);
        }
    }

    #[inline(always)]
    fn ask_origin(&mut self, at: RouterId, request: &Request) -> Result<Payload, Failure> {
        self.origin_payload(request).ok_or_else(|| {
            if let Some(frame) = self.frames.pop() {
                self.routers[at.index()].refusal_down(frame, &request.key, Failure::UnknownSid);
            }
            Failure::UnknownSid
        })
    }

    #[inline(always)]
    fn leave_store(
        &mut self,
        walk: &Walk,
        request: &Request,
        data: &mut Data,
    ) -> Result<(), Error> {
        self.reply(walk.router, request, data, Source::Store)?;
        self.routers[walk.router.index()].data_back(walk.port, request, data);
        Ok(())
    }

    /// Takes the data through the origin's router too, which replies on its behalf.
    #[inline(always)]
    fn leave_origin(
        &mut self,
        origin: End,
        walk: &mut Walk,
        request: &Request,
        data: &mut Data,
    ) -> Result<(), Error> {
        leave_origin(request, data);
        walk.time = self.links.leaving(origin).queue.pass_data(walk.time, data);
        self.reply(walk.router, request, data, Source::Origin)?;
        if let Some(frame) = self.frames.pop() {
            self.routers[walk.router.index()].data_down(frame, data);
        }
        Ok(())
    }

    #[inline(always)]
    fn reply(
        &mut self,
        at: RouterId,
        request: &Request,
        data: &mut Data,
        by: Source,
    ) -> Result<(), Error> {
        if let Reply::Hold(ticket) = self.routers[at.index()].reply_now(request, data, by) {
            self.wait_for_control(at);
            let fields = self.routers[at.index()].take_released(ticket, request);
            data.fields = fields.ok_or_else(|| self.experiment.held_too_long())?;
        }
        Ok(())
    }

    /// Takes data that the last router has sent on to the consumer.
    #[inline(always)]
    fn go_down(&mut self, walk: &mut Walk, data: &mut Data) {
        loop {
            self.carry_out_any(walk.router);
            let link = self.links.leaving(End::Router(walk.router, walk.port));
            walk.time = link.queue.pass_data(walk.time, data);
            let (End::Router(router, _), Some(frame)) = (link.to, self.frames.pop()) else {
                return;
            };
            (walk.router, walk.port) = (router, frame.downstream());
            self.routers[router.index()].data_down(frame, data);
        }
    }

    /// The same for a refusal, which takes no time and no link counts.
    #[cold]
    fn refuse_down(&mut self, mut at: RouterId, mut port: Port, request: &Request, why: Failure) {
        self.carry_out(at);
        while let Some((below, frame)) = self.network.neighbour(at, port).zip(self.frames.pop()) {
            (at, port) = (below, frame.downstream());
            self.routers[at.index()].refusal_down(frame, &request.key, why);
            self.carry_out(at);
        }
    }

    /// Lets what `router` has asked for happen, without time passing.
    #[inline(never)]
    fn wait_for_control(&mut self, router: RouterId) {
        self.carry_out(router);
        while let Some((_, event)) = self.queue.pop_until(self.now) {
            self.handle(event);
        }
    }
}
