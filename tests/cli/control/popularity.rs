use cacheplane_proto::v1;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_proto::v1::session_request::Message as Request;
use cacheplane_proto::v1::session_response::Message as Response;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};

use super::harness::*;
use crate::support::{Service, run};

struct Router {
    requests: mpsc::Sender<v1::SessionRequest>,
    responses: Streaming<v1::SessionResponse>,
}

/// A node whose values hardly change once they are reported.
fn steady_node(period: &str) -> Service {
    Service::start(&[
        "popularity",
        "--period",
        period,
        "--gamma",
        "1e-6",
        "--idle-periods",
        "99999",
    ])
}

fn registration(router: &str, region: &str, list_length: u64) -> v1::Registration {
    let (router, region, unit) = (router.into(), region.into(), v1::Unit::Objects.into());
    v1::Registration { router, incarnation: 1, region, list_length, unit, period_nanos: 0 }
}

fn report(sequence: u64, counts: &[(&str, u32)]) -> Request {
    let count =
        |&(sid, count): &(&str, _)| v1::Count { sid: sid.into(), count, ..Default::default() };
    Request::Report(v1::Report { sequence, counts: counts.iter().map(count).collect() })
}

impl Router {
    async fn open(node: &Service) -> Self {
        let (requests, stream) = mpsc::channel(16);
        let mut client = PopularityServiceClient::new(node.channel());
        let responses = client.session(ReceiverStream::new(stream)).await.unwrap().into_inner();
        Self { requests, responses }
    }

    async fn join(node: &Service, registration: v1::Registration) -> Self {
        let mut router = Self::open(node).await;
        router.send(Request::Registration(registration)).await;
        assert!(matches!(next(&mut router.responses).await.message, Some(Response::Terms(_))));
        router
    }

    async fn send(&self, request: Request) {
        soon(self.requests.send(v1::SessionRequest { message: Some(request) })).await.unwrap();
    }

    async fn ranking(&mut self) -> v1::Ranking {
        match next(&mut self.responses).await.message {
            Some(Response::Ranking(ranking)) => ranking,
            other => panic!("{other:?}"),
        }
    }

    /// The first ranking that has `sid`.
    async fn ranking_with(&mut self, sid: &str) -> v1::Ranking {
        soon(async {
            loop {
                let ranking = self.ranking().await;
                if ranking.entries.iter().any(|entry| entry.sid == sid) {
                    return ranking;
                }
            }
        })
        .await
    }

    /// Reads on until the node ends the stream.
    async fn end(&mut self) -> Result<(), Status> {
        soon(async {
            while self.responses.message().await?.is_some() {}
            Ok(())
        })
        .await
    }
}

