//! Comparisons of made-up runs, whose right answers are known.

mod page;
mod sizing;

use cacheplane_results::{Mode, Results, Run, Tally};
use cacheplane_scenario::Scenario;
use serde_json::{Value, json};

use crate::page::Page;
use crate::{Case, Comparison, Measure, Trial};

pub(crate) fn run(strategy: &str, seed: u64, mean_hops: f64) -> Results {
    let tally = Tally::new(Default::default(), Default::default());
    let mut scenario = Scenario::default();
    (scenario.strategy.name, scenario.seed) = (strategy.to_owned(), seed);
    let mut run = Run::new(Mode::Sim, &scenario).results(&tally);
    (run.requests, run.delivered) = (100, 100);
    (run.mean_hops, run.hit_ratio) = (mean_hops, mean_hops / 10.0);
    run
}

/// Each strategy's mean hops, seed by seed. NaN is a run that failed.
fn case(strategies: &[(&str, &[f64])]) -> Case {
    let mut case = Case::default();
    for &(strategy, hops) in strategies {
        for (seed, &hops) in (1..).zip(hops) {
            let outcome = (!hops.is_nan()).then(|| run(strategy, seed, hops));
            case.trials.push(Trial::new(strategy, seed, outcome.ok_or("it broke".into())));
        }
    }
    case
}

fn compared(strategies: &[(&str, &[f64])]) -> Comparison {
    Comparison { cases: vec![case(strategies)], ..Comparison::new("test") }
}

fn swept(key: &str, cases: Vec<(&str, Case)>) -> Comparison {
    let cases = cases.into_iter().map(|(value, case)| Case { values: vec![value.into()], ..case });
    Comparison { varied: vec![key.into()], cases: cases.collect(), ..Comparison::new("test") }
}

fn runs(comparison: &mut Comparison) -> impl Iterator<Item = &mut Results> {
    let trials = comparison.cases.iter_mut().flat_map(|case| &mut case.trials);
    trials.filter_map(|trial| trial.outcome.as_mut().ok())
}

#[test]
fn pairing_finds_a_winner_whose_own_interval_overlaps_the_losers() {
    // The differences are 0.1, 0.2 and 0.15: 4.303 × 0.05 / √3 is 0.124.
    let comparison = compared(&[("b", &[3.1, 4.2, 5.15]), ("a", &[3.0, 4.0, 5.0])]);
    assert_eq!(
        comparison.verdict(),
        "a has the lowest mean hops, 4.000 ± 2.484. \
         Seed for seed it beats the next, b, by 0.150 ± 0.124 hops."
    );
    assert_eq!(json!(comparison)["cases"][0]["winner"], "a");
}

#[test]
fn a_winner_must_beat_every_other_and_not_only_the_next() {
    let comparison =
        compared(&[("a", &[3.0, 4.0, 5.0]), ("b", &[3.1, 4.1, 5.1]), ("c", &[5.0, 3.0, 5.5])]);
    let verdict = comparison.verdict();
    assert!(verdict.starts_with("Too close to call: a"), "{verdict}");
    assert!(verdict.ends_with("3 seeds cannot tell it from c."), "{verdict}");
    assert_eq!(json!(comparison)["cases"][0]["winner"], Value::Null);
    assert_eq!(comparison.to_string().matches("≈ 0.").count(), 1);
}

#[test]
fn equal_runs_tie_and_one_seed_proves_nothing() {
    let tie = compared(&[("a", &[3.0, 4.0]), ("b", &[3.0, 4.0]), ("c", &[4.0, 5.0])]);
    assert!(tie.verdict().starts_with("a and b tie for"), "{}", tie.verdict());
    let one = compared(&[("a", &[3.0]), ("b", &[9.0])]);
    assert!(one.verdict().ends_with("one seed cannot tell a win from chance."));
    assert_eq!(json!(one)["cases"][0]["winner"], Value::Null);
}

#[test]
fn a_higher_hit_ratio_is_better() {
    let mut comparison = compared(&[("a", &[3.0, 4.0]), ("b", &[4.0, 5.0])]);
    comparison.rank_by = Measure::named("hit_ratio").unwrap();
    let verdict = comparison.verdict();
    assert!(verdict.starts_with("b has the highest hit ratio, 45.00"), "{verdict}");
    assert!(verdict.ends_with("by 10.00 ± 0.00 percentage points."), "{verdict}");
}

#[test]
fn failing_on_the_hard_seed_wins_nothing() {
    let comparison = compared(&[("a", &[3.1, 4.1, f64::NAN]), ("b", &[3.0, 4.0, 9.0])]);
    assert_eq!(json!(comparison)["cases"][0]["winner"], Value::Null);
    assert_eq!(comparison.failures(), ["a, seed 3: it broke"]);
    assert!(comparison.to_string().contains("a has results for 2 of 3 seeds."));
}

