//! Requests from a trace. It is read once to learn its objects, and again for each run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::{ConsumerId, Network, OriginId};
use cacheplane_core::{Map, Random, Sid, Time, seeded};
use rand::RngExt;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::replicas::Replicas;
use super::{Arrival, Length, MAX_PUBLISHED, Poisson, Stream, below, key, mix};
use crate::error::{Error, counted, unknown};
use crate::input::Input;
use crate::settings::units::spell_duration;
use crate::settings::{MAX_DURATION, Scenario, Workload};
use crate::trace::{Reader, Row};

pub(crate) struct Replayed {
    plan: Plan,
    objects: Map<Sid, Object>,
    replicas: Replicas,
    origin_key: u64,
    requests: u64,
    end: Time,
    has_times: bool,
}

#[derive(Default)]
struct Object {
    /// The largest that the trace gives, since a log also has partial and empty responses.
    size: Option<u64>,
    /// Those that the trace names.
    origins: SmallVec<[OriginId; 4]>,
}

/// What turns rows into requests.
struct Plan {
    path: PathBuf,
    settings: Workload,
    consumers: Map<String, ConsumerId>,
    seed: u64,
}

impl Replayed {
    /// Reads the trace as far as the run goes. It fills in the scenario's duration and format.
    pub(crate) fn new(
        path: &Path,
        scenario: &mut Scenario,
        network: &Network,
    ) -> Result<Self, Error> {
        if !path.is_file() {
            let cause = if path.exists() {
                "a trace is read twice, so it must be a plain file, unlike"
            } else {
                "no such file:"
            };
            return Err(scenario
                .source
                .error(&["workload", "trace"], format!("{cause} {}", path.display())));
        }
        let description = network.description();
        let names = description.consumers.iter().map(|consumer| consumer.name.clone());
        let plan = Plan {
            path: path.to_owned(),
            settings: scenario.workload.clone(),
            consumers: names.zip((0..).map(ConsumerId)).collect(),
            seed: scenario.seed,
        };
        let (mut reader, mut clock) = (plan.open()?, plan.clock());
        let (mut objects, mut requests) = (Map::<Sid, Object>::default(), 0);
        let end = Time::ZERO + scenario.duration.unwrap_or(MAX_DURATION);
        let (mut last, mut is_cut) = (Time::ZERO, false);
        let mut length = Length::of(scenario);
        while !length.is_over()
            && let Some(row) = reader.next()?
        {
            let time = clock.time_of(row);
            if time > end {
                is_cut = true;
                break;
            }
            length.take(time);
            (last, requests) = (time, requests + 1);
            let object = objects.entry(row.sid.clone()).or_default();
            object.size = object.size.max(row.size);
            if !row.origin.is_empty() {
                let Some(origin) = network.origin_named(&row.origin) else {
                    let known = description.origins.iter().map(|origin| origin.name.as_str());
                    let cause = unknown("origin", &row.origin, known);
                    return Err(reader.error(format!(
                        "{cause} (name it in `origins.at`, or set workload.ignore=origin)"
                    )));
                };
                if !object.origins.contains(&origin) {
                    object.origins.push(origin);
                }
            }
            reader.check_objects(objects.len())?;
        }
        if is_cut && scenario.duration.is_none() {
            return Err(reader.error("this is over 100 years after the first request; is `workload.time_unit` or `rate` right?"));
        }
        scenario.warnings.extend(reader.warnings());
        let mut warn =
            |cause: String| scenario.warnings.push(format!("{}: {cause}", path.display()));
        if is_cut {
            let duration = spell_duration(end - Time::ZERO);
            warn(format!(
                "`duration` is {duration}, which ends the run after {}, before the trace ends",
                counted(requests, "request")
            ));
        }
        if let Some(wanted) = scenario.workload.requests.filter(|_| !length.is_over()) {
            let all = counted(requests, "request");
            warn(format!(
                "it ends after {all}, before the {wanted} of `workload.requests` have counted"
            ));
        }
        if scenario.origins.replicas > 1 && objects.values().any(|it| !it.origins.is_empty()) {
            warn("`origins.replicas` has no effect on an object whose origins it names".to_owned());
        }
        if clock.held > 0 {
            warn(format!(
                "time steps backwards at {}, each held at the latest time so far",
                counted(clock.held, "request")
            ));
        }
        if objects.len() as u64 > MAX_PUBLISHED && description.origins.len() > 1 {
            warn(format!("with over {MAX_PUBLISHED} objects, every origin holds all of them"));
        }
        scenario.workload.format = Some(reader.format());
        scenario.duration.get_or_insert((last - Time::ZERO).max(Duration::from_millis(1)));
        let (replicas, origin_key) =
            (Replicas::of(scenario, network), key(plan.seed, "object origins"));
        let has_times = clock.first.is_some();
        Ok(Self { plan, objects, replicas, origin_key, requests, end, has_times })
    }

