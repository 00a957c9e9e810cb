//! A map whose links are coloured by their load.

use std::collections::BTreeMap;

use cacheplane_results::{LinkResults, Results};

use super::draw::{Dot, MANY_LINKS};
use super::{Map, ramp};
use crate::links;
use crate::notation::Unit;

/// More names would hide the links.
const ALL_NAMED: usize = 20;
const IDLE_LINK: &str = "#d5d9df";

/// What the colours of one or more maps stand for.
pub(crate) struct LoadScale {
    /// Utilisation if every link on the map has a bandwidth, and otherwise bytes.
    unit: Unit,
    most: f64,
}

impl LoadScale {
    pub(crate) fn of(runs: &[&Results]) -> Self {
        let all = || runs.iter().flat_map(|run| drawn(run));
        let unit =
            if all().all(|link| link.utilisation.is_some()) { Unit::Share } else { Unit::Bytes };
        let scale = Self { unit, most: 0.0 };
        Self { most: all().map(|link| scale.load(link)).fold(0.0, f64::max), ..scale }
    }

    fn load(&self, link: &LinkResults) -> f64 {
        link.utilisation.filter(|_| self.unit == Unit::Share).unwrap_or(link.data_bytes as f64)
    }

    /// By the square root, as hits are, so that light loads still differ.
    fn heat(&self, link: &LinkResults) -> Option<f64> {
        (self.load(link) > 0.0).then(|| (self.load(link) / self.most).sqrt())
    }
}

/// The links between routers.
fn drawn(run: &Results) -> impl Iterator<Item = &LinkResults> {
    run.links.iter().filter(|link| link.from_role == "router" && link.to_role == "router")
}

impl Map {
    pub(crate) fn has_links(&self) -> bool {
        !self.links.is_empty()
    }

    /// Each link has the colour and the width of its busier direction.
    pub(crate) fn of_load(&self, run: &Results, scale: &LoadScale, label: &str) -> String {
        let mut canvas = self.canvas(label);
        let positions: BTreeMap<_, _> =
            self.routers.iter().map(|spot| &spot.name).zip(0..).collect();
        let mut rising: Vec<_> = drawn(run).collect();
        rising.sort_by(|a, b| scale.load(a).total_cmp(&scale.load(b)));
        let thin = (canvas.radius / 4.0).clamp(0.2, 1.2);
        let all = self.links.iter().map(|ends| ends.map(|end| canvas.places[end]));
        canvas.svg.lines(all, IDLE_LINK, thin, "none");
        let mut heats = vec![None; self.routers.len()];
        // The busier lie on top, and hide their other direction.
        for link in rising {
            let ends = positions.get(&link.from).zip(positions.get(&link.to));
            let Some(((&from, &to), heat)) = ends.zip(scale.heat(link)) else { continue };
            (heats[from], heats[to]) = (Some(heat), Some(heat));
            let tip = format!("{}: {}", links::name(link), links::load(link));
            let width = ((thin + (thin + 2.5) * heat) * 10.0).round() / 10.0;
            let line = [[canvas.places[from], canvas.places[to]]];
            canvas.svg.group("", if self.links.len() > MANY_LINKS { "" } else { &tip }, |svg| {
                svg.lines(line, &ramp::colour(heat), width, "none");
            });
        }
        let routers = self.routers.iter().zip(&canvas.places).zip(heats);
        let dots = routers.map(|((spot, &at), heat)| Dot {
            spot,
            at,
            radius: 0.8 * canvas.radius,
            heat,
            fill: "#fff".into(),
            tip: spot.name.clone(),
        });
        let dots = dots.collect();
        if scale.most > 0.0 {
            let title = if scale.unit == Unit::Share { "Utilisation" } else { "Load" };
            let labels = [
                "0".to_owned(),
                scale.unit.written(scale.most / 4.0),
                scale.unit.written(scale.most),
            ];
            ramp::key(&mut canvas.svg, canvas.key_at, title, labels);
        }
        canvas.finish(dots, "router", ALL_NAMED)
    }
}
