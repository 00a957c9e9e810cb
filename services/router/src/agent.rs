//! The task that drives one router: events in, actions out. It never waits for a peer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_core::control::{Notice, Query};
use cacheplane_core::packet::{Data, Failure, Packet, Purge, Purged, Refusal, Request};
use cacheplane_core::router::{Action, Config, Router};
use cacheplane_core::{Map, Time};
use cacheplane_runtime::Metrics;
use cacheplane_runtime::client::{ControlClient, Services};
use cacheplane_runtime::link::{Arrived, LATE};
use tokio::sync::{mpsc, oneshot};

use crate::clock::{Alarm, Clock};
use crate::identity::Identity;
use crate::impairment::Impairments;
use crate::links::{Input, Links, Session};
use crate::metrics::Series;
use crate::outages::Outages;
use crate::peers::fingerprint;

/// Events that may wait. Past it, links stop reading, and HTTP/2 slows their senders.
pub(crate) const INBOX: usize = 64;
const METRICS_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) type Outcome = Result<Box<Data>, Box<Refusal>>;

pub(crate) enum Event {
    Packets(Session, Arrived),
    Call(Box<dyn FnOnce(&mut Agent) + Send>),
}

pub(crate) struct Agent {
    pub identity: Arc<Identity>,
    pub router: Router,
    /// What that was last given, and the version of that change.
    pub config: Config,
    pub settings_version: u64,
    pub queue: Duration,
    pub links: Links,
    pub impairments: Impairments,
    pub control: ControlClient,
    pub clock: Clock,
    pub now: Time,
    /// It has reached each control service once.
    pub ready: bool,
    pub ranked_at: Option<Instant>,
    pub packets: u64,
    pub late_packets: u64,
    fetches: Map<u64, oneshot::Sender<Outcome>>,
    last_fetch: u64,
    /// Empty, and kept for its room.
    spare_inputs: Vec<Input>,
    purges: Map<u64, oneshot::Sender<Purged>>,
    series: Series,
    outages: Outages,
}

impl Agent {
    pub(crate) fn new(
        config: Config,
        wired: bool,
        queue: Duration,
        control: ControlClient,
        metrics: &Metrics,
    ) -> Self {
        let clock = Clock::new(config.speed);
        let identity = Identity {
            network: config.network.clone(),
            id: config.id,
            fingerprint: fingerprint(&config.network),
            incarnation: config.incarnation,
        };
        let mut agent = Self {
            links: Links::new(config.network.ports(config.id), wired, clock, queue),
            series: Series::new(metrics, &config),
            identity: Arc::new(identity),
            router: Router::new(config.clone(), Time::ZERO),
            config,
            settings_version: 0,
            queue,
            impairments: Impairments::default(),
            control,
            clock,
            now: Time::ZERO,
            ready: false,
            ranked_at: None,
            packets: 0,
            late_packets: 0,
            fetches: Map::default(),
            last_fetch: 0,
            spare_inputs: Vec::new(),
            purges: Map::default(),
            outages: Outages::default(),
        };
        agent.drain();
        agent.publish_metrics();
        agent
    }

    /// Runs until every sender to `inbox` is gone.
    pub(crate) async fn run(mut self, mut inbox: mpsc::Receiver<Event>, mut alarm: Alarm) {
        let mut events = Vec::new();
        let mut metrics_due = Instant::now();
        let mut timer = std::pin::pin!(tokio::time::sleep_until(metrics_due.into()));
        loop {
            let arrival = self.links.next_arrival();
            let mut notice = None;
            tokio::select! {
                biased;
                heard = self.control.notice() => notice = Some(heard),
                count = inbox.recv_many(&mut events, INBOX) => if count == 0 { return },
                () = alarm.at(arrival.unwrap_or(metrics_due)), if arrival.is_some() => {}
                () = &mut timer => {}
            }
            let instant = Instant::now();
            self.now = self.clock.time(instant);
            while let Some(heard) = notice.take().or_else(|| self.control.try_notice()) {
                self.hear(instant, heard);
            }
            events.drain(..).for_each(|event| self.handle(instant, event));
            self.links.land(self.now);
            self.drain();
            // Last, so that all the requests above have arrived together.
            if self.router.next_timer() <= self.now {
                self.router.handle_timer(self.now);
                self.drain();
            }
            if metrics_due <= instant {
                metrics_due = instant + METRICS_INTERVAL;
                self.outages.review(&self.identity, &self.router);
                self.publish_metrics();
            }
            let wake = self.clock.instant(self.router.next_timer()).min(metrics_due).into();
            // Waking early does no harm, and costs less than moving the timer for each packet.
            if wake < timer.deadline() || timer.is_elapsed() {
                timer.as_mut().reset(wake);
            }
        }
    }

