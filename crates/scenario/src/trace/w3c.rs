//! The W3C extended log format. A `#Fields:` line names the fields of the lines below it.

use super::Reject;
use super::layout::{Field, Layout};
use super::role::Values;
use crate::input::table::{DELIMITERS, filled_cells};
use crate::settings::Workload;

#[derive(Clone)]
pub(super) struct W3c {
    settings: Workload,
    /// With the number of fields.
    layout: Option<(Layout, usize)>,
}

/// The names in a `#Fields:` line. Zeek writes it without the colon.
fn names(line: &str) -> Option<impl Iterator<Item = &str>> {
    let mut words =
        line.split(DELIMITERS).map(|it| it.trim_matches('"')).filter(|it| !it.is_empty());
    words.next()?.trim_end_matches(':').eq_ignore_ascii_case("#Fields").then_some(words)
}

pub(super) fn is_announced(sample: &str) -> bool {
    sample.lines().take(50).any(|line| names(line).is_some())
}

impl W3c {
    pub(super) fn new(settings: &Workload) -> Self {
        Self { settings: settings.clone(), layout: None }
    }

    /// Nothing, if the line is a directive.
    pub(super) fn parse<'a>(&mut self, line: &'a str) -> Result<Option<Values<'a>>, Reject> {
        if line.trim_start_matches(['"', ' ']).starts_with('#') {
            return names(line).map_or(Ok(()), |names| self.announce(names)).map(|()| None);
        }
        let (layout, width) =
            self.layout.as_ref().ok_or(Reject::Filtered("it is above `#Fields:`"))?;
        let cells = ['\t', ' ', ',', ';'].into_iter().find_map(|delimiter| {
            let cells = line.contains(delimiter).then(|| filled_cells(line, delimiter))?;
            cells.filter(|cells| cells.len() == *width)
        });
        let cells = cells.or_else(|| (*width == 1).then(|| vec![line.trim().into()]));
        let cells = cells.ok_or_else(|| {
            Reject::Malformed(format!("it does not have the {width} fields of `#Fields:`"))
        })?;
        Ok(Some(layout.at.map(|at| at.map(|at| cells[at].clone()))))
    }

    fn announce<'a>(&mut self, names: impl Iterator<Item = &'a str>) -> Result<(), Reject> {
        let fields: Vec<_> = names.take(1000).map(Field::called).collect();
        let layout = Layout::new(&fields, &self.settings).map_err(Reject::Ambiguous)?;
        if layout.target().is_none() {
            let cause = "these fields have no `cs-uri-stem` or `cs-uri`; if another names the \
                         objects, add `--set workload.columns.sid=NAME`";
            return Err(Reject::Ambiguous(cause.to_owned()));
        }
        self.layout = Some((layout, fields.len()));
        Ok(())
    }
}
