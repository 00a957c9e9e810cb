//! What the commands that talk to a service share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use cacheplane_core::Sid;
use cacheplane_core::control::Service;
use cacheplane_core::control::resolver::{Key, Scope};
use cacheplane_proto::packet::MAX_LINK_MESSAGE;
use cacheplane_proto::v1::DescribeRequest;
use cacheplane_proto::v1::console_service_client::ConsoleServiceClient;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_proto::{MAX_CONSOLE_MESSAGE, check};
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::security::{Role, Tls};
use cacheplane_runtime::{Address, link};
use tonic::transport::Channel;
use tonic::{Code, Response, Status};

use crate::failure::bad_input;

/// Where a console listens unless it is told otherwise.
pub(super) const CONSOLE: &str = "127.0.0.1:7400";
pub(super) const TESTBED_VARIABLE: &str = "CACHEPLANE_TESTBED";

pub(super) type Console = ConsoleServiceClient<Channel>;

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

    async fn console(&self, address: &Address) -> Result<Console> {
        let channel = self.connect(std::slice::from_ref(address), Role::Console).await?;
        Ok(Console::new(channel).max_decoding_message_size(MAX_CONSOLE_MESSAGE + MAX_LINK_MESSAGE))
    }
}

/// The console, for the commands that need one.
#[derive(clap::Args)]
pub(super) struct Testbed {
    /// The testbed's console, which `run` prints
    #[arg(long, env = TESTBED_VARIABLE, value_name = "ADDR", default_value = CONSOLE)]
    testbed: Address,

    #[command(flatten)]
    credentials: Credentials,
}

impl Testbed {
    pub(super) async fn connect(&self) -> Result<Console> {
        self.credentials.console(&self.testbed).await
    }
}

/// The console, for the commands that can also be given a server's own address.
#[derive(clap::Args)]
pub(super) struct Finding {
    /// Go by this testbed's console [without either address: CACHEPLANE_TESTBED, if it is set]
    #[arg(long, value_name = "ADDR")]
    testbed: Option<Address>,

    #[command(flatten)]
    pub(super) credentials: Credentials,
}

impl Finding {
    /// The variable gives way to a server's address, so that it changes no earlier script.
    pub(super) async fn console(&self, has_address: bool) -> Result<Option<Console>> {
        let variable =
            std::env::var(TESTBED_VARIABLE).ok().filter(|it| !has_address && !it.is_empty());
        let variable = variable
            .map(|it| it.parse())
            .transpose()
            .context(TESTBED_VARIABLE)
            .map_err(bad_input)?;
        match self.testbed.as_ref().or(variable.as_ref()) {
            Some(address) => self.credentials.console(address).await.map(Some),
            None => Ok(None),
        }
    }

    /// Connects to `service` where the console says that it is, or as `given`, or where it usually is.
    pub(super) async fn connect(&self, service: Service, given: &[Address]) -> Result<Channel> {
        let addresses = match self.console(!given.is_empty()).await? {
            Some(mut console) => servers(&mut console, service.into(), None).await?,
            None => given_or_usual(service, given)?,
        };
        self.credentials.connect(&addresses, service.into()).await
    }
}

pub(super) fn given_or_usual(service: Service, given: &[Address]) -> Result<Vec<Address>> {
    Ok(if given.is_empty() { vec![service.spec().address.parse()?] } else { given.to_vec() })
}

async fn servers(console: &mut Console, role: Role, name: Option<&str>) -> Result<Vec<Address>> {
    let servers = call(console.describe(DescribeRequest {})).await?.servers;
    let wanted = servers
        .iter()
        .filter(|it| it.role == role.name() && name.is_none_or(|name| it.name == name));
    let addresses = wanted.map(|it| it.address.parse()).collect::<Result<Vec<_>, _>>()?;
    let missing = || bad_input(anyhow!("the testbed has no {role} {}", name.unwrap_or("yet")));
    Some(addresses).filter(|it| !it.is_empty()).ok_or_else(missing)
}

#[derive(clap::Args)]
pub(super) struct Resolver {
    /// The resolver; of several replicas, the first that answers is used [default: 127.0.0.1:7401]
    #[arg(long, env = "CACHEPLANE_RESOLVER", value_name = "ADDR", value_delimiter = ',')]
    resolver: Vec<Address>,

    #[command(flatten)]
    finding: Finding,
}

impl Resolver {
    pub(super) async fn connect(&self) -> Result<ResolverServiceClient<Channel>> {
        self.finding
            .connect(Service::Resolver, &self.resolver)
            .await
            .map(ResolverServiceClient::new)
    }
}

#[derive(clap::Args)]
pub(super) struct Router {
    /// The router [default: 127.0.0.1:7500]
    #[arg(long, env = "CACHEPLANE_ROUTER", value_name = "ADDR")]
    router: Option<Address>,

    /// The router, by its name in the testbed
    #[arg(long, value_name = "NAME")]
    pub(super) at: Option<String>,

    #[command(flatten)]
    finding: Finding,
}

impl Router {
    /// The console, if the router is to be found through one.
    pub(super) async fn console(&self) -> Result<Option<Console>> {
        match self.finding.console(self.router.is_some() && self.at.is_none()).await? {
            None if self.at.is_some() => Err(bad_input(anyhow!("--at needs --testbed"))),
            console => Ok(console),
        }
    }

    /// Connects to the router, or to the first of the `console`'s if none is named.
    pub(super) async fn connect(
        &self,
        console: Option<Console>,
    ) -> Result<RouterServiceClient<Channel>> {
        let address = match console {
            Some(mut console) => {
                servers(&mut console, Role::Router, self.at.as_deref()).await?.swap_remove(0)
            }
            None => self.router.clone().map_or("127.0.0.1:7500".parse(), Ok)?,
        };
        let dialer = Dialer::new(self.finding.credentials.load()?);
        link::connect(&dialer, &address).await.map_err(|status| anyhow!(describe(&status)))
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
    call_within(CALL_TIMEOUT, call).await
}

/// The same, for one that may take longer.
pub(super) async fn call_within<T>(
    timeout: Duration,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T> {
    match tokio::time::timeout(timeout, call).await {
        Ok(Ok(response)) => Ok(response.into_inner()),
        Ok(Err(status)) => Err(explain(&status)),
        Err(_) => Err(anyhow!("the server did not answer within {timeout:?}")),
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
