//! What the commands that talk to a service share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow};
use cacheplane_core::Sid;
use cacheplane_core::control::Service;
use cacheplane_core::control::resolver::{Key, Scope};
use cacheplane_proto::check;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::security::{Role, Tls};
use cacheplane_runtime::{Address, link};
use tonic::transport::Channel;
use tonic::{Code, Response, Status};

use crate::failure::bad_input;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(super) struct Credentials {
    /// Use mutual TLS, with the ca.crt, tls.crt and tls.key of this folder
    #[arg(long, env = "CACHEPLANE_TLS", value_name = "DIR")]
    tls: Option<PathBuf>,
}

impl Credentials {
    pub(super) fn load(&self) -> Result<Option<Tls>> {
        self.tls.as_deref().map(Tls::load).transpose().map_err(bad_input)
    }

    /// Connects to the first of `addresses` that answers.
    pub(super) async fn connect(&self, addresses: &[Address], role: Role) -> Result<Channel> {
        let (dialer, mut failures) = (Dialer::new(self.load()?), Vec::new());
        for address in addresses {
            match dialer.connect_within(address, role, CONNECT_TIMEOUT).await {
                Ok(channel) => return Ok(channel),
                Err(status) => failures.push(status.message().to_owned()),
            }
        }
        Err(anyhow!(failures.join("; ")))
    }
}

#[derive(clap::Args)]
pub(super) struct Resolver {
    /// The resolver; of several replicas, the first that answers is used
    #[arg(long, env = "CACHEPLANE_RESOLVER", value_name = "ADDR", value_delimiter = ',')]
    #[arg(default_value = Service::Resolver.spec().address)]
    resolver: Vec<Address>,

    #[command(flatten)]
    credentials: Credentials,
}

impl Resolver {
    pub(super) async fn connect(&self) -> Result<ResolverServiceClient<Channel>> {
        let channel =
            self.credentials.connect(&self.resolver, Role::Control(Service::Resolver)).await?;
        Ok(ResolverServiceClient::new(channel))
    }
}

#[derive(clap::Args)]
pub(super) struct Router {
    /// The router
    #[arg(long, env = "CACHEPLANE_ROUTER", value_name = "ADDR", default_value = "127.0.0.1:7500")]
    router: Address,

    #[command(flatten)]
    credentials: Credentials,
}

impl Router {
    pub(super) async fn connect(&self) -> Result<RouterServiceClient<Channel>> {
        let dialer = Dialer::new(self.credentials.load()?);
        link::connect(&dialer, &self.router).await.map_err(|status| anyhow!(describe(&status)))
    }
}

/// The arguments that name one publication.
#[derive(clap::Args)]
pub(super) struct Named {
    /// The name of the content, such as /videos/intro.mp4
    sid: Sid,

    /// The name of the origin that holds it
    location: String,

    /// SID stands for itself and for every name under it
    #[arg(long)]
    prefix: bool,
}

impl Named {
    pub(super) fn key(self) -> Result<Key> {
        let location = check::name("location", self.location).map_err(bad_input)?.into();
        if !self.prefix {
            return Ok(Key { name: self.sid, scope: Scope::Exact, location });
        }
        // People write a prefix as they would a folder.
        let name = check::filter(self.sid.as_str().trim_end_matches('/')).map_err(bad_input)?;
        Ok(Key { name, scope: Scope::Prefix, location })
    }
}

/// The response to one call, or an error that says in plain words why there is none.
pub(super) async fn call<T>(call: impl Future<Output = Result<Response<T>, Status>>) -> Result<T> {
    match tokio::time::timeout(CALL_TIMEOUT, call).await {
        Ok(Ok(response)) => Ok(response.into_inner()),
        Ok(Err(status)) => Err(explain(&status)),
        Err(_) => Err(anyhow!("the server did not answer within {CALL_TIMEOUT:?}")),
    }
}

/// A failed call, in plain words.
pub(super) fn explain(status: &Status) -> anyhow::Error {
    match status.code() {
        Code::InvalidArgument => bad_input(anyhow!(describe(status))),
        Code::Unimplemented => anyhow!("the server at that address is another kind of service"),
        _ => anyhow!(describe(status)),
    }
}
