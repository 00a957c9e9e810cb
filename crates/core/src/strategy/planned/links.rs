//! Which of a router's links are too busy.

use crate::Time;
use crate::control::planner::MAX_TOLL;
use crate::network::{Peer, Port};
use crate::router::Context;

/// A toll doubles in each period in which data takes more than this share of the link's bandwidth.
const BUSY: f64 = 0.8;
/// It halves after so many periods in a row below this share. The plan that relieved the link may
/// then be undone, so that is tried seldom.
const CALM: f64 = 0.5;
const CALM_PERIODS: u32 = 32;

#[derive(Default)]
pub(super) struct Tolls {
    /// By port, without the consumers'.
    links: Vec<Link>,
    since: Time,
}

struct Link {
    bytes_per_second: f64,
    bytes: u64,
    toll: u32,
    calm_periods: u32,
}

impl Tolls {
    pub(super) fn new(cx: &Context) -> Self {
        let ports = cx.network().ports(cx.router()).iter();
        let ports = ports.take_while(|it| !matches!(it.peer, Peer::Consumer(_)));
        let speeds =
            ports.map(|it| it.wire.bandwidth.map_or(f64::INFINITY, |bits| bits as f64 / 8.0));
        let link = |bytes_per_second| Link { bytes_per_second, bytes: 0, toll: 0, calm_periods: 0 };
        Self { links: speeds.map(link).collect(), since: cx.now() }
    }

    #[inline]
    pub(super) fn count(&mut self, port: Port, bytes: u64) {
        if let Some(link) = self.links.get_mut(port.index()) {
            link.bytes = link.bytes.saturating_add(bytes);
        }
    }

    /// Ends a period, and says whether a toll has changed.
    pub(super) fn review(&mut self, now: Time) -> bool {
        let seconds = (now - std::mem::replace(&mut self.since, now)).as_secs_f64();
        let mut changed = false;
        for link in &mut self.links {
            let load = std::mem::take(&mut link.bytes) as f64 / (seconds * link.bytes_per_second);
            link.calm_periods =
                if load < CALM { (link.calm_periods % CALM_PERIODS) + 1 } else { 0 };
            let toll = if load > BUSY {
                (2 * link.toll).clamp(1, MAX_TOLL)
            } else if link.calm_periods == CALM_PERIODS {
                link.toll / 2
            } else {
                link.toll
            };
            changed |= std::mem::replace(&mut link.toll, toll) != toll;
        }
        changed
    }

    pub(super) fn all(&self) -> Vec<(Port, u32)> {
        let tolls = (0..).map(Port).zip(self.links.iter().map(|link| link.toll));
        tolls.filter(|&(_, toll)| toll > 0).collect()
    }
}
