//! Loading and simulating a scenario within a program.

use std::cmp::Reverse;
use std::sync::Arc;

use cacheplane::control::planner::{MeasuredDemand, Placement, Solver, SolverSettings};
use cacheplane::network::{Network, RouterId};
use cacheplane::packet::Data;
use cacheplane::router::Context;
use cacheplane::store::{Removal, Stored};
use cacheplane::strategy::{Admission, Passage, Settings, Strategy};
use cacheplane::{PluginError, Random, Registry, Results, Scenario};
use serde::{Deserialize, Serialize};

use crate::support::{results, run};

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

/// The first router holds the last period's most requested objects.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AtTheRoot {
    objects: usize,
}

impl SolverSettings for AtTheRoot {
    const NAME: &'static str = "at-the-root";

    fn build(&self, _: Random) -> impl Solver {
        self.clone()
    }
}

impl Solver for AtTheRoot {
    fn plan(&mut self, network: &Arc<Network>, demand: &MeasuredDemand) -> Option<Placement> {
        if self.objects == 0 {
            PluginError::raise("it has nothing to place");
        }
        let mut objects: Vec<_> = demand.objects().collect();
        objects.sort_by_key(|(_, requested)| Reverse(requested.total()));
        let best = objects.into_iter().take(self.objects).map(|(sid, _)| sid.clone());
        Some([(network.router(RouterId(0)).name.clone(), best.collect())].into())
    }
}

fn at_the_root(table: &str) -> Result<Results, cacheplane::Error> {
    let overrides =
        ["strategy.name=at-the-root", "duration=11s", &format!("strategy.at-the-root={table}")];
    Scenario::load("quickstart", &overrides, &Registry::builtin().with_planner::<AtTheRoot>())?
        .simulate()
}

#[test]
fn routers_hold_what_a_users_planner_places_in_each_of_its_periods() {
    let results = at_the_root("{ objects = 3, period = '2s' }").unwrap();
    let stored = results.routers.values().map(|router| router.usage.as_ref().unwrap().stored);
    assert_eq!(stored.collect::<Vec<_>>(), [3, 0, 0, 0, 0, 0, 0]);
    assert!(results.routers["r0"].hits > results.requests / 10);
    let table =
        serde_json::json!({ "period": "2s", "reach": "nearest", "cost": "hops", "objects": 3 });
    assert_eq!(results.scenario["strategy"]["at-the-root"], table);
}

#[test]
fn a_planner_that_goes_wrong_is_an_error_and_no_panic() {
    for (table, cause) in [
        ("{}", "it has nothing to place"),
        ("{ objects = 21 }", r#"gave a bad placement: "r0" has room for 20 objects, not 21"#),
        ("{ object = 1 }", "did you mean `objects`?"),
        ("{ period = '1ms' }", "must be from 10ms to 24h"),
    ] {
        let error = at_the_root(table).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_program_without_python_says_where_a_plugin_runs() {
    for command in [&["sim"][..], &["serve", "router", "--name=r0"]] {
        run(&[command, &["--plugin=mine.py"]].concat()).fails(2, "pip install");
    }
}
