//! The commands that talk to the resolver.

use std::fs;

use cacheplane_proto::v1;
use tempfile::TempDir;

use super::harness::*;
use crate::support::{Outcome, Service, command};

/// Version 1 of the format, which every later version must still read.
const EXPORT: &str = r#"{"format":"cacheplane-export","version":1}
{"name":"/a","scope":"exact","location":"paris","size":5,"digest":"abababababababababababababababababababababababababababababababab"}
{"name":"/a","scope":"prefix","location":"tōkyō","lease":{"number":1,"ttl":"1h"}}
{"publications":2}
"#;

fn ask(resolver: &Service, args: &[&str]) -> Outcome {
    Outcome::of(command(args).env("CACHEPLANE_RESOLVER", resolver.address().as_str()))
}

/// Over a page of records, of every kind.
pub async fn fill(names: &mut Names) {
    let lease = names.grant(3600).await.unwrap();
    names.publish((0..1000).map(|n| exact(&format!("/{n}"), "x"))).await.unwrap();
    let odd =
        v1::Publication { size: Some(0), digest: vec![9; 32].into(), ..exact("\"\n\\é", "y") };
    names.publish_under(lease, [odd, exact("/999", "y"), prefix("/", "y")]).await.unwrap();
}

#[test]
fn publish_resolve_and_withdraw() {
    let folder = TempDir::new().unwrap();
    let resolver = resolver_in(&folder);
    let ask = |args: &[&str]| ask(&resolver, args);
    ask(&["resolve", "/v/a"]).fails(1, "\"/v/a\" is not published");
    ask(&["publish", "/v/a", "tokyo", "--size", "2KB", "--digest", &"Ab".repeat(32)]).ok();
    ask(&["publish", "/v/a", "paris"]).ok();
    ask(&["publish", "--prefix", "/v/", "lima"]).ok();
    assert_eq!(ask(&["resolve", "/v/a"]).ok(), "paris\ntokyo\n");
    let record = ask(&["resolve", "/v/a", "--json"]).json();
    assert_eq!((&record["size"], &record["digest"]), (&2000.into(), &"ab".repeat(32).into()));

    ask(&["withdraw", "/v/a", "paris"]).ok();
    ask(&["withdraw", "/v/a", "tokyo"]).ok();
    ask(&["withdraw", "/v", "lima"]).fails(0, "was not published");
    assert_eq!(ask(&["resolve", "/v/a"]).ok(), "lima\n");
    ask(&["publish", "", "x"]).fails(2, "cannot be empty");
    ask(&["publish", "/a", "x", "--digest", "abc"]).fails(2, "64 hexadecimal");
    ask(&["publish", "/a", "x", "--ttl", "1ms"]).fails(2, "from 1s");
}

#[test]
fn a_wrong_address_is_explained_and_the_next_is_tried() {
    let (css, folder) = (Service::start(&["css"]), TempDir::new().unwrap());
    ask(&css, &["resolve", "/a"]).fails(1, "another kind of service");
    let not_grpc = css.endpoint.metrics.unwrap().to_string();
    ask(&css, &["resolve", "/a", "--resolver", &not_grpc]).fails(1, &not_grpc);
    ask(&css, &["resolve", "/a", "--resolver", "7401"]).fails(2, "host:port");
    let resolver = resolver_in(&folder);
    ask(&css, &["publish", "/a", "x", "--resolver", &format!("{not_grpc},{}", resolver.address())])
        .ok();
}

#[tokio::test]
async fn an_export_restores_the_same_namespace() {
    let folders = [(); 3].map(|()| TempDir::new().unwrap());
    let (old, new) = (resolver_in(&folders[0]), resolver_in(&folders[1]));
    fill(&mut Names::of(&old)).await;
    let file = &format!("{}/names.jsonl", path(&folders[2]));
    assert_eq!(ask(&old, &["export", file]).ok(), "publications exported: 1003\n");
    assert_eq!(ask(&new, &["import", file]).ok(), "publications imported: 1003\n");
    let exported = fs::read_to_string(file).unwrap();
    assert_eq!(ask(&new, &["export"]).ok(), exported);

    let css = Service::start(&["css"]);
    ask(&css, &["export", file]).fails(1, "another kind");
    assert_eq!(fs::read_to_string(file).unwrap(), exported, "a failed export keeps the last one");

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let unread =
        Outcome::of(command(&["export", "--resolver", new.address().as_str()]).stdout(writer));
    assert_eq!((unread.code, &*unread.stderr), (Some(0), ""));
}

#[test]
fn an_import_is_checked_whole_before_anything_is_published() {
    let (folder, files) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let (resolver, file) = (resolver_in(&folder), &format!("{}/names.jsonl", path(&files)));
    let import = |bytes: &[u8]| {
        fs::write(file, bytes).unwrap();
        ask(&resolver, &["import", file])
    };
    for (from, to, cause) in [
        ("cacheplane-export", "other", "line 1: this is not a file from"),
        ("\"version\":1", "\"version\":2", "version 2"),
        ("\"size\"", "\"sise\"", "line 2: unknown field `sise`"),
        (":5", ":-5", "line 2"),
        ("tōkyō", "", "line 3: a location has"),
        ("1h", "0s", "line 3: a lease's time"),
        (":2}", ":3}", "counts 3 publications, and has 2"),
        ("{\"publications\":2}\n", "", "cut short"),
    ] {
        let outcome = import(EXPORT.replace(from, to).as_bytes());
        outcome.fails(2, cause);
        outcome.fails(2, file);
    }
    assert_eq!(resolver.metric("cacheplane_resolver_records"), 0.0);

    let windows = format!("\u{feff}{}\r\n", EXPORT.replace('\n', "\r\n"));
    import(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).ok();
    assert_eq!(ask(&resolver, &["export"]).ok(), EXPORT);
    import(windows.as_bytes()).ok();
    assert_eq!(ask(&resolver, &["export"]).ok(), EXPORT);
}
