//! A Kubernetes deployment on a real cluster, worked with the commands that users are given.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cluster::Cluster;
use super::*;
use crate::support::{binary, figure, results};

/// One test, because each step needs the cluster as the steps before have left it.
#[test]
#[ignore = "needs root, Docker, and the Kubernetes that .ci/setup installs"]
fn a_deployment_agrees_with_sim_and_survives_failures_renewals_and_changes() {
    let Some(cluster) = Cluster::start() else { return };
    let user = User::new(&cluster);
    let started = Instant::now();
    let done = |step| println!("{step} after {} s", started.elapsed().as_secs());

    // With `planned`, routers need nearly every control service.
    user.edit(r#"duration = "10s""#, "duration = \"20s\"\norigins.count = 2");
    let planned = std::thread::scope(|scope| {
        let steering = scope.spawn(|| the_strategy_changes_under_load(&cluster));
        let results = user.deploy_and_run();
        let restarts = steering.join().unwrap();
        assert_eq!(restarts, pod_restarts(&cluster));
        results
    });
    assert_eq!(console(&cluster, "results --json --expect retries==0").json(), planned);
    assert!(
        planned["warnings"].to_string().contains("version 2 has strategy.name=planned"),
        "{planned}"
    );
    assert!(planned["failed"] == 0 && planned["cache_hits"] != 0, "{planned}");
    let routers = BTreeSet::from_iter(entries(&planned["routers"]).map(|it| it.0.as_str()));
    assert_eq!(routers, AWKWARD.into());
    every_target_is_up(&cluster, 17);
    grafana_is_forwarded(&cluster);
    only_an_operator_may_publish(&user);
    the_page_is_forwarded_and_only_an_operator_steers(&cluster);
    done("running");

    let mut published = deleted_pods_are_missed_and_lose_no_publication(&user);
    eventually(|| {
        let status = console(&cluster, "status --json").json();
        unless(entries(&status["routers"]).all(|(_, it)| it["version"] == 2), &status)
    });
    done("pods deleted");
    a_member_of_etcd_recovers_from_the_loss_of_its_volume(&user);
    done("etcd recovered");
    certificates_are_renewed(&user);
    done("certificates renewed");

    // The scenario moves into the image, and then changes there, all under one tag.
    enlarge_awkward_map(cluster.project.folder());
    user.edit("duration = \"20s\"\norigins.count = 2", r#"duration = "10s""#);
    for (old, new) in [(r#""planned""#, r#""lce""#), ("cache.size = 10", "cache.size = 30")] {
        user.edit(old, new);
        agrees_with_sim(&user, &user.deploy_and_run());
        done("scenario changed");
    }
    user.follow("# Changing the scenario");
    cluster.kubectl("get service/origin-1").fails(1, "NotFound");
    every_target_is_up(&cluster, 16);

    // Every resolver is new, so etcd alone has kept these. One went with its origin.
    assert!(published.remove("/o1"));
    user.shell(&manual::commands("# Kubernetes")[1]);
    let kept = names(&read(user.out.join("names.jsonl")));
    assert!(kept.is_superset(&published), "of {published:?}, there is only {kept:?}");
    done("ended");
}

/// Someone with the manual, a scenario `mine.toml`, and its deployment in `cluster`.
struct User<'a> {
    cluster: &'a Cluster,
    scenario: PathBuf,
    out: PathBuf,
}

impl<'a> User<'a> {
    fn new(cluster: &'a Cluster) -> Self {
        let folder = cluster.project.folder();
        Self { cluster, scenario: awkward_scenario(folder), out: folder.join("cluster") }
    }

    fn edit(&self, old: &str, new: &str) {
        fs::write(&self.scenario, read(&self.scenario).replace(old, new)).unwrap();
    }

    fn with_registry(&self, script: &str) -> String {
        script.replace("team/", &format!("{}/", self.cluster.registry))
    }

    /// In the deployment's folder.
    fn shell(&self, script: &str) -> String {
        self.cluster.shell(&self.out, &self.with_registry(script))
    }

    fn follow(&self, heading: &str) {
        self.shell(&manual::commands(heading).concat());
    }

    /// The load's results, from the manual's `deploy` and the steps that it prints.
    fn deploy_and_run(&self) -> Value {
        let (folder, manual) = (self.cluster.project.folder(), manual::commands("# Kubernetes"));
        let deploy = self.with_registry(manual[0].lines().next().unwrap());
        let printed =
            self.cluster.shell(folder, &manual::steps(&self.cluster.shell(folder, &deploy)));
        let start = printed.find("\n{").unwrap_or_else(|| panic!("no results in: {printed}"));
        // A pod's log has standard error too, whose lines can fall among those of the results.
        let lines = printed[start..].lines().filter(|line| line.starts_with([' ', '{', '}']));
        let json = lines.collect::<Vec<_>>().join("\n");
        let results = Value::deserialize(&mut serde_json::Deserializer::from_str(&json));
        results.unwrap_or_else(|error| panic!("{error} in: {printed}"))
    }

    /// A command for the resolver at `host`, with the certificate of `role`, if there is one.
    fn call(&self, host: &str, role: Option<&str>, words: &[&str]) -> Outcome {
        let mut call = self.cluster.command(binary().canonicalize().unwrap());
        call.args(words).arg(format!("--resolver={host}:7000")).current_dir(&self.out);
        Outcome::of(call.args(role.map(|role| format!("--tls=pki/{role}"))))
    }
}

/// A field of each of some objects.
fn fields(cluster: &Cluster, objects: &str, path: &str) -> Vec<String> {
    let listed = cluster.kubectl(&format!("get {objects} --no-headers -o custom-columns=:{path}"));
    listed.ok().lines().map(String::from).collect()
}

fn pods_of(role: &str) -> String {
    format!("pods --selector app.kubernetes.io/component={role}")
}

fn resolver_service(cluster: &Cluster) -> String {
    fields(cluster, "service/resolver", "spec.clusterIP").remove(0)
}

fn console(cluster: &Cluster, line: &str) -> Outcome {
    cluster.kubectl(&format!("exec deployment/console -- cacheplane {line}"))
}

/// Each pod of a server, with how often its container has restarted.
fn pod_restarts(cluster: &Cluster) -> Vec<String> {
    let pods =
        "pods --selector app.kubernetes.io/name=cacheplane,app.kubernetes.io/component!=load";
    fields(cluster, pods, "metadata.name,:status.containerStatuses[0].restartCount")
}

/// Gives [`pod_restarts`] as they were before.
fn the_strategy_changes_under_load(cluster: &Cluster) -> Vec<String> {
    let lookups = || -> Result<u64, String> {
        let status = console(cluster, "status --json");
        let status: Value = serde_json::from_str(&status.stdout).map_err(|_| status.stderr)?;
        Ok(entries(&status["routers"]).filter_map(|(_, it)| it["misses"].as_u64()).sum::<u64>())
    };
    let more_than = |before| eventually(|| unless(lookups()? > before + 20, "there is no load"));
    // The image is built, and the pods are made, meanwhile.
    eventually(|| unless(cluster.kubectl("get job/load").code == Some(0), "there is no Job"));
    more_than(0);
    let restarts = pod_restarts(cluster);
    for strategy in ["apdr", "planned"] {
        let change = console(cluster, &format!("set strategy.name={strategy} --json")).json();
        // Each replica takes it, and so does the load.
        assert_eq!(
            (items(&change["taken"]).count(), items(&change["unreached"]).count()),
            (14, 0),
            "{change}"
        );
        let status = console(cluster, "status --json").json();
        assert!(entries(&status["routers"]).all(|(_, it)| it["strategy"] == strategy), "{status}");
        more_than(lookups().unwrap());
    }
    restarts
}

fn the_page_is_forwarded_and_only_an_operator_steers(cluster: &Cluster) {
    let mut curl = cluster.command("curl");
    curl.arg("http://127.0.0.1:7480/api/network");
    eventually(|| {
        unless(Outcome::of(&mut curl).stdout.contains(r#""read_only":null"#), "there is no page")
    });
    let in_a_router =
        |line: &str| cluster.kubectl(&format!("exec deployment/router-0 -- cacheplane {line}"));
    assert!(in_a_router("status").ok().starts_with("Strategy planned, version 2"));
    in_a_router("set cache.size=1").fails(1, "the role router may not");
    let command = console(cluster, "fault crash --service css").stdout;
    assert!(
        command.starts_with("kubectl scale --namespace cacheplane deployment/css --replicas 0"),
        "{command}"
    );
}

fn agrees_with_sim(user: &User, live: &Value) {
    let simulated = results(&["sim", user.scenario.to_str().unwrap()], &[]);
    for field in ["strategy", "requests", "failed"] {
        assert_eq!(live[field], simulated[field], "{field}");
    }
    let [hops, hits] =
        ["mean_hops", "hit_ratio"].map(|field| [live, &simulated].map(|it| figure(it, field)));
    println!("hops {hops:?} and hit ratio {hits:?}, on the cluster and simulated");
    assert!((hops[0] / hops[1] - 1.0).abs() < 0.02 && (hits[0] - hits[1]).abs() < 0.02);
}

/// Once the load has ended, the `pods` of cacheplane and etcd are all that is expected and found.
fn every_target_is_up(cluster: &Cluster, pods: u32) {
    cluster.wait_for("condition=Available", "deployment/prometheus");
    let prometheus = cluster.prometheus();
    eventually(|| {
        for (query, expected) in [
            (r#"sum(up{job="cacheplane"})"#, pods),
            (r#"sum(up{job="cacheplane-expected"})"#, pods),
            ("count(up)", 2 * pods),
            ("sum(etcd_server_has_leader)", 3),
            (&grafana::query_of("Processes down").expression, 0),
        ] {
            let found = prometheus.value(query)?;
            unless(found == f64::from(expected), format!("{query} is {found}, not {expected}"))?;
        }
        Ok(())
    });
}

/// The stand-in serves the files that Grafana would read.
fn grafana_is_forwarded(cluster: &Cluster) {
    let (file, mut curl) = ("dashboards/network.json", cluster.command("curl"));
    curl.arg(format!("http://127.0.0.1:3000/settings/{file}"));
    let committed = read(root().join("deploy/grafana").join(file));
    eventually(|| unless(Outcome::of(&mut curl).stdout == committed, "no dashboard is served"));
}

fn only_an_operator_may_publish(user: &User) {
    let resolver = resolver_service(user.cluster);
    let publish = |role| user.call(&resolver, role, &["publish", "/a", "o0"]);
    publish(Some("operator")).ok();
    publish(Some("router")).fails(1, "may not");
    publish(None).fails(1, &resolver);
}

/// Gives the names whose publication was acknowledged before, while or after the pods were gone.
fn deleted_pods_are_missed_and_lose_no_publication(user: &User) -> BTreeSet<String> {
    let (cluster, resolver) = (user.cluster, resolver_service(user.cluster));
    let publish = |name: &String| {
        user.call(&resolver, Some("operator"), &["publish", name, "o0"]).code == Some(0)
    };
    let export = |host: &str| names(&user.call(host, Some("operator"), &["export"]).stdout);
    // These include the origins' own, which pass through leases.
    let mut published = export(&resolver);
    assert!(published.len() > 1, "{published:?}");
    let pods = ["router", "resolver", "etcd"]
        .map(|role| fields(cluster, &pods_of(role), "metadata.name").remove(0));

    // Their replacements stay pending.
    cluster.kubectl("cordon node").ok();
    let has_deleted = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let publisher = scope.spawn(|| {
            let meanwhile = (0..).take_while(|_| !has_deleted.load(Ordering::Relaxed));
            Vec::from_iter(meanwhile.map(|number| format!("/while/{number}")).filter(publish))
        });
        let deleted = cluster.kubectl(&format!("delete pods {}", pods.join(" ")));
        has_deleted.store(true, Ordering::Relaxed);
        published.extend(publisher.join().unwrap());
        deleted.ok();
    });
    println!("{} names were published", published.len());
    let without = "/without/them".to_owned();
    eventually(|| unless(publish(&without), "nothing can be published"));
    published.insert(without);

    let prometheus = cluster.prometheus();
    let alerts = r#"ALERTS{alertname="CacheplaneProcessDown", instance=""}"#;
    eventually(|| {
        let missed = prometheus.series(alerts);
        let missed = BTreeSet::from_iter(missed.iter().map(|it| text(&it["metric"]["process"])));
        unless(missed == ["etcd-0", "resolver", "router-0"].into(), format!("{missed:?} alert"))
    });
    cluster.kubectl("uncordon node").ok();
    cluster.wait_for("condition=Ready", "pods --field-selector status.phase!=Succeeded");
    let replicas = fields(cluster, &pods_of("resolver"), "status.podIP");
    assert_eq!(replicas.len(), 2);
    for replica in replicas {
        eventually(|| unless(export(&replica).is_superset(&published), "a publication is lost"));
    }
    published
}

fn a_member_of_etcd_recovers_from_the_loss_of_its_volume(user: &User) {
    let cluster = user.cluster;
    cluster.kubectl("delete persistentvolumeclaim/data-etcd-1 pod/etcd-1").ok();
    // It crashes, unless it led and the new leader takes it for a member that is far behind.
    eventually(|| {
        let status = cluster.kubectl("get pod/etcd-1 --output json");
        let status: Value = serde_json::from_str(&status.stdout).map_err(|_| status.stderr)?;
        let status = &status["status"]["containerStatuses"][0];
        unless(status["restartCount"].as_u64() >= Some(2) || status["ready"] == true, status)
    });

    user.follow("# A member of etcd that has lost its volume");
    // Each member answers for itself, from its own copy.
    let keys = |member: &str| {
        let get = "etcdctl get --prefix cacheplane --keys-only --consistency s";
        cluster.kubectl(&format!("exec {member} -- {get}")).stdout
    };
    eventually(|| {
        let own = keys("etcd-1");
        unless(own.contains("/without/them") && own == keys("etcd-0"), format!("it has {own}"))
    });
}

fn certificates_are_renewed(user: &User) {
    let cluster = user.cluster;
    let folders = ["operator", "resolver", "router", "etcd/member", "etcd/resolver"];
    let certificate = |folder: &str| read(user.out.join("pki").join(folder).join("tls.crt"));
    let old = folders.map(certificate);
    user.follow("# Renewing certificates");
    assert!(folders.iter().zip(old).all(|(folder, old)| certificate(folder) != old));

    for (role, port, folder) in
        [("resolver", 7000, "resolver"), ("router", 7000, "router"), ("etcd", 2379, "etcd/member")]
    {
        eventually(|| {
            fields(cluster, &pods_of(role), "status.podIP").iter().try_for_each(|pod| {
                let mut connect = cluster.command("timeout");
                connect.args(["5", "openssl", "s_client", "-connect", &format!("{pod}:{port}")]);
                let shown = Outcome::of(&mut connect).stdout;
                unless(shown.contains(&certificate(folder)), format!("a {role} shows {shown}"))
            })
        });
    }
    let resolver = resolver_service(cluster);
    eventually(|| {
        let published = user.call(&resolver, Some("operator"), &["publish", "/renewed", "o0"]);
        unless(published.code == Some(0), published.stderr)
    });
}
