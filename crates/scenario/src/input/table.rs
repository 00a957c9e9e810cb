//! Rows of cells, as spreadsheets and people write them.

use std::borrow::Cow;

/// What parts cells, in order of preference. A space stands for any run of white space.
pub(crate) const DELIMITERS: [char; 5] = ['\t', ';', ',', '|', ' '];
/// What stands for no value in the exports of databases, R, pandas and spreadsheets.
const ABSENT: [&str; 11] =
    ["", "-", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None"];

/// A row's cells, trimmed and unquoted. `None` if a quote is left open. A colon stands for two.
pub(crate) fn cells(row: &str, delimiter: char) -> Option<Vec<Cow<'_, str>>> {
    if delimiter == ':' {
        return Some(row.split("::").map(|cell| cell.trim().into()).collect());
    }
    let parts = |c: char| c == delimiter || (delimiter == ' ' && c.is_whitespace());
    let padding = |c: char| c.is_whitespace() && (c != delimiter || c == ' ');
    let mut cells = Vec::with_capacity(8);
    let mut rest = row.trim_end_matches(padding);
    loop {
        rest = rest.trim_start_matches(padding);
        let closed = if rest.starts_with('"') { closing_quote(rest)? + 1 } else { 0 };
        let end = rest[closed..].find(parts).map_or(rest.len(), |end| closed + end);
        let cell = rest[..end].trim_end();
        cells.push(match cell {
            _ if closed == 0 || closed != cell.len() => cell.into(),
            _ => cell[1..closed - 1].trim().replace("\"\"", "\"").into(),
        });
        let mut after = rest[end..].chars();
        if after.next().is_none() {
            return Some(cells);
        }
        rest = after.as_str();
    }
}

fn closing_quote(cell: &str) -> Option<usize> {
    let mut from = 1;
    loop {
        let quote = from + cell[from..].find('"')?;
        if !cell[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// The cells up to the last that holds something, since spreadsheets pad rows with empty ones.
pub(crate) fn filled_cells(row: &str, delimiter: char) -> Option<Vec<Cow<'_, str>>> {
    let mut cells = cells(row, delimiter)?;
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    Some(cells)
}

/// Whether a row holds nothing, as a spreadsheet saves an empty one.
pub(crate) fn is_blank(row: &str) -> bool {
    row.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}

pub(crate) fn is_absent(cell: &str) -> bool {
    ABSENT.contains(&cell)
}

/// A header in one spelling: `Time (ms)` and `time-ms` are both `time_ms`.
pub(crate) fn heading(cell: &str) -> String {
    let words = cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_protect_delimiters() {
        let split = |row, delimiter| cells(row, delimiter).map(|cells| cells.join("·"));
        assert_eq!(split(r#" a , "b,""c""" ,,5" d"#, ',').unwrap(), r#"a·b,"c"··5" d"#);
        assert_eq!(split("  a \t \"New York\"  3 ", ' ').unwrap(), "a·New York·3");
        assert_eq!(split("\ta\t\t", '\t').unwrap(), "·a··");
        assert_eq!(split("a,\"b", ','), None);
    }
}
