use anyhow::Result;
use bytes::Bytes;
use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::packet::{Data, Failure, Key};
use cacheplane_gateway::{Access, Gateway};
use cacheplane_router::{Handle, fingerprint, labelled_metrics};
use cacheplane_runtime::link::Visitor;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Server};
use futures_util::future::BoxFuture;

use super::described::Described;
use super::member::{self, Member};
use super::steered::relabel;
use super::{Listening, announce_with};
use crate::Registry;
use crate::failure::bad_input;

/// An HTTP gateway at one router of a network, in a process of its own
///
/// It may start before its router. `serve router --http` runs one in the router's process instead.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane serve gateway --scenario site.toml --name r3")]
pub(super) struct Args {
    /// The name of its router
    #[arg(long, env = "CACHEPLANE_NAME")]
    name: String,

    /// Where to serve content, in plain HTTP; port 0 takes a free one
    #[arg(long, env = "CACHEPLANE_HTTP", value_name = "ADDR", default_value = "127.0.0.1:8080")]
    http: Address,

    #[command(flatten)]
    member: Member,

    #[command(flatten)]
    described: Described,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (stop, (listen, dialer)) =
        (args.listening.stop()?, args.listening.settings(Role::Gateway)?);
    let (blueprint, control) = args.described.read(&args.member.scenario(), registry)?;
    let mut config = blueprint.config(registry).map_err(bad_input)?;
    let (network, name) = (config.network.clone(), args.name);
    config.id = member::router_named(&network, &name)?;
    let router = args
        .member
        .directory(&network, &control)?
        .address(&network, config.id)
        .map_err(bad_input)?;

    let server = Server::bind(&listen, labelled_metrics(&config)).await.map_err(bad_input)?;
    let (clients, http) = listen.bind(&args.http).await.map_err(bad_input)?;
    announce_with(&server, Role::Gateway, &name, Some(http));
    let access =
        Visitor::start(dialer.clone(), router, name.clone(), fingerprint(&network), config.timeout);
    let gateway = Gateway::new(access, network, config.id, config.timeout, server.metrics());
    let metrics = server.metrics().clone();
    let serve = async {
        tokio::select! {
            never = gateway.serve(clients) => match never {},
            served = server.serve(stop) => Ok(served?),
        }
    };
    args.listening.steered(&dialer, Role::Gateway, vec![name], serve, relabel(&metrics)).await
}

/// A router in this process.
pub(super) struct Inside {
    pub router: Handle,
    /// How many its network has.
    pub routers: usize,
}

impl Access for Inside {
    fn fetch(&self, key: Key, envelope: Bytes) -> BoxFuture<'_, Result<Box<Data>, Failure>> {
        self.router.fetch(key, envelope)
    }

    fn purge(&self, sid: Sid) -> BoxFuture<'_, bool> {
        let answer = self.router.purge_network(sid, Scope::Exact);
        Box::pin(async { answer.await.is_ok_and(|it| it.routers as usize >= self.routers) })
    }
}
