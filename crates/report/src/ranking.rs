//! Who wins, and whether the seeds are enough to say so.

use std::collections::BTreeMap;

use crate::comparison::distinct;
use crate::measure::{DELIVERY, MEASURES, Measure, Notation, shows_delivery};
use crate::stats::Estimate;
use crate::text::{counted, listed};
use crate::{Case, Comparison};

/// A strategy fails more than another if it clearly delivers a share that is this much lower.
const DELIVERY_TOLERANCE: f64 = 0.001;
/// Past this gap it need not be clear: by chance or not, its means leave out other requests.
const LARGE_DELIVERY_GAP: f64 = 0.01;

/// The strategies of one case, best first. Those without a figure are left out.
pub(crate) struct Ranking<'a> {
    pub case: &'a Case,
    pub measure: &'static Measure,
    pub places: Vec<Place<'a>>,
}

pub(crate) struct Place<'a> {
    pub strategy: &'a str,
    pub estimate: Estimate,
    /// How much worse than the first it is, seed by seed. The first has none.
    pub behind: Option<Estimate>,
    /// The share of requests that it fails and the most reliable does not, if that matters.
    /// It then ranks after those that have none, since losing far requests improves a mean.
    pub shortfall: Option<f64>,
}

impl Case {
    pub(crate) fn estimate(&self, strategy: &str, measure: &Measure) -> Option<Estimate> {
        Estimate::of(self.runs_of(strategy).filter_map(|run| measure.of(run)))
    }

    /// What a strategy counted itself, by name.
    pub(crate) fn counters(&self, strategy: &str) -> BTreeMap<&str, Estimate> {
        let counts = || self.runs_of(strategy).map(|run| &run.strategy_counters);
        let names = distinct(counts().flat_map(|counts| counts.keys().map(String::as_str)));
        let values = |name| counts().filter_map(move |counts| Some(*counts.get(name)? as f64));
        names.into_iter().filter_map(|name| Some((name, Estimate::of(values(name))?))).collect()
    }

    pub(crate) fn ranking(&self, measure: &'static Measure) -> Ranking<'_> {
        let strategies = distinct(self.trials.iter().map(|trial| trial.strategy.as_str()));
        let shortfalls = self.shortfalls(&strategies);
        let place = |strategy| {
            let shortfall = shortfalls.get(strategy).copied().filter(|_| measure.key != DELIVERY);
            let estimate = self.estimate(strategy, measure)?;
            Some(Place { strategy, estimate, behind: None, shortfall })
        };
        let mut places: Vec<_> = strategies.into_iter().filter_map(place).collect();
        let cost = |it: &Place| (it.shortfall.unwrap_or(0.0), measure.cost(it.estimate.mean));
        places.sort_by(|a, b| {
            let (a, b) = (cost(a), cost(b));
            a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
        });
        if let [first, others @ ..] = &mut places[..] {
            for place in others {
                place.behind = self.behind(place.strategy, first.strategy, measure);
            }
        }
        Ranking { case: self, measure, places }
    }

    /// The strategies that fail more than the most reliable, each with the share of requests.
    fn shortfalls<'a>(&self, strategies: &[&'a str]) -> BTreeMap<&'a str, f64> {
        let delivery = Measure::named(DELIVERY).expect("it is in the list");
        let delivered = |name| self.estimate(name, delivery).map_or(0.0, |share| share.mean);
        let most_reliable = strategies.iter().max_by(|a, b| delivered(a).total_cmp(&delivered(b)));
        let gap = |&name| Some((name, self.behind(name, most_reliable?, delivery)?));
        let gaps: Vec<(&str, Estimate)> = strategies.iter().filter_map(gap).collect();
        let matters = |gap: &Estimate| {
            let is_clear = gap.margin.is_none() || gap.is_surely_positive();
            gap.mean > if is_clear { DELIVERY_TOLERANCE } else { LARGE_DELIVERY_GAP }
        };
        // Whatever delivers less than one that fails more does so too.
        let least = gaps.iter().map(|it| it.1).filter(matters).map(|gap| gap.mean);
        let least = least.fold(f64::INFINITY, f64::min);
        gaps.into_iter().map(|(name, gap)| (name, gap.mean)).filter(|it| it.1 >= least).collect()
    }

    /// Whether `measure` earns a column and a chart.
    pub(crate) fn shows(&self, measure: &Measure) -> bool {
        let mut runs = self.trials.iter().filter_map(|trial| trial.outcome.as_ref().ok());
        runs.any(|run| measure.key != DELIVERY || shows_delivery(run))
    }

    /// A seed gives every strategy the same requests, so its luck cancels in a pair.
    fn behind(&self, strategy: &str, other: &str, measure: &Measure) -> Option<Estimate> {
        let (own, others) = (self.costs(strategy, measure), self.costs(other, measure));
        Estimate::of(own.iter().filter_map(|(seed, cost)| Some(cost - others.get(seed)?)))
    }

    fn costs(&self, strategy: &str, measure: &Measure) -> BTreeMap<u64, f64> {
        let runs = self.runs_of(strategy);
        runs.filter_map(|run| Some((run.seed, measure.cost(measure.of(run)?)))).collect()
    }
}

impl Place<'_> {
    /// Whether it is the first, or cannot be told from the first.
    pub(crate) fn may_be_best(&self) -> bool {
        self.shortfall.is_none() && !self.behind.is_some_and(|behind| behind.is_surely_positive())
    }
}

