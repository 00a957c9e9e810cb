use std::sync::{Arc, Mutex};

use metrics::{Counter, Gauge, Histogram, Key, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::formatting::sanitize_label_value;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use tokio::sync::watch;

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
    /// Kept here, because the exporter's own can never change.
    labels: Arc<Mutex<Vec<(&'static str, String)>>>,
    refreshers: Arc<Mutex<Vec<Refresh>>>,
    scrapes: watch::Sender<u64>,
}

impl Metrics {
    /// Every series gets `labels`, such as a router's name.
    pub fn new(labels: &[(&'static str, &str)]) -> Self {
        let builder = PrometheusBuilder::new().set_buckets(BUCKETS).expect("there are buckets");
        let labels = labels.iter().map(|&(key, value)| (key, value.to_owned())).collect();
        Self {
            recorder: Arc::new(builder.build_recorder()),
            labels: Arc::new(Mutex::new(labels)),
            refreshers: Arc::default(),
            scrapes: watch::Sender::new(0),
        }
    }

    /// Gives one of those labels a new value, if the series have it. Their counts go on.
    pub fn relabel(&self, key: &str, value: &str) {
        let mut labels = self.labels.lock().unwrap();
        labels.iter_mut().filter(|it| it.0 == key).for_each(|it| value.clone_into(&mut it.1));
    }

    /// A counter, whose name ends in `_total`.
    pub fn counter(&self, name: &'static str, help: &'static str, labels: Labels) -> Counter {
        self.recorder.describe_counter(name.into(), None, help.into());
        self.recorder.register_counter(&key(name, labels), &METADATA)
    }

    /// A gauge. While its value is NaN, it is not shown.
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
        self.scrapes.send_modify(|count| *count += 1);
        let pair = |(key, value): &(&str, String)| {
            format!("{key}=\"{}\"", sanitize_label_value(&kept(value)))
        };
        let labels = self.labels.lock().unwrap().iter().map(pair).collect::<Vec<_>>().join(",");
        let text = self.recorder.handle().render();
        let shown = text.lines().filter(|line| line.starts_with('#') || !line.ends_with(" NaN"));
        shown.map(|line| labelled(line, &labels)).collect()
    }

    /// How often it has been rendered so far.
    pub fn scrapes(&self) -> u64 {
        *self.scrapes.borrow()
    }

    /// Waits until it is rendered once more.
    pub async fn next_scrape(&self) {
        let _ = self.scrapes.subscribe().changed().await;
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

/// One line of the text format, with `labels` before any of its own.
fn labelled(line: &str, labels: &str) -> String {
    let is_sample = !line.starts_with('#') && !labels.is_empty();
    match line.find(['{', ' ']).filter(|_| is_sample).map(|at| line.split_at(at)) {
        Some((name, rest)) if rest.starts_with('{') => format!("{name}{{{labels},{}\n", &rest[1..]),
        Some((name, value)) => format!("{name}{{{labels}}}{value}\n"),
        None => format!("{line}\n"),
    }
}

/// The exporter takes a backslash before a quote or another backslash for an escape, and drops it.
fn kept(value: &str) -> String {
    value.replace('\\', r"\\")
}
