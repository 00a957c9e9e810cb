//! A program written against release 0.1.0, which uses all that its library exports.
//!
//! It is never edited: if it stops compiling, or [`check`] fails, users' programs break too.
//! Additions must not break it, so it imports nothing by glob and counts no list that may grow.

#![allow(deprecated, reason = "a later release may deprecate what it must still provide")]
#![allow(dead_code, reason = "much of this only has to compile")]

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::num::NonZeroU64;
use std::ops::{Add, Sub};
use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use cacheplane::control::css::{self, Hop, Parameters, Path, Summary};
use cacheplane::control::planner::{
    self, Cost, Detours, Goal, Placement, Plan, PlannedCopy, Planner, Reach, Rejection, Standing,
    UnknownRouter,
};
use cacheplane::control::popularity::{
    self, Count, Popularity, Ranked, Ranking, Registration, Report, Terms,
};
use cacheplane::control::resolver::{
    self, Batch, Change, Digest, Edit, LeaseId, Namespace, Publication, Record, Resolution, Scope,
};
use cacheplane::control::{Notice, Query};
use cacheplane::network::{
    Attachment, ConsumerId, Description, Host, InvalidNetwork, Link, Network, Node, OriginId, Peer,
    Port, Route, RouterId, Transmitter, Wire,
};
use cacheplane::packet::{
    Data, Failure, Field, Fields, Key, LinkState, Packet, Payload, Progress, Purge, Purged,
    Refusal, Request, Version, Word,
};
use cacheplane::router::{Context, Counter};
use cacheplane::store::{Policy, Store, Stored, Unit};
use cacheplane::strategy::{
    self, Admission, Configured, Departure, Detour, InvalidSetting, Needs, Passage, Reply,
    Settings, Source, Strategy,
};
use cacheplane::{InvalidSid, Map, Random, Registry, Set, Sid, Time};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// The command line, which also knows the strategies `every-hook` and `bare`.
pub fn main() -> ExitCode {
    cacheplane::main(registry())
}

/// Panics unless the parts that need no running router behave as 0.1.0 documents.
pub fn check() {
    check_basics();
    check_packets();
    check_network();
    check_strategies();
    check_resolver();
    check_popularity();
    check_css();
    check_planner();
}

fn registry() -> Registry {
    Registry::builtin().with::<EveryHook>().with::<Bare>()
}

/// Has only the required items, so a trait cannot gain another.
#[derive(Default, Serialize, Deserialize)]
struct Bare {}

impl Settings for Bare {
    const NAME: &'static str = "bare";

    fn build(&self) -> impl Strategy {
        Self {}
    }
}

impl Strategy for Bare {
    fn admit(&mut self, _: &mut Context, _: &mut Data, _: &Passage) -> Admission {
        Admission::Store("it keeps everything")
    }
}

/// Overrides all but `Settings::on_vehicles`, whose type has no name outside the library.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct EveryHook {
    /// How many routers next to the consumer keep no copy.
    skip: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Mark(u8);

const MARK: Field<Mark> = Field::new(1);

impl Word for Mark {
    fn to_word(self) -> u64 {
        self.0.into()
    }

    fn from_word(word: u64) -> Self {
        Self(word as u8)
    }
}

impl Settings for EveryHook {
    const NAME: &'static str = "every-hook";
    const ON_ROUTERS: bool = true;

    fn build(&self) -> impl Strategy {
        self.clone()
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(self.skip <= 8, "skip", "at most 8")
    }

    fn needs(&self) -> Needs {
        Needs::default()
    }
}

impl Strategy for EveryHook {
    fn admit(&mut self, _: &mut Context, data: &mut Data, passage: &Passage<'_>) -> Admission {
        let wanted = data.fields.get(MARK).is_some() && passage.position > self.skip;
        Admission::when(wanted, "it is marked", "it is unmarked, or too near")
    }

    fn start(&mut self, _: &mut Context) {}

    fn request_in(&mut self, _: &mut Context, request: &mut Request) {
        request.fields.set(MARK, Mark(1));
    }

    fn looks_up(&self, _: &Context, _: &Request) -> bool {
        true
    }

    fn detour(&mut self, _: &mut Context, _: &Request) -> Option<Detour> {
        None
    }

    fn request_out(&mut self, _: &mut Context, _: &mut Request, _: &mut Departure) {}

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        data.fields.clone_from(&request.fields);
        Reply::Now
    }

    fn data_out(&mut self, _: &mut Context, _: &mut Data, _: Port) {}

    fn failed(&mut self, _: &mut Context, _: &Key, _: Failure) {}

    fn notice(&mut self, _: &mut Context, _: Notice) {}

    fn timer(&mut self, _: &mut Context) {}

    fn policy(&self) -> Option<Policy> {
        Some(Policy::Fifo)
    }

    fn prefers_longest_path(&self) -> bool {
        true
    }
}

