//! What the checks found, as a table, JSON or JUnit XML.

use std::fmt::{self, Write};

use quick_xml::escape::escape;
use serde::Serialize;

/// The outcome of every check of one server. It displays as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Which service was checked.
    pub role: String,
    /// Its address.
    pub target: String,
    /// How many checks passed.
    pub passed: usize,
    /// How many failed.
    pub failed: usize,
    /// How many could not be made.
    pub skipped: usize,
    /// Each of them.
    pub checks: Vec<Finding>,
}

/// What one check found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The check's name.
    pub name: String,
    /// What must hold.
    pub promise: &'static str,
    /// Whether it did.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// How long it took.
    pub seconds: f64,
}

/// How a check ended.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "outcome", rename_all = "lowercase")]
pub enum Outcome {
    /// The promise held.
    Passed,
    /// It did not.
    Failed {
        /// The last messages that the check sent, oldest first.
        sent: Vec<String>,
        /// What the protocol asks for.
        expected: String,
        /// What came.
        received: String,
    },
    /// The check could not be made.
    Skipped {
        /// Why not.
        reason: String,
    },
}

impl Report {
    pub(crate) fn new(role: String, target: String, checks: Vec<Finding>) -> Self {
        let count = |is: fn(&Outcome) -> bool| checks.iter().filter(|it| is(&it.outcome)).count();
        let passed = count(|it| matches!(it, Outcome::Passed));
        let failed = count(|it| matches!(it, Outcome::Failed { .. }));
        Self { role, target, passed, failed, skipped: checks.len() - passed - failed, checks }
    }

    /// As the XML that CI systems read.
    pub fn junit(&self) -> String {
        let Self { role, failed, skipped, checks, .. } = self;
        let counts = format!(r#"tests="{}" failures="{failed}" errors="0""#, checks.len());
        let mut xml = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  \
             <testsuite name=\"conform {role}\" {counts} skipped=\"{skipped}\">\n"
        );
        for Finding { name, promise, outcome, seconds } in checks {
            let inside = match outcome {
                Outcome::Passed => String::new(),
                Outcome::Skipped { reason } => {
                    format!(r#"<skipped message="{}"/>"#, escape(reason))
                }
                Outcome::Failed { .. } => {
                    let (message, details) = (escape(*promise), outcome.details().join("\n"));
                    format!(r#"<failure message="{message}">{}</failure>"#, escape(&details))
                }
            };
            let case = format!(r#"classname="{role}" name="{name}" time="{seconds:.3}""#);
            let _ = writeln!(xml, "    <testcase {case}>{inside}</testcase>");
        }
        xml + "  </testsuite>\n</testsuites>\n"
    }
}

impl Outcome {
    fn details(&self) -> Vec<String> {
        let Self::Failed { sent, expected, received } = self else { return Vec::new() };
        let sent = sent.iter().map(|message| format!("sent      {message}"));
        sent.chain([format!("expected  {expected}"), format!("received  {received}")]).collect()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { role, target, passed, failed, skipped, checks } = self;
        let width = checks.iter().map(|check| check.name.len()).max().unwrap_or(0);
        for Finding { name, promise, outcome, .. } in checks {
            match outcome {
                Outcome::Passed => writeln!(f, "pass  {name:width$}  {promise}")?,
                Outcome::Failed { .. } => writeln!(f, "FAIL  {name:width$}  {promise}")?,
                Outcome::Skipped { reason } => writeln!(f, "skip  {name:width$}  ({reason})")?,
            }
            outcome.details().iter().try_for_each(|line| writeln!(f, "        {line}"))?;
        }
        write!(f, "\n{role} at {target}: {passed} passed, {failed} failed, {skipped} skipped")
    }
}
