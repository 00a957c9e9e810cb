//! Asking every router how it is, before a run and after it.

use cacheplane_core::link::LinkLoad;
use cacheplane_core::network::{Network, RouterId};
use cacheplane_core::router::Counter;
use cacheplane_core::{Set, Sid};
use cacheplane_proto::packet::counters_from;
use cacheplane_proto::v1::{ListCopiesRequest, StatusRequest, StatusResponse};
use cacheplane_results::{RouterCounts, Run};
use cacheplane_runtime::client::{Dialer, describe};
use cacheplane_runtime::{Address, link};
use cacheplane_scenario::Experiment;
use futures_util::{StreamExt, stream};
use tonic::Status;

use super::checks::Wanted;
use crate::Error;
use crate::calls::{AT_ONCE, promptly};
use crate::faults::Faults;

const NAMES_SHOWN: usize = 5;

pub(super) struct Survey<'a> {
    network: &'a Network,
    /// By router, as are the statuses.
    addresses: Vec<Address>,
    dialer: Dialer,
    before: Vec<Option<StatusResponse>>,
}

impl<'a> Survey<'a> {
    pub(super) fn new(network: &'a Network, addresses: Vec<Address>, dialer: &Dialer) -> Self {
        let before = vec![None; addresses.len()];
        Self { network, addresses, dialer: dialer.clone(), before }
    }

    /// Every router is to be seen ready again.
    pub(super) fn forget(&mut self) {
        self.before.fill(None);
    }

    /// Asks the routers that have yet to be seen ready, and says what one of them still lacks.
    pub(super) async fn missing(&mut self, wanted: &Wanted<'_>) -> Result<Option<String>, Error> {
        let waiting = (0..self.before.len()).filter(|&router| self.before[router].is_none());
        let asked = waiting.map(async |router| (router, self.ask(router, false).await));
        let answers: Vec<_> = stream::iter(asked).buffered(AT_ONCE).collect().await;
        let mut missing = None;
        for (router, answer) in answers {
            let lack = match answer {
                Ok((status, _)) => {
                    let (name, address) = (self.name(router), &self.addresses[router]);
                    let lack = wanted.check(RouterId(router as u32), &status);
                    let lack = lack.map_err(|it| {
                        Error::Invalid(format!("the router {name} at {address} {it}"))
                    })?;
                    self.before[router] = lack.is_none().then_some(status);
                    lack
                }
                Err(status) => Some(format!("does not answer: {}", describe(&status))),
            };
            missing =
                missing.or(lack.map(|lack| format!("the router {} {lack}", self.name(router))));
        }
        Ok(missing)
    }

    pub(super) fn warnings_at_start(&self, experiment: &Experiment) -> Vec<String> {
        let statuses = || self.before.iter().flatten();
        let named = |is: &dyn Fn(&StatusResponse) -> bool| {
            listed(&statuses().filter(|it| is(it)).map(|it| &*it.name).collect::<Vec<_>>())
        };
        let warm = named(&|it| it.store.is_some_and(|store| store.copies > 0));
        let warm = warm.map(|names| {
            format!("these caches were warm at the start, so results may be better than a new network's: {names}")
        });
        let impaired = named(&|it| it.links.iter().any(|link| link.impaired));
        let impaired =
            impaired.map(|names| format!("these routers had a link fault at the start: {names}"));
        let strategy = experiment.strategy().name();
        let other = named(&|it| it.strategy != strategy);
        let other =
            other.map(|names| format!("these routers of your own do not run {strategy}: {names}"));
        [warm, impaired, other].into_iter().flatten().collect()
    }

