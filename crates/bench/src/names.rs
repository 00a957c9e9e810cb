//! The SIDs that loads use. Every run draws the same ones.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Zipf};
use rand_pcg::Pcg64Mcg;

/// The SID with this `number` under `prefix`.
pub fn sid(prefix: &str, number: u32) -> String {
    format!("{prefix}/{number:07}")
}

/// Draws any of the first `count` SIDs alike.
pub fn uniform(prefix: &str, count: u32) -> impl FnMut() -> String + Send + use<> {
    let (prefix, mut random) = (prefix.to_owned(), Pcg64Mcg::seed_from_u64(1));
    move || sid(&prefix, random.random_range(0..count.max(1)))
}

/// Draws from the first `count` SIDs by Zipf's law, with an exponent of 1.
pub fn zipf(prefix: &str, count: u32) -> impl FnMut() -> String + Send + use<> {
    let (prefix, mut random) = (prefix.to_owned(), Pcg64Mcg::seed_from_u64(1));
    let ranks = Zipf::new(f64::from(count.max(1)), 1.0).expect("there is at least one SID");
    move || sid(&prefix, ranks.sample(&mut random) as u32 - 1)
}

/// A name that no other load has, so that loads can share a server.
pub(crate) fn own() -> String {
    format!("load-{:08x}", cacheplane_runtime::random() as u32)
}
