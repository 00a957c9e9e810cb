//! What a run among vehicles adds to the results.

use cacheplane_core::vehicle::{Counter, Counters, Outcome, Record, VehicleId};
use cacheplane_core::{Sid, router};
use cacheplane_scenario::Fleet;

use crate::request_log::{Row, Served};
use crate::sums::Sums;
use crate::{Carrying, Mode, RouterCounts, Run, Tally};

/// The counters that mean among vehicles what they mean among routers.
const SHARED: &[(Counter, router::Counter)] = &[
    (Counter::Hits, router::Counter::Hits),
    (Counter::Misses, router::Counter::Misses),
    (Counter::Evictions, router::Counter::Evictions),
    (Counter::OriginRequests, router::Counter::OriginRequests),
    (Counter::RequestsRelayed, router::Counter::Forwarded),
    (Counter::DataBytes, router::Counter::DataBytes),
];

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
        let mut run = Self::new(mode, fleet.scenario());
        let mut total = Counters::default();
        for (name, own) in fleet.names().iter().zip(vehicles) {
            total += own;
            let mut shared = router::Counters::default();
            SHARED.iter().for_each(|&(from, to)| shared[to] = own[from]);
            run.routers.push(RouterCounts {
                name: name.clone(),
                counters: shared,
                ..Default::default()
            });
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
    /// For the vehicles of `fleet`.
    pub fn among(fleet: &Fleet) -> Self {
        Self::new(fleet.scenario().warmup, fleet.interval())
    }

    /// Counts what `vehicle` says of a request.
    pub fn record(&mut self, fleet: &Fleet, vehicle: VehicleId, record: Record) {
        let Record { due, outcome, sid, size, served_by } = record;
        let name = |id: VehicleId| fleet.names().get(id.index()).map_or("", String::as_str);
        let outcome = match outcome {
            _ if due < self.start => return,
            Outcome::Evicted(evictions) => {
                return self.add(due, &Sums { evictions, ..Sums::default() });
            }
            Outcome::Delivered { delay, hops, from_cache, aggregated } => {
                let one = Sums::delivery(size, from_cache, hops, delay);
                self.add(due, &Sums { aggregated: aggregated.into(), ..one });
                Ok(Served { size, by: served_by.map_or("", name), hops, delay })
            }
            Outcome::Failed(failure) => {
                self.add_failure(due, failure);
                Err(failure)
            }
        };
        if let Some(log) = &self.log {
            let sid = sid.as_ref().map_or("", Sid::as_str);
            log.write(Row { due, consumer: name(vehicle), sid, outcome });
        }
    }
}
