use std::error::Error;
use std::time::Duration;

use tokio::time::timeout;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::security::{Role, Tls};
use crate::{Address, MAX_FRAME};

/// A server that owes an answer and says nothing for this long is taken to be down.
pub(super) const TIMEOUT: Duration = Duration::from_secs(2);

// Without pings, an idle connection never learns of a partition.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(5);

/// Opens connections, with TLS or without.
#[derive(Clone, Default)]
pub struct Dialer {
    tls: Option<Tls>,
}

impl Dialer {
    /// With `tls`, it shows that certificate and trusts that authority.
    pub fn new(tls: Option<Tls>) -> Self {
        Self { tls }
    }

    /// Connects to the server of `role` at `address`, and checks that it is healthy. Fails with
    /// `UNAVAILABLE`, within two seconds.
    pub async fn connect(&self, address: &Address, role: Role) -> Result<Channel, Status> {
        self.connect_within(address, role, TIMEOUT).await
    }

    /// [`Dialer::connect`], for a caller that has nowhere else to go and would rather wait.
    pub async fn connect_within(
        &self,
        address: &Address,
        role: Role,
        limit: Duration,
    ) -> Result<Channel, Status> {
        let cause = match timeout(limit, self.open(address, role)).await {
            Ok(Ok(channel)) => return Ok(channel),
            Ok(Err(cause)) => cause,
            Err(_) => format!("no answer within {limit:?}"),
        };
        Err(Status::unavailable(format!("cannot reach the {role} service at {address}: {cause}")))
    }

    async fn open(&self, address: &Address, role: Role) -> Result<Channel, String> {
        let endpoint = self.endpoint(address, role).map_err(|error| root_cause(&error))?;
        let channel = endpoint.connect().await.map_err(|error| root_cause(&error))?;
        match HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await {
            Ok(health) if health.get_ref().status() == ServingStatus::Serving => Ok(channel),
            Ok(_) => Err("it says that it is not serving".into()),
            Err(status) if status.code() == Code::Unimplemented => Ok(channel),
            Err(status) if self.tls.is_some() => Err(describe(&status)),
            Err(status) => Err(format!("{} (does it need --tls?)", describe(&status))),
        }
    }

    fn endpoint(&self, address: &Address, role: Role) -> Result<Endpoint, tonic::transport::Error> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
            .max_frame_size(MAX_FRAME)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .keep_alive_while_idle(true);
        match &self.tls {
            Some(tls) => endpoint.tls_config(tls.client().domain_name(role.server_name())),
            None => Ok(endpoint),
        }
    }
}

/// A failed call in words for a person: the server's message, or what broke the connection.
pub fn describe(status: &Status) -> String {
    match status.source() {
        Some(source) => root_cause(source),
        None if status.message().is_empty() => status.code().description().into(),
        None => status.message().into(),
    }
}

fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// The result of `call`, unless the server keeps silent.
pub(super) async fn promptly<T>(
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    timeout(TIMEOUT, call).await.unwrap_or_else(|_| Err(silent()))
}

pub(super) fn silent() -> Status {
    Status::deadline_exceeded("it has stopped answering")
}

/// A stream's next message. These streams last for ever, so an end is a failure.
pub(super) fn expected<T>(message: Result<Option<T>, Status>) -> Result<T, Status> {
    message?.ok_or_else(|| Status::unavailable("it ended the stream"))
}
