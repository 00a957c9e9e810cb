//! The settings in force, and changing them.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cacheplane_core::control::Service;
use cacheplane_core::network::RouterId;
use cacheplane_core::{PluginError, Role};
use cacheplane_proto::v1::{Changes, SetRequest, SetResponse, SettingsOrder};
use cacheplane_runtime::Metrics;
use cacheplane_runtime::client::Order;
use cacheplane_scenario::settings::merge_changes;
use cacheplane_scenario::{Blueprint, Experiment};
use metrics::Gauge;
use tonic::Status;

use crate::subscribers::{Kind, Receipts, Subscriber, unreached};
use crate::{Console, invalid};

/// Routers find a console that has started within this time, and tell it of earlier changes.
const GATHERING: Duration = Duration::from_secs(3);

/// One version of the settings.
pub(crate) struct Version {
    pub changes: Changes,
    pub experiment: Arc<Experiment>,
    pub network_json: String,
    /// It was made here, so nothing that a router remembers can be newer.
    is_own: bool,
}

pub(crate) struct Settings {
    current: Mutex<Arc<Version>>,
    /// Held while a change is checked and handed out.
    changing: tokio::sync::Mutex<()>,
    started: Instant,
    version: Gauge,
}

impl Version {
    fn new(changes: Changes, experiment: Arc<Experiment>, is_own: bool) -> Self {
        let network_json = serde_json::json!(Blueprint::of(&experiment)).to_string();
        Self { changes, experiment, network_json, is_own }
    }

    /// Whether a process that has `held` knows of changes that this console has lost.
    fn is_behind(&self, held: &Changes) -> bool {
        !self.is_own
            && held.scenario == self.changes.scenario
            && held.version > self.changes.version
    }

    fn order(&self) -> Order {
        let (changes, network_json) = (Some(self.changes.clone()), self.network_json.clone());
        Order::Settings(SettingsOrder { changes, network_json })
    }
}

impl Settings {
    pub(crate) fn new(base: Arc<Experiment>, metrics: &Metrics) -> Self {
        let scenario = xxhash_rust::xxh3::xxh3_64(base.scenario().to_json().to_string().as_bytes());
        let first = Version::new(Changes { scenario, ..Changes::default() }, base, false);
        let help = "The version of the settings in force: one more with each change.";
        Self {
            current: Mutex::new(Arc::new(first)),
            changing: tokio::sync::Mutex::new(()),
            started: Instant::now(),
            version: metrics.gauge("cacheplane_console_settings_version", help, &[]),
        }
    }

    pub(crate) fn current(&self) -> Arc<Version> {
        self.current.lock().unwrap().clone()
    }

    fn put(&self, version: Version) -> Arc<Version> {
        self.version.set(version.changes.version as f64);
        *self.current.lock().unwrap() = Arc::new(version);
        self.current()
    }
}

impl Console {
    pub(crate) async fn set(
        self: Arc<Self>,
        SetRequest { overrides, reset }: SetRequest,
    ) -> Result<SetResponse, Status> {
        if overrides.is_empty() && !reset {
            return Err(invalid("there is nothing to change"));
        }
        while self.settings.started.elapsed() < GATHERING && !self.absent().is_empty() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let _changing = self.settings.changing.lock().await;
        let before = self.settings.current();
        let earlier = if reset { &[][..] } else { &before.changes.overrides };
        let changes = Changes {
            version: before.changes.version.saturating_add(1),
            overrides: merge_changes(earlier, &overrides).map_err(invalid)?,
            scenario: before.changes.scenario,
        };
        let version = self.settings.put(self.check(changes, true).await?);
        let words =
            reset.then_some("--reset").into_iter().chain(overrides.iter().map(String::as_str));
        self.events.add(&format!("set {}", words.collect::<Vec<_>>().join(" ")));

        // Routers that take a strategy must find its services ready.
        let is_control = |it: &Subscriber| matches!(it.kind, Kind::Server(Role::Control(_)));
        let mut outcomes = self.hand_out(&version, is_control).wait().await;
        outcomes.extend(self.hand_out(&version, |it| !is_control(it)).wait().await);
        outcomes.extend(self.absent().into_iter().map(unreached));
        let warnings = self.warnings(&before, &version, &overrides);
        Ok(SetResponse { changes: Some(version.changes.clone()), outcomes, warnings })
    }

