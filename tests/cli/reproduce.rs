//! `cacheplane reproduce`, and what the papers' built-in scenarios must show.

use serde_json::{Value, json};

use crate::compare::Desk;
use crate::support::{figure, results, run};

pub const PAPERS: [&str; 5] = ["ca", "apdr", "e2apc", "fptc", "cvr"];

const MINE: &str = r#"title = "Mine"
variants.tiny = ["strategy.name=lce", "cache.size=0"]

[[readings]]
name = "plain"

[[readings]]
name = "no caches"
set_for.lce = ["cache.size=0"]

[defaults]
scenario = "small.toml"
measures = ["mean_hops"]
seeds = 4
quick = { seeds = 2 }

[[experiments]]
name = "skew"
strategies = ["lce", "tiny"]
vary = "workload.alpha"
values = [0.8, 1.2]
bound = true

[[claims]]
claim = "Caching saves hops"
experiments = ["skew"]
strategies = ["lce"]
measure = "mean_hops"
minus = ["tiny"]
below = 0
"#;

fn desk(paper: &str) -> Desk {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("mine")).unwrap();
    desk.write("mine/small.toml", "duration = '2s'\ntopology.levels = 2\nworkload.objects = 200");
    desk.write("mine/paper.toml", paper);
    desk
}

#[test]
fn a_users_claim_is_judged_under_each_reading_and_runs_are_shared_and_kept() {
    let desk = desk(MINE);
    let quick = desk.run("reproduce mine/paper.toml --quick --out out").ok();
    // Without caches, `lce` is `tiny`.
    assert!(quick.starts_with("Mine: 8 runs in 1 experiment"), "{quick}");
    let whole = desk.run("reproduce mine/paper.toml --out out --json");
    assert!(whole.stderr.contains("Reusing 8 of 16 runs"), "{}", whole.stderr);
    let whole = whole.json();
    let verdict = |it: &Value| json!([it["claim"], it["reading"], it["holds"]]);
    let verdicts: Vec<_> = whole["claims"].as_array().unwrap().iter().map(verdict).collect();
    let claim = "Caching saves hops";
    assert_eq!(verdicts, [json!([claim, "plain", true]), json!([claim, "no caches", false])]);
    assert_eq!(whole, serde_json::from_str::<Value>(&desk.read("out/results.json")).unwrap());
    assert!(desk.read("out/charts/skew-mean_hops.svg").contains("lce, no caches"));
    assert!(desk.read("out/tables.md").contains("| lce | tiny | lce, no caches | bound |"));

    let compare = "compare mine/small.toml --strategies lce --set workload.alpha=1.2 --seeds 4";
    let compared = desk.run(&format!("{compare} --out other --json")).json();
    let is_it =
        |it: &&Value| it["reading"] == "plain" && it["value"] == "1.2" && it["strategy"] == "lce";
    let found = whole["figures"].as_array().unwrap().iter().find(is_it).unwrap();
    assert_eq!(found["mean"], compared["cases"][0]["ranking"][0]["mean_hops"]["mean"]);
}

#[test]
fn a_bad_file_is_refused_at_its_line_before_any_run() {
    let mistakes = [
        (
            "bound = true",
            "bond = true",
            "line 22: experiments.0.bond: unknown key `bond`; did you mean `bound`?",
        ),
        (
            "\"lce\", \"tiny\"",
            "\"lce\", \"tiy\"",
            "line 19: experiments.0.strategies: unknown strategy `tiy`",
        ),
        (
            "minus = [\"tiny\"]",
            "minus = [\"tiny@2\"]",
            "line 29: claims.0.minus: unknown value `2`",
        ),
        (
            "measure = \"mean_hops\"",
            "measure = \"hops\"",
            "line 28: claims.0.measure: unknown measure",
        ),
        ("below = 0", "", "line 25: claims.0.claim: must be limited"),
        ("seeds = 4", "seeds = 1", "must be from 2 to 1000"),
        (
            "[0.8, 1.2]",
            "[0.8, -1]",
            "line 17: experiments.0: lce, reading plain: --set workload.alpha=-1",
        ),
        ("small.toml", "absent.toml", "absent.toml: no such file"),
        ("title = \"Mine\"", "format = 2", "line 1: format: must be 1"),
    ];
    for (right, wrong, cause) in mistakes {
        let desk = desk(&MINE.replace(right, wrong));
        desk.run("reproduce mine/paper.toml --out out").fails(2, cause);
        assert!(!desk.path("out").exists());
    }
    run(&["reproduce", "fpct", "--print"]).fails(2, "Did you mean `fptc`?");
}

#[test]
fn a_measure_that_no_run_has_is_a_failure() {
    let desk = desk(&format!("measures.x = {{ title = 'X', field = 'evictons' }}\n{MINE}"));
    desk.run("reproduce mine/paper.toml --quick --out out").fails(1, "evictons");
}

#[test]
fn each_paper_prints_as_a_file_that_reads_back() {
    for paper in PAPERS {
        let (desk, printed) = (Desk::new(), run(&["reproduce", paper, "--print"]).ok());
        desk.write("mine.toml", &printed);
        assert!(printed.contains("[[claims]]"));
        assert_eq!(desk.run("reproduce mine.toml --print").ok(), printed);
    }
}

fn ten_seeds(scenario: &str, strategy: &str, field: &str) -> Vec<f64> {
    let of_seed = |seed| {
        let settings = [format!("seed={seed}"), format!("strategy.name={strategy}")];
        let further = (strategy == "prob").then_some("strategy.prob.p=0.5");
        let settings: Vec<_> = settings.iter().map(String::as_str).chain(further).collect();
        figure(&results(&["sim", scenario], &settings), field)
    };
    (1..=10).map(of_seed).collect()
}

#[test]
#[ignore = "needs the release build to be quick"]
fn fptc_is_level_with_lce_and_ahead_of_its_other_rivals() {
    let hops = |strategy| ten_seeds("fptc", strategy, "mean_hops").iter().sum::<f64>() / 10.0;
    let own = hops("fptc");
    assert!(own < hops("lce") + 0.02, "{own}");
    assert!(["lcd", "prob", "probcache", "abc"].into_iter().all(|rival| own < hops(rival)));
}

#[test]
#[ignore = "takes half a minute"]
fn cvr_has_less_delay_than_lce_at_every_seed() {
    let [cvr, lce] = ["cvr", "lce"].map(|strategy| ten_seeds("cvr", strategy, "mean_delay_s"));
    assert!(cvr.iter().zip(&lce).all(|(own, rival)| own < rival), "{cvr:?}, {lce:?}");
}