    pub(crate) fn has_times(&self) -> bool {
        self.has_times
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

    /// What an origin publishes: each name, its scope and its size.
    pub(crate) fn published(
        &self,
        origin: OriginId,
    ) -> impl Iterator<Item = (Sid, Scope, Option<u64>)> {
        let one_by_one = self.objects() <= MAX_PUBLISHED;
        let holds = move |&(sid, object): &(&Sid, &Object)| match object.origins[..] {
            [] => {
                let own = below(self.replicas.origins, mix(self.origin_key, sid.fixed_hash()));
                self.replicas.held_by(origin).any(|it| u64::from(it.0) == own)
            }
            ref named => named.contains(&origin),
        };
        let each = self.objects.iter().take_while(move |_| one_by_one).filter(holds);
        let root =
            Sid::new("/").ok().filter(|_| !one_by_one).map(|root| (root, Scope::Prefix, None));
        root.into_iter()
            .chain(each.map(|(sid, object)| (sid.clone(), Scope::Exact, Some(self.size(object)))))
    }

    pub(crate) fn arrivals(self: &Arc<Self>) -> Stream {
        match self.plan.open() {
            Ok(reader) => Stream::Replayed(Box::new(Requests {
                reader,
                clock: self.plan.clock(),
                random: seeded(self.plan.seed, "trace consumers"),
                left: self.requests,
                workload: Arc::clone(self),
            })),
            Err(error) => Stream::Failed(Some(error)),
        }
    }
}

impl Plan {
    fn open(&self) -> Result<Reader, Error> {
        Reader::new(Input::open(&self.path)?, &self.settings)
    }

    fn clock(&self) -> Clock {
        let rate = self.settings.rate * self.consumers.len() as f64;
        let untimed = Poisson::new(seeded(self.seed, "trace times"), rate, Time::ZERO);
        Clock { untimed, first: None, held: 0 }
    }
}

/// Puts rows on the run's clock, which starts at the first.
struct Clock {
    untimed: Poisson,
    first: Option<i128>,
    /// Rows whose time was before an earlier row's.
    held: u64,
}

impl Clock {
    fn time_of(&mut self, row: &Row) -> Time {
        let now = &mut self.untimed.now;
        match (row.time, self.first) {
            (None, None) => return self.untimed.next(),
            (None, Some(_)) => {}
            (Some(time), _) => {
                let elapsed = time - *self.first.get_or_insert(time - i128::from(now.as_nanos()));
                self.held += u64::from(elapsed < now.as_nanos().into());
                *now = (*now).max(Time::from_nanos(elapsed.clamp(0, u64::MAX.into()) as u64));
            }
        }
        *now
    }
}

pub(crate) struct Requests {
    workload: Arc<Replayed>,
    reader: Reader,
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
            || Error::new(plan.path.display(), "the trace has changed since it was checked");
        let row = self.reader.next()?.ok_or_else(changed)?;
        let time = Some(self.clock.time_of(row)).filter(|time| time <= end).ok_or_else(changed)?;
        let consumer = plan.consumers.get(&row.client).copied().unwrap_or_else(|| {
            let bits = match row.client.as_bytes() {
                [] => self.random.random(),
                client => xxh3_64_with_seed(client, plan.seed),
            };
            ConsumerId(below(plan.consumers.len() as u64, bits) as u32)
        });
        Ok(Some(Arrival { time, consumer, sid: row.sid.clone(), moment: 0, warmup: false }))
    }
}
