//! The results of `run` and `sim`.

use std::process::Command;

use serde_json::Value;

use super::{Outcome, binary, run};

/// The folder of real maps, traces and scenarios on them, which is not part of the project.
pub const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared");

fn arguments<'a>(command: &[&'a str], settings: &[&'a str]) -> Vec<&'a str> {
    let sets = settings.iter().flat_map(|setting| ["--set", setting]);
    command.iter().copied().chain(["--json"]).chain(sets).collect()
}

/// What `command` prints as JSON, with each of `settings` given to `--set`.
#[track_caller]
pub fn results(command: &[&str], settings: &[&str]) -> Value {
    run(&arguments(command, settings)).json()
}

/// As [`results`], from a process that may allocate only so many `mebibytes`.
#[track_caller]
pub fn results_within(mebibytes: u64, command: &[&str], settings: &[&str]) -> Value {
    let limit = format!("ulimit -d {} && exec \"$@\"", mebibytes << 10);
    let mut limited = Command::new("sh");
    limited.args(["-c", &limit, "sh"]).arg(binary()).args(arguments(command, settings));
    Outcome::of(&mut limited).json()
}

#[track_caller]
pub fn figure(results: &Value, field: &str) -> f64 {
    results[field].as_f64().unwrap_or_else(|| panic!("no {field} in {results}"))
}
