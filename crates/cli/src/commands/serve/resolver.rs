use std::path::PathBuf;

use anyhow::Result;
use cacheplane_core::control::Service;
use cacheplane_core::control::resolver::Limits;
use cacheplane_resolver::{Etcd, OpenError, Storage};
use cacheplane_runtime::security::{Role, Tls};

use super::Listening;
use super::steered::unaffected;
use crate::failure::bad_input;

/// The SID resolver, which says which origins hold which names
#[derive(clap::Args)]
#[command(mut_arg("listen", |listen| listen.default_value(Service::Resolver.spec().address)))]
#[command(after_help = "Examples:
  cacheplane serve resolver --data-dir /var/lib/cacheplane
  cacheplane serve resolver --etcd http://etcd-0:2379,http://etcd-1:2379,http://etcd-2:2379")]
pub(super) struct Args {
    /// The folder that holds the namespace; it is made if it is not there
    #[arg(long, env = "CACHEPLANE_DATA_DIR", value_name = "DIR", default_value = "resolver-data")]
    data_dir: PathBuf,

    /// Keep the namespace in etcd instead, where several replicas can serve it
    #[arg(long, env = "CACHEPLANE_ETCD", value_name = "URL,…", value_delimiter = ',')]
    #[arg(conflicts_with = "data_dir")]
    etcd: Vec<String>,

    /// The first part of the namespace's keys in etcd
    #[arg(long, env = "CACHEPLANE_ETCD_PREFIX", value_name = "NAME", default_value = "cacheplane")]
    #[arg(requires = "etcd")]
    etcd_prefix: String,

    /// A folder with the ca.crt, tls.crt and tls.key with which to reach etcd
    #[arg(long, env = "CACHEPLANE_ETCD_TLS", value_name = "DIR", requires = "etcd")]
    etcd_tls: Option<PathBuf>,

    /// The most publications; a name counts once for each of its locations
    #[arg(long, env = "CACHEPLANE_MAX_PUBLICATIONS", value_name = "N")]
    #[arg(default_value_t = Limits::default().publications as u32)]
    max_publications: u32,

    #[command(flatten)]
    listening: Listening,
}

pub(super) async fn run(args: Args) -> Result<()> {
    let storage = if args.etcd.is_empty() {
        Storage::Folder(args.data_dir)
    } else {
        let tls = args.etcd_tls.as_deref().map(Tls::load).transpose().map_err(bad_input)?;
        Storage::Etcd(Etcd::new(&args.etcd, &args.etcd_prefix, tls.as_ref()).map_err(bad_input)?)
    };
    let mut limits = Limits::default();
    limits.publications = args.max_publications as usize;
    let mount = async |server| {
        cacheplane_resolver::mount(server, storage, limits).await.map_err(|error| match error {
            OpenError::Folder(..) => bad_input(error),
            _ => error.into(),
        })
    };
    args.listening.serve(Role::Control(Service::Resolver), mount, unaffected).await
}
