//! The clients that routers and origins use, across crashes and partitions.

use std::time::Duration;

use cacheplane_core::control;
use cacheplane_core::control::css::{Hop, Path};
use cacheplane_core::control::popularity::{Count, Registration, Report};
use cacheplane_core::control::resolver::Publication;
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::store::Unit;
use cacheplane_runtime::Address;
use cacheplane_runtime::Metrics;
use cacheplane_runtime::client::{ControlClient, Dialer, Publisher, Services};
use tempfile::TempDir;

use super::harness::*;
use super::proxy::Proxy;
use crate::support::{Service, Signal, metric};

fn start(service: control::Service, addresses: Vec<Address>) -> (ControlClient, Metrics) {
    let (services, metrics) = (Services::from([(service, addresses)]), Metrics::new(&[]));
    (ControlClient::start(&Dialer::default(), services, &metrics), metrics)
}

/// The first notice that `pick` takes.
async fn first<T>(client: &mut ControlClient, mut pick: impl FnMut(Notice) -> Option<T>) -> T {
    soon(async {
        loop {
            if let Some(picked) = pick(client.notice().await) {
                return picked;
            }
        }
    })
    .await
}

/// The locations of `/a`, or `None` if no resolver could be asked.
async fn look_up(client: &mut ControlClient) -> Option<String> {
    assert_eq!(client.send(Query::Resolve("/a".parse().unwrap())), None);
    first(client, |notice| match notice {
        Notice::Resolved(answer) => Some(Some(answer.record?.locations.join(" "))),
        Notice::Unresolved(_) => Some(None),
        _ => None,
    })
    .await
}

async fn resolver_saying(location: &str) -> (Service, TempDir) {
    let folder = TempDir::new().unwrap();
    let resolver = resolver_in(&folder);
    Names::of(&resolver).publish([exact("/a", location)]).await.unwrap();
    (resolver, folder)
}

#[tokio::test]
async fn lookups_fail_over_across_a_partition_and_back() {
    let (near, far) = (resolver_saying("near").await, resolver_saying("far").await);
    let proxy = Proxy::to(near.0.endpoint.grpc).await;
    let (mut client, _) =
        start(control::Service::Resolver, vec![proxy.address.clone(), far.0.address()]);
    soon(client.connected()).await;
    eventually("the near one", async || look_up(&mut client).await == Some("near".into())).await;

    proxy.partition();
    assert_ne!(look_up(&mut client).await, Some("near".into()));
    eventually("the far one", async || look_up(&mut client).await == Some("far".into())).await;
    proxy.lead_to(near.0.endpoint.grpc);
    eventually("the return", async || look_up(&mut client).await == Some("near".into())).await;
}

