//! The event loop among vehicles.

use cacheplane_core::vehicle::{Action, Agenda, Due, Frame, Input, Outcome, Vehicle, VehicleId};
use cacheplane_core::{Set, Time};
use cacheplane_results::{Mode, Results, Run, Tally};
use cacheplane_scenario::{Error, Fleet, Happening, Happenings};

use crate::{Explanation, Options, Running, last_before};

/// A run among vehicles. Its steps never overlap, so [`Options::serial`] changes nothing.
pub(crate) struct Traffic<'a> {
    fleet: &'a Fleet,
    now: Time,
    pause: Time,
    vehicles: Vec<Vehicle>,
    happenings: Happenings<'a>,
    agenda: Agenda<Frame>,
    tally: Tally,
    asked: u64,
    ended: u64,
    explanations: Vec<Explanation>,
}

impl<'a> Traffic<'a> {
    pub(crate) fn new(fleet: &'a Fleet, options: &Options) -> Self {
        let vehicle = |id| {
            let mut config = fleet.config(id);
            config.explain.clone_from(&options.explain);
            Vehicle::new(config)
        };
        let mut tally = Tally::among(fleet);
        tally.log = options.request_log.clone();
        Self {
            fleet,
            now: Time::ZERO,
            pause: Time::NEVER,
            vehicles: fleet.vehicles().map(vehicle).collect(),
            happenings: fleet.happenings(),
            agenda: Agenda::new(fleet.vehicles().len()),
            tally,
            asked: 0,
            ended: 0,
            explanations: Vec::new(),
        }
    }

    fn happen(&mut self, happening: Happening) {
        let (pair, input): (_, fn(_) -> _) = match happening {
            Happening::Meet(pair) => (pair, Input::Meet),
            Happening::Part(pair) => (pair, Input::Part),
            Happening::Ask(id, ask) => {
                self.asked += 1;
                return self.handle(id, Input::Ask(ask));
            }
        };
        self.handle(pair[0], input(pair[1]));
        self.handle(pair[1], input(pair[0]));
    }

    fn handle(&mut self, id: VehicleId, input: Input) {
        let (vehicle, names) = (&mut self.vehicles[id.index()], self.fleet.names());
        vehicle.handle(self.now, input);
        for action in vehicle.actions() {
            match action {
                Action::Send(to, frame) => self.agenda.send(self.now, id, to, frame),
                Action::Record(record) => {
                    self.ended += u64::from(!matches!(record.outcome, Outcome::Evicted(_)));
                    self.tally.record(self.fleet, id, record);
                }
                Action::Explain(mut what, other) => {
                    what.extend(other.map(|it| format!(" {}", names[it.index()].escape_debug())));
                    let who = names[id.index()].clone();
                    self.explanations.push(Explanation { time: self.now, who, what });
                }
            }
        }
        self.agenda.set_timer(id, vehicle.next_timer());
    }
}

impl Running for Traffic<'_> {
    fn advance(&mut self, events: u64) -> Result<bool, Error> {
        let last = last_before(self.pause);
        for _ in 0..events {
            if self.ended == self.asked && !self.happenings.has_requests() {
                return Ok(false);
            }
            let next = self.happenings.next_time();
            if let Some((time, id, due)) = self.agenda.pop_until(next.min(last)) {
                self.now = time;
                match due {
                    Due::Frame(from, frame) => self.handle(id, Input::Frame(from, frame)),
                    Due::Timer => self.handle(id, Input::Timer),
                }
            } else if next > last {
                self.now = self.pause;
                break;
            } else if let Some((time, happening)) = self.happenings.next().transpose()? {
                self.now = time;
                self.happen(happening);
            } else {
                return Ok(false);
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
        let mut run =
            Run::among(Mode::Sim, self.fleet, self.vehicles.iter().map(Vehicle::counters));
        let copies = self.vehicles.iter().flat_map(Vehicle::stores).flat_map(|it| it.copies());
        run.objects_cached = copies.map(|copy| &copy.key.sid).collect::<Set<_>>().len() as u64;
        run.results(&self.tally)
    }
}
