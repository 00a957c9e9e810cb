//! `cacheplane export`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cacheplane_core::control::resolver::Record;
use cacheplane_proto::v1;

use super::remote::{Resolver, call};
use crate::failure::bad_input;
use crate::{backup, output};

/// Write everything that a resolver holds to a file, as a backup or to move it
///
/// The resolver keeps running. Whatever stands throughout the export is in the file.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  cacheplane export names.jsonl --resolver 127.0.0.1:7401")]
pub(crate) struct Args {
    /// Replaced only once the export is whole; without it, or with -, standard output
    file: Option<PathBuf>,

    #[command(flatten)]
    resolver: Resolver,
}

pub(crate) async fn run(Args { file, resolver }: Args) -> Result<()> {
    let Some(file) = file.filter(|file| file != "-") else {
        return export(&resolver, io::stdout(), output::failed).await.map(drop);
    };
    let failed =
        |error| anyhow::Error::new(error).context(format!("cannot write {}", file.display()));
    if file.metadata().is_ok_and(|it| !it.is_file()) {
        return Err(bad_input(failed(io::Error::other("it is not a plain file"))));
    }
    let folder = file.parent().filter(|&folder| folder != "").unwrap_or(Path::new("."));
    let partial = tempfile::NamedTempFile::new_in(folder);
    let mut partial = partial.map_err(|error| bad_input(failed(error.kind().into())))?;
    let count = export(&resolver, &mut partial, failed).await?;
    partial.as_file().sync_all().map_err(failed)?;
    partial.persist(&file).map_err(|error| failed(error.error))?;
    output::line(format!("publications exported: {count}"))
}

async fn export(
    resolver: &Resolver,
    out: impl Write,
    failed: impl Fn(io::Error) -> anyhow::Error,
) -> Result<usize> {
    let mut resolver = resolver.connect().await?;
    let mut writer = backup::Writer::new(BufWriter::new(out)).map_err(&failed)?;
    let mut request = v1::ListRequest { with_leases: true, ..Default::default() };
    loop {
        let page = call(resolver.list(request.clone())).await?;
        let records: Result<Vec<_>, _> = page.records.into_iter().map(Record::try_from).collect();
        let records = records.context("the resolver sent a record that is not valid")?;
        writer.page(&records, &page.leases).map_err(&failed)?;
        if page.next_page_token.is_empty() {
            return writer.finish().map_err(failed);
        }
        request.page_token = page.next_page_token;
    }
}
