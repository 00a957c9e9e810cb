//! One run's results as the table that `run` and `sim` print.

use std::fmt;

use cacheplane_results::{Results, ratio};

use crate::links;
use crate::measure::shows_delivery;
use crate::notation::{MAX_LOSS_AS_SHARE, decimal};
use crate::text::{capitalised, counted, some_of};
use crate::units::{bytes, count, joules, percent, seconds};

const BUSIEST_SHOWN: usize = 3;

/// Displays the main figures of one run.
pub struct Summary<'a> {
    /// The run.
    pub results: &'a Results,
    /// Whether energy is its subject.
    pub shows_energy: bool,
}

/// A label, a value and a remark.
type Row = (String, String, String);

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let run = self.results;
        let mode = run.driver().description();
        let nodes =
            counted(run.routers.len(), run.carrying.as_ref().map_or("router", |_| "vehicle"));
        writeln!(f, "{} on {nodes}, {mode}, seed {}\n", run.strategy, run.seed)?;
        let rows = rows(run, self.shows_energy);
        let width = rows.iter().map(|(label, ..)| label.len() + 1).fold(17, usize::max);
        for (label, value, remark) in rows {
            writeln!(f, "{}", format!("  {label:<width$}{value:>12}   {remark}").trim_end())?;
        }
        Ok(())
    }
}

fn rows(run: &Results, shows_energy: bool) -> Vec<Row> {
    let always = |label: &'static str, value, remark| Some((label, value, remark));
    let measured =
        |field, label, value, remark| run.has_measure(field).then_some((label, value, remark));
    let none = String::new;
    // A request that failed spared nothing, and a mean over no requests is not 0.
    let spared = ratio(run.delivered.saturating_sub(run.origin_requests), run.requests);
    let spared = format!("{} spared", percent(spared));
    let mean = |field, label, value, remark| match run.delivered {
        0 => measured(field, label, "-".to_owned(), none()),
        _ => measured(field, label, value, remark),
    };
    let [median, tail] = [run.p50_delay_s, run.p99_delay_s].map(seconds);
    let control =
        format!("{}, {} fallbacks", bytes(run.control.bytes), count(run.control.fallbacks));
    let discovery = (run.discovery_hits + run.discovery_misses > 0).then(|| {
        (
            "Discovery hits",
            count(run.discovery_hits),
            format!("{} found no copy", count(run.discovery_misses)),
        )
    });
    let flooding = format!(
        "requests, and {} data; Interest hit ratio {}",
        count(run.duplicate_data),
        percent(run.interest_hit_ratio.unwrap_or_default())
    );
    let overhead = run.carrying.as_ref().and_then(|it| {
        let value = run.overhead.map_or_else(|| "-".into(), |it| format!("{it:.2}"));
        let carried = format!("{} relayed, {} dropped", count(it.relayed), count(it.dropped));
        measured("overhead", "Overhead", value, carried)
    });
    let contacts = run.carrying.as_ref().and_then(|it| {
        let lost = format!("{} transfers cut short", count(it.cut_short));
        measured("carrying.contacts", "Contacts", count(it.contacts), lost)
    });
    let rows = [
        always("Requests", count(run.requests), endings(run)),
        measured("delivery_ratio", "Delivery ratio", percent(run.delivery_ratio), none())
            .filter(|_| shows_delivery(run)),
        mean("hit_ratio", "Hit ratio", percent(run.hit_ratio), busiest(run)),
        run.byte_hit_ratio.zip(run.delivered_bytes).and_then(|(share, all)| {
            mean(
                "byte_hit_ratio",
                "Byte hit ratio",
                percent(share),
                format!("of {} delivered", bytes(all)),
            )
        }),
        mean("mean_hops", "Mean hops", format!("{:.3}", run.mean_hops), hops_saved(run)),
        run.mean_stretch
            .and_then(|it| mean("mean_stretch", "Mean stretch", format!("{it:.3}"), none())),
        mean(
            "mean_delay_s",
            "Mean delay",
            seconds(run.mean_delay_s),
            format!("median {median}, p99 {tail}"),
        ),
        measured("origin_requests", "Origin requests", count(run.origin_requests), spared),
        run.origin_bytes.and_then(|sent| always("Origin egress", bytes(sent), none())),
        busiest_link(run),
        shedding_links(run),
        always("Failovers", count(run.failovers), "asked through another router".into())
            .filter(|_| run.failovers > 0),
        always("Aggregated", count(run.aggregated), none()),
        measured("evictions", "Evictions", count(run.evictions), none()),
        measured("request_packets", "Request packets", count(run.request_packets), none()),
        measured("energy_j", "Energy", joules(run.energy_j), energy_spent(run))
            .filter(|_| shows_energy),
        measured("control.bytes", "Control messages", count(run.control.messages), control),
        measured("duplicate_requests", "Duplicates", count(run.duplicate_requests), flooding),
        discovery,
        overhead,
        contacts,
    ];
    let rows =
        rows.into_iter().flatten().map(|(label, value, remark)| (label.to_owned(), value, remark));
    let own = run
        .strategy_counters
        .iter()
        .map(|(name, &value)| (capitalised(name), count(value), none()));
    rows.chain(own).collect()
}

