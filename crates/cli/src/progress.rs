//! The progress bar of a run. It shows only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Requests ended, and the current hit ratio. It clears itself when dropped.
pub(crate) struct RunProgress(ProgressBar);

impl RunProgress {
    pub(crate) fn new(expected_requests: u64) -> Self {
        let template = "{wide_bar} {human_pos} requests, {msg}, {eta} left";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = ProgressBar::new(expected_requests).with_finish(ProgressFinish::AndClear);
        Self(bar.with_style(style))
    }

    /// Says what is happening before the first request.
    pub(crate) fn say(&self, what: &'static str) {
        self.0.set_message(what);
    }

    pub(crate) fn show(&self, requests_ended: u64, hit_ratio: f64) {
        self.0.set_message(format!("hit ratio {:.1}%", 100.0 * hit_ratio));
        self.0.set_position(requests_ended);
    }
}
