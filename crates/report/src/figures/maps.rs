//! The maps of a setting. Those of one kind share a scale.

use cacheplane_results::Results;

use super::{Figure, Figures, joined};
use crate::Case;
use crate::map::LoadScale;
use crate::notation::Unit;

/// About the most routers and links on all maps of one kind together.
const MAX_MARKS: usize = 40_000;

impl<'a> Figures<'a> {
    /// For each of the first `most` rivals that there is room for, among so many `settings`.
    pub(crate) fn maps_of_hits(&self, case: &'a Case, most: usize, settings: usize) -> Vec<Figure> {
        let Some(map) = &case.map else { return Vec::new() };
        let runs = self.mapped(case, most.min(MAX_MARKS / settings / map.marks()));
        let hits = runs.iter().flat_map(|(_, run)| run.routers.values()).map(|own| own.hits);
        let most_hits = hits.max().unwrap_or(0);
        let figure = |&(rival, run): &(&str, &Results)| {
            let about =
                format!("Seed {}, hit ratio {}", map.seed, Unit::Share.written(run.hit_ratio));
            let note = joined(&[&self.comparison.label(case), &about]);
            let title = format!("Hits at each router: {rival}");
            Figure::new(&format!("map-{rival}"), title, note, |label| {
                map.of_hits(run, most_hits, label)
            })
        };
        runs.iter().map(|it| figure(it).numbered(self.number(case))).collect()
    }

    /// The same, of the links' load.
    pub(crate) fn maps_of_load(&self, case: &'a Case, most: usize, settings: usize) -> Vec<Figure> {
        let Some(map) = case.map.as_ref().filter(|map| map.has_links()) else { return Vec::new() };
        let runs = self.mapped(case, most.min(MAX_MARKS / settings / map.marks()));
        let scale = LoadScale::of(&runs.iter().map(|it| it.1).collect::<Vec<_>>());
        let figure = |&(rival, run): &(&str, &Results)| {
            let about = format!("Seed {}, the busier direction", map.seed);
            let note = joined(&[&self.comparison.label(case), &about]);
            let title = format!("Load between routers: {rival}");
            Figure::new(&format!("load-{rival}"), title, note, |label| {
                map.of_load(run, &scale, label)
            })
        };
        runs.iter().map(|it| figure(it).numbered(self.number(case))).collect()
    }

    /// The runs on the map's own seed, of at least one rival.
    fn mapped(&self, case: &'a Case, most: usize) -> Vec<(&'a str, &'a Results)> {
        let seed = case.map.as_ref().map(|map| map.seed);
        let run = |&rival: &&'a str| {
            Some((rival, case.runs_of(rival).find(|run| Some(run.seed) == seed)?))
        };
        self.best.iter().filter_map(run).take(most.max(1)).collect()
    }
}
