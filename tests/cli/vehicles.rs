//! Scenarios among vehicles, simulated and live.

use std::fmt::Write as _;
use std::io::{Read, Write as _};
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{self, Child, run};

/// A town small enough to run live, whose stores fill and whose transfers are often cut short.
const TOWN: &str = r#"
duration = "400s"
warmup = "20s"
cache.size = "30KB"
workload.objects = 30
strategy = { name = "cvr", cvr.period = 5 }

[vehicles]
bandwidth = "1kB/s"
buffer = "12KB"
copies = 4
lifetime = "40s"
city = { cars = 5, buses = 1, width = 600, height = 500, car_wait = ["0s", "20s"] }
demand = { interval = ["3s", "6s"], request_size = "1KB", data_size = ["3KB", "5KB"], types = 3 }
"#;

fn write(folder: &TempDir, name: &str, text: &str) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, text).unwrap();
    path.display().to_string()
}

fn number(results: &Value, pointer: &str) -> f64 {
    results.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer}"))
}

/// Four vehicles that meet in changing pairs, 10 s at a time. After 60 s they all stay together.
fn roundabout(folder: &TempDir) -> String {
    let rounds = [["a b", "c d"], ["a c", "b d"], ["a d", "b c"]];
    let mut trace = String::new();
    for (round, pairs) in rounds.iter().cycle().take(6).enumerate() {
        for (time, state) in [(round * 10, "up"), (round * 10 + 9, "down")] {
            pairs.iter().for_each(|pair| writeln!(trace, "{time} CONN {pair} {state}").unwrap());
        }
    }
    rounds.as_flattened().iter().for_each(|pair| writeln!(trace, "60 CONN {pair} up").unwrap());
    write(folder, "contacts.txt", &trace);
    let scenario = r#"
        workload.objects = 12
        strategy.name = "lce"
        [vehicles]
        contacts = "contacts.txt"
        bandwidth = "10kB/s"
        demand = { interval = "2s", request_size = "1KB", data_size = "4KB" }
    "#;
    write(folder, "roundabout.toml", scenario)
}

fn metric(address: &Value, name: &str) -> f64 {
    let mut stream = std::net::TcpStream::connect(address.as_str().unwrap()).unwrap();
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    let mut page = String::new();
    stream.read_to_string(&mut page).unwrap();
    let samples = page.lines().filter(|line| line.starts_with(&format!("{name}{{")));
    let values = samples.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap());
    values.reduce(|a, b| a + b).unwrap_or_else(|| panic!("no {name} in {page}"))
}

fn endpoints(path: &str) -> Vec<Value> {
    let text = support::wait_for("the endpoints", || std::fs::read_to_string(path).ok());
    serde_json::from_str(&text).unwrap()
}

#[test]
fn a_serial_live_run_gives_exactly_the_simulated_results() {
    let folder = TempDir::new().unwrap();
    let town = write(&folder, "town.toml", TOWN);
    let simulated = run(&["sim", &town, "--json"]).json();
    for figure in ["/cache_hits", "/failed", "/evictions", "/aggregated"] {
        assert!(number(&simulated, figure) > 0.0, "the town has no {figure}");
    }
    for (name, count) in simulated["carrying"].as_object().unwrap() {
        assert!(count.as_u64() > Some(0), "the town has no {name}");
    }
    let mut live = run(&["run", &town, "--serial", "--json"]).json();
    assert_eq!(std::mem::replace(&mut live["mode"], json!("sim")), "live");
    assert_eq!(live, simulated);
}

#[test]
fn a_small_version_of_the_built_in_scenario_does_too() {
    let small = [
        "duration=5m",
        "cache.size=20KB",
        "workload.objects=30",
        "vehicles.lifetime=1m",
        "vehicles.communities=2",
        "vehicles.city.cars=4",
        "vehicles.city.buses=1",
        "vehicles.city.width=600",
        "vehicles.city.height=500",
        "vehicles.demand.request_size=1KB",
        "vehicles.demand.data_size=4KB",
    ];
    let simulated = support::results(&["sim", "cvr"], &small);
    assert!(number(&simulated, "/cache_hits") > 0.0 && number(&simulated, "/evictions") > 0.0);
    let mut live = support::results(&["run", "cvr", "--serial"], &small);
    live["mode"] = json!("sim");
    assert_eq!(live, simulated);
}

#[test]
#[ignore = "follows a real clock, and so wants the machine to itself"]
fn in_real_time_a_trace_delivers_what_its_simulation_does() {
    let folder = TempDir::new().unwrap();
    let live = run(&["run", &roundabout(&folder), "--speed=10", "--json"]).json();
    assert_eq!(number(&live, "/delivered"), 30.0);
}

/// How far a busy machine falls behind is not known, so only what cannot depend on it is compared.
#[test]
fn in_real_time_a_trace_opens_and_closes_real_links() {
    let folder = TempDir::new().unwrap();
    let (scenario, list) = (roundabout(&folder), folder.path().join("endpoints.json"));
    let list = list.to_str().unwrap();
    let flags = ["run", &scenario, "--speed=40", "--hold", "--json", "--endpoints", list];
    let mut running = Child::spawn(&mut support::command(&flags));
    let lines = std::iter::repeat_with(|| running.read_line());
    let printed: String = lines.take_while(|line| !matches!(&**line, "" | "}\n")).collect();
    let live: Value = serde_json::from_str(&(printed + "}")).unwrap();
    let simulated = run(&["sim", &scenario, "--json"]).json();
    assert_eq!([&live, &simulated].map(|results| number(results, "/requests")), [30.0; 2]);
    assert_eq!(number(&simulated, "/delivered"), 30.0);

    let vehicles = endpoints(list);
    assert_eq!(vehicles.iter().map(|it| it["name"].as_str().unwrap()).collect::<String>(), "abcd");
    let total = |name| vehicles.iter().map(|it| metric(&it["metrics"], name)).sum::<f64>();
    assert_eq!(total("cacheplane_vehicle_delivered_total"), number(&live, "/delivered"));
    // Each vehicle has had one call to drive it and one to inspect it. The rest are contacts.
    assert!((1.0..=18.0).contains(&(total("cacheplane_grpc_calls_total") - 8.0)));
    support::wait_until("the links to close", || total("cacheplane_grpc_streams") == 0.0);
    run(&["health", "vehicle", vehicles[0]["grpc"].as_str().unwrap()]).ok();
}

