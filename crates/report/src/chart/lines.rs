//! One line a rival, over time, over a varied setting or over a distribution.

use super::legend::{Legend, SAMPLE};
use super::svg::{Anchor, INK, Point, Svg, text_width, widest};
use super::{Abscissa, Axis, BOTTOM, GRID, Scale, Style, TOP, WIDTH};
use crate::notation::Notation;
use crate::stats::Estimate;

const HEIGHT: f64 = 190.0;
/// A longer line is marked at only some of its points.
const MAX_MARKS: usize = 16;

pub(crate) struct Lines<'a> {
    pub quantity: &'a str,
    pub notation: Notation,
    pub abscissa: &'a Abscissa,
    pub series: Vec<Series<'a>>,
}

pub(crate) struct Series<'a> {
    pub name: &'a str,
    pub style: Style,
    /// Each with its share of the abscissa, from left to right.
    pub points: Vec<(f64, Estimate)>,
}

struct Frame {
    left: f64,
    right: f64,
}

impl Frame {
    fn at(&self, across: f64, up: f64) -> Point {
        [self.left + across * (self.right - self.left), TOP + (1.0 - up) * HEIGHT]
    }
}

impl Lines<'_> {
    pub(crate) fn draw(mut self, label: &str) -> String {
        self.series.retain(|series| !series.points.is_empty());
        let points = self.series.iter().flat_map(|series| &series.points);
        let ends: Vec<_> = points.flat_map(|(_, estimate)| self.notation.span(estimate)).collect();
        let base = (self.abscissa.scale == Scale::Bins).then_some(0.0);
        let axis = Axis::around(ends.iter().copied().chain(base)).capped(&self.notation, &ends);
        let overhang = self
            .abscissa
            .ticks
            .iter()
            .map(|(share, label)| text_width(label) / 2.0 - (1.0 - share) * WIDTH / 2.0);
        let frame = Frame {
            left: 28.0 + widest(axis.ticks().iter().map(|(_, label)| label)),
            right: WIDTH - overhang.fold(8.0, f64::max) - 2.0,
        };
        let names = self.series.iter().map(|series| series.name).filter(|_| self.series.len() > 1);
        let legend = Legend::below(TOP + HEIGHT + BOTTOM, names);
        let mut svg = Svg::new([WIDTH, TOP + HEIGHT + BOTTOM + legend.height], label);
        self.draw_axes(&mut svg, &frame, &axis);
        // Backwards, so that the first lies on top.
        for (row, series) in self.series.iter().enumerate().rev() {
            svg.group(r#"class="series""#, series.name, |svg| {
                self.draw_series(svg, &frame, &axis, row);
                let Some((name, [x, y])) = legend.entries.get(row).cloned() else { return };
                if self.abscissa.scale == Scale::Continuous {
                    series.style.line(svg, &[[x, y], [x + SAMPLE - 4.0, y]]);
                }
                series.style.mark(svg, [x + SAMPLE / 2.0 - 2.0, y]);
                svg.text([x + SAMPLE, y], Anchor::Start, &name);
            });
        }
        svg.finish()
    }

    fn draw_axes(&self, svg: &mut Svg, frame: &Frame, axis: &Axis) {
        for (share, label) in axis.ticks() {
            let [x, y] = frame.at(0.0, share);
            svg.line([x, y], frame.at(1.0, share), GRID);
            svg.text([x - 7.0, y], Anchor::End, &label);
        }
        let mut ticks: Vec<_> = self.abscissa.ticks.iter().collect();
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut free_from = 0.0;
        for (share, label) in ticks {
            let ([x, y], half) = (frame.at(*share, 0.0), text_width(label) / 2.0);
            svg.line([x, y], [x, y + 4.0], INK);
            if x - half >= free_from {
                svg.text([x, y + 14.0], Anchor::Middle, label);
                free_from = x + half + 2.0;
            }
        }
        let corner = [frame.at(0.0, 1.0), frame.at(0.0, 0.0), frame.at(1.0, 0.0)];
        svg.lines([corner], INK, 1.0, "none");
        let [x, y] = frame.at(0.5, 0.5);
        svg.axis_title(
            [x, TOP + HEIGHT + 32.0],
            false,
            &self.abscissa.title,
            2.0 * (WIDTH - x) - 4.0,
        );
        svg.axis_title(
            [10.0, y],
            true,
            &self.notation.heading(self.quantity),
            HEIGHT + 2.0 * TOP - 4.0,
        );
    }

    fn draw_series(&self, svg: &mut Svg, frame: &Frame, axis: &Axis, row: usize) {
        let Series { name, style, points } = &self.series[row];
        // Points that no line joins stand side by side, so that none hides another.
        let aside = (row as f64 + 0.5) / self.series.len() as f64 - 0.5;
        let Abscissa { scale, ticks, .. } = self.abscissa;
        let room = match scale {
            Scale::Continuous => 0.0,
            Scale::Categories => 0.7 / ticks.len() as f64,
            Scale::Bins => 0.8 / points.len() as f64,
        };
        let shift = aside * room;
        let at =
            |share, value: f64| frame.at(share + shift, axis.share(value * self.notation.factor));
        if *scale == Scale::Bins {
            let half = room / self.series.len() as f64 / 2.0;
            for (share, own) in points.iter().filter(|(_, own)| own.mean > 0.0) {
                svg.group("", &format!("{name}: {}", self.notation.quantity(own)), |svg| {
                    style.bar(svg, at(share - half, 0.0), at(share + half, own.mean));
                    if self.series.len() > 1 {
                        let [x, y] = at(*share, own.mean);
                        style.mark(svg, [x, y - 6.0]);
                    }
                });
            }
            return;
        } else if *scale == Scale::Continuous {
            let line: Vec<_> = points.iter().map(|(share, own)| at(*share, own.mean)).collect();
            style.line(svg, &line);
        }
        let has_interval = |own: &Estimate| own.margin.is_some_and(|margin| margin > 0.0);
        let whiskers =
            points.iter().filter(|(_, own)| has_interval(own)).flat_map(|(share, own)| {
                let ends = [at(*share, own.low()), at(*share, own.high())];
                let [low, high] = ends.map(|[x, y]| [[x - 3.0, y], [x + 3.0, y]]);
                [low, ends, high]
            });
        svg.lines(whiskers, style.colour, 0.9, "none");
        let sparse = *scale == Scale::Continuous && style.is_joined() && points.len() > MAX_MARKS;
        let stride = if sparse { points.len() / 5 } else { 1 };
        // Each line is marked at other places, and one that is alone needs no marks.
        let first = if sparse && self.series.len() == 1 {
            points.len()
        } else {
            row * stride / self.series.len()
        };
        for (share, own) in points.iter().skip(first).step_by(stride) {
            let tip = format!("{name}: {}", self.notation.quantity(own));
            svg.group("", &tip, |svg| style.mark(svg, at(*share, own.mean)));
        }
    }
}
