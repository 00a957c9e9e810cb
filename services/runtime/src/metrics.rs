use std::sync::{Arc, Mutex};

use metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

/// The upper bounds of every histogram, in seconds.
const BUCKETS: &[f64] = &[
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5,
    5.0, 10.0,
];

const METADATA: Metadata<'static> = Metadata::new("cacheplane", Level::INFO, None);

type Refresh = Box<dyn Fn() + Send>;

/// One server's metrics. A series exists, with its help text, from when its handle is made.
#[derive(Clone)]
pub struct Metrics {
    recorder: Arc<PrometheusRecorder>,
    refreshers: Arc<Mutex<Vec<Refresh>>>,
}

impl Metrics {
    /// Every series gets `labels`, such as a router's name.
    pub fn new(labels: &[(&'static str, &str)]) -> Self {
        let builder = PrometheusBuilder::new().set_buckets(BUCKETS).expect("there are buckets");
        let builder =
            labels.iter().fold(builder, |it, &(key, value)| it.add_global_label(key, kept(value)));
        Self { recorder: Arc::new(builder.build_recorder()), refreshers: Arc::default() }
    }

    /// A counter, whose name ends in `_total`.
    pub fn counter(&self, name: &'static str, help: &'static str, labels: Labels) -> Counter {
        self.recorder.describe_counter(name.into(), None, help.into());
        self.recorder.register_counter(&key(name, labels), &METADATA)
    }

    /// A gauge.
    pub fn gauge(&self, name: &'static str, help: &'static str, labels: Labels) -> Gauge {
        self.recorder.describe_gauge(name.into(), None, help.into());
        self.recorder.register_gauge(&key(name, labels), &METADATA)
    }

    /// A histogram of times, whose name ends in `_seconds`.
    pub fn histogram(&self, name: &'static str, help: &'static str, labels: Labels) -> Histogram {
        self.recorder.describe_histogram(name.into(), None, help.into());
        self.recorder.register_histogram(&key(name, labels), &METADATA)
    }

    /// Calls `refresh` before each scrape, to set series from figures that are kept elsewhere.
    pub fn on_scrape(&self, refresh: impl Fn() + Send + 'static) {
        self.refreshers.lock().unwrap().push(Box::new(refresh));
    }

    /// Every series, in Prometheus's text format.
    pub fn render(&self) -> String {
        self.refreshers.lock().unwrap().iter().for_each(|refresh| refresh());
        self.recorder.handle().render()
    }

    /// Sorts histograms' samples into their buckets. Until then they take memory.
    pub(crate) fn compact(&self) {
        self.recorder.handle().run_upkeep();
    }
}

type Labels<'a> = &'a [(&'static str, &'a str)];

fn key(name: &'static str, labels: Labels) -> Key {
    let labels = labels.iter().map(|&(key, value)| Label::new(key, kept(value)));
    Key::from_parts(name, labels.collect::<Vec<_>>())
}

/// The exporter takes a backslash before a quote or another backslash for an escape, and drops it.
fn kept(value: &str) -> String {
    value.replace('\\', r"\\")
}
