//! Which rivals and cache settings meet the goals, and which of them takes the least storage.

use cacheplane_core::store::Unit as Counting;
use cacheplane_results::Results;

use crate::comparison::{distinct, grouped};
use crate::links;
use crate::measure::DELIVERY;
use crate::ranking::DELIVERY_TOLERANCE;
use crate::stats::Estimate;
use crate::text::{counted, listed};
use crate::units::size;
use crate::{Case, Comparison};

/// What there is to choose from, under the same load on the same network.
pub(crate) struct Sizing<'a> {
    comparison: &'a Comparison,
    /// The varied settings that are not the cache's, as in "workload.rate = 10".
    pub label: String,
    /// From the smallest total cache to the largest. Of equals, the better is first.
    pub candidates: Vec<Candidate<'a>>,
    /// What their totals count, if all count the same.
    pub unit: Option<Counting>,
}

/// A rival at a setting.
pub(crate) struct Candidate<'a> {
    pub case: &'a Case,
    pub rival: &'a str,
    /// The capacity of all its caches.
    pub total: Option<u64>,
    /// The seeds on which it met every goal, and those that it was run with.
    pub seeds: [usize; 2],
    /// Whether it delivers less than another. Failing requests would spare origins and links.
    pub fails_more: bool,
    /// How far it is from the goals, on average.
    missed_by: f64,
}

impl Comparison {
    /// One for each combination of the varied keys that are not the cache's. None without a goal.
    pub(crate) fn sizings(&self) -> Vec<Sizing<'_>> {
        let cases = self.cases.iter().filter(|_| !self.goals.is_empty());
        let groups = grouped(cases, |case| self.part_of_label(case, false)).into_iter();
        let sizings = groups.map(|(label, cases)| Sizing::new(self, label, &cases));
        sizings.filter(|it| !it.candidates.is_empty()).collect()
    }

    /// The positions in `varied` of the keys that are the cache's, or of the others.
    pub(crate) fn varied_keys(&self, of_cache: bool) -> impl Iterator<Item = usize> {
        (0..self.varied.len())
            .filter(move |&nth| self.varied[nth].starts_with("cache.") == of_cache)
    }

    fn part_of_label(&self, case: &Case, of_cache: bool) -> String {
        let pair = |nth: usize| format!("{} = {}", self.varied[nth], case.values[nth]);
        self.varied_keys(of_cache).map(pair).collect::<Vec<_>>().join(", ")
    }

    /// As in "origin_bytes <= 500MB and hit_ratio >= 50%".
    pub(crate) fn goals_in_words(&self) -> String {
        let goals: Vec<_> = self.goals.iter().map(|goal| goal.condition.to_string()).collect();
        listed(&Vec::from_iter(goals.iter().map(String::as_str)))
    }

    pub(crate) fn verdict_on_goals(&self) -> String {
        match &self.sizings()[..] {
            [only] => only.verdict(),
            all => {
                let met = all.iter().filter(|sizing| sizing.smallest().is_some()).count();
                let (goals, all) = (self.goals_in_words(), all.len());
                format!("Some choice of caches meets {goals} at {met} of {all} settings.")
            }
        }
    }
}

