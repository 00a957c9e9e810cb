use cacheplane_scenario::inspect::{Summary, inspect};

use crate::samples::CONTACTS;
use crate::{assert_warned, encodings, file};

#[test]
fn a_contact_is_a_change_from_down_to_up() {
    for bytes in encodings(CONTACTS) {
        let inspection = inspect(file(bytes).path(), None, &[]).unwrap();
        let Summary::Contacts(found) = inspection.summary else { panic!("{inspection:?}") };
        assert_eq!((found.nodes, found.contacts, found.pairs, found.duration_s), (3, 3, 2, 7.0));
        assert_warned(&inspection.warnings, "skipped 1 line");
    }
}

#[test]
fn a_trace_out_of_order_is_warned_of() {
    let by_pair = file("0 CONN a b up\n9 CONN a b down\n1 CONN a c up\n2 CONN a c down\n");
    assert_warned(&inspect(by_pair.path(), None, &[]).unwrap().warnings, "backwards at 2 lines");
}
