//! The small files of `tests/inputs`, against their true counts, and what a replay of them delivers.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use cacheplane::Registry;
use serde_json::Value;

use crate::compare::Desk;
use crate::support::{Outcome, figure, figures, results, run};

const INPUTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs");

fn inspect(file: &str) -> Outcome {
    run(&["inspect", "--json", &format!("{INPUTS}/{file}")])
}

fn replay(command: &[&str], trace: &Path, settings: &[&str]) -> Value {
    let trace = format!("workload.trace={}", trace.display());
    results(command, &[&["topology.levels=2", &trace], settings].concat())
}

#[test]
fn every_file_has_its_true_counts_or_is_explained() {
    let cases: Vec<Value> =
        serde_json::from_slice(&fs::read(format!("{INPUTS}/expected.json")).unwrap()).unwrap();
    assert_eq!(cases.len() + 1, fs::read_dir(INPUTS).unwrap().count());
    for case in cases {
        let file = case["file"].as_str().unwrap();
        if let Some(remedy) =
            [("trace.xlsx", "save its sheet as CSV"), ("trace.parquet", "export it as CSV")]
                .iter()
                .find(|it| it.0 == file)
        {
            assert_eq!(case["must"], "read or explain");
            inspect(file).fails(2, remedy.1);
            continue;
        }
        let found = inspect(file).json();
        assert_eq!(found["kind"], case["kind"], "{file}");
        for (field, truth) in case["truth"].as_object().unwrap() {
            let ours = &found[field];
            assert!(
                ours == truth || ours.is_f64() && ours.as_f64() == truth.as_f64(),
                "{file}: {field} is {ours}"
            );
        }
    }
    assert!(inspect("stripped-queries.log").stderr.contains("the URL of 6 requests ends in `?`"));
    assert!(inspect("zero-sizes.bin").stderr.contains("skipped 6 records of size 0"));
}

#[test]
fn inspect_shows_the_first_rows_as_text() {
    let desk = Desk::new();
    desk.write("log", "time,url,bytes\n2024-03-14 10:00:00,/a\u{1b}[2J,7\n");
    let shown = desk.run("inspect log").ok();
    let rows: Vec<Vec<_>> =
        shown.lines().rev().take(2).map(|it| it.split_whitespace().collect()).collect();
    assert_eq!(
        rows,
        [
            ["2024-03-14T10:00:00Z", "/a\\u{1b}[2J", "7", "7"],
            ["time", "sid", "size", "response_size"]
        ]
    );
}

#[test]
fn a_log_that_is_newest_first_replays_as_it_does_in_order() {
    let (desk, newest_first) = (Desk::new(), Path::new(INPUTS).join("newest-first.log"));
    let lines: String = fs::read_to_string(&newest_first)
        .unwrap()
        .lines()
        .rev()
        .map(|it| format!("{it}\n"))
        .collect();
    desk.write("log", &lines);
    let [ours, in_order] = [newest_first, desk.path("log")]
        .map(|log| figures(replay(&["sim"], &log, &["strategy.name=lce"])));
    assert_eq!(ours, in_order);
    assert_eq!(ours["cache_hits"], 2);
}

#[test]
fn a_304_and_a_range_deliver_what_was_logged_and_a_cache_fetches_their_object_once() {
    for (log, logged, size) in [("not-modified.log", 100e6, 100e6), ("ranges.log", 53e6, 50e6)] {
        for (settings, from_origin) in [
            (&["strategy.name=lce"][..], size),
            (&["strategy.name=none"], logged),
            (&["strategy.name=lce", "cache.size=10MB"], logged),
        ] {
            let found = replay(&["sim"], &Path::new(INPUTS).join(log), settings);
            let bytes = ["delivered_bytes", "origin_bytes"].map(|field| figure(&found, field));
            assert_eq!(bytes, [logged, from_origin], "{log} {settings:?}");
        }
    }
}

