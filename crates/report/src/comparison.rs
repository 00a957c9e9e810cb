//! Runs of several strategies, settings and seeds: all that a report is made from.

use std::collections::BTreeMap;

use cacheplane_results::{Mode, Results};

use crate::Map;
use crate::measure::{HOPS, Measure};
use crate::text::{counted, listed};
use crate::units::count;

/// Strategies × varied settings × seeds. It displays as the ranked tables that `compare` prints,
/// and serializes as `results.json`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The scenario's name or file.
    pub name: String,
    /// The command line that repeats it.
    pub command: String,
    /// The settings that the runs start from, as a scenario file.
    pub settings: String,
    /// The SHA-256 of each input file, by path.
    pub inputs: BTreeMap<String, String>,
    /// The keys of the varied settings.
    pub varied: Vec<String>,
    /// What the strategies are ranked by.
    pub rank_by: &'static Measure,
    /// One for each combination of varied values.
    pub cases: Vec<Case>,
    /// What a reader should know, beyond the runs' own warnings.
    pub notes: Vec<String>,
}

/// The runs at one combination of varied values.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Case {
    /// A value for each of [`Comparison::varied`], as the user wrote it.
    pub values: Vec<String>,
    /// The mean hops that no fixed on-path placement can beat, to draw beside the strategies.
    pub floor: Option<f64>,
    /// The network of one of the seeds.
    pub map: Option<Map>,
    /// One for each strategy and seed.
    pub trials: Vec<Trial>,
}

/// One run.
#[derive(Clone, Debug)]
pub struct Trial {
    pub(crate) strategy: String,
    pub(crate) seed: u64,
    pub(crate) outcome: Result<Results, String>,
}

impl Trial {
    /// A run with its results, or with the reason that it has none.
    pub fn new(strategy: &str, seed: u64, outcome: Result<Results, String>) -> Self {
        Self { strategy: strategy.to_owned(), seed, outcome }
    }
}

impl Case {
    /// The results of one strategy, seed by seed.
    pub(crate) fn runs_of<'a>(&'a self, strategy: &str) -> impl Iterator<Item = &'a Results> {
        let own = self.trials.iter().filter(move |trial| trial.strategy == strategy);
        own.filter_map(|trial| trial.outcome.as_ref().ok())
    }

    pub(crate) fn floor_of(&self, key: &str) -> Option<f64> {
        self.floor.filter(|_| key == HOPS)
    }
}

impl Comparison {
    /// The version of `results.json` that is written. Added fields do not change it.
    pub(crate) const FORMAT: u32 = 1;

    /// Without any runs yet, and ranked by mean hops.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            command: String::new(),
            settings: String::new(),
            inputs: BTreeMap::new(),
            varied: Vec::new(),
            rank_by: Measure::named(HOPS).expect("mean hops is a measure"),
            cases: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// Each run that has no results: which it is, and why.
    pub fn failures(&self) -> Vec<String> {
        self.gathered(|trial| trial.outcome.as_ref().err().into_iter().cloned().collect())
    }

    /// What a reader must know before trusting the figures. Each stands once.
    pub fn warnings(&self) -> Vec<String> {
        let of_runs = self.gathered(|trial| {
            trial.outcome.as_ref().map(|run| run.warnings.clone()).unwrap_or_default()
        });
        let lost = self.strategies().into_iter().filter_map(|strategy| {
            let runs = || self.cases.iter().flat_map(|case| case.runs_of(strategy));
            let failed: u64 = runs().map(|run| run.failed).sum();
            let all = count(runs().map(|run| run.requests).sum());
            (failed > 0).then(|| {
                let cause = "hit ratio, hops and delay count only the others";
                format!("{strategy}: {} of {all} requests failed; {cause}", count(failed))
            })
        });
        self.notes.iter().cloned().chain(of_runs).chain(lost).collect()
    }

    /// The distinct messages of the runs, each after the runs that it is about.
    fn gathered(&self, messages: impl Fn(&Trial) -> Vec<String>) -> Vec<String> {
        let mut about: BTreeMap<String, Vec<(&Case, &Trial)>> = BTreeMap::new();
        for (case, trial) in self.trials() {
            for message in messages(trial) {
                about.entry(message).or_default().push((case, trial));
            }
        }
        let all = self.trials().count();
        let worded = |(message, runs): (String, Vec<_>)| match runs.len() {
            count if count == all => message,
            _ => format!("{}: {message}", self.describe(&runs)),
        };
        about.into_iter().map(worded).collect()
    }

    /// As in "lce and ca at cache.size = 10 (6 runs)".
    fn describe(&self, runs: &[(&Case, &Trial)]) -> String {
        let strategies = distinct(runs.iter().map(|(_, trial)| trial.strategy.as_str()));
        let everyone = strategies.len() > 1 && strategies.len() == self.strategies().len();
        let who = if everyone { "every strategy".to_owned() } else { listed(&strategies) };
        let labels = distinct(runs.iter().map(|(case, _)| self.label(case)));
        let at = match &labels[..] {
            [label] if !label.is_empty() => format!(" at {label}"),
            _ => String::new(),
        };
        match distinct(runs.iter().map(|(_, trial)| trial.seed))[..] {
            [seed] => format!("{who}{at}, seed {seed}"),
            _ => format!("{who}{at} ({})", counted(runs.len(), "run")),
        }
    }

    pub(crate) fn trials(&self) -> impl Iterator<Item = (&Case, &Trial)> {
        self.cases.iter().flat_map(|case| case.trials.iter().map(move |trial| (case, trial)))
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = &Results> {
        self.trials().filter_map(|(_, trial)| trial.outcome.as_ref().ok())
    }

    pub(crate) fn strategies(&self) -> Vec<&str> {
        distinct(self.trials().map(|(_, trial)| trial.strategy.as_str()))
    }

    pub(crate) fn seeds(&self) -> Vec<u64> {
        distinct(self.trials().map(|(_, trial)| trial.seed))
    }

    /// As in "cache.size = 10, workload.alpha = 0.8"; empty if nothing is varied.
    pub(crate) fn label(&self, case: &Case) -> String {
        self.label_without(case, None)
    }

    pub(crate) fn label_without(&self, case: &Case, left_out: Option<usize>) -> String {
        let pairs = self.varied.iter().zip(&case.values).enumerate();
        let kept = pairs.filter(|&(position, _)| Some(position) != left_out);
        kept.map(|(_, (key, value))| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
    }

    /// As in "3 strategies × 4 settings × 5 seeds, simulated".
    pub(crate) fn extent(&self) -> String {
        let mut factors = vec![counted(self.strategies().len(), "strategy")];
        factors.extend((self.cases.len() > 1).then(|| counted(self.cases.len(), "setting")));
        factors.push(counted(self.seeds().len(), "seed"));
        let mode = match self.runs().next().map(|run| run.mode) {
            Some(Mode::Live) => ", live",
            Some(Mode::Sim) => ", simulated",
            None => "",
        };
        factors.join(" × ") + mode
    }
}

/// In order of first appearance.
pub(crate) fn distinct<T: Ord + Clone>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}
