//! Uses of the context that no built-in strategy makes.

use std::time::Duration;

use cacheplane_core::packet::{Data, Failure, Fields, Key, Request};
use cacheplane_core::router::Context;
use cacheplane_core::strategy::{
    Admission, Configured, Passage, Reply, Settings, Source, Strategy,
};
use serde::{Deserialize, Serialize};

use crate::net::{Net, line, sid};

const COMMITS: u64 = 14;
const UNCOMMITS: u64 = 15;

/// Stores everything, acts on two moments, and holds a hit on `/held` until a request fails.
#[derive(Default, Serialize, Deserialize)]
struct Own {}

impl Settings for Own {
    const NAME: &'static str = "own";

    fn build(&self) -> impl Strategy {
        Self {}
    }
}

impl Strategy for Own {
    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Store("it always does")
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        match request.key.version {
            COMMITS => cx.commit(&request.key, Duration::from_secs(60)),
            UNCOMMITS => cx.uncommit(&request.key),
            _ => {}
        }
    }

    fn reply(&mut self, _: &mut Context, request: &Request, _: &mut Data, by: Source) -> Reply {
        let holds = by == Source::Store && request.key.sid == sid("/held");
        if holds { Reply::Hold(1) } else { Reply::Now }
    }

    fn failed(&mut self, cx: &mut Context, _: &Key, _: Failure) {
        cx.release(1, Fields::default());
    }
}

fn own_line(capacities: &[u64]) -> Net {
    Net::with(line(capacities), "none", serde_json::json!({}), |config| {
        config.strategy = Configured::new(Own {}).unwrap();
    })
}

#[test]
fn a_version_is_committed_and_uncommitted_by_any_moment_within_it() {
    let mut net = own_line(&[3]);
    net.freshness = Some(Duration::from_nanos(10));
    let used_and_free = [10, COMMITS, UNCOMMITS].map(|version| {
        net.ask(0, Key { version, ..sid("/a").into() });
        net.drain();
        (net.routers[0].store().used(), net.routers[0].store().free())
    });
    assert_eq!(used_and_free, [(1, 3), (1, 2), (1, 3)]);
}

#[test]
fn data_that_is_released_when_a_link_fails_goes_at_once() {
    let mut net = own_line(&[1, 1]);
    net.get(0, "/held").unwrap();
    net.content = None;
    net.send(0, "/held");
    net.send(0, "/lost");
    net.drain();
    assert!(net.endings.is_empty());
    net.set_link([0, 1], false);
    assert!(matches!(net.endings[..], [Err(Failure::NoRoute), Ok(_)]), "{:?}", net.endings);
}
