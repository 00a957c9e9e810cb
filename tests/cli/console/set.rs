use serde_json::json;

use super::by_hand::ByHand;
use super::{Running, warnings};
use crate::support::{figure, http_get, metric, run, wait_until};

fn scrape(network: &Running, name: &str) -> String {
    http_get(
        network.0.endpoints.iter().find(|it| it.name == name).unwrap().metrics.unwrap(),
        "/metrics",
    )
}

#[test]
fn under_load_the_strategy_changes_and_no_request_fails_and_no_process_restarts() {
    let mut network = Running::start(&[
        "consumers.retries=0",
        "strategy.ca.period=200ms",
        "strategy.planned.period=200ms",
    ]);
    let processes = network.0.processes("pid");
    wait_until("copies", || network.total("stored") > 10);
    for (version, strategy, service, work) in [
        (1, "apdr", "css", "cacheplane_css_summaries_total"),
        (2, "planned", "planner", "cacheplane_planner_sent_plans_total"),
        (3, "ca", "popularity-0", "cacheplane_popularity_reports_total"),
    ] {
        let (stored, before) = (network.total("stored"), metric(&scrape(&network, service), work));
        let change = network.ask(&format!("set strategy.name={strategy} --json")).json();
        assert_eq!((&change["version"], &change["unreached"]), (&json!(version), &json!([])));
        assert_eq!(change["taken"].as_array().unwrap().len(), 14, "{change}");
        assert_eq!(network.each("strategy"), vec![strategy; 7]);
        assert!(network.total("stored") >= stored);
        wait_until(work, || metric(&scrape(&network, service), work) > before + 5.0);
        network.wait_for_lookups(100);

        let router = scrape(&network, "r3");
        let mut samples = router.lines().filter(|line| line.starts_with("cacheplane_"));
        assert!(samples.all(|line| line.contains(&format!("strategy=\"{strategy}\""))), "{router}");
        assert_eq!(
            router.contains(r#"connected{router="r3",strategy="apdr",service="css"} 1"#),
            strategy == "apdr"
        );
        assert!(
            !router
                .lines()
                .any(|it| it.starts_with("cacheplane_control_connected") && it.ends_with(" 0")),
            "{router}"
        );
    }
    assert_eq!(network.0.processes("pid"), processes);
    let results = network.stop();
    assert_eq!((figure(&results, "failed"), figure(&results, "retries")), (0.0, 0.0));
    assert!(
        warnings(&results).contains("version 3 has strategy.name=ca"),
        "{}",
        warnings(&results)
    );
}

#[test]
fn sizes_the_policy_the_services_settings_and_the_load_change() {
    let mut network = Running::start(&["strategy.name=lce", "cache.size=8"]);
    wait_until("full stores", || network.each("stored") == [8; 7]);
    network.ask("set cache.size=5 cache.sizes.r0=2 cache.policy=sieve workload.rate=1e-6").ok();
    assert_eq!([network.each("capacity"), network.each("stored")], [[2, 5, 5, 5, 5, 5, 5]; 2]);
    assert_eq!(network.ask("status --at r1 --json").json()["settings"]["cache.policy"], "sieve");
    let quiet = || {
        let before = network.total("misses");
        (0..10).all(|_| network.total("misses") == before)
    };
    wait_until("the load to pause", quiet);

    // It takes the place of the size that `run` was given, and of the one above.
    network.ask("set cache.budget=32 workload.rate=25").ok();
    assert_eq!(network.total("capacity"), 32);
    network.wait_for_lookups(50);

    network.ask("set strategy.name=ca strategy.ca.period=50ms").ok();
    let epoch = || network.ask("top --region r3 --json").stdout.contains("\"sid\"");
    wait_until("a ranking long before the usual period", epoch);
    assert_eq!(network.ask("set --reset --json").json()["changes"], json!([]));
    assert_eq!(
        (network.each("capacity"), &network.status()["strategy"]),
        (vec![json!(8); 7], &json!("lce"))
    );
    assert_eq!(network.stop()["failed"], 0);
}

#[test]
fn a_change_brings_its_own_warnings_and_a_site_goes_on_being_served() {
    let site = tempfile::tempdir().unwrap();
    let network = Running::start(&[&format!("content.directory={}", site.path().display())]);
    std::fs::write(site.path().join("a.txt"), "hello").unwrap();
    assert_eq!(network.ask("set strategy.name=lce --json").json()["warnings"], json!([]));
    let idle = network.ask("set strategy.ca.gamma=0.5 workload.rate=9 --json").json()["warnings"]
        .to_string();
    assert!(
        idle.contains("no effect with the strategy `lce`") && idle.contains("no load is running"),
        "{idle}"
    );

    let gateway = network.0.endpoints.iter().find(|it| it.role == "gateway").unwrap();
    network.ask(&format!("fault restart --router {}", gateway.name)).ok();
    wait_until("its link", || super::link(&network.status(), &gateway.name, "r1")["up"] == true);
    assert_eq!(http_get(gateway.http.unwrap(), "/a.txt"), "hello");
}

#[test]
fn a_wrong_change_is_refused_by_name_and_nothing_changes() {
    let network = ByHand::start(&[], &[]);
    for (change, cause) in [
        ("seed=2", "`seed` cannot change"),
        ("topology.routers=3", "`topology.routers` cannot change"),
        ("cache.size=3 workload.objects=9", "`workload.objects` cannot change"),
        ("workload={objects=9}", "`workload` cannot change"),
        ("cache.size=3 strategy.name=nope", "unknown strategy `nope`"),
        ("strategy.name=nrr", "cannot run live"),
        ("strategy.ca.gamma=7", "at most 1"),
        ("cache.sizes.r9=1", "r9"),
        ("cache.size=1 cache.budget=4", "not both"),
        ("cache.size", "expected KEY=VALUE"),
    ] {
        network.ask(&format!("set {change}")).fails(2, cause);
    }
    let status = network.ask("status --json").json();
    assert_eq!((&status["version"], &status["routers"]["r1"]["capacity"]), (&json!(0), &json!(20)));
}

#[test]
fn a_router_that_restarts_gets_the_change_and_so_does_a_console() {
    let mut network = ByHand::start(&[], &[]);
    network.routers[1] = None;
    let outcome = network.ask("set strategy.name=lcd cache.size=3");
    outcome.fails(0, "router r1");
    network.start_router(1, &[]);
    let router = network.routers[1].as_ref().unwrap().address().to_string();
    let first = run(&["status", "--router", &router, "--json"]).json();
    assert_eq!((&first["strategy"], &first["store"]["capacity"]), (&json!("lcd"), &json!(3)));

    network.console = None;
    wait_until("delivery without a console", || {
        run(&["get", "/o0/01", "--router", &router]).code == Some(0)
    });
    network.start_console(&[]);
    let change = network.ask("set cache.policy=fifo --json").json();
    assert_eq!(change["version"], 2);
    assert_eq!(
        change["changes"],
        json!(["strategy.name=lcd", "cache.size=3", "cache.policy=fifo"])
    );
}

#[test]
fn a_process_that_cannot_take_a_change_takes_none_of_it_and_says_why() {
    let mut network = ByHand::start(&[], &[]);
    network.start_router(1, &["--set=router.timeout=9s"]);
    wait_until("the router", || network.ask("status --json").json()["routers"]["r1"]["up"] == true);
    network
        .ask("set strategy.name=lcd cache.size=3")
        .fails(1, "refused by router r1: it was started with another network");
    let routers = network.ask("status --json").json()["routers"].take();
    let [r0, r1] = ["r0", "r1"]
        .map(|it| json!(["strategy", "capacity", "version"].map(|field| &routers[it][field])));
    assert_eq!([r0, r1], [json!(["lcd", 3, 1]), json!(["lce", 20, 0])]);
}
