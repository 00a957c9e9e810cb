//! The objects that vehicles make, and the requests for them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use cacheplane_core::packet::Payload;
use cacheplane_core::vehicle::{Ask, VehicleId};
use cacheplane_core::{Random, Sid, Time, seeded};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::{Fleet, Happening};
use crate::Scenario;
use crate::settings::{Demand, Per, Size, Span, TypesBy};
use crate::workload::Ranks;

pub(super) struct Catalogue {
    /// The most popular first.
    pub objects: Vec<Object>,
    pub types: u32,
    ranks: Ranks,
}

pub(super) struct Object {
    pub sid: Sid,
    pub content_type: u32,
    pub maker: VehicleId,
    pub size: u64,
}

impl Catalogue {
    pub(super) fn new(scenario: &Scenario, demand: &Demand, vehicles: u32) -> Self {
        let count = scenario.workload.objects.unwrap_or(1);
        let types = u64::from(demand.types).min(count);
        let mut random = seeded(scenario.seed, "vehicles' objects");
        let [numbers, type_numbers] = [count, types].map(|count| {
            let mut numbers: Vec<_> = (0..count).collect();
            numbers.shuffle(&mut random);
            numbers
        });
        let object = |(rank, number): (u64, u64)| {
            let place = if demand.types_by == TypesBy::Popularity { rank } else { number };
            let content_type = type_numbers[(place * types / count) as usize] as u32;
            Object {
                sid: Sid::new(&format!("/t{content_type}/{number}")).expect("the name is short"),
                content_type,
                maker: VehicleId(random.random_range(0..vehicles)),
                size: size(&mut random, demand.data_size),
            }
        };
        Self {
            objects: (0..).zip(numbers).map(object).collect(),
            types: types as u32,
            ranks: Ranks::new(count, scenario.workload.alpha.unwrap_or_default()),
        }
    }

    /// Each community's order of popularity starts a whole number of types further on, and wraps round.
    fn draw(&self, random: &mut Random, community: u32, communities: u32) -> &Object {
        let (count, types) = (self.objects.len() as u64, u64::from(self.types));
        let first_type = u64::from(community) * types / u64::from(communities);
        let first = (first_type * count).div_ceil(types);
        &self.objects[((first + self.ranks.draw(random)) % count) as usize]
    }
}

pub(super) struct Requests<'a> {
    fleet: &'a Fleet,
    random: Random,
    /// When each stream next asks: the network's only one, or each vehicle's.
    streams: BinaryHeap<Reverse<(Time, VehicleId)>>,
}

impl<'a> Requests<'a> {
    pub(super) fn new(fleet: &'a Fleet) -> Self {
        let demand = &fleet.settings.demand;
        let mut random = seeded(fleet.scenario.seed, "vehicles' requests");
        let count = if demand.per == Per::Vehicle { usize::MAX } else { 1 };
        // Each starts part of the way through an interval, so that they do not all ask at once.
        let first = |id| {
            let gap = span(&mut random, demand.interval).mul_f64(random.random());
            Reverse((Time::ZERO + gap, id))
        };
        let streams = fleet.vehicles().take(count).map(first).collect();
        Self { fleet, random, streams }
    }
}

impl Iterator for Requests<'_> {
    type Item = (Time, Happening);

    fn next(&mut self) -> Option<Self::Item> {
        let Self { fleet, random, streams } = self;
        let (demand, end) = (&fleet.settings.demand, Time::ZERO + fleet.duration());
        let Reverse((due, stream)) = streams.pop().filter(|next| next.0.0 < end)?;
        streams.push(Reverse((due + span(random, demand.interval), stream)));
        let requester = match demand.per {
            Per::Vehicle => stream,
            Per::Network => VehicleId(random.random_range(0..fleet.names.len() as u32)),
        };
        let communities = fleet.settings.communities;
        let object = fleet.catalogue.draw(random, requester.0 % communities, communities);
        let body = Payload::simulated(size(random, demand.request_size));
        let ask = Ask { due, sid: object.sid.clone(), content_type: object.content_type, body };
        Some((due, Happening::Ask(requester, ask)))
    }
}

fn size(random: &mut Random, [Size(least), Size(most)]: [Size; 2]) -> u64 {
    random.random_range(least..=most)
}

pub(super) fn span(random: &mut Random, [Span(least), Span(most)]: [Span; 2]) -> Duration {
    least + (most - least).mul_f64(random.random())
}
