use http::header::{CACHE_CONTROL, HeaderMap, PRAGMA};

use crate::fields::{items, number};

/// Ages and lifetimes are cut to this many seconds (RFC 9111, 1.2.2).
pub(crate) const MAX_SECONDS: u64 = 1 << 31;

/// `Cache-Control`, of a request or a response. What is unclear counts against storing: a time
/// that is no number is 0, the shortest of several wins, and `private="…"` is `private`.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "each is the directive of its name")]
pub struct Directives {
    pub no_store: bool,
    pub no_cache: bool,
    pub private: bool,
    pub public: bool,
    pub only_if_cached: bool,
    pub max_age: Option<u64>,
    pub s_maxage: Option<u64>,
    pub min_fresh: Option<u64>,
}

impl Directives {
    /// Those of `headers`. Without any, `Pragma: no-cache` counts.
    pub fn of(headers: &HeaderMap) -> Self {
        let mut all = Self::default();
        if !headers.contains_key(CACHE_CONTROL) {
            all.no_cache = items(headers, PRAGMA).any(|it| it.eq_ignore_ascii_case("no-cache"));
        }
        // Some servers part them with semicolons.
        for item in items(headers, CACHE_CONTROL) {
            for (position, part) in item.split(';').enumerate() {
                all.add(part, position == 0);
            }
        }
        all
    }

    fn add(&mut self, directive: &str, may_allow: bool) {
        let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
        let seconds = number(value.trim().trim_matches('"')).unwrap_or(0).min(MAX_SECONDS);
        let shortest = |other: Option<u64>| Some(other.map_or(seconds, |it| it.min(seconds)));
        match &*name.trim().to_ascii_lowercase() {
            "no-store" | "*" => self.no_store = true,
            "no-cache" => self.no_cache = true,
            "private" => self.private = true,
            "only-if-cached" => self.only_if_cached = true,
            "min-fresh" => self.min_fresh = Some(seconds),
            "public" if may_allow => self.public = true,
            "max-age" if may_allow => self.max_age = shortest(self.max_age),
            "s-maxage" if may_allow => self.s_maxage = shortest(self.s_maxage),
            _ => {}
        }
    }
}
