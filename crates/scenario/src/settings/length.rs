//! How long a run and its warm-up are: each is a time, or a number of requests.

use std::borrow::Cow;
use std::time::Duration;

use super::{Scenario, Source};
use crate::Error;

/// The most requests that may be asked for by number. They are drawn once before the run.
const MAX_REQUESTS: u64 = 1_000_000_000;
const FOR_EVER: Duration = Duration::from_secs(50 * 365 * 86_400);

impl Scenario {
    /// Makes generated requests go on for ever. A trace keeps its length.
    pub fn make_endless(&mut self) {
        self.is_endless = true;
        let Self { workload, vehicles, source, warnings, .. } = self;
        if workload.trace.is_none() && vehicles.is_none() {
            source.discard(
                &mut workload.requests,
                &["workload", "requests"],
                "--forever",
                warnings,
            );
            (self.duration, self.results.interval) = (Some(FOR_EVER), None);
        }
    }
}

pub(super) fn validate(scenario: &mut Scenario, source: &Source) -> Result<(), Error> {
    let Scenario { duration, warmup, workload, .. } = scenario;
    let counts = [
        ("requests", workload.requests, 1, "duration", duration.is_some()),
        ("warmup_requests", workload.warmup_requests, 0, "warmup", !warmup.is_zero()),
    ];
    for (key, count, least, time, has_time) in counts {
        let (key, Some(count)) = (["workload", key], count) else { continue };
        source.require(
            (least..=MAX_REQUESTS).contains(&count),
            &key,
            &format!("from {least} to 1e9"),
        )?;
        if has_time && source.sets(&[time]) {
            return Err(source.error(&key, format!("give this or `{time}`, not both")));
        }
    }
    if workload.requests.is_some() {
        *duration = None;
    } else if workload.trace.is_none() {
        duration.get_or_insert(Duration::from_secs(1000));
    }
    Ok(())
}

/// Without the times that followed from numbers of requests, so that it reads back.
pub(super) fn as_given(scenario: &Scenario) -> Cow<'_, Scenario> {
    let mut given = Cow::Borrowed(scenario);
    if scenario.workload.requests.is_some() {
        given.to_mut().duration = None;
    }
    if scenario.workload.warmup_requests.is_some() {
        given.to_mut().warmup = Duration::ZERO;
    }
    given
}
