use std::time::Duration;

use bytes::{Bytes, BytesMut};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sha2::{Digest, Sha256};

use crate::tlv::{encode, encode_number};
use crate::*;

fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

fn nest(kind: u64, children: &[Vec<u8>]) -> Vec<u8> {
    encode(kind, &children.concat())
}

fn interest(uri: &str, fields: &[Vec<u8>]) -> Vec<u8> {
    nest(5, &[name(uri).encode(), fields.concat()])
}

fn read(wire: Vec<u8>) -> Interest {
    Interest::decode(wire.into()).unwrap()
}

fn with_parameters(uri: &str, fields: &[Vec<u8>]) -> Vec<u8> {
    let signed = [encode(36, b"hello"), nest(44, &[encode_number(27, 0)]), encode(46, &[7; 32])];
    let digest: String =
        Sha256::digest(signed.concat()).iter().map(|it| format!("{it:02x}")).collect();
    interest(&format!("{uri}/params-sha256={digest}"), &[fields.concat(), signed.concat()])
}

fn command(verb: &str, parameters: &[Vec<u8>]) -> Vec<u8> {
    let escaped: String = nest(104, parameters).iter().map(|it| format!("%{it:02X}")).collect();
    with_parameters(&format!("/localhost/nfd/rib/{verb}/{escaped}"), &[])
}

fn data(uri: &str) -> Data {
    Data::new(name(uri), Duration::from_millis(10), b"content")
}

#[test]
fn a_uri_is_the_canonical_one() {
    let cases: [(&str, &[u8]); 8] = [
        ("/", b""),
        ("/a/b-._~", b"\x08\x01a\x08\x05b-._~"),
        ("/a%2Fb%3D%25%20%00", b"\x08\x07a/b=% \0"),
        ("/.../....", b"\x08\x00\x08\x01."),
        ("/32=metadata/v=256/seg=0", b"\x20\x08metadata\x36\x02\x01\x00\x32\x01\x00"),
        ("/50=%00%01", b"\x32\x02\x00\x01"),
        ("/54=...", b"\x36\x00"),
        ("/65535=x", b"\xfd\xff\xff\x01x"),
    ];
    for (uri, value) in cases {
        assert_eq!(name(uri).encode(), encode(7, value), "{uri}");
        assert_eq!(name(uri).sid().as_str(), uri);
    }
    assert_eq!(name("ndn:/8=a/é/").to_string(), "/a/%C3%A9");
    for bad in ["", "a", "/a//b", "/..", "/0=a", "/65536=a", "/x=a", "/seg=x", "/sha256digest=é0"]
    {
        assert!(bad.parse::<Name>().is_err(), "{bad}");
    }
}

#[test]
fn a_long_name_keeps_its_prefix_and_its_identity() {
    let long = |last: &str| name(&format!("/a/{}/{}/{last}", "b".repeat(900), "%00".repeat(99)));
    let (first, second) = (long("1").sid(), long("2").sid());
    assert_ne!(first, second);
    for prefix in long("1").prefixes() {
        assert_eq!(prefix.can_be_published(), prefix.depth() <= 2);
        assert_eq!(first.is_under(&prefix.to_string()), prefix.depth() <= 2);
    }
}

#[test]
fn an_interest_is_read_and_changes_only_where_a_forwarder_may_change_it() {
    let wire = b"\x05\x1a\x07\x03\x08\x01a\x21\x00\x12\x00\x0a\x04abcd\x0c\x02\x03\xe8\x22\x01\x05\x80\x02hi";
    let given = read(wire.to_vec());
    assert_eq!((&given.name, given.can_be_prefix, given.must_be_fresh), (&name("/a"), true, true));
    assert_eq!((given.nonce, given.hop_limit), (Some(*b"abcd"), Some(5)));
    assert_eq!(given.lifetime, Duration::from_secs(1));
    let next =
        b"\x05\x19\x07\x03\x08\x01a\x21\x00\x12\x00\x80\x02hi\x0a\x04wxyz\x0c\x01\x09\x22\x01\x04";
    assert_eq!(given.forwarded(*b"wxyz", Duration::from_millis(9)), next[..]);

    let signed = read(with_parameters("/a", &[]));
    assert_eq!((signed.has_parameters(), signed.lifetime), (true, Duration::from_secs(4)));
    let expected = with_parameters("/a", &[encode(10, b"wxyz")]);
    assert_eq!(signed.forwarded(*b"wxyz", signed.lifetime), expected);
}

