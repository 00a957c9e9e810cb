//! `strategy.ca.period = "auto"`.

use serde_json::Value;

use crate::compare::Desk;
use crate::support::{SHARED, figure, results, run};

/// One router, and the same three objects every ten minutes, which is long enough for a node with
/// a period of 10 s to forget them.
fn sparse() -> (Desk, String) {
    let desk = Desk::new();
    let rows = (0..60).map(|nth| format!("{},/{}\n", nth / 3 * 600 + nth % 3, nth % 3));
    desk.write("trace.csv", &format!("time,sid\n{}", rows.collect::<String>()));
    let scenario = "topology = { generator = 'line', routers = 1 }\nworkload.trace = 'trace.csv'";
    desk.write("sparse.toml", scenario);
    let path = desk.path("sparse.toml").display().to_string();
    (desk, path)
}

fn period(results: &Value) -> &Value {
    &results["scenario"]["strategy"]["ca"]["period"]
}

#[test]
fn it_is_the_default_only_where_an_unset_period_would_see_too_few_requests() {
    let (_desk, scenario) = sparse();
    let with = |settings| results(&["sim", &scenario], settings);
    let [unset, auto, fixed] =
        [&[][..], &["strategy.ca.period=auto"], &["strategy.ca.period=10s"]].map(with);
    assert_eq!([&unset, &auto, &fixed].map(period), ["auto", "auto", "10s"]);
    let says_so = |run: &Value| run["warnings"].to_string().contains(r#"period is \"auto\""#);
    assert_eq!([&unset, &auto, &fixed].map(says_so), [true, false, false]);
    assert!(figure(&unset, "cache_hits") >= 48.0 && fixed["cache_hits"] == 0);
    assert_eq!((&unset["routers"], &unset["control"]), (&auto["routers"], &auto["control"]));
    assert_eq!(unset["control"]["fallbacks"], 0);
    assert_eq!(period(&with(&["workload.time_unit=1ms"])), "10s");
    run(&["sim", "--set=strategy.ca.period=atuo"]).fails(2, r#"or "auto""#);
}

#[test]
#[ignore = "follows the clock for 12 s"]
fn a_live_router_works_it_out_too() {
    let (_desk, scenario) = sparse();
    let [live, sim] =
        [&["run", &scenario, "--speed=1000"][..], &["sim", &scenario]].map(|it| results(it, &[]));
    assert!((figure(&live, "cache_hits") - figure(&sim, "cache_hits")).abs() <= 6.0, "{live}");
}

#[test]
#[ignore = "needs ../shared"]
fn on_a_sparse_web_log_ca_needs_no_setting() {
    let map = format!("topology.file={SHARED}/data/topologies/zoo/Geant2012.graphml");
    let log = format!("workload.trace={SHARED}/data/traces/elastic-apache.log.gz");
    let hops = figure(&results(&["sim"], &[&map, &log]), "mean_hops");
    assert!(hops <= 3.15, "{hops}");
}
