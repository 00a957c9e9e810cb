//! Tells a topology from a trace, when nobody has said which a file is.

use cacheplane_core::{Map, Set};
use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::Error as Unnamed;

use crate::error::{Error, unknown};
use crate::input::Input;
use crate::input::table::cells;
use crate::settings::{Scenario, TopologyFormat, TraceFormat};
use crate::topology::edge_list;
use crate::{contacts, topology, trace};

pub(super) const CONTACTS_FORMAT: &str = "one-conn";

pub(super) enum Kind {
    Topology,
    Trace,
    Contacts,
}

/// The file's kind, and a doubt to show if it was a guess. A stated `format` goes into `settings`.
pub(super) fn kind(
    input: &Input,
    format: Option<&str>,
    settings: &mut Scenario,
) -> Result<(Kind, Option<&'static str>), Error> {
    let Scenario { topology, workload, .. } = settings;
    match format {
        Some(CONTACTS_FORMAT) => return Ok((Kind::Contacts, None)),
        Some(name) => {
            let reader = || IntoDeserializer::<Unnamed>::into_deserializer(name);
            match (TopologyFormat::deserialize(reader()), TraceFormat::deserialize(reader())) {
                (Err(maps), Err(traces)) => {
                    // serde's refusal is the only list of an enum's names.
                    let refusals = [maps, traces].map(|refusal| refusal.to_string());
                    let lists = refusals.iter().filter_map(|text| text.rsplit_once("expected"));
                    let known = lists.flat_map(|(_, list)| list.split('`').skip(1).step_by(2));
                    return Err(Error::new(
                        "--format",
                        unknown("format", name, known.chain([CONTACTS_FORMAT])),
                    ));
                }
                (map, trace) => (topology.format, workload.format) = (map.ok(), trace.ok()),
            }
        }
        None => {}
    }
    if topology.format.is_some() {
        return Ok((Kind::Topology, None));
    } else if workload.format.is_some() || workload.columns.is_some() || !input.is_text() {
        return Ok((Kind::Trace, None));
    }
    let sample = &input.sample()?;
    Ok(if contacts::announced(sample) {
        (Kind::Contacts, None)
    } else if topology::recognise(sample).is_some() {
        (Kind::Topology, None)
    } else if trace::announced(sample, workload).is_some() {
        (Kind::Trace, None)
    } else if edge_list::has_header(sample) {
        (Kind::Topology, None)
    } else {
        edge_list::resembled(sample)
            .map_or((Kind::Trace, None), |delimiter| unlabelled(sample, delimiter))
    })
}

/// `a b delay` and `time id size` look alike. In a trace the first column rises, and either it has
/// little in common with the second, or the second's repeats each keep a size of their own.
fn unlabelled(sample: &str, delimiter: char) -> (Kind, Option<&'static str>) {
    let lines = sample.lines().filter(|line| !line.trim_start().starts_with('#'));
    let rows: Vec<_> =
        lines.filter_map(|line| cells(line, delimiter)).filter(|row| row.len() >= 2).collect();
    let times: Vec<_> = rows.iter().filter_map(|row| row[0].parse::<f64>().ok()).collect();
    let [firsts, seconds] = [0, 1].map(|at| rows.iter().map(|row| &row[at]).collect::<Set<_>>());
    let as_links = "taken for an edge list; if it is a trace, say so with --format";
    if times.len() * 2 <= rows.len() {
        let pairs: Set<_> = rows.iter().map(|row| &row[..2]).collect();
        let is_doubtful =
            pairs.len() * 2 < rows.len() || firsts.len() > 2 && firsts.is_disjoint(&seconds);
        return (Kind::Topology, is_doubtful.then_some(as_links));
    }
    let rises = times.windows(2).filter(|pair| pair[1] < pair[0]).count() * 10 <= times.len();
    let are_apart = firsts.len() > 2 && firsts.intersection(&seconds).count() * 3 < firsts.len();
    let sizes: Map<_, _> = rows.iter().map(|row| (&row[1], row.get(2))).collect();
    let keep_sizes = rows.len() >= sizes.len() + 3
        && rows.iter().all(|row| sizes[&row[1]] == row.get(2))
        && rows.iter().any(|row| row.get(2) != rows[0].get(2));
    match (rises && are_apart, rises && keep_sizes) {
        (true, true) => (Kind::Trace, None),
        (false, false) => (Kind::Topology, Some(as_links)),
        _ => (Kind::Trace, Some("taken for a trace; if it is a map, use --format edge-list")),
    }
}
