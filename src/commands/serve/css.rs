use std::time::Duration;

use anyhow::Result;
use cacheplane_core::control::css::Parameters;
use cacheplane_proto::v1::CssParameters;
use cacheplane_runtime::security::Role;

use super::Listening;
use crate::commands::remote::DEFAULT_CSS;
use crate::failure::bad_input;

/// The service that computes APDR's caching strategy summaries
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(DEFAULT_CSS)))]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:\n  cacheplane serve css --gamma 0.5 --time-unit 30s")]
pub(super) struct Args {
    /// β, the weight of potential demand
    #[arg(long, env = "CACHEPLANE_BETA", default_value_t = Parameters::default().beta)]
    beta: f64,

    /// γ, the weight of distance
    #[arg(long, env = "CACHEPLANE_GAMMA", default_value_t = Parameters::default().gamma)]
    gamma: f64,

    /// How long a commitment of 1 lasts
    #[arg(long, env = "CACHEPLANE_TIME_UNIT", value_name = "TIME")]
    #[arg(default_value_t = Parameters::default().time_unit.into())]
    time_unit: humantime::Duration,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(Args { beta, gamma, time_unit, listening }: Args) -> Result<()> {
    // Routers hold what they are sent to the protocol's rules, so the flags must pass them.
    let sent =
        CssParameters::from(Parameters { beta, gamma, time_unit: Duration::from(time_unit) });
    let parameters = sent.try_into().map_err(bad_input)?;
    listening.serve(Role::Css, async |server| Ok(cacheplane_css::mount(server, parameters))).await
}
