//! Replicas of the resolver on a real etcd.

use std::collections::BTreeSet;
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use cacheplane_core::control;
use cacheplane_core::control::Notice;
use cacheplane_runtime::Metrics;
use cacheplane_runtime::client::{ControlClient, Dialer, Services};
use tempfile::TempDir;
use tonic::Code;

use super::harness::*;
use super::proxy::Proxy;
use crate::support::{
    Child, Service, Signal, http_get, metric, reserve_port, run, wait_for, wait_until,
};

pub struct Cluster {
    /// Each running member, and where its clients connect.
    members: Vec<(Child, SocketAddr)>,
    _data: TempDir,
}

impl Cluster {
    pub fn start(size: usize) -> Self {
        Self::with(size, &[])
    }

    fn with(size: usize, flags: &[&str]) -> Self {
        let data = TempDir::new().unwrap();
        let (_reserved, ports): (Vec<_>, Vec<_>) = (0..2 * size).map(|_| reserve_port()).unzip();
        let peers: Vec<_> = (0..size).map(|n| format!("m{n}=http://{}", ports[size + n])).collect();
        let member = |n: usize| {
            let (client, peer) =
                (format!("http://{}", ports[n]), format!("http://{}", ports[size + n]));
            let mut etcd = Command::new("etcd");
            etcd.args(["--name", &format!("m{n}"), "--initial-cluster", &peers.join(",")])
                .args(["--listen-client-urls", &client, "--advertise-client-urls", &client])
                .args(["--listen-peer-urls", &peer, "--initial-advertise-peer-urls", &peer])
                .args(["--auto-compaction-retention", "1s", "--data-dir"])
                .arg(data.path().join(n.to_string()))
                .args(flags)
                .stderr(Stdio::null());
            (Child::spawn(&mut etcd), ports[n])
        };
        let cluster = Self { members: (0..size).map(member).collect(), _data: data };
        for (_, address) in &cluster.members {
            wait_until("etcd to listen", || TcpStream::connect(address).is_ok());
        }
        cluster.leader();
        cluster
    }

    pub fn urls(&self) -> String {
        let urls = self.members.iter().map(|(_, address)| format!("http://{address}"));
        urls.collect::<Vec<_>>().join(",")
    }

    fn metric(&self, member: usize, series: &str) -> f64 {
        metric(&http_get(self.members[member].1, "/metrics"), series)
    }

    fn leader(&self) -> usize {
        let leads = |&member: &usize| self.metric(member, "etcd_server_is_leader") == 1.0;
        wait_for("a leader", || (0..self.members.len()).find(leads))
    }
}

fn replica(urls: &str) -> Service {
    Service::start(&["resolver", "--etcd", urls])
}

