//! A resolver in memory, with one location for each record, that can be made to misbehave.

use std::collections::{BTreeMap, VecDeque};

use cacheplane_proto::v1::resolver_service_server::{ResolverService, ResolverServiceServer};
use cacheplane_proto::v1::*;
use cacheplane_runtime::{Rule, Server};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::watch;
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::{MAX_HEARD, Reply, not_for_routers};

const MAX_RECORDS: usize = 1024;
const MAX_CHANGES: usize = 1024;

const RULES: &[Rule] = &[
    Rule::anyone("Publish"),
    Rule::anyone("Withdraw"),
    Rule::anyone("Resolve"),
    Rule::anyone("ResolveStream"),
    Rule::anyone("Watch"),
];

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Mode {
    #[default]
    Answering,
    /// Each answer is worked out at once, and sent when the mode changes.
    Holding,
    /// Lookups and watches fail.
    Down,
}

#[derive(Clone)]
pub(crate) struct Resolver {
    state: watch::Sender<State>,
    namespace_id: u64,
}

#[derive(Default)]
struct State {
    mode: Mode,
    records: BTreeMap<(String, Scope), Record>,
    revision: u64,
    /// The latest, one for each revision.
    changes: VecDeque<Change>,
    /// A watch ends when this rises.
    outages: u64,
    /// The latest SIDs that were looked up.
    lookups: VecDeque<String>,
}

