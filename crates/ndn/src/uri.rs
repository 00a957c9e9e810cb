//! A name as text, which is also its SID.

use std::fmt::{self, Write};
use std::str::FromStr;

use cacheplane_core::Sid;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use sha2::{Digest, Sha256};

use crate::name::{GENERIC, IMPLICIT_DIGEST, Name, PARAMETERS_DIGEST};
use crate::tlv::{self, Element};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const DIGESTS: [(u64, &str); 2] =
    [(IMPLICIT_DIGEST, "sha256digest"), (PARAMETERS_DIGEST, "params-sha256")];
const NUMBERS: [(u64, &str); 5] = [(50, "seg"), (52, "off"), (54, "v"), (56, "t"), (58, "seq")];
/// No component is written like this, so it can stand for those that do not fit into a SID.
const HASHED: &str = "/name-sha256=";
/// The bytes that a SID has room for before that.
const MAX_KEPT: usize = Sid::MAX_BYTES - HASHED.len() - 64;

/// Why a text is no name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidUri(String);

impl Name {
    /// Its URI. If that is too long, a hash takes the place of the last components.
    pub fn sid(&self) -> Sid {
        let mut uri = self.to_string();
        if uri.len() > Sid::MAX_BYTES {
            let hash = hex(&Sha256::digest(&uri));
            uri.truncate(uri[..=MAX_KEPT].rfind('/').unwrap_or(0));
            uri += &format!("{HASHED}{hash}");
        }
        Sid::new(&uri).expect("it is neither empty nor too long")
    }

    /// Whether its SID is a prefix of the SID of every name under it.
    pub fn can_be_published(&self) -> bool {
        self.to_string().len() <= MAX_KEPT
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::default() {
            return f.write_char('/');
        }
        self.components().try_for_each(|Element { kind, value, .. }| {
            let word =
                |table: &[(u64, &'static str)]| Some(table.iter().find(|it| it.0 == kind)?.1);
            // Two encodings of one number are two names.
            let number = tlv::number(&value).ok().filter(|&it| value == tlv::number_bytes(it));
            let periods = if value.iter().all(|&byte| byte == b'.') { "..." } else { "" };
            let escaped = percent_encode(&value, ESCAPED);
            match (word(&DIGESTS), word(&NUMBERS).zip(number)) {
                (Some(word), _) => write!(f, "/{word}={}", hex(&value)),
                (_, Some((word, number))) => write!(f, "/{word}={number}"),
                _ if kind == GENERIC => write!(f, "/{periods}{escaped}"),
                _ => write!(f, "/{kind}={periods}{escaped}"),
            }
        })
    }
}

impl FromStr for Name {
    type Err = InvalidUri;

    fn from_str(uri: &str) -> Result<Self, InvalidUri> {
        let path = uri.strip_prefix("ndn:").unwrap_or(uri).strip_prefix('/');
        let path = path.ok_or_else(|| InvalidUri(format!("{uri:?} does not start with `/`")))?;
        let parse = |text| {
            component(text).ok_or_else(|| InvalidUri(format!("{text:?} is no name component")))
        };
        let components = path.split_terminator('/').map(parse).collect::<Result<Vec<_>, _>>()?;
        Ok(Self::of(components.concat()))
    }
}

fn component(text: &str) -> Option<Vec<u8>> {
    let (word, text) = text.split_once('=').unwrap_or(("8", text));
    let kind = |table: &[(u64, &str)]| Some(table.iter().find(|it| it.1 == word)?.0);
    let (kind, value) = match (kind(&DIGESTS), kind(&NUMBERS)) {
        (Some(kind), _) => {
            let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
            (kind, (0..text.len()).step_by(2).map(byte).collect::<Option<_>>()?)
        }
        (_, Some(kind)) => (kind, tlv::number_bytes(text.parse().ok()?)),
        _ if text.bytes().all(|byte| byte == b'.') => (word.parse().ok()?, text.get(3..)?.into()),
        _ => (word.parse().ok()?, percent_decode_str(text).collect()),
    };
    Name::component(kind, &value).ok()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
