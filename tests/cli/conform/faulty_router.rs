//! Routers that wrong their neighbours or their control services are caught.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::*;
use prost::Message;
use serde_json::Value;
use tonic::transport::Channel;

use super::faulty::{are_caught_by, hearing, ranking, registering, reporting, sending};
use super::rig::{PARTS, ROUTER_SCENARIO, outcomes};
use super::tamper::Fault;
use crate::support::{Service, reserve_port, run};

/// `hearing` or `sending`.
type Side = fn(Box<dyn Fn(&mut Kind) + Send>) -> Fault;

/// Checks a new router, with the fault in a proxy before it and in one before each played service.
fn conform(strategy: &str, only: &str, fault: &Fault) -> Value {
    let (runtime, mut proxies) = (tokio::runtime::Runtime::new().unwrap(), Vec::new());
    let mut proxy = |address: String| {
        let channel = Channel::from_shared(format!("http://{address}")).unwrap();
        let proxy = runtime.block_on(async { fault.clone().serve(channel.connect_lazy()).await });
        proxies.push(proxy.1);
        proxy.0
    };
    let mut own = Vec::from(ROUTER_SCENARIO.map(|it| format!("--set={it}")));
    own.push(format!("--set=strategy.name={strategy}"));
    own.extend((strategy == "apdr").then(|| "--set=strategy.apdr.css_wait=300ms".into()));
    let mut flags = Vec::from(PARTS.map(String::from));
    let ports = ["resolver", "popularity", "css"].map(|service| (service, reserve_port()));
    for (service, (_, address)) in &ports {
        own.push(format!("--{service}={}", proxy(address.to_string())));
        flags.push(format!("--play-{service}={address}"));
    }
    let own: Vec<&str> = own.iter().map(String::as_str).collect();
    let router = Service::start(&[&["router", "--name=r0", "--log=error"], &own[..]].concat());
    flags.push(format!("--target={}", proxy(router.address().to_string())));
    let flags: Vec<&str> = flags.iter().map(String::as_str).collect();
    run(&[&["conform", "router", "--json", "--only", only], &flags[..]].concat())
        .json_despite_failure()
}

/// As in `faulty`: each check passes without its fault, and fails with it in the given words.
fn are_caught(strategy: &str, faults: Vec<(&str, &str, Fault)>) {
    are_caught_by(faults, |only, fault| conform(strategy, only, &fault));
}

fn requests(side: Side, change: fn(&mut RequestPacket)) -> Fault {
    side(Box::new(move |kind| {
        if let Kind::Request(request) = kind {
            change(request);
        }
    }))
}

fn data(side: Side, change: fn(&mut DataPacket)) -> Fault {
    side(Box::new(move |kind| {
        if let Kind::Data(data) = kind {
            change(data);
        }
    }))
}

fn renames(from: Failure, to: Failure) -> Fault {
    sending(move |kind| match kind {
        Kind::Refusal(refusal) if refusal.failure() == from => refusal.set_failure(to),
        _ => {}
    })
}

#[test]
fn faults_between_routers() {
    let takes_old_states = hearing(|kind| match kind {
        Kind::LinkState(state) if state.down.is_empty() => state.sequence += 10,
        _ => {}
    });
    let joins_anything = requests(hearing, |it| (it.leg, it.distance) = (0, 9));
    are_caught(
        "lce",
        vec![
            ("upstream-request", "distance", requests(sending, |it| it.distance += 1)),
            ("upstream-data", "origin", data(hearing, |it| it.origin = None)),
            ("upstream-failure", "Overload", renames(Failure::Overload, Failure::NoRoute)),
            ("transit", "the request", requests(hearing, |it| it.digest.clear())),
            ("transit", "255 hops", requests(hearing, |it| it.hops = it.hops.min(254))),
            ("detour", "at its detour", requests(hearing, |it| it.detour = None)),
            ("legs", "(5, 2)", requests(sending, |it| it.leg = it.leg.min(4))),
            ("no-circular-wait", "a request for", joins_anything),
            ("evictions", "(6, 0)", data(hearing, |it| it.evictions = 0)),
            ("relayed-link-states", "the state", takes_old_states),
        ],
    );
}

