//! Adjacency matrices, with or without labels.

use std::borrow::Cow;

use cacheplane_core::Set;

use super::graph::{Graph, Speed};
use super::{cell, content};
use crate::error::{Fault, quoted};
use crate::input::Sample;
use crate::input::number::{Numbers, is_number};
use crate::input::table::{DELIMITERS, cells, is_absent};
use crate::recognise::{Fit, JUDGED_LINES};

type Row<'a> = Vec<Cow<'a, str>>;

/// How a matrix is written.
struct Matrix<'a> {
    delimiter: char,
    size: usize,
    /// The header's, if there is one.
    names: Option<Row<'a>>,
    /// Each row starts with its name.
    has_labels: bool,
}

impl<'a> Matrix<'a> {
    /// The readings that the first two lines allow.
    fn candidates(text: &'a str) -> impl Iterator<Item = Self> {
        let line = |nth| content(text).nth(nth).map_or("", |(_, line)| line);
        let (first, second) = (line(0), line(1));
        DELIMITERS.into_iter().flat_map(move |delimiter| {
            let [first, second] =
                [first, second].map(|it| cells(it, delimiter).unwrap_or_default());
            let width = second.len();
            let labelled =
                first.len().checked_sub(width.saturating_sub(1)).filter(|&corner| corner <= 1);
            // A number in the corner is an entry, unless the header goes on to count the columns.
            let counts = width > 3 && (0..).zip(&first).all(|(at, cell)| cell.parse() == Ok(at));
            let labelled = labelled
                .filter(|&corner| corner == 0 || !is_number(&first[0]) || counts)
                .map(|corner| first[corner..].to_vec())
                .filter(|it| it.first() == second.first());
            let headed = Some(first.clone()).filter(|it| it.len() == width);
            let matrix = |names: Option<Row<'a>>, has_labels| Self {
                delimiter,
                size: width - usize::from(has_labels),
                names,
                has_labels,
            };
            let all = [
                labelled.filter(|_| width > 0).map(|names| matrix(Some(names), true)),
                headed.as_ref().map(|_| matrix(None, false)),
                headed.map(|names| matrix(Some(names), false)),
            ];
            all.into_iter()
                .flatten()
                .filter(|matrix| matrix.size >= 2 && matrix.names.as_ref().is_none_or(are_distinct))
        })
    }

    fn rows(&self, text: &'a str) -> impl Iterator<Item = (u64, &'a str)> + use<'a> {
        content(text).skip(usize::from(self.names.is_some()))
    }

    /// The entries of the `nth` row.
    fn entries(&self, nth: usize, line: &'a str) -> Result<Row<'a>, String> {
        let mut row = cells(line, self.delimiter).ok_or("a quote is left open")?;
        let label = self.has_labels.then(|| row.remove(0));
        let name = self.names.as_ref().and_then(|names| names.get(nth));
        // A row that ends in empty cells has lost its tabs.
        let is_short = row.len() < self.size && self.delimiter != '\t';
        match label.zip(name) {
            _ if nth >= self.size || is_short || row.len() > self.size => {
                Err(format!("expected {0} rows of {0} entries, not {1}", self.size, quoted(line)))
            }
            Some((label, name)) if label != *name => Err(format!(
                "expected the row of {}, as in the header, not {}",
                quoted(name),
                quoted(&label)
            )),
            _ => Ok(row),
        }
    }

    /// It is square, holds numbers, and either has labels twice over or links no router to itself.
    fn fits(&self, Sample { text, is_whole }: &'a Sample) -> bool {
        let rows = self.rows(text).take(self.size + 1).take(JUDGED_LINES).enumerate();
        let rows: Result<Vec<_>, _> =
            rows.map(|(nth, (_, line))| self.entries(nth, line)).collect();
        let Ok(rows) = rows else { return false };
        let is_square =
            rows.len() == self.size || rows.len() == JUDGED_LINES || !is_whole && self.size > 16;
        let is_entry = |cell: &Cow<str>| is_no_link(cell) || is_number(cell::figure(cell));
        let mut diagonal = rows.iter().enumerate().filter_map(|(nth, row)| row.get(nth));
        let mirrored = |a: usize, b: usize| rows.get(a).and_then(|row| row.get(b));
        let is_symmetric =
            || (0..rows.len()).all(|a| (0..a).all(|b| mirrored(a, b) == mirrored(b, a)));
        let is_clear = match self.size {
            _ if self.has_labels => true,
            // Two or three columns are as likely links.
            2 => false,
            3 => diagonal.all(|it| is_no_link(it)) && is_symmetric(),
            _ => diagonal.all(|it| is_no_link(it)) || is_symmetric(),
        };
        is_square && is_clear && rows.iter().flatten().all(is_entry)
    }
}

fn are_distinct(names: &Row) -> bool {
    names.iter().collect::<Set<_>>().len() == names.len()
}

fn is_no_link(cell: &str) -> bool {
    is_absent(cell)
        || cell.replace(',', ".").parse::<f64>().is_ok_and(|it| it <= 0.0 || it.is_infinite())
}

pub(super) fn fit(sample: &Sample) -> Fit {
    let matrix = Matrix::candidates(&sample.text).find(|matrix| matrix.fits(sample));
    matrix.map_or(Fit::No, |it| if it.has_labels { Fit::Signed } else { Fit::Sure })
}

/// An entry above 0 is a link. Unless all those are 1, they are its delays.
pub(super) fn parse(text: &str) -> Result<Graph, Fault> {
    let sample = Sample { text: text.to_owned(), is_whole: true };
    let matrix = Matrix::candidates(&sample.text).find(|matrix| matrix.fits(&sample));
    let matrix = matrix.or_else(|| Matrix::candidates(&sample.text).next());
    let matrix = matrix.ok_or("expected a square matrix, with two columns or more")?;
    let (mut graph, top) = (Graph::default(), content(text).next().map_or(1, |(number, _)| number));
    for nth in 0..matrix.size {
        let name =
            matrix.names.as_ref().map_or_else(|| nth.to_string(), |names| names[nth].to_string());
        graph.declare(&name, None).map_err(|cause| Fault::at(top, cause))?;
    }
    let (numbers, mut rows, mut is_weighted) =
        (Numbers::learn(None, matrix.delimiter, []), 0, false);
    for (a, (number, line)) in matrix.rows(&sample.text).enumerate() {
        let mut add = || {
            for (b, entry) in
                matrix.entries(a, line)?.iter().enumerate().filter(|(_, it)| !is_no_link(it))
            {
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
        rows += 1;
    }
    if rows < matrix.size {
        return Err(format!("the matrix has {} columns, but {rows} rows", matrix.size).into());
    } else if is_weighted {
        graph.note(cell::WEIGHT_AS_DELAY);
    } else {
        graph.edges.iter_mut().for_each(|edge| edge.speed.delay = None);
    }
    Ok(graph)
}
