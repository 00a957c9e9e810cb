//! The fields that a strategy adds to packets.

use std::marker::PhantomData;
use std::time::Duration;

use smallvec::SmallVec;

use crate::network::RouterId;
use crate::time::nanos;

/// A value that fits in a packet field: 64 bits on the wire.
pub trait Word: Sized {
    /// The bits that travel.
    fn to_word(self) -> u64;
    /// The value that they stand for. Any bits may arrive, so this must not panic.
    fn from_word(word: u64) -> Self;
}

/// A typed field, told from a strategy's other fields by its tag:
/// `const RANK: Field<u64> = Field::new(1)`.
#[derive(Clone, Copy, Debug)]
pub struct Field<T>(u32, PhantomData<T>);

impl<T> Field<T> {
    /// The field with this tag.
    pub const fn new(tag: u32) -> Self {
        Self(tag, PhantomData)
    }
}

/// A packet's fields, as tags and words. A tag that repeats makes a list.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Fields(SmallVec<[(u32, u64); 3]>);

/// A derived clone would copy value by value.
impl Clone for Fields {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Fields {
    /// The most values in one packet. Further ones are dropped.
    pub const MAX: usize = 1024;

    /// The field's first value.
    #[inline]
    pub fn get<T: Word>(&self, field: Field<T>) -> Option<T> {
        self.list(field).next()
    }

    /// The field's values, in the order they were pushed.
    #[inline]
    pub fn list<T: Word>(&self, Field(tag, _): Field<T>) -> impl Iterator<Item = T> {
        self.0.iter().filter(move |entry| entry.0 == tag).map(|entry| T::from_word(entry.1))
    }

    /// Gives the field a value, in place of its first one.
    #[inline]
    pub fn set<T: Word>(&mut self, field: Field<T>, value: T) {
        match self.0.iter_mut().find(|entry| entry.0 == field.0) {
            Some(entry) => entry.1 = value.to_word(),
            None => self.push(field, value),
        }
    }

    /// Adds a value to the end of the field's list.
    #[inline]
    pub fn push<T: Word>(&mut self, Field(tag, _): Field<T>, value: T) {
        if self.0.len() < Self::MAX {
            self.0.push((tag, value.to_word()));
        }
    }

    /// Removes the field.
    #[inline]
    pub fn remove<T>(&mut self, Field(tag, _): Field<T>) {
        self.0.retain(|entry| entry.0 != tag);
    }

    /// Every tag and word, for the wire.
    pub fn words(&self) -> &[(u32, u64)] {
        &self.0
    }

    #[inline]
    pub(crate) fn wire_size(&self) -> u64 {
        8 * self.0.len() as u64
    }
}

impl FromIterator<(u32, u64)> for Fields {
    fn from_iter<I: IntoIterator<Item = (u32, u64)>>(words: I) -> Self {
        Self(words.into_iter().take(Self::MAX).collect())
    }
}

macro_rules! word {
    ($type:ty, $to:expr, $from:expr) => {
        impl Word for $type {
            #[inline]
            fn to_word(self) -> u64 {
                $to(self)
            }

            #[inline]
            fn from_word(word: u64) -> Self {
                $from(word)
            }
        }
    };
}

word!(u64, u64::from, u64::from);
word!(u32, u64::from, |word| u32::try_from(word).unwrap_or(u32::MAX));
word!(bool, u64::from, |word| word != 0);
word!(f64, f64::to_bits, f64::from_bits);
word!(Duration, nanos, Duration::from_nanos);
word!(RouterId, |RouterId(id)| u64::from(id), |word| RouterId(u32::from_word(word)));
