//! Prefix registration, as NFD's management protocol has it.

use std::time::Duration;

use bytes::Bytes;

use crate::name::{NAME, Name};
use crate::tlv::{self, Element, Malformed};
use crate::{Data, Interest};

const RESPONSE: u64 = 101;
const STATUS_CODE: u64 = 102;
const STATUS_TEXT: u64 = 103;
const PARAMETERS: u64 = 104;
const FACE_ID: u64 = 105;
const COST: u64 = 106;
const FLAGS: u64 = 108;
const EXPIRATION_PERIOD: u64 = 109;
const ORIGIN: u64 = 111;
const CHILD_INHERIT: u64 = 1;

/// What an application asks of its forwarder. Its signature, in either format, is not checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    /// `register`, and not `unregister`.
    pub registers: bool,
    /// What it is about.
    pub parameters: Result<Parameters, Malformed>,
    name: Name,
}

/// ControlParameters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Parameters {
    /// The prefix.
    pub prefix: Name,
    /// The connection that it is for; 0 is the one that the command came by.
    pub connection: u64,
    /// Of several producers, the one with the least gets the Interests.
    pub cost: u64,
    /// How long the registration lasts, unless its connection closes first.
    pub expiration: Option<Duration>,
    origin: u64,
    flags: Option<u64>,
}

/// How a command has ended: a code as in HTTP, and its cause in words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status(pub u16, pub String);

impl Command {
    /// The command that `interest` is, if it is one.
    pub fn of(interest: &Interest) -> Option<Self> {
        let first = interest.name.is_local().then(|| interest.name.components().take(5))?;
        let words: Vec<Bytes> = first.map(|it| it.value).collect();
        let [_, forwarder, module, verb, parameters] = &words[..] else { return None };
        let registers = match (&forwarder[..], &module[..], &verb[..]) {
            (b"nfd", b"rib", b"register") => true,
            (b"nfd", b"rib", b"unregister") => false,
            _ => return None,
        };
        let (parameters, name) = (Parameters::decode(parameters), interest.name.clone());
        Some(Self { registers, parameters, name })
    }

    /// The answer, for the connection of this number.
    pub fn response(&self, Status(code, text): &Status, connection: u64) -> Data {
        // python-ndn needs parameters even in an error.
        let given = self.parameters.clone().unwrap_or_default();
        let mut numbers = vec![(FACE_ID, connection), (ORIGIN, given.origin)];
        if self.registers {
            numbers.extend([(COST, given.cost), (FLAGS, given.flags.unwrap_or(CHILD_INHERIT))]);
            numbers.extend(given.expiration.map(|it| (EXPIRATION_PERIOD, it.as_millis() as u64)));
        }
        let mut parameters = given.prefix.encode();
        parameters.extend(numbers.into_iter().flat_map(|(kind, it)| tlv::encode_number(kind, it)));
        let fields = [
            tlv::encode_number(STATUS_CODE, (*code).into()),
            tlv::encode(STATUS_TEXT, text.as_bytes()),
            tlv::encode(PARAMETERS, &parameters),
        ];
        let content = tlv::encode(RESPONSE, &fields.concat());
        Data::new(self.name.clone(), Duration::from_secs(1), &content)
    }
}

impl Parameters {
    /// NFD takes the fields in any order, and ignores those that it does not know.
    fn decode(component: &Bytes) -> Result<Self, Malformed> {
        let element = Some(tlv::only(component)?).filter(|it| it.kind == PARAMETERS);
        let value = element.ok_or(Malformed("a command has no ControlParameters"))?.value;
        let fields: Vec<Element> = tlv::elements(&value).collect::<Result<_, _>>()?;
        let field = |kind| fields.iter().find(|it| it.kind == kind).cloned();
        let number = |kind| tlv::optional_number(field(kind));
        Ok(Self {
            prefix: Name::decode(field(NAME))?,
            connection: number(FACE_ID)?.unwrap_or(0),
            cost: number(COST)?.unwrap_or(0),
            expiration: number(EXPIRATION_PERIOD)?.map(Duration::from_millis),
            origin: number(ORIGIN)?.unwrap_or(0),
            flags: number(FLAGS)?,
        })
    }
}
