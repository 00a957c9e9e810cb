//! A paper's experiments and claims, as a file. `docs/papers/experiments.md` describes it for users.

mod check;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::{Deserialize, Deserializer};

use crate::Error;
use crate::input::Input;
use crate::settings::{MAX_FILE_BYTES, Source};

/// What `cacheplane reproduce` runs and judges.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Paper {
    format: Option<u32>,
    /// What the report is called. The default is the file's name.
    pub title: String,
    /// What a reader should know first.
    pub about: String,
    /// Strategies with settings of their own: each label's overrides.
    pub variants: BTreeMap<String, Vec<String>>,
    /// Measures beyond those that `compare` has.
    pub measures: BTreeMap<String, Measure>,
    /// At least one.
    pub readings: Vec<Reading>,
    defaults: Experiment,
    /// With the defaults filled in.
    pub experiments: Vec<Experiment>,
    /// What the paper says that they show.
    pub claims: Vec<Claim>,
    /// Whether the experiments were made smaller.
    #[serde(skip)]
    pub quick: bool,
    #[serde(skip)]
    source: Source,
}

/// A field of the results, or the ratio of two.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Measure {
    /// Its name in charts and tables.
    pub title: String,
    /// A dotted path in the results.
    pub field: String,
    /// Another, to divide by.
    pub per: Option<String>,
    /// Whether it is shown as a percentage.
    #[serde(default)]
    pub percent: bool,
}

/// One way to settle what the paper leaves open.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reading {
    /// Short enough for a legend.
    pub name: String,
    /// What it takes the paper to mean.
    pub about: String,
    set: Vec<String>,
    /// Further overrides for some strategies, by label.
    set_for: BTreeMap<String, Vec<String>>,
    /// Further overrides with `--quick`.
    set_if_quick: Vec<String>,
    /// The most seeds, where its runs are slow.
    seeds: Option<u64>,
}

/// Strategies × the values of one key × readings × seeds.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Experiment {
    /// What claims and files call it.
    pub name: String,
    /// Its heading.
    pub title: String,
    /// What to say under that.
    pub about: String,
    /// A built-in scenario, or a file.
    pub scenario: String,
    set: Vec<String>,
    /// Names of strategies, or labels of variants.
    pub strategies: Vec<String>,
    /// Those that it is run under.
    pub readings: Vec<String>,
    seeds: Option<u64>,
    /// The key that it varies, if any.
    pub vary: Option<String>,
    /// That key's values. Without a key there is one, which is empty.
    #[serde(deserialize_with = "texts")]
    pub values: Vec<String>,
    /// What it charts.
    pub measures: Vec<String>,
    /// A strategy by whose figure the others' are divided.
    pub over: Option<String>,
    /// `time`, or a measure, to chart across in place of the values.
    pub across: Option<String>,
    /// Whether charts of mean hops show the bound.
    #[serde(rename = "bound")]
    has_bound: Option<bool>,
    /// What `--quick` lays over it.
    quick: Option<Box<Self>>,
}

/// That a figure lies between two limits, at every value of some experiments.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Claim {
    /// In words.
    pub claim: String,
    /// Their names.
    pub experiments: Vec<String>,
    /// Only at these values, if any are given.
    #[serde(deserialize_with = "texts")]
    pub at: Vec<String>,
    /// Whose figure, each in turn.
    pub strategies: Vec<String>,
    /// Which figure.
    pub measure: String,
    /// Rivals whose figure is subtracted from it, each in turn. See [`rival`].
    pub minus: Vec<String>,
    /// Rivals whose figure it is divided by.
    pub over: Vec<String>,
    /// A measure. The figure is then the correlation of the two, across the values.
    pub correlation: Option<String>,
    /// The lower limit.
    pub above: Option<f64>,
    /// The upper limit.
    pub below: Option<f64>,
}

/// A rival's label, and the value that it is taken at, if not the same: as in `fptc@50`.
pub fn rival(text: &str) -> (&str, Option<&str>) {
    text.split_once('@').map_or((text, None), |(label, value)| (label, Some(value)))
}

/// What the names in a file may refer to, besides each other.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    /// The registry's.
    pub strategies: &'a [&'a str],
    /// The measures of a whole run.
    pub measures: &'a [&'a str],
    /// Those that have a timeline.
    pub trends: &'a [&'a str],
}

impl Paper {
    /// The version of this format.
    const FORMAT: u32 = 1;

    /// Reads a file. A scenario file that it names is looked for beside it.
    pub fn from_file(path: &Path, quick: bool, known: Known) -> Result<Self, Error> {
        let text = Input::open(path)?.lines(MAX_FILE_BYTES)?.text(MAX_FILE_BYTES)?;
        let mut paper = Self::from_text(&path.display().to_string(), &text, quick, known)?;
        for Experiment { scenario, .. } in &mut paper.experiments {
            let beside = path.with_file_name(&scenario);
            if beside.is_file() {
                *scenario = beside.display().to_string();
            }
        }
        Ok(paper)
    }

