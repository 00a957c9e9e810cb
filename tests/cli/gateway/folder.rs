//! `content.directory`.

use std::fs;
use std::path::Path;

use bytes::Bytes;

use super::rig::{CHUNK, Site, noise, send};
use crate::support::wait_until;

fn serve(folder: &Path, settings: &[&str]) -> Site {
    Site::start(&[&[&*format!("content.directory={}", folder.display())], settings].concat())
}

#[test]
fn a_folder_is_served_with_its_types_and_nothing_beyond_it() {
    let outside = tempfile::tempdir().unwrap();
    let root = outside.path().join("site");
    fs::create_dir_all(root.join("docs")).unwrap();
    for file in ["secret", "site/docs/index.html", "site/a b.css"] {
        fs::write(outside.path().join(file), file).unwrap();
    }
    std::os::unix::fs::symlink("../secret", root.join("link")).unwrap();
    let site = serve(&root, &[]);

    let (first, second) = (site.get(0, "/docs/", ""), site.get(1, "/docs/", ""));
    assert_eq!([first.text(), first.field("content-type")], ["site/docs/index.html", "text/html"]);
    assert_eq!(first.field("cache-status"), "r1; fwd=uri-miss; fwd-status=200");
    assert!(second.field("cache-status").starts_with("r0; hit; ttl="), "{second:?}");
    assert_eq!(site.get(0, "/a%20b.css?v=2", "").field("content-type"), "text/css");
    assert_eq!(site.get(0, "/docs?a", "").field("location"), "/docs/?a");
    assert_eq!(send("PUT", &site.url(0, "/docs/"), "", Bytes::from("new"), false).status, 405);
    for path in ["/../secret", "/%2e%2e/secret", "/docs/..%2f..%2fsecret", "/link", "/"] {
        assert_eq!(site.get(0, path, "").status, 404, "{path}");
    }
}

#[test]
fn files_that_change_come_or_go_are_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let (site, file) = (serve(folder.path(), &[]), folder.path().join("file"));
    assert_eq!(site.get(0, "/file", "").status, 404);
    let mut versions = Vec::new();
    for (seed, length) in [(1, 9), (2, 9), (3, 3 * CHUNK), (4, 3 * CHUNK)] {
        versions.push(noise(seed, length));
        fs::write(&file, noise(seed, length)).unwrap();
        for at in 0..2 {
            wait_until("the change", || {
                let body = site.get(at, "/file", "").body.map(Vec::from);
                assert!(body.as_ref().is_none_or(|it| versions.contains(it)), "it is a mixture");
                body.as_ref() == versions.last()
            });
        }
    }
    fs::remove_file(&file).unwrap();
    wait_until("it to go", || site.get(0, "/file", "").status == 404);
}

#[test]
fn a_change_purges_its_own_urls_and_no_others_however_many_it_has() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text| fs::write(folder.path().join(name), text).unwrap();
    ["file", "other"].into_iter().for_each(|name| write(name, "old"));
    let site = serve(folder.path(), &[]);
    let urls: Vec<_> = (0..150).map(|number| format!("/file?{number}")).collect();
    for url in urls.iter().map(String::as_str).chain(["/other"]) {
        assert_eq!(site.get(0, url, "").text(), "old");
    }
    write("file", "new");
    urls.iter().for_each(|url| wait_until("the change", || site.get(0, url, "").text() == "new"));
    let reads = || site.run.total("origin", "cacheplane_origin_fetches_total", "");
    let before = reads();
    assert!(site.get(0, "/other", "").field("cache-status").starts_with("r1; hit"));
    assert_eq!(reads(), before);
}

#[test]
#[cfg(target_os = "linux")]
fn large_files_keep_few_descriptors_and_a_lack_of_them_is_no_absence() {
    use rustix::process::{Resource, Rlimit, prlimit};

    const FILES: usize = 250;
    let (folder, body) = (tempfile::tempdir().unwrap(), noise(1, 3 * CHUNK));
    let path = |number: usize| folder.path().join(number.to_string());
    fs::write(path(0), &body).unwrap();
    (1..=FILES).for_each(|number| fs::hard_link(path(0), path(number)).unwrap());
    let site = serve(folder.path(), &[]);
    let limit = |files| {
        let limit = Rlimit { current: Some(files), maximum: Some(200) };
        prlimit(Some(site.pid("origin", "o0")), Resource::Nofile, limit).unwrap();
    };
    limit(200);
    // Each leaves a download at the origin, for the rest of its file.
    for number in 0..FILES {
        site.get(0, &format!("/{number}"), "range: bytes=0-8").assert_is(206, &body[..9]);
    }
    site.get(0, &format!("/{}", FILES - 1), "").assert_is(200, &body);
    let reads = || site.run.total("origin", "cacheplane_origin_fetches_total", "");
    assert_eq!(reads(), FILES as f64);

    limit(3);
    assert_eq!(site.get(0, &format!("/{FILES}"), "").status, 500);
    limit(200);
    site.get(0, &format!("/{FILES}"), "").assert_is(200, &body);
}

#[test]
fn every_strategy_carries_content() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("small", noise(1, 9)), ("large", noise(2, 2 * CHUNK + 9))];
    files.iter().for_each(|(name, body)| fs::write(folder.path().join(name), body).unwrap());
    // `nrr` is simulated only.
    for strategy in cacheplane::Registry::builtin().names().filter(|&name| name != "nrr") {
        let site = serve(folder.path(), &[&format!("strategy.name={strategy}")]);
        for at in [0, 1, 0] {
            for (name, body) in &files {
                site.get(at, &format!("/{name}"), "").assert_is(200, body);
            }
        }
        assert_eq!(site.get(0, "/none", "").status, 404);
        if ["ca", "apdr", "hash", "lcd", "planned"].contains(&strategy) {
            let is_hit = || site.get(0, "/small", "").field("cache-status").contains("hit");
            wait_until(&format!("{strategy} to store it"), is_hit);
        }
    }
}

#[test]
#[ignore = "waits for an origin's lease to run out"]
fn copies_outlive_their_origin() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "kept").unwrap();
    let site = serve(folder.path(), &[]);
    assert_eq!(site.get(0, "/file", "").text(), "kept");
    site.kill("origin", "o0");
    wait_until("the lease's end", || {
        site.run.total("resolver", "cacheplane_resolver_records", "") == 0.0
    });
    for gateway in 0..2 {
        assert_eq!(site.get(gateway, "/file", "").text(), "kept");
        assert!(site.get(gateway, "/other", "").status >= 500);
    }
}
