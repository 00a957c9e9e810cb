//! The prefixes that applications have registered. Each is published while it has a producer.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cacheplane_ndn::{Command, Name, Parameters, Status};
use cacheplane_runtime::lock;
use tokio::time::{sleep, timeout};

use crate::Face;
use crate::connection::Connection;

/// Of one connection.
const MAX_PREFIXES: usize = 256;
/// NFD's limit.
const MAX_COMPONENTS: usize = 32;
/// python-ndn waits for 1 s.
const PUBLISHING: Duration = Duration::from_millis(800);
/// Each command is a write to the resolver, which every router hears of.
const COMMAND_INTERVAL: Duration = Duration::from_millis(10);
const EXPIRY_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(crate) struct Routes {
    /// The latest last.
    by_prefix: HashMap<Name, Vec<Route>>,
    by_connection: HashMap<u64, BTreeSet<Name>>,
}

struct Route {
    to: Arc<Connection>,
    cost: u64,
    expires: Option<Instant>,
}

impl Routes {
    /// Of the longest prefix, the cheapest and then the latest producer, but not the `sender`.
    pub(crate) fn producer(&self, name: &Name, sender: Option<u64>) -> Option<Arc<Connection>> {
        let cheapest = |prefix| {
            let routes = self.by_prefix.get(&prefix)?.iter().rev();
            routes.filter(|it| Some(it.to.id) != sender).min_by_key(|it| it.cost)
        };
        Some(name.prefixes().take(MAX_COMPONENTS + 1).filter_map(cheapest).last()?.to.clone())
    }

    pub(crate) fn len(&self) -> usize {
        self.by_prefix.len()
    }

    /// Says whether its connection had room for it.
    fn add(&mut self, prefix: &Name, route: Route) -> bool {
        let own = self.by_connection.entry(route.to.id).or_default();
        if own.len() >= MAX_PREFIXES && !own.contains(prefix) {
            return false;
        }
        own.insert(prefix.clone());
        let routes = self.by_prefix.entry(prefix.clone()).or_default();
        routes.retain(|it| it.to.id != route.to.id);
        routes.push(route);
        true
    }

    /// Says whether that was the prefix's last producer.
    fn remove(&mut self, prefix: &Name, connection: u64) -> bool {
        self.by_connection.get_mut(&connection).map(|own| own.remove(prefix));
        let Some(routes) = self.by_prefix.get_mut(prefix) else { return false };
        routes.retain(|it| it.to.id != connection);
        routes.is_empty() && self.by_prefix.remove(prefix).is_some()
    }
}

impl Face {
    pub(crate) async fn obey(&self, command: &Command, from: &Arc<Connection>) -> Status {
        let outcome = match &command.parameters {
            Err(cause) => Err(Status(400, cause.to_string())),
            Ok(it) if ![0, from.id].contains(&it.connection) => {
                Err(Status(410, "a command can only be about its own connection".into()))
            }
            Ok(parameters) if command.registers => self.register(parameters, from).await,
            Ok(parameters) => {
                self.unregister(&parameters.prefix, from.id);
                Ok(())
            }
        };
        let count = if outcome.is_ok() { &self.series.obeyed } else { &self.series.refused };
        count.increment(1);
        outcome.err().unwrap_or_else(|| Status(200, "OK".into()))
    }

    pub(crate) async fn pause_after_command(&self) {
        sleep(COMMAND_INTERVAL).await;
    }

    pub(crate) fn unregister_all(&self, connection: u64) {
        let prefixes = lock(&self.routes).by_connection.remove(&connection);
        prefixes.iter().flatten().for_each(|prefix| self.unregister(prefix, connection));
    }

    pub(crate) async fn expire_registrations(&self) -> Infallible {
        loop {
            sleep(EXPIRY_INTERVAL).await;
            let (now, mut expired) = (Instant::now(), Vec::new());
            for (prefix, routes) in &lock(&self.routes).by_prefix {
                let over = routes.iter().filter(|it| it.expires.is_some_and(|at| at <= now));
                expired.extend(over.map(|it| (prefix.clone(), it.to.id)));
            }
            expired.iter().for_each(|(prefix, connection)| self.unregister(prefix, *connection));
        }
    }

    async fn register(&self, given: &Parameters, from: &Arc<Connection>) -> Result<(), Status> {
        let prefix = &given.prefix;
        if prefix.depth() > MAX_COMPONENTS || !prefix.can_be_published() {
            return Err(Status(414, "the prefix is too long".into()));
        } else if prefix.is_local() || !self.allowed.iter().any(|it| prefix.starts_with(it)) {
            return Err(Status(403, "the prefix is local, or not under ndn.prefixes".into()));
        }
        let expires = given.expiration.and_then(|it| Instant::now().checked_add(it));
        if !lock(&self.routes).add(prefix, Route { to: from.clone(), cost: given.cost, expires }) {
            return Err(Status(429, format!("a connection has at most {MAX_PREFIXES} prefixes")));
        }
        // Applications do not try again, so without a resolver it is published when there is one.
        if let Ok(Err(refusal)) = timeout(PUBLISHING, self.registrar.add(prefix.sid())).await {
            self.unregister(prefix, from.id);
            return Err(Status(403, format!("the resolver refuses it: {}", refusal.message())));
        }
        Ok(())
    }

    fn unregister(&self, prefix: &Name, connection: u64) {
        if lock(&self.routes).remove(prefix, connection) {
            self.registrar.remove(&prefix.sid());
        }
    }
}
