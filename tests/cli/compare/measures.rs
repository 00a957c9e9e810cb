//! Bytes and links in the tables, and goals on them.

use serde_json::json;

use super::Desk;

/// An object of 1 MB is asked for twice at each of two edges, one after the other.
fn two_tiers() -> Desk {
    let desk = Desk::new();
    desk.write(
        "net.txt",
        "from to delay bandwidth\ncore edge-a 1ms 800Mbps\ncore edge-b 1ms 80Mbps\n",
    );
    desk.write(
        "log.csv",
        "time,client,sid,size\n0,a,x,1000000\n1,b,x,1000000\n2,a,x,1000000\n3,b,x,1000000\n",
    );
    let scenario = "topology.file = 'net.txt'\nworkload.trace = 'log.csv'\norigins.on = 'core'\n\
                    consumers.at = { a = 'edge-a', b = 'edge-b' }\ncache.size = 0\nstrategy.name = 'lce'\n";
    desk.write("cdn.toml", scenario);
    desk
}

#[test]
fn a_goal_names_the_smallest_tiers_that_meet_it_and_their_busiest_link() {
    let desk = two_tiers();
    let sizes =
        "--versus cache.sizes.edge-*=0,1MB --versus cache.sizes.core=0,3MB --seeds 1 --out out";
    let answer = |goal| desk.run(&format!("compare cdn.toml {sizes} --goal {goal} --json")).json();
    let all = answer("origin_bytes<=2MB");
    let verdict = all["verdict"].as_str().unwrap();
    let start = "The smallest total cache that meets origin_bytes <= 2MB is 2 MB: edge-*=1MB core=0. \
                 It has origin egress 2.000 MB. Its busiest link is core → edge-b, with 1.0 MB, ";
    assert!(verdict.starts_with(start), "{verdict}");
    let candidates = all["sizings"][0]["candidates"].as_array().unwrap().iter();
    let rows: Vec<_> = candidates.map(|it| json!([it["cache_capacity"], it["meets"]])).collect();
    assert_eq!(
        json!(rows),
        json!([[0, false], [2e6 as u64, true], [3e6 as u64, true], [5e6 as u64, true]])
    );
    assert!(desk.path("out/charts/origin_bytes-by-total-cache.svg").is_file());
    assert_eq!(answer("origin_bytes<2MB")["sizings"][0]["smallest"]["rival"], "edge-*=0 core=3MB");
}

#[test]
fn one_run_has_its_bytes_and_links_in_the_table_the_page_and_the_files() {
    let desk = two_tiers();
    let table = desk.run("sim cdn.toml --set cache.sizes.core=3MB --report out").ok();
    let table = table.split_whitespace().collect::<Vec<_>>().join(" ");
    for row in [
        "Byte hit ratio 75.0% of 4.0 MB delivered",
        "Mean stretch 0.750",
        "Origin egress 1.0 MB",
        "Busiest link 2.0 MB core → edge-b, ",
    ] {
        assert!(table.contains(row), "{table}");
    }
    assert!(!table.contains("Energy") && !table.contains("Link refusals"), "{table}");
    assert!(desk.read("out/charts/load-lce.svg").contains("<title>core → edge-b: 2.0 MB, "));
    let links = desk.rows("out/links.csv");
    let link = links.iter().find(|row| row["from"] == "core" && row["to"] == "edge-b").unwrap();
    assert!(link["data_bytes"] == "2000000" && !link["utilisation"].is_empty());
    assert_eq!(desk.rows("out/origins.csv")[0]["bytes"], "1000000");
    assert_eq!(desk.rows("out/access_routers.csv")[1]["delivered_bytes"], "2000000");
    assert_eq!(desk.rows("out/delay_distribution.csv").last().unwrap()["share"], "1.0");
    assert!(desk.run("sim cdn.toml --set energy.link_j_per_bit=1e-9").ok().contains("Energy"));
}

#[test]
fn a_link_that_sheds_is_named() {
    let desk = Desk::new();
    desk.write(
        "net.txt",
        "from to delay bandwidth\ntop middle 1ms 1Gbps\nmiddle leaf 1ms 100Kbps\n",
    );
    let line = "sim --set topology.file=net.txt --set origins.on=top --set consumers.on=leaf \
                --set strategy.name=none --set duration=1s --report out";
    let refusals = desk.run(&format!("{line} --json")).json()["link_refusals"].take();
    assert!(desk.run(line).ok().contains(&format!(" {refusals} at middle → leaf\n")));
    assert!(desk.read("out/report.html").contains("refused packets, most first: middle → leaf<"));
}

#[test]
fn a_sweep_has_few_charts_and_the_rest_on_request() {
    let desk = Desk::new();
    let line = "compare --set duration=0.3s --strategies lce,lcd --vary cache.size=5,10,20 --seeds 1 --out out";
    let has = |name| desk.path(&format!("out/charts/{name}.svg")).is_file();
    let rest =
        ["energy_j-by-cache_size", "hit_ratio-by-strategy-3", "evictions-over-time-2", "map-lce-3"];
    desk.run(line).ok();
    assert!(has("mean_hops-by-cache_size") && !rest.into_iter().any(has));
    assert_eq!(desk.files("out/charts", "svg").len(), 11);
    desk.run(&format!("{line} --all-charts")).ok();
    assert!(has("mean_hops-by-cache_size") && rest.into_iter().all(has));
}
