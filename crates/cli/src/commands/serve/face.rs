use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use cacheplane_core::control::Service;
use cacheplane_face::{Listeners, Settings};
use cacheplane_router::{fingerprint, labelled_metrics};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Server};
use cacheplane_scenario::{Experiment, face_name};

use super::member::{self, Member};
use super::services::first_given;
use super::steered::relabel;
use super::{Listening, print_endpoint};
use crate::Registry;
use crate::failure::bad_input;

/// An NDN face at one router of a network, for applications to use as their forwarder
///
/// The scenario needs the table [ndn]. The face may start before its router and the resolver.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane serve face --scenario mine.toml --name r3")]
pub(super) struct Args {
    /// The name of its router
    #[arg(long, env = "CACHEPLANE_NAME")]
    name: String,

    /// Where applications connect over TCP; port 0 takes a free one
    #[arg(long, env = "CACHEPLANE_NDN", value_name = "ADDR", default_value = "127.0.0.1:6363")]
    ndn: Address,

    /// A Unix socket for them too, such as /run/nfd/nfd.sock
    #[arg(long, env = "CACHEPLANE_SOCKET", value_name = "PATH")]
    socket: Option<PathBuf>,

    #[command(flatten)]
    member: Member,

    /// Replicas of the resolver, nearest first [default: the scenario's, or else 127.0.0.1:7401]
    #[arg(long, env = "CACHEPLANE_RESOLVER", value_name = "ADDR", value_delimiter = ',')]
    resolver: Vec<Address>,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (stop, (listen, dialer)) = (args.listening.stop()?, args.listening.settings(Role::Face)?);
    let scenario = args.member.scenario().read(registry, &[])?;
    let experiment = Experiment::new(scenario, registry).map_err(bad_input)?;
    let (scenario, network, name) = (experiment.scenario(), experiment.network(), args.name);
    let id = member::router_named(network, &name)?;
    let ndn = scenario.ndn.as_ref().filter(|_| experiment.faces().contains(&id));
    let ndn = ndn.ok_or_else(|| {
        bad_input(anyhow!(
            "the scenario gives {name} no face: it needs [ndn], and {name} in ndn.on"
        ))
    })?;
    let directory = args.member.directory(network, &scenario.control)?;
    let settings = Settings {
        origin: face_name(&name),
        router: name.clone(),
        address: directory.address(network, id).map_err(bad_input)?,
        network: fingerprint(network),
        timeout: scenario.router.timeout,
        resolvers: first_given(&args.resolver, &scenario.control, Service::Resolver)?,
        prefixes: ndn.allowed(),
        dialer: dialer.clone(),
    };

    let metrics = labelled_metrics(&experiment.config(id));
    let server = Server::bind(&listen, metrics.clone()).await.map_err(bad_input)?;
    let (tcp, address) = listen.bind(&args.ndn).await.map_err(bad_input)?;
    let socket = args.socket.map(std::path::absolute).transpose()?;
    let unix = socket.as_ref().map(|path| format!("unix://{}", path.display()));
    let listeners = Listeners::new(tcp, socket.as_deref());
    let cannot = || format!("cannot listen on {}", unix.as_deref().unwrap_or_default());
    let listeners = listeners.with_context(cannot).map_err(bad_input)?;
    let mut endpoint = server.endpoint(Role::Face.name(), &name);
    endpoint.ndn = [format!("tcp://{address}")].into_iter().chain(unix).collect();
    print_endpoint(&endpoint);

    let face = cacheplane_face::serve(settings, listeners, &metrics);
    let serve = async {
        tokio::select! {
            never = face => match never {},
            served = server.serve(stop) => Ok(served?),
        }
    };
    args.listening.steered(&dialer, Role::Face, vec![name], serve, relabel(&metrics)).await
}
