//! The scenario's fault schedule, carried out on processes and on their links.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::link::Condition;
use cacheplane_core::network::RouterId;
use cacheplane_proto::v1::{ImpairRequest, Impairment, StatusRequest, StatusResponse};
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::link::{self, Directory};
use cacheplane_runtime::{Address, Clock};

use cacheplane_scenario::{Change, Component, Experiment, Health};
use futures_util::{StreamExt, stream};
use tonic::Status;

use crate::calls::{AT_ONCE, promptly};
use crate::{Error, Pace, Supervisor};

/// The most routers and origins that faults may stop, since each needs a process of its own.
const MAX_STOPPED: usize = 512;
/// On the scenario's clock. A fault that takes effect later than this is worth a warning.
const TOLERABLY_LATE: Duration = Duration::from_secs(1);

/// A schedule in progress.
pub(crate) struct Faults<'a> {
    experiment: &'a Experiment,
    routers: Directory,
    clock: Clock,
    to_come: &'a [(Time, Change)],
    /// Processes that are not up.
    unhealthy: BTreeMap<Component, Health>,
    /// Links that are not sound, from each of their ends.
    links: BTreeMap<RouterId, BTreeMap<RouterId, Condition>>,
    /// What each router said just before it was stopped, by incarnation.
    final_status: BTreeMap<RouterId, BTreeMap<u64, StatusResponse>>,
    latest: Duration,
    first_mishap: Option<String>,
}

/// Refuses a schedule that cannot be carried out.
pub(crate) fn check(experiment: &Experiment, pace: Pace) -> Result<(), Error> {
    let refuse = |cause: String| Err(Error::Invalid(format!("faults: {cause}")));
    if pace.serial && !experiment.faults().is_empty() {
        return refuse(
            "--serial keeps no clock to time them by; leave it out, or use `sim`".into(),
        );
    }
    let (control, mut stopped) = (&experiment.scenario().control, 0);
    for process in targets(experiment) {
        match process {
            Component::Service(service) if !control.outside(service).is_empty() => {
                let name = service.name();
                return refuse(format!(
                    "`run` stops only what it starts, and control.{name} is set"
                ));
            }
            Component::Service(_) => {}
            Component::Router(_) | Component::Origin(_) => stopped += 1,
        }
    }
    if stopped > MAX_STOPPED {
        return refuse(format!(
            "they stop {stopped} routers and origins, and `run` can stop {MAX_STOPPED}; use `sim`"
        ));
    }
    Ok(())
}

/// The processes that the schedule ever stops.
pub(crate) fn targets(experiment: &Experiment) -> BTreeSet<Component> {
    let stopped = |&(_, change): &(Time, Change)| match change {
        Change::Health(process, _) => Some(process),
        Change::Link(..) => None,
    };
    experiment.faults().iter().filter_map(stopped).collect()
}

/// A process's role, and its name unless every replica is meant.
fn describe_process(experiment: &Experiment, process: Component) -> (&'static str, Option<&str>) {
    let network = experiment.network().description();
    match process {
        Component::Service(service) => (service.name(), None),
        Component::Router(id) => ("router", Some(&network.routers[id.index()].name)),
        Component::Origin(id) => ("origin", Some(&network.origins[id.index()].name)),
    }
}

impl<'a> Faults<'a> {
    pub(crate) fn new(experiment: &'a Experiment, pace: Pace, routers: Directory) -> Self {
        Self {
            experiment,
            routers,
            clock: Clock::new(pace.speed),
            to_come: experiment.faults(),
            unhealthy: BTreeMap::new(),
            links: BTreeMap::new(),
            final_status: BTreeMap::new(),
            latest: Duration::ZERO,
            first_mishap: None,
        }
    }

    /// Makes the changes of time 0, which precede every request, and then starts the clock.
    pub(crate) async fn start(&mut self, supervisor: &mut Supervisor) {
        self.apply_until(Time::ZERO, supervisor).await;
        self.clock = Clock::new(self.clock.speed);
    }

    /// Waits until a change is due. Safe to cancel.
    pub(crate) async fn due(&self) {
        match self.to_come.first() {
            Some(&(time, _)) => tokio::time::sleep_until(self.clock.instant(time).into()).await,
            None => std::future::pending().await,
        }
    }

    /// Makes the changes that are due.
    pub(crate) async fn apply(&mut self, supervisor: &mut Supervisor) {
        let Some(&(time, _)) = self.to_come.first() else { return };
        self.apply_until(time, supervisor).await;
        self.latest = self.latest.max(self.clock.now() - time);
    }

    /// Whether the schedule has a router crashed or paused.
    pub(crate) fn has_stopped(&self, router: RouterId) -> bool {
        self.unhealthy.contains_key(&Component::Router(router))
    }

    /// A router's last status in each incarnation that was stopped.
    pub(crate) fn final_status(&self, router: RouterId) -> BTreeMap<u64, StatusResponse> {
        self.final_status.get(&router).cloned().unwrap_or_default()
    }

