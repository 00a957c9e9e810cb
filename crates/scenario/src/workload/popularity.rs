//! Zipf's law over ranks, and the shuffles that give each rank its object.

use cacheplane_core::Random;
use rand::RngExt;
use rand_distr::Zipf;
use rand_distr::weighted::WeightedAliasIndex;

use super::mix;

/// The largest catalogue that gets an alias table, of 12 bytes an object.
const MAX_TABLE: u64 = 1 << 18;

/// Draws ranks, from 0.
pub(crate) enum Ranks {
    Table(WeightedAliasIndex<f64>),
    Rejection(Zipf<f64>, u64),
}

impl Ranks {
    pub(crate) fn new(objects: u64, alpha: f64) -> Self {
        let checked = "the settings keep `objects` and `alpha` in range";
        if objects > MAX_TABLE {
            return Self::Rejection(Zipf::new(objects as f64, alpha).expect(checked), objects);
        }
        let weights = (1..=objects).map(|rank| (rank as f64).powf(-alpha)).collect();
        Self::Table(WeightedAliasIndex::new(weights).expect(checked))
    }

    #[inline(always)]
    pub(crate) fn draw(&self, random: &mut Random) -> u64 {
        match self {
            Self::Table(table) => random.sample(table) as u64,
            Self::Rejection(zipf, objects) => (random.sample(zipf) as u64).clamp(1, *objects) - 1,
        }
    }
}

/// Where the permutation of `0..count` that `key` picks sends `position`. It needs no table: a
/// Feistel network shuffles the next power of two, and is applied until the result is in range.
#[inline]
pub(super) fn shuffled(mut position: u64, count: u64, key: u64) -> u64 {
    let bits = u64::BITS - (count - 1).leading_zeros();
    let (low_bits, high_bits) = (bits / 2, bits - bits / 2);
    let mask = |bits: u32| (1u64 << bits) - 1;
    loop {
        let (mut high, mut low) = (position >> low_bits, position & mask(low_bits));
        high ^= mix(key, low) & mask(high_bits);
        low ^= (mix(key, high) >> 32) & mask(low_bits);
        high ^= mix(!key, low) & mask(high_bits);
        position = high << low_bits | low;
        if position < count {
            return position;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_loses_no_object() {
        for count in [1, 2, 3, 64, 65, 1000] {
            let mut objects: Vec<_> = (0..count).map(|rank| shuffled(rank, count, 7)).collect();
            objects.sort_unstable();
            assert!(objects.into_iter().eq(0..count), "{count}");
        }
    }

    #[test]
    fn both_samplers_follow_zipfs_law() {
        for (objects, alpha) in
            [(1000, 0.8), (MAX_TABLE + 1, 0.8), (MAX_TABLE + 1, 1.0), (MAX_TABLE + 1, 0.0)]
        {
            let weight =
                |ranks: u64| (1..=ranks).map(|rank| (rank as f64).powf(-alpha)).sum::<f64>();
            let (ranks, mut random) =
                (Ranks::new(objects, alpha), cacheplane_core::seeded(1, "test"));
            let drawn: Vec<_> = (0..40_000).map(|_| ranks.draw(&mut random)).collect();
            for top in [1, 10, objects / 2] {
                let share = drawn.iter().filter(|&&rank| rank < top).count() as f64 / 40_000.0;
                assert!(
                    (share - weight(top) / weight(objects)).abs() < 0.008,
                    "{objects} {alpha} {top}"
                );
            }
        }
    }
}
