use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use cacheplane_proto::v1::console_service_client::ConsoleServiceClient;
use cacheplane_proto::v1::subscribe_request::Message;
use cacheplane_proto::v1::{Changes, DescribeRequest, SubscribeRequest, Subscriber};
use cacheplane_runtime::security::Role;

use super::ask;
use crate::control::security::Pki;
use crate::support::{Service, wait_until};

fn console(flags: &[&str]) -> Service {
    let nowhere = ["--peers", "--resolver", "--popularity", "--css", "--planner"]
        .map(|it| format!("{it}=127.0.0.1:1"));
    let flags = flags.iter().copied().chain(nowhere.iter().map(String::as_str));
    Service::start(
        &["console", "--set=topology.levels=1"].into_iter().chain(flags).collect::<Vec<_>>(),
    )
}

/// The status of the answer to a fault, or without `fields` beyond the host, to a reading.
fn status(page: SocketAddr, host: &str, fields: Option<&str>) -> String {
    let (body, mut answer) = ("0", String::new());
    let request = match fields {
        Some(fields) => format!(
            "POST /api/end HTTP/1.1\r\nHost: {host}\r\n{fields}Content-Length: 1\r\n\r\n{body}"
        ),
        None => format!("GET /api/network HTTP/1.1\r\nHost: {host}\r\n\r\n"),
    };
    let mut socket = TcpStream::connect(("127.0.0.1", page.port())).unwrap();
    socket.write_all(request.as_bytes()).unwrap();
    socket.read_to_string(&mut answer).unwrap();
    assert!(answer.contains("frame-ancestors 'none'"), "{answer}");
    answer[9..12].to_owned()
}

const JSON: &str = "Content-Type: application/json\r\n";

#[test]
fn the_page_changes_nothing_for_another_site_or_under_a_foreign_host() {
    let console = console(&["--http=127.0.0.1:0"]);
    let page = console.endpoint.http.unwrap();
    let own = page.to_string();
    assert_eq!(status(page, &own, Some(&format!("{JSON}Origin: http://{own}\r\n"))), "200");
    assert_eq!(status(page, &own, Some(&format!("{JSON}Origin: http://other.example\r\n"))), "403");
    assert_eq!(status(page, &own, Some("Content-Type: text/plain\r\n")), "403");
    assert_eq!(
        status(page, "other.example", Some(&format!("{JSON}Origin: http://other.example\r\n"))),
        "403"
    );
    assert_eq!(status(page, "other.example", None), "403");
}

#[test]
fn beyond_loopback_or_under_tls_the_page_is_read_only_unless_the_operator_allows_more() {
    let pki = Pki::new();
    let tls = format!("--tls={}", pki.of("console"));
    for (flags, change) in [
        (&["--http=0.0.0.0:0", "--insecure"][..], "403"),
        (&["--http=0.0.0.0:0", "--insecure", "--page-changes=anyone"], "200"),
        (&["--http=127.0.0.1:0", &tls], "403"),
        (&["--http=127.0.0.1:0", &tls, "--page-changes=loopback"], "200"),
    ] {
        let console = console(flags);
        let page = console.endpoint.http.unwrap();
        assert_eq!(
            [None, Some(JSON)].map(|it| status(page, "localhost", it)),
            ["200", change],
            "{flags:?}"
        );
    }
}

#[tokio::test]
async fn under_tls_only_an_operator_steers() {
    let pki = Pki::new();
    let console = console(&["--http=127.0.0.1:0", "--tls", &pki.of("console")]);
    let address = console.address().to_string();
    let flags = [
        "--tls",
        &pki.of("router"),
        "--testbed",
        &address,
        "--resolver=127.0.0.1:1",
        "--popularity=127.0.0.1:1",
    ];
    let router =
        Service::start(&[&["router", "--name=r0", "--set=topology.levels=1"][..], &flags].concat());
    let as_role = |role: &str, line: &str| ask(&address, &format!("{line} --tls {}", pki.of(role)));
    for role in Role::all().map(Role::name).filter(|&role| role != "operator") {
        for line in ["set cache.size=3", "fault pause --router r0 --for 1s", "fault --end"] {
            as_role(role, line).fails(1, &format!("the role {role} may not"));
        }
    }

    // Nor can another role steer by telling of changes that it claims to have taken.
    let channel = pki.dialer("consumer").connect(&console.address(), Role::Console).await.unwrap();
    let mut client = ConsoleServiceClient::new(channel);
    let held = client.describe(DescribeRequest {}).await.unwrap().into_inner().changes.unwrap();
    let changes = Some(Changes { version: 9, overrides: vec!["cache.size=3".into()], ..held });
    for (role, is_refused) in [("load", false), ("router", true), ("supervisor", true)] {
        let subscriber =
            Subscriber { role: role.into(), changes: changes.clone(), ..Subscriber::default() };
        let first = SubscribeRequest { message: Some(Message::Subscriber(subscriber)) };
        let mut orders = client.subscribe(tokio_stream::once(first)).await.unwrap().into_inner();
        assert_eq!(orders.message().await.is_err(), is_refused, "{role}");
    }
    assert_eq!(as_role("consumer", "status --json").json()["version"], 0);

    assert_eq!(as_role("operator", "set strategy.name=lce --json").json()["version"], 1);
    wait_until("the router to take it", || router.scrape().contains(r#"strategy="lce""#));
}
