//! How long a plan takes to make.

use std::time::Instant;

use cacheplane::control::planner::Standing;
use cacheplane::control::popularity::Count;
use cacheplane_scenario::Experiment;

use crate::scenario::experiment;

const ISP: &str = include_str!("../../scenarios/ca-isp.toml");

/// `ca-isp`, and then larger networks of its shape with the same consumers and demand.
pub fn plans() {
    for routers in [279, 1000, 5000] {
        let parts = [("backbone", 65), ("gateways", 45), ("access", 169), ("links", 730)];
        let scaled = parts.map(|(part, size)| format!("topology.{part}={}", size * routers / 279));
        let others = ["strategy.name=planned", "duration=30s"];
        let settings: Vec<&str> = scaled.iter().map(String::as_str).chain(others).collect();
        let experiment = experiment(ISP, &settings);
        let (routers, seconds) = (experiment.network().routers().len(), times(&experiment));
        let (plans, longest) = (seconds.len(), seconds.into_iter().fold(0.0, f64::max));
        println!("{routers} routers: {plans} plans in 30 periods, the longest in {longest:.2} s");
    }
}

/// Gives a planner the requests as routers would, second by second.
fn times(experiment: &Experiment) -> Vec<f64> {
    let (network, mut planner) = (experiment.network(), experiment.planner().expect("it plans"));
    for id in network.routers() {
        let (router, offer) = (network.router(id).name.clone(), network.router(id).capacity);
        planner.hear(id, &Standing { router, offer, version: 0, rejection: None });
    }
    let (mut second, mut times) = (0, Vec::new());
    for request in experiment.arrivals().flatten() {
        if request.time.as_secs_f64() as u64 > second {
            second += 1;
            let start = Instant::now();
            times.extend(planner.plan().then(|| start.elapsed().as_secs_f64()));
        }
        let location = request.sid.as_str().split('/').nth(1).map(Into::into);
        let count = Count { sid: request.sid, count: 1, size: None, location };
        planner.count(network.consumer_at(request.consumer).0, &[count]);
    }
    times
}
