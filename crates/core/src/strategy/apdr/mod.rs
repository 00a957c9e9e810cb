//! `apdr`: placement, discovery and replacement by commitment (Liu, Yu, Cai and Gao, Journal of
//! Software 24(8), 2013).
//!
//! A request collects each router's free space and idle ports. Whoever answers gets a summary that
//! says how long each router must keep a copy. Since all of them see it, each knows where the
//! others' copies are, and until when.

mod notes;
mod summaries;

use std::time::Duration;

use notes::{Note, Notes};
use serde::{Deserialize, Serialize};
use summaries::{Question, Summaries};

use super::{
    Admission, Departure, Detour, InvalidSetting, Needs, Passage, Reply, Settings, Source, Strategy,
};
use crate::Time;
use crate::control::Notice;
use crate::control::css::{Hop, Parameters, Path};
use crate::network::{Port, RouterId};
use crate::packet::{Data, Failure, Field, Key, Request};
use crate::router::Context;
use crate::store::Policy;

// Each is a list with one value for each router of the path, starting at the consumer's.
const ROUTER: Field<RouterId> = Field::new(1);
const IDLE_PORTS: Field<u32> = Field::new(2);
const FREE: Field<u64> = Field::new(3);
const COMMITMENT: Field<Duration> = Field::new(4);

// What the paper calls overhead: the fields on every link, and the size of each summary.
const FIELD_BYTES: &str = "field_bytes";
const SUMMARIES: &str = "summaries";
const ROUTERS_WITH_ROOM: &str = "routers_with_room";

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ApdrSettings {
    beta: f64,
    gamma: f64,
    #[serde(with = "humantime_serde")]
    time_unit: Duration,
    /// Whether requests are sent to the copies that routers have noted.
    discovery: bool,
    /// How long data waits for its summary.
    #[serde(with = "humantime_serde")]
    css_wait: Duration,
    /// How long before its copy a note expires, beyond the time that travel takes.
    #[serde(with = "humantime_serde")]
    margin: Duration,
}

impl Default for ApdrSettings {
    fn default() -> Self {
        let Parameters { beta, gamma, time_unit } = Parameters::default();
        let [css_wait, margin] = [50, 250].map(Duration::from_millis);
        Self { beta, gamma, time_unit, discovery: true, css_wait, margin }
    }
}

impl ApdrSettings {
    fn parameters(&self) -> Parameters {
        Parameters { beta: self.beta, gamma: self.gamma, time_unit: self.time_unit }
    }
}

impl Settings for ApdrSettings {
    const NAME: &'static str = "apdr";

    fn build(&self) -> impl Strategy {
        Apdr {
            summaries: Summaries::new(self.parameters(), self.css_wait),
            notes: Notes::new(),
            discovery: self.discovery,
            margin: self.margin,
            sizes: MeanSize::default(),
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        let weights = 0.0..=1000.0;
        let units = Duration::from_millis(1)..=Duration::from_secs(86_400);
        InvalidSetting::unless(weights.contains(&self.beta), "beta", "from 0 to 1000")?;
        InvalidSetting::unless(weights.contains(&self.gamma), "gamma", "from 0 to 1000")?;
        InvalidSetting::unless(units.contains(&self.time_unit), "time_unit", "from 1ms to 24h")?;
        InvalidSetting::unless(self.css_wait <= Duration::from_secs(1), "css_wait", "at most 1s")
    }

    fn counters(&self) -> &[&'static str] {
        &[FIELD_BYTES, SUMMARIES, ROUTERS_WITH_ROOM]
    }

    fn needs(&self) -> Needs {
        Needs { css: Some(self.parameters()), own_eviction: true, ..Needs::default() }
    }
}

struct Apdr {
    summaries: Summaries,
    notes: Notes,
    discovery: bool,
    margin: Duration,
    sizes: MeanSize,
}

#[derive(Default)]
struct MeanSize {
    total: u128,
    objects: u128,
}

impl MeanSize {
    fn add(&mut self, size: u64) {
        self.total += u128::from(size);
        self.objects += 1;
    }