/// Stands for a value in the `pin_` functions, which are compiled but never called.
fn any<T>() -> T {
    unreachable!()
}

fn yields<T>(_: impl Iterator<Item = T>) {}

fn yields_exactly<T>(_: impl ExactSizeIterator<Item = T>) {}

/// Pins the types of a module's or a type's constants and functions.
macro_rules! items {
    ($owner:ident { $($name:ident: $type:ty;)* }) => {
        $(let _: $type = $owner::$name;)*
    };
}

/// Takes structs apart without `..` and builds them by literals, so they cannot gain a field.
macro_rules! closed_structs {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {$({
        let $name { $($field),* } = any();
        $(let $field: $type = $field;)*
        let _ = $name { $($field),* };
    })*};
}

/// Pins the fields of structs that may gain more.
macro_rules! open_structs {
    ($($owner:ty { $($field:ident: $type:ty),* })*) => {
        $($(let _: $type = any::<$owner>().$field;)*)*
    };
}

/// Builds and matches each variant. Only an enum that is followed by `else _` may gain more.
macro_rules! enums {
    ($($owner:ty {
        $($variant:ident $(($($part:ty),*))? $({ $($field:ident: $type:ty),* })?),*
    } $(else $rest:tt)?;)*) => {$({
        type Enum = $owner;
        $(let _: Enum = Enum::$variant
            $(($(any::<$part>()),*))?
            $({ $($field: any::<$type>()),* })?;)*
        match any::<Enum>() {
            $(Enum::$variant { .. } => {})*
            $($rest => {})?
        }
    })*};
}

/// Requires the bounds in brackets of each type that follows them.
macro_rules! impls {
    ($([$($bounds:tt)*] $($type:ty),*;)*) => {$({
        fn has<T: $($bounds)*>() {}
        $(has::<$type>();)*
    })*};
}

fn pin_basics(sid: &Sid) {
    items! { cacheplane { main: fn(Registry) -> ExitCode; } }
    items! { Sid {
        MAX_BYTES: usize;
        new: fn(&str) -> Result<Sid, InvalidSid>;
        as_str: fn(&Sid) -> &str;
        fixed_hash: fn(&Sid) -> u64;
        is_under: fn(&Sid, &str) -> bool;
    } }
    yields::<&str>(sid.prefixes());
    enums! { InvalidSid { Empty, TooLong(usize) } else _; }
    items! { Time {
        ZERO: Time;
        NEVER: Time;
        from_nanos: fn(u64) -> Time;
        as_nanos: fn(Time) -> u64;
        as_secs_f64: fn(Time) -> f64;
    } }
    const _: u64 = Time::from_nanos(1).as_nanos();
    items! { Random { new: fn(u128) -> Random; advance: fn(&mut Random, u128); } }
}

fn pin_packet(fields: &Fields) {
    closed_structs! {
        Key { sid: Sid, version: u64, chunk: u32 }
        Progress { leg: u32, distance: u32 }
        LinkState { router: RouterId, sequence: u64, down: Vec<Port> }
        Purge { id: u64, name: Sid, scope: Scope }
        Purged { id: u64, copies: u64, routers: u32 }
        Version { timestamp: u64, freshness: NonZeroU64 }
    }
    open_structs! {
        Request {
            key: Key, token: u64, location: Option<OriginId>, size: Option<u64>,
            digest: Option<Arc<Digest>>, detour: Option<RouterId>, progress: Progress, hops: u32,
            warmup: bool, envelope: Option<Arc<Bytes>>, fields: Fields
        }
        Data {
            key: Key, token: u64, payload: Payload, cache: Option<RouterId>, hops: u32,
            aggregated: bool, transient: bool, evictions: u32, fields: Fields
        }
        Refusal { key: Key, token: u64, failure: Failure }
    }
    enums! {
        Packet {
            Request(Box<Request>), Data(Box<Data>), Refusal(Box<Refusal>),
            LinkState(Box<LinkState>), Purge(Box<Purge>), Purged(Box<Purged>)
        };
        Failure { UnknownSid, NoRoute, Timeout, Overload, ResolverDown, Corrupt } else _;
    }
    items! { Packet { wire_size: fn(&Packet) -> u64; refusal: fn(Key, u64, Failure) -> Packet; } }
    items! { Payload {
        simulated: fn(u64) -> Payload;
        size: fn(&Payload) -> u64;
        bytes: fn(&Payload) -> &Bytes;
        with_version: fn(Payload, Option<Version>) -> Payload;
        version: fn(&Payload) -> Option<Version>;
        digest: fn(&Payload) -> Digest;
    } }
    items! { Request {
        MAX_HOPS: u32;
        new: fn(Key, u64) -> Request;
        at_access: fn(&Request) -> bool;
    } }
    items! { Data { new: fn(Key, u64, Payload) -> Data; } }
    items! { Failure {
        ALL: &'static [Failure];
        name: fn(Failure) -> &'static str;
        is_worth_retrying: fn(Failure) -> bool;
    } }
    items! { Purge { covers: fn(&Purge, &Sid) -> bool; } }
    items! { Version { at: fn(u64, Duration) -> Version; covers: fn(Version, u64) -> bool; } }
    // A generic function shows that no bound has been added.
    fn with_any<T, W: Word>(fields: &Fields) {
        items! { Field { new: fn(u32) -> Field<T>; } }
        items! { Fields {
            get: fn(&Fields, Field<W>) -> Option<W>;
            set: fn(&mut Fields, Field<W>, W);
            push: fn(&mut Fields, Field<W>, W);
            remove: fn(&mut Fields, Field<T>);
        } }
        yields::<W>(fields.list(any::<Field<W>>()));
    }
    items! { Fields { MAX: usize; } }
    let _: &[(u32, u64)] = fields.words();
}

