//! When calls are sent, and how long their answers take.

use std::collections::VecDeque;
use std::ops::Range;
use std::pin::pin;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use hdrhistogram::Histogram;
use serde::Serialize;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;

/// A server that owes an answer for this long has failed.
const TIMEOUT: Duration = Duration::from_secs(30);

/// The numbers of the calls to send now, counting from 0. [`Pace::in_flight`] bounds the queue.
pub type Turns = UnboundedReceiverStream<Range<u64>>;

/// How hard to load, and for how long.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pace {
    /// After this, no call is sent, and the open ones are waited for.
    pub duration: Duration,
    /// The most calls sent since the oldest that is still open.
    pub in_flight: usize,
    /// Operations a second; otherwise as many as the server answers.
    pub rate: Option<f64>,
}

impl Pace {
    /// As hard as it can.
    pub fn new(duration: Duration, in_flight: usize) -> Self {
        Self { duration, in_flight, rate: None }
    }
}

/// The end of one call.
#[derive(Clone, Copy, Debug)]
pub struct Answer {
    /// Its number.
    pub call: u64,
    /// False if it was refused.
    pub served: bool,
}

/// What a load found.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Measured {
    /// Those that were served.
    pub operations: u64,
    /// Those that were refused.
    pub failed: u64,
    /// From the first call to the last answer.
    pub duration_s: f64,
    /// `operations` ÷ `duration_s`.
    pub operations_per_s: f64,
    /// The median time from a served call to its answer.
    pub p50_s: f64,
    /// Its 99th percentile.
    pub p99_s: f64,
}

/// Runs a load whose calls each carry `operations`, and which `answer` sends as their turns come.
pub async fn drive<A: Stream<Item = Result<Answer, Status>>>(
    pace: Pace,
    operations: u64,
    answer: impl FnOnce(Turns) -> A,
) -> Result<Measured, Status> {
    let (turns, waiting) = mpsc::unbounded_channel();
    let mut answers = pin!(answer(waiting.into()).ready_chunks(pace.in_flight.max(1)));
    let calls_per_s = pace.rate.map(|rate| rate / operations as f64);
    let (start, mut calls) = (Instant::now(), Calls::new());
    loop {
        let (now, next) = (Instant::now(), calls.next());
        let is_over = now - start >= pace.duration && next > 0;
        let due = calls_per_s.map_or(u64::MAX, |it| (it * (now - start).as_secs_f64() + 1.) as u64);
        let room = calls.oldest + pace.in_flight as u64;
        if !is_over && next < due.min(room) {
            let _ = turns.send(calls.send(now, due.min(room)));
        }
        let deadline = calls.sent.front().copied().flatten().map(|sent| sent + TIMEOUT);
        let next_turn = calls_per_s.filter(|_| !is_over && due < room).map(|rate| {
            start + Duration::from_secs_f64((due as f64 / rate).min(pace.duration.as_secs_f64()))
        });
        let Some(wake) = deadline.into_iter().chain(next_turn).min() else {
            return Ok(calls.measured(operations, now - start));
        };
        match timeout_at(wake, answers.next()).await {
            Ok(Some(ready)) => {
                let now = Instant::now();
                ready.into_iter().try_for_each(|answer| calls.end(now, answer?))?;
            }
            Ok(None) => return Err(Status::unavailable("the server ended the stream")),
            Err(_) if deadline == Some(wake) => {
                return Err(Status::deadline_exceeded(format!("no answer within {TIMEOUT:?}")));
            }
            Err(_) => {}
        }
    }
}

struct Calls {
    oldest: u64,
    /// When each call from the oldest open one was sent, unless it has ended.
    sent: VecDeque<Option<Instant>>,
    served_nanos: Histogram<u64>,
    refused: u64,
}

impl Calls {
    fn new() -> Self {
        let longest = 2 * TIMEOUT.as_nanos() as u64;
        let served_nanos = Histogram::new_with_max(longest, 3).expect("the bounds are in order");
        Self { oldest: 0, sent: VecDeque::new(), served_nanos, refused: 0 }
    }

    fn next(&self) -> u64 {
        self.oldest + self.sent.len() as u64
    }

    fn send(&mut self, now: Instant, until: u64) -> Range<u64> {
        let calls = self.next()..until;
        self.sent.extend(calls.clone().map(|_| Some(now)));
        calls
    }

    fn end(&mut self, now: Instant, Answer { call, served }: Answer) -> Result<(), Status> {
        let open = call.checked_sub(self.oldest).and_then(|at| self.sent.get_mut(at as usize));
        let stray = || Status::internal("the server answered a call that was not open");
        let sent = open.and_then(Option::take).ok_or_else(stray)?;
        if served {
            self.served_nanos.saturating_record((now - sent).as_nanos() as u64);
        } else {
            self.refused += 1;
        }
        while self.sent.pop_front_if(|sent| sent.is_none()).is_some() {
            self.oldest += 1;
        }
        Ok(())
    }

    fn measured(&self, operations_each: u64, duration: Duration) -> Measured {
        let seconds = |quantile| self.served_nanos.value_at_quantile(quantile) as f64 / 1e9;
        let operations = self.served_nanos.len() * operations_each;
        Measured {
            operations,
            failed: self.refused * operations_each,
            duration_s: duration.as_secs_f64(),
            operations_per_s: operations as f64 / duration.as_secs_f64().max(1e-9),
            p50_s: seconds(0.5),
            p99_s: seconds(0.99),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::stream;

    use super::*;

    /// A server that takes 10 ms for each call, and refuses every fourth.
    async fn load(in_flight: usize, rate: Option<f64>) -> Measured {
        let answer = |call: u64| async move {
            tokio::time::sleep(Duration::from_millis(10)).await;
            Ok(Answer { call, served: call % 4 != 3 })
        };
        let server = |turns: Turns| turns.flat_map(stream::iter).map(answer).buffer_unordered(99);
        let pace = Pace { duration: Duration::from_secs(1), in_flight, rate };
        drive(pace, 5, server).await.unwrap()
    }

    #[tokio::test(start_paused = true)]
    async fn it_keeps_so_many_calls_open_and_times_each() {
        let found = load(8, None).await;
        assert_eq!((found.operations, found.failed, found.duration_s), (3000, 1000, 1.0));
        assert!((found.p50_s - 0.01).abs() < 1e-4 && (found.p99_s - 0.01).abs() < 1e-4);
    }

    #[tokio::test(start_paused = true)]
    async fn a_rate_holds_it_back() {
        let found = load(8, Some(200.0)).await;
        assert_eq!((found.operations, found.failed), (150, 50));
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_or_confused_server_is_an_error() {
        let pace = Pace::new(Duration::from_secs(1), 1);
        let silent = drive(pace, 1, |_| stream::pending()).await.unwrap_err();
        assert_eq!(silent.code(), tonic::Code::DeadlineExceeded);
        let repeating = |_| stream::repeat(Ok(Answer { call: 0, served: true }));
        assert_eq!(drive(pace, 1, repeating).await.unwrap_err().code(), tonic::Code::Internal);
    }
}
