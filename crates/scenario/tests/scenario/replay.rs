//! The order of a replay, its files, and its sample.

use std::collections::BTreeSet;

use cacheplane_core::packet::Request;
use cacheplane_scenario::inspect::{Summary, inspect};
use rand::seq::SliceRandom;

use crate::traces::{read, requests, sids};
use crate::{arrivals, assert_refused, assert_warned, encodings, try_load};

#[test]
fn rows_go_by_time_and_else_as_written() {
    let trace = "time,sid\n10,a\n15,b\n12,c\n,d\n12,e\n8,f\n";
    let size = "workload.object_size=1B";
    assert_eq!(requests(trace, &[size]), ["0 f 1", "2 a 1", "4 c 1", "4 d 1", "4 e 1", "7 b 1"]);
    assert_warned(
        read(trace, &[]).unwrap().0.warnings(),
        "backwards at 3 requests, so it is replayed in order of time",
    );

    let as_written = "workload.order=file";
    assert_eq!(
        requests(trace, &[size, as_written]),
        ["0 a 1", "5 b 1", "5 c 1", "5 d 1", "5 e 1", "5 f 1"]
    );
    assert_warned(
        read(trace, &[as_written]).unwrap().0.warnings(),
        "backwards at 3 requests, each held",
    );
    assert_eq!(sids(trace, &["workload.ignore=time"]).concat(), "abcdef");
}

#[test]
fn a_shuffled_trace_replays_as_the_sorted_one_however_the_run_is_cut() {
    let mut rows: Vec<_> =
        (0..300).map(|n| format!("{n},/é{},{},c{},o{}\n", n % 17, n % 5, n % 11, n % 2)).collect();
    let replay = |rows: &[String], cut| {
        let trace = format!("time,sid,size,client,origin\n{}", rows.concat());
        let (experiment, _file) = read(trace, &["origins.count=2", cut]).unwrap();
        (arrivals(&experiment), experiment.duration(), experiment.objects())
    };
    let cuts = ["seed=1", "duration=9s", "workload.requests=5", "workload.warmup_requests=100"];
    let sorted = cuts.map(|cut| replay(&rows, cut));
    // Only the last row shows that this one is out of order.
    rows.rotate_left(1);
    assert_eq!(cuts.map(|cut| replay(&rows, cut)), sorted);
    rows.shuffle(&mut cacheplane_core::seeded(1, "shuffle"));
    assert_eq!(cuts.map(|cut| replay(&rows, cut)), sorted);
    assert_refused(
        read("time,sid,origin\n5,a,o0\n1,a,o0\n3,a,o7\n", &[]),
        "line 4: unknown origin `o7`",
    );
}

#[test]
fn a_request_is_for_the_bytes_that_were_logged() {
    let lengths = |trace: &str, overrides: &[&str]| {
        let (experiment, _file) = read(trace, overrides).unwrap();
        let all = arrivals(&experiment);
        (
            experiment.size_of(&all[0].sid).unwrap(),
            all.iter().map(|it| it.length).collect::<Vec<_>>(),
        )
    };
    let (log, whole) =
        ("url,status,bytes\n/a,206,10\n/a,200,90\n/a,304,-\n/a,304,3\n", Request::WHOLE);
    assert_eq!(lengths(log, &[]), (90, vec![10, whole, 0, 3]));
    assert_eq!(lengths(log, &["workload.ignore=response_size"]), (90, vec![whole; 4]));
    assert_eq!(lengths("sid,object_size,response_size\na,500,10\n", &[]), (500, vec![10]));
    assert_eq!(lengths("url,status\n/a,304\n/a,200\n", &[]), (1000, vec![0, whole]));
}

#[test]
fn rotated_files_are_one_trace() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let load = |files: &str| try_load("", &[&format!("workload.trace={files}")]);
    let replay = |files: &str| {
        arrivals(&load(files).unwrap()).iter().map(|it| it.sid.to_string()).collect::<String>()
    };

    write("log", b"");
    write("log.1", b"time,sid\n5,d\n6,e\n");
    write("log.2.gz", &encodings("time,sid\n2,b\n5,c\n")[10]);
    write("log.10", b"time,sid\n1,a\n");
    write("log.11", b"time,sid\n");
    assert_eq!(replay(&path("log*")), "abcde");
    assert_eq!(replay(&format!("{:?}", [path("log.1"), path("log.2.gz")])), "bcde");
    let scenario = load(&path("log*")).unwrap().scenario().to_toml().unwrap();
    assert_eq!(try_load(&scenario, &[]).unwrap().expected_requests(), 5);
    let summary = inspect(path("log*").as_ref(), None, &[]).unwrap().summary;
    assert!(matches!(summary, Summary::Trace(it) if it.requests == 5 && it.held_requests == 0));

    [("ids", "c"), ("ids.2", "b"), ("ids.10", "a")]
        .iter()
        .for_each(|(name, id)| write(name, id.as_bytes()));
    assert_eq!(replay(&path("ids*")), "abc");
    let mixed = format!("{:?}", [path("log.1"), path("ids")]);
    assert_refused(load(&mixed), "log.1: this is in the format `csv`, but");
    assert_refused(load(&path("none*")), "no such file");
    assert_refused(load(&path("")), "add `/*`");
    assert_refused(load(&format!("{:?}", [path("log.1"), path("log.?")])), "log.1 is named twice");
}

#[test]
fn a_sample_keeps_all_the_requests_of_some_objects_whatever_the_seed() {
    let trace: String = (0..6000).map(|n| format!("{}\n", n % 2000)).collect();
    let kept = |overrides: &[&str]| {
        let sids = sids(&trace, overrides);
        let objects: BTreeSet<_> = sids.iter().cloned().collect();
        assert_eq!(sids.len(), 3 * objects.len());
        objects
    };
    let (tenth, half) = (kept(&["workload.sample=0.1"]), kept(&["workload.sample=0.5"]));
    assert!((160..240).contains(&tenth.len()) && (930..1070).contains(&half.len()));
    assert!(tenth.is_subset(&half));
    assert_eq!(kept(&["workload.sample=0.1", "seed=9"]), tenth);
    assert_eq!(kept(&["workload.sample=1"]).len(), 2000);
    assert_refused(read(&trace, &["workload.sample=1e-9"]), "keeps none of its objects");
    assert_refused(read(&trace, &["workload.sample=10"]), "at most 1");
}
