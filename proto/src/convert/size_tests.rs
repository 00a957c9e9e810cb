//! The sizes that the simulator counts are those that the encoder gives.

use std::time::Duration;

use cacheplane_core::control::css::{Hop, Parameters, Path};
use cacheplane_core::control::planner::{
    CacheDigest, Detours, Plan, PlanChange, PlannedCopy, Rejection, Standing, Status, Update,
};
use cacheplane_core::control::popularity::{Count, Ranked, Ranking, Registration, Report, Terms};
use cacheplane_core::control::resolver::{Change, Record, Resolution, Scope};
use cacheplane_core::control::{Notice, Query};
use cacheplane_core::network::{Port, RouterId};
use cacheplane_core::store::Unit;
use cacheplane_core::{Random, Sid, seeded};
use prost::Message;
use rand::RngExt;

use crate::v1;
use crate::v1::{follow_response, session_response};

/// Values of every encoded length, zeros and empty lists among them.
struct Any(Random);

impl Any {
    fn number(&mut self) -> u64 {
        self.0.random::<u64>().checked_shr(self.0.random_range(0..80)).unwrap_or(0)
    }

    fn real(&mut self) -> f64 {
        self.0.random_range(0..3).into()
    }

    fn time(&mut self) -> Duration {
        Duration::from_nanos(self.number())
    }

    fn name(&mut self) -> String {
        "é".repeat(self.0.random_range(1..100))
    }

    fn sid(&mut self) -> Sid {
        Sid::new(&self.name()).unwrap()
    }

    fn maybe<T>(&mut self, make: fn(&mut Self) -> T) -> Option<T> {
        self.0.random::<bool>().then(|| make(self))
    }

    fn list<T>(&mut self, make: fn(&mut Self) -> T) -> Vec<T> {
        (0..self.0.random_range(0..20)).map(|_| make(self)).collect()
    }

    fn record(&mut self) -> Record {
        let (locations, digest) = (self.list(|any| any.name().into()), self.maybe(|_| [0; 32]));
        Record {
            name: self.sid(),
            scope: Scope::Exact,
            locations,
            size: self.maybe(Self::number),
            digest,
        }
    }
}

#[track_caller]
fn assert_size(counted: u64, message: impl Message) {
    assert_eq!(counted, message.encoded_len() as u64);
}

fn for_many(check: fn(&mut Any)) {
    (0..200).for_each(|seed| check(&mut Any(seeded(seed, "sizes"))));
}

#[test]
fn the_resolvers() {
    for_many(|any| {
        let (sid, record, revision) = (any.sid(), any.maybe(Any::record), any.number());
        assert_size(
            Query::Resolve(sid.clone()).wire_size(),
            v1::ResolveRequest { sid: sid.as_str().into() },
        );

        let resolution = Resolution {
            sid: sid.clone(),
            record: record.clone(),
            covers_all: any.0.random(),
            revision,
        };
        assert_size(
            Notice::Resolved(resolution.clone()).wire_size(),
            v1::ResolveResponse::from(&resolution),
        );

        let cursor = Some(v1::Cursor { namespace_id: 1, revision });
        let restart = v1::WatchResponse { cursor, restarted: true, changes: Vec::new() };
        assert_size(Notice::WatchRestarted(revision).wire_size(), restart);
        let change = Change { revision, name: sid, scope: Scope::Prefix, record };
        let sent = v1::WatchResponse { cursor, restarted: false, changes: vec![(&change).into()] };
        assert_size(Notice::Changed(change).wire_size(), sent);
    });
}

#[test]
fn the_popularity_nodes() {
    for_many(|any| {
        let (router, region, incarnation, list_length) =
            (any.name(), any.name(), any.number(), any.number());
        let registration =
            Registration { router, incarnation, region, list_length, unit: Unit::Bytes };
        assert_size(
            Query::Register(registration.clone()).wire_size(),
            v1::SessionRequest::from(registration),
        );

        let counts = any.list(|any| Count {
            sid: any.sid(),
            count: any.number() as u32,
            size: any.maybe(Any::number),
            location: any.maybe(|any| any.name().into()),
        });
        let report = Report { sequence: any.number(), counts };
        assert_size(Query::Report(report.clone()).wire_size(), v1::SessionRequest::from(report));

        let terms = Terms { period: any.time(), gamma: any.real() };
        let message = Some(session_response::Message::Terms(terms.into()));
        assert_size(Notice::Registered(terms).wire_size(), v1::SessionResponse { message });

        let entries =
            any.list(|any| Ranked { sid: any.sid(), value: any.real(), size: any.number() });
        let ranking =
            Ranking { epoch: any.number(), lifetime: any.time(), entries: entries.into() };
        let message = Some(session_response::Message::Ranking((&ranking).into()));
        assert_size(Notice::Ranking(ranking).wire_size(), v1::SessionResponse { message });
    });
}

#[test]
fn the_css_services() {
    for_many(|any| {
        let hops = any.list(|any| Hop { idle_ports: any.number() as u32, free: any.number() });
        let path = Path { size: any.number(), distance: any.number() as u32, hops };
        let sent = v1::SummarizeRequest::packed(&path);
        let parameters = Parameters { beta: any.real(), gamma: any.real(), time_unit: any.time() };
        let (summary, mut answer) = (parameters.summarize(&path), sent.answer(parameters).unwrap());
        // The empty path that opens a stream has had these.
        (answer.takes_packed, answer.parameters) = (false, None);
        assert_size(Query::Summarize { ticket: 1, path }.wire_size(), sent);
        assert_size(Notice::Summary { ticket: 1, summary }.wire_size(), answer);
    });
}

#[test]
fn the_planners() {
    for_many(|any| {
        let rejection = any.maybe(|any| Rejection { version: any.number(), reason: any.name() });
        let standing =
            Standing { router: any.name(), offer: any.number(), version: any.number(), rejection };
        assert_size(
            Query::Stand(standing.clone()).wire_size(),
            v1::FollowRequest::from(standing.clone()),
        );

        let mut status = Status::from(standing);
        (status.takes_changes, status.price, status.lookups) =
            (any.0.random(), any.real() as f32, any.number());
        status.digest = any.maybe(|any| CacheDigest::of(any.list(Any::number).into_iter()));
        status.down = any.list(|any| Port(any.number() as u32));
        status.tolls = any.list(|any| (Port(any.number() as u32), any.0.random_range(0..64)));
        assert_size(Query::Status(status.clone()).wire_size(), v1::FollowRequest::from(status));

        let copies = any.list(|any| PlannedCopy {
            sid: any.sid(),
            size: any.number(),
            saving: any.real() as f32,
        });
        let mut change = PlanChange::default();
        (change.base, change.version, change.removed) =
            (any.number(), any.number(), any.list(Any::number));
        change.added.clone_from(&copies);
        change.detours =
            any.list(|any| (any.0.random(), any.maybe(|any| RouterId(any.number() as u32 / 2))));
        let update = Update::Change(change);
        assert_size(Notice::from(update.clone()).wire_size(), v1::FollowResponse::from(&update));

        let detours = any.list(|any| Detours { router: any.name(), sids: any.list(Any::sid) });
        let plan = Plan { version: any.number(), copies, detours, exclusive: any.0.random() };
        let message = Some(follow_response::Message::Plan((&plan).into()));
        assert_size(Notice::Plan(plan).wire_size(), v1::FollowResponse { message });
    });
}
