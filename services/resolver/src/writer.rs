//! The one task that writes. Requests that wait together are stored together, with one flush.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use cacheplane_core::control::resolver::{Batch, Edit, LeaseId, MAX_BATCH, Namespace, Refused};
use cacheplane_proto::v1::WithdrawResponse as Receipt;
use cacheplane_runtime::Metrics;
use metrics::{Counter, Gauge, Histogram};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};
use tonic::Status;

use crate::state::State;
use crate::store::{Commit, Guard, MAX_GUARDS, Store};

const MAX_WAITING: usize = 256;

/// How often leases are looked at.
const TICK: Duration = Duration::from_millis(250);

/// A gap this long between ticks means that renewals may not have got through.
const STALL: Duration = Duration::from_secs(2);

/// So does a store that takes this long to answer.
const SLOW: Duration = Duration::from_millis(500);

/// How often the store is asked whether it would take a write.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) enum Write {
    Edits(Vec<Edit>),
    Renewal(LeaseId),
}

type Reply = oneshot::Sender<Result<Receipt, Status>>;

/// The way to the writer, which ends when the last of these is dropped.
#[derive(Clone)]
pub(crate) struct Writes(mpsc::Sender<(Write, Reply)>);

impl Writes {
    /// Ends when the write is stored and can be read, or has failed.
    pub(crate) async fn submit(&self, write: Write) -> Result<Receipt, Status> {
        let (reply, receipt) = oneshot::channel();
        if let Err(mpsc::error::TrySendError::Full(_)) = self.0.try_send((write, reply)) {
            return Err(Status::resource_exhausted(format!("{MAX_WAITING} writes are waiting")));
        }
        receipt.await.map_err(|_| Status::unavailable("the resolver has stopped writing"))?
    }
}

pub(crate) fn start(store: impl Store, state: Arc<State>, metrics: &Metrics) -> Writes {
    let (writes, queue) = mpsc::channel(MAX_WAITING);
    let writer = Writer {
        store,
        state,
        waiting: VecDeque::new(),
        edits: metrics.counter(
            "cacheplane_resolver_edits_total",
            "Publications, withdrawals and changes of leases that this replica stored.",
            &[],
        ),
        commits: metrics.histogram(
            "cacheplane_resolver_commit_seconds",
            "Time taken to store one group of writes.",
            &[],
        ),
        up: metrics.gauge(
            "cacheplane_resolver_store_up",
            "Whether the disk or etcd is taking writes: 1 or 0.",
            &[],
        ),
    };
    tokio::spawn(writer.run(queue));
    Writes(writes)
}

struct Writer<S> {
    store: S,
    state: Arc<State>,
    waiting: VecDeque<(Write, Reply)>,
    edits: Counter,
    commits: Histogram,
    up: Gauge,
}

impl<S: Store> Writer<S> {
    async fn run(mut self, mut queue: mpsc::Receiver<(Write, Reply)>) {
        let (mut tick, mut next_probe) = (Instant::now(), Instant::now());
        loop {
            self.up.set(u8::from(self.store.is_up()));
            tokio::select! {
                () = sleep_until(tick) => {
                    if tick.elapsed() > STALL {
                        self.state.extend_leases();
                    }
                    // A replica that nobody writes to would not otherwise know that renewals were
                    // held up at another.
                    if next_probe <= tick || self.has_overdue_lease() {
                        self.probe().await;
                        next_probe = Instant::now() + PROBE_INTERVAL;
                    }
                    let more = self.expire().await;
                    tick = Instant::now() + if more { Duration::from_millis(1) } else { TICK };
                }
                () = self.store.follow() => {}
                write = queue.recv() => {
                    let Some(write) = write else { return };
                    self.waiting.push_back(write);
                    let more = std::iter::from_fn(|| queue.try_recv().ok());
                    self.waiting.extend(more.take(MAX_GUARDS - 1));
                    self.write_all().await;
                }
            }
        }
    }

    fn has_overdue_lease(&self) -> bool {
        matches!(
            self.state.read().namespace.lapsing(self.state.now()).next(),
            Some(Edit::Lease(..))
        )
    }

    async fn probe(&mut self) {
        let (start, was_up) = (Instant::now(), self.store.is_up());
        self.store.probe().await;
        self.allow_for_outage(start, was_up);
    }

    /// Gives every lease its whole time again if the store was down or slow since `start`.
    fn allow_for_outage(&self, start: Instant, was_up: bool) {
        if !was_up || !self.store.is_up() || start.elapsed() > SLOW {
            self.state.extend_leases();
        }
    }