    /// How the faults that happened differ from those of the scenario.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let late = (self.latest > TOLERABLY_LATE).then(|| {
            let seconds = self.latest.as_secs_f64();
            format!("faults took effect up to {seconds:.1} s late; lower --speed or workload.rate")
        });
        self.first_mishap.clone().into_iter().chain(late)
    }

    async fn apply_until(&mut self, time: Time, supervisor: &mut Supervisor) {
        let (due, later) = self.to_come.split_at(self.to_come.partition_point(|it| it.0 <= time));
        self.to_come = later;
        self.save_final_status(due).await;
        let mut to_tell = BTreeSet::new();
        for &(_, change) in due {
            match change {
                Change::Health(process, health) => {
                    if let Err(error) = self.set_health(process, health, supervisor).await {
                        self.mishap(&error.to_string());
                    }
                    // It has forgotten how its links are, or has missed changes to them.
                    if let Component::Router(router) = process {
                        to_tell.extend(self.links.contains_key(&router).then_some(router));
                    }
                }
                Change::Link([a, b], condition) => {
                    for (here, there) in [(a, b), (b, a)] {
                        let links = self.links.entry(here).or_default();
                        links.insert(there, condition);
                        links.retain(|_, condition| *condition != Condition::SOUND);
                        to_tell.insert(here);
                    }
                }
            }
        }
        to_tell.retain(|&router| !self.has_stopped(router));
        let calls = stream::iter(to_tell).map(|router| self.impair(router));
        let outcomes: Vec<_> = calls.buffer_unordered(AT_ONCE).collect().await;
        for status in outcomes.into_iter().filter_map(Result::err) {
            self.mishap(&describe(&status));
        }
    }

    /// Keeps the counts of the routers that `changes` are about to stop.
    async fn save_final_status(&mut self, changes: &[(Time, Change)]) {
        let doomed = changes.iter().filter_map(|(_, change)| match *change {
            Change::Health(Component::Router(id), _) if !self.has_stopped(id) => Some(id),
            _ => None,
        });
        let calls = stream::iter(doomed).map(async |router| (router, self.status(router).await));
        let answers: Vec<_> = calls.buffer_unordered(AT_ONCE).collect().await;
        for (router, answer) in answers {
            // Without one, the results say whose counts are missing.
            if let Ok(status) = answer {
                self.final_status.entry(router).or_default().insert(status.incarnation, status);
            }
        }
    }

    async fn set_health(
        &mut self,
        process: Component,
        health: Health,
        supervisor: &mut Supervisor,
    ) -> Result<(), Error> {
        let (role, name) = describe_process(self.experiment, process);
        // A service that the strategy does not use has no replicas.
        let replicas = supervisor.endpoints().filter(|it| it.role == role);
        let names = replicas.map(|it| &it.name).filter(|it| name.is_none_or(|name| *it == name));
        let names: Vec<String> = names.cloned().collect();
        // It counts as stopped until it is up, in case the run ends meanwhile.
        let before = self.unhealthy.insert(process, health);
        for name in &names {
            if before == Some(Health::Crashed) {
                supervisor.restart(role, name).await?;
            }
            match health {
                Health::Crashed => supervisor.kill(role, name)?,
                Health::Paused => supervisor.set_paused(role, name, true)?,
                Health::Up if before == Some(Health::Paused) => {
                    supervisor.set_paused(role, name, false)?;
                }
                Health::Up => {}
            }
        }
        if health == Health::Up {
            self.unhealthy.remove(&process);
        }
        Ok(())
    }

    async fn impair(&self, router: RouterId) -> Result<(), Status> {
        let impairment = |(&other, condition): (&RouterId, &Condition)| Impairment {
            neighbour: self.experiment.network().router(other).name.clone(),
            down: !condition.up,
            loss: condition.loss,
            delay_nanos: condition.delay.min(cacheplane_proto::MAX_DURATION).as_nanos() as u64,
        };
        let links = self.links[&router].iter().map(impairment).collect();
        let mut client = link::connect(&Dialer::default(), &self.address(router)?).await?;
        promptly(client.impair(ImpairRequest { links })).await.map(drop)
    }

    async fn status(&self, router: RouterId) -> Result<StatusResponse, Status> {
        let mut client = link::connect(&Dialer::default(), &self.address(router)?).await?;
        promptly(client.status(StatusRequest {})).await
    }

    fn address(&self, router: RouterId) -> Result<Address, Status> {
        let address = self.routers.address(self.experiment.network(), router);
        address.map_err(|missing| Status::not_found(missing.to_string()))
    }

    fn mishap(&mut self, cause: &str) {
        let mishap = format!("a fault was not carried out as scheduled: {cause}");
        tracing::warn!("{mishap}");
        self.first_mishap.get_or_insert(mishap);
    }
}
