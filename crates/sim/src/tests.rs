//! One suite for every strategy and policy, on random scenarios, with and without faults.

use std::fmt::Write;

use cacheplane_core::packet::{Data, Key};
use cacheplane_core::store::Policy;
use cacheplane_core::strategy::Registry;
use cacheplane_core::{Map, Random, seeded};
use cacheplane_results::Driver;
use cacheplane_scenario::{Arrival, Scenario};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;

fn experiment(text: &str) -> Experiment {
    let registry = Registry::builtin();
    let scenario = Scenario::from_text("test", text, &[], &registry);
    scenario.and_then(|it| Experiment::new(it, &registry)).unwrap_or_else(|e| panic!("{e}\n{text}"))
}

/// The strategies of a fixed network.
fn strategies() -> Vec<&'static str> {
    Registry::builtin().names().collect()
}

/// A small busy network, in which requests overlap, stores fill and commitments end.
fn random_scenario(random: &mut Random, strategy: &str, policy: Policy) -> String {
    let topologies = [
        "'tree'\nfanout = 2\nlevels = 3",
        "'ring'\nrouters = 7",
        "'grid'\nrows = 3\ncolumns = 3",
        "'scale-free'\nrouters = 10",
    ];
    let mut pick = |choices: &[&'static str]| *choices.choose(random).unwrap();
    let (topology, size) = (pick(&topologies), pick(&["1", "4", "'3KB'", "'9KB'"]));
    let (spread, delay, control) =
        (pick(&["0", "0.8"]), pick(&["0", "1", "20"]), pick(&["0", "9", "40"]));
    let (seed, policy) = (random.random::<u32>(), format!("{policy:?}").to_lowercase());
    format!(
        "seed = {seed}\nduration = '4s'\n\
         [topology]\ngenerator = {topology}\nlink_delay = '{delay}ms'\nlink_bandwidth = '20Mbps'\n\
         [consumers]\ncount = 5\non = 'any'\n[origins]\ncount = 2\non = 'any'\n\
         [cache]\nsize = {size}\npolicy = '{policy}'\nsizes = {{ r3 = 0 }}\n\
         [workload]\nobjects = 40\nrate = 20\nsize_spread = {spread}\n\
         [router]\ntimeout = '2s'\n[control]\ndelay = '{control}ms'\n\
         [strategy]\nname = '{strategy}'\nca.period = '500ms'\nplanned.period = '250ms'\napdr.time_unit = '700ms'\n"
    )
}

/// Faults that are all over within 3 s.
fn random_faults(random: &mut Random) -> String {
    let mut text = String::new();
    for _ in 0..random.random_range(1..=6) {
        let router = format!("'r{}'", random.random_range(0..7));
        let processes = [
            format!("router = {router}"),
            format!("router = {router}"),
            format!("origin = 'o{}'", random.random_range(0..2)),
            format!(
                "service = '{}'",
                ["resolver", "popularity", "css", "planner"].choose(random).unwrap()
            ),
        ];
        let (process, link) =
            (processes.choose(random).unwrap(), format!("link = [{router}, '*']"));
        let lasts = format!("for = '{}ms'", random.random_range(1..1500));
        let faults = [
            format!("'crash'\n{process}\n{lasts}"),
            format!("'restart'\n{process}"),
            format!("'pause'\n{process}\n{lasts}"),
            format!("'down'\n{link}\n{lasts}"),
            format!("'lose'\nshare = 0.3\n{lasts}"),
            format!("'delay'\ndelay = '700ms'\n{link}\n{lasts}"),
        ];
        let (fault, at) = (faults.choose(random).unwrap(), random.random_range(0..1500));
        writeln!(text, "[[faults]]\nkind = {fault}\nat = '{at}ms'").unwrap();
    }
    text
}

/// The same network, with sensors in place of the catalogue.
fn with_sensors(scenario: &str, round_down: bool) -> String {
    let sensors = "per_origin = 3\nfollows = 4\nfreshness = '300ms'\nnewest_share = 0.7";
    format!("{scenario}[workload.sensors]\n{sensors}\nround_down = {round_down}\n")
}

fn with_flooding(scenario: &str) -> String {
    scenario.replace("[router]\n", "[router]\nforwarding = 'flood'\n")
}

impl Simulation<'_> {
    /// Called for each delivery: a request never gets a version that does not cover its time.
    pub(crate) fn check_version(&self, asked: &Arrival, data: &Data) {
        assert_eq!(data.key, asked.key());
        let span = data.payload.version().map(|it| it.timestamp..it.timestamp + it.freshness.get());
        assert_eq!(span.is_some(), self.experiment.freshness().is_some());
        assert!(span.clone().is_none_or(|it| it.contains(&asked.moment)), "{span:?}, {asked:?}");
    }
}