impl<'a> Sizing<'a> {
    fn new(comparison: &'a Comparison, label: String, cases: &[&'a Case]) -> Self {
        let mut candidates: Vec<_> = cases
            .iter()
            .flat_map(|case| {
                case.rivals()
                    .into_iter()
                    .filter_map(|rival| Candidate::new(comparison, case, rival))
            })
            .collect();
        // A goal on delivery says how much may fail.
        if comparison.goals.iter().all(|goal| goal.key() != DELIVERY) {
            let most = candidates.iter().map(Candidate::delivered).fold(0.0, f64::max);
            candidates
                .iter_mut()
                .for_each(|it| it.fails_more = it.delivered() < most - DELIVERY_TOLERANCE);
        }
        let runs = candidates.iter().flat_map(Candidate::runs);
        let units: Vec<_> =
            runs.filter(|run| run.cache_capacity > Some(0)).map(|run| run.cache_unit).collect();
        let unit =
            units.first().copied().flatten().filter(|_| units.iter().all(|it| *it == units[0]));
        let measure = comparison.rank_by;
        let order = |it: &Candidate| {
            let cost = it.case.estimate(it.rival, measure).map(|own| measure.cost(own.mean));
            (unit.and(it.total), cost.unwrap_or(f64::INFINITY))
        };
        let mut ordered: Vec<_> = candidates.into_iter().map(|it| (order(&it), it)).collect();
        ordered.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        Self { comparison, label, candidates: ordered.into_iter().map(|it| it.1).collect(), unit }
    }

    /// The first that meets the goals. A yardstick is no answer while anything else is.
    pub(crate) fn smallest(&self) -> Option<&Candidate<'a>> {
        let meeting = self.candidates.iter().filter(|it| it.meets());
        meeting.min_by_key(|it| it.case.rival(it.rival).simulated_only)
    }

    /// That, or else the one that came nearest.
    pub(crate) fn choice(&self) -> &Candidate<'a> {
        let nearest = self.candidates.iter().min_by(|a, b| {
            a.fails_more.cmp(&b.fails_more).then(a.missed_by.total_cmp(&b.missed_by))
        });
        self.smallest().or(nearest).expect("there is a candidate")
    }

    pub(crate) fn verdict(&self) -> String {
        self.sentences().join(" ")
    }

    /// The answer, its figures and its busiest link.
    pub(crate) fn sentences(&self) -> Vec<String> {
        let (goals, choice) = (self.comparison.goals_in_words(), self.choice());
        let (name, total) = (self.name(choice), self.unit.and(choice.total_in_words()));
        let answer = match (choice.meets(), total) {
            (true, Some(total)) => {
                format!("The smallest total cache that meets {goals} is {total}: {name}.")
            }
            (true, None) => format!(
                "{name} ranks first of those that meet {goals}. Their caches cannot be ordered by size."
            ),
            (false, total) => {
                let total = total.map(|total| format!(", with {total} in all")).unwrap_or_default();
                let tried = counted(self.candidates.len(), "choice");
                format!("Of {tried}, none meets {goals}. The nearest is {name}{total}.")
            }
        };
        let goals = self.comparison.goals.iter().map(|goal| goal.measure);
        let figures = goals.filter_map(|measure| {
            let estimate = choice.case.estimate(choice.rival, measure)?;
            let value = measure.unit.notation([estimate.mean]).value(&estimate);
            Some(format!("{} {value}", measure.title.to_lowercase()))
        });
        let figures = distinct(figures);
        let figures = (!figures.is_empty()).then(|| format!("It has {}.", figures.join(", ")));
        let link = links::busiest(choice.runs()).map(|link| {
            format!("Its busiest link is {}, with {}.", links::name(link), links::load(link))
        });
        [Some(answer), figures, link].into_iter().flatten().collect()
    }

    /// Only what tells it from the others.
    pub(crate) fn name(&self, candidate: &Candidate) -> String {
        match self.comparison.part_of_label(candidate.case, true) {
            label if label.is_empty() => candidate.rival.to_owned(),
            label if candidate.case.rivals().len() == 1 => label,
            label => format!("{} at {label}", candidate.rival),
        }
    }
}

impl<'a> Candidate<'a> {
    /// `None` if none of its runs has results.
    fn new(comparison: &Comparison, case: &'a Case, rival: &'a str) -> Option<Self> {
        let (goals, runs) = (|| comparison.goals.iter(), || case.runs_of(rival));
        let met = runs().filter(|run| goals().all(|goal| goal.is_met_by(run))).count();
        let all = case.trials.iter().filter(|trial| trial.rival.name == rival).count();
        let misses = runs().map(|run| goals().map(|goal| goal.missed_by(run)).sum::<f64>());
        Some(Self {
            case,
            rival,
            total: runs().map(|run| run.cache_capacity).max()?,
            seeds: [met, all],
            fails_more: false,
            missed_by: misses.sum::<f64>() / runs().count() as f64,
        })
    }

    /// On every seed, and not by failing requests.
    pub(crate) fn meets(&self) -> bool {
        self.seeds[0] == self.seeds[1] && !self.fails_more
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = &'a Results> {
        self.case.runs_of(self.rival)
    }

    pub(crate) fn total_in_words(&self) -> Option<String> {
        Some(match self.runs().next()?.cache_unit? {
            Counting::Bytes => size(self.total?),
            Counting::Objects => counted(self.total? as usize, "object"),
        })
    }

    fn delivered(&self) -> f64 {
        Estimate::of(self.runs().map(|run| run.delivery_ratio)).map_or(0.0, |share| share.mean)
    }
}
