//! The Common and Combined log formats, with the fields that servers usually add:
//! `[host] client ident user [time] … "GET /a HTTP/1.1" status bytes …`.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::layout::Field;
use super::logs::{is_bytes, request_and_status, without_prefix};
use super::role::{Role, Values};
use super::text::rows;
use super::value::{address, is_host_name, is_request_line};
use crate::error::quoted;
use crate::input::table::{cells, is_absent};
use crate::recognise::{JUDGED_LINES, most};

/// How many words are looked at on either side of the time, and after the bytes.
const MAX_WORDS: usize = 16;

const REMEDY: &str = "give the layout as workload.log_format";

/// Which words are the client and the virtual host.
#[derive(Clone)]
pub(super) struct WebLog {
    client: usize,
    host: Option<(Part, usize)>,
    pub(super) notes: Vec<String>,
}

#[derive(Clone, Copy)]
enum Part {
    BeforeTime,
    BeforeRequest,
}

pub(super) struct Line<'a> {
    /// By [`Part`].
    parts: [&'a str; 2],
    /// What follows the bytes.
    after: &'a str,
    time: &'a str,
    request: &'a str,
    status: &'a str,
    bytes: &'a str,
}

impl<'a> Line<'a> {
    pub(super) fn new(line: &'a str) -> Option<Self> {
        let line = without_prefix(line);
        // An address in brackets has no slash or dash.
        let (who, time, rest) = line.match_indices('[').take(4).find_map(|(open, _)| {
            let (time, rest) = line[open + 1..].split_once(']')?;
            let is_time = time.contains(':') && time.contains(['/', '-', ' ']);
            is_time.then_some((line[..open].trim_end(), time, rest))
        })?;
        let mut quotes = rest.match_indices('"').map(|(at, _)| at).take(MAX_WORDS);
        let start = quotes.clone().find(|&at| is_request_line(&rest[at + 1..])).or(quotes.next())?;
        let ([request, status, bytes], after) = request_and_status(&rest[start..])?;
        let parts = [who, &rest[..start]];
        (is_bytes(bytes) && !who.is_empty()).then_some(Self {
            parts,
            after,
            time,
            request,
            status,
            bytes,
        })
    }

    /// A forwarded-for list counts as its first address.
    fn words(&self, part: Part) -> impl Iterator<Item = &'a str> + use<'a> {
        let mut in_list = false;
        let words = self.parts[part as usize].split_ascii_whitespace();
        let firsts =
            words.filter(move |word| !std::mem::replace(&mut in_list, word.ends_with(',')));
        firsts.map(|word| word.split(',').next().unwrap_or(word).trim_matches('"'))
    }
}

/// The first lines of a log, by which its words are told apart.
struct Head<'a>(Vec<Line<'a>>);

impl Head<'_> {
    fn column(&self, part: Part, at: usize) -> Field<'_> {
        let words = self.0.iter().filter_map(|line| line.words(part).nth(at));
        Field { values: words.filter(|word| !is_absent(word)).collect(), ..Field::default() }
    }

    /// In how many tenths of the lines that word passes.
    fn tenths(&self, (part, at): (Part, usize), passes: impl Fn(&str) -> bool) -> usize {
        let passed = self.column(part, at).values.into_iter().filter(|word| passes(word)).count();
        passed * 10 / self.0.len().max(1)
    }

    fn usually_has(&self, words: impl Fn(usize) -> bool) -> bool {
        most(&self.0, |line| words(line.words(Part::BeforeTime).count()))
    }

    /// As in Apache's `vhost_combined`: `host:port client ident user`.
    fn starts_with_host(&self) -> bool {
        let has_port = |word: &str| address(word).is_some_and(|address| address != word);
        self.usually_has(|words| words == 4)
            && self.tenths((Part::BeforeTime, 0), |word| is_host_name(word) || has_port(word)) >= 5
            && self.tenths((Part::BeforeTime, 1), |_| true) >= 9
    }

    /// The words that hold addresses, the client's first. A proxy has few, and its clients have many.
    fn addresses(&self) -> Vec<usize> {
        let ranked = (0..MAX_WORDS).filter_map(|at| {
            let tenths = self.tenths((Part::BeforeTime, at), |word| address(word).is_some());
            (tenths > 0)
                .then(|| (Reverse((tenths, self.column(Part::BeforeTime, at).distinct())), at))
        });
        ranked.collect::<BTreeSet<_>>().into_iter().map(|(_, at)| at).collect()
    }

    /// lighttpd puts it in place of the ident, and others before the client or the request.
    fn host(&self, client: usize) -> Option<(Part, usize)> {
        let has_ident = self.usually_has(|words| words > client + 2);
        let beside = [(client == 1).then_some(0), has_ident.then_some(client + 1)];
        let beside = beside.into_iter().flatten().map(|at| (Part::BeforeTime, at));
        let mut places = beside.chain((0..MAX_WORDS).map(|at| (Part::BeforeRequest, at)));
        places.find(|&place| self.tenths(place, is_host_name) >= 5)
    }
}

impl WebLog {
    pub(super) fn new(sample: &str) -> Self {
        let lines = rows(sample).take(JUDGED_LINES).filter_map(|(_, line)| Line::new(line));
        let head = Head(lines.collect());
        if head.starts_with_host() {
            return Self { client: 1, host: Some((Part::BeforeTime, 0)), notes: Vec::new() };
        }
        let addresses = head.addresses();
        let client = addresses.first().copied().unwrap_or(0);
        let host = head.host(client);
        let notes = [
            (addresses.len() > 1).then(|| {
                let number = client + 1;
                format!("several fields are addresses, and field {number} is taken for the client; if it is not, {REMEDY}")
            }),
            unused_host(&head.0).filter(|_| host.is_none()).map(|example| {
                format!("a field with names such as {example} is unused; if it is the virtual host, {REMEDY}")
            }),
        ];
        Self { client, host, notes: notes.into_iter().flatten().collect() }
    }

    pub(super) fn parse<'a>(&self, line: &'a str) -> Option<Values<'a>> {
        let line = Line::new(line)?;
        let mut who = line.words(Part::BeforeTime);
        // An empty forwarded-for list is a dash, and the address beside it is then the client's.
        let client = line.words(Part::BeforeTime).nth(self.client).filter(|it| !is_absent(it));
        let client = client.or_else(|| who.find(|word| address(word).is_some()));
        let host = self.host.and_then(|(part, at)| line.words(part).nth(at));
        let named = [(Role::Consumer, client), (Role::Host, host)];
        let mut values = Values::of([
            (Role::Time, line.time),
            (Role::Request, line.request),
            (Role::Status, line.status),
            (Role::ResponseSize, line.bytes),
        ]);
        named.into_iter().for_each(|(role, value)| values[role] = value.map(Into::into));
        Some(values)
    }
}

/// One value of a field at the end that holds several host names. It may as well name a server behind.
fn unused_host(lines: &[Line]) -> Option<String> {
    let rows: Vec<_> = lines.iter().filter_map(|line| cells(line.after, ' ')).collect();
    let column = |at: usize| Field {
        values: rows
            .iter()
            .filter_map(|row| row.get(at)?.rsplit('=').next())
            .map(|it| it.trim_matches('"'))
            .collect(),
        ..Field::default()
    };
    let names =
        (0..MAX_WORDS).map(column).find(|it| it.distinct() > 1 && it.mostly(is_host_name))?;
    names.values.into_iter().find(|it| is_host_name(it)).map(quoted)
}
