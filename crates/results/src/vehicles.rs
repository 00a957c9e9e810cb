//! What a run among vehicles adds to the results.

use cacheplane_core::router;
use cacheplane_core::vehicle::{Counter, Counters, Outcome, Record};
use cacheplane_scenario::Fleet;

use crate::{Carrying, Mode, Run, Tally};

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
