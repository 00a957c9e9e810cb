//! Deployments of scenarios with `[content]`.

use std::net::SocketAddr;
use std::os::unix::fs::symlink;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use super::containers::{Project, new_compose};
use super::*;

pub(super) fn curl(gateway: SocketAddr, path: &str, flags: &[&str]) -> Outcome {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--noproxy", "*", "--max-time", "60"]).args(flags);
    Outcome::of(curl.arg(format!("http://{gateway}{path}")))
}

pub(super) fn deploy_with(platform: &str, out: &Path, overrides: &[&str]) -> Outcome {
    let flags: Vec<_> = overrides.iter().flat_map(|it| ["--set", it]).collect();
    deploy(platform, "quickstart", out, &[IMAGE, &flags].concat())
}

fn directory(site: &Path) -> String {
    format!("content.directory={}", site.display())
}

#[test]
fn the_copy_of_a_folder_has_what_an_origin_would_serve_and_no_more() {
    let folder = TempDir::new().unwrap();
    let (site, out) = (folder.path().join("site"), folder.path().join("out"));
    for file in ["a b.html", "docs/old", ".well-known/x", ".git/config", "docs/.env", "../secret"] {
        fs::create_dir_all(site.join(file).parent().unwrap()).unwrap();
        fs::write(site.join(file), file).unwrap();
    }
    let absolute = site.join("a b.html");
    for (link, target) in [
        ("manual", "docs"),
        ("docs/up", ".."),
        ("outside", "../secret"),
        ("broken", "nothing"),
        ("absolute", absolute.to_str().unwrap()),
    ] {
        symlink(target, site.join(link)).unwrap();
    }
    let copied = || {
        deploy_with("compose", &out, &[&directory(&site)]).ok();
        let copy = out.join("deploy/scenario/site");
        let within = |it: &PathBuf| it.strip_prefix(&copy).unwrap().display().to_string();
        let mut files: Vec<_> = files_in(&copy).iter().map(within).collect();
        files.sort();
        files
    };
    assert_eq!(copied(), [".well-known/x", "a b.html", "docs/old", "manual/old"]);
    assert_eq!(read(out.join("deploy/scenario/site/manual/old")), "docs/old");
    fs::remove_file(site.join("docs/old")).unwrap();
    assert_eq!(copied(), [".well-known/x", "a b.html"]);
}

#[test]
fn a_folder_is_never_removed_for_its_copy_and_never_holds_the_keys() {
    let folder = TempDir::new().unwrap();
    let (site, out) = (folder.path().join("site"), folder.path().join("out"));
    let copy = out.join("deploy/scenario/site");
    fs::create_dir_all(&site).and_then(|()| fs::create_dir_all(copy.join("site"))).unwrap();
    fs::write(copy.join(".mine"), "mine").unwrap();

    deploy_with("kubernetes", &site.join("new/out"), &[&directory(&site)]).fails(2, "one within");
    assert!(!site.join("new").exists());
    deploy_with("compose", &out, &[&directory(&site)]).fails(2, "is in the way");
    deploy_with("compose", &out, &[&directory(&copy)]).ok();
    deploy_with("compose", &out, &[&directory(&copy)]).ok();
    deploy_with("compose", &out, &[&directory(&copy.join("site"))]).fails(2, "one within");
    deploy_with("compose", &out, &[&directory(&copy.join(".mine"))]).fails(2, ".mine");
    assert_eq!(read(copy.join(".mine")), "mine");
}

#[test]
fn each_consumers_router_gets_a_gateway_and_there_is_no_load() {
    let out = TempDir::new().unwrap();
    let content = ["content.upstream=http://localhost", "content.port=9000", "topology.levels=2"];
    for (place, hosts) in [
        ("content.gateways=inside", ["router-1", "router-2"]),
        ("content.gateways=apart", ["gateway-0", "gateway-1"]),
    ] {
        let overrides = [&content[..], &[place]].concat();
        let written = deploy_with("compose", out.path(), &overrides);
        assert!(written.stderr.contains("localhost is the container itself"), "{written:?}");
        assert!(written.ok().ends_with("curl -i 127.0.0.1:9000\n"));
        deploy_with("kubernetes", out.path(), &overrides).ok();
        let (services, objects) =
            (services(out.path()), documents(out.path().join("cacheplane.yaml")));
        assert!(services["load"].is_null() && objects.iter().all(|it| it["kind"] != "Job"));
        for (number, host) in hosts.into_iter().enumerate() {
            let port = format!("127.0.0.1:${{GATEWAY_{number}_PORT:-900{number}}}:8080");
            assert_eq!(services[host]["ports"], json!([port]));
            assert_eq!(services[host]["command"][2], format!("--name=r{}", number + 1));
            assert_eq!(
                kubernetes::find(&objects, "Service", host)["spec"]["ports"][1]["port"],
                8080
            );
        }
    }
}

/// The upstream is `openssl s_server`, whose authority only `SSL_CERT_FILE` names.
#[test]
#[ignore = "needs Docker, Compose 2 or later, busybox, curl and OpenSSL"]
fn gateways_front_an_https_upstream() {
    let mut project = Project::new("content", new_compose(), &["runtime", "openssl"]);
    let (upstream, out) = (project.folder().join("upstream"), project.folder().join("out"));
    let authority = cacheplane_runtime::security::Authority::open(&upstream).unwrap();
    let certificate = authority.issue_to_hosts("upstream", &["upstream".into()], 1).unwrap();
    certificate.save(&upstream.join("tls")).unwrap();
    let body: String = (0..300_000).map(|number| format!("{number}\n")).collect();
    let head =
        format!("HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nContent-Length: {}", body.len());
    fs::write(upstream.join("large"), format!("{head}\r\nConnection: close\r\n\r\n{body}"))
        .unwrap();

    let overrides = [
        "content.upstream=https://upstream:4433",
        "content.gateways=apart",
        "topology.levels=2",
        "strategy.name=lce",
    ];
    let mut write = command(&["deploy", "compose", "--out", out.to_str().unwrap()]);
    write.args(overrides.iter().flat_map(|it| ["--set", it])).env_remove("SSL_CERT_DIR");
    Outcome::of(write.env("SSL_CERT_FILE", upstream.join("ca.crt"))).ok();
    project.adopt(out.join("docker-compose.yml"));
    project.add(json!({"upstream": {
        "image": project.image("openssl"),
        "command": ["openssl", "s_server", "-HTTP", "-cert", "tls/tls.crt", "-key", "tls/tls.key"],
        "volumes": [format!("{}:/site:ro", upstream.display())],
        "working_dir": "/site",
    }}));
    let routers = ["router-0", "router-1", "router-2"];
    let others = ["up", "--detach", "upstream", "origin-0", "gateway-0", "gateway-1"];
    project.compose(&[&others[..], &routers].concat()).ok();

    let [one, other] = ["gateway-0", "gateway-1"].map(|it| project.address(it, "8080"));
    eventually(|| {
        let got = curl(one, "/large", &[]).stdout;
        unless(got == body, got.lines().next().unwrap_or("nothing is served"))
    });
    let again = eventually(|| {
        let got = curl(other, "/large", &["--include", "--fail"]);
        unless(got.code == Some(0), "the other gateway does not answer").map(|()| got.stdout)
    });
    let (head, rest) = again.split_once("\r\n\r\n").unwrap();
    assert!(head.contains("cache-status: r0; hit") && rest == body, "{head}");
}
