use cacheplane_core::network::OriginId;
use cacheplane_scenario::inspect::{Summary, inspect};
use cacheplane_scenario::{Error, Experiment};
use tempfile::NamedTempFile;

use crate::samples::{TRACES, oracle_general};
use crate::{arrivals, assert_refused, assert_warned, encodings, file, set, try_load};

/// The file must outlive the experiment.
pub fn read(
    trace: impl AsRef<[u8]>,
    overrides: &[&str],
) -> Result<(Experiment, NamedTempFile), Error> {
    let trace = file(trace);
    Ok((try_load("", &[&[&*set("workload.trace", &trace)], overrides].concat())?, trace))
}

/// Each request as `seconds sid size`.
#[track_caller]
pub fn requests(trace: impl AsRef<[u8]>, overrides: &[&str]) -> Vec<String> {
    let (experiment, _file) = read(trace, overrides).unwrap();
    let requests = arrivals(&experiment).into_iter().map(|request| {
        let size = experiment.size_of(&request.sid).unwrap();
        format!("{} {} {size}", request.time.as_secs_f64(), request.sid)
    });
    requests.collect()
}

pub fn sids(trace: &str, overrides: &[&str]) -> Vec<String> {
    let (experiment, _file) = read(trace, overrides).unwrap();
    arrivals(&experiment).iter().map(|request| request.sid.to_string()).collect()
}

#[test]
fn every_format_gives_the_same_requests_however_it_was_saved() {
    for trace in TRACES {
        for bytes in encodings(trace) {
            assert_eq!(
                requests(&bytes, &[]),
                ["0 /café 1200", "2 /b 50", "61 /café 1200"],
                "{trace}"
            );
            let summary = inspect(file(bytes).path(), None, &[]).unwrap().summary;
            let Summary::Trace(summary) = summary else { panic!("{trace}") };
            assert_eq!((summary.requests, summary.objects, summary.one_time_objects), (3, 2, 1));
            assert_eq!((summary.best_hit_ratio, summary.duration_s), (1.0 / 3.0, Some(61.0)));
        }
    }
    assert_eq!(requests(oracle_general(), &[]), ["0 7 512", "1 8 64", "2 7 512"]);
}

#[test]
fn names_stay_as_written() {
    assert_eq!(
        sids("007\n7\n/a,b\n#tag\n# remark\n/url\nobject\n", &[]),
        ["007", "7", "/a,b", "#tag", "/url", "object"]
    );
    assert_eq!(sids("SID\n/a,b\nNA\n", &[]), ["/a,b", "NA"]);
    assert_eq!(sids("lbn\n1\n2\n3\n4\n5\n", &[]), ["1", "2", "3", "4", "5"]);
    assert_eq!(sids("a b\nc d\n", &["workload.format=names"]), ["a b", "c d"]);
    let log = "h - - [01/Jul/1995:00:00:01 -0400] \"GET /a \"b\" c?d=1 HTTP/1.0\" 200 1\n";
    assert_eq!(sids(log, &[]), ["/a \"b\" c?d=1"]);
}

#[test]
fn columns_are_mapped_by_name_or_number() {
    let (header, rows) = ("when,op,LBN,length\n", "10,r,7,512\n12,w,8,64\n");
    let by_number = "workload.columns={ time = 1, sid = 3, size = 4 }";
    for (trace, columns) in [
        (
            format!("{header}{rows}"),
            "workload.columns={ time = 'when', sid = 'lbn', size = 'length' }",
        ),
        (format!("{header}{rows}"), by_number),
        (rows.to_owned(), by_number),
    ] {
        assert_eq!(requests(trace, &[columns]), ["0 7 512", "2 8 64"]);
    }
    assert_eq!(
        requests(rows, &[by_number, "workload.time_unit=1ms", "workload.ignore=size"]),
        ["0 7 1000", "0.002 8 1000"]
    );
    assert_eq!(sids("k,v\na,b\n", &["workload.columns.sid=1", "workload.header=true"]), ["a"]);
    assert_refused(read(format!("{header}{rows}"), &[]), "line 1: cannot tell how to read this");
    assert_refused(
        read(format!("{header}{rows}"), &["workload.columns.sid=lnb"]),
        "did you mean `LBN`?",
    );
    assert_refused(read(rows, &["workload.columns.sid=5"]), "only 4 columns");
}

