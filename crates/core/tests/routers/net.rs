//! A network whose packets take no time, and whose clock moves only when a test moves it.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane_core::control::css::{Parameters, Path};
use cacheplane_core::control::resolver::{Namespace, Record, Scope};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::*;
use cacheplane_core::packet::{Data, Failure, Key, Packet, Payload, Purged, Request, Version};
use cacheplane_core::router::{Action, Config, Counter, Router};
use cacheplane_core::strategy::Registry;
use cacheplane_core::{Sid, Time};

/// Routers r0, r1, … with these capacities and links of 1 ms, and the origin `o0` at r0.
pub fn describe(capacities: &[u64], links: &[[u32; 2]], consumers: &[u32]) -> Description {
    let wire = Wire { delay: Duration::from_millis(1), bandwidth: None };
    let router = |(i, &capacity)| Node { name: format!("r{i}"), capacity };
    let consumer = |(i, &at)| Host { name: format!("c{i}"), router: RouterId(at) };
    Description {
        routers: capacities.iter().enumerate().map(router).collect(),
        links: links.iter().map(|ends| Link { ends: ends.map(RouterId), wire }).collect(),
        consumers: consumers.iter().enumerate().map(consumer).collect(),
        origins: vec![Host { name: "o0".into(), router: RouterId(0) }],
        ..Description::default()
    }
}

/// A line with the origin at one end and a consumer at the other.
pub fn line(capacities: &[u64]) -> Description {
    let last = capacities.len() as u32 - 1;
    describe(capacities, &(0..last).map(|i| [i, i + 1]).collect::<Vec<_>>(), &[last])
}

pub fn sid(name: &str) -> Sid {
    Sid::new(name).unwrap()
}

pub fn record(name: &str, scope: Scope, locations: &[&str]) -> Record {
    let locations = locations.iter().map(|&name| name.into()).collect();
    Record { name: sid(name), scope, locations, size: Some(5), digest: None }
}

pub struct Net {
    pub network: Arc<Network>,
    pub routers: Vec<Router>,
    pub now: Time,
    pub namespace: Option<Namespace>,
    pub css: Option<Parameters>,
    /// What origins send; with `None` they are silent.
    pub content: Option<&'static str>,
    /// How long each version holds, if origins make versions.
    pub freshness: Option<Duration>,
    pub explanations: Vec<Box<str>>,
    pub queries: Vec<(RouterId, Query)>,
    pub endings: Vec<Result<Data, Failure>>,
    pub purged: Vec<Purged>,
    in_flight: Vec<(RouterId, Port, Packet)>,
}

impl Net {
    pub fn new(description: Description, strategy: &str) -> Self {
        Self::with(description, strategy, serde_json::json!({}), |_| {})
    }

    pub fn with(
        description: Description,
        strategy: &str,
        settings: serde_json::Value,
        adjust: impl Fn(&mut Config),
    ) -> Self {
        let network = Arc::new(Network::new(description).unwrap());
        let strategy = Registry::builtin().configure(strategy, &settings).unwrap().unwrap();
        let start = |id| {
            let mut config = Config::new(network.clone(), id, strategy.clone());
            let has_consumer = network.description().consumers.iter().any(|c| c.router == id);
            config.region = has_consumer.then(|| "region".into());
            adjust(&mut config);
            Router::new(config, Time::ZERO)
        };
        Self {
            routers: network.routers().map(start).collect(),
            network,
            now: Time::ZERO,
            namespace: Some([record("/", Scope::Prefix, &["o0"])].into_iter().collect()),
            css: Some(Parameters::default()),
            content: Some("hello"),
            freshness: None,
            explanations: Vec::new(),
            queries: Vec::new(),
            endings: Vec::new(),
            purged: Vec::new(),
            in_flight: Vec::new(),
        }
    }

    pub fn send(&mut self, consumer: u32, name: &str) {
        self.ask(consumer, sid(name).into());
    }

    pub fn ask(&mut self, consumer: u32, key: Key) {
        let (router, port) = self.network.consumer_at(ConsumerId(consumer));
        let request = Request::new(key, consumer.into());
        self.inject(router.0, port, Packet::Request(request.into()));
    }