fn pin_network(network: &Network) {
    closed_structs! {
        Node { name: String, capacity: u64 }
        Host { name: String, router: RouterId }
        Link { ends: [RouterId; 2], wire: Wire }
        Wire { delay: Duration, bandwidth: Option<u64> }
        Attachment { peer: Peer, wire: Wire }
    }
    // The type of `energy` has no name outside the library, but its members are in reach.
    let Description { unit, routers, links, consumers, origins, access, energy } = any();
    let _: (&Unit, &Vec<Node>, &Vec<Link>) = (&unit, &routers, &links);
    let _: (&Vec<Host>, &Vec<Host>, &Wire) = (&consumers, &origins, &access);
    let _ = Description { unit, routers, links, consumers, origins, access, energy };
    let _: [f64; 3] = [energy.storage_w_per_bit, energy.router_j_per_bit, energy.link_j_per_bit];
    let _: [f64; 2] = [energy.storage_j(0u64), energy.transport_j(0u64, 0u64)];
    fn is_plain(_: impl Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned) {}
    is_plain(energy);

    let (RouterId(a), OriginId(b), ConsumerId(c), Port(d)) = any();
    let _: [u32; 4] = [a, b, c, d];
    let _ = (RouterId(a), OriginId(b), ConsumerId(c), Port(d));
    items! { RouterId { index: fn(RouterId) -> usize; } }
    items! { OriginId { index: fn(OriginId) -> usize; } }
    items! { ConsumerId { index: fn(ConsumerId) -> usize; } }
    items! { Port { index: fn(Port) -> usize; } }
    open_structs! { Route { port: Option<Port>, hops: u32, delay: Duration } }
    enums! { Peer { Router(RouterId, Port), Origin(OriginId), Consumer(ConsumerId) }; }
    items! { Network {
        new: fn(Description) -> Result<Network, InvalidNetwork>;
        description: fn(&Network) -> &Description;
        unit: fn(&Network) -> Unit;
        caches: fn(&Network) -> &[RouterId];
        router: fn(&Network, RouterId) -> &Node;
        router_named: fn(&Network, &str) -> Option<RouterId>;
        origin_named: fn(&Network, &str) -> Option<OriginId>;
        origin_at: fn(&Network, OriginId) -> (RouterId, Port);
        consumer_at: fn(&Network, ConsumerId) -> (RouterId, Port);
        ports: fn(&Network, RouterId) -> &[Attachment];
        neighbour: fn(&Network, RouterId, Port) -> Option<RouterId>;
        peer_name: fn(&Network, RouterId, Port) -> &str;
        port_to: fn(&Network, RouterId, RouterId) -> Option<Port>;
        route: fn(&Network, RouterId, RouterId) -> Option<Route>;
        betweenness: fn(&Network, RouterId) -> f64;
    } }
    // This iterator does not borrow the network, so a loop over it may use a `&mut Context`.
    let _ = |owned: Network| yields_exactly::<RouterId>((owned.routers(), drop(owned)).0);
    yields::<(Port, RouterId)>(network.neighbours(RouterId(0)));
    yields::<RouterId>(network.path(RouterId(0), RouterId(0)));
    items! { Transmitter {
        new: fn(Wire) -> Transmitter;
        backlog: fn(&Transmitter, Time) -> Duration;
        idle_at: fn(&Transmitter) -> Time;
        send: fn(&mut Transmitter, Time, u64) -> Time;
    } }
}

