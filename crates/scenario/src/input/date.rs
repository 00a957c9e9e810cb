//! Dates as logs, spreadsheets and people spell them.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use super::number::Unread;

/// The order of a date's numbers when the year is last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
pub(crate) const SECOND: i128 = 1_000_000_000;

/// Nanoseconds since 1970. A time without a zone is UTC, and one without a date is on day one.
pub(crate) fn parse(text: &str, order: Option<DateOrder>) -> Result<i128, Unread> {
    let read = |order| read(text, order);
    match order.map_or_else(|| [DateOrder::Dmy, DateOrder::Mdy].map(read), |o| [read(o), None]) {
        [Some(day_first), Some(month_first)] if day_first != month_first => Err(Unread::Ambiguous),
        [one, other] => one.or(other).ok_or(Unread::Malformed),
    }
}

/// The order of the first date that can be read in only one.
pub(crate) fn learn_order<'a>(cells: impl IntoIterator<Item = &'a str>) -> Option<DateOrder> {
    cells.into_iter().find_map(|cell| {
        match [DateOrder::Dmy, DateOrder::Mdy].map(|order| read(cell, order)) {
            [Some(_), None] => Some(DateOrder::Dmy),
            [None, Some(_)] => Some(DateOrder::Mdy),
            _ => None,
        }
    })
}

fn read(text: &str, order: DateOrder) -> Option<i128> {
    let text = text.trim_matches(['[', ']']);
    let Some(start) = clock_start(text) else { return day(text, order) };
    let (before, rest) = text.split_at(start);
    let end = rest.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(rest.len());
    let mut clock = clock(&rest[..end])?;
    let mut date = before.trim_end_matches(['T', 't', ':']).to_owned();
    let mut offset = 0;
    for word in rest[end..].split_whitespace() {
        const NOON: i128 = 12 * 3600 * SECOND;
        match word.to_ascii_lowercase().replace('.', "").as_str() {
            "am" => clock %= NOON,
            "pm" => clock = clock % NOON + NOON,
            // `Sun May 17 10:05:03 2015`
            year if year.len() == 4 && digits(year).is_some() => date.extend([" ", year]),
            zone => offset += zone_offset(zone)?,
        }
    }
    let midnight = if date.is_empty() { 0 } else { day(&date, order)? };
    Some(midnight + clock - offset)
}

/// Where `H:MM` starts. In a web log the first colon follows the year instead.
fn clock_start(text: &str) -> Option<usize> {
    text.match_indices(':').find_map(|(colon, _)| {
        let hour = text[..colon].bytes().rev().take_while(u8::is_ascii_digit).count();
        (1..=2).contains(&hour).then(|| colon - hour)
    })
}

fn clock(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let mut parts = whole.split(':').map(digits);
    let (hour, minute) = (parts.next()??, parts.next()??);
    // `05:03.2` is how a spreadsheet shows minutes and seconds, having lost the hour.
    let second = parts.next().unwrap_or(fraction.is_empty().then_some(0))?;
    let valid = hour <= 24 && minute < 60 && second <= 60 && parts.next().is_none();
    valid.then_some(i128::from(hour * 3600 + minute * 60 + second) * SECOND + billionths(fraction)?)
}

/// The digits after a decimal mark, in billionths.
pub(crate) fn billionths(fraction: &str) -> Option<i128> {
    let padded = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    let is_digits = fraction.bytes().all(|byte| byte.is_ascii_digit());
    is_digits.then(|| padded.fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0')))
}

fn zone_offset(zone: &str) -> Option<i128> {
    let named = ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name));
    let (sign, size) = match named.unwrap_or(zone).split_at_checked(1) {
        None if named == Some("") => return Some(0),
        Some(("+", size)) => (1, size.replace(':', "")),
        Some(("-", size)) => (-1, size.replace(':', "")),
        _ => return None,
    };
    let hhmm = digits(&size)? * if size.len() <= 2 { 100 } else { 1 };
    (hhmm < 2400).then(|| sign * i128::from(hhmm / 100 * 3600 + hhmm % 100 * 60) * SECOND)
}

fn day(text: &str, order: DateOrder) -> Option<i128> {
    let (mut numbers, mut month) = (Vec::with_capacity(3), None);
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let abbreviates = |name: &&str| {
            word.len() >= 3 && name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word))
        };
        let ordinal = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
        if let Some(number) = digits(ordinal.unwrap_or(word)) {
            numbers.push(number);
        } else if !WEEKDAYS.iter().any(abbreviates) {
            month = Some(MONTHS.iter().position(abbreviates)? as i32 + 1);
        }
    }
    // Only places that put the day first write dates with dots.
    let day_first = order == DateOrder::Dmy || text.contains('.');
    let (year, month, day) = match (&numbers[..], month) {
        (&[year @ (100..), day], Some(month)) | (&[day, year], Some(month)) => (year, month, day),
        (&[year @ (100..), month, day], None) => (year, month, day),
        (&[day, month, year], None) if day_first => (year, month, day),
        (&[month, day, year], None) => (year, month, day),
        _ => return None,
    };
    let year = match year {
        ..70 => year + 2000,
        70..100 => year + 1900,
        _ => year,
    };
    let (year, month, day) = (year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    let midnight = DateTime::new(year, month, day, 0, 0, 0, 0).ok()?;
    Some(Offset::UTC.to_timestamp(midnight).ok()?.as_nanosecond())
}

fn digits(text: &str) -> Option<i32> {
    (text.len() <= 4 && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_moment() {
        for text in [
            "2015-05-17T22:05:03Z",
            "2015-05-17 22:05:03.000",
            "2015-05-18T00:05:03+02:00",
            "2015/05/17 22:05:03 UTC",
            "[17/May/2015:18:05:03 -0400]",
            "Sun, 17 May 2015 22:05:03 GMT",
            "Sun May 17 22:05:03 2015",
            "May 17th, 2015 10:05:03 PM",
            "17-May-15 22:05:03",
            "17.05.2015 22:05:03",
            "5/17/15 10:05:03 pm",
        ] {
            assert_eq!(parse(text, None), Ok(1_431_900_303 * SECOND), "{text}");
        }
        assert_eq!(parse("12:00:01,5 AM", None), Ok(3 * SECOND / 2));
    }

    #[test]
    fn day_and_month_are_never_guessed() {
        assert_eq!(parse("01/02/1970", None), Err(Unread::Ambiguous));
        assert_eq!(parse("01/02/1970", Some(DateOrder::Mdy)), Ok(86_400 * SECOND));
        assert_eq!(learn_order(["01/02/2024", "13/02/2024"]), Some(DateOrder::Dmy));
        for text in ["2015-02-30", "25:00", "05:03.2", "10:05 CEST", "soon", ""] {
            assert_eq!(parse(text, None), Err(Unread::Malformed), "{text}");
        }
    }
}
