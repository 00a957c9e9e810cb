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
use tokio::time::{Instant, sleep, timeout};

use self::link::{Fault, Link};
pub use self::settings::{Etcd, InvalidEtcd};
use super::{Commit, Store};
use crate::state::State;

/// How long a write waits for a connection, and then for its outcome. An election takes about 1 s.
const WRITE_TIMEOUT: Duration = Duration::from_secs(4);

/// How long a starting replica waits for etcd, which may be starting too.
const START_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Replica {
    etcd: Arc<Etcd>,
    state: Arc<State>,
    connection: Connection,
}

enum Connection {
    Up(Box<Link>),
    /// Goes on from where it was whenever it is polled.
    Coming(BoxFuture<'static, Link>),
}

impl Replica {
    pub(crate) async fn open(etcd: Etcd, state: Arc<State>) -> Result<Self, String> {
        let (start, mut backoff) = (Instant::now(), Backoff::default());
        // Replicas that start together spread over the members.
        let mut member = cacheplane_runtime::random() as u16 as usize;
        let link = loop {
            match Link::open(&etcd, member, state.clone(), None).await {
                Ok(link) => break link,
                Err(Fault::Passing(_)) if start.elapsed() < START_TIMEOUT => member += 1,
                Err(fault) => return Err(format!("{}: {fault}", etcd.url(member))),
            }
            sleep(backoff.after_failure(Duration::from_millis(500))).await;
        };
        Ok(Self { etcd: Arc::new(etcd), state, connection: Connection::Up(Box::new(link)) })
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
                        tracing::info!("using etcd at {}", etcd.url(member));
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
        stored.unwrap_or_else(|_| Err(Fault::silent())).map_err(|fault| {
            self.lose(&fault);
            format!("etcd failed, so the write may or may not have happened: {fault}")
        })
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
        matches!(self.connection, Connection::Up(_))
    }
}