#[test]
fn delivering_nothing_is_not_zero_hops() {
    let mut comparison = compared(&[("a", &[3.0])]);
    let mut dead = run("dead", 1, 0.0);
    (dead.delivered, dead.failed) = (0, 100);
    comparison.cases[0].trials.push(Trial::new("dead", 1, Ok(dead)));
    assert_eq!(json!(comparison)["cases"][0]["leaders"], json!(["a"]));
    assert!(comparison.warnings()[0].starts_with("dead: 100 of 100 requests failed"));
}

#[test]
fn too_few_seeds_do_not_let_a_strategy_win_by_failing() {
    // Each strategy has fewer hops than the one before it, and these delivery ratios.
    let ranked = |ratios: &[(&str, [f64; 2])]| {
        let mut case = Case::default();
        for (nth, &(strategy, ratios)) in (0..).zip(ratios) {
            for (seed, delivery_ratio) in (1..).zip(ratios) {
                let mut run = run(strategy, seed, 5.0 - f64::from(nth));
                run.delivery_ratio = delivery_ratio;
                case.trials.push(Trial::new(strategy, seed, Ok(run)));
            }
        }
        let places = case.ranking(Measure::named("mean_hops").unwrap()).places;
        places.iter().map(|place| place.rival).collect::<String>()
    };
    let all = ("a", [1.0, 1.0]);
    assert_eq!(ranked(&[all, ("b", [0.95, 0.8])]), "ab", "a large gap need not be clear");
    assert_eq!(ranked(&[all, ("b", [0.999, 0.992])]), "ba", "a small one must be");
    assert_eq!(ranked(&[all, ("b", [0.997, 0.997]), ("c", [0.999, 0.992])]), "abc");
}

#[test]
fn the_answer_counts_the_settings_that_each_wins() {
    let (low, high): (&[f64], &[f64]) = (&[3.0, 4.0], &[4.0, 5.0]);
    let pairs = [("1", high, low), ("2", low, high), ("3", low, high), ("4", low, low)];
    let comparison =
        swept("size", pairs.map(|(at, a, b)| (at, case(&[("a", a), ("b", b)]))).into());
    assert_eq!(
        comparison.verdict(),
        "a has the lowest mean hops at 2 of 4 settings, b at 1; there is no clear winner at 1."
    );
}

#[test]
fn a_lone_rival_is_told_where_it_does_best_and_worst() {
    let at = |hops| case(&[("a", &[hops])]);
    let comparison = swept("size", vec![("1", at(4.0)), ("2", at(2.5)), ("3", at(3.0))]);
    assert_eq!(
        comparison.verdict(),
        "a has the lowest mean hops, 2.500, at size = 2. At worst it has 4.000, at size = 1."
    );
    let level = swept("size", vec![("1", at(4.0)), ("2", at(4.0))]);
    assert_eq!(level.verdict(), "a has the same mean hops, 4.000, at every setting.");
}

#[test]
fn a_yardstick_that_comes_first_is_followed_by_the_best_that_can_be_deployed() {
    let with_yardstick = |hops: f64| {
        let mut case = case(&[("seer", &[hops]), ("a", &[4.0]), ("b", &[3.0])]);
        case.trials[0].rival.simulated_only = true;
        case
    };
    let verdict =
        |hops| with_yardstick(hops).ranking(Measure::named("mean_hops").unwrap()).verdict();
    assert!(verdict(2.0).ends_with("of those that can be deployed, b ranks first, with 3.000."));
    assert!(!verdict(3.5).contains("deployed"));
    let sweep = swept("size", vec![("1", with_yardstick(2.0)), ("2", with_yardstick(3.5))]);
    assert!(sweep.verdict().ends_with("deployed, b ranks first at 2 of 2 settings."));
}

#[test]
fn rivals_that_use_different_numbers_of_caches_are_warned_of() {
    let warnings = |used: [u64; 3]| {
        let mut comparison = compared(&[("a", &[3.0]), ("b", &[4.0]), ("c", &[5.0])]);
        for (run, used) in runs(&mut comparison).zip(used) {
            (run.caches, run.caches_used) = (Some(40), Some(used));
        }
        (comparison.warnings().concat(), comparison.to_string().contains("Caches used"))
    };
    let (warning, has_column) = warnings([19, 40, 19]);
    assert!(
        warning.contains("different numbers of caches: 40 for b; 19 for a and c.") && has_column
    );
    assert_eq!(
        warnings([19, 0, 18]),
        (String::new(), false),
        "a baseline, and one cache by chance"
    );
}

