//! The consumers of an experiment. They send each request when it is due, whatever became of the
//! ones before.

mod checks;
mod conclusion;
mod console;
mod consumers;
mod metrics;
mod sending;
mod survey;

use std::convert::Infallible;
use std::time::{Duration, Instant};

use cacheplane_core::Time;
use cacheplane_core::network::ConsumerId;
use cacheplane_core::strategy::Registry;
use cacheplane_proto::v1::{Hello, PeerKind};
use cacheplane_results::Results;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::link::{Arrived, Directory, Outbox, Redialer};
use cacheplane_runtime::{Address, Clock, Metrics};
use cacheplane_scenario::Experiment;
use futures_util::future::LocalBoxFuture;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use self::console::{Steered, Subscription};
use self::consumers::Consumers;
use self::survey::Survey;
use crate::{Error, Options};

const INBOX: usize = 256;
/// A wait for the network that lasts this long is worth a word.
const LONG_WAIT: Duration = Duration::from_secs(10);

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The requests sent so far.
    pub requests: u64,
    /// The hit ratio of the latest ones.
    pub hit_ratio: f64,
}

/// Consumers with links to their routers.
pub struct Load<'a> {
    /// Before any change.
    base: &'a Experiment,
    options: Options,
    dialer: Dialer,
    metrics: Metrics,
    consumers: Consumers,
    survey: Survey<'a>,
    inbox: mpsc::Receiver<Event>,
    _links: JoinSet<Option<Infallible>>,
    subscription: Option<Subscription>,
    steered: watch::Receiver<Steered>,
    /// As it was when the routers were ready. The results are named after this.
    at_start: Steered,
    /// When the settings were first changed under it.
    first_change: Option<Time>,
    /// When the latest request was due.
    reached: Time,
    was_stopped: bool,
}

enum Event {
    Link(ConsumerId, Option<Outbox>),
    Packets(Arrived),
}

impl<'a> Load<'a> {
    /// The metrics to give [`Load::new`]: each series names the strategy.
    pub fn labelled_metrics(experiment: &Experiment) -> Metrics {
        Metrics::new(&[("strategy", experiment.strategy().name())])
    }

    /// Starts to link each consumer to its router, on the current tokio runtime.
    pub fn new(
        experiment: &'a Experiment,
        options: &Options,
        routers: &Directory,
        dialer: &Dialer,
        metrics: &Metrics,
    ) -> Result<Self, Error> {
        let network = experiment.network();
        let addresses = network.routers().map(|router| routers.address(network, router));
        let addresses = addresses.collect::<Result<Vec<_>, _>>();
        let addresses = addresses.map_err(|error| Error::Invalid(error.to_string()))?;
        let (events, inbox) = mpsc::channel(INBOX);
        let link = |(id, host): (u32, &cacheplane_core::network::Host)| {
            let hello = Hello {
                kind: PeerKind::Consumer.into(),
                name: host.name.clone(),
                router: network.router(host.router).name.clone(),
                network: 0,
                ..Default::default()
            };
            let redialer = Redialer::new(dialer, addresses[host.router.index()].clone(), hello);
            keep_linked(ConsumerId(id), redialer, events.clone())
        };
        let mut consumers = Consumers::new(experiment, options.pace.speed, metrics);
        consumers.tally.log = options.request_log.clone();
        Ok(Self {
            _links: (0..).zip(&network.description().consumers).map(link).collect(),
            consumers,
            survey: Survey::new(experiment.network(), addresses, dialer),
            base: experiment,
            options: options.clone(),
            dialer: dialer.clone(),
            metrics: metrics.clone(),
            inbox,
            subscription: None,
            steered: watch::channel(Steered::default()).1,
            at_start: Steered::default(),
            first_change: None,
            reached: Time::ZERO,
            was_stopped: false,
        })
    }

    /// Takes the changes of the console at `address`, and gives it the results.
    pub fn subscribe(&mut self, address: &Address) {
        let registry = self.options.registry.clone().unwrap_or_else(Registry::builtin);
        let (subscription, steered) =
            Subscription::start(address, &self.dialer, self.base.scenario(), registry);
        (self.subscription, self.steered) = (Some(subscription), steered);
    }

    /// The scenario, with the changes that had been made when the routers were ready.
    pub fn experiment(&self) -> &Experiment {
        self.at_start.experiment.as_deref().unwrap_or(self.base)
    }

