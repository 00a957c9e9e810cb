//! Adjacency matrices, with or without labels.

use std::borrow::Cow;

use cacheplane_core::Map;

use super::graph::{Graph, Speed, folded};
use super::{cell, content};
use crate::error::{Fault, counted, quoted};
use crate::input::Sample;
use crate::input::number::{Numbers, is_number};
use crate::input::table::{DELIMITERS, cells, filled_cells, is_absent};
use crate::recognise::{Fit, JUDGED_LINES, most};

/// How many lines of a title may stand above the header.
const MAX_TITLE: usize = 3;

type Row<'a> = Vec<Cow<'a, str>>;

/// One way to read a text as a matrix.
struct Matrix<'a> {
    text: &'a str,
    delimiter: char,
    /// The lines above the first row.
    above: usize,
    /// The header's, or else numbers.
    names: Row<'a>,
    /// If rows start with their names, each name's column.
    columns: Option<Map<String, usize>>,
}

impl<'a> Matrix<'a> {
    /// The reading that fits, which has labels if it can.
    fn find(text: &'a str, is_whole: bool) -> Option<Self> {
        let lines = || content(text).map(|(_, line)| line);
        let labelled = lines().take(MAX_TITLE + 1).enumerate().flat_map(|(title, line)| {
            let ways =
                DELIMITERS.into_iter().flat_map(|delimiter| [(delimiter, 1), (delimiter, 0)]);
            ways.filter_map(move |(delimiter, corner)| {
                Self::labelled(text, title, line, delimiter, corner)
            })
        });
        let plain = DELIMITERS.into_iter().flat_map(|delimiter| {
            let first =
                lines().next().and_then(|line| filled_cells(line, delimiter)).unwrap_or_default();
            let numbers = (0..first.len()).map(|number| number.to_string().into()).collect();
            [(0, numbers), (1, first)].map(|(above, names)| Self {
                text,
                delimiter,
                above,
                names,
                columns: None,
            })
        });
        labelled
            .filter(|it| it.has_its_labels(is_whole))
            .chain(plain.filter(|it| it.is_square(is_whole)))
            .next()
    }

    /// With `line` as its header, which has a cell above the labels if `corner` is 1.
    fn labelled(
        text: &'a str,
        title: usize,
        line: &'a str,
        delimiter: char,
        corner: usize,
    ) -> Option<Self> {
        let mut names = filled_cells(line, delimiter).filter(|cells| cells.len() >= 2 + corner)?;
        // A header of numbers counts the columns. Other numbers are entries.
        let counts = |from| (from..).zip(&names).all(|(at, cell)| cell.parse() == Ok(at));
        if is_number(&names[0]) && !(names.len() > 3 && (counts(0) || counts(1))) {
            return None;
        }
        names.drain(..corner);
        let columns: Map<_, _> = names.iter().map(|name| folded(name)).zip(0..).collect();
        (columns.len() == names.len()).then_some(Self {
            text,
            delimiter,
            above: title + 1,
            names,
            columns: Some(columns),
        })
    }