#[tokio::test]
async fn a_watch_misses_nothing_across_a_partition_and_restarts_on_other_data() {
    let (resolver, _folder) = resolver_saying("x").await;
    let proxy = Proxy::to(resolver.endpoint.grpc).await;
    let (mut client, metrics) = start(control::Service::Resolver, vec![proxy.address.clone()]);
    assert_eq!(soon(client.notice()).await, Notice::WatchRestarted(1));
    soon(client.connected()).await;

    proxy.partition();
    Names::of(&resolver).publish([exact("/missed", "x")]).await.unwrap();
    assert_eq!(look_up(&mut client).await, None);
    assert_eq!(
        metric(&metrics.render(), r#"cacheplane_control_connected{service="resolver"}"#),
        0.0
    );
    proxy.lead_to(resolver.endpoint.grpc);
    let Notice::Changed(change) = soon(client.notice()).await else { panic!("no change") };
    assert_eq!((change.name.as_str(), change.revision), ("/missed", 2));

    let (other, _folder) = resolver_saying("other").await;
    proxy.lead_to(other.endpoint.grpc);
    assert_eq!(look_up(&mut client).await, None);
    assert_eq!(soon(client.notice()).await, Notice::WatchRestarted(1));
}

#[tokio::test]
#[ignore = "waits for HTTP/2 pings to time out"]
async fn an_idle_watch_notices_a_partition() {
    let (resolver, _folder) = resolver_saying("x").await;
    let proxy = Proxy::to(resolver.endpoint.grpc).await;
    let (mut client, _) = start(control::Service::Resolver, vec![proxy.address.clone()]);
    assert_eq!(soon(client.notice()).await, Notice::WatchRestarted(1));
    soon(client.connected()).await;
    proxy.lead_to(resolver.endpoint.grpc);
    Names::of(&resolver).publish([exact("/missed", "x")]).await.unwrap();
    assert!(matches!(soon(client.notice()).await, Notice::Changed(_)));
}

#[tokio::test]
async fn every_lookup_is_answered_once_though_the_resolver_dies() {
    let (resolver, _folder) = resolver_saying("x").await;
    let proxy = Proxy::to(resolver.endpoint.grpc).await;
    let (mut client, _) = start(control::Service::Resolver, vec![proxy.address.clone()]);
    soon(client.connected()).await;
    // More than the queue holds.
    let ask = |n: usize| client.send(Query::Resolve(n.to_string().parse().unwrap()));
    let mut overflow: Vec<_> = (0..20_000).filter_map(ask).collect();
    assert!(!overflow.is_empty());
    let (mut answered, mut resolver) = (vec![false; 20_000], Some(resolver));
    for _ in 0..20_001 {
        let notice = match overflow.pop() {
            Some(notice) => notice,
            None => soon(client.notice()).await,
        };
        let sid = match notice {
            Notice::Resolved(answer) => {
                resolver.take().inspect(|_| proxy.partition());
                answer.sid
            }
            Notice::Unresolved(sid) => sid,
            _ => continue,
        };
        assert!(!std::mem::replace(&mut answered[sid.as_str().parse::<usize>().unwrap()], true));
    }
    assert!(answered.iter().all(|&answered| answered));

    let (mut nowhere, _) = start(control::Service::Resolver, Vec::new());
    let sid: cacheplane_core::Sid = "/a".parse().unwrap();
    assert_eq!(nowhere.send(Query::Resolve(sid.clone())), Some(Notice::Unresolved(sid)));
}

/// Waits for a node with this period, and reports a request until that node ranks it.
async fn get_ranked(client: &mut ControlClient, sequence: &mut u64, period: Duration) {
    first(client, |notice| {
        matches!(notice, Notice::Registered(it) if it.period == period).then_some(())
    })
    .await;
    loop {
        *sequence += 1;
        let counts = vec![Count::new("/a".parse().unwrap(), 1)];
        assert_eq!(client.send(Query::Report(Report { sequence: *sequence, counts })), None);
        if let Notice::Ranking(ranking) = soon(client.notice()).await
            && !ranking.entries.is_empty()
        {
            return assert_eq!(ranking.lifetime, period * 5 / 4);
        }
    }
}

#[tokio::test]
async fn a_router_registers_again_with_whichever_node_works() {
    let [near, far] = ["100ms", "120ms"].map(|it| Service::start(&["popularity", "--period", it]));
    let (mut client, _) = start(control::Service::Popularity, vec![near.address(), far.address()]);
    let (router, region, unit) = ("r".into(), "x".into(), Unit::Objects);
    let registration = Registration { router, incarnation: 1, region, list_length: 5, unit };
    assert_eq!(client.send(Query::Register(registration)), None);
    soon(client.connected()).await;
    let mut sequence = 0;
    soon(get_ranked(&mut client, &mut sequence, Duration::from_millis(100))).await;
    near.child.signal(Signal::STOP);
    soon(get_ranked(&mut client, &mut sequence, Duration::from_millis(120))).await;
    near.child.signal(Signal::CONT);
    soon(get_ranked(&mut client, &mut sequence, Duration::from_millis(100))).await;
}

/// The time unit of the CSS service that answers, if one does so in good time.
async fn time_unit(client: &mut ControlClient, ticket: u64) -> Option<u64> {
    let path = Path { size: 1, distance: 0, hops: vec![Hop { idle_ports: 1, free: 1 }] };
    assert_eq!(client.send(Query::Summarize { ticket, path }), None);
    match tokio::time::timeout(Duration::from_millis(200), client.notice()).await.ok()? {
        Notice::Summary { ticket: answered, summary } => {
            assert_eq!(answered, ticket);
            Some(summary.parameters.time_unit.as_secs())
        }
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn summaries_fail_over_when_the_service_stops_and_are_counted() {
    let [mut near, far] = ["1s", "2s"].map(|it| Service::start(&["css", "--time-unit", it]));
    let (mut client, metrics) = start(control::Service::Css, vec![near.address(), far.address()]);
    eventually("the near one", async || time_unit(&mut client, 7).await == Some(1)).await;
    near.child.signal(Signal::TERM);
    assert!(near.child.wait().success());
    eventually("the far one", async || time_unit(&mut client, 7).await == Some(2)).await;

    let (traffic, scrape) = (client.traffic(), metrics.render());
    assert!(traffic.messages >= 4 && traffic.bytes > traffic.messages, "{traffic:?}");
    let shown =
        |name| metric(&scrape, &format!(r#"cacheplane_control_{name}_total{{service="css"}}"#));
    assert_eq!(
        (shown("messages"), shown("bytes")),
        (traffic.messages as f64, traffic.bytes as f64)
    );
}

#[tokio::test]
async fn a_publisher_keeps_its_names_published_until_it_stops() {
    let folders = [(); 2].map(|()| TempDir::new().unwrap());
    let [old, new] = folders.each_ref().map(resolver_in);
    let publication = |n| Publication::try_from(exact(&format!("/{n}"), "x")).unwrap();
    let (resolvers, ttl) = (vec![old.address(), new.address()], Some(Duration::from_secs(3)));
    let publisher =
        Publisher::start(&Dialer::default(), resolvers, (0..1001).map(publication).collect(), ttl);
    soon(publisher.published()).await.unwrap();
    let renewals = r#"cacheplane_grpc_calls_total{service="resolver",method="RenewLease"}"#;
    eventually("a renewal", async || old.metric(renewals) >= 2.0).await;
    eventually("all of them", async || old.metric("cacheplane_resolver_records") == 1001.0).await;

    // The other resolver has never heard of its lease.
    drop(old);
    eventually("all again", async || new.metric("cacheplane_resolver_records") == 1001.0).await;
    drop(publisher);
    eventually("the lease's end", async || new.metric("cacheplane_resolver_records") == 0.0).await;
}
