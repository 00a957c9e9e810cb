//! `cacheplane status --testbed`.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use cacheplane_console::json::{self, count};
use cacheplane_core::router::name_links_down;
use cacheplane_proto::v1::{
    ActiveFault, PeerKind, RouterSurvey, ServiceSurvey, SurveyRequest, SurveyResponse,
};

use crate::commands::remote::{Console, call};
use crate::output::{self, printable};

pub(super) async fn print(mut console: Console, as_json: bool) -> Result<()> {
    let survey = call(console.survey(SurveyRequest {})).await?;
    if as_json {
        output::json(&json::survey(&survey))
    } else {
        output::line(as_text(&survey).join("\n"))
    }
}

fn as_text(survey: &SurveyResponse) -> Vec<String> {
    let (changes, load) =
        (survey.changes.clone().unwrap_or_default(), if survey.has_load { "a" } else { "no" });
    let row = |label: &str, value: &str| format!("  {label:<13} {}", printable(value));
    let mut lines = vec![format!(
        "Strategy {}, version {}, with {load} load\n",
        printable(&survey.strategy),
        changes.version
    )];
    lines.extend(changes.overrides.iter().map(|change| row("changed", change)));
    lines.extend(survey.faults.iter().map(|it| row("fault", &fault(it))));
    let down = links_down(survey);
    lines.extend((!down.is_empty()).then(|| row("routes", &name_links_down(&down))));
    lines.extend(survey.services.iter().map(|ServiceSurvey { server, needed, error }| {
        let state = match (error.is_empty(), needed) {
            (false, _) => format!("down: {error}"),
            (true, true) => "up".into(),
            (true, false) => "up, and not used by this strategy".into(),
        };
        row(server.as_ref().map_or("", |it| &it.name), &state)
    }));
    lines.push("\n      stored    capacity        hits      misses  hit ratio  router".into());
    lines.extend(survey.routers.iter().map(|it| router(it, survey)));
    lines
}

fn fault(ActiveFault { id, description, remaining_nanos }: &ActiveFault) -> String {
    let left =
        remaining_nanos.map(|it| format!(", {:.0} s left", Duration::from_nanos(it).as_secs_f64()));
    let whose = if *id == 0 { "the scenario's".into() } else { format!("number {id}") };
    format!("{description} ({whose}{})", left.unwrap_or_default())
}

fn links_down(survey: &SurveyResponse) -> Vec<[&str; 2]> {
    let statuses = survey.routers.iter().filter_map(|it| Some((&*it.name, it.status.as_ref()?)));
    let down = statuses.flat_map(|(name, status)| {
        let down = status.links.iter().filter(|link| !link.up && link.kind() != PeerKind::Consumer);
        down.map(move |link| [name.min(&link.peer), name.max(&link.peer)])
    });
    down.collect::<BTreeSet<_>>().into_iter().collect()
}

fn router(RouterSurvey { name, status, error }: &RouterSurvey, survey: &SurveyResponse) -> String {
    let Some(status) = status else {
        return format!("{:>59}  {}: {}", "down", printable(name), printable(error));
    };
    let (store, [hits, misses]) =
        (status.store.unwrap_or_default(), ["hits", "misses"].map(|it| count(status, it)));
    let [stored, capacity] = [store.used, store.capacity]
        .map(|it| format!("{it}{}", if store.in_bytes { " B" } else { "" }));
    let ratio = match hits.saturating_add(misses) {
        0 => "-".into(),
        lookups => format!("{:.1}%", 100.0 * hits as f64 / lookups as f64),
    };
    let version = survey.changes.as_ref().map_or(0, |it| it.version);
    let differs = status.settings_version != version || status.strategy != survey.strategy;
    let remark = differs
        .then(|| format!(" (runs {}, version {})", status.strategy, status.settings_version));
    let name = printable(&format!("{name}{}", remark.unwrap_or_default()));
    format!("{stored:>12}{capacity:>12}{hits:>12}{misses:>12}{ratio:>11}  {name}")
}
