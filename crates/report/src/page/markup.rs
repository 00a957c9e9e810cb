//! The parts that any page is made of. Text is escaped here.

use crate::table::Column;
use crate::text::{escaped, slug};

/// The most warnings above the table. More are folded away.
const MAX_WARNINGS_SHOWN: usize = 4;

pub(crate) struct Page {
    pub html: String,
    /// Each chart's file name, and its SVG.
    pub charts: Vec<(String, String)>,
}

/// A chart, and the start of its file's name.
pub(crate) struct Figure {
    pub name: String,
    pub svg: String,
}

impl Page {
    pub(crate) fn titled(title: &str) -> Self {
        let mut page = Self { html: String::new(), charts: Vec::new() };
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
        if !notices.is_empty() {
            let open = if notices.len() <= MAX_WARNINGS_SHOWN { " open" } else { "" };
            self.add(&format!(r#"<details class="notice {class}"{open}>"#));
            self.element("summary", heading);
            self.add("<ul>");
            notices.iter().for_each(|notice| self.element("li", notice));
            self.add("</ul></details>");
        }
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
        for row in 0..columns[0].cells.len() {
            let class = if marked(row) { r#" class="leader""# } else { "" };
            self.add(&format!("<tr{class}>{}</tr>", cells("td", &|column| &column.cells[row])));
        }
        self.add("</tbody></table></div>");
    }

    pub(crate) fn figures(&mut self, figures: Vec<Figure>, suffix: &str) {
        self.add(r#"<div class="figures">"#);
        for Figure { name, svg } in figures {
            let file = format!("{}{suffix}.svg", slug(&name));
            self.add(&format!("<figure>{svg}<figcaption>charts/{file}</figcaption></figure>"));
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
