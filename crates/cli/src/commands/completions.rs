//! `cacheplane completions`.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{Cli, output};

/// Print a script that completes this program's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  eval \"$(cacheplane completions bash)\"
  cacheplane completions zsh > ~/.zfunc/_cacheplane
  cacheplane completions fish > ~/.config/fish/completions/cacheplane.fish")]
pub(crate) struct Args {
    /// Which shell
    shell: Shell,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "cacheplane", &mut script);
    output::line(String::from_utf8(script)?.trim_end())
}
