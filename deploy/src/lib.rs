//! Writes a scenario as containers, for Compose or Kubernetes, with Prometheus and Grafana.
//!
//! Every container reads the scenario itself and takes its settings from there. A deployment
//! therefore says only which processes there are, and where each finds the others.

mod assets;
mod certificates;
mod compose;
mod content;
mod files;
mod image;
mod input;
mod inputs;
mod kubernetes;
mod processes;
mod python;
mod sources;
mod yaml;

use std::io;
use std::path::{Path, PathBuf};

use cacheplane_scenario::{Scenario, World};

use self::files::Files;
pub use self::image::check_image;
use self::inputs::Inputs;
use self::processes::{Processes, Stage};
pub use self::python::{Plugins, Python, Tree};

/// What runs the containers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Platform {
    /// Docker Compose, on one machine.
    Compose,
    /// A Kubernetes cluster.
    Kubernetes,
}

/// Where the image's program comes from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Program {
    /// A copy of this one, with its strategies. It must be a Linux program.
    #[default]
    This,
    /// A copy of the Python package, on Python's own image. It must be built for Linux.
    Python(Python),
    /// It is compiled in Docker, from the source in this folder.
    Source(PathBuf),
    /// This image has it already.
    Image(String),
}

/// How to deploy a scenario.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where the image's program comes from.
    pub program: Program,
    /// What the image gets besides.
    pub plugins: Plugins,
    /// The name for an image that is built.
    pub tag: Option<String>,
    /// The load never ends. With `[content]` or `[ndn]`, there is a load only if this is set.
    pub forever: bool,
    /// Conditions on the load's results, as after `--expect`.
    pub expect: Vec<String>,
    /// A cluster's nodes pull the image whenever a pod starts, and not only if they lack its name.
    pub pull_always: bool,
    /// The scenario's file, if it says all. It is then copied with its comments.
    pub text: Option<String>,
}

/// A deployment that has been written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    /// How many processes of cacheplane it has, not counting replicas.
    pub processes: usize,
    /// Whether one of them is a load that ends with results.
    pub ends: bool,
    /// Whether one of them is a console.
    pub has_console: bool,
    /// Each service that has an HTTP gateway, and the port that Compose publishes, or 0 for any.
    pub gateways: Vec<(String, u16)>,
    /// Each service that is an NDN face.
    pub faces: Vec<String>,
    /// The image that they run.
    pub image: String,
    /// What to give `docker` in the deployment's folder, if that image has to be built.
    pub build: Option<Vec<String>>,
    /// What will not be as the scenario says, or may not work.
    pub warnings: Vec<String>,
}

/// Why a deployment was not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scenario or the options cannot be deployed. Nothing was written.
    #[error("{0}")]
    Invalid(String),
    /// A file could not be read or written.
    #[error("{}: {}", .0.display(), .1)]
    File(PathBuf, io::Error),
    /// Certificates could not be made, or those that are there cannot be used.
    #[error(transparent)]
    Certificates(#[from] cacheplane_runtime::security::Error),
}

/// What both platforms are written from.
struct Deployment<'a> {
    world: &'a World,
    options: &'a Options,
    folder: &'a Path,
    processes: Processes,
    inputs: Inputs,
}

/// Writes into `folder` a deployment of `world`, which was made from `scenario`.
///
/// It replaces a deployment that is there, and refuses to overwrite any other file.
pub fn write(
    platform: Platform,
    scenario: &Scenario,
    world: &World,
    options: &Options,
    folder: &Path,
) -> Result<Written, Error> {
    world.check_sizes().map_err(invalid)?;
    if options.forever && matches!(world, World::Vehicles(_)) {
        return Err(invalid("--forever needs a fixed network, and not vehicles"));
    }
    let mut warnings = Vec::new();
    let mut processes = Processes::of(world, options.forever, &mut warnings);
    processes.all.iter_mut().for_each(|process| process.flags = options.plugins.flags());
    let expect = options.expect.iter().map(|condition| format!("--expect={condition}"));
    match processes.all.iter_mut().find(|process| process.stage == Stage::Load) {
        Some(load) if !options.forever => load.flags.extend(expect),
        _ if options.expect.is_empty() => {}
        _ => return Err(invalid("--expect needs a load that ends")),
    }
    let inputs = Inputs::of(scenario, world, options.text.as_deref(), folder)?;
    let deployment = Deployment { world, options, folder, processes, inputs };
    let image = match platform {
        Platform::Compose if options.pull_always => {
            return Err(invalid("--pull-always is for Kubernetes"));
        }
        Platform::Compose => compose::write(&deployment, &mut warnings)?,
        Platform::Kubernetes => kubernetes::write(&deployment, &mut warnings)?,
    };
    let all = &deployment.processes.all;
    Ok(Written {
        processes: all.len(),
        ends: !options.forever && all.iter().any(|it| it.role == "load"),
        has_console: all.iter().any(|it| it.stage == Stage::Console),
        gateways: all.iter().filter_map(|it| Some((it.host.clone(), it.gateway?.port))).collect(),
        faces: all.iter().filter(|it| it.face.is_some()).map(|it| it.host.clone()).collect(),
        build: image.build_arguments(),
        image: image.name,
        warnings,
    })
}

fn invalid(cause: impl ToString) -> Error {
    Error::Invalid(cause.to_string())
}

/// For `map_err`.
fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::File(path.into(), error)
}

/// Eight hexadecimal digits that change when `value` does.
fn fingerprint(value: impl std::hash::Hash) -> String {
    use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
    format!("{:08x}", BuildHasherDefault::<DefaultHasher>::new().hash_one(value) as u32)
}
