//! Each faulty server is caught by the check for its fault.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::*;
use serde_json::Value;
use tonic::Code;

use super::rig::{Rig, outcomes};
use super::tamper::Fault;

fn are_caught(role: &'static str, faults: Vec<(&str, &str, Fault)>) {
    let (rig, runtime) = (Rig::plain(role), tokio::runtime::Runtime::new().unwrap());
    are_caught_by(faults, |only, fault| {
        let (address, _proxy) = runtime.block_on(async { fault.serve(rig.target.channel()).await });
        rig.conform_at(&address.to_string(), &["--json", "--only", only]).json_despite_failure()
    });
}

/// Each check passes through a proxy that changes nothing, and fails through that of its fault. The
/// failure's `expected` must have the given words, so that it is no accident.
pub fn are_caught_by(faults: Vec<(&str, &str, Fault)>, conform: impl Fn(&str, Fault) -> Value) {
    let names: Vec<&str> = faults.iter().map(|&(check, ..)| check).collect();
    let sound = conform(&names.join(","), Fault::NONE);
    assert_eq!((&sound["failed"], &sound["skipped"]), (&0.into(), &0.into()), "{sound:#}");
    for (check, words, fault) in faults {
        let report = conform(check, fault);
        assert_eq!(outcomes(&report, "failed"), [check], "{report:#}");
        assert!(report["checks"][0]["expected"].as_str().unwrap().contains(words), "{report:#}");
    }
}

fn publishing(change: fn(&mut Publication)) -> Fault {
    Fault::hears("Publish", move |it: &mut PublishRequest| {
        it.publications.iter_mut().for_each(change)
    })
}

fn resolving(change: fn(&mut Record)) -> Fault {
    Fault::says("Resolve", move |it: &mut ResolveResponse| it.record.iter_mut().for_each(change))
}

#[test]
fn faulty_resolvers() {
    let mut changes = 0;
    let loses_an_event = Fault::says("Watch", move |it: &mut WatchResponse| {
        it.changes.retain(|_| {
            changes += 1;
            changes != 3
        });
    });
    let forgets_cursors = Fault::hears("Watch", |it: &mut WatchRequest| it.after = None);
    let never_restarts = Fault::says("Watch", |it: &mut WatchResponse| it.restarted = false);
    let ignores_the_filter = Fault::hears("Watch", |it: &mut WatchRequest| it.prefix.clear());
    let matches_letters = Fault::hears("Resolve", |it: &mut ResolveRequest| {
        it.sid = it.sid.replace("/bc", "/b/c");
    });
    let takes_the_shortest = Fault::hears("Resolve", |it: &mut ResolveRequest| {
        it.sid = it.sid.split('/').take(3).collect::<Vec<_>>().join("/");
    });
    let always_covers = Fault::says("Resolve", |it: &mut ResolveResponse| it.covers_all = true);
    let keeps_the_good_ones = Fault::hears("Publish", |it: &mut PublishRequest| {
        it.publications.retain(|publication| !publication.location.is_empty());
    });
    let ends_leases_early =
        Fault::hears("GrantLease", |it: &mut GrantLeaseRequest| it.ttl_nanos = 1_000_000_000);
    let ignores_leases = Fault::hears("Publish", |it: &mut PublishRequest| it.lease = 0);
    let stops_after_a_page =
        Fault::says("List", |it: &mut ListResponse| it.next_page_token.clear());
    are_caught(
        "resolver",
        vec![
            ("watch-changes", "the changes", loses_an_event),
            ("watch-resume", "to resume", forgets_cursors),
            ("watch-restart", "`restarted`", never_restarts),
            ("watch-prefix", "the changes", ignores_the_filter),
            ("whole-parts", "the locations []", matches_letters),
            ("longest-prefix", "long", takes_the_shortest),
            ("covers-all", "covers_all false", always_covers),
            ("whole-batches", "INVALID_ARGUMENT", keeps_the_good_ones),
            ("lease-expiry", "at the earliest", ends_leases_early),
            ("lease-ended", "NOT_FOUND", ignores_leases),
            ("list-pages", "the records", stops_after_a_page),
            ("byte-for-byte", "x0", publishing(|it| it.name.make_ascii_lowercase())),
            ("invalid-numbers", "INVALID_ARGUMENT", publishing(|it| it.size = None)),
            ("locations", "the locations", resolving(|it| it.locations.reverse())),
            ("publish", "the record", resolving(|it| it.digest.clear())),
            ("location-limit", "EXHAUSTED", Fault::miscodes("Publish", Code::ResourceExhausted)),
        ],
    );
}