fn pin_store(store: &Store) {
    open_structs! {
        Stored { key: Key, payload: Payload, hits: u64, committed_until: Option<Time> }
    }
    enums! {
        Unit { Objects, Bytes };
        Policy { Lru, Fifo, Lfu, Sieve, S3fifo } else _;
    }
    items! { Unit { weight: fn(Unit, u64) -> u64; } }
    items! { Policy { ALL: &'static [Policy]; } }
    items! { Store {
        unit: fn(&Store) -> Unit;
        capacity: fn(&Store) -> u64;
        used: fn(&Store) -> u64;
        free: fn(&Store) -> u64;
        get: for<'a> fn(&'a Store, &Key) -> Option<&'a Stored>;
    } }
    yields_exactly::<&Stored>(store.copies());
}

fn pin_router(cx: &mut Context, data: &Data, line: String) {
    items! { Context {
        now: fn(&Context) -> Time;
        router: fn(&Context) -> RouterId;
        network: fn(&Context) -> &Network;
        store: fn(&Context) -> &Store;
        random: fn(&mut Context) -> &mut Random;
        region: fn(&Context) -> Option<&str>;
        incarnation: fn(&Context) -> u64;
        route: fn(&mut Context, RouterId) -> Option<Route>;
        route_to_origin: fn(&mut Context, OriginId) -> Option<Route>;
        real_time: fn(&Context, Duration) -> Duration;
        chance: fn(&mut Context, f64) -> Admission;
        evict: fn(&mut Context, &Key) -> bool;
        commit: fn(&mut Context, &Key, Duration);
        uncommit: fn(&mut Context, &Key);
        discard: fn(&mut Context, &Key);
        ask: fn(&mut Context, Query);
        wake_at: fn(&mut Context, Time);
        release: fn(&mut Context, u64, Fields);
        count: fn(&mut Context, Counter);
    } }
    // These closures borrow, and are no more than `FnMut` and `FnOnce`.
    let mut evicted = Vec::new();
    let () = cx.make_room(data, |copy: &Stored| evicted.push(copy.key.clone()));
    let () = cx.explain(|| line + data.key.sid.as_str());
    enums! {
        Counter {
            ConsumerRequests, Addressed, UncachedHops, Hits, Misses, Aggregated, Forwarded,
            OriginRequests, Refused, Admissions, Evictions, DataBytes, DeliveredBytes,
            DeliveredByteHops, UncachedByteHops, StoredByteSeconds, ForecastsUsed, DiscoveryHits,
            DiscoveryMisses, PlansApplied, PlansRejected, Unsolicited, Corrupt, ResolverFallbacks,
            PopularityFallbacks, CssFallbacks
        } else _;
    }
    items! { Counter {
        ALL: &'static [Counter];
        name: fn(Counter) -> &'static str;
        help: fn(Counter) -> &'static str;
    } }
}

fn pin_strategy<S: Settings>(passage: &Passage, registry: &strategy::Registry, settings: &S) {
    open_structs! {
        Passage<'_> { from: Port, to: Port, position: u32, since: Time }
        Departure { waiting_ports: u32, reserve: u64 }
        InvalidSetting { key: String, cause: String }
        Needs {
            popularity: Option<Terms>, sensors: Option<String>, css: Option<Parameters>,
            planner: Option<Goal>, plan: Option<PathBuf>, versions: bool
        }
    }
    enums! {
        Admission {
            Skip(&'static str), Store(&'static str), Commit(Duration, &'static str)
        } else _;
        Source { Origin, Store, Fork } else _;
        Reply { Now, Hold(u64) } else _;
    }
    yields::<&Request>(passage.joined());
    items! { Admission { when: fn(bool, &'static str, &'static str) -> Admission; } }
    items! { Detour { to: fn(RouterId) -> Detour; by: fn(Detour, Port, u32) -> Detour; } }
    items! { InvalidSetting { unless: fn(bool, &str, &str) -> Result<(), InvalidSetting>; } }
    items! { Configured {
        new: fn(S) -> Result<Configured, InvalidSetting>;
        name: fn(&Configured) -> &'static str;
        settings: fn(&Configured) -> &Value;
        needs: fn(&Configured) -> &Needs;
        build: fn(&Configured) -> Box<dyn Strategy>;
    } }
    let _: fn(Registry) -> Registry = Registry::with::<S>;
    items! { Registry { builtin: fn() -> Registry; } }
    let _: Option<Result<Configured, InvalidSetting>> = registry.configure("", &Value::Null);
    yields::<&'static str>(registry.all_names());
    yields::<&'static str>(registry.names());
    yields::<&'static str>(registry.vehicle_names());
    fn is_comparable<T: Clone + Debug + PartialEq>(_: Option<&T>, _: Option<T>) {}
    is_comparable(any::<Configured>().on_vehicles(), settings.on_vehicles());
    // Generic code may count on the supertraits.
    impls! { [Default + Serialize + DeserializeOwned + Send + Sync + 'static] S; }
    fn with_any<T: Strategy>() {
        impls! { [Send + 'static] T, Box<dyn Strategy>; }
    }
}

fn pin_control() {
    enums! {
        Query {
            Resolve(Sid), Register(Registration), Report(Report),
            Summarize { ticket: u64, path: Path }, Stand(Standing)
        } else _;
        Notice {
            Resolved(Resolution), Unresolved(Sid), Changed(Change), WatchRestarted(u64),
            Registered(Terms), Ranking(Ranking), Summary { ticket: u64, summary: Summary },
            Plan(Plan)
        } else _;
    }
}

fn pin_css() {
    items! { css { MAX_PATH: usize; } }
    closed_structs! {
        Parameters { beta: f64, gamma: f64, time_unit: Duration }
        Path { size: u64, distance: u32, hops: Vec<Hop> }
        Hop { idle_ports: u32, free: u64 }
        Summary { commitments: Vec<Duration>, parameters: Parameters }
    }
    items! { Parameters { summarize: fn(Parameters, &Path) -> Summary; } }
}

fn pin_planner() {
    items! { planner { MAX_PLAN_ENTRIES: usize; MAX_VERSION: u64; } }
    let _: BTreeMap<String, Vec<Sid>> = any::<Placement>();
    let UnknownRouter(name) = UnknownRouter(any::<String>());
    let _: String = name;
    closed_structs! {
        Standing { router: String, offer: u64, version: u64, rejection: Option<Rejection> }
        Rejection { version: u64, reason: String }
        Plan { version: u64, copies: Vec<PlannedCopy>, detours: Vec<Detours>, exclusive: bool }
        PlannedCopy { sid: Sid, size: u64, saving: f32 }
        Detours { router: String, sids: Vec<Sid> }
    }
    open_structs! { Goal { period: Duration, reach: Reach, cost: Cost } }
    enums! {
        Reach { Nearest, Path } else _;
        Cost { Hops, Delay } else _;
    }
    items! { Planner {
        new: fn(Arc<Network>, Goal) -> Planner;
        fix: fn(&mut Planner, &Placement) -> Result<(), UnknownRouter>;
        goal: fn(&Planner) -> Goal;
        network: fn(&Planner) -> &Arc<Network>;
        router_named: fn(&Planner, &str) -> Result<RouterId, UnknownRouter>;
        version: fn(&Planner) -> u64;
        objects: fn(&Planner) -> usize;
        placement: fn(&Planner) -> Placement;
        hear: fn(&mut Planner, RouterId, &Standing);
        leave: fn(&mut Planner, RouterId);
        count: fn(&mut Planner, RouterId, &[Count]);
        end_period: fn(&mut Planner);
        plan: fn(&mut Planner) -> bool;
        take_plans: fn(&mut Planner) -> Vec<(RouterId, Plan)>;
    } }
}

fn pin_popularity(node: &mut Popularity) {
    use popularity::{Limits, Refused};
    items! { popularity { MAX_REPORT: usize; MAX_RANKING_BYTES: usize; } }
    closed_structs! {
        Terms { period: Duration, gamma: f64 }
        Registration {
            router: String, incarnation: u64, region: String, list_length: u64, unit: Unit
        }
        Report { sequence: u64, counts: Vec<Count> }
        Count { sid: Sid, count: u32, size: Option<u64>, location: Option<Arc<str>> }
        Ranking { epoch: u64, lifetime: Duration, entries: Arc<[Ranked]> }
        Ranked { sid: Sid, value: f64, size: u64 }
    }
    open_structs! { Limits { sids: usize, regions: usize, routers: usize, idle_periods: u64 } }
    enums! { Refused { TooManyRegions(usize), TooManyRouters(usize), NotRegistered } else _; }
    items! { Terms { lifetime: fn(Terms) -> Duration; } }
    items! { Count { new: fn(Sid, u32) -> Count; } }
    items! { Popularity {
        new: fn(Terms, Limits) -> Popularity;
        terms: fn(&Popularity) -> Terms;
        epoch: fn(&Popularity) -> u64;
        register: fn(&mut Popularity, &Registration) -> Result<Terms, Refused>;
        leave: fn(&mut Popularity, &str);
        report: fn(&mut Popularity, &str, &Report) -> Result<bool, Refused>;
        top: fn(&Popularity, &str, usize) -> Option<Vec<Ranked>>;
    } }
    let _: Vec<(Arc<str>, Ranking)> = node.end_period();
    yields::<(&str, usize)>(node.regions());
}

fn pin_resolver(namespace: &Namespace, record: &Record) {
    use resolver::{Key, Limits, Refused};
    items! { resolver { MAX_BATCH: usize; MAX_LOCATIONS: usize; } }
    let _: ([u8; 32], NonZeroU64) = any::<(Digest, LeaseId)>();
    closed_structs! {
        Record {
            name: Sid, scope: Scope, locations: Vec<Arc<str>>, size: Option<u64>,
            digest: Option<Digest>
        }
        Resolution { sid: Sid, record: Option<Record>, covers_all: bool, revision: u64 }
        Change { revision: u64, name: Sid, scope: Scope, record: Option<Record> }
        Key { name: Sid, scope: Scope, location: Arc<str> }
        Publication { key: Key, size: Option<u64>, digest: Option<Digest>, lease: Option<LeaseId> }
    }
    open_structs! { Limits { publications: usize, leases: usize, changes: usize } }
    enums! {
        Scope { Exact, Prefix };
        Edit { Publish(Publication), Withdraw(Key), Lease(LeaseId, Duration), EndLease(LeaseId) };
        Refused {
            UnknownLease(LeaseId), TooManyLocations(Sid), TooManyPublications(usize),
            TooManyLeases(usize)
        } else _;
    }
    yields::<Publication>(record.publications());
    items! { Batch { admit: fn(&mut Batch, &Namespace, &[Edit]) -> Result<(), Refused>; } }
    items! { Namespace {
        new: fn(Limits) -> Namespace;
        revision: fn(&Namespace) -> u64;
        records: fn(&Namespace) -> usize;
        leases: fn(&Namespace) -> usize;
        resolve: fn(&Namespace, &Sid) -> Resolution;
        holds: fn(&Namespace, &Key) -> bool;
        lease_ttl: fn(&Namespace, LeaseId) -> Option<Duration>;
        write: fn(&mut Namespace, Vec<Edit>, Time) -> Result<u64, Refused>;
        apply: fn(&mut Namespace, u64, Vec<Edit>, Time);
        extend_leases: fn(&mut Namespace, Time);
        restore: fn(&mut Namespace, Edit, u64);
        resume_at: fn(&mut Namespace, u64);
    } }
    yields::<Resolution>(namespace.resolve_all(any::<Vec<Sid>>()));
    yields::<Record>(namespace.list(record.name.as_str(), record.name.as_str()));
    yields::<(&Arc<str>, LeaseId)>(namespace.leased(&record.name, Scope::Exact));
    let _: Option<()> = namespace.changes_after(0u64).map(yields::<&Change>);
    yields::<Edit>(namespace.expired(Time::ZERO));
}

fn pin_traits() {
    /// What nearly every type here is.
    trait Plain: Clone + Debug + Send + Sync + Unpin + 'static {}
    impl<T: Clone + Debug + Send + Sync + Unpin + 'static> Plain for T {}
    impls! {
        [Plain + Copy + Ord + Hash] Time, RouterId, OriginId, ConsumerId, Port, Failure, Scope;
        [Plain + Copy + Eq + Hash] Counter;
        [Plain + Copy + Eq] Progress, Purged, Version, Peer, Route, Unit, Policy, Admission, Detour,
            Source, Reply, Hop, Goal, Reach, Cost, popularity::Limits, popularity::Refused,
            resolver::Limits;
        [Plain + Copy + PartialEq] Link, Wire, Attachment, Parameters, Terms;
        [Plain + Copy] Field<u64>, Field<Mark>;
        [Plain + Ord + Hash] Sid, Key;
        [Plain + Eq + Hash] resolver::Key;
        [Plain + Eq] Random, Map<Sid, u64>, Set<Sid>, Payload, Refusal, LinkState, Purge, Fields,
            Path, Standing, Rejection, Detours, Registration, Report, Count, Record, Resolution,
            Change, Publication, Edit;
        [Plain + Eq + Error] InvalidSid, InvalidNetwork, InvalidSetting, UnknownRouter,
            popularity::Refused, resolver::Refused;
        [Plain + PartialEq] Packet, Request, Data, Description, Node, Host, Needs, Query, Notice,
            Summary, Plan, PlannedCopy, Ranking, Ranked;
        [Plain] Transmitter, Configured, Registry;
        [Debug + Send + Sync + Unpin] Network, Stored, Departure;
        [Send + Sync + Unpin] Passage<'_>, Planner, Popularity, Namespace, Batch;
        [Send + Unpin] Context, Store;
        [Default] Time, Map<Sid, u64>, Set<Sid>, Fields, Description, Wire, Unit, Policy, Needs,
            Parameters, Goal, Plan, Terms, popularity::Limits, resolver::Limits, Namespace, Batch;
        [Serialize + DeserializeOwned] Failure, RouterId, OriginId, ConsumerId, Port, Description,
            Node, Host, Link, Wire, Unit, Policy, Parameters, Reach, Cost, Terms;
        [Display] Sid, Failure;
        [Word] u64, u32, bool, f64, Duration, RouterId;
        [FromStr<Err = InvalidSid>] Sid;
        [From<Sid>] Key;
        [From<Bytes>] Payload;
        [FromIterator<(u32, u64)>] Fields;
        [FromIterator<Record>] Namespace;
        [Add<Duration, Output = Time> + Sub<Duration, Output = Time>] Time;
        [Sub<Time, Output = Duration>] Time;
    }
}

const SECOND: Duration = Duration::from_secs(1);

fn sid(name: &str) -> Sid {
    name.parse().unwrap()
}

/// A consumer, the routers `a` and `b`, and an origin, in a line.
fn line() -> Description {
    let wire = Wire { delay: SECOND, bandwidth: None };
    Description {
        unit: Unit::Objects,
        routers: vec![
            Node { name: "a".into(), capacity: 1 },
            Node { name: "b".into(), capacity: 0 },
        ],
        links: vec![Link { ends: [RouterId(0), RouterId(1)], wire }],
        consumers: vec![Host { name: "consumer".into(), router: RouterId(0) }],
        origins: vec![Host { name: "origin".into(), router: RouterId(1) }],
        access: wire,
        energy: Default::default(),
    }
}

fn check_basics() {
    assert_eq!(Sid::new(""), Err(InvalidSid::Empty));
    let long = "x".repeat(Sid::MAX_BYTES + 1);
    assert_eq!(Sid::new(&long), Err(InvalidSid::TooLong(long.len())));
    assert_eq!(sid("/a/bc").prefixes().collect::<Vec<_>>(), ["/a/bc", "/a", "/"]);
    assert!(sid("/a/bc").is_under("/a") && !sid("/a/bc").is_under("/a/b"));
    assert!(sid("/a") < sid("/b") && sid("/a").to_string() == "/a");
    assert_eq!(sid("a").fixed_hash(), 0xe6c6_32b6_1e96_4e1f);

    assert_eq!((Time::ZERO + SECOND).as_nanos(), 1_000_000_000);
    assert_eq!((Time::NEVER + SECOND, Time::ZERO - SECOND), (Time::NEVER, Time::ZERO));
    assert_eq!(Time::ZERO - Time::NEVER, Duration::ZERO);

    let mut counts: Map<Sid, u32> = Map::default();
    *counts.entry(sid("/a")).or_default() += 1;
    let seen: Set<Sid> = counts.keys().cloned().collect();
    assert!(counts[&sid("/a")] == 1 && seen.contains(&sid("/a")));
    assert_eq!((Unit::Objects.weight(9), Unit::Bytes.weight(9), Unit::Bytes.weight(0)), (1, 9, 1));
    assert_eq!((Policy::default(), json!(Policy::S3fifo)), (Policy::Lru, json!("s3fifo")));
    assert!(Counter::ALL.contains(&Counter::Hits) && Counter::Hits.name() == "hits");
}

fn check_packets() {
    let key = Key::from(sid("/a"));
    assert_eq!(key, Key { sid: sid("/a"), version: 0, chunk: 0 });
    let mut request = Request::new(key.clone(), 7);
    assert!(request.at_access());
    request.fields.push(MARK, Mark(1));
    request.fields.push(MARK, Mark(2));
    request.fields.set(MARK, Mark(3));
    assert_eq!(request.fields.list(MARK).collect::<Vec<_>>(), [Mark(3), Mark(2)]);
    assert_eq!(request.fields.words(), [(1, 3), (1, 2)]);
    request.fields.remove(MARK);
    assert_eq!(request.fields.get(MARK), None);

    let data = Data::new(key, 7, Bytes::from_static(b"abc").into());
    assert_eq!((data.cache, data.payload.size()), (None, 3));
    assert_eq!(data.payload.digest()[..4], [0xba, 0x78, 0x16, 0xbf]);
    assert!(Payload::simulated(3).bytes().is_empty());
    let version = Version::at(27, Duration::from_nanos(10));
    assert_eq!([19, 20, 29, 30].map(|at| version.covers(at)), [false, true, true, false]);
    assert_eq!(data.payload.with_version(Some(version)).version(), Some(version));
    assert!(Purge { id: 1, name: sid("/a"), scope: Scope::Prefix }.covers(&sid("/a/b")));
    assert_eq!(Failure::UnknownSid.name(), "unknown_sid");
    assert!(Failure::Timeout.is_worth_retrying() && !Failure::Overload.is_worth_retrying());
}

fn check_network() {
    assert_eq!(serde_json::from_value::<Description>(json!(line())).unwrap(), line());
    assert!(Network::new(Description { routers: Vec::new(), ..line() }).is_err());
    let (network, a, b) = (Network::new(line()).unwrap(), RouterId(0), RouterId(1));
    assert_eq!((network.router_named("b"), network.caches()), (Some(b), &[a][..]));
    assert_eq!(network.origin_at(OriginId(0)), (b, Port(1)));
    assert_eq!(network.path(a, b).collect::<Vec<_>>(), [a, b]);
    let Route { port, hops, delay, .. } = network.route(a, b).unwrap();
    assert_eq!((port, hops, delay), (Some(Port(0)), 1, SECOND));

    let mut link = Transmitter::new(Wire { delay: SECOND, bandwidth: Some(8000) });
    assert_eq!(link.send(Time::ZERO, 1000), Time::ZERO + 2 * SECOND);
    assert_eq!(link.backlog(Time::ZERO), SECOND);
}

fn check_strategies() {
    let registry = registry();
    let configure = |name: &str, table: Value| registry.configure(name, &table);
    assert!(registry.all_names().any(|name| name == "every-hook"));
    assert!(registry.names().any(|name| name == "bare"));
    assert!(registry.vehicle_names().all(|name| name != "bare"));
    assert!(configure("lce", json!({})).unwrap().unwrap().on_vehicles().is_some());
    assert!(configure("no-such-strategy", json!({})).is_none());

    let refusal = configure("every-hook", json!({ "skip": 9 })).unwrap().unwrap_err();
    assert_eq!((&*refusal.key, &*refusal.cause), ("skip", "must be at most 8"));
    let every_hook = configure("every-hook", json!({})).unwrap().unwrap();
    assert_eq!((every_hook.name(), every_hook.settings()), ("every-hook", &json!({ "skip": 0 })));
    assert_eq!(every_hook.build().policy(), Some(Policy::Fifo));
    let bare = Configured::new(Bare {}).unwrap();
    assert_eq!((bare.needs(), bare.build().policy()), (&Needs::default(), None));
    assert!(!bare.build().prefers_longest_path());
    assert_eq!(Admission::when(false, "yes", "no"), Admission::Skip("no"));
}

fn check_resolver() {
    let (mut namespace, lease) = (Namespace::default(), LeaseId::MIN);
    let key = resolver::Key { name: sid("/a"), scope: Scope::Prefix, location: "origin".into() };
    let publication =
        Publication { key: key.clone(), size: None, digest: None, lease: Some(lease) };
    let publish = Edit::Publish(publication);
    let refused = namespace.write(vec![publish.clone()], Time::ZERO);
    assert_eq!(refused, Err(resolver::Refused::UnknownLease(lease)));
    assert_eq!(namespace.write(vec![Edit::Lease(lease, SECOND), publish], Time::ZERO), Ok(1));
    let resolution = namespace.resolve(&sid("/a/b"));
    assert!(resolution.covers_all && resolution.record.unwrap().name == sid("/a"));
    assert_eq!(namespace.changes_after(0).unwrap().count(), 1);

    let later = Time::ZERO + 2 * SECOND;
    assert!(namespace.holds(&key) && namespace.expired(Time::ZERO).next().is_none());
    assert_eq!(namespace.write(namespace.expired(later).collect(), later), Ok(2));
    assert_eq!((namespace.records(), namespace.leases()), (0, 0));
}

fn check_popularity() {
    let mut node = Popularity::new(Terms::default(), popularity::Limits::default());
    let counts = vec![Count::new(sid("/rare"), 1), Count::new(sid("/popular"), 5)];
    let report = Report { sequence: 1, counts };
    assert_eq!(node.report("a", &report), Err(popularity::Refused::NotRegistered));
    let (router, region, unit) = ("a".into(), "north".into(), Unit::Objects);
    let registration = Registration { router, incarnation: 1, region, list_length: 1, unit };
    assert_eq!(node.register(&registration), Ok(Terms::default()));
    assert_eq!([node.report("a", &report), node.report("a", &report)], [Ok(true), Ok(false)]);
    let (router, ranking) = node.end_period().remove(0);
    assert_eq!((&*router, node.epoch(), ranking.entries.len()), ("a", 1, 1));
    assert_eq!(ranking.entries[0].sid, sid("/popular"));
}

fn check_css() {
    let parameters = Parameters { beta: 1.0, gamma: 0.0, time_unit: SECOND };
    let hops = vec![Hop { idle_ports: 1, free: 0 }, Hop { idle_ports: 1, free: 1 }];
    let summary = parameters.summarize(&Path { size: 1, distance: 1, hops });
    assert_eq!(summary.commitments, [Duration::ZERO, 2 * SECOND]);
}

fn check_planner() {
    let mut planner = Planner::new(Arc::new(Network::new(line()).unwrap()), Goal::default());
    assert_eq!(planner.router_named("c"), Err(UnknownRouter("c".into())));
    planner.fix(&Placement::from([("a".into(), vec![sid("/a")])])).unwrap();
    assert_eq!(planner.placement()["a"], [sid("/a")]);
    let standing = Standing { router: "a".into(), offer: 1, version: 0, rejection: None };
    planner.hear(RouterId(0), &standing);
    let (router, plan) = planner.take_plans().remove(0);
    assert!(router == RouterId(0) && plan.exclusive && plan.version > 0);
    assert_eq!(plan.copies[0].sid, sid("/a"));
}
