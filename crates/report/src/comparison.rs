//! Runs of several rivals, settings and seeds: all that a report is made from.

use std::collections::BTreeMap;

use cacheplane_results::Results;

use crate::measure::{HOPS, Measure};
use crate::text::counted;
use crate::{Goal, Map};

/// Rivals × varied settings × seeds. It displays as the ranked tables that `compare` prints,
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
    /// The keys whose values are rivals.
    pub versus: Vec<String>,
    /// What the rivals are ranked by.
    pub rank_by: &'static Measure,
    /// What a rival must achieve. With any, the answer is the smallest total cache that does.
    pub goals: Vec<Goal>,
    /// Whether to show the figures of energy even if nothing ranks by them.
    pub shows_energy: bool,
    /// Whether to chart every measure and rival at each setting.
    pub all_charts: bool,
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
    /// A floor for mean hops, to draw beside the rivals.
    pub floor: Option<f64>,
    /// What cannot beat it, such as "fixed on-path placement".
    pub bounded: &'static str,
    /// The network of one of the seeds.
    pub map: Option<Map>,
    /// One for each rival and seed.
    pub trials: Vec<Trial>,
}

/// One row of a ranking: a strategy, with a value for each of [`Comparison::versus`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rival {
    /// What tables and charts call it. No other has the same.
    pub name: String,
    /// The strategy's name.
    pub strategy: String,
    /// As the user wrote them. A key of another strategy or policy has none.
    pub values: Vec<Option<String>>,
    /// Whether it is a yardstick that no real network could run.
    pub simulated_only: bool,
}

impl Rival {
    /// A strategy as the scenario sets it up.
    pub fn new(strategy: &str) -> Self {
        let (name, strategy) = (strategy.to_owned(), strategy.to_owned());
        Self { name, strategy, values: Vec::new(), simulated_only: false }
    }
}

/// One run.
#[derive(Clone, Debug)]
pub struct Trial {
    pub(crate) rival: Rival,
    pub(crate) seed: u64,
    pub(crate) outcome: Result<Results, String>,
}

impl Trial {
    /// A run with its results, or with the reason that it has none.
    pub fn of(rival: Rival, seed: u64, outcome: Result<Results, String>) -> Self {
        Self { rival, seed, outcome }
    }

    /// The same, for a rival that is only a strategy.
    pub fn new(strategy: &str, seed: u64, outcome: Result<Results, String>) -> Self {
        Self::of(Rival::new(strategy), seed, outcome)
    }
}

impl Case {
    /// The results of one rival, seed by seed.
    pub(crate) fn runs_of<'a>(&'a self, rival: &str) -> impl Iterator<Item = &'a Results> {
        let own = self.trials.iter().filter(move |trial| trial.rival.name == rival);
        own.filter_map(|trial| trial.outcome.as_ref().ok())
    }

    pub(crate) fn rivals(&self) -> Vec<&str> {
        distinct(self.trials.iter().map(|trial| trial.rival.name.as_str()))
    }

    /// One of [`Case::rivals`].
    pub(crate) fn rival(&self, name: &str) -> &Rival {
        let mut rivals = self.trials.iter().map(|trial| &trial.rival);
        rivals.find(|rival| rival.name == name).expect("names come from the trials")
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
            versus: Vec::new(),
            rank_by: Measure::named(HOPS).expect("mean hops is a measure"),
            goals: Vec::new(),
            shows_energy: false,
            all_charts: false,
            cases: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub(crate) fn trials(&self) -> impl Iterator<Item = (&Case, &Trial)> {
        self.cases.iter().flat_map(|case| case.trials.iter().map(move |trial| (case, trial)))
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = &Results> {
        self.trials().filter_map(|(_, trial)| trial.outcome.as_ref().ok())
    }

    pub(crate) fn strategies(&self) -> Vec<&str> {
        distinct(self.trials().map(|(_, trial)| trial.rival.strategy.as_str()))
    }

    pub(crate) fn rivals(&self) -> Vec<&str> {
        distinct(self.trials().map(|(_, trial)| trial.rival.name.as_str()))
    }

    /// What a rival is here.
    pub(crate) fn noun(&self) -> &'static str {
        if self.versus.is_empty() { "strategy" } else { "rival" }
    }

    pub(crate) fn plural(&self) -> &'static str {
        if self.versus.is_empty() { "strategies" } else { "rivals" }
    }

    pub(crate) fn seeds(&self) -> Vec<u64> {
        distinct(self.trials().map(|(_, trial)| trial.seed))
    }

    /// As in "cache.size = 10, workload.alpha = 0.8"; empty if nothing is varied.
    pub(crate) fn label(&self, case: &Case) -> String {
        self.label_without(case, None)
    }

    /// The same after " at ", if anything is varied.
    pub(crate) fn at(&self, case: &Case) -> String {
        if self.varied.is_empty() { String::new() } else { format!(" at {}", self.label(case)) }
    }

    pub(crate) fn label_without(&self, case: &Case, left_out: Option<usize>) -> String {
        let pairs = self.varied.iter().zip(&case.values).enumerate();
        let kept = pairs.filter(|&(position, _)| Some(position) != left_out);
        kept.map(|(_, (key, value))| format!("{key} = {value}")).collect::<Vec<_>>().join(", ")
    }

    /// As in "3 strategies × 4 settings × 5 seeds, simulated".
    pub(crate) fn extent(&self) -> String {
        let mut factors = vec![counted(self.rivals().len(), self.noun())];
        if let ([_, ..], [strategy]) = (&self.versus[..], &self.strategies()[..]) {
            factors[0] += &format!(" under {strategy}");
        }
        factors.extend((self.cases.len() > 1).then(|| counted(self.cases.len(), "setting")));
        factors.push(counted(self.seeds().len(), "seed"));
        let driver = self.runs().next().map(|run| format!(", {}", run.driver().description()));
        factors.join(" × ") + &driver.unwrap_or_default()
    }
}

/// In order of first appearance.
pub(crate) fn distinct<T: Ord + Clone>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// The items of each key, in order of the keys' first appearance.
pub(crate) fn grouped<K: Ord + Clone, T>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut positions) = (Vec::new(), BTreeMap::new());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}
