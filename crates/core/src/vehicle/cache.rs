//! What a vehicle keeps of the data that passes it.

use serde::{Deserialize, Serialize};

use super::parts::Parts;
use super::popularity::Popularity;
use super::{Config, Kind, Label};
use crate::Sid;
use crate::packet::{Key, Payload};
use crate::settings::InvalidSetting;
use crate::store::Store;

/// How a strategy caches among vehicles. Forwarding is the same for all.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Caching {
    /// `none`
    Nothing,
    /// `lce`, with the scenario's eviction policy.
    Everything,
    /// `cvr`
    Cvr(Cvr),
}

/// `[strategy.cvr]`: caching by popularity and friendship (Wei and Yi).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Cvr {
    /// N: the requests in one period.
    pub period: u32,
    /// The weight of the latest change in a type's count. The one before has the rest.
    pub alpha: f64,
    /// The predicted share from which a type is popular. The default is the mean share.
    pub threshold: Option<f64>,
    /// The popular part's share of the store.
    pub popular_share: f64,
    /// A store answers only requests that a friend made or hands over.
    pub friends_only: bool,
    /// A head asks for backups of popular data.
    pub backup: bool,
}

impl Default for Cvr {
    fn default() -> Self {
        Self {
            period: 20,
            alpha: 0.6,
            threshold: None,
            popular_share: 0.8,
            friends_only: true,
            backup: true,
        }
    }
}

impl Cvr {
    pub(crate) const NAME: &'static str = "cvr";

    pub(crate) fn check(&self) -> Result<(), InvalidSetting> {
        let share =
            |value, key| InvalidSetting::unless((0.0..=1.0).contains(&value), key, "from 0 to 1");
        InvalidSetting::unless((1..=100_000).contains(&self.period), "period", "from 1 to 100000")?;
        share(self.alpha, "alpha")?;
        share(self.threshold.unwrap_or_default(), "threshold")?;
        share(self.popular_share, "popular_share")
    }
}

pub(super) enum Cache {
    Nothing,
    Everything(Box<Store>),
    Cvr(Cvr, Popularity, Box<Parts>),
}

impl Cache {
    pub(super) fn new(config: &Config) -> Self {
        let &Config { unit, capacity, .. } = config;
        match &config.caching {
            Caching::Nothing => Self::Nothing,
            Caching::Everything => {
                let owner = format!("vehicle {}", config.id.0);
                let store = Store::new(&owner, unit, capacity, &config.policy, config.seed);
                Self::Everything(store.into())
            }
            Caching::Cvr(cvr) => {
                let parts = Parts::new(unit, capacity, cvr.popular_share);
                Self::Cvr(cvr.clone(), Popularity::new(cvr, config.types), parts.into())
            }
        }
    }

    pub(super) fn stores(&self) -> &[Store] {
        match self {
            Self::Nothing => &[],
            Self::Everything(store) => std::slice::from_ref(store),
            Self::Cvr(.., parts) => &parts.stores,
        }
    }

    pub(super) fn evictions(&self) -> u64 {
        self.stores().iter().map(Store::evictions).sum()
    }

    pub(super) fn holds(&self, sid: &Sid) -> bool {
        let key = Key::from(sid.clone());
        self.stores().iter().any(|store| store.get(&key).is_some())
    }

    pub(super) fn answers_strangers(&self) -> bool {
        !matches!(self, Self::Cvr(Cvr { friends_only: true, .. }, ..))
    }

    /// Whether, as a head, it wants a backup of what this request asks for.
    pub(super) fn wants_backup(&self, request: &Label) -> bool {
        let Self::Cvr(Cvr { backup: true, .. }, popularity, _) = self else { return false };
        popularity.is_popular(request.content_type) && !self.holds(&request.sid)
    }

    pub(super) fn count_request(&mut self, request: &Label) {
        if let Self::Cvr(_, popularity, _) = self {
            popularity.count(request.content_type);
        }
    }

    pub(super) fn serve(&mut self, sid: &Sid) -> Option<Payload> {
        let key = Key::from(sid.clone());
        match self {
            Self::Nothing => None,
            Self::Everything(store) => store.serve(&key).map(|slot| store.payload(slot)),
            Self::Cvr(.., parts) => {
                parts.stores.iter_mut().find_map(|it| it.serve(&key).map(|slot| it.payload(slot)))
            }
        }
    }

    /// Data has arrived. Says what became of it.
    pub(super) fn admit(&mut self, data: &Label, payload: &Payload, friend: bool) -> &'static str {
        let key = Key::from(data.sid.clone());
        match self {
            Self::Nothing => "does not store it: caching is off",
            Self::Everything(store) => match store.insert(&key, payload, None) {
                true => "stores it: every vehicle does",
                false => "does not store it: it is larger than the store",
            },
            Self::Cvr(_, popularity, parts) => {
                // The head asked for it because it was popular, for a member of its community.
                let backup = matches!(data.id.kind, Kind::Backup(_));
                let is_popular = backup || popularity.is_popular(data.content_type);
                parts.place(&key, payload, is_popular, backup || friend)
            }
        }
    }
}
