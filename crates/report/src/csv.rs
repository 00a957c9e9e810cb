//! A comparison as tidy tables, and as CSV.

use std::collections::BTreeMap;
use std::io::{self, Write};

use cacheplane_results::{Results, csv_cell};
use serde::Serialize;
use serde_json::{Map, Number, Value, json};

use crate::comparison::distinct;
use crate::measure::MEASURES;
use crate::quantity::Dimension;
use crate::{Case, Comparison, Quantity, Rival};

/// A line of a CSV file, by column.
pub(crate) type Row = Map<String, Value>;

/// Gives the rows of a run.
type Parts = fn(&Results) -> Vec<Value>;

/// The fields of a run that have a file of their own, under their name.
pub(crate) const PARTS: &[(&str, Parts)] = &[
    ("timeline", |run| listed(&run.timeline)),
    ("routers", |run| named("router", &run.routers)),
    ("links", |run| listed(&run.links)),
    ("access_routers", |run| named("router", &run.access_routers)),
    ("origins", |run| named("origin", &run.origins)),
    ("delay_distribution", |run| listed(&run.delay_distribution)),
    ("hops_distribution", |run| listed(&run.hops_distribution)),
];

/// Fields of a run that have a column of their own, or are only in the JSON.
const APART: &[&str] = &["format", "strategy", "seed", "measures", "scenario"];

fn listed(parts: &[impl Serialize]) -> Vec<Value> {
    parts.iter().map(|part| json!(part)).collect()
}

fn named(column: &str, parts: &BTreeMap<String, impl Serialize>) -> Vec<Value> {
    parts.iter().map(|(name, part)| json!({ column: name, "": part })).collect()
}

/// The columns that say whose figures a row has.
#[derive(Default)]
struct Owner {
    before: Row,
    /// Each value that has a unit again, as a plain number that sorts.
    after: Row,
}

impl Owner {
    fn row(&self, figures: Value) -> Row {
        let mut row = self.before.clone();
        flatten("", figures, &mut row);
        row.extend(self.after.clone());
        row
    }
}

impl Comparison {
    /// Gives the owner of a case and rival.
    fn owners(&self) -> impl Fn(&Case, &Rival) -> Owner {
        let settings = |case, rival| self.varied_at(case).into_iter().chain(self.versus_of(rival));
        let quantity = |value: &Value| match value {
            Value::String(text) => Quantity::parse(text),
            other => Quantity::parse(&other.to_string()),
        };
        let all = self.trials().flat_map(|(case, trial)| settings(case, &trial.rival));
        let texts =
            distinct(all.filter_map(|(key, value)| Some((key, value.as_str()?.to_owned()))));
        let units = texts
            .into_iter()
            .filter_map(|(key, text)| Some((key, Quantity::parse(&text)?.dimension)));
        let units: Vec<(String, Dimension)> = distinct(units);
        move |case, rival| {
            let mut before = Row::from_iter([("strategy".to_owned(), json!(rival.strategy))]);
            before.extend(self.varied_at(case));
            before.extend((!self.versus.is_empty()).then(|| ("rival".into(), json!(rival.name))));
            before.extend(self.versus_of(rival));
            let numbers = units.iter().filter_map(|(key, dimension)| {
                let number = quantity(&before[key]).and_then(|it| it.of(*dimension));
                // Through its text, so that a whole number has no point.
                let number = number.and_then(|it| it.to_string().parse::<Number>().ok());
                Some((format!("{key}_{}", dimension.suffix()?), json!(number)))
            });
            Owner { after: numbers.collect(), before }
        }
    }

    /// The rows of the CSV file of this name, such as `summary`, with their types.
    pub fn table(&self, name: &str) -> Option<Vec<Row>> {
        match name {
            "results" => Some(self.result_rows()),
            "summary" => Some(self.summary_rows()),
            _ => Some(self.part_rows(PARTS.iter().find(|part| part.0 == name)?.1).collect()),
        }
    }