    /// Adds what the routers have counted since, and returns the share of packets that were late.
    pub(super) async fn conclude(
        &self,
        experiment: &Experiment,
        run: &mut Run,
        faults: Option<&Faults<'_>>,
    ) -> f64 {
        let asked = self.network.routers().map(async |id| {
            let is_stopped = faults.is_some_and(|faults| faults.has_stopped(id));
            (id, if is_stopped { None } else { Some(self.ask(id.index(), true).await) })
        });
        let mut answers = stream::iter(asked).buffered(AT_ONCE);
        let (mut cached, mut packets, mut late) = (Set::default(), 0.0, 0.0);
        let (mut silent, mut restarted, mut outdated) = (Vec::new(), Vec::new(), Vec::new());
        let nothing = StatusResponse::default();
        while let Some((id, answer)) = answers.next().await {
            let (name, before) = (self.name(id.index()), self.before[id.index()].as_ref());
            let mut lives = faults.map(|faults| faults.final_status(id)).unwrap_or_default();
            let network = experiment.network();
            let mut counts = RouterCounts {
                name: name.to_owned(),
                capacity: network.router(id).capacity,
                links: vec![Default::default(); network.ports(id).len()],
                ..RouterCounts::default()
            };
            match answer {
                Some(Ok((now, copies))) => {
                    counts.stored = now.store.map_or(0, |store| store.used);
                    let has_no_load = now.links.len() < counts.links.len()
                        || now.links.iter().any(|link| link.sent.is_none());
                    outdated.extend(has_no_load.then_some(name));
                    lives.insert(now.incarnation, now);
                    cached.extend(copies);
                    let first_is_lost =
                        before.is_some_and(|it| !lives.contains_key(&it.incarnation));
                    restarted.extend(first_is_lost.then_some(name));
                }
                None if !lives.is_empty() => {}
                _ => silent.push(name),
            }
            for now in lives.values() {
                // What a fresh router did to get ready is part of the cost.
                let before =
                    before.filter(|it| it.incarnation == now.incarnation && it.packets > 0);
                let before = before.unwrap_or(&nothing);
                let since =
                    |read: fn(&StatusResponse) -> u64| read(now).saturating_sub(read(before));
                run.control_messages =
                    run.control_messages.saturating_add(since(|it| it.control_messages));
                run.control_bytes = run.control_bytes.saturating_add(since(|it| it.control_bytes));
                packets += since(|it| it.packets) as f64;
                late += since(|it| it.late_packets) as f64;
                add_counts(&mut counts, now, before);
                run.add_strategy_counts(|name| {
                    let count = |it: &StatusResponse| it.strategy_counters.get(name).copied();
                    count(now).unwrap_or(0).saturating_sub(count(before).unwrap_or(0))
                });
            }
            run.routers.push(counts);
        }
        run.objects_cached = cached.len() as u64;
        run.warnings.extend(listed(&silent).map(|names| {
            format!("these routers did not answer at the end, so their counts are missing: {names}")
        }));
        run.warnings.extend(listed(&restarted).map(|names| {
            format!("these routers restarted, so their earlier counts are missing: {names}")
        }));
        run.warnings.extend(listed(&outdated).map(|names| {
            format!("these routers do not tell their links' load or their hits' bytes: {names}")
        }));
        late / packets.max(1.0)
    }

    /// A router's status, and if `with_store` the hash of each SID that it holds.
    async fn ask(
        &self,
        router: usize,
        with_store: bool,
    ) -> Result<(StatusResponse, Vec<u64>), Status> {
        let mut client = link::connect(&self.dialer, &self.addresses[router]).await?;
        let status = promptly(client.status(StatusRequest {})).await?;
        // Copies may come and go meanwhile, but a listing must end.
        let most = 2 * status.store.map_or(0, |store| store.copies.min(1 << 28) as usize);
        let (mut hashes, mut after) = (Vec::new(), None);
        while with_store && hashes.len() < most {
            let page = promptly(client.list_copies(ListCopiesRequest {
                after,
                page_size: 0,
                ..Default::default()
            }))
            .await?;
            let listed = hashes.len();
            let sids = page.copies.iter().filter_map(|copy| Sid::new(&copy.key.as_ref()?.sid).ok());
            hashes.extend(sids.map(|sid| sid.fixed_hash()));
            after = page.next;
            if after.is_none() || hashes.len() == listed {
                break;
            }
        }
        Ok((status, hashes))
    }

    fn name(&self, router: usize) -> &'a str {
        &self.network.description().routers[router].name
    }
}

/// Adds what a router has counted between two of its statuses.
fn add_counts(counts: &mut RouterCounts, now: &StatusResponse, before: &StatusResponse) {
    let (mut added, earlier) = (counters_from(&now.counters), counters_from(&before.counters));
    Counter::ALL.iter().for_each(|&it| added[it] = added[it].saturating_sub(earlier[it]));
    counts.counters += &added;
    for (port, sums) in counts.links.iter_mut().enumerate() {
        let [now, before] = [now, before].map(|status| {
            let loads = status.links.get(port).map(|link| [link.sent, link.received]);
            loads.unwrap_or_default().map(|load| LinkLoad::from(load.unwrap_or_default()))
        });
        for (way, sum) in sums.iter_mut().enumerate() {
            let added = now[way].combine(before[way], u64::saturating_sub);
            *sum = sum.combine(added, u64::saturating_add);
        }
    }
}

fn listed(names: &[&str]) -> Option<String> {
    match names.split_at(names.len().min(NAMES_SHOWN)) {
        ([], _) => None,
        (shown, []) => Some(shown.join(", ")),
        (shown, rest) => Some(format!("{} and {} more", shown.join(", "), rest.len())),
    }
}
