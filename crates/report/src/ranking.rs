//! Who wins, and whether the seeds are enough to say so.

use std::collections::BTreeMap;

use crate::comparison::distinct;
use crate::measure::{DELIVERY, Measure};
use crate::notation::Notation;
use crate::stats::Estimate;
use crate::{Case, Comparison};

/// A rival fails more than another if it clearly delivers a share that is this much lower.
pub(crate) const DELIVERY_TOLERANCE: f64 = 0.001;
/// Past this gap it need not be clear: by chance or not, its means leave out other requests.
const LARGE_DELIVERY_GAP: f64 = 0.01;

/// The rivals of one case, best first. Those without a figure are left out.
pub(crate) struct Ranking<'a> {
    pub case: &'a Case,
    pub measure: &'static Measure,
    pub places: Vec<Place<'a>>,
}

pub(crate) struct Place<'a> {
    pub rival: &'a str,
    pub estimate: Estimate,
    /// How much worse than the first it is, seed by seed. The first has none.
    pub behind: Option<Estimate>,
    /// The share of requests that it fails and the most reliable does not, if that matters.
    /// It then ranks after those that have none, since losing far requests improves a mean.
    pub shortfall: Option<f64>,
}

impl Case {
    pub(crate) fn estimate(&self, rival: &str, measure: &Measure) -> Option<Estimate> {
        Estimate::of(self.runs_of(rival).filter_map(|run| measure.of(run)))
    }

    /// What a rival's strategy counted itself, by name.
    pub(crate) fn counters(&self, rival: &str) -> BTreeMap<&str, Estimate> {
        let counts = || self.runs_of(rival).map(|run| &run.strategy_counters);
        let names = distinct(counts().flat_map(|counts| counts.keys().map(String::as_str)));
        let values = |name| counts().filter_map(move |counts| Some(*counts.get(name)? as f64));
        names.into_iter().filter_map(|name| Some((name, Estimate::of(values(name))?))).collect()
    }

    pub(crate) fn ranking(&self, measure: &'static Measure) -> Ranking<'_> {
        let rivals = self.rivals();
        let shortfalls = self.shortfalls(&rivals);
        let place = |rival| {
            let shortfall = shortfalls.get(rival).copied().filter(|_| measure.key != DELIVERY);
            let estimate = self.estimate(rival, measure)?;
            Some(Place { rival, estimate, behind: None, shortfall })
        };
        let mut places: Vec<_> = rivals.into_iter().filter_map(place).collect();
        let cost = |it: &Place| (it.shortfall.unwrap_or(0.0), measure.cost(it.estimate.mean));
        places.sort_by(|a, b| {
            let (a, b) = (cost(a), cost(b));
            a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
        });
        if let [first, others @ ..] = &mut places[..] {
            for place in others {
                place.behind = self.behind(place.rival, first.rival, measure);
            }
        }
        Ranking { case: self, measure, places }
    }

    /// The rivals that fail more than the most reliable, each with the share of requests.
    fn shortfalls<'a>(&self, rivals: &[&'a str]) -> BTreeMap<&'a str, f64> {
        let delivery = Measure::named(DELIVERY).expect("it is in the list");
        let delivered = |name| self.estimate(name, delivery).map_or(0.0, |share| share.mean);
        let most_reliable = rivals.iter().max_by(|a, b| delivered(a).total_cmp(&delivered(b)));
        let gap = |&name| Some((name, self.behind(name, most_reliable?, delivery)?));
        let gaps: Vec<(&str, Estimate)> = rivals.iter().filter_map(gap).collect();
        let matters = |gap: &Estimate| {
            let is_clear = gap.margin.is_none() || gap.is_surely_positive();
            gap.mean > if is_clear { DELIVERY_TOLERANCE } else { LARGE_DELIVERY_GAP }
        };
        // Whatever delivers less than one that fails more does so too.
        let least = gaps.iter().map(|it| it.1).filter(matters).map(|gap| gap.mean);
        let least = least.fold(f64::INFINITY, f64::min);
        gaps.into_iter().map(|(name, gap)| (name, gap.mean)).filter(|it| it.1 >= least).collect()
    }

    /// A seed gives every rival the same requests, so its luck cancels in a pair.
    fn behind(&self, rival: &str, other: &str, measure: &Measure) -> Option<Estimate> {
        let (own, others) = (self.costs(rival, measure), self.costs(other, measure));
        Estimate::of(own.iter().filter_map(|(seed, cost)| Some(cost - others.get(seed)?)))
    }

    fn costs(&self, rival: &str, measure: &Measure) -> BTreeMap<u64, f64> {
        let runs = self.runs_of(rival);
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
    /// Every rival that may be the best.
    pub(crate) fn leaders(&self) -> Vec<&'a str> {
        self.places.iter().filter(|place| place.may_be_best()).map(|place| place.rival).collect()
    }

    /// The rival that beats each of the others, if there is one.
    pub(crate) fn winner(&self) -> Option<&'a str> {
        match self.leaders()[..] {
            [only] if self.places.len() > 1 => Some(only),
            _ => None,
        }
    }

    pub(crate) fn notation(&self) -> Notation {
        self.measure.unit.notation(self.places.iter().map(|place| place.estimate.mean))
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
}
