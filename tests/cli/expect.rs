//! `--expect`.

use serde_json::Value;

use crate::support::{Outcome, run};

fn sim(conditions: &[&str], settings: &[&str]) -> Outcome {
    let conditions = conditions.iter().flat_map(|it| ["--expect", it]);
    let settings = settings.iter().flat_map(|it| ["--set", it]);
    run(&["sim", "--json"].into_iter().chain(conditions).chain(settings).collect::<Vec<_>>())
}

#[test]
fn any_number_of_the_results_can_be_expected() {
    let results = sim(&[], &[]).json();
    let exact = format!("routers.r3.hits=={}", results["routers"]["r3"]["hits"]);
    let met = [
        "hit_ratio>=30%",
        "p99_delay_s<1s",
        "control.bytes>1kB",
        "failures.timeout==0",
        "links.0.packets>0",
        &exact,
    ];
    sim(&met, &[]).ok();
}

#[test]
fn each_miss_is_named_after_the_results() {
    let outcome = sim(&["hit_ratio>0.99", "failed==0", "mean_hops<1"], &[]);
    let results: Value = serde_json::from_str(&outcome.stdout).unwrap();
    outcome.fails(
        1,
        &format!(
            "expected hit_ratio > 0.99, and it is {}; and mean_hops < 1",
            results["hit_ratio"]
        ),
    );
    let live = run(&["run", "--set=duration=300ms", "--set=warmup=0s", "--expect", "failed>0"]);
    live.fails(1, "failed > 0, and it is 0");
    assert!(live.stdout.contains("Hit ratio"), "{}", live.stdout);
}

#[test]
fn a_mean_of_nothing_meets_nothing() {
    let down = r#"faults=[{kind="crash",origin="*"}]"#;
    sim(&["mean_hops<=3"], &[down]).fails(1, "nothing was delivered");
}

#[test]
fn a_wrong_condition_is_bad_usage() {
    for (condition, cause) in [
        ("hit_rate>0", "the nearest is `hit_ratio`"),
        ("hit_ratio>50", "is a share"),
        ("failed<1%", "is a plain number"),
        ("hit_ratio", "expected a field"),
        ("strategy==1", "no number called `strategy`"),
        ("routers.r99.hits>0", "no number called `routers.r99.hits`"),
    ] {
        sim(&[condition], &[]).fails(2, cause);
    }
}