    fn get(&self) -> u64 {
        (self.total / self.objects.max(1)) as u64
    }
}

impl Apdr {
    /// Notes the copies at `routers`, which lie one after another through `port`. None of their
    /// commitments starts before `since`.
    fn note(
        &mut self,
        cx: &Context,
        key: &Key,
        port: Port,
        since: Time,
        routers: impl Iterator<Item = (RouterId, Duration)>,
    ) {
        if !self.discovery {
            return;
        }
        let network = cx.network();
        // A request may queue for as long as the last exchange took.
        let mut early = cx.real_time(self.margin).saturating_add(cx.now() - since);
        let mut at = cx.router();
        for (hops, (holder, commitment)) in (1..).zip(routers) {
            let Some(link) = network.port_to(at, holder) else { return };
            early = early.saturating_add(network.ports(at)[link.index()].wire.delay);
            at = holder;
            let expires = since + commitment.saturating_sub(early);
            self.notes.add(key, Note { holder, port, hops, expires }, cx.now());
        }
    }
}

impl Strategy for Apdr {
    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        let note = self.notes.nearest(&request.key, cx.now())?;
        let origin = cx.route_to_origin(request.location?).map_or(u32::MAX, |route| route.hops);
        if note.hops >= origin.min(request.progress.distance) {
            return None;
        }
        cx.explain(|| format!("knows of a committed copy at distance {}", note.hops));
        // The way that the data took, so that the request cannot get there before it.
        Some(Detour::to(note.holder).by(note.port, note.hops))
    }

    fn request_out(&mut self, cx: &mut Context, request: &mut Request, departure: &mut Departure) {
        let ports = cx.network().ports(cx.router()).len() as u32;
        request.fields.push(ROUTER, cx.router());
        request.fields.push(IDLE_PORTS, ports.saturating_sub(departure.waiting_ports));
        request.fields.push(FREE, cx.store().free());
        cx.increment(FIELD_BYTES, request.fields.wire_size());
        departure.reserve = cx.store().unit().weight(request.size.unwrap_or(self.sizes.get()));
    }

    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        let fields = &request.fields;
        let hops = fields.list(IDLE_PORTS).zip(fields.list(FREE));
        let hops = hops.map(|(idle_ports, free)| Hop { idle_ports, free });
        let (routers, hops): (Vec<_>, Vec<_>) = fields.list(ROUTER).zip(hops).unzip();
        if hops.is_empty() {
            data.fields = Default::default();
            return Reply::Now;
        }
        let (distance, own_copy) = if by == Source::Origin {
            (0, None)
        } else {
            let route = request.location.and_then(|origin| cx.route_to_origin(origin));
            let until = cx.store().get(&data.key).and_then(|copy| copy.committed_until);
            (route.map_or(1, |route| route.hops), Some(until.unwrap_or_default()))
        };
        let path = Path { size: cx.store().unit().weight(data.payload.size()), distance, hops };
        let with_room = path.hops.iter().filter(|hop| hop.free >= path.size).count();
        cx.increment(SUMMARIES, 1);
        cx.increment(ROUTERS_WITH_ROOM, with_room as u64);
        cx.explain(|| format!("asks for a summary of {} routers", routers.len()));
        Reply::Hold(self.summaries.ask(cx, Question { path, routers, own_copy }))
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        self.sizes.add(data.payload.size());
        let mut path = commitments(data).skip((passage.position as usize).saturating_sub(1));
        let Some((_, own)) = path.next().filter(|&(router, _)| router == cx.router()) else {
            return Admission::Skip("the data carries no summary for it");
        };
        self.note(cx, &data.key, passage.from, passage.since, path);
        if own.is_zero() {
            return Admission::Skip("it had no free space when the request passed");
        }
        cx.explain(|| format!("is committed for {:.1} s", own.as_secs_f64()));
        Admission::Commit(own, "the summary says so")
    }

    fn data_out(&mut self, cx: &mut Context, data: &mut Data, port: Port) {
        cx.increment(FIELD_BYTES, data.fields.wire_size());
        let Some(next) = cx.network().neighbour(cx.router(), port) else { return };
        let path: Vec<_> = commitments(data).collect();
        let is_this_link = |pair: &[(RouterId, _)]| [pair[0].0, pair[1].0] == [next, cx.router()];
        if let Some(below) = path.windows(2).position(is_this_link) {
            self.note(cx, &data.key, port, cx.now(), path[..=below].iter().rev().copied());
        }
    }

    fn failed(&mut self, _: &mut Context, key: &Key, _: Failure) {
        // The copy may be out of reach, and the consumer's retry must not go the same way.
        self.notes.forget(key);
    }

    fn notice(&mut self, cx: &mut Context, notice: Notice) {
        if let Notice::Summary { ticket, summary } = notice {
            self.summaries.answered(cx, ticket, &summary);
        }
    }

    fn timer(&mut self, cx: &mut Context) {
        self.summaries.stop_waiting(cx);
    }

    fn policy(&self) -> Option<Policy> {
        Some(Policy::Lfu)
    }

    fn prefers_longest_path(&self) -> bool {
        true
    }
}

fn commitments(data: &Data) -> impl Iterator<Item = (RouterId, Duration)> {
    data.fields.list(ROUTER).zip(data.fields.list(COMMITMENT))
}