impl<'a> Ranking<'a> {
    /// Every strategy that may be the best.
    pub(crate) fn leaders(&self) -> Vec<&'a str> {
        self.places.iter().filter(|place| place.may_be_best()).map(|place| place.strategy).collect()
    }

    /// The strategy that beats each of the others, if there is one.
    pub(crate) fn winner(&self) -> Option<&'a str> {
        match self.leaders()[..] {
            [only] if self.places.len() > 1 => Some(only),
            _ => None,
        }
    }

    pub(crate) fn notation(&self) -> Notation {
        self.measure.unit.notation(self.places.iter().map(|place| place.estimate.mean))
    }

    /// The answer, in a sentence.
    pub(crate) fn verdict(&self) -> String {
        let (reliable, failing) =
            self.places.split_at(self.places.partition_point(|it| it.shortfall.is_none()));
        let names: Vec<_> = failing.iter().map(|place| place.strategy).collect();
        let fails =
            if names.len() == 1 { "fails more and so ranks" } else { "fail more and so rank" };
        let last = format!("{} {fails} last.", listed(&names));
        match reliable {
            _ if failing.is_empty() => self.verdict_among(reliable),
            [] => last,
            [only] => format!("{} delivers the most requests. {last}", only.strategy),
            _ => format!("{last} Of the rest: {}", self.verdict_among(reliable)),
        }
    }

    fn verdict_among(&self, places: &[Place]) -> String {
        let [first, others @ ..] = places else {
            return "No run gave a figure to rank.".to_owned();
        };
        let Some(second) = others.first() else { return self.describe(first.strategy) };
        let (notation, best) = (self.notation(), self.measure.superlative());
        let (name, value) = (first.strategy, notation.value(&first.estimate));
        let leaders = self.leaders();
        let is_equal = |place: &&Place| {
            place.behind.is_some_and(|gap| gap.mean == 0.0 && gap.margin.unwrap_or(0.0) == 0.0)
        };
        let equals = [first].into_iter().chain(others.iter().filter(is_equal));
        let equals: Vec<_> = equals.map(|place| place.strategy).collect();
        let one_seed = first.estimate.seeds == 1;
        if equals.len() > 1 && (one_seed || equals == leaders) {
            return format!("{} tie for {best}, {value}.", listed(&equals));
        }
        match second.behind {
            Some(lead) if leaders.len() == 1 => format!(
                "{name} has {best}, {value}. Seed for seed it beats the next, {}, by {}.",
                second.strategy,
                notation.difference(&lead),
            ),
            _ if one_seed => {
                format!("{name} has {best}, {value}, but one seed cannot tell a win from chance.")
            }
            _ => format!(
                "Too close to call: {name} has {best}, {value}, but {} cannot tell it from {}.",
                counted(first.estimate.seeds, "seed"),
                listed(&leaders[1..]),
            ),
        }
    }

    /// The main figures of a strategy that has no rival.
    fn describe(&self, strategy: &str) -> String {
        let figures = MEASURES.iter().take(3).filter_map(|measure| {
            let estimate = self.case.estimate(strategy, measure)?;
            let value = measure.unit.notation([estimate.mean]).value(&estimate);
            Some(format!("{} {value}", measure.title.to_lowercase()))
        });
        format!("{strategy}: {}.", figures.collect::<Vec<_>>().join(", "))
    }
}

impl Comparison {
    pub(crate) fn rankings(&self) -> impl Iterator<Item = Ranking<'_>> {
        self.cases.iter().map(|case| case.ranking(self.rank_by))
    }

    /// Whether any run has the measure that ranks.
    pub fn ranks_any(&self) -> bool {
        self.rankings().any(|ranking| !ranking.places.is_empty())
    }

    /// The answer over all cases.
    pub(crate) fn verdict(&self) -> String {
        let rankings: Vec<_> = self.rankings().collect();
        let (all, mut best) = (rankings.len(), self.rank_by.superlative());
        if rankings.iter().flat_map(|it| &it.places).any(|place| place.shortfall.is_some()) {
            best += ", of those that deliver the most,";
        }
        match (&rankings[..], &self.strategies()[..]) {
            ([only], _) => return only.verdict(),
            (_, [strategy]) => return format!("{strategy} at {all} settings."),
            _ => {}
        }
        let winners: Vec<_> = rankings.iter().filter_map(Ranking::winner).collect();
        let wins = |name| (winners.iter().filter(|&&winner| winner == name).count(), name);
        let mut wins: Vec<_> = distinct(winners.iter().copied()).into_iter().map(wins).collect();
        wins.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
        match wins[..] {
            [] if self.seeds().len() == 1 => "One seed cannot tell a win from chance.".to_owned(),
            [] => format!("No strategy clearly has {best} at any of the {all} settings."),
            [(count, name)] if count == all => format!("{name} has {best} at every setting."),
            [(count, name), ref others @ ..] => {
                let mut text = format!("{name} has {best} at {count} of {all} settings");
                text.extend(others.iter().map(|(count, name)| format!(", {name} at {count}")));
                match all - winners.len() {
                    0 => text + ".",
                    open => format!("{text}; there is no clear winner at {open}."),
                }
            }
        }
    }
}
