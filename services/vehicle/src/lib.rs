//! The vehicle agent of cacheplane. Each contact is a gRPC stream on a connection of its own.

mod agent;
mod link;
mod metrics;

use std::sync::{Arc, Mutex, MutexGuard};

use cacheplane_core::vehicle::{Config, MAX_LINKS, Vehicle, VehicleId};
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::vehicle_service_server::{VehicleService, VehicleServiceServer};
use cacheplane_proto::v1::{
    ContactFrame, DriveRequest, DriveResponse, InspectVehicleRequest, InspectVehicleResponse,
};
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{Rule, Server, lock};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use self::agent::Agent;
use self::link::Link;

/// A vehicle whose driver leaves this many responses unread waits for it.
const UNREAD_RESPONSES: usize = 1024;

const RULES: &[Rule] = &[
    Rule::only("Drive", &[], "drive a vehicle"),
    Rule::only("Contact", &[Role::Vehicle], "meet a vehicle"),
    Rule::only("Inspect", &[Role::Vehicle, Role::Consumer], "inspect a vehicle"),
];

/// Adds the service to `server`. The vehicle stands still until it is driven.
pub fn mount(mut server: Server, config: Config, dialer: Dialer) -> Server {
    let (id, (callers, waiting)) = (config.id, mpsc::channel(MAX_LINKS));
    let vehicle = Shared(Arc::new(Mutex::new(Vehicle::new(config))));
    metrics::publish(server.metrics(), vehicle.clone());
    let (agent, (start, started)) =
        (Agent::new(id, vehicle.clone(), dialer, waiting), oneshot::channel());
    server.tasks().spawn(async move {
        let Ok(Drive { commands, responses }) = started.await else { return };
        if let Err(status) = agent.run(commands, &responses).await {
            let _ = responses.send(Err(status)).await;
        }
    });
    let start = Mutex::new(Some(start));
    let service = VehicleServiceServer::new(Service { id, vehicle, start, callers });
    server.with(service.max_decoding_message_size(MAX_LINK_MESSAGE), RULES)
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Vehicle>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Vehicle> {
        lock(&self.0)
    }
}

struct Drive {
    commands: Streaming<DriveRequest>,
    responses: mpsc::Sender<Result<DriveResponse, Status>>,
}

struct Service {
    id: VehicleId,
    vehicle: Shared,
    /// Until its one run.
    start: Mutex<Option<oneshot::Sender<Drive>>>,
    callers: mpsc::Sender<Link>,
}

#[tonic::async_trait]
impl VehicleService for Service {
    type DriveStream = BoxStream<DriveResponse>;

    async fn drive(
        &self,
        commands: Request<Streaming<DriveRequest>>,
    ) -> Result<Response<Self::DriveStream>, Status> {
        let start = lock(&self.start).take();
        let start =
            start.ok_or_else(|| Status::failed_precondition("it has been driven before"))?;
        let (responses, stream) = mpsc::channel(UNREAD_RESPONSES);
        // Only a server that is ending has dropped the other side.
        let _ = start.send(Drive { commands: commands.into_inner(), responses });
        Ok(Response::new(Box::pin(ReceiverStream::new(stream))))
    }

    type ContactStream = BoxStream<ContactFrame>;

    async fn contact(
        &self,
        frames: Request<Streaming<ContactFrame>>,
    ) -> Result<Response<Self::ContactStream>, Status> {
        let (link, outgoing) = Link::accept(self.id, frames.into_inner()).await?;
        self.callers.try_send(link).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => Status::resource_exhausted("too many callers"),
            mpsc::error::TrySendError::Closed(_) => Status::failed_precondition("its run is over"),
        })?;
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }

    async fn inspect(
        &self,
        _: Request<InspectVehicleRequest>,
    ) -> Result<Response<InspectVehicleResponse>, Status> {
        Ok(Response::new((&*self.vehicle.lock()).into()))
    }
}