#[test]
fn what_breaks_a_rule_is_refused() {
    let mut forged = with_parameters("/a", &[]);
    *forged.last_mut().unwrap() ^= 1;
    let wrapped = |field| nest(100, &[field, encode(80, &interest("/a", &[]))]);
    let bad = [
        interest("/", &[]),
        interest("/a", &[encode(10, b"abc")]),
        interest("/a", &[encode(12, b"abc")]),
        interest("/a", &[encode(129, b"")]),
        interest("/a", &[encode(18, b""), encode(33, b"")]),
        interest("/a", &[encode(36, b"no digest")]),
        forged,
        nest(5, &[nest(7, &[encode(1, b"short")])]),
        nest(6, &[name("/unsigned").encode()]),
        wrapped(encode_number(83, 2)),
        wrapped(encode(98, &[0; 33])),
        wrapped(encode(801, b"")),
        nest(100, &[encode(800, b""), encode(80, data("/a").wire())]),
        encode(9, b""),
    ];
    for wire in bad {
        assert!(Packet::decode(wire.clone().into()).is_err(), "{wire:?}");
    }
    for field in [encode(840, b"ignored"), encode_number(83, 1), encode(81, &[0; 8])] {
        assert!(matches!(Packet::decode(wrapped(field).into()), Ok(Packet::Interest(..))));
    }
    assert_eq!(Packet::decode(encode(100, b"").into()), Ok(Packet::Idle));
}

#[test]
fn data_matches_by_name_by_prefix_or_by_digest() {
    let (data, other) = (data("/a/b"), Data::new(name("/a/b"), Duration::ZERO, b"other"));
    let matches = |uri: &str, fields: &[Vec<u8>]| read(interest(uri, fields)).matches(&data);
    let prefix = [encode(33, b"")];
    assert!(matches("/a/b", &[]) && matches("/a", &prefix) && matches("/a/b", &prefix));
    assert!(!matches("/a", &[]) && !matches("/a/b/c", &prefix) && !matches("/32=a/b", &[]));
    assert!(matches(&data.full_name().to_string(), &[]));
    assert!(!matches(&other.full_name().to_string(), &prefix));
}

#[test]
fn an_answer_repeats_the_token_if_that_fits() {
    let (asked, token) = (interest("/a", &[]), encode(98, b"tok"));
    let wire = nest(100, &[token.clone(), encode(80, &asked)]);
    let Ok(Packet::Interest(given, echo)) = Packet::decode(wire.into()) else { panic!() };
    assert_eq!(
        echo.answer(&data("/a")),
        nest(100, &[token.clone(), encode(80, data("/a").wire())])
    );
    let nack = nest(100, &[token, nest(800, &[encode_number(801, 150)]), encode(80, &asked)]);
    assert_eq!(echo.nack(&given, NackReason::NoRoute), nack);
    let full = Data::new(name("/a"), Duration::ZERO, &[0; 8743]);
    assert_eq!(full.wire().len(), MAX_PACKET);
    assert_eq!(echo.answer(&full), full.wire());
}

#[test]
fn a_response_has_what_clients_require() {
    let answer = |verb| {
        let wire = command(verb, &[encode_number(106, 7), name("/p").encode()]);
        let command = Command::of(&read(wire)).unwrap();
        assert_eq!(command.parameters.as_ref().map(|it| it.cost), Ok(7));
        command.response(&Status(200, "OK".into()), 300).wire().to_vec()
    };
    let has = |wire: Vec<u8>, part: &[u8]| wire.windows(part.len()).any(|it| it == part);
    let (status, ids) =
        (b"\x66\x01\xc8\x67\x02OK", b"\x07\x03\x08\x01p\x69\x02\x01\x2c\x6f\x01\x00");
    let registered = [&b"\x65\x1b"[..], status, b"\x68\x12", ids, b"\x6a\x01\x07\x6c\x01\x01"];
    assert!(has(answer("register"), &registered.concat()));
    assert!(has(answer("unregister"), &[&b"\x65\x15"[..], status, b"\x68\x0c", ids].concat()));
    assert_eq!(Command::of(&read(command("list", &[]))), None);
}

