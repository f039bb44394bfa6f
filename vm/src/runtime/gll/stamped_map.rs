//! A hash map from `u64` to `u32` that is cleared in constant time.
//!
//! The recognizer clears its map at every position of the input. So each bucket carries a generation
//! stamp, and clearing only starts a new generation. Collisions are resolved by linear probing.

use crate::base::Result;
use crate::runtime::{Allowance, Budget, ReusableVec};

#[derive(Default)]
pub(super) struct StampedMap {
    buckets: ReusableVec<Bucket, 0>,
    /// Holds the entries while the map is rehashed.
    moving: ReusableVec<Bucket, 0>,
    filled: usize,
    /// Buckets with another stamp are empty. It is 0 until the first [`StampedMap::clear`].
    stamp: u32,
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    key: u64,
    value: u32,
    stamp: u32,
}

impl StampedMap {
    /// Empties the map. It must also be called before the first use.
    #[inline]
    pub fn clear(&mut self) {
        if self.stamp == u32::MAX {
            self.buckets.fill(Bucket::default());
            self.stamp = 0;
        }
        (self.filled, self.stamp) = (0, self.stamp + 1);
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.filled
    }

    #[inline]
    pub fn get(&self, key: u64) -> Option<u32> {
        let bucket = self.buckets.get(self.find(key))?;
        (bucket.stamp == self.stamp).then_some(bucket.value)
    }

    /// Returns the key's value. If the key is absent, this inserts `new` and returns `None`.
    #[inline]
    pub fn get_or_set(&mut self, key: u64, new: u32, budget: &mut Budget) -> Result<Option<u32>> {
        if self.filled * 4 >= self.buckets.len() {
            self.grow(budget)?;
        }
        let index = self.find(key);
        let bucket = &mut self.buckets[index];
        if bucket.stamp == self.stamp {
            return Ok(Some(bucket.value));
        }
        *bucket = Bucket { key, value: new, stamp: self.stamp };
        self.filled += 1;
        Ok(None)
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.buckets.recycle(allowance);
        self.moving.recycle(allowance);
    }

    /// The key's bucket, or the empty one where it belongs.
    #[inline]
    fn find(&self, key: u64) -> usize {
        let mask = self.buckets.len().wrapping_sub(1);
        let mut index = (mix(key) >> 32) as usize & mask;
        while self.buckets.get(index).is_some_and(|it| it.stamp == self.stamp && it.key != key) {
            index = (index + 1) & mask;
        }
        index
    }

    /// Doubles the number of buckets, which keeps the map at most a quarter full.
    #[cold]
    fn grow(&mut self, budget: &mut Budget) -> Result<()> {
        let more = self.buckets.len().max(32);
        let length = self.buckets.len() + more;
        budget.reserve(&mut self.buckets, more)?;
        budget.reserve(&mut self.moving, self.filled)?;
        self.moving.extend(self.buckets.drain(..).filter(|bucket| bucket.stamp == self.stamp));
        self.buckets.resize(length, Bucket::default());
        while let Some(bucket) = self.moving.pop() {
            let index = self.find(bucket.key);
            self.buckets[index] = bucket;
        }
        Ok(())
    }
}

/// Fibonacci hashing: the high half of the result depends on all of the key.
#[inline]
pub(super) fn mix(key: u64) -> u64 {
    (key ^ key >> 21).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Packs two numbers into one key.
#[inline]
pub(super) fn pair(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_survive_growth_but_not_clearing() {
        let (mut map, budget) = (StampedMap::default(), &mut Budget::default());
        map.clear();
        for key in 0..100 {
            assert_eq!(map.get_or_set(pair(key, 7), key, budget), Ok(None));
        }
        assert_eq!(map.get_or_set(pair(3, 7), 0, budget), Ok(Some(3)));
        // The next stamp wraps round to the one that the entries have.
        map.stamp = u32::MAX;
        map.clear();
        assert_eq!((map.len(), map.get(pair(3, 7))), (0, None));
    }
}
