//! `cacheplane certs`.

use std::path::PathBuf;

use anyhow::Result;
use cacheplane_runtime::security::{Authority, Identity, Role};

use crate::failure::bad_input;
use crate::output;

/// Make a certificate authority, and a certificate for each role
///
/// DIR gets ca.crt and ca.key, unless it has them, and a folder for each role, to pass to --tls.
/// Nothing is overwritten. Whoever has ca.key can take any role.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  cacheplane certs --out pki
  cacheplane certs --out pki publisher:/videos --name studio
  cacheplane publish --tls pki/studio /videos/intro.mp4 paris")]
pub(crate) struct Args {
    /// Only this role; a publisher or an origin can be held to a prefix, as in publisher:/videos
    #[arg(value_name = "ROLE[:PREFIX]")]
    identity: Option<Identity>,

    /// The authority's folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// The folder for that one certificate, within DIR, if it is not to be the role's name
    #[arg(long, requires = "identity")]
    name: Option<PathBuf>,

    /// How long the certificates last
    #[arg(long, value_name = "N", default_value_t = 365)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=Authority::LIFETIME_DAYS.into()))]
    days: u32,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let folder = |identity: &Identity| match &args.name {
        Some(name) => args.out.join(name),
        None => args.out.join(identity.role().to_string()),
    };
    let wanted: Vec<_> = match &args.identity {
        Some(identity) if folder(identity).join("tls.key").exists() => {
            let taken = folder(identity).display().to_string();
            return Err(bad_input(anyhow::anyhow!("{taken} has a key already: choose a --name")));
        }
        Some(identity) => vec![identity.clone()],
        None => Role::all().map(Into::into).collect(),
    };
    let authority = Authority::open(&args.out).map_err(bad_input)?;
    let mut lines = Vec::new();
    for identity in wanted {
        let folder = folder(&identity);
        let kept = folder.join("tls.key").exists();
        if !kept {
            authority.issue(&identity, args.days)?.save(&folder)?;
        }
        lines.push(format!("{} {}", if kept { "kept" } else { "made" }, folder.display()));
    }
    output::line(lines.join("\n"))
}
