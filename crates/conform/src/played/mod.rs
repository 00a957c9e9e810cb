//! The control services that a router's checks play, for as long as the run lasts.

pub(crate) mod css;
pub(crate) mod popularity;
pub(crate) mod resolver;

use std::io;

use cacheplane_runtime::{Address, BindError, CancellationToken, Listen, Metrics, Server};
use tokio::task::JoinSet;
use tonic::{Response, Status};

use self::css::Css;
use self::popularity::Node;
use self::resolver::Resolver;
use crate::Target;

/// The most messages of a router that a service remembers.
const MAX_HEARD: usize = 1024;

type Reply<T> = Result<Response<T>, Status>;

/// Each is served only if the target has an address for it.
#[derive(Default)]
pub(crate) struct Played {
    pub resolver: Resolver,
    pub popularity: Node,
    pub css: Css,
    servers: JoinSet<io::Result<()>>,
}

impl Played {
    pub(crate) async fn start(target: &Target) -> Result<Self, Status> {
        let (mut played, mut servers) = (Self::default(), Vec::new());
        if let Some(address) = &target.play_resolver {
            servers.push(played.resolver.mount(bind(address).await?));
        }
        if let Some(address) = &target.play_popularity {
            servers.push(played.popularity.mount(bind(address).await?));
        }
        if let Some(address) = &target.play_css {
            servers.push(played.css.mount(bind(address).await?));
        }
        played.servers.extend(servers.into_iter().map(|it| it.serve(CancellationToken::new())));
        Ok(played)
    }

    /// Undoes what a check told the services to do.
    pub(crate) fn reset(&self) {
        self.resolver.set_mode(resolver::Mode::Answering);
        self.popularity.rank(Vec::new());
        self.css.set_mode(css::Mode::default());
    }
}

async fn bind(address: &Address) -> Result<Server, Status> {
    Server::bind(&Listen::new(address.clone()), Metrics::new(&[])).await.map_err(|error| {
        Status::invalid_argument(match error {
            BindError::Exposed(_) => format!("cannot play a service at {address}: not loopback"),
            other => other.to_string(),
        })
    })
}

fn not_for_routers<T>() -> Reply<T> {
    Err(Status::unimplemented("a router has no use for this call"))
}
