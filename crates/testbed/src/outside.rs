//! Control services that the scenario names, in place of the testbed's own.

use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::{Dialer, Services};
use cacheplane_scenario::Experiment;

use crate::Error;

const TIMEOUT: Duration = Duration::from_secs(10);

/// Those that the strategy needs. One server of each must answer.
pub(crate) async fn services(experiment: &Experiment) -> Result<Services, Error> {
    let mut services = Services::new();
    for &service in Service::ALL.iter().filter(|it| it.is_needed(experiment.strategy().needs())) {
        let named = experiment.scenario().control.outside(service);
        services.insert(service, reached(service, named).await?);
    }
    Ok(services)
}

async fn reached(service: Service, named: &[String]) -> Result<Vec<Address>, Error> {
    let key = format!("control.{}", service.name());
    let addresses = named.iter().map(|text| text.parse()).collect::<Result<Vec<Address>, _>>();
    let addresses = addresses.map_err(|error| Error::Invalid(format!("{key}: {error}")))?;
    let mut refusal = None;
    for address in &addresses {
        match Dialer::default().connect_within(address, service.into(), TIMEOUT).await {
            Ok(_) => return Ok(addresses),
            Err(status) => refusal = Some(format!("{key}: {}", status.message())),
        }
    }
    refusal.map_or(Ok(addresses), |refusal| Err(Error::Network(refusal)))
}
