//! The built-in mobility model: cars between points of interest and buses on fixed routes, on a
//! grid of streets.

use std::collections::VecDeque;

use cacheplane_core::{Random, Time, seeded};
use rand::RngExt;

use super::Happening;
use super::demand::span;
use crate::radio::{InRange, Point};
use crate::settings::City;

const STOPS_ON_A_ROUTE: usize = 8;

pub(super) fn names(city: &City) -> Vec<String> {
    let cars = (0..city.cars).map(|number| format!("car-{number}"));
    cars.chain((0..city.buses).map(|number| format!("bus-{number}"))).collect()
}

/// The contacts of the city until `end`, looked for at every step.
pub(super) struct Traffic {
    map: Map,
    movers: Vec<Mover>,
    now: Time,
    end: Time,
    /// Each vehicle's place, from west to east.
    places: Vec<(Point, u32)>,
    in_range: InRange,
    changes: VecDeque<(Time, Happening)>,
}

struct Map {
    city: City,
    /// Vehicles and points of interest are dealt out to the communities in turn.
    communities: u32,
    points: Vec<Point>,
    /// Each is a round: out to its last stop and back.
    routes: Vec<Vec<Point>>,
}

struct Mover {
    random: Random,
    community: u32,
    /// A bus's route, and the stop on it that it is heading for.
    route: Option<(usize, usize)>,
    trip: Trip,
}

/// A shortest way between two crossings, with one turn, and a wait at its end. Times in seconds.
#[derive(Default)]
struct Trip {
    from: Point,
    to: Point,
    first_axis: usize,
    speed: f64,
    leaves: f64,
    over: f64,
}

impl Traffic {
    pub(super) fn new(city: City, communities: u32, seed: u64, end: Time) -> Self {
        let map = Map::new(city, communities, &mut seeded(seed, "city"));
        let count = map.city.cars + map.city.buses;
        Self {
            movers: (0..count).map(|number| Mover::new(&map, seed, number)).collect(),
            map,
            now: Time::ZERO,
            end,
            places: (0..count).map(|number| ([0.0; 2], number)).collect(),
            in_range: InRange::default(),
            changes: VecDeque::new(),
        }
    }

    fn step(&mut self) {
        for (place, number) in &mut self.places {
            *place = self.movers[*number as usize].place(&self.map, self.now.as_secs_f64());
        }
        let changes = self.in_range.update(self.map.city.range, &mut self.places, usize::MAX);
        self.changes.extend(
            changes
                .into_iter()
                .flatten()
                .map(|(pair, up)| (self.now, Happening::between(pair, up))),
        );
        self.now = self.now + self.map.city.step;
    }
}

impl Iterator for Traffic {
    type Item = (Time, Happening);

    fn next(&mut self) -> Option<Self::Item> {
        while self.changes.is_empty() && self.now < self.end {
            self.step();
        }
        self.changes.pop_front()
    }
}

impl Map {
    fn new(city: City, communities: u32, random: &mut Random) -> Self {
        let mut map = Self { city, communities, points: Vec::new(), routes: Vec::new() };
        map.points = (0..map.city.points).map(|_| map.crossing(random)).collect();
        map.routes =
            (0..map.city.routes as usize).map(|line| map.route(random, line % 2)).collect();
        map
    }

    /// Stops that are drawn as a car's destinations are, but among the points of every community, in
    /// order along one `axis`.
    fn route(&self, random: &mut Random, axis: usize) -> Vec<Point> {
        let stops = (0..STOPS_ON_A_ROUTE).map(|_| self.destination(random, 0, 1));
        let mut out: Vec<_> = stops.collect();
        out.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
        let back = out[1..STOPS_ON_A_ROUTE - 1].iter().rev();
        out.iter().chain(back).copied().collect()
    }

    fn crossing(&self, random: &mut Random) -> Point {
        let City { width, height, block, .. } = self.city;
        [width, height]
            .map(|side| f64::from(random.random_range(0..=(side / block) as u32)) * block)
    }

    /// A crossing, or one of the points of interest from the `first`, at every `step`.
    fn destination(&self, random: &mut Random, first: u32, step: u32) -> Point {
        if random.random_bool(self.city.point_share) {
            let choices = (self.city.points - first).div_ceil(step);
            self.points[(first + step * random.random_range(0..choices)) as usize]
        } else {
            self.crossing(random)
        }
    }
}

impl Mover {
    fn new(map: &Map, seed: u64, number: u32) -> Self {
        let mut random = seeded(seed, &format!("vehicle {number}"));
        let route = number.checked_sub(map.city.cars).map(|bus| {
            let line = (bus % map.city.routes) as usize;
            (line, random.random_range(0..map.routes[line].len() as u32) as usize)
        });
        let to = route.map_or_else(|| map.crossing(&mut random), |(line, at)| map.routes[line][at]);
        let community = number % map.communities;
        Self { random, community, route, trip: Trip { to, ..Trip::default() } }
    }

    /// Where it is at `time`, which never goes back.
    fn place(&mut self, map: &Map, time: f64) -> Point {
        while time >= self.trip.over {
            self.trip = self.next_trip(map);
        }
        self.trip.place(time)
    }

