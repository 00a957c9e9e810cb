//! Registration, and which producer is asked.

use super::rig::{App, Network};
use super::wire::*;
use crate::support::{run, wait_for, wait_until};

fn fetch(consumer: &mut App, producer: &mut App, name: &str) {
    consumer.fetch_from(producer, &interest(name, &[]), &data(name, HOUR, ""));
}

fn locations(network: &Network, name: &str) -> String {
    network.ask(&["resolve", name]).stdout
}

#[test]
fn a_registration_is_a_leased_publication_at_any_face() {
    let network = Network::start(&[]);
    let mut producer = network.producer("r2", "/news");
    let export = run(&["export", "--resolver", &network.0.address("resolver", "")]).ok();
    let line = export.lines().find(|line| line.contains("/news")).unwrap();
    assert!(line.contains("face-r2") && line.contains("lease"), "{line}");
    for router in ["r0", "r1", "r2"] {
        fetch(&mut network.connect(router), &mut producer, &format!("/news/{router}"));
    }
    assert_eq!(network.total("prefixes", "published"), 1.0);
    assert_eq!(producer.command("unregister", "/news", &[]), 200);
    let asked = interest("/news/later", &[]);
    assert_eq!(network.connect("r1").ask(&asked), nack(NO_ROUTE, &asked));
    wait_until("the publication to end", || locations(&network, "/news/a").is_empty());
}

#[test]
fn the_longest_prefix_wins_and_then_the_lowest_cost() {
    let network = Network::start(&[]);
    let (mut short, mut long) = (network.producer("r0", "/a"), network.producer("r2", "/a/b"));
    let (mut costly, mut consumer) = (network.connect("r2"), network.connect("r1"));
    assert_eq!(costly.command("register", "/a/b", &[&number(106, 10)]), 200);
    fetch(&mut consumer, &mut short, "/a/bc");
    fetch(&mut consumer, &mut long, "/a/b/1");
    assert_eq!(long.command("unregister", "/a/b", &[]), 200);
    fetch(&mut consumer, &mut costly, "/a/b/2");
}

#[test]
fn copies_go_on_serving_after_their_producer_has_left() {
    let network = Network::start(&[]);
    let mut producer = network.producer("r0", "/once");
    let (asked, answer) = (interest("/once", &[]), data("/once", 0, "left behind"));
    network.connect("r1").fetch_from(&mut producer, &asked, &answer);
    drop(producer);
    wait_until("the publication to end", || locations(&network, "/once").is_empty());
    // r2 has never heard of it, and the copy is at r0.
    assert_eq!(network.connect("r2").ask(&asked), answer);
    let fresh = interest("/once", &[MUST_BE_FRESH]);
    assert_eq!(network.connect("r2").ask(&fresh), nack(NO_ROUTE, &fresh));
}

#[test]
fn a_producer_is_found_again_at_another_router() {
    let network = Network::start(&[]);
    let (mut before, mut consumer) = (network.producer("r1", "/mobile"), network.connect("r1"));
    fetch(&mut consumer, &mut before, "/mobile/1");
    drop(before);
    let mut after = network.producer("r2", "/mobile");
    wait_until("the move", || locations(&network, "/mobile") == "face-r2\n");
    let (asked, answer) = (interest("/mobile/2", &[]), data("/mobile/2", HOUR, ""));
    let answering = std::thread::spawn({
        let (asked, answer) = (asked.clone(), answer.clone());
        move || drop((after.expect(&asked), after.send(&answer)))
    });
    wait_until("r1 to hear of it", || consumer.ask(&asked) == answer);
    answering.join().unwrap();
}

#[test]
fn a_registration_is_refused_with_a_code_and_may_expire() {
    let network = Network::start(&[r#"ndn.prefixes=["/lab", "/a%20b"]"#]);
    let mut app = network.connect("r0");
    let (deep, long) = ("/lab".repeat(33), format!("/lab/{}", "x".repeat(1000)));
    for (prefix, code) in [
        ("/lab", 200),
        ("/a b/c", 200),
        ("", 403),
        ("/laboratory", 403),
        ("/localhost/x", 403),
        (&deep, 414),
        (&long, 414),
    ] {
        assert_eq!(app.command("register", prefix, &[]), code, "{prefix}");
    }
    assert_eq!(app.command("register", "/lab/other", &[&number(105, 1)]), 410);
    assert_eq!(app.command("register", "/lab/other", &[&tlv(106, "odd")]), 400);
    assert_eq!(network.total("prefixes", ""), 2.0);
    assert_eq!(app.command("register", "/lab", &[&number(109, 1)]), 200);
    network.wait_for_total("prefixes", "", 1.0);
}

#[test]
fn a_face_that_crashes_comes_back_at_the_same_addresses() {
    let network = Network::start(&[]);
    let mut producer = network.producer("r0", "/n");
    network.ask(&["fault", "crash", "--origin", "face-r0", "--for", "100ms"]).ok();
    assert_eq!(producer.next(), None);
    let address = network.transports("r0")[0].strip_prefix("tcp://").unwrap();
    let socket = wait_for("the face", || std::net::TcpStream::connect(address).ok());
    let mut producer = App::over(socket);
    assert_eq!(producer.command("register", "/n", &[]), 200);
    network.wait_for_total("link_up", "", 3.0);
    fetch(&mut network.connect_unix("r0"), &mut producer, "/n/a");
}
