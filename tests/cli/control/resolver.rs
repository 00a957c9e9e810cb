//! The resolver's promises. Each is tested on a data folder and on etcd.

use std::time::{Duration, Instant};

use cacheplane_proto::v1;
use futures_util::future::join_all;
use tempfile::TempDir;
use tokio_stream::StreamExt;
use tonic::Code;

use super::etcd::Cluster;
use super::harness::*;
use crate::support::Service;

enum Backend {
    Folder(TempDir),
    Etcd(Cluster),
}

impl Backend {
    fn start_with(&self, flags: &[&str]) -> (Service, Names) {
        let (flag, value) = match self {
            Self::Folder(folder) => ("--data-dir", path(folder).into()),
            Self::Etcd(cluster) => ("--etcd", cluster.urls()),
        };
        let resolver = Service::start(&[&["resolver", flag, &value], flags].concat());
        let names = Names::of(&resolver);
        (resolver, names)
    }

    fn start(&self) -> (Service, Names) {
        self.start_with(&[])
    }
}

macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod folder {
            $(#[tokio::test]
            async fn $test() {
                super::$test(&super::Backend::Folder(super::TempDir::new().unwrap())).await;
            })*
        }
        mod etcd {
            $(#[tokio::test]
            #[ignore = "needs etcd"]
            async fn $test() {
                super::$test(&super::Backend::Etcd(super::Cluster::start(1))).await;
            })*
        }
    };
}

on_both!(
    the_longest_prefix_wins_by_whole_parts,
    a_record_goes_with_its_last_location,
    a_stream_answers_in_order_until_a_bad_request,
    a_refused_batch_changes_nothing,
    limits_hold_for_writes_that_come_together,
    the_largest_batch_is_stored_listed_and_watched,
    pages_give_each_record_once,
    a_watch_resumes_without_a_gap_or_restarts,
    a_lease_ends_unless_it_is_renewed,
    a_restart_keeps_records_leases_and_cursors,
);

async fn the_longest_prefix_wins_by_whole_parts(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    names
        .publish([prefix("/a", "short"), prefix("/a/b", "long"), exact("/a", "own")])
        .await
        .unwrap();
    for (sid, location, covers_all) in [
        ("/a", "own", false),
        ("/a/x", "short", false),
        ("/a/bc", "short", false),
        ("/a/b", "long", true),
        ("/a/b/c/d", "long", true),
        ("/ab", "", false),
    ] {
        assert_eq!(names.locate(sid).await, location, "{sid}");
        assert_eq!(names.resolve(sid).await.covers_all, covers_all, "{sid}");
    }
    names.publish([prefix("/", "root")]).await.unwrap();
    assert_eq!(names.locate("no-slash").await, "root");
}

async fn a_record_goes_with_its_last_location(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let described =
        v1::Publication { size: Some(0), digest: vec![7; 32].into(), ..exact("/a", "z") };
    let first = names.publish([exact("/a", "z"), described]).await.unwrap();
    let second = names.publish([exact("/a", "y")]).await.unwrap();
    let answer = names.resolve("/a").await;
    assert!(first < second && answer.revision == second);
    let record = answer.record.unwrap();
    assert_eq!((record.locations.join(" "), record.size), ("y z".into(), Some(0)));
    assert_eq!(record.digest, vec![7; 32]);

    assert_eq!(names.withdraw(prefix("/a", "z")).await.unwrap(), 0);
    assert_eq!(names.withdraw(exact("/a", "z")).await.unwrap(), 1);
    assert_eq!(names.resolve("/a").await.record.unwrap().size, None);
    assert_eq!(names.withdraw(exact("/a", "y")).await.unwrap(), 1);
    assert_eq!(names.resolve("/a").await.record, None);
}

async fn a_stream_answers_in_order_until_a_bad_request(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    names.publish([exact("/a", "x"), exact("/b", "y")]).await.unwrap();
    let requests =
        ["/b", "/none", "/a", "", "/a"].map(|sid| v1::ResolveRequest { sid: sid.into() });
    let mut answers =
        names.0.resolve_stream(tokio_stream::iter(requests)).await.unwrap().into_inner();
    for name in ["/b", "", "/a"] {
        assert_eq!(next(&mut answers).await.record.unwrap_or_default().name, name);
    }
    assert_refused(answers.next().await.unwrap(), Code::InvalidArgument, "empty");
}

