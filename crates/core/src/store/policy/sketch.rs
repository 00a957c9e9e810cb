//! A count-min sketch: about how often each key was used lately, in a few bytes for each copy.

const ROWS: usize = 4;
/// The counters in a row, for each copy.
const WIDTH_PER_COPY: usize = 4;
const MIN_WIDTH: usize = 64;
const MAX_COUNT: u8 = 15;

pub(super) struct Sketch {
    /// Row after row.
    counters: Vec<u8>,
    sample_factor: u64,
    /// The most copies that there have been. A capacity in bytes does not tell.
    copies: usize,
    uses: u64,
}

impl Sketch {
    /// Every count is halved when the counts add up to `sample_factor` uses for each copy.
    pub(super) fn new(sample_factor: u64) -> Self {
        Self { counters: vec![0; ROWS * MIN_WIDTH], sample_factor, copies: 0, uses: 0 }
    }

    /// Makes room for the copies with these hashes. A wider sketch keeps only their counts.
    pub(super) fn fit(&mut self, hashes: impl ExactSizeIterator<Item = u64>) {
        self.copies = hashes.len();
        let wanted = ROWS * (WIDTH_PER_COPY * self.copies).next_power_of_two();
        if wanted > self.counters.len() {
            let mut wider = Self { counters: vec![0; wanted], ..*self };
            hashes.for_each(|hash| wider.raise(hash, self.estimate(hash)));
            *self = wider;
        }
    }

    pub(super) fn estimate(&self, hash: u64) -> u8 {
        self.places(hash).into_iter().fold(MAX_COUNT, |least, at| least.min(self.counters[at]))
    }

    pub(super) fn add(&mut self, hash: u64) {
        self.raise(hash, MAX_COUNT.min(self.estimate(hash) + 1));
        self.uses += 1;
        if self.uses >= self.sample_factor * self.copies as u64 {
            self.counters.iter_mut().for_each(|counter| *counter /= 2);
            self.uses /= 2;
        }
    }

    /// A counter that is higher already holds the uses of other keys.
    fn raise(&mut self, hash: u64, count: u8) {
        for at in self.places(hash) {
            self.counters[at] = self.counters[at].max(count);
        }
    }

    /// One counter in each row, by double hashing.
    fn places(&self, hash: u64) -> [usize; ROWS] {
        let width = self.counters.len() / ROWS;
        let column = |row| hash.wrapping_add((hash >> 32) * row as u64) as usize & (width - 1);
        std::array::from_fn(|row| row * width + column(row))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_stop_at_fifteen_and_are_halved_after_a_sample() {
        let mut sketch = Sketch::new(10);
        sketch.fit([1, 2, 3].into_iter());
        [[1; 20].as_slice(), &[2; 9]].concat().into_iter().for_each(|hash| sketch.add(hash));
        assert_eq!([1, 2, 3].map(|hash| sketch.estimate(hash)), [15, 9, 0]);
        sketch.add(3);
        assert_eq!([1, 2, 3].map(|hash| sketch.estimate(hash)), [7, 4, 0]);
        sketch.fit((0..100_u32).map(u64::from));
        assert_eq!([1, 2, 3].map(|hash| sketch.estimate(hash)), [7, 4, 0], "growing lost counts");
    }
}
