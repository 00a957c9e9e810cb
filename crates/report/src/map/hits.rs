//! A map whose routers are coloured by their hits.

use cacheplane_results::Results;

use super::draw::{Dot, MANY_LINKS};
use super::{Map, Spot, ramp};
use crate::chart::svg::Point;
use crate::units::count;

const ALL_NAMED: usize = 64;
const LINK: &str = "#c3c8d0";
const PALE_LINK: &str = "#e6e8ec";

impl Map {
    /// The darkest colour stands for `most_hits`, so that several maps can share a scale.
    pub(crate) fn of_hits<'a>(&'a self, run: &Results, most_hits: u64, label: &str) -> String {
        let mut canvas = self.canvas(label);
        let links = self.links.iter().map(|ends| ends.map(|end| canvas.places[end]));
        let shade = if self.links.len() > MANY_LINKS { PALE_LINK } else { LINK };
        canvas.svg.lines(
            links,
            shade,
            (canvas.radius * 3.0).round().clamp(2.0, 12.0) / 10.0,
            "none",
        );
        let dot = |(spot, &at): (&'a Spot, &Point)| {
            let own = run.routers.get(&spot.name);
            let (hits, misses) = own.map_or((0, 0), |own| (own.hits, own.misses));
            let heat = (hits > 0).then(|| (hits as f64 / most_hits as f64).sqrt());
            Dot {
                spot,
                at,
                radius: canvas.radius + 3.2 * heat.unwrap_or(0.0),
                heat,
                fill: heat.map_or("#fff".to_owned(), ramp::colour),
                tip: format!("{}: {} hits, {} misses", spot.name, count(hits), count(misses)),
            }
        };
        let dots = self.routers.iter().zip(&canvas.places).map(dot).collect();
        if most_hits > 0 {
            let labels = [1, most_hits.div_ceil(4), most_hits].map(count);
            ramp::key(&mut canvas.svg, canvas.key_at, "Hits", labels);
        }
        canvas.finish(dots, "no hits", ALL_NAMED)
    }
}
