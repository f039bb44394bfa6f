//! Counts the fuel and memory of a parse, and looks for cancellation.
//!
//! Fuel is handed to an engine in slices, so that its inner loop only counts one integer down.
//! Memory is counted when a list grows, before the allocation is made.

use crate::base::{CancelToken, LimitError, Limits, Result};

/// How much fuel an engine gets at a time. Between slices, the cancel token is looked at.
const SLICE: u64 = 1 << 16;

/// A list that a [`Budget`] can grow.
pub(crate) trait List {
    type Item;

    /// How much to ask for at once the first time, if memory is plentiful.
    const FIRST_BYTES: usize = 0;

    fn paid_capacity(&self) -> usize;

    fn set_paid_capacity(&mut self, _capacity: usize) {}

    fn items(&mut self) -> &mut Vec<Self::Item>;
}

impl<T> List for Vec<T> {
    type Item = T;

    #[inline]
    fn paid_capacity(&self) -> usize {
        self.capacity()
    }

    #[inline]
    fn items(&mut self) -> &mut Self {
        self
    }
}

#[derive(Default)]
pub(crate) struct Budget {
    /// What is left of the slice. An engine counts it down, and calls `refill` once it is negative.
    pub fuel: i64,
    /// The fuel of all slices so far, the current one included.
    granted: u64,
    /// What earlier runs over the same input spent.
    carried: u64,
    memory: u64,
    peak: u64,
    /// All the memory counted since the latest restart, whether or not it has been given back.
    taken: u64,
    limits: Limits,
}

impl Budget {
    #[inline]
    pub fn reset(&mut self, limits: &Limits) {
        self.limits.clone_from(limits);
        (self.fuel, self.granted, self.carried, self.memory, self.peak) = (0, 0, 0, 0, 0);
        self.taken = 0;
    }

    /// Starts another run over the same input, with the fuel that is left. It holds only
    /// `kept_bytes` of the last run's memory.
    pub fn restart(&mut self, kept_bytes: usize) {
        self.taken = 0;
        self.rewind(kept_bytes);
    }

    /// As [`Budget::restart`], for a run that goes on using the lists that earlier runs paid for.
    #[inline]
    pub fn rewind(&mut self, kept_bytes: usize) {
        let spent = self.spent();
        (self.fuel, self.granted, self.carried, self.memory) = (0, spent, spent, kept_bytes as u64);
    }

    /// Counts work that was done under another budget.
    pub fn carry_over(&mut self, spent: u64, peak: u64) {
        (self.granted, self.peak) = (self.granted + spent, self.peak.max(peak));
    }

    /// The bytes that the run holds.
    pub fn held(&self) -> usize {
        self.memory as usize
    }

    pub fn taken(&self) -> u64 {
        self.taken
    }

    pub fn spent(&self) -> u64 {
        self.granted.saturating_add_signed(-self.fuel)
    }

    pub fn spent_in_this_run(&self) -> u64 {
        self.spent() - self.carried
    }

    pub fn peak(&self) -> u64 {
        self.peak
    }

    pub fn cancel_token(&self) -> Option<&CancelToken> {
        self.limits.cancel.as_ref()
    }

    pub fn memory_limit(&self) -> u64 {
        self.limits.memory
    }

    /// Checks the fuel limit and the cancel token, and starts a new slice.
    #[inline]
    pub fn refill(&mut self) -> Result<()> {
        self.refill_up_to(SLICE)
    }

    /// As [`Budget::refill`], with a slice of at most so much fuel.
    #[inline]
    pub fn refill_up_to(&mut self, most: u64) -> Result<()> {
        let spent = self.spent();
        let left = self.limits.fuel.checked_sub(spent);
        let left = left.ok_or(LimitError::Fuel { limit: self.limits.fuel })?;
        if self.limits.cancel.as_ref().is_some_and(CancelToken::is_cancelled) {
            return Err(LimitError::Cancelled);
        }
        let slice = left.min(SLICE).min(most);
        (self.fuel, self.granted) = (slice as i64, spent + slice);
        Ok(())
    }

