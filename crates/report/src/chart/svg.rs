//! Drawing. All text is escaped here.

use crate::text::{escaped, shortened};

pub(crate) const INK: &str = "#1d2129";
pub(crate) const FAINT_INK: &str = "#5b6270";
const FONT_SIZE: f64 = 12.0;
/// Pixels to a unit, where nothing else sets the size.
const ZOOM: f64 = 1.25;

pub(crate) type Point = [f64; 2];

#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

pub(crate) struct Svg(String);

impl Svg {
    /// `label` is for readers who cannot see it.
    pub(crate) fn new([width, height]: Point, label: &str) -> Self {
        Self(format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{:.0}\" height=\"{:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" role=\"img\" aria-label=\"{}\" fill=\"{INK}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT_SIZE}\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n",
            ZOOM * width,
            ZOOM * height,
            escaped(label),
        ))
    }

    /// An axis's title, in smaller letters if it would be longer than `room`.
    pub(crate) fn axis_title(&mut self, [x, y]: Point, upright: bool, title: &str, room: f64) {
        let title = shortened(title, (room / 5.0) as usize);
        let size = FONT_SIZE * (room / (0.85 * text_width(&title))).min(1.0);
        let turn =
            if upright { format!(r#" transform="rotate(-90 {x} {y:.1})""#) } else { String::new() };
        self.styled_text(
            [x, y],
            Anchor::Middle,
            &title,
            &format!(r#"font-size="{size:.1}"{turn}"#),
        );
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
