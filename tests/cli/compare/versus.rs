//! `--versus`.

use serde_json::json;

use super::Desk;

const SHORT: &str = "compare quickstart --set duration=0.5s --out out";

#[test]
fn each_rival_is_the_run_that_sim_gives_and_is_paired_by_seed() {
    let desk = Desk::new();
    let flags = "--set strategy.name=lce --versus cache.size=2KB,20KB --vary workload.alpha=1,2";
    let all = desk.run(&format!("{SHORT} {flags} --seeds 2 --json")).json();
    assert_eq!(all["strategies"], json!(["lce"]));
    assert_eq!(all["rivals"], json!(["size=2KB", "size=20KB"]));
    let alone = "sim quickstart --set duration=0.5s --set strategy.name=lce --set seed=2 \
                 --set cache.size=20KB --set workload.alpha=1 --json";
    let mut alone = desk.run(alone).json();
    (alone["varied"], alone["rival"]) = (json!({ "workload.alpha": 1 }), json!("size=20KB"));
    alone["versus"] = json!({ "cache.size": "20KB" });
    assert_eq!(all["runs"][3], alone);

    let hops = |run: usize| all["runs"][run]["mean_hops"].as_f64().unwrap();
    let gaps = [hops(0) - hops(2), hops(1) - hops(3)];
    let (case, second) = (&all["cases"][0], &all["cases"][0]["ranking"][1]);
    assert_eq!([&second["rival"], &second["strategy"]], ["size=2KB", "lce"]);
    let margin = second["behind"]["ci95"].as_f64().unwrap();
    assert!((margin - 12.7062 * (gaps[0] - gaps[1]).abs() / 2.0).abs() < 1e-4);
    assert!(case["bound"].is_null(), "each size has a bound of its own");

    for file in ["results", "summary", "routers", "links", "origins", "hops_distribution"] {
        let last = desk
            .rows(&format!("out/{file}.csv"))
            .into_iter()
            .rfind(|row| row["rival"] == "size=20KB");
        let cells = ["strategy", "workload.alpha", "cache.size", "cache.size_bytes"];
        assert_eq!(
            cells.map(|column| &last.as_ref().unwrap()[column]),
            ["lce", "2", "20KB", "20000"]
        );
    }
}

#[test]
fn a_key_of_a_strategy_chooses_it_and_divides_no_other() {
    let desk = Desk::new();
    let compare = |more| {
        desk.run(&format!("{SHORT} --versus strategy.prob.p=0.01,1 --seeds 1 --json {more}")).json()
    };
    assert_eq!(compare("")["rivals"], json!(["p=0.01", "p=1"]));
    let all = compare("--strategies lce,prob");
    assert_eq!(all["rivals"], json!(["lce", "prob (p=0.01)", "prob (p=1)"]));
    let hits = |run: usize| all["runs"][run]["cache_hits"].as_u64();
    assert!(hits(0) == hits(2) && hits(1) < hits(2));
    assert_eq!(all["warnings"].to_string().matches("no effect").count(), 0);
}

#[test]
fn one_router_gives_miss_ratio_curves() {
    let desk = Desk::new();
    // A loop over three objects, four times: LRU with room for two never hits.
    desk.write("loop.csv", &format!("sid\n{}", "a\nb\nc\n".repeat(4)));
    let line = "compare --set topology.levels=1 --set workload.trace=loop.csv --strategies lce --serial \
                --versus cache.policy=lru,belady --vary cache.size=2,3 --rank-by miss_ratio --seeds 1";
    let all = desk.run(&format!("{line} --out out --json")).json();
    let miss_ratios =
        |case: usize| [0, 1].map(|rank| &all["cases"][case]["ranking"][rank]["miss_ratio"]["mean"]);
    assert_eq!(miss_ratios(0)[1], 1.0);
    assert_eq!(miss_ratios(1), [0.25, 0.25]);
    let verdict = all["cases"][0]["verdict"].as_str().unwrap();
    assert!(verdict.ends_with("can be deployed, lru ranks first, with 100.00%."), "{verdict}");
    let chart = desk.read("out/charts/miss_ratio-by-cache_size.svg");
    assert!(chart.contains(">Cache size (objects)<") && chart.contains(">belady</text>"));
}
