//! The receiving half of a link.

use std::time::{Duration, Instant};

use cacheplane_core::packet::Packet;
use cacheplane_proto::v1::{LinkRequest, LinkResponse, PacketBatch};
use tonic::{Status, Streaming};

/// Two machines' clocks are taken to differ in rate by at most one part in this many.
const DRIFT: i64 = 2000;

/// The checked packets of a link's stream of `M`.
pub struct Incoming<M> {
    stream: Streaming<M>,
    first: Option<PacketBatch>,
    lag: Lag,
}

/// The packets of one message.
pub struct Arrived {
    /// In the order they were sent.
    pub packets: Vec<Packet>,
    /// When they would have come if neither end were short of time.
    pub expected: Instant,
}

/// A message of a link, in either direction.
pub trait Carrier {
    /// Its packets, if it has any.
    fn into_batch(self) -> Result<Option<PacketBatch>, Status>;
}

impl Carrier for LinkRequest {
    fn into_batch(self) -> Result<Option<PacketBatch>, Status> {
        match self.hello {
            Some(_) => Err(Status::invalid_argument("only a link's first message has a hello")),
            None => Ok(self.batch),
        }
    }
}

impl Carrier for LinkResponse {
    fn into_batch(self) -> Result<Option<PacketBatch>, Status> {
        Ok(self.batch)
    }
}

impl<M: Carrier> Incoming<M> {
    /// Reads `stream`.
    pub fn new(stream: Streaming<M>) -> Self {
        Self::after(None, stream)
    }

    /// Reads `stream`, whose `first` batch came with its hello.
    pub fn after(first: Option<PacketBatch>, stream: Streaming<M>) -> Self {
        Self { stream, first, lag: Lag { started: Instant::now(), best: None } }
    }

    /// The next message, or `None` when the peer has closed its side. Safe to cancel.
    pub async fn next(&mut self) -> Result<Option<Arrived>, Status> {
        loop {
            if let Some(batch) = self.first.take() {
                let expected = self.lag.expected(Instant::now(), batch.due_micros);
                return Ok(Some(Arrived { packets: batch.try_into()?, expected }));
            }
            let Some(message) = self.stream.message().await? else { return Ok(None) };
            self.first = message.into_batch()?;
        }
    }
}

/// The sender's clock starts elsewhere, so a batch is only compared with the promptest so far.
struct Lag {
    started: Instant,
    /// When that one came, and by how much this clock was ahead of its stamp, in microseconds.
    best: Option<(i64, i64)>,
}

impl Lag {
    fn expected(&mut self, now: Instant, due_micros: u64) -> Instant {
        let Ok(due @ 1..) = i64::try_from(due_micros) else { return now };
        let here = (now - self.started).as_micros() as i64;
        let ahead = here - due;
        let least = self.best.map_or(ahead, |(then, ahead)| ahead + (here - then) / DRIFT);
        if ahead <= least {
            self.best = Some((here, ahead));
            return now;
        }
        now.checked_sub(Duration::from_micros(ahead.abs_diff(least))).unwrap_or(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lag_is_measured_against_the_promptest_batch() {
        let started = Instant::now();
        let mut lag = Lag { started, best: None };
        let mut lag_ms = |arrives_ms: u64, due_ms: u64| {
            let now = started + Duration::from_millis(arrives_ms);
            (now - lag.expected(now, due_ms * 1000)).as_millis()
        };
        assert_eq!(lag_ms(10, 5000), 0);
        assert_eq!(lag_ms(20, 5015), 0);
        assert_eq!(lag_ms(330, 5025), 299);
        assert_eq!(lag_ms(400, 0), 0, "no stamp");
        assert_eq!(lag_ms(1_000_030, 1_004_925), 0, "clocks drift");
    }
}
