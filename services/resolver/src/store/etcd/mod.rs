//! The namespace in etcd, shared by replicas.
//!
//! A replica's memory changes only through its watch of etcd, for its own writes too, so every
//! replica applies the same edits in the same order, and etcd's revisions are the namespace's.

mod link;
mod settings;

#[allow(missing_docs, clippy::enum_variant_names)]
mod wire {
    tonic::include_proto!("etcdserverpb");
}

use std::sync::Arc;
use std::time::Duration;

use cacheplane_runtime::client::Backoff;
use futures_util::future::BoxFuture;
use tokio::time::{sleep, timeout};

use self::link::{Fault, Link};
pub use self::settings::{Etcd, InvalidEtcd};
use super::{Commit, Store};
use crate::state::State;

/// How long a write waits for a connection, and then for its outcome. An election takes about 1 s.
const WRITE_TIMEOUT: Duration = Duration::from_secs(4);

pub(crate) struct Replica {
    etcd: Arc<Etcd>,
    state: Arc<State>,
    connection: Connection,
    /// etcd serves reads and watches, and refuses writes.
    is_full: bool,
}

enum Connection {
    Up(Box<Link>),
    /// Goes on from where it was whenever it is polled.
    Coming(BoxFuture<'static, Link>),
}

impl Replica {
    /// Waits for etcd for as long as it takes, since services may start in any order.
    pub(crate) async fn open(etcd: Etcd, state: Arc<State>) -> Result<Self, String> {
        let (mut backoff, mut has_warned) = (Backoff::default(), false);
        // Replicas that start together spread over the members.
        let mut member = cacheplane_runtime::random() as u16 as usize;
        let link = loop {
            let url = etcd.url(member);
            match Link::open(&etcd, member, state.clone(), None).await {
                Ok(link) => break link,
                Err(fault @ Fault::Lasting(_)) => return Err(format!("{url}: {fault}")),
                Err(fault) if !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!("waiting for etcd at {url}: {fault}");
                }
                Err(_) => {}
            }
            member += 1;
            sleep(backoff.after_failure(Duration::from_millis(500))).await;
        };
        if has_warned {
            tracing::warn!("using etcd at {}", etcd.url(member));
        }
        let connection = Connection::Up(Box::new(link));
        Ok(Self { etcd: Arc::new(etcd), state, connection, is_full: false })
    }

    /// Takes in how a write, or a probe, has ended.
    fn note<T>(&mut self, outcome: &Result<T, Fault>) {
        match outcome {
            Ok(_) if std::mem::take(&mut self.is_full) => tracing::warn!("etcd takes writes again"),
            Ok(_) => {}
            Err(full @ Fault::Full) => {
                if !std::mem::replace(&mut self.is_full, true) {
                    tracing::error!("etcd refuses writes: {full}");
                }
            }
            Err(fault) => self.lose(fault),
        }
    }

    async fn link(&mut self) -> &mut Link {
        loop {
            match self.connection {
                Connection::Up(ref mut link) => return link,
                Connection::Coming(ref mut link) => {
                    self.connection = Connection::Up(Box::new(link.await));
                }
            }
        }
    }

    /// Moves on to the next member.
    fn lose(&mut self, fault: &Fault) {
        let Connection::Up(link) = &self.connection else { return };
        tracing::warn!("lost etcd at {}: {fault}", self.etcd.url(link.member));
        let seen = (!matches!(fault, Fault::Compacted)).then_some(link.seen);
        let (etcd, state, mut member) = (self.etcd.clone(), self.state.clone(), link.member);
        self.connection = Connection::Coming(Box::pin(async move {
            let mut backoff = Backoff::default();
            loop {
                sleep(backoff.after_failure(Duration::from_millis(500))).await;
                member += 1;
                match Link::open(&etcd, member, state.clone(), seen).await {
                    Ok(link) => {
                        tracing::warn!("using etcd at {}", etcd.url(member));
                        // Nobody could renew through this replica meanwhile, and perhaps not at all.
                        state.extend_leases();
                        return link;
                    }
                    Err(fault) => tracing::debug!("etcd at {}: {fault}", etcd.url(member)),
                }
            }
        }));
    }
}

impl Store for Replica {
    const SHARED: bool = true;

    async fn commit(&mut self, commit: Commit) -> Result<bool, String> {
        let link = timeout(WRITE_TIMEOUT, self.link()).await;
        let link = link.map_err(|_| "no etcd member with a leader can be reached")?;
        let stored = timeout(WRITE_TIMEOUT, link.commit(commit)).await;
        let stored = stored.unwrap_or_else(|_| Err(Fault::silent()));
        self.note(&stored);
        stored.map_err(|fault| match fault {
            Fault::Full => format!("etcd refuses writes: {fault}"),
            _ => format!("etcd failed, so the write may or may not have happened: {fault}"),
        })
    }

    async fn probe(&mut self) {
        if let Connection::Up(link) = &mut self.connection {
            let outcome = link.probe().await;
            self.note(&outcome);
        }
    }

    async fn follow(&mut self) {
        match &mut self.connection {
            Connection::Up(link) => {
                if let Err(fault) = link.follow().await {
                    self.lose(&fault);
                }
            }
            Connection::Coming(link) => self.connection = Connection::Up(Box::new(link.await)),
        }
    }

    fn is_up(&self) -> bool {
        matches!(self.connection, Connection::Up(_)) && !self.is_full
    }
}
