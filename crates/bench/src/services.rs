//! The loads that need nothing set up.

use cacheplane_core::control::css::{Hop, Path};
use cacheplane_core::packet::{Key, Packet, Request};
use cacheplane_proto::packet::{MAX_BATCH, MAX_LINK_MESSAGE};
use cacheplane_proto::v1;
use cacheplane_proto::v1::css_service_client::CssServiceClient;
use cacheplane_proto::v1::popularity_service_client::PopularityServiceClient;
use cacheplane_proto::v1::router_service_client::RouterServiceClient;
use futures_util::{StreamExt, TryStreamExt, future, stream};
use tokio::sync::watch;
use tonic::Status;
use tonic::transport::Channel;

use crate::calls::responses;
use crate::{Answer, Load, Measured, Mode, Pace, drive, in_order, names, streamed, unary};

/// The SIDs in each report to a popularity node.
pub const REPORT: usize = 1024;

const PATH: usize = 10;

/// Asks for summaries of a path of ten routers, of which eight have room.
/// A stream has them packed if the service takes that, as a router's does.
pub fn css(channel: Channel, mode: Mode, pace: Pace) -> Load<'static> {
    Box::pin(summarize(channel, mode, pace))
}

async fn summarize(channel: Channel, mode: Mode, pace: Pace) -> Result<Measured, Status> {
    let hop = |at: usize| Hop { idle_ports: at as u32 % 3 + 1, free: at as u64 % 5 * 10 };
    let asked = Path { size: 1, distance: 2, hops: (0..PATH).map(hop).collect() };
    let (path, packed) = (v1::SummarizeRequest::from(&asked), v1::SummarizeRequest::packed(&asked));
    let is_whole = |it: &v1::SummarizeResponse| {
        it.commitment_nanos.len() + it.packed_commitment_nanos.len() == PATH
    };
    let mut client = CssServiceClient::new(channel);
    if mode == Mode::Stream {
        let (takes_packed, heard) = watch::channel(false);
        let next = move || if *heard.borrow() { packed.clone() } else { path.clone() };
        let open = async |paths| client.summarize_stream(paths).await;
        let judge = move |summary: v1::SummarizeResponse| {
            if summary.takes_packed {
                takes_packed.send_replace(true);
            }
            is_whole(&summary)
        };
        return streamed(pace, next, open, judge).await;
    }
    unary(pace, || {
        let (mut client, path) = (client.clone(), path.clone());
        async move { Ok(is_whole(client.summarize(path).await?.get_ref())) }
    })
    .await
}

/// Reports requests for so many `sids`, by Zipf's law, in a region of its own.
///
/// A report has no answer, so each is followed by a registration, which has one.
pub fn popularity(channel: Channel, sids: u32, pace: Pace) -> Load<'static> {
    Box::pin(report(channel, sids, pace))
}

async fn report(channel: Channel, sids: u32, pace: Pace) -> Result<Measured, Status> {
    use v1::session_request::Message::{Registration, Report};

    let (name, mut sid) = (names::own(), names::zipf("/load", sids));
    let registration = Registration(v1::Registration {
        router: name.clone(),
        incarnation: 1,
        region: name,
        list_length: 100,
        unit: v1::Unit::Objects.into(),
        period_nanos: 0,
    });
    let first = stream::iter([registration.clone()]);
    let report = move |call| {
        let count = |_| v1::Count { sid: sid(), count: 1, size: None, location: None };
        let report = v1::Report { sequence: call + 1, counts: (0..REPORT).map(count).collect() };
        stream::iter([Report(report), registration.clone()])
    };
    let is_terms = |response: &v1::SessionResponse| {
        future::ready(matches!(response.message, Some(v1::session_response::Message::Terms(_))))
    };
    let mut client = PopularityServiceClient::new(channel);
    drive(pace, REPORT as u64, |turns| {
        let messages = first.chain(turns.flat_map(stream::iter).flat_map(report));
        let requests = messages.map(|message| v1::SessionRequest { message: Some(message) });
        let terms = responses(async move { client.session(requests).await }).try_filter(is_terms);
        let mut is_first = true;
        let receipts = terms.try_filter(move |_| future::ready(!std::mem::take(&mut is_first)));
        in_order(receipts.map_ok(|_| true))
    })
    .await
}

/// Requests `keys` in turn and over again, as a visitor.
pub fn router(channel: Channel, keys: Vec<Key>, mode: Mode, pace: Pace) -> Load<'static> {
    Box::pin(request(channel, keys, mode, pace))
}

async fn request(
    channel: Channel,
    keys: Vec<Key>,
    mode: Mode,
    pace: Pace,
) -> Result<Measured, Status> {
    if keys.is_empty() {
        return Err(Status::invalid_argument("there is nothing to request"));
    }
    let mut client = RouterServiceClient::new(channel).max_decoding_message_size(MAX_LINK_MESSAGE);
    let key = move |call: u64| keys[call as usize % keys.len()].clone();
    if mode == Mode::Unary {
        let mut calls = 0..;
        return unary(pace, || {
            let request = v1::FetchRequest {
                key: calls.next().map(|call| (&key(call)).into()),
                ..Default::default()
            };
            let mut client = client.clone();
            async move { Ok(client.fetch(request).await?.get_ref().failure == 0) }
        })
        .await;
    }
    let hello = v1::Hello { kind: v1::PeerKind::Consumer.into(), ..Default::default() };
    let hello = stream::iter([v1::LinkRequest { hello: Some(hello), batch: None }]);
    let request = move |call| Packet::Request(Box::new(Request::new(key(call), call))).into();
    drive(pace, 1, |turns| {
        let batches = turns.flat_map(stream::iter).map(request).ready_chunks(MAX_BATCH);
        let requests = hello.chain(batches.map(|packets| v1::LinkRequest {
            hello: None,
            batch: Some(v1::PacketBatch { packets, due_micros: 0 }),
        }));
        let batches = responses(async move { client.link(requests).await });
        let packets = batches.map_ok(|it| it.batch.unwrap_or_default().packets);
        packets.map_ok(|it| stream::iter(it.into_iter().filter_map(answer).map(Ok))).try_flatten()
    })
    .await
}

fn answer(packet: v1::Packet) -> Option<Answer> {
    match packet.kind? {
        v1::packet::Kind::Data(data) => Some(Answer { call: data.token, served: true }),
        v1::packet::Kind::Refusal(refusal) => Some(Answer { call: refusal.token, served: false }),
        _ => None,
    }
}
