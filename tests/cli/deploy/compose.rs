//! Compose deployments, in real containers.

use std::collections::BTreeSet;
use std::process::Command;
use std::time::SystemTime;

use serde_json::Value;

use super::containers::{Project, docker, new_compose, old_compose};
use super::grafana::{self, Query};
use super::*;
use crate::support::{figure, run, wheel};

/// The load depends on everything but Grafana.
const UP: &[&str] = &["up", "--detach", "load"];

/// One test, because starting the containers takes most of its time.
#[test]
#[ignore = "needs Docker, Compose 1.29, busybox and Prometheus"]
fn the_committed_testbed_comes_up_fills_its_dashboards_and_survives_restarts() {
    let mut project = Project::new("root", old_compose(), &["builder", "runtime", "prometheus"]);
    project.adopt(root().join("docker-compose.yml"));
    let usual = project.variables.clone();
    project.variables.extend([
        ("CACHEPLANE_FOREVER", "false"),
        ("CACHEPLANE_HOLD", "true"),
        ("CACHEPLANE_SET", "duration=20s"),
    ]);
    project.compose(UP).ok();
    all_is_up(&project);
    project.exec("resolver", &["cacheplane", "publish", "/kept/under/ca", "o0"]).ok();
    the_dashboard_agrees_with_the_results(&project);

    project.variables = [usual, vec![("STRATEGY", "apdr")]].concat();
    project.compose(UP).ok();
    every_panel_draws(&project);
    service_resumes(&project);
    the_console_steers(&project);
}

fn all_is_up(project: &Project) {
    let services = &document(root().join("docker-compose.yml"))["services"];
    let started: Vec<_> = entries(services).map(|it| it.0).filter(|it| *it != "grafana").collect();
    for service in &started {
        eventually(|| {
            let state = &project.inspect(service)["State"];
            unless(state["Health"]["Status"] == "healthy", format!("{service} is {state}"))
        });
    }
    assert_eq!(project.inspect("router-0")["Config"]["User"], "65532:65532");
    // Prometheus does not scrape itself.
    project.prometheus().wait_for_targets(started.len() - 1);
}

fn the_dashboard_agrees_with_the_results(project: &Project) {
    let (results, prometheus) = (project.results("load"), project.prometheus());
    let result = |name: &str| results[name].as_f64().unwrap();
    assert!(results["strategy"] == "ca" && result("hit_ratio") > 0.0, "{results}");
    let ended = || prometheus.value("sum(cacheplane_load_requests_total)");
    eventually(|| unless(ended()? == result("requests"), "the last requests are not scraped"));
    let shown = prometheus.value(&grafana::query_of("Hit ratio of the run").under("ca")).unwrap();
    assert!((shown - result("hit_ratio")).abs() < 1e-9, "{shown} against {results}");

    // Without their rates, the formulas for power give energy.
    let power: Vec<_> = grafana::queries().into_iter().filter(|it| it.panel == "Power").collect();
    for (query, field) in power[1..].iter().zip(["transport_energy_j", "uncached_energy_j"]) {
        let energy = query.under("ca").replace("rate(", "(").replace("[20s]", "");
        eventually(|| {
            let shown = prometheus.value(&energy)?;
            unless((shown / result(field) - 1.0).abs() < 1e-9, format!("{field} is not {shown}"))
        });
    }
}

fn every_panel_draws(project: &Project) {
    let (prometheus, mut blank, mut written) = (project.prometheus(), grafana::queries(), 0);
    // Neither strategy that runs here declares a counter.
    blank.retain(|query| query.panel != "The strategy's own counters");
    blank.retain(|query| !query.is_of("vehicle") && !query.is_of("face"));
    let (gateway, page) =
        (project.address("router-3", "8080"), read(root().join("deploy/scenario/site/index.html")));
    eventually(|| {
        unless(content::curl(gateway, "/", &[]).stdout == page, "the page is not served")
    });
    eventually(|| {
        // Some times are drawn only while there are writes, or HTTP requests.
        content::curl(gateway, "/", &[]);
        written += 1;
        project.exec("resolver", &["cacheplane", "publish", &format!("/kept/{written}"), "o0"]);
        let draws = |query: &Query| ["ca", "apdr"].iter().any(|it| prometheus.draws(query, it));
        blank.retain(|query| !draws(query));
        unless(blank.is_empty(), format!("these draw nothing: {blank:#?}"))
    });
    let ratio = grafana::query_of("Hit ratio now").under("apdr");
    eventually(|| unless(prometheus.value(&ratio)? > 0.0, "no hits under apdr"));
    // A router is one node, however many strategies it has had.
    prometheus.wait_for_topology(12, 11);
    let is_empty =
        |it: &Value| it["uid"] == "cacheplane-vehicles" || it["uid"] == "cacheplane-faces";
    for dashboard in grafana::dashboards().iter().filter(|it| !is_empty(it)) {
        for variable in items(&dashboard["templating"]["list"]) {
            let (selector, label) = grafana::source_of(variable);
            let values = Vec::from_iter(prometheus.values_of(label, &selector.under("ca")));
            match label {
                "strategy" => assert_eq!(values, ["apdr", "ca"]),
                _ if dashboard["uid"] == "cacheplane-gateways" => {
                    assert_eq!(values, ["r3", "r4", "r5", "r6"])
                }
                _ => assert_eq!(values, ["r0", "r1", "r2", "r3", "r4", "r5", "r6"]),
            }
        }
    }
}

