//! Whether a file is a map, a trace or a contact trace, where no scenario says so.

use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::Error as Unnamed;

use crate::error::{Error, unknown};
use crate::input::Input;
use crate::recognise::{Kind, recognise};
use crate::settings::{ContactFormat, Scenario, TopologyFormat, TraceFormat, Workload};

/// The kind that the settings imply. The name of a `format` of any kind goes into them.
pub(super) fn stated(format: Option<&str>, settings: &mut Scenario) -> Result<Option<Kind>, Error> {
    let Scenario { topology, workload, vehicles, .. } = settings;
    let vehicles = vehicles.get_or_insert_default();
    if let Some(name) = format {
        let reader = || IntoDeserializer::<Unnamed>::into_deserializer(name);
        let (map, trace) =
            (TopologyFormat::deserialize(reader()), TraceFormat::deserialize(reader()));
        match (map, trace, ContactFormat::deserialize(reader())) {
            (Err(maps), Err(traces), Err(contacts)) => {
                // serde's refusal is the only list of an enum's names.
                let refusals = [maps, traces, contacts].map(|refusal| refusal.to_string());
                let lists = refusals.iter().filter_map(|text| text.rsplit_once("expected"));
                let known = lists.flat_map(|(_, list)| list.split('`').skip(1).step_by(2));
                return Err(Error::new("--format", unknown("format", name, known)));
            }
            (map, trace, contacts) => {
                (topology.format, workload.format, vehicles.format) =
                    (map.ok(), trace.ok(), contacts.ok());
            }
        }
    }
    let is_trace =
        workload.format.is_some() || workload.columns.is_some() || workload.log_format.is_some();
    let kinds = [
        (topology.format.is_some(), Kind::Topology),
        (vehicles.format.is_some(), Kind::Contacts),
        (is_trace, Kind::Trace),
    ];
    Ok(kinds.into_iter().find_map(|(is_stated, kind)| is_stated.then_some(kind)))
}

/// The kind that the content shows, and any doubt about it.
pub(super) fn recognised(
    input: &Input,
    workload: &Workload,
) -> Result<(Kind, Option<String>), Error> {
    if !input.is_text() {
        return Ok((Kind::Trace, None));
    }
    let (format, doubt) =
        recognise(&input.sample()?, None, workload).map_err(|it| Error::new(input.name(), it))?;
    Ok((format.kind(), doubt.map(|doubt| format!("{}: {doubt}", input.name()))))
}
