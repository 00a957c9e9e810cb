//! How a router uses the CSS service.

use std::time::Instant;

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{
    DataPacket, Hop, PurgeRequest, RequestPacket, StatusRequest, SummarizeRequest,
};

use super::data;
use super::fields::{fields, words};
use super::relay::Relay;
use super::stage::Stage;
use crate::Check;
use crate::played::css::{Css, Mode};
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    summary_path: "It asks for a summary of the request's path, and the data carries the answer",
    commitment: "A committed copy shows its time, outlasts newer ones, and can be purged",
    silent_css: "Data is delivered although the CSS service keeps silent",
];

const HOUR: u64 = 3_600_000_000_000;

async fn played<'a>(probe: &'a Probe<'a>) -> Verdict<&'a Css> {
    let strategy = probe.connect().await?.call(StatusRequest {}).await?.strategy;
    if probe.target.play_css.is_none() || strategy != "apdr" {
        return Err(Stop::skip("needs --play-css, and the strategy apdr"));
    }
    Ok(&probe.played.css)
}

impl Relay<'_> {
    /// The near origin serves a request from `below`. Gives that request as it left, and the data.
    async fn serve_near(&mut self, rest: &str, below: u64) -> Verdict<(RequestPacket, DataPacket)> {
        let (location, fields) = (Some(self.near), fields(&[(1, below), (2, 3), (3, 777)]));
        let request = RequestPacket { location, fields, distance: 2, ..self.transit(rest) };
        self.downstream.send(Kind::Request(request));
        let request = self.stage.origin.request(rest).await?;
        self.stage.origin.send(Kind::Data(data(&request, "content")));
        Ok((request, self.downstream.data(1, b"content").await?))
    }
}

async fn summary_path(probe: &Probe<'_>) -> Verdict {
    let (css, mut relay) = (played(probe).await?, Relay::set(probe).await?);
    let numbers = relay.numbers().await?;
    let routers = [numbers.downstream, numbers.own].map(u64::from);
    css.set_mode(Mode::Committing(HOUR));
    let mut tries = 0;
    // The router may have yet to reach the service, or may have stopped waiting for it.
    let (request, data) = loop {
        let (request, data) = relay.serve_near(&format!("/{tries}"), routers[0]).await?;
        if words(&data.fields, 4).iter().any(|&nanos| nanos >= HOUR) {
            break (request, data);
        }
        probe.pause("data with the service's commitments").await?;
        tries += 1;
    };
    let hops = words(&request.fields, 2).into_iter().zip(words(&request.fields, 3));
    let hops = hops.map(|(idle, free)| Hop { idle_ports: idle as u32, free }).collect();
    let size = if relay.status.store.unwrap_or_default().in_bytes { 7 } else { 1 };
    let path = css.path(|path| path.hops.iter().any(|hop| hop.free == 777));
    same(
        "the path",
        path,
        Some(SummarizeRequest { size, distance: 0, hops, ..Default::default() }),
    )?;
    same("the data's routers", words(&data.fields, 1), routers)?;
    same("the data's commitments", words(&data.fields, 4), [HOUR, 2 * HOUR])
}

async fn commitment(probe: &Probe<'_>) -> Verdict {
    let (css, mut stage) = (played(probe).await?, Stage::set(probe).await?);
    let status = stage.router.call(StatusRequest {}).await?;
    let store = status.store.filter(|it| !it.in_bytes && (1..=500).contains(&it.capacity));
    let capacity = store.ok_or(Stop::skip("needs a store of 1 to 500 objects"))?.capacity;
    let purge = PurgeRequest { target: Some(Target::Sid(probe.sid("/a"))), network: false };
    let (started, given) = (Instant::now(), 1000 * HOUR);
    css.set_mode(Mode::Committing(given));
    let left = loop {
        stage.deliver("/a", b"content").await?;
        let copy = stage.router.holds("/a").await?;
        // Until it reaches the service, the router works out a much shorter one itself.
        if let Some(left) = copy.and_then(|it| it.committed_nanos).filter(|&it| it > HOUR) {
            break left;
        }
        stage.router.call(purge.clone()).await?;
        probe.pause("a copy with the service's commitment").await?;
    };
    let passed = (started.elapsed().as_nanos() as f64 * status.speed) as u64;
    let possible = given.saturating_sub(passed)..=given;
    require(possible.contains(&left), &format!("committed_nanos in {possible:?}"), left)?;

    css.set_mode(Mode::Committing(HOUR));
    for n in 0..=capacity {
        stage.deliver(&format!("/newer/{n}"), b"content").await?;
    }
    let copy = stage.router.holds("/a").await?;
    require(copy.is_some(), "the committed copy, after a store's worth of newer ones", copy)?;
    same("purged", stage.router.call(purge).await?.purged, 1)
}

async fn silent_css(probe: &Probe<'_>) -> Verdict {
    let (css, mut stage) = (played(probe).await?, Stage::set(probe).await?);
    css.set_mode(Mode::Silent);
    for n in 0.. {
        stage.deliver(&format!("/{n}"), b"content").await?;
        if css.path(|path| !path.hops.is_empty()).is_some() {
            break;
        }
        probe.pause("a path at the CSS service").await?;
    }
    Ok(())
}
