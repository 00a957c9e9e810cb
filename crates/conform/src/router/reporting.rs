//! How a router uses its popularity node.

use std::collections::BTreeMap;

use cacheplane_proto::v1::session_request::Message;
use cacheplane_proto::v1::{
    PeerKind, Ranked, Registration, Report, StatusRequest, StatusResponse, Unit,
};

use super::stage::Stage;
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    registration: "A session starts with a registration of its name, incarnation and unit",
    reports: "Its reports' sequence rises, and their counts are its consumers' requests",
    lost_session: "After a lost session it registers again, and its sequence goes on",
    ranking: "Under `ca`, it keeps the object that is ranked first, and none that is unranked",
];

const MAX_COUNTS: usize = 2048;

/// The status of a router that has one of `strategies`, and so a popularity node.
async fn reporter(probe: &Probe<'_>, strategies: &[&str]) -> Verdict<StatusResponse> {
    let status = probe.connect().await?.call(StatusRequest {}).await?;
    let has_consumers = status.links.iter().any(|it| it.kind() == PeerKind::Consumer);
    let reports = has_consumers && strategies.contains(&status.strategy.as_str());
    if probe.target.play_popularity.is_none() || !reports {
        let strategies = strategies.join(" or ");
        return Err(Stop::skip(&format!(
            "needs --play-popularity, and a router with consumers and the strategy {strategies}"
        )));
    }
    Ok(status)
}

/// Ends the router's session, and gives the first message of its next one.
async fn new_session(probe: &Probe<'_>) -> Verdict<Registration> {
    probe.played.popularity.end_sessions();
    loop {
        match probe.played.popularity.heard().into_iter().next().map(|it| it.message) {
            None => probe.pause("a session").await?,
            Some(Some(Message::Registration(registration))) => return Ok(registration),
            Some(other) => return Err(Stop::fail("a registration first", other)),
        }
    }
}

/// A router's reports, counted as a node must count them.
#[derive(Default)]
struct Tally {
    /// How many of the session's messages have been read.
    read: usize,
    last: Report,
    counts: BTreeMap<String, u64>,
}

impl Tally {
    /// A stage at a router that reports every request, and has just registered.
    async fn start<'a>(probe: &'a Probe<'a>) -> Verdict<(Stage<'a>, Registration, Self)> {
        let settings = reporter(probe, &["ca", "planned"]).await?.settings;
        if settings.get("strategy.ca.sample").is_some_and(|it| it.parse() != Ok(1.0)) {
            return Err(Stop::skip("needs strategy.ca.sample = 1"));
        }
        let stage = Stage::set(probe).await?;
        let registration = new_session(probe).await?;
        Ok((stage, registration, Self::default()))
    }

    fn add(&mut self, probe: &Probe<'_>, report: Report) -> Verdict {
        // One that may not have arrived can be sent again.
        if report == self.last && report.sequence > 0 {
            return Ok(());
        }
        let expected = format!("a sequence above {}", self.last.sequence);
        require(report.sequence > self.last.sequence, &expected, &report)?;
        require(report.counts.len() <= MAX_COUNTS, "at most 2,048 counts", &report)?;
        for count in &report.counts {
            require((1..=1024).contains(&count.sid.len()), "a SID of 1 to 1,024 bytes", count)?;
            if let Some(rest) = count.sid.strip_prefix(&probe.sid("")) {
                *self.counts.entry(rest.into()).or_default() += u64::from(count.count);
            }
        }
        self.last = report;
        Ok(())
    }

    /// Asks for `marker` until it is reported, as the requests before it have then been.
    async fn catch_up(&mut self, stage: &mut Stage<'_>, marker: &str) -> Verdict {
        let probe = stage.router.probe;
        while !self.counts.contains_key(marker) {
            stage.sample(marker).await?;
            probe.pause(&format!("a report of {}", probe.sid(marker))).await?;
            for request in probe.played.popularity.heard().into_iter().skip(self.read) {
                self.read += 1;
                if let Some(Message::Report(report)) = request.message {
                    self.add(probe, report)?;
                }
            }
        }
        Ok(())
    }
}

async fn registration(probe: &Probe<'_>) -> Verdict {
    let status = reporter(probe, &["ca", "planned"]).await?;
    let registration = new_session(probe).await?;
    let in_bytes = status.store.unwrap_or_default().in_bytes;
    let unit = if in_bytes { Unit::Bytes } else { Unit::Objects };
    let told = (&registration.router, registration.incarnation, registration.unit());
    same("name, incarnation and unit", told, (&status.name, status.incarnation, unit))?;
    let region = registration.region;
    let is_name = (1..=255).contains(&region.len()) && !region.contains(char::is_control);
    require(is_name, "a region of 1 to 255 bytes without control characters", region)
}

async fn reports(probe: &Probe<'_>) -> Verdict {
    let (mut stage, _, mut tally) = Tally::start(probe).await?;
    tally.catch_up(&mut stage, "/marker/0").await?;
    for round in 1..=2 {
        for rest in ["/a", "/b", "/a", "/a"] {
            stage.sample(rest).await?;
        }
        tally.catch_up(&mut stage, &format!("/marker/{round}")).await?;
        let counts = ["/a", "/b"].map(|rest| tally.counts.get(rest).copied().unwrap_or(0));
        same("the counts", counts, [3 * round, round])?;
    }
    Ok(())
}

async fn lost_session(probe: &Probe<'_>) -> Verdict {
    let (mut stage, first, mut tally) = Tally::start(probe).await?;
    tally.catch_up(&mut stage, "/before").await?;
    let again = new_session(probe).await?;
    let who = |it: Registration| (it.router, it.incarnation, it.region);
    same("name, incarnation and region", who(again), who(first))?;
    tally.read = 0;
    tally.catch_up(&mut stage, "/after").await
}

async fn ranking(probe: &Probe<'_>) -> Verdict {
    if reporter(probe, &["ca"]).await?.store.unwrap_or_default().capacity == 0 {
        return Err(Stop::skip("needs a router that has a store"));
    }
    let mut stage = Stage::set(probe).await?;
    probe.played.popularity.rank(vec![Ranked {
        sid: probe.sid("/first-rank"),
        value: 9.0,
        size: 1,
    }]);
    loop {
        stage.deliver("/unranked", b"x").await?;
        same("no copy of what is unranked,", stage.router.holds("/unranked").await?, None)?;
        stage.deliver("/first-rank", b"x").await?;
        if stage.router.holds("/first-rank").await?.is_some() {
            let age = stage.router.call(StatusRequest {}).await?.ranking_age_nanos;
            return require(age.is_some(), "the ranking's age in Status", age);
        }
        probe.pause("a copy of what is ranked first").await?;
    }
}
