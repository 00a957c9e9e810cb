//! Bytes, links, stretch and distributions: worked by hand, summed, and live against simulated.

use serde_json::{Value, json};

use crate::support::{figure, results};

/// Sizes that differ, objects at several origins, requests that overlap, and a warm-up.
pub const BUSY: &[&str] = &[
    "topology.levels=3",
    "topology.link_bandwidth=20Mbps",
    "origins.at={ far = 'r0', near = 'r2' }",
    "cache.size=20KB",
    "workload.objects=200",
    "workload.size_spread=1",
    "workload.warmup_requests=200",
    "workload.requests=1000",
    "strategy.name=lce",
];

pub fn link<'a>(results: &'a Value, from: &str, to: &str) -> &'a Value {
    links(results).find(|link| link["from"] == from && link["to"] == to).unwrap()
}

fn links(results: &Value) -> impl Iterator<Item = &Value> {
    results["links"].as_array().unwrap().iter()
}

fn parts<'a>(results: &'a Value, table: &str) -> impl Iterator<Item = &'a Value> {
    results[table].as_object().unwrap().values()
}

fn sum<'a>(parts: impl Iterator<Item = &'a Value>, field: &str) -> f64 {
    parts.map(|part| figure(part, field)).sum()
}

#[test]
fn four_requests_on_a_line_give_what_was_worked_out_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.csv");
    // The first is the warm-up. Then /a hits at r1, /b comes from the origin, and /b hits at r1.
    std::fs::write(&trace, "time,sid,size\n0,/a,100\n1,/a,100\n2,/b,700\n4,/b,700\n").unwrap();
    let trace = format!("workload.trace={}", trace.display());
    let settings = [
        "topology.generator=line",
        "topology.routers=2",
        "topology.link_delay=10ms",
        "consumers.link_delay=0s",
        "origins.link_delay=30ms",
        "origins.link_bandwidth=58720bps",
        "cache.size=1KB",
        "strategy.name=edge",
        "workload.warmup_requests=1",
        &trace,
    ];
    let run = results(&["sim"], &settings);
    assert_eq!([&run["delivered_bytes"], &run["origin_bytes"]], [1500, 700]);
    assert_eq!(run["byte_hit_ratio"], 800.0 / 1500.0);
    assert!((figure(&run, "mean_stretch") - (1.0 / 3.0 + 1.0 + 1.0 / 3.0) / 3.0).abs() < 1e-12);
    let hops = json!([{ "hops": 1, "requests": 2 }, { "hops": 3, "requests": 1 }]);
    assert_eq!(run["hops_distribution"], hops);
    // 80 ms of links, and 34 and then 734 bytes at 7,340 a second.
    let [hits, miss] = &run["delay_distribution"].as_array().unwrap()[..] else { panic!("{run}") };
    assert_eq!(*hits, json!({ "delay_s": 0.0, "share": 2.0 / 3.0 }));
    assert!((figure(miss, "delay_s") - 0.1846).abs() < 3e-4 && miss["share"] == 1.0, "{miss}");

    assert_eq!(links(&run).count(), 6);
    let carried = |from, to| ["packets", "data_bytes"].map(|it| figure(link(&run, from, to), it));
    assert_eq!([carried("c0", "r1"), carried("r1", "c0")], [[3.0, 0.0], [3.0, 1500.0]]);
    assert_eq!([carried("r1", "r0"), carried("r0", "r1")], [[1.0, 0.0], [1.0, 700.0]]);
    assert_eq!(link(&run, "o0", "r0")["utilisation"], 0.1 / 4.0);
    assert_eq!(link(&run, "r0", "r1").get("utilisation"), None);
    assert_eq!(run["origins"], json!({ "o0": { "requests": 1, "bytes": 700 } }));
    let access = &run["routers"]["r1"];
    assert_eq!([&access["hit_bytes"], &access["stored"], &access["capacity"]], [800, 800, 1000]);
    assert_eq!([&access["fill"], &run["routers"]["r0"]["fill"]], [0.8, 0.0]);
    assert_eq!([&run["caches"], &run["caches_used"], &run["cache_capacity"]], [2, 1, 2000]);
}

#[test]
fn the_parts_add_up_to_the_whole() {
    for further in ["strategy.name=lce", "strategy.name=hash", "router.forwarding=flood"] {
        let run = results(&["sim"], &[BUSY, &[further]].concat());
        assert!(figure(&run, "aggregated") > 0.0 && run["failed"] == 0);
        let of_role = |end, role| links(&run).filter(move |link| link[end] == role);
        let totals = [
            ("delivered_bytes", sum(of_role("to_role", "consumer"), "data_bytes")),
            ("delivered_bytes", sum(parts(&run, "routers"), "delivered_bytes")),
            ("delivered_bytes", sum(parts(&run, "access_routers"), "delivered_bytes")),
            ("origin_bytes", sum(of_role("from_role", "origin"), "data_bytes")),
            ("origin_bytes", sum(parts(&run, "routers"), "origin_bytes")),
            ("origin_requests", sum(parts(&run, "origins"), "requests")),
            ("data_bytes", sum(of_role("from_role", "router"), "data_bytes")),
            ("requests", sum(of_role("from_role", "consumer"), "packets")),
            ("requests", sum(parts(&run, "access_routers"), "requests")),
            ("delivered", sum(run["hops_distribution"].as_array().unwrap().iter(), "requests")),
        ];
        for (field, sum) in totals {
            assert_eq!(figure(&run, field), sum, "{field} with {further}");
        }
    }
}

#[test]
fn without_caches_stretch_is_1_and_a_detour_can_raise_it() {
    let stretch = |name| {
        figure(
            &results(&["sim", "--serial"], &[BUSY, &["workload.objects=5000", name]].concat()),
            "mean_stretch",
        )
    };
    assert_eq!(stretch("strategy.name=none"), 1.0);
    assert!(stretch("strategy.name=lce") < 1.0 && stretch("strategy.name=hash") > 1.0);
}

#[test]
fn a_full_link_is_the_only_one_that_refuses() {
    let settings =
        ["duration=5s", "warmup=2s", "strategy.name=none", "origins.link_bandwidth=1Mbps"];
    let run = results(&["sim"], &settings);
    let refusing: Vec<_> = links(&run).filter(|link| link["refused"] != 0).collect();
    assert_eq!(refusing, [link(&run, "o0", "r0")]);
    assert_eq!(run["link_refusals"], refusing[0]["refused"]);
    assert!(figure(&run, "failed") >= figure(&run, "link_refusals"));
    assert!((0.9..=1.0).contains(&figure(&run, "max_link_utilisation")), "{}", refusing[0]);
}

#[test]
fn one_request_at_a_time_live_measures_what_the_simulation_does() {
    let [live, sim] = ["run", "sim"].map(|command| results(&[command, "--serial"], BUSY));
    let totals =
        ["delivered_bytes", "origin_bytes", "byte_hit_ratio", "mean_stretch", "caches_used"];
    for field in totals.into_iter().chain(["links", "routers", "origins", "hops_distribution"]) {
        assert!(!sim[field].is_null());
        assert_eq!(live[field], sim[field], "{field}");
    }
}
