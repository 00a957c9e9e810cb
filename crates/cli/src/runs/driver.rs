//! One run of a batch, simulated or live.

use anyhow::{Context, Result, ensure};
use cacheplane_core::Speed;
use cacheplane_runtime::stop_signal;
use cacheplane_scenario::World;
use cacheplane_sim::Simulated;
use cacheplane_testbed::{self as testbed, too_heavy};
use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};
use tokio_util::sync::CancellationToken;

use super::Outcome;
use crate::host::Host;

const EVENTS_BETWEEN_LOOKS: u64 = 1 << 18;

pub(crate) enum Driver {
    Sim {
        serial: bool,
        instant: bool,
        stop: CancellationToken,
    },
    /// A signal must stop the network's processes, so here it does not simply end the program.
    Live {
        options: Box<testbed::Options>,
        runtime: Runtime,
        stop: CancellationToken,
    },
}

impl Driver {
    pub(crate) fn simulated(serial: bool, instant: bool, host: &dyn Host) -> Self {
        Self::Sim { serial, instant, stop: host.stop().unwrap_or_default() }
    }

    pub(crate) fn live(speed: Speed, serial: bool, host: &dyn Host) -> Result<Self> {
        let mut options = Box::<testbed::Options>::default();
        (options.pace.speed, options.pace.serial) = (speed, serial);
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.context("cannot start the async runtime")?;
        let stop = runtime.block_on(async { host.stop().map_or_else(|| stop_signal(false), Ok) });
        Ok(Self::Live { options, runtime, stop: stop.context("cannot listen for signals")? })
    }

    /// Whatever about it changes results.
    pub(super) fn manner(&self) -> Value {
        match self {
            Self::Sim { instant: true, .. } => json!(["instant"]),
            Self::Sim { serial, .. } => json!(["sim", serial]),
            Self::Live { options, .. } => {
                json!(["live", options.pace.serial, options.pace.speed.factor()])
            }
        }
    }

    pub(super) fn is_interrupted(&self) -> bool {
        let (Self::Sim { stop, .. } | Self::Live { stop, .. }) = self;
        stop.is_cancelled()
    }

    /// What to tell the user before `world` runs.
    pub(super) fn cautions(&self, world: &World) -> Vec<String> {
        match self {
            Self::Sim { .. } => Vec::new(),
            Self::Live { options, .. } => too_heavy(world, options.pace),
        }
    }

    /// Tells `progress` now and then how many requests there have been.
    pub(super) fn run(
        &self,
        world: &World,
        host: &dyn Host,
        mut progress: impl FnMut(u64),
    ) -> Result<Outcome> {
        let results = match self {
            Self::Sim { serial, instant, stop } => {
                let mut options = cacheplane_sim::Options::default();
                (options.serial, options.instant) = (*serial, *instant);
                let mut simulation = world.start(options);
                while simulation.advance(EVENTS_BETWEEN_LOOKS)? {
                    ensure!(!stop.is_cancelled(), "interrupted");
                    progress(simulation.requests_ended());
                }
                simulation.results()
            }
            Self::Live { options, runtime, stop } => {
                // Asked each time, since a plug-in's file may have been edited meanwhile.
                let mut options = options.clone();
                (options.launcher, options.registry) =
                    (host.launcher()?, Some(host.registry().clone()));
                let run = testbed::run(world, &options, |now| progress(now.requests));
                match runtime.block_on(stop.run_until_cancelled(run)).context("interrupted")? {
                    Err(testbed::Error::Invalid(reason)) => return Ok(Outcome::Refused(reason)),
                    results => results?,
                }
            }
        };
        Ok(Outcome::Done(Box::new(results)))
    }
}
