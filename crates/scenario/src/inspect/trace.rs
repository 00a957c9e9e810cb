use cacheplane_core::{Map, Set, Sid};
use serde::Serialize;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use super::{FIRST_ROWS, Inspection, Summary};
use crate::Error;
use crate::input::date::SECOND;
use crate::settings::{Files, TraceFormat};
use crate::trace::{Reader, Row};

/// The most clients that are told apart.
const MAX_CLIENTS: usize = 10_000_000;

/// A trace.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TraceSummary {
    /// How it is written.
    pub format: TraceFormat,
    /// Usable requests.
    pub requests: u64,
    /// Distinct objects among them.
    pub objects: u64,
    /// Objects that are requested once.
    pub one_time_objects: u64,
    /// The exponent that fits its popular objects best, if enough of them repeat.
    pub zipf_alpha: Option<f64>,
    /// The hit ratio of one cache that starts empty and never evicts.
    pub best_hit_ratio: f64,
    /// From the earliest request to the latest, if it has times.
    pub duration_s: Option<f64>,
    /// Requests whose time is before an earlier one's.
    pub held_requests: u64,
    /// Distinct clients, if it names any.
    pub clients: Option<u64>,
    /// The sum of the sizes of distinct objects, if it gives any.
    pub object_bytes: Option<u64>,
    /// The sum of the responses' sizes, if it gives them all.
    pub response_bytes: Option<u64>,
    /// Lines that gave no request, other than blank ones and the header.
    pub skipped_lines: u64,
}

pub(super) fn summarise(mut reader: Reader, files: &Files) -> Result<Inspection, Error> {
    let mut objects = Map::<Sid, (u64, Option<u64>)>::default();
    let mut clients = Set::default();
    let (mut requests, mut response_bytes, mut span, mut first_rows) =
        (0, Some(0_u64), None, Vec::new());
    while let Some(row) = reader.next()? {
        requests += 1;
        let (count, size) = objects.entry(row.sid.clone()).or_default();
        (*count, *size) = (*count + 1, row.size.max(*size));
        if !row.client.is_empty() && clients.len() < MAX_CLIENTS {
            clients.insert(xxh3_64(row.client.as_bytes()));
        }
        if let Some(time) = row.time {
            let (earliest, latest) = span.get_or_insert((time, time));
            (*earliest, *latest) = (time.min(*earliest), time.max(*latest));
        }
        response_bytes = response_bytes.zip(row.sent).map(|(sum, sent)| sum.saturating_add(sent));
        first_rows.extend((first_rows.len() < FIRST_ROWS).then(|| shown(row)));
        row.check_objects(files, objects.len())?;
    }
    let repeated: Vec<_> =
        objects.values().map(|&(count, _)| count).filter(|&count| count > 1).collect();
    let summary = TraceSummary {
        format: reader.format(),
        requests,
        objects: objects.len() as u64,
        one_time_objects: (objects.len() - repeated.len()) as u64,
        zipf_alpha: fit_zipf(repeated),
        best_hit_ratio: (requests - objects.len() as u64) as f64 / requests as f64,
        duration_s: span.map(|(first, latest)| (latest - first) as f64 / 1e9),
        held_requests: reader.out_of_order(),
        clients: Some(clients.len() as u64).filter(|&clients| clients > 0),
        object_bytes: objects.values().filter_map(|&(_, size)| size).reduce(u64::saturating_add),
        response_bytes,
        skipped_lines: reader.skipped(),
    };
    let mut warnings = reader.warnings();
    if requests > 1 && summary.objects == requests {
        warnings.push(format!(
            "{}: no object repeats; do the first rows show the right names?",
            files.name()
        ));
    }
    Ok(Inspection { summary: Summary::Trace(summary), first_rows, warnings })
}

fn shown(Row { time, sid, client, origin, size, sent, .. }: &Row) -> Value {
    // Anything from 1980 on is a date rather than a count of seconds.
    let date = time
        .filter(|&it| it > 315_532_800 * SECOND)
        .and_then(|it| jiff::Timestamp::from_nanosecond(it).ok());
    let time = date.map_or(json!(time.map(|it| it as f64 / 1e9)), |date| json!(date.to_string()));
    let [consumer, origin] = [client, origin].map(|name| Some(name).filter(|it| !it.is_empty()));
    json!({
        "time": time, "consumer": consumer, "sid": sid.as_str(), "origin": origin,
        "size": size, "response_size": sent,
    })
}

/// Maximum likelihood over the objects with five requests or more. Below that, ranks are mostly
/// chance, and the objects that happened to get no request are missing.
fn fit_zipf(mut counts: Vec<u64>) -> Option<f64> {
    counts.sort_unstable_by(|a, b| b.cmp(a));
    let popular = counts.partition_point(|&count| count >= 5);
    counts.truncate(popular.max(10));
    if counts.len() < 3 {
        return None;
    }
    let log_ranks: Vec<_> = (1..=counts.len()).map(|rank| (rank as f64).ln()).collect();
    let mean_log_rank = |weight: &dyn Fn(usize) -> f64| {
        let weighed = log_ranks.iter().enumerate().map(|(at, log)| (weight(at), log));
        let (sum, total) =
            weighed.fold((0.0, 0.0), |(sum, total), (w, log)| (sum + w * log, total + w));
        sum / total
    };
    // The likelihood peaks where the model's mean log rank, which falls with alpha, is the trace's.
    let observed = mean_log_rank(&|at| counts[at] as f64);
    let (mut low, mut high) = (0.0, 10.0);
    for _ in 0..20 {
        let alpha: f64 = (low + high) / 2.0;
        let too_flat = mean_log_rank(&|at| (-alpha * log_ranks[at]).exp()) > observed;
        *if too_flat { &mut low } else { &mut high } = alpha;
    }
    Some((low * 1000.0).round() / 1000.0)
}
