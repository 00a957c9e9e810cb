//! The first pass over a trace, which learns its objects and its length, and sorts it if need be.

use cacheplane_core::network::{ConsumerId, Network, OriginId};
use cacheplane_core::{Map, Sid, Time, seeded};
use smallvec::SmallVec;

use super::{Length, MAX_PUBLISHED, Poisson};
use crate::error::{Error, counted, unknown};
use crate::input::sort::Sorted;
use crate::settings::units::spell_duration;
use crate::settings::{Files, MAX_DURATION, Scenario, Workload};
use crate::trace::{self, Reader, Row, Rows};

#[derive(Default)]
pub(super) struct Object {
    /// The largest that the trace gives, since a log also has partial and empty responses.
    pub(super) size: Option<u64>,
    /// Those that the trace names.
    pub(super) origins: SmallVec<[OriginId; 4]>,
}

/// What turns rows into requests.
pub(super) struct Plan {
    pub(super) files: Files,
    pub(super) settings: Workload,
    pub(super) consumers: Map<String, ConsumerId>,
    pub(super) seed: u64,
    /// In place of the files, if those are out of order.
    pub(super) sorted: Option<Sorted>,
}

/// The part of a trace that a run takes.
pub(super) struct Survey {
    pub(super) objects: Map<Sid, Object>,
    pub(super) requests: u64,
    /// When the last request is, and the latest that it may be.
    pub(super) last: Time,
    pub(super) end: Time,
    pub(super) has_times: bool,
    length: Length,
    /// If the trace goes on after the end, the error to give when no `duration` set that end.
    cut: Option<Error>,
}

/// Most traces are in order, so they are sorted only when a request shows otherwise. The reader
/// knows what was skipped.
pub(super) fn survey(
    plan: &mut Plan,
    scenario: &Scenario,
    network: &Network,
) -> Result<(Survey, Reader), Error> {
    let mut reader = plan.reader()?;
    let (mut survey, mut clock) = (Survey::new(scenario), plan.clock());
    while !reader.needs_sorting()
        && !survey.is_over()
        && let Some(row) = reader.next()?
    {
        survey.add(row, &mut clock, plan, network)?;
    }
    reader.check_order()?;
    if reader.needs_sorting() {
        (survey, clock, reader) = (Survey::new(scenario), plan.clock(), plan.reader()?);
        plan.sorted = Some(trace::sort(&plan.files.name(), &mut reader)?);
        let mut rows = plan.rows()?;
        while !survey.is_over()
            && let Some(row) = rows.next()?
        {
            survey.add(row, &mut clock, plan, network)?;
        }
    }
    survey.cut.take_if(|_| scenario.duration.is_none()).map_or(Ok((survey, reader)), Err)
}

impl Plan {
    pub(super) fn new(files: &Files, scenario: &Scenario, network: &Network) -> Self {
        let names = network.description().consumers.iter().map(|consumer| consumer.name.clone());
        Self {
            files: files.clone(),
            settings: scenario.workload.clone(),
            consumers: names.zip((0..).map(ConsumerId)).collect(),
            seed: scenario.seed,
            sorted: None,
        }
    }

    fn reader(&self) -> Result<Reader, Error> {
        Reader::open(&self.files, &self.settings)
    }

    pub(super) fn rows(&self) -> Result<Rows, Error> {
        self.sorted.as_ref().map_or_else(|| Ok(Rows::AsWritten(self.reader()?.into())), Rows::of)
    }

    pub(super) fn clock(&self) -> Clock {
        let rate = self.settings.rate * self.consumers.len() as f64;
        Clock {
            untimed: Poisson::new(seeded(self.seed, "trace times"), rate, Time::ZERO),
            first: None,
        }
    }
}

impl Survey {
    fn new(scenario: &Scenario) -> Self {
        Self {
            objects: Map::default(),
            requests: 0,
            last: Time::ZERO,
            end: Time::ZERO + scenario.duration.unwrap_or(MAX_DURATION),
            has_times: false,
            length: Length::of(scenario),
            cut: None,
        }
    }

    fn is_over(&self) -> bool {
        self.cut.is_some() || self.length.is_over()
    }

    fn add(
        &mut self,
        row: &Row,
        clock: &mut Clock,
        plan: &Plan,
        network: &Network,
    ) -> Result<(), Error> {
        let time = clock.time_of(row);
        self.has_times |= row.time.is_some();
        if time > self.end {
            let cause = "this is over 100 years after the first request; is `workload.time_unit` or `rate` right?";
            self.cut = Some(row.error(&plan.files, cause));
            return Ok(());
        }
        self.length.take(time);
        (self.last, self.requests) = (time, self.requests + 1);
        let object = self.objects.entry(row.sid.clone()).or_default();
        object.size = object.size.max(row.size);
        if !row.origin.is_empty() {
            let origin = network.origin_named(&row.origin).ok_or_else(|| {
                let known = network.description().origins.iter().map(|origin| origin.name.as_str());
                let cause = unknown("origin", &row.origin, known);
                row.error(
                    &plan.files,
                    format!("{cause} (name it in `origins.at`, or set workload.ignore=origin)"),
                )
            })?;
            if !object.origins.contains(&origin) {
                object.origins.push(origin);
            }
        }
        row.check_objects(&plan.files, self.objects.len())
    }

    /// Where the scenario asks for something that the trace does not give.
    pub(super) fn warnings(&self, scenario: &Scenario, network: &Network) -> Vec<String> {
        let (all, duration) =
            (counted(self.requests, "request"), spell_duration(self.end - Time::ZERO));
        let names_origins = self.objects.values().any(|object| !object.origins.is_empty());
        let is_shared =
            self.objects.len() as u64 > MAX_PUBLISHED && network.description().origins.len() > 1;
        let warnings = [
            self.cut.as_ref().map(|_| {
                format!("`duration` is {duration}, which ends the run after {all}, before the trace ends")
            }),
            scenario.workload.requests.filter(|_| !self.length.is_over()).map(|wanted| {
                format!("it ends after {all}, before the {wanted} of `workload.requests` have counted")
            }),
            (scenario.origins.replicas > 1 && names_origins)
                .then(|| "`origins.replicas` has no effect on an object whose origins it names".into()),
            is_shared.then(|| format!("with over {MAX_PUBLISHED} objects, every origin holds all of them")),
        ];
        warnings.into_iter().flatten().collect()
    }
}

/// Puts rows on the run's clock, which starts at the first and never steps backwards.
pub(super) struct Clock {
    untimed: Poisson,
    first: Option<i128>,
}

impl Clock {
    pub(super) fn time_of(&mut self, row: &Row) -> Time {
        let now = &mut self.untimed.now;
        match (row.time, self.first) {
            (None, None) => return self.untimed.next(),
            (None, Some(_)) => {}
            (Some(time), _) => {
                let elapsed = time - *self.first.get_or_insert(time - i128::from(now.as_nanos()));
                *now = (*now).max(Time::from_nanos(elapsed.clamp(0, u64::MAX.into()) as u64));
            }
        }
        *now
    }
}