    /// Deducts fuel without checking the limit, which the engine does after its step.
    #[inline]
    pub fn charge(&mut self, units: usize) {
        self.fuel -= units as i64;
    }

    /// Deducts fuel and checks the limits, for loops that run outside an engine's steps.
    #[inline]
    pub fn spend(&mut self, units: usize) -> Result<()> {
        self.charge(units);
        if self.fuel < 0 { self.refill() } else { Ok(()) }
    }

    #[inline]
    pub fn push<L: List>(&mut self, list: &mut L, item: L::Item) -> Result<()> {
        self.reserve(list, 1)?;
        list.items().push(item);
        Ok(())
    }

    #[inline]
    pub fn reserve(&mut self, list: &mut impl List, more: usize) -> Result<()> {
        let room = list.paid_capacity().saturating_sub(list.items().len());
        if room >= more { Ok(()) } else { self.grow(list, more) }
    }

    #[cold]
    fn grow(&mut self, list: &mut impl List, more: usize) -> Result<()> {
        self.grow_inline(list, more)
    }

    /// Doubles a list, or near the limit takes a share of what is left. Lists are indexed by `u32`.
    #[inline(always)]
    pub fn grow_inline<L: List>(&mut self, list: &mut L, more: usize) -> Result<()> {
        let (had, length, size) = (list.paid_capacity(), list.items().len(), size_of::<L::Item>());
        let least = (L::FIRST_BYTES.min(self.available() / 256) / size).max(16);
        let generous = had.max(least).min(self.available() / size / 2);
        let capacity = length.saturating_add(more).max((had + generous).min(u32::MAX as usize - 1));
        if capacity >= u32::MAX as usize {
            return Err(self.out_of_memory());
        }
        self.take((capacity - had).saturating_mul(size))?;
        list.items().try_reserve_exact(capacity - length).map_err(|_| self.out_of_memory())?;
        list.set_paid_capacity(capacity);
        Ok(())
    }

    /// Counts memory that is about to be allocated some other way.
    #[inline]
    pub fn take(&mut self, bytes: usize) -> Result<()> {
        self.taken = self.taken.saturating_add(bytes as u64);
        self.hold(bytes)
    }

    /// Counts memory that the caller of a run holds.
    #[inline]
    pub fn hold(&mut self, bytes: usize) -> Result<()> {
        let total = self.memory.saturating_add(bytes as u64);
        if total > self.limits.memory {
            return Err(self.out_of_memory());
        }
        (self.memory, self.peak) = (total, self.peak.max(total));
        Ok(())
    }

    /// Pays for making something that the caller will own: fuel for each byte, and memory until it
    /// is handed over.
    pub fn hand_over(&mut self, bytes: usize) -> Result<()> {
        self.spend(bytes)?;
        self.take(bytes).map(|()| self.give_back(bytes))
    }

    /// Copies bytes that have been counted already.
    pub fn copy(&self, bytes: &[u8]) -> Result<Box<[u8]>> {
        let mut copy = Vec::new();
        copy.try_reserve_exact(bytes.len()).map_err(|_| self.out_of_memory())?;
        copy.extend(bytes);
        Ok(copy.into())
    }

    pub fn available(&self) -> usize {
        usize::try_from(self.limits.memory.saturating_sub(self.memory)).unwrap_or(usize::MAX)
    }

    pub fn give_back(&mut self, bytes: usize) {
        self.memory = self.memory.saturating_sub(bytes as u64);
    }

    pub fn out_of_memory(&self) -> LimitError {
        LimitError::Memory { limit: self.limits.memory }
    }
}

pub(crate) fn bytes_of<L: List>(list: &L) -> usize {
    list.paid_capacity() * size_of::<L::Item>()
}
