//! The console's page, in a browser.

use serde_json::json;

use super::Running;
use super::browser::Browser;
use crate::support::SHARED;

fn open(network: &Running) -> (Browser, String) {
    let console = network.0.endpoints.iter().find(|it| it.role == "console").unwrap();
    let url = format!("http://{}/", console.http.unwrap());
    let mut browser = Browser::open(&url);
    browser.wait_until("all('.link').some(it => it.dataset.rate > 0)");
    (browser, url)
}

/// The script for the mark of a router or a link whose title starts so.
fn mark(title: &str) -> String {
    format!(
        "all('#map g').find(it => it.querySelector('title')?.textContent.startsWith({title:?}))"
    )
}

#[test]
#[ignore = "needs Chromium"]
fn a_user_cuts_a_link_changes_the_strategy_and_follows_a_request() {
    let ring = [
        "topology.generator=ring",
        "topology.routers=5",
        r#"consumers.at={c="r1"}"#,
        r#"origins.at={o0="r0"}"#,
    ];
    let network =
        Running::start(&[&ring[..], &["strategy.name=none", "strategy.ca.period=500ms"]].concat());
    let (mut browser, url) = open(&network);
    let (direct, around) = (mark("r0–r1:"), mark("r2–r3:"));
    browser.wait_until(&format!("{direct}.dataset.rate > 5000 && {around}.dataset.rate == 0"));

    browser.click(&around);
    assert_eq!(browser.evaluate("all('#fault [name=target]')[0].selectedOptions[0].text"), "r2–r3");
    browser.click(&direct);
    browser.click("all('#fault button')[0]");
    browser.wait_until(&format!("{direct}.classList.contains('down') && {direct}.dataset.rate == 0 && {around}.dataset.rate > 5000"));

    browser.fill("#get [name=sid]", "/o0/00");
    browser.click("all('#get button')[0]");
    browser.wait_until("all('#path b').map(it => it.textContent).join() == 'r1,r2,r3,r4,r0'");
    assert_eq!(
        browser.evaluate("[all('.path')[0].points.length, all('.visited').length]"),
        json!([5, 5])
    );
    browser.click("all('#faults button')[0]");
    browser.wait_until(&format!("{direct}.dataset.rate > 5000 && all('#faults li').length == 0"));

    browser.fill("#set [name='strategy.name']", "ca");
    browser.fill("#set [name='cache.size']", "6");
    browser.click("all('#set button')[0]");
    browser.wait_until("all('#summary dd').slice(0, 2).map(it => it.textContent).join() == 'ca,1'");
    assert_eq!((network.each("strategy"), network.total("capacity")), (vec![json!("ca"); 5], 30));
    browser.click(&format!("{}.querySelector('.hits')", mark("r1:")));
    browser.wait_until("all('#router table').filter(it => it.rows.length > 3).length == 2");
    assert_eq!(browser.evaluate("all('#router h3')[1].textContent"), "Ranking of the region r1");

    network.ask("fault crash --service popularity").ok();
    browser.wait_until("all('#services .down').length == 2");
    assert!(browser.errors.is_empty(), "{:?}", browser.errors);
    assert!(
        browser.requests.iter().all(|it| it.starts_with(&url) || it.starts_with("data:")),
        "{:?}",
        browser.requests
    );

    browser.fill("#set [name=other]", "seed=2");
    browser.click("all('#set button')[0]");
    browser
        .wait_until("all('#set output.failed')[0]?.textContent.includes('`seed` cannot change')");
}

#[test]
#[ignore = "needs Chromium"]
fn names_stay_text() {
    let (folder, names) = (
        tempfile::tempdir().unwrap(),
        ["<img/src=x/onerror=document.title=1>", "__proto__", "</script>&amp;"],
    );
    let map = folder.path().join("map.txt");
    std::fs::write(&map, format!("{0} {1}\n{1} {2}\n", names[0], names[1], names[2])).unwrap();
    let [consumer, origin] =
        [format!("consumers.at={{c={:?}}}", names[0]), format!("origins.at={{o0={:?}}}", names[2])];
    let network =
        Running::start(&[&format!("topology.file={}", map.display()), &consumer, &origin]);
    let (mut browser, _) = open(&network);
    browser.click("all('.router .hits')[0]");
    browser.fill("#get [name=sid]", "/o0/<img/src=x>");
    browser.click("all('#get button')[0]");
    browser.wait_until("all('#path b').length == 3 && all('#router table').length > 0");
    assert_eq!(browser.evaluate("all('#path b').map(it => it.textContent)"), json!(names));
    browser.click("all('#fault button')[0]");
    browser.wait_until(&format!("all('#faults li')[0]?.textContent.includes({:?})", names[0]));
    assert_eq!(
        browser.evaluate("[all('img').length, document.title]"),
        json!([0, "cacheplane console"])
    );
    assert!(browser.errors.is_empty(), "{:?}", browser.errors);
}

#[test]
#[ignore = "needs Chromium and ../shared"]
fn the_page_works_at_279_routers() {
    let scenario = format!("{SHARED}/scenarios/ca-as1221.toml");
    let network = Running(crate::support::Held::start(&[
        &scenario,
        "--set=duration=10m",
        "--set=workload.rate=1",
    ]));
    let (mut browser, _) = open(&network);
    assert_eq!(
        browser.evaluate("[all('.router').length, all('#summary dd')[2].textContent]"),
        json!([279, "279 of 279"])
    );
    browser.fill("#set [name='strategy.name']", "lce");
    browser.click("all('#set button')[0]");
    browser.wait_until("all('#summary dd')[0].textContent == 'lce'");
    browser.click("all('#get button')[0]");
    browser.wait_until("all('.visited').length > 0 && all('.holds').length > 0");
    assert!(browser.errors.is_empty(), "{:?}", browser.errors);
}