    /// Starts a request that has no link. The router's limit on pending requests bounds these too.
    pub(crate) fn fetch(&mut self, mut request: Box<Request>, reply: oneshot::Sender<Outcome>) {
        self.last_fetch += 1;
        self.fetches.insert(self.last_fetch, reply);
        request.token = self.last_fetch;
        self.links.inputs.push(Input::Packet(Links::LOCAL, Packet::Request(request)));
    }

    /// Starts a purge of the network. The router's limit on those under way bounds these too.
    pub(crate) fn flood(&mut self, purge: Purge, reply: oneshot::Sender<Purged>) {
        self.purges.insert(purge.id, reply);
        self.links.inputs.push(Input::Packet(Links::LOCAL, Packet::Purge(purge.into())));
    }

    /// Takes another strategy, size or policy. It talks to `services` from now on.
    pub(crate) fn reconfigure(&mut self, mut config: Config, services: Services) {
        // A popularity node would take the new strategy's reports for repeats.
        config.incarnation = cacheplane_runtime::random();
        self.control.restart(services);
        self.router.reconfigure(&config, self.now);
        self.series.reconfigure(&config);
        (self.config, self.ranked_at) = (config, None);
        self.drain();
        self.publish_metrics();
    }

    pub(crate) fn publish_metrics(&mut self) {
        self.router.count_storage(self.now);
        self.series.publish(self);
    }

    fn handle(&mut self, instant: Instant, event: Event) {
        match event {
            Event::Packets(session, Arrived { packets, expected }) => {
                self.packets += packets.len() as u64;
                if instant - expected > LATE {
                    self.late_packets += packets.len() as u64;
                }
                packets.into_iter().for_each(|it| self.links.receive(self.now, session, it));
            }
            Event::Call(call) => call(self),
        }
        self.drain();
    }

    /// A popularity node speaks in real time, whatever the speed of the scenario's clock.
    fn hear(&mut self, instant: Instant, mut notice: Notice) {
        match &mut notice {
            Notice::Registered(terms) => terms.period = self.clock.speed.to_scenario(terms.period),
            Notice::Ranking(ranking) => {
                ranking.lifetime = self.clock.speed.to_scenario(ranking.lifetime);
                self.ranked_at = Some(instant);
            }
            _ => {}
        }
        self.router.handle_notice(self.now, notice);
    }

    /// Passes things between the router and its links until neither has more.
    fn drain(&mut self) {
        self.act();
        while !self.links.inputs.is_empty() {
            let mut inputs =
                std::mem::replace(&mut self.links.inputs, std::mem::take(&mut self.spare_inputs));
            for input in inputs.drain(..) {
                match input {
                    Input::Packet(port, packet) => {
                        self.router.handle_packet(self.now, port, packet)
                    }
                    Input::Link(port, up) => {
                        self.outages.link_changed(&self.identity, port, up);
                        self.router.handle_link(self.now, port, up);
                    }
                    Input::Notice(notice) => self.router.handle_notice(self.now, *notice),
                }
                self.act();
            }
            self.spare_inputs = inputs;
        }
    }

    fn act(&mut self) {
        for action in self.router.actions() {
            if let Action::Send(port, Packet::Refusal(refusal)) = &action
                && refusal.failure == Failure::NoRoute
                && self.identity.network.neighbour(self.identity.id, *port).is_none()
            {
                self.outages.refused();
            }
            match action {
                Action::Send(Links::LOCAL, packet) => {
                    let (token, outcome) = match packet {
                        Packet::Data(data) => (data.token, Ok(data)),
                        Packet::Refusal(refusal) => (refusal.token, Err(refusal)),
                        Packet::Purged(answer) => {
                            self.purges.remove(&answer.id).map(|reply| reply.send(*answer));
                            continue;
                        }
                        _ => continue,
                    };
                    // The caller may have given up.
                    self.fetches.remove(&token).map(|reply| reply.send(outcome));
                }
                Action::Send(port, packet) => self.links.send(self.now, port, packet),
                Action::Ask(mut query) => {
                    if let Query::Period(period) = &mut *query {
                        *period = self.clock.speed.to_real(*period);
                    }
                    self.links
                        .inputs
                        .extend(self.control.send(*query).map(Box::new).map(Input::Notice));
                }
                Action::Explain(_) => {}
            }
        }
    }
}