#[test]
fn a_heading_gives_the_unit_and_a_clock_needs_its_date() {
    for (heading, second) in
        [("time (hours)", "7200"), ("time_days", "172800"), ("time_msec", "0.002")]
    {
        assert_eq!(
            requests(format!("{heading},sid\n0,a\n2,a\n"), &[])[1],
            format!("{second} a 1000")
        );
    }
    let rows = "date,time,sid\n,09:00:00,b\n2024-01-02,10:00:00,a\n2024-01-02,10:00:05,a\n";
    assert_eq!(requests(rows, &[]), ["0 a 1000", "5 a 1000"]);
}

#[test]
fn a_zone_in_a_heading_says_nothing_of_the_unit() {
    for rows in ["1700000000,a\n1700000002,a\n", "1700000000000,a\n1700000002000,a\n"] {
        assert_eq!(requests(format!("timestamp_utc,sid\n{rows}"), &[])[1], "2 a 1000");
    }
}

#[test]
fn an_ambiguity_is_named_with_its_remedy() {
    for (trace, cause, remedy, second) in [
        (
            "time,sid\n01/02/2024,a\n01/03/2024,a\n",
            "line 2: `01/02/2024` could have the day",
            "workload.date_order=mdy",
            "86400 a 1000",
        ),
        (
            "time;sid\n1.000;a\n2.500;a\n",
            "line 2: `1.000` could hold a decimal mark",
            "workload.decimal=comma",
            "1500 a 1000",
        ),
        (
            "time,sid\n9128166372003061629,a\n9128166372013061629,a\n",
            "too large for seconds",
            "workload.time_unit=100ns",
            "1 a 1000",
        ),
        (
            "time,sid,sid\n0,a,b\n1,a,b\n",
            "columns 2 and 3 are both called `sid`",
            "workload.columns.sid=3",
            "1 b 1000",
        ),
    ] {
        assert_refused(read(trace, &[]), cause);
        assert_eq!(requests(trace, &[remedy])[1], second);
    }
    let serial = "time,sid\n45332.25,a\n45332.5,a\n";
    assert_warned(read(serial, &[]).unwrap().0.warnings(), "a spreadsheet's dates");
    assert_eq!(requests(serial, &["workload.time_unit=1d"])[1], "21600 a 1000");
}

#[test]
fn skipped_lines_are_counted_and_the_first_is_shown() {
    let (experiment, _file) =
        read("time,sid\n0,a\nsoon,b\n1,b,c\n2,\n3,a\n4,a\n5,a\n", &[]).unwrap();
    assert_eq!(experiment.expected_requests(), 4);
    assert_warned(
        experiment.warnings(),
        "skipped 3 malformed lines; the first is line 3, as `soon` is no time",
    );
    assert_warned(
        read(TRACES[8], &[]).unwrap().0.warnings(),
        "skipped 2 lines; the first is line 2, as it is not a GET",
    );
}

