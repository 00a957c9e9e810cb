//! A router between two neighbours that a check plays.

use cacheplane_proto::v1::packet::Kind;
use cacheplane_proto::v1::{
    DataPacket, Failure, FetchRequest, PeerKind, RequestPacket, StatusRequest, StatusResponse,
};

use super::neighbour::neighbour;
use super::stage::Stage;
use super::{Link, data, hello, refusal};
use crate::probe::Probe;
use crate::verdict::{Stop, Verdict, require};

/// What is under `/far` is at an origin behind `upstream`, and all else at the stage's own.
pub(super) struct Relay<'a> {
    pub stage: Stage<'a>,
    pub upstream: Link<'a>,
    pub downstream: Link<'a>,
    pub status: StatusResponse,
    /// The number of the stage's origin.
    pub near: u32,
    /// The number of the origin behind `upstream`.
    pub far: u32,
}

/// The numbers of the three routers.
pub(super) struct Numbers {
    pub own: u32,
    pub upstream: u32,
    pub downstream: u32,
}

impl<'a> Relay<'a> {
    pub(super) async fn set(probe: &'a Probe<'a>) -> Verdict<Self> {
        let (Some(second), Some(far)) = (&probe.target.second_router, &probe.target.far_origin)
        else {
            return Err(Stop::skip("needs --second-router and --far-origin"));
        };
        let status = probe.connect().await?.call(StatusRequest {}).await?;
        if status.strategy == "hash" {
            return Err(Stop::skip(
                "needs a strategy that does not send every request on a detour",
            ));
        }
        let mut stage = Stage::with(probe, |_| vec![probe.prefix("/far", far)]).await?;
        // Only the network's description has the origins' numbers, but requests show them.
        let near = location(&mut stage.consumer, &mut stage.origin, "/sample").await?;
        let mut upstream = Link::open(&stage.router, neighbour(probe)?).await?;
        let downstream = Link::open(&stage.router, hello(PeerKind::Router, second)).await?;
        let far = location(&mut stage.consumer, &mut upstream, "/far/sample").await?;
        Ok(Self { stage, upstream, downstream, status, near, far })
    }

    /// A request for the far origin, as `downstream` would send it for a consumer of its own.
    pub(super) fn transit(&self, rest: &str) -> RequestPacket {
        let request = self.upstream.probe.request(rest, 1);
        RequestPacket { location: Some(self.far), hops: 2, distance: 3, ..request }
    }

    /// Sends `request` from `downstream`, and gives it as it reaches `upstream`.
    pub(super) async fn forward(&mut self, request: RequestPacket) -> Verdict<RequestPacket> {
        let own = self.upstream.probe.sid("").len();
        let rest = request.key.clone().unwrap_or_default().sid.split_off(own);
        self.downstream.send(Kind::Request(request));
        self.upstream.request(&rest).await
    }

    /// `Fetch` names the router whose number is in the data, so this tries each number in turn.
    pub(super) async fn numbers(&mut self) -> Verdict<Numbers> {
        let (probe, mut names) = (self.upstream.probe, Vec::new());
        let (upstream, downstream) = (&probe.target.router, &probe.target.second_router);
        loop {
            let number = |name: Option<&String>| (0..).zip(&names).find(|it| Some(it.1) == name);
            let wanted = [Some(&self.status.name), upstream.as_ref(), downstream.as_ref()];
            if let [Some((own, _)), Some((upstream, _)), Some((downstream, _))] = wanted.map(number)
            {
                return Ok(Numbers { own, upstream, downstream });
            }
            let (rest, cache) = (format!("/far/router/{}", names.len()), Some(names.len() as u32));
            let serve = async {
                let answer = data(&self.upstream.request(&rest).await?, "");
                let answer = DataPacket { cache, hops: 1, transient: true, ..answer };
                self.upstream.send(Kind::Data(answer));
                Ok(())
            };
            let fetch = FetchRequest { key: probe.key(&rest), ..Default::default() };
            let (fetched, ()) = tokio::try_join!(self.stage.router.call(fetch), serve)?;
            let expected = format!("the name of router {} in `cache`", names.len());
            require(!fetched.cache.is_empty(), &expected, &fetched)?;
            names.push(fetched.cache);
        }
    }
}

/// The `location` of the consumer's request, which must go to `next`.
async fn location(consumer: &mut Link<'_>, next: &mut Link<'_>, rest: &str) -> Verdict<u32> {
    consumer.ask(rest, 0);
    let request = tokio::select! {
        request = next.request(rest) => request?,
        answer = consumer.next("a request") => {
            return Err(Stop::fail("a request towards the SID's origin", answer?));
        }
    };
    if request.nonce != 0 {
        return Err(Stop::skip("needs a router that routes requests, and does not flood them"));
    }
    next.send(refusal(&request, Failure::UnknownSid));
    consumer.refusal(0, Failure::UnknownSid).await?;
    request.location.ok_or(Stop::fail("a request with a location", request))
}
