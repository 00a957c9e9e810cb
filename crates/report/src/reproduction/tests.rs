//! Verdicts on made-up runs, whose right answers are known.

use cacheplane_scenario::paper::Known;

use super::verdict::Outcome::{self, Fails, Holds, Unclear};
use super::*;
use crate::tests::run;

const EXPERIMENT: &str = r#"
readings = [{ name = "x" }, { name = "y" }]
measures.share = { title = "Share", field = "delivered", per = "requests" }
[[experiments]]
name = "e"
scenario = "any"
strategies = ["a", "b"]
vary = "size"
values = [1, 2]
measures = ["mean_hops", "share"]
[[claims]]
claim = "<b>it | is so</b>"
experiments = ["e"]
strategies = ["a"]
"#;

/// By reading, value and strategy, the mean hops of each seed. Only `a` differs between readings.
const HOPS: [(&str, &str, &str, [f64; 3]); 6] = [
    ("x", "1", "a", [2.0, 4.0, 6.0]),
    ("x", "2", "a", [1.0, 2.0, 3.0]),
    ("x", "1", "b", [3.0, 5.0, 7.0]),
    ("x", "2", "b", [2.0, 3.0, 4.0]),
    ("y", "1", "a", [2.0, 4.0, 6.0]),
    ("y", "2", "a", [3.0, 4.0, 5.0]),
];

fn paper(claim: &str) -> Paper {
    let measures: Vec<_> = Measure::keys().collect();
    let known = Known { strategies: &["a", "b"], measures: &measures, trends: &[] };
    Paper::from_text("test", &format!("{EXPERIMENT}{claim}"), false, known).unwrap()
}

fn reproduced(paper: &Paper) -> Reproduction<'_> {
    let (mut points, mut runs) = (Points::new(), Vec::new());
    for (reading, value, strategy, hops) in HOPS {
        let (point, places) =
            (Point { experiment: "e", reading, value, strategy }, runs.len()..runs.len() + 3);
        points.extend(
            (strategy == "b").then(|| (Point { reading: "y", ..point }, places.clone().collect())),
        );
        points.insert(point, places.collect());
        runs.extend((1..).zip(hops).map(|(seed, hops)| Ok(run(strategy, seed, hops))));
    }
    Reproduction::new(paper, points, runs)
}

fn outcomes(reproduction: &Reproduction) -> Vec<Outcome> {
    reproduction.verdicts()[0].iter().map(|verdict| verdict.outcome).collect()
}

#[track_caller]
fn assert_judged(claim: &str, expected: [Outcome; 2]) {
    assert_eq!(outcomes(&reproduced(&paper(&format!("measure = 'mean_hops'\n{claim}")))), expected);
}

#[test]
fn rivals_are_compared_seed_for_seed_and_one_failure_refutes() {
    assert_judged("minus = ['b']\nbelow = 0", [Holds, Fails]);
    assert_judged("minus = ['b']\nbelow = 0\nat = [1]", [Holds, Holds]);
    assert_judged("minus = ['a']\nbelow = 0", [Fails, Fails]);
    assert_judged("at = [2]\nover = ['a@1']\nabove = 0.49\nbelow = 0.51", [Holds, Unclear]);
}

#[test]
fn the_whole_interval_must_lie_within_the_limits() {
    // At the value 2 they are 2 ± 2.48 and 4 ± 2.48.
    assert_judged("at = [2]\nbelow = 4.5", [Holds, Unclear]);
    assert_judged("at = [2]\nabove = 4.5", [Fails, Unclear]);
    assert_judged("correlation = 'hit_ratio'\nabove = 0.99", [Holds, Unclear]);
}

#[test]
fn a_claim_does_not_hold_on_the_runs_that_happened_to_finish() {
    let paper = paper("measure = 'mean_hops'\nminus = ['b']\nbelow = 0");
    let mut reproduction = reproduced(&paper);
    reproduction.runs[0] = Err("it broke".into());
    assert_eq!(outcomes(&reproduction), [Unclear, Fails]);
    assert_eq!(reproduction.failures(), ["In e: it broke"]);
}

#[test]
fn a_verdict_that_depends_on_the_reading_says_so_everywhere_and_text_stays_text() {
    let paper = paper("measure = 'mean_hops'\nminus = ['b']\nbelow = 0");
    let reproduction = reproduced(&paper);
    let (page, markdown) = (
        reproduction.page(&reproduction.verdicts()),
        reproduction.markdown(&reproduction.verdicts()),
    );
    for text in [&page.html, &markdown, &reproduction.to_string()] {
        assert!(text.contains("chosen after seeing results"), "{text}");
    }
    assert!(
        page.html.contains("Of 1 claim, 1 depends on the reading.") && !page.html.contains("<b>")
    );
    assert!(
        markdown.contains(r"| \<b\>it \| is so\</b\> | Holds: 2 of 2 | Does not hold: 1 of 2 |")
    );
    assert!(
        markdown.contains("| size | a | b | a, y |") && markdown.contains("| 1 | 1.000 ± 0.000 |")
    );
    let claims = json!(reproduction)["claims"].clone();
    assert_eq!([&claims[0]["holds"], &claims[1]["holds"]], [true, false]);
    assert_eq!(claims[1]["checks"][0]["figure"], "Mean hops of a − b, in e at size = 2");
}
