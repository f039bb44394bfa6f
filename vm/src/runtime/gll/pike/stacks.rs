//! The call stacks of threads, interned so that threads with the same future have the same number.
//!
//! A call that has consumed input is no more than the state that it returns to. A *fresh* call,
//! which has not, is kept apart until the search moves on: errors may take its name, and a round of
//! a loop that starts here must not be taken for the one that ends here.

use crate::base::LimitError;
use crate::bytecode::{Expected, GeneralRule};
use crate::runtime::budget::Budget;
use crate::runtime::gll::automata::StateId;
use crate::runtime::gll::chart::NONE;
use crate::runtime::gll::table::{mix, pair};
use crate::runtime::{Allowance, ReusableVec};

/// An index into [`Stacks::frames`] or, with [`FRESH`] set, into [`Stacks::fresh`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stack(pub u32);

const FRESH: u32 = 1 << 31;

/// The goal's own frame, once it has consumed input.
const ROOT: Stack = Stack(FRESH - 1);

#[derive(Default)]
pub(super) struct Stacks {
    frames: ReusableVec<Frame>,
    /// By hash, the latest of a chain of frames. Its length is a power of two, or 0.
    buckets: ReusableVec<u32>,
    fresh: ReusableVec<Fresh>,
}

#[derive(Clone, Copy)]
struct Frame {
    to: StateId,
    caller: Stack,
    next_in_bucket: u32,
}

#[derive(Clone, Copy)]
struct Fresh {
    /// `None` for the goal.
    back: Option<(StateId, Stack)>,
    /// What it becomes by consuming input.
    interned: Stack,
    /// The outermost name among this and the fresh calls around it.
    name: Option<Expected>,
    /// The same, as far out as the calls start after skipped text.
    led_name: Option<Expected>,
}

impl Stack {
    #[inline]
    pub fn is_fresh(self) -> bool {
        self.0 & FRESH != 0
    }
}

impl Stacks {
    /// Forgets all stacks, and gives that of a goal.
    pub fn begin(&mut self, goal: &GeneralRule, budget: &mut Budget) -> Result<Stack, LimitError> {
        self.frames.clear();
        self.buckets.clear();
        self.fresh.clear();
        self.add_fresh(goal, None, ROOT, budget)
    }

    /// Forgets the fresh calls, to which no thread refers after consuming.
    #[inline]
    pub fn advance(&mut self) {
        self.fresh.clear();
    }

    /// The stack of a call that returns to `to`. A tail call takes no frame once it has consumed,
    /// so right recursion runs as a loop.
    #[inline]
    pub fn call(
        &mut self,
        callee: &GeneralRule,
        (to, caller): (StateId, Stack),
        is_tail: bool,
        budget: &mut Budget,
    ) -> Result<Stack, LimitError> {
        let below = self.after_input(caller);
        let interned = if is_tail { below } else { self.intern(to, below, budget)? };
        self.add_fresh(callee, Some((to, caller)), interned, budget)
    }

    /// The state and stack that the top call returns to. `None` for the goal.
    #[inline]
    pub fn back(&self, stack: Stack) -> Option<(StateId, Stack)> {
        match self.top_if_fresh(stack) {
            Some(fresh) => fresh.back,
            None => self.frames.get(stack.0 as usize).map(|frame| (frame.to, frame.caller)),
        }
    }

    #[inline]
    pub fn after_input(&self, stack: Stack) -> Stack {
        self.top_if_fresh(stack).map_or(stack, |fresh| fresh.interned)
    }

    /// The name that replaces what a thread expected here, or after skipped text.
    #[inline]
    pub fn name(&self, stack: Stack, is_after_skip: bool) -> Option<Expected> {
        self.top_if_fresh(stack).and_then(|it| if is_after_skip { it.led_name } else { it.name })
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.frames.recycle(allowance);
        self.buckets.recycle(allowance);
        self.fresh.recycle(allowance);
    }

    #[inline]
    fn top_if_fresh(&self, stack: Stack) -> Option<&Fresh> {
        stack.is_fresh().then(|| &self.fresh[(stack.0 ^ FRESH) as usize])
    }

    #[inline]
    fn add_fresh(
        &mut self,
        rule: &GeneralRule,
        back: Option<(StateId, Stack)>,
        interned: Stack,
        budget: &mut Budget,
    ) -> Result<Stack, LimitError> {
        let name = |is_after_skip| back.and_then(|it| self.name(it.1, is_after_skip)).or(rule.name);
        let (name, led_name) = (name(false), name(true).filter(|_| rule.led));
        let index = index_after(&self.fresh, budget)?;
        budget.push(&mut self.fresh, Fresh { back, interned, name, led_name })?;
        Ok(Stack(FRESH | index))
    }

    #[inline]
    fn intern(
        &mut self,
        to: StateId,
        caller: Stack,
        budget: &mut Budget,
    ) -> Result<Stack, LimitError> {
        if self.frames.len() == self.buckets.len() {
            self.grow(budget)?;
        }
        let bucket = self.bucket(to, caller);
        let mut at = self.buckets[bucket];
        while let Some(frame) = self.frames.get(at as usize) {
            if (frame.to, frame.caller) == (to, caller) {
                return Ok(Stack(at));
            }
            at = frame.next_in_bucket;
        }
        let index = index_after(&self.frames, budget)?;
        let next_in_bucket = std::mem::replace(&mut self.buckets[bucket], index);
        budget.push(&mut self.frames, Frame { to, caller, next_in_bucket })?;
        Ok(Stack(index))
    }

    #[inline]
    fn bucket(&self, to: StateId, caller: Stack) -> usize {
        (mix(pair(to.0, caller.0)) >> 32) as usize & (self.buckets.len() - 1)
    }

    #[cold]
    fn grow(&mut self, budget: &mut Budget) -> Result<(), LimitError> {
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

/// The index of a list's next item, which must fit in a [`Stack`].
#[inline]
fn index_after<T>(list: &[T], budget: &Budget) -> Result<u32, LimitError> {
    if list.len() < ROOT.0 as usize { Ok(list.len() as u32) } else { Err(budget.out_of_memory()) }
}
