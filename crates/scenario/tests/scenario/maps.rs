use cacheplane_scenario::inspect::{Summary, inspect};
use cacheplane_scenario::{Error, Experiment};

use crate::samples::{BRITE, CCH, MAPS, TRACES};
use crate::{assert_refused, assert_warned, encodings, file, set, try_load};

pub fn read(map: impl AsRef<[u8]>, overrides: &[&str]) -> Result<Experiment, Error> {
    try_load("workload.objects = 100", &[&[&*set("topology.file", &file(map))], overrides].concat())
}

/// Each link as `a-b microseconds`.
#[track_caller]
pub fn links(map: impl AsRef<[u8]>) -> Vec<String> {
    let network = read(map, &[]).unwrap().network().clone();
    let links = network.description().links.iter().map(|link| {
        let [a, b] = link.ends.map(|end| &network.router(end).name);
        format!("{a}-{b} {}", link.wire.delay.as_micros())
    });
    links.collect()
}

pub fn bandwidths(map: &str) -> Vec<Option<u64>> {
    read(map, &[])
        .unwrap()
        .network()
        .description()
        .links
        .iter()
        .map(|link| link.wire.bandwidth)
        .collect()
}

#[test]
fn every_format_gives_the_same_links_however_it_was_saved() {
    for map in MAPS {
        for bytes in encodings(map) {
            assert_eq!(links(&bytes), ["Zürich-Bern 1500", "Bern-Basel 2000"], "{map}");
            let summary = inspect(file(bytes).path(), None, &[]).unwrap().summary;
            assert!(matches!(summary, Summary::Topology(map) if map.links == 2), "{map}");
        }
    }
    assert_eq!(links(BRITE), ["0-1 1500", "1-2 1000"]);
    assert_eq!(links(CCH), ["1-2 1000", "2-3 1000"]);
    assert_eq!(
        links("Oslo,+NO1 Oslo,+NO2 7\nOslo,+NO2 Oslo,+NO1 7\n"),
        ["Oslo,+NO1-Oslo,+NO2 7000"]
    );
}

#[test]
fn names_are_not_mistaken_for_headers_or_delimiters() {
    assert_eq!(links("a b\nb c 2\n"), ["a-b 1000", "b-c 2000"]);
    assert_eq!(links("source target 3\n"), ["source-target 3000"]);
    assert_eq!(links("Router 1,Router 2\n"), ["Router 1-Router 2 1000"]);
    assert_eq!(links("New York\tBoston\t4\n"), ["New York-Boston 4000"]);
    assert_eq!(links("\"New York\" a#1 4\n"), ["New York-a#1 4000"]);
}

#[test]
fn the_end_of_a_heading_is_not_mistaken_for_a_unit() {
    assert_eq!(links("from,to,delays\na,b,2\n"), ["a-b 2000"]);
    assert_eq!(links("from,to,delay_s\na,b,2\n"), ["a-b 2000000"]);
    assert_eq!(links("from,to,delay_min,delay\na,b,1,2\n"), ["a-b 2000"]);
}

#[test]
fn a_declared_code_page_is_followed() {
    let map = "<?xml version='1.0' encoding='ISO-8859-2'?><graphml><graph><node id='Łódź'/>\
               <node id='b'/><edge source='Łódź' target='b'/></graph></graphml>";
    assert_eq!(links(encoding_rs::ISO_8859_2.encode(map).0), ["Łódź-b 1000"]);
    assert_warned(read(b"a b\nb \xe9\n", &[]).unwrap().warnings(), "line 2: this is not UTF-8");
}

#[test]
fn bandwidths_need_a_unit_from_somewhere() {
    assert_eq!(bandwidths(BRITE), [Some(10_000_000), Some(500_000)]);
    assert_eq!(bandwidths(MAPS[6]), [Some(1_000_000), Some(1_000_000_000)]);
    assert_eq!(
        bandwidths("from,to,Bandwidth (MB/s)\na,b,2\nb,c,1Gbps\n"),
        [Some(16_000_000), Some(1_000_000_000)]
    );
    let unitless = "from,to,bandwidth\na,b,100\n";
    assert_eq!(bandwidths(unitless), [None]);
    assert_warned(read(unitless, &[]).unwrap().warnings(), "without a unit");
}

