//! Streams, queries, and what the node refuses.

use cacheplane_proto::v1::session_request::Message as Request;
use cacheplane_proto::v1::session_response::Message as Response;
use cacheplane_proto::v1::{
    Count, ListRegionsRequest, Registration, Report, SessionRequest, TopRequest, WatchDemandRequest,
};
use tonic::Code;

use super::{Model, Session, message};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Verdict, refused, require, same, too_large};

pub(super) const CHECKS: &[Check] = checks![
    terms: "A registration is answered with Terms, within their ranges",
    register_again: "Registering again changes a router's region, and is answered with Terms",
    list_regions: "Regions are listed in byte order, with their SIDs and the terms",
    watch_demand: "A watcher gets each report that counts, in order",
    half_close: "The node ends a stream when the router ends its side",
    report_first: "A report before any registration is FAILED_PRECONDITION",
    silent_caller: "No registration within 5 seconds is DEADLINE_EXCEEDED",
    name_taken: "A stream whose router name another takes is ABORTED",
    invalid_registration: "A bad name or unit, a new name or an empty message is INVALID_ARGUMENT",
    invalid_report: "A bad report is INVALID_ARGUMENT, and nothing in it is counted",
    largest_report: "A report of 2,048 counts, with the longest names, is accepted",
    invalid_top: "Top is NOT_FOUND for an unknown region, and INVALID_ARGUMENT for a bad request",
    message_limit: "A message of over 4 MiB is refused as too large",
    permissions: "Registering or watching without the right is PERMISSION_DENIED",
];

async fn terms(probe: &Probe<'_>) -> Verdict {
    let router = Session::open(&probe.connect().await?, probe.registration("a", "a")).await?;
    let (millis, gamma) = (router.period().as_millis(), router.terms.gamma);
    let in_range = (1..=365 * 86_400_000).contains(&millis) && gamma > 0.0 && gamma <= 1.0;
    require(in_range, "a period from 1 ms to 365 days, and gamma in (0, 1]", router.terms)
}

async fn register_again(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (mut witness, mut model) = (Session::first(&client).await?, Model::default());
    let mut mover = Session::open(&client, probe.registration("mover", "elsewhere")).await?;
    mover.report(1, &[("/before", 1)]);
    mover.stream.send(message(Request::Registration(probe.registration("mover", "region"))));
    while !matches!(mover.stream.next("Terms").await?.message, Some(Response::Terms(_))) {}
    model.report(&mover, 2, &[("/after", 1)]);
    model.wait_for_ranking(&mut witness).await.map(drop)
}

async fn list_regions(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut router = Session::first(&client).await?;
    let _other = Session::open(&client, probe.registration("other", "Z")).await?;
    router.report(1, &[("/a", 1), ("/b", 1)]);
    let epoch = router.ranking_with_entries().await?.epoch;
    let list = client.call(ListRegionsRequest {}).await?;
    same("the terms", list.terms, Some(router.terms))?;
    require(list.regions.is_sorted_by(|a, b| a.name < b.name), "byte order", &list.regions)?;
    let own = list
        .regions
        .iter()
        .filter_map(|it| Some((it.name.strip_prefix(&probe.name(""))?, it.sids)));
    let own: Vec<_> = own.collect();
    // With gamma 1, a value is 0 after one more period.
    let now = client.call(TopRequest { region: probe.name("region"), count: 1 }).await?.epoch;
    let faded = now > epoch && own == [("Z", 0), ("region", 0)];
    if faded { Ok(()) } else { same("the regions and their SIDs", own, [("Z", 0), ("region", 2)]) }
}

async fn watch_demand(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut watch = client.subscribe(WatchDemandRequest {});
    watch.accepted().await??;
    let router = Session::open(&client, probe.registration("router", "region")).await?;
    let location = Some(probe.name("origin"));
    let full = vec![Count { size: Some(9), location, ..probe.count("/a", 3) }];
    let plain = vec![probe.count("/b", 1), probe.count("/c", 2)];
    for (sequence, counts) in [(1, &full), (1, &full), (2, &plain)] {
        router.send(sequence, counts.clone());
    }
    let mut seen = Vec::new();
    while seen.len() < 2 {
        let report = watch.next("a report").await?;
        seen.extend((report.router == probe.name("router")).then_some(report.counts));
    }
    same("the reports", seen, [full, plain])
}

