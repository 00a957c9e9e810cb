//! Debian's nginx as an upstream, and curl as a client.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::rig::{Reply, Site};
use crate::support::{Child, reserve_port, wait_for};

pub struct Nginx {
    pub port: u16,
    _process: Child,
    folder: TempDir,
}

impl Nginx {
    /// One process, which serves the folder [`Nginx::file`] with `server` in its only server block.
    /// With a certificate and its key, it speaks TLS on `localhost`.
    pub fn start(server: &str, tls: Option<[String; 2]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
        fs::create_dir(folder.path().join("html")).unwrap();
        let reserved = [(); 2].map(|()| reserve_port());
        let [port, probe] = reserved.each_ref().map(|(_, address)| address.port());
        let secure = tls.map_or("", |[certificate, key]| {
            fs::write(folder.path().join("tls.pem"), certificate + &key).unwrap();
            "ssl; ssl_certificate tls.pem; ssl_certificate_key tls.pem"
        });
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let temporary = temporary.map(|kind| format!("{kind}_temp_path temp;")).concat();
        let config = format!(
            "daemon off; master_process off; pid pid; events {{ worker_connections 512; }}
            http {{
                {temporary} log_format short '$request_uri $status'; access_log log short;
                server {{ listen 127.0.0.1:{probe}; access_log off; return 204; }}
                server {{ listen 127.0.0.1:{port} {secure}; root html; {server} }}
            }}"
        );
        fs::write(folder.path().join("nginx.conf"), config).unwrap();
        fs::write(folder.path().join("probe"), probe.to_string()).unwrap();
        let mut nginx = Command::new("/usr/sbin/nginx");
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path());
        let nginx = Self { port, _process: Child::spawn(&mut nginx), folder };
        wait_for("nginx", || nginx.catch_up());
        nginx
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join("html").join(name)
    }

    pub fn setting(&self) -> String {
        format!("content.upstream=http://127.0.0.1:{}", self.port)
    }

    pub fn site(&self, settings: &[&str]) -> Site {
        Site::start(&[&[&*self.setting()], settings].concat())
    }

    /// The URL and the status of each response so far.
    pub fn log(&self) -> Vec<(String, u16)> {
        self.catch_up().unwrap();
        let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
        let lines = log.lines().filter_map(|line| line.rsplit_once(' '));
        lines.map(|(url, status)| (url.to_owned(), status.parse().unwrap())).collect()
    }

    pub fn statuses(&self, path: &str) -> Vec<u16> {
        self.log().into_iter().filter(|it| it.0 == path).map(|it| it.1).collect()
    }

    /// nginx logs a response after sending it, but before it turns to another request.
    fn catch_up(&self) -> Option<usize> {
        let probe = fs::read_to_string(self.folder.path().join("probe")).ok()?;
        let mut socket = std::net::TcpStream::connect(format!("127.0.0.1:{probe}")).ok()?;
        socket.write_all(b"GET / HTTP/1.0\r\n\r\n").ok()?;
        socket.read_to_end(&mut Vec::new()).ok()
    }
}

pub fn curl() -> Command {
    let mut curl = Command::new("curl");
    curl.args(["--disable", "--noproxy", "*", "--silent", "--show-error", "--max-time", "150"]);
    curl
}

/// As [`super::rig::send`].
pub fn send(method: &str, url: &str, fields: &str, http2: bool) -> Reply {
    let mut curl = curl();
    curl.args(if method == "HEAD" { vec!["--head"] } else { vec!["--include", "-X", method] });
    curl.args(fields.lines().flat_map(|line| ["-H", line]));
    let output = curl.args(http2.then_some("--http2-prior-knowledge")).arg(url).output().unwrap();
    let end = output.stdout.windows(4).position(|it| it == b"\r\n\r\n");
    let (head, body) = output.stdout.split_at(end.unwrap_or_else(|| panic!("{output:?}")) + 4);
    let head = std::str::from_utf8(head).unwrap();
    assert_eq!(head.starts_with("HTTP/2"), http2);
    let fields = head.lines().filter_map(|line| line.split_once(": "));
    Reply {
        status: head.split(' ').nth(1).unwrap().parse().unwrap(),
        headers: fields.map(|(name, it)| (name.parse().unwrap(), it.parse().unwrap())).collect(),
        body: output.status.success().then(|| body.to_vec().into()),
    }
}
