/// The most counters that a strategy may declare.
pub const MAX_STRATEGY_COUNTERS: usize = 64;

/// Whether a strategy may give a counter this name.
pub fn is_counter_name(name: &str) -> bool {
    let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
    (1..=64).contains(&name.len()) && name.bytes().all(is_plain)
}

/// Declares `Counter`, from each variant with its name and help, and `Counters`, a table of them.
macro_rules! counters {
    ($($variant:ident $name:literal $help:literal,)*) => {
        /// One thing that is counted.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Counter {
            $(#[doc = $help] $variant,)*
        }

        impl Counter {
            /// Every counter.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Its name in the protocol and in metrics.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What it counts, in a sentence.
            pub fn help(self) -> &'static str {
                match self {
                    $(Self::$variant => $help,)*
                }
            }
        }

        /// A value for each [`Counter`].
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        pub struct Counters([u64; Counter::ALL.len()]);

        impl std::ops::Index<Counter> for Counters {
            type Output = u64;

            #[inline]
            fn index(&self, counter: Counter) -> &u64 {
                &self.0[counter as usize]
            }
        }

        impl std::ops::IndexMut<Counter> for Counters {
            #[inline]
            fn index_mut(&mut self, counter: Counter) -> &mut u64 {
                &mut self.0[counter as usize]
            }
        }

        impl std::ops::AddAssign<&Self> for Counters {
            fn add_assign(&mut self, other: &Self) {
                self.0.iter_mut().zip(other.0).for_each(|(sum, value)| *sum = sum.saturating_add(value));
            }
        }
    };
}
pub(crate) use counters;
