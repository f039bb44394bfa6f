//! Lists whose allocation outlives a parse, and whose cost does not.

use std::ops::{Deref, DerefMut};

use super::budget::List;

/// A `Vec` that a machine keeps from one parse to the next.
///
/// Its capacity is what the current parse has paid for, which starts at zero whatever is allocated.
/// So it grows at the same points and by the same amounts on a fresh machine and on a reused one,
/// and only the calls of the allocator are saved. Grow it through a [`Budget`](super::Budget).
///
/// It starts with room for `FIRST_BYTES`, so that a small parse need not grow it twice. Lists of
/// which a parse can have many set that to 0.
pub(crate) struct ReusableVec<T, const FIRST_BYTES: usize = 1024> {
    items: Vec<T>,
    capacity: usize,
}

/// How many more bytes of allocations a machine may keep for its next parse.
pub(crate) struct Allowance(u64);

impl Allowance {
    /// No parse counts what is merely kept, so that must stay a small share of the memory limit.
    #[inline]
    pub fn within(memory_limit: u64) -> Self {
        Self(memory_limit / 8)
    }

    /// Whether so many bytes may be kept. If so, they are deducted.
    #[inline]
    pub fn covers(&mut self, bytes: usize) -> bool {
        self.0.checked_sub(bytes as u64).map(|left| self.0 = left).is_some()
    }
}

impl<T, const FIRST_BYTES: usize> ReusableVec<T, FIRST_BYTES> {
    /// A list of which `capacity` has been paid for.
    pub fn from_parts(items: Vec<T>, capacity: usize) -> Self {
        Self { items, capacity }
    }

    /// Empties it for the next parse. Frees it if the allowance does not cover it.
    #[inline]
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.items.clear();
        self.capacity = 0;
        if !allowance.covers(self.items.capacity() * size_of::<T>()) {
            self.items = Vec::new();
        }
    }

    /// How many items the parse has paid for.
    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Appends an item, unless that needs the budget.
    #[inline(always)]
    pub fn try_push(&mut self, item: T) -> bool {
        // The second test always holds, and lets the compiler leave out the code that grows a `Vec`.
        let fits = self.items.len() < self.capacity && self.items.len() != self.items.capacity();
        if fits {
            self.items.push(item);
        }
        fits
    }

    /// Gives the items away with their allocation.
    pub fn take(&mut self) -> Vec<T> {
        std::mem::take(self).items
    }
}

impl<T, const FIRST_BYTES: usize> List for ReusableVec<T, FIRST_BYTES> {
    type Item = T;

    const FIRST_BYTES: usize = FIRST_BYTES;

    #[inline]
    fn paid_capacity(&self) -> usize {
        self.capacity
    }

    #[inline]
    fn set_paid_capacity(&mut self, capacity: usize) {
        self.capacity = capacity;
    }

    #[inline]
    fn items(&mut self) -> &mut Vec<T> {
        &mut self.items
    }
}

impl<T, const FIRST_BYTES: usize> Default for ReusableVec<T, FIRST_BYTES> {
    fn default() -> Self {
        Self { items: Vec::new(), capacity: 0 }
    }
}

impl<T, const FIRST_BYTES: usize> Deref for ReusableVec<T, FIRST_BYTES> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.items
    }
}

impl<T, const FIRST_BYTES: usize> DerefMut for ReusableVec<T, FIRST_BYTES> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.items
    }
}
