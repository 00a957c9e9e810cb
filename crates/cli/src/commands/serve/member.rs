//! The flags of the roles that are part of a network: routers, origins and the load.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use cacheplane_core::network::{Network, RouterId};
use cacheplane_runtime::link::Directory;
use cacheplane_runtime::{Address, Listen};
use cacheplane_scenario::settings::Control;
use tokio::task::JoinSet;

use crate::commands::scenario_args::ScenarioArgs;
use crate::failure::bad_input;

#[derive(clap::Args)]
pub(super) struct ScenarioFlags {
    /// A scenario file, or the name of a built-in one [default: quickstart]
    #[arg(long, env = "CACHEPLANE_SCENARIO")]
    scenario: Option<PathBuf>,

    /// Override a key of the scenario (repeatable; in the variable, one a line)
    #[arg(long, env = "CACHEPLANE_SET", value_name = "KEY=VALUE", value_delimiter = '\n')]
    set: Vec<String>,
}

impl ScenarioFlags {
    pub(super) fn args(&self) -> ScenarioArgs {
        ScenarioArgs { scenario: self.scenario.clone(), set: filled(&self.set).cloned().collect() }
    }
}

#[derive(clap::Args)]
pub(super) struct Member {
    #[command(flatten)]
    scenario: ScenarioFlags,

    /// Where routers listen: {name} is a router's name, {index} its position from 0, and {port}
    /// 7500 more than that
    #[arg(long, env = "CACHEPLANE_PEERS", value_name = "TEMPLATE")]
    #[arg(default_value = "127.0.0.1:{port}")]
    peers: String,

    /// Where one router listens, if not there (repeatable; in the variable, one a line)
    #[arg(long, env = "CACHEPLANE_PEER", value_name = "NAME=ADDR", value_delimiter = '\n')]
    peer: Vec<String>,

    /// A router of `control.routers`, for a process that is given no scenario
    #[arg(long, hide = true, value_name = "NAME=ADDR")]
    outside: Vec<String>,
}

impl Member {
    pub(super) fn scenario(&self) -> ScenarioArgs {
        self.scenario.args()
    }

    pub(super) fn directory(&self, network: &Network, control: &Control) -> Result<Directory> {
        let mut directory = add_outside(self.peers()?, control)?;
        for peer in &self.outside {
            let (name, address) = named_address(peer)?;
            directory.insert_outside(name, address);
        }
        directory.check(network).map_err(bad_input)?;
        Ok(directory)
    }

    pub(super) fn peers(&self) -> Result<Directory> {
        let mut directory = Directory::new(Some(self.peers.clone()));
        for peer in filled(&self.peer) {
            let (name, address) = named_address(peer)?;
            directory.insert(name, address);
        }
        Ok(directory)
    }
}

fn named_address(peer: &str) -> Result<(String, Address)> {
    let parts = peer.rsplit_once('=');
    let (name, address) =
        parts.ok_or_else(|| bad_input(anyhow!("--peer {peer:?} is not NAME=HOST:PORT")))?;
    Ok((name.to_owned(), address.parse().map_err(bad_input)?))
}

/// Adds the routers that the user runs.
pub(super) fn add_outside(mut directory: Directory, control: &Control) -> Result<Directory> {
    for (name, address) in &control.routers {
        directory.insert_outside(name.clone(), address.parse().map_err(bad_input)?);
    }
    Ok(directory)
}

pub(super) fn filled(lines: &[String]) -> impl Iterator<Item = &String> {
    lines.iter().filter(|line| !line.trim().is_empty())
}

/// Which routers, or origins, a process is.
#[derive(clap::Args)]
pub(super) struct Names {
    /// Its name in the network
    #[arg(long, env = "CACHEPLANE_NAME")]
    name: String,

    /// A further one in this process, with addresses of its own
    #[arg(long, hide = true, value_name = "GRPC,METRICS,NAME", value_parser = further)]
    also: Vec<(Address, Address, String)>,
}

impl Names {
    /// Each name, and where it listens.
    pub(super) fn listeners(&self, first: Listen) -> Vec<(String, Listen)> {
        let further = self.also.iter().map(|(grpc, metrics, name)| {
            let mut listen = first.clone();
            (listen.grpc, listen.metrics) = (grpc.clone(), Some(metrics.clone()));
            (name.clone(), listen)
        });
        [(self.name.clone(), first.clone())].into_iter().chain(further).collect()
    }
}

fn further(text: &str) -> Result<(Address, Address, String)> {
    let mut parts = text.splitn(3, ',');
    let mut part = || parts.next().ok_or_else(|| anyhow!("it needs three parts"));
    Ok((part()?.parse()?, part()?.parse()?, part()?.to_owned()))
}

/// The router that `--name` means.
pub(super) fn router_named(network: &Network, name: &str) -> Result<RouterId> {
    let known = network.description().routers.iter().map(|router| &*router.name);
    network.router_named(name).ok_or_else(|| unknown("router", name, known))
}

/// The error for a name that the network lacks.
pub(super) fn unknown<'a>(
    kind: &str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> anyhow::Error {
    let mut known: Vec<&str> = known.take(9).collect();
    known.iter_mut().skip(8).for_each(|last| *last = "…");
    bad_input(anyhow!("the network has no {kind} {name:?}; it has {}", known.join(", ")))
}

/// Waits for every server of a process. The first that fails takes the others with it.
pub(super) async fn all(mut servers: JoinSet<Result<()>>) -> Result<()> {
    while let Some(ended) = servers.join_next().await {
        ended??;
    }
    Ok(())
}
