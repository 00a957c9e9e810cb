//! `--instant`: what it says of itself, what it refuses, and how near it is to the packet driver.

use cacheplane::packet::{Data, Request};
use cacheplane::results::Driver;
use cacheplane::router::Context;
use cacheplane::strategy::{Admission, Passage, Reply, Settings, Source, Strategy};
use cacheplane::{Registry, Scenario};
use serde_json::Value;

use crate::support::{figure, results, run};

const INSTANT: &[&str] = &["sim", "--instant"];

#[test]
fn results_say_which_driver_made_them() {
    let [instant, packets] = [INSTANT, &["sim"]].map(|sim| results(sim, &["duration=1s"]));
    assert_eq!([&instant["mode"], &instant["driver"]], ["sim", "instant"]);
    assert!(packets["mode"] == "sim" && packets.get("driver").is_none());
    assert_eq!(instant["aggregated"], 0);
    let printed = run(&["sim", "--instant", "--set=duration=1s"]).ok();
    assert!(printed.contains("simulated with --instant"), "{printed}");
}

#[test]
fn it_refuses_what_it_cannot_model() {
    let fault = "--set=faults=[{kind='down',at='1s',link=['r0','r1']}]";
    let refused = [
        (fault, "faults"),
        ("--set=router.forwarding=flood", "flooding"),
        ("cvr", "vehicles"),
        ("fptc", "set topology.link_bandwidth to \"unlimited\""),
        ("--set=origins.link_bandwidth=1Gbps", "set origins.link_bandwidth to \"unlimited\""),
    ];
    let out = tempfile::tempdir().unwrap();
    for (argument, cause) in refused {
        for command in [&["sim"][..], &["compare", "--out", out.path().to_str().unwrap()]] {
            let outcome = run(&[command, &["--instant", argument]].concat());
            outcome.fails(2, "--instant cannot model");
            outcome.fails(2, cause);
        }
    }
    run(&["compare", "--instant", "--live", "--out=unused"]).fails(2, "--live");
}

#[test]
fn unlimited_lifts_a_bandwidth() {
    let settings = ["topology.link_bandwidth=unlimited", "duration=3s"];
    let found = results(&["sim", "fptc", "--instant"], &settings);
    assert_eq!(found["scenario"]["topology"]["link_bandwidth"], "unlimited");
    assert!(figure(&found, "cache_hits") > 0.0 && found.get("max_link_utilisation").is_none());
    let settings =
        ["topology.link_bandwidth=1Gbps", "origins.link_bandwidth=unlimited", "duration=1s"];
    for link in results(&["sim"], &settings)["links"].as_array().unwrap() {
        assert_eq!(link.get("utilisation").is_none(), link["from"] == "o0" || link["to"] == "o0");
    }
}

#[test]
fn it_warns_of_keys_that_are_about_waiting() {
    let of =
        |keys: &[&str]| results(INSTANT, &[&["strategy.name=apdr", "duration=2s"], keys].concat());
    for key in
        ["control.delay=90ms", "router.timeout=1ms", "router.max_pending=1", "consumers.retries=0"]
    {
        let found = of(&[key]);
        assert!(found["warnings"].to_string().contains("has no effect with --instant"), "{key}");
        assert_eq!(found["timeline"], of(&[])["timeline"], "{key}");
    }
}

#[test]
fn it_explains_and_logs_the_same_steps() {
    let folder = tempfile::tempdir().unwrap();
    let [trace, log] = ["trace.csv", "log.csv"].map(|name| folder.path().join(name));
    std::fs::write(&trace, "time,sid\n0,/a\n1,/b\n2,/a\n3,/a\n").unwrap();
    let files = [
        format!("--set=workload.trace={}", trace.display()),
        format!("--request-log={}", log.display()),
    ];
    for strategy in ["--set=strategy.name=lcd", "--set=strategy.name=apdr"] {
        let [instant, serial] = ["--instant", "--serial"].map(|flag| {
            let printed = run(&["sim", flag, strategy, "--explain=/a", &files[0], &files[1]]).ok();
            let steps =
                printed.lines().filter_map(|line| Some(line.split_once(" s  ")?.1.to_owned()));
            (steps.collect::<Vec<_>>(), std::fs::read_to_string(&log).unwrap())
        });
        assert!(instant.0.len() > 20 && instant.1.lines().count() == 5);
        assert_eq!(instant, serial);
    }
}

#[test]
fn a_path_that_is_too_long_fails_as_it_does_with_packets() {
    let line = ["topology.generator=line", "topology.routers=300", "topology.link_delay=0s"];
    let settings =
        [&line[..], &["strategy.name=apdr", "workload.requests=3", "consumers.retries=0"]].concat();
    let [instant, packets] = [INSTANT, &["sim", "--serial"]].map(|sim| results(sim, &settings));
    assert_eq!(instant["failures"]["no_route"], 3);
    assert_eq!(instant["routers"], packets["routers"]);
}

#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Holding {}

impl Settings for Holding {
    const NAME: &'static str = "holding";

    fn build(&self) -> impl Strategy {
        Self {}
    }
}

impl Strategy for Holding {
    fn reply(&mut self, _: &mut Context, request: &Request, _: &mut Data, _: Source) -> Reply {
        Reply::Hold(request.token)
    }

    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Skip("it only holds")
    }
}

#[test]
fn the_library_has_it_and_refuses_a_strategy_that_makes_data_wait() {
    let registry = Registry::builtin().with::<Holding>();
    let simulate = |name, set| Scenario::load(name, &[set], &registry).unwrap().simulate_instant();
    assert_eq!(simulate("quickstart", "duration=1s").unwrap().driver(), Driver::Instant);
    let refusal = |name, set| simulate(name, set).unwrap_err().to_string();
    assert!(refusal("quickstart", "strategy.name=holding").contains("`holding` makes data wait"));
    assert!(refusal("fptc", "duration=3s").contains("limited bandwidth"));
}

#[test]
fn compare_keeps_its_runs_apart_from_those_with_packets() {
    let out = tempfile::tempdir().unwrap();
    let compare = [
        "compare",
        "--json",
        "--strategies=lce,ca",
        "--seeds=1",
        "--set=duration=1s",
        "--out",
        out.path().to_str().unwrap(),
    ];
    for (flags, described) in [(&[][..], "simulated"), (&["--instant"], "simulated with --instant")]
    {
        let outcome = run(&[&compare, flags].concat());
        assert!(!outcome.stderr.contains("Reusing") && !outcome.stderr.contains("--instant would"));
        let found: Value = outcome.json();
        let page = std::fs::read_to_string(out.path().join("report.html")).unwrap();
        assert!(page.contains(described));
        assert_eq!(found["runs"].to_string().contains(r#""driver":"instant""#), !flags.is_empty());
    }
}

#[test]
#[ignore = "long"]
fn every_strategy_is_within_three_hundredths_of_a_hop_on_the_tree() {
    for strategy in Registry::builtin().names() {
        let chosen = format!("strategy.name={strategy}");
        let [instant, packets] = [&["sim", "ca-tree", "--instant"][..], &["sim", "ca-tree"]]
            .map(|sim| figure(&results(sim, &[&chosen]), "mean_hops"));
        assert!((instant - packets).abs() <= 0.03, "{strategy}: {instant} and {packets}");
    }
}
