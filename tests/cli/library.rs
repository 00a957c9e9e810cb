//! Loading and simulating a scenario within a program.

use cacheplane::packet::Data;
use cacheplane::router::Context;
use cacheplane::store::{Removal, Stored};
use cacheplane::strategy::{Admission, Passage, Settings, Strategy};
use cacheplane::{Registry, Results, Scenario};
use serde::{Deserialize, Serialize};

use crate::support::results;

/// Stores everything, drops a copy on its first hit, and counts what it is told.
#[derive(Default, Serialize, Deserialize)]
struct Watchful {}

impl Settings for Watchful {
    const NAME: &'static str = "watchful";

    fn counters(&self) -> &[&'static str] {
        &["evicted", "discarded", "unused"]
    }

    fn build(&self) -> impl Strategy {
        Self {}
    }
}

impl Strategy for Watchful {
    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Store("it always does")
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, _: cacheplane::network::Port) {
        if data.cache == Some(cx.router()) {
            cx.discard(&data.key);
        }
    }

    fn removed(&mut self, cx: &mut Context, copy: &Stored, cause: Removal) {
        assert!(cx.store().get(&copy.key).is_none());
        cx.increment(if cause == Removal::Evicted { "evicted" } else { "discarded" }, 1);
    }
}

fn watched(overrides: &[&str]) -> Results {
    let overrides = [&["strategy.name=watchful", "duration=2s"], overrides].concat();
    let registry = Registry::builtin().with::<Watchful>();
    Scenario::load("quickstart", &overrides, &registry).unwrap().simulate().unwrap()
}

#[test]
fn a_strategy_hears_of_every_copy_that_leaves_and_its_counts_outlast_a_crash() {
    for results in
        [watched(&[]), watched(&["faults=[{ kind = 'restart', router = 'r*', at = '1s' }]"])]
    {
        let hits: u64 = results.routers.values().map(|router| router.hits).sum();
        assert!(hits > 0 && results.evictions > 0);
        let counts = ["evicted", "discarded", "unused"].map(|name| results.strategy_counters[name]);
        assert_eq!(counts, [results.evictions, hits, 0]);
    }
}

#[test]
fn the_library_gives_what_the_command_prints() {
    for (name, overrides) in [("quickstart", "duration=2s"), ("cvr", "duration=2m")] {
        let scenario = Scenario::load(name, &[overrides], &Registry::builtin()).unwrap();
        let simulated = serde_json::to_value(scenario.simulate().unwrap()).unwrap();
        assert_eq!(simulated, results(&["sim", name], &[overrides]));
    }
}

#[test]
fn errors_read_as_on_the_command_line() {
    let registry = Registry::builtin();
    let error = Scenario::from_toml("seed = 1\n[cache]\nsiez = 1", &[], &registry).unwrap_err();
    assert!(error.to_string().starts_with("scenario, line 3: cache.siez: unknown key"), "{error}");
    let error = Scenario::load("quikstart", &[], &registry).unwrap_err();
    assert!(error.to_string().contains("Did you mean `quickstart`?"), "{error}");
}
