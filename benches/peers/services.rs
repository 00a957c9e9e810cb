//! The gRPC services.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use cacheplane::packet::Key;
use cacheplane_bench::{self as bench, Measured, Mode, Pace, Published, names, unary};
use cacheplane_proto::v1::{self, resolver_service_client::ResolverServiceClient};
use tempfile::TempDir;

use crate::contest::{TURN, contest, whole};
use crate::echo::Echo;
use crate::etcd::Etcd;
use crate::process::{channel, megabytes};
use crate::redis::Redis;
use crate::scenario::experiment;
use crate::support::{Held, Service};

const QUICKSTART: &str = include_str!("../../scenarios/quickstart.toml");
const SIDS: u32 = 1_000_000;
const CALLS: usize = 64;
const MESSAGES: usize = 2048;

pub async fn resolver() {
    let data = TempDir::new().expect("a folder");
    let ours = Service::start(&["resolver", "--data-dir", &data.path().to_string_lossy()]);
    let (pid, lifetime) = (ours.child.id(), Duration::from_secs(3600));
    let mut published = Published::new(ours.channel(), lifetime).await.expect("it grants a lease");
    let (start, empty) = (Instant::now(), resident(pid));
    published.fill(SIDS).await.expect("it stores");
    let (rate, memory) = (f64::from(SIDS) / start.elapsed().as_secs_f64(), resident(pid) - empty);

    let etcd = Etcd::with(SIDS).await;
    let read = async |pace: Pace| etcd.read(Pace::new(pace.duration, CALLS)).await;
    for (work, mode, in_flight) in
        [("Resolve, unary", Mode::Unary, CALLS), ("Resolve, streamed", Mode::Stream, MESSAGES)]
    {
        let resolve = async |pace| published.resolve(mode, pace).await;
        let names = [work, "etcd, serializable read"];
        contest(names, in_flight, (pid, resolve), (etcd.child.id(), &read)).await;
    }
    let singly = publish_singly(&ours).await.operations_per_s;
    println!("Durable publishes a second: {rate:.0} in batches, {singly:.0} from {CALLS} callers");
    let theirs = resident(etcd.child.id());
    println!("Memory for a million SIDs: {memory:.0} MB in the resolver, {theirs:.0} MB in etcd");
}

async fn publish_singly(resolver: &Service) -> Measured {
    let (client, mut numbers) = (ResolverServiceClient::new(resolver.channel()), 0..);
    let publish = || {
        let publication = numbers.next().map(|number| v1::Publication {
            name: names::sid("/single", number),
            scope: v1::Scope::Exact.into(),
            location: "load".into(),
            ..Default::default()
        });
        let request = v1::PublishRequest { publications: Vec::from_iter(publication), lease: 0 };
        let mut client = client.clone();
        async move { client.publish(request).await.map(|_| true) }
    };
    whole(unary(Pace::new(TURN, CALLS), publish).await)
}

/// The node keeps every SID, as Redis does, and ranks three times a turn.
pub async fn popularity() {
    let ours = Service::start(&["popularity", "--period=1s", &format!("--max-sids={SIDS}")]);
    let redis = Redis::start();
    let report = async |pace| bench::popularity(ours.channel(), SIDS, pace).await;
    let count = async |pace| redis.count(SIDS, pace).await;
    let names = ["Popularity reports", "Redis, ZINCRBY"];
    contest(names, 8, (ours.child.id(), report), (redis.child.id(), count)).await;
    let (held, memory) = (ours.metric("cacheplane_popularity_sids"), resident(ours.child.id()));
    println!("    {:.0} MB for a million SIDs", memory / held * 1e6);
}

pub async fn css() {
    let (ours, echo) = (Service::start(&["css"]), Echo::start());
    let summarize = async |pace| bench::css(ours.channel(), Mode::Stream, pace).await;
    let empty = async |pace| echo.load(0, pace).await;
    let names = ["CSS for a path of 10, streamed", "an empty tonic stream"];
    contest(names, MESSAGES, (ours.child.id(), summarize), (echo.child.id(), empty)).await;
}

/// The router stores nothing, and no two open requests are for one object.
pub async fn router() {
    let settings = [
        "topology.levels=1",
        "topology.link_delay=0s",
        "strategy.name=none",
        "workload.objects=20000",
        "workload.alpha=0",
        "duration=1s",
    ];
    let mut network = Held::start(&settings.map(|it| ["--set", it]).concat());
    network.results();
    let router = network.endpoints.iter().find(|it| it.role == "router").expect("a router");
    let (keys, echo) = (keys(&settings), Echo::start());
    let forward =
        async |pace| bench::router(channel(router.grpc), keys.clone(), Mode::Stream, pace).await;
    let answer = async |pace| echo.load(1000, pace).await;
    let names = ["Forwarding a request and its 1 KB", "a tonic stream of 1 KB answers"];
    contest(names, MESSAGES, (router.pid, forward), (echo.child.id(), answer)).await;
}

/// Each object that the quickstart requests with `settings`, once.
fn keys(settings: &[&str]) -> Vec<Key> {
    let requests = experiment(QUICKSTART, &[settings, &["duration=100s"]].concat()).arrivals();
    let keys: BTreeSet<Key> = requests.flatten().map(|request| request.key()).collect();
    keys.into_iter().collect()
}

fn resident(pid: u32) -> f64 {
    megabytes(pid, "VmRSS").expect("the server is running")
}
