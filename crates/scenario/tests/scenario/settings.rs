use std::time::Duration;

use cacheplane_core::strategy::Registry;
use cacheplane_scenario::{Experiment, Scenario};

use crate::samples::SCENARIO;
use crate::{arrivals, assert_refused, assert_warned, encodings, file, load, set, try_load};

#[test]
fn an_empty_file_is_the_papers_tree() {
    let experiment = try_load("", &[]).unwrap();
    let network = experiment.network().description();
    assert_eq!(
        (network.routers.len(), network.consumers.len(), network.origins.len()),
        (31, 16, 1)
    );
    assert_eq!((experiment.objects(), experiment.expected_requests()), (25_000, 1_600_000));
    assert_eq!(
        (experiment.strategy().name(), experiment.interval()),
        ("ca", Duration::from_secs(20))
    );
    assert_eq!(experiment.warnings(), [] as [&str; 0]);
}

#[test]
fn the_settings_in_force_read_back_to_the_same_experiment() {
    let (map, trace) = (file("a b\nb c\n"), file("x,y\n1,p\n2,q\n3,p\n"));
    let (map, trace) = (set("topology.file", &map), set("workload.trace", &trace));
    let with_files = [&*map, &trace, "workload.columns={sid=2,time='x'}", "workload.ignore=time"];
    for first in [try_load(SCENARIO, &[]).unwrap(), load(&with_files)] {
        let written = first.scenario().to_toml().unwrap();
        let second = try_load(&written, &[]).unwrap();
        assert_eq!(second.scenario().to_toml().unwrap(), written);
        assert_eq!(second.network().description(), first.network().description());
        assert_eq!(arrivals(&second), arrivals(&first));
    }
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let read = |bytes| Scenario::from_file(file(bytes), &[], &Registry::builtin())?.to_toml();
    let clean = read(SCENARIO.into()).unwrap();
    assert!(clean.contains("café"));
    encodings(SCENARIO).into_iter().for_each(|bytes| assert_eq!(read(bytes).unwrap(), clean));
}

#[test]
fn errors_name_the_line_and_the_nearest_word() {
    for (text, cause) in [
        (
            "seed = 1\nduratoin = '1s'",
            "test.toml, line 2: duratoin: unknown key `duratoin`; did you mean `duration`?",
        ),
        ("[cache]\n\nsiez = 1", "line 3: cache.siez: unknown key `siez`; did you mean `size`?"),
        ("[cahce]", "line 1: cahce: unknown key `cahce`; did you mean `cache`?"),
        ("[cache]\nseed = 1", "it belongs at the top"),
        (
            "[cache]\npolicy = 'LRU'",
            "line 2: cache.policy: unknown policy `LRU`; did you mean `lru`?",
        ),
        (
            "[strategy]\nname = 'apdrr'",
            "line 2: strategy.name: unknown strategy `apdrr`; did you mean `apdr`?",
        ),
        (
            "[strategy]\nnmae = 'lce'",
            "line 2: strategy.nmae: unknown key `nmae`; did you mean `name`?",
        ),
        ("[strategy.porb]", "unknown strategy `porb`; did you mean `prob`?"),
        (
            "[strategy.apdr]\ngama = 1",
            "line 2: strategy.apdr.gama: unknown key `gama`; did you mean `gamma`?",
        ),
        ("[strategy.lce]\np = 1", "line 2: strategy.lce.p: unknown key `p`"),
        ("[strategy.ca]\ngamma = 2", "line 2: strategy.ca.gamma: must be above 0"),
        (
            "[strategy.ca]\nsensors = 'gw-*'",
            "line 2: strategy.ca.sensors: `gw-*` matches no router",
        ),
        (
            "[consumers.at]\nc0 = 'r1'\nc1 = 'r300'",
            "line 3: consumers.at.c1: unknown router `r300`; did you mean `r30`?",
        ),
        ("[consumers]\non = 'leafs'", "did you mean `leaves`?"),
        ("[consumers]\ncount = 1\nat = { a = 'r1' }", "line 3: consumers.at: give either"),
        ("[origins]\nat = { 'a/b' = 'r1' }", "without `/`"),
        ("[cache]\nsizes = { r0 = '1MB' }", "line 2: cache.sizes.r0: must be in the same unit"),
        (
            "[topology]\nlink_delay = 5",
            "line 2: topology.link_delay: expected a time with its unit",
        ),
        ("[topology]\nlevels = 40", "at most 200000 routers"),
        ("[topology]\nfile = 'absent.gml'", "line 2: topology.file: no such file"),
        ("[topology]\nfile = 'a'\ngenerator = 'ring'", "not both"),
        ("[workload]\ntrace = 'absent.csv'", "line 2: workload.trace: no such file"),
        ("[workload]\nalpha = nan", "line 2: workload.alpha: must be from 0 to 10"),
        ("[workload]\nrate = 0", "line 2: workload.rate: must be above 0"),
        ("duration = '1s'\nwarmup = '1s'", "line 2: warmup: must be shorter than the run"),
        ("[workload]\nrate = 1e9", "at most 1e9 over all 16 consumers"),
        ("[results]\ninterval = '1ns'", "line 2: results.interval: must be at least 10ms"),
        ("\nduration = “1s”", "use straight quotes"),
    ] {
        assert_refused(try_load(text, &[]), cause);
    }
    assert_refused(try_load("", &["cache.siez=1"]), "--set cache.siez=1: unknown key `siez`");
    assert_refused(try_load("", &["cache.size"]), "expected KEY=VALUE");
    assert_refused(try_load("seed = 1", &["seed.a=1"]), "`seed` is not a table");
}

