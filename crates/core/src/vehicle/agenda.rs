//! The order in which a driver that holds the clock takes vehicles' steps.

use std::collections::{BTreeSet, VecDeque};

use super::VehicleId;
use crate::Time;

/// Frames in flight and timers. The simulator and a serial live run both follow it, and so take
/// the same steps. `F` is a frame, or nothing if the frame is on a real link.
#[derive(Debug)]
pub struct Agenda<F> {
    frames: VecDeque<(Time, VehicleId, Due<F>)>,
    timers: BTreeSet<(Time, VehicleId)>,
    set_for: Vec<Time>,
}

/// What a vehicle is to handle.
#[derive(Debug, PartialEq, Eq)]
pub enum Due<F> {
    /// The next frame from that vehicle.
    Frame(VehicleId, F),
    /// Its timer.
    Timer,
}

impl<F> Agenda<F> {
    /// Nothing to do, for this many vehicles.
    pub fn new(vehicles: usize) -> Self {
        let set_for = vec![Time::NEVER; vehicles];
        Self { frames: VecDeque::new(), timers: BTreeSet::new(), set_for }
    }

    /// A frame has been sent.
    pub fn send(&mut self, now: Time, from: VehicleId, to: VehicleId, frame: F) {
        self.frames.push_back((now, to, Due::Frame(from, frame)));
    }

    /// Replaces a vehicle's timer.
    pub fn set_timer(&mut self, vehicle: VehicleId, time: Time) {
        let old = std::mem::replace(&mut self.set_for[vehicle.index()], time);
        if old != time {
            self.timers.remove(&(old, vehicle));
            self.timers.extend((time != Time::NEVER).then_some((time, vehicle)));
        }
    }

    /// The oldest frame, or else the first timer, unless it comes after `limit`.
    pub fn pop_until(&mut self, limit: Time) -> Option<(Time, VehicleId, Due<F>)> {
        self.frames.pop_front().or_else(|| {
            let &(time, vehicle) = self.timers.first().filter(|first| first.0 <= limit)?;
            self.set_timer(vehicle, Time::NEVER);
            Some((time, vehicle, Due::Timer))
        })
    }
}
