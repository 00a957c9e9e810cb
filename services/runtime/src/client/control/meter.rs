//! What a router's use of one control service costs.

use std::ops::{Add, Sub};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use cacheplane_core::control::Service;
use metrics::{Counter, Gauge};
use prost::Message;
use tokio::sync::watch;

use crate::Metrics;

/// Control messages, both ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// How many.
    pub messages: u64,
    /// Their size as protobuf, without gRPC's framing.
    pub bytes: u64,
}

impl Add for Traffic {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { messages: self.messages + other.messages, bytes: self.bytes + other.bytes }
    }
}

impl Sub for Traffic {
    type Output = Self;

    fn sub(self, part: Self) -> Self {
        Self { messages: self.messages - part.messages, bytes: self.bytes - part.bytes }
    }
}

pub(super) struct Meter {
    messages: AtomicU64,
    bytes: AtomicU64,
    is_connected: AtomicBool,
    connected: Gauge,
    sessions: Counter,
    dropped: Counter,
    /// A server has accepted a session, at some time.
    pub(super) reached: watch::Sender<bool>,
}

impl Meter {
    pub(super) fn new(service: Service, metrics: &Metrics) -> Arc<Self> {
        let labels = &[("service", service.name())];
        let counter = |name, help| metrics.counter(name, help, labels);
        let meter = Arc::new(Self {
            messages: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
            is_connected: AtomicBool::new(false),
            connected: metrics.gauge(
                "cacheplane_control_connected",
                "Whether the router has a session with the control service: 1 or 0.",
                labels,
            ),
            sessions: counter(
                "cacheplane_control_sessions_total",
                "Sessions begun with the control service. Each after the first is a reconnection.",
            ),
            dropped: counter(
                "cacheplane_control_dropped_total",
                "Queries given up because the control service was down, silent or behind.",
            ),
            reached: watch::Sender::new(false),
        });
        let messages = counter(
            "cacheplane_control_messages_total",
            "Messages to and from the control service.",
        );
        let bytes = counter(
            "cacheplane_control_bytes_total",
            "Protobuf bytes to and from the control service.",
        );
        let shown = meter.clone();
        metrics.on_scrape(move || {
            messages.absolute(shown.traffic().messages);
            bytes.absolute(shown.traffic().bytes);
        });
        meter
    }

    /// Counts `message` on its way.
    pub(super) fn count<M: Message>(&self, message: M) -> M {
        self.messages.fetch_add(1, Relaxed);
        self.bytes.fetch_add(message.encoded_len() as u64, Relaxed);
        message
    }

    pub(super) fn traffic(&self) -> Traffic {
        Traffic { messages: self.messages.load(Relaxed), bytes: self.bytes.load(Relaxed) }
    }

    pub(super) fn connected(&self) {
        self.is_connected.store(true, Relaxed);
        self.connected.set(1);
        self.sessions.increment(1);
        self.reached.send_replace(true);
    }

    pub(super) fn disconnected(&self) {
        self.is_connected.store(false, Relaxed);
        self.connected.set(0);
    }

    /// A service that the router has no use for is neither up nor down.
    pub(super) fn unused(&self) {
        self.is_connected.store(false, Relaxed);
        self.connected.set(f64::NAN);
    }

    pub(super) fn is_connected(&self) -> bool {
        self.is_connected.load(Relaxed)
    }

    pub(super) fn dropped(&self) {
        self.dropped.increment(1);
    }
}
