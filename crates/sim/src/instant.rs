//! The instant driver: a request goes up its path and its data comes down again, at one moment.
//!
//! Only timers and control messages are events, so they fall between requests.

use cacheplane_core::Time;
use cacheplane_core::network::{Port, RouterId};
use cacheplane_core::packet::{Data, Failure, Payload, Request};
use cacheplane_core::router::{Ascent, Frame};
use cacheplane_core::strategy::{Reply, Source};
use cacheplane_scenario::{Arrival, Error};

use crate::links::{Direction, End};
use crate::simulation::{Simulation, leave_origin};

/// The routers that a request has reached. It crosses at most [`Request::MAX_HOPS`] links.
pub(crate) type Stack = [Visit; u8::MAX as usize + 1];

#[derive(Clone, Copy)]
pub(crate) struct Visit {
    router: RouterId,
    /// The port that leads back to the consumer, and the link that leaves by it.
    port: Port,
    back: usize,
    /// If the router has sent the request on.
    frame: Frame,
}

pub(crate) fn new_stack() -> Box<Stack> {
    Box::new([Visit { router: RouterId(0), port: Port(0), back: 0, frame: Frame::default() }; _])
}

/// How far a request or its answer has come.
struct Walk {
    /// Its router's place in the stack.
    depth: u8,
    /// When it would be there, if links took their time.
    time: Time,
}

/// Where a request's way up has ended.
enum Turn {
    Store(Payload),
    /// With the link that leaves the origin.
    Origin(Payload, usize),
    Refused(Failure),
}

impl Simulation<'_> {
    /// Fails only if the strategy holds data for longer than a moment.
    #[inline(never)]
    pub(crate) fn serve_at_once(&mut self, arrival: &Arrival) -> Result<(), Error> {
        let (mut request, mut walk) = (arrival.request(0), Walk { depth: 0, time: self.now });
        self.explain_sending(arrival.consumer, &arrival.sid);
        let (payload, from_origin) = match self.go_up(arrival, &mut walk, &mut request) {
            Turn::Store(payload) => (payload, None),
            Turn::Origin(payload, link) => (payload, Some(link)),
            Turn::Refused(failure) => {
                self.refuse_down(walk.depth, &request, failure);
                self.failed(arrival, failure);
                return Ok(());
            }
        };
        let mut data = Data::answering(&request, payload);
        let Visit { router, port, .. } = self.stack[usize::from(walk.depth)];
        if let Some(link) = from_origin {
            leave_origin(&request, &mut data);
            walk.time = self.links[link].queue.pass_data(walk.time, &data);
            self.reply(router, &request, &mut data, Source::Origin)?;
            let frame = &self.stack[usize::from(walk.depth)].frame;
            self.routers[router.index()].data_down(frame, &mut data);
        } else {
            self.reply(router, &request, &mut data, Source::Store)?;
            self.routers[router.index()].data_back(port, &request, &mut data);
        }
        self.carry_out_any(router);
        self.go_down(&mut walk, &mut data);
        self.delivered(arrival, walk.time - self.now, &data);
        Ok(())
    }

    /// Leaves `walk` at the last router that the request reached.
    #[inline(always)]
    fn go_up(&mut self, arrival: &Arrival, walk: &mut Walk, request: &mut Request) -> Turn {
        let mut link = self.links.position(End::Consumer(arrival.consumer));
        if self.needs_nearest_copy {
            self.point_to_nearest_copy(self.network.consumer_at(arrival.consumer).0, request);
        }
        // The first router makes this 0.
        walk.depth = u8::MAX;
        loop {
            let Direction { to, back, ref mut queue } = self.links[link];
            walk.time = queue.pass_request(walk.time, request);
            let End::Router(id, port) = to else {
                return self.ask_origin(walk.depth, back, request);
            };
            walk.depth = walk.depth.wrapping_add(1);
            let visit = &mut self.stack[usize::from(walk.depth)];
            (visit.router, visit.port, visit.back) = (id, port, back);
            if !self.routers[id.index()].request_arrives(self.now, port, request) {
                self.wait_for_control(id);
                if let Err(failure) = self.routers[id.index()].request_resolved(port, request) {
                    return Turn::Refused(failure);
                }
            }
            let router = &mut self.routers[id.index()];
            let frame = &mut self.stack[usize::from(walk.depth)].frame;
            match router.request_up(port, request, frame) {
                Ascent::Forwarded(upstream) => {
                    link = self.links.position(End::Router(id, upstream))
                }
                Ascent::Hit(slot) => return Turn::Store(router.store().payload(slot)),
                Ascent::Refused(failure) => return Turn::Refused(failure),
            }
            if self.options.explain.is_some() {
                self.carry_out_seldom(id);
            }
        }
    }

    #[inline(always)]
    fn ask_origin(&mut self, depth: u8, back: usize, request: &Request) -> Turn {
        let Some(payload) = self.origin_payload(request) else {
            let Visit { router, ref frame, .. } = self.stack[usize::from(depth)];
            self.routers[router.index()].refusal_down(frame, &request.key, Failure::UnknownSid);
            return Turn::Refused(Failure::UnknownSid);
        };
        Turn::Origin(payload, back)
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
            let back = self.stack[usize::from(walk.depth)].back;
            walk.time = self.links[back].queue.pass_data(walk.time, data);
            let Some(depth) = walk.depth.checked_sub(1) else { return };
            walk.depth = depth;
            let Visit { router: id, ref frame, .. } = self.stack[usize::from(depth)];
            self.routers[id.index()].data_down(frame, data);
            self.carry_out_any(id);
        }
    }

    /// The same for a refusal, which no link counts.
    #[cold]
    fn refuse_down(&mut self, last: u8, request: &Request, failure: Failure) {
        for depth in (0..=last).rev() {
            let Visit { router, ref frame, .. } = self.stack[usize::from(depth)];
            if depth < last {
                self.routers[router.index()].refusal_down(frame, &request.key, failure);
            }
            self.carry_out_seldom(router);
        }
    }

    #[inline(always)]
    fn carry_out_any(&mut self, id: RouterId) {
        let router = &self.routers[id.index()];
        if router.has_actions() || router.next_timer() < self.timers[id.index()] {
            self.carry_out_seldom(id);
        }
    }

    #[inline(never)]
    fn carry_out_seldom(&mut self, id: RouterId) {
        self.carry_out(id);
    }

    /// Lets what `router` has asked for happen, without time passing.
    #[inline(never)]
    fn wait_for_control(&mut self, router: RouterId) {
        self.carry_out_seldom(router);
        while let Some((_, event)) = self.queue.pop_until(self.now) {
            self.handle(event);
        }
    }
}
