//! Drawing. All text is escaped here.

use crate::text::{escaped, shortened};

pub(crate) const INK: &str = "#1d2129";
pub(crate) const FAINT_INK: &str = "#5b6270";
const FONT_SIZE: f64 = 12.0;

pub(crate) type Point = [f64; 2];

#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

pub(crate) struct Svg(String);

impl Svg {
    pub(crate) fn new([width, height]: Point, title: &str, subtitle: &str) -> Self {
        let mut svg = Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" aria-label=\"{}\" fill=\"{INK}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT_SIZE}\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n",
            escaped(&format!("{title}. {subtitle}")),
        ));
        let fitted = |text, letter: f64| shortened(text, ((width - 24.0) / letter) as usize);
        let bold = r#"font-size="14" font-weight="bold""#;
        svg.styled_text([12.0, 18.0], Anchor::Start, &fitted(title, 8.8), bold);
        let faint = format!(r#"font-size="11" fill="{FAINT_INK}""#);
        svg.styled_text([12.0, 36.0], Anchor::Start, &fitted(subtitle, 5.9), &faint);
        svg
    }

    /// Text whose middle is at the height given.
    pub(crate) fn text(&mut self, at: Point, anchor: Anchor, text: &str) {
        self.styled_text(at, anchor, text, "");
    }

    pub(crate) fn styled_text(&mut self, [x, y]: Point, anchor: Anchor, text: &str, style: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        let (y, text) = (y + 0.35 * FONT_SIZE, escaped(text));
        self.add(&format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" {style}>{text}</text>"#
        ));
    }

    /// Any number of open lines, in one element.
    pub(crate) fn lines<Line: AsRef<[Point]>>(
        &mut self,
        lines: impl IntoIterator<Item = Line>,
        colour: &str,
        width: f64,
        dashes: &str,
    ) {
        let path: String = lines.into_iter().map(|line| path(line.as_ref())).collect();
        self.add(&format!(
            "<path d=\"{path}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" \
             stroke-dasharray=\"{dashes}\" stroke-linejoin=\"round\"/>"
        ));
    }

    pub(crate) fn line(&mut self, from: Point, to: Point, colour: &str) {
        self.lines([[from, to]], colour, 1.0, "none");
    }

    pub(crate) fn polygon(&mut self, corners: &[Point], fill: &str, outline: &str) {
        self.add(&format!(r#"<path d="{}Z" fill="{fill}" stroke="{outline}"/>"#, path(corners)));
    }

    pub(crate) fn rectangle(&mut self, from: Point, to: Point, fill: &str, outline: &str) {
        self.polygon(&[from, [to[0], from[1]], to, [from[0], to[1]]], fill, outline);
    }

    pub(crate) fn circle(&mut self, [x, y]: Point, radius: f64, fill: &str, outline: &str) {
        self.add(&format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{fill}" stroke="{outline}"/>"#
        ));
    }

    /// What `draw` adds shows `tip`, if any, under the pointer.
    pub(crate) fn group(&mut self, attributes: &str, tip: &str, draw: impl FnOnce(&mut Self)) {
        self.add(&format!("<g {attributes}>"));
        if !tip.is_empty() {
            self.add(&format!("<title>{}</title>", escaped(tip)));
        }
        draw(self);
        self.add("</g>");
    }

    pub(crate) fn finish(self) -> String {
        self.0 + "</svg>\n"
    }

    fn add(&mut self, element: &str) {
        self.0.extend([element, "\n"]);
    }
}

fn path(points: &[Point]) -> String {
    let commands = ['M'].into_iter().chain(std::iter::repeat('L'));
    commands.zip(points).map(|(command, [x, y])| format!("{command}{x:.1} {y:.1}")).collect()
}

/// Room enough for `text` in any common sans-serif font.
pub(crate) fn text_width(text: &str) -> f64 {
    text.chars().map(|letter| if letter < '\u{2e80}' { 0.64 } else { 1.0 } * FONT_SIZE).sum()
}

pub(crate) fn widest<Text: AsRef<str>>(texts: impl IntoIterator<Item = Text>) -> f64 {
    texts.into_iter().map(|text| text_width(text.as_ref())).fold(0.0, f64::max)
}