#[test]
fn a_stream_is_cut_at_packets_and_refuses_one_that_is_too_long_at_once() {
    let (first, second) = (data("/a"), encode(6, &[0; MAX_PACKET - 4]));
    let (mut stream, mut packets) = (BytesMut::new(), Vec::new());
    for byte in [first.wire(), &second[..]].concat() {
        stream.extend([byte]);
        packets.extend(next_packet(&mut stream).unwrap());
    }
    assert_eq!(packets, [first.wire(), &second[..]]);
    for header in [&b"\x06\xfd\x22\x5d"[..], b"\x06\xff\xff\xff\xff\xff\xff\xff\xff\xff"] {
        assert!(next_packet(&mut header.into()).is_err());
    }
}

fn samples() -> Vec<Vec<u8>> {
    let fields = [encode(33, b""), encode(10, b"abcd"), encode_number(12, 900), encode(34, &[3])];
    let no_cache = nest(820, &[encode_number(821, 1)]);
    vec![
        interest("/a/seg=300/32=.../%00", &fields),
        with_parameters("/a", &fields),
        command("register", &[name("/p").encode(), encode_number(109, 1000)]),
        data("/a/v=1").wire().to_vec(),
        nest(100, &[no_cache, encode(80, data("/a").wire())]),
        nest(100, &[encode(98, b"t"), encode(80, &interest("/a", &fields))]),
        Token::default().nack(&read(interest("/a", &[])), NackReason::Congestion).to_vec(),
    ]
}

/// Does with a packet all that a face would.
fn exercise(wire: Bytes) {
    match Packet::decode(wire.clone()) {
        Ok(Packet::Interest(given, token)) => {
            assert_eq!(given.name.to_string().parse().as_ref(), Ok(&given.name));
            let next = Interest::decode(given.forwarded([1; 4], given.lifetime)).unwrap();
            assert_eq!((next.key(0), next.must_be_fresh), (given.key(0), given.must_be_fresh));
            assert_eq!((next.nonce, next.lifetime), (Some([1; 4]), given.lifetime));
            let nack = Packet::decode(token.nack(&given, NackReason::Duplicate));
            assert_eq!(nack, Ok(Packet::Nack(given.clone(), NackReason::Duplicate)));
            if let Some(command) = Command::of(&given) {
                let response = command.response(&Status(400, String::new()), 1);
                assert!(given.matches(&Data::decode(response.wire().clone()).unwrap()));
            }
        }
        Ok(Packet::Data(data, _)) => {
            let marked = Packet::decode(with_congestion_mark(&wire).unwrap());
            assert!(matches!(marked, Ok(Packet::Data(same, _)) if same == data));
            assert!(wire.windows(data.wire().len()).any(|it| it == data.wire()));
            assert!(data.full_name().starts_with(&data.name));
        }
        _ => {}
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_mutation_of_a_packet_panics_or_is_passed_on_wrongly(
        sample in 0..7_usize,
        edits in vec((any::<usize>(), any::<u8>(), 0..6), 0..4),
    ) {
        let mut wire = samples().swap_remove(sample);
        for (at, byte, edit) in edits {
            let at = at % wire.len();
            match edit {
                0 => wire.insert(at, byte),
                1 => drop(wire.remove(at)),
                2 => wire[at] = 253 + byte % 3,
                3 => wire[at] = byte % 64,
                _ => wire[at] = byte,
            }
        }
        exercise(wire.clone().into());
        let mut stream = BytesMut::from(&wire[..]);
        while let Ok(Some(packet)) = next_packet(&mut stream) {
            exercise(packet);
        }
    }

    #[test]
    fn every_name_has_a_sid_of_its_own_under_those_of_its_prefixes(
        components in vec((3..70_u64, vec(prop::sample::select(&b"\0\x01./=%a\xff"[..]), 0..4)), 0..4),
    ) {
        let given = Name::of(components.iter().flat_map(|(kind, it)| encode(*kind, it)).collect());
        let sid = given.sid();
        prop_assert_eq!(sid.as_str().parse(), Ok(given.clone()));
        let mut expected: Vec<_> = given.prefixes().map(|it| it.to_string()).collect();
        expected.reverse();
        prop_assert_eq!(sid.prefixes().collect::<Vec<_>>(), expected);
    }
}