fn values(ranking: &v1::Ranking) -> String {
    let entries = ranking.entries.iter().map(|entry| format!("{}={:.6}", entry.sid, entry.value));
    entries.collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn values_follow_the_moving_average() {
    let node = Service::start(&["popularity", "--period", "250ms"]);
    // The values below need two reports in consecutive periods. A busy machine can miss that, which
    // the epochs show, and the example is then given again in a new region.
    for attempt in 0..20 {
        let region = format!("attempt-{attempt}");
        let mut router = Router::join(&node, registration(&region, &region, 10)).await;
        router.send(report(1, &[("/a", 60), ("/b", 20), ("/a", 40)])).await;
        let first = router.ranking_with("/a").await;
        router.send(report(2, &[("/b", 40), ("/c", 10)])).await;
        let (second, third) = (router.ranking_with("/c").await, router.ranking().await);
        if third.epoch != first.epoch + 2 {
            continue;
        }
        assert_eq!(values(&first), "/a=100.000000 /b=20.000000");
        // 0.85·40 + 0.15·20, then 0.15·100, and a first value is its count.
        assert_eq!(values(&second), "/b=37.000000 /a=15.000000 /c=10.000000");
        assert_eq!(values(&third), "/b=5.550000 /a=2.250000 /c=1.500000");
        assert_eq!(third.lifetime_nanos, 312_500_000);
        return;
    }
    panic!("no two reports fell in consecutive periods");
}

#[tokio::test]
async fn regions_are_apart_and_each_router_gets_its_length() {
    let node = steady_node("50ms");
    let mut short = Router::join(&node, registration("short", "west", 1)).await;
    let unit = v1::Unit::Bytes.into();
    let mut bytes =
        Router::join(&node, v1::Registration { unit, ..registration("b", "west", 700) }).await;
    let mut east = Router::join(&node, registration("east", "east", 9)).await;
    let counts =
        [("/1", 9, Some(100)), ("/2", 8, None), ("/3", 7, Some(500)), ("/4", 6, Some(300))];
    let counts = counts
        .map(|(sid, count, size)| v1::Count { sid: sid.into(), count, size, location: None })
        .into();
    short.send(Request::Report(v1::Report { sequence: 1, counts })).await;
    east.send(report(1, &[("/e\x1b[2J", 1)])).await;

    assert_eq!(values(&short.ranking_with("/1").await).split(' ').count(), 1);
    let sizes: Vec<_> = bytes.ranking_with("/1").await.entries.iter().map(|it| it.size).collect();
    assert_eq!(sizes, [100, 300]);
    assert_eq!(east.ranking_with("/e\x1b[2J").await.entries.len(), 1);

    let address = node.address();
    let top = |flags: &[&str]| run(&[&["top", "--popularity", address.as_str()], flags].concat());
    let west = &top(&["--json", "-n", "3"]).json()["regions"][1];
    assert_eq!((&west["region"], &west["entries"][2]["sid"]), (&"west".into(), &"/3".into()));
    assert_eq!(west["entries"].as_array().unwrap().len(), 3);
    assert!(top(&["--region", "east"]).ok().ends_with("  /e\\u{1b}[2J\n"));
    top(&["--region", "north"]).fails(1, "no region is named \"north\"");
}

#[tokio::test]
async fn a_repeated_report_counts_once_even_on_a_new_stream() {
    let node = Service::start(&["popularity"]);
    for (incarnation, sequences, total) in
        [(1, [1, 1, 5], 2.0), (1, [5, 4, 6], 3.0), (2, [1, 2, 2], 5.0)]
    {
        let mut router =
            Router::join(&node, v1::Registration { incarnation, ..registration("r", "x", 1) })
                .await;
        for sequence in sequences {
            router.send(report(sequence, &[("/a", 1)])).await;
        }
        router.requests = mpsc::channel(1).0;
        router.end().await.unwrap();
        assert_eq!(node.metric("cacheplane_popularity_requests_total"), total);
    }
}

#[tokio::test]
async fn each_misuse_ends_the_stream_with_its_code() {
    let node = Service::start(&["popularity", "--max-regions", "1"]);
    let mut silent = Router::open(&node).await;
    let good = || Request::Registration(registration("r", "x", u64::MAX));
    let huge = v1::Count { sid: "/a".into(), count: 1, size: Some(u64::MAX), location: None };
    let invalid = Code::InvalidArgument;
    for (requests, code, cause) in [
        (vec![report(1, &[])], Code::FailedPrecondition, "register"),
        (vec![Request::Registration(registration("", "x", 1))], invalid, "router name"),
        (
            vec![Request::Registration(v1::Registration { unit: 7, ..registration("r", "x", 1) })],
            invalid,
            "unit",
        ),
        (vec![good(), report(0, &[])], invalid, "sequence"),
        (vec![good(), report(1, &[("/a", 1), ("", 1)])], invalid, "counts[1]"),
        (vec![good(), report(1, &[("/a", 1); 2049])], invalid, "2048"),
        (
            vec![good(), Request::Report(v1::Report { sequence: 1, counts: vec![huge] })],
            invalid,
            "size",
        ),
        (vec![good(), Request::Registration(registration("s", "x", 1))], invalid, "name"),
        (
            vec![Request::Registration(registration("r", "y", 1))],
            Code::ResourceExhausted,
            "1 regions",
        ),
    ] {
        let mut router = Router::open(&node).await;
        for request in requests {
            router.send(request).await;
        }
        assert_refused(router.end().await, code, cause);
    }
    assert_eq!(node.metric("cacheplane_popularity_requests_total"), 0.0);

    let mut old = Router::join(&node, registration("twin", "x", 1)).await;
    let _new = Router::join(&node, registration("twin", "x", 1)).await;
    assert_refused(old.end().await, Code::Aborted, "another stream");
    assert_refused(silent.end().await, Code::DeadlineExceeded, "no registration");
    assert_eq!(node.metric("cacheplane_popularity_routers"), 1.0);
}

#[tokio::test]
async fn a_router_that_does_not_read_delays_nobody() {
    let node = steady_node("20ms");
    // Each of its rankings is a megabyte, which soon fills every buffer on the way.
    let mut stuck = Router::join(&node, registration("stuck", "x", 1000)).await;
    let sids: Vec<_> = (0..1000).map(|n| format!("{n:01000}")).collect();
    stuck.send(report(1, &sids.iter().map(|sid| (&**sid, 2)).collect::<Vec<_>>())).await;
    let mut lively = Router::join(&node, registration("lively", "x", 1)).await;
    while lively.ranking().await.entries.is_empty() {}
    for _ in 0..40 {
        lively.ranking().await;
    }
    stuck.send(report(2, &[("/still-counted", 1)])).await;
    let reports = || node.metric("cacheplane_popularity_reports_total");
    eventually("the stuck router's report", async || reports() == 2.0).await;
    let (latest, mut queued) = (lively.ranking().await.epoch, 0);
    stuck.ranking_with(&sids[0]).await;
    while stuck.ranking().await.epoch < latest {
        queued += 1;
    }
    assert!(queued < 20, "{queued} rankings were kept for it");
}

#[tokio::test]
#[ignore = "long"]
async fn ten_million_distinct_sids_leave_memory_flat() {
    let node = Service::start(&["popularity", "--period", "500ms", "--gamma", "0.01"]);
    let mut router = Router::join(&node, registration("r", "x", 100)).await;
    let mut resident = Vec::new();
    for sequence in 1..=5000 {
        let sids = (0..2000).map(|n| (format!("/a/name/too/long/to/be/inline/{sequence}/{n}"), 1));
        let counts = sids.chain([("/heavy".into(), 2)]);
        let counts =
            counts.map(|(sid, count)| v1::Count { sid, count, ..Default::default() }).collect();
        router.send(Request::Report(v1::Report { sequence, counts })).await;
        if sequence % 500 == 0 {
            let counted = || node.metric("cacheplane_popularity_reports_total") == sequence as f64;
            eventually("the reports to be counted", async || counted()).await;
            resident.push(node.resident_bytes() >> 20);
        }
    }
    eprintln!("MiB resident after each million SIDs: {resident:?}");
    assert!(resident[9] <= resident[0] + 16, "{resident:?}");
    assert!(node.metric("cacheplane_popularity_sids") <= 100_000.0);
    let top = v1::TopRequest { region: "x".into(), count: 1 };
    let top = PopularityServiceClient::new(node.channel()).top(top).await.unwrap();
    assert_eq!(top.get_ref().entries[0].sid, "/heavy");
    router.ranking().await;
}