/// Several requests at each moment, for all, part or none of five objects. Gives the bytes logged.
fn write_parts(desk: &Desk) -> f64 {
    let sent = |n: u32| [0, 40, 1000, 7][n as usize % 4];
    let rows: String = (0..200)
        .map(|n| format!("{},{},1000,{}\n", f64::from(n / 12) / 50.0, n % 5, sent(n)))
        .collect();
    desk.write("parts.csv", &format!("time,sid,size,response_size\n{rows}"));
    (0..200).map(sent).sum::<u32>().into()
}

#[test]
fn every_strategy_delivers_the_logged_bytes_though_requests_for_parts_join() {
    let (desk, registry) = (Desk::new(), Registry::builtin());
    let logged = write_parts(&desk);
    for name in registry.names() {
        for other in ["cache.size=2", "cache.size=500B", "router.forwarding=flood"] {
            let found = replay(
                &["sim"],
                &desk.path("parts.csv"),
                &[&format!("strategy.name={name}"), other],
            );
            let links = found["links"].as_array().unwrap().iter();
            let to_consumers = links.filter(|it| it["to"].as_str().unwrap().starts_with('c'));
            let on_links: f64 = to_consumers.map(|it| figure(it, "data_bytes")).sum();
            assert_eq!(
                [figure(&found, "delivered_bytes"), on_links],
                [logged; 2],
                "{name} {other}"
            );
        }
    }
}

#[test]
fn a_live_replay_of_parts_has_the_bytes_of_the_simulated_one() {
    let desk = Desk::new();
    let logged = write_parts(&desk);
    for strategy in ["strategy.name=lce", "strategy.name=none"] {
        let [live, simulated] = ["run", "sim"].map(|command| {
            let found = replay(
                &[command, "--serial"],
                &desk.path("parts.csv"),
                &[strategy, "cache.size=4"],
            );
            ["delivered_bytes", "origin_bytes", "cache_hits"].map(|field| figure(&found, field))
        });
        assert_eq!((live, live[0]), (simulated, logged));
    }
}

#[test]
fn vehicles_run_on_positions() {
    for file in ["ns2-mobility.tcl", "sumo-fcd.xml", "one-movement.txt"] {
        let contacts = |range| {
            let settings = [&*format!("vehicles.contacts={INPUTS}/{file}"), "duration=60s", range];
            figure(&results(&["sim", "cvr"], &settings)["carrying"], "contacts")
        };
        assert_eq!(
            ["vehicles.range=10", "vehicles.range=20000"].map(contacts),
            [1.0, 3.0],
            "{file}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs a release build, and 3 GB of disk"]
fn a_shuffled_log_of_ten_million_lines_gives_the_sorted_ones_results_in_bounded_memory() {
    const LINES: u64 = 10_000_000;
    let desk = Desk::new();
    // The stride has no factor in common with the length, so it visits every line once.
    let simulate = |name: &str, stride: u64| {
        let mut log = BufWriter::new(File::create(desk.path(name)).unwrap());
        for n in (0..LINES).map(|line| line * stride % LINES) {
            let (client, bits) = (n % 251, n.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            let object = bits >> 47 >> (bits >> 20 & 7);
            writeln!(log, "{}.{:02} 1 192.0.2.{client} TCP_MISS/200 {} GET http://www.example.com/files/{object}", 1_700_000_000 + n / 100, n % 100, 500 + object % 900).unwrap();
        }
        log.flush().unwrap();
        let trace = format!("workload.trace={}", desk.path(name).display());
        let settings = ["topology.levels=2", "strategy.name=lce", &trace];
        // 476 MiB are just under 500 MB.
        figures(crate::support::results_within(476, &["sim"], &settings))
    };
    let (sorted, shuffled) = std::thread::scope(|scope| {
        let sorted = scope.spawn(|| simulate("sorted", 1));
        let shuffled = simulate("shuffled", 6_180_339);
        (sorted.join().unwrap(), shuffled)
    });
    assert!(sorted["requests"] == LINES && figure(&sorted, "cache_hits") > 0.0);
    assert_eq!(shuffled, sorted);
}
