use std::cmp::Reverse;
use std::collections::BTreeMap;

use cacheplane_core::Sid;
use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::OriginId;
use cacheplane_scenario::Arrival;
use cacheplane_scenario::inspect::{Summary, inspect};

use crate::{arrivals, file, load};

/// About 32,000 requests from 16 consumers over 20 s.
fn requests(overrides: &[&str]) -> Vec<Arrival> {
    arrivals(&load(&[&["duration=20s"], overrides].concat()))
}

/// Each object with its share of the requests, most popular first.
fn ranking<'a>(requests: impl IntoIterator<Item = &'a Arrival>) -> Vec<(&'a str, f64)> {
    let (mut counts, mut total) = (BTreeMap::<_, u32>::new(), 0.0);
    for request in requests {
        *counts.entry(request.sid.as_str()).or_default() += 1;
        total += 1.0;
    }
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|&(_, count)| Reverse(count));
    counts.into_iter().map(|(sid, count)| (sid, f64::from(count) / total)).collect()
}

fn between(requests: &[Arrival], from: f64, to: f64) -> impl Iterator<Item = &Arrival> {
    requests.iter().filter(move |request| (from..to).contains(&request.time.as_secs_f64()))
}

/// 1 / (1 + 1/2 + … + 1/1000)
const TOP_SHARE: f64 = 0.1336;

#[test]
fn each_consumer_is_a_poisson_source_of_zipf_requests() {
    let requests = requests(&[]);
    assert!(requests.is_sorted_by_key(|request| request.time));
    assert!((31_400..32_600).contains(&between(&requests, 0.0, 20.0).count()));
    let own: Vec<_> = requests.iter().filter(|request| request.consumer.0 == 15).collect();
    assert!((1850..2150).contains(&own.len()));
    let long =
        own.windows(2).filter(|pair| (pair[1].time - pair[0].time).as_millis() >= 10).count();
    assert!((long as f64 / own.len() as f64 - (-1.0f64).exp()).abs() < 0.035);
    let ranking = ranking(&requests);
    assert!(
        (ranking[0].1 - TOP_SHARE).abs() < 0.006 && (ranking[1].1 - TOP_SHARE / 2.0).abs() < 0.005
    );
}

#[test]
fn requests_follow_the_seed_alone() {
    let short = |set| requests(&["duration=100ms", set]);
    assert_eq!(short("strategy.name=lce"), short("cache.size=1"));
    assert_ne!(short("seed=1"), short("seed=2"));
}

#[test]
fn a_name_says_nothing_of_popularity() {
    let requests = requests(&["workload.alpha=0.8"]);
    let mut names: Vec<_> = ranking(&requests).iter().map(|&(sid, _)| sid).collect();
    let top = names[..100].to_vec();
    names.sort_unstable();
    for quarter in names.chunks(names.len().div_ceil(4)) {
        assert!((12..=38).contains(&quarter.iter().filter(|name| top.contains(name)).count()));
    }
}

#[test]
fn inspect_recovers_the_exponent() {
    for alpha in [0.7, 1.2] {
        let requests = requests(&[&format!("workload.alpha={alpha}"), "workload.objects=5000"]);
        let trace =
            file(requests.iter().map(|request| format!("{}\n", request.sid)).collect::<String>());
        let Summary::Trace(summary) = inspect(trace.path(), None, &[]).unwrap().summary else {
            panic!()
        };
        assert!((summary.zipf_alpha.unwrap() - alpha).abs() < 0.04, "{summary:?}");
    }
}

#[test]
fn a_uniform_share_dilutes_the_favourite() {
    let requests = requests(&["workload.uniform_share=0.3"]);
    assert!((ranking(&requests)[0].1 - 0.7 * TOP_SHARE).abs() < 0.006);
}

