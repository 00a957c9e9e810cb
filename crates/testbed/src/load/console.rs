//! A load's dealings with its console.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::strategy::Registry;
use cacheplane_core::{PluginError, Role, Time};
use cacheplane_proto::v1::console_service_client::ConsoleServiceClient;
use cacheplane_proto::v1::{Changes, PutResultsRequest, RunScheduleRequest, Subscriber};
use cacheplane_results::Results;
use cacheplane_runtime::client::{Dialer, Order, Orders, describe};
use cacheplane_runtime::{Address, Clock, random};
use cacheplane_scenario::{Experiment, Scenario};
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tonic::Status;
use tonic::transport::Channel;

use crate::calls::promptly;

const MAX_FAULTS_NAMED: usize = 10;
const SCHEDULE_INTERVAL: Duration = Duration::from_secs(1);

/// What the console has done to the network.
#[derive(Clone, Default)]
pub(super) struct Steered {
    pub changes: Changes,
    /// The load's own scenario under those changes, once there have been any.
    pub experiment: Option<Arc<Experiment>>,
    /// The first of those that were started by hand.
    pub faults: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Console {
    address: Address,
    dialer: Dialer,
    /// Tells this run from another.
    run: u64,
}

/// Lasts while the load does.
pub(super) struct Subscription {
    pub console: Console,
    pub up_to_date: Option<BoxFuture<'static, ()>>,
    _task: JoinSet<Infallible>,
}

impl Subscription {
    pub(super) fn start(
        address: &Address,
        dialer: &Dialer,
        scenario: &Scenario,
        registry: Registry,
    ) -> (Self, watch::Receiver<Steered>) {
        let subscriber = Subscriber { role: "load".into(), ..Subscriber::default() };
        let orders = Orders::subscribe(dialer, address.clone(), subscriber);
        let (steered, receiver) = watch::channel(Steered::default());
        let subscription = Self {
            console: Console { address: address.clone(), dialer: dialer.clone(), run: random() },
            up_to_date: Some(Box::pin(orders.up_to_date())),
            _task: JoinSet::from_iter([obey(orders, scenario.clone(), registry, steered)]),
        };
        (subscription, receiver)
    }
}

async fn obey(
    mut orders: Orders,
    scenario: Scenario,
    registry: Registry,
    steered: watch::Sender<Steered>,
) -> Infallible {
    loop {
        let (order, receipt) = orders.next().await;
        receipt.send(match order {
            Order::Settings(settings) => {
                let changes = settings.changes.unwrap_or_default();
                let changed =
                    changed(scenario.clone(), changes.overrides.clone(), registry.clone()).await;
                changed.map(|experiment| {
                    steered.send_modify(|it| {
                        (it.changes, it.experiment) = (changes, Some(experiment.into()))
                    });
                })
            }
            Order::Faults(started) => {
                steered.send_modify(|it| {
                    it.faults.extend(started.descriptions);
                    it.faults.truncate(MAX_FAULTS_NAMED);
                });
                Ok(())
            }
            _ => Err("a load takes no such order".into()),
        });
    }
}

/// It may read a trace through, and requests must go on meanwhile.
async fn changed(
    scenario: Scenario,
    changes: Vec<String>,
    registry: Registry,
) -> Result<Experiment, String> {
    let read = move || PluginError::catch(|| Experiment::changed(&scenario, &changes, &registry));
    let read = tokio::task::spawn_blocking(read).await.map_err(|error| error.to_string())?;
    read.map_err(|error| error.to_string())?.map_err(|error| error.to_string())
}

impl Console {
    /// Has the scenario's link faults be as they are at `time`, or with `None`, end.
    pub(super) async fn run_schedule(
        &self,
        scenario: &Scenario,
        time: Option<Time>,
    ) -> Result<(), String> {
        let faults_json = serde_json::json!(scenario.faults).to_string();
        let request = RunScheduleRequest {
            run: self.run,
            elapsed_nanos: time.map(Time::as_nanos),
            faults_json,
        };
        let call = async { promptly(self.connect().await?.run_schedule(request)).await };
        call.await.map(drop).map_err(|status| describe(&status))
    }

    /// Keeps them on `clock` for ever, and notes the first time that this fails.
    pub(super) async fn keep_schedule(
        &self,
        scenario: &Scenario,
        clock: Clock,
        mishap: &mut Option<String>,
    ) -> Infallible {
        loop {
            tokio::time::sleep(SCHEDULE_INTERVAL).await;
            let outcome = self.run_schedule(scenario, Some(clock.now())).await;
            *mishap = mishap.take().or(outcome.err());
        }
    }

    pub(super) async fn put_results(&self, results: &Results, stopped_early: bool) {
        let request = PutResultsRequest {
            results_json: serde_json::json!(results).to_string(),
            stopped_early,
        };
        let call = async { promptly(self.connect().await?.put_results(request)).await };
        if let Err(status) = call.await {
            tracing::warn!("the console did not get the results: {}", describe(&status));
        }
    }

    pub(super) async fn connect(&self) -> Result<ConsoleServiceClient<Channel>, Status> {
        self.dialer.connect(&self.address, Role::Console).await.map(ConsoleServiceClient::new)
    }
}
