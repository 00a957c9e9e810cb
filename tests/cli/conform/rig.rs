//! A server to check, with all that its checks need around it.

use serde_json::Value;
use tempfile::TempDir;

use crate::control::harness::path;
use crate::support::{Outcome, Service, run};

/// For a planner. The origin o0 is at r0, and a consumer at r1.
const SCENARIO: &str = "
    topology = { generator = 'line', routers = 2 }
    cache.size = 8
    strategy.planned.period = '100ms'
";

/// The settings of the router r0, whose neighbours are r1 and r2.
pub const ROUTER_SCENARIO: [&str; 5] = [
    "topology.levels=2",
    "origins.at={ o0 = 'r0', o1 = 'r1' }",
    "consumers.at={ c0 = 'r0' }",
    "router.max_pending=2000",
    "cache.size=8",
];

/// What the checks play around that router.
pub const PARTS: [&str; 4] =
    ["--origin=o0", "--router=r1", "--second-router=r2", "--far-origin=o1"];

pub struct Rig {
    pub target: Service,
    role: &'static str,
    flags: Vec<String>,
    _helper: Option<Service>,
    _folder: TempDir,
}

impl Rig {
    pub fn plain(role: &'static str) -> Self {
        Self::new(role, false)
    }

    pub fn with_tls(role: &'static str) -> Self {
        Self::new(role, true)
    }

    fn new(role: &'static str, tls: bool) -> Self {
        let folder = TempDir::new().unwrap();
        let file = |name: &str| format!("{}/{name}", path(&folder));
        let (scenario, data, mut flags) = (file("scenario.toml"), file("data"), Vec::new());
        std::fs::write(&scenario, SCENARIO).unwrap();
        if tls {
            run(&["certs", "--out", &file("pki")]).ok();
            flags.push(format!("--tls={}", file("pki/operator")));
            flags.push(format!("--denied-tls={}", file("pki/consumer")));
        }
        let start = |args: &[&str]| {
            let certificate = tls.then(|| format!("--tls={}", file(&format!("pki/{}", args[0]))));
            Service::start(&[args, certificate.as_deref().as_slice()].concat())
        };
        let resolver = || start(&["resolver", "--data-dir", &data]);
        let popularity = || start(&["popularity", "--period", "500ms", "--idle-periods", "200"]);
        let mut beside = |helper: Service, own: &[&str], parts: &[&str]| {
            let flag = format!("--{}={}", helper.endpoint.role, helper.address());
            let target = start(&[&[role, &flag], own].concat());
            flags.push(flag);
            flags.extend(parts.iter().map(ToString::to_string));
            (target, Some(helper))
        };
        let (target, _helper) = match role {
            "resolver" => (resolver(), None),
            "popularity" => (popularity(), None),
            "router" => {
                let settings = ROUTER_SCENARIO.map(|it| ["--set", it]);
                let own =
                    [&["--name=r0", "--set=strategy.name=lce"], settings.as_flattened()].concat();
                beside(resolver(), &own, &PARTS)
            }
            "planner" => beside(
                popularity(),
                &["--scenario", &scenario, "--set=strategy.name=planned"],
                &PARTS[..2],
            ),
            _ => (start(&[role]), None),
        };
        Self { target, role, flags, _helper, _folder: folder }
    }

    pub fn conform(&self, more: &[&str]) -> Outcome {
        self.conform_at(self.target.address().as_str(), more)
    }

    pub fn conform_at(&self, address: &str, more: &[&str]) -> Outcome {
        let flags: Vec<&str> = self.flags.iter().map(String::as_str).collect();
        run(&[&["conform", self.role, "--target", address], &flags[..], more].concat())
    }
}

/// The names of the checks that ended this way.
pub fn outcomes<'a>(report: &'a Value, outcome: &str) -> Vec<&'a str> {
    let checks = report["checks"].as_array().unwrap().iter();
    checks.filter(|it| it["outcome"] == outcome).map(|it| it["name"].as_str().unwrap()).collect()
}
