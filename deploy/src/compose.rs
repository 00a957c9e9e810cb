//! `docker-compose.yml`, for Compose 1.29 and later, and the folders that it mounts.

use cacheplane_scenario::Gateway;
use cacheplane_scenario::World;
use serde_json::json;

use crate::assets::{GRAFANA, GRAFANA_IMAGE, PROMETHEUS, PROMETHEUS_IMAGE};
use crate::files::MARK;
use crate::image::{Build, Image};
use crate::processes::{GRPC_PORT, HTTP_PORT, METRICS_PORT, NDN_PORT, PAGE_PORT, Process, Stage};
use crate::yaml::{quoted, word};
use crate::{Deployment, Error, Files, input, invalid};

const MAIN: &str = "docker-compose.yml";
/// A Linux bridge has 1,023 ports.
const MAX_CONTAINERS: usize = 1000;
/// Containers share the kernel's table of neighbours, which by default has 1,024 entries.
const MANY_CONTAINERS: usize = 100;
/// Each health check starts a process, so a large network is checked less often.
const CHECKS_PER_SECOND: usize = 4;

pub(crate) fn write(deployment: &Deployment, warnings: &mut Vec<String>) -> Result<Image, Error> {
    let count = deployment.processes.all.len();
    if count > MAX_CONTAINERS {
        return Err(invalid(format!(
            "this scenario needs {count} containers, and one Docker network holds \
             {MAX_CONTAINERS}: use `deploy kubernetes`, or `run`"
        )));
    }
    warnings.extend((count > MANY_CONTAINERS).then(|| {
        format!(
            "{count} containers may fill the kernel's table of neighbours, and then lose each \
             other: raise it with `sysctl net.ipv4.neigh.default.gc_thresh3=65536`"
        )
    }));
    let mut files = Files::default();
    let image = Image::new(deployment, false, &mut files)?;
    files.text(MAIN, [shared(deployment, &image), services(deployment, &image)].concat());
    files.assets("deploy/grafana", GRAFANA);
    files.assets("deploy/prometheus", PROMETHEUS);
    files.text("deploy/prometheus/targets.json", targets(&deployment.processes.all));
    deployment.inputs.add_to(&mut files);
    files.write(deployment.folder, MAIN)?;
    Ok(image)
}

/// The top of the file, and what its services have in common.
fn shared(Deployment { world, options, processes, .. }: &Deployment, image: &Image) -> String {
    let (strategy, forever) = (&world.scenario().strategy.name, options.forever);
    let other = if matches!(world, World::Vehicles(_)) { "none" } else { "apdr" };
    let port =
        processes.all.iter().find_map(|it| it.gateway).map(|it| it.port).filter(|&it| it > 0);
    let curl = port.map_or(String::new(), |port| {
        format!("\n#   {:35}fetches through the first gateway", format!("curl -i 127.0.0.1:{port}"))
    });
    let page = processes
        .at(Stage::Console)
        .map(|_| format!(", and the console at http://127.0.0.1:{PAGE_PORT}"));
    let page: String = page.collect();
    let (name, folder) = (quoted(&image.name), input::FOLDER);
    // Compose 1.29 ignores the policy, and would pull for any service that it came to earlier.
    let first = &processes.all[0].host;
    let pull = image.build.as_ref().map_or(String::new(), |_| {
        format!("\n  pull_policy: never\n  depends_on: [{first}] # which builds the image")
    });
    let variables = processes.variables.iter();
    let variables: String =
        variables.map(|(it, value)| format!("\n    {it}: {}", quoted(value))).collect();
    let interval = processes.all.len().div_ceil(CHECKS_PER_SECOND);
    let control = healthy(processes.at(Stage::Control).map(|it| &*it.host), "  ");
    let control = control.map_or(String::new(), |it| format!("\n  {it}"));
    format!(
        r#"{MARK} compose`.
#
#   docker compose up                  Grafana is at http://127.0.0.1:3000{page}
#   STRATEGY={other} docker compose up    the same network under another strategy{curl}
#   docker compose down --volumes      removes it, and its data

x-cacheplane: &cacheplane
  image: {name}{pull}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  volumes: [&scenario "./{folder}:/scenario:ro"]
  environment:{variables}
    CACHEPLANE_INSECURE: "true" # gRPC stays on this file's own network
    CACHEPLANE_SET: "strategy.name=${{STRATEGY:-{strategy}}}\n${{CACHEPLANE_SET:-}}"
    CACHEPLANE_FOREVER: "${{CACHEPLANE_FOREVER:-{forever}}}"
    CACHEPLANE_HOLD: "${{CACHEPLANE_HOLD:-false}}"
  healthcheck: # without TLS, any role's name will do
    test: [CMD, cacheplane, health, operator, "127.0.0.1:{GRPC_PORT}"]
    interval: {interval}s
    start_period: 10m

x-healthy: &healthy {{condition: service_healthy}}

x-member: &member
  <<: *cacheplane{control}
"#
    )
}

