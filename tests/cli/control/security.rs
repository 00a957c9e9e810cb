//! Mutual TLS and roles.

use std::fs;
use std::net::TcpStream;

use cacheplane_core::Sid;
use cacheplane_core::control;
use cacheplane_core::control::resolver::Publication;
use cacheplane_core::packet::{Packet, Request};
use cacheplane_proto::v1;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_runtime::client::{Dialer, Publisher};
use cacheplane_runtime::link;
use cacheplane_runtime::security::{Role, Tls};
use tempfile::TempDir;
use tonic::Code;
use tonic::transport::{Certificate, Channel, ClientTlsConfig};

use super::harness::*;
use crate::support::{Service, TIMEOUT, run};

pub struct Pki(TempDir);

impl Pki {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        run(&["certs", "--out", path(&folder)]).ok();
        Self(folder)
    }

    pub fn of(&self, name: &str) -> String {
        format!("{}/{name}", path(&self.0))
    }

    pub fn dialer(&self, name: &str) -> Dialer {
        Dialer::new(Some(Tls::load(self.of(name).as_ref()).unwrap()))
    }

    fn resolver(&self) -> Service {
        Service::start(&["resolver", "--tls", &self.of("resolver"), "--data-dir", &self.of("data")])
    }
}

#[test]
fn an_address_beyond_loopback_needs_tls_or_consent() {
    refused(&["css", "--listen", "0.0.0.0:0"]).fails(2, "--insecure");
    refused(&["css", "--listen", "127.0.0.1:0", "--metrics", "0.0.0.0:0"]).fails(2, "--tls");
    let pki = Pki::new();
    for flags in [&["css", "--insecure"][..], &["css", "--tls", &pki.of("css")]] {
        assert!(Service::start_at("0.0.0.0:0", flags).endpoint.grpc.ip().is_unspecified());
    }
    for (role, port) in [("resolver", 7401), ("popularity", 7402), ("css", 7403)] {
        assert!(run(&["serve", role, "--help"]).ok().contains(&format!("127.0.0.1:{port}]")));
    }
}

#[test]
fn each_role_may_write_only_what_is_its_own() {
    let pki = Pki::new();
    run(&["certs", "--out", path(&pki.0), "publisher:/videos", "--name", "studio"]).ok();
    let resolver = pki.resolver();
    let _silent = TcpStream::connect(resolver.endpoint.grpc).unwrap();
    let address = resolver.address();
    let by = |name: &str, args: &[&str]| {
        run(&[args, &["--resolver", address.as_str(), "--tls", &pki.of(name)]].concat())
    };
    by("operator", &["publish", "/music/a", "x"]).ok();
    by("origin", &["publish", "/any", "x"]).ok();
    by("studio", &["publish", "/videos/a", "x", "--ttl", "1h"]).ok();
    by("studio", &["publish", "--prefix", "/videos", "x"]).ok();
    by("studio", &["publish", "/videos2", "x"]).fails(1, "only under \"/videos\"");
    by("studio", &["publish", "--prefix", "/", "x"]).fails(1, "only under");
    by("studio", &["withdraw", "/music/a", "x"]).fails(1, "only under");
    by("studio", &["export"]).fails(1, "may not list leases");
    by("router", &["publish", "/videos/b", "x"]).fails(1, "the role router may not write");
    by("router", &["publish", "/videos/b", "x", "--ttl", "1h"]).fails(1, "may not write");
    by("router", &["withdraw", "/music/a", "x"]).fails(1, "may not write");
    assert_eq!(by("router", &["resolve", "/music/a"]).ok(), "x\n");
}

#[tokio::test]
async fn only_holders_of_the_authoritys_certificates_get_in() {
    let (pki, other) = (Pki::new(), Pki::new());
    let resolver = pki.resolver();
    let address = resolver.address();
    let resolve = ["resolve", "/a", "--resolver", address.as_str()];
    run(&resolve).fails(1, "--tls");
    // It trusts the server, and the server does not trust it.
    fs::copy(pki.of("ca.crt"), other.of("operator/ca.crt")).unwrap();
    run(&[&resolve[..], &["--tls", &other.of("operator")]].concat()).fails(1, "cannot reach");

    let authority = Certificate::from_pem(fs::read(pki.of("ca.crt")).unwrap());
    let tls = ClientTlsConfig::new()
        .ca_certificate(authority)
        .domain_name(Role::Control(control::Service::Resolver).server_name());
    let anonymous = Channel::from_shared(format!("https://{address}")).unwrap().tls_config(tls);
    let mut names = Names(v1::resolver_service_client::ResolverServiceClient::new(
        anonymous.unwrap().connect_lazy(),
    ));
    assert!(names.publish([exact("/a", "x")]).await.is_err());
    run(&[&resolve[..], &["--tls", &pki.of("consumer")]].concat()).fails(1, "is not published");
}

