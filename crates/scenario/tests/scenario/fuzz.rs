//! Damaged samples must be refused or read consistently, and never panic. The mutations are
//! seeded; `FUZZ_ROUNDS` makes a longer run.

use cacheplane_core::{Random, seeded};
use cacheplane_scenario::Experiment;
use cacheplane_scenario::inspect::{Summary, inspect};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::samples::{BRITE, CCH, CONTACTS, MAPS, SCENARIO, TRACES, input, inputs, oracle_general};
use crate::{encodings, file, set, try_load};

const TOKENS: &[&str] = &[
    "\"",
    "'",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    "\0",
    "#",
    "[",
    "]",
    "<",
    ">",
    "{",
    "}",
    "&",
    "/",
    ":",
    "=",
    "-",
    "+",
    ".",
    "*",
    "0",
    "1",
    "é",
    "\u{a0}",
    "\u{feff}",
    "\u{2003}",
    "İ",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "ms",
    "PM",
    "Z",
    "18446744073709551615",
    "9223372036854775807",
    "4294967295",
    "9999",
    "sid",
    "time",
];

fn mutate(sample: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=bytes.len());
        let span = start..random.random_range(start..=bytes.len().min(start + 12));
        let word =
            start..start + bytes[start..].iter().take_while(|b| b.is_ascii_alphanumeric()).count();
        let token = TOKENS.choose(random).unwrap().bytes();
        match random.random_range(0..12) {
            0 => bytes.truncate(start),
            1 | 2 => drop(bytes.drain(span)),
            3 => drop(bytes.splice(start..start, bytes[span].to_vec())),
            4 => bytes[span].iter_mut().take(1).for_each(|byte| *byte = random.random()),
            5..8 => drop(bytes.splice(start..start, token)),
            _ => drop(bytes.splice(word, token)),
        }
    }
    bytes
}

fn fuzz(samples: &[Vec<u8>], check: impl Fn(&[u8]) + std::panic::RefUnwindSafe) {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(1000, |rounds| rounds.parse().unwrap());
    let mut random = seeded(1, "fuzz");
    for sample in samples.iter().cycle().take(rounds) {
        let bytes = mutate(sample, &mut random);
        let outcome = std::panic::catch_unwind(|| check(&bytes));
        assert!(outcome.is_ok(), "with b\"{}\"", bytes.escape_ascii());
    }
}

/// Requests are in order, within the run, and for objects that exist.
fn count_requests(experiment: &Experiment, most: usize) -> u64 {
    let requests: Vec<_> = experiment.arrivals().take(most).map(Result::unwrap).collect();
    assert!(requests.is_sorted_by_key(|request| request.time));
    for request in &requests {
        assert!(u128::from(request.time.as_nanos()) <= experiment.duration().as_nanos());
        assert!(experiment.size_of(&request.sid).is_some());
    }
    requests.len() as u64
}

#[test]
fn maps() {
    let mut samples: Vec<_> = MAPS.iter().chain([&BRITE, &CCH]).map(|&map| map.into()).collect();
    samples.extend(inputs("topology"));
    fuzz(&samples, |bytes| {
        let map = file(bytes);
        let summary = inspect(map.path(), None, &[]).map(|inspection| inspection.summary);
        let experiment = try_load("workload.objects = 1", &[&set("topology.file", &map)]);
        if let Ok(Summary::Topology(summary)) = summary {
            let network = experiment.unwrap().network().clone();
            assert_eq!(network.routers().len() as u64, summary.largest_component);
            let root = network.router_named(&summary.root).unwrap();
            assert!(network.routers().all(|router| network.route(router, root).is_some()));
        }
    });
}

#[test]
fn traces() {
    let mut samples: Vec<_> = TRACES.iter().map(|&trace| trace.into()).collect();
    samples.extend(encodings(TRACES[0]).into_iter().skip(7).chain([oracle_general()]));
    samples.extend(inputs("trace"));
    fuzz(&samples, |bytes| {
        let trace = file(bytes);
        let summary = inspect(trace.path(), None, &[]).map(|inspection| inspection.summary);
        if let Ok(experiment) = try_load("topology.levels = 1", &[&set("workload.trace", &trace)]) {
            assert_eq!(count_requests(&experiment, usize::MAX), experiment.expected_requests());
            if let Ok(Summary::Trace(summary)) = summary {
                assert_eq!(summary.requests, experiment.expected_requests());
            }
        }
    });
}

#[test]
fn contacts() {
    let samples: Vec<_> = inputs("contacts").into_iter().chain([CONTACTS.into()]).collect();
    fuzz(&samples, |bytes| {
        let summary = inspect(file(bytes).path(), None, &[]).map(|inspection| inspection.summary);
        if let Ok(Summary::Contacts(found)) = summary {
            assert!(found.pairs <= found.contacts.min(found.nodes * found.nodes / 2));
            assert!(found.duration_s >= 0.0);
        }
    });
}

#[test]
fn layouts_of_logs() {
    let log = file(input("xff.log"));
    let nginx = r#"$http_x_forwarded_for - $remote_user [$time_local] "$request" $status ${body_bytes_sent} $rest"#;
    let apache = r#"LogFormat "%{X-Forwarded-For}i %l %u %t \"%m %U%q %H\" %>s %b" common"#;
    fuzz(&[nginx.into(), apache.into()], |bytes| {
        let layout = toml::Value::from(&*String::from_utf8_lossy(bytes));
        let summary = inspect(log.path(), None, &[format!("workload.log_format={layout}")]);
        if let Ok(Summary::Trace(found)) = summary.map(|inspection| inspection.summary) {
            assert_eq!(found.requests + found.skipped_lines, 8);
        }
    });
}

#[test]
fn scenarios() {
    fuzz(&[SCENARIO.into()], |bytes| {
        if let Ok(experiment) = try_load(&String::from_utf8_lossy(bytes), &[]) {
            count_requests(&experiment, 20);
            let written = experiment.scenario().to_toml().unwrap();
            assert_eq!(try_load(&written, &[]).unwrap().scenario().to_toml().unwrap(), written);
        }
    });
}
