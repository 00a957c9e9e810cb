use anyhow::Result;
use cacheplane_core::control::css::Parameters;
use cacheplane_core::control::{Needs, Service};
use cacheplane_proto::v1::CssParameters;
use cacheplane_runtime::security::Role;
use tokio::sync::watch;

use super::tuning::Tuning;
use super::{Listening, steered};
use crate::Registry;
use crate::failure::bad_input;

/// The service that computes APDR's caching strategy summaries
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(Service::Css.spec().address)))]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  cacheplane serve css --gamma 0.5 --time-unit 30s")]
pub(super) struct Args {
    /// β, the weight of potential demand [default: the strategy's, or else 1]
    #[arg(long, env = "CACHEPLANE_BETA")]
    beta: Option<f64>,

    /// γ, the weight of distance [default: the strategy's, or else 0.8]
    #[arg(long, env = "CACHEPLANE_GAMMA")]
    gamma: Option<f64>,

    /// How long a commitment of 1 lasts [default: the strategy's, or else 10s]
    #[arg(long, env = "CACHEPLANE_TIME_UNIT", value_name = "TIME")]
    time_unit: Option<humantime::Duration>,

    #[command(flatten)]
    tuning: Tuning,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args, registry: &Registry) -> Result<()> {
    let (latest, parameters) = watch::channel(args.parameters(&args.tuning.needs(registry)?)?);
    let mount = async |server| Ok(cacheplane_css::mount(server, parameters));
    let take = async |order| {
        latest.send_replace(args.parameters(steered::read(&order, registry)?.1.strategy.needs())?);
        Ok(())
    };
    args.listening.serve(Role::Control(Service::Css), mount, take).await
}

impl Args {
    fn parameters(&self, needs: &Needs) -> Result<Parameters> {
        let usual = needs.css.unwrap_or_default();
        // Routers hold what they are sent to the protocol's rules, so the flags must pass them.
        let sent = CssParameters::from(Parameters {
            beta: self.beta.unwrap_or(usual.beta),
            gamma: self.gamma.unwrap_or(usual.gamma),
            time_unit: self.time_unit.map_or(usual.time_unit, Into::into),
        });
        sent.try_into().map_err(bad_input)
    }
}
