//! A Kubernetes deployment's certificates. They are kept in its folder, as `certs` keeps them.

use std::path::Path;

use cacheplane_core::control::Service;
use cacheplane_runtime::security::{Authority, Error, Role, Tls};

const DAYS: u32 = 365;

/// The certificate of `role` in `pki`, which is made if it is not there.
pub(crate) fn of_role(pki: &Path, role: Role) -> Result<Tls, Error> {
    kept(pki, &role.to_string(), |authority| authority.issue(&role.into(), DAYS))
}

/// One that etcd's `members` show to each other and to resolvers, and one that resolvers show.
///
/// etcd lets in every certificate of its authority, so it has an authority of its own.
pub(crate) fn of_etcd(pki: &Path, members: &[String]) -> Result<[Tls; 2], Error> {
    let pki = pki.join("etcd");
    let member = kept(&pki, "member", |authority| authority.issue_to_hosts("etcd", members, DAYS))?;
    Ok([member, of_role(&pki, Role::Control(Service::Resolver))?])
}

fn kept(
    pki: &Path,
    name: &str,
    issue: impl FnOnce(Authority) -> Result<Tls, Error>,
) -> Result<Tls, Error> {
    let folder = pki.join(name);
    if !folder.join("tls.key").exists() {
        issue(Authority::open(pki)?)?.save(&folder)?;
    }
    Tls::load(&folder)
}
