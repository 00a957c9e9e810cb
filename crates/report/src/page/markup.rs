//! The parts that any page is made of. Text is escaped here.

use std::collections::BTreeSet;

use crate::figures::Figure;
use crate::table::{Column, Table};
use crate::text::{counted, escaped};

/// The most notices of one kind above the answer. Any more are folded away under them.
const MAX_NOTICES: usize = 12;
/// The characters that fit across the page.
const MAX_TABLE_WIDTH: usize = 140;
/// The most rows of a table.
const MAX_ROWS: usize = 500;

#[derive(Default)]
pub(crate) struct Page {
    pub html: String,
    /// Each chart's file name, and its SVG.
    pub charts: Vec<(String, String)>,
    /// The name, title and note of each of those.
    shown: BTreeSet<[String; 3]>,
}

impl Page {
    pub(crate) fn titled(title: &str) -> Self {
        let mut page = Self::default();
        page.add(include_str!("head.html"));
        page.element("title", &format!("{title} · cacheplane"));
        page.add(&format!("<style>\n{}</style>\n<main>", include_str!("page.css")));
        page
    }

    pub(crate) fn command(&mut self, command: &str) {
        self.element("h2", "To repeat it");
        self.element("p", concat!("The command, with cacheplane ", env!("CARGO_PKG_VERSION"), ":"));
        self.element("pre", command);
    }

    pub(crate) fn notices(&mut self, class: &str, heading: &str, notices: &[String]) {
        if notices.is_empty() {
            return;
        }
        let list = |page: &mut Self, notices: &[String]| {
            page.add("<ul>");
            notices.iter().for_each(|notice| page.element("li", notice));
            page.add("</ul>");
        };
        let (first, more) = notices.split_at(notices.len().min(MAX_NOTICES));
        self.add(&format!(r#"<aside class="notice {class}">"#));
        self.element("strong", heading);
        list(self, first);
        if !more.is_empty() {
            self.fold(&format!("And {} more", more.len()), |page| list(page, more));
        }
        self.add("</aside>");
    }

    /// A part that unfolds.
    pub(crate) fn fold(&mut self, summary: &str, content: impl FnOnce(&mut Self)) {
        self.add("<details>");
        self.element("summary", summary);
        content(self);
        self.add("</details>");
    }

    /// With its notes. Columns that the page has no room for go on below, under the same names.
    pub(crate) fn noted_table(&mut self, table: &Table) {
        let (names, mut rest) = table.columns.split_at(table.naming);
        loop {
            let mut width: usize = names.iter().map(Column::width).sum();
            let fitting = rest.iter().take_while(|column| {
                width += column.width();
                width <= MAX_TABLE_WIDTH
            });
            let (these, others) = rest.split_at(fitting.count().max(1).min(rest.len()));
            self.table(&[names, these].concat(), table.naming, |row| {
                table.marked.get(row) == Some(&true)
            });
            rest = others;
            if rest.is_empty() {
                break;
            }
        }
        table.notes.iter().for_each(|note| self.element("p", note));
    }

    /// The first `naming` columns are words, and the others figures.
    pub(crate) fn table(
        &mut self,
        columns: &[Column],
        naming: usize,
        marked: impl Fn(usize) -> bool,
    ) {
        let cells = |tag: &str, text: &dyn Fn(&Column) -> &str| -> String {
            let cell = |(nth, column): (usize, &Column)| {
                let class = if nth < naming { r#" class="name""# } else { "" };
                let text = escaped(text(column));
                let text = match text.split_once(" ± ").filter(|_| nth >= naming) {
                    Some((mean, margin)) => {
                        let width = column.widest_margin() + 2;
                        format!(r#"{mean} <small style="min-width:{width}ch">± {margin}</small>"#)
                    }
                    None => text,
                };
                format!("<{tag}{class}>{text}</{tag}>")
            };
            columns.iter().enumerate().map(cell).collect()
        };
        let header = cells("th", &|column| &column.heading);
        self.add(&format!(r#"<div class="wide"><table><thead><tr>{header}</tr></thead><tbody>"#));
        let rows = columns[0].cells.len();
        for row in 0..rows.min(MAX_ROWS) {
            let class = if marked(row) { r#" class="leader""# } else { "" };
            self.add(&format!("<tr{class}>{}</tr>", cells("td", &|column| &column.cells[row])));
        }
        self.add("</tbody></table></div>");
        if rows > MAX_ROWS {
            let more = counted(rows - MAX_ROWS, "more row");
            self.element("p", &format!("Not shown here, but in the CSV and JSON files: {more}."));
        }
    }

    /// Those of `figures` that it does not have yet.
    pub(crate) fn unseen(&self, figures: impl IntoIterator<Item = Figure>) -> Vec<Figure> {
        figures.into_iter().filter(|it| !self.shown.contains(&identity(it))).collect()
    }

    /// Each stands once in a page.
    pub(crate) fn figures(&mut self, figures: impl IntoIterator<Item = Figure>) {
        self.add(r#"<div class="figures">"#);
        for figure in figures {
            if !self.shown.insert(identity(&figure)) {
                continue;
            }
            let Figure { name, title, note, svg } = figure;
            // Two names may differ only in what a file's name leaves out.
            let mut files = (1..).map(|nth| {
                if nth == 1 { format!("{name}.svg") } else { format!("{name}.{nth}.svg") }
            });
            let is_free =
                |file: &String| self.charts.iter().all(|it| !it.0.eq_ignore_ascii_case(file));
            let file = files.find(is_free).expect("there is no end of them");
            let [title, note] = [title, note].map(|text| escaped(&text));
            self.add(&format!(
                "<figure><figcaption><strong>{title}</strong>{note}</figcaption>{svg}<small>charts/{file}</small></figure>"
            ));
            self.charts.push((file, svg));
        }
        self.add("</div>");
    }

    pub(crate) fn element(&mut self, tag: &str, text: &str) {
        self.add(&format!("<{tag}>{}</{tag}>", escaped(text)));
    }

    pub(crate) fn add(&mut self, markup: &str) {
        self.html.extend([markup, "\n"]);
    }
}

fn identity(figure: &Figure) -> [String; 3] {
    [&figure.name, &figure.title, &figure.note].map(String::clone)
}
