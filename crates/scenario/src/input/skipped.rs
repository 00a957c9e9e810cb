use crate::error::{counted, quoted};

/// A count of skipped lines, and the first with its reason.
#[derive(Default)]
pub(crate) struct Skipped {
    pub(crate) count: u64,
    /// `line 7, as it is not a GET: …`
    pub(crate) first: String,
}

impl Skipped {
    pub(crate) fn add(&mut self, number: u64, line: &str, reason: &str) {
        if self.count == 0 {
            self.first = format!("line {number}, as {reason}: {}", quoted(line));
        }
        self.count += 1;
    }

    /// What to tell the user, if anything was skipped.
    pub(crate) fn summary(&self, noun: &str) -> Option<String> {
        let Self { count, first } = self;
        (*count > 0).then(|| format!("skipped {}; the first is {first}", counted(*count, noun)))
    }
}
