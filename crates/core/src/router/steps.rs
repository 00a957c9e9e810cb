//! What the steps of [the way up](super::up) and [the way down](super::down) work on.

use super::{Ascent, Context, Frame, Router};
use crate::network::Port;
use crate::packet::{Data, Failure, Request};
use crate::strategy::Strategy;

pub(super) struct Steps<'a, S: ?Sized> {
    pub cx: &'a mut Context,
    pub strategy: &'a mut S,
}

/// A strategy with the usual runs of steps compiled for it, so that its hooks are inlined and those
/// that it leaves out cost nothing.
pub(crate) trait Compiled: Strategy {
    /// Takes a request that has its location through the router, without looking for one to join.
    fn up(
        &mut self,
        cx: &mut Context,
        port: Port,
        request: &mut Request,
        frame: &mut Frame,
    ) -> Ascent;

    /// Takes the data of a request that nobody has joined through the router.
    fn down(&mut self, cx: &mut Context, frame: &Frame, purged: bool, data: &mut Data);
}

impl<S: Strategy> Compiled for S {
    fn up(
        &mut self,
        cx: &mut Context,
        port: Port,
        request: &mut Request,
        frame: &mut Frame,
    ) -> Ascent {
        let mut steps = Steps { cx, strategy: self };
        if let Some(slot) = steps.look_up(request) {
            return Ascent::Hit(slot);
        }
        let detour_ends = steps.end_detour(request);
        let Some(way) = steps.next_hop(request, !detour_ends) else {
            return Ascent::Refused(Failure::NoRoute);
        };
        *frame = Frame::new(steps.cx.now, port, request, way.upstream);
        steps.depart(frame, request, way, 1);
        cx.count_forwarded(way);
        Ascent::Forwarded(way.upstream)
    }

    fn down(&mut self, cx: &mut Context, frame: &Frame, purged: bool, data: &mut Data) {
        let mut steps = Steps { cx, strategy: self };
        steps.pass(frame, &[], purged, data);
        steps.data_out(frame.lead.port, data, frame.lead.length);
        steps.report_removals();
    }
}

impl Router {
    #[inline(always)]
    pub(super) fn steps(&mut self) -> Steps<'_, dyn Compiled> {
        Steps { cx: &mut self.cx, strategy: &mut *self.strategy }
    }
}
