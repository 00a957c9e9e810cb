//! `--report DIR`, and what every report shares.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cacheplane_core::Energy;
use cacheplane_report::{Case, Comparison, Map, Summary, Trial};
use cacheplane_results::Results;
use cacheplane_scenario::{Scenario, World};

use super::scenario_args::ScenarioArgs;
use crate::failure::bad_input;
use crate::host::Host;
use crate::inputs::Inputs;
use crate::output;

#[derive(clap::Args)]
pub(crate) struct ReportArgs {
    /// Also write report.html, its charts, and the results as CSV and JSON, into this folder
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
}

impl ReportArgs {
    pub(crate) fn is_wanted(&self) -> bool {
        self.report.is_some()
    }

    /// Refuses a folder that cannot be made, before a run is spent on it.
    pub(crate) fn prepare(&self) -> Result<()> {
        self.report.as_deref().map_or(Ok(()), make_folder)
    }

    /// Writes the report of one run, if one was asked for.
    pub(crate) fn write(
        &self,
        args: &ScenarioArgs,
        scenario: &Scenario,
        map: impl FnOnce() -> Option<Map>,
        results: &Results,
        host: &dyn Host,
    ) -> Result<()> {
        let Some(folder) = &self.report else { return Ok(()) };
        let mut inputs = Inputs::default();
        inputs.add(&results.scenario)?;
        write_run(begin(args, scenario, &inputs, host)?, scenario, map(), results, folder)
    }

    /// The same for a run on another machine, whose inputs are not here.
    pub(crate) fn write_elsewhere(
        &self,
        scenario: &Scenario,
        map: Option<Map>,
        results: &Results,
        host: &dyn Host,
    ) -> Result<()> {
        let Some(folder) = &self.report else { return Ok(()) };
        let mut comparison = Comparison::new("a testbed");
        (comparison.command, comparison.settings) = (command_line(host), scenario.to_toml()?);
        write_run(comparison, scenario, map, results, folder)
    }
}

fn write_run(
    mut comparison: Comparison,
    scenario: &Scenario,
    map: Option<Map>,
    results: &Results,
    folder: &Path,
) -> Result<()> {
    let mut case = Case::default();
    case.map = map;
    case.trials.push(Trial::new(&results.strategy, results.seed, Ok(results.clone())));
    comparison.shows_energy = is_about_energy(scenario, true);
    comparison.cases.push(case);
    announce(&comparison.write(folder)?);
    Ok(())
}

/// The table of one run.
pub(super) fn summary<'a>(scenario: &Scenario, results: &'a Results) -> Summary<'a> {
    Summary { results, shows_energy: is_about_energy(scenario, true) }
}

/// Elsewhere the energy model's constants are not the user's, and its figures only distract.
/// `chosen` is whether the user chose the strategy.
pub(super) fn is_about_energy(scenario: &Scenario, chosen: bool) -> bool {
    scenario.energy != Energy::default()
        || scenario.workload.sensors.is_some()
        || chosen && scenario.strategy.name == "e2apc"
}

/// Vehicles have no map.
pub(super) fn map(world: &World) -> Option<Map> {
    match world {
        World::Network(experiment) => Map::of(experiment),
        World::Vehicles(_) => None,
    }
}

pub(super) fn make_folder(folder: &Path) -> Result<()> {
    let made = std::fs::create_dir_all(folder);
    made.with_context(|| format!("cannot make the folder {}", folder.display())).map_err(bad_input)
}

pub(super) fn announce(page: &Path) {
    output::aside(format_args!("The report is in {}", page.display()));
}

/// A comparison with all that is needed to repeat it, and no runs yet.
pub(super) fn begin(
    args: &ScenarioArgs,
    first: &Scenario,
    inputs: &Inputs,
    host: &dyn Host,
) -> Result<Comparison> {
    let digests = inputs.digests();
    // Someone who names only their files does not think of it as the default scenario.
    let mut paths: Vec<_> = digests.keys().map(Path::new).collect();
    if args.scenario.is_some() || paths.is_empty() {
        paths = vec![args.name()];
    }
    let names = paths.iter().filter_map(|path| Some(path.file_name()?.to_string_lossy()));
    let mut comparison = Comparison::new(&names.collect::<Vec<_>>().join(", "));
    comparison.command = command_line(host);
    comparison.settings = first.to_toml()?;
    comparison.inputs = digests;
    comparison.inputs.extend(host.plugin_files()?);
    Ok(comparison)
}

/// How this process was started, ready to paste into a shell.
pub(super) fn command_line(host: &dyn Host) -> String {
    let mut words = host.command_line().into_iter();
    let program = words.next().and_then(|path| Some(Path::new(&path).file_name()?.to_owned()));
    let words = program.into_iter().chain(words).map(|word| quoted(&word.to_string_lossy()));
    words.collect::<Vec<_>>().join(" ")
}

pub(super) fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=,:+@%".contains(c);
    if word.chars().all(is_plain) && !word.is_empty() && !word.starts_with('=') {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn words_are_quoted_where_a_shell_would_change_them() {
        let words = ["cache.size=10,20", "on=leaf-*", "it's $HOME", ""].map(super::quoted);
        assert_eq!(words.join(" "), r"cache.size=10,20 'on=leaf-*' 'it'\''s $HOME' ''");
    }
}