fn services(deployment: &Deployment, image: &Image) -> String {
    let processes = &deployment.processes;
    let service = |(number, process)| {
        // One service builds the image for all.
        let build = image.build.as_ref().filter(|_| number == 0);
        service(deployment, process, build)
    };
    let ours: String = processes.all.iter().enumerate().map(service).collect();
    let writing = processes.all.iter().filter(|it| it.role == "resolver" || it.spools);
    let volumes: String = writing.map(|it| format!("  {}:\n", it.host)).collect();
    format!(
        r#"
services:
{ours}
  prometheus:
    image: {PROMETHEUS_IMAGE}
    restart: unless-stopped
    ports: ["127.0.0.1:${{PROMETHEUS_PORT:-9090}}:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck: # Docker may give containers a proxy, which wget would ask even for loopback
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 5s
      start_period: 10m
  grafana:
    image: {GRAFANA_IMAGE}
    restart: unless-stopped
    ports: ["127.0.0.1:${{GRAFANA_PORT:-3000}}:3000"]
    volumes: ["./deploy/grafana:/etc/grafana:ro", "grafana:/var/lib/grafana"]
    environment: {{NO_PROXY: prometheus}}
    depends_on: {{prometheus: *healthy}}
    healthcheck:
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 5s
      start_period: 10m

volumes:
{volumes}  prometheus:
  grafana:
"#
    )
}

/// On one line, unless it has more than a command.
fn service(
    Deployment { processes, options, .. }: &Deployment,
    process: &Process,
    build: Option<&Build>,
) -> String {
    let base = if process.stage == Stage::Network { "member" } else { "cacheplane" };
    let page = format!("--http=0.0.0.0:{PAGE_PORT}");
    let (flags, mut keys): (&[&str], _) = match process.role {
        "resolver" => {
            (&["--data-dir=/data"], vec![r#"volumes: [*scenario, "resolver:/data"]"#.into()])
        }
        "console" => {
            let ports = [("CONSOLE", 7400, GRPC_PORT), ("PAGE", PAGE_PORT, PAGE_PORT)];
            let ports = ports.map(|(name, usual, own)| {
                format!(r#""127.0.0.1:${{{name}_PORT:-{usual}}}:{own}""#)
            });
            // Whoever reaches the page has come by that port, or could call gRPC anyway.
            (
                &["--platform=compose", &page, "--page-changes=anyone"],
                vec![format!("ports: [{}]", ports.join(", "))],
            )
        }
        "load" => {
            // Results that miss an expectation are no reason to try again, with warm caches.
            let restart = if options.expect.is_empty() { "on-failure" } else { r#""no""# };
            let has_console = processes.at(Stage::Console).next().is_some();
            let console =
                if has_console { "\n      console: {condition: service_started}" } else { "" };
            let others = processes.at(Stage::Network).map(|it| &*it.host).chain(["prometheus"]);
            let others = healthy(others, "    ").unwrap_or_default() + console;
            (&["--json", "--wait=10m"], vec![format!("restart: {restart}"), others])
        }
        _ => (&[], Vec::new()),
    };
    keys.extend(process.gateway.map(|Gateway { number, port }| {
        format!(r#"ports: ["127.0.0.1:${{GATEWAY_{number}_PORT:-{port}}}:{HTTP_PORT}"]"#)
    }));
    keys.extend(process.face.map(|(number, address)| {
        let (ip, port) = (address.ip(), address.port());
        let host = if ip.is_ipv6() { format!("[{ip}]") } else { ip.to_string() };
        format!(r#"ports: ["{host}:${{FACE_{number}_PORT:-{port}}}:{NDN_PORT}"]"#)
    }));
    keys.extend(process.spools.then(|| {
        format!(r#"volumes: [*scenario, "{}:/tmp"] # for temporary files"#, process.host)
    }));
    if let Some(Build { context, dockerfile }) = build {
        keys.push(format!("build: {{context: {}, dockerfile: {dockerfile}}}", word(context)));
        keys.push("depends_on: []".into());
    }
    let (host, command) = (&process.host, process.command(flags));
    if keys.is_empty() {
        return format!("  {host}: {{<<: *{base}, command: [{command}]}}\n");
    }
    format!("  {host}:\n    <<: *{base}\n    command: [{command}]\n    {}\n", keys.join("\n    "))
}

/// A `depends_on` that is itself indented by `indent`, if there are any `services`.
fn healthy<'a>(services: impl Iterator<Item = &'a str>, indent: &str) -> Option<String> {
    let lines: String = services.map(|name| format!("\n{indent}  {name}: *healthy")).collect();
    (!lines.is_empty()).then(|| format!("depends_on:{lines}"))
}

/// For Prometheus's `file_sd_configs`, with the labels that `run` gives.
fn targets(processes: &[Process]) -> String {
    let target = |Process { host, role, .. }: &Process| {
        let labels = json!({ "role": role, "instance": host });
        format!("  {}", json!({ "targets": [format!("{host}:{METRICS_PORT}")], "labels": labels }))
    };
    format!("[\n{}\n]\n", processes.iter().map(target).collect::<Vec<_>>().join(",\n"))
}
