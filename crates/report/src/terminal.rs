//! A comparison as `compare` prints it.

use std::fmt;

use comfy_table::{CellAlignment, presets};

use crate::Comparison;
use crate::table::Table;
use crate::text::printable;

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![format!("{}: {}", self.name, self.extent())];
        let mut add = |label: &str, table: Table, verdict: String| {
            let below = [vec![verdict], table.notes.clone()].concat().join("\n");
            parts.extend([label.to_owned(), aligned(&table), below]);
        };
        let (sizings, rivals, measures) = (self.sizings(), self.rivals(), self.main_measures());
        let tables = if !sizings.is_empty() {
            sizings.iter().for_each(|it| {
                add(&it.label, self.sizing_table(it, &measures), it.sentences().join("\n"))
            });
            sizings.len()
        } else if let ([rival], [_, _, ..]) = (&rivals[..], &self.cases[..]) {
            add("", self.settings_table(rival), self.verdict());
            1
        } else {
            self.rankings().for_each(|it| {
                add(&self.label(it.case), self.ranked_table(&it, &measures), it.verdict())
            });
            self.cases.len()
        };
        parts.extend(self.key());
        parts.extend((tables > 1).then(|| self.verdict()));
        parts.retain(|part| !part.is_empty());
        f.write_str(&printable(&parts.join("\n\n")))
    }
}

fn aligned(Table { columns, naming, .. }: &Table) -> String {
    let rows = columns[0].cells.len();
    if rows == 0 {
        return String::new();
    }
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(columns.iter().map(|column| column.heading.replace(" (", "\n(")));
    for row in 0..rows {
        table.add_row(columns.iter().map(|column| &column.cells[row]));
    }
    for column in table.column_iter_mut().skip(*naming) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table.trim_fmt()
}
