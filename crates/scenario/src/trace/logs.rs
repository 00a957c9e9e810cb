//! Logs of web servers and of Squid. A request is a GET with status 200, 206 or 304.

use super::{Parsed, Reject};
use crate::input::date::{self, SECOND, billionths};

/// The Common and Combined formats: `client ident user [time] "GET /a HTTP/1.1" status bytes …`.
#[derive(Default)]
pub(super) struct WebLog {
    /// Neighbouring lines mostly share a time, which is slow to parse.
    last_time: (String, i128),
}

impl WebLog {
    pub(super) fn parse<'a>(&mut self, line: &'a str) -> Result<Parsed<'a>, Reject> {
        let malformed =
            || Reject::Malformed("it is not in the Common or Combined log format".to_owned());
        let (who, rest) = line.split_once(" [").ok_or_else(malformed)?;
        let (time, rest) = rest.split_once(']').ok_or_else(malformed)?;
        let rest = rest.trim_start().strip_prefix('"').ok_or_else(malformed)?;
        // Old servers leave quotes in a request unescaped, so its end is the quote before a status.
        let (request, status, size) = (rest.match_indices('"'))
            .find_map(|(end, _)| {
                let mut after = rest[end + 1..].strip_prefix([' ', '\t'])?.split_ascii_whitespace();
                let status = after.next().filter(|status| is_status(status))?;
                let size =
                    after.next().filter(|size| *size == "-" || size.parse::<u64>().is_ok())?;
                Some((&rest[..end], status, size))
            })
            .ok_or_else(malformed)?;
        if self.last_time.0 != time || time.is_empty() {
            self.last_time = (time.to_owned(), date::parse(time, None).map_err(|_| malformed())?);
        }
        // Apache's `vhost_combined` puts `host:port` first.
        let mut words = who.split_ascii_whitespace();
        let has_host = words.clone().count() == 4 && words.clone().nth(2) == Some("-");
        let client = words.nth(usize::from(has_host)).ok_or_else(malformed)?;
        let (method, target) = request.trim().split_once(' ').unwrap_or((request, ""));
        let versioned = target.rsplit_once(' ').filter(|(_, version)| version.starts_with("HTTP/"));
        let sid = versioned.map_or(target, |(target, _)| target).trim();
        let size = served(method, status, size)?;
        Ok(Parsed { time: Some(self.last_time.1), sid, client, size, ..Parsed::default() })
    }
}

/// Squid's native format: `time elapsed client code/status bytes method URL …`.
pub(super) fn squid(line: &str) -> Result<Parsed<'_>, Reject> {
    let fields = || {
        let mut fields = line.split_ascii_whitespace();
        let [time, _, client, outcome, size, method, sid] = [(); 7].map(|()| fields.next());
        let (seconds, fraction) = time?.split_once('.').unwrap_or((time?, ""));
        let time = i128::from(seconds.parse::<u64>().ok()?) * SECOND + billionths(fraction)?;
        let (_, status) = outcome?.split_once('/').filter(|(_, status)| is_status(status))?;
        size?.parse::<u64>().ok()?;
        Some((time, client?, status, size?, method?, sid?))
    };
    let malformed = || Reject::Malformed("it is not in Squid's native format".to_owned());
    let (time, client, status, size, method, sid) = fields().ok_or_else(malformed)?;
    let size = served(method, status, size)?;
    Ok(Parsed { time: Some(time), sid, client, size, ..Parsed::default() })
}

fn is_status(field: &str) -> bool {
    field.len() == 3 && field.bytes().all(|byte| byte.is_ascii_digit())
}

/// What a response says of its object's size, if the line is a request at all.
fn served(method: &str, status: &str, size: &str) -> Result<Option<u64>, Reject> {
    match (method, status) {
        ("GET", "200" | "206") => Ok(size.parse().ok()),
        ("GET", "304") => Ok(None),
        ("GET", _) => Err(Reject::Filtered("its status is not 200, 206 or 304")),
        _ => Err(Reject::Filtered("it is not a GET")),
    }
}
