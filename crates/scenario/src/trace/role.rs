//! What a field of a trace can say, and what tables and logs call it.

use std::borrow::Cow;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use crate::settings::units::{parse_bytes, parse_duration};
use crate::settings::{Column, Columns, Field};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// `GET /a HTTP/1.1`
    Request,
    Sid,
    Query,
    Time,
    /// The day, where it stands apart from the time.
    Date,
    Consumer,
    Host,
    Method,
    Status,
    Origin,
    Size,
    ResponseSize,
    RangeStart,
    RangeEnd,
    /// How many blocks are read, numbered on from the SID.
    Blocks,
}

/// Something for each role.
#[derive(Clone, Debug, Default)]
pub(super) struct ByRole<T>([T; Role::ALL.len()]);

/// The fields of one line, as written.
pub(super) type Values<'a> = ByRole<Option<Cow<'a, str>>>;

/// These name objects only if their values are paths or repeat. An `id` may as well number the rows.
pub(super) const VAGUE_SIDS: &str =
    "request path key item content file filename resource page name id";

impl Role {
    /// In the order in which they choose their fields.
    pub(super) const ALL: [Self; 15] = {
        use Role::*;
        [
            Request,
            Sid,
            Query,
            Time,
            Date,
            Consumer,
            Host,
            Method,
            Status,
            Origin,
            Size,
            ResponseSize,
            RangeStart,
            RangeEnd,
            Blocks,
        ]
    };

    /// Its names in headers, JSON, W3C logs and nginx, the best first. Case and punctuation do not
    /// count.
    pub(super) fn names(self) -> &'static str {
        match self {
            Self::Request => "request requestline httprequest firstline",
            Self::Sid => {
                "sid requesturi url requesturl clientrequesturi csuri urloriginal urlfull httpurl \
                 uri httpuri csuristem requestpath reqpath clientrequestpath urlpath uripath \
                 xenvoyoriginpath xenvoyoriginalpath object objectid objid cachekey \
                 hashedpathquery hashedhostpathquery movieid itemid contentid videoid"
            }
            Self::Query => {
                "csuriquery querystring querystr uriquery urlquery requestquery args query"
            }
            Self::Time => {
                "startutc time timestamp datetime ts msec timeiso8601 timelocal edgestarttimestamp \
                 starttime eventtime optime reqtimesec relativeunix unixtime epoch createdat"
            }
            Self::Date => "date",
            Self::Consumer => {
                "consumer client clientip cliip cip clienthost clientaddr clientaddress remoteaddr \
                 remoteip remoteaddress remotehost sourceip sourceaddress srcip idorigh \
                 downstreamremoteaddress ipaddress ip clientid userid user httpxforwardedfor \
                 xforwardedfor"
            }
            Self::Host => {
                "xhostheader httphost requesthost reqhost clientrequesthost cshost urldomain \
                 authority vhost virtualhost host servername domain ssitename"
            }
            Self::Method => {
                "method requestmethod reqmethod httpmethod csmethod clientrequestmethod verb"
            }
            Self::Status => {
                "status statuscode httpstatus httpstatuscode scstatus responsestatus responsecode \
                 edgeresponsestatus downstreamstatus response code"
            }
            Self::Origin => "origin",
            Self::Size => "objectsize objsize size filesize",
            Self::ResponseSize => {
                "responsesize bodybytessent responsebodybytes responsebodysize responsebodylen \
                 edgeresponsebodybytes downstreamcontentsize bytessent sentbytes scbytes \
                 responsebytes edgeresponsebytes bytesout bytes"
            }
            Self::RangeStart => "rangestart",
            Self::RangeEnd => "rangeend",
            Self::Blocks => "",
        }
    }

    /// Where `heading`, perhaps with a unit, stands among `names`.
    pub(super) fn rank(self, names: &str, heading: &str) -> Option<usize> {
        let rank = |heading: &str| {
            let joined = heading.replace('_', "");
            names.split_whitespace().position(|name| name == joined)
        };
        rank(heading).or_else(|| {
            let (stem, unit) = heading.rsplit_once('_')?;
            let is_unit = match self {
                Self::Time => unit == "utc" || time_unit(unit).is_some(),
                Self::Size | Self::ResponseSize => size_unit(unit).is_some(),
                _ => false,
            };
            rank(stem.trim_end_matches("_in")).filter(|_| is_unit)
        })
    }

    /// Its key in `workload.columns`, and the value there.
    pub(super) fn mapped(self, columns: &Columns) -> Option<(&'static str, &Column)> {
        let (key, column) = match self {
            Self::Sid => ("sid", &columns.sid),
            Self::Query => ("query", &columns.query),
            Self::Time => ("time", &columns.time),
            Self::Consumer => ("consumer", &columns.consumer),
            Self::Host => ("host", &columns.host),
            Self::Method => ("method", &columns.method),
            Self::Status => ("status", &columns.status),
            Self::Origin => ("origin", &columns.origin),
            Self::Size => ("size", &columns.size),
            Self::ResponseSize => ("response_size", &columns.response_size),
            _ => return None,
        };
        Some((key, column.as_ref()?))
    }

    /// A response's size is evidence of its object's, so only `size` leaves it unread.
    pub(super) fn is_ignored(self, ignore: &[Field]) -> bool {
        ignore.contains(&match self {
            Self::Time | Self::Date => Field::Time,
            Self::Consumer => Field::Consumer,
            Self::Host => Field::Host,
            Self::Method => Field::Method,
            Self::Status => Field::Status,
            Self::Origin => Field::Origin,
            Self::Size | Self::ResponseSize | Self::RangeStart | Self::RangeEnd => Field::Size,
            Self::Request | Self::Sid | Self::Query | Self::Blocks => return false,
        })
    }
}

impl<T> ByRole<T> {
    pub(super) fn map<'s, U>(&'s self, change: impl FnMut(&'s T) -> U) -> ByRole<U> {
        ByRole(self.0.each_ref().map(change))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

impl<'a> Values<'a> {
    pub(super) fn of(fields: impl IntoIterator<Item = (Role, &'a str)>) -> Self {
        let mut values = Self::default();
        fields.into_iter().for_each(|(role, value)| values[role] = Some(value.into()));
        values
    }
}

impl<T> Index<Role> for ByRole<T> {
    type Output = T;

    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}

pub(super) fn time_unit(unit: &str) -> Option<Duration> {
    match unit {
        "milliseconds" => Some(Duration::from_millis(1)),
        "microseconds" => Some(Duration::from_micros(1)),
        "nanoseconds" => Some(Duration::from_nanos(1)),
        "ns" | "nsec" | "nanos" | "us" | "µs" | "usec" | "ms" | "msec" | "millis" | "s" | "sec"
        | "secs" | "seconds" | "min" | "mins" | "minutes" | "h" | "hr" | "hrs" | "hours"
        | "days" => parse_duration(&format!("1{unit}")),
        _ => None,
    }
}

pub(super) fn size_unit(unit: &str) -> Option<u64> {
    match unit {
        "bytes" => Some(1),
        _ if unit.ends_with('b') && unit.starts_with(char::is_alphabetic) => {
            parse_bytes(&format!("1{unit}"))
        }
        _ => None,
    }
}
