//! What is particular to each format of map.

use crate::maps::{bandwidths, links, read};
use crate::samples::{MAPS, input};
use crate::{assert_refused, assert_warned};

#[track_caller]
fn pairs(map: impl AsRef<[u8]>) -> String {
    links(map).iter().map(|link| link.strip_suffix(" 1000").unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn counts_coordinates_and_relationships_are_no_links_or_delays() {
    for map in [
        "3\n2\n0 1\n1 2\n",
        "3 2\n0 50 50\n1 60 60\n2 70 70\n0 1 14\n1 2 14\n",
        "0|1|-1|bgp\n1|2|0|bgp\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 2\n0 1 0.5\n1 2 0.7\n",
        "0 1 0\n1 0 1\n0 1 0\n",
        "0,1,2\n0,1,0\n1,0,1\n0,1,0\n",
        "sep=;\n;0;1;2;\n0;0;1;0;\n1;1;0;1;\n2;0;1;0;\n",
        "0: 1\n1: 0, 2\n2: 1\n",
        "left right\n0 1\n1 2\n",
        "Von Nach\n0 1\n1 2\n",
        "*Vertices 3\n1 \"0\"\n2 \"1\"\n3 \"2\"\n*Arcslist\n1 2\n2 3\n",
    ] {
        assert_eq!(pairs(map), "0-1 1-2", "{map}");
    }
    assert_eq!(pairs(",A,B,C\nc,1,0,0\na,0,1,1\nb,1,0,0\n"), "C-A A-B");
    assert_eq!(pairs("4 3\n0 1\n1 2\n1 3\n"), "0-1 1-2 1-3");
    assert_eq!(pairs("3 2\n1 2\n1 3\n"), "3-2 1-2 1-3");
    assert_eq!(pairs("1 2\n2 3\n"), "1-2 2-3");
    assert_eq!(pairs("3 1\n1 2\n2 3\n3 4\n"), "3-1 1-2 2-3 3-4");
    assert_eq!(pairs("node1 node2\nnode2 node3\n"), "node1-node2 node2-node3");
    assert_warned(read("r1 r2\nr3 r4\nr4 r5\n", &[]).unwrap().warnings(), "left out: `r1`, `r2`");
}

#[test]
fn a_missing_delay_and_an_unused_weight_are_mentioned() {
    for absent in ["N/A", "NaN", "-"] {
        assert_warned(
            read(format!("a b 3\nb c {absent}\n"), &[]).unwrap().warnings(),
            "no delay is known for 1 of 2",
        );
    }
    for map in [
        "graph { a -- b [weight=3] }",
        "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 3 ] ]",
        r#"{"nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1, "weight": 3}]}"#,
        "a b {'weight': 3, 'delay': 1}",
    ] {
        assert!(links(map)[0].ends_with(" 1000"));
        assert_warned(read(map, &[]).unwrap().warnings(), "`weight` is unused");
    }
}

#[test]
fn units_follow_headings_and_formats() {
    let text = |name| String::from_utf8(input(name)).unwrap();
    assert_eq!(bandwidths(&text("kbps-capacity.txt")), [Some(10_000_000_000); 5]);
    assert_eq!(bandwidths(&text("repetita.graph"))[0], Some(1_000_000_000));
    // A degree north and a degree east of 45.25° N are 135.6 km.
    for map in ["sndlib.txt", "sndlib.xml"] {
        assert_eq!(links(input(map))[0], "oslo-rome 678");
    }
}

#[test]
fn a_scenario_may_name_a_router_in_either_form() {
    assert_eq!(pairs("a Zu\u{308}rich\nZürich b\n"), "a-Zürich Zürich-b");
    assert!(read(MAPS[0], &["origins.at.o0='Zu\u{308}rich'"]).is_ok());
    assert!(read(input("mixed-case.conf"), &["origins.at.o0=ams", "consumers.at.c0=AMS"]).is_ok());
    assert_refused(read("[nodes]\na: _\nA: _\n", &[]), "line 3: the router `a` is listed twice");
}

#[test]
fn bad_maps_are_refused_at_their_line() {
    for (map, cause) in [
        (
            "{\"nodes\": [{\"id\": 1}],\n\"links\": [\n{\"source\": 1, \"target\": 2}]}",
            "line 3: no node has the id `2`",
        ),
        ("{\"nodes\": [{\"id\": 1}],\n\"links\": [", "line 3: EOF while parsing"),
        ("{\"nodes\": [1], \"adjacency\": [[]]}", "as networkx's `node_link_data` writes them"),
        ("graph {\na -- b\nc -- }", "line 3: expected a name, not `}`"),
        ("graph {\na -- \"b }", "line 2: a quote or a comment is left open"),
        ("graph { a -- b", "cut short"),
        (&format!("graph {}", "{".repeat(100_000)), "nest at most 64"),
        ("3 2\n0 5 5\n1 6 6\n2 7 7\n0 1 14\n", "line 1: this announces 5 lines, but 4 follow"),
        ("NODES (\n a ( 1 2 )\n)\nLINKS (\n L0 ( a b )\n)\n", "line 5: unknown router `b`"),
        ("<topology>\n<link><from>a</from></link></topology>", "line 2: no node has the id `a`"),
        (",a,b,c\na,0,1,1\nb,1,0,0\nd,1,0,0\n", "line 4: the header has no `d`"),
        (",a,b,c\na,0,1,1\nb,1,0,0\n", "line 1: `c` has no row"),
        ("{\"nodes\": [{\"x\": NaN}], \"links\": []}", "expected value at `NaN}]"),
        ("*Vertices 4000000000\n", "at most 200000 routers"),
        ("c a graph\np edge 2 1\ne 1 2\n", "the DIMACS format"),
    ] {
        assert_refused(read(map, &[]), cause);
    }
}
