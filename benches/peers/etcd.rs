//! One member of etcd, holding a location for each SID.

use std::process::{Command, Stdio};

use cacheplane_bench::{Measured, Pace, names, unary};
use http::uri::PathAndQuery;
use prost::Message;
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic::{Request, Status};
use tonic_prost::ProstCodec;

use crate::process::{channel, free_address, start};
use crate::support::Child;

const PREFIX: &str = "/load-00000000";
const RANGE: &str = "/etcdserverpb.KV/Range";
const BATCH: u32 = 1000;

#[derive(Message)]
struct Read {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(bool, tag = "7")]
    serializable: bool,
}

#[derive(Message)]
struct Found {
    #[prost(int64, tag = "4")]
    count: i64,
}

#[derive(Message)]
struct Put {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(string, tag = "2")]
    value: String,
}

#[derive(Message)]
struct Operation {
    #[prost(message, optional, tag = "2")]
    put: Option<Put>,
}

#[derive(Message)]
struct Transaction {
    #[prost(message, repeated, tag = "2")]
    operations: Vec<Operation>,
}

pub struct Etcd {
    pub child: Child,
    channel: Channel,
    sids: u32,
    _data: TempDir,
}

impl Etcd {
    pub async fn with(sids: u32) -> Self {
        let (data, address) = (TempDir::new().expect("a folder"), free_address());
        let [client, peer] = [address, free_address()].map(|it| format!("http://{it}"));
        let mut etcd = Command::new("etcd");
        etcd.args(["--listen-client-urls", &client, "--advertise-client-urls", &client])
            .args(["--listen-peer-urls", &peer, "--initial-advertise-peer-urls", &peer])
            .args(["--initial-cluster", &format!("default={peer}")])
            .args(["--max-txn-ops", &BATCH.to_string(), "--data-dir"])
            .arg(data.path())
            .stderr(Stdio::null());
        let (child, writes) = (start(&mut etcd, address), channel(address));
        for first in (0..sids).step_by(BATCH as usize) {
            let put = |number| Put { key: names::sid(PREFIX, number), value: "load".into() };
            let operations = (first..first + BATCH).map(|it| Operation { put: Some(put(it)) });
            let transaction = Transaction { operations: operations.collect() };
            let stored = call::<_, ()>(writes.clone(), "/etcdserverpb.KV/Txn", transaction);
            stored.await.expect("etcd stores");
        }
        // After large writes, etcd 3.4 spends several times as long on each read, until it restarts.
        drop(child);
        let (child, channel) = (start(&mut etcd, address), channel(address));
        let found =
            call::<_, Found>(channel.clone(), RANGE, Read { key: "/".into(), serializable: false });
        found.await.expect("etcd comes back");
        Self { child, channel, sids, _data: data }
    }

    pub async fn read(&self, pace: Pace) -> Result<Measured, Status> {
        let mut sid = names::uniform(PREFIX, self.sids);
        unary(pace, || {
            let read = Read { key: sid(), serializable: true };
            let found = call::<_, Found>(self.channel.clone(), RANGE, read);
            async { Ok(found.await?.count == 1) }
        })
        .await
    }
}

async fn call<Q: Message + 'static, A: Message + Default + 'static>(
    channel: Channel,
    path: &'static str,
    request: Q,
) -> Result<A, Status> {
    let (mut grpc, path) = (tonic::client::Grpc::new(channel), PathAndQuery::from_static(path));
    grpc.ready().await.map_err(|error| Status::from_error(error.into()))?;
    Ok(grpc.unary(Request::new(request), path, ProstCodec::default()).await?.into_inner())
}
