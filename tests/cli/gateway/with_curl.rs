//! curl, through the gateways, to nginx.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use super::nginx::{Nginx, curl, send};
use super::rig::{CHUNK, Site, noise};
use super::rules::{self, BODY, RULES};
use crate::support::{Outcome, command};

#[test]
#[ignore = "needs nginx and curl"]
fn each_caching_rule_lets_just_so_much_reach_nginx() {
    let location = |rule: &rules::Rule| {
        let fields = rule.response.lines().filter_map(|line| line.split_once(": "));
        let fields: String =
            fields.map(|(name, it)| format!("add_header {name} '{it}';")).collect();
        format!("location = {} {{ {fields} try_files /file =404; }}", rule.path)
    };
    let methods = "if ($request_method = PATCH) { return 403; }
        if ($request_method !~ GET|HEAD) { return 204; }";
    let nginx = Nginx::start(&(RULES.iter().map(location).collect::<String>() + methods), None);
    fs::write(nginx.file("file"), BODY).unwrap();
    let site = nginx.site(&[]);
    rules::check(
        send("GET", &site.url(0, "/file"), "", false).field("etag"),
        |at, method, path, fields| send(method, &site.url(at, path), fields, at == 1),
        |path| nginx.statuses(path),
    );
}

#[test]
#[ignore = "needs nginx and curl, and moves gigabytes"]
fn bodies_up_to_a_gigabyte_are_identical_in_bounded_memory() {
    const CACHE: u64 = 50_000_000;
    let locations =
        "expires 1h; location /private/ { alias html/; add_header cache-control private; }";
    let nginx = Nginx::start(locations, None);
    let lengths = [0, 1, 1000, CHUNK - 1, CHUNK, CHUNK + 1, 10_000_000, 1 << 30];
    let block = noise(1, 1_000_003);
    for length in lengths {
        let file = File::create(nginx.file(&length.to_string())).unwrap();
        for start in (0..length as u64).step_by(block.len()) {
            file.write_all_at(&block, start).unwrap();
            file.write_all_at(&start.to_le_bytes(), start).unwrap();
        }
        file.set_len(length as u64).unwrap();
    }
    let folder = format!("content.directory={}", nginx.file("").display());
    let cases = [
        (nginx.setting(), "inside", "", "--http1.1"),
        (nginx.setting(), "apart", "/private", "--http2-prior-knowledge"),
        (folder, "apart", "", "--http2-prior-knowledge"),
    ];
    for (content, gateways, prefix, protocol) in cases {
        let settings = [format!("cache.size={CACHE}B"), format!("content.gateways={gateways}")];
        let site = Site::start(&[&content, &settings[0], &settings[1], "topology.link_delay=0s"]);
        for length in lengths {
            let (url, started) =
                (site.url(0, &format!("{prefix}/{length}")), std::time::Instant::now());
            let mut fetch =
                curl().args(["--fail", protocol, &url]).stdout(Stdio::piped()).spawn().unwrap();
            let mut compare = Command::new("cmp");
            compare.arg("-").arg(nginx.file(&length.to_string()));
            Outcome::of(compare.stdin(fetch.stdout.take().unwrap())).ok();
            assert!(fetch.wait().unwrap().success());
            println!("{content} {prefix}/{length}: {:.1?}", started.elapsed());
        }
        for server in &site.run.endpoints {
            let peak =
                crate::support::kibibytes(server.pid, "VmHWM").expect("it runs, on Linux") * 1024;
            println!("{} {}: at most {} MB", server.role, server.name, peak / 1_000_000);
            let has_cache =
                server.role == "router" || (server.role == "gateway" && gateways == "inside");
            assert!(peak < 200_000_000 + if has_cache { CACHE } else { 0 });
        }
    }
    assert_eq!(nginx.statuses(&format!("/{}", 1 << 30)), [200]);
}

#[test]
#[ignore = "needs nginx and curl"]
fn a_hundred_simultaneous_requests_reach_nginx_once() {
    let nginx = Nginx::start("expires 1h; location /slow { limit_rate 50k; }", None);
    // Without any cache, only aggregation can spare nginx, and only while a response is under way.
    for (strategy, name, length) in
        [("lce", "small", 1000), ("lce", "large", 5_000_000), ("none", "slow", 200_000)]
    {
        let (body, copies) = (noise(1, length), tempfile::tempdir().unwrap());
        fs::write(nginx.file(name), &body).unwrap();
        let site = nginx.site(&[&format!("strategy.name={strategy}"), "topology.levels=3"]);
        let mut curl = curl();
        curl.args(["--parallel", "--parallel-immediate", "--parallel-max", "100"]);
        for client in 0..100 {
            let url = site.url(client % site.gateways.len(), &format!("/{name}"));
            curl.arg(url).arg("-o").arg(copies.path().join(client.to_string()));
        }
        Outcome::of(&mut curl).ok();
        assert!((0..100).all(|it| fs::read(copies.path().join(it.to_string())).unwrap() == body));
        assert_eq!(nginx.statuses(&format!("/{name}")), [200]);
    }
}

#[test]
#[ignore = "needs nginx and curl"]
fn an_https_upstream_is_used_only_if_its_certificate_is_trusted() {
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let nginx =
        Nginx::start("expires 1h;", Some([own.cert.pem(), own.signing_key.serialize_pem()]));
    fs::write(nginx.file("file"), BODY).unwrap();
    for (trusted, status) in [(own, 200), (other, 502)] {
        let mut authorities = tempfile::NamedTempFile::new().unwrap();
        authorities.write_all(trusted.cert.pem().as_bytes()).unwrap();
        let mut run = command(&["run", "--set", &nginx.setting().replace("http:", "https:")]);
        let run = run.env("SSL_CERT_FILE", authorities.path()).env_remove("SSL_CERT_DIR");
        let mut run = crate::support::Child::spawn(run);
        let url = run.read_line().split(' ').next().unwrap().to_owned() + "file";
        assert_eq!(send("GET", &url, "", false).status, status);
    }
    assert_eq!(nginx.statuses("/file"), [200]);
}
