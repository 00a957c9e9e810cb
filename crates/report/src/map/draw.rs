//! The map as SVG.

use cacheplane_results::Results;

use super::{Map, Spot, bounds};
use crate::chart::TOP;
use crate::chart::svg::{Anchor, FAINT_INK, INK, Point, Svg, text_width};
use crate::text::shortened;
use crate::units::count;

const WIDTH: f64 = 540.0;
const MARGIN: f64 = 34.0;
const TALLEST: f64 = 420.0;
const LINK: &str = "#c3c8d0";
/// More links than this merge into a background, which must not drown the routers.
const MANY_LINKS: usize = 2000;
const PALE_LINK: &str = "#e6e8ec";
/// Up to this many routers all are named where there is room; beyond it, only the busiest.
const ALL_NAMED: usize = 64;
const BUSIEST_NAMED: usize = 5;
/// From few hits to many. It darkens steadily, so it reads in grey and to colour-blind eyes.
const RAMP: [[f64; 3]; 5] = [
    [253.0, 231.0, 37.0],
    [94.0, 201.0, 98.0],
    [33.0, 145.0, 140.0],
    [59.0, 82.0, 139.0],
    [68.0, 1.0, 84.0],
];

/// A router as it is drawn.
struct Dot<'a> {
    spot: &'a Spot,
    at: Point,
    radius: f64,
    hits: u64,
    misses: u64,
}

impl Map {
    /// The darkest colour stands for `most_hits`, so that several maps can share a scale.
    pub(crate) fn draw(&self, run: &Results, most_hits: u64, subtitle: &str) -> String {
        let (places, bottom) = self.fitted();
        let heat = |hits: u64| (hits as f64 / most_hits.max(1) as f64).sqrt();
        let least_radius = (32.0 / (self.routers.len() as f64).sqrt()).clamp(0.9, 8.0);
        let dot = |(spot, &at): (_, &Point)| {
            let Spot { name, .. }: &Spot = spot;
            let (hits, misses) = run.routers.get(name).map_or((0, 0), |own| (own.hits, own.misses));
            Dot { spot, at, radius: least_radius + 4.5 * heat(hits), hits, misses }
        };
        let mut dots: Vec<_> = self.routers.iter().zip(&places).map(dot).collect();
        dots.sort_by_key(|dot| dot.hits);

        let title = format!("Hits at each router: {}", run.strategy);
        let mut svg = Svg::new([WIDTH, bottom + 92.0], &title, subtitle);
        let links = self.links.iter().map(|ends| ends.map(|end| places[end]));
        let shade = if self.links.len() > MANY_LINKS { PALE_LINK } else { LINK };
        svg.lines(links, shade, (least_radius * 3.0).round().clamp(3.0, 14.0) / 10.0, "none");
        let outline = format!(r#"stroke-width="{:.1}""#, (least_radius / 4.0).clamp(0.2, 1.0));
        for dot in &dots {
            let (hits, misses) = (count(dot.hits), count(dot.misses));
            let tip = format!("{}: {hits} hits, {misses} misses", dot.spot.name);
            let fill = if dot.hits == 0 { "#fff".to_owned() } else { colour(heat(dot.hits)) };
            svg.group(&outline, &tip, |svg| dot.draw(svg, &fill));
        }
        name_dots(&mut svg, &dots);
        legend(&mut svg, bottom + 54.0, most_hits);
        svg.finish()
    }

    /// Each router's place in the picture, and the lowest of them.
    fn fitted(&self) -> (Vec<Point>, f64) {
        let [low, high] = bounds(self.routers.iter().map(|spot| spot.at));
        let [width, height] = [0, 1].map(|axis| (high[axis] - low[axis]).max(1e-9));
        let scale = ((WIDTH - 2.0 * MARGIN) / width).min(TALLEST / height);
        let scale = if self.routers.len() > 1 { scale } else { 0.0 };
        let (left, top) = ((WIDTH - scale * width) / 2.0, TOP + 20.0);
        let place = |[x, y]: Point| [left + scale * (x - low[0]), top + scale * (y - low[1])];
        (self.routers.iter().map(|spot| place(spot.at)).collect(), top + scale * height)
    }
}

impl Dot<'_> {
    fn draw(&self, svg: &mut Svg, fill: &str) {
        let ([x, y], radius) = (self.at, self.radius);
        if self.spot.has_consumer {
            svg.circle(self.at, radius + (0.4 * radius).min(2.5), "#fff", FAINT_INK);
        }
        if self.spot.has_origin {
            let half = if self.spot.has_consumer { 0.75 * radius } else { radius };
            svg.rectangle([x - half, y - half], [x + half, y + half], fill, INK);
        } else {
            svg.circle(self.at, radius, fill, FAINT_INK);
        }
    }
}

