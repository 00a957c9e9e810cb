//! The results of `run` and `sim`.

use serde_json::Value;

use super::run;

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

/// As [`results`], from a process that must never have more than so many `mebibytes` resident.
/// A limit on its address space would count what the allocator reserves and never touches.
#[cfg(target_os = "linux")]
#[track_caller]
pub fn results_within(mebibytes: u64, command: &[&str], settings: &[&str]) -> Value {
    let printed = tempfile::NamedTempFile::new().unwrap();
    let mut program = super::command(&arguments(command, settings));
    let mut process = program.stdout(printed.reopen().unwrap()).spawn().unwrap();
    let mut peak = None;
    while let Some(kibibytes) = kibibytes(process.id(), "VmHWM") {
        peak = Some(kibibytes);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert!(process.wait().unwrap().success());
    assert!(peak.is_some_and(|peak| peak <= mebibytes << 10), "{peak:?} KiB");
    serde_json::from_reader(printed).unwrap()
}

/// A field of Linux's `status` for a process, such as `VmRSS`, unless the process has ended.
pub fn kibibytes(pid: u32, field: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status.lines().find(|line| line.starts_with(field))?.split_whitespace().nth(1)?.parse().ok()
}

#[track_caller]
pub fn figure(results: &Value, field: &str) -> f64 {
    results[field].as_f64().unwrap_or_else(|| panic!("no {field} in {results}"))
}

/// The results without what they say of their input.
pub fn figures(mut results: Value) -> Value {
    results.as_object_mut().unwrap().retain(|key, _| key != "scenario" && key != "warnings");
    results
}
