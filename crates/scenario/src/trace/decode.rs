//! From a line's fields to a request, by the same rules for every format.

use std::time::Duration;

use cacheplane_core::Sid;

use super::layout::Layout;
use super::role::{ByRole, Role, Values};
use super::{Reject, Row, value};
use crate::error::quoted;
use crate::input::date::{self, SECOND, billionths};
use crate::input::number::{Numbers, Unread};
use crate::input::table::is_absent;
use crate::settings::units::{parse_bytes, parse_duration, spell_duration};
use crate::settings::{DateOrder, Workload};

pub(super) struct Decoder {
    pub(super) notes: Vec<String>,
    ignored: ByRole<bool>,
    numbers: Numbers,
    date_order: Option<DateOrder>,
    /// Nanoseconds in a unit of time; the first time settles it, unless it was stated.
    unit: Option<i128>,
    size_units: ByRole<Option<u64>>,
    /// Neighbouring lines often share a time, which is slow to parse.
    last_time: (String, i128),
    name: String,
}

impl Decoder {
    /// Learns from the first lines how numbers and dates are written.
    pub(super) fn new<'a>(
        layout: Layout,
        delimiter: char,
        sample: impl Iterator<Item = Values<'a>>,
        settings: &Workload,
    ) -> Self {
        let Layout { time_unit, size_units, mut notes, .. } = layout;
        let mut ignored = ByRole::default();
        Role::ALL.into_iter().for_each(|role| ignored[role] = role.is_ignored(&settings.ignore));
        let mut columns = ByRole::<Vec<_>>::default();
        for mut values in sample {
            let roles = [Role::Date, Role::Time, Role::Size, Role::ResponseSize].into_iter();
            roles.filter(|&it| !ignored[it]).for_each(|it| columns[it].extend(values[it].take()));
        }
        let column = |role| columns[role].iter().map(|cell| &**cell);
        let figures = [Role::Time, Role::Size, Role::ResponseSize].into_iter().flat_map(column);
        let numbers = Numbers::learn(settings.decimal, delimiter, figures);
        let unit = settings.time_unit.or(time_unit).map(|unit| unit.as_nanos() as i128);
        if unit.is_none() && may_be_days(column(Role::Time).filter_map(|it| numbers.read(it).ok()))
        {
            notes.push("times are read as seconds, but may be a spreadsheet's dates, which count days; set workload.time_unit to 1d or 1s".to_owned());
        }
        let dates = column(Role::Date).chain(column(Role::Time));
        let date_order = settings.date_order.or_else(|| date::learn_order(dates));
        let (last_time, name) = Default::default();
        Self { notes, ignored, numbers, date_order, unit, size_units, last_time, name }
    }

    /// A request is a GET with status 200, 206 or 304, where the line has a method or a status.
    pub(super) fn fill(&mut self, values: &Values, row: &mut Row) -> Result<(), Reject> {
        let mut written = values.map(Option::as_deref);
        Role::ALL.into_iter().filter(|&it| self.ignored[it]).for_each(|it| written[it] = None);
        let given = written.map(|value| value.filter(|value| !is_absent(value)));
        let request = written[Role::Request].map(value::request_line);
        let method = request.map(|(method, _)| method).or(given[Role::Method]);
        let status = written[Role::Status].map(value::status);
        if !self.ignored[Role::Method] && method.is_some_and(|method| !value::is_get(method)) {
            return Err(Reject::Filtered("it is not a GET"));
        } else if !matches!(status, None | Some(Some(200 | 206 | 304))) {
            return Err(Reject::Filtered("its status is not 200, 206 or 304"));
        }
        let target = written[Role::Sid].or(request.map(|(_, target)| target)).unwrap_or_default();
        row.sid = self.sid(target, given[Role::Host], given[Role::Query])?;
        row.time = match (given[Role::Date], given[Role::Time]) {
            (Some(date), Some(clock)) if is_time_of_day(clock) => {
                Some(self.time(&format!("{date} {clock}"))?)
            }
            (None, Some(clock)) if written[Role::Date].is_some() && is_time_of_day(clock) => {
                return Err(Reject::Malformed("it has a time of day, and no date".to_owned()));
            }
            (_, time) => time.map(|time| self.time(time)).transpose()?,
        };
        // A log writes no bytes as a dash.
        let sent_nothing = status.is_some() && written[Role::ResponseSize] == Some("-");
        (row.size, row.sent) = self.sizes(&given, status == Some(Some(304)), sent_nothing)?;
        let client = given[Role::Consumer].unwrap_or_default();
        let has_more = client.contains([',', ':']);
        has_more
            .then(|| value::address(client))
            .flatten()
            .unwrap_or(client)
            .clone_into(&mut row.client);
        given[Role::Origin].unwrap_or_default().clone_into(&mut row.origin);
        Ok(())
    }

    /// The target as written, after its host and before its query where those stand apart.
    fn sid(
        &mut self,
        target: &str,
        host: Option<&str>,
        query: Option<&str>,
    ) -> Result<Sid, Reject> {
        if target.is_empty() {
            return Err(Reject::Malformed("it names no object".to_owned()));
        }
        self.name.clear();
        let (host, path) = match host.and_then(|_| value::without_scheme(target)) {
            Some(url) => Some(url.split_at(url.find('/').unwrap_or(url.len()))).unzip(),
            None => (host, None),
        };
        let path = path.unwrap_or(target);
        if let Some(host) = host {
            self.name.push_str(host.trim_end_matches(":80").trim_end_matches(":443"));
            self.name.make_ascii_lowercase();
            self.name.extend((!path.starts_with('/')).then_some('/'));
        }
        self.name.push_str(path);
        if let Some(query) = query.filter(|_| !path.contains('?')) {
            self.name.extend(["?", query.trim_start_matches('?')]);
        }
        if self.name.contains('\0') {
            return Err(Reject::Malformed("its name holds a zero byte".to_owned()));
        }
        Sid::new(&self.name).map_err(|error| Reject::Malformed(error.to_string()))
    }

    /// The least that the object's size can be, and the bytes that were sent.
    fn sizes(
        &self,
        given: &ByRole<Option<&str>>,
        is_unmodified: bool,
        sent_nothing: bool,
    ) -> Result<(Option<u64>, Option<u64>), Reject> {
        let bytes = |role| {
            let cell = given[role].filter(|&cell| cell != "-1");
            cell.map(|cell| self.size(cell, self.size_units[role].unwrap_or(1))).transpose()
        };
        let range = bytes(Role::RangeStart)?.zip(bytes(Role::RangeEnd)?);
        let range = range.and_then(|(first, last)| last.checked_sub(first)?.checked_add(1));
        let (size, sent) = (bytes(Role::Size)?, bytes(Role::ResponseSize)?.or(range));
        if size.max(sent) > Some(Workload::MAX_OBJECT_SIZE) {
            return Err(Reject::Malformed("its size is over 1TiB".to_owned()));
        }
        Ok(match sent.or(sent_nothing.then_some(0)) {
            // What a 304 sends says nothing of its object, and a lone size may be just that.
            None if is_unmodified => (None, Some(0)),
            sent if is_unmodified => (size.filter(|&size| size > 0), sent),
            logged => (size.max(sent), logged.or(size)),
        })
    }

    fn time(&mut self, cell: &str) -> Result<i128, Reject> {
        if self.last_time.0 != cell {
            self.last_time.1 = self.parse_time(cell)?;
            cell.clone_into(&mut self.last_time.0);
        }
        Ok(self.last_time.1)
    }

    fn parse_time(&mut self, cell: &str) -> Result<i128, Reject> {
        let malformed = || Reject::Malformed(format!("{} is no time", quoted(cell)));
        match if cell.contains(':') { Err(Unread::Malformed) } else { self.numbers.plain(cell) } {
            Ok(number) => {
                let billionths = exact(&number).ok_or_else(malformed)?;
                let unit =
                    self.unit.map_or_else(|| self.infer_unit(cell, billionths / SECOND), Ok)?;
                let nanos =
                    (billionths / SECOND).checked_mul(unit).filter(|nanos| nanos.abs() < 1 << 100);
                Ok(nanos.ok_or_else(malformed)? + billionths % SECOND * unit / SECOND)
            }
            Err(Unread::Ambiguous) => Err(ambiguous_number(cell)),
            Err(Unread::Malformed) => match date::parse(cell, self.date_order) {
                Ok(nanos) => Ok(nanos),
                Err(Unread::Malformed) => {
                    parse_duration(cell).map(|time| time.as_nanos() as i128).ok_or_else(malformed)
                }
                Err(Unread::Ambiguous) => Err(Reject::Ambiguous(format!(
                    "{} could have the day or the month first; set workload.date_order to dmy or mdy",
                    quoted(cell)
                ))),
            },
        }
    }

    /// Seconds, unless the first time is a date of this century only in a smaller unit.
    fn infer_unit(&mut self, cell: &str, first: i128) -> Result<i128, Reject> {
        const THIS_CENTURY: std::ops::Range<i128> = 946_684_800 * SECOND..4_102_444_800 * SECOND;
        if first.abs() < 100_000_000_000 {
            return Ok(*self.unit.insert(SECOND));
        }
        let is_date = |unit: &i128| THIS_CENTURY.contains(&first.saturating_mul(*unit));
        let unit = [1_000_000, 1000, 1].into_iter().find(is_date).ok_or_else(|| {
            Reject::Ambiguous(format!(
                "{} is too large for seconds; set workload.time_unit to what it counts, which on Windows is 100ns",
                quoted(cell)
            ))
        })?;
        let spelt = spell_duration(Duration::from_nanos(unit as u64));
        self.notes.push(format!(
            "times are taken to count {spelt} since 1970; workload.time_unit can say otherwise"
        ));
        Ok(*self.unit.insert(unit))
    }

    fn size(&self, cell: &str, unit: u64) -> Result<u64, Reject> {
        let figure = cell.trim_end_matches(char::is_alphabetic);
        let malformed = || Reject::Malformed(format!("{} is no size", quoted(cell)));
        let unit = match &cell[figure.len()..] {
            "" => unit,
            "bytes" => 1,
            unit => parse_bytes(&format!("1{unit}")).ok_or_else(malformed)?,
        };
        let marks_thousands = || unit == 1 && !figure.ends_with("000");
        let number = match self.numbers.read(figure.trim()) {
            Ok(number) if number.fract() == 0.0 || unit > 1 => number,
            // Bytes are whole, so `1,234` and `1.234` are both over a thousand.
            Ok(_) | Err(Unread::Ambiguous) if marks_thousands() => self
                .numbers
                .read(&figure.trim().replace(['.', ','], " "))
                .map_err(|_| malformed())?,
            Err(Unread::Ambiguous) => return Err(ambiguous_number(cell)),
            _ => return Err(malformed()),
        };
        (number >= 0.0).then(|| (number * unit as f64).round() as u64).ok_or_else(malformed)
    }
}

/// Whether all are days of the years 1995 to 2063 as a spreadsheet counts them, from 1900.
fn may_be_days(times: impl Iterator<Item = f64>) -> bool {
    let mut times = times.peekable();
    times.peek().is_some() && times.all(|time| (34_700.0..59_900.0).contains(&time))
}

/// A number in billionths, without the rounding that a float would bring to a Unix time.
fn exact(number: &str) -> Option<i128> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    match (whole.parse::<u64>(), billionths(fraction)) {
        (Ok(whole), Some(fraction)) => Some(i128::from(whole) * SECOND + fraction),
        _ => number
            .parse::<f64>()
            .ok()
            .filter(|number| number.abs() < 1e20)
            .map(|number| (number * 1e9).round() as i128),
    }
}

fn is_time_of_day(cell: &str) -> bool {
    cell.find(':').is_some_and(|colon| colon <= 2)
}

fn ambiguous_number(cell: &str) -> Reject {
    let fix = "set workload.decimal to point or comma";
    Reject::Ambiguous(format!(
        "{} could hold a decimal mark or a thousands mark; {fix}",
        quoted(cell)
    ))
}
