//! The rows of a trace that is a table.

use std::borrow::Cow;

use super::Reject;
use super::header::Shape;
use super::role::{Role, Values};
use super::text::is_comment;
use crate::error::Fault;
use crate::input::table::filled_cells;

/// The most lines that one quoted cell may span.
const MAX_ROW_LINES: u64 = 100;

#[derive(Clone)]
pub(super) struct Table {
    pub(super) shape: Shape,
    /// The line number and text of a row whose quote is still open.
    open: Option<(u64, String)>,
}

impl Table {
    pub(super) fn new(shape: Shape) -> Self {
        Self { shape, open: None }
    }

    pub(super) fn is_within_quotes(&self) -> bool {
        self.open.is_some()
    }

    pub(super) fn check_closed(&self) -> Result<(), Fault> {
        self.open
            .as_ref()
            .map_or(Ok(()), |(number, _)| Err(Fault::at(*number, "a quote is left open")))
    }

    /// Nothing, if the line is the header or its row goes on in the next.
    pub(super) fn parse<'a>(
        &mut self,
        number: u64,
        line: &'a str,
    ) -> Result<Option<Values<'a>>, Reject> {
        match &self.shape.header {
            Some((header, _)) if number < *header => {
                return Err(Reject::Filtered("it is above the header"));
            }
            Some((header, _)) if number == *header => return Ok(None),
            Some((_, header)) if line == header => {
                return Err(Reject::Filtered("it repeats the header"));
            }
            _ if self.open.is_some() => {}
            _ if is_comment(line)
                || line.starts_with('#') && self.shape.layout.at[Role::Sid] != Some(0) =>
            {
                return Err(Reject::Filtered("it is a comment"));
            }
            _ => {}
        }
        let Some((start, text)) = self.open.take() else {
            let values = self.values(line)?;
            self.open = values.is_none().then(|| (number, line.to_owned()));
            return Ok(values);
        };
        let text = text + "\n" + line;
        match self.values(&text)? {
            // Two stray quotes would swallow every request between them.
            Some(values) if values.iter().flatten().any(|cell| cell.contains('\n')) => {
                Err(Reject::Ambiguous(
                    "the quoted cell that ends here spans lines; is a quote missing?".to_owned(),
                ))
            }
            Some(values) => {
                Ok(Some(values.map(|cell| cell.as_ref().map(|it| it.to_string().into()))))
            }
            None if number - start < MAX_ROW_LINES => {
                self.open = Some((start, text));
                Ok(None)
            }
            None => {
                Err(Reject::Ambiguous(format!("the quote opened on line {start} is still open")))
            }
        }
    }

    /// Nothing, if a quote is left open.
    fn values<'a>(&self, row: &'a str) -> Result<Option<Values<'a>>, Reject> {
        let Shape { delimiter, width, ref layout, .. } = self.shape;
        let Some(cells) = filled_cells(row, delimiter) else { return Ok(None) };
        if cells.len() > width {
            return Err(Reject::Malformed(format!("it has {} fields, not {width}", cells.len())));
        }
        Ok(Some(layout.at.map(|at| at.map(|at| cells.get(at).cloned().unwrap_or(Cow::from(""))))))
    }
}
