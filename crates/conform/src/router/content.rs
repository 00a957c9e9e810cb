//! What real content needs of a router: envelopes, versions, and purges of the network.

use bytes::Bytes;
use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{
    DataPacket, DataVersion, ObjectKey, PeerKind, PurgePacket, PurgeRequest, PurgedPacket,
    RequestPacket,
};

use super::neighbour::neighbour;
use super::stage::Stage;
use super::store::{holding, stored};
use super::{Link, batch, data, hello};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    envelope: "An envelope reaches the origin, and one over 512 KiB is INVALID_ARGUMENT",
    transient_data: "Transient data is delivered, and not stored",
    newer_version: "A version serves its whole span, until one for an envelope replaces it",
    overtaken_data: "Data that was on its way during a purge is delivered, and not stored",
    network_purge: "A purge of the network is passed on, and sums the answers",
    repeated_purge: "A neighbour's purge is carried out once, and answered each time",
];

const MAX_ENVELOPE: usize = 512 << 10;

impl Link<'_> {
    pub(super) async fn purge_of(&mut self, sid: &str) -> Verdict<PurgePacket> {
        self.find("a purge", |kind| match kind {
            Kind::Purge(purge) if purge.name == sid => Some(purge),
            _ => None,
        })
        .await
    }
}

async fn envelope(probe: &Probe<'_>) -> Verdict {
    let mut stage = Stage::set(probe).await?;
    let request = |length| {
        let envelope = Bytes::from(vec![7; length]);
        Kind::Request(RequestPacket { envelope, ..probe.request("/a", 1) })
    };
    stage.consumer.send(request(MAX_ENVELOPE));
    same("an envelope of", stage.origin.request("/a").await?.envelope.len(), MAX_ENVELOPE)?;
    let too_long = batch([request(MAX_ENVELOPE + 1)]);
    stage.router.ends_link(hello(PeerKind::Consumer, ""), too_long).await
}

async fn transient_data(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/kept"]).await?;
    stage.consumer.ask("/a", 1);
    let request = stage.origin.request("/a").await?;
    stage.origin.send(Kind::Data(DataPacket { transient: true, ..data(&request, "content") }));
    stage.consumer.data(1, b"content").await?;
    same("the copies", stored(&stage, 0).await?, ["/kept"])
}

async fn newer_version(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/kept"]).await?;
    let at = |version| {
        let key = Some(ObjectKey { sid: probe.sid("/a"), version, chunk: 0 });
        Kind::Request(RequestPacket { key, envelope: "now".into(), ..Default::default() })
    };
    for (timestamp_nanos, payload) in [(100, "old"), (110, "new")] {
        stage.consumer.send(at(timestamp_nanos + 1));
        let request = stage.origin.request("/a").await?;
        let version = Some(DataVersion { timestamp_nanos, freshness_nanos: 10 });
        stage.origin.send(Kind::Data(DataPacket { version, ..data(&request, payload) }));
        stage.consumer.data(0, payload.as_bytes()).await?;
        stage.consumer.send(at(timestamp_nanos + 9));
        let again = stage.consumer.data(0, payload.as_bytes()).await?;
        require(again.cache.is_some(), "data from a cache", again)?;
    }
    same("the copies", stored(&stage, 0).await?, ["/a", "/kept"])
}

async fn overtaken_data(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/kept"]).await?;
    stage.consumer.ask("/a", 1);
    let request = stage.origin.request("/a").await?;
    let target = Some(Target::Sid(probe.sid("/a")));
    stage.router.call(PurgeRequest { target, network: false }).await?;
    stage.origin.send(Kind::Data(data(&request, "content")));
    stage.consumer.data(1, b"content").await?;
    same("the copies", stored(&stage, 0).await?, ["/kept"])
}

async fn network_purge(probe: &Probe<'_>) -> Verdict {
    let (hello, mut stage) = (neighbour(probe)?, holding(probe, &["/a"]).await?);
    let (mut link, sid) = (Link::open(&stage.router, hello).await?, probe.sid("/a"));
    let mut answers = Vec::new();
    for routers in [0, 1] {
        let purge = PurgeRequest { target: Some(Target::Sid(sid.clone())), network: true };
        let answer = async {
            let id = link.purge_of(&sid).await?.id;
            same("the origin's purge", stage.origin.purge_of(&sid).await?.id, id)?;
            link.send(Kind::Purged(PurgedPacket { id, copies: 5, routers }));
            Ok(())
        };

        answers.push(tokio::try_join!(stage.router.call(purge), answer)?.0);
    }
    same("purged", [answers[0].purged, answers[1].purged], [6, 5])?;
    let one_more = answers[1].unreached.saturating_add(1);
    same("unreached, without the neighbour,", answers[0].unreached, one_more)
}

async fn repeated_purge(probe: &Probe<'_>) -> Verdict {
    let (hello, stage) = (neighbour(probe)?, holding(probe, &["/a", "/a/b", "/c"]).await?);
    let (mut link, id) = (Link::open(&stage.router, hello).await?, cacheplane_runtime::random());
    let answer = |kind| match kind {
        Kind::Purged(answer) if answer.id == id => Some((answer.copies, answer.routers > 0)),
        _ => None,
    };
    for expected in [(2, true), (0, false)] {
        link.send(Kind::Purge(PurgePacket { id, name: probe.sid("/a"), prefix: true }));
        same("copies, and any routers,", link.find("its answer", answer).await?, expected)?;
    }
    same("the copies", stored(&stage, 0).await?, ["/c"])
}
