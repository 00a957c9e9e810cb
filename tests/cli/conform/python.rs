//! The examples in Python.

use std::process::Command;

use cacheplane::Registry;
use cacheplane_scenario::{Blueprint, Experiment, Scenario};
use serde_json::json;

use super::rig::{PARTS, ROUTER_SCENARIO, outcomes};
use crate::control::harness::resolver_in;
use crate::support::{Child, Outcome, Signal, reserve_port, run};

fn python(script: &str, args: &[&str]) -> Command {
    let mut command = Command::new("python3");
    command.arg(format!("{}/examples/python/{script}", env!("CARGO_MANIFEST_DIR"))).args(args);
    command
}

#[test]
#[ignore = "needs examples/python/requirements.txt"]
fn a_client_in_python_needs_only_reflection() {
    let folder = tempfile::TempDir::new().unwrap();
    let resolver = resolver_in(&folder);
    let address = resolver.address();
    let call = |args: &[&str]| Outcome::of(python("call.py", &[address.as_str()]).args(args));
    assert!(call(&[]).ok().contains("cacheplane.v1.ResolverService/Publish(PublishRequest)"));
    let publication = json!({ "name": "/videos", "scope": "SCOPE_PREFIX", "location": "paris" });
    call(&["Publish", &json!({ "publications": [publication] }).to_string()]).ok();
    assert_eq!(run(&["resolve", "/videos/a", "--resolver", address.as_str()]).ok(), "paris\n");
    let answer = call(&["Resolve", r#"{"sid": "/videos/a"}"#]).json();
    assert_eq!(answer["record"]["locations"], json!(["paris"]));
    let streamed = call(&["ResolveStream", r#"{"sid": "/videos/a"}"#, r#"{"sid": "/b"}"#]).ok();
    assert_eq!(streamed.lines().map(|it| it.contains("paris")).collect::<Vec<_>>(), [true, false]);
    call(&["Resolve", "{}"]).fails(1, "INVALID_ARGUMENT");
    call(&["Resolve", r#"{"name": 1}"#]).fails(2, "name");
    call(&["Summarize"]).fails(2, "no method");
}

#[test]
#[ignore = "needs examples/python/requirements.txt"]
fn a_css_service_in_python_conforms_and_real_routers_use_it() {
    let serve = |flags: &[&str]| {
        let mut service = Child::spawn(python("css.py", &["--listen", "127.0.0.1:0"]).args(flags));
        (service.read_line().trim().to_owned(), service)
    };
    let (address, _service) = serve(&[]);
    let report = run(&["conform", "css", "--target", &address, "--json"]).json_despite_failure();
    assert_eq!(outcomes(&report, "failed"), [""; 0], "{report:#}");
    assert_eq!(outcomes(&report, "skipped"), ["reflection-v1"]);

    let hit_ratio = |flags: &[&str]| {
        let (address, mut service) = serve(flags);
        let outside = format!("--set=control.css={address}");
        let scenario = ["--set=strategy.name=apdr", "--set=duration=3s", "--set=workload.rate=30"];
        let results = run(&[&["run", "--json", &outside], &scenario[..]].concat()).json();
        service.signal(Signal::TERM);
        let summaries: u64 = service.read_line().split(' ').next().unwrap().parse().unwrap();
        assert!(service.wait().success());
        assert!(results["failed"] == 0 && summaries > 100, "{summaries} summaries, {results}");
        results["hit_ratio"].as_f64().unwrap()
    };
    let usual = hit_ratio(&[]);
    // With this weight every commitment is 0, so it shows whose parameters the routers follow.
    let uncommitted = hit_ratio(&["--gamma", "1000"]);
    assert!(usual > 0.15 && uncommitted < usual / 4.0, "{usual}, {uncommitted}");
}

/// The checks of what `router.py` leaves out, as docs/conformance.md lists them.
const LEFT_OUT: &str = "status,wrong-router,*impair*,*link-states,own-old-state,network-purge,\
    relayed-purge,newer-version";

#[test]
#[ignore = "needs examples/python/requirements.txt"]
fn a_router_in_python_conforms_in_what_it_supports() {
    let registry = Registry::builtin();
    let scenario =
        Scenario::from_text("test", &ROUTER_SCENARIO.join("\n"), &[], &registry).unwrap();
    let network = Blueprint::of(&Experiment::new(scenario, &registry).unwrap());
    let file = tempfile::NamedTempFile::new().unwrap();
    serde_json::to_writer(&file, &network).unwrap();
    let (_reserved, resolver) = reserve_port();
    let resolver = resolver.to_string();
    let flags = ["--listen", "127.0.0.1:0", "--name", "r0", "--resolver", &resolver, "--network"];
    let mut router = Child::spawn(python("router.py", &flags).arg(file.path()));
    let address = router.read_line();

    let flags = ["--target", address.trim(), "--play-resolver", &resolver, "--skip", LEFT_OUT];
    let report = run(&[&["conform", "router", "--json"], &flags[..], &PARTS].concat());
    let report = report.json_despite_failure();
    assert_eq!(outcomes(&report, "failed"), [""; 0], "{report:#}");
    assert_eq!(
        outcomes(&report, "skipped").join(" "),
        "reflection-v1 status wrong-router invalid-impairment permissions link-states \
         own-old-state impairment relayed-link-states strategy-fields newer-version network-purge \
         relayed-purge impaired-link failed-impairment registration reports lost-session ranking \
         summary-path commitment silent-css"
    );
    let status = Outcome::of(&mut python("call.py", &[address.trim(), "Status", "{}"])).json();
    let told = ["name", "strategy", "speed", "ready"].map(|field| &status[field]);
    assert_eq!(json!(told), json!(["r0", "lce", 1.0, true]));
    router.signal(Signal::TERM);
    assert!(router.wait().success());
}
