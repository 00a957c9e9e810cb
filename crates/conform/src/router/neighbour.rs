//! What passes between routers.

use std::time::{Duration, Instant};

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{
    DataPacket, Hello, ImpairRequest, Impairment, LinkStatePacket, PeerKind, RequestPacket,
    StatusRequest,
};

use super::stage::Stage;
use super::{Link, batch, data, hello};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    forwarding: "A neighbour's request goes to its location, and the data comes back",
    link_states: "A link's change is flooded, and told to a neighbour whose link comes up",
    own_old_state: "A router that hears its own state from before a restart goes on from there",
    invalid_neighbour: "A neighbour's packet with a number out of range is INVALID_ARGUMENT",
    impairment: "Impair takes a link down, loses or delays its packets, and mends it",
];

pub(super) fn neighbour(probe: &Probe<'_>) -> Verdict<Hello> {
    Ok(hello(PeerKind::Router, probe.target.router.as_ref().ok_or(Stop::skip("needs --router"))?))
}

/// A stage with a neighbour, and a request as that would send it.
async fn beside<'a>(probe: &'a Probe<'a>) -> Verdict<(Stage<'a>, Link<'a>, RequestPacket)> {
    let (hello, mut stage) = (neighbour(probe)?, Stage::set(probe).await?);
    let link = Link::open(&stage.router, hello).await?;
    // Only the network's description has the origin's number, but the router's requests show it.
    stage.consumer.ask("/sample", 1);
    let sample = stage.origin.request("/sample").await?;
    require(sample.location.is_some(), "a request with a location", &sample)?;
    let request =
        RequestPacket { location: sample.location, hops: 2, distance: 2, ..Default::default() };
    Ok((stage, link, request))
}

impl Stage<'_> {
    /// The neighbour asks, and the origin answers with the SID's last part.
    async fn serve(
        &mut self,
        link: &Link<'_>,
        usual: &RequestPacket,
        rest: &'static str,
    ) -> Verdict {
        link.send(Kind::Request(RequestPacket { key: link.probe.key(rest), ..usual.clone() }));
        let request = self.origin.request(rest).await?;
        same("hops", request.hops, 3)?;
        self.origin.send(Kind::Data(data(&request, rest)));
        Ok(())
    }

    /// Ends the origin's link, and gives the state in which the router says so.
    async fn lose_origin(&mut self, neighbour: &mut Link<'_>) -> Verdict<LinkStatePacket> {
        let links = self.router.call(StatusRequest {}).await?.links;
        let port =
            links.iter().position(|it| it.kind() == PeerKind::Origin && it.peer == self.location);
        self.origin.stream.close();
        let is_down =
            |state: &LinkStatePacket| state.down.iter().any(|&it| Some(it as usize) == port);
        neighbour.state("a link state with the origin's port down", is_down).await
    }
}

impl Link<'_> {
    pub(super) async fn state(
        &mut self,
        what: &str,
        wanted: impl Fn(&LinkStatePacket) -> bool,
    ) -> Verdict<LinkStatePacket> {
        self.find(what, |kind| match kind {
            Kind::LinkState(state) if wanted(&state) => Some(state),
            _ => None,
        })
        .await
    }
}

async fn forwarding(probe: &Probe<'_>) -> Verdict {
    let (mut stage, mut link, request) = beside(probe).await?;
    stage.serve(&link, &request, "/a").await?;
    same("hops", link.data(0, b"/a").await?.hops, 2)
}

async fn link_states(probe: &Probe<'_>) -> Verdict {
    let (mut stage, mut link, _) = beside(probe).await?;
    let down = stage.lose_origin(&mut link).await?;
    let mut newer = Link::open(&stage.router, neighbour(probe)?).await?;
    let is_as_new = |it: &LinkStatePacket| it.router == down.router && it.sequence >= down.sequence;
    let told = newer.state("the router's latest state", is_as_new).await?;
    same("the ports that are down,", &told.down, &down.down)?;
    let _origin = Link::open(&stage.router, hello(PeerKind::Origin, stage.location)).await?;
    let is_newer = |it: &LinkStatePacket| it.router == told.router && it.sequence > told.sequence;
    let up = newer.state("a newer state", is_newer).await?;
    require(up.down.len() + 1 == told.down.len(), "the origin's port up", up)
}

async fn own_old_state(probe: &Probe<'_>) -> Verdict {
    let (mut stage, mut link, _) = beside(probe).await?;
    let own = stage.lose_origin(&mut link).await?;
    let sequence = own.sequence.saturating_add(1000);
    link.send(Kind::LinkState(LinkStatePacket { router: own.router, sequence, down: Vec::new() }));
    let is_newer = |it: &LinkStatePacket| it.router == own.router && it.sequence > sequence;
    let what = format!("its state with a sequence above {sequence}");
    same("the ports that are down,", link.state(&what, is_newer).await?.down, own.down)
}

async fn invalid_neighbour(probe: &Probe<'_>) -> Verdict {
    let (hello, client) = (neighbour(probe)?, probe.connect().await?);
    let good = || RequestPacket { hops: 2, ..probe.request("/a", 1) };
    let state = |router, down: &[u32]| LinkStatePacket { router, sequence: 0, down: down.into() };
    for bad in [
        Kind::Request(RequestPacket { hops: 1, ..good() }),
        Kind::Request(RequestPacket { hops: 256, ..good() }),
        Kind::Request(RequestPacket { location: Some(u32::MAX), ..good() }),
        Kind::Request(RequestPacket { detour: Some(u32::MAX), ..good() }),
        Kind::Data(DataPacket { cache: Some(u32::MAX), ..data(&good(), "") }),
        Kind::LinkState(state(u32::MAX, &[])),
        Kind::LinkState(state(0, &[u32::MAX])),
        Kind::LinkState(state(0, &[0, 0])),
    ] {
        client.ends_link(hello.clone(), batch([bad])).await?;
    }
    Ok(())
}

async fn impairment(probe: &Probe<'_>) -> Verdict {
    let (mut stage, mut link, request) = beside(probe).await?;
    let (router, name) = (stage.router.clone(), neighbour(probe)?.name);
    let sound = || Impairment { neighbour: name.clone(), ..Default::default() };
    let impair = async |links: &[Impairment]| {
        router.call(ImpairRequest { links: links.to_vec() }).await?;
        let status = router.call(StatusRequest {}).await?;
        Verdict::Ok((status.links.iter().any(|it| it.peer == name && it.up), status.speed))
    };
    router.afterwards(ImpairRequest::default());
    same("`up`", impair(&[Impairment { down: true, ..sound() }]).await?.0, false)?;
    let (up, speed) = impair(&[Impairment { loss: 1.0, ..sound() }]).await?;
    same("`up`", up, true)?;
    stage.serve(&link, &request, "/lost").await?;
    stage.deliver("/later", b"content").await?;
    // The lost packet may still be crossing, and is dropped only at the far end.
    tokio::time::sleep(Duration::from_millis(200)).await;

    let delay = Duration::from_millis(300);
    impair(&[Impairment { delay_nanos: (delay.as_nanos() as f64 * speed) as u64, ..sound() }])
        .await?;
    let asked = Instant::now();
    stage.serve(&link, &request, "/delayed").await?;
    link.data(0, b"/delayed").await?;
    require(asked.elapsed() >= delay * 9 / 10, "data after 300 ms", asked.elapsed())?;
    impair(&[]).await?;
    stage.serve(&link, &request, "/mended").await?;
    link.data(0, b"/mended").await.map(drop)
}