async fn a_refused_batch_changes_nothing(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let plain = || exact("/bad", "x");
    for (bad, cause) in [
        (exact("", "x"), "publications[1]: a SID cannot be empty"),
        (exact(&"s".repeat(1025), "x"), "at most 1024 bytes"),
        (exact("/bad", ""), "location"),
        (exact("/bad", &"l".repeat(256)), "255"),
        (exact("/bad", "a\nb"), "control character"),
        (prefix("/bad/", "x"), "slash"),
        (v1::Publication { scope: 9, ..plain() }, "scope"),
        (v1::Publication { size: Some(u64::MAX), ..plain() }, "size"),
        (v1::Publication { digest: vec![0; 31].into(), ..plain() }, "32 bytes"),
        (v1::Publication { digest: vec![0; 32].into(), ..prefix("/bad", "x") }, "digest"),
    ] {
        assert_refused(
            names.publish([exact("/good", "x"), bad]).await,
            Code::InvalidArgument,
            cause,
        );
    }
    assert_refused(names.publish([]).await, Code::InvalidArgument, "from 1 to 1000");
    assert_refused(names.publish(vec![plain(); 1001]).await, Code::InvalidArgument, "1001");
    assert_refused(names.publish_under(77, [plain()]).await, Code::NotFound, "lease 77");
    assert_refused(names.grant(0).await, Code::InvalidArgument, "lease's time");
    assert_refused(names.grant(u64::MAX).await, Code::InvalidArgument, "lease's time");
    let crowd = (0..65).map(|n| exact("/crowded", &n.to_string()));
    assert_refused(names.publish(crowd).await, Code::ResourceExhausted, "64 locations");
    let huge = exact(&"s".repeat(5 << 20), "x");
    assert_refused(names.publish([huge]).await, Code::OutOfRange, "too large");
    assert_eq!(names.list("", 0).await.0, [""; 0]);
}

async fn limits_hold_for_writes_that_come_together(backend: &Backend) {
    let (_resolver, mut names) = backend.start_with(&["--max-publications", "30"]);
    let writes = (0..50).map(|n| {
        let mut names = names.clone();
        async move { names.publish([exact(&format!("/{n}"), "x")]).await }
    });
    let refused: Vec<_> = join_all(writes).await.into_iter().filter(Result::is_err).collect();
    assert_eq!(refused.len(), 20);
    refused.into_iter().for_each(|it| assert_refused(it, Code::ResourceExhausted, "at most 30"));
    let held = names.list("", 0).await.0;
    assert_eq!(held.len(), 30);
    names.publish([exact(&held[0], "x")]).await.expect("publishing again takes no room");
}

async fn the_largest_batch_is_stored_listed_and_watched(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let (_, mut watch) = names.watch(None, "").await;
    let largest = |n| v1::Publication {
        size: Some(1 << 50),
        digest: vec![1; 32].into(),
        ..exact(&format!("{n:01024}"), &"l".repeat(255))
    };
    let lease = names.grant(600).await.unwrap();
    let revision = names.publish_under(lease, (0..1000).map(largest)).await.unwrap();
    let changes = changes_until(&mut watch, revision).await;
    assert!(changes.len() == 1000 && changes.is_sorted_by(|a, b| a < b));
    let (listed, pages) = names.list("", 0).await;
    assert_eq!((listed.len(), pages), (1000, 2));
}

async fn pages_give_each_record_once(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let all = ["/a", "/a!", "/a/1", "/a/2", "/a/3/x", "/a0", "/b"].map(|name| exact(name, "x"));
    names.publish(all.into_iter().chain([prefix("/a/1", "x")])).await.unwrap();
    let (listed, pages) = names.list("/a", 2).await;
    assert_eq!((listed.join(" "), pages), ("/a /a/1 /a/1 /a/2 /a/3/x".into(), 2));
    let (listed, pages) = names.list("", 1).await;
    assert_eq!((listed.join(" "), pages), ("/a /a! /a/1 /a/1 /a/2 /a/3/x /a0 /b".into(), 7));
}