/// Runs it event by event, and checks what must hold whatever happens.
fn run_checked(experiment: &Experiment) -> Results {
    let mut simulation = Simulation::new(experiment, Options::default());
    let mut promises: Map<(usize, Key), Time> = Map::default();
    let mut restarts = 0;
    while simulation.advance(1).unwrap() {
        if std::mem::replace(&mut restarts, simulation.faults.restarts) != restarts {
            promises.retain(|&(at, _), _| simulation.routers[at].store().used() > 0);
        }
        for (at, router) in simulation.routers.iter().enumerate() {
            let store = router.store();
            let held: u64 =
                store.copies().map(|copy| store.unit().weight(copy.payload.size())).sum();
            assert!(held <= store.capacity(), "router {at} holds {held}");
            let committed = store.copies().filter_map(|it| Some((it, it.committed_until?)));
            promises.extend(committed.map(|(copy, until)| ((at, copy.key.clone()), until)));
        }
        promises.retain(|_, until| *until > simulation.now);
        if experiment.strategy().name() == "apdr" {
            let is_kept =
                |(at, key): &(usize, Key)| simulation.routers[*at].store().get(key).is_some();
            assert!(promises.keys().all(is_kept), "a commitment was broken");
        }
    }
    let results = simulation.results();
    assert_eq!(results.requests, experiment.arrivals().count() as u64);

    assert_eq!(results.failed, results.failures.values().sum::<u64>());
    // Each request ends once, and is counted in the interval in which it was sent.
    let mut sent = vec![0; results.timeline.len()];
    for arrival in experiment.arrivals() {
        let since = arrival.unwrap().time - Time::ZERO;
        sent[(since.as_nanos() / experiment.interval().as_nanos()) as usize] += 1;
    }
    assert_eq!(results.timeline.iter().map(|it| it.requests).collect::<Vec<_>>(), sent);
    assert_eq!(results.evictions, results.routers.values().map(|it| it.evictions).sum::<u64>());
    assert!(results.cache_hits <= results.delivered && results.delivered <= results.total_hops);
    if experiment.faults().is_empty() {
        assert_eq!((results.failed, results.retries, simulation.consumers.strays()), (0, 0, 0));
    }
    // A flood has further branches, which are answered too, and may outlast the run.
    if experiment.faults().is_empty() && !results.has_measure("duplicate_requests") {
        assert!(simulation.routers.iter().all(|router| router.waiting() == 0));
        assert_eq!(results.evictions, results.timeline.iter().map(|it| it.evictions).sum::<u64>());
        // Each request is answered by one store, by an origin, or along with another.
        let hits: u64 = results.routers.values().map(|it| it.hits).sum();
        let counters = simulation.routers.iter().map(|router| router.counters());
        let joined: u64 = counters.map(|it| it[cacheplane_core::router::Counter::Aggregated]).sum();
        assert_eq!(
            (results.requests, results.aggregated),
            (hits + results.origin_requests + joined, joined)
        );
    }
    results
}

