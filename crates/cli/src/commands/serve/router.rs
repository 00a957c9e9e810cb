use anyhow::{Context, Result, anyhow, bail, ensure};
use cacheplane_core::Speed;
use cacheplane_core::control::{Instances, Service};
use cacheplane_core::router::Config;
use cacheplane_gateway::Gateway;
use cacheplane_proto::v1::{LinksOrder, SettingsOrder};
use cacheplane_router::{Handle, Setup, labelled_metrics};
use cacheplane_runtime::client::{Order, Services, describe};
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Address, Server};
use cacheplane_scenario::Blueprint;
use cacheplane_scenario::settings::Control;
use tokio::task::JoinSet;

use super::described::Described;
use super::gateway::Inside;
use super::member::{self, Member, Names};
use super::services::{ServiceFlags, first_given};
use super::{Listening, announce_with, steered};
use crate::Registry;
use crate::failure::bad_input;

/// One router of a network
///
/// Without --listen, it listens where --peers says that it does. It may start before its
/// neighbours and its control services, and connects to each when it can.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane serve router --scenario mine.toml --name r1
  cacheplane serve router --network network.json --name r1 --peers '{name}:7000' \\
      --listen 0.0.0.0:7000 --insecure --resolver resolver:7401")]
pub(super) struct Args {
    #[command(flatten)]
    names: Names,

    #[command(flatten)]
    member: Member,

    #[command(flatten)]
    described: Described,

    #[command(flatten)]
    services: ServiceFlags,

    /// Regions take turns at which popularity node is first, so that one list serves all routers
    #[arg(long, env = "CACHEPLANE_SPREAD_REGIONS")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    spread_regions: bool,

    /// Run the scenario's clock this many times faster; give popularity nodes and the planner the same
    #[arg(long, env = "CACHEPLANE_SPEED", value_name = "N", default_value_t)]
    speed: Speed,

    /// Add no delay to links and do not limit their bandwidth, as when real ones have their own
    #[arg(long, env = "CACHEPLANE_NO_LINK_DELAY")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    no_link_delay: bool,

    /// Also be an HTTP gateway, at this address
    #[arg(long, env = "CACHEPLANE_HTTP", value_name = "ADDR")]
    http: Option<Address>,

    /// The same for any router of this process
    #[arg(long, hide = true, value_name = "ADDR,NAME", value_parser = gateway_at)]
    http_at: Vec<(Address, String)>,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (stop, (listen, dialer)) = (args.listening.stop()?, args.listening.settings(Role::Router)?);
    let (mut blueprint, control) = args.described.read(&args.member.scenario(), registry)?;
    let template = blueprint.config(registry).map_err(bad_input)?;
    let network = &template.network;
    let mut directory = args.member.directory(network, &control)?;

