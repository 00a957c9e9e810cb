//! The event loop, and the routers and origins in it.

use cacheplane_core::consumer::Consumers;
use cacheplane_core::control::Service;
use cacheplane_core::control::planner::{InvalidPlacement, MeasuredDemand, Placement};
use cacheplane_core::network::{Network, OriginId, Port, RouterId};
use cacheplane_core::packet::{Data, Failure, Packet, Payload, Version};
use cacheplane_core::router::{Action, Router};
use cacheplane_core::{Map, Set, Time};
use cacheplane_results::{Mode, Results, RouterCounts, Run, Tally};
use cacheplane_scenario::{Arrival, Arrivals, Error, Experiment};

use crate::control::{Control, send_plans};
use crate::faults::Faults;
use crate::links::{End, Links};
use crate::queue::{Event, Queue};
use crate::{Explanation, Options, Running, last_before};

/// A run on a fixed network.
pub(crate) struct Simulation<'a> {
    pub(crate) experiment: &'a Experiment,
    pub(crate) network: &'a Network,
    pub(crate) options: Options,
    pub(crate) now: Time,
    pub(crate) queue: Queue,
    pub(crate) links: Links,
    pub(crate) routers: Vec<Router>,
    /// When each router's next timer event is.
    pub(crate) timers: Vec<Time>,
    pub(crate) consumers: Consumers,
    pub(crate) tally: Tally,
    /// The requests that have ended, those of the warm-up included.
    pub(crate) ended: u64,
    pub(crate) control: Control,
    pub(crate) faults: Faults,

    pause: Time,
    has_ended: bool,
    demand: MeasuredDemand,
    needs_nearest_copy: bool,
    arrivals: std::iter::Fuse<Arrivals>,
    next_arrival: Option<Arrival>,
    explanations: Vec<Explanation>,
}

impl<'a> Simulation<'a> {
    /// Time 0, with every store empty.
    pub(crate) fn new(experiment: &'a Experiment, options: Options) -> Self {
        let network = &**experiment.network();
        let mut simulation = Self {
            experiment,
            network,
            options,
            now: Time::ZERO,
            queue: Queue::default(),
            links: Links::new(network, experiment.scenario().router.queue, experiment.seed()),
            routers: Vec::new(),
            timers: vec![Time::NEVER; network.routers().len()],
            consumers: Consumers::new(experiment.consumers()),
            tally: Tally::of(experiment),
            ended: 0,
            control: Control::new(experiment),
            faults: Faults::default(),

            pause: Time::NEVER,
            has_ended: false,
            demand: MeasuredDemand::default(),
            needs_nearest_copy: experiment.strategy().needs().nearest_copy,
            arrivals: experiment.arrivals().fuse(),
            next_arrival: None,
            explanations: Vec::new(),
        };
        simulation.tally.log = simulation.options.request_log.clone();
        simulation.routers = network.routers().map(|id| simulation.start_router(id)).collect();
        network.routers().for_each(|id| simulation.carry_out(id));
        Service::ALL.iter().for_each(|&service| simulation.start_period(service));
        for (position, &(time, _)) in experiment.faults().iter().enumerate() {
            simulation.queue.push(time, Event::Fault(position));
        }
        simulation
    }

    pub(crate) fn start_router(&self, id: RouterId) -> Router {
        let mut config = self.experiment.config(id);
        config.incarnation = self.faults.restarts;
        config.explain.clone_from(&self.options.explain);
        Router::new(config, self.now)
    }

    /// The earliest that a consumer will next send a new request.
    pub(crate) fn next_request(&self) -> Time {
        self.next_arrival.as_ref().map_or(Time::NEVER, |arrival| arrival.time)
    }

    pub(crate) fn explain(&mut self, who: String, what: String) {
        self.explanations.push(Explanation { time: self.now, who, what });
    }

    #[cold]
    fn count_demand(&mut self, Arrival { consumer, sid, .. }: &Arrival) {
        let (router, size) = (self.network.consumer_at(*consumer).0, self.experiment.size_of(sid));
        let record = self.control.resolver.resolve(sid).record;
        let locations = record.iter().flat_map(|record| &record.locations);
        let origins = locations.filter_map(|name| self.network.origin_named(name));
        let nearest = self.network.nearest_origin(router, origins).map(|(origin, _)| origin);
        self.demand.add(router, sid, 1, size, nearest);
    }

    /// Brings up to date what grows with time, and not with events.
    fn count_storage(&mut self) {
        self.routers.iter_mut().for_each(|router| router.count_storage(self.now));
    }

    #[inline(always)]
    fn handle(&mut self, mut event: Event) {
        if !self.faults.all_are_up() {
            let Some(through) = self.faults.let_through(event) else { return };
            event = through;
        }
        match event {
            Event::AtRouter(id, port, mut packet) => {
                if self.needs_nearest_copy {
                    self.point_to_nearest_copy(id, &mut packet);
                }
                // What was in flight when a link went down is lost.
                if self.links.is_up(id, port) {
                    self.routers[id.index()].handle_packet(self.now, port, packet);
                    self.carry_out(id);
                }
            }
            Event::Timer(id) => {
                if self.timers[id.index()] <= self.now {
                    self.timers[id.index()] = Time::NEVER;
                }
                self.routers[id.index()].handle_timer(self.now);
                self.carry_out(id);
            }
            Event::Notice(id, notice) => {
                self.routers[id.index()].handle_notice(self.now, *notice);
                self.carry_out(id);
            }
            Event::AtOrigin(origin, packet) => self.at_origin(origin, packet),
            Event::AtConsumer(packet) => {
                self.consumers.handle_packet(self.now, packet);
                self.carry_out_for_consumers();
            }
            Event::Query(id, query) => self.at_control(id, query),
            Event::PeriodEnds(service) => self.period_ends(service),
            Event::ConsumerTimer(timer) => {
                self.consumers.handle_timer(self.now, timer);
                self.carry_out_for_consumers();
            }
            Event::Fault(position) => self.apply(self.experiment.faults()[position].1),
        }
    }

