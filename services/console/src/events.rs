//! Changes and faults in the log, and as metrics for Grafana's annotations.

use std::collections::VecDeque;
use std::sync::Mutex;

use cacheplane_runtime::Metrics;
use metrics::Gauge;

const MAX_SHOWN: usize = 16;
/// A series is never freed, so later events share one.
const MAX_NAMED: usize = 10_000;
const MAX_CHARS: usize = 200;

pub(crate) struct Events {
    metrics: Metrics,
    /// How many there have been, and the latest.
    shown: Mutex<(usize, VecDeque<(String, Gauge)>)>,
}

impl Events {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let events = Self { metrics: metrics.clone(), shown: Mutex::default() };
        events.show("the console started");
        events
    }

    pub(crate) fn add(&self, event: &str) {
        tracing::info!("{}", event.escape_debug());
        self.show(event);
    }

    fn show(&self, event: &str) {
        let (count, shown) = &mut *self.shown.lock().unwrap();
        *count += 1;
        let event = if *count > MAX_NAMED { "a change or a fault" } else { event };
        let event: String = event.chars().take(MAX_CHARS).collect();
        let help = "When one of the last 16 changes or faults was made, in seconds since 1970.";
        let gauge =
            self.metrics.gauge("cacheplane_console_event_time_seconds", help, &[("event", &event)]);
        gauge.set(cacheplane_runtime::now());
        shown.retain(|(earlier, _)| *earlier != event);
        shown.push_front((event, gauge));
        shown.drain(shown.len().min(MAX_SHOWN)..).for_each(|(_, gauge)| gauge.set(f64::NAN));
    }
}
