//! Control services and routers that the scenario names, in place of the testbed's own.

use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::{Dialer, Services};
use cacheplane_runtime::link::Directory;
use cacheplane_scenario::Experiment;

use crate::Error;

const TIMEOUT: Duration = Duration::from_secs(10);

/// One server of each that the strategy needs must answer.
pub(crate) async fn services(experiment: &Experiment) -> Result<Services, Error> {
    let mut services = Services::new();
    for &service in Service::ALL {
        let (key, named) =
            (format!("control.{}", service.name()), experiment.scenario().control.outside(service));
        let addresses =
            named.iter().map(|text| parse(&key, text)).collect::<Result<Vec<_>, _>>()?;
        if service.is_needed(experiment.strategy().needs()) {
            reach(&key, service, &addresses).await?;
        }
        services.insert(service, addresses);
    }
    Ok(services)
}

/// They may start later.
pub(crate) fn routers(experiment: &Experiment) -> Result<Directory, Error> {
    let mut routers = Directory::default();
    for (name, address) in &experiment.scenario().control.routers {
        routers.insert_outside(name.clone(), parse(&format!("control.routers.{name}"), address)?);
    }
    Ok(routers)
}

fn parse(key: &str, address: &str) -> Result<Address, Error> {
    address.parse().map_err(|error| Error::Invalid(format!("{key}: {error}")))
}

async fn reach(key: &str, service: Service, addresses: &[Address]) -> Result<(), Error> {
    let mut refusal = None;
    for address in addresses {
        match Dialer::default().connect_within(address, service.into(), TIMEOUT).await {
            Ok(_) => return Ok(()),
            Err(status) => refusal = Some(format!("{key}: {}", status.message())),
        }
    }
    refusal.map_or(Ok(()), |refusal| Err(Error::Network(refusal)))
}
