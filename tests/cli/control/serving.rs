//! What every server does.

use std::io::{Seek, Write};
use std::net::TcpStream;
use std::process::Command;

use cacheplane_core::control;
use cacheplane_core::control::css::Parameters;
use cacheplane_proto::v1;
use cacheplane_runtime::client::Dialer;
use cacheplane_runtime::security::Role;
use cacheplane_runtime::{CancellationToken, Listen, Metrics, Server};
use tempfile::TempDir;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::harness::*;
use crate::support::{Child, Outcome, Service, Signal, command, http_get, run};

fn every_role(folder: &TempDir) -> [(Service, &'static str); 3] {
    [
        (resolver_in(folder), "cacheplane.v1.ResolverService"),
        (Service::start(&["popularity"]), "cacheplane.v1.PopularityService"),
        (Service::start(&["css"]), "cacheplane.v1.CssService"),
    ]
}

/// The services that one version of reflection lists, once it has also described `$service`.
macro_rules! reflected {
    ($version:ident, $channel:expr, $service:expr) => {{
        use tonic_reflection::pb::$version::server_reflection_request::MessageRequest as Ask;
        use tonic_reflection::pb::$version::server_reflection_response::MessageResponse as Answer;
        use tonic_reflection::pb::$version::{self as pb, server_reflection_client as client};
        let asks = [Ask::FileContainingSymbol($service.into()), Ask::ListServices(String::new())];
        let asks = asks.map(|ask| pb::ServerReflectionRequest {
            host: String::new(),
            message_request: Some(ask),
        });
        let mut client = client::ServerReflectionClient::new($channel);
        let mut answers =
            client.server_reflection_info(tokio_stream::iter(asks)).await.unwrap().into_inner();
        assert!(matches!(
            next(&mut answers).await.message_response,
            Some(Answer::FileDescriptorResponse(_))
        ));
        let Some(Answer::ListServicesResponse(list)) = next(&mut answers).await.message_response
        else {
            panic!()
        };
        list.service.into_iter().map(|service| service.name).collect::<Vec<_>>()
    }};
}

#[tokio::test]
async fn every_role_has_health_reflection_and_metrics_from_the_start() {
    let folder = TempDir::new().unwrap();
    for (server, service) in every_role(&folder) {
        assert_eq!(server.endpoint.pid, server.child.id());
        let request = HealthCheckRequest { service: service.into() };
        let health = HealthClient::new(server.channel()).check(request).await.unwrap();
        assert_eq!(health.get_ref().status(), ServingStatus::Serving);
        assert_eq!(run(&["health", &server.endpoint.role, server.address().as_str()]).ok(), "");
        assert_eq!(http_get(server.endpoint.metrics.unwrap(), "/healthz"), "ok\n");

        for listed in [
            reflected!(v1, server.channel(), service),
            reflected!(v1alpha, server.channel(), service),
        ] {
            let ours: Vec<_> =
                listed.iter().filter(|name| name.starts_with("cacheplane")).collect();
            assert_eq!(ours, [service]);
        }
        let scrape = server.scrape();
        for method in cacheplane_proto::METHODS.iter().filter(|method| method.service == service) {
            let labels =
                format!(r#"{{service="{}",method="{}"}}"#, server.endpoint.role, method.name);
            for name in ["calls_total", "errors_total", "latency_seconds_count"] {
                assert!(
                    scrape.contains(&format!("cacheplane_grpc_{name}{labels} 0\n")),
                    "{scrape}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_every_roles_metrics() {
    let folder = TempDir::new().unwrap();
    for (server, _) in every_role(&folder) {
        let mut scrape = tempfile::tempfile().unwrap();
        scrape.write_all(server.scrape().as_bytes()).unwrap();
        scrape.rewind().unwrap();
        Outcome::of(Command::new("promtool").args(["check", "metrics"]).stdin(scrape)).ok();
    }
}

#[tokio::test]
async fn a_server_stops_cleanly_with_streams_and_silent_peers_open() {
    let stops: [fn(&mut Child); 3] =
        [|it| it.signal(Signal::TERM), |it| it.signal(Signal::INT), Child::close_stdin];
    for stop in stops {
        let folder = TempDir::new().unwrap();
        let mut resolver = resolver_in(&folder);
        let _silent = TcpStream::connect(resolver.endpoint.grpc).unwrap();
        let (_, mut watch) = Names::of(&resolver).watch(None, "").await;
        stop(&mut resolver.child);
        assert_eq!(soon(watch.message()).await.unwrap_err().code(), Code::Unavailable);
        assert!(resolver.child.wait().success());
    }
}

#[test]
fn a_port_in_use_is_named() {
    let holder = Service::start(&["css"]);
    let taken = holder.address();
    let cause = format!("cannot listen on {taken}: the port is already in use");
    refused(&["popularity", "--listen", taken.as_str()]).fails(2, &cause);
    refused(&["css", "--listen", "127.0.0.1:0", "--metrics", taken.as_str()]).fails(2, &cause);
}

#[test]
fn numbers_that_make_no_sense_are_refused() {
    for (role, flag, value, cause) in [
        ("css", "--beta", "NaN", "beta must be"),
        ("css", "--gamma", "-1", "gamma must be"),
        ("css", "--gamma", "inf", "gamma must be"),
        ("css", "--time-unit", "0s", "time unit must be"),
        ("css", "--time-unit", "9999999years", "time unit must be"),
        ("popularity", "--gamma", "0", "gamma must be above 0"),
        ("popularity", "--gamma", "NaN", "gamma must be above 0"),
        ("popularity", "--period", "0s", "period must be"),
        ("popularity", "--max-sids", "0", "--max-sids"),
    ] {
        refused(&[role, "--listen", "127.0.0.1:0", flag, value]).fails(2, cause);
    }
}

#[tokio::test]
async fn flags_can_come_from_the_environment() {
    let settings = [("CACHEPLANE_LISTEN", "localhost:0"), ("CACHEPLANE_BETA", "3")];
    let mut child =
        Child::spawn(command(&["serve", "css"]).envs(settings).env("CACHEPLANE_INSECURE", "0"));
    let css = Service { endpoint: serde_json::from_str(&child.read_line()).unwrap(), child };
    let mut client = v1::css_service_client::CssServiceClient::new(css.channel());
    let summary = client.summarize(v1::SummarizeRequest::default()).await.unwrap();
    assert_eq!(summary.get_ref().parameters.unwrap().beta, 3.0);
}

#[tokio::test]
async fn servers_in_one_process_count_and_stop_apart() {
    let mut servers = Vec::new();
    for name in ["a", "b"] {
        let (listen, metrics) =
            (Listen::new("127.0.0.1:0".parse().unwrap()), Metrics::new(&[("name", name)]));
        let server = Server::bind(&listen, metrics.clone()).await.unwrap();
        let address = server.endpoint("css", name).grpc.into();
        let server =
            cacheplane_css::mount(server, tokio::sync::watch::channel(Parameters::default()).1);
        let serving = tokio::spawn(server.serve(CancellationToken::new()));
        let channel = Dialer::default()
            .connect_within(&address, Role::Control(control::Service::Css), crate::support::TIMEOUT)
            .await
            .unwrap();
        servers.push((serving, metrics, v1::css_service_client::CssServiceClient::new(channel)));
    }
    let mut open =
        servers[0].2.summarize_stream(tokio_stream::pending()).await.unwrap().into_inner();
    servers[0].0.abort();
    assert!(soon(open.message()).await.is_err());
    servers[1].2.summarize(v1::SummarizeRequest::default()).await.unwrap();
    assert!(servers[0].1.render().contains("cacheplane_css_summaries_total{name=\"a\"} 0"));
    assert!(servers[1].1.render().contains("cacheplane_css_summaries_total{name=\"b\"} 1"));
}

#[tokio::test]
#[ignore = "long"]
async fn a_watcher_that_does_not_read_delays_nobody_and_is_told_to_start_again() {
    let folder = TempDir::new().unwrap();
    let resolver = resolver_in(&folder);
    let (_, mut stuck) = Names::of(&resolver).watch(None, "").await;
    let mut names = Names::of(&resolver);
    let (_, mut lively) = names.watch(None, "").await;
    // More than the buffers on the way and the log of changes hold together.
    for batch in 0..90 {
        let batch = (0..1000).map(|n| exact(&format!("/{batch}/{n:0200}"), "x"));
        let revision = names.publish(batch).await.unwrap();
        assert_eq!(changes_until(&mut lively, revision).await.len(), 1000);
    }
    while !next(&mut stuck).await.restarted {}
    assert_eq!(resolver.metric("cacheplane_resolver_watch_restarts_total"), 1.0);
}
