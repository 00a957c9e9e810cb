//! The requests to come, for an eviction policy that needs them, and where they cannot be known.

use cacheplane_core::store::Future;

use super::Experiment;
use crate::error::quoted;
use crate::{Error, Scenario};

/// With `belady`, a request takes 20 bytes of memory, and an object about 100 and its name.
const MAX_REQUESTS: usize = 20_000_000;
const MAX_OBJECTS: usize = 5_000_000;

/// Gives the policy every request, if it needs them.
pub(super) fn supply(experiment: &mut Experiment) -> Result<(), Error> {
    if experiment.policy.needs_future() {
        if let Some(cause) = obstacle(experiment) {
            return Err(refusal(&experiment.scenario, &cause));
        }
        let future = read(experiment, MAX_REQUESTS, MAX_OBJECTS)?;
        experiment.policy.set_future(future);
    }
    Ok(())
}

/// Why the cache would not get just the scenario's requests. Whether one passes another router, or
/// joins a pending request there, depends on what was evicted.
fn obstacle(experiment: &Experiment) -> Option<String> {
    let network = &experiment.network;
    let name = |router| quoted(&network.router(router).name);
    match *network.caches() {
        [] => None,
        [_] if !experiment.faults.is_empty() => Some("cannot run with faults".to_owned()),
        [cache] => {
            let remote = network.description().consumers.iter().find(|it| it.router != cache)?;
            let (consumer, at, cache) = (quoted(&remote.name), name(remote.router), name(cache));
            Some(format!("needs every consumer at the cache, {cache}, but {consumer} is at {at}"))
        }
        ref caches => Some(format!(
            "runs on one cache, but {} routers have one; try topology.levels=1",
            caches.len()
        )),
    }
}

fn read(experiment: &Experiment, max_requests: usize, max_objects: usize) -> Result<Future, Error> {
    let scenario = &experiment.scenario;
    let mut future = Future::new(experiment.freshness(), scenario.router.timeout);
    for arrival in experiment.arrivals() {
        let arrival = arrival?;
        future.push(arrival.time, &arrival.key());
        if future.requests().len() > max_requests || future.objects() > max_objects {
            let most = format!("at most {max_requests} requests for {max_objects} objects");
            return Err(refusal(scenario, &format!("takes {most}; use a shorter run")));
        }
    }
    Ok(future)
}

pub(crate) fn refusal(scenario: &Scenario, consequence: &str) -> Error {
    let policy = quoted(&scenario.cache.policy);
    let cause = format!("{policy} must know the requests to come, so it {consequence}");
    scenario.source.error(&["cache", "policy"], cause)
}

#[cfg(test)]
mod tests {
    use cacheplane_core::strategy::Registry;

    use super::*;

    #[test]
    fn the_future_is_bounded() {
        let registry = Registry::builtin();
        let text =
            "duration = '10s'\ncache.policy = 'belady'\ntopology.levels = 1\nworkload.objects = 3";
        let scenario = Scenario::from_text("test", text, &[], &registry).unwrap();
        let experiment = Experiment::new(scenario, &registry).unwrap();
        let requests = experiment.arrivals().count();
        assert_eq!(read(&experiment, requests, 3).unwrap().requests().len(), requests);
        for (requests, objects) in [(requests - 1, 3), (requests, 2)] {
            let error = read(&experiment, requests, objects).unwrap_err().to_string();
            let limit = format!("at most {requests} requests for {objects} objects");
            assert!(error.contains("cache.policy") && error.contains(&limit), "{error}");
        }
    }
}
