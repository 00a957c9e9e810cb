//! The scenario's fault schedule, and a console's faults, carried out on processes and on their links.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cacheplane_core::Time;
use cacheplane_core::link::Condition;
use cacheplane_core::network::RouterId;
use cacheplane_proto::packet::impairment;
use cacheplane_proto::v1::{
    HealthOrder, ImpairRequest, ServerAddress, StatusRequest, StatusResponse,
};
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
    /// How the schedule has processes, and how a console has. The worse holds.
    scheduled: BTreeMap<Component, Health>,
    by_hand: BTreeMap<Component, Health>,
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
    let targets = targets(experiment);
    if let Some(outside) = targets.iter().find(|process| process.is_outside(experiment)) {
        let key = match outside.describe(experiment.network()) {
            (_, Some(router)) => format!("routers.{router}"),
            (service, None) => service.into(),
        };
        return refuse(format!("`run` stops only what it starts, and control.{key} is set"));
    }
    let stopped = targets.iter().filter(|it| !matches!(it, Component::Service(_))).count();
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

impl<'a> Faults<'a> {
    pub(crate) fn new(experiment: &'a Experiment, pace: Pace, routers: Directory) -> Self {
        Self {
            experiment,
            routers,
            clock: Clock::new(pace.speed),
            to_come: &[],
            scheduled: BTreeMap::new(),
            by_hand: BTreeMap::new(),
            unhealthy: BTreeMap::new(),
            links: BTreeMap::new(),
            final_status: BTreeMap::new(),
            latest: Duration::ZERO,
            first_mishap: None,
        }
    }

    /// Makes the changes of time 0, which precede every request, and then starts the clock.
    pub(crate) async fn start(&mut self, supervisor: &mut Supervisor) {
        (self.to_come, self.latest) = (self.experiment.faults(), Duration::ZERO);
        (self.final_status, self.first_mishap) = Default::default();
        self.apply_until(Time::ZERO, supervisor).await;
        self.clock = Clock::new(self.clock.speed);
    }

    /// Makes none of the changes that are still to come.
    pub(crate) fn end(&mut self) {
        self.to_come = &[];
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

    /// Whether a fault has a router crashed or paused.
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

    /// Stops the processes that a console names, and lets go on those that it no longer does.
    pub(crate) async fn obey(
        &mut self,
        order: HealthOrder,
        supervisor: &mut Supervisor,
    ) -> Result<(), String> {
        let (network, mut by_hand) = (self.experiment.network(), BTreeMap::new());
        for (named, health) in [(order.paused, Health::Paused), (order.crashed, Health::Crashed)] {
            for ServerAddress { role, name, .. } in named {
                let process = Component::named(&role, &name, network);
                let process = process.ok_or_else(|| format!("there is no {role} {name}"))?;
                if supervisor.is_shared(&role, &name) {
                    return Err(format!(
                        "the {role} {name} shares its process with others; it gets one to itself \
                         if a fault of the scenario names it"
                    ));
                }
                by_hand.insert(process, health);
            }
        }
        let before = std::mem::replace(&mut self.by_hand, by_hand);
        let touched = before.keys().chain(self.by_hand.keys()).copied().collect();
        self.carry_out(touched, BTreeSet::new(), supervisor).await.map_or(Ok(()), Err)
    }

    async fn apply_until(&mut self, time: Time, supervisor: &mut Supervisor) {
        let (due, later) = self.to_come.split_at(self.to_come.partition_point(|it| it.0 <= time));
        self.to_come = later;
        let (mut touched, mut to_tell) = (BTreeSet::new(), BTreeSet::new());
        for &(_, change) in due {
            match change {
                Change::Health(process, health) => {
                    self.scheduled.insert(process, health);
                    touched.insert(process);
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
        if let Some(cause) = self.carry_out(touched, to_tell, supervisor).await {
            let mishap = format!("a fault was not carried out as scheduled: {cause}");
            tracing::warn!("{mishap}");
            self.first_mishap.get_or_insert(mishap);
        }
    }

    /// Brings the `touched` processes, and the links of the routers `to_tell`, to how they should
    /// be. Gives the first thing that went wrong.
    async fn carry_out(
        &mut self,
        touched: BTreeSet<Component>,
        mut to_tell: BTreeSet<RouterId>,
        supervisor: &mut Supervisor,
    ) -> Option<String> {
        self.save_final_status(&touched).await;
        let mut mishaps = Vec::new();
        for process in touched {
            let healths = [&self.scheduled, &self.by_hand].map(|it| it.get(&process).copied());
            let health = healths.into_iter().flatten().max().unwrap_or(Health::Up);
            mishaps.extend(
                self.set_health(process, health, supervisor).await.err().map(|it| it.to_string()),
            );
            // It has forgotten how its links are, or has missed changes to them.
            if let Component::Router(router) = process {
                to_tell.extend(self.links.contains_key(&router).then_some(router));
            }
        }
        to_tell.retain(|&router| !self.has_stopped(router));
        let calls = stream::iter(to_tell).map(|router| self.impair(router));
        let outcomes: Vec<_> = calls.buffer_unordered(AT_ONCE).collect().await;
        mishaps
            .into_iter()
            .chain(outcomes.iter().filter_map(|it| it.as_ref().err().map(describe)))
            .next()
    }

    /// Keeps the counts of the routers that are about to be stopped.
    async fn save_final_status(&mut self, touched: &BTreeSet<Component>) {
        let doomed = touched.iter().filter_map(|process| match *process {
            Component::Router(id) if !self.has_stopped(id) => Some(id),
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
        if self.unhealthy.get(&process).copied().unwrap_or(Health::Up) == health {
            return Ok(());
        }
        let (role, name) = process.describe(self.experiment.network());
        let replicas = supervisor.endpoints().filter(|it| it.role == role);
        let replicas = || replicas.map(|it| it.name.clone()).collect();
        let names: Vec<String> = name.map_or_else(replicas, |name| vec![name.into()]);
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
        let network = self.experiment.network();
        let links = self.links[&router].iter();
        let links = links
            .map(|(&other, &condition)| impairment(&network.router(other).name, condition))
            .collect();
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
}
