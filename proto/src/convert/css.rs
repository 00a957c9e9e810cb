use std::time::Duration;

use cacheplane_core::control::css::{Hop, MAX_PATH, Parameters, Path, Summary};

use super::{Invalid, MAX_DURATION, check, nanos};
use crate::v1;

impl From<&Path> for v1::SummarizeRequest {
    fn from(path: &Path) -> Self {
        let hop = |&Hop { idle_ports, free }| v1::Hop { idle_ports, free };
        Self { size: path.size, distance: path.distance, hops: path.hops.iter().map(hop).collect() }
    }
}

impl TryFrom<v1::SummarizeRequest> for Path {
    type Error = Invalid;

    #[inline]
    fn try_from(path: v1::SummarizeRequest) -> Result<Self, Invalid> {
        check::within("the number of hops", path.hops.len(), 0..=MAX_PATH)?;
        let hops =
            path.hops.into_iter().map(|v1::Hop { idle_ports, free }| Hop { idle_ports, free });
        Ok(Self { size: path.size, distance: path.distance, hops: hops.collect() })
    }
}

impl From<Summary> for v1::SummarizeResponse {
    #[inline]
    fn from(summary: Summary) -> Self {
        let commitment_nanos = summary.commitments.into_iter().map(nanos).collect();
        Self { commitment_nanos, parameters: Some(summary.parameters.into()) }
    }
}

impl TryFrom<v1::SummarizeResponse> for Summary {
    type Error = Invalid;

    fn try_from(summary: v1::SummarizeResponse) -> Result<Self, Invalid> {
        check::within("the number of commitments", summary.commitment_nanos.len(), 0..=MAX_PATH)?;
        Ok(Self {
            commitments: summary.commitment_nanos.into_iter().map(Duration::from_nanos).collect(),
            parameters: check::present("parameters", summary.parameters)?.try_into()?,
        })
    }
}

impl From<Parameters> for v1::CssParameters {
    #[inline]
    fn from(Parameters { beta, gamma, time_unit }: Parameters) -> Self {
        Self { beta, gamma, time_unit_nanos: nanos(time_unit) }
    }
}

impl TryFrom<v1::CssParameters> for Parameters {
    type Error = Invalid;

    fn try_from(parameters: v1::CssParameters) -> Result<Self, Invalid> {
        let time_unit = Duration::from_nanos(parameters.time_unit_nanos);
        let time_units = Duration::from_nanos(1)..=MAX_DURATION;
        Ok(Self {
            beta: check::within("beta", parameters.beta, 0.0..=1e6)?,
            gamma: check::within("gamma", parameters.gamma, 0.0..=1e6)?,
            time_unit: check::within("the time unit", time_unit, time_units)?,
        })
    }
}