#[test]
fn faults_in_strategy_fields() {
    let unread = || requests(hearing, |it| it.fields = None);
    for (strategy, words, fault) in [
        ("lcd", "a copy", data(hearing, |it| it.fields = None)),
        ("mcd", "request's tag 2", requests(sending, |it| it.fields = None)),
        ("probcache", "data's tag 1", data(sending, |it| it.fields = None)),
        ("random-choice", "request's tag 2", unread()),
        ("betw", "request's tag 1", unread()),
        ("ca", "request's tag 2", unread()),
        ("apdr", "request's tag 1", unread()),
        ("e2apc", "request's tag 1", unread()),
    ] {
        are_caught(strategy, vec![("strategy-fields", words, fault)]);
    }
}

#[test]
fn faults_in_purges_and_in_what_a_router_tells() {
    let purges_one = Fault::says("Purge", |it: &mut PurgeResponse| it.purged = it.purged.min(1));
    let purges_another = hearing(|kind| {
        if let Kind::Purge(purge) = kind {
            purge.name.push('x');
        }
    });
    let ignores_others = hearing(|kind| {
        if let Kind::Purged(answer) = kind {
            answer.copies = 0;
        }
    });
    let has_no_warmup = requests(hearing, |it| it.warmup = false);
    let takes_all_for_visitors = Fault::hears("Link", |it: &mut LinkRequest| {
        let consumer = it.hello.iter_mut().filter(|hello| hello.kind() == PeerKind::Consumer);
        consumer.for_each(|hello| hello.name.clear());
    });
    let has_no_name = Fault::says("Fetch", |it: &mut FetchResponse| {
        it.explanation.iter_mut().for_each(|it| it.path[0].router.clear());
    });
    let drops_visits = hearing(|kind| {
        if let Kind::Refusal(refusal) = kind {
            refusal.explanation.clear();
        }
    });
    let takes_any_size = data(hearing, |it| {
        let mut explanation = Explanation::decode(it.explanation.clone()).unwrap();
        explanation.path.iter_mut().for_each(|visit| visit.steps.clear());
        it.explanation = explanation.encode_to_vec().into();
    });
    let skips_a_copy = Fault::says("ListCopies", |it: &mut ListCopiesResponse| {
        it.next.iter_mut().for_each(|key| key.sid = key.sid.replace("/b", "/c"));
    });
    let hides_outages = Fault::says("Status", |it: &mut StatusResponse| it.links_down.clear());
    let lists_another = Fault::hears("ListCopies", |it: &mut ListCopiesRequest| {
        it.sid = it.sid.replace("/b", "/a");
    });
    let impairs = |change: fn(&mut ImpairRequest)| Fault::hears("Impair", change);
    let overlooks_loss = impairs(|it| it.links.iter_mut().for_each(|link| link.loss = 0.0));
    are_caught(
        "lce",
        vec![
            ("purge-all-keys", "purged 3", purges_one),
            ("origin-purge", "the copies", purges_another),
            ("relayed-purge", "5 copies", ignores_others),
            ("counters", "[3, 2, 1, 1]", has_no_warmup),
            ("named-consumer", "link up", takes_all_for_visitors),
            ("warmup-echo", "warmup", data(sending, |it| it.warmup = true)),
            ("explanation", "no explanation", requests(hearing, |it| it.explain = true)),
            ("explanation", "a first visit at r0", has_no_name),
            ("relayed-explanation", "further visits", drops_visits),
            ("large-explanation", "no visit", takes_any_size),
            ("changing-store", "the page", skips_a_copy),
            ("links-down", "`links_down`: true", hides_outages),
            ("copies-of-sid", "the SID's copy", lists_another),
            ("impaired-link", "the impaired links", overlooks_loss),
            ("failed-impairment", "as it was", impairs(|it| it.links.truncate(1))),
        ],
    );
}

