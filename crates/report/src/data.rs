//! A comparison for other programs: JSON, and tidy CSV.

use std::collections::BTreeMap;
use std::io::{self, Write};

use cacheplane_results::Results;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::comparison::distinct;
use crate::measure::MEASURES;
use crate::ranking::Ranking;
use crate::text::cell;
use crate::{Case, Comparison};

/// Fields of a run that have a file or a column of their own, or are only in the JSON.
const APART: &[&str] =
    &["format", "strategy", "seed", "measures", "timeline", "routers", "scenario"];

/// A line of a CSV file, by column.
pub(crate) type Row = Map<String, Value>;

#[derive(Serialize)]
struct Document<'a> {
    format: u32,
    version: &'static str,
    name: &'a str,
    command: &'a str,
    inputs: &'a BTreeMap<String, String>,
    varied: &'a [String],
    strategies: Vec<&'a str>,
    seeds: Vec<u64>,
    rank_by: &'static str,
    verdict: String,
    warnings: Vec<String>,
    cases: Vec<Value>,
    runs: Vec<Run<'a>>,
    failed_runs: Vec<Value>,
}

#[derive(Serialize)]
struct Run<'a> {
    varied: Row,
    #[serde(flatten)]
    results: &'a Results,
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut runs, mut failed_runs) = (Vec::new(), Vec::new());
        for (case, trial) in self.trials() {
            let varied = self.varied_at(case);
            match &trial.outcome {
                Ok(results) => runs.push(Run { varied, results }),
                Err(error) => failed_runs.push(json!({
                    "varied": varied, "strategy": trial.strategy, "seed": trial.seed, "error": error,
                })),
            }
        }
        let document = Document {
            format: Self::FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            name: &self.name,
            command: &self.command,
            inputs: &self.inputs,
            varied: &self.varied,
            strategies: self.strategies(),
            seeds: self.seeds(),
            rank_by: self.rank_by.key,
            verdict: self.verdict(),
            warnings: self.warnings(),
            cases: self.rankings().map(|ranking| self.case_json(&ranking)).collect(),
            runs,
            failed_runs,
        };
        document.serialize(serializer)
    }
}

impl Comparison {
    fn case_json(&self, ranking: &Ranking) -> Value {
        let places = (1..).zip(&ranking.places).map(|(rank, place)| {
            let mut entry =
                json!({ "rank": rank, "strategy": place.strategy, "behind": place.behind });
            for measure in MEASURES {
                entry[measure.key] = json!(ranking.case.estimate(place.strategy, measure));
            }
            entry["strategy_counters"] = json!(ranking.case.counters(place.strategy));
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

    fn varied_at(&self, case: &Case) -> Row {
        let typed = |text: &String| text.parse().map_or_else(|_| json!(text), Value::Number);
        self.varied.iter().cloned().zip(case.values.iter().map(typed)).collect()
    }

    /// The columns that say whose figures a row has, and then the fields of `figures`.
    fn row(&self, case: &Case, strategy: &str, figures: Value) -> Row {
        let mut row = Row::from_iter([("strategy".to_owned(), json!(strategy))]);
        row.extend(self.varied_at(case));
        flatten("", figures, &mut row);
        row
    }

    /// One row a run, with every figure that its results have.
    pub(crate) fn results_csv(&self, out: impl Write) -> io::Result<()> {
        let rows = self.trials().map(|(case, trial)| {
            let mut row = self.row(case, &trial.strategy, json!({ "seed": trial.seed }));
            if let Ok(Value::Object(mut fields)) = trial.outcome.as_ref().map(|run| json!(run)) {
                fields.retain(|key, _| !APART.contains(&key.as_str()));
                flatten("", fields.into(), &mut row);
            }
            row.insert("error".to_owned(), json!(trial.outcome.as_ref().err()));
            row
        });
        let rows: Vec<_> = rows.collect();
        let mut header = distinct(rows.iter().flat_map(Row::keys).cloned());
        header.sort_by_key(|column| column == "error");
        write_csv(out, Some(header), rows.into_iter())
    }

    /// One row for each strategy, setting, and measure or counter.
    pub(crate) fn summary_csv(&self, out: impl Write) -> io::Result<()> {
        let mut rows = Vec::new();
        for ranking in self.rankings() {
            for (rank, place) in (1..).zip(&ranking.places) {
                let (case, strategy) = (ranking.case, place.strategy);
                let measures = MEASURES.iter().filter_map(|measure| {
                    Some((measure.key.to_owned(), case.estimate(strategy, measure)?))
                });
                let counters = case.counters(strategy).into_iter();
                let counters = counters.map(|(name, it)| (format!("strategy_counters.{name}"), it));
                rows.extend(measures.chain(counters).map(|(key, estimate)| {
                    self.row(case, strategy, json!({ "rank": rank, "measure": key, "": estimate }))
                }));
            }
        }
        write_csv(out, None, rows.into_iter())
    }

    /// One row for each run and interval.
    pub(crate) fn timeline_csv(&self, out: impl Write) -> io::Result<()> {
        self.parts_csv(out, |run| run.timeline.iter().map(|interval| json!(interval)).collect())
    }

    /// One row for each run and router.
    pub(crate) fn routers_csv(&self, out: impl Write) -> io::Result<()> {
        self.parts_csv(out, |run| {
            run.routers.iter().map(|(name, own)| json!({ "router": name, "": own })).collect()
        })
    }

    fn parts_csv(&self, out: impl Write, parts: fn(&Results) -> Vec<Value>) -> io::Result<()> {
        let runs =
            self.trials().filter_map(|(case, trial)| Some((case, trial.outcome.as_ref().ok()?)));
        let rows = runs.flat_map(|(case, run)| {
            let row =
                move |part| self.row(case, &run.strategy, json!({ "seed": run.seed, "": part }));
            parts(run).into_iter().map(row)
        });
        write_csv(out, None, rows)
    }
}

/// Adds each field under its dotted path. The fields of a table without a name go in directly.
pub(crate) fn flatten(path: &str, value: Value, row: &mut Row) {
    let Value::Object(fields) = value else {
        row.insert(path.to_owned(), value);
        return;
    };
    for (key, field) in fields {
        flatten(&if path.is_empty() { key } else { format!("{path}.{key}") }, field, row);
    }
}

/// Without a `header`, the columns are those of the first row.
pub(crate) fn write_csv(
    out: impl Write,
    header: Option<Vec<String>>,
    rows: impl Iterator<Item = Row>,
) -> io::Result<()> {
    let mut rows = rows.peekable();
    let Some(first) = rows.peek() else { return Ok(()) };
    let header = header.unwrap_or_else(|| first.keys().cloned().collect());
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|column| cell(column).into_owned()))?;
    for row in rows {
        writer.write_record(header.iter().map(|key| row.get(key).map(text).unwrap_or_default()))?;
    }
    writer.flush()
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => cell(text).into_owned(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join("; "),
        _ => value.to_string(),
    }
}
