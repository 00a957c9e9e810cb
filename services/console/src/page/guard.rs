//! Whose requests the page answers, and whose may change the network.
//!
//! A browser lets any site send requests to this machine, and a site that points its own name at
//! this machine can read the answers too. So the Host must be an address or a name that the
//! operator gave, and a change must come from the page's own origin.

use std::net::IpAddr;

use http::HeaderMap;
use http::header::{CONTENT_TYPE, HOST, ORIGIN};
use http::uri::Authority;

/// Who may change the network from the page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Steerers {
    /// The page is read-only.
    Nobody,
    /// Those who connect from the console's own machine, or through a tunnel that ends there.
    Loopback,
    /// All who can reach the page.
    Anyone,
}

pub(super) struct Guard {
    pub steerers: Steerers,
    pub hosts: Vec<String>,
}

impl Guard {
    pub(super) fn may_read(&self, headers: &HeaderMap) -> Result<(), &'static str> {
        let is_known =
            |host: String| host == "localhost" || address(&host).is_some() || self.is_named(&host);
        let refusal =
            "this page does not answer under that name: give it to the console as --page-host";
        host(headers).is_some_and(is_known).then_some(()).ok_or(refusal)
    }

    /// Whether the page that this client has loaded should offer changes.
    pub(super) fn may_steer(
        &self,
        client: IpAddr,
        headers: &HeaderMap,
    ) -> Result<(), &'static str> {
        let is_loopback = |address: IpAddr| address.to_canonical().is_loopback();
        let is_local = |host: String| {
            host == "localhost" || address(&host).is_some_and(is_loopback) || self.is_named(&host)
        };
        match self.steerers {
            Steerers::Anyone => Ok(()),
            Steerers::Loopback if is_loopback(client) && host(headers).is_some_and(is_local) => {
                Ok(())
            }
            _ => Err(
                "this page is read-only from here: see --page-changes of `cacheplane serve console`",
            ),
        }
    }

    pub(super) fn may_change(
        &self,
        client: IpAddr,
        headers: &HeaderMap,
    ) -> Result<(), &'static str> {
        self.may_steer(client, headers)?;
        let is_own =
            |origin: &str| origin.split_once("://").map(|it| it.1) == text(headers, HOST.as_str());
        let is_same_origin = (!headers.contains_key(ORIGIN)
            || text(headers, ORIGIN.as_str()).is_some_and(is_own))
            && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin");
        is_same_origin.then_some(()).ok_or("another site's page may change nothing")?;
        // No form can send this type, and a script of another site would have to ask first.
        let kind = text(headers, CONTENT_TYPE.as_str()).and_then(|it| it.split(';').next());
        (kind == Some("application/json")).then_some(()).ok_or("a change must be application/json")
    }

    fn is_named(&self, host: &str) -> bool {
        self.hosts.iter().any(|named| named.eq_ignore_ascii_case(host))
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn host(headers: &HeaderMap) -> Option<String> {
    let authority: Authority =
        text(headers, HOST.as_str()).filter(|it| !it.contains('@'))?.parse().ok()?;
    Some(authority.host().to_ascii_lowercase())
}

fn address(host: &str) -> Option<IpAddr> {
    host.trim_matches(['[', ']']).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(steerers: Steerers, client: &str, fields: &[(&'static str, &str)]) -> [bool; 2] {
        let usual = [("host", "127.0.0.1:7480"), ("content-type", "application/json")];
        let mut headers = HeaderMap::new();
        for &(name, value) in usual.iter().chain(fields) {
            headers.insert(name, http::HeaderValue::from_bytes(value.as_bytes()).unwrap());
        }
        let guard = Guard { steerers, hosts: vec!["Lab.example".into()] };
        let reads = guard.may_read(&headers).is_ok();
        [reads, reads && guard.may_change(client.parse().unwrap(), &headers).is_ok()]
    }

    #[test]
    fn only_the_pages_own_origin_changes_anything() {
        let local = |fields: &[_]| verdict(Steerers::Loopback, "127.0.0.1", fields);
        assert_eq!(local(&[]), [true, true]);
        assert_eq!(local(&[("host", "[::1]:1"), ("origin", "http://[::1]:1")]), [true, true]);
        assert_eq!(
            local(&[("host", "lab.example"), ("origin", "https://lab.example")]),
            [true, true]
        );
        for origin in ["http://other.example", "http://127.0.0.1:3000", "null", "http://é"] {
            assert_eq!(local(&[("origin", origin)]), [true, false], "{origin}");
        }
        assert_eq!(local(&[("sec-fetch-site", "same-site")]), [true, false]);
        assert_eq!(local(&[("content-type", "text/plain; application/json")]), [true, false]);
        assert_eq!(local(&[("host", "192.0.2.1")]), [true, false]);
        for host in ["other.example:7480", "localhost.other.example", "x@localhost", ""] {
            assert_eq!(local(&[("host", host)]), [false, false], "{host}");
        }
    }

    #[test]
    fn the_operator_says_who_may_steer() {
        let may = |steerers, client| verdict(steerers, client, &[])[1];
        assert!(!may(Steerers::Nobody, "127.0.0.1") && !may(Steerers::Loopback, "192.0.2.1"));
        assert!(may(Steerers::Loopback, "::ffff:127.0.0.1") && may(Steerers::Anyone, "192.0.2.1"));
    }
}
