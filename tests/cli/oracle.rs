//! Request-by-request cases, against the exact results of the Icarus simulator.

use serde_json::Value;

use crate::support::results;

const CASES: [&str; 3] = ["line", "ring", "scale-free"];

/// Checks each expected result that is `wanted`, and that there is one.
fn assert_matches([command, flag]: [&str; 2], case: &str, wanted: impl Fn(&str, &str) -> bool) {
    let expected = std::fs::read(format!("tests/oracle/{case}/expected.json")).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    let mut checked = 0;
    for expected in expected["results"].as_array().unwrap() {
        let [strategy, policy] = ["strategy", "policy"].map(|key| expected[key].as_str().unwrap());
        if !wanted(strategy, policy) {
            continue;
        }
        let found = results(
            &[command, &format!("tests/oracle/{case}/scenario.toml"), flag],
            &[&format!("strategy.name={strategy}"), &format!("cache.policy={policy}")],
        );
        let which = format!("{case}, {strategy}, {policy}");
        for field in ["requests", "cache_hits", "total_hops"] {
            assert_eq!(found[field], expected[field], "{which}: {field}");
        }
        for (router, hits) in expected["hits_per_router"].as_object().unwrap() {
            assert_eq!(found["routers"][router]["hits"], *hits, "{which}: {router}");
        }
        checked += 1;
    }
    assert!(checked > 0);
}

#[test]
fn every_simulated_result_is_exact() {
    CASES.iter().for_each(|case| assert_matches(["sim", "--serial"], case, |_, _| true));
}

#[test]
fn every_instant_result_is_exact() {
    CASES.iter().for_each(|case| assert_matches(["sim", "--instant"], case, |_, _| true));
}

#[test]
fn a_live_line_is_exact() {
    assert_matches(["run", "--serial"], "line", |strategy, policy| {
        (strategy, policy) == ("lce", "lru")
    });
}

#[test]
#[ignore = "long"]
fn every_live_result_is_exact() {
    CASES.iter().for_each(|case| assert_matches(["run", "--serial"], case, |_, _| true));
}
