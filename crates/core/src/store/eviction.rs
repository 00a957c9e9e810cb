//! What an eviction policy implements.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Future, Stored, Unit};
use crate::packet::Key;
use crate::settings::{InvalidSetting, to_table};
use crate::{Random, Time};

/// Decides which copy a full store gives up. Each store has its own instance.
///
/// A policy knows a copy from [`on_insert`](Self::on_insert) to [`on_remove`](Self::on_remove). It
/// does not know one that a strategy has committed, so that copy cannot be evicted.
pub trait EvictionPolicy: Send + 'static {
    /// A copy was stored, or its commitment ended.
    fn on_insert(&mut self, slot: Slot, copy: &Stored);

    /// A copy served a request.
    fn on_hit(&mut self, slot: Slot, copy: &Stored);

    /// A copy left the store, as a victim or otherwise, or was committed.
    fn on_remove(&mut self, slot: Slot, copy: &Stored);

    /// The copy to evict. This is asked only while the policy knows one, and the store panics
    /// unless the answer is one of those.
    fn victim(&mut self) -> Option<Slot>;

    /// As [`victim`](Self::victim), for a policy that also looks at the copy that needs the room.
    #[expect(unused_variables, reason = "the default ignores what overrides will use")]
    fn victim_for(&mut self, incoming: &Key) -> Option<Slot> {
        self.victim()
    }

    /// A request is about to look for `key`, whether or not there is a copy.
    #[expect(unused_variables, reason = "the default ignores what overrides will use")]
    fn on_lookup(&mut self, key: &Key, now: Time) {}
}

/// A copy's place in its store. Places are numbered from 0 and used again, so they can index a `Vec`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u32);

impl Slot {
    /// The number, for indexing.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A policy's table in a scenario file, `[cache.NAME]`, from which each store's instance is built.
/// Derive it with `#[serde(default, deny_unknown_fields)]`.
pub trait PolicySettings: Default + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// The name that `cache.policy` takes.
    const NAME: &'static str;

    /// Whether it needs [`PolicyContext::future`]. It then runs only in a simulation of one cache.
    const NEEDS_FUTURE: bool = false;

    /// One store's instance.
    fn build(&self, cx: PolicyContext) -> impl EvictionPolicy;

    /// Refuses values that make no sense.
    fn check(&self) -> Result<(), InvalidSetting> {
        Ok(())
    }
}

/// What a policy is told of its store.
#[derive(Debug)]
#[non_exhaustive]
pub struct PolicyContext {
    /// The name of the router that has the store, or `vehicle` and its number.
    pub owner: String,
    /// What the capacity counts.
    pub unit: Unit,
    /// The most that the store holds.
    pub capacity: u64,
    /// A random source for this store alone, which follows from the scenario's seed.
    pub random: Random,
    /// Every request of the run, if the policy has [`PolicySettings::NEEDS_FUTURE`]; else empty.
    pub future: Arc<Future>,
}

/// A policy with its settings checked, ready to be built for each store.
#[derive(Clone)]
pub struct ConfiguredPolicy {
    name: &'static str,
    settings: Value,
    needs_future: bool,
    future: Arc<Future>,
    build: Arc<dyn Fn(PolicyContext) -> Box<dyn EvictionPolicy> + Send + Sync>,
}

impl ConfiguredPolicy {
    /// Checks `settings`.
    pub fn new<P: PolicySettings>(settings: P) -> Result<Self, InvalidSetting> {
        settings.check()?;
        let table = to_table(&settings)?;
        Ok(Self::dynamic(P::NAME, table, P::NEEDS_FUTURE, move |cx| Box::new(settings.build(cx))))
    }

    /// For a policy whose name and settings are known only at run time.
    #[doc(hidden)]
    pub fn dynamic(
        name: &'static str,
        settings: Value,
        needs_future: bool,
        build: impl Fn(PolicyContext) -> Box<dyn EvictionPolicy> + Send + Sync + 'static,
    ) -> Self {
        Self { name, settings, needs_future, future: Arc::default(), build: Arc::new(build) }
    }

    /// The policy's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Every setting in force, defaults included.
    pub fn settings(&self) -> &Value {
        &self.settings
    }

    #[doc(hidden)]
    pub fn needs_future(&self) -> bool {
        self.needs_future
    }

    #[doc(hidden)]
    pub fn set_future(&mut self, future: Future) {
        self.future = Arc::new(future);
    }

    pub(super) fn build(
        &self,
        owner: &str,
        unit: Unit,
        capacity: u64,
        random: Random,
    ) -> Box<dyn EvictionPolicy> {
        let (owner, future) = (owner.to_owned(), Arc::clone(&self.future));
        (self.build)(PolicyContext { owner, unit, capacity, random, future })
    }
}

impl fmt::Debug for ConfiguredPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.settings)
    }
}
