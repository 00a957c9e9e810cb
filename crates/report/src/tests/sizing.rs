//! Goals.

use cacheplane_core::store::Unit;
use serde_json::json;

use super::{case, runs, swept};
use crate::{Comparison, Goal};

/// Caches of these totals, each with its mean hops on two seeds.
fn sized(goals: &[&str], sizes: &[(&str, u64, [f64; 2])]) -> Comparison {
    let cases = sizes.iter().map(|(value, _, hops)| (*value, case(&[("a", hops)])));
    let mut comparison = swept("cache.size", cases.collect());
    let totals = sizes.iter().flat_map(|size| [size.1; 2]);
    for (run, total) in runs(&mut comparison).zip(totals) {
        (run.cache_capacity, run.cache_unit) = (Some(total), Some(Unit::Bytes));
    }
    comparison.goals = goals.iter().map(|goal| goal.parse().unwrap()).collect();
    comparison
}

const SIZES: &[(&str, u64, [f64; 2])] = &[
    ("L", 9_000, [1.0, 1.0]),
    ("XS", 10, [5.0, 5.0]),
    ("M", 1_050, [2.0, 2.0]),
    ("S", 400, [2.0, 3.5]),
];

#[test]
fn the_answer_is_the_smallest_total_that_meets_every_goal_on_every_seed() {
    let comparison = sized(&["mean_hops<=3"], SIZES);
    assert_eq!(
        comparison.verdict(),
        "The smallest total cache that meets mean_hops <= 3 is 1.05 kB: cache.size = M. \
         It has mean hops 2.000 ± 0.000."
    );
    let table = comparison.sizing_table(&comparison.sizings()[0], &[]);
    assert_eq!(table.columns[0].cells, ["XS", "S", "M", "L"]);
    assert_eq!(table.columns[1].cells, ["no", "1 of 2 seeds", "yes", "yes"]);
    assert_eq!(table.marked, [false, false, true, true]);
    // The hit ratio of these runs is a tenth of their hops.
    let both = json!(sized(&["mean_hops<=3", "hit_ratio<15%"], SIZES));
    assert_eq!(both["sizings"][0]["smallest"]["cache_capacity"], 9000);
}

#[test]
fn if_none_meets_it_the_nearest_is_named() {
    let comparison = sized(&["mean_hops<0.5"], SIZES);
    let nearest = "Of 4 choices, none meets mean_hops < 0.5. The nearest is cache.size = L, with 9 kB in all.";
    assert!(comparison.verdict().starts_with(nearest), "{}", comparison.verdict());
    assert!(json!(comparison)["sizings"][0]["smallest"].is_null());
}

#[test]
fn failing_requests_meets_no_goal_unless_a_goal_allows_it() {
    let smallest = |goals: &[&str]| {
        let mut comparison = sized(goals, SIZES);
        for run in runs(&mut comparison) {
            run.delivery_ratio = if run.cache_capacity == Some(1_050) { 0.9 } else { 1.0 };
        }
        json!(comparison)["sizings"][0]["smallest"]["varied"]["cache.size"].take()
    };
    assert_eq!(smallest(&["mean_hops<=3"]), "L");
    assert_eq!(smallest(&["mean_hops<=3", "delivery_ratio>=0.9"]), "M");
}

#[test]
fn objects_are_not_weighed_against_bytes() {
    let mut comparison = sized(&["mean_hops<=3"], SIZES);
    runs(&mut comparison).take(2).for_each(|run| run.cache_unit = Some(Unit::Objects));
    assert!(comparison.verdict().contains("cannot be ordered by size"), "{}", comparison.verdict());
}

#[test]
fn each_load_gets_an_answer_of_its_own() {
    let mut comparison = sized(&["mean_hops<=3"], SIZES);
    comparison.varied = vec!["workload.rate".into()];
    assert_eq!(
        comparison.verdict(),
        "Some choice of caches meets mean_hops <= 3 at 2 of 4 settings."
    );
}

#[test]
fn a_goal_has_the_unit_of_its_measure() {
    for good in ["origin_bytes<=5e8", "origin_bytes<1GB", "p99_delay_s<20ms", "hit_ratio>=0.5"] {
        assert!(good.parse::<Goal>().is_ok(), "{good}");
    }
    for (bad, cause) in [
        ("origin_bytes<=5ms", "is a size"),
        ("hit_ratio>=50", "is a share"),
        ("mean_hops<2MB", "is a plain number"),
        ("hits>1", "is not one of"),
    ] {
        assert!(bad.parse::<Goal>().unwrap_err().contains(cause), "{bad}");
    }
}