/// Names the scenario if `check` panics.
fn naming_on_failure(
    seed: u64,
    text: &str,
    check: impl FnOnce(&Experiment) + std::panic::UnwindSafe,
) {
    if let Err(panic) = std::panic::catch_unwind(|| check(&experiment(text))) {
        eprintln!("this failed with seed {seed}:\n{text}");
        std::panic::resume_unwind(panic);
    }
}

fn check_fault_schedules(seeds: std::ops::Range<u64>) {
    let strategies = strategies();
    for seed in seeds {
        let random = &mut seeded(seed, "faults");
        let policy = *Policy::ALL.choose(random).unwrap();
        let mut scenario =
            random_scenario(random, strategies[seed as usize % strategies.len()], policy);
        if seed % 5 == 4 {
            scenario = with_sensors(&scenario, seed % 2 == 0);
        }
        if seed % 4 == 3 {
            scenario = with_flooding(&scenario);
        }
        let text = scenario.replace("'4s'", "'8s'").replace("rate = 20", "rate = 8")
            + &random_faults(random);
        naming_on_failure(seed, &text, |experiment| {
            let results = run_checked(experiment);
            let late = results.timeline.iter().filter(|interval| interval.time_s >= 6.0);
            assert_eq!(late.map(|interval| interval.failed).sum::<u64>(), 0, "it never recovered");
        });
    }
}

#[test]
fn the_invariants_hold_for_every_strategy_and_policy() {
    let cases =
        strategies().into_iter().flat_map(|name| Policy::ALL.iter().map(move |&it| (name, it)));
    for (seed, (strategy, policy)) in (0..).zip(cases) {
        let text = random_scenario(&mut seeded(seed, "suite"), strategy, policy);
        naming_on_failure(seed, &text, |experiment| {
            let results = run_checked(experiment);
            assert_eq!(results, simulate(experiment, Options::default()).unwrap());
        });
    }
}

#[test]
fn every_flooded_request_gets_its_data_once_under_every_strategy() {
    let mut duplicates = [0; 2];
    for (seed, strategy) in (0..).zip(strategies().repeat(3)) {
        let text = random_scenario(&mut seeded(seed, "floods"), strategy, Policy::Lru);
        let results = run_checked(&experiment(&with_flooding(&text)));
        duplicates =
            [duplicates[0] + results.duplicate_requests, duplicates[1] + results.duplicate_data];
    }
    assert!(duplicates.iter().all(|&count| count > 1000), "{duplicates:?}");
}

#[test]
fn a_request_gets_a_version_that_covers_its_time_whether_or_not_it_was_rounded_down() {
    for round_down in [true, false] {
        let (mut hits, mut aggregated) = (0, 0);
        for (seed, strategy) in (0..).zip(strategies()) {
            let random = &mut seeded(seed, "versions");
            let policy = *Policy::ALL.choose(random).unwrap();
            let text = with_sensors(&random_scenario(random, strategy, policy), round_down);
            let results = run_checked(&experiment(&text));
            (hits, aggregated) = (hits + results.cache_hits, aggregated + results.aggregated);
        }
        assert!(hits > 500 && (aggregated > 50 || !round_down), "{hits}, {aggregated}");
    }
}

