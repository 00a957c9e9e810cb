use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::resolver::Scope;
use cacheplane_core::network::ConsumerId;
use cacheplane_core::packet::{Key, Packet, Purge, Purged, Request};
use cacheplane_core::router::Counter;

use crate::net::{Net, describe, line, sid};

fn from_consumer(net: &mut Net, packet: Packet) {
    let (router, port) = net.network.consumer_at(ConsumerId(0));
    net.inject(router.0, port, packet);
}

fn purge(net: &mut Net, id: u64, name: &str, scope: Scope) {
    from_consumer(net, Packet::Purge(Purge { id, name: sid(name), scope }.into()));
}

#[test]
fn a_purge_reaches_each_router_of_a_ring_once_and_counts_those_it_cannot() {
    let mut net = Net::new(describe(&[9; 4], &[[0, 1], [1, 2], [2, 3], [3, 0]], &[1, 3]), "lce");
    for name in ["/a/1", "/a/2", "/ab"] {
        net.get(0, name).unwrap();
        net.get(1, name).unwrap();
    }
    purge(&mut net, 1, "/a", Scope::Prefix);
    net.drain();
    assert_eq!(net.purged, [Purged { id: 1, copies: 6, routers: 4 }]);
    assert_eq!([net.holders("/a/1"), net.holders("/ab")], [vec![], vec![0, 1, 3]]);

    purge(&mut net, 2, "/ab", Scope::Exact);
    net.set_link([2, 3], false);
    net.set_link([3, 0], false);
    purge(&mut net, 3, "/ab", Scope::Exact);
    net.drain();
    assert_eq!(net.purged[2], Purged { id: 3, copies: 0, routers: 3 });
}

#[test]
fn data_that_a_purge_overtakes_is_delivered_but_neither_stored_nor_shared() {
    let mut net = Net::new(line(&[9, 9, 9]), "lce");
    net.send(0, "/a");
    while net.total(Counter::OriginRequests) == 0 {
        net.step();
    }
    purge(&mut net, 1, "/a", Scope::Exact);
    net.drain();
    assert!(net.endings.remove(0).is_ok());
    assert_eq!(net.holders("/a"), [0; 0]);

    net.content = None;
    net.send(0, "/a");
    net.drain();
    purge(&mut net, 2, "/a", Scope::Exact);
    net.content = Some("newer");
    assert_eq!(net.get(0, "/a").unwrap().payload.bytes(), "newer");
}

#[test]
fn the_present_version_replaces_earlier_ones() {
    let mut net = Net::new(line(&[9, 9]), "lce");
    net.freshness = Some(Duration::from_nanos(10));
    for (name, version) in [("/a", 10), ("/b", 10), ("/a", 20), ("/a", 30)] {
        let mut request = Request::new(Key { sid: sid(name), version, chunk: 0 }, 0);
        request.envelope = Some(Arc::default());
        from_consumer(&mut net, Packet::Request(request.into()));
        net.drain();
    }
    for router in &net.routers {
        let copies = router.store().copies().map(|it| (it.key.sid.as_str(), it.key.version));
        let mut copies: Vec<_> = copies.collect();
        copies.sort_unstable();
        assert_eq!(copies, [("/a", 30), ("/b", 10)]);
    }
}