#[tokio::test]
async fn a_server_cannot_pose_as_another_role_and_refusals_reach_the_clients() {
    let pki = Pki::new();
    let node = Service::start(&["popularity", "--tls", &pki.of("popularity")]);
    let posing = pki
        .dialer("router")
        .connect_within(&node.address(), Role::Control(control::Service::Resolver), TIMEOUT)
        .await;
    assert_refused(posing, Code::Unavailable, "not valid for name");

    for (name, allowed) in [("router", true), ("consumer", false)] {
        let channel = pki
            .dialer(name)
            .connect_within(&node.address(), Role::Control(control::Service::Popularity), TIMEOUT)
            .await;
        let session =
            PopularityServiceClient::new(channel.unwrap()).session(tokio_stream::pending()).await;
        assert_eq!(session.err().map(|it| it.code()), (!allowed).then_some(Code::PermissionDenied));
    }

    let resolver = pki.resolver();
    let publications = vec![Publication::try_from(exact("/a", "x")).unwrap()];
    let publisher =
        Publisher::start(&pki.dialer("router"), vec![resolver.address()], publications, None);
    assert_refused(soon(publisher.published()).await, Code::PermissionDenied, "may not write");
}

#[tokio::test]
async fn only_a_gateway_or_a_face_may_send_an_envelope() {
    let pki = Pki::new();
    let flags = ["--name=r0", "--set=topology.levels=1", "--set=strategy.name=lce"];
    let resolver = pki.resolver();
    let trusted = ["--tls", &pki.of("router"), "--resolver", &resolver.address().to_string()];
    let router = Service::start(&[&["router"], &flags[..], &trusted].concat());
    let denied = Some(Code::PermissionDenied);
    for (name, refusal) in [("gateway", None), ("face", None), ("consumer", denied)] {
        let hello = v1::Hello { kind: v1::PeerKind::Consumer.into(), ..Default::default() };
        let (outbox, mut incoming) =
            link::open(&pki.dialer(name), &router.address(), hello).await.unwrap();
        let mut request = Box::new(Request::new("/a".parse::<Sid>().unwrap().into(), 1));
        request.envelope = Some(bytes::Bytes::from("GET").into());
        outbox.push(std::time::Instant::now(), Packet::Request(request));
        assert_eq!(soon(incoming.next()).await.err().map(|it| it.code()), refusal, "{name}");
    }
}

#[test]
fn certs_overwrites_nothing_and_bad_files_are_named() {
    let pki = Pki::new();
    let keys = || ["ca.key", "css/tls.key"].map(|name| fs::read(pki.of(name)).unwrap());
    let before = keys();
    assert!(run(&["certs", "--out", path(&pki.0)]).ok().lines().all(|it| it.starts_with("kept")));
    run(&["certs", "--out", path(&pki.0), "css"]).fails(2, "has a key already");
    run(&["certs", "--out", path(&pki.0), "ruoter"]).fails(2, "router, origin");
    assert_eq!(keys(), before);
    let mode = std::os::unix::fs::MetadataExt::mode(&fs::metadata(pki.of("ca.key")).unwrap());
    assert_eq!(mode & 0o077, 0);

    let css = |name| refused(&["css", "--listen", "127.0.0.1:0", "--tls", &pki.of(name)]);
    css("router").fails(2, "not for the role css");
    css("nowhere").fails(2, "nowhere/ca.crt");
    fs::copy(pki.of("router/tls.key"), pki.of("css/tls.key")).unwrap();
    css("css").fails(2, "tls.key is not the private key of tls.crt");
    fs::write(pki.of("css/ca.crt"), "text").unwrap();
    css("css").fails(2, "ca.crt is not a certificate");
}
