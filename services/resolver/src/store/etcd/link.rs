//! One connection to one etcd member.
//!
//! Under the prefix are the rows, and three keys: `format` has the format and the namespace's id,
//! `head` is written by each commit that makes a revision, and `beat` by each other one. Every
//! commit thus reaches the watch, even if it only deletes what is not there.

use std::sync::Arc;
use std::time::Duration;

use cacheplane_runtime::client::describe;
use cacheplane_runtime::random;
use futures_util::{StreamExt, stream};
use tokio::time::timeout;
use tonic::metadata::MetadataValue;
use tonic::transport::Channel;
use tonic::{Code, Request, Response, Status, Streaming};

use super::Etcd;
use super::wire::compare::{Relation, Target};
use super::wire::kv_client::KvClient;
use super::wire::request_op::Request as Op;
use super::wire::watch_client::WatchClient;
use super::wire::{self, Compare, RangeRequest, RequestOp, TxnRequest};
use crate::state::State;
use crate::store::rows::{self, FORMAT, HEAD};
use crate::store::{Commit, Guard};

const FORMAT_KEY: &[u8] = b"format";
const BEAT: &[u8] = b"beat";

/// For a connection, and for a call that does little work.
const TIMEOUT: Duration = Duration::from_secs(2);
const PAGE_TIMEOUT: Duration = Duration::from_secs(60);
const PAGE_ROWS: i64 = 50_000;

/// etcd allows 128 operations along each path of nested transactions, conditions included.
const NESTED_OPS: usize = 25;

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    /// Another try or another member may work.
    #[error("{0}")]
    Passing(String),
    /// What etcd holds cannot be used.
    #[error("{0}")]
    Lasting(String),
    #[error("it no longer has the changes that this replica missed")]
    Compacted,
    #[error("it is over its storage quota: compact and defragment it, then disarm its alarm")]
    Full,
}

impl Fault {
    pub(super) fn silent() -> Self {
        Self::Passing("it did not answer in time".into())
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Self {
        if status.code() == Code::ResourceExhausted && status.message().contains("space exceeded") {
            return Self::Full;
        }
        Self::Passing(describe(&status))
    }
}

async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, Fault> {
    Ok(timeout(limit, call).await.map_err(|_| Fault::silent())??.into_inner())
}

/// A member that is cut off from its leader then fails the call, where it would have hung.
fn with_leader<T>(message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("hasleader", MetadataValue::from_static("true"));
    request
}

/// The keys under one prefix.
struct Keys {
    client: KvClient<Channel>,
    prefix: Vec<u8>,
}

impl Keys {
    fn key(&self, name: &[u8]) -> Vec<u8> {
        [&self.prefix, name].concat()
    }

    /// The first key after them all: `0` follows the prefix's `/`.
    fn end(&self) -> Vec<u8> {
        [&self.prefix[..self.prefix.len() - 1], b"0"].concat()
    }

    fn op(&self, name: &[u8], value: Option<Vec<u8>>) -> RequestOp {
        let key = self.key(name);
        let op = match value {
            Some(value) => Op::Put(wire::PutRequest { key, value }),
            None => Op::DeleteRange(wire::DeleteRangeRequest { key }),
        };
        RequestOp { request: Some(op) }
    }

    /// A key that is not there counts as last written at revision 0.
    fn written(&self, name: &[u8], relation: Relation, revision: i64) -> Compare {
        let (relation, target) = (relation.into(), Target::Mod.into());
        Compare { relation, target, key: self.key(name), mod_revision: Some(revision), value: None }
    }

    /// etcd fails any comparison with the value of a key that is not there.
    fn is_not_empty(&self, name: &[u8]) -> Compare {
        let (relation, target) = (Relation::NotEqual.into(), Target::Value.into());
        Compare {
            relation,
            target,
            key: self.key(name),
            mod_revision: None,
            value: Some(Vec::new()),
        }
    }

