//! The SID resolver of cacheplane.
//!
//! Every read is answered from memory. One writer task stores each write, on disk or in etcd,
//! before memory shows it.

mod list;
mod service;
mod state;
mod store;
mod watch;
mod writer;

use std::path::PathBuf;
use std::sync::Arc;

use cacheplane_core::control::resolver::Limits;
use cacheplane_proto::v1::resolver_service_server::ResolverServiceServer;
use cacheplane_runtime::Server;
use futures_util::future::BoxFuture;

use crate::service::Resolver;
use crate::state::State;
use crate::store::{Disk, Replica};
pub use crate::store::{Etcd, FolderFault, InvalidEtcd};

/// Where the namespace is kept.
#[derive(Clone)]
#[non_exhaustive]
pub enum Storage {
    /// In a folder, which one resolver holds at a time. It is made if it is not there.
    Folder(PathBuf),
    /// In etcd, where any number of replicas share it.
    Etcd(Etcd),
}

/// Why a resolver cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The data folder cannot be used.
    #[error("the data folder {} {}", .0.display(), .1)]
    Folder(PathBuf, FolderFault),
    /// etcd holds something else.
    #[error("cannot use etcd: {0}")]
    Etcd(String),
}

/// Reads the namespace into memory, and adds the service to `server`.
pub fn mount(
    server: Server,
    storage: Storage,
    limits: Limits,
) -> BoxFuture<'static, Result<Server, OpenError>> {
    Box::pin(open(server, storage, limits))
}

async fn open(server: Server, storage: Storage, limits: Limits) -> Result<Server, OpenError> {
    let (state, metrics) = (Arc::new(State::new(limits)), server.metrics());
    let writes = match storage {
        Storage::Folder(folder) => {
            let opened = Disk::open(folder.clone(), state.clone()).await;
            let disk = opened.map_err(|fault| OpenError::Folder(folder, fault))?;
            writer::start(disk, state.clone(), metrics)
        }
        Storage::Etcd(etcd) => {
            let replica = Replica::open(etcd, state.clone()).await.map_err(OpenError::Etcd)?;
            writer::start(replica, state.clone(), metrics)
        }
    };
    let resolver = Resolver::new(state, writes, metrics);
    Ok(server.with(ResolverServiceServer::new(resolver), service::RULES))
}
