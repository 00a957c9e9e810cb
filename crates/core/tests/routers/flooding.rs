//! `forwarding = "flood"`.

use cacheplane_core::network::Description;
use cacheplane_core::packet::Failure;
use cacheplane_core::router::{Counter, ForwardingMode};
use serde_json::json;

use crate::net::{Net, describe};

fn flooding(description: Description, strategy: &str) -> Net {
    Net::with(description, strategy, json!({}), |it| it.forwarding = ForwardingMode::Flood)
}

/// The origin is at r0. r3 reaches it by r1 or r2, and r4 hangs off r3. Consumers are at r3 and r4.
fn diamond(capacities: [u64; 5]) -> Description {
    describe(&capacities, &[[0, 1], [0, 2], [1, 3], [2, 3], [3, 4]], &[3, 4])
}

fn assert_settled(net: &Net) {
    assert!(net.routers.iter().all(|router| router.waiting() == 0));
    assert_eq!(net.total(Counter::Unsolicited), 0);
}

#[test]
fn a_request_crosses_every_link_and_the_origin_is_asked_once() {
    let mut net = flooding(diamond([0; 5]), "lce");
    assert_eq!(net.get(0, "/a").unwrap().hops, 4);
    let counts = [Counter::Forwarded, Counter::DuplicateRequests, Counter::OriginRequests];
    assert_eq!(counts.map(|it| net.total(it)), [6, 1, 1]);
    assert_eq!(net.total(Counter::Refused), 0);
    assert_settled(&net);
}

#[test]
fn a_copy_off_the_path_answers_first_and_the_origins_data_is_dropped() {
    let mut net = flooding(diamond([0, 0, 0, 0, 1]), "lce");
    net.get(1, "/a").unwrap();
    let data = net.get(0, "/a").unwrap();
    assert_eq!((data.cache.map(|router| router.0), data.hops), (Some(4), 2));
    assert_eq!((net.total(Counter::DuplicateData), net.total(Counter::OriginRequests)), (1, 2));
    assert_settled(&net);
}

#[test]
fn a_copy_is_found_while_the_origin_is_cut_off_and_anything_else_is_refused_once() {
    let mut net = flooding(diamond([0, 0, 0, 0, 1]), "lce");
    net.get(1, "/a").unwrap();
    net.set_link([0, 1], false);
    net.set_link([0, 2], false);
    assert_eq!(net.get(0, "/a").unwrap().hops, 2);
    assert_eq!(net.get(0, "/b").unwrap_err(), Failure::NoRoute);
    assert_eq!(net.total(Counter::Refused), 1);
    assert_settled(&net);
}

#[test]
fn a_request_that_joined_a_fruitless_branch_goes_on_by_itself() {
    // r1's request strays by r2 to the dead end r4, and r2's own joins it meanwhile.
    let links = [[0, 1], [1, 2], [2, 3], [3, 4]];
    let mut net = flooding(describe(&[0; 5], &links, &[1, 2]), "lce");
    (0..2).for_each(|consumer| drop(net.get(consumer, "/resolved")));
    net.send(0, "/a");
    (0..2).for_each(|_| assert!(net.step()));
    net.send(1, "/a");
    net.drain();
    assert_eq!(net.total(Counter::Aggregated), 1);
    assert_eq!(net.endings.iter().map(|it| it.as_ref().unwrap().hops).collect::<Vec<_>>(), [3, 4]);
    assert_settled(&net);
}

#[test]
fn a_silent_origin_ends_the_request_once_and_leaves_no_timer() {
    let mut net = flooding(diamond([0; 5]), "lce");
    net.content = None;
    net.send(0, "/a");
    net.wait(4000);
    assert_eq!(net.endings, [Err(Failure::Timeout)]);
    assert!(net.routers.iter().all(|it| it.next_timer() == cacheplane_core::Time::NEVER));
}

#[test]
fn a_request_for_a_known_copy_is_routed() {
    let mut net = flooding(diamond([1; 5]), "hash");
    (0..20).for_each(|nth| assert!(net.get(0, &format!("/{nth}")).is_ok()));
    assert_settled(&net);
}
