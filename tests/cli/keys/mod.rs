//! A key that the user sets has its effect, or is refused, or is warned of.

mod rows;

use std::collections::{BTreeMap, BTreeSet};

use cacheplane::Registry;
use cacheplane_scenario::{Mode, Scenario, World};
use serde_json::{Value, json};

use crate::compare::Desk;
use crate::support::figures;
use rows::{Row, desk, rows};

/// The keys within `table`, as the reader lists them when it meets one that it does not know.
fn keys_within(table: &str) -> Vec<String> {
    let parts = table.rsplit('.').filter(|part| !part.is_empty());
    let wrap = |inner: Value, part: &str| json!({ part: if part == "faults" { json!([inner]) } else { inner } });
    let refusal = serde_json::from_value::<Scenario>(parts.fold(json!({"?": {}}), wrap)).err();
    let refusal = refusal.map(|error| error.to_string()).unwrap_or_default();
    let Some(known) = refusal.strip_prefix("unknown field `?`") else { return vec![table.into()] };
    let keys = known.split('`').skip(1).step_by(2);
    keys.flat_map(|key| keys_within(format!("{table}.{key}").trim_start_matches('.'))).collect()
}

#[test]
fn every_key_has_a_row() {
    let (registry, mut all) = (Registry::builtin(), BTreeSet::from_iter(keys_within("")));
    let mut open = |table: String, settings: &Value| {
        all.remove(&table);
        all.extend(
            settings.as_object().into_iter().flatten().map(|(key, _)| format!("{table}.{key}")),
        );
    };
    let mut plain = Scenario::default();
    plain.cache = serde_json::from_value(json!({
        "size": 1, "sizes": { "r0": 1 }, "budget": 1, "allocation": "degree", "on": "any",
    }))
    .unwrap();
    for table in ["cache", "strategy"] {
        open(table.into(), &plain.to_json()[table]);
    }
    for name in registry.all_names() {
        let strategy = registry.configure(name, &json!({})).unwrap().unwrap();
        open(format!("strategy.{name}"), strategy.settings());
    }
    for name in registry.policy_names() {
        let policy = registry.configure_policy(name, &json!({})).unwrap().unwrap();
        open(format!("cache.{name}"), policy.settings());
    }
    let listed: BTreeSet<_> = rows().map(|row| row.key.to_owned()).collect();
    let strays: Vec<_> = all.symmetric_difference(&listed).collect();
    assert!(strays.is_empty(), "table.txt and the reader differ in {strays:?}");
}

/// The rows whose key changes nothing and gets no word.
fn silent(command: &str, rows: impl Iterator<Item = Row>) -> Vec<&'static str> {
    let (desk, mut before) = (desk(), BTreeMap::new());
    let run = |file: &str, sets: &[String]| {
        let sets: String = sets.iter().map(|set| format!(" --set {set}")).collect();
        desk.run(&format!("{command} {file} --json{sets}"))
    };
    let is_silent = |row: &Row| {
        let outcome = run(row.file, &row.with);
        if outcome.code == Some(2) {
            assert!(row.may_be_refused(), "{}: {}", row.key, outcome.stderr);
            return false;
        }
        let results = outcome.json();
        let without = before.entry((row.file, row.without.clone()));
        let without = without.or_insert_with(|| figures(run(row.file, &row.without).json()));
        let warned = results["warnings"].to_string().contains("has no effect");
        !warned && figures(results) == *without
    };
    rows.filter(is_silent).map(|row| row.key).collect()
}

#[test]
fn no_key_is_ignored_in_silence_by_a_simulation() {
    assert_eq!(silent("sim", rows()), [""; 0]);
}

#[test]
#[ignore = "starts a live network for each key"]
fn no_key_is_ignored_in_silence_by_a_live_run() {
    assert_eq!(silent("run --serial", rows().filter(Row::suits_serial)), [""; 0]);
}

