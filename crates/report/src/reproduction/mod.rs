//! A paper's experiments with their runs: all that its report is made from.

mod charts;
mod files;
mod tables;
#[cfg(test)]
mod tests;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_results::Results;
use cacheplane_scenario::paper::{Experiment, Paper};
use serde_json::{Value, json};

use crate::comparison::distinct;
use crate::measure::Measure;
use crate::notation::Unit;
use crate::stats::Estimate;
use crate::text::{counted, listed};

/// Where a strategy's runs belong in a paper: one for each seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point<'a> {
    /// Its name.
    pub experiment: &'a str,
    /// Its name.
    pub reading: &'a str,
    /// Of the varied key.
    pub value: &'a str,
    /// Its label.
    pub strategy: &'a str,
}

/// Each point's runs, seed by seed, as places in one list. Points with the same settings share theirs.
pub type Points<'a> = BTreeMap<Point<'a>, Vec<usize>>;

/// It displays as the verdicts that `reproduce` prints, and serializes as its `results.json`.
pub struct Reproduction<'a> {
    paper: &'a Paper,
    points: Points<'a>,
    runs: Vec<Result<Results, String>>,
    /// Of each run, the measures that the paper defines.
    defined: Vec<BTreeMap<&'a str, f64>>,
    /// The bound on the network of a run, where it is wanted.
    pub bounds: BTreeMap<usize, f64>,
    /// The command line that repeats it.
    pub command: String,
}

/// A figure for each seed, unless that run failed or has none.
type Sample = Vec<Option<f64>>;

impl<'a> Reproduction<'a> {
    /// Each run has its results, or the reason that it has none.
    pub fn new(paper: &'a Paper, points: Points<'a>, runs: Vec<Result<Results, String>>) -> Self {
        let defined = |run: &Result<Results, String>| {
            let fields = run.as_ref().map(|run| json!(run)).unwrap_or_default();
            let measures = paper.measures.iter().filter_map(|(name, it)| {
                let per = it.per.as_ref().map_or(Some(1.0), |per| number(&fields, per))?;
                (per != 0.0).then_some((name.as_str(), number(&fields, &it.field)? / per))
            });
            measures.collect()
        };
        let defined = runs.iter().map(defined).collect();
        Self { paper, points, runs, defined, bounds: BTreeMap::new(), command: String::new() }
    }

    /// What went wrong: runs without results, and measures that no run has.
    pub fn failures(&self) -> Vec<String> {
        let unknown = self.paper.measures.iter().filter(|(name, _)| {
            !self.defined.iter().any(|figures| figures.contains_key(name.as_str()))
        });
        let unknown = unknown.map(|(name, it)| {
            let fields: Vec<_> = [Some(&it.field), it.per.as_ref()].into_iter().flatten().collect();
            format!(
                "measures.{name}: no run has a figure for it; is each of {fields:?} in the results?"
            )
        });
        let failed = self.gathered(|run| run.as_ref().err().into_iter().cloned().collect());
        failed.into_iter().chain(unknown).collect()
    }

    /// What a reader must know before trusting the figures. Each stands once.
    pub fn warnings(&self) -> Vec<String> {
        let quick = "These experiments were made smaller for --quick, so a verdict may differ from \
                     that of the whole ones.";
        let of_runs = self.gathered(|run| {
            let Ok(run) = run else { return Vec::new() };
            let lost = "some requests failed; hit ratio, hops and delay count only the others";
            run.warnings.iter().cloned().chain((run.failed > 0).then(|| lost.into())).collect()
        });
        self.paper.quick.then(|| quick.to_owned()).into_iter().chain(of_runs).collect()
    }

    /// Each distinct remark on a run, after the experiments that it concerns.
    fn gathered(&self, remarks: impl Fn(&Result<Results, String>) -> Vec<String>) -> Vec<String> {
        let mut places: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
        for (point, runs) in &self.points {
            for remark in runs.iter().flat_map(|&run| remarks(&self.runs[run])) {
                places.entry(remark).or_default().insert(point.experiment);
            }
        }
        let placed = |(remark, names)| format!("In {}: {remark}", listed(&Vec::from_iter(names)));
        places.into_iter().map(placed).collect()
    }

    fn extent(&self) -> String {
        let (experiments, runs) = (self.paper.experiments.len(), self.runs.len());
        format!("{} in {}, simulated", counted(runs, "run"), counted(experiments, "experiment"))
    }

    fn runs_at(&self, point: Point<'a>) -> &[usize] {
        self.points.get(&point).map_or(&[], Vec::as_slice)
    }