/// Names the busiest first, each on a side where it covers no other name.
fn name_dots(svg: &mut Svg, dots: &[Dot]) {
    let few = dots.len() <= ALL_NAMED;
    let around = |[x, y]: Point, [dx, dy]: Point| [[x - dx, y - dy], [x + dx, y + dy]];
    let busiest = || dots.iter().rev().take(if few { ALL_NAMED } else { BUSIEST_NAMED });
    let mut taken: Vec<_> = busiest().map(|dot| around(dot.at, [dot.radius; 2])).collect();
    for dot in busiest().filter(|dot| few || dot.hits > 0) {
        let name = shortened(&dot.spot.name, 18);
        let ([x, y], half, gap) = (dot.at, 0.42 * text_width(&name), dot.radius + 4.0);
        let sides =
            [[x, y + gap + 5.0], [x, y - gap - 6.0], [x + gap + half, y], [x - gap - half, y]];
        let is_free = |side: &Point| {
            let [low, high] = around(*side, [half, 5.0]);
            let meets =
                |other: &[Point; 2]| (0..2).all(|n| low[n] < other[1][n] && other[0][n] < high[n]);
            low[0] > 0.0 && high[0] < WIDTH && !taken.iter().any(meets)
        };
        if let Some(side) = sides.into_iter().find(is_free) {
            taken.push(around(side, [half, 5.0]));
            let halo = r##"font-size="10" stroke="#fff" stroke-width="2.5" paint-order="stroke""##;
            svg.styled_text(side, Anchor::Middle, &name, halo);
        }
    }
}

fn legend(svg: &mut Svg, y: f64, most_hits: u64) {
    const STEPS: u32 = 32;
    let x = |heat: f64| 48.0 + 168.0 * heat;
    if most_hits > 0 {
        svg.text([12.0, y], Anchor::Start, "Hits");
        for step in 0..STEPS {
            let [from, to] = [step, step + 1].map(|step| f64::from(step) / f64::from(STEPS));
            svg.rectangle([x(from), y - 5.0], [x(to) + 0.5, y + 5.0], &colour(from), "none");
        }
        for (heat, hits) in [(0.0, 1), (0.5, most_hits.div_ceil(4)), (1.0, most_hits)] {
            svg.line([x(heat), y + 5.0], [x(heat), y + 9.0], INK);
            svg.text([x(heat), y + 18.0], Anchor::Middle, &count(hits));
        }
    }
    for (x, name, has_origin, has_consumer) in [
        (272.0, "no hits", false, false),
        (358.0, "origin", true, false),
        (440.0, "consumer", false, true),
    ] {
        let spot = Spot { name: name.to_owned(), at: [x, y], has_origin, has_consumer };
        Dot { spot: &spot, at: spot.at, radius: 5.0, hits: 0, misses: 0 }.draw(svg, "#fff");
        svg.text([x + 12.0, y], Anchor::Start, name);
    }
}

fn colour(heat: f64) -> String {
    let along = heat.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let below = (along as usize).min(RAMP.len() - 2);
    let (from, to, part) = (RAMP[below], RAMP[below + 1], along - below as f64);
    let [red, green, blue] = [0, 1, 2].map(|n| (from[n] + part * (to[n] - from[n])) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
