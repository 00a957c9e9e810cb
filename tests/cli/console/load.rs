use serde_json::{Value, json};

use super::by_hand::ByHand;
use super::warnings;
use crate::support::{Child, Outcome, Signal, figure, http_get, metric, reserve_port, wait_until};

fn printed(load: &mut Child) -> Value {
    let lines =
        std::iter::repeat_with(|| load.read_line()).skip_while(|line| line.starts_with("{\""));
    let text: String = lines.take_while(|line| line != "}\n" && !line.is_empty()).collect();
    serde_json::from_str(&(text + "}")).unwrap()
}

#[test]
fn a_load_refuses_routers_with_other_settings_and_warns_of_warm_caches() {
    let network = ByHand::start(&[], &[]);
    for (setting, cause) in [
        ("cache.size=3", "has cache.size = 20, and the scenario has 3"),
        ("cache.policy=fifo", "has cache.policy = lru, and the scenario has fifo"),
        ("topology.link_delay=9ms", "has topology.link_delay"),
        ("router.timeout=9s", "has router.timeout = 4s"),
    ] {
        Outcome::of(&mut network.load(&["--set", setting])).fails(2, cause);
    }
    network.ask("set strategy.name=prob strategy.prob.p=0.25").ok();
    Outcome::of(&mut network.load(&["--set=strategy.name=prob"]))
        .fails(2, "has strategy.prob.p = 0.25");

    let results = Outcome::of(&mut network.load(&["--testbed", &network.address()])).json();
    assert_eq!(
        (&results["strategy"], &results["scenario"]["strategy"]["prob"]["p"]),
        (&json!("prob"), &json!(0.25))
    );
    assert!(warnings(&results).contains("caches were warm at the start"), "{}", warnings(&results));
    assert!(!warnings(&results).contains("changed"), "{}", warnings(&results));
}

#[test]
fn the_console_hands_on_a_loads_results_as_files_and_tests_them() {
    let (network, folder) = (ByHand::start(&[], &[]), tempfile::tempdir().unwrap());
    let [own, fetched] =
        ["own", "fetched"].map(|name| folder.path().join(name).display().to_string());
    network.ask("results").fails(1, "no load has ended");
    let mut load = Child::spawn(&mut network.load(&[
        "--testbed",
        &network.address(),
        "--report",
        &own,
        "--expect=failed>0",
    ]));
    let kept = network
        .ask(&format!("results --wait 1m --json --expect failed==0 --report {fetched}"))
        .json();
    assert_eq!(kept, printed(&mut load));
    assert_eq!(load.wait().code(), Some(1));
    network.ask("results --expect hit_ratio>=1").fails(1, "expected hit_ratio >= 1");
    let read = |folder: &str, name| std::fs::read_to_string(format!("{folder}/{name}")).unwrap();
    assert_eq!(read(&own, "results.csv"), read(&fetched, "results.csv"));
    assert_eq!(read(&own, "charts/.written"), read(&fetched, "charts/.written"));
    assert!(read(&fetched, "report.html").contains("2 routers and 1 link"));
}

#[test]
fn a_load_that_is_stopped_prints_what_it_has() {
    let network = ByHand::start(&[], &[]);
    let lookups = || {
        let router = network.ask("status --json").json()["routers"]["r1"].take();
        figure(&router, "hits") + figure(&router, "misses")
    };
    for (flag, code) in [("--forever", 0), ("--set=duration=1h", 1)] {
        let before = lookups();
        let mut load = Child::spawn(&mut network.load(&[flag, "--expect=failed==0"]));
        wait_until("requests", || lookups() > before + 20.0);
        load.signal(Signal::TERM);
        let results = printed(&mut load);
        assert_eq!(load.wait().code(), Some(code));
        assert_eq!(figure(&results, "delivered"), lookups() - before);
        assert_eq!(warnings(&results).contains("was stopped after"), code == 1);
    }
}

#[test]
fn a_load_stays_until_its_last_counts_are_scraped() {
    let (network, (_port, metrics)) = (ByHand::start(&[], &[]), reserve_port());
    let mut load =
        Child::spawn(&mut network.load(&["--metrics", &metrics.to_string(), "--linger=1h"]));
    let results = printed(&mut load);
    let delivered = r#"cacheplane_load_requests_total{strategy="lce",outcome="delivered"}"#;
    assert_eq!(metric(&http_get(metrics, "/metrics"), delivered), figure(&results, "delivered"));
    assert!(load.wait().success());
}
