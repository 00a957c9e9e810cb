//! What origins need for `[content]`: a copy of the folder, or trust in the upstream.

use std::fs;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::input::{FOLDER, Input};
use crate::{Error, at, invalid};

/// Within the scenario's folder. The image has no certificate authorities of its own.
pub(crate) const AUTHORITIES: &str = "authorities.pem";

/// Links to folders can make a small tree endless.
const MAX_ENTRIES: usize = 1_000_000;

/// The folder that origins serve.
#[derive(Hash)]
pub(crate) struct Site {
    /// Within the scenario's folder.
    pub name: String,
    /// It stands where its copy would go.
    pub in_place: bool,
    pub files: Vec<Input>,
}

impl Site {
    /// Has only what an origin would serve, so that `.git` and `.env` stay out of an image.
    pub(crate) fn of(original: &Path, name: String, deployment: &Path) -> Result<Self, Error> {
        let copy = resolved(&deployment.join(FOLDER).join(&name));
        let in_place = copy == original;
        if !in_place && (copy.starts_with(original) || original.starts_with(&copy)) {
            return Err(invalid(format!(
                "content.directory: {} and its copy would lie one within the other: choose \
                 another --out",
                original.display()
            )));
        }
        // Each folder's path in the copy, and the real folders that lead to it, itself last.
        let mut folders = vec![(PathBuf::from(&name), vec![original.to_owned()])];
        let (mut files, mut entries) = (Vec::new(), 0);
        while let Some((within, trail)) = folders.pop() {
            let folder = &trail[trail.len() - 1];
            for entry in fs::read_dir(folder).map_err(at(folder))? {
                entries += 1;
                if entries > MAX_ENTRIES {
                    return Err(invalid(format!(
                        "content.directory has over {MAX_ENTRIES} entries: put a server in \
                         front of it, and give that as content.upstream"
                    )));
                }
                let entry = entry.map_err(at(folder))?;
                let within = within.join(entry.file_name());
                match served(&entry.path(), original) {
                    Some(real) if real.is_file() => files.push(Input::new(within, real)?),
                    Some(real) if real.is_dir() && !trail.contains(&real) => {
                        folders.push((within, [&trail[..], &[real]].concat()))
                    }
                    _ => {}
                }
            }
        }
        files.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(Self { name, in_place, files })
    }
}

/// Where `path` really is, unless it is hidden, or a link that is absolute or leads out of `root`.
fn served(path: &Path, root: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.as_encoded_bytes();
    let is_hidden = name.starts_with(b".") && name != b".well-known";
    let is_absolute = path.read_link().is_ok_and(|target| target.is_absolute());
    path.canonicalize().ok().filter(|real| !is_hidden && !is_absolute && real.starts_with(root))
}

/// Without links, as far as `path` exists.
fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let real = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    path.ancestors().find_map(real).unwrap_or_else(|| path.clone())
}

/// The authorities that `run` would trust on this machine, as PEM.
pub(crate) fn authorities() -> Result<String, Error> {
    let certificates = rustls_native_certs::load_native_certs().certs;
    if certificates.is_empty() {
        return Err(invalid(
            "content.upstream: this machine trusts no certificate authority; name a file of \
             them in SSL_CERT_FILE",
        ));
    }
    let pem = |der: &[u8]| {
        let lines: String = der.chunks(48).map(|it| BASE64_STANDARD.encode(it) + "\n").collect();
        format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n")
    };
    Ok(certificates.iter().map(|certificate| pem(certificate)).collect())
}

pub(crate) fn is_https(upstream: &str) -> bool {
    upstream.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case("https:"))
}