#[test]
fn each_mode_warns_of_the_keys_that_it_cannot_use() {
    let of_load = "duration warmup results";
    let links = "topology.link_ consumers.link_ origins.link_";
    let ignored = [
        (Mode::Simulated, "content ndn".to_owned()),
        (Mode::Live, "content ndn control.delay".to_owned()),
        (Mode::LiveSerial, format!("content ndn control.delay {links} router.queue")),
        (Mode::Endless, format!("control.delay {of_load} workload.warmup_requests")),
        (
            Mode::Gateways,
            format!("control.delay {of_load} workload consumers.retries consumers.failover"),
        ),
    ];
    let (desk, registry) = (desk(), Registry::builtin());
    for row in rows().filter(|row| !row.may_be_refused()) {
        let sets = row.with.iter().map(|set| rows::anchored(set, &desk)).collect::<Vec<_>>();
        let scenario = Scenario::from_file(desk.path(row.file), &sets, &registry).unwrap();
        for (mode, prefixes) in &ignored {
            let world = World::in_mode(scenario.clone(), *mode, &[], &registry).unwrap();
            let own = format!("--set {}: has no effect", sets.last().unwrap());
            let warned = world.warnings().iter().any(|warning| warning.starts_with(&own));
            let expected = prefixes.split(' ').any(|prefix| row.key.starts_with(prefix));
            assert_eq!(warned, expected, "{}, {mode:?}: {:?}", row.key, world.warnings());
        }
    }
}

fn warnings(desk: &Desk, line: &str) -> String {
    desk.run(&format!("{line} --json")).json()["warnings"].to_string()
}

#[test]
fn a_key_that_another_makes_pointless_is_warned_of() {
    let desk = desk();
    for (others, key) in [
        ("network.toml", "strategy.ca.gamma=0.5"),
        ("network.toml", "cache.s3fifo.small_share=0.5"),
        ("network.toml", "router.queue=5ms"),
        ("network.toml --set strategy.name=apdr", "cache.policy=fifo"),
        ("network.toml --set workload.trace=trace.csv", "workload.rate=5"),
        ("network.toml --set workload.trace=trace.csv", "workload.object_size=5B"),
        (
            "network.toml --set workload.trace=trace.csv --set workload.format=names",
            "workload.header=true",
        ),
        (
            "network.toml --set strategy.name=planned --set strategy.planned.plan=plan.toml",
            "strategy.planned.cost=delay",
        ),
        ("vehicles.toml --set strategy.name=lce", "vehicles.time_weight=0"),
        ("vehicles.toml --set vehicles.city.buses=0", "vehicles.city.routes=2"),
    ] {
        let warnings = warnings(&desk, &format!("sim {others} --set {key}"));
        assert!(warnings.contains(&format!("--set {key}: has no effect")), "{key}: {warnings}");
    }
}

#[test]
fn a_file_is_warned_of_by_line_but_not_for_defaults_or_for_rivals() {
    let desk = desk();
    desk.write("full.toml", &desk.run("scenarios network.toml --full").ok());
    assert_eq!(warnings(&desk, "sim full.toml --set strategy.name=apdr"), "[]");
    desk.write("two.toml", "duration = '2s'\n[strategy]\nname = 'lce'\nprob.p = 0.9\n");
    assert!(warnings(&desk, "sim two.toml").contains("two.toml, line 4: strategy.prob: has no"));
    assert_eq!(warnings(&desk, "compare two.toml --strategies lce,prob --seeds 1 --out out"), "[]");
}

#[test]
fn an_outside_service_is_refused_by_a_simulation_and_takes_no_settings_live() {
    let (desk, registry) = (desk(), Registry::builtin());
    for command in ["sim", "compare --out out"] {
        let outcome = desk.run(&format!("{command} --set control.popularity=127.0.0.1:1"));
        outcome.fails(2, "--set control.popularity=127.0.0.1:1: a simulation cannot use");
    }
    let sets =
        ["control.popularity=127.0.0.1:1", "control.css=127.0.0.1:1", "strategy.ca.gamma=0.5"];
    let scenario = Scenario::from_text("", "", &sets.map(String::from), &registry).unwrap();
    let world = World::in_mode(scenario, Mode::Live, &[], &registry).unwrap();
    let keys: Vec<_> = world.warnings().iter().filter_map(|it| it.split('=').next()).collect();
    assert_eq!(keys, ["--set strategy.ca.gamma", "--set control.css"]);
}
