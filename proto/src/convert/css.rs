use std::time::Duration;

use cacheplane_core::control::css::{Hop, MAX_PATH, Parameters, Path, Summary};

use super::{Invalid, MAX_DURATION, check, nanos};
use crate::v1;

impl From<&Path> for v1::SummarizeRequest {
    fn from(&Path { size, distance, ref hops }: &Path) -> Self {
        let hop = |&Hop { idle_ports, free }| v1::Hop { idle_ports, free };
        Self { size, distance, hops: hops.iter().map(hop).collect(), ..Self::default() }
    }
}

impl v1::SummarizeRequest {
    /// For a service that has said that it takes this form.
    pub fn packed(&Path { size, distance, ref hops }: &Path) -> Self {
        let (packed_idle_ports, packed_free) =
            hops.iter().map(|it| (it.idle_ports, it.free)).unzip();
        Self { size, distance, hops: Vec::new(), packed_idle_ports, packed_free }
    }

    /// Its summary, in the form that it has itself.
    #[inline]
    pub fn answer(&self, with: Parameters) -> Result<v1::SummarizeResponse, Invalid> {
        let Self { size, distance, ref hops, ref packed_idle_ports, ref packed_free } = *self;
        check::within("the number of hops", hops.len().max(packed_free.len()), 0..=MAX_PATH)?;
        let mut summary = v1::SummarizeResponse::default();
        if packed_idle_ports.len() != packed_free.len() {
            return Err(Invalid::new("a path's packed lists must have one length"));
        } else if packed_free.is_empty() {
            let hops = hops.iter().map(|&v1::Hop { idle_ports, free }| Hop { idle_ports, free });
            summary.commitment_nanos = with.commitment_nanos(size, distance, hops).collect();
            summary.takes_packed = true;
        } else if hops.is_empty() {
            let hops = packed_idle_ports.iter().zip(packed_free);
            let hops = hops.map(|(&idle_ports, &free)| Hop { idle_ports, free });
            summary.packed_commitment_nanos = with.commitment_nanos(size, distance, hops).collect();
        } else {
            return Err(Invalid::new("a path has hops or packed lists, and not both"));
        }
        Ok(v1::SummarizeResponse { parameters: Some(with.into()), ..summary })
    }
}

impl v1::SummarizeResponse {
    /// `known` are the last parameters that its stream gave.
    pub fn checked(self, known: Option<Parameters>) -> Result<Summary, Invalid> {
        let known = known.filter(|_| !self.packed_commitment_nanos.is_empty());
        let parameters = self.parameters.map(Parameters::try_from).transpose()?.or(known);
        let nanos = [self.commitment_nanos, self.packed_commitment_nanos].concat();
        check::within("the number of commitments", nanos.len(), 0..=MAX_PATH)?;
        let commitments = nanos.into_iter().map(Duration::from_nanos).collect();
        Ok(Summary { commitments, parameters: check::present("parameters", parameters)? })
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
