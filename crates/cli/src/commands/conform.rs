//! `cacheplane conform`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use cacheplane_conform::{Target, checks};
use cacheplane_core::control::Service;
use cacheplane_proto::check;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::{Role, Tls};
use cacheplane_runtime::{Address, stop_signal};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::remote::{Credentials, explain};
use crate::failure::bad_input;
use crate::output;

const ROLES: [&str; 5] = ["resolver", "popularity", "css", "router", "planner"];

/// Check any implementation of a service against the control protocol
///
/// The checks keep to names of their own, and clean up. Those that need more than the target are
/// skipped unless a flag gives it. The exit status is 1 if a check fails.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane conform css --target 127.0.0.1:7403
  cacheplane conform resolver --target 127.0.0.1:7401 --only 'watch-*' --junit conform.xml
  cacheplane conform router --target 127.0.0.1:7500 --resolver 127.0.0.1:7401 --origin o0 --router r1
  cacheplane conform router --target 127.0.0.1:7500 --play-resolver 127.0.0.1:7401 --origin o0")]
pub(crate) struct Args {
    /// Which service it is
    #[arg(value_parser = PossibleValuesParser::new(ROLES).try_map(|it| it.parse::<Role>()))]
    role: Role,

    /// Where it serves gRPC
    #[arg(long, value_name = "ADDR", required_unless_present = "list")]
    target: Option<Address>,

    /// Run only the checks with these names, in which * stands for any text
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,

    /// Report the checks with these names as skipped, and do not run them
    #[arg(long, value_name = "NAME", value_delimiter = ',', conflicts_with = "list")]
    skip: Vec<String>,

    /// List the checks, and run none
    #[arg(long)]
    list: bool,

    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,

    /// Also write JUnit XML to this file
    #[arg(long, value_name = "FILE", conflicts_with = "list")]
    junit: Option<PathBuf>,

    /// How long a check may take, beyond the waits that the protocol sets
    #[arg(long, value_name = "TIME", default_value = "30s")]
    patience: humantime::Duration,

    /// For a router: its resolver, where the checks publish as --origin
    #[arg(long, value_name = "ADDR", requires = "origin")]
    resolver: Option<Address>,

    /// For a planner: a popularity node that it watches, where the checks report as --router
    #[arg(long, value_name = "ADDR", requires_all = ["origin", "router"])]
    popularity: Option<Address>,

    /// An origin of the network that is not running, for the checks to play
    #[arg(long, value_name = "NAME")]
    origin: Option<String>,

    /// The same for a router: a router's neighbour, or for a planner one that has consumers
    #[arg(long, value_name = "NAME")]
    router: Option<String>,

    /// For a router: another neighbour that is not running, to send requests through it
    #[arg(long, value_name = "NAME", requires_all = ["origin", "router", "far_origin"])]
    second_router: Option<String>,

    /// For a router: an origin that is linked to --router, where those requests go
    #[arg(long, value_name = "NAME", requires = "second_router")]
    far_origin: Option<String>,

    /// For a router: play its resolver, at the free loopback address that it was given for one
    #[arg(long, value_name = "ADDR", requires = "origin", conflicts_with_all = ["resolver", "tls"])]
    play_resolver: Option<Address>,

    /// The same for its popularity node
    #[arg(long, value_name = "ADDR", conflicts_with = "tls")]
    play_popularity: Option<Address>,

    /// The same for its CSS service
    #[arg(long, value_name = "ADDR", conflicts_with = "tls")]
    play_css: Option<Address>,

    #[command(flatten)]
    credentials: Credentials,

    /// With an operator's --tls, a consumer's certificate, to check what it is denied
    #[arg(long, value_name = "DIR", requires = "tls")]
    denied_tls: Option<PathBuf>,
}

pub(crate) async fn run(args: Args) -> Result<()> {
    args.check().map_err(bad_input)?;
    let Some(address) = args.target.clone().filter(|_| !args.list) else { return list(&args) };
    let mut target = Target::new(args.role, address);
    target.dialer = Dialer::new(args.credentials.load()?);
    let denied = args.denied_tls.as_deref().map(Tls::load).transpose().map_err(bad_input)?;
    target.denied = denied.map(|tls| Dialer::new(Some(tls)));
    (target.timeout, target.only, target.skip) = (*args.patience, args.only, args.skip);
    (target.resolver, target.popularity) = (args.resolver, args.popularity);
    (target.origin, target.router) = (args.origin, args.router);
    (target.second_router, target.far_origin) = (args.second_router, args.far_origin);
    (target.play_resolver, target.play_css) = (args.play_resolver, args.play_css);
    target.play_popularity = args.play_popularity;

    let stop = stop_signal(false)?;
    let report = target.check(&stop).await.map_err(|status| explain(&status))?;
    let printed = if args.json { output::json(&report) } else { output::line(&report) };
    if let Some(path) = &args.junit {
        cacheplane_report::write_whole(path, |file| file.write_all(report.junit().as_bytes()))?;
    }
    if report.failed > 0 {
        bail!("{} of {} checks failed", report.failed, report.checks.len());
    } else if stop.is_cancelled() {
        bail!("the checks were interrupted");
    }
    printed
}

fn list(Args { role, only, json, .. }: &Args) -> Result<()> {
    let checks = checks(*role, only);
    if *json {
        let listed = checks.iter().map(|it| json!({ "name": it.name(), "promise": it.promise }));
        return output::json(&listed.collect::<Vec<_>>());
    }
    let width = checks.iter().map(|check| check.name().len()).max().unwrap_or(0);
    checks.iter().try_for_each(|it| output::line(format!("{:width$}  {}", it.name(), it.promise)))
}

impl Args {
    fn check(&self) -> Result<()> {
        let (role, day) = (self.role, Duration::from_secs(86_400));
        check::within("--patience", *self.patience, Duration::from_millis(1)..=day)?;
        let plays = matches!(role, Role::Router | Role::Control(Service::Planner));
        let flags = [
            ("resolver", self.resolver.is_some(), role == Role::Router),
            ("popularity", self.popularity.is_some(), role == Role::Control(Service::Planner)),
            ("origin", self.origin.is_some(), plays),
            ("router", self.router.is_some(), plays),
            ("second-router", self.second_router.is_some(), role == Role::Router),
            ("play-resolver", self.play_resolver.is_some(), role == Role::Router),
            ("play-popularity", self.play_popularity.is_some(), role == Role::Router),
            ("play-css", self.play_css.is_some(), role == Role::Router),
        ];
        if let Some((flag, ..)) = flags.iter().find(|&&(_, given, fits)| given && !fits) {
            bail!("`conform {role}` has no use for --{flag}");
        }
        if self.second_router.is_some() && self.second_router == self.router {
            bail!("--second-router must differ from --router");
        } else if self.far_origin.is_some() && self.far_origin == self.origin {
            bail!("--far-origin must differ from --origin");
        }
        match self
            .only
            .iter()
            .chain(&self.skip)
            .find(|&it| checks(role, std::slice::from_ref(it)).is_empty())
        {
            Some(name) => bail!("there is no check {name:?}; see `conform {role} --list`"),
            None => Ok(()),
        }
    }
}