#[test]
fn a_router_without_the_newer_fields_is_skipped_and_not_failed() {
    let unmarked = Fault::says("Status", |it: &mut StatusResponse| {
        it.links.iter_mut().for_each(|link| link.impaired = false);
    });
    for (check, lack) in [
        ("explanation", Fault::hears("Fetch", |it: &mut FetchRequest| it.explain = false)),
        ("relayed-explanation", requests(hearing, |it| it.explain = false)),
        ("copies-of-sid", Fault::hears("ListCopies", |it: &mut ListCopiesRequest| it.sid.clear())),
        ("impaired-link", unmarked),
        ("warmup-echo", data(sending, |it| it.warmup = false)),
    ] {
        let report = conform("lce", check, &lack);
        assert_eq!(outcomes(&report, "skipped"), [check], "{report:#}");
    }
}

#[test]
fn faults_towards_the_resolver() {
    let answers = |change: fn(&mut ResolveResponse)| Fault::says("Resolve", change);
    let watches = |change: fn(&mut WatchResponse)| Fault::says("Watch", change);
    let widens = answers(|it| {
        it.covers_all = it.record.as_ref().is_some_and(|it| it.scope() == Scope::Prefix);
    });
    let misses_one = watches(|it| it.changes.retain(|change| !change.name.ends_with("/p/q")));
    let asks_for_another = Fault::hears("Resolve", |it: &mut ResolveRequest| {
        it.sid = it.sid.replace("-unknown", "-other");
    });
    let resumes_too_late = Fault::hears("Watch", |it: &mut WatchRequest| {
        it.after.iter_mut().for_each(|cursor| cursor.revision += 1);
    });
    let blames_the_sid = renames(Failure::ResolverDown, Failure::UnknownSid);
    are_caught(
        "lce",
        vec![
            ("narrow-answer", "the sizes", widens),
            ("changed-record", "Some(3)", misses_one),
            ("lookup", "a lookup of", asks_for_another),
            ("restarted-watch", "Some(2)", watches(|it| it.restarted = false)),
            ("lost-watch", "Some(2)", resumes_too_late),
            ("overtaken-answer", "Some(2)", answers(|it| it.revision = u64::MAX)),
            ("resolver-down", "ResolverDown", blames_the_sid),
        ],
    );
}

#[test]
fn faults_towards_the_popularity_node() {
    let reports_first = Fault::hears("Session", |it: &mut SessionRequest| {
        it.message = Some(session_request::Message::Report(Report::default()));
    });
    let counts_twice = reporting(|it| it.counts.iter_mut().for_each(|count| count.count *= 2));
    let mut sessions = 0;
    let starts_afresh = registering(move |it| {
        sessions += 1;
        it.incarnation = sessions;
    });
    let misreads = ranking(|it| {
        it.entries.iter_mut().for_each(|it| it.sid = it.sid.replace("first-rank", "unranked"));
    });
    are_caught(
        "ca",
        vec![
            ("registration", "a registration first", reports_first),
            ("registration", "unit", registering(|it| it.unit = Unit::Bytes.into())),
            ("reports", "the counts", counts_twice),
            ("reports", "a sequence above 1", reporting(|it| it.sequence = 1)),
            ("lost-session", "incarnation", starts_afresh),
            ("ranking", "no copy", misreads),
        ],
    );
}

#[test]
fn faults_towards_the_css_service() {
    let answers = |change: fn(&mut SummarizeResponse)| Fault::says("Summarize", change);
    let starts_at_the_origin =
        Fault::hears("Summarize", |it: &mut SummarizeRequest| it.hops.reverse());
    let doubles = answers(|it| it.commitment_nanos.iter_mut().for_each(|nanos| *nanos *= 2));
    let gives_up = sending(|kind| {
        if let Kind::Data(DataPacket { key, token, .. }) = kind {
            let (key, token, failure) = (key.take(), *token, Failure::Timeout.into());
            *kind = Kind::Refusal(RefusalPacket { key, token, failure, ..Default::default() });
        }
    });
    are_caught(
        "apdr",
        vec![
            ("summary-path", "the path", starts_at_the_origin),
            ("summary-path", "the data's commitments", answers(|it| it.commitment_nanos.reverse())),
            ("commitment", "committed_nanos", doubles),
            ("silent-css", "content", gives_up),
        ],
    );
}
