//! A file is recognised for sure, or with a warning, or refused with a remedy that works.

use cacheplane_core::seeded;
use cacheplane_scenario::Error;
use cacheplane_scenario::inspect::{Summary, inspect};
use rand::RngExt;

use crate::samples::input;
use crate::{assert_refused, assert_warned, file, maps, traces};

/// Requests and objects, or nodes and links.
fn counts(text: &str, settings: &[String]) -> Result<(&'static str, u64, u64), Error> {
    Ok(match inspect(file(text).path(), None, settings)?.summary {
        Summary::Trace(trace) => ("trace", trace.requests, trace.objects),
        Summary::Topology(map) => ("map", map.nodes, map.links),
        other => panic!("{other:?}"),
    })
}

/// The settings of the remedy that starts so.
#[track_caller]
fn remedy(text: &str, start: &str) -> Vec<String> {
    let message = counts(text, &[]).unwrap_err().to_string();
    let line = message
        .lines()
        .find(|line| line.trim().starts_with(start))
        .unwrap_or_else(|| panic!("{message}"));
    line.split('`')
        .rfind(|it| it.starts_with("--set"))
        .unwrap()
        .split("--set")
        .skip(1)
        .map(|it| it.trim().to_owned())
        .collect()
}

#[test]
fn drawn_traces_and_maps_are_never_taken_for_each_other() {
    let mut random = seeded(1, "recognition");
    for round in 0..60 {
        let nodes = random.random_range(8..200_u64);
        let mut draw = |below: u64| random.random_range(0..below);
        let sizes: Vec<_> = (0..nodes).map(|_| 1 + draw(5000)).collect();
        let (start, step) = [(0, 1), (5000, 7), (1_700_000_000, 1)][round % 3];
        let request =
            |row, id: u64| format!("{} {id} {}\n", start + row * step, sizes[id as usize]);
        let trace: String = (0..4 * nodes).map(|row| request(row, draw(nodes))).collect();
        assert_eq!(counts(&trace, &[]).unwrap().0, "trace", "{trace}");

        let links = (2..nodes)
            .flat_map(|node| [(node, node - 1), (node, draw(node - 1))])
            .collect::<Vec<_>>();
        let map: String = links
            .iter()
            .map(|(a, b)| format!("{a} {b} {}\n", 1 + draw([1, 5, 900][round % 3])))
            .collect();
        assert_eq!(counts(&map, &[]).unwrap(), ("map", nodes, 2 * nodes - 4), "{map}");
    }
}

#[test]
fn what_can_be_read_two_ways_is_refused_with_a_remedy_for_each() {
    let tree: String = (1..=120).map(|node| format!("{node} {} 1\n", (node - 1) / 4)).collect();
    assert_eq!(counts(&tree, &remedy(&tree, "if it is a map of")).unwrap(), ("map", 121, 120));
    assert_eq!(counts(&tree, &remedy(&tree, "if it is a trace of")).unwrap(), ("trace", 120, 30));
    let mut random = seeded(1, "pairs");
    let pairs: String = (0..300)
        .map(|_| format!("{} {}\n", random.random_range(0..30), random.random_range(0..30)))
        .collect();
    assert_refused(counts(&pairs, &[]), "if it is a map of links");
    // A scenario's key says which it is.
    assert_eq!(maps::links(&tree).len(), 120);
    assert_eq!(traces::sids(&tree, &[]).len(), 120);
}

#[test]
fn a_table_of_unknown_columns_is_described_and_not_guessed() {
    let log = "9,192.0.2.1,a.example,1710410400,GET,/a,200\n9,192.0.2.1,b.example,1710410401,GET,/a,200\n\
               9,192.0.2.2,a.example,1710410402,POST,/b,200\n9,192.0.2.2,a.example,1710410403,GET,/c,404\n\
               9,192.0.2.2,a.example,1710410404,GET,/a,304\n";
    assert_eq!(counts(log, &remedy(log, "if it is a trace")).unwrap(), ("trace", 3, 2));

    for numbers in
        ["7 1 512 3\n2 1 64 9\n7 1 128 4\n5 1 64 1\n", "7::1::512\n2::1::64\n7::1::128\n"]
    {
        for refusal in [counts(numbers, &[]).unwrap_err(), traces::read(numbers, &[]).unwrap_err()]
        {
            let message = refusal.to_string();
            assert!(
                message.contains("2: always `1`") && !message.contains("format=names"),
                "{message}"
            );
        }
        assert_eq!(traces::sids(numbers, &["workload.columns.sid=1"])[..3], ["7", "2", "7"]);
    }
}

#[test]
fn a_file_under_the_wrong_key_is_refused_or_warned_of() {
    assert_refused(traces::read(input("map.dot"), &[]), "it belongs in `topology.file`");
    assert_refused(traces::read(input("contacts.csv"), &[]), "it belongs in `vehicles.contacts`");
    assert_refused(maps::read(input("caddy.log"), &[]), "it belongs in `workload.trace`");
    assert_warned(
        maps::read(input("counter-time.tr"), &[]).unwrap().warnings(),
        "looks more like a trace",
    );
}
