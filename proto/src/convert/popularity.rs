use std::time::Duration;

use cacheplane_core::Sid;
use cacheplane_core::control::popularity::{
    Count, MAX_REPORT, Ranked, Ranking, Registration, Report, Terms,
};
use cacheplane_core::store::Unit;

use super::{Invalid, MAX_DURATION, check, each, nanos};
use crate::v1;

impl From<Unit> for v1::Unit {
    fn from(unit: Unit) -> Self {
        match unit {
            Unit::Objects => Self::Objects,
            Unit::Bytes => Self::Bytes,
        }
    }
}

impl TryFrom<v1::Unit> for Unit {
    type Error = Invalid;

    fn try_from(unit: v1::Unit) -> Result<Self, Invalid> {
        match unit {
            v1::Unit::Objects => Ok(Self::Objects),
            v1::Unit::Bytes => Ok(Self::Bytes),
            v1::Unit::Unspecified => Err(Invalid::new("the unit must be objects or bytes")),
        }
    }
}

impl From<Registration> for v1::SessionRequest {
    fn from(registration: Registration) -> Self {
        (registration, None).into()
    }
}

/// With the period that the router asks for, if any.
impl From<(Registration, Option<Duration>)> for v1::SessionRequest {
    fn from((registration, period): (Registration, Option<Duration>)) -> Self {
        let Registration { router, incarnation, region, list_length, unit } = registration;
        let (unit, period_nanos) = (v1::Unit::from(unit).into(), period.map_or(0, nanos));
        let registration =
            v1::Registration { router, incarnation, region, list_length, unit, period_nanos };
        Self { message: Some(v1::session_request::Message::Registration(registration)) }
    }
}

impl TryFrom<v1::Registration> for Registration {
    type Error = Invalid;

    fn try_from(registration: v1::Registration) -> Result<Self, Invalid> {
        Ok(Self {
            unit: registration.unit().try_into()?,
            router: check::name("router name", registration.router)?,
            incarnation: registration.incarnation,
            region: check::name("region", registration.region)?,
            list_length: registration.list_length,
        })
    }
}

impl From<Report> for v1::SessionRequest {
    fn from(Report { sequence, counts }: Report) -> Self {
        let report = v1::Report { sequence, counts: counts.iter().map(Into::into).collect() };
        Self { message: Some(v1::session_request::Message::Report(report)) }
    }
}

impl TryFrom<v1::Report> for Report {
    type Error = Invalid;

    fn try_from(v1::Report { sequence, counts }: v1::Report) -> Result<Self, Invalid> {
        check::within("the sequence", sequence, 1..=u64::MAX)?;
        Ok(Self { sequence, counts: checked(counts)? })
    }
}

/// A router's name, and the counts that it reported.
impl TryFrom<v1::WatchDemandResponse> for (String, Vec<Count>) {
    type Error = Invalid;

    fn try_from(report: v1::WatchDemandResponse) -> Result<Self, Invalid> {
        Ok((check::name("router name", report.router)?, checked(report.counts)?))
    }
}

impl From<&Count> for v1::Count {
    fn from(&Count { ref sid, count, size, ref location }: &Count) -> Self {
        Self {
            sid: sid.as_str().into(),
            count,
            size,
            location: location.as_deref().map(Into::into),
        }
    }
}

fn checked(counts: Vec<v1::Count>) -> Result<Vec<Count>, Invalid> {
    check::within("the number of counts", counts.len(), 0..=MAX_REPORT)?;
    each("counts", counts, |v1::Count { sid, count, size, location }| {
        let location = location.map(|name| check::name("location", name.into())).transpose()?;
        Ok(Count {
            sid: Sid::new(&sid)?,
            count,
            size: size.map(check::size).transpose()?,
            location,
        })
    })
}

impl From<Terms> for v1::Terms {
    fn from(Terms { period, gamma }: Terms) -> Self {
        Self { period_nanos: nanos(period), gamma }
    }
}

impl TryFrom<v1::Terms> for Terms {
    type Error = Invalid;

    fn try_from(v1::Terms { period_nanos, gamma }: v1::Terms) -> Result<Self, Invalid> {
        let period = Duration::from_nanos(period_nanos);
        check::within("the period", period, Duration::from_millis(1)..=MAX_DURATION)?;
        if gamma > 0.0 && gamma <= 1.0 {
            return Ok(Self { period, gamma });
        }
        Err(Invalid(format!("gamma must be above 0 and at most 1, and is {gamma}")))
    }
}

impl From<&Ranking> for v1::Ranking {
    fn from(Ranking { epoch, lifetime, entries }: &Ranking) -> Self {
        let entries = entries.iter().map(Into::into).collect();
        Self { epoch: *epoch, lifetime_nanos: nanos(*lifetime), entries }
    }
}

impl TryFrom<v1::Ranking> for Ranking {
    type Error = Invalid;

    fn try_from(ranking: v1::Ranking) -> Result<Self, Invalid> {
        let lifetime = Duration::from_nanos(ranking.lifetime_nanos);
        check::within("the lifetime", lifetime, Duration::from_millis(1)..=2 * MAX_DURATION)?;
        if !ranking.entries.is_sorted_by(|before, after| before.value >= after.value) {
            return Err(Invalid::new("the entries are not in order of value"));
        }
        let entries = each("entries", ranking.entries, Ranked::try_from)?;
        Ok(Self { epoch: ranking.epoch, lifetime, entries })
    }
}

impl From<&Ranked> for v1::Ranked {
    fn from(Ranked { sid, value, size }: &Ranked) -> Self {
        Self { sid: sid.as_str().into(), value: *value, size: *size }
    }
}

impl TryFrom<v1::Ranked> for Ranked {
    type Error = Invalid;

    fn try_from(v1::Ranked { sid, value, size }: v1::Ranked) -> Result<Self, Invalid> {
        let value = check::within("a value", value, 0.0..=f64::MAX)?;
        Ok(Self { sid: Sid::new(&sid)?, value, size: check::size(size)? })
    }
}
