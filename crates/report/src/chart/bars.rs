//! One bar a strategy.

use super::svg::{Anchor, INK, Svg, widest};
use super::{Axis, BOTTOM, FLOOR, GRID, Style, TOP, WIDTH};
use crate::measure::Notation;
use crate::stats::Estimate;
use crate::text::shortened;

pub(crate) struct Bars<'a> {
    pub title: String,
    pub subtitle: String,
    pub quantity: &'a str,
    pub notation: Notation,
    pub bars: Vec<(&'a str, Style, Estimate)>,
    pub floor: Option<f64>,
}

impl Bars<'_> {
    pub(crate) fn draw(&self) -> String {
        let Self { notation, bars, .. } = self;
        let name = |strategy| shortened(strategy, 22);
        let left = 22.0 + widest(bars.iter().map(|bar| name(bar.0)));
        let right = WIDTH - 30.0 - widest(bars.iter().map(|bar| notation.number(bar.2.mean)));
        let pitch = if bars.len() > 8 { 20.0 } else { 28.0 };
        let top = TOP + if self.floor.is_some() { 10.0 } else { 0.0 };
        let bottom = top + pitch * bars.len() as f64;
        let ends = bars.iter().flat_map(|bar| notation.span(&bar.2));
        let axis = Axis::around(ends.chain(self.floor).chain([0.0]));
        let across = |share: f64| left + share * (right - left);
        let x = |value: f64| across(axis.share(value * notation.factor));

        let mut svg = Svg::new([WIDTH, bottom + BOTTOM], &self.title, &self.subtitle);
        for (share, label) in axis.ticks() {
            svg.line([across(share), top], [across(share), bottom + 4.0], GRID);
            svg.text([across(share), bottom + 14.0], Anchor::Middle, &label);
        }
        svg.text([across(0.5), bottom + 34.0], Anchor::Middle, &notation.heading(self.quantity));
        for (row, (strategy, style, estimate)) in bars.iter().enumerate() {
            let (y, half) = (top + pitch * (row as f64 + 0.5), 0.33 * pitch);
            svg.group("", &format!("{strategy}: {}", notation.quantity(estimate)), |svg| {
                svg.text([left - 8.0, y], Anchor::End, &name(strategy));
                style.bar(svg, [x(0.0), y - half], [x(estimate.mean), y + half]);
                if estimate.margin.is_some_and(|margin| margin > 0.0) {
                    let (low, high) = (x(estimate.low()), x(estimate.high()));
                    let cap = |x| [[x, y - 3.5], [x, y + 3.5]];
                    let whisker = [cap(low), [[low, y], [high, y]], cap(high)];
                    // The white edge shows it against a dark bar.
                    svg.lines(whisker, "#fff", 2.4, "none");
                    svg.lines(whisker, INK, 1.1, "none");
                }
                svg.text([WIDTH - 12.0, y], Anchor::End, &notation.number(estimate.mean));
            });
        }
        svg.line([x(0.0), top], [x(0.0), bottom], INK);
        if let Some(floor) = self.floor {
            Style::FLOOR.line(&mut svg, &[[x(floor), top - 4.0], [x(floor), bottom]]);
            let label = format!("{FLOOR} {}", notation.number(floor));
            svg.text([x(floor), top - 13.0], Anchor::Middle, &label);
        }
        svg.finish()
    }
}
