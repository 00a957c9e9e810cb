//! The values of the keys that say how a trace is read.

use serde::{Deserialize, Serialize};

/// A format of trace file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TraceFormat {
    /// A table, parted by commas, tabs, semicolons, bars or spaces.
    #[serde(alias = "tsv")]
    Csv,
    /// One name a line.
    Names,
    /// `time id size`, as webcachesim and LRB have it.
    TimeIdSize,
    /// libCacheSim's binary records.
    #[serde(alias = "oracleGeneral")]
    OracleGeneral,
    /// A web server's log in the Common or Combined format.
    #[serde(alias = "common", alias = "combined")]
    WebLog,
    /// Squid's native access log.
    Squid,
    /// One JSON object a line.
    #[serde(alias = "json", alias = "jsonl", alias = "ndjson")]
    JsonLines,
    /// The W3C extended log format of IIS and CloudFront.
    W3c,
    /// The log of an AWS application or classic load balancer.
    AwsElb,
    /// S3's server access log.
    AwsS3,
    /// HAProxy's HTTP log.
    Haproxy,
    /// The layout that `log_format` gives.
    Custom,
}

/// The order in which a trace's rows are replayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Order {
    /// By time, and as written where times are equal.
    Time,
    /// As written. A time that steps backwards is held at the latest so far.
    File,
}

/// `[workload.columns]`: each is needed only where the header does not say it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Columns {
    /// What was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sid: Option<Column>,
    /// When.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<Column>,
    /// Who asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer: Option<Column>,
    /// Who holds it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Column>,
    /// Its bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<Column>,
    /// The bytes that were sent of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_size: Option<Column>,
    /// The site, where names are paths.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<Column>,
    /// The query, where names lack it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub query: Option<Column>,
    /// The HTTP method.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<Column>,
    /// The HTTP status.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Column>,
}

/// A column of a table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name, or its number counting from 1")]
pub enum Column {
    /// By position, counting from 1.
    Number(std::num::NonZeroUsize),
    /// By its heading, in any case, or by its path in JSON.
    Name(String),
}

/// An optional field of a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Field {
    /// Without it, rows arrive at `rate`.
    Time,
    /// Without it, each row goes to a consumer drawn from the seed.
    Consumer,
    /// Without it, each object belongs to an origin drawn from the seed.
    Origin,
    /// Without it, each object has `object_size`.
    Size,
    /// Without it, each request is for all of its object.
    ResponseSize,
    /// Without it, one path on several sites is one object.
    Host,
    /// Without it, every method counts.
    Method,
    /// Without it, every status counts.
    Status,
}
