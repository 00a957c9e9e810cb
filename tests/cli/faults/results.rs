//! Running a scenario either way, and reading spans of its timeline.

use std::ops::Range;

use serde_json::Value;
use tempfile::NamedTempFile;

use crate::support::run;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Sim,
    Live,
}

pub struct Results(pub Value);

/// The requests that were sent in some span of a run. The means are of those that were delivered.
#[derive(Debug)]
pub struct Span {
    pub requests: f64,
    pub failed: f64,
    pub hit_ratio: f64,
    pub hops: f64,
    pub delay_s: f64,
}

pub fn file(text: &str) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".toml").unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

impl Mode {
    /// The results of a run that did all that its scenario says.
    #[track_caller]
    pub fn run(self, scenario: &str, overrides: &[&str]) -> Results {
        let file = file(scenario);
        let command = if self == Self::Sim { "sim" } else { "run" };
        let mut args = vec![command, file.path().to_str().unwrap(), "--json"];
        let overrides = overrides.iter().chain(&["results.interval=500ms"]);
        args.extend(overrides.flat_map(|&set| ["--set", set]));
        let results = Results(run(&args).json());
        assert_eq!(results.count("requests"), results.count("delivered") + results.count("failed"));
        let warnings = results.0["warnings"].to_string();
        for mishap in ["not carried out", "are missing", "during the run", "left out"] {
            assert!(!warnings.contains(mishap), "{warnings}");
        }
        results
    }
}

impl Results {
    /// A number, by a path such as `control/fallbacks`.
    #[track_caller]
    pub fn count(&self, path: &str) -> f64 {
        self.0.pointer(&format!("/{path}")).and_then(Value::as_f64).expect(path)
    }

    /// The kinds of failure that there were.
    pub fn failures(&self) -> Vec<&str> {
        let failures = self.0["failures"].as_object().unwrap().iter();
        failures.filter(|&(_, count)| count != 0).map(|(name, _)| name.as_str()).collect()
    }

    /// The seconds by which a live run says that a fault was late, as a restart is on a busy machine.
    pub fn lateness(&self) -> f64 {
        let warnings = self.0["warnings"].to_string();
        let rest = warnings.split_once("took effect up to ").map_or("0", |(_, rest)| rest);
        rest.split(' ').next().unwrap().parse().unwrap()
    }

    #[track_caller]
    pub fn between(&self, seconds: Range<f64>) -> Span {
        let number = |interval: &Value, field: &str| interval[field].as_f64().unwrap();
        let timeline = self.0["timeline"].as_array().unwrap().iter();
        let intervals = timeline.filter(|it| seconds.contains(&number(it, "time_s")));
        let sum = |field| intervals.clone().map(|it| number(it, field)).sum::<f64>();
        let (requests, failed) = (sum("requests"), sum("failed"));
        assert!(requests > 0.0, "no request in {seconds:?}");
        let mean = |field| {
            let total = |it| number(it, field) * (number(it, "requests") - number(it, "failed"));
            intervals.clone().map(total).sum::<f64>() / (requests - failed).max(1.0)
        };
        let [hit_ratio, hops, delay_s] = ["hit_ratio", "mean_hops", "mean_delay_s"].map(mean);
        Span { requests, failed, hit_ratio, hops, delay_s }
    }
}
