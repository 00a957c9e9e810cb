//! A strategy of one's own: only objects that prove popular are stored, and only near the consumer.
//!
//! ```sh
//! cargo run --release --example second_request -- sim quickstart --set strategy.name=second-request
//! cargo test --example second_request
//! ```

use cacheplane::Registry;
use cacheplane::packet::{Data, Field, Request};
use cacheplane::router::Context;
use cacheplane::strategy::{Admission, Passage, Reply, Settings, Source, Strategy};
use serde::{Deserialize, Serialize};

/// Set by the access router if it has seen the SID lately, and carried back by the data.
const SEEN: Field<bool> = Field::new(1);

/// `[strategy.second-request]`
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SecondRequestSettings {
    /// How many routers, counted from the consumer, keep a copy.
    reach: u32,
}

impl Default for SecondRequestSettings {
    fn default() -> Self {
        Self { reach: 2 }
    }
}

impl Settings for SecondRequestSettings {
    const NAME: &'static str = "second-request";

    fn counters(&self) -> &[&'static str] {
        &["first_requests"]
    }

    fn build(&self) -> impl Strategy {
        SecondRequest { reach: self.reach, lately: [0; 256] }
    }
}

struct SecondRequest {
    reach: u32,
    /// The hashes of recent SIDs. A new one overwrites whichever shares its slot.
    lately: [u64; 256],
}

impl Strategy for SecondRequest {
    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        if request.at_access() {
            let hash = request.key.sid.fixed_hash();
            let before = std::mem::replace(&mut self.lately[hash as u8 as usize], hash);
            request.fields.set(SEEN, before == hash);
            cx.increment("first_requests", u64::from(before != hash));
        }
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        data.fields.clone_from(&request.fields);
        Reply::Now
    }

    fn admit(&mut self, _: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        let wanted = data.fields.get(SEEN) == Some(true) && passage.position <= self.reach;
        Admission::when(wanted, "it was asked for twice, nearby", "it is new, or out of reach")
    }
}

cacheplane::main!(Registry::builtin().with::<SecondRequestSettings>());

#[test]
fn an_object_is_stored_on_its_second_request() {
    let scenario = r#"
        duration = "1s"
        topology = { generator = "line", routers = 3 }
        workload = { objects = 1, rate = 20 }
        strategy.name = "second-request"
    "#;
    let registry = Registry::builtin().with::<SecondRequestSettings>();
    let scenario = cacheplane::Scenario::from_toml(scenario, &[], &registry).unwrap();
    let results = scenario.simulate_serial().unwrap();

    assert_eq!(results.strategy_counters["first_requests"], 1);
    assert_eq!(results.origin_requests, 2);
    // Two requests go 4 hops to the origin, and all others 1 hop to the access router.
    assert_eq!(results.total_hops, 2 * 4 + (results.requests - 2));
}
