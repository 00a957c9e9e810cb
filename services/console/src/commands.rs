//! The shell commands for faults that only Docker or a cluster can make.

use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::control::Instances;
use cacheplane_scenario::Process;
use cacheplane_scenario::settings::FaultKind;

/// What runs a deployment's containers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Platform {
    /// Docker Compose.
    Compose,
    /// A cluster, in this namespace.
    Kubernetes(String),
}

impl Platform {
    /// What crashes or pauses `process`, and undoes that after `lasts` of real time.
    pub(crate) fn command(
        &self,
        kind: FaultKind,
        process: &Process,
        lasts: Option<Duration>,
    ) -> Result<String, &'static str> {
        let name = process.label();
        let [start, end] = match (self, kind) {
            (Self::Compose, FaultKind::Pause) => {
                ["pause", "unpause"].map(|verb| format!("docker compose {verb} {name}"))
            }
            (Self::Compose, _) => {
                ["kill", "start"].map(|verb| format!("docker compose {verb} {name}"))
            }
            (Self::Kubernetes(_), FaultKind::Pause) => {
                return Err("a cluster cannot pause a pod, so this needs --for");
            }
            (Self::Kubernetes(namespace), _) => {
                let is_replicated = matches!(process.role, Role::Control(it) if it.spec().instances == Instances::Replicas);
                [0, 1 + u8::from(is_replicated)].map(|replicas| {
                    format!("kubectl scale --namespace {namespace} deployment/{name} --replicas {replicas}")
                })
            }
        };
        Ok(timed(start, &end, lasts))
    }
}

/// The same for a process that was started by hand, on its own machine.
pub(crate) fn signal(kind: FaultKind, pid: u32) -> String {
    format!("kill -{} {pid}", if kind == FaultKind::Pause { "STOP" } else { "KILL" })
}

fn timed(start: String, end: &str, lasts: Option<Duration>) -> String {
    match lasts {
        Some(lasts) => format!("({start} && sleep {} && {end}) &", lasts.as_secs_f64()),
        None => format!("{start}    # to end it: {end}"),
    }
}
