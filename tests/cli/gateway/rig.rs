//! A network with gateways, and a client for them.

use std::net::SocketAddr;

use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Held, Outcome, TIMEOUT, run};

pub const CHUNK: usize = 256 << 10;

/// r0 has the origin, and r1 and r2 the gateways.
pub struct Site {
    pub run: Held,
    pub gateways: Vec<SocketAddr>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    /// Unless it was cut off.
    pub body: Option<Bytes>,
}

impl Site {
    pub fn start(settings: &[&str]) -> Self {
        let usual = ["topology.levels=2", "strategy.name=lce", "cache.size=200"];
        let args: Vec<_> = usual.iter().chain(settings).flat_map(|it| ["--set", it]).collect();
        Self::of(Held::start(&args))
    }

    pub fn of(run: Held) -> Self {
        let gateways = run.endpoints.iter().filter(|it| it.role == "gateway");
        Self { gateways: gateways.map(|it| it.http.unwrap()).collect(), run }
    }

    pub fn url(&self, gateway: usize, path: &str) -> String {
        format!("http://{}{path}", self.gateways[gateway])
    }

    pub fn get(&self, gateway: usize, path: &str, fields: &str) -> Reply {
        send("GET", &self.url(gateway, path), fields, Bytes::new(), false)
    }

    pub fn purge(&self, args: &[&str]) -> Outcome {
        run(&[
            &["purge", "--network", "--json", "--router", &self.run.address("router", "r2")],
            args,
        ]
        .concat())
    }

    pub fn pid(&self, role: &str, name: &str) -> Pid {
        Pid::from_raw(self.run.endpoint(role, name).pid as i32).unwrap()
    }

    pub fn kill(&self, role: &str, name: &str) {
        kill_process(self.pid(role, name), Signal::KILL).unwrap();
    }
}

impl Reply {
    pub fn field(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn text(&self) -> &str {
        std::str::from_utf8(self.body.as_ref().expect("the body was cut off")).unwrap()
    }

    /// Without printing either.
    #[track_caller]
    pub fn assert_is(&self, status: u16, body: &[u8]) {
        let length = self.body.as_ref().map(Bytes::len);
        assert_eq!((self.status, length), (status, Some(body.len())), "{:?}", self.headers);
        assert!(self.body.as_deref() == Some(body), "the bytes differ");
    }
}

/// One request on a connection of its own. `fields` has one on each line.
pub fn send(method: &str, url: &str, fields: &str, body: Bytes, http2: bool) -> Reply {
    let fields = fields.lines().map(|line| line.split_once(": ").unwrap());
    let request =
        fields.fold(Request::builder(), |it, (name, value)| it.header(name, value.as_bytes()));
    let request = request.method(method).uri(url).body(Full::new(body)).unwrap();
    let client = Client::builder(TokioExecutor::new()).http2_only(http2).build_http();
    let exchange = async {
        // A response may be cut off before its head has left the gateway.
        let Ok(response) = client.request(request).await else {
            return Reply { status: 0, headers: HeaderMap::new(), body: None };
        };
        let (head, body) = response.into_parts();
        let body = body.collect().await.ok().map(|body| body.to_bytes());
        Reply { status: head.status.as_u16(), headers: head.headers, body }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async { tokio::time::timeout(TIMEOUT, exchange).await }).unwrap()
}

/// Bytes in which no stretch repeats, and which differ for each `seed`.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(length + 8);
    for word in 0..length.div_ceil(8) as u64 {
        bytes.extend_from_slice(
            &(word + (seed << 40)).wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes(),
        );
    }
    bytes.truncate(length);
    bytes
}
