use prost::Message;

use super::*;

fn sample_key() -> Key {
    Key { sid: Sid::new("/é/1").unwrap(), version: 7, chunk: 3 }
}

fn cross(batch: &PacketBatch) -> Result<Vec<Packet>, Invalid> {
    PacketBatch::decode(&batch.encode_to_vec()[..]).unwrap().try_into()
}

#[test]
fn every_kind_of_packet_crosses_unchanged() {
    let mut request = Request::new(sample_key(), u64::MAX);
    (request.location, request.detour) = (Some(OriginId(0)), Some(RouterId(0)));
    (request.size, request.digest) = (Some(0), Some(Arc::new([9; 32])));
    (request.hops, request.warmup) = (4, true);
    request.progress = Progress { leg: 1, distance: 2 };
    request.fields = [(1, 2), (1, u64::MAX)].into_iter().collect();
    let version = Some(Version { timestamp: 6, freshness: NonZeroU64::MAX });
    let payload = Payload::from(Bytes::from("body")).with_version(version);
    let mut data = Data::new(sample_key(), 5, payload);
    (data.cache, data.hops, data.aggregated, data.evictions) = (Some(RouterId(0)), 3, true, 2);
    data.fields = request.fields.clone();
    let state = LinkState { router: RouterId(2), sequence: 9, down: vec![Port(0), Port(4)] };
    let mut packets = vec![
        Packet::Request(request.into()),
        Packet::Data(data.into()),
        Packet::LinkState(state.into()),
    ];
    packets.extend(Failure::ALL.iter().map(|&failure| Packet::refusal(sample_key(), 1, failure)));

    let wire = packets.iter().cloned().map(Into::into).collect();
    assert_eq!(cross(&PacketBatch { packets: wire, due_micros: 1 }), Ok(packets));
    assert!(Failure::ALL.iter().all(|&it| v1::Failure::from(it) != v1::Failure::Unspecified));
}

#[test]
fn a_packet_that_breaks_a_rule_is_refused_by_name() {
    let request = |change: fn(&mut v1::RequestPacket)| {
        let mut request = v1::RequestPacket::from(&Request::new(sample_key(), 0));
        change(&mut request);
        Some(Kind::Request(request))
    };
    let refusal = v1::RefusalPacket {
        key: Some((&sample_key()).into()),
        token: 0,
        failure: 0,
        ..Default::default()
    };
    let state = v1::LinkStatePacket { down: vec![2, 2], ..Default::default() };
    let spanless = v1::DataPacket { version: Some(Default::default()), ..Default::default() };
    let cases = [
        (None, "kind is missing"),
        (request(|it| it.key = None), "key is missing"),
        (request(|it| it.key = Some(v1::ObjectKey::default())), "cannot be empty"),
        (request(|it| it.digest = "short".into()), "32 bytes"),
        (request(|it| it.hops = 256), "hops"),
        (request(|it| it.size = Some(u64::MAX)), "size"),
        (request(|it| it.fields.get_or_insert_default().tags = vec![1]), "one word for each"),
        (request(|it| it.fields.get_or_insert_default().tags = vec![1; 1025]), "number of fields"),
        (Some(Kind::Data(spanless)), "freshness"),
        (Some(Kind::Refusal(refusal)), "not a failure"),
        (Some(Kind::LinkState(state)), "must rise"),
    ];
    for (kind, cause) in cases {
        let error = Packet::try_from(v1::Packet { kind }).unwrap_err().to_string();
        assert!(error.contains(cause), "no {cause:?} in {error:?}");
    }
}

#[test]
fn an_overlong_batch_is_refused_without_being_unpacked() {
    let empty_packets = [0x0a, 0].repeat(100_000);
    let batch = PacketBatch::decode(&empty_packets[..]).unwrap();
    assert_eq!(batch.packets.len(), MAX_BATCH + 1);
    assert!(cross(&batch).unwrap_err().to_string().contains("at most 1024"));
}
