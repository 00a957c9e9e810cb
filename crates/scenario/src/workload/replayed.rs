//! Requests from a trace. It is read once to learn its objects, and again for each run.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::{ConsumerId, Network, OriginId};
use cacheplane_core::packet::Request;
use cacheplane_core::{Map, Random, Sid, Time, seeded};
use rand::RngExt;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::replicas::Replicas;
use super::survey::{Clock, Object, Plan, Survey, survey};
use super::{Arrival, MAX_PUBLISHED, Stream, below, key, mix};
use crate::Error;
use crate::settings::{Files, Order, Scenario};
use crate::trace::Rows;

pub(crate) struct Replayed {
    plan: Plan,
    objects: Map<Sid, Object>,
    replicas: Replicas,
    origin_key: u64,
    requests: u64,
    end: Time,
    has_times: bool,
}

impl Replayed {
    /// Reads the trace through. It fills in the scenario's duration, format and order.
    pub(crate) fn new(
        files: &Files,
        scenario: &mut Scenario,
        network: &Network,
    ) -> Result<Self, Error> {
        if let Some(path) = files.iter().find(|path| !path.is_file()) {
            let cause = match path.metadata() {
                Ok(it) if it.is_dir() => "add `/*` to read every file in the folder",
                Ok(_) => "a trace is read twice, so it must be a plain file, unlike",
                Err(_) => "no such file:",
            };
            let cause = format!("{cause} {}", path.display());
            return Err(scenario.source.error(&["workload", "trace"], cause));
        }
        let mut plan = Plan::new(files, scenario, network);
        let (survey, reader) = survey(&mut plan, scenario, network)?;
        scenario.warnings.extend(reader.warnings());
        let warnings = survey.warnings(scenario, network);
        scenario.warnings.extend(warnings.iter().map(|it| format!("{}: {it}", files.name())));
        let Survey { objects, requests, last, end, has_times, .. } = survey;
        scenario.workload.format = Some(reader.format());
        scenario.workload.order = scenario.workload.order.or(has_times.then_some(Order::Time));
        scenario.duration.get_or_insert((last - Time::ZERO).max(Duration::from_millis(1)));
        let (replicas, origin_key) =
            (Replicas::of(scenario, network), key(plan.seed, "object origins"));
        Ok(Self { plan, objects, replicas, origin_key, requests, end, has_times })
    }

    pub(crate) fn has_times(&self) -> bool {
        self.has_times
    }

    pub(crate) fn is_sorted_on_disk(&self) -> bool {
        self.plan.sorted.as_ref().is_some_and(|sorted| sorted.is_on_disk())
    }

    /// Whether it gives the size of every object.
    pub(crate) fn has_sizes(&self) -> bool {
        self.objects.values().all(|object| object.size.is_some())
    }

    pub(crate) fn objects(&self) -> u64 {
        self.objects.len() as u64
    }

    pub(crate) fn requests(&self) -> u64 {
        self.requests
    }

    pub(crate) fn sizes(&self) -> impl Iterator<Item = u64> {
        self.objects.values().map(|object| self.size(object))
    }

    #[inline]
    pub(crate) fn size_of(&self, sid: &Sid) -> Option<u64> {
        self.objects.get(sid).map(|object| self.size(object))
    }

    fn size(&self, object: &Object) -> u64 {
        object.size.unwrap_or(self.plan.settings.object_size)
    }

    /// The origins that have `sid`, without replicas.
    pub(crate) fn origins_of(&self, sid: &Sid) -> Vec<OriginId> {
        match self.objects.get(sid).map_or(&[][..], |object| &object.origins) {
            _ if self.objects() > MAX_PUBLISHED => {
                (0..self.replicas.origins as u32).map(OriginId).collect()
            }
            [] => vec![self.own_origin(sid)],
            named => named.to_vec(),
        }
    }

    /// For an object whose origin the trace does not name.
    fn own_origin(&self, sid: &Sid) -> OriginId {
        OriginId(below(self.replicas.origins, mix(self.origin_key, sid.fixed_hash())) as u32)
    }

    /// What an origin publishes: each name, its scope and its size.
    pub(crate) fn published(
        &self,
        origin: OriginId,
    ) -> impl Iterator<Item = (Sid, Scope, Option<u64>)> {
        let one_by_one = self.objects() <= MAX_PUBLISHED;
        let holds = move |&(sid, object): &(&Sid, &Object)| match object.origins[..] {
            [] => self.replicas.held_by(origin).any(|it| it == self.own_origin(sid)),
            ref named => named.contains(&origin),
        };
        let each = self.objects.iter().take_while(move |_| one_by_one).filter(holds);
        let root =
            Sid::new("/").ok().filter(|_| !one_by_one).map(|root| (root, Scope::Prefix, None));
        root.into_iter()
            .chain(each.map(|(sid, object)| (sid.clone(), Scope::Exact, Some(self.size(object)))))
    }

    pub(crate) fn arrivals(self: &Arc<Self>) -> Stream {
        match self.plan.rows() {
            Ok(rows) => Stream::Replayed(Box::new(Requests {
                rows,
                clock: self.plan.clock(),
                random: seeded(self.plan.seed, "trace consumers"),
                left: self.requests,
                workload: Arc::clone(self),
            })),
            Err(error) => Stream::Failed(Some(error)),
        }
    }
}

pub(crate) struct Requests {
    workload: Arc<Replayed>,
    rows: Rows,
    clock: Clock,
    random: Random,
    /// A log may still be growing, so a run takes only what was checked.
    left: u64,
}

impl Requests {
    pub(super) fn next(&mut self) -> Result<Option<Arrival>, Error> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        let Replayed { plan, end, .. } = &*self.workload;
        let changed =
            || Error::new(plan.files.name(), "the trace has changed since it was checked");
        let row = self.rows.next()?.ok_or_else(changed)?;
        let time = Some(self.clock.time_of(row)).filter(|time| time <= end).ok_or_else(changed)?;
        let consumer = plan.consumers.get(&row.client).copied().unwrap_or_else(|| {
            let bits = match row.client.as_bytes() {
                [] => self.random.random(),
                client => xxh3_64_with_seed(client, plan.seed),
            };
            ConsumerId(below(plan.consumers.len() as u64, bits) as u32)
        });
        // Most requests are for all of their object, and nothing on their way need know otherwise.
        let is_part = |&sent: &u64| self.workload.size_of(&row.sid).is_some_and(|size| sent < size);
        let length = row.sent.filter(is_part).unwrap_or(Request::WHOLE);
        Ok(Some(Arrival { length, ..Arrival::new(time, consumer, row.sid.clone()) }))
    }
}
