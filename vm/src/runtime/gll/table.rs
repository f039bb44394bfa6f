//! A hash table of numbers that is emptied in constant time.

use crate::base::LimitError;
use crate::runtime::budget::Budget;
use crate::runtime::{Allowance, ReusableVec};

#[derive(Default)]
pub(super) struct Table {
    slots: ReusableVec<Slot, 0>,
    /// The filled slots, while the table grows.
    moving: ReusableVec<Slot, 0>,
    filled: usize,
    /// Slots with another stamp are empty. It is 0 until the first [`Table::clear`].
    stamp: u32,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    key: u64,
    value: u32,
    stamp: u32,
}

impl Table {
    /// Must also be called before the first use.
    #[inline]
    pub fn clear(&mut self) {
        if self.stamp == u32::MAX {
            self.slots.fill(Slot::default());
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
        let slot = self.slots.get(self.find(key))?;
        (slot.stamp == self.stamp).then_some(slot.value)
    }

    /// The key's value. If it has none, it gets `new` and the result is `None`.
    #[inline]
    pub fn get_or_set(
        &mut self,
        key: u64,
        new: u32,
        budget: &mut Budget,
    ) -> Result<Option<u32>, LimitError> {
        if self.filled * 4 >= self.slots.len() {
            self.grow(budget)?;
        }
        let index = self.find(key);
        let slot = &mut self.slots[index];
        if slot.stamp == self.stamp {
            return Ok(Some(slot.value));
        }
        *slot = Slot { key, value: new, stamp: self.stamp };
        self.filled += 1;
        Ok(None)
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.slots.recycle(allowance);
        self.moving.recycle(allowance);
    }

    /// The key's slot, or the empty one where it belongs.
    #[inline]
    fn find(&self, key: u64) -> usize {
        let mask = self.slots.len().wrapping_sub(1);
        let mut index = (mix(key) >> 32) as usize & mask;
        while self.slots.get(index).is_some_and(|it| it.stamp == self.stamp && it.key != key) {
            index = (index + 1) & mask;
        }
        index
    }

    #[cold]
    fn grow(&mut self, budget: &mut Budget) -> Result<(), LimitError> {
        let more = self.slots.len().max(32);
        let length = self.slots.len() + more;
        budget.reserve(&mut self.slots, more)?;
        budget.reserve(&mut self.moving, self.filled)?;
        self.moving.extend(self.slots.drain(..).filter(|slot| slot.stamp == self.stamp));
        self.slots.resize(length, Slot::default());
        while let Some(slot) = self.moving.pop() {
            let index = self.find(slot.key);
            self.slots[index] = slot;
        }
        Ok(())
    }
}

/// Fibonacci hashing: the high half of the result depends on all of the key.
#[inline]
pub(super) fn mix(key: u64) -> u64 {
    (key ^ key >> 21).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[inline]
pub(super) fn pair(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}
