//! Numbers with either decimal mark, and with or without groups of thousands.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Why a cell gave no value.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Unread {
    Malformed,
    /// It has two readings, and nothing in the file decides between them.
    Ambiguous,
}

const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\'', '’', '_'];

/// How one file writes its numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Numbers {
    decimal: Option<Decimal>,
    delimiter: char,
}

impl Numbers {
    /// Takes the decimal mark from the settings, or else from the first cell that shows it.
    pub(crate) fn learn<'a>(
        stated: Option<Decimal>,
        delimiter: char,
        cells: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let shown = |cell| match [Decimal::Point, Decimal::Comma].map(|mark| respell(cell, mark)) {
            [Some(_), None] => Some(Decimal::Point),
            [None, Some(_)] => Some(Decimal::Comma),
            _ => None,
        };
        Self { decimal: stated.or_else(|| cells.into_iter().find_map(shown)), delimiter }
    }

    /// The cell as Rust spells a number.
    pub(crate) fn plain(self, cell: &str) -> Result<Cow<'_, str>, Unread> {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_digit());
        let parts = cell.split_once('.').filter(|_| self.decimal == Some(Decimal::Point));
        if parts
            .map_or(is_digits(cell), |(whole, fraction)| is_digits(whole) && is_digits(fraction))
        {
            return Ok(cell.into());
        }
        let reading = match [Decimal::Point, Decimal::Comma].map(|mark| respell(cell, mark)) {
            [Some(point), Some(comma)] if point != comma => {
                match (self.decimal, cell.contains(','), self.delimiter == ';') {
                    (Some(Decimal::Point), ..) | (None, false, false) => point,
                    (Some(Decimal::Comma), ..) | (None, true, true) => comma,
                    _ => return Err(Unread::Ambiguous),
                }
            }
            [point, comma] => point.or(comma).ok_or(Unread::Malformed)?,
        };
        Ok(reading.into())
    }

    pub(crate) fn read(self, cell: &str) -> Result<f64, Unread> {
        self.plain(cell)?.parse().ok().filter(|it: &f64| it.is_finite()).ok_or(Unread::Malformed)
    }
}

pub(crate) fn is_whole_number(cell: &str) -> bool {
    cell.parse::<u64>().is_ok()
}

pub(crate) fn is_number(cell: &str) -> bool {
    [Decimal::Point, Decimal::Comma].iter().any(|&mark| respell(cell, mark).is_some())
}

/// The cell without groups and with a decimal point, if it is a finite number under `decimal`.
fn respell(cell: &str, decimal: Decimal) -> Option<String> {
    let (mark, other) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let (whole, fraction) = cell.split_once(mark).map_or((cell, None), |(w, f)| (w, Some(f)));
    let mut groups = whole.split(|c| c == other || GROUP_MARKS.contains(&c));
    let mut plain = groups.next()?.replace('−', "-");
    let lead = plain.trim_start_matches(['-', '+']);
    let can_lead = (1..=3).contains(&lead.len()) && !lead.starts_with('0');
    for group in groups {
        let is_group = can_lead && group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit());
        plain.push_str(is_group.then_some(group)?);
    }
    if let Some(fraction) = fraction {
        plain.extend([".", fraction]);
    }
    plain.parse::<f64>().is_ok_and(f64::is_finite).then_some(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_cells_settle_the_decimal_mark() {
        let read = |delimiter, other, cell| Numbers::learn(None, delimiter, [other]).read(cell);
        assert_eq!(read(';', "7", "1,5"), Ok(1.5));
        assert_eq!(read(';', "7", "1.234,5"), Ok(1234.5));
        assert_eq!(read(',', "7", "1 234 567"), Ok(1_234_567.0));
        assert_eq!(read(',', "7", "1.234"), Ok(1.234));
        assert_eq!(read(';', "0,5", "1.234"), Ok(1234.0));
        assert_eq!(read(';', "0.5", "1.234"), Ok(1.234));
        assert_eq!(read(';', "7", "1.234"), Err(Unread::Ambiguous));
        assert_eq!(read('\t', "7", "1,234"), Err(Unread::Ambiguous));
        for cell in ["", "NaN", "inf", "1e999", "1,2,3", "01.02.2024"] {
            assert_eq!(read(',', "7", cell), Err(Unread::Malformed), "{cell}");
        }
    }
}