async fn half_close(probe: &Probe<'_>) -> Verdict {
    let mut router = Session::open(&probe.connect().await?, probe.registration("a", "a")).await?;
    router.stream.close();
    Ok(router.stream.end().await??)
}

async fn report_first(probe: &Probe<'_>) -> Verdict {
    let report = Report { sequence: 1, counts: vec![probe.count("/a", 1)] };
    let mut stream = probe.connect().await?.subscribe(message(Request::Report(report)));
    stream.ends_with(Code::FailedPrecondition).await
}

async fn silent_caller(probe: &Probe<'_>) -> Verdict {
    probe.connect().await?.open::<SessionRequest>().times_out().await
}

async fn name_taken(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let mut old = Session::first(&client).await?;
    let mut new = Session::first(&client).await?;
    old.stream.ends_with(Code::Aborted).await?;
    new.report(1, &[("/a", 1)]);
    new.ranking_with_entries().await.map(drop)
}

async fn invalid_registration(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let good = || probe.registration("router", "region");
    let routers = probe.bad_names().map(|router| Registration { router, ..good() });
    let regions = probe.bad_names().map(|region| Registration { region, ..good() });
    let units = [0, -1, 99].map(|unit| Registration { unit, ..good() });
    let bad = [routers, regions, units].concat().into_iter().map(Request::Registration);
    for request in bad.map(message).chain([SessionRequest::default()]) {
        client.subscribe(request).ends_with(Code::InvalidArgument).await?;
    }
    let mut router = Session::open(&client, good()).await?;
    router.stream.send(message(Request::Registration(probe.registration("renamed", "region"))));
    router.stream.close();
    router.stream.ends_with(Code::InvalidArgument).await
}

async fn invalid_report(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    let (mut witness, mut model) = (Session::first(&client).await?, Model::default());
    let good = || probe.count("/refused", 1);
    let others = [
        Count { sid: String::new(), ..good() },
        Count { sid: probe.long_sid("/", 1025), ..good() },
        Count { size: Some((1 << 50) + 1), ..good() },
    ];
    let locations = probe.bad_names().map(|name| Count { location: Some(name), ..good() });
    let counts = others.into_iter().chain(locations).map(|bad| (1, vec![good(), bad]));
    for (sequence, counts) in counts.chain([(1, vec![good(); 2049]), (0, vec![good()])]) {
        let mut router = Session::open(&client, probe.registration("faulty", "region")).await?;
        router.send(sequence, counts);
        router.stream.close();
        router.stream.ends_with(Code::InvalidArgument).await?;
    }
    model.report(&witness, 1, &[("/a", 1)]);
    model.wait_for_ranking(&mut witness).await.map(drop)
}

async fn largest_report(probe: &Probe<'_>) -> Verdict {
    let longest = |rest| format!("{:x<255}", probe.name(rest));
    let (router, region) = (longest("router"), longest("region"));
    let registration = Registration { router, region, ..probe.registration("", "") };
    let mut router = Session::open(&probe.connect().await?, registration).await?;
    let (sid, location) = (probe.long_sid("/", 1024), Some(longest("origin")));
    router.send(1, vec![Count { sid, count: 1, size: Some(1 << 50), location }; 2048]);
    router.stream.close();
    Ok(router.stream.end().await??)
}

async fn invalid_top(probe: &Probe<'_>) -> Verdict {
    let client = probe.connect().await?;
    client.refuses(TopRequest { region: probe.name("unknown"), count: 1 }, Code::NotFound).await?;
    let _router = Session::open(&client, probe.registration("router", "region")).await?;
    let regions = probe.bad_names().map(|region| TopRequest { region, count: 1 });
    for bad in regions.into_iter().chain([TopRequest { region: probe.name("region"), count: 0 }]) {
        client.refuses(bad, Code::InvalidArgument).await?;
    }
    Ok(())
}

async fn message_limit(probe: &Probe<'_>) -> Verdict {
    let region = probe.long_sid("/", 4 << 20);
    too_large(probe.connect().await?.ask(TopRequest { region, count: 1 }).await?)
}

async fn permissions(probe: &Probe<'_>) -> Verdict {
    let denied = probe.connect_denied().await?;
    let registration = message(Request::Registration(probe.registration("router", "region")));
    denied.subscribe(registration).ends_with(Code::PermissionDenied).await?;
    refused(denied.subscribe(WatchDemandRequest {}).read("an error").await?, Code::PermissionDenied)
}
