//! The table `[ndn]`.

use cacheplane::Registry;
use cacheplane_scenario::{Mode, Scenario, World};

use crate::support::{Child, Signal, command, run};

#[test]
fn run_prints_each_transport_and_listens_on_loopback() {
    let flags = ["run", "--set=topology.levels=2", r#"--set=ndn.on=["r1"]"#];
    let mut run = Child::spawn(&mut command(&flags));
    for scheme in ["tcp://127.0.0.1:", "unix:///"] {
        let line = run.read_line();
        assert!(line.starts_with(&format!("NDN_CLIENT_TRANSPORT={scheme}")), "{line}");
        assert!(line.ends_with("  # the face at r1\n"), "{line}");
    }
    run.signal(Signal::TERM);
    assert!(run.read_line().is_empty() && run.wait().success());
}

#[test]
fn bad_settings_are_named() {
    for (set, cause) in [
        ("ndn.prefixes=lab", "does not start with `/`"),
        ("ndn.port=65535", "low enough for 5 faces"),
        (r#"ndn.on=["r99"]"#, "r99"),
        ("content.directory=.", "leave out [content]"),
    ] {
        run(&["run", "--set=ndn.host=127.0.0.1", "--set", set]).fails(2, cause);
    }
}

#[test]
fn the_workload_that_is_not_sent_is_not_warned_of() {
    let (registry, text) = (Registry::builtin(), "workload.objects = 10\ncache.size = 20\n[ndn]");
    let scenario = Scenario::from_text("test", text, &[], &registry).unwrap();
    for (mode, is_warned) in [(Mode::Gateways, false), (Mode::Simulated, true)] {
        let world = World::in_mode(scenario.clone(), mode, &[], &registry).unwrap();
        assert_eq!(world.warnings().concat().contains("everything fits"), is_warned);
    }
}
