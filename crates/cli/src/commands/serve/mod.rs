//! `cacheplane serve`: one file a role.

mod console;
mod css;
mod described;
mod face;
mod gateway;
mod load;
mod member;
mod origin;
mod planner;
mod popularity;
mod resolver;
mod router;
mod services;
mod steered;
mod tuning;
mod vehicle;

use std::net::SocketAddr;

use anyhow::{Context, Result};
use cacheplane_proto::v1::SettingsOrder;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{
    Address, CancellationToken, Endpoint, Listen, Metrics, Server, stop_signal,
};

use super::remote::{Credentials, TESTBED_VARIABLE};
use crate::failure::bad_input;
use crate::host::Host;
use crate::output;

/// Run one service
///
/// Once it listens, it prints its role, name, process id and addresses as one line of JSON. It
/// stops on SIGTERM or Ctrl-C.
#[derive(clap::Args)]
#[command(subcommand_value_name = "ROLE", subcommand_help_heading = "Roles")]
#[command(
    after_help = "Example:\n  cacheplane serve resolver --data-dir data --metrics 127.0.0.1:9401"
)]
pub(crate) struct Args {
    #[command(subcommand)]
    service: Service,
}

#[derive(clap::Subcommand)]
enum Service {
    Console(console::Args),
    Resolver(resolver::Args),
    Popularity(popularity::Args),
    Css(css::Args),
    Planner(planner::Args),
    Router(router::Args),
    Origin(origin::Args),
    Gateway(gateway::Args),
    Face(face::Args),
    Load(load::Args),
    Vehicle(vehicle::Args),
}

pub(crate) fn run(args: Args, host: &dyn Host) -> Result<()> {
    let registry = host.registry();
    cacheplane_deploy::check_image().map_err(bad_input)?;
    // A shell allows 256 open files on macOS and 1,024 on Linux, and each connection is one.
    cacheplane_testbed::raise_file_limit();
    match args.service {
        Service::Console(args) => super::block_on(console::run(args, registry)),
        Service::Resolver(args) => super::block_on(resolver::run(args)),
        Service::Popularity(args) => super::block_on(popularity::run(args, registry)),
        Service::Css(args) => super::block_on(css::run(args, registry)),
        Service::Planner(args) => super::block_on(planner::run(args, registry)),
        Service::Router(args) => super::block_on(router::run(args, registry)),
        Service::Origin(args) => super::block_on(origin::run(args, registry)),
        Service::Gateway(args) => super::block_on(gateway::run(args, registry)),
        Service::Face(args) => super::block_on(face::run(args, registry)),
        Service::Vehicle(args) => super::block_on(vehicle::run(args, registry)),
        Service::Load(args) => super::block_on(load::run(args, host)),
    }
}

/// The flags of every role. One with a usual port gives `listen` its default with `mut_arg`.
#[derive(clap::Args)]
#[command(next_help_heading = "Listening")]
struct Listening {
    /// Where to serve gRPC; port 0 takes a free one
    #[arg(long, env = "CACHEPLANE_LISTEN", value_name = "ADDR")]
    listen: Option<Address>,

    /// Where to serve /metrics and /healthz, in plain HTTP
    #[arg(long, env = "CACHEPLANE_METRICS", value_name = "ADDR")]
    metrics: Option<Address>,

    #[command(flatten)]
    credentials: Credentials,

    /// Allow an address other than loopback without TLS; anyone who reaches it may do anything
    #[arg(long, env = "CACHEPLANE_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,

    /// Take changes and faults from the console at this address; it works without that
    #[arg(long, env = TESTBED_VARIABLE, value_name = "ADDR")]
    testbed: Option<Address>,

    /// Stop when standard input ends, so as not to outlive a parent that holds it open
    #[arg(long, hide = true)]
    exit_with_stdin: bool,
}

impl Listening {
    /// The settings for a server of `role`, and a dialer with the same certificate.
    fn settings(&self, role: Role) -> Result<(Listen, Dialer)> {
        let mut listen = Listen::new(self.listen.clone().map_or("127.0.0.1:0".parse(), Ok)?);
        (listen.metrics, listen.insecure) = (self.metrics.clone(), self.insecure);
        listen.tls = self.credentials.load()?;
        if let Some(tls) = &listen.tls
            && tls.identity().is_none_or(|identity| identity.role() != role)
        {
            let error = anyhow::anyhow!("the certificate in --tls is not for the role {role}");
            return Err(bad_input(error));
        }
        let dialer = Dialer::new(listen.tls.clone());
        Ok((listen, dialer))
    }

    /// Cancelled when this process should stop.
    fn stop(&self) -> Result<CancellationToken> {
        stop_signal(self.exit_with_stdin).context("cannot listen for signals")
    }

    /// Runs a process's only server, to which `mount` adds the service. `take` gets each change.
    async fn serve(
        &self,
        role: Role,
        mount: impl AsyncFnOnce(Server) -> Result<Server>,
        take: impl AsyncFnMut(SettingsOrder) -> Result<()>,
    ) -> Result<()> {
        let (stop, (listen, dialer)) = (self.stop()?, self.settings(role)?);
        let server = Server::bind(&listen, Metrics::new(&[])).await.map_err(bad_input)?;
        let Some(server) = stop.run_until_cancelled(mount(server)).await.transpose()? else {
            return Ok(());
        };
        announce(&server, role, &role.to_string());
        let serve = async { Ok(server.serve(stop).await?) };
        self.steered(&dialer, role, Vec::new(), serve, steered::settings_only(take)).await
    }
}

/// Prints where `server` listens. A service goes on even if nobody reads that.
fn announce(server: &Server, role: Role, name: &str) {
    announce_with(server, role, name, None);
}

/// As [`announce`], with the address of a gateway or a page.
fn announce_with(server: &Server, role: Role, name: &str, http: Option<SocketAddr>) {
    let mut endpoint = server.endpoint(&role.to_string(), name);
    endpoint.http = http;
    print_endpoint(&endpoint);
}

fn print_endpoint(endpoint: &Endpoint) {
    if let Ok(line) = serde_json::to_string(endpoint) {
        let _ = output::line(line);
    }
}
