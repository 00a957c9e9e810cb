//! What a run among vehicles adds to the results.

use cacheplane_core::router;
use cacheplane_core::vehicle::{Counter, Counters, Outcome, Record};
use cacheplane_scenario::Fleet;
use serde::{Deserialize, Serialize};

use crate::units::{count, percent};
use crate::{Mode, Results, Run, Tally};

/// The counters that mean among vehicles what they mean among routers.
const SHARED: &[(Counter, router::Counter)] = &[
    (Counter::Hits, router::Counter::Hits),
    (Counter::Misses, router::Counter::Misses),
    (Counter::Evictions, router::Counter::Evictions),
    (Counter::OriginRequests, router::Counter::OriginRequests),
    (Counter::RequestsRelayed, router::Counter::Forwarded),
    (Counter::DataBytes, router::Counter::DataBytes),
];

/// What carrying the messages took, over all vehicles.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Carrying {
    /// Contacts that began before the last request ended.
    pub contacts: u64,
    /// Requests, data and backups handed whole from one vehicle to another.
    pub relayed: u64,
    /// Transfers lost because the contact ended first.
    pub cut_short: u64,
    /// Carried messages given up because a buffer was full.
    pub dropped: u64,
    /// Carried messages that reached the end of their life.
    pub expired: u64,
    /// Backups that reached a head.
    pub backups: u64,
}

impl Carrying {
    /// `(relayed − delivered) / delivered`
    pub(crate) fn overhead(&self, delivered: u64) -> Option<f64> {
        (delivered > 0).then(|| (self.relayed as f64 - delivered as f64) / delivered as f64)
    }
}

impl Run {
    /// A run of `fleet`, whose vehicles have counted this. Each stands in the place of a router.
    pub fn among<'a>(
        mode: Mode,
        fleet: &Fleet,
        vehicles: impl IntoIterator<Item = &'a Counters>,
    ) -> Self {
        let scenario = fleet.scenario();
        let mut run = Self::new(mode, &scenario.strategy.name, scenario.seed, scenario.to_json());
        let mut total = Counters::default();
        for (name, own) in fleet.names().iter().zip(vehicles) {
            total += own;
            let mut shared = router::Counters::default();
            SHARED.iter().for_each(|&(from, to)| shared[to] = own[from]);
            run.routers.push((name.clone(), shared));
        }
        run.objects = fleet.objects();
        run.warnings = fleet.warnings().to_vec();
        run.control_messages = total[Counter::ControlMessages];
        run.control_bytes = total[Counter::ControlBytes];
        run.carrying = Some(Carrying {
            contacts: total[Counter::Contacts] / 2,
            relayed: total[Counter::RequestsRelayed] + total[Counter::DataRelayed],
            cut_short: total[Counter::CutShort],
            dropped: total[Counter::Dropped],
            expired: total[Counter::Expired],
            backups: total[Counter::Backups],
        });
        run
    }
}

impl Tally {
    /// Counts what a vehicle says of a request.
    pub fn record(&mut self, Record { due, outcome }: Record) {
        let Some(sums) = self.interval(due) else { return };
        match outcome {
            Outcome::Delivered { delay, hops, from_cache, aggregated } => {
                let nanos = u64::try_from(delay.as_nanos()).unwrap_or(u64::MAX);
                sums.delivered += 1;
                sums.hits += u64::from(from_cache);
                sums.hops += u64::from(hops);
                sums.aggregated += u64::from(aggregated);
                sums.delay_nanos += u128::from(nanos);
                self.delay_nanos.saturating_record(nanos);
            }
            Outcome::Failed(failure) => self.failed(due, failure),
            Outcome::Evicted(copies) => sums.evictions += copies,
        }
    }
}

impl Results {
    /// Turns the summary of a fixed network into one of vehicles, if that is what ran.
    pub(crate) fn among_vehicles(&self, rows: &mut Vec<(&'static str, String, String)>) {
        let Some(carrying) = &self.carrying else { return };
        rows.retain(|row| !matches!(row.0, "Origin requests" | "Request packets" | "Energy"));
        for (_, _, remark) in rows.iter_mut().filter(|row| row.0 == "Mean hops") {
            remark.clear();
        }
        let Carrying { contacts, relayed, cut_short, dropped, .. } = *carrying;
        let overhead = self.overhead.map_or_else(|| "-".into(), |it| format!("{it:.2}"));
        let lost = format!("{} transfers cut short", count(cut_short));
        let carried = format!("{} relayed, {} dropped", count(relayed), count(dropped));
        rows.insert(1, ("Delivery ratio", percent(self.delivery_ratio), String::new()));
        rows.extend([("Overhead", overhead, carried), ("Contacts", count(contacts), lost)]);
    }
}
