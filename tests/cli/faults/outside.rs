//! A scenario can name an outside address for any service.

use serde_json::Value;
use tempfile::TempDir;

use super::results::file;
use crate::control::harness::{path, resolver_in};
use crate::support::{Outcome, Service, run};

const SCENARIO: &str = "
    duration = '1s'
    topology = { generator = 'line', routers = 2 }
    strategy = { ca.period = '200ms', planned.period = '200ms' }
";

fn run_with(services: &[&Service], more: &[&str]) -> Outcome {
    let scenario = file(SCENARIO);
    let named = |it: &&Service| format!("--set=control.{}={}", it.endpoint.role, it.address());
    let named: Vec<_> = services.iter().map(named).collect();
    let mut args = vec!["run", scenario.path().to_str().unwrap(), "--json"];
    args.extend(named.iter().map(String::as_str).chain(more.iter().copied()));
    run(&args)
}

#[test]
fn a_live_run_uses_the_services_that_it_is_given_and_starts_none() {
    let (data, folder, scenario) =
        (TempDir::new().unwrap(), TempDir::new().unwrap(), file(SCENARIO));
    let (resolver, css) = (resolver_in(&data), Service::start(&["css"]));
    let popularity = Service::start(&["popularity", "--period=200ms"]);
    let planner = Service::start(&[
        "planner",
        "--set=strategy.name=planned",
        &format!("--scenario={}", scenario.path().display()),
        &format!("--popularity={}", popularity.address()),
    ]);
    let endpoints = format!("{}/endpoints.json", path(&folder));
    for strategy in ["--set=strategy.name=planned", "--set=strategy.name=apdr"] {
        let outside = [&resolver, &popularity, &css, &planner];
        let results = run_with(&outside, &[strategy, "--endpoints", &endpoints]).json();
        assert_eq!(results["failed"], 0, "{results}");
        let started: Vec<Value> =
            serde_json::from_slice(&std::fs::read(&endpoints).unwrap()).unwrap();
        let roles: Vec<_> = started.iter().map(|it| &it["role"]).collect();
        assert_eq!(roles, ["console", "router", "router", "origin"]);
    }
    for (service, series) in [
        (&resolver, "cacheplane_resolver_revision"),
        (&popularity, "cacheplane_popularity_requests_total"),
        (&css, "cacheplane_css_summaries_total"),
        (&planner, "cacheplane_planner_requests_total"),
    ] {
        assert!(service.metric(series) > 0.0, "{series}");
    }
}

#[test]
fn what_a_live_run_cannot_do_is_refused_before_it_starts() {
    let css = Service::start(&["css"]);
    let (apdr, crash) =
        ("--set=strategy.name=apdr", "--set=faults=[{kind='crash', service='css'}]");
    run_with(&[&css], &[apdr, crash]).fails(2, "`run` stops only what it starts");
    run_with(&[], &[apdr, crash, "--serial"]).fails(2, "--serial");
    run_with(&[], &[apdr, "--set=control.css=no port"]).fails(2, "control.css");

    // Bound, so that the port is this test's, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let nobody = format!("--set=control.css={}", socket.local_addr().unwrap());
    run_with(&[], &[apdr, &nobody]).fails(1, "control.css: cannot reach the css service");
}
