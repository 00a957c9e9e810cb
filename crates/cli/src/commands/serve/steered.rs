//! Taking a console's orders while serving.

use anyhow::{Result, bail};
use cacheplane_core::Role;
use cacheplane_core::router::Config;
use cacheplane_proto::v1::{SettingsOrder, Subscriber};
use cacheplane_runtime::Metrics;
use cacheplane_runtime::client::{Dialer, Order, Orders};
use cacheplane_scenario::Blueprint;

use super::Listening;
use crate::Registry;

impl Listening {
    /// Runs `serve`, and with --testbed has `obey` carry out each order. Serving waits for the
    /// first, so that a process which restarts does not start with settings that are out of date.
    pub(super) async fn steered(
        &self,
        dialer: &Dialer,
        role: Role,
        names: Vec<String>,
        serve: impl Future<Output = Result<()>>,
        mut obey: impl AsyncFnMut(Order) -> Result<()>,
    ) -> Result<()> {
        let Some(address) = self.testbed.clone() else { return serve.await };
        let subscriber = Subscriber { role: role.name().into(), names, ..Subscriber::default() };
        let mut orders = Orders::subscribe(dialer, address, subscriber);
        let up_to_date = orders.up_to_date();
        let obeying = async {
            loop {
                let (order, receipt) = orders.next().await;
                receipt.send(obey(order).await.map_err(|error| format!("{error:#}")));
            }
        };
        tokio::select! {
            served = async { up_to_date.await; serve.await } => served,
            never = obeying => never,
        }
    }
}

/// For a process that has no links to break.
pub(super) fn settings_only(
    mut take: impl AsyncFnMut(SettingsOrder) -> Result<()>,
) -> impl AsyncFnMut(Order) -> Result<()> {
    async move |order| match order {
        Order::Settings(settings) => take(settings).await,
        _ => bail!("it takes no such order"),
    }
}

/// For a process on which a change bears only through the label of its metrics.
pub(super) fn relabel(metrics: &Metrics) -> impl AsyncFnMut(Order) -> Result<()> {
    settings_only(async |order: SettingsOrder| {
        metrics.relabel("strategy", &Blueprint::from_json(&order.network_json)?.strategy);
        Ok(())
    })
}

/// For a process that no change bears on.
pub(super) async fn unaffected(_: SettingsOrder) -> Result<()> {
    Ok(())
}

/// The order's network, and its first router's settings. It fails if this program lacks a part.
pub(super) fn read(order: &SettingsOrder, registry: &Registry) -> Result<(Blueprint, Config)> {
    let blueprint = Blueprint::from_json(&order.network_json)?;
    let config = blueprint.config(registry)?;
    Ok((blueprint, config))
}
