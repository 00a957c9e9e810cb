use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::units::{duration, optional_duration, spell_duration};
use super::{Router, Source};
use crate::Error;

/// How much longer than an origin a router waits, so that the origin's own verdict gets through.
const MARGIN: Duration = Duration::from_secs(5);
const DIRECTORY_MAX_AGE: Duration = Duration::from_secs(600);

/// The fields in which well-known services take a key or a token.
const CREDENTIALS: [&str; 9] = [
    "api-key",
    "apikey",
    "ocp-apim-subscription-key",
    "private-token",
    "x-access-token",
    "x-amz-security-token",
    "x-api-key",
    "x-auth-token",
    "x-goog-api-key",
];
const MAX_CREDENTIALS: usize = 64;

/// `[content]`
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Content {
    /// A folder whose files every origin serves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub directory: Option<PathBuf>,
    /// A server that every origin fronts, instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upstream: Option<String>,
    /// How long routers keep a file, or a 200 that does not say.
    #[serde(with = "optional_duration", skip_serializing_if = "Option::is_none")]
    pub max_age: Option<Duration>,
    /// Before that: the lifetime as a share of the time since `Last-Modified`.
    pub heuristic: f64,
    /// Request fields, beside `Authorization` and `Cookie`, with which neither of those applies.
    pub credentials: Vec<String>,
    /// How long past its lifetime a response is served while the upstream gives none.
    #[serde(with = "duration")]
    pub max_stale: Duration,
    /// How long an origin waits for its upstream.
    #[serde(with = "duration")]
    pub timeout: Duration,
    /// Where `run` puts each gateway.
    pub gateways: Gateways,
    /// The port of `run`'s first gateway; the others follow. With 0 each takes a free one.
    pub port: u16,
}

/// Where a gateway runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gateways {
    /// In its router's process.
    Inside,
    /// In its own process, linked to its router by gRPC.
    Apart,
}

impl Default for Content {
    fn default() -> Self {
        Self {
            directory: None,
            upstream: None,
            max_age: None,
            heuristic: 0.0,
            credentials: CREDENTIALS.map(String::from).into(),
            max_stale: Duration::from_secs(3600),
            timeout: Duration::from_secs(15),
            gateways: Gateways::Inside,
            port: 0,
        }
    }
}

impl Content {
    pub(super) fn validate(&mut self, router: &mut Router, source: &Source) -> Result<(), Error> {
        let usual_max_age = match (&self.directory, &self.upstream) {
            (Some(_), None) => DIRECTORY_MAX_AGE,
            (None, Some(url)) => {
                let expected = "http://HOST[:PORT] or https://HOST[:PORT], with no path or user";
                source.require(is_server(url), &["content", "upstream"], expected)?;
                Duration::ZERO
            }
            _ => return Err(source.error(&["content"], "give either `directory` or `upstream`")),
        };
        let whole = self.max_age.get_or_insert(usual_max_age).subsec_nanos() == 0;
        source.require(whole, &["content", "max_age"], "a whole number of seconds")?;
        let whole = self.max_stale.subsec_nanos() == 0;
        source.require(whole, &["content", "max_stale"], "a whole number of seconds")?;
        let is_share = (0.0..=1.0).contains(&self.heuristic);
        source.require(is_share, &["content", "heuristic"], "from 0 to 1, such as 0.1")?;
        self.credentials.iter_mut().for_each(|name| name.make_ascii_lowercase());
        let are_names = self.credentials.len() <= MAX_CREDENTIALS
            && self.credentials.iter().all(|name| name.parse::<http::HeaderName>().is_ok());
        let names = format!("at most {MAX_CREDENTIALS} names of header fields");
        source.require(are_names, &["content", "credentials"], &names)?;
        let in_range = !self.timeout.is_zero() && self.timeout <= Duration::from_secs(3600);
        source.require(in_range, &["content", "timeout"], "longer than 0s, and at most 1h")?;
        if !source.sets(&["router", "timeout"]) {
            router.timeout = self.timeout + MARGIN;
        } else if !source.sets(&["content", "timeout"]) {
            self.timeout = self.timeout.min(router.timeout * 3 / 4);
        }
        let longer = format!("longer than content.timeout, {}", spell_duration(self.timeout));
        source.require(router.timeout > self.timeout, &["router", "timeout"], &longer)
    }
}

fn is_server(url: &str) -> bool {
    let Ok(uri) = url.parse::<http::Uri>() else { return false };
    let is_plain = |it: &http::uri::Authority| {
        !it.host().is_empty() && (it.as_str() == it.host() || it.port_u16().is_some())
    };
    matches!(uri.scheme_str(), Some("http" | "https"))
        && uri.authority().is_some_and(is_plain)
        && uri.path() == "/"
        && !url.contains(['@', '?', '#'])
}