    pub fn inject(&mut self, router: u32, port: Port, packet: Packet) {
        self.in_flight.push((RouterId(router), port, packet));
    }

    /// Sends one request, which must end at once.
    #[track_caller]
    pub fn get(&mut self, consumer: u32, name: &str) -> Result<Data, Failure> {
        self.send(consumer, name);
        self.drain();
        assert_eq!(self.endings.len(), 1, "{:?}", self.endings);
        self.endings.remove(0)
    }

    pub fn tell(&mut self, router: u32, notice: Notice) {
        self.routers[router as usize].handle_notice(self.now, notice);
    }

    pub fn set_link(&mut self, ends: [u32; 2], up: bool) {
        let [a, b] = ends.map(RouterId);
        for (at, to) in [(a, b), (b, a)] {
            let port = self.network.port_to(at, to).unwrap();
            self.routers[at.index()].handle_link(self.now, port, up);
        }
        self.drain();
    }

    pub fn wait(&mut self, millis: u64) {
        self.drain();
        self.now = self.now + Duration::from_millis(millis);
        self.drain();
    }

    pub fn drain(&mut self) {
        while self.step() {}
    }

    /// Moves every packet one hop, handles the timers that are due, and says whether anything happened.
    pub fn step(&mut self) -> bool {
        for (at, port, packet) in std::mem::take(&mut self.in_flight) {
            self.routers[at.index()].handle_packet(self.now, port, packet);
        }
        let mut busy = false;
        for id in self.network.routers() {
            let router = &mut self.routers[id.index()];
            if router.next_timer() <= self.now {
                router.handle_timer(self.now);
            }
            for action in router.actions().collect::<Vec<_>>() {
                busy = true;
                self.carry_out(id, action);
            }
        }
        busy
    }

    /// The routers that hold a copy.
    pub fn holders(&self, name: &str) -> Vec<usize> {
        let key = Key::from(sid(name));
        (0..self.routers.len()).filter(|&i| self.routers[i].store().get(&key).is_some()).collect()
    }

    pub fn total(&self, counter: Counter) -> u64 {
        self.routers.iter().map(|router| router.counters()[counter]).sum()
    }

    /// Each question to the CSS service so far, with the router that asked.
    pub fn summaries(&self) -> Vec<(u32, &Path)> {
        let paths = self.queries.iter().filter_map(|(router, query)| match query {
            Query::Summarize { path, .. } => Some((router.0, path)),
            _ => None,
        });
        paths.collect()
    }

    fn carry_out(&mut self, at: RouterId, action: Action) {
        match action {
            Action::Send(port, packet) => match (self.network.ports(at)[port.index()].peer, packet)
            {
                (Peer::Router(to, port), packet) => self.inject(to.0, port, packet),
                (Peer::Origin(_), Packet::Request(request)) => {
                    if let Some(content) = self.content {
                        let version = self.freshness.map(|it| Version::at(request.key.version, it));
                        let payload = Payload::from(Bytes::from(content)).with_version(version);
                        let data = Data::new(request.key, request.token, payload);
                        self.inject(at.0, port, Packet::Data(data.into()));
                    }
                }
                (Peer::Consumer(_), Packet::Data(data)) => self.endings.push(Ok(*data)),
                (Peer::Consumer(_), Packet::Refusal(it)) => self.endings.push(Err(it.failure)),
                (Peer::Origin(_), Packet::Purge(_)) => {}
                (Peer::Consumer(_), Packet::Purged(it)) => self.purged.push(*it),
                other => panic!("a host was sent {other:?}"),
            },
            Action::Ask(query) => {
                let notice = match (&*query, &self.namespace) {
                    (Query::Resolve(sid), Some(names)) => {
                        Some(Notice::Resolved(names.resolve(sid)))
                    }
                    (Query::Resolve(sid), None) => Some(Notice::Unresolved(sid.clone())),
                    (&Query::Summarize { ticket, ref path }, _) => {
                        self.css.map(|css| Notice::Summary { ticket, summary: css.summarize(path) })
                    }
                    _ => None,
                };
                notice.into_iter().for_each(|notice| self.tell(at.0, notice));
                self.queries.push((at, *query));
            }
            Action::Explain(line) => self.explanations.push(line),
        }
    }
}
