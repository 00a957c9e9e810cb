//! Real web logs through the gateways, against `sim`.

use std::fmt::Write;
use std::fs::{self, File};

use cacheplane::Registry;
use cacheplane_scenario::{Experiment, Scenario};

use super::nginx::{Nginx, curl};
use super::rig::Site;
use crate::support::{Held, Outcome, run};

const TRACES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/traces");

#[test]
#[ignore = "needs ../shared, nginx and curl"]
fn a_web_log_hits_as_often_through_the_gateways_as_in_sim() {
    // The last log has objects of tens of megabytes, so its bodies are cut to the given size.
    for (log, strategy, cache, largest) in [
        ("nasa-jul95-1000.log", "lce", "20", u64::MAX),
        ("nasa-aug95-1000.log", "lcd", "'2MB'", u64::MAX),
        ("elastic-apache.log.gz", "lce", "50", 10_000),
    ] {
        let nginx = Nginx::start("expires 1d; location / { try_files /$http_x_size =404; }", None);
        let path = nginx.file("scenario.toml");
        let scenario = format!(
            "topology = {{ levels = 3, link_delay = '0s' }}
            cache.size = {cache}
            strategy.name = '{strategy}'
            workload.trace = '{TRACES}/{log}'
            content.upstream = 'http://127.0.0.1:{}'",
            nginx.port
        );
        fs::write(&path, scenario).unwrap();
        let (registry, path) = (Registry::builtin(), path.to_str().unwrap());
        let experiment =
            Experiment::new(Scenario::from_file(path, &[], &registry).unwrap(), &registry).unwrap();
        let (site, network) = (Site::of(Held::start(&[path])), experiment.network());

        let mut requests = Vec::new();
        for arrival in experiment.arrivals().map(Result::unwrap) {
            let router = &network.router(network.consumer_at(arrival.consumer).0).name;
            let gateway =
                site.run.endpoints.iter().find(|it| it.http.is_some() && it.name == *router);
            let url = format!("http://{}{}", gateway.unwrap().http.unwrap(), arrival.sid);
            let size = experiment.size_of(&arrival.sid).unwrap().min(largest);
            File::create(nginx.file(&size.to_string())).unwrap().set_len(size).unwrap();
            let mut request = "globoff\npath-as-is\nnoproxy *\noutput /dev/null\n".to_owned();
            writeln!(request, "url {url:?}\nheader \"x-size: {size}\"").unwrap();
            requests.push(request + "write-out \"%header{cache-status}\\n\"\n");
        }
        fs::write(nginx.file("requests"), requests.join("next\n")).unwrap();
        let statuses = Outcome::of(curl().arg("--config").arg(nginx.file("requests"))).ok();

        let sim = run(&["sim", path, "--serial", "--json"]).json();
        assert_eq!(sim["delivered"], statuses.lines().count());
        let share = |count: usize| count as f64 / requests.len() as f64;
        let by_header = share(statuses.lines().filter(|status| status.contains("; hit")).count());
        let (by_nginx, by_sim) =
            (1.0 - share(nginx.log().len()), sim["hit_ratio"].as_f64().unwrap());
        println!(
            "{log}: {by_header:.4} by Cache-Status, {by_nginx:.4} by nginx, {by_sim:.4} in sim"
        );
        assert!((0.1..0.9).contains(&by_sim), "the caches must matter");
        assert!((by_header - by_sim).abs() <= 0.02 && (by_nginx - by_sim).abs() <= 0.02);
    }
}