    fn sample(&self, point: Point<'a>, measure: &str) -> Sample {
        let figure = |&run: &usize| match self.paper.measures.contains_key(measure) {
            true => self.defined[run].get(measure).copied(),
            false => (Measure::named(measure)?.read)(self.runs[run].as_ref().ok()?),
        };
        self.runs_at(point).iter().map(figure).collect()
    }

    /// What `experiment` shows at `point`: the measure, or its ratio to a rival's.
    fn shown(
        &self,
        experiment: &'a Experiment,
        point: Point<'a>,
        measure: &str,
    ) -> Option<Estimate> {
        let own = self.sample(point, measure);
        let Some(strategy) = &experiment.over else { return estimate(own) };
        estimate(paired(own, self.sample(Point { strategy, ..point }, measure), |a, b| a / b))
    }

    /// A measure's title and unit.
    fn quantity(&self, measure: &'a str) -> (&'a str, Unit) {
        match (self.paper.measures.get(measure), Measure::named(measure)) {
            (Some(own), _) => (&own.title, if own.percent { Unit::Share } else { NUMBER }),
            (_, Some(known)) => (known.title, known.unit),
            _ => (measure, NUMBER),
        }
    }

    /// The same, as `experiment` shows it.
    fn shown_quantity(&self, experiment: &Experiment, measure: &'a str) -> (String, Unit) {
        let (title, unit) = self.quantity(measure);
        let ratio = |rival| (format!("{title} ÷ that of {rival}"), NUMBER);
        experiment.over.as_ref().map_or((title.to_owned(), unit), ratio)
    }

    /// The readings of `experiment`, in groups that are drawn together. A reading that changes only
    /// some strategies, or the only one, adds their lines to the first reading's.
    fn panels(&self, experiment: &'a Experiment) -> Vec<Panel<'a>> {
        let runs = |line: Point<'a>| -> Vec<_> {
            experiment.values.iter().map(|value| self.runs_at(Point { value, ..line })).collect()
        };
        let mut panels: Vec<Panel> = Vec::new();
        for reading in self.paper.readings_of(experiment) {
            let line = |strategy: &'a String| Point {
                experiment: &experiment.name,
                reading: &reading.name,
                value: &experiment.values[0],
                strategy,
            };
            let all: Vec<_> = experiment.strategies.iter().map(line).collect();
            let first = panels.first().map_or("", |panel| panel.lines[0].1.reading);
            let is_new = |it: &&Point<'a>| {
                let earlier = runs(Point { reading: first, ..**it });
                !runs(**it).iter().zip(earlier).all(|(own, earlier)| earlier.starts_with(own))
            };
            let changed: Vec<_> = all.iter().filter(is_new).copied().collect();
            let has_new_rival =
                changed.iter().any(|it| Some(it.strategy) == experiment.over.as_deref());
            if panels.is_empty() || changed.len() == all.len().max(2) || has_new_rival {
                panels.push(Panel {
                    lines: all.iter().map(|&it| (it.strategy.into(), it)).collect(),
                });
            } else {
                let labelled = |it: Point<'a>| (format!("{}, {}", it.strategy, it.reading), it);
                panels[0].lines.extend(changed.into_iter().map(labelled));
            }
        }
        let is_rival = |it: &Point| Some(it.strategy) == experiment.over.as_deref();
        panels.iter_mut().for_each(|panel| panel.lines.retain(|(_, it)| !is_rival(it)));
        panels.retain(|panel| !panel.lines.is_empty());
        panels
    }
}

/// Without a unit.
const NUMBER: Unit = Unit::Plain("");

/// The lines of one chart, or the columns of one table: each label, and its first point.
struct Panel<'a> {
    lines: Vec<(String, Point<'a>)>,
}

impl Panel<'_> {
    /// The reading of the lines whose labels do not name one.
    fn reading(&self) -> &str {
        self.lines[0].1.reading
    }

    fn seeds(&self, reproduction: &Reproduction) -> String {
        let seeds = self.lines.iter().map(|(_, it)| reproduction.points[it].len().to_string());
        format!("{} seeds", distinct(seeds).join(" or "))
    }
}

fn number(fields: &Value, path: &str) -> Option<f64> {
    path.split('.').try_fold(fields, |table, key| table.get(key))?.as_f64()
}

/// Seed for seed.
fn paired(own: Sample, rival: Sample, combine: fn(f64, f64) -> f64) -> Sample {
    let pairs = own.into_iter().zip(rival).map(|(own, rival)| Some(combine(own?, rival?)));
    pairs.map(|figure| figure.filter(|it| it.is_finite())).collect()
}

fn estimate(sample: Sample) -> Option<Estimate> {
    Estimate::of(sample.into_iter().flatten())
}