    /// The namespace's id, which is chosen if there is none, and etcd's latest revision.
    async fn identify(&mut self) -> Result<(u64, i64), Fault> {
        let marker = loop {
            let request = RangeRequest { key: self.key(FORMAT_KEY), ..Default::default() };
            let mut found = within(TIMEOUT, self.client.range(with_leader(request))).await?;
            if let Some(row) = found.kvs.pop() {
                break (row.value, found.header.unwrap_or_default().revision);
            }
            let marker = format!("{FORMAT} {}", random().max(1)).into_bytes();
            let compare = vec![self.written(FORMAT_KEY, Relation::Equal, 0)];
            let create = TxnRequest { compare, success: vec![self.op(FORMAT_KEY, Some(marker))] };
            within(TIMEOUT, self.client.txn(with_leader(create))).await?;
        };
        let text = String::from_utf8_lossy(&marker.0);
        match text.split_once(' ').map(|(format, id)| (format.parse(), id.parse())) {
            Some((Ok(FORMAT), Ok(id))) => Ok((id, marker.1)),
            Some((Ok(format), _)) if format > FORMAT => Err(Fault::Lasting(format!(
                "the namespace is in format {format}, from a newer cacheplane; this one reads \
                 format {FORMAT}"
            ))),
            _ => Err(Fault::Lasting("the prefix holds something that is not a namespace".into())),
        }
    }

    /// Replaces memory with the rows as they were at `revision`.
    async fn load(&mut self, state: &State, id: u64, revision: i64) -> Result<(), Fault> {
        let (mut namespace, mut head, mut key) = (state.blank(), 0, self.prefix.clone());
        loop {
            let request = RangeRequest { key, range_end: self.end(), limit: PAGE_ROWS, revision };
            let page = within(PAGE_TIMEOUT, self.client.range(with_leader(request))).await?;
            for row in &page.kvs {
                let written = row.mod_revision as u64;
                match row.key.strip_prefix(&*self.prefix).unwrap_or_default() {
                    HEAD => head = written,
                    FORMAT_KEY | BEAT => {}
                    name => rows::restore(&mut namespace, (name, &row.value), Some(written))
                        .map_err(Fault::Lasting)?,
                }
            }
            match page.kvs.last() {
                Some(last) if page.more => key = [&last.key[..], b"\0"].concat(),
                _ => break,
            }
        }
        state.install(id, namespace, head);
        Ok(())
    }
}

pub(super) struct Link {
    pub(super) member: usize,
    /// Memory has everything up to this revision of etcd.
    pub(super) seen: i64,
    keys: Keys,
    events: Streaming<wire::WatchResponse>,
    state: Arc<State>,
}

impl Link {
    /// Goes on after the revision `seen`, or else reads everything.
    pub(super) async fn open(
        etcd: &Etcd,
        member: usize,
        state: Arc<State>,
        seen: Option<i64>,
    ) -> Result<Self, Fault> {
        let connected = timeout(TIMEOUT, etcd.member(member).connect()).await;
        let channel = connected.map_err(|_| Fault::silent())?;
        let channel = channel.map_err(|error| Status::from_error(error.into()))?;
        // etcd sends a page of rows, or up to 1,000 missed revisions, as one message.
        let client = KvClient::new(channel.clone()).max_decoding_message_size(usize::MAX);
        let mut keys = Keys { client, prefix: etcd.prefix().into() };
        let (id, latest) = keys.identify().await?;
        let same = id == state.read().id;
        let seen = match seen.filter(|&seen| same && seen <= latest) {
            Some(seen) => seen,
            None => keys.load(&state, id, latest).await.map(|()| latest)?,
        };

        let (key, range_end) = (keys.prefix.clone(), keys.end());
        let create = wire::WatchCreateRequest { key, range_end, start_revision: seen + 1 };
        let requests = stream::iter([wire::WatchRequest { create_request: Some(create) }]);
        let mut watch = WatchClient::new(channel).max_decoding_message_size(usize::MAX);
        let watching = watch.watch(with_leader(requests.chain(stream::pending())));
        Ok(Self { member, seen, keys, events: within(TIMEOUT, watching).await?, state })
    }