#[test]
fn a_zoo_map_is_cleaned_and_says_how() {
    let map = r#"graph [
        node [ id 0 label "London" Longitude -0.1278 Latitude 51.5074 ]
        node [ id 1 label "Paris" Longitude 2.3522 Latitude 48.8566 ]
        node [ id 2 label "None" ] node [ id 3 label "None" ]
        edge [ source 0 target 1 LinkSpeedRaw 1000000.0 ] edge [ source 0 target 1 LinkSpeedRaw 2.5e9 ]
        edge [ source 1 target 2 ] edge [ source 2 target 2 ] ]"#;
    // London is 343.6 km from Paris.
    assert_eq!(links(map), ["London-Paris 1718", "Paris-None#2 1000"]);
    assert_eq!(bandwidths(map), [Some(2_500_000_000), None]);
    let experiment = read(map, &["consumers.at={ by_id = 2, by_label = 'London' }"]).unwrap();
    for cause in
        ["left out: `None#3`", "1 self-loop", "1 parallel link", "no delay is known for 1 of 2"]
    {
        assert_warned(experiment.warnings(), cause);
    }
    let network = experiment.network().description();
    assert_eq!([0, 1].map(|consumer| network.consumers[consumer].router.0), [2, 0]);
    assert_eq!(network.origins[0].router.0, 1);
    assert_eq!(
        experiment.positions().iter().map(|at| at.map(|at| at.x)).collect::<Vec<_>>(),
        [Some(-0.1278), Some(2.3522), None]
    );
    let uniform = read(map, &["topology.link_delay=3ms", "topology.link_bandwidth=1Mbps"]).unwrap();
    let network = uniform.network().description();
    assert!(
        network
            .links
            .iter()
            .all(|link| link.wire == network.access && link.wire.delay.as_millis() == 3)
    );
}

#[test]
fn a_map_without_leaves_has_consumers_everywhere() {
    let experiment = read("a b\nb c\nc A\nA a\n", &[]).unwrap();
    assert_eq!(experiment.network().description().consumers.len(), 4);
    assert_warned(experiment.warnings(), "no router of this map is a leaf");
    assert_warned(experiment.warnings(), "`a` and `A` are two routers");
}

#[test]
fn bad_maps_are_refused_at_their_line() {
    for (map, cause) in [
        ("", "there is no router"),
        ("a b\nc\n", "line 2: expected two routers"),
        ("a b 1\nb c 1 2\n", "line 2: expected two routers, in at most 3 fields"),
        ("a b 1\nb c -1\n", "line 2: expected a delay"),
        ("a b 1\nb c inf\n", "line 2: expected a delay"),
        ("a;b;1.250\n", "line 1: `1.250` could hold a decimal mark or a thousands mark"),
        (TRACES[0], "this is a trace"),
        ("router\nab\nlink\nab abc\n", "line 4: unknown router `abc`; did you mean `ab`?"),
        ("router\na\na\nlink\n", "line 3: the router `a` is listed twice"),
        ("[nodes]\na: _\n[links]\na-b\n", "line 4: expected a link"),
        (BRITE.rsplit_once("1 1 2").unwrap().0, "announces 2 lines, but 1 follow"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3: no node has the id `2`"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3: two nodes have the id `1`"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [ node [ id 1\nnode [ id 2 ] ] ]", "line 2: this node is inside another list"),
        (&format!("graph [ {}", "a [ ".repeat(100_000)), "nest at most 64"),
        (MAPS[9].rsplit_once("<edge").unwrap().0, "cut short"),
        (&format!("<graphml>{}", "<a>".repeat(100_000)), "nest at most 64"),
        ("<!DOCTYPE g [<!ENTITY a 'b'>]><graphml>&a;</graphml>", "unknown entity"),
        ("<?xml version='1.0'?>\n<html/>", "line 2: this XML is `html`"),
        (&format!("a {}", "b".repeat(256)), "1 to 255 bytes"),
        (&format!("a b\n{}", "c".repeat(2 << 20)), "line 2: a line may have at most 1 MiB"),
    ] {
        assert_refused(read(map, &[]), cause);
    }
    assert_refused(read("a b", &["topology.format=ndnsim"]), "no line that says `router`");
}