    /// Reads a text that errors will call `name`.
    pub fn from_text(name: &str, text: &str, quick: bool, known: Known) -> Result<Self, Error> {
        let source = Source::new(name, text, &[])?;
        let table = source.table()?;
        let is_ours = |format: &toml::Value| format.as_integer() == Some(Self::FORMAT.into());
        let expected = format!("{}, the only one that this program reads", Self::FORMAT);
        source.require(table.get("format").is_none_or(is_ours), &["format"], &expected)?;
        let read: Self = source.deserialize(table)?;
        let mut paper = Self { quick, source, ..read };
        if paper.title.is_empty() {
            name.clone_into(&mut paper.title);
        }
        if paper.readings.is_empty() {
            paper.readings.push(Reading { name: "as written".into(), ..Reading::default() });
        }
        let readings: Vec<_> = paper.readings.iter().map(|it| it.name.clone()).collect();
        let plain = Experiment { readings, seeds: Some(5), ..Experiment::default() };
        for own in &mut paper.experiments {
            let smaller = [&paper.defaults.quick, &own.quick].into_iter().flatten();
            let layers = [&paper.defaults, own].into_iter();
            let layers = layers.chain(smaller.filter(|_| quick).map(|it| &**it));
            *own = layers.fold(plain.clone(), Experiment::with);
            own.values.extend((own.vary.is_none() && own.values.is_empty()).then(String::new));
        }
        paper.check(known)?;
        Ok(paper)
    }

    /// The file as it was read.
    pub fn text(&self) -> &str {
        self.source.text()
    }

    /// An error at the `nth` entry of `list`, such as `experiments`.
    pub fn error(&self, list: &str, nth: usize, cause: impl fmt::Display) -> Error {
        self.source.error(&[list, &nth.to_string()], cause.to_string())
    }

    /// The readings of `experiment`, in the file's order.
    pub fn readings_of<'a>(&'a self, experiment: &Experiment) -> impl Iterator<Item = &'a Reading> {
        self.readings.iter().filter(|reading| experiment.readings.contains(&reading.name))
    }

    /// The experiments that `claim` is about.
    pub fn experiments_of<'a>(&'a self, claim: &Claim) -> impl Iterator<Item = &'a Experiment> {
        self.experiments.iter().filter(|experiment| claim.experiments.contains(&experiment.name))
    }

    /// The readings that all of those have. Under another, the claim would cover less.
    pub fn readings_for<'a>(&'a self, claim: &Claim) -> impl Iterator<Item = &'a Reading> {
        let has_all =
            |it: &&Reading| self.experiments_of(claim).all(|own| own.readings.contains(&it.name));
        self.readings.iter().filter(has_all)
    }

    /// The overrides that make one run's scenario. The later ones win.
    pub fn overrides(
        &self,
        experiment: &Experiment,
        reading: &Reading,
        value: &str,
        strategy: &str,
    ) -> Vec<String> {
        let of_variant = self.variants.get(strategy).into_iter().flatten();
        let of_reading =
            reading.set.iter().chain(reading.set_for.get(strategy).into_iter().flatten());
        let smaller = reading.set_if_quick.iter().filter(|_| self.quick);
        let sets =
            experiment.set.iter().chain(of_variant).chain(of_reading).chain(smaller).cloned();
        let varied = experiment.vary.iter().map(|key| format!("{key}={value}"));
        std::iter::once(format!("strategy.name={strategy}")).chain(sets).chain(varied).collect()
    }
}

impl Experiment {
    /// How many seeds it has under `reading`.
    pub fn seeds(&self, reading: &Reading) -> u64 {
        self.seeds.into_iter().chain(reading.seeds).min().unwrap_or(0)
    }

    /// Whether charts of mean hops show the bound.
    pub fn has_bound(&self) -> bool {
        self.has_bound == Some(true)
    }

    /// Each key of `later` replaces this one's, but overrides add up.
    fn with(self, later: &Self) -> Self {
        fn or<T: Default + PartialEq>(later: T, earlier: T) -> T {
            if later == T::default() { earlier } else { later }
        }
        let later = later.clone();
        Self {
            name: or(later.name, self.name),
            title: or(later.title, self.title),
            about: or(later.about, self.about),
            scenario: or(later.scenario, self.scenario),
            set: [self.set, later.set].concat(),
            strategies: or(later.strategies, self.strategies),
            readings: or(later.readings, self.readings),
            seeds: later.seeds.or(self.seeds),
            vary: later.vary.or(self.vary),
            values: or(later.values, self.values),
            measures: or(later.measures, self.measures),
            over: later.over.or(self.over),
            across: later.across.or(self.across),
            has_bound: later.has_bound.or(self.has_bound),
            quick: None,
        }
    }
}

/// Values of any type, as they would follow `--set KEY=`.
fn texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let text = |value: toml::Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    Ok(Vec::deserialize(deserializer)?.into_iter().map(text).collect())
}
