//! Refuses a file whose parts do not fit together, before any run is spent on it.

use super::{Claim, Experiment, Known, Paper, rival};
use crate::Error;
use crate::error::unknown;
use crate::settings::Source;

const MAX_SEEDS: u64 = 1000;

/// One entry of a list in the file, at which errors are placed.
struct Entry<'a> {
    source: &'a Source,
    list: &'a str,
    nth: String,
}

impl Entry<'_> {
    fn require(&self, holds: bool, key: &str, expected: &str) -> Result<(), Error> {
        self.source.require(holds, &[self.list, &self.nth, key], expected)
    }

    /// Each of `names` must be one of the `known`.
    fn names(
        &self,
        key: &str,
        kind: &str,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        known: &[impl AsRef<str>],
    ) -> Result<(), Error> {
        let known = || known.iter().map(AsRef::as_ref);
        let stranger = names.into_iter().find(|name| known().all(|it| it != name.as_ref()));
        let cause = stranger.map(|name| unknown(kind, name.as_ref(), known()));
        cause.map_or(Ok(()), |cause| Err(self.source.error(&[self.list, &self.nth, key], cause)))
    }

    fn list(&self, key: &str, items: &[String]) -> Result<(), Error> {
        let repeats = (0..items.len()).any(|nth| items[..nth].contains(&items[nth]));
        self.require(
            !items.is_empty() && !repeats,
            key,
            "a list of one or more, none of them twice",
        )
    }

    fn seeds(&self, seeds: Option<u64>) -> Result<(), Error> {
        let is_enough = seeds.is_none_or(|seeds| (2..=MAX_SEEDS).contains(&seeds));
        self.require(
            is_enough,
            "seeds",
            &format!("from 2 to {MAX_SEEDS}: a verdict needs an interval"),
        )
    }

    fn new_name<'a>(
        &self,
        name: &str,
        mut earlier: impl Iterator<Item = &'a String>,
    ) -> Result<(), Error> {
        self.require(
            !name.is_empty() && earlier.all(|it| it != name),
            "name",
            "given, and unlike the others",
        )
    }
}

impl Paper {
    pub(super) fn check(&self, known: Known) -> Result<(), Error> {
        let source = &self.source;
        source.require(!self.experiments.is_empty(), &["experiments"], "a list of one or more")?;
        let entry = |list, nth: usize| Entry { source, list, nth: nth.to_string() };
        let strategies = with(known.strategies, self.variants.keys());
        let measures = with(known.measures, self.measures.keys());
        let known = Known { strategies: &strategies, measures: &measures, ..known };
        for (nth, reading) in self.readings.iter().enumerate() {
            let entry = entry("readings", nth);
            entry.new_name(&reading.name, self.readings[..nth].iter().map(|it| &it.name))?;
            entry.names("set_for", "strategy", reading.set_for.keys(), &strategies)?;
            entry.seeds(reading.seeds)?;
        }
        for (nth, experiment) in self.experiments.iter().enumerate() {
            let entry = entry("experiments", nth);
            entry.new_name(&experiment.name, self.experiments[..nth].iter().map(|it| &it.name))?;
            self.check_experiment(experiment, &entry, known)?;
        }
        let mut claims = self.claims.iter().enumerate();
        claims.try_for_each(|(nth, claim)| self.check_claim(claim, &entry("claims", nth), known))
    }

    fn check_experiment(&self, it: &Experiment, entry: &Entry, known: Known) -> Result<(), Error> {
        entry.require(!it.scenario.is_empty(), "scenario", "given, here or under [defaults]")?;
        let lists =
            [("strategies", &it.strategies), ("measures", &it.measures), ("values", &it.values)];
        lists.into_iter().try_for_each(|(key, items)| entry.list(key, items))?;
        entry.require(
            it.vary.is_some() || it.values == [""],
            "values",
            "left out without `vary`",
        )?;
        let is_other = !matches!(it.vary.as_deref(), Some("seed" | "strategy" | "strategy.name"));
        entry.require(is_other, "vary", "another key: `seeds` and `strategies` vary those")?;
        entry.seeds(it.seeds)?;
        let readings: Vec<_> = self.readings.iter().map(|reading| &reading.name).collect();
        entry.names("readings", "reading", &it.readings, &readings)?;
        entry.names("strategies", "strategy", &it.strategies, known.strategies)?;
        entry.names("over", "strategy", &it.over, &it.strategies)?;
        if it.across.as_deref() == Some("time") {
            let is_plain = it.vary.is_none() && it.over.is_none();
            entry.require(is_plain, "across", "left out with `vary` or `over`")?;
            return entry.names("measures", "measure over time", &it.measures, known.trends);
        }
        entry.names("across", "measure", &it.across, known.measures)?;
        entry.names("measures", "measure", &it.measures, known.measures)
    }

    fn check_claim(&self, it: &Claim, entry: &Entry, known: Known) -> Result<(), Error> {
        entry.require(!it.claim.is_empty(), "claim", "given, in words")?;
        entry.list("experiments", &it.experiments)?;
        entry.list("strategies", &it.strategies)?;
        let names: Vec<_> = self.experiments.iter().map(|experiment| &experiment.name).collect();
        entry.names("experiments", "experiment", &it.experiments, &names)?;
        let has_reading = self.readings_for(it).next().is_some();
        entry.require(has_reading, "experiments", "ones that have a reading in common")?;
        entry.names("measure", "measure", [&it.measure], known.measures)?;
        entry.names("correlation", "measure", &it.correlation, known.measures)?;
        let kinds = [!it.minus.is_empty(), !it.over.is_empty(), it.correlation.is_some()];
        let is_one = kinds.into_iter().filter(|&is_used| is_used).count() <= 1;
        entry.require(is_one, "claim", "about at most one of `minus`, `over` and `correlation`")?;
        let limits = [it.above, it.below];
        let is_limited = limits != [None; 2] && limits.iter().flatten().all(|it| it.is_finite());
        entry.require(is_limited, "claim", "limited by a number in `above`, `below` or both")?;
        let is_open = it.above.zip(it.below).is_none_or(|(above, below)| above < below);
        entry.require(is_open, "below", "more than `above`")?;
        for experiment in self.experiments_of(it) {
            entry.names("strategies", "strategy", &it.strategies, &experiment.strategies)?;
            entry.names("at", "value", &it.at, &experiment.values)?;
            for (key, rivals) in [("minus", &it.minus), ("over", &it.over)] {
                let rivals = || rivals.iter().map(|text| rival(text));
                entry.names(key, "strategy", rivals().map(|it| it.0), &experiment.strategies)?;
                entry.names(key, "value", rivals().filter_map(|it| it.1), &experiment.values)?;
            }
        }
        Ok(())
    }
}

fn with<'a>(known: &[&'a str], own: impl Iterator<Item = &'a String>) -> Vec<&'a str> {
    known.iter().copied().chain(own.map(String::as_str)).collect()
}
