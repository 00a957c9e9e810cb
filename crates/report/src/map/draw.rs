//! What every map has: its routers in their places, their names, and the key to their shapes.

use super::{Map, Spot, bounds};
use crate::chart::WIDTH;
use crate::chart::svg::{Anchor, FAINT_INK, INK, Point, Svg, text_width};
use crate::text::shortened;

const MARGIN: f64 = 26.0;
const TALLEST: f64 = 300.0;
/// The room under the routers, for the keys.
const KEYS: f64 = 96.0;
/// More links than this merge into a background, which must not drown the routers.
pub(super) const MANY_LINKS: usize = 2000;
/// On a crowded map, only these are named.
const BUSIEST_NAMED: usize = 5;

/// A router as it is drawn.
pub(super) struct Dot<'a> {
    pub spot: &'a Spot,
    pub at: Point,
    pub radius: f64,
    /// From 0 to 1, how busy it is. An idle one has none.
    pub heat: Option<f64>,
    pub fill: String,
    pub tip: String,
}

/// A map that is being drawn.
pub(super) struct Canvas {
    pub svg: Svg,
    /// Of each router.
    pub places: Vec<Point>,
    /// Of an idle router.
    pub radius: f64,
    /// Where the key to the colours goes.
    pub key_at: f64,
}

impl Map {
    pub(super) fn canvas(&self, label: &str) -> Canvas {
        let [low, high] = bounds(self.routers.iter().map(|spot| spot.at));
        let [width, height] = [0, 1].map(|axis| (high[axis] - low[axis]).max(1e-9));
        let scale = ((WIDTH - 2.0 * MARGIN) / width).min(TALLEST / height);
        let scale = if self.routers.len() > 1 { scale } else { 0.0 };
        let (left, bottom) = ((WIDTH - scale * width) / 2.0, MARGIN + scale * height);
        let place = |[x, y]: Point| [left + scale * (x - low[0]), MARGIN + scale * (y - low[1])];
        Canvas {
            svg: Svg::new([WIDTH, bottom + KEYS], label),
            places: self.routers.iter().map(|spot| place(spot.at)).collect(),
            radius: (22.0 / (self.routers.len() as f64).sqrt()).clamp(0.6, 6.0),
            key_at: bottom + 42.0,
        }
    }
}

impl Canvas {
    /// Draws the routers over the links. `idle` says what a plain white one stands for. Up to
    /// `all_named` routers are all named, where there is room.
    pub(super) fn finish(mut self, mut dots: Vec<Dot>, idle: &str, all_named: usize) -> String {
        dots.sort_by(|a, b| a.heat.unwrap_or(-1.0).total_cmp(&b.heat.unwrap_or(-1.0)));
        let outline = format!(r#"stroke-width="{:.1}""#, (self.radius / 4.0).clamp(0.2, 1.0));
        for dot in &dots {
            self.svg
                .group(&outline, &dot.tip, |svg| dot.spot.draw(svg, dot.at, dot.radius, &dot.fill));
        }
        name_dots(&mut self.svg, &dots, dots.len() <= all_named);
        for (x, name, has_origin, has_consumer) in [
            (60.0, idle, false, false),
            (150.0, "origin", true, false),
            (232.0, "consumer", false, true),
        ] {
            let spot = Spot {
                name: name.to_owned(),
                at: [x, self.key_at + 40.0],
                has_origin,
                has_consumer,
            };
            spot.draw(&mut self.svg, spot.at, 5.0, "#fff");
            self.svg.text([x + 12.0, spot.at[1]], Anchor::Start, name);
        }
        self.svg.finish()
    }
}

impl Spot {
    fn draw(&self, svg: &mut Svg, at: Point, radius: f64, fill: &str) {
        let [x, y] = at;
        if self.has_consumer {
            svg.circle(at, radius + (0.4 * radius).min(2.5), "#fff", FAINT_INK);
        }
        if self.has_origin {
            let half = if self.has_consumer { 0.75 * radius } else { radius };
            svg.rectangle([x - half, y - half], [x + half, y + half], fill, INK);
        } else {
            svg.circle(at, radius, fill, FAINT_INK);
        }
    }
}

/// Names the busiest first, each on a side where it covers no other name.
fn name_dots(svg: &mut Svg, dots: &[Dot], few: bool) {
    let around = |[x, y]: Point, [dx, dy]: Point| [[x - dx, y - dy], [x + dx, y + dy]];
    let busiest = || dots.iter().rev().take(if few { dots.len() } else { BUSIEST_NAMED });
    let mut taken: Vec<_> = busiest().map(|dot| around(dot.at, [dot.radius; 2])).collect();
    for dot in busiest().filter(|dot| few || dot.heat.is_some()) {
        let name = shortened(&dot.spot.name, 18);
        let ([x, y], half, gap) = (dot.at, 0.5 * text_width(&name) + 1.0, dot.radius + 4.0);
        let sides =
            [[x, y + gap + 4.0], [x, y - gap - 4.0], [x + gap + half, y], [x - gap - half, y]];
        let is_free = |side: &Point| {
            let [low, high] = around(*side, [half, 5.5]);
            let meets =
                |other: &[Point; 2]| (0..2).all(|n| low[n] < other[1][n] && other[0][n] < high[n]);
            low[0] > 0.0 && high[0] < WIDTH && !taken.iter().any(meets)
        };
        if let Some(side) = sides.into_iter().find(is_free) {
            taken.push(around(side, [half, 5.5]));
            let halo = r##"font-size="10.5" stroke="#fff" stroke-width="3" stroke-linejoin="round" paint-order="stroke""##;
            svg.styled_text(side, Anchor::Middle, &name, halo);
        }
    }
}
