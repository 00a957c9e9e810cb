//! `cacheplane reproduce`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use cacheplane_report::{Measure, Point, Points, Reproduction};
use cacheplane_scenario::Mode;
use cacheplane_scenario::paper::{Known, Paper};
use rayon::prelude::*;

use super::report_args::{announce, command_line, make_folder};
use super::scenario_args::warn;
use crate::failure::bad_input;
use crate::host::Host;
use crate::runs::{Batch, Driver, MAX_RUNS, Running};
use crate::{Registry, builtin, output, scenario};

/// Run a paper's experiments, chart its figures, and judge its claims
///
/// Each verdict is computed from the runs, under each reading of what the paper leaves open. Finished
/// runs are kept in the folder, so the same command resumes where it stopped.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane reproduce fptc --out out
  cacheplane reproduce ca --quick --out out
  cacheplane reproduce apdr --print > mine.toml
  cacheplane reproduce mine.toml --out out")]
pub(crate) struct Args {
    /// ca, apdr, e2apc, fptc or cvr, or a file of experiments and claims
    paper: PathBuf,

    /// The folder for report.html, its charts, and the figures as Markdown, CSV and JSON
    #[arg(long, value_name = "DIR", required_unless_present = "print")]
    out: Option<PathBuf>,

    /// Run smaller experiments, with fewer seeds
    #[arg(long)]
    quick: bool,

    /// Print the experiments and claims as a file to edit, and run nothing
    #[arg(long, conflicts_with_all = ["out", "quick", "json", "jobs", "fresh"])]
    print: bool,

    #[command(flatten)]
    running: Running,

    /// Print results.json instead of the verdicts
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, host: &dyn Host) -> Result<()> {
    let registry = host.registry();
    let paper = read(&args.paper, args.quick, registry).map_err(bad_input)?;
    let Some(out) = &args.out else { return output::line(paper.text().trim_end()) };
    let (batch, points) = plan(&paper, registry).map_err(bad_input)?;
    make_folder(out)?;
    let outcomes = batch.run(Driver::simulated(false, false, host), out, &args.running, host)?;
    let bounds = bounds(&paper, &batch, &points, registry);
    let runs = outcomes.into_iter().map(|outcome| outcome.results()).collect();
    let mut reproduction = Reproduction::new(&paper, points, runs);
    (reproduction.bounds, reproduction.command) = (bounds, command_line(host));

    let page = reproduction.write(out);
    warn(&reproduction.warnings());
    let printed = if args.json { output::json(&reproduction) } else { output::line(&reproduction) };
    announce(&page?);
    let failures = reproduction.failures();
    ensure!(failures.is_empty(), "some figures are missing:\n  {}", failures.join("\n  "));
    printed
}

/// A file, or else the built-in paper of that name.
fn read(path: &Path, quick: bool, registry: &Registry) -> Result<Paper> {
    let strategies: Vec<_> = registry.all_names().collect();
    let [measures, trends] = [Vec::from_iter(Measure::keys()), Measure::trends().collect()];
    let known = Known { strategies: &strategies, measures: &measures, trends: &trends };
    let name = path.to_string_lossy();
    match builtin::PAPERS.text(&name) {
        Some(text) if !path.is_file() => Ok(Paper::from_text(&name, text, quick, known)?),
        _ if path.exists() => Ok(Paper::from_file(path, quick, known)?),
        _ => Err(anyhow!("{name}: no such file or paper. {}", builtin::PAPERS.suggestion(&name))),
    }
}

/// Every distinct run once, and which of them each point has. Bad settings are refused here.
fn plan<'a>(paper: &'a Paper, registry: &Registry) -> Result<(Batch, Points<'a>)> {
    let labels = paper.experiments.iter().flat_map(|it| &it.strategies);
    let mut batch = Batch::new(Mode::Simulated, labels.cloned().collect());
    let (mut points, mut planned) = (Points::new(), BTreeMap::<String, Vec<usize>>::new());
    for (nth, experiment) in paper.experiments.iter().enumerate() {
        let strategies = |value| experiment.strategies.iter().map(move |it| (value, it));
        for reading in paper.readings_of(experiment) {
            for (value, strategy) in experiment.values.iter().flat_map(strategies) {
                let refusal = |cause: &dyn std::fmt::Display| {
                    let cause = format!("{strategy}, reading {}: {cause:#}", reading.name);
                    paper.error("experiments", nth, cause)
                };
                let sets = paper.overrides(experiment, reading, value, strategy);
                let mut scenario = scenario::read(experiment.scenario.as_ref(), &sets, registry)
                    .map_err(|error| refusal(&error))?;
                // A rival's settings must not make this run differ from one without them.
                let own = &mut scenario.strategy;
                own.tables
                    .retain(|name, _| *name == own.name || !experiment.strategies.contains(name));
                let runs = planned.entry(scenario.to_json().to_string()).or_default();
                let seeds = experiment.seeds(reading);
                for seed in runs.len() as u64..seeds {
                    ensure!(
                        batch.jobs.len() < MAX_RUNS,
                        refusal(&format!("over {MAX_RUNS} runs in all"))
                    );
                    runs.push(batch.jobs.len());
                    batch.add(&scenario, seed, None)?;
                }
                batch.build(&batch.jobs[runs[0]], registry).map_err(|error| refusal(&error))?;
                let (experiment, reading) = (&experiment.name, &reading.name);
                let point = Point { experiment, reading, value, strategy };
                points.insert(point, runs[..seeds as usize].to_vec());
            }
        }
    }
    Ok((batch, points))
}

/// For the runs of the first strategy of each experiment that wants them.
fn bounds(
    paper: &Paper,
    batch: &Batch,
    points: &Points,
    registry: &Registry,
) -> BTreeMap<usize, f64> {
    let wanted = |point: &Point| {
        let mut experiments = paper.experiments.iter().filter(|it| it.has_bound());
        experiments.any(|it| it.name == point.experiment && it.strategies[0] == point.strategy)
    };
    let runs: BTreeSet<_> = points.iter().filter(|it| wanted(it.0)).flat_map(|it| it.1).collect();
    let bound = |&run: &usize| Some((run, batch.bound(&batch.jobs[run], registry)?));
    runs.into_par_iter().filter_map(bound).collect()
}
