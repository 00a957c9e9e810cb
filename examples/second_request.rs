//! A strategy of one's own: only objects that prove popular are stored, and only near the consumer.
//!
//! ```sh
//! cargo run --release --example second_request -- sim quickstart --set strategy.name=second-request
//! ```

use std::process::ExitCode;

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
    fn request_in(&mut self, _: &mut Context, request: &mut Request) {
        if request.at_access() {
            let hash = request.key.sid.fixed_hash();
            let before = std::mem::replace(&mut self.lately[hash as u8 as usize], hash);
            request.fields.set(SEEN, before == hash);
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

fn main() -> ExitCode {
    cacheplane::main(Registry::builtin().with::<SecondRequestSettings>())
}
