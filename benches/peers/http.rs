//! A hit through the gateway, beside one from nginx's proxy cache.

use std::fs;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::contest::{TURN, alternate, efficiency};
use crate::process::{free_address, start};
use crate::support::{Held, Outcome, http_get};

/// One process of nginx is the upstream of both, and is asked once by each.
pub async fn gateway() {
    let (folder, upstream, proxy) =
        (TempDir::new().expect("a folder"), free_address(), free_address());
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    let temporary = temporary.map(|kind| format!("{kind}_temp_path temp;")).concat();
    let config = format!(
        "daemon off; master_process off; pid pid; events {{}}
        http {{
            {temporary} access_log off; keepalive_requests 1000000;
            proxy_cache_path cache keys_zone=all:1m;
            server {{ listen {upstream}; root .; expires 1h; }}
            server {{ listen {proxy}; location / {{ proxy_cache all; proxy_pass http://{upstream}; }} }}
        }}"
    );
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).expect("it is ours");
    fs::write(folder.path().join("nginx.conf"), config).expect("there is room");
    fs::write(folder.path().join("object"), [b'x'; 1000]).expect("there is room");
    let mut nginx = Command::new("/usr/sbin/nginx");
    nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
    let nginx = start(&mut nginx, proxy);

    let network = Held::start(&[
        "--set=topology.levels=1",
        "--set=strategy.name=lce",
        &format!("--set=content.upstream=http://{upstream}"),
    ]);
    let gateway = network
        .endpoints
        .iter()
        .filter(|it| it.role != "console")
        .find_map(|it| Some((it.pid, it.http?)));
    let (pid, ours) = gateway.expect("a gateway");
    assert_eq!(http_get(ours, "/object"), http_get(proxy, "/object"));
    alternate(
        ["A 1 KB hit through the gateway", "nginx, proxy_cache"],
        async || efficiency(pid, async { wrk(ours) }).await,
        async || efficiency(nginx.id(), async { wrk(proxy) }).await,
    )
    .await;
}

/// How many requests were answered.
fn wrk(address: SocketAddr) -> u64 {
    let mut wrk = Command::new("wrk");
    wrk.args([
        "-t1",
        "-c64",
        &format!("-d{}", TURN.as_secs()),
        &format!("http://{address}/object"),
    ]);
    let printed = Outcome::of(&mut wrk).ok();
    assert!(!printed.contains("Non-2xx") && !printed.contains("Socket errors"), "{printed}");
    let count =
        printed.lines().find_map(|line| line.split_once(" requests in")?.0.trim().parse().ok());
    count.expect("wrk counts its requests")
}
