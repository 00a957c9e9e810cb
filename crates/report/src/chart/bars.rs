//! One bar a rival.

use super::svg::{Anchor, INK, Svg, text_width, widest};
use super::{Axis, BOTTOM, FLOOR, GRID, Style, TOP, WIDTH};
use crate::notation::Notation;
use crate::stats::Estimate;
use crate::text::shortened;

/// Wider names stand above their bars, and not beside them.
const MAX_NAME_WIDTH: f64 = 130.0;

pub(crate) struct Bars<'a> {
    pub quantity: &'a str,
    pub notation: Notation,
    pub bars: Vec<(&'a str, Style, Estimate)>,
    pub floor: Option<f64>,
}

impl Bars<'_> {
    pub(crate) fn draw(&self, label: &str) -> String {
        let Self { notation, bars, .. } = self;
        let names = widest(bars.iter().map(|bar| bar.0));
        let above = if names > MAX_NAME_WIDTH { 14.0 } else { 0.0 };
        let left = if above > 0.0 { 18.0 } else { 12.0 + names };
        let right = WIDTH - 14.0 - widest(bars.iter().map(|bar| notation.number(bar.2.mean)));
        let height = (180.0 / bars.len() as f64 - above).clamp(16.0, 34.0);
        let top = TOP + if self.floor.is_some() { 10.0 } else { 0.0 };
        let bottom = top + (above + height) * bars.len() as f64;
        let ends = bars.iter().flat_map(|bar| notation.span(&bar.2));
        let ends: Vec<_> = ends.chain(self.floor).chain([0.0]).collect();
        let axis = Axis::within(right - left, &ends).capped(notation, &ends);
        let across = |share: f64| left + share * (right - left);
        let x = |value: f64| across(axis.share(value * notation.factor));

        let mut svg = Svg::new([WIDTH, bottom + BOTTOM], label);
        for (share, label) in axis.ticks() {
            svg.line([across(share), top], [across(share), bottom + 4.0], GRID);
            svg.text([across(share), bottom + 14.0], Anchor::Middle, &label);
        }
        svg.axis_title(
            [across(0.5), bottom + 32.0],
            false,
            &notation.heading(self.quantity),
            right - left + 60.0,
        );
        for (row, (name, style, estimate)) in bars.iter().enumerate() {
            let (y, half) =
                (top + (above + height) * (row as f64 + 1.0) - height / 2.0, 0.35 * height);
            svg.group("", &format!("{name}: {}", notation.quantity(estimate)), |svg| {
                match above > 0.0 {
                    true => {
                        svg.text([left + 4.0, y - half - 8.0], Anchor::Start, &shortened(name, 42))
                    }
                    false => svg.text([left - 6.0, y], Anchor::End, name),
                }
                style.bar(svg, [x(0.0), y - half], [x(estimate.mean), y + half]);
                if estimate.margin.is_some_and(|margin| margin > 0.0) {
                    let (low, high) = (x(estimate.low()), x(estimate.high()));
                    let cap = |x| [[x, y - 3.5], [x, y + 3.5]];
                    let whisker = [cap(low), [[low, y], [high, y]], cap(high)];
                    // The white edge shows it against a dark bar.
                    svg.lines(whisker, "#fff", 2.4, "none");
                    svg.lines(whisker, INK, 1.1, "none");
                }
                svg.text([WIDTH - 4.0, y], Anchor::End, &notation.number(estimate.mean));
            });
        }
        svg.line([x(0.0), top], [x(0.0), bottom], INK);
        if let Some(floor) = self.floor {
            Style::FLOOR.line(&mut svg, &[[x(floor), top - 4.0], [x(floor), bottom]]);
            let label = format!("{FLOOR} {}", notation.number(floor));
            let half = text_width(&label) / 2.0;
            svg.text([x(floor).clamp(half, WIDTH - half), top - 13.0], Anchor::Middle, &label);
        }
        svg.finish()
    }
}
