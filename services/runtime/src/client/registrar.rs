//! Prefixes that come and go, such as those of applications.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::Service;
use cacheplane_core::{Role, Sid};
use cacheplane_proto::v1;
use cacheplane_proto::v1::resolver_service_client::ResolverServiceClient;
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::Channel;
use tonic::{Code, Status};

use super::failover::{self, Session};
use super::publisher::{grant_or_renew, written};
use super::{Dialer, describe};
use crate::Address;

/// The shortest that a resolver grants.
const SHORTEST_LEASE: Duration = Duration::from_secs(1);

type Client = ResolverServiceClient<Channel>;

/// Keeps a changing set of prefixes published under a lease, through whichever resolver works.
///
/// A prefix that is removed is left to lapse, so that requests still reach its copies, unless
/// another location has it too.
pub struct Registrar {
    state: watch::Sender<State>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct State {
    wanted: HashSet<Sid>,
    /// Those that a resolver may have.
    sent: HashSet<Sid>,
    to_publish: BTreeSet<Sid>,
    to_release: BTreeSet<Sid>,
    refused: HashMap<Sid, Status>,
}

impl Registrar {
    /// Starts on the current tokio runtime. The prefixes outlive it by `ttl`.
    pub fn start(dialer: &Dialer, resolvers: Vec<Address>, location: &str, ttl: Duration) -> Self {
        let (state, location) = (watch::Sender::default(), location.into());
        let session =
            Registering { state: state.clone(), location, ttl, lease: 0, renewal: Instant::now() };
        let task = tokio::spawn(failover::run(session, dialer.clone(), resolvers));
        Self { state, _task: AbortOnDropHandle::new(task) }
    }

    /// Waits until a resolver has taken or refused `prefix`. It stays added if the wait is given up.
    pub async fn add(&self, prefix: Sid) -> Result<(), Status> {
        self.state.send_modify(|state| {
            if state.wanted.insert(prefix.clone()) || state.refused.remove(&prefix).is_some() {
                state.to_release.remove(&prefix);
                state.to_publish.insert(prefix.clone());
            }
        });
        let mut state = self.state.subscribe();
        let state = state.wait_for(|state| !state.to_publish.contains(&prefix)).await;
        state.ok().and_then(|it| it.refused.get(&prefix).cloned()).map_or(Ok(()), Err)
    }

    /// Ends the publication of `prefix`, in the background.
    pub fn remove(&self, prefix: &Sid) {
        self.state.send_modify(|state| {
            state.wanted.remove(prefix);
            state.refused.remove(prefix);
            state.to_publish.remove(prefix);
            state.to_release.extend(state.sent.get(prefix).cloned());
        });
    }

    /// How many of its prefixes no resolver has taken.
    pub fn unpublished(&self) -> usize {
        let state = self.state.borrow();
        state.to_publish.len() + state.refused.len()
    }
}

struct Registering {
    state: watch::Sender<State>,
    location: Arc<str>,
    ttl: Duration,
    /// 0 for none.
    lease: u64,
    renewal: Instant,
}

impl Session for Registering {
    const ROLE: Role = Role::Control(Service::Resolver);

    async fn online(&mut self, channel: Channel) -> Result<Infallible, Status> {
        let mut client = Client::new(channel);
        loop {
            match self.step(&mut client).await {
                Err(status) if status.code() == Code::NotFound => {
                    tracing::warn!("a lease has ended, so every prefix is published again");
                    self.lease = 0;
                    self.state.send_modify(|it| it.to_publish.extend(it.wanted.iter().cloned()));
                }
                other => other?,
            }
        }
    }
}

impl Registering {
    /// One prefix at a time, so that a refusal of one holds up no other.
    async fn step(&mut self, client: &mut Client) -> Result<(), Status> {
        if self.lease == 0 || self.renewal <= Instant::now() {
            self.lease = grant_or_renew(client, self.lease, self.ttl).await?;
            self.renewal = Instant::now() + self.ttl / 3;
        }
        let mut state = self.state.subscribe();
        let work = state.wait_for(|it| !it.to_publish.is_empty() || !it.to_release.is_empty());
        let next = timeout_at(self.renewal, work).await.ok().and_then(Result::ok);
        match next.map(|it| (it.to_publish.first().cloned(), it.to_release.first().cloned())) {
            Some((Some(prefix), _)) => self.take_up(client, prefix).await,
            Some((_, Some(prefix))) => self.release(client, prefix).await,
            _ => Ok(()),
        }
    }

    async fn take_up(&self, client: &mut Client, prefix: Sid) -> Result<(), Status> {
        self.state.send_modify(|state| state.sent.extend([prefix.clone()]));
        let refusal = refusal(self.publish(client, &prefix, self.lease).await)?;
        if let Some(status) = &refusal {
            tracing::warn!("cannot publish {prefix}: {}", describe(status));
        }
        self.state.send_modify(|state| {
            if state.to_publish.remove(&prefix) {
                state.refused.extend(refusal.map(|status| (prefix, status)));
            }
        });
        Ok(())
    }

    async fn release(&self, client: &mut Client, prefix: Sid) -> Result<(), Status> {
        let (name, location) = (prefix.to_string(), self.location.to_string());
        let found = written(client.resolve(v1::ResolveRequest { sid: name.clone() })).await?.record;
        let is_only_ours = found.is_none_or(|it| it.name != name || it.locations == [&*location]);
        if !is_only_ours || refusal(self.let_lapse(client, &prefix).await)?.is_some() {
            let scope = v1::Scope::Prefix.into();
            let withdrawals = vec![v1::Withdrawal { name, scope, location }];
            refusal(written(client.withdraw(v1::WithdrawRequest { withdrawals })).await)?;
        }
        self.state.send_modify(|state| {
            state.to_release.remove(&prefix);
            state.sent.remove(&prefix);
        });
        Ok(())
    }

    async fn let_lapse(&self, client: &mut Client, prefix: &Sid) -> Result<(), Status> {
        let lease = grant_or_renew(client, 0, SHORTEST_LEASE).await?;
        self.publish(client, prefix, lease).await
    }

    async fn publish(&self, client: &mut Client, prefix: &Sid, lease: u64) -> Result<(), Status> {
        let publications = vec![v1::Publication {
            name: prefix.to_string(),
            scope: v1::Scope::Prefix.into(),
            location: self.location.to_string(),
            ..Default::default()
        }];
        written(client.publish(v1::PublishRequest { publications, lease })).await.map(drop)
    }
}

/// Tells a resolver's no, which it would say again, from its failure.
fn refusal<T>(outcome: Result<T, Status>) -> Result<Option<Status>, Status> {
    match outcome {
        Ok(_) => Ok(None),
        Err(status) if failover::is_refusal(&status) => Ok(Some(status)),
        Err(status) => Err(status),
    }
}
