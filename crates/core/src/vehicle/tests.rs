//! Real vehicles joined by an agenda. A request takes 1 s to send, and an object 4 s.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

struct Road {
    now: Time,
    vehicles: Vec<Vehicle>,
    agenda: Agenda<Frame>,
    endings: Vec<Outcome>,
}

fn at(seconds: u64) -> Time {
    Time::ZERO + Duration::from_secs(seconds)
}

fn sid(name: &str) -> Sid {
    Sid::new(name).unwrap()
}

fn cvr() -> Caching {
    Caching::Cvr(Cvr::default())
}

fn delivered(seconds: u64, hops: u32, from_cache: bool) -> Outcome {
    Outcome::Delivered { delay: Duration::from_secs(seconds), hops, from_cache, aggregated: false }
}

impl Road {
    /// Twelve vehicles. The last has made `a`, `b` and `c`, of types 0, 1 and 2.
    fn new(caching: &Caching, adjust: impl Fn(&mut Config)) -> Self {
        let vehicle = |id| {
            let mut config = Config::new(VehicleId(id), caching.clone());
            if id == MAKER {
                let object = |name| (sid(name), Payload::simulated(1_000_000));
                config.made.extend(["a", "b", "c"].map(object));
            }
            adjust(&mut config);
            Vehicle::new(config)
        };
        let vehicles = (0..=MAKER).map(vehicle).collect();
        Self { now: Time::ZERO, vehicles, agenda: Agenda::new(12), endings: Vec::new() }
    }

    fn input(&mut self, id: u32, input: Input) {
        let vehicle = &mut self.vehicles[id as usize];
        vehicle.handle(self.now, input);
        for action in vehicle.actions() {
            match action {
                Action::Send(to, frame) => self.agenda.send(self.now, VehicleId(id), to, frame),
                Action::Record(Record { outcome: Outcome::Evicted(_), .. }) => {}
                Action::Record(record) => self.endings.push(record.outcome),
                Action::Explain(..) => {}
            }
        }
        self.agenda.set_timer(VehicleId(id), vehicle.next_timer());
    }

    fn wait(&mut self, seconds: u64) {
        let until = self.now + Duration::from_secs(seconds);
        while let Some((time, id, due)) = self.agenda.pop_until(until) {
            self.now = time;
            match due {
                Due::Frame(from, frame) => self.input(id.0, Input::Frame(from, frame)),
                Due::Timer => self.input(id.0, Input::Timer),
            }
        }
        self.now = until;
    }

    fn ask(&mut self, id: u32, name: &str) {
        let (content_type, body) = (name.as_bytes()[0] - b'a', Payload::simulated(250_000));
        let ask = Ask { due: self.now, sid: sid(name), content_type: content_type.into(), body };
        self.input(id, Input::Ask(ask));
        self.wait(0);
    }

    fn both(&mut self, a: u32, b: u32, input: fn(VehicleId) -> Input) {
        self.input(a, input(VehicleId(b)));
        self.input(b, input(VehicleId(a)));
        self.wait(0);
    }

    fn contact(&mut self, a: u32, b: u32, seconds: u64) {
        self.both(a, b, Input::Meet);
        self.wait(seconds);
        self.both(a, b, Input::Part);
    }

    fn copies(&self, id: u32) -> Vec<u32> {
        self.vehicles[id as usize].buffer.since(0).map(|message| message.copies).collect()
    }

    fn holds(&self, id: u32, name: &str) -> bool {
        self.vehicles[id as usize].cache.holds(&sid(name))
    }

    fn total(&self, counter: Counter) -> u64 {
        self.vehicles.iter().map(|vehicle| vehicle.counters()[counter]).sum()
    }
}

const MAKER: u32 = 11;

#[test]
fn a_carrier_takes_the_request_there_and_the_data_back() {
    let mut road = Road::new(&Caching::Everything, |_| {});
    road.ask(0, "a");
    road.contact(0, 1, 10);
    road.contact(1, MAKER, 10);
    road.contact(1, 0, 10);
    assert_eq!(road.endings, [delivered(24, 2, false)]);
    assert_eq!([Counter::RequestsRelayed, Counter::DataRelayed].map(|it| road.total(it)), [2, 2]);
    assert!(road.copies(0).is_empty() && road.copies(1).is_empty());

    road.ask(2, "a");
    road.contact(2, 1, 10);
    road.ask(2, "a");
    assert_eq!(road.endings[1..], [delivered(5, 1, true), delivered(0, 0, true)]);
}

