//! The charts that a comparison can have, and what goes in them.

mod distributions;
mod maps;
mod rivals;
mod sweeps;
mod timeline;

use std::collections::BTreeMap;

use cacheplane_results::Results;

pub(crate) use timeline::timeline;

use crate::chart::{Abscissa, Lines, Series, Style};
use crate::comparison::distinct;
use crate::notation::Unit;
use crate::text::{counted, slug};
use crate::{Case, Comparison};

/// The most lines that one chart can tell apart.
const MAX_LINES: usize = 8;
/// Of more than that, this many are drawn.
const FEW_LINES: usize = 6;

/// A chart and its caption.
pub(crate) struct Figure {
    /// Its file's, without the extension.
    pub name: String,
    pub title: String,
    pub note: String,
    pub svg: String,
}

impl Figure {
    /// `draw` is given the caption, for readers who cannot see the chart.
    pub(crate) fn new(
        name: &str,
        title: String,
        note: String,
        draw: impl FnOnce(&str) -> String,
    ) -> Self {
        Self { name: slug(name), svg: draw(&format!("{title}. {note}")), title, note }
    }

    /// `None` if no line has a point.
    pub(crate) fn of_lines(
        [name, title, note]: [String; 3],
        (quantity, unit): (&str, Unit),
        abscissa: &Abscissa,
        series: Vec<Series>,
    ) -> Option<Self> {
        let means: Vec<_> =
            series.iter().flat_map(|own| &own.points).map(|(_, y)| y.mean).collect();
        means.first()?;
        let lines = Lines { quantity, notation: unit.notation(means), abscissa, series };
        Some(Self::new(&name, title, note, |label| lines.draw(label)))
    }

    /// As the `nth` of several with its name, from 0.
    fn numbered(self, nth: Option<usize>) -> Self {
        let suffix = nth.map(|nth| format!("-{}", nth + 1)).unwrap_or_default();
        Self { name: self.name + &suffix, ..self }
    }
}

/// A rival's runs at one setting, to be drawn as one line.
pub(crate) struct Line<'a> {
    pub name: &'a str,
    pub style: Style,
    pub runs: Vec<&'a Results>,
}

/// Draws a comparison, with each rival in one style throughout.
pub(crate) struct Figures<'a> {
    comparison: &'a Comparison,
    /// The rivals, with those that answer the question first.
    pub best: Vec<&'a str>,
    styles: BTreeMap<&'a str, Style>,
}

impl<'a> Figures<'a> {
    pub(crate) fn of(comparison: &'a Comparison) -> Self {
        let rivals = comparison.rivals();
        // The places that a rival is ahead of the last, summed over the settings.
        let mut leads: BTreeMap<&str, usize> = BTreeMap::new();
        for ranking in comparison.rankings() {
            for (rank, place) in ranking.places.iter().enumerate() {
                *leads.entry(place.rival).or_default() += rivals.len() - rank;
            }
        }
        let mut ranked = rivals.clone();
        ranked.sort_by_key(|rival| std::cmp::Reverse(leads.get(rival)));
        let sizings = comparison.sizings();
        let meeting = sizings.iter().flat_map(|it| &it.candidates).filter(|it| it.meets());
        let chosen = sizings.iter().map(|it| it.choice()).chain(meeting).map(|it| it.rival);
        let best = distinct(chosen.chain(ranked));
        // Those that share a chart get the styles that differ most.
        let styled = if rivals.len() > MAX_LINES { &best } else { &rivals };
        let styles = styled.iter().copied().zip((0..).map(Style::nth)).collect();
        Self { comparison, best, styles }
    }

    /// The rivals that get a line.
    fn drawn(&self) -> &[&'a str] {
        let all = self.comparison.all_charts || self.best.len() <= MAX_LINES;
        if all { &self.best } else { &self.best[..FEW_LINES] }
    }

    fn lines(&self, case: &'a Case) -> Vec<Line<'a>> {
        let line = |&name: &&'a str| Line {
            name,
            style: self.styles[name],
            runs: case.runs_of(name).collect(),
        };
        self.drawn().iter().map(line).collect()
    }

    /// What to say under a chart of the setting `label` that has so many of the rivals.
    fn note(&self, label: &str, rivals: usize, intervals: bool) -> String {
        let (seeds, all) = (self.comparison.seeds(), self.best.len());
        let about = match (&seeds[..], counted(seeds.len(), "seed")) {
            ([seed], _) => format!("Seed {seed}"),
            (_, seeds) if intervals => format!("Mean of {seeds}, 95% intervals"),
            (_, seeds) => format!("Mean of {seeds}"),
        };
        let some =
            if rivals < all { format!("The first {rivals} of {all}") } else { String::new() };
        joined(&[label, &some, &about])
    }

    /// What the names of a setting's charts end in.
    fn number(&self, case: &Case) -> Option<usize> {
        let cases = &self.comparison.cases;
        cases.iter().position(|other| std::ptr::eq(other, case)).filter(|_| cases.len() > 1)
    }
}

fn joined(parts: &[&str]) -> String {
    parts.iter().copied().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" · ")
}
