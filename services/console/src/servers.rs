//! Where the routers and the control services are, and calls to them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_core::Role;
use cacheplane_core::control::Service;
use cacheplane_core::network::{Network, RouterId};
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::ServerAddress;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_runtime::Address;
use cacheplane_runtime::client::{Dialer, Services};
use cacheplane_runtime::link::Directory;
use tonic::transport::Channel;
use tonic::{Response, Status};

use crate::invalid;

/// How long a server may take to say how it is.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(2);
const MAX_INSTANCES: usize = 64;

pub(crate) struct Servers {
    pub dialer: Dialer,
    network: Arc<Network>,
    /// By router.
    routers: Mutex<Vec<Option<Address>>>,
    services: Mutex<Services>,
    channels: Mutex<HashMap<RouterId, Channel>>,
}

impl Servers {
    pub(crate) fn new(
        network: &Arc<Network>,
        routers: &Directory,
        services: Services,
        dialer: Dialer,
    ) -> Self {
        let routers = network.routers().map(|id| routers.address(network, id).ok());
        let (routers, services) = (Mutex::new(routers.collect()), Mutex::new(services));
        Self { dialer, network: network.clone(), routers, services, channels: Mutex::default() }
    }

    /// Adds those that a supervisor has started.
    pub(crate) fn add(&self, servers: &[ServerAddress]) -> Result<(), Status> {
        let (mut routers, mut services) =
            (self.routers.lock().unwrap(), self.services.lock().unwrap());
        for ServerAddress { role, name, address } in servers {
            let address: Address = address.parse().map_err(invalid)?;
            match (role.parse(), self.network.router_named(name)) {
                (Ok(Role::Router), Some(id)) => routers[id.index()] = Some(address),
                (Ok(Role::Control(service)), _) => {
                    let known = services.entry(service).or_default();
                    let is_new = !known.contains(&address) && known.len() < MAX_INSTANCES;
                    known.extend(is_new.then_some(address));
                }
                _ => return Err(invalid(format!("there is no {role:.50} {name:.255}"))),
            }
        }
        Ok(())
    }

    pub(crate) fn of(&self, service: Service) -> Vec<Address> {
        self.services.lock().unwrap().get(&service).cloned().unwrap_or_default()
    }

    /// Each instance of a control service, named as in a deployment.
    pub(crate) fn instances(&self) -> Vec<(Service, String, Address)> {
        let numbered = |&service: &Service| {
            let (all, role) = (self.of(service), service.name());
            let several = all.len() > 1;
            all.into_iter().enumerate().map(move |(number, address)| {
                (service, if several { format!("{role}-{number}") } else { role.into() }, address)
            })
        };
        Service::ALL.iter().flat_map(numbered).collect()
    }

    pub(crate) fn all(&self) -> Vec<ServerAddress> {
        let services =
            self.instances().into_iter().map(|(it, name, at)| server(it.into(), name, &at));
        let routers = self.routers.lock().unwrap();
        let routers = self.network.description().routers.iter().zip(&*routers);
        let routers = routers
            .filter_map(|(it, at)| Some(server(Role::Router, it.name.clone(), at.as_ref()?)));
        services.chain(routers).collect()
    }

    /// Makes one call to a router, over a connection that is kept while it works.
    pub(crate) async fn call<T, F: Future<Output = Result<Response<T>, Status>>>(
        &self,
        router: RouterId,
        timeout: Duration,
        call: impl FnOnce(RouterServiceClient<Channel>) -> F,
    ) -> Result<T, Status> {
        let answer = async {
            let client = RouterServiceClient::new(self.channel(router).await?);
            call(client.max_decoding_message_size(MAX_LINK_MESSAGE)).await
        };
        let answer = within(timeout, answer).await;
        if answer.is_err() {
            self.channels.lock().unwrap().remove(&router);
        }
        answer
    }

    async fn channel(&self, router: RouterId) -> Result<Channel, Status> {
        if let Some(channel) = self.channels.lock().unwrap().get(&router) {
            return Ok(channel.clone());
        }
        let address = self.routers.lock().unwrap()[router.index()].clone();
        let address = address.ok_or_else(|| Status::unavailable("it has yet to start"))?;
        let channel = self.dialer.connect(&address, Role::Router).await?;
        self.channels.lock().unwrap().insert(router, channel.clone());
        Ok(channel)
    }
}

pub(crate) fn server(role: Role, name: String, address: &Address) -> ServerAddress {
    ServerAddress { role: role.name().into(), name, address: address.to_string() }
}

pub(crate) async fn within<T>(
    timeout: Duration,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, Status> {
    let silent = |_| Status::unavailable(format!("no answer within {timeout:?}"));
    Ok(tokio::time::timeout(timeout, call).await.map_err(silent)??.into_inner())
}
