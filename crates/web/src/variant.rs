//! `Vary`: which requests select the same response (RFC 9111, 4.1).

use bytes::Bytes;
use http::header::{self, HeaderMap};
use sha2::{Digest, Sha256};

use crate::fields::{items, split};

/// The request fields that select `response`, unless no other request does.
pub(crate) fn selecting_fields(response: &HeaderMap) -> Option<Vec<String>> {
    let mut vary: Vec<_> = items(response, header::VARY).map(str::to_ascii_lowercase).collect();
    if vary.iter().any(|name| name == "*" || name.parse::<header::HeaderName>().is_err()) {
        return None;
    }
    // Servers often compress without saying that they vary.
    vary.extend(response.get(header::CONTENT_ENCODING).map(|_| "accept-encoding".to_owned()));
    vary.sort_unstable();
    vary.dedup();
    Some(vary)
}

/// A digest of the fields of `request` that `vary` names, or nothing if it names none.
pub fn variant(vary: &[String], request: &HeaderMap) -> Bytes {
    if vary.is_empty() {
        return Bytes::new();
    }
    let mut digest = Sha256::new();
    for name in vary {
        digest.update(name);
        // No value has a newline or a NUL.
        if request.contains_key(name) {
            digest.update(b"\n");
            digest.update(normalised(name, request));
        }
        digest.update([0]);
    }
    Bytes::copy_from_slice(&digest.finalize())
}

fn normalised(name: &str, request: &HeaderMap) -> Vec<u8> {
    let lines = || request.get_all(name).into_iter().map(|line| line.as_bytes());
    let members = lines().flat_map(|line| split(line, b','));
    let preference = |member: &[u8]| split(member, b';').collect::<Vec<_>>().join(&b';');
    let mut members: Vec<Vec<u8>> = match name {
        // These are no lists, so a space after a comma is part of the value.
        "authorization" | "cookie" | "user-agent" => lines().map(Vec::from).collect(),
        "accept-charset" | "accept-encoding" | "accept-language" => {
            members.map(|member| preference(member).to_ascii_lowercase()).collect()
        }
        _ => members.map(Vec::from).collect(),
    };
    // Languages keep their order, since servers take the first as the best (RFC 9110, 12.5.4).
    if matches!(name, "accept-charset" | "accept-encoding") {
        members.sort_unstable();
    }
    members.join(&b", "[..])
}
