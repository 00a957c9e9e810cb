use cacheplane_core::network::ConsumerId;
use cacheplane_core::packet::{Packet, Request};

use crate::net::{Net, describe, line, sid};

fn ask(net: &mut Net, consumer: u32, name: &str) {
    let (router, port) = net.network.consumer_at(ConsumerId(consumer));
    let mut request = Request::new(sid(name).into(), 77);
    request.explain = true;
    net.inject(router.0, port, Packet::Request(request.into()));
}

/// Of each answer that has one: a line for each router.
fn paths(net: &mut Net) -> Vec<Vec<String>> {
    net.drain();
    let explained = net.endings.drain(..).filter_map(|ending| ending.unwrap().explanation);
    explained
        .map(|it| {
            it.path.iter().map(|it| format!("{}: {}", it.router, it.steps.join("; "))).collect()
        })
        .collect()
}

#[test]
fn an_answer_carries_back_each_routers_steps() {
    let mut net = Net::new(line(&[1, 1]), "lcd");
    net.get(0, "/a").unwrap();
    ask(&mut net, 0, "/a");
    let [path] = &paths(&mut net)[..] else { panic!() };
    assert!(
        path[0]
            .starts_with("r1: gets a request from c0; has no copy; forwards it to r0; stores it"),
        "{path:?}"
    );
    assert_eq!(
        path[1..],
        ["r0: gets a request from r1; serves it from its store; sends the data to r1"]
    );
    assert_eq!(net.explanations, []);
}

#[test]
fn other_requests_for_the_same_object_are_left_out() {
    let mut net = Net::new(describe(&[0, 0], &[[0, 1]], &[1, 1]), "none");
    net.get(0, "/warm").unwrap();
    net.send(0, "/a");
    ask(&mut net, 1, "/a");
    let joined = "r1: gets a request from c1; has no copy; joins it to a pending request; sends the data to c1";
    assert_eq!(paths(&mut net), [[joined]]);

    ask(&mut net, 1, "/a");
    net.send(0, "/a");
    let [path] = &paths(&mut net)[..] else { panic!() };
    assert!(path.len() == 2 && !path[0].contains("c0"), "{path:?}");
}

#[test]
fn data_that_waits_for_a_summary_keeps_its_explanation() {
    let mut net = Net::new(line(&[1, 1]), "apdr");
    ask(&mut net, 0, "/a");
    let [path] = &paths(&mut net)[..] else { panic!() };
    assert!(path[1].ends_with("sends the data to r1"), "{path:?}");
}
