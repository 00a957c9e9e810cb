//! From the faults in force to what each process must do.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use cacheplane_core::Role;
use cacheplane_proto::packet::impairment;
use cacheplane_proto::v1::{
    FaultsOrder, HealthOrder, ImpairRequest, LinksOrder, Outcome, OutcomeKind, ServerAddress,
};
use cacheplane_runtime::client::{Order, describe};
use cacheplane_scenario::{Change, Health, under_faults};

use crate::Console;
use crate::servers::TIMEOUT;
use crate::subscribers::{Kind, Receipts, Subscriber, outcome, unreached};

#[derive(Default)]
struct Broken {
    /// By router.
    links: HashMap<String, ImpairRequest>,
    processes: HealthOrder,
}

impl Broken {
    /// Sends a process its part, unless it has that already.
    fn order(&self, to: &Subscriber, receipts: &mut Receipts) {
        let of_router = |name: &String| Some((name.clone(), self.links.get(name)?.clone()));
        let (order, is_sound) = match to.kind {
            Kind::Server(Role::Router) => {
                let routers: HashMap<_, _> = to.names.iter().filter_map(of_router).collect();
                let is_sound = routers.is_empty();
                (Order::Links(LinksOrder { routers }), is_sound)
            }
            Kind::Supervisor => {
                (Order::Health(self.processes.clone()), self.processes == HealthOrder::default())
            }
            _ => return,
        };
        let news = (!is_sound).then(|| order.clone());
        if std::mem::replace(&mut *to.last_faults.lock().unwrap(), news.clone()) != news {
            receipts.send(to, order);
        }
    }
}

impl Console {
    /// Tells each process what has changed for it.
    pub(super) fn order_faults(self: &Arc<Self>) -> Receipts {
        let (broken, mut receipts) = (self.broken(), Receipts::default());
        self.subscribers.all().iter().for_each(|to| broken.order(to, &mut receipts));
        for name in self.base.scenario().control.routers.keys() {
            let Some(id) = self.base.network().router_named(name) else { continue };
            let request = broken.links.get(name).cloned().unwrap_or_default();
            let before = self.faults.state.lock().unwrap().outside.insert(id, request.clone());
            if before.unwrap_or_default() != request {
                let (console, process) = (self.clone(), format!("router {name}"));
                receipts.add(async move {
                    let call = console
                        .servers
                        .call(id, TIMEOUT, |mut it| async move { it.impair(request).await });
                    match call.await {
                        Ok(_) => outcome(process, OutcomeKind::Taken, String::new()),
                        Err(status) => outcome(process, OutcomeKind::Refused, describe(&status)),
                    }
                });
            }
        }
        receipts
    }

    pub(crate) fn send_first_faults(&self, to: &Subscriber) {
        let mut receipts = Receipts::default();
        self.broken().order(to, &mut receipts);
        let by_hand = self.faults.active().into_iter().filter(|entry| entry.id != 0);
        let descriptions: Vec<_> = by_hand.map(|entry| entry.fault.to_string()).collect();
        if to.kind == Kind::Load && !descriptions.is_empty() {
            receipts.send(to, Order::Faults(FaultsOrder { descriptions }));
        }
    }

    pub(super) fn tell_loads(&self, description: &str) -> Receipts {
        let (mut receipts, descriptions) = (Receipts::default(), vec![description.to_owned()]);
        let order = Order::Faults(FaultsOrder { descriptions });
        for load in self.subscribers.all().iter().filter(|it| it.kind == Kind::Load) {
            receipts.send(load, order.clone());
        }
        receipts
    }

    /// The routers at the ends of these links that cannot be told of them now.
    pub(super) fn absent_ends(&self, changes: &[Change]) -> Vec<Outcome> {
        let ends = changes.iter().filter_map(|change| match change {
            Change::Link(ends, _) => Some(ends.map(|id| &self.base.network().router(id).name)),
            Change::Health(..) => None,
        });
        let (mut ends, subscribers): (BTreeSet<_>, _) =
            (ends.flatten().collect(), self.subscribers.all());
        let routers = subscribers.iter().filter(|it| it.is(Role::Router)).flat_map(|it| &it.names);
        for name in routers.chain(self.base.scenario().control.routers.keys()) {
            ends.remove(name);
        }
        ends.into_iter().map(|name| unreached(format!("router {name}"))).collect()
    }

    fn broken(&self) -> Broken {
        let (active, network, mut broken) =
            (self.faults.active(), self.base.network(), Broken::default());
        self.faults.count.set(active.len() as f64);
        let faults = active.iter().filter(|entry| !entry.ends_by_itself).map(|entry| &entry.fault);
        for change in under_faults(faults, network).expect("each was checked when it came") {
            match change {
                Change::Link(ends, condition) => {
                    let [a, b] = ends.map(|id| &network.router(id).name);
                    for (here, there) in [(a, b), (b, a)] {
                        broken
                            .links
                            .entry(here.clone())
                            .or_default()
                            .links
                            .push(impairment(there, condition));
                    }
                }
                Change::Health(process, health) => {
                    let (role, name) = process.describe(network);
                    let (role, name) = (role.into(), name.unwrap_or_default().into());
                    let HealthOrder { crashed, paused } = &mut broken.processes;
                    let list = if health == Health::Paused { paused } else { crashed };
                    list.push(ServerAddress { role, name, address: String::new() });
                }
            }
        }
        broken
    }
}