#[test]
fn without_caching_only_the_maker_answers() {
    let mut road = Road::new(&Caching::Nothing, |_| {});
    road.ask(0, "a");
    road.contact(0, MAKER, 10);
    road.ask(1, "a");
    road.contact(1, 0, 10);
    road.wait(3589);
    assert_eq!(road.endings, [delivered(5, 1, false)]);
    road.wait(1);
    assert_eq!(road.endings[1], Outcome::Failed(Failure::Timeout));
}

#[test]
fn each_relay_halves_the_copies_until_one_is_left() {
    let mut road = Road::new(&Caching::Nothing, |config| config.copies = 7);
    road.ask(0, "a");
    (1..=4).for_each(|peer| road.contact(0, peer, 10));
    let copies = [0, 1, 2, 3, 4].map(|id| road.copies(id));
    assert_eq!(copies, [vec![1], vec![3], vec![2], vec![1], vec![]]);
}

#[test]
fn a_transfer_that_is_cut_short_is_lost_and_starts_again() {
    let mut road = Road::new(&Caching::Everything, |_| {});
    road.ask(0, "a");
    road.contact(0, MAKER, 4);
    assert_eq!((road.total(Counter::CutShort), road.copies(MAKER)), (1, vec![8]));
    road.contact(0, MAKER, 3);
    assert!(road.endings.is_empty() && !road.holds(0, "a"));
    road.contact(0, MAKER, 4);
    assert_eq!(road.endings, [delivered(11, 1, false)]);
}

#[test]
fn another_carrier_steps_in_for_one_that_is_cut_short() {
    let mut road = Road::new(&Caching::Nothing, |_| {});
    road.ask(0, "a");
    road.contact(0, MAKER, 1);
    road.contact(MAKER, 1, 4);
    road.both(0, MAKER, Input::Meet);
    road.both(0, 1, Input::Meet);
    road.wait(2);
    road.both(0, MAKER, Input::Part);
    road.wait(10);
    assert_eq!(road.endings, [delivered(11, 2, false)]);
}

#[test]
fn the_radio_sends_one_at_a_time_and_delivers_before_it_relays() {
    let mut road = Road::new(&Caching::Nothing, |_| {});
    road.ask(0, "a");
    road.ask(1, "b");
    road.both(0, MAKER, Input::Meet);
    road.both(1, MAKER, Input::Meet);
    road.wait(20);
    assert_eq!(road.endings, [delivered(5, 1, false), delivered(9, 1, false)]);
}

#[test]
fn a_request_dies_at_the_end_of_its_life() {
    for (wait, answers) in [(1798, 1), (1799, 0)] {
        let mut road = Road::new(&Caching::Nothing, |_| {});
        road.ask(0, "a");
        road.wait(wait);
        road.contact(0, MAKER, 10);
        assert_eq!(road.total(Counter::Delivered), answers);
    }
}

#[test]
fn a_full_buffer_drops_what_it_has_carried_longest() {
    let mut road = Road::new(&Caching::Nothing, |config| config.buffer = 500_000);
    ["a", "b", "c"].into_iter().for_each(|name| road.ask(0, name));
    let carried = road.vehicles[0].buffer.since(0).map(|it| it.label.sid.as_str());
    assert_eq!((carried.collect::<String>(), road.total(Counter::Dropped)), ("bc".into(), 1));
}

#[test]
fn too_many_requests_end_in_overload() {
    let mut road = Road::new(&Caching::Nothing, |config| config.buffer = 250_000);
    (0..=MAX_PENDING).for_each(|_| road.ask(0, "a"));
    assert_eq!(road.endings, [Outcome::Failed(Failure::Overload)]);
}

