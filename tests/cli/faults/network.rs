//! A network that a test starts piece by piece, so that it can come between the pieces.

use cacheplane_core::strategy::Registry;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use cacheplane_proto::v1::{FetchRequest, FetchResponse, ObjectKey, StatusRequest, StatusResponse};
use cacheplane_scenario::{Experiment, Scenario};
use tempfile::{NamedTempFile, TempDir};
use tonic::transport::Channel;

use super::results::file;
use crate::control::harness::{eventually, resolver_in, soon};
use crate::support::Service;

pub struct Network {
    pub resolver: Service,
    scenario: NamedTempFile,
    peers: Vec<String>,
    _data: TempDir,
}

impl Network {
    /// Starts only its resolver.
    pub fn new(scenario: &str) -> Self {
        let data = TempDir::new().unwrap();
        let resolver = resolver_in(&data);
        let scenario = file(&format!("control.resolver = '{}'\n{scenario}", resolver.address()));
        Self { resolver, scenario, peers: Vec::new(), _data: data }
    }

    /// Starts a role that is part of the network. A `--peer` in `flags` wins.
    pub fn serve(&self, role: &str, flags: &[&str]) -> Service {
        let mut args = vec![role, "--scenario", self.scenario.path().to_str().unwrap()];
        args.extend(self.peers.iter().map(String::as_str).chain(flags.iter().copied()));
        Service::start(&args)
    }

    /// The first SID that the scenario asks `origin` for.
    pub fn object_of(&self, origin: &str) -> String {
        let registry = Registry::builtin();
        let scenario = Scenario::from_file(&self.scenario, &[], &registry).unwrap();
        let arrivals = Experiment::new(scenario, &registry).unwrap().arrivals();
        let mut sids = arrivals.map(|arrival| arrival.unwrap().sid);
        sids.find(|sid| sid.is_under(&format!("/{origin}"))).unwrap().to_string()
    }

    /// Starts the next router.
    pub fn router(&mut self, flags: &[&str]) -> Router {
        let name = format!("r{}", self.peers.len());
        let process = self.serve("router", &[&["--name", &name], flags].concat());
        self.peers.push(format!("--peer={name}={}", process.address()));
        Router { client: RouterServiceClient::new(process.channel()), process }
    }
}

pub struct Router {
    pub process: Service,
    pub client: RouterServiceClient<Channel>,
}

pub fn key(sid: &str) -> Option<ObjectKey> {
    Some(ObjectKey { sid: sid.into(), ..Default::default() })
}

impl Router {
    pub async fn fetch(&self, sid: &str) -> FetchResponse {
        soon(self.client.clone().fetch(FetchRequest { key: key(sid), ..Default::default() }))
            .await
            .unwrap()
            .into_inner()
    }

    /// Waits until `sid` is delivered over that many hops.
    pub async fn comes_to_deliver(&self, sid: &str, hops: u32) {
        let what = format!("{sid} to come over {hops} hops");
        eventually(&what, async || self.fetch(sid).await.hops == hops).await;
    }

    pub async fn status(&self) -> StatusResponse {
        soon(self.client.clone().status(StatusRequest {})).await.unwrap().into_inner()
    }

    pub async fn count(&self, counter: &str) -> u64 {
        self.status().await.counters.get(counter).copied().unwrap_or(0)
    }

    pub fn resident_mib(&self) -> u64 {
        self.process.resident_bytes() >> 20
    }
}