#[test]
fn energy_is_that_of_the_hops_made_and_the_time_stored() {
    let run = |strategy: &str, warmup: &str| {
        let text = format!(
            "duration = '100s'\nwarmup = '{warmup}'\nstrategy.name = '{strategy}'\n\
             topology = {{ generator = 'line', routers = 3 }}\ncache.size = 1\n\
             workload = {{ objects = 2, rate = 50, object_size = '1MB' }}\n\
             energy = {{ storage_w_per_bit = 1e-8, router_j_per_bit = 3e-9, link_j_per_bit = 1e-9 }}"
        );
        simulate(&experiment(&text), Options::default()).unwrap()
    };
    let none = run("none", "0s");
    assert!(none.aggregated > 0);
    assert_eq!((none.storage_energy_j, none.energy_saving), (0.0, 0.0));
    for (warmup, seconds) in [("0s", 100.0), ("40s", 60.0)] {
        let lce = run("lce", warmup);
        let (requests, hops) = (lce.delivered as f64, lce.total_hops as f64);
        let (transport, uncached) = (8e6 * (hops * 4e-9 + requests * 3e-9), requests * 0.152);
        assert!((lce.transport_energy_j - transport).abs() < 1e-6);
        // Three stores hold 8e6 bits each nearly all the time.
        assert!((lce.storage_energy_j - 3.0 * 0.08 * seconds).abs() < 0.1, "{lce:?}");
        assert_eq!(lce.energy_j, lce.storage_energy_j + lce.transport_energy_j);
        assert!((lce.energy_saving - (1.0 - lce.energy_j / uncached)).abs() < 1e-9);
    }
}

#[test]
fn without_faults_apdr_never_sends_a_request_to_a_copy_that_is_gone() {
    let mut found = 0;
    for seed in 0..40 {
        let text = random_scenario(&mut seeded(seed, "discovery"), "apdr", Policy::Lru);
        let results = run_checked(&experiment(&text));
        assert_eq!(results.discovery_misses, 0, "seed {seed}:\n{text}");
        found += results.discovery_hits;
    }
    assert!(found > 100, "discovery was hardly used");
}

#[test]
fn the_invariants_hold_under_random_faults() {
    check_fault_schedules(0..50);
}

#[test]
#[ignore = "takes half a minute"]
fn the_invariants_hold_under_a_thousand_more_fault_schedules() {
    check_fault_schedules(50..1050);
}

/// The results of both drivers on a random scenario, where no request overlaps another.
fn serial_and_instant(seed: u64, strategy: &str, link_delay: &str) -> [Results; 2] {
    let random = &mut seeded(seed, "instant");
    let policy = *Policy::ALL.choose(random).unwrap();
    let text = random_scenario(random, strategy, policy).replace("'20Mbps'", "'unlimited'");
    let set_delay = |line: &str| match line.split_once(" = ") {
        Some(("link_delay", _)) => format!("link_delay = '{link_delay}'\n"),
        Some(("delay", _)) => String::new(),
        _ => format!("{line}\n"),
    };
    let text =
        text.lines().map(set_delay).collect::<String>().replace("'4s'", "'4s'\nwarmup = '1s'");
    let experiment = experiment(&if seed % 3 == 2 { with_sensors(&text, false) } else { text });
    [false, true].map(|instant| {
        simulate(&experiment, Options { serial: true, instant, ..Options::default() }).unwrap()
    })
}

#[test]
fn on_links_without_delay_the_instant_driver_gives_every_figure_of_the_packet_driver() {
    for (seed, strategy) in (0..).zip(strategies().repeat(3)) {
        let [packets, instant] = serial_and_instant(seed, strategy, "0ms");
        assert_eq!([packets.driver(), instant.driver()], [Driver::Packet, Driver::Instant]);
        let [packets, instant] = [packets, instant].map(|it| format!("{it:?}"));
        assert_eq!(instant.replace("Some(Instant)", "None"), packets, "{strategy}, seed {seed}");
    }
}

#[test]
fn an_instant_request_takes_the_sum_of_its_links() {
    for (seed, strategy) in (0..).zip(["lce", "hash", "nrr", "none"]) {
        let [packets, instant] = serial_and_instant(seed * 3, strategy, "3ms");
        assert_eq!(instant.delay_distribution, packets.delay_distribution, "{strategy}");
        assert_eq!(instant.links, packets.links, "{strategy}");
        assert!((instant.mean_delay_s - 0.006 * instant.mean_hops).abs() < 1e-9, "{strategy}");
    }
}
