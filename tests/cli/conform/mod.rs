//! `conform`, against sound servers and faulty ones.

mod faulty;
mod faulty_router;
mod python;
mod rig;
pub mod tamper;

use quick_xml::events::Event;
use serde_json::Value;
use tempfile::TempDir;

use self::rig::{Rig, outcomes};
use crate::control::harness::{Names, eventually, exact, path, prefix};
use crate::support::{Child, Outcome, Service, Signal, command, run, wait_for};

/// Every check runs and passes, under TLS so that those of permissions do too.
fn passes_every_check(role: &'static str) {
    passes_every_check_but(role, &[]);
}

fn passes_every_check_but(role: &'static str, skipped: &[&str]) {
    let report = Rig::with_tls(role).conform(&["--json"]).json_despite_failure();
    assert_eq!(outcomes(&report, "failed"), [""; 0], "{report:#}");
    assert_eq!(outcomes(&report, "skipped"), skipped, "{report:#}");
    let passed = run(&["conform", role, "--list"]).ok().lines().count() - skipped.len();
    assert_eq!((&report["passed"], &report["failed"]), (&passed.into(), &0.into()));
}

impl Outcome {
    #[track_caller]
    fn json_despite_failure(&self) -> Value {
        let report: Value = serde_json::from_str(&self.stdout).expect(&self.stderr);
        assert_eq!(self.code, Some((report["failed"] != 0).into()), "{}", self.stderr);
        report
    }
}

#[test]
fn the_resolver_conforms() {
    passes_every_check("resolver");
}

#[test]
fn the_popularity_node_conforms() {
    passes_every_check("popularity");
}

#[test]
fn the_css_service_conforms() {
    passes_every_check("css");
}

#[test]
fn the_router_conforms() {
    // These need another strategy or a played service, and pass in `faulty_router`.
    let elsewhere = "strategy-fields lookup restarted-watch lost-watch overtaken-answer resolver-down \
        registration reports lost-session ranking summary-path commitment silent-css";
    passes_every_check_but("router", &elsewhere.split(' ').collect::<Vec<_>>());
}

#[test]
fn the_planner_conforms() {
    passes_every_check("planner");
}

#[test]
fn services_with_other_settings_conform_too() {
    let cases: [(&[&str], &str); 4] = [
        (&["css", "--beta", "1e6", "--gamma", "3", "--time-unit", "365d"], "*"),
        (&["css", "--beta", "0", "--gamma", "1e6", "--time-unit", "1ns"], "*"),
        (&["popularity", "--period", "300ms", "--gamma", "1"], "*average,*region*,top,sizes"),
        (&["popularity", "--period", "300ms", "--gamma", "0.01"], "*average,*region*,top,sizes"),
    ];
    for (flags, only) in cases {
        let server = Service::start(flags);
        let target = server.address();
        let outcome = run(&["conform", flags[0], "--target", target.as_str(), "--only", only]);
        assert_eq!(outcome.code, Some(0), "{flags:?}: {}", outcome.stdout);
    }
}

#[tokio::test]
async fn it_leaves_a_resolver_as_it_was_even_if_interrupted() {
    let rig = Rig::plain("resolver");
    let mut names = Names::of(&rig.target);
    names.publish([prefix("/", "root"), exact("/conform", "mine")]).await.unwrap();
    let state =
        || ["records", "leases"].map(|it| rig.target.metric(&format!("cacheplane_resolver_{it}")));
    let outcome = rig.conform(&[]);
    assert_eq!((outcome.code, state()), (Some(0), [2.0, 0.0]), "{}", outcome.stdout);

    let target = rig.target.address();
    let args = ["conform", "resolver", "--target", target.as_str(), "--only", "lease-expiry"];
    let mut conform = Child::spawn(&mut command(&args));
    eventually("its publications", async || state()[0] > 2.0).await;
    conform.signal(Signal::INT);
    conform.wait();
    assert_eq!(names.list("", 0).await.0, ["/", "/conform"]);
}

#[test]
fn a_router_at_work_passes_what_a_visitor_can_check_and_keeps_its_peers() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("endpoints.json");
    let args = ["run", "--hold", "--set", "duration=1s", "--endpoints", file.to_str().unwrap()];
    let mut network = Child::spawn(&mut command(&args));
    let endpoints: Vec<Value> =
        wait_for("the network", || serde_json::from_slice(&std::fs::read(&file).ok()?).ok());
    let root = endpoints.iter().find(|it| it["name"] == "r0").unwrap()["grpc"].as_str().unwrap();
    let report = run(&["conform", "router", "--target", root, "--json"]).json_despite_failure();
    assert_eq!(outcomes(&report, "failed"), [""; 0], "{report:#}");
    assert!(outcomes(&report, "passed").contains(&"answered-once"));
    assert!(outcomes(&report, "skipped").contains(&"delivery"));
    run(&["conform", "router", "--target", root, "--origin", "o0"]).fails(2, "it is running");
    run(&["conform", "router", "--target", root, "--router", "r6"]).fails(2, "no link for it");
    network.signal(Signal::TERM);
    network.wait();
}

#[test]
fn a_failure_shows_what_was_sent_expected_and_received_in_every_format() {
    let (css, folder) = (Service::start(&["css"]), TempDir::new().unwrap());
    let (target, file) = (css.address(), format!("{}/new/conform.xml", path(&folder)));
    let only = "publish,reflection-v1,permissions";
    let args = ["conform", "resolver", "--target", target.as_str(), "--only", only];

    let table = run(&[&args[..], &["--junit", &file]].concat());
    table.fails(1, "2 of 3 checks failed");
    for line in
        ["FAIL  publish ", "sent      PublishRequest {", "expected  OK", "received  UNIMPLEMENTED"]
    {
        assert!(table.stdout.contains(line), "no {line:?} in {}", table.stdout);
    }
    let report = run(&[&args[..], &["--json"]].concat()).json_despite_failure();
    assert_eq!(["passed", "failed", "skipped"].map(|it| report[it].as_u64().unwrap()), [0, 2, 1]);
    assert!(report["checks"][1]["sent"][0].as_str().unwrap().starts_with("PublishRequest"));

    let xml = std::fs::read_to_string(file).unwrap();
    let (mut reader, mut elements) = (quick_xml::Reader::from_str(&xml), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(it) | Event::Empty(it) => elements.push(it.name().as_ref().to_owned()),
            Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(
        elements.join(" "),
        "testsuites testsuite testcase failure testcase failure testcase skipped"
    );
    assert!(xml.contains(r#"tests="3" failures="2" errors="0" skipped="1""#), "{xml}");
}

#[test]
fn bad_usage_and_a_server_that_does_not_answer_are_explained() {
    let css = Service::start(&["css"]);
    let target = css.address();
    let conform =
        |more: &[&str]| run(&[&["conform", "css", "--target", target.as_str()], more].concat());
    conform(&["--only", "distance"]).fails(2, "no check \"distance\"");
    conform(&["--origin", "o0"]).fails(2, "no use for --origin");
    conform(&["--skip", "distance"]).fails(2, "no check \"distance\"");
    conform(&["--play-css", target.as_str()]).fails(2, "no use for --play-css");
    let router = ["conform", "router", "--target", target.as_str()];
    run(&[&router[..], &["--play-css", target.as_str()]].concat()).fails(2, "already in use");
    conform(&["--patience", "0s"]).fails(2, "--patience");
    run(&["conform", "origin", "--list"]).fails(2, "possible values");
    css.child.signal(Signal::STOP);
    conform(&["--patience", "200ms"]).fails(1, "cannot reach the css service");
}
