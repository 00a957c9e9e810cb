//! The popularity node.

mod rankings;
mod sessions;

use std::collections::BTreeMap;
use std::time::Duration;

use cacheplane_proto::v1::session_request::Message as Request;
use cacheplane_proto::v1::session_response::Message as Response;
use cacheplane_proto::v1::{Count, Ranking, Registration, Report, SessionRequest, Terms, Unit};

use crate::probe::{Client, Probe, Stream};
use crate::verdict::{Stop, Verdict, require, shown};
use crate::{Suite, server};

pub(crate) const SUITE: Suite = Suite {
    service: "cacheplane.v1.PopularityService",
    together: &[server::CHECKS, rankings::CHECKS, sessions::CHECKS],
    in_turn: &[],
};

/// A check waits for up to four periods.
const MAX_PERIOD: Duration = Duration::from_secs(60);
const MAX_PERIODS: u32 = 5;

pub(crate) fn message(message: Request) -> SessionRequest {
    SessionRequest { message: Some(message) }
}

impl Probe<'_> {
    pub(crate) fn registration(&self, router: &str, region: &str) -> Registration {
        Registration {
            router: self.name(router),
            incarnation: 1,
            region: self.name(region),
            list_length: 100,
            unit: Unit::Objects.into(),
            period_nanos: 0,
        }
    }

    pub(crate) fn count(&self, rest: &str, count: u32) -> Count {
        Count { sid: self.sid(rest), count, ..Default::default() }
    }
}

/// A registered router.
pub(crate) struct Session<'a> {
    probe: &'a Probe<'a>,
    stream: Stream<'a, SessionRequest>,
    terms: Terms,
}

impl<'a> Session<'a> {
    pub(crate) async fn open(client: &Client<'a>, registration: Registration) -> Verdict<Self> {
        let mut stream = client.open();
        stream.send(message(Request::Registration(registration)));
        match stream.next("Terms").await?.message {
            Some(Response::Terms(terms)) => Ok(Self { probe: client.probe, stream, terms }),
            other => Err(Stop::fail("Terms", other)),
        }
    }

    /// The usual router of a check that waits for rankings.
    async fn first(client: &Client<'a>) -> Verdict<Self> {
        let session = Self::open(client, client.probe.registration("router", "region")).await?;
        if session.period() > MAX_PERIOD {
            return Err(Stop::skip("needs a period of at most a minute"));
        }
        client.probe.allow(session.period() * MAX_PERIODS);
        Ok(session)
    }

    fn period(&self) -> Duration {
        Duration::from_nanos(self.terms.period_nanos)
    }

    pub(crate) fn send(&self, sequence: u64, counts: Vec<Count>) {
        self.stream.send(message(Request::Report(Report { sequence, counts })));
    }

    fn report(&self, sequence: u64, counts: &[(&str, u32)]) {
        self.send(sequence, counts.iter().map(|&(rest, n)| self.probe.count(rest, n)).collect());
    }

    async fn ranking(&mut self) -> Verdict<Ranking> {
        loop {
            if let Some(Response::Ranking(it)) = self.stream.next("a ranking").await?.message {
                return Ok(it);
            }
        }
    }

    async fn ranking_with_entries(&mut self) -> Verdict<Ranking> {
        loop {
            let ranking = self.ranking().await?;
            if !ranking.entries.is_empty() {
                return Ok(ranking);
            }
        }
    }
}

/// What a region's values must be.
///
/// A report may land on either side of a period's end. So each one starts with a SID that no other
/// has, and the first ranking with that SID shows which period the report fell in.
#[derive(Default)]
struct Model {
    values: BTreeMap<String, f64>,
    to_land: Vec<Vec<(String, u32)>>,
    epoch: Option<u64>,
}

impl Model {
    /// Sends a report that must count.
    fn report(&mut self, session: &Session<'_>, sequence: u64, counts: &[(&str, u32)]) {
        session.report(sequence, counts);
        self.to_land.push(counts.iter().map(|&(rest, n)| (session.probe.sid(rest), n)).collect());
    }

    /// Holds rankings to the model, until every report has landed.
    async fn wait_for_ranking(&mut self, session: &mut Session<'_>) -> Verdict<Ranking> {
        loop {
            let ranking = session.ranking().await?;
            if self
                .epoch
                .replace(ranking.epoch)
                .is_some_and(|it| ranking.epoch > it.saturating_add(1))
            {
                return Err(Stop::skip("rankings were skipped; give the node a longer period"));
            }
            self.end_period(&ranking, session.terms.gamma);
            self.judge(&ranking)?;
            if self.to_land.is_empty() {
                return Ok(ranking);
            }
        }
    }

    fn end_period(&mut self, ranking: &Ranking, gamma: f64) {
        let is_ranked = |sid: &String| ranking.entries.iter().any(|entry| entry.sid == *sid);
        let mut counts = BTreeMap::<String, f64>::new();
        for (sid, count) in self.to_land.extract_if(.., |report| is_ranked(&report[0].0)).flatten()
        {
            *counts.entry(sid).or_default() += f64::from(count);
        }
        for (sid, value) in &mut self.values {
            *value = gamma * counts.remove(sid).unwrap_or(0.0) + (1.0 - gamma) * *value;
        }
        self.values.extend(counts.into_iter().filter(|&(_, count)| count > 0.0));
    }

    fn judge(&self, ranking: &Ranking) -> Verdict {
        let given: BTreeMap<_, _> = ranking.entries.iter().map(|it| (&it.sid, it.value)).collect();
        let exact: BTreeMap<_, _> = self.values.iter().filter(|(_, value)| **value > 0.0).collect();
        let is_near = |(sid, &exact): (&&String, &&f64)| {
            given.get(sid).is_some_and(|given| (given - exact).abs() <= 1e-9 * exact)
        };
        let holds = ranking.entries.len() == exact.len() && exact.iter().all(is_near);
        require(holds, &format!("in epoch {}, the values {}", ranking.epoch, shown(&exact)), &given)
    }
}
