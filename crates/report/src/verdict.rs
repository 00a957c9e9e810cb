//! The answer, in words.

use crate::Comparison;
use crate::comparison::distinct;
use crate::measure::MEASURES;
use crate::ranking::{Place, Ranking};
use crate::text::{counted, some_of};

const NO_FIGURE: &str = "No run gave a figure to rank.";

impl Ranking<'_> {
    /// Its first sentence is the answer.
    pub(crate) fn verdict(&self) -> String {
        self.verdict_on_all() + &self.best_deployable().unwrap_or_default()
    }

    /// If the first is only a yardstick, a sentence on the best that is not.
    fn best_deployable(&self) -> Option<String> {
        let (first, best) = (self.places.first()?, self.first_deployable()?);
        let value = self.notation().value(&best.estimate);
        (first.rival != best.rival).then(|| {
            format!(" {} can only be simulated; of those that can be deployed, {} ranks first, with {value}.", first.rival, best.rival)
        })
    }

    fn first_deployable(&self) -> Option<&Place<'_>> {
        self.places.iter().find(|place| !self.case.rival(place.rival).simulated_only)
    }

    fn verdict_on_all(&self) -> String {
        let (reliable, failing) =
            self.places.split_at(self.places.partition_point(|it| it.shortfall.is_none()));
        let names: Vec<_> = failing.iter().map(|place| place.rival).collect();
        let fails =
            if names.len() == 1 { "fails more and so ranks" } else { "fail more and so rank" };
        let last = format!("{} {fails} last.", some_of(&names));
        match reliable {
            _ if failing.is_empty() => self.verdict_among(reliable),
            [] => last,
            [only] => format!("{} delivers the most requests. {last}", only.rival),
            _ => format!("{last} Of the rest: {}", self.verdict_among(reliable)),
        }
    }

    fn verdict_among(&self, places: &[Place]) -> String {
        let [first, others @ ..] = places else {
            return NO_FIGURE.to_owned();
        };
        let Some(second) = others.first() else { return self.describe(first.rival) };
        let (notation, best) = (self.notation(), self.measure.superlative());
        let (name, value) = (first.rival, notation.value(&first.estimate));
        let leaders = self.leaders();
        let is_equal = |place: &&Place| {
            place.behind.is_some_and(|gap| gap.mean == 0.0 && gap.margin.unwrap_or(0.0) == 0.0)
        };
        let equals = [first].into_iter().chain(others.iter().filter(is_equal));
        let equals: Vec<_> = equals.map(|place| place.rival).collect();
        let one_seed = first.estimate.seeds == 1;
        if equals.len() > 1 && (one_seed || equals == leaders) {
            return format!("{} tie for {best}, {value}.", some_of(&equals));
        }
        match second.behind {
            Some(lead) if leaders.len() == 1 => format!(
                "{name} has {best}, {value}. Seed for seed it beats the next, {}, by {}.",
                second.rival,
                notation.difference(&lead),
            ),
            _ if one_seed => {
                format!("{name} has {best}, {value}, but one seed cannot tell a win from chance.")
            }
            _ => format!(
                "Too close to call: {name} has {best}, {value}, but {} cannot tell it from {}.",
                counted(first.estimate.seeds, "seed"),
                some_of(&leaders[1..]),
            ),
        }
    }

    /// The main figures of a rival that stands alone.
    fn describe(&self, rival: &str) -> String {
        let figures = MEASURES.iter().take(3).filter_map(|measure| {
            let estimate = self.case.estimate(rival, measure)?;
            let value = measure.unit.notation([estimate.mean]).value(&estimate);
            Some(format!("{} {value}", measure.title.to_lowercase()))
        });
        format!("{rival}: {}.", figures.collect::<Vec<_>>().join(", "))
    }
}

impl Comparison {
    /// The answer over all cases.
    pub(crate) fn verdict(&self) -> String {
        let rankings: Vec<_> = self.rankings().collect();
        match (&rankings[..], &self.rivals()[..]) {
            _ if !self.goals.is_empty() && self.ranks_any() => self.verdict_on_goals(),
            ([only], _) => only.verdict(),
            (_, [rival]) => self.range_of(rival),
            _ => self.wins(&rankings) + &self.deployable_wins(&rankings).unwrap_or_default(),
        }
    }

    /// What the settings do to a lone rival.
    fn range_of(&self, rival: &str) -> String {
        let measure = self.rank_by;
        let figures =
            self.cases.iter().filter_map(|case| Some((case, case.estimate(rival, measure)?)));
        let mut figures: Vec<_> = figures.collect();
        figures.sort_by(|a, b| measure.cost(a.1.mean).total_cmp(&measure.cost(b.1.mean)));
        let Some(((at_best, best), (at_worst, worst))) = figures.first().zip(figures.last()) else {
            return NO_FIGURE.to_owned();
        };
        let notation = measure.unit.notation([best.mean, worst.mean]);
        let [best, worst] = [best, worst].map(|estimate| notation.value(estimate));
        let title = measure.title.to_lowercase();
        if best == worst && figures.len() == self.cases.len() {
            return format!("{rival} has the same {title}, {best}, at every setting.");
        }
        format!(
            "{rival} has {}, {best},{}. At worst it has {worst},{}.",
            measure.superlative(),
            self.at(at_best),
            self.at(at_worst),
        )
    }

    /// If a yardstick is first anywhere, a sentence on the others.
    fn deployable_wins(&self, rankings: &[Ranking]) -> Option<String> {
        let firsts = rankings.iter().filter_map(|it| Some(it.case.rival(it.places.first()?.rival)));
        let yardstick = firsts.into_iter().find(|rival| rival.simulated_only)?;
        let best: Vec<_> =
            rankings.iter().filter_map(|it| Some(it.first_deployable()?.rival)).collect();
        let (count, name) = *tally(&best).first()?;
        Some(format!(
            " {} can only be simulated; of those that can be deployed, {name} ranks first at {count} of {} settings.",
            yardstick.name,
            rankings.len(),
        ))
    }

    fn wins(&self, rankings: &[Ranking]) -> String {
        let (all, mut best) = (rankings.len(), self.rank_by.superlative());
        if rankings.iter().flat_map(|it| &it.places).any(|place| place.shortfall.is_some()) {
            best += ", of those that deliver the most,";
        }
        let winners: Vec<_> = rankings.iter().filter_map(Ranking::winner).collect();
        match tally(&winners)[..] {
            [] => {
                let firsts = rankings.iter().filter_map(|it| Some(it.places.first()?.rival));
                let Some(&(count, name)) = tally(&firsts.collect::<Vec<_>>()).first() else {
                    return NO_FIGURE.to_owned();
                };
                let seeds = counted(self.seeds().len(), "seed");
                format!(
                    "No {} clearly has {best} at any of the {all} settings. {name} ranks first at \
                     {count}, but {seeds} cannot tell that from chance.",
                    self.noun(),
                )
            }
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

/// How often each name occurs, most first.
fn tally<'a>(names: &[&'a str]) -> Vec<(usize, &'a str)> {
    let count = |name| (names.iter().filter(|&&other| other == name).count(), name);
    let mut counts: Vec<_> = distinct(names.iter().copied()).into_iter().map(count).collect();
    counts.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    counts
}
