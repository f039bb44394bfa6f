//! The `%at` jumps in progress, and the detection of offsets that point in a circle.

use std::collections::HashMap;

use super::Budget;
use crate::base::{LimitError, Result};

/// What a watched call is taken to spend in its hash table.
const WATCH_BYTES: usize = 32;

#[derive(Default)]
pub(crate) struct Jumps {
    /// How many are in progress.
    pub depth: u32,
    /// The open `Watch` scopes, by key and position, with the `depth` at which each opened.
    watched: HashMap<(u32, u32), u32>,
}

impl Jumps {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.depth = 0;
        if !self.watched.is_empty() {
            self.watched = HashMap::new();
        }
    }

    /// Opens a `Watch` scope, and tells whether it is the first with this key and position. To meet
    /// them again after a jump is a cycle. Without a jump it is left recursion, which ends by itself.
    pub fn watch(&mut self, key: u32, pos: u32, budget: &mut Budget) -> Result<bool> {
        match self.watched.get(&(key, pos)) {
            Some(&depth) if depth < self.depth => Err(LimitError::Cycle { offset: pos.into() }),
            Some(_) => Ok(false),
            None => {
                budget.take(WATCH_BYTES)?;
                self.watched.try_reserve(1).map_err(|_| budget.out_of_memory())?;
                self.watched.insert((key, pos), self.depth);
                Ok(true)
            }
        }
    }

    /// Closes a scope for which [`Jumps::watch`] gave `true`.
    pub fn unwatch(&mut self, key: u32, pos: u32, budget: &mut Budget) {
        self.watched.remove(&(key, pos));
        budget.give_back(WATCH_BYTES);
    }
}
