//! The image that every role runs, and the way to build it.

use std::path::Path;

use crate::assets::DOCKERFILE;
use crate::python::{self, Layers};
use crate::{Deployment, Error, Files, Program, at, fingerprint, input, invalid, sources};

const PROGRAM: &str = "deploy/cacheplane";
const SOURCE_DOCKERFILE: &str = "deploy/Dockerfile";

/// The variables by which an image says what went into it, and a pod what should have.
const CONTENT: &str = "CACHEPLANE_IMAGE_CONTENT";
pub(crate) const WANTED_CONTENT: &str = "CACHEPLANE_WANTED_CONTENT";

/// Fails in a pod whose node has kept an earlier image under the same name.
pub fn check_image() -> Result<(), Error> {
    let read = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    match (read(CONTENT), read(WANTED_CONTENT)) {
        (Some(own), Some(wanted)) if own != wanted => Err(invalid(
            "this image is not the one that these manifests were written with: build and push \
             it again, and give `deploy` another --tag or --pull-always",
        )),
        _ => Ok(()),
    }
}

pub(crate) struct Image {
    pub name: String,
    pub build: Option<Build>,
    /// Changes with what goes into the image, which its name need not.
    pub content: String,
}

pub(crate) struct Build {
    /// Absolute, or relative to the deployment's folder.
    pub context: String,
    /// Within the context.
    pub dockerfile: &'static str,
}

impl Image {
    /// Adds what the build needs to `files`. The scenario's folder goes into the image `with_inputs`.
    pub(crate) fn new(
        deployment: &Deployment,
        with_inputs: bool,
        files: &mut Files,
    ) -> Result<Self, Error> {
        let Deployment { options, inputs, folder, .. } = deployment;
        let tag = options.tag.as_deref().map(checked).transpose()?;
        let (has_plugins, mut package) = (!options.plugins.loaded.is_empty(), Layers::default());
        let (mut dockerfile, stamp) = match &options.program {
            Program::Image(name) if with_inputs || has_plugins => {
                (format!("FROM {}\n", checked(name)?), None)
            }
            Program::Image(_) if tag.is_some() => {
                return Err(invalid(
                    "--tag names an image that is built, and with this --image none is",
                ));
            }
            Program::Image(name) => {
                return Ok(Self { name: checked(name)?, build: None, content: String::new() });
            }
            Program::Source(_) if has_plugins => {
                return Err(invalid(
                    "--source builds a program without Python, so it takes no --plugin",
                ));
            }
            Program::Source(_) if with_inputs => {
                return Err(invalid(
                    "the scenario's files do not fit a ConfigMap, so they need an image on \
                     top of the program's: build that one first, and give it as --image",
                ));
            }
            Program::Source(source) => {
                let build =
                    Build { context: context(source, folder)?, dockerfile: SOURCE_DOCKERFILE };
                return Ok(Self {
                    name: tag.unwrap_or("cacheplane:local".into()),
                    build: Some(build),
                    content: sources::fingerprint(source)?,
                });
            }
            Program::This if cfg!(target_os = "linux") => {
                let program = std::env::current_exe().map_err(at("this program".as_ref()))?;
                let metadata = program.metadata().map_err(at(&program))?;
                files.program(PROGRAM, program);
                (without_compiling(None, ""), Some((metadata.len(), metadata.modified().ok())))
            }
            Program::Python(python) if cfg!(target_os = "linux") => {
                package = python.layers(&options.plugins, files)?;
                files.bytes(PROGRAM, python::SCRIPT.into(), 0o755);
                (without_compiling(Some(&python.base_image()), &package.instructions), None)
            }
            Program::This | Program::Python(_) => {
                return Err(invalid(
                    "this program cannot run in a Linux container: give --source DIR or --image NAME",
                ));
            }
        };
        let plugins = options.plugins.layers(files)?;
        dockerfile += &plugins.instructions;
        let copied = [PROGRAM].iter().chain(&package.paths).chain(&plugins.paths);
        let mut ignored = copied.fold("*\n".to_owned(), |text, path| text + "!" + path + "\n");
        if with_inputs {
            dockerfile += &format!("COPY {} /scenario\n", input::FOLDER);
            ignored += &format!("!{}\n", input::FOLDER);
            inputs.add_to(files);
        }
        let content =
            fingerprint((&dockerfile, stamp, package, plugins, with_inputs.then_some(inputs)));
        // Docker and Kubernetes go on using an image that they have, so other content needs another name.
        let usual = format!("cacheplane:{}-{content}", env!("CARGO_PKG_VERSION"));
        dockerfile.extend(tag.is_some().then(|| format!("ENV {CONTENT}={content}\n")));
        files.text("Dockerfile", dockerfile);
        files.text(".dockerignore", ignored);
        let build = Build { context: ".".into(), dockerfile: "Dockerfile" };
        Ok(Self { name: tag.unwrap_or(usual), build: Some(build), content })
    }

    pub(crate) fn build_arguments(&self) -> Option<Vec<String>> {
        let Build { context, dockerfile } = self.build.as_ref()?;
        let file = format!("{context}/{dockerfile}");
        Some(["build", "--file", &file, "--tag", &self.name, context].map(String::from).into())
    }
}

/// The last stage of the source's Dockerfile, with the program from a file. It may have another
/// `base`, and some instructions that come `first`.
fn without_compiling(base: Option<&str>, first: &str) -> String {
    let usual = DOCKERFILE.lines().find_map(|line| line.strip_prefix("ARG RUNTIME="));
    let base = base.or(usual).expect("the Dockerfile names its base");
    let (_, stage) = DOCKERFILE.split_once("FROM ${RUNTIME}\n").expect("it ends with that stage");
    let stage = stage.replace("--from=build /cacheplane", PROGRAM);
    format!("ARG RUNTIME={base}\nFROM ${{RUNTIME}}\n{first}{stage}")
}

fn context(source: &Path, folder: &Path) -> Result<String, Error> {
    if !source.join(SOURCE_DOCKERFILE).is_file() {
        return Err(invalid(format!(
            "--source {}: it has no {SOURCE_DOCKERFILE}",
            source.display()
        )));
    }
    let source = source.canonicalize().map_err(at(source))?;
    if folder.canonicalize().is_ok_and(|folder| folder == source) {
        return Ok(".".into());
    }
    source.into_os_string().into_string().map_err(|_| invalid("--source: the path is not UTF-8"))
}

fn checked(name: &str) -> Result<String, Error> {
    let is_allowed = |it: char| it.is_ascii_alphanumeric() || "._-/:@".contains(it);
    if name.starts_with(|it: char| it.is_ascii_alphanumeric()) && name.chars().all(is_allowed) {
        return Ok(name.to_owned());
    }
    Err(invalid(format!("{name:?} is not the name of an image, such as team/cacheplane:1.0")))
}