    /// Waits until every router answers, has the load's settings and has reached its control
    /// services, and every link is up. What they have counted by then is left out of the results.
    pub async fn wait_until_ready(&mut self, timeout: Duration) -> Result<(), Error> {
        let (started, mut pause, mut is_told) = (Instant::now(), Duration::from_millis(5), false);
        if let Some(up_to_date) = self.subscription.as_mut().and_then(|it| it.up_to_date.take()) {
            up_to_date.await;
        }
        loop {
            let Some(missing) = self.missing().await? else { return Ok(()) };
            if started.elapsed() >= timeout {
                let timeout = humantime::format_duration(timeout);
                return Err(Error::Network(format!("after {timeout}, {missing}")));
            } else if started.elapsed() >= LONG_WAIT && !std::mem::replace(&mut is_told, true) {
                tracing::info!("still waiting: {missing}");
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(Duration::from_millis(200));
        }
    }

    async fn missing(&mut self) -> Result<Option<String>, Error> {
        if self.is_outdated() {
            self.at_start = self.steered.borrow().clone();
            self.metrics.relabel("strategy", self.experiment().strategy().name());
            self.survey.forget();
        }
        let version = self.subscription.as_ref().map(|_| self.at_start.changes.version);
        let experiment = self.at_start.experiment.as_deref().unwrap_or(self.base);
        let wanted = checks::Wanted::new(experiment, self.options.pace.speed, version);
        let mut missing = self.survey.missing(&wanted).await?;
        let has_link_faults = self.base.scenario().faults.iter().any(|fault| fault.link.is_some());
        if let Some(Subscription { console, .. }) =
            self.subscription.as_ref().filter(|_| has_link_faults && missing.is_none())
        {
            missing = console.connect().await.err().map(|status| status.message().to_owned());
        }
        while let Ok(event) = self.inbox.try_recv() {
            self.handle(Instant::now(), event);
        }
        Ok(missing
            .or_else(|| (!self.consumers.all_linked()).then(|| "a consumer has no link".into())))
    }

    /// Whether the settings have changed since the routers were ready.
    pub(crate) fn is_outdated(&self) -> bool {
        self.steered.borrow().changes != self.at_start.changes
    }

    /// Sends every request, waits for each to end, and asks the routers what they counted. With
    /// `forever`, it sends them over and over until [`Options::stop`].
    ///
    /// The console makes the scenario's link faults meanwhile. Any others are left out, with a warning.
    pub async fn run(
        &mut self,
        forever: bool,
        mut progress: impl FnMut(&Progress),
    ) -> Result<Results, Error> {
        self.run_boxed(forever, &mut progress).await
    }

    /// Boxed here, the sending is compiled once, with this crate's optimisation.
    fn run_boxed<'b>(
        &'b mut self,
        forever: bool,
        progress: &'b mut dyn FnMut(&Progress),
    ) -> LocalBoxFuture<'b, Result<Results, Error>> {
        Box::pin(self.run_with_faults(forever, progress))
    }

    async fn run_with_faults(
        &mut self,
        forever: bool,
        progress: &mut dyn FnMut(&Progress),
    ) -> Result<Results, Error> {
        let scenario = self.base.scenario();
        let of_links = scenario.faults.iter().filter(|fault| fault.link.is_some()).count();
        let console = self.subscription.as_ref().map(|it| it.console.clone());
        let mut warnings = Vec::new();
        match console.filter(|_| of_links > 0 && !self.options.pace.serial) {
            Some(console) => {
                let mut mishap = console.run_schedule(scenario, Some(Time::ZERO)).await.err();
                let clock = Clock::new(self.options.pace.speed);
                tokio::select! {
                    sent = self.send_all(forever, progress) => sent?,
                    never = console.keep_schedule(scenario, clock, &mut mishap) => match never {},
                }
                // They lapse by themselves if this fails.
                let _ = console.run_schedule(scenario, None).await;
                warnings.extend(
                    mishap
                        .map(|it| format!("the link faults may not have been as scheduled: {it}")),
                );
                let has_others = of_links < scenario.faults.len();
                warnings.extend(has_others.then(|| {
                    "the faults of processes were left out: only `run` and `sim` make them".into()
                }));
            }
            None => {
                self.send_all(forever, progress).await?;
                let left_out = "the faults were left out: only `run` and `sim` make them all, and a console those of links";
                warnings.extend((!scenario.faults.is_empty()).then(|| left_out.into()));
            }
        }
        let mut results = self.conclude(None, forever).await;
        results.warnings.extend(warnings);
        self.hand_in(&results, forever).await;
        Ok(results)
    }

    /// Gives the console the results, and takes no more of its orders.
    pub(crate) async fn hand_in(&mut self, results: &Results, forever: bool) {
        if let Some(subscription) = self.subscription.take() {
            subscription.console.put_results(results, self.was_stopped && !forever).await;
        }
    }

    fn handle(&mut self, now: Instant, event: Event) {
        match event {
            Event::Link(consumer, link) => self.consumers.set_link(now, consumer, link),
            Event::Packets(arrived) => self.consumers.receive(now, arrived),
        }
    }
}

/// Ends when the load has.
async fn keep_linked(
    consumer: ConsumerId,
    mut redialer: Redialer,
    events: mpsc::Sender<Event>,
) -> Option<Infallible> {
    loop {
        let (outbox, mut incoming) = redialer.open().await;
        events.send(Event::Link(consumer, Some(outbox))).await.ok()?;
        while let Ok(Some(arrived)) = incoming.next().await {
            events.send(Event::Packets(arrived)).await.ok()?;
        }
        events.send(Event::Link(consumer, None)).await.ok()?;
    }
}
