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
