//! What the page charts, and what it leaves out.

use serde_json::{from_value, json};

use super::{case, compared, runs, swept};
use crate::figures::Figures;
use crate::page::Page;
use crate::{Case, Comparison, Measure, Summary};

fn chart(comparison: &Comparison, name: &str) -> String {
    Page::of(comparison).charts.into_iter().find(|it| it.0 == name).expect(name).1
}

/// The rivals `r0` to `r16`, of which the last is best.
fn seventeen() -> Case {
    let one = |nth: u8| case(&[(&format!("r{nth}"), &[f64::from(30 - nth) / 10.0])]).trials;
    Case { trials: (0..17).flat_map(one).collect(), ..Case::default() }
}

#[test]
fn of_many_rivals_only_the_first_get_a_line_unless_all_are_asked_for() {
    let mut comparison = swept("size", vec![("1", seventeen()), ("2", seventeen())]);
    let svg = chart(&comparison, "mean_hops-by-size.svg");
    assert_eq!(svg.matches(r#"class="series""#).count(), 6);
    assert!(svg.contains(">r16</text>") && svg.contains(">r11</text>") && !svg.contains(">r10<"));
    assert!(!svg.contains("Mean hops by size</text>"), "the title is the caption's");
    comparison.all_charts = true;
    assert_eq!(
        chart(&comparison, "mean_hops-by-size.svg").matches(r#"class="series""#).count(),
        17
    );
}

#[test]
fn a_rival_keeps_its_colour_when_its_rank_changes() {
    let comparison = compared(&[("a", &[3.0]), ("b", &[4.0])]);
    for measure in ["mean_hops", "hit_ratio"] {
        let svg = chart(&comparison, &format!("{measure}-by-strategy.svg"));
        let bar = svg.split("<title>").find(|part| part.starts_with("b: ")).unwrap();
        assert!(bar.contains("#d55e00") && !bar.contains("#0072b2"), "{bar}");
    }
}

#[test]
fn distributions_pool_the_requests_of_all_seeds() {
    let mut comparison = compared(&[("a", &[3.0, 3.0]), ("b", &[4.0, 4.0])]);
    for (run, (hops, requests)) in runs(&mut comparison).zip([(1, 100), (3, 300)]) {
        run.delivered = requests;
        run.hops_distribution =
            from_value(json!([{ "hops": hops, "requests": requests }])).unwrap();
        let delay_s = f64::from(hops) / 100.0;
        run.delay_distribution = from_value(json!([{ "delay_s": delay_s, "share": 1.0 }])).unwrap();
    }
    let tips = |svg: String| -> Vec<String> {
        let tips =
            svg.split("<title>a: ").skip(1).map(|tip| tip[..tip.find('<').unwrap()].to_owned());
        crate::comparison::distinct(tips)
    };
    let (figures, case) = (Figures::of(&comparison), &comparison.cases[0]);
    assert_eq!(tips(figures.hops(case).unwrap().svg), ["25.00%", "75.00%"]);
    assert_eq!(tips(figures.delays(case).unwrap().svg), ["0.00%", "25.00%", "100.00%"]);
}

#[test]
fn energy_is_shown_only_as_the_subject_and_a_great_loss_is_a_multiple() {
    let mut comparison = compared(&[("a", &[3.0]), ("b", &[4.0])]);
    runs(&mut comparison).for_each(|run| run.energy_saving = -180.02);
    let all_text = |it: &Comparison| it.to_string() + &Page::of(it).html;
    assert!(!all_text(&comparison).contains("Energy"));
    comparison.rank_by = Measure::named("energy_saving").unwrap();
    assert!(comparison.verdict().contains("-180.0 × uncached"), "{}", comparison.verdict());
    assert!(
        all_text(&comparison).contains("Energy (J)") && !all_text(&comparison).contains("18,002")
    );

    let results = &*runs(&mut comparison).next().unwrap();
    let summary = |shows_energy| Summary { results, shows_energy }.to_string();
    assert!(summary(true).contains("181.0 times as much as without caches"));
    assert!(!summary(false).contains("Energy"));
}

#[test]
fn warnings_are_not_folded_away() {
    let mut comparison = compared(&[("a", &[3.0])]);
    comparison.notes = (0..12).map(|nth| format!("note {nth}")).collect();
    let html = Page::of(&comparison).html;
    assert!(html.find("note 11").unwrap() < html.find("<details").unwrap());
}

#[test]
fn names_that_differ_only_in_signs_get_files_of_their_own() {
    let at = |values: [&str; 2]| Case {
        values: values.map(String::from).into(),
        ..case(&[("a", &[3.0])])
    };
    let cases = [["1", "1"], ["1", "2"], ["2", "1"], ["2", "2"]].map(at).into();
    let comparison =
        Comparison { varied: vec!["r*".into(), "r?".into()], cases, ..Comparison::new("") };
    let charts = Page::of(&comparison).charts;
    assert_eq!([&charts[0].0, &charts[1].0], ["mean_hops-by-r_.svg", "mean_hops-by-r_.2.svg"]);
}