/// Publishes new names for ever, through whichever replica takes them.
async fn write(writer: usize, mut replicas: [Names; 2], acknowledged: Arc<Mutex<Vec<String>>>) {
    let mut at = writer;
    for n in 0.. {
        let name = format!("/{writer}/{n}");
        while replicas[at % 2].publish([exact(&name, "x")]).await.is_err() {
            at += 1;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        acknowledged.lock().unwrap().push(name);
    }
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn killing_the_leader_and_a_resolver_loses_no_write_and_no_change() {
    let mut cluster = Cluster::start(3);
    let (first, second) = (replica(&cluster.urls()), replica(&cluster.urls()));
    let services =
        Services::from([(control::Service::Resolver, vec![first.address(), second.address()])]);
    let mut router = ControlClient::start(&Dialer::default(), services, &Metrics::new(&[]));
    assert!(matches!(soon(router.notice()).await, Notice::WatchRestarted(_)));
    assert_eq!(first.metric(r#"cacheplane_grpc_streams{service="resolver",method="Watch"}"#), 1.0);
    let watching = tokio::spawn(async move {
        let (mut seen, mut revision) = (BTreeSet::new(), 0);
        while !seen.contains("/end") {
            let Notice::Changed(change) = router.notice().await else {
                panic!("the watch restarted")
            };
            assert!(change.revision >= std::mem::replace(&mut revision, change.revision));
            seen.insert(change.name.to_string());
        }
        seen
    });
    let acknowledged = Arc::new(Mutex::new(Vec::new()));
    let replicas = [Names::of(&first), Names::of(&second)];
    let start = |n| tokio::spawn(write(n, replicas.clone(), acknowledged.clone()));
    let writers: Vec<_> = (0..8).map(start).collect();
    let count = || acknowledged.lock().unwrap().len();

    eventually("writes", async || count() > 500).await;
    let leader = cluster.leader();
    drop((cluster.members.remove(leader), first));
    let before = count();
    eventually("writes after the kill", async || count() > before + 500).await;
    writers.iter().for_each(|writer| writer.abort());
    let mut names = Names::of(&second);
    eventually("the last write", async || names.publish([exact("/end", "x")]).await.is_ok()).await;

    let watched = soon(watching).await.unwrap();
    let fresh = replica(&cluster.urls());
    for (what, held) in [
        ("the watch", watched),
        ("the survivor", names.list("", 0).await.0.into_iter().collect()),
        ("a new replica", Names::of(&fresh).list("", 0).await.0.into_iter().collect()),
    ] {
        let acknowledged = acknowledged.lock().unwrap();
        let lost: Vec<_> = acknowledged.iter().filter(|name| !held.contains(*name)).collect();
        assert!(lost.is_empty(), "{what} lacks {lost:?}");
    }
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn replicas_share_leases_and_prefixes_keep_namespaces_apart() {
    let cluster = Cluster::start(1);
    let resolvers = [replica(&cluster.urls()), replica(&cluster.urls())];
    let [mut one, mut other] = resolvers.each_ref().map(Names::of);
    for n in 0..20 {
        let (lease, name) = (one.grant(600).await.unwrap(), format!("/{n}"));
        other.publish_under(lease, [exact(&name, "x"), exact("/kept", "x")]).await.unwrap();
        assert_eq!(one.withdraw(exact(&name, "x")).await.unwrap(), 1);
        other.renew(lease).await.unwrap();
        one.0.revoke_lease(cacheplane_proto::v1::RevokeLeaseRequest { lease }).await.unwrap();
        assert_refused(other.renew(lease).await, Code::NotFound, "has ended");
    }
    other.publish([exact("/kept", "x")]).await.unwrap();
    eventually("the replicas to agree", async || {
        one.resolve("/kept").await == other.resolve("/kept").await
    })
    .await;
    assert_eq!(one.list("", 0).await.0, ["/kept"]);
    let apart = Service::start(&["resolver", "--etcd", &cluster.urls(), "--etcd-prefix", "cache"]);
    assert_eq!(Names::of(&apart).locate("/kept").await, "");
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_replica_that_is_cut_off_serves_reads_and_catches_up_past_a_compaction() {
    let cluster = Cluster::start(1);
    let proxy = Proxy::to(cluster.members[0].1).await;
    let url = format!("http://{}", proxy.address);
    let cut_off = tokio::task::spawn_blocking(move || replica(&url)).await.unwrap();
    let direct = replica(&cluster.urls());
    let (mut behind, mut ahead) = (Names::of(&cut_off), Names::of(&direct));
    behind.publish([exact("/old", "x")]).await.unwrap();
    let (_, mut watch) = behind.watch(None, "").await;

    proxy.partition();
    assert_refused(behind.publish([exact("/lost", "x")]).await, Code::Unavailable, "etcd");
    assert_eq!(behind.locate("/old").await, "x");
    assert_eq!(cut_off.metric("cacheplane_resolver_store_up"), 0.0);
    ahead.withdraw(exact("/old", "x")).await.unwrap();
    let revision = ahead.publish([exact("/new", "x")]).await.unwrap() as f64;
    let compacted = || cluster.metric(0, "etcd_debugging_mvcc_compact_revision") >= revision;
    eventually("a compaction", async || compacted()).await;

    proxy.lead_to(cluster.members[0].1);
    assert!(next(&mut watch).await.restarted);
    assert_eq!(behind.list("", 0).await.0, ["/new"]);
    eventually("a write", async || behind.publish([exact("/again", "x")]).await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn an_export_moves_a_namespace_into_etcd_and_back() {
    let (cluster, folders) = (Cluster::start(1), [(); 3].map(|()| TempDir::new().unwrap()));
    let stops = [resolver_in(&folders[0]), replica(&cluster.urls()), resolver_in(&folders[1])];
    super::commands::fill(&mut Names::of(&stops[0])).await;
    let file = &format!("{}/names.jsonl", path(&folders[2]));
    for pair in stops.windows(2) {
        run(&["export", file, "--resolver", pair[0].address().as_str()]).ok();
        run(&["import", file, "--resolver", pair[1].address().as_str()]).ok();
    }
    let [first, middle, last] =
        stops.map(|it| run(&["export", "--resolver", it.address().as_str()]).ok());
    assert!(first.lines().count() > 1000 && first == middle && first == last);
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_store_that_is_over_its_quota_is_down() {
    let cluster = Cluster::with(1, &["--quota-backend-bytes=300000"]);
    let [writer, idle] = [(); 2].map(|()| replica(&cluster.urls()));
    let (mut names, up) = (Names::of(&writer), "cacheplane_resolver_store_up");
    let mut long = (0..).map(|n| exact(&format!("/{n:0900}"), "x"));
    eventually("a refusal", async || names.publish(long.by_ref().take(20)).await.is_err()).await;
    assert_refused(names.publish([exact("/a", "x")]).await, Code::Unavailable, "quota");
    for resolver in [writer, idle] {
        eventually("the gauge", async || resolver.metric(up) == 0.0).await;
    }
}

#[tokio::test]
#[ignore = "needs etcd, and stops it for 6 s"]
async fn a_lease_that_is_being_renewed_outlasts_an_outage_of_etcd() {
    let cluster = Cluster::start(1);
    let resolvers = [replica(&cluster.urls()), replica(&cluster.urls())];
    let [mut one, mut other] = resolvers.each_ref().map(Names::of);
    let lease = one.grant(3).await.unwrap();
    one.publish_under(lease, [exact("/a", "x")]).await.unwrap();
    let etcd = &cluster.members[0].0;
    for (signal, seconds) in [(Signal::STOP, 6), (Signal::CONT, 5)] {
        etcd.signal(signal);
        let mut holder = one.clone();
        let renewals = async {
            while holder.renew(lease).await.err().is_none_or(|it| it.code() != Code::NotFound) {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        };
        let outlasted = tokio::time::timeout(Duration::from_secs(seconds), renewals).await.is_err();
        assert!(outlasted, "the lease ended");
    }
    assert_eq!([one.locate("/a").await, other.locate("/a").await], ["x", "x"]);
    eventually("its end, once it is not renewed", async || other.locate("/a").await.is_empty())
        .await;
}

#[tokio::test]
#[ignore = "needs etcd, and keeps a resolver from it for 20 s"]
async fn a_resolver_waits_for_etcd_however_long_it_takes() {
    let cluster = Cluster::start(1);
    let proxy = Proxy::to(cluster.members[0].1).await;
    proxy.partition();
    let url = format!("http://{}", proxy.address);
    let starting = tokio::task::spawn_blocking(move || replica(&url));
    tokio::time::sleep(Duration::from_secs(20)).await;
    proxy.lead_to(cluster.members[0].1);
    let resolver = soon(starting).await.unwrap();
    let mut names = Names::of(&resolver);
    eventually("a write", async || names.publish([exact("/a", "x")]).await.is_ok()).await;
}

#[test]
fn a_url_that_cannot_be_right_is_bad_input() {
    let serve =
        |flags: &[&str]| refused(&[&["resolver", "--listen", "127.0.0.1:0"], flags].concat());
    serve(&["--etcd", "https://127.0.0.1:1"]).fails(2, "without --etcd-tls");
    serve(&["--etcd", "http://127.0.0.1"]).fails(2, "http://host:port");
    serve(&["--etcd", "http://127.0.0.1:1", "--etcd-prefix", "a/b"]).fails(2, "no slash");
    serve(&["--etcd", "http://127.0.0.1:1", "--data-dir", "d"]).fails(2, "cannot be used with");
}
