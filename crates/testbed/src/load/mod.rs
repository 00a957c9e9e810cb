//! The consumers of an experiment. They send each request when it is due, whatever became of the
//! ones before.

mod consumers;
mod metrics;
mod survey;

use std::convert::Infallible;
use std::time::{Duration, Instant};

use cacheplane_core::Time;
use cacheplane_core::network::ConsumerId;
use cacheplane_proto::v1::{Hello, PeerKind};
use cacheplane_results::{Mode, RequestLog, Results, Run};
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::link::{Arrived, Directory, LATE, Outbox, Redialer};
use cacheplane_runtime::{Clock, Metrics};
use cacheplane_scenario::{Arrival, Experiment};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use self::consumers::Consumers;
use self::survey::Survey;

use crate::faults::Faults;
use crate::{Error, Options, Pace};

const INBOX: usize = 256;
/// The most requests started before answers are read again.
const BURST: usize = 1024;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// A run in which a larger share of packets is late has not kept up.
const TOLERABLY_LATE: f64 = 0.01;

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
    experiment: &'a Experiment,
    pace: Pace,
    consumers: Consumers,
    survey: Survey<'a>,
    inbox: mpsc::Receiver<Event>,
    _links: JoinSet<Option<Infallible>>,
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
        let pace = options.pace;
        let mut consumers = Consumers::new(experiment, pace.speed, metrics);
        consumers.tally.log = options.request_log.clone();
        Ok(Self {
            _links: (0..).zip(&network.description().consumers).map(link).collect(),
            consumers,
            survey: Survey::new(experiment, pace.speed, addresses, dialer),
            experiment,
            pace,
            inbox,
        })
    }

    /// Waits until every router answers and has reached its control services, and every link is up.
    /// What the routers have counted by then is left out of the results.
    pub async fn wait_until_ready(&mut self, timeout: Duration) -> Result<(), Error> {
        let (started, mut pause) = (Instant::now(), Duration::from_millis(5));
        loop {
            let missing = self.survey.missing().await?;
            while let Ok(event) = self.inbox.try_recv() {
                self.handle(Instant::now(), event);
            }
            let unlinked =
                || (!self.consumers.all_linked()).then(|| "a consumer has no link".into());
            let Some(missing) = missing.or_else(unlinked) else { return Ok(()) };
            if started.elapsed() >= timeout {
                let timeout = humantime::format_duration(timeout);
                return Err(Error::Network(format!("after {timeout}, {missing}")));
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(Duration::from_millis(200));
        }
    }

    /// Sends every request, waits for each to end, and asks the routers what they counted. The
    /// scenario's faults are left out, with a warning: only a [`crate::Testbed`] carries them out.
    pub async fn run(mut self, progress: impl FnMut(&Progress)) -> Result<Results, Error> {
        self.send_all(progress).await?;
        let mut results = self.conclude(None).await;
        if !self.experiment.faults().is_empty() {
            results
                .warnings
                .push("the faults were left out: only `run` and `sim` make them".into());
        }
        Ok(results)
    }

    pub(crate) async fn send_all(&mut self, progress: impl FnMut(&Progress)) -> Result<(), Error> {
        self.send(Time::ZERO, self.experiment.arrivals(), progress).await
    }

    pub(crate) async fn conclude(&self, faults: Option<&Faults<'_>>) -> Results {
        let mut run = Run::of(Mode::Live, self.experiment);
        run.failovers = self.consumers.failovers();
        let late_at_routers = self.survey.conclude(&mut run, faults).await;
        let late_here = self.consumers.late as f64 / (2 * self.consumers.started).max(1) as f64;
        let late = late_here.max(late_at_routers);
        if late > TOLERABLY_LATE && !self.pace.serial {
            run.warnings.push(format!(
                "the run could not keep up with its clock: {:.0}% of packets were over {LATE:?} \
                 late, so delays and aggregation are overstated; lower --speed or workload.rate",
                late * 100.0
            ));
        }
        run.results(&self.consumers.tally)
    }

    /// Sends the requests over and over, for those who watch the metrics.
    pub async fn run_forever(mut self) -> Result<Infallible, Error> {
        let (experiment, mut offset) = (self.experiment, Duration::ZERO);
        loop {
            let later = |arrival: Arrival| Arrival {
                time: arrival.time + offset,
                warmup: arrival.warmup && offset.is_zero(),
                ..arrival
            };
            let arrivals = experiment.arrivals().map(|arrival| arrival.map(later));
            self.send(Time::ZERO + offset, arrivals, |_| {}).await?;
            offset = offset.saturating_add(experiment.duration());
            // A scenario without a single request must not spin.
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    /// Returns when every one of `arrivals` has ended. The scenario's clock is now at `start`.
    async fn send(
        &mut self,
        start: Time,
        mut arrivals: impl Iterator<Item = Result<Arrival, cacheplane_scenario::Error>>,
        mut progress: impl FnMut(&Progress),
    ) -> Result<(), Error> {
        let (clock, serial) = (Clock::new(self.pace.speed), self.pace.serial);
        let due = |arrival: &Arrival| clock.instant(Time::ZERO + (arrival.time - start));
        let mut next = arrivals.next().transpose()?;
        let (mut events, mut progress_due) = (Vec::new(), Instant::now());
        loop {
            let now = Instant::now();
            events.drain(..).for_each(|event| self.handle(now, event));
            self.consumers.handle_timer(now);
            for _ in 0..BURST {
                let idle = self.consumers.open() == 0;
                let Some(arrival) = next.take_if(|it| if serial { idle } else { due(it) <= now })
                else {
                    break;
                };
                self.consumers.start(now, if serial { now } else { due(&arrival) }, arrival);
                next = arrivals.next().transpose()?;
            }
            if progress_due <= now {
                progress_due = now + PROGRESS_INTERVAL;
                let hit_ratio = self.consumers.tally.recent_hit_ratio();
                // For those who follow the file. Whoever opened it reports an error.
                let _ = self.consumers.tally.log.as_ref().map(RequestLog::flush);
                progress(&Progress { requests: self.consumers.started, hit_ratio });
            }
            if next.is_none() && self.consumers.open() == 0 {
                return Ok(());
            }
            let arrival = next.as_ref().filter(|_| !serial).map(due);
            let wake = arrival
                .into_iter()
                .chain(self.consumers.next_timer())
                .fold(progress_due, Instant::min);
            tokio::select! {
                biased;
                1.. = self.inbox.recv_many(&mut events, INBOX) => {}
                () = tokio::task::yield_now(), if wake <= now => {}
                () = tokio::time::sleep_until(wake.into()) => {}
            }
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
