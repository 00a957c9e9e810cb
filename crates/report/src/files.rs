//! The folder that a report is written to.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::Comparison;
use crate::csv::PARTS;
use crate::page::Page;

/// Lists the charts that were written, so that the next report removes no file but those.
const CHART_LIST: &str = ".written";

/// A file that could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}", path.display())]
pub struct WriteError {
    path: PathBuf,
    source: io::Error,
}

impl Comparison {
    /// Writes the page, its charts, the CSV files and the JSON, and gives the page's path.
    pub fn write(&self, folder: &Path) -> Result<PathBuf, WriteError> {
        let file = |name| folder.join(name);
        write_whole(&file("results.json"), |out| Ok(serde_json::to_writer(out, self)?))?;
        write_whole(&file("results.csv"), |out| self.results_csv(out))?;
        write_whole(&file("summary.csv"), |out| self.summary_csv(out))?;
        for &(name, parts) in PARTS {
            write_whole(&file(name).with_extension("csv"), |out| self.parts_csv(out, parts))?;
        }
        Page::of(self).write(folder)
    }
}

impl Page {
    /// Writes it and its charts, and gives its path.
    pub(crate) fn write(self, folder: &Path) -> Result<PathBuf, WriteError> {
        let path = folder.join("report.html");
        write_charts(&folder.join("charts"), &self.charts)?;
        write_whole(&path, |out| writeln!(out, "{}</main>\n</html>", self.html))?;
        Ok(path)
    }
}

fn write_charts(folder: &Path, charts: &[(String, String)]) -> Result<(), WriteError> {
    let list = folder.join(CHART_LIST);
    let earlier = fs::read_to_string(&list).unwrap_or_default();
    for name in earlier.lines().filter_map(|line| Path::new(line).file_name()) {
        // One that is left would pass for a chart of this report.
        let _ = fs::remove_file(folder.join(name));
    }
    write_whole(&list, |out| charts.iter().try_for_each(|(name, _)| writeln!(out, "{name}")))?;
    for (name, svg) in charts {
        write_whole(&folder.join(name), |out| out.write_all(svg.as_bytes()))?;
    }
    Ok(())
}

/// Writes a file, and its folder if need be, so that an interruption never leaves half of it.
pub fn write_whole(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), WriteError> {
    // Random, since machines that share a folder do not share process ids.
    let partial =
        path.with_added_extension(format!("{:x}.part", RandomState::new().hash_one(path)));
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut out = BufWriter::new(fs::File::create(&partial)?);
        content(&mut out)?;
        drop(out.into_inner()?);
        fs::rename(&partial, path)
    };
    write().map_err(|source| {
        let _ = fs::remove_file(&partial);
        WriteError { path: path.to_owned(), source }
    })
}
