use rand::RngExt;

use super::*;
use crate::network::{Description, Host, Link, Node, RouterId, Wire};
use crate::unit::Unit;
use crate::{Random, seeded};

const ROUTERS: u32 = 4;
const OBJECTS: usize = 5;

fn random_case(random: &mut Random, unit: Unit) -> (Network, Demand) {
    let most = if unit == Unit::Bytes { 4 } else { 2 };
    let mut description = Description { unit, ..Description::default() };
    for id in 0..ROUTERS {
        let capacity = random.random_range(0..=most);
        description.routers.push(Node { name: format!("r{id}"), capacity });
        if id > 0 {
            let ends = [RouterId(id), RouterId(random.random_range(0..id))];
            description.links.push(Link { ends, wire: Wire::default() });
        }
    }
    let mut host =
        |id| Host { name: format!("h{id}"), router: RouterId(random.random_range(0..ROUTERS)) };
    description.consumers = (0..3).map(&mut host).collect();
    description.origins = (0..2).map(&mut host).collect();

    let alpha = random.random_range(0.0..1.5);
    let zipf: Vec<f64> = (1..=OBJECTS).map(|rank| (rank as f64).powf(-alpha)).collect();
    let distribution: Vec<f64> = zipf.iter().map(|it| it / zipf.iter().sum::<f64>()).collect();
    let object = |_| (OriginId(random.random_range(0..2)), random.random_range(1..=2));
    let demand = Demand {
        objects: (0..OBJECTS).map(object).collect(),
        distributions: vec![distribution.iter().rev().copied().collect(), distribution],
        consumers: vec![0, 1, 1],
    };
    (Network::new(description).unwrap(), demand)
}

/// The least mean hops over every placement that begins with `held`, a set of objects a router.
fn brute_force(network: &Network, demand: &Demand, held: &mut Vec<u32>) -> f64 {
    if held.len() < ROUTERS as usize {
        let capacity = network.router(RouterId(held.len() as u32)).capacity;
        let weight = |set: u32| -> u64 {
            let members = (0..OBJECTS).filter(|object| set >> object & 1 == 1);
            members.map(|object| network.unit().weight(demand.objects[object].1)).sum()
        };
        let sets = (0..1 << OBJECTS).filter(|&set| weight(set) <= capacity);
        return sets.fold(f64::INFINITY, |least, set| {
            held.push(set);
            let hops = brute_force(network, demand, held);
            held.pop();
            least.min(hops)
        });
    }
    let mut total = 0.0;
    for (consumer, &distribution) in network.description().consumers.iter().zip(&demand.consumers) {
        for (object, &(origin, _)) in demand.objects.iter().enumerate() {
            let path = network.path(consumer.router, network.origin_at(origin).0);
            let passed = path.take_while(|router| held[router.index()] >> object & 1 == 0).count();
            total += demand.distributions[distribution][object] * (1 + passed) as f64;
        }
    }
    total / demand.consumers.len() as f64
}

#[test]
fn it_is_never_above_brute_force_and_close_to_it() {
    // With sizes, the relaxation may fill a store's last bytes with part of an object.
    for (unit, worst_gap, mean_gap) in [(Unit::Objects, 0.02, 0.002), (Unit::Bytes, 0.1, 0.02)] {
        let gaps = (0..25).map(|seed| {
            let (network, demand) = random_case(&mut seeded(seed, "bound"), unit);
            let best = brute_force(&network, &demand, &mut Vec::new());
            let gap = 1.0 - mean_hops(&network, &demand) / best;
            assert!((-1e-12..worst_gap).contains(&gap), "seed {seed}, {unit:?}: {gap}");
            gap
        });
        let mean = gaps.sum::<f64>() / 25.0;
        assert!(mean < mean_gap, "{unit:?}: {mean}");
    }
}
