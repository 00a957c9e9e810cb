use std::collections::VecDeque;
use std::mem::ManuallyDrop;

use crate::slots::fill;

/// A queue that seldom has more than one item, and is several times quicker than a ring for that.
///
/// An item in passing is `ManuallyDrop`. Otherwise it is kept on the stack, to be dropped if there
/// is a panic.
pub(crate) struct Fifo<T> {
    first: Option<T>,
    rest: VecDeque<Option<T>>,
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self { first: None, rest: VecDeque::new() }
    }
}

impl<T> Fifo<T> {
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    /// The item is made last, so that it can be written straight to its place.
    #[inline(always)]
    pub(crate) fn push_with(&mut self, item: impl FnOnce() -> T) {
        let item = ManuallyDrop::new(item);
        let place = if self.is_empty() { &mut self.first } else { self.place_behind() };
        fill(place, ManuallyDrop::into_inner(item)());
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) {
        self.push_with(|| item);
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        if self.is_empty() {
            return None;
        }
        let first = ManuallyDrop::new(self.first.take());
        if !self.rest.is_empty() {
            self.move_up();
        }
        ManuallyDrop::into_inner(first)
    }

    #[inline(never)]
    fn move_up(&mut self) {
        self.first = self.rest.pop_front().flatten();
    }

    #[inline(never)]
    fn place_behind(&mut self) -> &mut Option<T> {
        self.rest.push_back_mut(None)
    }
}
