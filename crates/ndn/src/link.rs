//! NDNLPv2: the header that a packet may have on one link.

use bytes::Bytes;

use crate::data::DATA;
use crate::interest::INTEREST;
use crate::tlv::{self, Element, MAX_PACKET, Malformed};
use crate::{Data, Interest};

const LP_PACKET: u64 = 100;
const FRAGMENT: u64 = 80;
const SEQUENCE: u64 = 81;
const FRAG_INDEX: u64 = 82;
const FRAG_COUNT: u64 = 83;
const PIT_TOKEN: u64 = 98;
const NACK: u64 = 800;
const NACK_REASON: u64 = 801;
const CACHE_POLICY: u64 = 820;
const CACHE_POLICY_TYPE: u64 = 821;
const CONGESTION_MARK: u64 = 832;
const NO_CACHE: u64 = 1;

/// The PIT token of an Interest, if it has one. Its answer repeats it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Token(Option<Bytes>);

/// Why an Interest will get no Data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NackReason {
    /// It may be tried again later.
    Congestion = 50,
    /// It has come round in a loop.
    Duplicate = 100,
    /// Nobody can be asked. This also stands for a reason that is missing or unknown.
    NoRoute = 150,
}

/// What a peer sends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Packet {
    /// An Interest.
    Interest(Interest, Token),
    /// Data, and whether it may be stored.
    Data(Data, bool),
    /// The peer's refusal of this Interest.
    Nack(Interest, NackReason),
    /// A header alone, which keeps a link alive.
    Idle,
}

impl Packet {
    /// Reads a packet, with or without a link header.
    pub fn decode(wire: Bytes) -> Result<Self, Malformed> {
        let header = Header::of(&wire)?;
        let Some(fragment) = header.fragment else { return Ok(Self::Idle) };
        match (tlv::only(&fragment)?.kind, header.nack) {
            (INTEREST, None) => Ok(Self::Interest(Interest::decode(fragment)?, header.token)),
            (INTEREST, Some(reason)) => Ok(Self::Nack(Interest::decode(fragment)?, reason)),
            (DATA, None) => Ok(Self::Data(Data::decode(fragment)?, !header.no_cache)),
            _ => Err(Malformed("a packet is no Interest, Data or Nack")),
        }
    }
}

impl Token {
    /// The packet that answers its Interest with `data`. Where both do not fit, the token is left
    /// out, and the peer goes by the name.
    pub fn answer(&self, data: &Data) -> Bytes {
        let wrapped = self.0.as_ref().map(|_| self.wrap(&[], data.wire()));
        wrapped.filter(|it| it.len() <= MAX_PACKET).unwrap_or_else(|| data.wire().clone())
    }

    /// The packet that refuses its `interest`.
    pub fn nack(&self, interest: &Interest, reason: NackReason) -> Bytes {
        let nack = tlv::encode(NACK, &tlv::encode_number(NACK_REASON, reason as u64));
        self.wrap(&nack, interest.wire())
    }

    fn wrap(&self, fields: &[u8], packet: &[u8]) -> Bytes {
        let token = self.0.as_ref().map(|it| tlv::encode(PIT_TOKEN, it)).unwrap_or_default();
        tlv::encode(LP_PACKET, &[&token, fields, &tlv::encode(FRAGMENT, packet)].concat()).into()
    }
}

/// `packet` with a mark that tells a consumer to slow down, if it is Data and there is room.
pub fn with_congestion_mark(packet: &Bytes) -> Option<Bytes> {
    let Header { token, fragment, .. } = Header::of(packet).ok()?;
    let data = fragment.filter(|it| tlv::only(it).is_ok_and(|it| it.kind == DATA))?;
    let marked = token.wrap(&tlv::encode_number(CONGESTION_MARK, 1), &data);
    (marked.len() <= MAX_PACKET).then_some(marked)
}

#[derive(Default)]
struct Header {
    token: Token,
    nack: Option<NackReason>,
    no_cache: bool,
    fragment: Option<Bytes>,
}

impl Header {
    /// A bare packet counts as the fragment of an empty header.
    fn of(packet: &Bytes) -> Result<Self, Malformed> {
        match tlv::only(packet)? {
            Element { kind: LP_PACKET, value, .. } => Self::decode(&value),
            _ => Ok(Self { fragment: Some(packet.clone()), ..Self::default() }),
        }
    }

    fn decode(fields: &Bytes) -> Result<Self, Malformed> {
        let mut header = Self::default();
        for field in tlv::elements(fields) {
            let Element { kind, value, .. } = field?;
            let child =
                |kind| tlv::children(&value, [kind]).and_then(|[it]| tlv::optional_number(it));
            match kind {
                FRAGMENT => header.fragment = Some(value),
                PIT_TOKEN if (1..=32).contains(&value.len()) => header.token = Token(Some(value)),
                NACK => header.nack = Some(NackReason::of(child(NACK_REASON)?)),
                CACHE_POLICY => header.no_cache = child(CACHE_POLICY_TYPE)? == Some(NO_CACHE),
                FRAG_INDEX if tlv::number(&value)? == 0 => {}
                FRAG_COUNT if tlv::number(&value)? == 1 => {}
                FRAG_INDEX | FRAG_COUNT => return Err(Malformed("fragments are not supported")),
                SEQUENCE => {}
                800..=959 if kind.is_multiple_of(4) => {}
                _ => return Err(Malformed("a field of a link header is unknown or invalid")),
            }
        }
        Ok(header)
    }
}

impl NackReason {
    fn of(number: Option<u64>) -> Self {
        let mut known = [Self::Congestion, Self::Duplicate].into_iter();
        known.find(|&it| Some(it as u64) == number).unwrap_or(Self::NoRoute)
    }
}