    #[inline(always)]
    fn carry_out(&mut self, id: RouterId) {
        let (now, router) = (self.now, &mut self.routers[id.index()]);
        for action in router.actions() {
            match action {
                Action::Send(port, packet) => {
                    self.links.send(&mut self.queue, now, End::Router(id, port), packet);
                }
                Action::Ask(query) => {
                    self.queue.push(now + self.control.delay, Event::Query(id, query))
                }
                Action::Explain(what) => {
                    let who = self.network.router(id).name.clone();
                    self.explanations.push(Explanation { time: now, who, what: what.into() });
                }
            }
        }
        let (wanted, set) = (router.next_timer().max(now), &mut self.timers[id.index()]);
        if wanted < *set {
            *set = wanted;
            self.queue.push(wanted, Event::Timer(id));
        }
    }

    #[inline]
    fn at_origin(&mut self, origin: OriginId, packet: Packet) {
        let Packet::Request(request) = packet else { return };
        let answer = match self.experiment.size_of(&request.key.sid) {
            Some(size) => {
                let freshness = self.experiment.freshness();
                let version = freshness.map(|it| Version::at(request.key.version, it));
                let payload = Payload::simulated(size).with_version(version);
                let mut data = Box::new(Data::new(request.key, request.token, payload));
                data.warmup = request.warmup;
                data.truncate(request.length);
                Packet::Data(data)
            }
            None => Packet::refusal(request.key, request.token, Failure::UnknownSid),
        };
        self.links.send(&mut self.queue, self.now, End::Origin(origin), answer);
    }
}

impl Running for Simulation<'_> {
    fn advance(&mut self, events: u64) -> Result<bool, Error> {
        let last = last_before(self.pause);
        for _ in 0..events {
            if self.next_arrival.is_none() {
                self.next_arrival = self.arrivals.next().transpose()?;
            }
            let may_send = !self.options.serial || self.consumers.open() == 0;
            let due = match &self.next_arrival {
                Some(arrival) if may_send => arrival.time.max(self.now),
                None if self.consumers.open() == 0 => {
                    self.count_storage();
                    self.has_ended = true;
                    return Ok(false);
                }
                _ => Time::NEVER,
            };
            if let Some((time, event)) = self.queue.pop_until(due.min(last)) {
                self.now = time;
                self.handle(event);
            } else if due > last {
                self.now = self.pause;
                self.count_storage();
                break;
            } else if let Some(arrival) = self.next_arrival.take() {
                self.now = due;
                if self.options.counts_demand {
                    self.count_demand(&arrival);
                }
                self.consumers.handle_arrival(due, arrival);
                self.carry_out_for_consumers();
            }
        }
        Ok(true)
    }

    fn pause_at(&mut self, time: Time) {
        self.pause = time.max(self.now);
    }

    fn now(&self) -> Time {
        self.now
    }

    fn requests_ended(&self) -> u64 {
        self.ended
    }

    fn recent_hit_ratio(&self) -> f64 {
        self.tally.recent_hit_ratio()
    }

    fn explanations(&mut self) -> Vec<Explanation> {
        std::mem::take(&mut self.explanations)
    }

    fn results(&self) -> Results {
        let experiment = self.experiment;
        let mut run = Run::of(Mode::Sim, experiment);
        if !self.has_ended {
            run.cut_short((self.now - Time::ZERO).saturating_sub(experiment.warmup()));
        }
        for (id, router) in self.network.routers().zip(&self.routers) {
            let mut counters =
                self.faults.counters_before_crash.get(&id).cloned().unwrap_or_default();
            counters += router.counters();
            let ports = (0..self.network.ports(id).len() as u32).map(Port);
            run.routers.push(RouterCounts {
                name: self.network.router(id).name.clone(),
                counters,
                capacity: router.store().capacity(),
                stored: router.store().used(),
                links: ports.map(|port| self.links.load(id, port)).collect(),
            });
            let own: Map<_, _> = router.strategy_counters().collect();
            run.add_strategy_counts(|name| own[name][0]);
        }
        let before_crash = &self.faults.strategy_counters_before_crash;
        run.add_strategy_counts(|name| before_crash.get(name).copied().unwrap_or(0));
        let copies = self.routers.iter().flat_map(|router| router.store().copies());
        run.objects_cached = copies.map(|copy| &copy.key.sid).collect::<Set<_>>().len() as u64;
        run.failovers = self.consumers.failovers();
        (run.control_messages, run.control_bytes) = (self.control.messages, self.control.bytes);
        run.results(&self.tally)
    }

    fn placement(&self) -> Option<Placement> {
        self.control.planner.as_ref().map(|planning| planning.planner.placement())
    }

    fn place(&mut self, placement: &Placement) -> Option<Result<(), InvalidPlacement>> {
        let placed = self.control.planner.as_mut()?.planner.place(placement);
        send_plans(self);
        Some(placed)
    }

    fn take_demand(&mut self) -> MeasuredDemand {
        std::mem::take(&mut self.demand)
    }
}