    /// Takes the changes that a router has from before this console started.
    pub(crate) async fn adopt(&self, held: &Changes) {
        if !self.settings.current().is_behind(held) {
            return;
        }
        let _changing = self.settings.changing.lock().await;
        if self.settings.current().is_behind(held) {
            match self.check(held.clone(), false).await {
                Ok(version) => drop(self.hand_out(&self.settings.put(version), |_| true)),
                Err(status) => {
                    tracing::warn!("cannot take a router's changes: {}", status.message())
                }
            }
        }
    }

    pub(crate) fn send_first_settings(&self, to: &Subscriber, held: &Changes) {
        let current = self.settings.current();
        if to.kind != Kind::Supervisor && !current.is_behind(held) {
            let mut order = current.order();
            // It will not be read, and a large network has many processes.
            if let Order::Settings(it) = &mut order
                && held.version == 0
                && current.changes.version == 0
            {
                it.network_json = String::new();
            }
            Receipts::default().send(to, order);
        }
    }

    /// It may read a trace through, and run a user's code.
    async fn check(&self, changes: Changes, is_own: bool) -> Result<Version, Status> {
        let (base, registry) = (self.base.clone(), self.registry.clone());
        let checked = tokio::task::spawn_blocking(move || {
            let read = || Experiment::changed(base.scenario(), &changes.overrides, &registry);
            let experiment = PluginError::catch(read).map_err(invalid)?.map_err(invalid)?;
            experiment.config(RouterId(0)).try_out().map_err(invalid)?;
            Ok(Version::new(changes, Arc::new(experiment), is_own))
        });
        checked.await.map_err(invalid)?
    }

    fn hand_out(&self, version: &Version, to: impl Fn(&Subscriber) -> bool) -> Receipts {
        let mut receipts = Receipts::default();
        for subscriber in
            self.subscribers.all().iter().filter(|it| it.kind != Kind::Supervisor && to(it))
        {
            receipts.send(subscriber, version.order());
        }
        receipts
    }

    /// The routers and the control services of the testbed's own that are not subscribed.
    fn absent(&self) -> Vec<String> {
        let (subscribers, control) = (self.subscribers.all(), &self.base.scenario().control);
        let routers = subscribers.iter().filter(|it| it.is(Role::Router));
        let present: BTreeSet<_> =
            routers.flat_map(|it| &it.names).chain(control.routers.keys()).collect();
        let routers = self.base.network().description().routers.iter().map(|it| &it.name);
        let routers =
            routers.filter(|it| !present.contains(it)).map(|name| format!("router {name}"));
        let is_short = |&&service: &&Service| {
            let present = subscribers.iter().filter(|it| it.is(service)).count();
            control.outside(service).is_empty() && present < self.servers.of(service).len()
        };
        Service::ALL.iter().filter(is_short).map(|it| it.name().to_owned()).chain(routers).collect()
    }

    fn warnings(&self, before: &Version, now: &Version, overrides: &[String]) -> Vec<String> {
        // Those of a change are given each time; the scenario's own were given at the start.
        let is_of_change =
            |warning: &str| overrides.iter().any(|it| warning.starts_with(it.as_str()));
        let was_given = |it: &String| {
            [&self.base, &before.experiment].iter().any(|run| run.warnings().contains(it))
        };
        let own = now.experiment.warnings().iter().filter(|it| is_of_change(it) || !was_given(it));
        let is_of_load = overrides.iter().any(|it| it.trim_start().starts_with("workload."));
        let no_load = (is_of_load && !self.subscribers.has_load())
            .then(|| "no load is running, so [workload] has no effect until one starts".to_owned());
        let outside = self.base.scenario().control.routers.keys();
        let outside = outside.filter(|_| now.network_json != before.network_json);
        let outside =
            outside.map(|name| format!("the router {name} is your own, and keeps its settings"));
        own.cloned().chain(no_load).chain(outside).collect()
    }
}
