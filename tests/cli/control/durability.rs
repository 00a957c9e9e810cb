//! A resolver's data folder, under crashes and damage.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;
use tonic::Code;

use super::harness::*;
use crate::support::{Outcome, Signal};

const BATCH: usize = 5;

/// Publishes batches until the resolver dies, and gives those that it acknowledged.
async fn write_until_refused(mut names: Names, stem: String) -> Vec<String> {
    let mut acknowledged = Vec::new();
    loop {
        let batch = format!("{stem}/{}", acknowledged.len());
        if names.publish((0..BATCH).map(|n| exact(&format!("{batch}/{n}"), "x"))).await.is_err() {
            return acknowledged;
        }
        acknowledged.push(batch);
    }
}

/// Every acknowledged batch is there, and every batch that is there is whole.
async fn assert_holds(names: &mut Names, acknowledged: &[String]) {
    let mut batches = BTreeMap::<String, usize>::new();
    for name in names.list("", 0).await.0 {
        *batches.entry(name.rsplit_once('/').unwrap().0.into()).or_default() += 1;
    }
    assert_eq!(acknowledged.iter().find(|batch| !batches.contains_key(*batch)), None, "lost");
    assert_eq!(batches.iter().find(|(_, size)| **size != BATCH), None, "torn");
}

async fn kill_during_writes(rounds: u64) {
    let (folder, mut acknowledged) = (TempDir::new().unwrap(), Vec::new());
    for round in 0..rounds {
        let resolver = resolver_in(&folder);
        let mut names = Names::of(&resolver);
        let start = |n| tokio::spawn(write_until_refused(names.clone(), format!("/{round}/{n}")));
        let writers: Vec<_> = (0..8).map(start).collect();
        let third = format!("/{round}/0/2/0");
        eventually("writes", async || names.locate(&third).await == "x").await;
        tokio::time::sleep(Duration::from_millis(round * 7 % 23)).await;
        drop(resolver);
        for writer in writers {
            acknowledged.extend(writer.await.unwrap());
        }
    }
    assert!(acknowledged.len() as u64 >= 2 * rounds);
    let resolver = resolver_in(&folder);
    assert_holds(&mut Names::of(&resolver), &acknowledged).await;
}

#[tokio::test]
async fn sigkill_loses_no_acknowledged_write() {
    kill_during_writes(3).await;
}

#[tokio::test]
#[ignore = "long"]
async fn fifty_rounds_of_sigkill_lose_no_acknowledged_write() {
    kill_during_writes(50).await;
}

struct SmallDisk(TempDir);

impl SmallDisk {
    fn mount(&self, options: &str) {
        Outcome::of(Command::new("mount").args([
            "-t",
            "tmpfs",
            "-o",
            options,
            "tmpfs",
            path(&self.0),
        ]))
        .ok();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg(self.0.path()).status();
    }
}

#[tokio::test]
#[ignore = "needs Linux, and root to mount a small disk"]
async fn a_full_disk_gives_an_error_and_loses_nothing() {
    let disk = SmallDisk(TempDir::new().unwrap());
    disk.mount("size=2m");
    let mut resolver = resolver_in(&disk.0);
    let mut names = Names::of(&resolver);
    let acknowledged = write_until_refused(names.clone(), format!("/{}", "s".repeat(500))).await;
    assert!(acknowledged.len() > 10);
    assert_refused(names.publish([exact("/a/b", "x")]).await, Code::Unavailable, "No space left");
    assert_eq!(resolver.metric("cacheplane_resolver_store_up"), 0.0);
    assert_holds(&mut names, &acknowledged).await;
    resolver.child.signal(Signal::TERM);
    assert!(resolver.child.wait().success());

    disk.mount("remount,size=32m");
    let resolver = resolver_in(&disk.0);
    let mut names = Names::of(&resolver);
    assert_holds(&mut names, &acknowledged).await;
    names.publish([exact("/a/b", "x")]).await.unwrap();
}

/// The outcome of a resolver that must refuse to start.
fn serve(folder: &TempDir) -> Outcome {
    refused(&["resolver", "--listen", "127.0.0.1:0", "--data-dir", path(folder)])
}

fn contents(folder: &Path) -> BTreeSet<(PathBuf, Vec<u8>)> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match fs::read(&path) {
        Ok(bytes) => BTreeSet::from([(path, bytes)]),
        Err(_) => &contents(&path) | &BTreeSet::from([(path, Vec::new())]),
    };
    entries.flat_map(read).collect()
}

fn change(file: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    change(&mut bytes);
    fs::write(file, bytes).unwrap();
}

fn find(bytes: &[u8], text: &str) -> usize {
    bytes.windows(text.len()).rposition(|window| window == text.as_bytes()).unwrap()
}

#[tokio::test]
async fn a_damaged_or_newer_folder_is_refused_by_name_and_left_untouched() {
    type Damage = fn(&Path);
    let cases: [(Damage, &str); 8] = [
        (|at| fs::write(at.join("FORMAT"), "cacheplane resolver 2\n").unwrap(), "newer cacheplane"),
        (|at| fs::write(at.join("FORMAT"), "").unwrap(), "is damaged"),
        (|at| fs::remove_file(at.join("FORMAT")).unwrap(), "has other files"),
        (|at| fs::write(at.join("COMMITS"), "?").unwrap(), "is damaged"),
        (|at| fs::remove_dir_all(at.join("sled")).unwrap(), "is damaged"),
        (|at| change(&at.join("sled/db"), |it| it.truncate(find(it, "/last"))), "is damaged"),
        (|at| change(&at.join("sled/db"), |it| it.fill(0xa5)), "is damaged"),
        (
            |at| {
                change(&at.join("sled/db"), |bytes| {
                    let at = find(bytes, "/first");
                    bytes[at] ^= 1;
                });
            },
            "is damaged",
        ),
    ];
    for (damage, cause) in cases {
        let folder = TempDir::new().unwrap();
        let resolver = resolver_in(&folder);
        for name in ["/first", "/last"] {
            Names::of(&resolver).publish([exact(name, "x")]).await.unwrap();
        }
        drop(resolver);
        damage(folder.path());
        let before = contents(folder.path());
        let outcome = serve(&folder);
        outcome.fails(2, cause);
        outcome.fails(2, path(&folder));
        assert!(contents(folder.path()) == before, "the folder was changed: {}", outcome.stderr);
    }
}

#[test]
fn a_folder_that_is_held_or_is_a_file_is_refused_by_name() {
    let folder = TempDir::new().unwrap();
    let _holder = resolver_in(&folder);
    serve(&folder).fails(2, &format!("{} is held by another resolver", path(&folder)));
    let file = format!("{}/FORMAT", path(&folder));
    refused(&["resolver", "--listen", "127.0.0.1:0", "--data-dir", &file]).fails(2, &file);
}