async fn a_watch_resumes_without_a_gap_or_restarts(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let (first, mut live) = names.watch(None, "/w").await;
    assert!(first.restarted);
    names.publish([exact("/w/1", "x"), exact("/other", "x")]).await.unwrap();
    names.publish([exact("/w/1", "x")]).await.unwrap();
    names.publish([exact("/w/1", "y")]).await.unwrap();
    names.withdraw(exact("/w/1", "x")).await.unwrap();
    names.withdraw(exact("/w/1", "y")).await.unwrap();
    let last = names.publish([prefix("/w", "z")]).await.unwrap();
    let expected = ["/w/1=x", "/w/1=x y", "/w/1=y", "/w/1=", "/w=z"];
    assert_eq!(changes_until(&mut live, last).await, expected);

    let (resumed, mut late) = names.watch(first.cursor, "/w").await;
    assert!(!resumed.restarted);
    assert_eq!(changes_until(&mut late, last).await, expected);

    let head = v1::Cursor { revision: last, ..first.cursor.unwrap() };
    let elsewhere = v1::Cursor { namespace_id: !head.namespace_id, ..head };
    for unknown in [elsewhere, v1::Cursor { revision: u64::MAX, ..head }] {
        let (first, _) = names.watch(Some(unknown), "").await;
        assert_eq!((first.restarted, first.cursor), (true, Some(head)));
    }
}

async fn a_lease_ends_unless_it_is_renewed(backend: &Backend) {
    let (_resolver, mut names) = backend.start();
    let (long, revoked) = (names.grant(600).await.unwrap(), names.grant(600).await.unwrap());
    names.publish_under(long, [exact("/a", "long")]).await.unwrap();
    names.publish_under(revoked, (0..250).map(|n| exact(&format!("/r/{n}"), "x"))).await.unwrap();
    names.publish([exact("/r/7", "x")]).await.unwrap();
    names.0.revoke_lease(v1::RevokeLeaseRequest { lease: revoked }).await.unwrap();
    assert_refused(names.renew(revoked).await, Code::NotFound, "has ended");
    eventually("a revoked lease's end", async || names.list("/r", 0).await.0 == ["/r/7"]).await;

    let (mut short, mut renewed) = (0, Instant::now());
    // A busy machine may take so long that the lease runs out first.
    eventually("a renewal in time", async || {
        short = names.grant(3).await.unwrap();
        let published = names.publish_under(short, [exact("/a", "short")]).await;
        tokio::time::sleep(Duration::from_millis(500)).await;
        renewed = Instant::now();
        published.is_ok() && names.renew(short).await.is_ok()
    })
    .await;
    eventually("a lease's end", async || names.locate("/a").await == "long").await;
    assert!(renewed.elapsed().as_secs() >= 3, "the lease ended early");
    assert_refused(names.renew(short).await, Code::NotFound, "has ended");
    names.renew(long).await.unwrap();
}

async fn a_restart_keeps_records_leases_and_cursors(backend: &Backend) {
    let (resolver, mut names) = backend.start();
    let sized = |location, size| v1::Publication { size: Some(size), ..exact("/é\0/a", location) };
    let lease = names.grant(600).await.unwrap();
    let stale = names.watch(None, "").await.0.cursor;
    names.publish([sized("z", 1), exact("/gone", "x")]).await.unwrap();
    names.publish_under(lease, [sized("a", 2)]).await.unwrap();
    names.withdraw(exact("/gone", "x")).await.unwrap();
    let (before, cursor) = (names.resolve("/é\0/a").await, names.watch(None, "").await.0.cursor);
    names.renew(lease).await.unwrap();
    assert_eq!(before.record.as_ref().unwrap().size, Some(2));
    drop(resolver);

    let (_resolver, mut names) = backend.start();
    assert_eq!(names.resolve("/é\0/a").await, before);
    assert_eq!(names.locate("/gone").await, "");
    assert!(names.watch(stale, "").await.0.restarted);
    let (first, mut watch) = names.watch(cursor, "").await;
    assert!(!first.restarted);
    names.renew(lease).await.unwrap();
    names.0.revoke_lease(v1::RevokeLeaseRequest { lease }).await.unwrap();
    assert_eq!(changes_until(&mut watch, before.revision + 1).await, ["/é\0/a=z"]);
}
