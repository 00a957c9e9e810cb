use http::HeaderName;
use http::header::{CACHE_CONTROL, HeaderMap, PRAGMA};
use sfv::{BareItem, Dictionary, Item, ListEntry};

use crate::fields::{items, number, split};

/// Ages and lifetimes are cut to this many seconds (RFC 9111, 1.2.2).
pub(crate) const MAX_SECONDS: u64 = 1 << 31;
pub(crate) const CDN_CACHE_CONTROL: HeaderName = HeaderName::from_static("cdn-cache-control");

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
    /// Or `proxy-revalidate`, which is the same to a shared cache.
    pub must_revalidate: bool,
    pub must_understand: bool,
    pub max_age: Option<u64>,
    pub s_maxage: Option<u64>,
    pub min_fresh: Option<u64>,
    pub max_stale: Option<u64>,
    pub stale_while_revalidate: Option<u64>,
    pub stale_if_error: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Argument {
    Absent,
    Seconds(u64),
    Other,
}

impl Directives {
    /// Those of `headers`. Without any, `Pragma: no-cache` counts.
    pub fn of(headers: &HeaderMap) -> Self {
        let mut all = Self::default();
        if headers.contains_key(CACHE_CONTROL) {
            items(headers, CACHE_CONTROL).for_each(|item| all.add_text(item));
        } else {
            all.no_cache = items(headers, PRAGMA).any(|it| it.eq_ignore_ascii_case("no-cache"));
        }
        all
    }

    /// Those of a response for a CDN (RFC 9213), and whether `Expires` counts beside them.
    pub(crate) fn for_cdn(headers: &HeaderMap) -> (Self, bool) {
        let general = Self::of(headers);
        let lines: Vec<_> =
            headers.get_all(CDN_CACHE_CONTROL).iter().map(|it| it.as_bytes()).collect();
        let parsed = sfv::Parser::new(&lines.join(&b", "[..])).parse::<Dictionary>();
        let mut own = Self::default();
        let Some(members) = parsed.ok().filter(|members| !members.is_empty()) else {
            // It is to be ignored, but `Private` was surely meant to keep a response private.
            items(headers, CDN_CACHE_CONTROL).for_each(|item| own.add_text(item));
            return (general.restricted_by(own), true);
        };
        for (name, member) in &members {
            let argument = match member {
                ListEntry::Item(Item { bare_item: BareItem::Boolean(false), .. }) => continue,
                ListEntry::Item(Item { bare_item: BareItem::Boolean(true), .. }) => {
                    Argument::Absent
                }
                ListEntry::Item(Item { bare_item: BareItem::Integer(seconds), .. }) => {
                    u64::try_from(*seconds).map_or(Argument::Other, Argument::Seconds)
                }
                _ => Argument::Other,
            };
            own.add(name.as_str(), argument);
        }
        // No lifetime is assumed for what browsers are told is private.
        let has_lifetime = own.s_maxage.or(own.max_age).is_some();
        (if has_lifetime { own } else { own.restricted_by(general) }, false)
    }

    fn restricted_by(mut self, other: Self) -> Self {
        self.private |= other.private || other.no_store;
        self.no_cache |= other.no_cache;
        self
    }

    fn add_text(&mut self, item: &str) {
        // Some servers part them with semicolons. Those forbid what they say, and allow nothing.
        let is_whole = split(item.as_bytes(), b';').count() == 1;
        for part in split(item.as_bytes(), b';').flat_map(str::from_utf8) {
            let (name, value) = part.split_once('=').map_or((part, None), |it| (it.0, Some(it.1)));
            let unquoted = value.map(|it| unquote(it).unwrap_or(it));
            let argument = match unquoted {
                _ if !is_whole || name != name.trim_end() => Argument::Other,
                Some(value) => number(value).map_or(Argument::Other, Argument::Seconds),
                None => Argument::Absent,
            };
            self.add(&name.trim_end().to_ascii_lowercase(), argument);
        }
    }

    fn add(&mut self, name: &str, argument: Argument) {
        let seconds = match argument {
            Argument::Seconds(seconds) => seconds.min(MAX_SECONDS),
            Argument::Absent if name == "max-stale" => MAX_SECONDS,
            _ => 0,
        };
        let shorten = |time: &mut Option<u64>| *time = Some(time.unwrap_or(seconds).min(seconds));
        match name {
            "no-store" | "*" => self.no_store = true,
            "no-cache" => self.no_cache = true,
            "private" => self.private = true,
            "only-if-cached" => self.only_if_cached = true,
            "must-revalidate" | "proxy-revalidate" => self.must_revalidate = true,
            "public" => self.public |= argument == Argument::Absent,
            "must-understand" => self.must_understand |= argument == Argument::Absent,
            "min-fresh" => self.min_fresh = self.min_fresh.max(Some(seconds)),
            "max-age" => shorten(&mut self.max_age),
            "s-maxage" => shorten(&mut self.s_maxage),
            "max-stale" => shorten(&mut self.max_stale),
            "stale-while-revalidate" => shorten(&mut self.stale_while_revalidate),
            "stale-if-error" => shorten(&mut self.stale_if_error),
            _ => {}
        }
    }
}

fn unquote(value: &str) -> Option<&str> {
    value.strip_prefix('"')?.strip_suffix('"')
}