pub fn reporting(mut change: impl FnMut(&mut Report) + Send + 'static) -> Fault {
    Fault::hears("Session", move |it: &mut SessionRequest| {
        if let Some(session_request::Message::Report(report)) = &mut it.message {
            change(report);
        }
    })
}

pub fn registering(mut change: impl FnMut(&mut Registration) + Send + 'static) -> Fault {
    Fault::hears("Session", move |it: &mut SessionRequest| {
        if let Some(session_request::Message::Registration(registration)) = &mut it.message {
            change(registration);
        }
    })
}

pub fn ranking(change: fn(&mut Ranking)) -> Fault {
    Fault::says("Session", move |it: &mut SessionResponse| {
        if let Some(session_response::Message::Ranking(ranking)) = &mut it.message {
            change(ranking);
        }
    })
}

#[test]
fn faulty_popularity_nodes() {
    let weighs_the_old_value = Fault::says("Session", |it: &mut SessionResponse| {
        if let Some(session_response::Message::Terms(terms)) = &mut it.message {
            terms.gamma = 1.0 - terms.gamma;
        }
    });
    let mut last = 0;
    let mut next = move || {
        last += 1;
        last
    };
    let counts_twice = reporting(move |it| it.sequence = next());
    let forgets_who_left = registering(move |it| it.incarnation = next());
    let breaks_ties_by_name = ranking(|it| {
        it.entries.sort_by(|a, b| b.value.total_cmp(&a.value).then(a.sid.cmp(&b.sid)));
    });
    let mixes_regions = registering(|it| it.region = it.region.replace("elsewhere", "region"));
    are_caught(
        "popularity",
        vec![
            ("moving-average", "the values", weighs_the_old_value),
            ("repeated-report", "the values", counts_twice),
            ("repeat-on-new-stream", "the values", forgets_who_left),
            ("regions-apart", "the values", mixes_regions),
            ("list-length", "Bytes", registering(|it| it.unit = Unit::Objects.into())),
            ("order", "the order", breaks_ties_by_name),
            ("lifetime", "lifetime", ranking(|it| it.lifetime_nanos *= 2)),
            ("every-period", "rise by one", ranking(|it| it.epoch *= 2)),
            ("name-taken", "ABORTED", Fault::miscodes("Session", Code::Aborted)),
        ],
    );
}

#[test]
fn faulty_css_services() {
    let hears = |change: fn(&mut SummarizeRequest)| Fault::hears("Summarize", change);
    let says = |change: fn(&mut SummarizeResponse)| Fault::says("Summarize", change);
    let mut calls = 0;
    let drifts = Fault::says("Summarize", move |it: &mut SummarizeResponse| {
        calls += 1;
        it.commitment_nanos.iter_mut().for_each(|nanos| *nanos += calls);
    });
    let formula = "commitment_nanos";
    are_caught(
        "css",
        vec![
            ("distance-factor", formula, hears(|it| it.distance += 1)),
            (
                "demand-factor",
                formula,
                hears(|it| it.hops.iter_mut().for_each(|hop| hop.idle_ports += 1)),
            ),
            ("room", formula, hears(|it| it.size += 1)),
            ("extreme-numbers", formula, hears(|it| it.size = u64::from(it.size as u32))),
            ("path-limit", "INVALID_ARGUMENT", hears(|it| it.hops.truncate(255))),
            ("middle-peak", formula, says(|it| it.commitment_nanos.sort())),
            ("stream-order", formula, says(|it| it.commitment_nanos.reverse())),
            (
                "parameters",
                "weights",
                says(|it| it.parameters.iter_mut().for_each(|it| it.beta = f64::NAN)),
            ),
            ("packed", formula, says(|it| it.packed_commitment_nanos.reverse())),
            ("stateless", "the first answer", drifts),
        ],
    );
}

fn each_packet(batch: &mut Option<PacketBatch>, change: impl Fn(&mut Kind)) {
    batch.iter_mut().flat_map(|it| &mut it.packets).flat_map(|it| &mut it.kind).for_each(change);
}

pub fn hearing(change: impl Fn(&mut Kind) + Send + 'static) -> Fault {
    Fault::hears("Link", move |it: &mut LinkRequest| each_packet(&mut it.batch, &change))
}

pub fn sending(change: impl Fn(&mut Kind) + Send + 'static) -> Fault {
    Fault::says("Link", move |it: &mut LinkResponse| each_packet(&mut it.batch, &change))
}

