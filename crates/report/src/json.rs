//! A comparison as `results.json`.

use std::collections::BTreeMap;

use cacheplane_results::Results;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::csv::Row;
use crate::measure::MEASURES;
use crate::ranking::Ranking;
use crate::sizing::{Candidate, Sizing};
use crate::{Case, Comparison, Rival, links};

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    version: &'static str,
    name: &'a str,
    command: &'a str,
    inputs: &'a BTreeMap<String, String>,
    varied: &'a [String],
    versus: &'a [String],
    strategies: Vec<&'a str>,
    rivals: Vec<&'a str>,
    seeds: Vec<u64>,
    rank_by: &'static str,
    goals: Vec<String>,
    verdict: String,
    warnings: Vec<String>,
    cases: Vec<Value>,
    sizings: Vec<Value>,
    runs: Vec<Run<'a>>,
    failed_runs: Vec<Value>,
}

#[derive(Serialize)]
struct Run<'a> {
    varied: Row,
    #[serde(flatten)]
    rival: Row,
    #[serde(flatten)]
    results: &'a Results,
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut runs, mut failed_runs) = (Vec::new(), Vec::new());
        for (case, trial) in self.trials() {
            let (varied, rival) = (self.varied_at(case), self.rival_json(&trial.rival));
            match &trial.outcome {
                Ok(results) => runs.push(Run { varied, rival, results }),
                Err(error) => {
                    let (strategy, seed) = (&trial.rival.strategy, trial.seed);
                    let run = json!({ "varied": varied, "strategy": strategy, "seed": seed, "error": error });
                    failed_runs.push(extended(run, rival));
                }
            }
        }
        let document = Document {
            format: Self::FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            name: &self.name,
            command: &self.command,
            inputs: &self.inputs,
            varied: &self.varied,
            versus: &self.versus,
            strategies: self.strategies(),
            rivals: self.rivals(),
            seeds: self.seeds(),
            rank_by: self.rank_by.key,
            goals: self.goals.iter().map(|goal| goal.condition.to_string()).collect(),
            verdict: self.verdict(),
            warnings: self.warnings(),
            cases: self.rankings().map(|ranking| self.case_json(&ranking)).collect(),
            sizings: self.sizings().iter().map(|sizing| self.sizing_json(sizing)).collect(),
            runs,
            failed_runs,
        };
        document.serialize(serializer)
    }
}

impl Comparison {
    fn case_json(&self, ranking: &Ranking) -> Value {
        let places = (1..).zip(&ranking.places).map(|(rank, place)| {
            let rival = ranking.case.rival(place.rival);
            let entry = json!({ "rank": rank, "strategy": rival.strategy, "behind": place.behind });
            let mut entry = extended(entry, self.rival_json(rival));
            for measure in MEASURES {
                entry[measure.key] = json!(ranking.case.estimate(place.rival, measure));
            }
            entry["strategy_counters"] = json!(ranking.case.counters(place.rival));
            entry
        });
        json!({
            "varied": self.varied_at(ranking.case),
            "verdict": ranking.verdict(),
            "winner": ranking.winner(),
            "leaders": ranking.leaders(),
            "bound": ranking.case.floor,
            "ranking": places.collect::<Vec<_>>(),
        })
    }

    fn sizing_json(&self, sizing: &Sizing) -> Value {
        let candidate = |it: &Candidate| {
            let rival = it.case.rival(it.rival);
            let entry = json!({
                "varied": self.varied_at(it.case),
                "strategy": rival.strategy,
                "meets": it.meets(),
                "seeds_met": it.seeds[0],
                "cache_capacity": it.total,
                "cache_unit": it.runs().next().map(|run| run.cache_unit),
                "busiest_link": links::busiest(it.runs()),
            });
            extended(entry, self.rival_json(rival))
        };
        json!({
            "verdict": sizing.verdict(),
            "smallest": sizing.smallest().map(candidate),
            "candidates": sizing.candidates.iter().map(candidate).collect::<Vec<_>>(),
        })
    }

    pub(crate) fn varied_at(&self, case: &Case) -> Row {
        self.varied.iter().cloned().zip(case.values.iter().map(|value| typed(value))).collect()
    }

    pub(crate) fn versus_of(&self, rival: &Rival) -> Row {
        let values = rival.values.iter().map(|value| value.as_deref().map_or(Value::Null, typed));
        self.versus.iter().cloned().zip(values).collect()
    }

    /// Empty where a rival is only its strategy.
    fn rival_json(&self, rival: &Rival) -> Row {
        let fields = [("rival", json!(rival.name)), ("versus", self.versus_of(rival).into())];
        let fields = fields.into_iter().filter(|_| !self.versus.is_empty());
        fields.map(|(key, value)| (key.to_owned(), value)).collect()
    }
}

fn typed(text: &str) -> Value {
    text.parse().map_or_else(|_| json!(text), Value::Number)
}

fn extended(mut entry: Value, more: Row) -> Value {
    more.into_iter().for_each(|(key, value)| entry[key] = value);
    entry
}