#[test]
fn a_live_run_fails_when_it_loses_a_vehicle() {
    let folder = TempDir::new().unwrap();
    let (scenario, list) = (roundabout(&folder), folder.path().join("endpoints.json"));
    let list = list.to_str().unwrap();
    std::thread::scope(|scope| {
        let running = scope.spawn(|| run(&["run", &scenario, "--speed=0.5", "--endpoints", list]));
        let pid = endpoints(list)[2]["pid"].as_i64().unwrap();
        let pid = rustix::process::Pid::from_raw(pid as i32).unwrap();
        rustix::process::kill_process(pid, support::Signal::KILL).unwrap();
        running.join().unwrap().fails(1, "lost the vehicle \"c\"");
    });
}

/// There is one object. Its maker has it at once, and the other vehicle after 1 s for the request
/// and 4 s for the data: two messages relayed, for two requests delivered.
#[test]
fn delivery_delay_and_overhead_are_as_worked_out() {
    let folder = TempDir::new().unwrap();
    write(&folder, "pair.txt", "0 CONN a b up\n100 CONN a b down\n");
    let text = r#"
        workload.objects = 1
        strategy.name = "none"
        [vehicles]
        contacts = "pair.txt"
        demand = { per = "vehicle", interval = "100s", request_size = "250KB", data_size = "1MB" }
    "#;
    let scenario = write(&folder, "pair.toml", text);
    let figures = |more: &[&str]| {
        let results = run(&[&["sim", &scenario, "--json"], more].concat()).json();
        ["/requests", "/delivery_ratio", "/mean_delay_s", "/overhead"]
            .map(|it| number(&results, it))
    };
    assert_eq!(figures(&[]), [2.0, 1.0, 2.5, 0.0]);
    // They part for good after the first two requests, so the maker alone is served in future.
    assert_eq!(figures(&["--set=duration=300s"]), [6.0, 4.0 / 6.0, 1.25, -0.5]);
    let steps = run(&["sim", &scenario, "--explain=/t0/0"]).ok();
    assert!(
        steps.contains("answers, as its maker, the request of") && steps.contains("2 vehicles")
    );
}

#[test]
fn compare_takes_the_strategies_that_make_sense() {
    let folder = TempDir::new().unwrap();
    let (town, out) = (write(&folder, "town.toml", TOWN), folder.path().display());
    let compare = ["compare", &town, "--seeds=1", &format!("--out={out}")];
    let comparison = run(&[&compare[..], &["--json"]].concat()).json();
    let strategies = comparison["runs"].as_array().unwrap().iter().map(|run| &run["strategy"]);
    assert_eq!(strategies.collect::<Vec<_>>(), ["none", "lce", "cvr"]);
    let table = run(&compare).ok();
    assert!(table.contains("Delivery ratio") && table.contains("Overhead"), "{table}");
    run(&[&compare[..], &["--strategies=lce,ca"]].concat()).fails(1, "needs a fixed network");
    run(&[&compare[..], &["--strategies=ca"]].concat()).fails(2, "needs a fixed network");
}

#[test]
fn what_makes_no_sense_is_bad_input() {
    let folder = TempDir::new().unwrap();
    let faulty = write(&folder, "a.toml", "[vehicles]\n[[faults]]\nkind = 'crash'");
    run(&["sim", &faulty]).fails(2, "line 2: faults: makes no sense among [vehicles]");
    for command in ["sim", "run"] {
        run(&[command, "quickstart", "--set=strategy.name=cvr"]).fails(2, "only among vehicles");
        run(&[command, "cvr", "--set=strategy.name=ca"]).fails(2, "`ca` needs a fixed network");
    }
    run(&["run", "cvr", "--set=vehicles.demand.data_size=80MB"]).fails(2, "up to 64 MiB");
    run(&["serve", "origin", "--scenario=cvr", "--name=o0"]).fails(2, "needs a fixed network");
    run(&["serve", "vehicle", "--name=tram"]).fails(2, "no vehicle \"tram\"");
}

#[test]
#[ignore = "needs the traces in ../shared"]
fn caching_helps_on_the_helsinki_and_infocom_traces() {
    let traces = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/contacts");
    for (file, vehicles) in [("helsinki115.txt.gz", 115), ("Haggle3-Infocom5.csv.gz", 41)] {
        let trace = format!("--set=vehicles.contacts={}", traces.join(file).display());
        let [none, cvr] = ["none", "cvr"].map(|name| {
            run(&["sim", "cvr", "--json", &trace, &format!("--set=strategy.name={name}")]).json()
        });
        assert_eq!(cvr["routers"].as_object().unwrap().len(), vehicles);
        assert_eq!((&cvr["requests"], &none["cache_hits"]), (&none["requests"], &json!(0)));
        assert!(number(&cvr, "/mean_delay_s") < number(&none, "/mean_delay_s"), "{file}");
    }
}
