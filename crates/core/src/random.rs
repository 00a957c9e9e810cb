use rand::SeedableRng;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The random source of every decision and workload. Its output is the same on every platform.
pub type Random = rand_pcg::Pcg64Mcg;

/// A random source for one `purpose`, so that drawing more for one leaves the others unchanged.
pub fn seeded(seed: u64, purpose: &str) -> Random {
    Random::seed_from_u64(xxh3_64_with_seed(purpose.as_bytes(), seed))
}
