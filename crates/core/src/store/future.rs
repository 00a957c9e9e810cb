//! The requests that a store will get, for a policy that is a yardstick for the others.

use std::time::Duration;

use crate::packet::{Key, Version};
use crate::{Map, Time};

/// Every request of a simulation, warm-up included. Objects are numbered from 0, and each version
/// counts as one.
#[derive(Debug, Default)]
pub struct Future {
    requests: Vec<(Time, u32)>,
    objects: Map<Key, u32>,
    freshness: Option<Duration>,
    timeout: Duration,
}

impl Future {
    /// Without requests. `freshness` is how long each version holds, if there are versions.
    #[doc(hidden)]
    pub fn new(freshness: Option<Duration>, timeout: Duration) -> Self {
        Self { freshness, timeout, ..Self::default() }
    }

    /// Adds the next request. The caller bounds their number.
    #[doc(hidden)]
    pub fn push(&mut self, time: Time, key: &Key) {
        let unused = self.objects.len() as u32;
        let object = *self.objects.entry(self.key_of_copy(key)).or_insert(unused);
        self.requests.push((time, object));
    }

    /// In the order of sending: when each is due, and its object. None is sent before it is due,
    /// but `--serial` sends them later.
    pub fn requests(&self) -> &[(Time, u32)] {
        &self.requests
    }

    /// How many objects are requested.
    pub fn objects(&self) -> usize {
        self.objects.len()
    }

    /// The object that a request or a copy with this key is for.
    pub fn object(&self, key: &Key) -> Option<u32> {
        self.objects.get(&self.key_of_copy(key)).copied()
    }

    /// A request that has not been looked up this long after it was sent never will be.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    fn key_of_copy(&self, key: &Key) -> Key {
        let version = self.freshness.map(|it| Version::at(key.version, it).timestamp);
        Key { version: version.unwrap_or(key.version), ..key.clone() }
    }
}
