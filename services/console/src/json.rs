//! The console's answers as JSON, the same for the page and for `--json`.

use std::time::Duration;

use cacheplane_proto::v1::{
    ActiveFault, EndFaultsResponse, Explanation, LinkStatus, Outcome, OutcomeKind, Ranked,
    RegionRanking, RouterSurvey, ServiceSurvey, SetResponse, StartFaultResponse, StatusResponse,
    SurveyResponse, Visit,
};
use serde_json::{Map, Value, json};

/// The whole network. A router that did not answer has an `error`, and `null` for its figures.
pub fn survey(survey: &SurveyResponse) -> Value {
    let changes = survey.changes.clone().unwrap_or_default();
    let routers = survey.routers.iter().map(|it| (it.name.clone(), router(it)));
    json!({
        "strategy": survey.strategy,
        "version": changes.version,
        "changes": changes.overrides,
        "load": survey.has_load,
        "faults": survey.faults.iter().map(fault).collect::<Value>(),
        "services": survey.services.iter().map(service).collect::<Map<_, _>>(),
        "routers": routers.collect::<Map<_, _>>(),
    })
}

/// One of a router's counts since it started, the warm-up included.
pub fn count(status: &StatusResponse, name: &str) -> u64 {
    let parts = [&status.counters, &status.warmup_counters];
    parts
        .iter()
        .filter_map(|counters| counters.get(name))
        .fold(0, |sum, &it| it.saturating_add(sum))
}

fn router(RouterSurvey { status, error, .. }: &RouterSurvey) -> Value {
    let status = status.as_ref();
    let store = status.map(|it| it.store.unwrap_or_default());
    json!({
        "up": status.is_some(),
        "error": status.is_none().then_some(error),
        "strategy": status.map(|it| &it.strategy),
        "version": status.map(|it| it.settings_version),
        "unit": store.map(|it| if it.in_bytes { "bytes" } else { "objects" }),
        "capacity": store.map(|it| it.capacity),
        "stored": store.map(|it| it.used),
        "hits": status.map(|it| count(it, "hits")),
        "misses": status.map(|it| count(it, "misses")),
        "refused": status.map(|it| count(it, "refused")),
        "pending": status.map(|it| it.pending),
        "links": status.iter().flat_map(|it| &it.links).map(link).collect::<Value>(),
    })
}

fn link(link: &LinkStatus) -> Value {
    json!({
        "peer": link.peer, "role": link.kind().name(), "up": link.up, "impaired": link.impaired,
        "bytes_sent": link.bytes_sent, "packets_sent": link.packets_sent,
        "packets_received": link.packets_received,
    })
}

fn service(ServiceSurvey { server, needed, error }: &ServiceSurvey) -> (String, Value) {
    let (server, up) = (server.clone().unwrap_or_default(), error.is_empty());
    let (role, address, error) = (server.role, server.address, (!up).then_some(error));
    (
        server.name,
        json!({ "role": role, "address": address, "needed": needed, "up": up, "error": error }),
    )
}

fn fault(fault: &ActiveFault) -> Value {
    let remaining = fault.remaining_nanos.map(|nanos| Duration::from_nanos(nanos).as_secs_f64());
    json!({ "id": fault.id, "description": fault.description, "remaining_s": remaining })
}

/// What became of a change.
pub fn set(response: &SetResponse) -> Value {
    let changes = response.changes.clone().unwrap_or_default();
    let own = json!({ "version": changes.version, "changes": changes.overrides, "warnings": response.warnings });
    with_outcomes(own, &response.outcomes)
}

/// What became of a fault.
pub fn started(response: &StartFaultResponse) -> Value {
    let own = json!({ "fault": response.fault.as_ref().map(fault), "commands": response.commands });
    with_outcomes(own, &response.outcomes)
}

/// The faults that were ended.
pub fn ended(response: &EndFaultsResponse) -> Value {
    let own = json!({ "ended": response.faults.iter().map(fault).collect::<Value>() });
    with_outcomes(own, &response.outcomes)
}

fn with_outcomes(mut json: Value, outcomes: &[Outcome]) -> Value {
    let of = |kind| outcomes.iter().filter(move |it| it.kind() == kind);
    let refusal = |it: &Outcome| json!({ "process": it.process, "reason": it.reason });
    json["taken"] = of(OutcomeKind::Taken).map(|it| &*it.process).collect();
    json["refused"] = of(OutcomeKind::Refused).map(refusal).collect();
    json["unreached"] = of(OutcomeKind::Unreached).map(|it| &*it.process).collect();
    json
}

/// Each router of a request's path, with its steps.
pub fn path(explanation: Option<&Explanation>) -> Value {
    let visit = |Visit { router, steps }: &Visit| json!({ "router": router, "steps": steps });
    explanation.iter().flat_map(|it| &it.path).map(visit).collect()
}

/// One region's most popular SIDs.
pub fn ranking(RegionRanking { region, node, top }: &RegionRanking) -> Value {
    let entry = |it: &Ranked| json!({ "sid": it.sid, "value": it.value, "size": it.size });
    let entries: Value = top.iter().flat_map(|top| &top.entries).map(entry).collect();
    json!({ "region": region, "node": node, "epoch": top.as_ref().map(|it| it.epoch), "entries": entries })
}
