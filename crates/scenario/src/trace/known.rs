//! Public traces that are tables without a header, and that their values give away.

use std::time::Duration;

use super::header::{Head, Shape};
use super::layout::Layout;
use super::role::Role::{self, Blocks, Consumer, Method, RangeEnd, RangeStart, Sid, Size, Time};
use super::value;
use crate::input::number::is_whole_number;

struct Known {
    /// Completes "read as …".
    what: &'static str,
    delimiters: &'static str,
    roles: &'static [Option<Role>],
    time_unit: Option<Duration>,
    is_row: fn(&[&str]) -> bool,
}

const KNOWN: &[Known] = &[
    Known {
        what: "ARC's `block count 0 number`, with a request for each block",
        delimiters: " \t",
        roles: &[Some(Sid), Some(Blocks), None, None],
        time_unit: None,
        is_row: |row| {
            matches!(row, [_, count, "0", _] if *count != "0")
                && row.iter().all(|it| is_whole_number(it))
        },
    },
    Known {
        what: "MovieLens's `user item rating time`, with a request for each rating",
        delimiters: ":\t",
        roles: &[Some(Consumer), Some(Sid), None, Some(Time)],
        time_unit: None,
        is_row: |row| {
            let [user, item, rating, time] = row else { return false };
            [user, item, time].iter().all(|it| is_whole_number(it))
                && rating.parse().is_ok_and(|stars| (0.0..=10.0).contains(&stars))
                && value::is_date(time)
        },
    },
    Known {
        what: "Twitter's `time key key_size value_size client operation ttl`",
        delimiters: ",",
        roles: &[Some(Time), Some(Sid), None, Some(Size), Some(Consumer), Some(Method), None],
        time_unit: None,
        is_row: |row| {
            let [time, _, key_size, size, client, operation, ttl] = row else { return false };
            [time, key_size, size, client, ttl].iter().all(|it| is_whole_number(it))
                && operation.bytes().all(|byte| byte.is_ascii_lowercase())
                && value::is_method(operation)
        },
    },
    Known {
        what: "IBM's object store's `milliseconds operation object size first last`",
        delimiters: " ",
        roles: &[Some(Time), Some(Method), Some(Sid), Some(Size), Some(RangeStart), Some(RangeEnd)],
        time_unit: Some(Duration::from_millis(1)),
        is_row: |row| matches!(row, [time, operation, _, ..] if is_whole_number(time) && operation.starts_with("REST.")),
    },
    Known {
        what: "WikiBench's `number time url flag`, without the saves",
        delimiters: " ",
        roles: &[None, Some(Time), Some(Sid), Some(Method)],
        time_unit: None,
        is_row: |row| matches!(row, [_, time, url, "-" | "save"] if value::is_date(time) && value::is_url(url)),
    },
];

pub(super) fn shape(head: &Head) -> Option<Shape> {
    let fits = |known: &&Known| {
        let rows = head.rows.iter().map(|row| row.iter().map(|cell| &**cell).collect::<Vec<_>>());
        !head.has_header()
            && known.delimiters.contains(head.delimiter)
            && rows.filter(|row| (known.is_row)(row)).count() * 10 > head.rows.len() * 9
    };
    let Known { what, roles, time_unit, .. } = *KNOWN.iter().find(fits)?;
    let notes = vec![format!("read as {what}")];
    let layout = Layout { time_unit, notes, ..Layout::of(roles.iter().copied()) };
    Some(Shape { delimiter: head.delimiter, header: None, width: roles.len(), layout })
}
