//! The scenario's link faults, on the clock of a load.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_proto::v1::{OutcomeKind, RunScheduleRequest};
use cacheplane_scenario::settings::Fault;
use tonic::Status;

use super::Entry;
use crate::Console;

/// A load that keeps silent for this long has gone, and must not leave the network broken.
const LEASE: Duration = Duration::from_secs(5);

impl Console {
    pub(crate) async fn run_schedule(
        self: Arc<Self>,
        request: RunScheduleRequest,
    ) -> Result<(), Status> {
        let faults = &self.base.scenario().faults;
        if serde_json::from_str(&request.faults_json).ok() != Some(serde_json::json!(faults)) {
            return Err(Status::failed_precondition("the console's scenario has other faults"));
        }
        self.follow(request.run, request.elapsed_nanos.map(Duration::from_nanos), faults)?;
        self.faults.changed.notify_one();
        let outcomes = self.order_faults().wait().await;
        match outcomes.iter().find(|it| it.kind() != OutcomeKind::Taken) {
            Some(it) => Err(Status::unavailable(format!("the {} did not take them", it.process))),
            None => Ok(()),
        }
    }

    pub(super) fn end_lapsed_schedule(&self, now: Instant) {
        let mut state = self.faults.state.lock().unwrap();
        if state.run.take_if(|(_, lapses)| *lapses <= now).is_some() {
            state.entries.retain(|entry| entry.id != 0);
        }
    }

    fn follow(&self, run: u64, elapsed: Option<Duration>, faults: &[Fault]) -> Result<(), Status> {
        let (mut state, now) = (self.faults.state.lock().unwrap(), Instant::now());
        let running = state.run.map(|(run, _)| run);
        if running.is_some_and(|other| other != run) {
            return Err(Status::failed_precondition("they follow another load's clock"));
        }
        state.run = elapsed.map(|_| (run, now + LEASE));
        match elapsed {
            None => state.entries.retain(|entry| entry.id != 0),
            Some(elapsed) if running.is_none() => {
                let when = |time: Duration| {
                    now.checked_add(self.speed.to_real(time.saturating_sub(elapsed)))
                };
                state.entries.extend(faults.iter().filter(|it| it.link.is_some()).filter_map(
                    |fault| {
                        let end =
                            fault.lasts.and_then(|lasts| when(fault.at.saturating_add(lasts)));
                        Some(Entry {
                            id: 0,
                            fault: fault.clone(),
                            start: when(fault.at)?,
                            end,
                            ends_by_itself: false,
                        })
                    },
                ));
            }
            Some(_) => {}
        }
        Ok(())
    }
}
