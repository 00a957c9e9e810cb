use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use cacheplane_console::{Page, Platform, Setup, Steerers};
use cacheplane_core::Speed;
use cacheplane_core::control::Service;
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Metrics, Server};
use cacheplane_scenario::settings::Portable;
use cacheplane_scenario::{Experiment, Scenario};

use super::member::{Member, add_outside};
use super::services::{ServiceFlags, first_given};
use super::{Listening, announce_with};
use crate::Registry;
use crate::commands::remote::CONSOLE;
use crate::failure::bad_input;

/// The console, which shows a network and steers the processes that name it with --testbed
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(CONSOLE)))]
#[command(mut_arg("testbed", |testbed| testbed.hide(true)))]
#[command(after_help = "Example:\n  cacheplane serve console --scenario mine.toml")]
pub(super) struct Args {
    #[command(flatten)]
    member: Member,

    #[command(flatten)]
    services: ServiceFlags,

    /// The routers' --speed
    #[arg(long, env = "CACHEPLANE_SPEED", value_name = "N", default_value_t)]
    speed: Speed,

    /// Where to serve its page, in plain HTTP; port 0 takes a free one
    #[arg(long, env = "CACHEPLANE_HTTP", value_name = "ADDR", default_value = "127.0.0.1:7480")]
    http: Address,

    /// Who may change the network from the page [default: loopback if it is served only there and
    /// there is no --tls, or else nobody]
    #[arg(long, env = "CACHEPLANE_PAGE_CHANGES", value_name = "WHO")]
    page_changes: Option<Who>,

    /// A name under which the page answers, beside addresses and localhost (repeatable)
    #[arg(long, env = "CACHEPLANE_PAGE_HOST", value_name = "NAME", value_delimiter = ',')]
    page_host: Vec<String>,

    /// What starts the processes again when they exit, as `deploy` wrote them
    #[arg(long, env = "CACHEPLANE_PLATFORM")]
    platform: Option<Restarter>,

    /// The namespace for the kubectl commands that `fault` prints
    #[arg(long, env = "CACHEPLANE_NAMESPACE", value_name = "NAME", default_value = "cacheplane")]
    namespace: String,

    /// `run` has left its scenario in this file, and will say where its processes listen
    #[arg(long, hide = true, value_name = "FILE")]
    supervised: Option<PathBuf>,

    #[command(flatten)]
    listening: Listening,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Who {
    /// The page is read-only
    Nobody,
    /// Those who connect from this machine, as `kubectl port-forward` does
    Loopback,
    /// All who can reach the page
    Anyone,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Restarter {
    Compose,
    Kubernetes,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (stop, (listen, dialer)) =
        (args.listening.stop()?, args.listening.settings(Role::Console)?);
    let scenario = args.scenario(registry)?;
    if scenario.vehicles.is_some() {
        return Err(bad_input(anyhow!("a console needs a fixed network, and not vehicles")));
    }
    // Read as each change will be, so that only a change's own warnings are new. The load gives these.
    let experiment = Experiment::changed(&scenario, &[], registry).map_err(bad_input)?;
    let (control, is_supervised) = (&experiment.scenario().control, args.supervised.is_some());
    let routers = match is_supervised {
        true => add_outside(Directory::default(), control)?,
        false => args.member.directory(experiment.network(), control)?,
    };
    let known =
        Service::ALL.iter().filter(|&&it| !is_supervised || !control.outside(it).is_empty());
    let services = known.map(|&it| Ok((it, first_given(args.services.of(it), control, it)?)));
    let services = services.collect::<Result<_>>()?;

    let server = Server::bind(&listen, Metrics::new(&[])).await.map_err(bad_input)?;
    let (viewers, http) = listen.bind(&args.http).await.map_err(bad_input)?;
    let steerers = match args.page_changes {
        None if listen.tls.is_none() && http.ip().is_loopback() => Steerers::Loopback,
        None | Some(Who::Nobody) => Steerers::Nobody,
        Some(Who::Loopback) => Steerers::Loopback,
        Some(Who::Anyone) => Steerers::Anyone,
    };
    let platform = args.platform.map(|platform| match platform {
        Restarter::Compose => Platform::Compose,
        Restarter::Kubernetes => Platform::Kubernetes(args.namespace.clone()),
    });
    let (registry, speed) = (registry.clone(), args.speed);
    let setup = Setup { experiment, registry, routers, services, dialer, speed, platform };
    let (server, console) = cacheplane_console::mount(server, setup);
    announce_with(&server, Role::Console, "console", Some(http));
    tokio::select! {
        never = Page::new(console, steerers, args.page_host).serve(viewers) => match never {},
        served = server.serve(stop) => Ok(served?),
    }
}

impl Args {
    fn scenario(&self, registry: &Registry) -> Result<Scenario> {
        let Some(path) = &self.supervised else {
            return self.member.scenario().read(registry, &[]);
        };
        let read = || {
            anyhow::Ok(serde_json::from_slice::<Portable>(&std::fs::read(path)?)?.read(registry)?)
        };
        read().with_context(|| path.display().to_string()).map_err(bad_input)
    }
}
