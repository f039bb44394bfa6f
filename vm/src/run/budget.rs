//! Fuel, memory and cancellation.

use crate::{CancelToken, LimitError};

/// How much fuel an engine gets at a time. Between slices, the cancel token is looked at.
const SLICE: u64 = 1 << 16;

/// What the host allows one parse.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    pub fuel: u64,
    pub memory: u64,
    pub cancel: Option<CancelToken>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel: u64::MAX, memory: 4 << 30, cancel: None }
    }
}

#[derive(Default)]
pub(crate) struct Budget {
    /// What is left of the slice. An engine counts it down, and calls `refill` once it is negative.
    pub fuel: i64,
    granted: u64,
    /// What earlier runs over the same input spent.
    carried: u64,
    memory: u64,
    peak: u64,
    limits: Limits,
}

impl Budget {
    pub fn reset(&mut self, limits: &Limits, kept_bytes: usize) {
        self.limits.clone_from(limits);
        (self.fuel, self.granted, self.carried) = (0, 0, 0);
        (self.memory, self.peak) = (kept_bytes as u64, kept_bytes as u64);
    }

    /// Counts the work of an earlier run over the same input.
    pub fn carry_over(&mut self, spent: u64, peak: u64) {
        self.granted += spent;
        self.carried = spent;
        self.peak = self.peak.max(peak);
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

    pub fn memory_limit(&self) -> u64 {
        self.limits.memory
    }

    pub fn refill(&mut self) -> Result<(), LimitError> {
        let spent = self.spent();
        let left = self.limits.fuel.checked_sub(spent);
        let left = left.ok_or(LimitError::Fuel { limit: self.limits.fuel })?;
        if self.limits.cancel.as_ref().is_some_and(CancelToken::is_cancelled) {
            return Err(LimitError::Cancelled);
        }
        let slice = left.min(SLICE);
        (self.fuel, self.granted) = (slice as i64, spent + slice);
        Ok(())
    }

    /// Pays for work that an engine's next check will notice.
    #[inline]
    pub fn charge(&mut self, units: usize) {
        self.fuel -= units as i64;
    }

    /// Pays for work in a loop that no engine is watching.
    #[inline]
    pub fn spend(&mut self, units: usize) -> Result<(), LimitError> {
        self.charge(units);
        if self.fuel < 0 { self.refill() } else { Ok(()) }
    }

    #[inline]
    pub fn push<T>(&mut self, list: &mut Vec<T>, item: T) -> Result<(), LimitError> {
        self.reserve(list, 1)?;
        list.push(item);
        Ok(())
    }

    #[inline]
    pub fn reserve<T>(&mut self, list: &mut Vec<T>, more: usize) -> Result<(), LimitError> {
        if list.capacity() - list.len() >= more { Ok(()) } else { self.grow(list, more) }
    }

    /// Doubles a list, or near the limit takes a share of what is left. Lists are indexed by `u32`.
    #[cold]
    fn grow<T>(&mut self, list: &mut Vec<T>, more: usize) -> Result<(), LimitError> {
        let (had, needed) = (list.capacity(), list.len().saturating_add(more));
        let generous = had.max(16).min(self.available() / size_of::<T>() / 2);
        let capacity = needed.max((had + generous).min(u32::MAX as usize - 1));
        if capacity >= u32::MAX as usize {
            return Err(self.out_of_memory());
        }
        self.take((capacity - had).saturating_mul(size_of::<T>()))?;
        list.try_reserve_exact(capacity - list.len()).map_err(|_| self.out_of_memory())
    }

    /// Counts memory that is about to be allocated some other way.
    pub fn take(&mut self, bytes: usize) -> Result<(), LimitError> {
        let total = self.memory.saturating_add(bytes as u64);
        if total > self.limits.memory {
            return Err(self.out_of_memory());
        }
        (self.memory, self.peak) = (total, self.peak.max(total));
        Ok(())
    }

    /// Copies bytes that have been counted already.
    pub fn copy(&self, bytes: &[u8]) -> Result<Box<[u8]>, LimitError> {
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

pub(crate) fn bytes_of<T>(list: &Vec<T>) -> usize {
    list.capacity() * size_of::<T>()
}
