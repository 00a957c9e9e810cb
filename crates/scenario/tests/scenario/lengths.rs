//! A run's length, in requests.

use super::*;

/// The requests of the warm-up, which must come first, and those that count.
#[track_caller]
fn lengths(experiment: &Experiment) -> [usize; 2] {
    let arrivals = arrivals(experiment);
    let warmup = arrivals.iter().take_while(|arrival| arrival.warmup).count();
    assert!(arrivals[warmup..].iter().all(|arrival| !arrival.warmup));
    [warmup, arrivals.len() - warmup]
}

#[test]
fn every_workload_has_exactly_that_many() {
    // All at one moment, so that no time could part them.
    let trace = file(format!("time,sid\n{}", "7,/a\n".repeat(200)));
    let trace = set("workload.trace", &trace);
    let counts = ["workload.warmup_requests=30", "workload.requests=100"];
    for workload in
        ["seed=1", "workload.flash_crowd.start=0s", "workload.sensors.follows=1", &trace]
    {
        let experiment = load(&[workload, counts[0], counts[1]]);
        assert_eq!(lengths(&experiment), [30, 100], "{workload}");
        let again = try_load(&experiment.scenario().to_toml().unwrap(), &[]).unwrap();
        assert_eq!(arrivals(&again), arrivals(&experiment));
        assert_eq!(
            (again.warmup(), again.duration()),
            (experiment.warmup(), experiment.duration())
        );
    }
    assert_warned(load(&[&trace, "workload.requests=201"]).warnings(), "ends after 200 requests");
    let all_warm = try_load("", &[&trace, "workload.warmup_requests=200"]);
    assert_refused(all_warm, "leaves none to count");
}

#[test]
fn they_are_the_first_requests_of_a_run_that_is_given_in_time() {
    let timed = load(&["duration=1s", "warmup=100ms"]);
    let [warmup, counted] = lengths(&timed);
    let requests = format!("workload.requests={counted}");
    let warmup_requests = format!("workload.warmup_requests={warmup}");
    for length in [
        [&*requests, &warmup_requests],
        [&requests, "warmup=100ms"],
        ["duration=1s", &warmup_requests],
    ] {
        assert_eq!(arrivals(&load(&length)), arrivals(&timed), "{length:?}");
    }
}

#[test]
fn an_override_replaces_the_other_kind_of_length_but_a_file_has_only_one() {
    let counted = try_load("duration = '9s'", &["workload.requests=5"]).unwrap();
    assert_eq!(lengths(&counted), [0, 5]);
    let timed = try_load("workload.requests = 5", &["duration=1s"]).unwrap();
    assert!(lengths(&timed)[1] > 1000);
    assert_refused(try_load("duration = '9s'\nworkload.requests = 5", &[]), "line 2");
    assert_refused(try_load("warmup = '1s'\nworkload.warmup_requests = 5", &[]), "not both");
    assert_refused(try_load("workload.requests = 0", &[]), "from 1 to 1e9");
    assert_refused(try_load("workload = { requests = 99, rate = 1e-9 }", &[]), "over 100 years");
}
