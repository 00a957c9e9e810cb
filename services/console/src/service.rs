//! `ConsoleService`.

use std::sync::Arc;

use cacheplane_core::control::Service as Control;
use cacheplane_proto::v1::console_service_server::ConsoleService;
use cacheplane_proto::{check, v1};
use cacheplane_runtime::Rule;
use cacheplane_runtime::security::{Caller, Role};
use futures_util::stream::{self, BoxStream};
use tokio::sync::mpsc;
use tonic::{Request, Response, Status, Streaming};

use crate::{Console, rankings, to_the_end};

/// Those who may ask a router the same themselves, and the routers.
const READERS: &[Role] = &[Role::Consumer, Role::Gateway, Role::Router, Role::Console];

pub(crate) const RULES: &[Rule] = &[
    Rule::anyone("Describe"),
    Rule::anyone("ListRankings"),
    Rule::anyone("Subscribe"),
    Rule::only("Survey", READERS, "ask for the network's status"),
    Rule::only("Locate", READERS, "search stores"),
    Rule::only("FetchAt", READERS, "fetch"),
    Rule::only("GetResults", READERS, "read results"),
    Rule::only("PutResults", &[Role::Consumer], "give results"),
    Rule::only("RunSchedule", &[Role::Consumer], "time the scenario's faults"),
    Rule::only("Set", &[], "change settings"),
    Rule::only("StartFault", &[], "start a fault"),
    Rule::only("EndFaults", &[], "end a fault"),
];

type Answer<T> = Result<Response<T>, Status>;

pub(crate) struct Service(pub Arc<Console>);

#[tonic::async_trait]
impl ConsoleService for Service {
    type SubscribeStream = BoxStream<'static, Result<v1::SubscribeResponse, Status>>;

    async fn describe(&self, _: Request<v1::DescribeRequest>) -> Answer<v1::DescribeResponse> {
        let current = self.0.settings.current();
        Ok(Response::new(v1::DescribeResponse {
            network_json: current.network_json.clone(),
            servers: self.0.servers.all(),
            changes: Some(current.changes.clone()),
        }))
    }

    async fn survey(&self, _: Request<v1::SurveyRequest>) -> Answer<v1::SurveyResponse> {
        Ok(Response::new(self.0.survey().await))
    }

    async fn locate(&self, request: Request<v1::LocateRequest>) -> Answer<v1::LocateResponse> {
        self.0.locate(&request.get_ref().sid).await.map(Response::new)
    }

    async fn list_rankings(
        &self,
        request: Request<v1::ListRankingsRequest>,
    ) -> Answer<v1::ListRankingsResponse> {
        let (wanted, servers) = (request.into_inner(), &self.0.servers);
        check::within("the count", wanted.count, 1..=u32::MAX)?;
        Ok(Response::new(
            rankings(&servers.dialer, &servers.of(Control::Popularity), &wanted).await,
        ))
    }

    async fn fetch_at(&self, request: Request<v1::FetchAtRequest>) -> Answer<v1::FetchAtResponse> {
        let response = Some(self.0.fetch_at(request.into_inner()).await?);
        Ok(Response::new(v1::FetchAtResponse { response }))
    }

    async fn set(&self, request: Request<v1::SetRequest>) -> Answer<v1::SetResponse> {
        to_the_end(self.0.clone().set(request.into_inner())).await.map(Response::new)
    }

    async fn start_fault(
        &self,
        request: Request<v1::StartFaultRequest>,
    ) -> Answer<v1::StartFaultResponse> {
        to_the_end(self.0.clone().start_fault(request.into_inner().fault_json))
            .await
            .map(Response::new)
    }

    async fn end_faults(
        &self,
        request: Request<v1::EndFaultsRequest>,
    ) -> Answer<v1::EndFaultsResponse> {
        to_the_end(self.0.clone().end_faults(request.get_ref().id)).await.map(Response::new)
    }

    async fn run_schedule(
        &self,
        request: Request<v1::RunScheduleRequest>,
    ) -> Answer<v1::RunScheduleResponse> {
        to_the_end(self.0.clone().run_schedule(request.into_inner())).await?;
        Ok(Response::new(v1::RunScheduleResponse {}))
    }

    async fn put_results(
        &self,
        request: Request<v1::PutResultsRequest>,
    ) -> Answer<v1::PutResultsResponse> {
        *self.0.results.lock().unwrap() = Some(request.into_inner());
        Ok(Response::new(v1::PutResultsResponse {}))
    }

    async fn get_results(
        &self,
        _: Request<v1::GetResultsRequest>,
    ) -> Answer<v1::GetResultsResponse> {
        let (results, has_load) =
            (self.0.results.lock().unwrap().clone(), self.0.subscribers.has_load());
        let map_json = if results.is_some() { self.0.map().await.into() } else { String::new() };
        Ok(Response::new(v1::GetResultsResponse { results, has_load, map_json }))
    }

    async fn subscribe(
        &self,
        request: Request<Streaming<v1::SubscribeRequest>>,
    ) -> Answer<Self::SubscribeStream> {
        let (caller, console) = (Caller::of(&request)?, self.0.clone());
        let (out, mut orders) = mpsc::channel(1);
        tokio::spawn(async move {
            if let Err(status) = console.subscribe(caller, request.into_inner(), &out).await {
                let _ = out.send(Err(status)).await;
            }
        });
        Ok(Response::new(Box::pin(stream::poll_fn(move |cx| orders.poll_recv(cx)))))
    }
}
