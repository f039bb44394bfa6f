//! The descriptors that GLL has yet to process (the papers' set *R*), in the order of the input.
//!
//! All descriptors at one position are processed before any at a later one. So the sets that detect
//! repeated work need only cover the current position. They are one small hash map, which is
//! emptied at each step forward. The order also means that input is read from left to right, as a
//! stream needs.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::automata::SlotId;
use super::sppf::{GssId, NONE, PackedNode};
use super::stamped_map::{StampedMap, pair};
use crate::base::Result;
use crate::bytecode::{GeneralId, ProcId};
use crate::runtime::{Allowance, Budget, ReusableVec};

#[derive(Default)]
pub(super) struct Worklist {
    /// The current position. The Pike VM uses this and `seen` too.
    pub pos: u32,
    /// The descriptors at `pos`.
    pub here: ReusableVec<Descriptor, 0>,
    /// The descriptors at `pos + 1`, which is where most go in a grammar without tokens.
    next: ReusableVec<Descriptor, 0>,
    /// The descriptors farther on, after a plain procedure or skipped text.
    later: BinaryHeap<Queued>,
    /// How much of the capacity of `later` the parse has paid for.
    later_capacity: usize,
    /// What has been done at `pos`, by [`SeenKey`].
    seen: StampedMap,
}

/// A unit of work: the call `gss` reaches `slot`, by the derivation `packed`.
///
/// The position is implied by the queue that holds it. Unlike the papers' descriptor, it carries a
/// packed node and not an SPPF node, and duplicates are detected when it is taken and not when it
/// is added. A duplicate only adds its packed node to the SPPF node that exists.
#[derive(Clone, Copy)]
pub(super) struct Descriptor {
    pub slot: SlotId,
    pub gss: GssId,
    pub packed: PackedNode,
}

/// Names something that is done at most once at a position. The kinds share one map. They differ
/// in the high half of the key, because slot numbers stay far below 2³¹.
#[derive(Clone, Copy)]
pub(super) struct SeenKey(u64);

/// A descriptor and its position.
struct Queued(u32, Descriptor);

impl SeenKey {
    /// Maps to the SPPF node of a call at a slot.
    #[inline]
    pub fn sppf_node(slot: SlotId, gss: GssId) -> Self {
        Self(pair(slot.0, gss.0))
    }

    /// Maps to the GSS node of a rule.
    #[inline]
    pub fn gss_node(rule: GeneralId) -> Self {
        Self(pair(NONE, rule.0))
    }

    /// Maps to the index of a procedure's result, or to [`NONE`] if it failed.
    #[inline]
    pub fn plain_result(procedure: ProcId, leading_skip: bool) -> Self {
        Self(pair(NONE - 1 - u32::from(leading_skip), procedure.0))
    }

    /// Present if a thread of the Pike VM has entered a slot with this stack.
    #[inline]
    pub fn thread(slot: SlotId, stack: u32) -> Self {
        Self(pair(slot.0 | 1 << 31, stack))
    }

    /// Present if the Pike VM has earned credit for a slot.
    #[inline]
    pub fn credited(slot: SlotId) -> Self {
        Self(pair(NONE - 3, slot.0))
    }

    /// Maps to the return slot of the Pike VM's first call of a recursive rule.
    #[inline]
    pub fn recursive_call(rule: GeneralId) -> Self {
        Self(pair(NONE - 4, rule.0))
    }

    /// Present if the Pike VM's sweep has found that a call can still return.
    #[inline]
    pub fn live(gss: GssId) -> Self {
        Self(pair(NONE - 5, gss.0))
    }
}

impl Worklist {
    /// Drops all descriptors, and goes to a position.
    pub fn restart(&mut self, pos: u32) {
        self.here.clear();
        self.next.clear();
        self.later.clear();
        self.go_to(pos);
    }

    /// Queues a descriptor at `pos`, which must not be before the current position.
    #[inline]
    pub fn add(&mut self, pos: u32, new: Descriptor, budget: &mut Budget) -> Result<()> {
        match pos - self.pos {
            0 => budget.push(&mut self.here, new),
            1 => budget.push(&mut self.next, new),
            _ => {
                if self.later.len() == self.later_capacity {
                    self.later_as_list(|list| budget.reserve(list, 1))?;
                }
                self.later.push(Queued(pos, new));
                Ok(())
            }
        }
    }

    /// The nearest later position that has a descriptor.
    #[inline]
    pub fn next_position(&self) -> Option<u32> {
        if self.next.is_empty() { self.later.peek().map(|it| it.0) } else { Some(self.pos + 1) }
    }

    /// The GSS node of each queued descriptor.
    pub fn gss_nodes(&self) -> impl Iterator<Item = GssId> {
        let later = self.later.iter().map(|queued| &queued.1);
        self.here.iter().chain(self.next.iter()).chain(later).map(|descriptor| descriptor.gss)
    }

    /// Goes on to `pos` and moves its descriptors to `here`. None may be left before `pos`.
    #[inline]
    pub fn advance(&mut self, pos: u32, budget: &mut Budget) -> Result<()> {
        self.go_to(pos);
        std::mem::swap(&mut self.here, &mut self.next);
        while self.later.peek().is_some_and(|queued| queued.0 == self.pos) {
            budget.reserve(&mut self.here, 1)?;
            self.here.extend(self.later.pop().map(|queued| queued.1));
        }
        Ok(())
    }

    /// As [`Worklist::advance`], when no descriptor is queued.
    #[inline]
    pub fn go_to(&mut self, pos: u32) {
        self.pos = pos;
        self.seen.clear();
    }

    /// The key's value at this position.
    #[inline]
    pub fn get(&self, key: SeenKey) -> Option<u32> {
        self.seen.get(key.0)
    }

    /// The key's value at this position, which becomes `new` if it has none.
    #[inline]
    pub fn get_or_set(&mut self, key: SeenKey, new: u32, budget: &mut Budget) -> Result<u32> {
        Ok(self.seen.get_or_set(key.0, new, budget)?.unwrap_or(new))
    }

    /// Marks a key as seen, and returns whether it is new at this position.
    #[inline]
    pub fn mark_seen(&mut self, key: SeenKey, budget: &mut Budget) -> Result<bool> {
        Ok(self.seen.get_or_set(key.0, 0, budget)?.is_none())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.later.clear();
        self.later_as_list(|list| list.recycle(allowance));
        self.here.recycle(allowance);
        self.next.recycle(allowance);
        self.seen.recycle(allowance);
    }

    /// Lends out the heap's storage as a [`ReusableVec`], which the budget can grow.
    fn later_as_list<T>(&mut self, action: impl FnOnce(&mut ReusableVec<Queued, 0>) -> T) -> T {
        let items = std::mem::take(&mut self.later).into_vec();
        let mut list = ReusableVec::from_parts(items, self.later_capacity);
        let result = action(&mut list);
        (self.later_capacity, self.later) = (list.capacity(), list.take().into());
        result
    }
}

/// By position alone, and reversed, because a `BinaryHeap` yields its greatest element first.
impl Ord for Queued {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl PartialOrd for Queued {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Queued {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Queued {}
