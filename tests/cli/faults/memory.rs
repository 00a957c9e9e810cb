//! A router's memory, under more names and more requests than it could ever hold.

use super::network::Network;
use crate::control::harness::eventually;

/// Too long for its SIDs to be held inline. Any eight digits name one of its objects.
const ORIGIN: &str = "an-origin-with-a-long-name";

fn one_router(strategy: &str) -> Network {
    Network::new(&format!(
        "topology = {{ generator = 'line', routers = 1, link_delay = '0s' }}
         origins.at.{ORIGIN} = 'r0'
         consumers.retries = 0
         cache.size = 1000
         workload = {{ objects = 1_000_000_000_000, alpha = 0, object_size = '10B' }}
         strategy.name = '{strategy}'"
    ))
}

#[tokio::test]
#[ignore = "long"]
async fn a_router_that_is_flooded_keeps_to_its_memory_and_recovers() {
    let mut network = one_router("lce");
    let (router, sid) = (network.router(&[]), network.object_of(ORIGIN));
    let _origin = network.serve("origin", &["--name", ORIGIN]);
    router.comes_to_deliver(&sid, 1).await;

    // As many as the load can make, which is several times what a router can read.
    let load = network.serve("load", &["--forever", "--set=workload.rate=1e8"]);
    let mut peak = 0;
    for served in (1..=10).map(|tenth| tenth * 100_000) {
        eventually("requests", async || router.count("origin_requests").await > served).await;
        peak = router.resident_mib().max(peak);
    }
    let shed = load.metric(r#"cacheplane_load_requests_total{strategy="lce",outcome="overload"}"#);
    eprintln!("a million were served and {shed} shed, with at most {peak} MiB resident");
    assert!(shed > 1e6 && peak < 200);

    drop(load);
    router.comes_to_deliver(&sid, 1).await;
    eventually("nothing to be pending", async || router.status().await.pending == 0).await;
}
