//! `Cache-Status` (RFC 9211).

use std::sync::Arc;

use cacheplane_core::network::{Network, RouterId};
use cacheplane_web::fields::text;
use http::{HeaderMap, HeaderName};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");
const ESCAPED: &AsciiSet = &CONTROLS.add(b'"').add(b'\\').add(b'%');

pub(crate) struct Names {
    network: Arc<Network>,
    here: RouterId,
}

impl Names {
    pub(crate) fn new(network: Arc<Network>, here: RouterId) -> Self {
        Self { network, here }
    }

    /// Adds what a router did: the one that served a copy, or else this one.
    pub(crate) fn report(
        &self,
        headers: &mut HeaderMap,
        cache: Option<RouterId>,
        parameters: std::fmt::Arguments,
    ) {
        let routers = &self.network.description().routers;
        let name = routers.get(cache.unwrap_or(self.here).index()).map_or("", |it| &it.name);
        headers.append(CACHE_STATUS, text(member(name, parameters)));
    }
}

/// A name is a token if it can be, and otherwise a string (RFC 8941).
fn member(name: &str, parameters: std::fmt::Arguments) -> String {
    let is_token = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte));
    match is_token {
        true => format!("{name}; {parameters}"),
        false => format!("\"{}\"; {parameters}", utf8_percent_encode(name, ESCAPED)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_stays_one_member() {
        let members =
            ["bb-1", "7", "a, \"b\"; hit", "Zürich\n"].map(|it| member(it, format_args!("hit")));
        let expected =
            ["bb-1; hit", "\"7\"; hit", "\"a, %22b%22; hit\"; hit", "\"Z%C3%BCrich%0A\"; hit"];
        assert_eq!(members, expected);
    }
}