#[test]
fn an_override_displaces_the_keys_that_it_contradicts() {
    let text =
        "topology = { generator = 'tree', levels = 3 }\nconsumers.count = 2\norigins.at.o = 'r6'";
    let overrides =
        ["topology.generator=ring", "consumers.at.me=r9", "origins.on=r2", "cache.sizes.r*=7"];
    let experiment = try_load(text, &overrides).unwrap();
    let network = experiment.network().description();
    assert_eq!((network.routers.len(), network.routers[0].capacity), (10, 7));
    assert_eq!((&*network.consumers[0].name, network.consumers[0].router.0), ("me", 9));
    assert_eq!((&*network.origins[0].name, network.origins[0].router.0), ("o0", 2));
    assert_eq!(experiment.warnings(), [] as [&str; 0]);
}

#[test]
fn naming_the_default_generator_keeps_its_keys() {
    let experiment = try_load("topology.levels = 3", &["topology.generator=tree"]).unwrap();
    assert_eq!(experiment.network().routers().len(), 7);
}

#[test]
fn paths_are_relative_to_their_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("map.txt"), "a b").unwrap();
    std::fs::write(folder.path().join("s.toml"), "topology.file = 'map.txt'").unwrap();
    let registry = Registry::builtin();
    let load = |overrides: &[String]| {
        Experiment::new(
            Scenario::from_file(folder.path().join("s.toml"), overrides, &registry)?,
            &registry,
        )
    };
    assert_eq!(load(&[]).unwrap().network().routers().len(), 2);
    assert_refused(load(&["topology.file=map.txt".to_owned()]), "no such file");
}

#[test]
fn only_a_built_in_scenario_gives_up_its_duration_for_a_trace() {
    let (text, trace) = ("duration = '5s'", file("time,sid\n0,a\n4,a\n86400,a\n"));
    let (overrides, registry) = ([set("workload.trace", &trace)], Registry::builtin());
    let built_in = Scenario::from_builtin("built-in", text, &overrides, &registry).unwrap();
    let whole = Experiment::new(built_in, &registry).unwrap();
    assert_eq!((arrivals(&whole).len(), whole.duration().as_secs()), (3, 86_400));
    let cut = try_load(text, &[&overrides[0]]).unwrap();
    assert_eq!(arrivals(&cut).len(), 2);
    assert_warned(cut.warnings(), "ends the run after 2 requests");
}

#[test]
fn unused_keys_and_uninformative_results_are_warned_of() {
    let once = file("a\nb\n");
    let once = set("workload.trace", &once);
    for (overrides, cause) in [
        (&["topology.rows=3"][..], "--set topology.rows=3: has no effect"),
        (&[&once, "workload.alpha=2"], "has no effect with a trace"),
        (&[&once], "no object repeats"),
        (&["cache.size=1000"], "everything fits"),
        (&["cache.size=1MB"], "everything fits"),
        (&["cache.size=999B"], "no cache has room"),
        (&["cache.size=0"], "no cache has room"),
        (&["duration=9s"], "the run ends before the first"),
        (&["workload.rate=0.001"], "less than one request"),
        (&["workload.flash_crowd.start=1h"], "after the run"),
        (&["topology.link_bandwidth=1Kbps"], "over router.timeout"),
        (&["cache.size=999"], ""),
    ] {
        match load(overrides).warnings() {
            warnings if cause.is_empty() => assert!(warnings.is_empty(), "{warnings:?}"),
            warnings => assert_warned(warnings, cause),
        }
    }
}

#[test]
fn routers_wait_for_a_traces_large_objects_unless_told_not_to() {
    let trace = file("sid,size\na,1MB\n");
    let slow =
        [&*set("workload.trace", &trace), "topology.link_bandwidth=4Mbps"].map(str::to_owned);
    let limits = |chosen| {
        let router = load(&[&slow[0], &slow[1], chosen]).scenario().router.clone();
        (router.queue.as_secs(), router.timeout.as_secs())
    };
    assert_eq!((limits("seed=1"), limits("router.timeout=3s")), ((20, 80), (1, 3)));
}

#[test]
fn a_policy_has_a_table_whose_defaults_are_filled_in_and_checked() {
    let cache =
        load(&["cache.policy=s3fifo", "cache.s3fifo.small_share=0.25"]).scenario().to_json();
    let table = serde_json::json!({ "small_share": 0.25, "hits_to_promote": 2 });
    assert_eq!(cache["cache"]["s3fifo"], table);
    assert_refused(
        try_load("[cache.s3fifo]\nsmall_share = 2", &[]),
        "line 2: cache.s3fifo.small_share",
    );
    assert_refused(try_load("[cache.lru]\nsize = 2", &[]), "line 2: cache.lru.size");
}

#[test]
fn popularity_nodes_have_two_keys() {
    let regions = |set| load(&["topology.levels=3", set]).regions().to_vec();
    let one = regions("strategy.ca.popularity_nodes=one");
    assert!(one == regions("strategy.ca.sensors=one") && one != regions("seed=1"));
}

#[test]
fn control_has_a_key_for_each_service_and_no_other() {
    for service in cacheplane_core::control::Service::ALL {
        let experiment = load(&[&format!("control.{}=a:1", service.name())]);
        assert_eq!(experiment.scenario().control.outside(*service), ["a:1"]);
        assert!(experiment.processes().iter().all(|it| it.role != (*service).into()));
    }
    assert_refused(
        try_load("[control]\ncs = 'a:1'", &[]),
        "line 2: control.cs: unknown key `cs`; did you mean `css`?",
    );
    assert_refused(try_load("[control]\ndelay = true", &[]), "line 2: control.delay");
}