#[test]
fn lce_follows_the_eviction_policy() {
    for (policy, kept) in [(Policy::Lru, "a"), (Policy::Fifo, "b")] {
        let adjust =
            |config: &mut Config| (config.policy, config.capacity) = (policy.into(), 2_000_000);
        let mut road = Road::new(&Caching::Everything, adjust);
        for name in ["a", "b", "a", "c"] {
            road.ask(0, name);
            road.contact(0, MAKER, 10);
        }
        assert_eq!(["a", "b"].map(|name| road.holds(0, name)), ["a", "b"].map(|it| it == kept));
    }
}

#[test]
fn under_cvr_a_store_answers_only_friends() {
    let open = Caching::Cvr(Cvr { friends_only: false, ..Cvr::default() });
    for (caching, asker, hits) in [(cvr(), 1, 1), (cvr(), 2, 0), (open, 2, 1)] {
        let mut road = Road::new(&caching, |_| {});
        road.ask(0, "a");
        road.contact(0, MAKER, 10);
        road.contact(0, 1, 100);
        road.ask(asker, "a");
        road.contact(0, asker, 10);
        assert_eq!(road.total(Counter::Hits), hits);
    }
}

/// 1 has the friends 2, 3 and 4 and so heads 4, whose only friend it is. Each message has one copy.
fn community(caching: &Caching) -> Road {
    let mut road = Road::new(caching, |config| config.copies = 1);
    [2, 3, 4].into_iter().for_each(|member| road.both(1, member, Input::Meet));
    road.wait(100);
    [2, 3, 4].into_iter().for_each(|member| road.both(1, member, Input::Part));
    road.contact(1, 4, 0);
    assert_eq!((road.vehicles[4].head(), road.now), (VehicleId(1), at(100)));
    road
}

#[test]
fn the_head_gets_a_copy_under_every_strategy() {
    for caching in [Caching::Nothing, Caching::Everything, cvr()] {
        let mut road = community(&caching);
        road.ask(4, "a");
        road.contact(4, 5, 2);
        road.contact(4, 1, 2);
        assert_eq!([4, 5, 1].map(|id| road.copies(id)), [vec![1], vec![], vec![1]]);
    }
}

#[test]
fn the_head_gets_a_backup_of_what_it_predicts_to_be_popular() {
    let off = Caching::Cvr(Cvr { backup: false, ..Cvr::default() });
    let cases =
        [(cvr(), 0, true), (cvr(), 1, false), (off, 0, false), (Caching::Everything, 0, false)];
    for (caching, popular_type, backed_up) in cases {
        let mut road = community(&caching);
        let id = MessageId { requester: VehicleId(9), serial: 0, kind: Kind::Request };
        let request = Label { id, sid: sid("z"), content_type: popular_type };
        (0..20).for_each(|_| road.vehicles[1].cache.count_request(&request));
        road.ask(4, "a");
        road.contact(4, 1, 2);
        road.contact(4, MAKER, 5);
        road.contact(4, 1, 5);
        assert_eq!(road.endings, [delivered(7, 1, false)]);
        assert_eq!(
            (road.holds(1, "a"), road.total(Counter::Backups)),
            (backed_up, backed_up.into())
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_request_ends_once_within_the_bounds(
        steps in prop::collection::vec((0..4u8, 6..12u32, 6..12u32, 0..4u64), 0..300),
        caching in prop::sample::select(vec![Caching::Nothing, Caching::Everything, cvr()]),
    ) {
        let mut road = Road::new(&caching, |config| {
            (config.capacity, config.buffer) = (2_500_000, 3_000_000);
            config.lifetime = Duration::from_secs(60);
        });
        for (step, a, b, seconds) in steps {
            match step {
                0 => road.both(a, b, Input::Meet),
                1 | 2 => road.both(a, b, Input::Part),
                _ => road.ask(a, ["a", "b", "c", "d"][b as usize % 4]),
            }
            road.wait(seconds);
            for vehicle in &road.vehicles {
                prop_assert!(vehicle.carried_bytes() <= 3_000_000);
                prop_assert!(vehicle.stores().iter().map(Store::used).sum::<u64>() <= 2_500_000);
            }
        }
        road.wait(300);
        prop_assert_eq!(road.endings.len() as u64, road.total(Counter::Requests));
        prop_assert!(road.vehicles.iter().all(|vehicle| vehicle.next_timer() == Time::NEVER));
    }
}
