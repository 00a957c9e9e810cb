//! A CSS service that keeps a router's paths, and gives the commitments that a check wants.

use std::collections::VecDeque;

use cacheplane_proto::v1::css_service_server::{CssService, CssServiceServer};
use cacheplane_proto::v1::{CssParameters, SummarizeRequest, SummarizeResponse};
use cacheplane_runtime::{Rule, Server};
use futures_util::TryStreamExt;
use tokio::sync::watch;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::{MAX_HEARD, Reply};

/// A router that falls back on these commits nothing, so a commitment can only be this service's.
const PARAMETERS: CssParameters = CssParameters { beta: 0.0, gamma: 1e6, time_unit_nanos: 1 };

/// The longest path takes under 5 KiB.
const MAX_REQUEST_BYTES: usize = 64 << 10;

const RULES: &[Rule] = &[Rule::anyone("Summarize"), Rule::anyone("SummarizeStream")];

#[derive(Clone, Copy)]
pub(crate) enum Mode {
    /// The router at distance j from the consumer gets j times these nanoseconds.
    Committing(u64),
    /// Answers wait until the mode changes.
    Silent,
}

impl Default for Mode {
    fn default() -> Self {
        Self::Committing(0)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Css(watch::Sender<State>);

#[derive(Default)]
struct State {
    mode: Mode,
    /// The latest, newest first.
    paths: VecDeque<SummarizeRequest>,
}

impl Css {
    pub(super) fn mount(&self, server: Server) -> Server {
        let service = CssServiceServer::new(self.clone());
        server.with(service.max_decoding_message_size(MAX_REQUEST_BYTES), RULES)
    }

    /// Also forgets the paths.
    pub(crate) fn set_mode(&self, mode: Mode) {
        self.0.send_replace(State { mode, paths: VecDeque::new() });
    }

    /// The latest path that is `wanted`.
    pub(crate) fn path(
        &self,
        wanted: impl Fn(&SummarizeRequest) -> bool,
    ) -> Option<SummarizeRequest> {
        self.0.borrow().paths.iter().find(|it| wanted(it)).cloned()
    }

    async fn answer(self, path: SummarizeRequest) -> Result<SummarizeResponse, Status> {
        let (routers, mut states) = (path.hops.len() as u64, self.0.subscribe());
        self.0.send_modify(|state| {
            state.paths.truncate(MAX_HEARD - 1);
            state.paths.push_front(path);
        });
        loop {
            if let Mode::Committing(nanos) = states.borrow_and_update().mode {
                let commitment_nanos = (1..=routers).map(|j| j.saturating_mul(nanos)).collect();
                return Ok(SummarizeResponse {
                    commitment_nanos,
                    parameters: Some(PARAMETERS),
                    ..Default::default()
                });
            }
            states.changed().await.map_err(|_| Status::unavailable("the checks have ended"))?;
        }
    }
}

#[tonic::async_trait]
impl CssService for Css {
    type SummarizeStreamStream = BoxStream<SummarizeResponse>;

    async fn summarize(&self, request: Request<SummarizeRequest>) -> Reply<SummarizeResponse> {
        self.clone().answer(request.into_inner()).await.map(Response::new)
    }

    async fn summarize_stream(
        &self,
        requests: Request<Streaming<SummarizeRequest>>,
    ) -> Reply<Self::SummarizeStreamStream> {
        let css = self.clone();
        Ok(Response::new(Box::pin(
            requests.into_inner().and_then(move |it| css.clone().answer(it)),
        )))
    }
}
