//! How well each format of trace fits a text.

use cacheplane_core::{Map, Set};

use super::header::Head;
use super::json::is_json_lines;
use super::logs::{FIXED, without_prefix};
use super::text::rows;
use super::web_log::Line;
use super::{value, w3c};
use crate::input::number::{is_number, is_whole_number};
use crate::input::table::{DELIMITERS, cells};
use crate::recognise::{Fit, JUDGED_LINES, most};
use crate::settings::{TraceFormat, Workload};

pub(crate) fn fits(sample: &str, settings: &Workload) -> impl Iterator<Item = (TraceFormat, Fit)> {
    let lines = || rows(sample).map(|(_, line)| line);
    let logs = FIXED.map(|(format, parse, _)| {
        (
            format,
            Fit::Signed.when(most(lines().take(200), |it| parse(without_prefix(it)).is_some())),
        )
    });
    let others = [
        (TraceFormat::W3c, Fit::Signed.when(w3c::is_announced(sample))),
        (TraceFormat::JsonLines, Fit::Signed.when(is_json_lines(sample))),
        (
            TraceFormat::WebLog,
            Fit::Signed.when(most(lines().take(200), |it| Line::new(it).is_some())),
        ),
    ];
    let signed = logs.into_iter().chain(others).find(|&(_, fit)| fit == Fit::Signed);
    let plain = signed.is_none().then(|| {
        let table = if settings.columns.is_some() {
            Fit::Signed
        } else {
            Head::new(sample, settings).map_or(Fit::No, |it| it.fit())
        };
        [
            (TraceFormat::Csv, table),
            (TraceFormat::TimeIdSize, time_id_size(sample)),
            (TraceFormat::Names, names(sample)),
        ]
    });
    signed.into_iter().chain(plain.into_iter().flatten())
}

fn names(sample: &str) -> Fit {
    let lines = || rows(sample).map(|(_, line)| line);
    let is_parted = |delimiter| {
        let least = if delimiter == ':' { 3 } else { 2 };
        most(lines(), |line| cells(line, delimiter).is_some_and(|cells| cells.len() >= least))
    };
    let is_plain =
        lines().next().is_some_and(|line| !line.trim_start().starts_with(['<', '{', '[']));
    Fit::Sure.when(is_plain && !DELIMITERS.into_iter().chain([':']).any(is_parted))
}

/// Any three columns of numbers can be read so. In a trace the first rises, and an object keeps its
/// size.
fn time_id_size(sample: &str) -> Fit {
    let lines =
        rows(sample).take(JUDGED_LINES).map(|(_, line)| line.split_ascii_whitespace().collect());
    let lines: Vec<Vec<_>> = lines.collect();
    let is_row = |it: &&Vec<&str>| matches!(it[..], [time, _, size, ..] if is_number(time) && is_whole_number(size));
    let rows: Vec<_> = lines.iter().filter(is_row).collect();
    if rows.len() * 2 < lines.len() || rows.iter().all(|row| row[2] == "0") {
        return Fit::No;
    }
    let times: Vec<_> = rows.iter().filter_map(|row| row[0].parse::<f64>().ok()).collect();
    let rises = times.windows(2).filter(|pair| pair[1] < pair[0]).count() * 10 <= times.len();
    let is_dated = rows.iter().all(|row| value::is_date(row[0]));
    let [firsts, seconds] = [0, 1].map(|at| rows.iter().map(|row| row[at]).collect::<Set<_>>());
    // A link's two ends come from one set of names, and a map lists it once.
    let (fewer, shared) = (firsts.len().min(seconds.len()), firsts.intersection(&seconds).count());
    let pairs = rows.iter().map(|row| &row[..2]).collect::<Set<_>>().len();
    let are_apart =
        is_dated || firsts.len() > 2 && shared * 3 < fewer || pairs * 10 < rows.len() * 9;

    let (mut sizes, mut kept) = (Map::default(), 0);
    for row in &rows {
        kept += usize::from(sizes.insert(row[1], row[2]) == Some(row[2]));
    }
    let repeats = rows.len() - sizes.len();
    let chance = chance_of_equals(sizes.into_values());
    let keeps = kept * 10 >= repeats * 8 && chance.powi(kept as i32) < 0.05;
    let changes = repeats > 0 && kept * 2 < repeats;
    let (is_timed, is_narrow) = (rises || is_dated, most(&rows, |row| row.len() == 3));
    match () {
        _ if !is_narrow && (changes || !is_timed) => Fit::No,
        _ if keeps && is_timed && (chance < 0.2 || are_apart) => Fit::Sure,
        _ if is_narrow && !changes && are_apart && (is_timed || keeps) => Fit::Likely,
        _ if is_narrow && is_timed && kept == repeats && kept > 0 && chance < 0.2 => Fit::Likely,
        _ => Fit::Possible,
    }
}

/// The chance that two of `values` are equal, which is never taken to be 0.
fn chance_of_equals<'a>(values: impl Iterator<Item = &'a str>) -> f64 {
    let mut counts = Map::<_, usize>::default();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    let pairs = |count: usize| (count * count.saturating_sub(1) / 2) as f64;
    let equal: f64 = counts.values().map(|&count| pairs(count)).sum();
    (equal + 1.0) / (pairs(counts.values().sum()) + 1.0)
}
