//! Contacts from a trace, on the run's clock.

use std::path::Path;
use std::time::Duration;

use cacheplane_core::Time;

use super::{Happening, Timed};
use crate::contacts::{Change, Contacts};
use crate::input::Input;
use crate::settings::units::spell_duration;
use crate::settings::{MAX_DURATION, MAX_VEHICLES, Vehicles};
use crate::{Error, Scenario};

/// Reads the trace through, and fills in `start`, `range` and the run's duration.
pub(super) fn survey(
    path: &Path,
    settings: &mut Vehicles,
    scenario: &mut Scenario,
) -> Result<Contacts, Error> {
    let refusal = |cause: &str| Error::new(path.display(), cause);
    if path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()) {
        return Err(refusal("a contact trace is read twice, so it must be a file, not a pipe"));
    }
    let mut trace = Contacts::new(Input::open(path)?, settings)?;
    while trace.next()?.is_some() {}
    let [first, last] =
        trace.span().ok_or_else(|| refusal("no two vehicles meet in it"))?.map(clock);
    if last > MAX_DURATION {
        return Err(refusal("its times go past 100 years; they must count seconds"));
    } else if trace.names().len() > MAX_VEHICLES as usize {
        return Err(refusal(&format!("a run may have at most {MAX_VEHICLES} vehicles")));
    }
    let Scenario { duration, source, warnings, .. } = scenario;
    warnings.extend_from_slice(trace.warnings());
    if trace.has_positions() {
        settings.range.get_or_insert(Vehicles::RANGE);
    } else {
        source.discard(
            &mut settings.range,
            &["vehicles", "range"],
            "a trace of contacts",
            warnings,
        );
    }
    let start = *settings.start.get_or_insert(first);
    let expected = format!("at most {}, where the trace ends", spell_duration(last));
    source.require(start <= last, &["vehicles", "start"], &expected)?;
    let length = last - start;
    let has_length = duration.is_some() || !length.is_zero();
    source.require(has_length, &["duration"], "given, since the trace is only a moment long")?;
    if *duration.get_or_insert(length) > length + length / 100 {
        let length = spell_duration(length);
        warnings
            .push(format!("the contact trace ends after {length}; links then stay as they are"));
    }
    Ok(trace)
}

/// What happened before `start` happens at time 0, but for contacts that were over by then.
pub(super) fn contacts(
    path: &Path,
    settings: &Vehicles,
    names: &[String],
) -> impl Iterator<Item = Timed> + Send + use<> {
    let (name, vehicles) = (path.display().to_string(), names.len() as u32);
    let start = settings.start.unwrap_or_default();
    let mut trace = Some(Input::open(path).and_then(|input| Contacts::new(input, settings)));
    let mut changes = std::iter::from_fn(move || match trace.take()? {
        Ok(mut open) => match open.next().transpose()? {
            Ok(change) if change.pair[1] >= vehicles => {
                Some(Err(Error::new(&name, "the file changed during the run")))
            }
            change => {
                trace = change.is_ok().then_some(Ok(open));
                Some(change)
            }
        },
        Err(error) => Some(Err(error)),
    })
    .peekable();

    let mut open = std::collections::BTreeSet::new();
    let is_early =
        |change: &Result<Change, _>| change.as_ref().is_ok_and(|it| clock(it.time) < start);
    while let Some(Ok(Change { pair, up, .. })) = changes.next_if(is_early) {
        let _ = if up { open.insert(pair) } else { open.remove(&pair) };
    }
    let ongoing = open.into_iter().map(|pair| Ok((Time::ZERO, Happening::between(pair, true))));
    ongoing.chain(changes.map(move |change| {
        let Change { time, pair, up } = change?;
        Ok((Time::ZERO + clock(time).saturating_sub(start), Happening::between(pair, up)))
    }))
}

/// To the microsecond, which a float holds exactly even for a date.
fn clock(seconds: f64) -> Duration {
    Duration::from_micros((seconds * 1e6).round() as u64)
}