    // All are bound first, because routers of one process may be neighbours.
    let mut bound = Vec::new();
    for (name, mut listen) in args.names.listeners(listen) {
        let config = args.config(&name, &blueprint, &template)?;
        if bound.is_empty() && args.listening.listen.is_none() {
            listen.grpc = directory.address(network, config.id).map_err(bad_input)?;
        }
        let server = Server::bind(&listen, labelled_metrics(&config)).await.map_err(bad_input)?;
        directory.insert(name.clone(), server.endpoint("router", &name).grpc.into());
        let own = args.http_at.iter().find(|it| it.1 == name).map(|it| &it.0);
        let clients = match own.or(args.http.as_ref().filter(|_| bound.is_empty())) {
            Some(address) => Some(listen.bind(address).await.map_err(bad_input)?),
            None => None,
        };
        bound.push((name, config, server, clients));
    }
    let (mut routers, mut handles, regions) = (Vec::new(), Vec::new(), blueprint.region_names());
    for (name, config, server, clients) in bound {
        let (id, metrics) = (config.id, server.metrics().clone());
        let services = args.services(&config, &control, &regions)?;
        let mut setup = Setup::new(config, &directory).map_err(bad_input)?;
        (setup.queue, setup.wired) = (blueprint.queue, !args.no_link_delay);
        (setup.services, setup.dialer) = (services, dialer.clone());
        setup.testbed.clone_from(&args.listening.testbed);
        announce_with(&server, Role::Router, &name, clients.as_ref().map(|it| it.1));
        let router = setup.start(server).with_context(|| format!("cannot start {name}"))?;
        if let Some((clients, _)) = clients {
            let access =
                Inside { router: router.handle().clone(), routers: network.routers().len() };
            let gateway = Gateway::new(access, network.clone(), id, template.timeout, &metrics);
            tokio::spawn(gateway.serve(clients));
        }
        handles.push((name.clone(), router.handle().clone()));
        let serving = router.serve(stop.clone());
        routers.push(async move { serving.await.with_context(|| format!("{name} has failed")) });
    }
    let names = handles.iter().map(|(name, _)| name.clone()).collect();
    let serve = async { member::all(JoinSet::from_iter(routers)).await };
    let obey = async |order| match order {
        Order::Settings(order) => {
            args.take(&order, &mut blueprint, &handles, &control, registry).await
        }
        Order::Links(LinksOrder { mut routers }) => {
            for (name, router) in &handles {
                let impaired = router.impair(routers.remove(name).unwrap_or_default()).await;
                impaired.map_err(|status| anyhow!(describe(&status)))?;
            }
            Ok(())
        }
        _ => bail!("a router takes no such order"),
    };
    args.listening.steered(&dialer, Role::Router, names, serve, obey).await
}

fn gateway_at(text: &str) -> Result<(Address, String)> {
    let (address, name) = text.split_once(',').context("it needs two parts")?;
    Ok((address.parse()?, name.to_owned()))
}

impl Args {
    /// Works out every router's part before any gets it, so that all take the change or none does.
    async fn take(
        &self,
        order: &SettingsOrder,
        in_force: &mut Blueprint,
        routers: &[(String, Handle)],
        control: &Control,
        registry: &Registry,
    ) -> Result<()> {
        let (blueprint, template) = steered::read(order, registry)?;
        ensure!(
            in_force.can_become(&blueprint),
            "it was started with another network than the console"
        );
        let regions = blueprint.region_names();
        let part = |(name, _): &(String, Handle)| {
            let config = self.config(name, &blueprint, &template)?;
            config.try_out()?;
            let services = self.services(&config, control, &regions)?;
            Ok((config, services))
        };
        // A change of the load alone must not cost the strategy what it has learnt.
        let differs = blueprint != *in_force;
        let parts = routers.iter().map(|router| differs.then(|| part(router)).transpose());
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let version = order.changes.as_ref().map_or(0, |it| it.version);
        for ((_, router), part) in routers.iter().zip(parts) {
            router.reconfigure(version, part).await?;
        }
        *in_force = blueprint;
        Ok(())
    }

    fn config(&self, name: &str, blueprint: &Blueprint, template: &Config) -> Result<Config> {
        let mut config = template.clone();
        config.id = member::router_named(&config.network, name)?;
        (config.region, config.speed) = (blueprint.regions.get(name).cloned(), self.speed);
        Ok(config)
    }

    /// Only those that the strategy talks to.
    fn services(&self, config: &Config, control: &Control, regions: &[&str]) -> Result<Services> {
        let mut services = Services::new();
        for &service in Service::ALL.iter().filter(|it| it.is_needed(config.strategy.needs())) {
            let mut addresses = first_given(self.services.of(service), control, service)?;
            if service.spec().instances == Instances::ByRegion {
                let Some(region) = &config.region else { continue };
                let turn = regions.binary_search(&region.as_str()).unwrap_or(0) % addresses.len();
                addresses.rotate_left(if self.spread_regions { turn } else { 0 });
            }
            services.insert(service, addresses);
        }
        Ok(services)
    }
}
