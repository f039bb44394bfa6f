//! The work that a general match has left, taken in the order of the input.
//!
//! All the work at one position is done before any at the next. So telling new work from repeated
//! work needs only a small table, which is emptied at each step forward.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::chart::{FrameId, Link, NONE};
use super::table::{Table, pair};
use crate::base::LimitError;
use crate::bytecode::{GeneralId, ProcId};
use crate::runtime::budget::Budget;
use crate::runtime::gll::automata::StateId;
use crate::runtime::{Allowance, ReusableVec};

#[derive(Default)]
pub(super) struct Agenda {
    pub pos: u32,
    pub here: ReusableVec<Arrival, 0>,
    /// At the next byte, as most are in a grammar without tokens.
    next: ReusableVec<Arrival, 0>,
    later: BinaryHeap<Due>,
    /// How much of its capacity the parse has paid for.
    later_capacity: usize,
    done: Table,
}

/// A descriptor: a way to reach a state, which may or may not be an item yet.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub state: StateId,
    pub frame: FrameId,
    pub link: Link,
}

/// Something that is done once at a position.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Key(u64);

struct Due(u32, Arrival);

impl Key {
    #[inline]
    pub fn item(state: StateId, frame: FrameId) -> Self {
        Self(pair(state.0, frame.0))
    }

    #[inline]
    pub fn thread(state: StateId, stack: u32) -> Self {
        // States are far fewer than this, so no item has the same key.
        Self(pair(state.0 | 1 << 31, stack))
    }

    #[inline]
    pub fn state(state: StateId) -> Self {
        Self(pair(NONE - 3, state.0))
    }

    #[inline]
    pub fn recursive_call(rule: GeneralId) -> Self {
        Self(pair(NONE - 4, rule.0))
    }

    #[inline]
    pub fn live(frame: FrameId) -> Self {
        Self(pair(NONE - 5, frame.0))
    }

    #[inline]
    pub fn frame(rule: GeneralId) -> Self {
        Self::item(StateId(NONE), FrameId(rule.0))
    }

    #[inline]
    pub fn leaf(procedure: ProcId, led: bool) -> Self {
        Self::item(StateId(NONE - 1 - u32::from(led)), FrameId(procedure.0))
    }
}

impl Agenda {
    /// Drops all work, and goes to a position.
    pub fn restart(&mut self, pos: u32) {
        self.here.clear();
        self.next.clear();
        self.later.clear();
        self.go_to(pos);
    }

    #[inline]
    pub fn add(
        &mut self,
        pos: u32,
        arrival: Arrival,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        match pos - self.pos {
            0 => budget.push(&mut self.here, arrival),
            1 => budget.push(&mut self.next, arrival),
            _ => {
                if self.later.len() == self.later_capacity {
                    self.later_as_list(|list| budget.reserve(list, 1))?;
                }
                self.later.push(Due(pos, arrival));
                Ok(())
            }
        }
    }

    /// The nearest later position that has work.
    #[inline]
    pub fn next_position(&self) -> Option<u32> {
        if self.next.is_empty() { self.later.peek().map(|due| due.0) } else { Some(self.pos + 1) }
    }

    /// The frame of each piece of work that is left.
    pub fn frames(&self) -> impl Iterator<Item = FrameId> {
        let later = self.later.iter().map(|due| &due.1);
        self.here.iter().chain(self.next.iter()).chain(later).map(|arrival| arrival.frame)
    }

    /// Goes on to `pos`, before which there must be no work.
    #[inline]
    pub fn advance(&mut self, pos: u32, budget: &mut Budget) -> Result<(), LimitError> {
        self.go_to(pos);
        std::mem::swap(&mut self.here, &mut self.next);
        while self.later.peek().is_some_and(|due| due.0 == self.pos) {
            budget.reserve(&mut self.here, 1)?;
            self.here.extend(self.later.pop().map(|due| due.1));
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<u32> {
        self.done.get(key.0)
    }

    /// The value that the key has at this position. If it has none, it gets `new`.
    #[inline]
    pub fn get_or_set(
        &mut self,
        key: Key,
        new: u32,
        budget: &mut Budget,
    ) -> Result<u32, LimitError> {
        Ok(self.done.get_or_set(key.0, new, budget)?.unwrap_or(new))
    }

    /// Whether the key is new at this position.
    #[inline]
    pub fn add_key(&mut self, key: Key, budget: &mut Budget) -> Result<bool, LimitError> {
        Ok(self.done.get_or_set(key.0, 0, budget)?.is_none())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.later.clear();
        self.later_as_list(|list| list.recycle(allowance));
        self.here.recycle(allowance);
        self.next.recycle(allowance);
        self.done.recycle(allowance);
    }

    fn later_as_list<T>(&mut self, work: impl FnOnce(&mut ReusableVec<Due, 0>) -> T) -> T {
        let items = std::mem::take(&mut self.later).into_vec();
        let mut list = ReusableVec::from_parts(items, self.later_capacity);
        let result = work(&mut list);
        (self.later_capacity, self.later) = (list.capacity(), list.take().into());
        result
    }

    #[inline]
    pub fn go_to(&mut self, pos: u32) {
        self.pos = pos;
        self.done.clear();
    }
}

/// The nearest is the greatest.
impl Ord for Due {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for Due {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Due {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Due {}
