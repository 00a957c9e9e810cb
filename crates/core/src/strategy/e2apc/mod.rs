//! `e2apc`: a router considers a copy only if it would save energy, and then keeps it with a
//! probability that grows with the object's popularity and its own centrality.

mod ego;
mod frequency;

use std::time::Duration;

use frequency::Frequencies;
use serde::{Deserialize, Serialize};

use super::aged::Score;
use super::{Admission, InvalidSetting, Passage, Reply, Settings, Source, Strategy};
use crate::packet::{Data, Field, Key, Request};
use crate::recent::Recent;
use crate::router::Context;
use crate::store::Store;

/// Bmax: the highest ego-network betweenness on the request's path.
const HIGHEST: Field<f64> = Field::new(1);
/// In data: the hops that it had made when a router last kept a copy.
const LAST_COPY: Field<u32> = Field::new(2);

/// The most objects whose popularity a router remembers.
const MAX_COUNTED: usize = 1 << 16;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct E2apcSettings {
    /// θ: the weight of popularity against centrality.
    theta: f64,
    /// λ: how many times a second a request's weight halves.
    lambda: f64,
    /// The time over which request frequencies are measured.
    #[serde(with = "humantime_serde")]
    window: Duration,
}

impl Default for E2apcSettings {
    fn default() -> Self {
        // λ is e⁻⁴.
        Self { theta: 0.5, lambda: 0.018_315_638_888_734_18, window: Duration::from_secs(200) }
    }
}

impl Settings for E2apcSettings {
    const NAME: &'static str = "e2apc";

    fn build(&self) -> impl Strategy {
        E2apc {
            settings: *self,
            centrality: 0.0,
            frequencies: Frequencies::new(self.window),
            scores: Recent::new(MAX_COUNTED),
            favourite: None,
        }
    }

    fn check(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::unless((0.0..=1.0).contains(&self.theta), "theta", "from 0 to 1")?;
        InvalidSetting::unless((0.0..=1.0).contains(&self.lambda), "lambda", "from 0 to 1")?;
        InvalidSetting::unless(!self.window.is_zero(), "window", "above 0")
    }
}

struct E2apc {
    settings: E2apcSettings,
    centrality: f64,
    frequencies: Frequencies,
    scores: Recent<Key, Score>,
    /// The most popular copy, unless it has since left the store.
    favourite: Option<(Score, Key)>,
}

impl E2apc {
    /// Notes the score of an object that has a copy here.
    fn nominate(&mut self, score: Score, key: &Key) {
        if self.favourite.as_ref().is_some_and(|&(highest, _)| score > highest) {
            self.favourite = Some((score, key.clone()));
        }
    }

    /// P/Pmax. Scores keep their order as they age, so the store is searched only when its most
    /// popular copy has gone.
    fn relative_popularity(&mut self, store: &Store, score: Score) -> f64 {
        if self.favourite.as_ref().is_none_or(|(_, key)| store.get(key).is_none()) {
            let scored = store.copies().filter_map(|copy| {
                let own = self.scores.get_mut(&copy.key).copied();
                let score = own.or_else(|| self.scores.get_mut(&copy.key.any_version()).copied());
                Some((score?, &copy.key))
            });
            self.favourite = scored.max().map(|(score, key)| (score, key.clone()));
        }
        self.favourite.as_ref().map_or(1.0, |&(highest, _)| score.over(highest).min(1.0))
    }
}

impl Strategy for E2apc {
    fn start(&mut self, cx: &mut Context) {
        self.centrality = ego::betweenness(cx.network(), cx.router());
    }

    fn request_in(&mut self, cx: &mut Context, request: &mut Request) {
        let highest = request.fields.get(HIGHEST).unwrap_or(0.0);
        request.fields.set(HIGHEST, self.centrality.max(highest));

        let copy = cx.store().get(&request.key);
        let object = request.envelope.as_ref().map(|_| request.key.any_version());
        let key = object.as_ref().or(copy.map(|copy| &copy.key)).unwrap_or(&request.key);
        self.frequencies.record(cx.now(), key);
        let half_lives = cx.now().as_secs_f64() * self.settings.lambda;
        let score = Score::with_request(self.scores.get_mut(key).copied(), half_lives);
        self.scores.insert(key.clone(), score);
        if let Some(copy) = copy {
            self.nominate(score, &copy.key);
        }
    }

    fn reply(&mut self, _: &mut Context, request: &Request, data: &mut Data, _: Source) -> Reply {
        data.fields.set(HIGHEST, request.fields.get(HIGHEST).unwrap_or(0.0));
        Reply::Now
    }

    fn admit(&mut self, cx: &mut Context, data: &mut Data, passage: &Passage) -> Admission {
        if cx.store().unit().weight(data.payload.size()) > cx.store().capacity() {
            return Admission::Skip("it does not fit");
        }
        let hops = data.hops.saturating_sub(data.fields.get(LAST_COPY).unwrap_or(0));
        let object = passage.wants_present.then(|| data.key.any_version());
        let counted = object.as_ref().unwrap_or(&data.key);
        let frequency = self.frequencies.of(cx.now(), counted);
        let needed = cx.network().description().energy.break_even_rate(hops);
        cx.explain(|| {
            format!("sees {frequency:.4} requests a second, and at h = {hops} needs {needed:.4}")
        });
        let Some(&mut score) = self.scores.get_mut(counted).filter(|_| frequency > needed) else {
            return Admission::Skip("a copy would cost more energy than it saves");
        };
        let highest = data.fields.get(HIGHEST).unwrap_or(0.0);
        let centrality = if highest > 0.0 { (self.centrality / highest).min(1.0) } else { 0.0 };
        let (theta, popularity) =
            (self.settings.theta, self.relative_popularity(cx.store(), score));
        let admission = cx.chance(theta * popularity + (1.0 - theta) * centrality);
        if let Admission::Store(_) = admission {
            data.fields.set(LAST_COPY, data.hops);
            self.nominate(score, &data.key);
        }
        admission
    }
}
