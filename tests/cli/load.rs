//! `load`: that what it counts is what each service counted.

use serde_json::Value;

use crate::support::{Held, Service, figure, run, wait_until};

fn load(role: &str, target: &str, flags: &[&str]) -> Value {
    let args = ["load", role, "--target", target, "--duration=200ms", "--json"];
    let found = run(&[&args[..], flags].concat()).json();
    assert!(0.0 < figure(&found, "p50_s") && figure(&found, "p50_s") <= figure(&found, "p99_s"));
    assert_eq!(found["failed"], 0);
    found
}

fn operations(service: &Service, flags: &[&str]) -> f64 {
    figure(&load(&service.endpoint.role, service.address().as_str(), flags), "operations")
}

#[test]
fn a_resolver_finds_each_sid_and_is_left_empty() {
    let data = tempfile::tempdir().unwrap();
    let resolver = Service::start(&["resolver", "--data-dir", data.path().to_str().unwrap()]);
    let sent =
        operations(&resolver, &["--sids=1500"]) + operations(&resolver, &["--sids=9", "--unary"]);
    assert_eq!(resolver.metric("cacheplane_resolver_lookups_total{outcome=\"found\"}"), sent);
    wait_until("the SIDs to go", || resolver.metric("cacheplane_resolver_records") == 0.0);
}

#[test]
fn a_popularity_node_counts_each_sid_once() {
    let node = Service::start(&["popularity"]);
    let sent = operations(&node, &["--sids=50"]);
    assert_eq!(node.metric("cacheplane_popularity_requests_total"), sent);
    assert_eq!(node.metric("cacheplane_popularity_sids"), 50.0);
}

#[test]
fn the_css_service_computes_each_summary() {
    let css = Service::start(&["css"]);
    let paced = operations(&css, &["--rate=100"]);
    assert!(paced <= 20.0, "{paced}");
    let sent = paced + operations(&css, &[]) + operations(&css, &["--unary"]);
    assert_eq!(css.metric("cacheplane_css_summaries_total"), sent);
}

#[test]
fn a_router_is_sent_a_scenarios_requests() {
    let mut network = Held::start(&["--set=topology.levels=1", "--set=duration=100ms"]);
    let (router, own) = (network.address("router", ""), figure(&network.results(), "requests"));
    let sent =
        [&[][..], &["--unary"]].map(|flags| figure(&load("router", &router, flags), "operations"));
    let counters = &run(&["status", "--json", "--router", &router]).json()["counters"];
    assert_eq!(figure(counters, "hits") + figure(counters, "misses"), own + sent[0] + sent[1]);
    let absent = ["load", "router", "--target", &router, "--duration=50ms", "--sid=/absent"];
    run(&absent).fails(1, "it refused every request");
}

#[test]
fn a_wrong_flag_or_target_is_named() {
    let css = Service::start(&["css"]);
    let load = |args: &[&str]| run(&[&["load", "--target", css.address().as_str()], args].concat());
    load(&["popularity", "--unary"]).fails(2, "`load popularity` has no use for --unary");
    load(&["css", "--rate=NaN"]).fails(2, "--rate must be from");
    load(&["css", "--duration=0s"]).fails(2, "--duration must be from");
    for role in ["resolver", "popularity", "router"] {
        load(&[role]).fails(1, "another kind of service");
    }
}
