//! Scenarios, maps and traces as users write them.

mod archives;
mod contacts;
mod faults;
mod fuzz;
mod lengths;
mod logs;
mod map_formats;
mod maps;
mod networks;
mod recognition;
mod replay;
mod roles;
mod samples;
mod settings;
mod traces;
mod workloads;

use cacheplane_core::strategy::Registry;
use cacheplane_scenario::{Arrival, Error, Experiment, Scenario};
use tempfile::NamedTempFile;

/// A scenario's text with overrides, made ready to run.
fn try_load(text: &str, overrides: &[&str]) -> Result<Experiment, Error> {
    let overrides: Vec<_> = overrides.iter().map(|&set| set.to_owned()).collect();
    let registry = Registry::builtin();
    Experiment::new(Scenario::from_text("test.toml", text, &overrides, &registry)?, &registry)
}

/// The default scenario with overrides, and with a catalogue that is quick to set up.
#[track_caller]
fn load(overrides: &[&str]) -> Experiment {
    try_load("workload.objects = 1000", overrides).unwrap_or_else(|error| panic!("{error}"))
}

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

fn set(key: &str, file: &NamedTempFile) -> String {
    format!("{key}={}", file.path().display())
}

fn arrivals(experiment: &Experiment) -> Vec<Arrival> {
    experiment.arrivals().map(Result::unwrap).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let message = result.expect_err(cause).to_string();
    assert!(message.contains(cause), "no {cause:?} in: {message}");
}

#[track_caller]
fn assert_warned(warnings: &[String], cause: &str) {
    assert!(warnings.iter().any(|warning| warning.contains(cause)), "no {cause:?} in {warnings:?}");
}

/// One text as different programs save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let (start, end) = text.as_bytes().split_at(text.len() / 2);
    let gzip = |bytes: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::Write::write_all(&mut encoder, bytes).unwrap();
        encoder.finish().unwrap()
    };
    let zstd = |bytes: &[u8]| {
        ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
    };
    let skippable_frame = vec![0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9];
    vec![
        text.into(),
        text.trim_end().into(),
        marked.clone().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\n\n").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        [gzip(start), gzip(end)].concat(),
        [skippable_frame, zstd(start), zstd(end)].concat(),
    ]
}
