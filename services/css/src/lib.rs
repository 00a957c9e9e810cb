//! The caching strategy summary service of cacheplane.

use std::pin::Pin;

use cacheplane_core::control::css::Parameters;
use cacheplane_proto::v1::css_service_server::{CssService, CssServiceServer};
use cacheplane_proto::v1::{SummarizeRequest, SummarizeResponse};
use cacheplane_runtime::Rule;
use cacheplane_runtime::Server;
use metrics::Counter;
use tokio::sync::watch;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

/// The longest path takes under 5 KiB.
const MAX_REQUEST_BYTES: usize = 64 << 10;

const RULES: &[Rule] = &[Rule::anyone("Summarize"), Rule::anyone("SummarizeStream")];

/// Adds the service to `server`. Each summary follows the latest `parameters`.
pub fn mount(server: Server, parameters: watch::Receiver<Parameters>) -> Server {
    let summaries =
        server.metrics().counter("cacheplane_css_summaries_total", "Summaries computed.", &[]);
    let service = CssServiceServer::new(Css { parameters, summaries });
    server.with(service.max_decoding_message_size(MAX_REQUEST_BYTES), RULES)
}

#[derive(Clone)]
struct Css {
    parameters: watch::Receiver<Parameters>,
    summaries: Counter,
}

impl Css {
    fn answer(
        &self,
        request: &SummarizeRequest,
        with: Parameters,
    ) -> Result<SummarizeResponse, Status> {
        let summary = request.answer(with)?;
        self.summaries.increment(1);
        Ok(summary)
    }
}

#[tonic::async_trait]
impl CssService for Css {
    async fn summarize(
        &self,
        request: Request<SummarizeRequest>,
    ) -> Result<Response<SummarizeResponse>, Status> {
        self.answer(request.get_ref(), *self.parameters.borrow()).map(Response::new)
    }

    type SummarizeStreamStream =
        Pin<Box<dyn Stream<Item = Result<SummarizeResponse, Status>> + Send>>;

    async fn summarize_stream(
        &self,
        requests: Request<Streaming<SummarizeRequest>>,
    ) -> Result<Response<Self::SummarizeStreamStream>, Status> {
        let mut css = self.clone();
        let (mut parameters, mut are_told) = (*css.parameters.borrow_and_update(), false);
        Ok(Response::new(Box::pin(requests.into_inner().map(move |request| {
            // Reading them takes a lock, and this does not.
            if css.parameters.has_changed().unwrap_or(true) {
                (parameters, are_told) = (*css.parameters.borrow_and_update(), false);
            }
            let mut summary = css.answer(&request?, parameters)?;
            if std::mem::replace(&mut are_told, true) && !summary.packed_commitment_nanos.is_empty()
            {
                summary.parameters = None;
            }
            Ok(summary)
        }))))
    }
}