    fn lines(&self) -> impl Iterator<Item = (u64, &'a str)> + use<'a> {
        content(self.text).skip(self.above)
    }

    /// The router of the `nth` row, and its entries.
    fn row(&self, nth: usize, line: &'a str) -> Result<(usize, Row<'a>), String> {
        let mut row = cells(line, self.delimiter).ok_or("a quote is left open")?;
        let size = self.names.len();
        let router = match &self.columns {
            Some(columns) => {
                let label = row.remove(0);
                *columns
                    .get(&folded(&label))
                    .ok_or_else(|| format!("the header has no {}", quoted(&label)))?
            }
            None => nth,
        };
        // A row that ends in empty cells has lost its tabs.
        let is_short = row.len() < size && self.delimiter != '\t';
        if nth >= size || is_short || row.iter().skip(size).any(|cell| !cell.is_empty()) {
            return Err(format!("expected {size} rows of {size} entries, not {}", quoted(line)));
        }
        row.truncate(size);
        Ok((router, row))
    }

    fn first_rows(&self) -> impl Iterator<Item = Option<(usize, Row<'a>)>> {
        let lines = self.lines().take(2 * self.names.len() + 1).take(JUDGED_LINES).enumerate();
        lines.map(|(nth, (_, line))| {
            self.row(nth, line).ok().filter(|(_, row)| row.iter().all(|it| is_entry(it)))
        })
    }

    /// Most rows are named as columns are. A fault in the others is then shown at its line.
    fn has_its_labels(&self, is_whole: bool) -> bool {
        let sound = self.first_rows().flatten().count();
        sound >= 2
            && most(self.first_rows(), |row| row.is_some())
            && (sound * 2 > self.names.len() || !is_whole)
    }

    /// It has as many rows of numbers as columns, and links no router to itself or is symmetric.
    fn is_square(&self, is_whole: bool) -> bool {
        let size = self.names.len();
        let rows: Option<Vec<_>> = self.first_rows().map(|row| Some(row?.1)).collect();
        let Some(rows) = rows else { return false };
        let entry = |a: usize, b: usize| rows[a].get(b).map_or("", |cell| cell);
        let is_hollow = (0..rows.len()).all(|a| is_no_link(entry(a, a)));
        let is_symmetric = || (0..rows.len()).all(|a| (0..a).all(|b| entry(a, b) == entry(b, a)));
        let is_complete =
            rows.len() == size || rows.len() == JUDGED_LINES || !is_whole && size > 16;
        // Two or three columns are as likely links.
        is_complete
            && size >= 3
            && if size == 3 { is_hollow && is_symmetric() } else { is_hollow || is_symmetric() }
    }
}

fn is_entry(cell: &str) -> bool {
    is_no_link(cell) || is_number(cell::figure(cell))
}

fn is_no_link(cell: &str) -> bool {
    cell == "0"
        || is_absent(cell)
        || cell.replace(',', ".").parse::<f64>().is_ok_and(|it| it <= 0.0 || it.is_infinite())
}

pub(super) fn fit(sample: &Sample) -> Fit {
    let matrix = Matrix::find(&sample.text, sample.is_whole);
    matrix.map_or(Fit::No, |it| if it.columns.is_some() { Fit::Signed } else { Fit::Sure })
}

/// An entry above 0 is a link. Unless all those are 1, they are its delays.
pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let matrix = Matrix::find(text, true).ok_or(
        "expected a square matrix of numbers that has labels, or is symmetric, or has 0 on its diagonal",
    )?;
    let mut graph = Graph::default();
    let header = content(text).nth(matrix.above.saturating_sub(1)).map_or(1, |(number, _)| number);
    for name in &matrix.names {
        graph.declare(name, None).map_err(|cause| Fault::at(header, cause))?;
    }
    let (numbers, mut is_weighted) = (Numbers::learn(None, matrix.delimiter, []), false);
    let mut has_row = vec![false; matrix.names.len()];
    for (nth, (number, line)) in matrix.lines().enumerate() {
        let mut add = || {
            let (a, entries) = matrix.row(nth, line)?;
            has_row[a] = true;
            for (b, entry) in entries.iter().enumerate().filter(|(_, it)| !is_no_link(it)) {
                is_weighted |= numbers.read(entry) != Ok(1.0);
                graph.link(
                    a,
                    b,
                    Speed { delay: Some(cell::delay(entry, "", numbers)?), bandwidth: None },
                )?;
            }
            Ok(())
        };
        add().map_err(|cause: String| Fault::at(number, cause))?;
    }
    if let Some(missing) = has_row.iter().position(|&has| !has) {
        return Err(Fault::at(header, format!("{} has no row", quoted(&matrix.names[missing]))));
    } else if is_weighted {
        graph.note(cell::WEIGHT_AS_DELAY);
    } else {
        graph.edges.iter_mut().for_each(|edge| edge.speed.delay = None);
    }
    if matrix.above > 1 {
        graph
            .note(format!("skipped {} above the header", counted(matrix.above as u64 - 1, "line")));
    }
    Ok(graph)
}