    /// Stores some of what follows from the ends of leases, and says whether there may be more.
    async fn expire(&mut self) -> bool {
        let mut more = false;
        for _ in 0..MAX_BATCH / MAX_GUARDS {
            let now = self.state.now();
            let edits: Vec<_> = self.state.read().namespace.lapsing(now).take(MAX_GUARDS).collect();
            more = !edits.is_empty() && self.store.is_up();
            if !more || !matches!(self.commit(edits, Guard::Untouched).await, Ok(true)) {
                return false;
            }
        }
        more
    }

    /// Answers every waiting request.
    async fn write_all(&mut self) {
        // Whether memory is known to have had every write that was acknowledged before these came.
        let mut fresh = !S::SHARED;
        while !self.waiting.is_empty() {
            let group = Group::gather(&self.state.read().namespace, &self.waiting, fresh);
            let outcome = match group {
                Ok(group) if group.withdrawn.is_empty() => {
                    fresh = true;
                    self.commit(Vec::new(), Guard::None).await.map(drop)
                }
                Ok(group) => self.write(group).await,
                Err(refusal) => {
                    if let Some((_, reply)) = self.waiting.pop_front() {
                        let _ = reply.send(Err(status(&refusal)));
                    }
                    Ok(())
                }
            };
            if let Err(cause) = outcome {
                for (_, reply) in self.waiting.drain(..) {
                    let _ = reply.send(Err(Status::unavailable(&cause)));
                }
            }
        }
    }

    /// Stores the first few requests and answers them, unless they must be checked again.
    async fn write(&mut self, group: Group) -> Result<(), String> {
        if self.commit(group.edits, Guard::Alive(group.renewed)).await? {
            let revision = self.state.read().namespace.revision();
            let answered = self.waiting.drain(..group.withdrawn.len());
            for ((_, reply), withdrawn) in answered.zip(group.withdrawn) {
                let _ = reply.send(Ok(Receipt { revision, withdrawn }));
            }
        }
        Ok(())
    }

    async fn commit(&mut self, edits: Vec<Edit>, guard: Guard) -> Result<bool, String> {
        let (start, was_up, count) = (Instant::now(), self.store.is_up(), edits.len() as u64);
        let stored = self.store.commit(Commit { edits, guard }).await;
        self.allow_for_outage(start, was_up);
        let stored = stored?;
        self.commits.record(start.elapsed());
        self.edits.increment(if stored { count } else { 0 });
        Ok(stored)
    }
}

/// The first few waiting requests, which will share a revision.
#[derive(Default)]
struct Group {
    edits: Vec<Edit>,
    renewed: Vec<LeaseId>,
    /// For each request, how many publications it removes.
    withdrawn: Vec<u32>,
}

impl Group {
    /// A request is refused only when it is first, so that no other is to blame, and memory is
    /// `fresh`. Unless it is, the group also ends before a withdrawal of something unknown.
    fn gather(
        namespace: &Namespace,
        waiting: &VecDeque<(Write, Reply)>,
        fresh: bool,
    ) -> Result<Self, Refused> {
        let (mut group, mut batch) = (Self::default(), Batch::default());
        for (write, _) in waiting {
            let edits = match write {
                Write::Edits(edits) => Ok(edits.clone()),
                &Write::Renewal(id) => match namespace.lease_ttl(id) {
                    Some(ttl) => Ok(vec![Edit::Lease(id, ttl)]),
                    None => Err(Refused::UnknownLease(id)),
                },
            };
            let edits = match edits.and_then(|it| batch.admit(namespace, &it).map(|()| it)) {
                Ok(edits) if group.edits.len() + edits.len() <= MAX_BATCH => edits,
                Err(refusal) if fresh && group.withdrawn.is_empty() => return Err(refusal),
                _ => break,
            };
            let keys = edits.iter().filter_map(|edit| match edit {
                Edit::Withdraw(key) => Some(key),
                _ => None,
            });
            let keys: HashSet<_> = keys.collect();
            let withdrawn =
                keys.iter().filter(|key| namespace.holds(key) || namespace.has_lapsed(key)).count();
            if withdrawn < keys.len() && !fresh {
                break;
            }
            group.withdrawn.push(withdrawn as u32);
            group.edits.extend(edits);
            if let &Write::Renewal(id) = write {
                group.renewed.push(id);
            }
        }
        Ok(group)
    }
}

fn status(refusal: &Refused) -> Status {
    match refusal {
        Refused::UnknownLease(_) => Status::not_found(refusal.to_string()),
        _ => Status::resource_exhausted(refusal.to_string()),
    }
}
