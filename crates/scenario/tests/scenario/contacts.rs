use cacheplane_scenario::inspect::{Summary, inspect};

use crate::samples::CONTACTS;
use crate::{assert_refused, assert_warned, encodings, file};

#[test]
fn a_contact_is_a_change_from_down_to_up() {
    for bytes in encodings(CONTACTS) {
        let inspection = inspect(file(bytes).path(), None, &[]).unwrap();
        let Summary::Contacts(found) = inspection.summary else { panic!("{inspection:?}") };
        assert_eq!((found.nodes, found.contacts, found.pairs, found.duration_s), (3, 3, 2, 7.0));
        assert_warned(&inspection.warnings, "skipped 1 line");
    }
}

/// The nodes, and the first changes as `time+ab` or `time-ab`.
#[track_caller]
fn changes(text: &str, settings: &[&str]) -> (u64, String) {
    let settings: Vec<_> = settings.iter().map(|&set| set.to_owned()).collect();
    let inspection = inspect(file(text).path(), None, &settings).unwrap();
    let Summary::Contacts(found) = &inspection.summary else { panic!("{inspection:?}") };
    let shown = inspection.first_rows.iter().map(|row| {
        let [a, b] = ["a", "b"].map(|key| row[key].as_str().unwrap());
        format!(
            "{}{}{a}{b}",
            row["time_s"].as_f64().unwrap(),
            if row["link"] == "up" { "+" } else { "-" }
        )
    });
    (found.nodes, shown.collect::<Vec<_>>().join(" "))
}

#[test]
fn a_trace_out_of_order_is_sorted_with_a_warning() {
    let by_pair = "0 CONN a b up\n9 CONN a b down\n1 CONN a c up\n2 CONN a c down\n";
    assert_eq!(changes(by_pair, &[]).1, "0+ab 1+ac 2-ac 9-ab");
    assert_warned(
        &inspect(file(by_pair).path(), None, &[]).unwrap().warnings,
        "backwards at 2 lines",
    );
}

#[test]
fn a_pair_is_in_contact_while_any_interface_or_interval_lasts() {
    let radios = "1 CONN a b up bt\n2 CONN a b up wifi\n3 CONN a b down bt\n4 CONN a b down wifi\n\
                  5 CONN a b up\n6 CONN a b down bt\n";
    assert_eq!(changes(radios, &[]).1, "1+ab 4-ab 5+ab 6-ab");
    for table in [
        "node1,node2,start,end\na,b,1,3\nb,a,9,9\nb,a,2,4\na,b,4,5\n",
        "start_time;duration;id_a;id_b\n1;2;a;b\n9;0;b;a\n2;2;b;a\n4;1;a;b\n",
    ] {
        assert_eq!(changes(table, &[]).1, "1+ab 5-ab 9+ab 9-ab");
    }
}

#[test]
fn a_number_is_the_host_with_that_number_unless_letters_tell_hosts_apart() {
    assert_eq!(changes("1 CONN p1 c2 up\n2 CONN 2 1 down\n", &[]), (2, "1+p1c2 2-p1c2".into()));
    assert_eq!(
        changes("a,b,start,end\n1.0,2,0,1\n1,NaN,0,1\n2,1E+00,1,2\n", &[]),
        (2, "0+12 2-12".into())
    );
    assert_eq!(changes("1 CONN car1 bus1 up\n2 CONN 1 bus1 up\n", &[]).0, 3);
}

#[test]
fn nodes_are_in_contact_while_their_positions_are_in_range() {
    // b passes a at 10 m/s, from 500 m west to 500 m east. Each node's commands stand together.
    let ns2 = "$ns_ at 0 \"$node_(a) setdest 7 7 0\"\n$node_(a) set X_ 0\n$node_(a) set Y_ 0\n\
               $node_(b) set X_ -500\n$node_(b) set Y_ 0\n$ns_ at 100 \"$node_(b) setdest 500 0 10\"\n";
    assert_eq!(changes(ns2, &[]).1, "130+ab 170.5-ab");
    assert_eq!(changes(ns2, &["vehicles.range=52"]).1, "145+ab 155.5-ab");

    // a stays where it was last put.
    let one = "0 30 0 900 0 9\n0 a 0 0\n0 b 900 0\n10 b 150 9\n20 b 199 0\n30 b 201 0\n";
    assert_eq!(changes(one, &[]).1, "10+ab 30-ab");
}

#[test]
fn sumos_vehicles_come_and_go_and_may_be_placed_in_degrees() {
    let fcd = |places: [&str; 3]| {
        let [a, near, far] = places;
        let step = |time, others: &str| {
            format!("<timestep time='{time}'><vehicle id='a' {a}/>{others}</timestep>")
        };
        let steps = [
            step("0", &format!("<vehicle id='b' {far}/>")),
            step("1", &format!("<vehicle id='b' {near}/>")),
            step("00:01:00", &format!("<person id='p' {near}/>")),
        ];
        format!("<fcd-export>{}</fcd-export>", steps.concat())
    };
    // At 60° north, a degree east is 55.6 km.
    let degrees = [
        "x='10.000000' y='60.000000'",
        "x='10.003500' y='60.000000'",
        "x='10.003700' y='60.000000'",
    ];
    for places in [["x='0' y='0'", "x='0' y='195'", "x='0' y='205'"], degrees] {
        assert_eq!(changes(&fcd(places), &[]), (2, "1+ab 60-ab".into()));
    }
    let broken = file("<fcd-export>\n<timestep time='0'>\n<vehicle id='a' x='0'/>");
    assert_refused(inspect(broken.path(), None, &[]), "line 3: a vehicle needs");
}
