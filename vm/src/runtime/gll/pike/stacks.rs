//! The call stacks of threads. They are interned (hash-consed), so that threads with the same future
//! have the same [`StackId`].
//!
//! Once a call has consumed input, its frame is only a return slot and the stack below. Until then
//! the frame is *fresh*, and is not interned, for two reasons. A failure at the start of a call is
//! reported under the rule's name. And an iteration of a loop that starts at this position must not
//! be merged with the one that ends here.

use crate::base::Result;
use crate::bytecode::{Expected, GeneralRule};
use crate::runtime::gll::automata::SlotId;
use crate::runtime::gll::sppf::NONE;
use crate::runtime::gll::stamped_map::{mix, pair};
use crate::runtime::{Allowance, Budget, ReusableVec};

/// An index into [`CallStacks::frames`] or, with [`FRESH`] set, into [`CallStacks::fresh`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct StackId(pub u32);

const FRESH: u32 = 1 << 31;

/// The stack with no caller: that of the goal, once it has consumed input.
const ROOT: StackId = StackId(FRESH - 1);

#[derive(Default)]
pub(super) struct CallStacks {
    /// The interned frames. None is freed during a match, so deep nesting makes many. That is why
    /// they are chained into a hash table of their own, at about 16 bytes each: a `StampedMap`
    /// takes at least 64 bytes for an entry.
    frames: ReusableVec<InternedFrame>,
    /// By hash, the newest frame of a chain. The length is a power of two, or 0.
    buckets: ReusableVec<u32>,
    /// The fresh frames, which are all from the current position.
    fresh: ReusableVec<FreshFrame>,
}

#[derive(Clone, Copy)]
struct InternedFrame {
    /// The return slot.
    to: SlotId,
    caller: StackId,
    next_in_bucket: u32,
}

#[derive(Clone, Copy)]
struct FreshFrame {
    /// The return slot and the caller's stack. `None` for the goal.
    return_to: Option<(SlotId, StackId)>,
    /// The stack that this one becomes when the thread consumes input.
    interned: StackId,
    /// The outermost rule name among this frame and the fresh frames below it.
    name: Option<Expected>,
    /// The same for a failure after a leading skip. It goes only as far out as the rules have a
    /// leading skip, because the others start before the skipped text.
    name_after_skip: Option<Expected>,
}

impl StackId {
    /// Whether the top call has consumed nothing yet.
    #[inline]
    pub fn is_fresh(self) -> bool {
        self.0 & FRESH != 0
    }
}

impl CallStacks {
    /// Forgets all stacks, and returns the stack for the call of a goal.
    pub fn begin(&mut self, goal: &GeneralRule, budget: &mut Budget) -> Result<StackId> {
        self.frames.clear();
        self.buckets.clear();
        self.fresh.clear();
        self.add_fresh(goal, None, ROOT, budget)
    }

    /// Drops the fresh frames at a step forward. No thread refers to one after consuming input.
    #[inline]
    pub fn advance(&mut self) {
        self.fresh.clear();
    }

    /// The stack for a call that returns to the slot `to`. A tail call keeps no frame once it has
    /// consumed input, so right recursion runs as a loop.
    #[inline]
    pub fn push(
        &mut self,
        callee: &GeneralRule,
        (to, caller): (SlotId, StackId),
        is_tail: bool,
        budget: &mut Budget,
    ) -> Result<StackId> {
        let below = self.after_input(caller);
        let interned = if is_tail { below } else { self.intern(to, below, budget)? };
        self.add_fresh(callee, Some((to, caller)), interned, budget)
    }

    /// The slot and stack that the top call returns to. `None` for the goal.
    #[inline]
    pub fn pop(&self, stack: StackId) -> Option<(SlotId, StackId)> {
        match self.top_if_fresh(stack) {
            Some(fresh) => fresh.return_to,
            None => self.frames.get(stack.0 as usize).map(|frame| (frame.to, frame.caller)),
        }
    }

    /// The stack that a thread has after it consumes input.
    #[inline]
    pub fn after_input(&self, stack: StackId) -> StackId {
        self.top_if_fresh(stack).map_or(stack, |fresh| fresh.interned)
    }

