//! `cacheplane deploy`.

use std::path::PathBuf;

use anyhow::Result;
use cacheplane_deploy::{Options, Platform, Program, Written};
use cacheplane_report::Expectation;
use cacheplane_scenario::Mode;

use super::report_args::quoted;
use super::scenario_args::{ScenarioArgs, prepare, warn};
use crate::failure::bad_input;
use crate::host::Host;
use crate::{builtin, output};

/// Write a scenario as containers, with Prometheus and Grafana
///
/// DIR gets all that they need, with copies of the scenario's files. The image is built from a
/// copy of this program, unless you give --image or --source, and has any --plugin files.
/// Nothing is started.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane deploy compose mine.toml --out mine --forever
  cacheplane deploy kubernetes ca-tree --out cluster --tag team/cacheplane:1")]
pub(crate) struct Args {
    /// What runs the containers
    platform: Target,

    #[command(flatten)]
    scenario: ScenarioArgs,

    /// The folder to write; a deployment that is there is replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Run this image, which has the program already
    #[arg(long, value_name = "NAME")]
    image: Option<String>,

    /// Compile the program in Docker, from this clone of its source
    #[arg(long, value_name = "DIR", conflicts_with = "image")]
    source: Option<PathBuf>,

    /// The name for the image that is built, such as one in your registry
    #[arg(long, value_name = "NAME")]
    tag: Option<String>,

    /// Have a cluster's nodes pull the image whenever a pod starts, so that one --tag can be used again
    #[arg(long)]
    pull_always: bool,

    /// Have the load fail unless a number in its results is so, as in 'hit_ratio>=0.5' (repeatable)
    #[arg(long, value_name = "CONDITION")]
    expect: Vec<Expectation>,

    /// Send requests until stopped, in place of ending with results; with [content], send them
    /// beside the gateways' own
    #[arg(long)]
    forever: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Target {
    /// Docker Compose, on one machine
    Compose,
    /// A cluster, with mutual TLS and a replicated resolver
    Kubernetes,
}

pub(crate) fn run(args: Args, host: &dyn Host) -> Result<()> {
    let registry = host.registry();
    let scenario = args.scenario.read(registry, &[])?;
    let mode = match scenario.clients() {
        _ if args.forever => Mode::Endless,
        Some(_) => Mode::Gateways,
        None => Mode::Live,
    };
    let world = prepare(scenario.clone(), mode, registry)?;
    let mut options = Options::default();
    host.package(&mut options)?;
    let (image, source) = (args.image.clone(), args.source.clone());
    if let Some(chosen) = image.map(Program::Image).or(source.map(Program::Source)) {
        options.program = chosen;
    }
    (options.tag, options.forever) = (args.tag.clone(), args.forever);
    options.pull_always = args.pull_always;
    options.expect = args.expect.iter().map(ToString::to_string).collect();
    options.text = text(&args.scenario);
    let platform = match args.platform {
        Target::Compose => Platform::Compose,
        Target::Kubernetes => Platform::Kubernetes,
    };
    let written = cacheplane_deploy::write(platform, &scenario, &world, &options, &args.out);
    let written = written.map_err(bad_input)?;
    warn(&written.warnings);
    output::line(advice(&args, &written))
}

/// The scenario's file, unless something overrides it. A pipe cannot be read a second time.
fn text(args: &ScenarioArgs) -> Option<String> {
    match args.name() {
        _ if !args.set.is_empty() => None,
        path if path.is_file() => std::fs::read_to_string(path).ok(),
        name => builtin::SCENARIOS.text(name.to_str()?).map(String::from),
    }
}

fn advice(args: &Args, written: &Written) -> String {
    let Written { processes, image, build, ends, has_console, gateways, faces, .. } = written;
    let folder = quoted(&args.out.to_string_lossy());
    let mut steps = vec![format!("cd {folder}")];
    let logs = match args.platform {
        Target::Compose => {
            // Compose does not see that a mounted scenario, or what goes into an image, has changed.
            let up = "docker compose up --detach --build --force-recreate --remove-orphans";
            let page = if *has_console { ", and the console on port 7480" } else { "" };
            steps.push(format!("{up}    # Grafana is at http://127.0.0.1:3000{page}"));
            steps.extend(gateways.first().map(|(service, port)| match port {
                0 => format!(r#"curl -i "$(docker compose port {service} 8080)""#),
                _ => format!("curl -i 127.0.0.1:{port}"),
            }));
            steps.extend(faces.first().map(|service| {
                let address = format!("$(docker compose port {service} 6363)");
                format!(r#"export NDN_CLIENT_TRANSPORT="tcp://{address}"    # the first face"#)
            }));
            "docker compose logs --follow load"
        }
        Target::Kubernetes => {
            if let Some(words) = build {
                let words: Vec<_> = words.iter().map(|word| quoted(word)).collect();
                steps.push(format!("docker {}", words.join(" ")));
                steps.push(match args.tag {
                    Some(_) => format!("docker push {image}"),
                    None => {
                        format!("kind load docker-image {image}    # for a registry, give --tag")
                    }
                });
            }
            steps.push(
                "kubectl get namespace cacheplane || kubectl create namespace cacheplane".into(),
            );
            // A Job cannot be changed, and a new load must meet neither old routers nor warm caches.
            steps.extend(ends.then(|| {
                "kubectl delete --namespace cacheplane job,deployment --cascade=foreground \
                 --selector app.kubernetes.io/name=cacheplane    # an earlier run"
                    .into()
            }));
            // A pod that restarts before its Secret has changed would keep the old certificate.
            let files = "--filename secrets.yaml --filename .";
            steps.push(format!("kubectl apply --namespace cacheplane {files}"));
            steps.push(port_forward("grafana", 3000));
            steps.extend(
                has_console.then(|| port_forward("console", 7480) + "    # the console's page"),
            );
            let gateway = gateways.first().map(|(service, _)| port_forward(service, 8080));
            steps.extend(gateway.map(|step| step + "    # a gateway"));
            let face = faces.first().map(|service| port_forward(service, 6363));
            steps.extend(face.map(|step| step + "    # a face, at tcp://127.0.0.1:6363"));
            // It fails until the pod's container has started.
            "until kubectl logs --namespace cacheplane --follow job/load; do sleep 2; done"
        }
    };
    steps.extend(ends.then(|| format!("{logs}    # it ends with the results")));
    format!(
        "Wrote {processes} services, Prometheus and Grafana. To start them:\n  {}",
        steps.join("\n  ")
    )
}

/// `kubectl port-forward` does not wait for a pod to start.
fn port_forward(service: &str, port: u16) -> String {
    // No Service has the console's page, which listens only within its pod.
    let kind = if service == "console" { "deployment" } else { "service" };
    format!(
        "kubectl rollout status --namespace cacheplane deployment/{service} && \
         kubectl port-forward --namespace cacheplane {kind}/{service} {port} &"
    )
}