#[test]
fn faulty_routers() {
    let answers_twice = Fault::says("Link", |it: &mut LinkResponse| {
        it.batch.iter_mut().for_each(|batch| batch.packets.insert(0, batch.packets[0].clone()));
        it.batch.iter_mut().for_each(|batch| batch.packets.truncate(1024));
    });
    let miscounts_hops = sending(|kind| {
        if let Kind::Data(data) = kind {
            data.hops += 1;
        }
    });
    let ignores_digests = sending(|kind| {
        if let Kind::Refusal(it) = kind
            && it.failure() == Failure::Corrupt
        {
            *kind = Kind::Data(DataPacket {
                key: it.key.take(),
                token: it.token,
                ..Default::default()
            });
        }
    });
    let takes_forged_data = Fault::hears("Link", |it: &mut LinkRequest| {
        let packets = it.batch.iter_mut().map(|batch| &mut batch.packets);
        for packets in packets.filter(|packets| packets.len() == 4) {
            packets.swap(2, 3);
        }
    });
    let mixes_up_chunks = Fault::hears("Link", |it: &mut LinkRequest| {
        each_packet(&mut it.batch, |kind| {
            if let Kind::Request(RequestPacket { key: Some(key), .. }) = kind {
                key.chunk += 1;
            }
        });
    });
    let overfills = Fault::says("Status", |it: &mut StatusResponse| {
        it.store.iter_mut().for_each(|store| store.capacity -= 1);
    });
    let purges_too_much = Fault::hears("Purge", |it: &mut PurgeRequest| {
        if let Some(purge_request::Target::Sid(sid)) = &it.target {
            it.target = Some(purge_request::Target::Prefix(sid.clone()));
        }
    });
    let trusts_any_network = Fault::hears("Link", |it: &mut LinkRequest| {
        it.hello.iter_mut().for_each(|hello| hello.network = 0);
    });
    let loses_nothing = Fault::hears("Impair", |it: &mut ImpairRequest| {
        it.links.iter_mut().for_each(|link| link.loss = 0.0);
    });
    let opens_envelopes = hearing(|kind| {
        if let Kind::Request(request) = kind {
            request.envelope.clear();
        }
    });
    let stores_anything = hearing(|kind| {
        if let Kind::Data(data) = kind {
            data.transient = false;
        }
    });
    let ignores_others = hearing(|kind| {
        if let Kind::Purged(answer) = kind {
            answer.copies = 0;
        }
    });
    let ignores_prefixes = hearing(|kind| {
        if let Kind::Purge(purge) = kind {
            purge.prefix = false;
        }
    });
    let purges_another = Fault::hears("Purge", |it: &mut PurgeRequest| {
        if let Some(purge_request::Target::Sid(sid)) = &mut it.target {
            sid.push('x');
        }
    });
    are_caught(
        "router",
        vec![
            ("answered-once", "an open request", answers_twice),
            ("delivery", "hops", miscounts_hops),
            ("digest", "FAILURE_CORRUPT", ignores_digests),
            ("unasked-data", "content", takes_forged_data),
            ("keys-apart", "the key", mixes_up_chunks),
            ("capacity", "at most 7", overfills),
            ("purge", "purged 1", purges_too_much),
            ("envelope", "an envelope of", opens_envelopes.clone()),
            ("newer-version", "the copies", opens_envelopes),
            ("transient-data", "the copies", stores_anything),
            ("overtaken-data", "the copies", purges_another),
            ("network-purge", "purged [6, 5]", ignores_others),
            ("repeated-purge", "(2, true)", ignores_prefixes),
            ("wrong-router", "FAILED_PRECONDITION", trusts_any_network),
            ("impairment", "/delayed", loses_nothing),
            ("newer-link", "ABORTED", Fault::miscodes("Link", Code::Aborted)),
        ],
    );
}

#[test]
fn faulty_planners() {
    let hears = |change: fn(&mut Standing)| {
        Fault::hears("Follow", move |it: &mut FollowRequest| {
            it.standing.iter_mut().for_each(change)
        })
    };
    let saves_nonsense = Fault::says("Follow", |it: &mut FollowResponse| {
        if let Some(follow_response::Message::Plan(plan)) = &mut it.message {
            plan.copies.iter_mut().for_each(|copy| copy.saving = f32::NAN);
        }
    });
    let loses_count = Fault::says("Follow", |it: &mut FollowResponse| {
        if let Some(follow_response::Message::Change(change)) = &mut it.message {
            change.base += 1;
        }
    });
    let has_no_names =
        Fault::says("GetPlacement", |it: &mut GetPlacementResponse| it.router.clear());
    are_caught(
        "planner",
        vec![
            ("offer", "at most 2 copies", hears(|it| it.offer = u64::MAX)),
            ("versions-rise", "a version above", hears(|it| it.version = 0)),
            ("changes", "the base", loses_count),
            ("plan-fields", "a finite saving", saves_nonsense),
            ("placement-order", "byte order", has_no_names),
            ("unknown-router", "NOT_FOUND", Fault::miscodes("Follow", Code::NotFound)),
        ],
    );
}
