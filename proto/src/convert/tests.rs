//! What a client must refuse from a server. The services' tests cover the other direction.

use cacheplane_core::control::css::Parameters;
use cacheplane_core::control::popularity::{Ranking, Terms};
use cacheplane_core::control::resolver::Change;

use crate::v1;

#[test]
fn numbers_that_make_no_sense_are_refused() {
    let terms = |gamma| Terms::try_from(v1::Terms { period_nanos: 1_000_000, gamma }).is_ok();
    let css = |beta, gamma| {
        Parameters::try_from(v1::CssParameters { beta, gamma, time_unit_nanos: 1 }).is_ok()
    };
    let ranking = |lifetime_nanos, values: &[f64]| {
        let entries = values.iter().map(|&value| v1::Ranked { sid: "a".into(), value, size: 1 });
        Ranking::try_from(v1::Ranking { epoch: 1, lifetime_nanos, entries: entries.collect() })
            .is_ok()
    };
    assert!(terms(1.0) && css(0.0, 1.0) && ranking(1 << 30, &[2.0, 2.0, 1.0]));
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -1.0] {
        assert!(
            !terms(bad) && !css(bad, 1.0) && !css(1.0, bad) && !ranking(1 << 30, &[bad]),
            "{bad}"
        );
    }
    assert!(!ranking(0, &[]) && !ranking(u64::MAX, &[]) && !ranking(1 << 30, &[1.0, 2.0]));
}

#[test]
fn a_record_must_be_about_what_was_asked() {
    let record = |name: &str, scope: v1::Scope| {
        let (name, locations) = (name.into(), vec!["x".into()]);
        Some(v1::Record { name, scope: scope.into(), locations, ..Default::default() })
    };
    let fits = |record, covers_all| {
        let response = v1::ResolveResponse { record, covers_all, revision: 1, lapsed: None };
        response.answering("/a/b".parse().unwrap()).is_ok()
    };
    assert!(fits(None, false) && !fits(None, true));
    assert!(
        fits(record("/a", v1::Scope::Prefix), true) && !fits(record("/b", v1::Scope::Prefix), true)
    );
    assert!(
        fits(record("/a/b", v1::Scope::Exact), false)
            && !fits(record("/a", v1::Scope::Exact), false)
    );

    let (scope, record) = (v1::Scope::Exact.into(), record("/b", v1::Scope::Exact));
    assert!(
        Change::try_from(v1::Change { revision: 1, name: "/a".into(), scope, record }).is_err()
    );
}
