//! What a text looks like that no format clearly fits, and how to have it read as a trace.

use cacheplane_core::Set;

use super::header::Head;
use super::layout::{self, Field};
use super::text::rows;
use super::value;
use crate::error::{counted, quoted};
use crate::input::number::is_number;
use crate::recognise::{JUDGED_LINES, most};
use crate::settings::Workload;

const MAX_DESCRIBED: usize = 32;
const AS_MAP: &str =
    "if it is a map, give it a header that calls a link's ends `source` and `target`";

/// The first line's number, what the text looks like, and a remedy. Nothing, if it is empty.
pub(crate) fn describe(sample: &str) -> Option<(u64, String, Option<String>)> {
    let head = Head::new(sample, &Workload::default())?;
    let lines: Vec<_> = rows(sample).take(JUDGED_LINES).map(|(_, line)| line).collect();
    let first = quoted(lines.first()?);
    let has_request = |line: &&str| {
        let mut words = line.split([' ', '"']).filter(|word| !word.is_empty()).peekable();
        std::iter::from_fn(|| Some((words.next()?, *words.peek()?)))
            .any(|(method, target)| value::is_method(method) && value::is_url(target))
    };
    let is_regular =
        head.rows.iter().filter(|row| row.len() == head.width).count() * 10 >= head.rows.len() * 8;
    let fields = head.fields();
    let is_export = is_regular
        && head.delimiter != ' '
        && fields.iter().any(|it| it.mostly(value::is_request_line));
    let (looks, remedy) = if most(&lines, has_request) && !is_export {
        let remedy = "give the server's `log_format` or `LogFormat`, as in \
            `--set 'workload.log_format=$remote_addr [$time_local] $status \"$request\" $body_bytes_sent'`";
        (format!("an access log in a layout of its own: {first}"), Some(remedy.to_owned()))
    } else if is_regular && head.width > 1 {
        let (looks, remedy) = table(&fields);
        // Up to three columns need no header to be links.
        let may_be_map = (head.width > 3 || head.has_header())
            && !fields.iter().any(|it| it.mostly(value::is_url));
        (looks, Some(if may_be_map { format!("{remedy}\n  {AS_MAP}") } else { remedy }))
    } else {
        let repeats = lines.iter().collect::<Set<_>>().len() * 10 < lines.len() * 9;
        let remedy = "if each whole line is an object's name, add `--set workload.format=names`";
        (format!("text that is no table and no log: {first}"), repeats.then(|| remedy.to_owned()))
    };
    Some((head.line, looks, remedy))
}

/// What the columns hold, and how to say which is which. A column is proposed only if its values
/// leave no doubt.
pub(super) fn table(fields: &[Field]) -> (String, String) {
    let described = (0..fields.len().min(MAX_DESCRIBED))
        .map(|at| format!("\n    {}: {}", layout::describe(fields, at), content(&fields[at])));
    let looks = format!(
        "a table of {}:{}",
        counted(fields.len() as u64, "column"),
        described.collect::<String>()
    );
    let only = |passes: fn(&str) -> bool| {
        let mut found = (0..fields.len()).filter(|&at| fields[at].mostly(passes));
        let at = found.next().filter(|_| found.next().is_none())?;
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "._-".contains(it);
        let label = Some(fields[at].label)
            .filter(|it| it.starts_with(char::is_alphabetic) && it.chars().all(is_plain));
        Some(label.map_or_else(|| (at + 1).to_string(), str::to_owned))
    };
    let remedy = match only(|it| value::is_url(it) || value::is_request_line(it)) {
        Some(sid) => {
            let keys = [
                ("sid", Some(sid)),
                ("time", only(value::is_date)),
                ("consumer", only(|it| value::address(it).is_some())),
                ("host", only(value::is_host_name).filter(|_| only(|it| value::address(it).is_some()).is_some())),
            ];
            let set = |(key, column): (_, Option<_>)| Some(format!("--set workload.columns.{key}={}", column?));
            let sets: Vec<_> = keys.into_iter().filter_map(set).collect();
            format!("if it is a trace, add `{}`, and likewise any `size`", sets.join(" "))
        }
        None => "if it is a trace, say which column names the objects with \
                 `--set workload.columns.sid=COLUMN`, and likewise any `time`, `consumer` and `size`"
            .to_owned(),
    };
    (looks, remedy)
}

fn content(field: &Field) -> String {
    let numbers: Vec<f64> = field.values.iter().filter_map(|value| value.parse().ok()).collect();
    let kind = match (&field.values[..], field.distinct()) {
        ([], _) => return "nothing".to_owned(),
        ([only, ..], 1) => return format!("always {}", quoted(only)),
        _ if field.mostly(value::is_url) => "paths or URLs",
        _ if field.mostly(|it| value::address(it).is_some()) => "addresses",
        _ if field.mostly(value::is_date) => "dates",
        _ if field.mostly(is_number) && numbers.is_sorted() => "rising numbers",
        _ if field.mostly(is_number) => "numbers",
        _ => "text",
    };
    let (distinct, all) = (field.distinct(), field.values.len());
    format!("{kind} such as {}, {distinct} different in {all}", quoted(field.values[0]))
}
