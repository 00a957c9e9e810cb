//! A clean release build, beside one of release 0.1.0. It needs the clone's history.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::process::childrens_cpu_seconds;

const RELEASED: &str = "862e7b7";
const BUILD: &[&str] = &["cargo", "build", "--release", "--locked", "--offline"];
const EXAMPLE: &str = "examples/second_request.rs";

pub fn builds() {
    let (released, _) = clean_build(RELEASED);
    let (ours, folder) = clean_build("HEAD");
    println!("    ratio {:.2}", ours / released);

    let example = [BUILD, &["--example=second_request"]].concat();
    cpu_seconds(folder.path(), &example);
    let file = folder.path().join(EXAMPLE);
    let text = fs::read_to_string(&file).expect("the example is there");
    fs::write(file, text.replace("reach: 2", "reach: 3")).expect("it can be written");
    println!(
        "After a change to {EXAMPLE}: {:.1} CPU-seconds",
        cpu_seconds(folder.path(), &example)
    );
}

fn clean_build(commit: &str) -> (f64, TempDir) {
    let folder = TempDir::new().expect("a folder");
    let clone = ["git", "clone", "--quiet", "--no-checkout", env!("CARGO_MANIFEST_DIR"), "."];
    for step in
        [&clone[..], &["git", "checkout", "--quiet", commit], &["cargo", "fetch", "--locked"]]
    {
        cpu_seconds(folder.path(), step);
    }
    let seconds = cpu_seconds(folder.path(), BUILD);
    let program = fs::metadata(folder.path().join("target/release/cacheplane"));
    let megabytes = program.expect("it was built").len() as f64 / 1e6;
    println!("A clean build of {commit}: {seconds:.0} CPU-seconds, {megabytes:.0} MB");
    (seconds, folder)
}

fn cpu_seconds(folder: &Path, words: &[&str]) -> f64 {
    let (before, mut command) = (childrens_cpu_seconds(), Command::new(words[0]));
    command.args(&words[1..]).current_dir(folder).env("CARGO_TARGET_DIR", folder.join("target"));
    let output = command.output().expect("git and cargo are installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    childrens_cpu_seconds() - before
}