    /// Applies the watch's next message, which holds whole revisions. It is safe to cancel.
    pub(super) async fn follow(&mut self) -> Result<(), Fault> {
        let message = self.events.message().await?;
        let message = message.ok_or_else(|| Fault::Passing("it ended the watch".into()))?;
        if message.compact_revision > 0 {
            return Err(Fault::Compacted);
        }
        if message.canceled {
            return Err(Fault::Passing(format!("it ended the watch: {}", message.cancel_reason)));
        }
        let events = message.events.into_iter().filter_map(|event| Some((event.kind(), event.kv?)));
        let events: Vec<_> = events.collect();
        for events in events.chunk_by(|a, b| a.1.mod_revision == b.1.mod_revision) {
            let (mut edits, mut makes_revision) = (Vec::new(), false);
            for (kind, row) in events {
                let value = (*kind == wire::event::Kind::Put).then_some(&*row.value);
                match row.key.strip_prefix(&*self.keys.prefix).unwrap_or_default() {
                    FORMAT_KEY => return Err(Fault::Passing("the namespace was replaced".into())),
                    BEAT => {}
                    name => {
                        makes_revision |= name == HEAD;
                        edits.extend(rows::decode(name, value).map(|(edit, _)| edit));
                    }
                }
            }
            self.seen = events[0].1.mod_revision;
            self.state.apply(makes_revision.then_some(self.seen as u64), edits);
        }
        Ok(())
    }

    /// Offers a write on a condition that never holds. etcd checks its quota and finds a quorum for
    /// it all the same, and its history does not grow.
    pub(super) async fn probe(&mut self) -> Result<(), Fault> {
        let compare = vec![self.keys.written(BEAT, Relation::Less, 0)];
        let probe = TxnRequest { compare, success: vec![self.keys.op(BEAT, Some(Vec::new()))] };
        within(TIMEOUT, self.keys.client.txn(with_leader(probe))).await.map(drop)
    }

    pub(super) async fn commit(&mut self, commit: Commit) -> Result<bool, Fault> {
        let stored = self.transact(&commit).await?;
        if !stored {
            // Whatever failed the guard is before this write, and so is in memory after it.
            self.transact(&Commit { edits: Vec::new(), guard: Guard::None }).await?;
        }
        Ok(stored)
    }

    async fn transact(&mut self, commit: &Commit) -> Result<bool, Fault> {
        let (keys, rows) = (&self.keys, rows::encode(&commit.edits, 0));
        let compare = match &commit.guard {
            Guard::None => Vec::new(),
            Guard::Alive(leases) => {
                let alive = |&id| keys.is_not_empty(&rows::lease_key(id));
                leases.iter().map(alive).collect()
            }
            Guard::Untouched => {
                rows.keys().map(|name| keys.written(name, Relation::Less, self.seen + 1)).collect()
            }
        };
        let ops: Vec<_> = rows.into_iter().map(|(name, value)| keys.op(&name, value)).collect();
        let nested = |ops: &[RequestOp]| {
            let nested = TxnRequest { compare: Vec::new(), success: ops.to_vec() };
            RequestOp { request: Some(Op::Txn(nested)) }
        };
        let mark = keys.op(if commit.touches_records() { HEAD } else { BEAT }, Some(Vec::new()));
        let success = ops.chunks(NESTED_OPS).map(nested).chain([mark]).collect();

        let request = with_leader(TxnRequest { compare, success });
        let outcome = self.keys.client.txn(request).await?.into_inner();
        while outcome.succeeded && self.seen < outcome.header.unwrap_or_default().revision {
            self.follow().await?;
        }
        Ok(outcome.succeeded)
    }
}