fn covers(prefix: &str, name: &str) -> bool {
    let rest = name.strip_prefix(prefix);
    prefix == "/" || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn down() -> Status {
    Status::unavailable("a check has taken the resolver down")
}

impl State {
    fn publish(&mut self, publication: Publication) {
        let Publication { name, scope, location, size, digest } = publication;
        let record = Record { name, scope, locations: vec![location], size, digest };
        self.change((record.name.clone(), record.scope()), Some(record));
    }

    fn change(&mut self, key: (String, Scope), record: Option<Record>) {
        match &record {
            Some(record) => self.records.insert(key.clone(), record.clone()),
            None => self.records.remove(&key),
        };
        self.revision += 1;
        if self.changes.len() == MAX_CHANGES {
            self.changes.pop_front();
        }
        let (revision, name, scope) = (self.revision, key.0, key.1.into());
        self.changes.push_back(Change { revision, name, scope, record });
    }

    fn resolve(&self, sid: &str) -> ResolveResponse {
        let all = || self.records.values();
        let exact = self.records.get(&(sid.into(), Scope::Exact));
        // Of a SID's prefixes, the longest is the last in order.
        let prefix = all().rfind(|it| it.scope() == Scope::Prefix && covers(&it.name, sid));
        let is_alone =
            |prefix: &Record| all().filter(|it| covers(&prefix.name, &it.name)).count() == 1;
        ResolveResponse {
            record: exact.or(prefix).cloned(),
            covers_all: exact.is_none() && prefix.is_some_and(is_alone),
            revision: self.revision,
            lapsed: None,
        }
    }

    /// The changes after `revision`, if all are kept.
    fn since(&self, revision: u64) -> Option<Vec<Change>> {
        let missed = usize::try_from(self.revision.checked_sub(revision)?).ok()?;
        Some(self.changes.range(self.changes.len().checked_sub(missed)?..).cloned().collect())
    }
}

impl Default for Resolver {
    fn default() -> Self {
        Self { state: watch::Sender::default(), namespace_id: cacheplane_runtime::random().max(1) }
    }
}

impl Resolver {
    pub(super) fn mount(&self, server: Server) -> Server {
        server.with(ResolverServiceServer::new(self.clone()), RULES)
    }

    pub(crate) fn set_mode(&self, mode: Mode) {
        self.state.send_modify(|state| {
            state.mode = mode;
            state.outages += u64::from(mode == Mode::Down);
        });
    }

    pub(crate) fn was_asked_for(&self, sid: &str) -> bool {
        self.state.borrow().lookups.iter().any(|it| it == sid)
    }

    /// Publishes, and drops the change, so that every watch must start again.
    pub(crate) fn publish_and_restart_watches(&self, publication: Publication) {
        self.state.send_modify(|state| {
            state.publish(publication);
            state.changes.clear();
        });
    }

    /// Ends every watch, and publishes before one can be opened again.
    pub(crate) fn end_watches_and_publish(&self, publication: Publication) {
        self.state.send_modify(|state| {
            state.outages += 1;
            state.publish(publication);
        });
    }

    async fn answer(
        self,
        ResolveRequest { sid }: ResolveRequest,
    ) -> Result<ResolveResponse, Status> {
        let answer = self.state.borrow().resolve(&sid);
        self.state.send_modify(|state| {
            state.lookups.truncate(MAX_HEARD - 1);
            state.lookups.push_front(sid);
        });
        match self.state.subscribe().wait_for(|it| it.mode != Mode::Holding).await.map(|it| it.mode)
        {
            Ok(Mode::Answering) => Ok(answer),
            _ => Err(down()),
        }
    }
}

#[tonic::async_trait]
impl ResolverService for Resolver {
    type ResolveStreamStream = BoxStream<ResolveResponse>;
    type WatchStream = BoxStream<WatchResponse>;

    async fn publish(&self, request: Request<PublishRequest>) -> Reply<PublishResponse> {
        let publications = request.into_inner().publications;
        if self.state.borrow().records.len() + publications.len() > MAX_RECORDS {
            return Err(Status::resource_exhausted("this resolver is only for the checks"));
        }
        self.state.send_modify(|state| publications.into_iter().for_each(|it| state.publish(it)));
        Ok(Response::new(PublishResponse { revision: self.state.borrow().revision }))
    }

    async fn withdraw(&self, request: Request<WithdrawRequest>) -> Reply<WithdrawResponse> {
        let mut response = WithdrawResponse::default();
        self.state.send_modify(|state| {
            for withdrawal in &request.get_ref().withdrawals {
                let key = (withdrawal.name.clone(), withdrawal.scope());
                if state.records.contains_key(&key) {
                    state.change(key, None);
                    response.withdrawn += 1;
                }
            }
            response.revision = state.revision;
        });
        Ok(Response::new(response))
    }

    async fn resolve(&self, request: Request<ResolveRequest>) -> Reply<ResolveResponse> {
        self.clone().answer(request.into_inner()).await.map(Response::new)
    }

    async fn resolve_stream(
        &self,
        requests: Request<Streaming<ResolveRequest>>,
    ) -> Reply<Self::ResolveStreamStream> {
        let resolver = self.clone();
        let answers = requests.into_inner().and_then(move |it| resolver.clone().answer(it));
        Ok(Response::new(Box::pin(answers)))
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        let (namespace_id, state) = (self.namespace_id, self.state.borrow());
        if state.mode == Mode::Down {
            return Err(down());
        }
        let after = request.get_ref().after.filter(|it| it.namespace_id == namespace_id);
        let resumed = after.map(|it| it.revision).filter(|&it| state.since(it).is_some());
        let (seen, outages) = (resumed.unwrap_or(state.revision), state.outages);
        let response = move |revision, changes: Option<Vec<Change>>| WatchResponse {
            cursor: Some(Cursor { namespace_id, revision }),
            restarted: changes.is_none(),
            changes: changes.unwrap_or_default(),
        };
        let next = move |(mut states, seen): (watch::Receiver<State>, u64)| async move {
            let has_news = |it: &State| it.revision > seen || it.outages > outages;
            let state = states.wait_for(has_news).await.ok().filter(|it| it.outages == outages);
            let (revision, changes) =
                state.map(|it| (it.revision, it.since(seen))).ok_or_else(down)?;
            Ok(Some((response(revision, changes), (states, revision))))
        };
        let first = stream::iter([Ok(response(seen, resumed.map(|_| Vec::new())))]);
        let rest = stream::try_unfold((self.state.subscribe(), seen), next);
        Ok(Response::new(Box::pin(first.chain(rest))))
    }

    async fn grant_lease(&self, _: Request<GrantLeaseRequest>) -> Reply<GrantLeaseResponse> {
        not_for_routers()
    }

    async fn renew_lease(&self, _: Request<RenewLeaseRequest>) -> Reply<RenewLeaseResponse> {
        not_for_routers()
    }

    async fn revoke_lease(&self, _: Request<RevokeLeaseRequest>) -> Reply<RevokeLeaseResponse> {
        not_for_routers()
    }

    async fn list(&self, _: Request<ListRequest>) -> Reply<ListResponse> {
        not_for_routers()
    }
}