/// Every miss passes `router-0`, and `router-3` has consumers, whose SIDs it must resolve anew.
fn service_resumes(project: &Project) {
    let export = || project.exec("resolver", &["cacheplane", "export"]);
    project.exec("resolver", &["cacheplane", "publish", "/kept/last", "o0"]).ok();
    let (published, resolver) = (export().ok(), project.container("resolver"));
    assert!(published.contains("/kept/under/ca") && published.contains("lease"), "{published}");

    let before = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis();
    docker(&["rm", "--force", &resolver]).ok();
    project.compose(&["restart", "router-0", "router-3"]).ok();
    project.compose(&["up", "--detach", "--no-deps", "resolver"]).ok();
    assert_ne!(project.container("resolver"), resolver);
    eventually(|| {
        let now = names(&export().stdout);
        unless(now == names(&published), format!("of {published}, there is only {now:?}"))
    });

    let ended = |is_delivered: bool| -> Result<f64, String> {
        let scrape = project.get("load", "/metrics")?;
        let series = scrape.lines().filter(|it| it.starts_with("cacheplane_load_requests_total"));
        let series = series.filter(|line| line.contains("delivered") == is_delivered);
        Ok(series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum())
    };
    eventually(|| {
        let (delivered, failed) = (ended(true)?, ended(false)?);
        eventually(|| unless(ended(true)? > delivered + 400.0, "nothing is delivered"));
        unless(ended(false)? == failed, "requests go on failing")
    });
    let forwarded = |router| -> Result<bool, String> {
        let series = format!(r#"cacheplane_router_delivered_bytes_total{{instance="{router}"}}"#);
        Ok(project.prometheus().value(&format!("irate({series}[15s])"))? > 0.0)
    };
    eventually(|| unless(forwarded("router-3")?, "the restarted router delivers nothing"));
    eventually(|| {
        let marks =
            project.prometheus().series(&grafana::marks_since("Starts and restarts", before));
        let marked = BTreeSet::from_iter(marks.iter().map(|it| text(&it["metric"]["instance"])));
        unless(marked == ["resolver", "router-0", "router-3"].into(), format!("{marked:?} started"))
    });
}

fn the_console_steers(project: &Project) {
    let inside = |service, line: &str| {
        project.exec(service, &Vec::from_iter(["cacheplane"].into_iter().chain(line.split(' '))))
    };
    let restarts = |service| project.inspect(service)["RestartCount"].as_u64().unwrap();
    let before = ["router-0", "router-1"].map(restarts);
    let change = inside("router-3", "set strategy.name=lcd cache.size=50 --json").json();
    assert_eq!((items(&change["taken"]).count(), items(&change["unreached"]).count()), (14, 0));
    assert!(inside("origin-0", "get /o0/000 --explain").ok().starts_with("r3\n"));

    let testbed = project.address("console", "7000").to_string();
    let outside = |line: &str| run(&Vec::from_iter(line.split(' ').chain(["--testbed", &testbed])));
    assert!(outside("fault crash --router r1").stdout.starts_with("docker compose kill router-1 "));
    outside("fault restart --router r1").ok();
    eventually(|| {
        let router = outside("status --json").json()["routers"]["r1"].take();
        unless(
            restarts("router-1") > before[1]
                && router["capacity"] == 50
                && router["strategy"] == "lcd",
            router,
        )
    });
    assert_eq!(restarts("router-0"), before[0]);
    let page = content::curl(project.address("console", "7480"), "/api/network", &[]).stdout;
    assert!(page.contains(r#""read_only":null"#), "{page}");
    eventually(|| {
        let marks = project.prometheus().series(&grafana::marks_since("Changes and faults", 0));
        let marked = BTreeSet::from_iter(marks.iter().map(|it| text(&it["metric"]["event"])));
        let made = ["fault restart router r1", "set strategy.name=lcd cache.size=50"];
        unless(marked == made.into(), format!("{marked:?} are marked"))
    });
}

#[test]
#[ignore = "needs Docker, Compose 2 or later, busybox and Prometheus"]
fn a_deployment_follows_link_faults_and_fails_an_expectation_as_sim_does() {
    let mut project = Project::new("faults", new_compose(), &["runtime", "prometheus"]);
    let [out, report] = ["out", "report"].map(|name| project.folder().join(name));
    let flags = [
        "--set=topology.levels=2",
        "--set=strategy.name=none",
        "--set=duration=4s",
        "--set=warmup=0s",
        "--set=consumers.retries=0",
        r#"--set=faults=[{kind="down",link=["r0","r1"],at="1s",for="2s"}]"#,
    ];
    deploy("compose", "quickstart", &out, &[&flags[..], &["--expect=failed==0"]].concat()).ok();
    project.adopt(out.join("docker-compose.yml"));
    project.compose(UP).ok();
    let testbed = format!("--testbed={}", project.address("console", "7000"));
    let live =
        run(&["results", &testbed, "--wait=1m", "--json", "--report", report.to_str().unwrap()])
            .json();
    let simulated = run(&[&["sim", "--json"], &flags[..]].concat()).json();
    let [failed, expected] = [&live, &simulated].map(|it| figure(it, "failed"));
    assert!((failed / expected - 1.0).abs() < 0.1, "{failed} failed, against {expected}");
    assert!(report.join("report.html").is_file());
    assert_eq!(docker(&["wait", &project.container("load")]).ok(), "1\n");
    assert_eq!(project.inspect("load")["RestartCount"], 0);
}

#[test]
#[ignore = "needs Docker, Compose 2 or later, busybox and Prometheus"]
fn a_users_scenario_ends_with_the_results_that_run_gives() {
    let mut project = Project::new("own", new_compose(), &["runtime", "prometheus"]);
    let (scenario, out) = (awkward_scenario(project.folder()), project.folder().join("out"));
    deploy("compose", &scenario, &out, &[]).ok();
    project.adopt(out.join("docker-compose.yml"));
    project.compose(UP).ok();
    let results = project.results("load");
    assert_eq!(docker(&["wait", &project.container("load")]).ok(), "0\n");

    let expected = run(&["run", scenario.to_str().unwrap(), "--json", "--speed", "5"]).json();
    let keys = |map: &Value| entries(map).map(|it| it.0.clone()).collect::<BTreeSet<_>>();
    // One field comes only with a detour, which a request makes if it meets a change of plan.
    let fields = |results: &Value| {
        let detours = figure(results, "discovery_hits") + figure(results, "discovery_misses");
        let mut fields = keys(results);
        assert_eq!(fields.remove("discovery_hit_ratio"), detours > 0.0, "{results}");
        fields
    };
    assert_eq!(fields(&results), fields(&expected));
    for field in ["mode", "strategy", "seed", "requests"] {
        assert_eq!(results[field], expected[field], "{field}");
    }
    assert!(results["failed"] == 0 && results["cache_hits"] != 0, "{results}");
    let names = BTreeSet::from(AWKWARD.map(String::from));
    assert_eq!(keys(&results["routers"]), names);
    let prometheus = project.prometheus();
    eventually(|| {
        let planned = prometheus.value("sum(cacheplane_router_plans_applied_total)")?;
        let labels = prometheus.values_of("router", "cacheplane_router_hits_total");
        unless(planned > 0.0 && labels == names, format!("{planned} plans at {labels:?}"))
    });
}

#[test]
#[ignore = "needs Compose 1.29, and 2 or later"]
fn both_generations_of_compose_take_every_kind_of_deployment() {
    let folder = tempfile::TempDir::new().unwrap();
    let mut deployments = vec![root().to_owned()];
    for scenario in [awkward_scenario(folder.path()), "cvr".into(), "fptc".into()] {
        let out = folder.path().join(deployments.len().to_string());
        deploy("compose", scenario, &out, &["--source", root().to_str().unwrap()]).ok();
        deployments.push(out);
    }
    for compose in [old_compose(), new_compose()] {
        for deployment in &deployments {
            let mut config = Command::new(&compose);
            let checked = Outcome::of(config.args(["config", "--quiet"]).current_dir(deployment));
            assert_eq!((checked.code, &*checked.stderr), (Some(0), ""), "{compose:?}");
        }
    }
}

#[test]
#[ignore = "needs Docker, Compose 2 or later, busybox, Prometheus, Debian's Python and the wheel"]
fn a_strategy_and_a_policy_in_python_run_in_containers() {
    let mut project = Project::new("python", new_compose(), &["python", "prometheus"]);
    let (plugin, out) = (project.folder().join("my $idea.py"), project.folder().join("out"));
    std::fs::copy(root().join("examples/python/plugin.py"), project.folder().join("ideas.py"))
        .unwrap();
    std::fs::write(&plugin, "import ideas\n").unwrap();
    let with_plugin = |words: &[&str]| {
        let mut command = Command::new(wheel().expect("CACHEPLANE_TEST_WHEEL names its command"));
        command.args(words).arg("--plugin").arg(&plugin).arg("--set=duration=5s");
        Outcome::of(
            command.args(["--set=strategy.name=copy-down", "--set=cache.policy=least-recent"]),
        )
    };
    let simulated = with_plugin(&["sim", "--json"]).json();
    with_plugin(&["deploy", "compose", "--out", out.to_str().unwrap()]).ok();
    std::fs::remove_file(&plugin).unwrap();
    project.base = "python";
    project.adopt(out.join("docker-compose.yml"));
    project.compose(UP).ok();

    let results = project.results("load");
    assert_eq!((&results["strategy"], &results["failed"]), (&"copy-down".into(), &0.into()));
    assert_eq!(results["requests"], simulated["requests"]);
    let hops = [&results, &simulated].map(|it| figure(it, "mean_hops"));
    assert!((hops[0] / hops[1] - 1.0).abs() < 0.03, "{hops:?}");
}
