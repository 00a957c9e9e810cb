//! An access router's side of the conversation with its popularity node.

use std::sync::Arc;
use std::time::Duration;

use hashbrown::HashTable;

use crate::control::Query;
use crate::control::popularity::{Count, MAX_REPORT, Registration, Report};
use crate::network::OriginId;
use crate::packet::{Data, Key};
use crate::router::Context;
use crate::store::Unit;
use crate::{Map, Sid};

/// Reports in a period. A ranking misses at most the last of them.
const REPORTS_PER_PERIOD: u32 = 10;

/// Counts requests and reports them in batches.
#[derive(Default)]
pub(super) struct Reporter {
    interval: Duration,
    counts: Vec<Count>,
    /// Into those, by SID.
    positions: HashTable<u32>,
    sequence: u64,
    locations: Map<OriginId, Arc<str>>,
}

impl Reporter {
    /// Registers for a list of `list_length`, unless this router has no region.
    pub(super) fn register(cx: &mut Context, list_length: u64, period: Duration) -> Option<Self> {
        let registration = Registration {
            router: cx.network().router(cx.router()).name.clone(),
            incarnation: cx.incarnation(),
            region: cx.region()?.to_owned(),
            list_length,
            unit: cx.store().unit(),
        };
        cx.ask(Query::Register(registration));
        let mut reporter = Self::default();
        reporter.set_period(period);
        Some(reporter)
    }

    /// With one report in each `interval`, whatever the node's period is.
    pub(super) fn every(self, interval: Duration) -> Self {
        Self { interval, ..self }
    }

    pub(super) fn set_period(&mut self, period: Duration) {
        self.interval = period / REPORTS_PER_PERIOD;
    }

    #[inline]
    pub(super) fn count(
        &mut self,
        cx: &mut Context,
        Key { sid, chunk, .. }: &Key,
        size: Option<u64>,
        origin: Option<OriginId>,
    ) {
        // An object is no more popular for having many chunks.
        if *chunk != 0 {
            return;
        }
        if self.counts.is_empty() {
            cx.wake_at(cx.now() + self.interval);
        }
        if let Some(position) = self.position(sid) {
            let count = &mut self.counts[position].count;
            *count = count.saturating_add(1);
            return;
        }
        let hash = |&position: &u32| self.counts[position as usize].sid.fixed_hash();
        self.positions.insert_unique(sid.fixed_hash(), self.counts.len() as u32, hash);
        let location = origin.and_then(|origin| {
            let name = &*cx.network().description().origins.get(origin.index())?.name;
            Some(self.locations.entry(origin).or_insert_with(|| name.into()).clone())
        });
        self.counts.push(Count { sid: sid.clone(), count: 1, size, location });
        if self.counts.len() == MAX_REPORT {
            self.report(cx);
        }
    }

    /// Fills in a size that the resolver did not know, from data that passed. Transient data may be
    /// only part of its object. `rest` is what the object has in other chunks.
    #[inline]
    pub(super) fn measure(&mut self, cx: &Context, data: &Data, rest: u64) {
        if cx.store().unit() == Unit::Bytes
            && !data.transient
            && let Some(position) = self.position(&data.key.sid)
        {
            self.counts[position].size = Some(data.payload.size().saturating_add(rest));
        }
    }

    #[inline(always)]
    fn position(&self, sid: &Sid) -> Option<usize> {
        let is_it = |&position: &u32| self.counts[position as usize].sid == *sid;
        self.positions.find(sid.fixed_hash(), is_it).map(|&position| position as usize)
    }

    pub(super) fn report(&mut self, cx: &mut Context) {
        if !self.counts.is_empty() {
            self.positions.clear();
            self.sequence += 1;
            let next = Vec::with_capacity(self.counts.len() + self.counts.len() / 4);
            let counts = std::mem::replace(&mut self.counts, next);
            cx.ask(Query::Report(Report { sequence: self.sequence, counts }));
        }
    }
}
