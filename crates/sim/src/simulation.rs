//! The event loop, and the routers and origins in it.

use cacheplane_core::consumer::Consumers;
use cacheplane_core::control::Service;
use cacheplane_core::control::planner::{InvalidPlacement, MeasuredDemand, Placement};
use cacheplane_core::network::{Network, OriginId, Port, RouterId};
use cacheplane_core::packet::{Data, Failure, Packet, Payload, Request, Version, boxed};
use cacheplane_core::router::{Action, Router};
use cacheplane_core::{Map, Set, Time};
use cacheplane_results::{Driver, Mode, Results, RouterCounts, Run, Tally};
use cacheplane_scenario::{Arrival, Error, Experiment};

use crate::arrivals::Upcoming;
use crate::control::{Control, send_plans};
use crate::faults::Faults;
use crate::instant::{Stack, new_stack};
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
    /// For the instant driver.
    pub(crate) stack: Box<Stack>,
    pub(crate) needs_nearest_copy: bool,

    pause: Time,
    has_ended: bool,
    demand: MeasuredDemand,
    common_size: Option<u64>,
    has_faults: bool,
    upcoming: Upcoming,
    explanations: Vec<Explanation>,
}

impl<'a> Simulation<'a> {
    /// Time 0, with every store empty.
    pub(crate) fn new(experiment: &'a Experiment, options: Options) -> Self {
        let network = &**experiment.network();
        let mut simulation = Self {
            experiment,
            network,
            now: Time::ZERO,
            queue: Queue::new(),
            links: Links::new(network, experiment.scenario().router.queue, experiment.seed()),
            routers: Vec::new(),
            timers: vec![Time::NEVER; network.routers().len()],
            consumers: Consumers::new(experiment.consumers()),
            tally: Tally::of(experiment),
            ended: 0,
            control: Control::new(experiment, &options),
            faults: Faults::default(),
            stack: new_stack(),
            options,

            pause: Time::NEVER,
            has_ended: false,
            demand: MeasuredDemand::default(),
            needs_nearest_copy: experiment.strategy().needs().nearest_copy,
            common_size: experiment.common_size(),
            has_faults: !experiment.faults().is_empty(),
            upcoming: Upcoming::new(experiment.arrivals()),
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
        self.upcoming.peeked().unwrap_or(Time::NEVER)
    }

    pub(crate) fn explain(&mut self, who: String, what: String) {
        self.explanations.push(Explanation { time: self.now, who, what });
    }

    #[inline(always)]
    fn send(&mut self, arrival: Arrival) -> Result<(), Error> {
        if self.options.counts_demand {
            self.count_demand(&arrival);
        }
        if self.options.instant {
            return self.serve_at_once(&arrival);
        }
        self.consumers.handle_arrival(self.now, arrival);
        self.carry_out_for_consumers();
        Ok(())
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

    /// Handles up to `most` packets, until `limit`, another event or the end of a request, and
    /// says how many.
    #[inline(always)]
    fn handle_packets(&mut self, limit: Time, most: u64) -> u64 {
        let (ended, mut count) = (self.ended, 0);
        while count < most
            && self.ended == ended
            && let Some((time, to, packet)) = self.queue.pop_packet_until(limit)
        {
            (self.now, count) = (time, count + 1);
            if self.has_faults {
                self.handle(Event::Packet(to, packet));
            } else {
                self.handle_packet(to, packet);
            }
        }
        count
    }

    #[inline(always)]
    fn handle_packet(&mut self, at: End, mut packet: Packet) {
        match at {
            End::Router(id, port) => {
                if self.needs_nearest_copy
                    && let Packet::Request(request) = &mut packet
                {
                    self.point_to_nearest_copy(id, request);
                }
                self.routers[id.index()].handle_packet(self.now, port, packet);
                self.carry_out(id);
            }
            End::Origin(origin) => self.at_origin(origin, packet),
            End::Consumer(_) => {
                self.consumers.handle_packet(self.now, packet);
                self.carry_out_for_consumers();
            }
        }
    }

    #[inline(never)]
    pub(crate) fn handle(&mut self, event: Event) {
        let Some(event) = self.faults.let_through(event) else { return };
        match event {
            // What was in flight when a link went down is lost.
            Event::Packet(End::Router(id, port), _) if !self.links.is_up(id, port) => {}
            Event::Packet(at, packet) => self.handle_packet(at, packet),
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
    pub(crate) fn carry_out(&mut self, id: RouterId) {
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
        let answer = match self.origin_payload(&request) {
            Some(payload) => {
                let mut data = boxed(|| Data::answering(&request, payload));
                leave_origin(&request, &mut data);
                Packet::Data(data)
            }
            None => Packet::refusal(request.key, request.token, Failure::UnknownSid),
        };
        self.links.send(&mut self.queue, self.now, End::Origin(origin), answer);
    }

    #[inline(always)]
    pub(crate) fn origin_payload(&self, request: &Request) -> Option<Payload> {
        let size = self.common_size.or_else(|| self.experiment.size_of(&request.key.sid))?;
        let version = self.experiment.freshness().map(|it| Version::at(request.key.version, it));
        Some(Payload::simulated(size).with_version(version))
    }
}

#[inline(always)]
pub(crate) fn leave_origin(request: &Request, data: &mut Data) {
    data.warmup = request.warmup;
    data.truncate(request.length);
}

impl Running for Simulation<'_> {
    fn advance(&mut self, mut events: u64) -> Result<bool, Error> {
        let last = last_before(self.pause);
        while events > 0 {
            let may_send = !self.options.serial || self.consumers.open() == 0;
            let due = match self.upcoming.peek()? {
                Some(time) if may_send => time.max(self.now),
                None if self.consumers.open() == 0 => {
                    self.count_storage();
                    self.has_ended = true;
                    return Ok(false);
                }
                _ => Time::NEVER,
            };
            let limit = due.min(last);
            let packets = self.handle_packets(limit, events);
            events -= packets.max(1);
            if packets > 0 {
                continue;
            }
            if self.queue.has_other_until(limit)
                && let Some((time, event)) = self.queue.pop_until(limit)
            {
                self.now = time;
                self.handle(event);
            } else if due > last {
                self.now = self.pause;
                self.count_storage();
                break;
            } else if let Some(arrival) = self.upcoming.take_peeked() {
                self.now = due;
                self.send(arrival)?;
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
        if self.options.instant {
            run.driver = Driver::Instant;
        }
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
