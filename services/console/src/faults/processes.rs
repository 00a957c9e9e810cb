//! What can be done to a process without a Docker or cluster socket.

use std::sync::Arc;

use cacheplane_proto::v1::HaltOrder;
use cacheplane_runtime::client::Order;
use cacheplane_scenario::settings::{Fault, FaultKind};
use cacheplane_scenario::{Change, Component};
use tonic::Status;

use crate::subscribers::{Kind, Receipts, Subscriber};
use crate::{Console, commands, invalid};

/// How a fault is made.
pub(super) enum Way {
    /// Routers break their links, or a supervisor stops its processes.
    Orders,
    /// These processes exit, or stand still for a while.
    Halt(Vec<Arc<Subscriber>>),
    /// The user runs these.
    Commands(Vec<String>),
}

impl Console {
    pub(super) fn way(&self, fault: &Fault, changes: &[Change]) -> Result<Way, Status> {
        let (network, subscribers) = (self.base.network(), self.subscribers.all());
        let targets = changes.iter().filter_map(|change| match *change {
            Change::Health(process, _) => Some(process),
            Change::Link(..) => None,
        });
        let targets: Vec<Component> = targets.collect();
        if let Some(outside) = targets.iter().find(|it| it.is_outside(&self.base)) {
            let (role, name) = outside.describe(network);
            return Err(invalid(format!(
                "the {role} {} is your own, so only you can stop it",
                name.unwrap_or("service")
            )));
        }
        if targets.is_empty() || subscribers.iter().any(|it| it.kind == Kind::Supervisor) {
            return Ok(Way::Orders);
        }
        let is_target = |role: &str, name: Option<&String>| {
            Component::named(role, name.map_or("", |it| it), network)
                .is_some_and(|it| targets.contains(&it))
        };
        let is_halted = |it: &Arc<Subscriber>| match it.kind {
            Kind::Server(role) => is_target(role.name(), it.names.first()),
            _ => false,
        };
        let halted: Vec<_> = subscribers.into_iter().filter(is_halted).collect();
        let lasts = fault.lasts.map(|lasts| self.speed.to_real(lasts));
        match (fault.kind, lasts, &self.platform) {
            (FaultKind::Restart, _, Some(_)) | (FaultKind::Pause, Some(_), _) | (_, _, None)
                if halted.is_empty() =>
            {
                Err(Status::unavailable("no such process is running with --testbed"))
            }
            (FaultKind::Restart, _, Some(_)) | (FaultKind::Pause, Some(_), _) => {
                Ok(Way::Halt(halted))
            }
            (kind, _, None) => {
                Ok(Way::Commands(halted.iter().map(|it| commands::signal(kind, it.pid)).collect()))
            }
            (kind, _, Some(platform)) => {
                let processes = self.base.processes();
                let processes =
                    processes.iter().filter(|it| is_target(it.role.name(), it.name.as_ref()));
                let commands = processes.map(|process| platform.command(kind, process, lasts));
                commands.collect::<Result<_, _>>().map(Way::Commands).map_err(invalid)
            }
        }
    }

    pub(super) fn halt(&self, subscribers: &[Arc<Subscriber>], fault: &Fault) -> Receipts {
        let pause = fault.lasts.map(|lasts| self.speed.to_real(lasts));
        let pause_nanos = pause.map(|it| it.as_nanos().try_into().unwrap_or(u64::MAX));
        let mut receipts = Receipts::default();
        subscribers.iter().for_each(|to| receipts.send(to, Order::Halt(HaltOrder { pause_nanos })));
        receipts
    }
}
