//! Logs with one JSON object a line. A field is called by its path, as in `request.uri`.

use std::borrow::Cow;

use cacheplane_core::Map;
use serde_json::Value;

use super::layout::{Field, Layout};
use super::logs::without_prefix;
use super::role::{ByRole, Role, Values};
use super::text::rows;
use super::web_log::Line;
use super::{Reject, describe};
use crate::error::{Fault, quoted};
use crate::input::table::{heading, is_absent};
use crate::recognise::{JUDGED_LINES, most};
use crate::settings::Workload;

/// The most fields that are told apart.
const MAX_FIELDS: usize = 1000;
/// What lies under these keys is not about the client's request, whatever it is called.
const ELSEWHERE: &str = "upstream backend origin cache headers resp_headers tls referer referrer \
    agent user_agent useragent geo geoip server destination host observer log file kubernetes labels";

type Path = Vec<String>;

#[derive(Clone)]
pub(super) struct JsonLines {
    pub(super) layout: Layout,
    paths: ByRole<Option<Path>>,
}

fn object(line: &str) -> Option<Value> {
    serde_json::from_str(without_prefix(line)).ok().filter(Value::is_object)
}

pub(crate) fn is_json_lines(sample: &str) -> bool {
    most(rows(sample).take(100), |(_, line)| object(line).is_some())
}

impl JsonLines {
    pub(super) fn new(sample: &str, settings: &Workload) -> Result<Self, Fault> {
        let objects = rows(sample).take(JUDGED_LINES).filter_map(|(_, line)| object(line));
        let objects: Vec<_> = objects.collect();
        let mut found = Found::default();
        objects.iter().for_each(|object| found.add(object, &mut Vec::new()));
        let labels: Vec<_> = found.fields.iter().map(|(path, _)| path.join(".")).collect();
        let fields = labels.iter().zip(&found.fields).map(|(label, (_, values))| Field {
            label,
            headings: headings(label),
            values: values.iter().map(|it| &**it).filter(|it| !is_absent(it)).collect(),
        });
        let fields: Vec<_> = fields.collect();
        let line = rows(sample).next().map_or(1, |(number, _)| number);
        let mut layout = Layout::new(&fields, settings).map_err(|cause| Fault::at(line, cause))?;
        if layout.target().is_none() {
            return Err(Fault::at(line, nameless(&fields)));
        }
        let wanted: [(_, &[_]); 3] = [
            ("time", &[Role::Time]),
            ("consumer", &[Role::Consumer]),
            ("size", &[Role::Size, Role::ResponseSize]),
        ];
        for (key, roles) in wanted {
            if roles
                .iter()
                .all(|&role| layout.at[role].is_none() && !role.is_ignored(&settings.ignore))
            {
                layout.notes.push(format!(
                    "no field is known to give the {key}; workload.columns.{key} can name one"
                ));
            }
        }
        let paths = layout.at.map(|at| at.map(|at| found.fields[at].0.clone()));
        Ok(Self { layout, paths })
    }

    pub(super) fn parse(&self, line: &str) -> Result<Values<'static>, Reject> {
        let object =
            object(line).ok_or_else(|| Reject::Malformed("it is no JSON object".into()))?;
        let values = self.paths.map(|path| {
            let value = path.as_ref()?.iter().try_fold(&object, |value, key| value.get(key))?;
            Some(Cow::Owned(text(value)?.into_owned()))
        });
        // A server's other messages share the file.
        let is_request = values[Role::Sid].is_some() || values[Role::Request].is_some();
        is_request.then_some(values).ok_or(Reject::Filtered("it is about no request"))
    }
}

/// A number or a string, or the first of a list, which is how headers are logged.
fn text(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::String(text) => Some(text.trim().into()),
        Value::Number(number) => Some(number.to_string().into()),
        Value::Array(items) => text(items.first()?),
        _ => None,
    }
}

/// The fields of some objects, in the order met, each with its values.
#[derive(Default)]
struct Found<'a> {
    fields: Vec<(Path, Vec<Cow<'a, str>>)>,
    positions: Map<Vec<&'a str>, usize>,
}

impl<'a> Found<'a> {
    fn add(&mut self, value: &'a Value, path: &mut Vec<&'a str>) {
        for (key, inner) in value.as_object().into_iter().flatten() {
            path.push(key);
            self.add(inner, path);
            path.pop();
        }
        let Some(text) = text(value) else { return };
        if let Some(&at) = self.positions.get(path) {
            self.fields[at].1.push(text);
        } else if self.fields.len() < MAX_FIELDS {
            self.positions.insert(path.clone(), self.fields.len());
            self.fields.push((path.iter().map(|&key| key.to_owned()).collect(), vec![text]));
        }
    }
}

/// `http.request.method` also goes by `request.method` and by `method`.
fn headings(label: &str) -> Vec<String> {
    let keys: Vec<_> = label.split('.').take(8).map(heading).collect();
    let is_size = keys.last().is_some_and(|key| key.contains("size") || key.contains("bytes"));
    let is_elsewhere = |key: &String| {
        ELSEWHERE.split_whitespace().any(|it| it == key)
            || is_size && matches!(&**key, "request" | "req")
    };
    let droppable = keys.iter().take_while(|key| !is_elsewhere(key)).count().min(keys.len() - 1);
    (0..=droppable).map(|dropped| keys[dropped..].join("_")).collect()
}

fn nameless(fields: &[Field]) -> String {
    match fields.iter().find(|field| field.mostly(|it| Line::new(it).is_some())) {
        Some(field) => format!(
            "this JSON wraps the lines of a web log in {}; take them out with `jq -r`",
            quoted(field.label)
        ),
        None => {
            let (looks, remedy) = describe::table(fields);
            format!("no field of this JSON is known to name objects; it is {looks}\n  {remedy}")
        }
    }
}