#[test]
fn drift_replaces_the_favourites_and_keeps_the_skew() {
    let requests = requests(&["workload.drift=10s"]);
    let top = |from| ranking(between(&requests, from, from + 1.0))[..3].to_vec();
    let kept =
        |from, later| top(from).iter().filter(|a| top(later).iter().any(|b| a.0 == b.0)).count();
    assert_eq!(kept(0.0, 11.0), 0);
    assert!(
        (0..19).map(|second| kept(f64::from(second), f64::from(second + 1))).sum::<usize>() > 40
    );
    assert!(top(15.0)[0].1 > TOP_SHARE / 2.0);
}

#[test]
fn each_subtree_has_its_own_favourite() {
    let requests = requests(&["workload.regions=4", "workload.regional_share=1"]);
    let favourite = |consumer| ranking(requests.iter().filter(|r| r.consumer.0 == consumer))[0].0;
    let favourites: Vec<_> = (0..16).map(favourite).collect();
    for (a, b) in (0..16).flat_map(|a| (0..a).map(move |b| (a, b))) {
        assert_eq!(favourites[a] == favourites[b], a / 4 == b / 4, "{favourites:?}");
    }
}

#[test]
fn a_flash_crowd_adds_requests_for_cold_objects() {
    let crowd = [
        "duration=6s",
        "workload.flash_crowd={ start = '2s', duration = '1s', objects = 2, rate = 200 }",
    ];
    let (calm, crowded) = (requests(&crowd[..1]), requests(&crowd));
    assert!(crowded.is_sorted_by_key(|request| request.time));
    assert!(between(&calm, 0.0, 2.0).eq(between(&crowded, 0.0, 2.0)));
    assert!(between(&calm, 3.0, 6.0).eq(between(&crowded, 3.0, 6.0)));
    assert!((3000..3400).contains(&(crowded.len() - calm.len())));
    assert_eq!(load(&crowd).expected_requests(), 9600 + 3200);
    for &(sid, share) in &ranking(between(&crowded, 2.0, 3.0))[..2] {
        assert!(
            share > 0.3 && calm.iter().filter(|request| request.sid.as_str() == sid).count() < 8
        );
    }
}

#[test]
fn a_huge_catalogue_is_published_by_prefix_and_has_short_names() {
    let experiment =
        load(&["workload.objects=1e12", "workload.alpha=0.9", "origins.count=3", "duration=100ms"]);
    let records: Vec<_> = (0..3).flat_map(|origin| experiment.records(OriginId(origin))).collect();
    assert_eq!(records.len(), 3);
    assert!(
        records.iter().all(|record| record.scope == Scope::Prefix && record.size == Some(1000))
    );
    for Arrival { sid, .. } in arrivals(&experiment) {
        assert!(sid.as_str().len() <= 23);
        assert_eq!(records.iter().filter(|record| sid.is_under(record.name.as_str())).count(), 1);
        assert_eq!(experiment.size_of(&sid), Some(1000));
    }
}

#[test]
fn varying_sizes_keep_their_mean_and_are_published_one_by_one() {
    let experiment = load(&["workload.objects=5000", "workload.size_spread=1", "origins.count=2"]);
    let records: Vec<_> = (0..2).flat_map(|origin| experiment.records(OriginId(origin))).collect();
    assert_eq!(records.len(), 5000);
    assert!(
        records.iter().all(|r| r.scope == Scope::Exact && r.size == experiment.size_of(&r.name))
    );
    let mut sizes: Vec<_> = records.iter().map(|record| record.size.unwrap()).collect();
    sizes.sort_unstable();
    // The median of a log-normal is its mean times exp(-σ²/2).
    assert!(
        (940..1060).contains(&(sizes.iter().sum::<u64>() / 5000))
            && (570..645).contains(&sizes[2500])
    );
    let at_other_origin = records[0].name.as_str().replace("/o0/", "/o1/");
    for absent in [&*at_other_origin, "/o0/vvv", "/o0/é0", "/o0", "x"] {
        assert_eq!(experiment.size_of(&Sid::new(absent).unwrap()), None, "{absent}");
    }
}
