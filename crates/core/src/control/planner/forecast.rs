//! An object's share of the coming requests, from moving averages of its share so far.
//!
//! Time is counted in requests, so a quiet night ages nothing.

use std::array::from_fn;

const AVERAGES: usize = 8;
/// How much longer each average remembers than the one before.
const RATIO: f32 = 5.0;
/// The standard deviations by which two averages must differ for the longer to be distrusted.
const CHANGE: f32 = 3.5;

/// A forecast is a weighted sum of the averages and of the one that Lepski's rule picks.
const TERMS: usize = AVERAGES + 1;
/// Objects with few requests behave unlike those with many, so each group has its own weights.
const GROUPS: usize = 6;
/// The weights start as Lepski's rule alone, which counts for about this many outcomes.
const PRIOR: [f32; TERMS] = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0];
const RIDGE: f32 = 10.0;
/// Beyond this many outcomes in a group, they all count half.
const MAX_OUTCOMES: f32 = 10_000.0;

pub(super) type Averages = [f32; AVERAGES];

/// What the averages have in common at one moment.
pub(super) struct Clock {
    pub now: u64,
    /// The requests after which each has forgotten all but 1/e.
    memories: Averages,
    /// The requests that each covers so far.
    spans: Averages,
    /// How far the square root of each may be off by chance.
    margins: Averages,
    /// The requests of the latest step, and what it leaves of each.
    step: (u64, Averages),
}

impl Clock {
    pub(super) fn new(shortest: f32) -> Self {
        let (memories, ones) = (from_fn(|it| shortest * RATIO.powi(it as i32)), [1.0; AVERAGES]);
        Self { now: 0, memories, spans: ones, margins: ones, step: (0, ones) }
    }

    pub(super) fn advance(&mut self, requests: u64) {
        self.now = self.now.saturating_add(requests);
        self.step = (requests, self.lost(requests));
        let (lost, lost_twice) = (self.lost(self.now), self.lost(self.now.saturating_mul(2)));
        self.spans = from_fn(|it| self.memories[it] * lost[it]);
        // The square root of a Poisson rate has the same error whatever the rate.
        let squares = |it: usize| self.memories[it] * lost_twice[it] / 2.0;
        self.margins = from_fn(|it| CHANGE * squares(it).sqrt() / (2.0 * self.spans[it]));
    }

    /// The part of each average that is forgotten in so many requests.
    fn lost(&self, requests: u64) -> Averages {
        self.memories.map(|memory| -(-(requests as f32) / memory).exp_m1())
    }

    /// Brings `averages` from the moment `since` to now. The latest step had `requests` for them.
    #[inline]
    pub(super) fn update(&self, averages: &mut Averages, since: u64, requests: f32) {
        let (step, lost) = &self.step;
        let all_lost = if self.now - since == *step { *lost } else { self.lost(self.now - since) };
        let share = requests / *step as f32;
        // Arithmetic on subnormal numbers is very slow.
        *averages =
            from_fn(|it| (averages[it] * (1.0 - all_lost[it]) + share * lost[it]).max(1e-18));
    }

    /// About how many requests an object has had lately, by `averages` from the moment `since`.
    pub(super) fn count(&self, averages: &Averages, since: u64) -> f32 {
        let memory = self.memories[AVERAGES / 2];
        averages[AVERAGES / 2] * memory * (-((self.now - since) as f32) / memory).exp()
    }

    /// Lepski's rule takes the longest average that agrees with all the shorter ones, so that a
    /// steady rate is known ever better, and a change is followed at once.
    #[inline]
    pub(super) fn evidence(&self, averages: &Averages) -> Evidence {
        let shares: Averages = from_fn(|it| averages[it] * self.memories[it] / self.spans[it]);
        let roots = shares.map(f32::sqrt);
        let (mut least, mut most, mut longest) = (0.0_f32, f32::INFINITY, 0);
        for (it, (root, margin)) in roots.into_iter().zip(self.margins).enumerate() {
            if root < least || root > most {
                break;
            }
            (least, most, longest) = (least.max(root - margin), most.min(root + margin), it);
        }
        let count = shares[AVERAGES - 1] * self.spans[AVERAGES - 1];
        let group = ((count + 0.5) as u64).max(1).ilog2().min(GROUPS as u32 - 1) as usize;
        let terms = from_fn(|it| shares[if it < AVERAGES { it } else { longest }]);
        Evidence { terms, longest, group }
    }
}

/// What a forecast is made from.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    terms: [f32; TERMS],
    /// The average that Lepski's rule picked.
    longest: usize,
    group: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    /// The object's share of the requests.
    pub share: f32,
    /// For how many requests that can be expected to hold.
    pub lasts: f32,
}

/// Weights that are fitted to what followed earlier forecasts, by non-negative least squares. Steady
/// demand leaves them with Lepski's rule, and bursts move them to the short averages.
pub(super) struct Forecaster([Regression; GROUPS]);

#[derive(Clone, Copy)]
struct Regression {
    weights: [f32; TERMS],
    /// The sums of the terms' products with each other, and with the outcome.
    products: [[f32; TERMS]; TERMS],
    outcomes: [f32; TERMS],
    samples: f32,
}

impl Forecaster {
    pub(super) fn new() -> Self {
        let (products, outcomes) = ([[0.0; TERMS]; TERMS], [0.0; TERMS]);
        Self([Regression { weights: PRIOR, products, outcomes, samples: 0.0 }; GROUPS])
    }

    #[inline]
    pub(super) fn forecast(&self, clock: &Clock, evidence: &Evidence) -> Forecast {
        let (weights, longest) = (&self.0[evidence.group].weights, evidence.longest);
        let (mut share, mut requests) = (f32::MIN_POSITIVE, 0.0);
        for (it, (weight, term)) in weights.iter().zip(evidence.terms).enumerate() {
            share += weight * term;
            requests += weight * term * clock.spans[if it < AVERAGES { it } else { longest }];
        }
        Forecast { share, lasts: (requests / share).max(1.0) }
    }

    /// The object had `count` of the `requests` that came after `evidence`.
    pub(super) fn observe(&mut self, evidence: &Evidence, count: f32, requests: f32) {
        let Regression { weights, products, outcomes, samples } = &mut self.0[evidence.group];
        let terms = evidence.terms.map(|it| if it > 1e-12 { it * requests } else { 0.0 });
        let expected = dot(weights, &terms);
        // The error grows with the count.
        let weight = 1.0 / (0.5 + expected + 0.3 * expected * expected);
        for ((row, outcome), term) in products.iter_mut().zip(outcomes).zip(terms) {
            *row = from_fn(|it| row[it] + weight * term * terms[it]);
            *outcome += weight * term * count;
        }
        *samples += 1.0;
    }

    /// Takes the weights some steps towards the best fit, by coordinate descent.
    pub(super) fn fit(&mut self) {
        for Regression { weights, products, outcomes, samples } in &mut self.0 {
            for it in (0..4).flat_map(|_| 0..TERMS) {
                let error = outcomes[it] - dot(&products[it], weights);
                let pull = RIDGE * (PRIOR[it] - weights[it]);
                weights[it] = (weights[it] + (error + pull) / (products[it][it] + RIDGE)).max(0.0);
            }
            if *samples > MAX_OUTCOMES {
                let sums = products.iter_mut().flatten().chain(outcomes).chain([samples]);
                sums.for_each(|it| *it = if *it > 1e-12 { *it / 2.0 } else { 0.0 });
            }
        }
    }
}

fn dot(one: &[f32; TERMS], other: &[f32; TERMS]) -> f32 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}
