//! Large objects that cross a link together do not close it.

use super::results::Mode;

const ONE_ROUTER: &str = "
    duration = '3s'
    topology = { generator = 'line', routers = 1 }
    strategy.name = 'lce'
    cache.size = 2
    workload.object_size = '1MB'
";

/// What a busy machine cannot carry is shed, and nothing else fails.
fn assert_delivers_or_sheds(scenario: &str, overrides: &[&str]) {
    let [sim, live] = [Mode::Sim, Mode::Live].map(|mode| mode.run(scenario, overrides));
    assert_eq!((sim.count("failed"), sim.count("requests")), (0.0, live.count("requests")));
    assert!(live.failures().iter().all(|&it| it == "overload"), "{}", live.0["failures"]);
    assert!(live.count("delivered") > sim.count("delivered") / 2.0, "{}", live.0["failures"]);
}

#[test]
#[ignore = "follows a real clock, and so wants the machine to itself"]
fn on_a_long_link() {
    assert_delivers_or_sheds(ONE_ROUTER, &["workload.rate=300", "topology.link_delay=1s"]);
}

#[test]
#[ignore = "follows a real clock, and so wants the machine to itself"]
fn after_an_origin_has_paused() {
    let pause = "faults=[{ kind = 'pause', origin = 'o0', for = '1s' }]";
    assert_delivers_or_sheds(ONE_ROUTER, &["workload.rate=100", "workload.objects=1", pause]);
}
