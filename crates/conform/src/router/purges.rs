//! How far a purge reaches, in a store and in the network.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::purge_request::Target;
use cacheplane_proto::v1::{ObjectKey, PurgePacket, PurgeRequest, PurgedPacket, RequestPacket};

use super::data;
use super::relay::Relay;
use super::store::{holding, stored};
use crate::Check;
use crate::probe::Probe;
use crate::verdict::{Verdict, require, same};

pub(super) const CHECKS: &[Check] = checks![
    purge_all_keys: "Purging a SID drops all its versions and chunks",
    origin_purge: "An origin's purge is carried out",
    relayed_purge: "A neighbour's purge is passed on, and answered also if that link is lost",
];

fn purge_of(probe: &Probe<'_>, rest: &str) -> PurgePacket {
    PurgePacket { id: cacheplane_runtime::random(), name: probe.sid(rest), prefix: false }
}

async fn purge_all_keys(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/a", "/kept"]).await?;
    for (version, chunk) in [(1, 0), (0, 1)] {
        let key = Some(ObjectKey { sid: probe.sid("/a"), version, chunk });
        stage.consumer.send(Kind::Request(RequestPacket { key, ..Default::default() }));
        let request = stage.origin.request("/a").await?;
        stage.origin.send(Kind::Data(data(&request, "content")));
        stage.consumer.data(0, b"content").await?;
    }
    let held = stored(&stage, 0).await?.iter().filter(|rest| *rest == "/a").count() as u64;
    let purge = PurgeRequest { target: Some(Target::Sid(probe.sid("/a"))), network: false };
    same("purged", stage.router.call(purge).await?.purged, held)?;
    same("the copies", stored(&stage, 0).await?, ["/kept"])
}

async fn origin_purge(probe: &Probe<'_>) -> Verdict {
    let mut stage = holding(probe, &["/a", "/a/b"]).await?;
    stage.origin.send(Kind::Purge(purge_of(probe, "/a")));
    // A link keeps its order, so this shows that the router has had the purge.
    stage.deliver("/later", b"content").await?;
    same("the copies", stored(&stage, 0).await?, ["/a/b", "/later"])
}

async fn relayed_purge(probe: &Probe<'_>) -> Verdict {
    let Relay { stage: _stage, mut upstream, mut downstream, .. } = Relay::set(probe).await?;
    for (rest, is_lost) in [("/a", false), ("/b", true)] {
        let purge = purge_of(probe, rest);
        downstream.send(Kind::Purge(purge.clone()));
        same("the purge", &upstream.purge_of(&purge.name).await?, &purge)?;
        if is_lost {
            upstream.stream.close();
        } else {
            upstream.send(Kind::Purged(PurgedPacket { id: purge.id, copies: 5, routers: 1 }));
        }
        let answer = |kind| match kind {
            Kind::Purged(answer) if answer.id == purge.id => Some(answer),
            _ => None,
        };
        let answer = downstream.find("its answer", answer).await?;
        let (copies, routers) = if is_lost { (0, 1) } else { (5, 2) };
        // Neighbours that are running add themselves.
        let is_sum = answer.copies == copies && answer.routers >= routers;
        require(is_sum, &format!("{copies} copies, and at least {routers} routers"), answer)?;
    }
    Ok(())
}
