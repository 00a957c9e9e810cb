//! python-ndn from PyPI, unchanged.

use std::fs;
use std::process::Command;

use cacheplane::Registry;
use cacheplane_scenario::{Experiment, Scenario};
use tempfile::TempDir;

use super::rig::Network;
use crate::gateway::noise;
use crate::support::{Child, Held, Outcome, run, sum, wait_until};

/// `apps.py`, at the face that `transport` names.
pub(crate) fn app(transport: &str, args: &[&str]) -> Command {
    let mut python = Command::new("python3");
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/ndn/apps.py")).args(args);
    python.env("NDN_CLIENT_TRANSPORT", transport);
    python
}

/// It signs each Data, which holds the number of Interests that have reached it.
pub(crate) fn producer(transport: &str, api: &str, prefix: &str, freshness_ms: &str) -> Child {
    let mut producer = Child::spawn(&mut app(transport, &["produce", api, prefix, freshness_ms]));
    assert_eq!(producer.read_line(), "True\n");
    producer
}

pub(crate) fn consume(transport: &str, args: &[&str]) -> String {
    Outcome::of(app(transport, &["consume"]).args(args)).ok().trim().to_owned()
}

#[test]
#[ignore = "needs python-ndn"]
fn in_both_apis_a_producer_serves_two_routers_and_signatures_verify() {
    let network = Network::start(&[]);
    for (api, transport) in [("v1", 0), ("v1", 1), ("v2", 0), ("v2", 1)] {
        let at = |router| &network.transports(router)[transport];
        let (prefix, hits) = (format!("/{api}/{transport}"), network.total("interests", "\"hit"));
        let _producer = producer(at("r1"), api, &prefix, "3600000");
        for router in ["r0", "r2"] {
            assert_eq!(consume(at(router), &[api, &format!("{prefix}/a"), "fresh"]), "1");
        }
        assert_eq!(network.total("interests", "\"hit"), hits + 1.0);
        assert_eq!(consume(at("r2"), &[api, "/unknown"]), "nack 150");

        let _producer = producer(at("r1"), api, &format!("{prefix}/stale"), "0");
        let name = format!("{prefix}/stale/a");
        let answers = ["any", "any", "fresh", "fresh", "any"]
            .map(|flag| consume(at("r2"), &[api, &name, flag]));
        assert_eq!(answers, ["1", "1", "2", "3", "3"]);
    }
}

#[test]
#[ignore = "needs python-ndn"]
fn putchunks_and_catchunks_move_20_mb_and_find_a_new_version() {
    let network = Network::start(&["topology.link_delay=0s", "cache.size=6000"]);
    let folder = TempDir::new().unwrap();
    let tool = |router, args: &[&str]| {
        let mut tool = Command::new("pyndntools");
        tool.args(args).env("NDN_CLIENT_TRANSPORT", &network.transports(router)[0]);
        tool.current_dir(folder.path());
        tool
    };
    let serve = |content: &[u8], freshness_ms| {
        fs::write(folder.path().join("in"), content).unwrap();
        let before = network.total("commands_total", "done");
        let child =
            Child::spawn(&mut tool("r0", &["putchunks", "-f", freshness_ms, "/file", "in"]));
        wait_until("the registration", || network.total("commands_total", "done") > before);
        child
    };
    // Gives how many Interests reached the producer.
    let fetch = |router, flags: &[&str], content: &[u8]| {
        let before = network.total("producer_interests_total", "");
        let said = Outcome::of(tool(router, &["catchunks", "/file", "-o", "out"]).args(flags)).ok();
        let out = folder.path().join("out");
        assert!(fs::read(&out).is_ok_and(|it| it == content), "{said}");
        fs::remove_file(out).unwrap();
        network.total("producer_interests_total", "") - before
    };
    let [old, new] = [1, 2].map(|seed| noise(seed, 20_000_000));
    let first = serve(&old, "10");
    assert_eq!(fetch("r1", &[], &old), 2501.0);
    assert_eq!(fetch("r2", &[], &old), 0.0);
    drop(first);
    // The tool has one freshness for its metadata and its segments, and one flag to ask for it.
    let _second = serve(&new, "600000");
    assert_eq!(fetch("r2", &["--fresh"], &new), 2501.0);
    assert_eq!(fetch("r1", &["--fresh"], &new), 0.0);
}

/// The mean hops of the quickstart's requests: from python-ndn, and in `sim`.
fn hops_under(strategy: &str) -> [f64; 2] {
    let (folder, registry) = (TempDir::new().unwrap(), Registry::builtin());
    let [path, requests] = ["scenario.toml", "requests.csv"].map(|it| folder.path().join(it));
    let [path, requests] = [&path, &requests].map(|it| it.to_str().unwrap());
    let quickstart = include_str!("../../../scenarios/quickstart.toml");
    fs::write(path, format!("{quickstart}\n[ndn]\n")).unwrap();
    // Live, the first ranking comes at any time within a period, so the start must not count.
    let sets =
        [&format!("strategy.name={strategy}"), "duration=15s", "warmup=3s"].map(String::from);
    let args: Vec<_> = sets.iter().flat_map(|it| ["--set", it]).chain([path]).collect();
    let scenario = Scenario::from_file(path, &sets, &registry).unwrap();
    let experiment = Experiment::new(scenario, &registry).unwrap();

    let (live, network) = (Network::of(Held::start(&args)), experiment.network());
    let rows = experiment.arrivals().map(Result::unwrap).map(|arrival| {
        let router = &network.router(network.consumer_at(arrival.consumer).0).name;
        let time = arrival.time.as_secs_f64();
        format!("{time},{},/zipf{}\n", live.transports(router)[0], arrival.sid)
    });
    let rows: Vec<_> = rows.collect();
    fs::write(requests, rows.concat()).unwrap();
    let warmup = experiment.scenario().warmup.as_secs_f64().to_string();
    let mut client =
        Child::spawn(&mut app("", &["replay", requests, &warmup, &live.transports("r0")[0]]));
    let mut totals_at = |line: String| {
        assert_eq!(client.read_line().trim(), line);
        let scrapes = live.0.scrapes("face");
        ["hops_total", "interests_total"]
            .map(|it| sum(&scrapes, &format!("cacheplane_face_{it}"), ""))
    };
    let (warm, end) = (totals_at("warm".into()), totals_at(rows.len().to_string()));
    let sim = run(&[&["sim", "--json"], &args[..]].concat()).json();
    [(end[0] - warm[0]) / (end[1] - warm[1]), sim["mean_hops"].as_f64().unwrap()]
}

#[test]
#[ignore = "needs python-ndn"]
fn under_zipf_demand_ca_beats_lce_and_both_agree_with_sim() {
    let [ca, lce] = ["ca", "lce"].map(hops_under);
    println!("hops through faces and in sim: ca {ca:.3?}, lce {lce:.3?}");
    assert!(ca[0] < lce[0]);
    assert!([ca, lce].iter().all(|[live, sim]| (live / sim - 1.0).abs() <= 0.03));
}
