//! `apc`: an object replaces the least popular copy if its own aged request count is higher.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Needs;
use super::aged::Score;
use super::{Admission, InvalidSetting, Passage, Settings, Strategy};
use crate::packet::{Data, Key, Request};
use crate::recent::Recent;
use crate::router::Context;
use crate::store::{Removal, Stored};
use crate::{Map, Set};

/// The most objects without a copy whose counts a router remembers.
const MAX_COUNTED: usize = 1 << 14;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ApcSettings {
    /// The age at which a request counts as half of one.
    #[serde(with = "humantime_serde")]
    half_life: Duration,
}

impl Default for ApcSettings {
    fn default() -> Self {
        Self { half_life: Duration::from_secs(60) }
    }
}

impl Settings for ApcSettings {
    const NAME: &'static str = "apc";

    fn build(&self) -> impl Strategy {
        Apc {
            half_life: self.half_life.as_secs_f64(),
            others: Recent::new(MAX_COUNTED),
            copies: Map::default(),
            ranked: BTreeSet::new(),
            present: Set::default(),
        }
    }

    fn needs(&self) -> Needs {
        Needs { own_eviction: true, ..Needs::default() }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless(!self.half_life.is_zero(), "half_life", "above 0")
    }
}

struct Apc {
    half_life: f64,
    others: Recent<Key, Score>,
    copies: Map<Key, Score>,
    /// The copies, least popular first.
    ranked: BTreeSet<(Score, u64, Key)>,
    /// The copies whose count passes on to their next version.
    present: Set<Key>,
}

impl Apc {
    fn rank(&mut self, key: &Key, score: Score) {
        self.ranked.insert((score, key.sid.fixed_hash(), key.clone()));
        self.copies.insert(key.clone(), score);
    }

    fn unrank(&mut self, key: &Key) -> Option<Score> {
        let (key, score) = self.copies.remove_entry(key)?;
        self.ranked.remove(&(score, key.sid.fixed_hash(), key));
        Some(score)
    }

    /// Goes on counting for an object that has lost its copy.
    fn demote(&mut self, key: Key) {
        if let Some(score) = self.unrank(&key) {
            let key = if self.present.remove(&key) { key.any_version() } else { key };
            self.others.insert(key, score);
        }
    }

    /// The least popular copies that would make room, if `score` beats them all.
    fn victims(&self, cx: &Context, weight: u64, score: Score) -> Option<Vec<Key>> {
        let store = cx.store();
        let mut room = store.capacity() - store.used();
        let mut beaten = self.ranked.iter().take_while(|&&(other, ..)| other < score);
        let mut victims = Vec::new();
        while room < weight {
            let (.., key) = beaten.next()?;
            room += store.get(key).map_or(0, |copy| store.unit().weight(copy.payload.size()));
            victims.push(key.clone());
        }
        Some(victims)
    }
}

impl Strategy for Apc {
    fn start(&mut self, cx: &mut Context) {
        cx.store().copies().for_each(|copy| self.rank(&copy.key, Score::default()));
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        let object = request.envelope.as_ref().map(|_| request.key.any_version());
        let copy = cx.store().get(&request.key).or_else(|| cx.store().get(object.as_ref()?));
        let key = copy.map(|copy| &copy.key).or(object.as_ref()).unwrap_or(&request.key);
        let now = cx.now().as_secs_f64() / self.half_life;
        let before = self.unrank(key).or_else(|| self.others.get_mut(key).copied());
        let score = Score::with_request(before, now);
        match copy {
            Some(_) => self.rank(key, score),
            None => self.others.insert(key.clone(), score),
        }
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        if cx.store().get(&data.key).is_some() {
            return Admission::Skip("it has a copy already");
        }
        let object = passage.wants_present.then(|| data.key.any_version());
        let counted = object.as_ref().unwrap_or(&data.key);
        let score = self.others.get_mut(counted).copied().unwrap_or_default();
        let weight = cx.store().unit().weight(data.payload.size());
        let Some(victims) = self.victims(cx, weight, score) else {
            return Admission::Skip("its copies are more popular");
        };
        for key in victims {
            cx.evict(&key);
            self.demote(key);
        }
        self.others.remove(counted);
        self.present.extend(object.is_some().then(|| data.key.clone()));
        self.rank(&data.key, score);
        Admission::Store("there is room, or it beats the least popular copy")
    }

    fn removed(&mut self, _: &mut Context, copy: &Stored, _: Removal) {
        self.demote(copy.key.clone());
    }
}