#[test]
fn damaged_traces_are_refused() {
    let compressed = encodings(&TRACES[0].repeat(20));
    let cut = |bytes: &[u8]| bytes[..bytes.len() - 9].to_vec();
    for (trace, cause) in [
        (b"time,sid\n".to_vec(), "there is no request"),
        (
            b"time,sid\nx,a\ny,a\n1,a\n".to_vec(),
            "most of its lines cannot be read; the first is line 2",
        ),
        (b"time,sid\n0,a\n1,\"b\n2,c\n".to_vec(), "line 3: a quote is left open"),
        (b"time,sid\n0,\"a\n1,b\n2,c\"\n".to_vec(), "is a quote missing?"),
        (b"time,sid\n0,a\n9e9,a\n".to_vec(), "line 3: this is over 100 years"),
        (b"sid,origin\na,o1\n".to_vec(), "line 2: unknown origin `o1`"),
        (b"[{\"url\":\"/a\"}]\n".to_vec(), "a JSON array"),
        (b"PK\x03\x04".to_vec(), "zip archive is damaged"),
        ([&b"a\n"[..], &[b'x'; 2 << 20]].concat(), "line 2: a line may have at most 1 MiB"),
        (vec![0; 240], "neither text"),
        (cut(&oracle_general()), "cut short"),
        (cut(&compressed[10]), "cut short"),
        (cut(&compressed[11]), "cut short"),
    ] {
        assert_refused(read(trace, &[]), cause);
    }
}

#[test]
fn rows_without_times_arrive_at_the_rate_and_spread_over_consumers() {
    let (experiment, _file) = read("a\n".repeat(3200), &["workload.rate=10"]).unwrap();
    let requests = arrivals(&experiment);
    assert_eq!(requests[3199].time.as_nanos(), experiment.duration().as_nanos() as u64);
    assert!((19.0..21.0).contains(&experiment.duration().as_secs_f64()));
    for consumer in 0..16 {
        assert!((150..250).contains(&requests.iter().filter(|r| r.consumer.0 == consumer).count()));
    }
}

#[test]
fn a_client_always_maps_to_one_consumer() {
    let clients: String = (0..100).map(|client| format!("a,192.0.2.{client}\n")).collect();
    let (experiment, _file) =
        read(format!("sid,consumer\na,c12\n{clients}{clients}"), &[]).unwrap();
    let consumers: Vec<_> =
        arrivals(&experiment).iter().map(|request| request.consumer.0).collect();
    assert_eq!((consumers[0], &consumers[1..101]), (12, &consumers[101..]));
    assert!((0..16).filter(|consumer| consumers.contains(consumer)).count() > 12);
}

#[test]
fn an_object_is_published_by_each_origin_that_the_trace_names() {
    let (experiment, _file) =
        read("sid,origin\nboth,o0\nboth,o1\none,o1\none,\nany,\n", &["origins.count=2"]).unwrap();
    let holders = |sid| {
        let records = (0..2).flat_map(|origin| experiment.records(OriginId(origin)));
        records
            .filter(|record| record.name.as_str() == sid)
            .map(|record| record.locations.join(""))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (holders("both").join(" "), holders("one").join(" "), holders("any").len()),
        ("o0 o1".into(), "o1".into(), 1)
    );
}

#[test]
fn a_trace_that_shrinks_after_the_check_is_an_error_and_one_that_grows_is_not() {
    let (experiment, trace) = read("a\nb\n", &[]).unwrap();
    std::fs::write(&trace, "a\nb\nc\n").unwrap();
    assert_eq!(arrivals(&experiment).len(), 2);
    std::fs::write(&trace, "a\n").unwrap();
    assert_refused(experiment.arrivals().collect::<Result<Vec<_>, _>>(), "has changed");
}

#[test]
fn three_columns_of_numbers_are_told_apart() {
    let is_trace = |text: &str, format| {
        matches!(inspect(file(text).path(), format, &[]).unwrap().summary, Summary::Trace(_))
    };
    let trace: String =
        (1..60).map(|row| format!("{row} {} {}\n", row % 7, row % 7 * 100)).collect();
    assert!(is_trace(&trace, None) && !is_trace(&trace, Some("edge-list")));
    for map in ["0 1 5\n0 2 5\n0 3 5\n", "0 1 5\n0 2 7\n1 2 3\n1 3 9\n2 3 1\n3 4 1\n"] {
        assert!(!is_trace(map, None) && is_trace(map, Some("time-id-size")), "{map}");
    }
}
