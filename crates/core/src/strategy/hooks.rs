//! The steps of a router's pipeline at which a strategy has a say.

use std::time::Duration;

use crate::Time;
use crate::control::Notice;
use crate::network::{Port, RouterId};
use crate::packet::{Data, Failure, Key, Request};
use crate::router::Context;
use crate::store::{Policy, Removal, Stored};

/// Decides where copies are kept. Each router has its own instance.
///
/// A request meets [`request_in`](Self::request_in) and [`looks_up`](Self::looks_up) at each
/// router, and then, unless it hits or joins a pending request, [`detour`](Self::detour) and
/// [`request_out`](Self::request_out). Whoever answers it calls [`reply`](Self::reply). The data
/// meets [`admit`](Self::admit) at each router below, and [`data_out`](Self::data_out) whenever it
/// leaves one.
#[expect(unused_variables, reason = "the defaults ignore what overrides will use")]
pub trait Strategy: Send + 'static {
    /// Data is passing: should this router keep a copy? `data.key` is the key that it would have.
    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission;

    /// The router has started, or `cacheplane set` has given it this instance in place of another.
    /// The store then has copies already, and requests are under way that this one has not seen.
    fn start(&mut self, cx: &mut Context) {}

    /// A request has arrived and has its location. The store has not been looked in yet.
    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {}

    /// Whether to look in this router's store for it.
    fn looks_up(&self, cx: &Context, request: &Request) -> bool {
        true
    }

    /// Whether a request for part of an object goes on as one for all of it, so that this router
    /// can store it. It is asked after a miss, if the object fits in the store.
    fn fetches_whole(&self, cx: &Context, request: &Request) -> bool {
        self.looks_up(cx, request)
    }

    /// A router that the request should visit for its copy. If it finds none there it goes on to
    /// the origin, and this is not asked again.
    fn detour(&mut self, cx: &mut Context, request: &Request) -> Option<Detour> {
        None
    }

    /// The request is about to go upstream.
    fn request_out(&mut self, cx: &mut Context, request: &mut Request, departure: &mut Departure) {}

    /// `request` is being answered. This is the place to carry what it collected over to the data,
    /// for the `request.hops - 1` routers below.
    fn reply(&mut self, cx: &mut Context, request: &Request, data: &mut Data, by: Source) -> Reply {
        Reply::Now
    }

    /// The data is about to leave by `port`.
    fn data_out(&mut self, cx: &mut Context, data: &mut Data, port: Port) {}

    /// A request that this router sent upstream has ended without data.
    fn failed(&mut self, cx: &mut Context, key: &Key, failure: Failure) {}

    /// A copy has left the store. If one of this strategy's hooks removed it, that has returned.
    fn removed(&mut self, cx: &mut Context, copy: &Stored, cause: Removal) {}

    /// A control service said something.
    fn notice(&mut self, cx: &mut Context, notice: Notice) {}

    /// The link on one of this router's ports went down, or came back.
    fn link_changed(&mut self, cx: &mut Context, port: Port, up: bool) {}

    /// The time given to [`Context::wake_at`] has come.
    fn timer(&mut self, cx: &mut Context) {}

    /// A built-in eviction policy to use whatever the scenario says.
    fn policy(&self) -> Option<Policy> {
        None
    }

    /// Whether, of requests that arrive together, the one that has come furthest should go
    /// upstream, instead of the first.
    fn prefers_longest_path(&self) -> bool {
        false
    }
}

/// Whether to keep a copy, and the reason that `sim --explain` shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Admission {
    /// Keep none.
    Skip(&'static str),
    /// Keep one until the eviction policy gives it up.
    Store(&'static str),
    /// Keep one, and let nothing evict it for this long.
    Commit(Duration, &'static str),
}

impl Admission {
    /// Stores if `condition` holds, with the first reason, and skips with the second.
    #[inline]
    pub fn when(condition: bool, why: &'static str, why_not: &'static str) -> Self {
        if condition { Self::Store(why) } else { Self::Skip(why_not) }
    }
}

/// How data is passing through a router.
#[non_exhaustive]
pub struct Passage<'a> {
    /// The port that it came by.
    pub from: Port,
    /// The port of the request that went upstream for it.
    pub to: Port,
    /// This router's distance from that request's consumer: 1 at the access router.
    pub position: u32,
    /// When that request arrived.
    pub since: Time,
    /// The moment that it asked for, if the data has versions.
    pub moment: u64,
    /// It had an envelope, so this version replaces the earlier ones, and demand is for the object.
    pub wants_present: bool,
    pub(crate) joined: &'a [Waiter],
}

/// A request that is kept whole while it waits.
pub(crate) struct Waiter {
    pub port: Port,
    pub request: Box<Request>,
}

impl Passage<'_> {
    /// The other requests that waited here for the same data.
    pub fn joined(&self) -> impl Iterator<Item = &Request> {
        self.joined.iter().map(|waiter| &*waiter.request)
    }
}

/// How a request is leaving a router.
#[derive(Debug)]
#[non_exhaustive]
pub struct Departure {
    /// The number of ports on which requests wait for the answer.
    pub waiting_ports: u32,
    /// Set this to keep that much of the store's free space until the answer comes.
    pub reserve: u64,
}

/// A visit to a router that should hold a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Detour {
    pub(crate) to: RouterId,
    pub(crate) by: Option<(Port, u32)>,
}

impl Detour {
    /// By the route of least delay.
    pub fn to(router: RouterId) -> Self {
        Self { to: router, by: None }
    }

    /// By `port` instead, through which the router is `hops` away.
    #[must_use]
    pub fn by(self, port: Port, hops: u32) -> Self {
        Self { by: Some((port, hops)), ..self }
    }
}

/// What answers a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// An origin. Its router replies on its behalf, and is then the first router below.
    Origin,
    /// This router's store.
    Store,
    /// Data that another request fetched, which this one had joined. It still has the fields that
    /// it was given for the other's path.
    Fork,
}

/// When the data may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply {
    /// At once.
    Now,
    /// When [`Context::release`] is called with this ticket, or else after the router's timeout.
    Hold(u64),
}