    /// The rule name, if any, that replaces what a thread with this stack expected.
    #[inline]
    pub fn name(&self, stack: StackId, is_after_skip: bool) -> Option<Expected> {
        let fresh = self.top_if_fresh(stack)?;
        if is_after_skip { fresh.name_after_skip } else { fresh.name }
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.frames.recycle(allowance);
        self.buckets.recycle(allowance);
        self.fresh.recycle(allowance);
    }

    #[inline]
    fn top_if_fresh(&self, stack: StackId) -> Option<&FreshFrame> {
        stack.is_fresh().then(|| &self.fresh[(stack.0 ^ FRESH) as usize])
    }

    #[inline]
    fn add_fresh(
        &mut self,
        rule: &GeneralRule,
        return_to: Option<(SlotId, StackId)>,
        interned: StackId,
        budget: &mut Budget,
    ) -> Result<StackId> {
        let name =
            |is_after_skip| return_to.and_then(|it| self.name(it.1, is_after_skip)).or(rule.name);
        let (name, name_after_skip) = (name(false), name(true).filter(|_| rule.leading_skip));
        let index = index_after(&self.fresh, budget)?;
        budget.push(&mut self.fresh, FreshFrame { return_to, interned, name, name_after_skip })?;
        Ok(StackId(FRESH | index))
    }

    #[inline]
    fn intern(&mut self, to: SlotId, caller: StackId, budget: &mut Budget) -> Result<StackId> {
        if self.frames.len() == self.buckets.len() {
            self.grow(budget)?;
        }
        let bucket = self.bucket(to, caller);
        let mut at = self.buckets[bucket];
        while let Some(frame) = self.frames.get(at as usize) {
            if (frame.to, frame.caller) == (to, caller) {
                return Ok(StackId(at));
            }
            at = frame.next_in_bucket;
        }
        let index = index_after(&self.frames, budget)?;
        let next_in_bucket = std::mem::replace(&mut self.buckets[bucket], index);
        budget.push(&mut self.frames, InternedFrame { to, caller, next_in_bucket })?;
        Ok(StackId(index))
    }

    #[inline]
    fn bucket(&self, to: SlotId, caller: StackId) -> usize {
        (mix(pair(to.0, caller.0)) >> 32) as usize & (self.buckets.len() - 1)
    }

    /// Doubles the number of buckets, and chains the frames again.
    #[cold]
    fn grow(&mut self, budget: &mut Budget) -> Result<()> {
        let length = (self.buckets.len() * 2).max(16);
        self.buckets.clear();
        budget.reserve(&mut self.buckets, length)?;
        self.buckets.resize(length, NONE);
        for index in 0..self.frames.len() {
            let bucket = self.bucket(self.frames[index].to, self.frames[index].caller);
            self.frames[index].next_in_bucket =
                std::mem::replace(&mut self.buckets[bucket], index as u32);
        }
        Ok(())
    }
}

/// The index of a list's next item, which must fit in a [`StackId`].
#[inline]
fn index_after<T>(list: &[T], budget: &Budget) -> Result<u32> {
    if list.len() < ROOT.0 as usize { Ok(list.len() as u32) } else { Err(budget.out_of_memory()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::gll::testing::grammar;

    #[test]
    fn equal_stacks_merge_once_they_consume_and_tail_calls_keep_no_frame() {
        let (rule, budget) = (&grammar("A=x").general.rules[0], &mut Budget::default());
        let mut stacks = CallStacks::default();
        let goal = stacks.begin(rule, budget).unwrap();
        let calls = [(1, false), (1, false), (2, false), (0, true)];
        let fresh = calls.map(|(to, tail)| stacks.push(rule, (SlotId(to), goal), tail, budget));
        let fresh = fresh.map(Result::unwrap);
        assert!(fresh[0] != fresh[1]);
        let [first, same, other, tail] = fresh.map(|stack| stacks.after_input(stack));
        assert!(first == same && first != other && tail == ROOT);
        assert!(stacks.pop(other) == Some((SlotId(2), ROOT)) && stacks.pop(ROOT).is_none());
    }
}
