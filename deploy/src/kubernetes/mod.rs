//! Plain manifests, which `kubectl apply --filename` takes into any namespace.

mod monitoring;
mod workload;

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use cacheplane_runtime::security::{Role, Tls};

use self::workload::Workloads;
use crate::files::MARK;
use crate::image::{Image, WANTED_CONTENT};
use crate::inputs::Inputs;
use crate::{Deployment, Error, Files, at, certificates, fingerprint, invalid, yaml};

const MAIN: &str = "cacheplane.yaml";
const ETCD: &str = include_str!("../../kubernetes/etcd.yaml");
const ETCD_MEMBERS: [&str; 3] = ["etcd-0.etcd", "etcd-1.etcd", "etcd-2.etcd"];

/// `kubectl apply` keeps a copy of each object in an annotation, which holds 256 KiB.
const MAX_CONFIG_MAP_BYTES: u64 = 128 << 10;
/// Kubernetes is made for up to 5,000 services in a namespace.
const MAX_PROCESSES: usize = 4990;

pub(crate) fn write(deployment: &Deployment, warnings: &mut Vec<String>) -> Result<Image, Error> {
    let Deployment { processes, inputs, folder, options, .. } = deployment;
    if processes.all.len() > MAX_PROCESSES {
        return Err(invalid(format!(
            "this scenario needs {} services, and a namespace holds {MAX_PROCESSES}: use `sim`",
            processes.all.len()
        )));
    }
    // A ConfigMap has no folders.
    let inputs_in_image = inputs.site.is_some() || inputs.bytes() > MAX_CONFIG_MAP_BYTES;
    let mut files = Files::default();
    let image = Image::new(deployment, inputs_in_image, &mut files)?;
    let has_etcd = processes.all.iter().any(|process| process.role == "resolver");
    files.text("etcd.yaml", if has_etcd { ETCD } else { "# This deployment needs no etcd.\n" });
    files.text("monitoring.yaml", monitoring::objects(processes, has_etcd));
    // No key is made in a folder that will be refused.
    [MAIN, "secrets.yaml"].into_iter().for_each(|name| files.text(name, MARK));
    files.check(folder, MAIN)?;

    let secrets = secrets(deployment, has_etcd)?;
    let own = [("CACHEPLANE_TLS", "/tls"), (WANTED_CONTENT, &image.content)];
    let variables = processes.variables.iter().map(|(name, value)| (&**name, &**value)).chain(own);
    let variables = variables.map(|(name, value)| (name, yaml::quoted(value)));
    warnings.extend(reused_name(deployment, &image));
    let mut settings = object("ConfigMap", "cacheplane-variables") + &entries("data", variables);
    if !inputs_in_image {
        settings += &scenario(inputs)?;
    }
    let workloads = Workloads {
        image: &image.name,
        pull_policy: if options.pull_always { "Always" } else { "IfNotPresent" },
        settings: &fingerprint((&settings, &image.content)),
        certificates: &fingerprint(&secrets),
        inputs_in_image,
        forever: options.forever,
    };
    let workloads: String = processes.all.iter().map(|it| workloads.of(it)).collect();
    files.text(MAIN, format!("{MARK} kubernetes`.\n{settings}{workloads}"));
    files.secret("secrets.yaml", secrets);
    files.write(folder, MAIN)?;
    Ok(image)
}

/// A warning, if the deployment that is replaced had other content under the same image name.
fn reused_name(Deployment { folder, options, .. }: &Deployment, image: &Image) -> Option<String> {
    let earlier =
        std::fs::read_to_string(folder.join(MAIN)).ok().filter(|_| !options.pull_always)?;
    let has = |text: &str| earlier.contains(&yaml::quoted(text));
    (image.build.is_some() && has(&image.name) && !has(&image.content)).then(|| {
        format!(
            "the image {} has changed, and a node that has that name keeps the old one: give \
             another --tag or --pull-always, or load the image into each node again",
            image.name
        )
    })
}

/// The start of a document.
fn object(kind: &str, name: &str) -> String {
    // By this label, a run's processes can be deleted without Prometheus and its history.
    let process = ", app.kubernetes.io/name: cacheplane";
    let (version, label) = match kind {
        "Deployment" => ("apps/v1", process),
        "Job" => ("batch/v1", process),
        "PodDisruptionBudget" => ("policy/v1", ""),
        _ => ("v1", ""),
    };
    format!(
        "---\napiVersion: {version}\nkind: {kind}\nmetadata:\n  name: {name}\n  \
         labels: {{app.kubernetes.io/part-of: cacheplane{label}}}\n"
    )
}

/// A map of values that are YAML already, or nothing if there are none.
fn entries(key: &str, values: impl Iterator<Item = (impl AsRef<str>, String)>) -> String {
    let lines = values.map(|(name, value)| format!("  {}: {value}\n", yaml::quoted(name.as_ref())));
    let lines: String = lines.collect();
    if lines.is_empty() { lines } else { format!("{key}:\n{lines}") }
}

fn scenario(inputs: &Inputs) -> Result<String, Error> {
    let encoded = inputs.files.iter().map(|input| {
        let bytes = std::fs::read(&input.original).map_err(at(&input.original))?;
        Ok((input.name.to_string_lossy(), yaml::quoted(&BASE64_STANDARD.encode(bytes))))
    });
    Ok(object("ConfigMap", "cacheplane-scenario")
        + &entries("data", inputs.texts().map(|(name, text)| (name, yaml::file(text))))
        + &entries("binaryData", encoded.collect::<Result<Vec<_>, Error>>()?.into_iter()))
}

fn secrets(
    Deployment { processes, folder, .. }: &Deployment,
    has_etcd: bool,
) -> Result<String, Error> {
    let pki = folder.join("pki");
    // This one is the user's, for `status`, `publish` and the like.
    certificates::of_role(&pki, Role::Operator)?;
    let roles = processes.all.iter().map(|it| (it.identity.to_string(), it.identity));
    let has_console = processes.all.iter().any(|it| it.identity == Role::Console);
    let roles = roles.chain(has_console.then(|| (Role::Operator.to_string(), Role::Operator)));
    let mut secrets = String::new();
    for (name, role) in roles.collect::<BTreeMap<_, _>>() {
        secrets += &secret(&format!("cacheplane-{name}"), &certificates::of_role(&pki, role)?);
    }
    if has_etcd {
        let [member, client] = certificates::of_etcd(&pki, &ETCD_MEMBERS.map(String::from))?;
        secrets += &(secret("etcd-member", &member) + &secret("etcd-client", &client));
    }
    Ok(secrets)
}

fn secret(name: &str, tls: &Tls) -> String {
    let files = tls.files().map(|(name, pem)| (name, yaml::quoted(&BASE64_STANDARD.encode(pem))));
    object("Secret", name) + "type: kubernetes.io/tls\n" + &entries("data", files)
}
