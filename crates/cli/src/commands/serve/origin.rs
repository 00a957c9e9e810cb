use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use cacheplane_core::control::Service;
use cacheplane_origin::{Content, Defaults, Origin, Settings};
use cacheplane_proto::check;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::describe;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Metrics, Server};
use cacheplane_scenario::{Experiment, settings};
use tokio::task::JoinSet;

use super::member::{self, Member, Names};
use super::services::first_given;
use super::steered::{settings_only, unaffected};
use super::{Listening, announce};
use crate::Registry;
use crate::failure::bad_input;

/// One origin of a scenario, which publishes its objects and serves them to its router
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane serve origin --scenario mine.toml --name o0")]
pub(super) struct Args {
    #[command(flatten)]
    names: Names,

    #[command(flatten)]
    member: Member,

    /// Replicas of the resolver, nearest first [default: the scenario's, or else 127.0.0.1:7401]
    #[arg(long, env = "CACHEPLANE_RESOLVER", value_name = "ADDR", value_delimiter = ',')]
    resolver: Vec<Address>,

    /// How long its publications outlive it; it renews them three times as often
    #[arg(long, env = "CACHEPLANE_LEASE", value_name = "TIME", default_value = "15s")]
    lease: humantime::Duration,

    /// Do not purge a folder's files at the start
    #[arg(long, hide = true)]
    routers_are_new: bool,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (stop, (listen, dialer)) = (args.listening.stop()?, args.listening.settings(Role::Origin)?);
    let lease = check::ttl(*args.lease).map_err(bad_input)?;
    // The scenario's warnings are about results, so they are the load's to give.
    let scenario = args.member.scenario().read(registry, &[])?;
    let experiment = Arc::new(Experiment::new(scenario, registry).map_err(bad_input)?);
    let network = experiment.network();
    let directory = args.member.directory(network, &experiment.scenario().control)?;
    let (mut origins, mut names) = (JoinSet::new(), Vec::new());
    for (name, listen) in args.names.listeners(listen) {
        names.push(name.clone());
        let known = network.description().origins.iter().map(|origin| &*origin.name);
        let id =
            network.origin_named(&name).ok_or_else(|| member::unknown("origin", &name, known))?;
        let (router, _) = network.origin_at(id);
        let address = directory.address(network, router).map_err(bad_input)?;
        let mut origin = Origin::new(name.clone(), network.router(router).name.clone(), address);
        origin.routers_are_new = args.routers_are_new;
        origin.freshness = experiment.freshness();
        origin.resolvers =
            first_given(&args.resolver, &experiment.scenario().control, Service::Resolver)?;
        experiment.records(id).for_each(|record| origin.publications.extend(record.publications()));
        (origin.lease, origin.dialer) = (lease, dialer.clone());

        let server = Server::bind(&listen, Metrics::new(&[("origin", &name)])).await;
        let server = server.map_err(bad_input)?;
        let wanted = experiment.scenario().content.as_ref();
        origin.content = wanted.map(|it| content(it, server.metrics())).transpose()?;
        announce(&server, Role::Origin, &name);
        let (experiment, metrics, stop) =
            (experiment.clone(), server.metrics().clone(), stop.clone());
        origins.spawn(async move {
            tokio::select! {
                Err(refusal) = origin.run(Box::new(move |sid| experiment.size_of(sid)), metrics) => {
                    Err(anyhow!("{name} cannot publish: {}", describe(&refusal)))
                }
                served = server.serve(stop) => Ok(served?),
            }
        });
    }
    let (serve, obey) = (member::all(origins), settings_only(unaffected));
    args.listening.steered(&dialer, Role::Origin, names, serve, obey).await
}

fn content(wanted: &settings::Content, metrics: &Metrics) -> Result<Content> {
    let defaults = Defaults {
        max_age: wanted.max_age.unwrap_or_default(),
        heuristic: wanted.heuristic,
        credentials: wanted.credentials.clone(),
        max_stale: wanted.max_stale,
    };
    let settings = Settings { timeout: wanted.timeout, defaults };
    match (&wanted.directory, wanted.upstream.as_deref().unwrap_or_default()) {
        (Some(path), _) => Content::directory(path, settings, metrics)
            .with_context(|| format!("content.directory: cannot read {}", path.display())),
        (None, url) => Content::upstream(url, settings, metrics)
            .with_context(|| format!("content.upstream: cannot use {url}")),
    }
    .map_err(bad_input)
}