#[test]
fn a_floor_is_drawn_with_mean_hops_and_nothing_else() {
    let floored = |floor| Case { floor: Some(floor), ..case(&[("a", &[3.0]), ("b", &[4.0])]) };
    let mut comparison = swept("size", vec![("1", floored(2.5)), ("2", floored(2.25))]);
    comparison.all_charts = true;
    let charts = Page::of(&comparison).charts;
    let with_floor = charts.iter().filter(|(_, svg)| svg.contains(">bound"));
    assert_eq!(
        with_floor.map(|(name, _)| name).collect::<Vec<_>>(),
        ["mean_hops-by-size.svg", "mean_hops-by-strategy-1.svg", "mean_hops-by-strategy-2.svg"]
    );
    assert!(comparison.to_string().contains("The bound is 2.250 mean hops"));
    assert_eq!(json!(comparison)["cases"][0]["bound"], 2.5);
}

#[test]
fn users_text_stays_text_everywhere() {
    let hostile = "=<script>\"\u{1b}";
    let runs = || case(&[(hostile, &[3.0, 4.0]), ("b", &[f64::NAN, 5.0])]);
    let mut comparison = swept(hostile, vec![(hostile, runs()), ("-1", runs())]);
    for text in [&mut comparison.name, &mut comparison.command, &mut comparison.settings] {
        *text = hostile.to_owned();
    }
    comparison.notes.push(hostile.to_owned());
    let page = Page::of(&comparison);
    assert!(page.html.contains("=&lt;script&gt;&quot;\u{fffd}"));
    assert!(!page.html.contains("<script") && !page.html.contains('\u{1b}'));
    assert!(page.charts.iter().all(|(name, _)| !name.contains(['<', '"', '/'])));
    assert!(!comparison.to_string().contains('\u{1b}'));

    let mut csv = Vec::new();
    comparison.results_csv(&mut csv).unwrap();
    let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(&csv[..]).into_records();
    let varied: Vec<_> = rows.map(|row| row.unwrap()[1].to_owned()).collect();
    assert_eq!(varied[..5], vec![format!("'{hostile}"); 5]);
    assert_eq!(varied[5..], ["-1"; 4]);
}

#[test]
fn a_comparison_without_any_result_still_makes_a_page() {
    let comparison = compared(&[("a", &[f64::NAN]), ("b", &[f64::NAN])]);
    assert!(Page::of(&comparison).html.contains("<h1>No run gave a figure to rank.</h1>"));
    assert_eq!(comparison.failures(), ["it broke"]);
}

#[test]
fn each_measure_reads_the_field_that_it_is_named_for() {
    let mut results = run("a", 1, 3.0);
    (results.mean_delay_s, results.p99_delay_s) = (0.1, 0.2);
    (results.evictions, results.control.bytes) = (7, 8);
    (results.energy_j, results.energy_saving, results.mean_router_hit_ratio) = (9.0, 0.3, 0.4);
    (results.delivery_ratio, results.overhead) = (0.5, Some(6.0));
    (results.p50_delay_s, results.byte_hit_ratio, results.mean_stretch) =
        (0.05, Some(0.6), Some(0.7));
    (results.origin_bytes, results.max_link_bytes) = (Some(10), Some(11));
    (results.max_link_utilisation, results.link_refusals) = (Some(0.8), Some(12));
    for measure in crate::measure::MEASURES {
        let field =
            json!(results).pointer(&format!("/{}", measure.field().replace('.', "/"))).cloned();
        let value = field.and_then(|field| field.as_f64()).expect("the field is a number");
        let value = if measure.key == "miss_ratio" { 1.0 - value } else { value };
        results.measures = Vec::new();
        assert_eq!(measure.of(&results), None, "{} is not declared", measure.key);
        results.measures.push(measure.field().to_owned());
        assert_eq!(measure.of(&results), Some(value), "{}", measure.key);
    }
}

#[test]
fn a_strategys_counters_are_averaged_under_the_table_and_in_the_files() {
    let mut comparison = compared(&[("a", &[3.0, 4.0]), ("b", &[4.0, 5.0])]);
    for (trial, count) in comparison.cases[0].trials.iter_mut().zip([1000, 1002]) {
        trial.outcome.as_mut().unwrap().strategy_counters.insert("tries".into(), count);
    }
    // The interval is 12.706 × √2 / √2.
    let line = "Counters of a: tries 1,001 ± 13.";
    assert!(comparison.to_string().contains(line) && Page::of(&comparison).html.contains(line));
    assert!(!comparison.to_string().contains("Counters of b"));
    let first = &json!(comparison)["cases"][0]["ranking"][0];
    assert_eq!(first["strategy_counters"]["tries"]["mean"], 1001.0);
    let mut csv = Vec::new();
    comparison.summary_csv(&mut csv).unwrap();
    assert!(String::from_utf8(csv).unwrap().contains("\na,1,strategy_counters.tries,"));
}
