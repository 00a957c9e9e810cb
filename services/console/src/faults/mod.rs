//! The faults in force: those that were started by hand, and the scenario's link faults.

mod orders;
mod processes;
mod schedule;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::{
    ActiveFault, EndFaultsResponse, ImpairRequest, Outcome, OutcomeKind, StartFaultResponse,
};
use cacheplane_runtime::Metrics;
use cacheplane_scenario::settings::{Fault, FaultKind};
use cacheplane_scenario::under_faults;
use metrics::Gauge;
use tokio::sync::Notify;
use tonic::Status;

use self::processes::Way;
use crate::{Console, invalid};

/// Of those that are started by hand.
const MAX_FAULTS: usize = 1000;
const MAX_FAULT_BYTES: usize = 4096;
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

#[derive(Clone)]
struct Entry {
    /// 0 for one of the scenario's.
    id: u64,
    fault: Fault,
    start: Instant,
    end: Option<Instant>,
    /// The process times its own pause, and hears nothing meanwhile.
    ends_by_itself: bool,
}

#[derive(Default)]
struct State {
    entries: Vec<Entry>,
    last_id: u64,
    /// The run of a load that the scenario's faults follow, and when that lapses.
    run: Option<(u64, Instant)>,
    /// What each of the user's own routers was last asked.
    outside: BTreeMap<RouterId, ImpairRequest>,
}

pub(crate) struct Faults {
    state: Mutex<State>,
    changed: Notify,
    count: Gauge,
}

impl Faults {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let count = metrics.gauge(
            "cacheplane_console_faults",
            "Faults that the console has in force.",
            &[],
        );
        Self { state: Mutex::default(), changed: Notify::new(), count }
    }

    fn active(&self) -> Vec<Entry> {
        let (state, now) = (self.state.lock().unwrap(), Instant::now());
        let is_active = |it: &&Entry| it.start <= now && it.end.is_none_or(|end| now < end);
        state.entries.iter().filter(is_active).cloned().collect()
    }

    fn remove(&self, doomed: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        self.state.lock().unwrap().entries.extract_if(.., |entry| doomed(entry)).collect()
    }
}

impl Console {
    pub(crate) async fn start_fault(
        self: Arc<Self>,
        json: String,
    ) -> Result<StartFaultResponse, Status> {
        if json.len() > MAX_FAULT_BYTES {
            return Err(invalid(format!("a fault has at most {MAX_FAULT_BYTES} bytes")));
        }
        let fault = Fault::from_json(&json).map_err(invalid)?;
        let changes = under_faults([&fault], self.base.network()).map_err(invalid)?;
        let halted = match self.way(&fault, &changes)? {
            Way::Commands(commands) => {
                return Ok(StartFaultResponse { commands, ..Default::default() });
            }
            Way::Halt(subscribers) => Some(subscribers),
            Way::Orders => None,
        };
        let entry = self.enter(fault, halted.is_some())?;
        let (id, active, mut outcomes) =
            (entry.id, self.describe(&entry), self.absent_ends(&changes));
        outcomes.extend(match halted {
            Some(subscribers) => self.halt(&subscribers, &entry.fault).wait().await,
            None => self.order_faults().wait().await,
        });
        let is_refused =
            outcomes.iter().all(|it| it.kind() == OutcomeKind::Refused) && !outcomes.is_empty();
        if is_refused || entry.fault.kind == FaultKind::Restart {
            self.faults.remove(|entry| entry.id == id);
            let again = self.order_faults().wait().await;
            outcomes.extend(again.into_iter().filter(|it| it.kind() != OutcomeKind::Taken));
        }
        if !is_refused {
            self.events.add(&format!("fault {}", active.description));
            self.tell_loads(&active.description).wait().await;
        }
        Ok(StartFaultResponse {
            fault: (!is_refused).then_some(active),
            outcomes,
            commands: Vec::new(),
        })
    }

    pub(crate) async fn end_faults(self: Arc<Self>, id: u64) -> Result<EndFaultsResponse, Status> {
        let ended =
            self.faults.remove(|it| it.id != 0 && !it.ends_by_itself && [0, it.id].contains(&id));
        if id != 0 && ended.is_empty() {
            return Err(invalid(format!("no fault that can be ended has the number {id}")));
        }
        let faults: Vec<_> = ended.iter().map(|entry| self.describe(entry)).collect();
        faults
            .iter()
            .for_each(|it| self.events.add(&format!("end of the fault {}", it.description)));
        let outcomes: Vec<Outcome> = self.order_faults().wait().await;
        Ok(EndFaultsResponse { faults, outcomes })
    }

    pub(crate) fn active_faults(&self) -> Vec<ActiveFault> {
        self.faults.active().iter().map(|entry| self.describe(entry)).collect()
    }

    /// Starts and ends faults when they are due, for ever.
    pub(crate) async fn time_faults(self: Arc<Self>) {
        loop {
            let now = Instant::now();
            self.end_lapsed_schedule(now);
            self.faults.remove(|entry| entry.end.is_some_and(|end| end <= now));
            tokio::spawn(self.order_faults().wait());
            let next = {
                let state = self.faults.state.lock().unwrap();
                let moments = state.entries.iter().flat_map(|it| [Some(it.start), it.end]);
                let moments = moments.chain([state.run.map(|(_, lapses)| lapses)]).flatten();
                moments.filter(|&moment| moment > now).fold(now + LONGEST_SLEEP, Instant::min)
            };
            let _ = tokio::time::timeout_at(next.into(), self.faults.changed.notified()).await;
        }
    }

    fn enter(&self, fault: Fault, ends_by_itself: bool) -> Result<Entry, Status> {
        let (mut state, start) = (self.faults.state.lock().unwrap(), Instant::now());
        if state.entries.iter().filter(|entry| entry.id != 0).count() >= MAX_FAULTS {
            return Err(Status::resource_exhausted(format!("{MAX_FAULTS} faults are in force")));
        }
        state.last_id += 1;
        let end = fault.lasts.and_then(|lasts| start.checked_add(self.speed.to_real(lasts)));
        let entry = Entry { id: state.last_id, fault, start, end, ends_by_itself };
        state.entries.push(entry.clone());
        self.faults.changed.notify_one();
        Ok(entry)
    }

    fn describe(&self, Entry { id, fault, end, .. }: &Entry) -> ActiveFault {
        let remaining = end.map(|end| self.speed.to_scenario(end - Instant::now()));
        let remaining_nanos = remaining.map(|it| it.as_nanos().try_into().unwrap_or(u64::MAX));
        ActiveFault { id: *id, description: fault.to_string(), remaining_nanos }
    }
}
