//! Sending each request when it is due.

use std::time::{Duration, Instant};

use cacheplane_core::Time;
use cacheplane_results::RequestLog;
use cacheplane_runtime::Clock;
use cacheplane_scenario::{Arrival, Arrivals, Experiment};
use serde_json::Value;

use super::{INBOX, Load, Progress};
use crate::Error;

/// The most requests started before answers are read again.
const BURST: usize = 1024;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// How long a load that is stopped waits for its open requests.
const DRAIN: Duration = Duration::from_secs(2);

/// One pass through a scenario's requests.
struct Pass {
    arrivals: Arrivals,
    /// When it starts, on the load's clock.
    offset: Duration,
    /// The settings that `arrivals` follow.
    workload: Value,
    next: Option<Arrival>,
    /// It lasts until then even without requests, since a rate that was lowered may be raised again.
    end: Time,
}

impl Pass {
    fn new(experiment: &Experiment, offset: Duration) -> Result<Self, Error> {
        let mut pass = Self {
            arrivals: experiment.arrivals(),
            offset,
            workload: workload(experiment),
            next: None,
            end: Time::ZERO,
        };
        pass.advance().map(|()| pass)
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.next = self.arrivals.next().transpose()?.map(|arrival| Arrival {
            time: arrival.time + self.offset,
            warmup: arrival.warmup && self.offset.is_zero(),
            ..arrival
        });
        Ok(())
    }

    /// Goes on from `now` with the workload of `experiment`. Under the same one, the requests stay
    /// those that `sim` sends.
    fn change(&mut self, experiment: &Experiment, now: Time) -> Result<(), Error> {
        let (workload, scenario) = (workload(experiment), experiment.scenario());
        if workload == self.workload {
            return Ok(());
        }
        self.workload = workload;
        self.end = Time::ZERO
            + scenario
                .duration
                .filter(|_| scenario.workload.requests.is_none())
                .unwrap_or_default();
        let start = self.next.as_ref().map_or(now, |next| next.time.min(now));
        experiment.continue_arrivals(&mut self.arrivals, start);
        match &mut self.next {
            // It has been counted among the run's requests already.
            Some(next) => next.time = start,
            None => self.advance()?,
        }
        Ok(())
    }
}

fn workload(experiment: &Experiment) -> Value {
    experiment.scenario().to_json()["workload"].take()
}

impl Load<'_> {
    pub(crate) async fn send_all(
        &mut self,
        forever: bool,
        mut progress: impl FnMut(&Progress),
    ) -> Result<(), Error> {
        let mut offset = Duration::ZERO;
        loop {
            let latest = self.steered.borrow().experiment.clone();
            let pass = Pass::new(latest.as_deref().unwrap_or(self.base), offset)?;
            self.send(pass, &mut progress).await?;
            self.was_stopped |= forever && self.options.stop.is_cancelled();
            if !forever || self.was_stopped {
                return Ok(());
            }
            offset = offset.saturating_add(self.base.duration());
            // A scenario without a single request must not spin.
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    /// Returns when every request of `pass` has ended.
    async fn send(
        &mut self,
        mut pass: Pass,
        mut progress: impl FnMut(&Progress),
    ) -> Result<(), Error> {
        let (clock, serial, offset) =
            (Clock::new(self.options.pace.speed), self.options.pace.serial, pass.offset);
        let due =
            |arrival: &Arrival| clock.instant(Time::ZERO + (arrival.time - (Time::ZERO + offset)));
        let (mut events, mut progress_due, mut give_up) = (Vec::new(), Instant::now(), None);
        loop {
            let now = Instant::now();
            events.drain(..).for_each(|event| self.handle(now, event));
            self.consumers.handle_timer(now);
            for _ in 0..BURST {
                let idle = self.consumers.open() == 0;
                let Some(arrival) =
                    pass.next.take_if(|it| if serial { idle } else { due(it) <= now })
                else {
                    break;
                };
                self.reached = arrival.time;
                self.consumers.start(now, if serial { now } else { due(&arrival) }, arrival);
                pass.advance()?;
            }
            if progress_due <= now {
                progress_due = now + PROGRESS_INTERVAL;
                let hit_ratio = self.consumers.tally.recent_hit_ratio();
                // For those who follow the file. Whoever opened it reports an error.
                let _ = self.consumers.tally.log.as_ref().map(RequestLog::flush);
                progress(&Progress { requests: self.consumers.started, hit_ratio });
                if !self.options.stop.is_cancelled() {
                    self.take_changes(
                        &mut pass,
                        if serial { self.reached } else { clock.now() + offset },
                    )?;
                } else if give_up.is_none() {
                    (self.was_stopped, give_up) = (true, Some(now + DRAIN));
                    (pass.next, pass.end) = (None, Time::ZERO);
                }
            }
            let has_ended = pass.next.is_none() && (serial || clock.time(now) >= pass.end);
            if has_ended && (self.consumers.open() == 0 || give_up.is_some_and(|it| it <= now)) {
                return Ok(());
            }
            let arrival = pass.next.as_ref().filter(|_| !serial).map(due);
            let wake = arrival
                .into_iter()
                .chain(self.consumers.next_timer())
                .fold(progress_due, Instant::min);
            tokio::select! {
                biased;
                1.. = self.inbox.recv_many(&mut events, INBOX) => {}
                () = tokio::task::yield_now(), if wake <= now => {}
                () = tokio::time::sleep_until(wake.into()) => {}
            }
        }
    }

    fn take_changes(&mut self, pass: &mut Pass, now: Time) -> Result<(), Error> {
        let has_changed = self.steered.has_changed().unwrap_or(false);
        let latest = has_changed.then(|| self.steered.borrow_and_update().experiment.clone());
        if let Some(experiment) = latest.flatten() {
            self.first_change = self.first_change.or(self.is_outdated().then_some(now));
            self.metrics.relabel("strategy", experiment.strategy().name());
            pass.change(&experiment, now)?;
        }
        Ok(())
    }
}
