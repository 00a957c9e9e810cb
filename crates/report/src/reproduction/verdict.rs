//! Whether a claim holds. It does only if each of its figures lies within its limits with all of
//! its 95% interval, so one setting at which it surely fails is enough to refute it.

use cacheplane_scenario::paper::{Claim, Experiment, rival};
use serde::Serialize;

use super::{NUMBER, Point, Reproduction, Sample, estimate, paired};
use crate::stats::{Estimate, correlation};

/// From the least favourable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Fails,
    /// An interval reaches across a limit, or a run has no figure.
    Unclear,
    Holds,
}

/// On one claim, under one reading.
#[derive(Serialize)]
pub(super) struct Verdict<'a> {
    pub claim: &'a str,
    pub reading: &'a str,
    pub holds: bool,
    #[serde(rename = "verdict")]
    pub outcome: Outcome,
    /// From the least favourable. There is at least one.
    pub checks: Vec<Check>,
}

/// One figure against the limits.
#[derive(Serialize)]
pub(super) struct Check {
    pub figure: String,
    #[serde(flatten)]
    pub estimate: Option<Estimate>,
    #[serde(rename = "verdict")]
    pub outcome: Outcome,
    /// The estimate, with its unit.
    #[serde(skip)]
    pub written: String,
    /// How far within the limits its mean is.
    #[serde(skip)]
    slack: f64,
}

impl Outcome {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Fails => "Does not hold",
            Self::Unclear => "Too close to call",
            Self::Holds => "Holds",
        }
    }
}

impl Verdict<'_> {
    /// Its one figure, or how many of them are as claimed.
    pub(super) fn evidence(&self) -> String {
        let held = self.checks.iter().filter(|check| check.outcome == Outcome::Holds).count();
        match &self.checks[..] {
            [only] => only.written.clone(),
            all => format!("{held} of {}", all.len()),
        }
    }
}

impl<'a> Reproduction<'a> {
    /// For each claim, a verdict under each reading that all its experiments have.
    pub(super) fn verdicts(&self) -> Vec<Vec<Verdict<'a>>> {
        let verdicts = |claim| {
            let readings = self.paper.readings_for(claim);
            readings.filter_map(|reading| self.verdict(claim, &reading.name)).collect()
        };
        self.paper.claims.iter().map(verdicts).collect()
    }

    fn verdict(&self, claim: &'a Claim, reading: &'a str) -> Option<Verdict<'a>> {
        let places = self.paper.experiments_of(claim).flat_map(|it| {
            let values = it.values.iter().filter(|it| claim.at.is_empty() || claim.at.contains(it));
            values.map(move |value| (it, value))
        });
        let places: Vec<_> = places.collect();
        let mut checks = Vec::new();
        for strategy in &claim.strategies {
            let points = places
                .iter()
                .map(|&(it, value)| (it, Point { experiment: &it.name, reading, value, strategy }));
            match &claim.correlation {
                Some(other) => checks.extend(self.correlated(claim, other, points.map(|it| it.1))),
                None => checks.extend(points.flat_map(|(it, at)| self.compared(claim, it, at))),
            }
        }
        checks.sort_by(|a, b| a.outcome.cmp(&b.outcome).then(a.slack.total_cmp(&b.slack)));
        let outcome = checks.first()?.outcome;
        let holds = outcome == Outcome::Holds;
        Some(Verdict { claim: &claim.claim, reading, holds, outcome, checks })
    }

    /// The figure at one point: by itself, or against each rival.
    fn compared(&self, claim: &'a Claim, experiment: &Experiment, at: Point<'a>) -> Vec<Check> {
        let (title, unit) = self.quantity(&claim.measure);
        let own = self.sample(at, &claim.measure);
        let place = match &experiment.vary {
            Some(key) => format!("in {} at {key} = {}", at.experiment, at.value),
            None => format!("in {}", at.experiment),
        };
        let against = |text: &'a String, sign: char, combine| {
            let (strategy, value) = rival(text);
            let other = Point { strategy, value: value.unwrap_or(at.value), ..at };
            let sample = paired(own.clone(), self.sample(other, &claim.measure), combine);
            (format!("{title} of {} {sign} {text}, {place}", at.strategy), sample)
        };
        let less = claim.minus.iter().map(|text| {
            let (figure, sample) = against(text, '−', |a, b| a - b);
            check(claim, figure, sample, |it| unit.notation([it.mean]).difference(it))
        });
        let over = claim.over.iter().map(|text| {
            let (figure, sample) = against(text, '÷', |a, b| a / b);
            check(claim, figure, sample, |it| {
                format!("{} times", NUMBER.notation([1.0]).estimate(it))
            })
        });
        let checks: Vec<_> = less.chain(over).collect();
        if !checks.is_empty() {
            return checks;
        }
        let figure = format!("{title} of {}, {place}", at.strategy);
        vec![check(claim, figure, own, |it| unit.notation([it.mean]).quantity(it))]
    }

    /// Across all the `points`, for each seed.
    fn correlated(
        &self,
        claim: &'a Claim,
        other: &'a str,
        points: impl Iterator<Item = Point<'a>>,
    ) -> Option<Check> {
        let points: Vec<_> = points.collect();
        let samples = points.iter().map(|&it| [&claim.measure, other].map(|m| self.sample(it, m)));
        let samples: Vec<_> = samples.collect();
        let of_seed = |nth: usize| {
            let pairs = samples.iter().map(|[own, other]| Some([own[nth]?, other[nth]?]));
            correlation(&pairs.collect::<Option<Vec<_>>>()?)
        };
        let seeds = samples.iter().map(|[own, _]| own.len()).min()?;
        let [own, other] = [&claim.measure, other].map(|it| self.quantity(it).0.to_lowercase());
        let (strategy, settings) = (points[0].strategy, points.len());
        let figure =
            format!("Correlation of {own} and {other} of {strategy}, over {settings} settings");
        let written = |it: &Estimate| NUMBER.notation([1.0]).estimate(it);
        Some(check(claim, figure, (0..seeds).map(of_seed).collect(), written))
    }
}

fn check(
    claim: &Claim,
    figure: String,
    sample: Sample,
    write: impl Fn(&Estimate) -> String,
) -> Check {
    let (above, below) = (claim.above.unwrap_or(f64::MIN), claim.below.unwrap_or(f64::MAX));
    let is_whole = sample.iter().all(Option::is_some);
    let estimate = estimate(sample);
    let outcome = match estimate.filter(|_| is_whole) {
        Some(it) if it.low() > above && it.high() < below => Outcome::Holds,
        Some(it) if it.high() <= above || it.low() >= below => Outcome::Fails,
        _ => Outcome::Unclear,
    };
    let written = estimate.as_ref().map_or("no figure".into(), |it| write(it).trim_end().into());
    let slack = estimate.map_or(f64::MIN, |it| (it.mean - above).min(below - it.mean));
    Check { figure, estimate, outcome, written, slack }
}