    pub(crate) fn results_csv(&self, out: impl Write) -> io::Result<()> {
        let rows = self.result_rows();
        let mut header = columns_of(rows.iter().cloned());
        header.sort_by_key(|column| column == "error");
        write_csv(out, &header, rows)
    }

    pub(crate) fn summary_csv(&self, out: impl Write) -> io::Result<()> {
        let rows = self.summary_rows();
        write_csv(out, &columns_of(rows.first().cloned()), rows)
    }

    pub(crate) fn parts_csv(&self, out: impl Write, parts: Parts) -> io::Result<()> {
        // Made twice and never held, since a large network has millions.
        write_csv(out, &columns_of(self.part_rows(parts)), self.part_rows(parts))
    }

    /// One row a run, with every figure that its results have.
    fn result_rows(&self) -> Vec<Row> {
        let owner = self.owners();
        let rows = self.trials().map(|(case, trial)| {
            let mut fields = match trial.outcome.as_ref().map(|run| json!(run)) {
                Ok(Value::Object(fields)) => fields,
                _ => Row::new(),
            };
            fields.retain(|key, _| {
                !APART.contains(&&**key) && PARTS.iter().all(|part| part.0 != key)
            });
            let mut row = owner(case, &trial.rival).row(json!({ "seed": trial.seed, "": fields }));
            row.insert("error".to_owned(), json!(trial.outcome.as_ref().err()));
            row
        });
        rows.collect()
    }

    /// One row for each rival, setting, and measure or counter.
    fn summary_rows(&self) -> Vec<Row> {
        let (owner, mut rows) = (self.owners(), Vec::new());
        for ranking in self.rankings() {
            for (rank, place) in (1..).zip(&ranking.places) {
                let (case, rival) = (ranking.case, place.rival);
                let measures = MEASURES.iter().filter_map(|measure| {
                    Some((measure.key.to_owned(), case.estimate(rival, measure)?))
                });
                let counters = case.counters(rival).into_iter();
                let counters = counters.map(|(name, it)| (format!("strategy_counters.{name}"), it));
                let owner = owner(case, case.rival(rival));
                rows.extend(measures.chain(counters).map(|(key, estimate)| {
                    owner.row(json!({ "rank": rank, "measure": key, "": estimate }))
                }));
            }
        }
        rows
    }

    /// One row for each run and part of it.
    fn part_rows(&self, parts: Parts) -> impl Iterator<Item = Row> {
        let owner = self.owners();
        let runs = self.trials().filter_map(move |(case, trial)| {
            Some((owner(case, &trial.rival), trial.outcome.as_ref().ok()?))
        });
        runs.flat_map(move |(owner, run)| {
            let row = move |part| owner.row(json!({ "seed": run.seed, "": part }));
            parts(run).into_iter().map(row)
        })
    }
}

/// The names of the tables that each run has.
pub fn run_table_names() -> impl Iterator<Item = &'static str> {
    PARTS.iter().map(|part| part.0)
}

/// The rows of one of those.
pub fn run_table(run: &Results, name: &str) -> Option<Vec<Row>> {
    let (owner, parts) = (Owner::default(), PARTS.iter().find(|part| part.0 == name)?.1);
    Some(parts(run).into_iter().map(|part| owner.row(part)).collect())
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

/// Those that any row has.
pub(crate) fn columns_of(rows: impl IntoIterator<Item = Row>) -> Vec<String> {
    distinct(rows.into_iter().flat_map(|row| row.into_iter().map(|(column, _)| column)))
}

/// Without any column, the file is empty.
pub(crate) fn write_csv(
    out: impl Write,
    header: &[String],
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    if header.is_empty() {
        return Ok(());
    }
    let mut writer = ::csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|column| csv_cell(column).into_owned()))?;
    for row in rows {
        writer.write_record(header.iter().map(|key| row.get(key).map(text).unwrap_or_default()))?;
    }
    writer.flush()
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => csv_cell(text).into_owned(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join("; "),
        _ => value.to_string(),
    }
}
