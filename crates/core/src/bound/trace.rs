//! A floor for the mean hops of a trace, for any strategy that keeps requests on their path.
//!
//! A request can hit at a router only if the copy has been there since the last request for its
//! object whose path crosses that router. That takes the object's weight for so long. With a price on
//! space and time at each store, requests no longer compete, and each takes its best hit. On one cache
//! this is the bound PFOO-L (Berger et al., 2018), which relaxes Belady's rule.

use super::step;
use crate::network::{Network, OriginId, RouterId};
use crate::{Map, Sid};

const ROUNDS: usize = 100;

/// A hit that a request could have.
struct Hit {
    router: RouterId,
    hops_saved: f32,
    /// The object's weight, times the requests for which it must be held.
    space_time: f32,
}

/// The requests of a trace, in order.
pub struct Trace<'a> {
    network: &'a Network,
    objects: Map<Sid, u32>,
    /// By object and router, the counted requests before the last one whose path crossed there.
    last: Map<(u32, RouterId), u32>,
    hits: Vec<Hit>,
    /// For each request that could hit, how many of those are its own.
    choices: Vec<u32>,
    counted: u32,
    uncached_hops: u64,
    crossings: usize,
}

impl<'a> Trace<'a> {
    /// The most times that requests may cross a cache. Each takes up to 40 bytes.
    pub const MAX_CROSSINGS: usize = 20_000_000;

    /// Without requests.
    pub fn new(network: &'a Network) -> Self {
        let (objects, last, hits, choices) = Default::default();
        Self { network, objects, last, hits, choices, counted: 0, uncached_hops: 0, crossings: 0 }
    }

    /// Adds a request that enters at `from`, and goes to the nearest of `origins`. Those of the
    /// warm-up come first. It says no beyond [`Self::MAX_CROSSINGS`].
    #[must_use]
    pub fn push(
        &mut self,
        from: RouterId,
        origins: &[OriginId],
        sid: &Sid,
        size: u64,
        warmup: bool,
    ) -> bool {
        let network = self.network;
        let Some((origin, route)) = network.nearest_origin(from, origins.iter().copied()) else {
            return true;
        };
        let unused = self.objects.len() as u32;
        let object = *self.objects.entry(sid.clone()).or_insert(unused);
        let (weight, before) = (network.unit().weight(size), self.hits.len());
        let path = network.path(from, network.origin_at(origin).0).zip((1..=route.hops + 1).rev());
        for (router, hops_saved) in path.filter(|it| weight <= network.router(it.0).capacity) {
            self.crossings += 1;
            if let Some(since) =
                self.last.insert((object, router), self.counted).filter(|_| !warmup)
            {
                let space_time = weight as f32 * (self.counted - since) as f32;
                self.hits.push(Hit { router, hops_saved: hops_saved as f32, space_time });
            }
        }
        self.choices.extend(Some((self.hits.len() - before) as u32).filter(|&it| it > 0));
        if !warmup {
            (self.counted, self.uncached_hops) =
                (self.counted + 1, self.uncached_hops + u64::from(route.hops) + 2);
        }
        self.crossings.max(self.objects.len()).max(self.counted as usize) <= Self::MAX_CROSSINGS
    }

    /// The floor, with every link up.
    pub fn mean_hops(&self) -> f64 {
        let requests = f64::from(self.counted.max(1));
        let capacities =
            || self.network.routers().map(|it| self.network.router(it).capacity as f64);
        let supplies: Vec<f64> = capacities().map(|it| it * (requests - 1.0)).collect();
        // At first, a copy pays for a hop if it hits within as many requests as fill its store.
        let mut prices: Vec<f64> = capacities().map(|it| 0.1 / it.max(1.0)).collect();
        let mut least_saving = self.profit(&vec![0.0; prices.len()]).0;
        for round in 0..ROUNDS {
            let (profit, used) = self.profit(&prices);
            let rent: f64 =
                prices.iter().zip(&supplies).map(|(price, supply)| price * supply).sum();
            least_saving = least_saving.min(profit + rent);
            for ((price, used), supply) in prices.iter_mut().zip(used).zip(&supplies) {
                *price *=
                    (3.0 * step(round, ROUNDS) * (used / supply.max(1.0) - 1.0).min(1.0)).exp();
            }
        }
        (self.uncached_hops as f64 - least_saving) / requests
    }

    /// What requests gain at these prices if each takes its best hit, and what they use of each store.
    fn profit(&self, prices: &[f64]) -> (f64, Vec<f64>) {
        let (mut profit, mut used, mut hits) = (0.0, vec![0.0; prices.len()], self.hits.iter());
        let gain = |it: &Hit| {
            f64::from(it.hops_saved) - prices[it.router.index()] * f64::from(it.space_time)
        };
        for &choices in &self.choices {
            let own = hits.by_ref().take(choices as usize).map(|hit| (gain(hit), hit));
            if let Some((gain, hit)) =
                own.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|it| it.0 > 0.0)
            {
                profit += gain;
                used[hit.router.index()] += f64::from(hit.space_time);
            }
        }
        (profit, used)
    }
}
