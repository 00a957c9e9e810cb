use std::time::Duration;

use anyhow::Result;
use cacheplane_core::Speed;
use cacheplane_core::control::popularity::{Limits, Terms};
use cacheplane_core::control::{Needs, Service};
use cacheplane_proto::v1;
use cacheplane_runtime::security::Role;
use clap::builder::RangedU64ValueParser;
use tokio::sync::watch;

use super::tuning::Tuning;
use super::{Listening, steered};
use crate::Registry;
use crate::failure::bad_input;

/// Routers that ask for their periods get multiples of the node's, which need not be shorter.
const SHORTEST_AUTO: Duration = Duration::from_millis(1);

/// A popularity node, which ranks what routers report and pushes the lists back
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(Service::Popularity.spec().address)))]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  cacheplane serve popularity --period 5s --gamma 0.5")]
pub(super) struct Args {
    /// The time between rankings [default: the strategy's, or else 10s]
    #[arg(long, env = "CACHEPLANE_PERIOD", value_name = "TIME")]
    period: Option<humantime::Duration>,

    /// γ, the weight of the newest count in the moving average [default: the strategy's, or else 0.85]
    #[arg(long, env = "CACHEPLANE_GAMMA")]
    gamma: Option<f64>,

    #[command(flatten)]
    tuning: Tuning,

    /// The routers' --speed, by which the strategy's period is divided; --period is in real time
    #[arg(long, env = "CACHEPLANE_SPEED", value_name = "N", default_value_t)]
    speed: Speed,

    /// The most SIDs of a region; up to here values are exact, and beyond the heavy hitters stay
    #[arg(long, env = "CACHEPLANE_MAX_SIDS", value_name = "N")]
    #[arg(default_value_t = Limits::default().sids, value_parser = positive::<usize>())]
    max_sids: usize,

    /// The most regions
    #[arg(long, env = "CACHEPLANE_MAX_REGIONS", value_name = "N")]
    #[arg(default_value_t = Limits::default().regions, value_parser = positive::<usize>())]
    max_regions: usize,

    /// Forget a region after this many periods without a request
    #[arg(long, env = "CACHEPLANE_IDLE_PERIODS", value_name = "N")]
    #[arg(default_value_t = Limits::default().idle_periods, value_parser = positive::<u64>())]
    idle_periods: u64,

    #[command(flatten)]
    listening: Listening,
}

fn positive<T: TryFrom<u64> + Clone + Send + Sync>() -> RangedU64ValueParser<T> {
    RangedU64ValueParser::new().range(1..=u32::MAX.into())
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (latest, terms) = watch::channel(args.terms(&args.tuning.needs(registry)?)?);
    let mut limits = Limits::default();
    limits.sids = args.max_sids;
    limits.regions = args.max_regions;
    limits.idle_periods = args.idle_periods;
    let mount = async |server| Ok(cacheplane_popularity::mount(server, terms, limits));
    let take = async |order| {
        let terms = args.terms(steered::read(&order, registry)?.1.strategy.needs())?;
        // New terms start the counts afresh, so the same ones must not.
        latest.send_if_modified(|it| std::mem::replace(it, terms) != terms);
        Ok(())
    };
    args.listening.serve(Role::Control(Service::Popularity), mount, take).await
}

impl Args {
    fn terms(&self, needs: &Needs) -> Result<Terms> {
        let usual = needs.popularity.unwrap_or_default();
        let shortest = if needs.auto_period { SHORTEST_AUTO } else { Duration::ZERO };
        let period = self.period.map_or(self.speed.to_real(usual.period).max(shortest), Into::into);
        // Routers hold what they are sent to the protocol's rules, so the flags must pass them.
        let sent = v1::Terms::from(Terms { period, gamma: self.gamma.unwrap_or(usual.gamma) });
        sent.try_into().map_err(bad_input)
    }
}