    fn next_trip(&mut self, map: &Map) -> Trip {
        let Self { random, community, route, trip } = self;
        let (to, first_axis, wait) = match route {
            Some((line, stop)) => {
                let stops = &map.routes[*line];
                // It comes back along the streets that it went out by.
                let first_axis = usize::from(*stop >= stops.len() / 2);
                *stop = (*stop + 1) % stops.len();
                (stops[*stop], first_axis, map.city.bus_wait)
            }
            None => {
                let to = map.destination(random, *community, map.communities);
                (to, random.random_bool(0.5).into(), map.city.car_wait)
            }
        };
        let [slowest, fastest] = map.city.speed;
        let (from, leaves, speed) = (trip.to, trip.over, random.random_range(slowest..=fastest));
        let metres = (to[0] - from[0]).abs() + (to[1] - from[1]).abs();
        let seconds = metres / speed + span(random, wait).as_secs_f64();
        // Even a trip to where it already is takes a step, so that time goes on.
        let over = leaves + seconds.max(map.city.step.as_secs_f64());
        Trip { from, to, first_axis, speed, leaves, over }
    }
}

impl Trip {
    fn place(&self, time: f64) -> Point {
        let (mut place, mut left) = (self.from, (time - self.leaves) * self.speed);
        for axis in [self.first_axis, 1 - self.first_axis] {
            let gone = (self.to[axis] - place[axis]).clamp(-left, left);
            place[axis] += gone;
            left -= gone.abs();
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::time::Duration;

    use cacheplane_core::vehicle::VehicleId;

    use super::*;

    fn town() -> Traffic {
        let city = City { cars: 12, buses: 2, width: 1000.0, height: 600.0, ..City::default() };
        Traffic::new(city, 1, 1, Time::NEVER)
    }

    #[test]
    fn a_trip_turns_once_and_waits_at_its_end() {
        let (from, to) = ([300.0, 0.0], [100.0, 100.0]);
        let trip = Trip { from, to, first_axis: 0, speed: 10.0, leaves: 5.0, over: 60.0 };
        let places = [5.0, 15.0, 30.0, 50.0].map(|time| trip.place(time));
        assert_eq!(places, [from, [200.0, 0.0], [100.0, 50.0], to]);
    }

    #[test]
    fn contacts_are_the_pairs_in_range_of_vehicles_that_keep_to_the_streets() {
        let (mut traffic, mut open, mut met) = (town(), BTreeSet::new(), 0);
        let mut before: Option<Vec<Point>> = None;
        while traffic.now < Time::ZERO + Duration::from_secs(600) {
            traffic.step();
            for (_, happening) in traffic.changes.drain(..) {
                met += 1;
                assert!(match happening {
                    Happening::Meet(pair) => open.insert(pair.map(VehicleId::index)),
                    Happening::Part(pair) => open.remove(&pair.map(VehicleId::index)),
                    Happening::Ask(..) => false,
                });
            }
            let mut places = vec![[0.0; 2]; 14];
            traffic.places.iter().for_each(|&(place, number)| places[number as usize] = place);
            for (a, &[x, y]) in places.iter().enumerate() {
                assert!((0.0..=1000.0).contains(&x) && (0.0..=600.0).contains(&y));
                assert!(x % 100.0 == 0.0 || y % 100.0 == 0.0, "{x}, {y} is on no street");
                let [old_x, old_y] = before.as_ref().map_or([x, y], |before| before[a]);
                assert!((x - old_x).abs() + (y - old_y).abs() <= 15.0 + 1e-9, "over 30 m/s");
                for (b, other) in places.iter().enumerate().skip(a + 1) {
                    assert_eq!(open.contains(&[a, b]), (x - other[0]).hypot(y - other[1]) <= 200.0);
                }
            }
            before = Some(places);
        }
        assert!(met > 200, "{met}");
    }

    #[test]
    fn a_car_goes_to_the_points_of_its_own_community() {
        let city = City { points: 7, point_share: 1.0, ..City::default() };
        let Traffic { map, mut movers, .. } = Traffic::new(city, 3, 1, Time::NEVER);
        for (car, own) in [(0, &[0, 3, 6][..]), (4, &[1, 4]), (8, &[2, 5])] {
            let place = |_| {
                let to = movers[car].next_trip(&map).to;
                map.points.iter().position(|&point| point == to).unwrap()
            };
            assert!((0..100).map(place).collect::<BTreeSet<_>>().iter().eq(own));
        }
    }

    #[test]
    fn buses_repeat_their_round_and_cars_favour_points_of_interest() {
        let Traffic { map, mut movers, .. } = town();
        let mut ends = |number: usize| -> Vec<Point> {
            let mover = &mut movers[number];
            let end = |_| {
                mover.trip = mover.next_trip(&map);
                mover.trip.to
            };
            (0..2000).map(end).collect()
        };
        let (bus, car) = (ends(13), ends(0));
        assert!(bus[..14] == bus[14..28] && bus.iter().all(|stop| map.routes[1].contains(stop)));
        // 60% go to one on purpose, and the rest to any of the 11 × 7 crossings.
        let distinct: BTreeSet<_> = map.points.iter().map(|it| it.map(f64::to_bits)).collect();
        let share = car.iter().filter(|end| map.points.contains(end)).count() as f64 / 2000.0;
        assert!((share - 0.6 - 0.4 * distinct.len() as f64 / 77.0).abs() < 0.03, "{share}");
    }
}