fn busiest_link(run: &Results) -> Option<(&'static str, String, String)> {
    let link = run.busiest_link()?;
    let share = link.utilisation.map(|share| format!(", {} of its bandwidth", percent(share)));
    Some(("Busiest link", bytes(link.data_bytes), links::name(link) + &share.unwrap_or_default()))
}

fn shedding_links(run: &Results) -> Option<(&'static str, String, String)> {
    let mut shedding: Vec<_> = run.links.iter().filter(|link| link.refused > 0).collect();
    shedding.sort_by_key(|link| std::cmp::Reverse(link.refused));
    let all: u64 = shedding.iter().map(|link| link.refused).sum();
    let each =
        shedding.iter().map(|link| format!("{} at {}", count(link.refused), links::name(link)));
    (all > 0).then(|| ("Link refusals", count(all), some_of(&each.collect::<Vec<_>>())))
}

fn endings(run: &Results) -> String {
    if run.failed == 0 {
        return "none failed".into();
    }
    let causes = run.failures.iter().map(|(cause, &n)| format!("{} {cause}", count(n)));
    format!("{} failed: {}", count(run.failed), causes.collect::<Vec<_>>().join(", "))
}

fn hops_saved(run: &Results) -> String {
    if run.delivered == 0 || !run.has_measure("uncached_mean_hops") {
        return String::new();
    }
    let saved = 1.0 - run.mean_hops / run.uncached_mean_hops;
    format!("{:.3} without caching: {}", run.uncached_mean_hops, saving(saved))
}

fn energy_spent(run: &Results) -> String {
    let [storage, transport] = [run.storage_energy_j, run.transport_energy_j].map(joules);
    match run.delivered {
        0 => format!("storage {storage}, transport {transport}"),
        _ => format!("storage {storage}, transport {transport}: {}", saving(run.energy_saving)),
    }
}

fn saving(share: f64) -> String {
    if share <= -MAX_LOSS_AS_SHARE {
        return format!("{} times as much as without caches", decimal(1.0 - share, 1));
    }
    format!("{} {}", percent(share.abs()), if share < -5e-4 { "more" } else { "saved" })
}

fn busiest(run: &Results) -> String {
    let mut routers: Vec<_> = run.routers.iter().filter(|(_, own)| own.hits > 0).collect();
    routers.sort_by_key(|(_, own)| std::cmp::Reverse(own.hits));
    let names = routers.iter().take(BUSIEST_SHOWN).map(|(name, _)| name.escape_debug().to_string());
    match names.collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => names,
        names => format!("{}, most at {names}", counted(run.cache_hits as usize, "hit")),
    }
}
