//! The steps that call and return, directly or through the cache.

use super::{Flow, Registers};
use crate::bytecode::ProcId;
use crate::cfg::Slot;
use crate::interp::code::{CodeStep, StepId};
use crate::interp::hot::PauseReason;
use crate::interp::{BuiltinCaller, CACHE_WORDS, ReturnWord};
use crate::runtime::cache::{Line, WAYS};
use crate::runtime::{Mark, Outcome, Route};
use crate::util::scan::Scanner;

impl<S: Scanner> Registers<'_, S> {
    /// A call whose predicted successor is the callee's first step. `step.fail` stands for the same
    /// call: the callee returns to the step after that one, and that step makes the call if
    /// the stack must grow or the call is memoized or seeded.
    #[inline(always)]
    pub(super) fn enter(&mut self, step: &CodeStep) -> Flow {
        let word = self.base + step.slot.index();
        if word + self.headroom >= self.words.len()
            || self.state.calls.policy.route(ProcId(step.operand)) != Route::Direct
        {
            std::hint::cold_path();
            // The other step charges for the call, so cancel this step's charge.
            self.fuel += 1;
            return Flow::Jump(step.fail);
        }
        self.words[word] = ReturnWord::new(step.fail, step.slot).0;
        self.base = word + 1;
        Flow::Next
    }

    /// Answers a call from the cache, or else starts it so that it returns to
    /// [`BuiltinCaller::Cache`]. That caller's two slots hold the call's mark, and its procedure and line.
    #[inline(always)]
    pub(super) fn cached_call(&mut self, step: &CodeStep) -> Flow {
        let (word, start) = (self.base + step.slot.index(), self.pos as u32);
        let key = self.state.line_key(start);
        let calls = &mut self.state.calls;
        let tuning = &mut calls.policy.tunings[step.operand as usize];
        if tuning.route != Route::Cache || word + self.headroom >= self.words.len() {
            return Flow::Pause(PauseReason::Yield);
        }
        let call = StepId(self.code.steps.element_offset(step).expect("it is one of them") as u32);
        let index = tuning.first_line + start % WAYS;
        let line = &calls.cache[index as usize];
        if line.key != key {
            let activation = [
                ReturnWord::new(call, step.slot).0,
                Mark { pos: start, tape: self.tape.len() as u32 }.to_slot(),
                u64::from(step.operand) << 32 | u64::from(index),
                ReturnWord::new(BuiltinCaller::Cache.call_step(), Slot(2)).0,
            ];
            self.words[word..][..=CACHE_WORDS].copy_from_slice(&activation);
            self.base = word + activation.len();
            return Flow::Next;
        }
        if line.end == Line::FAILED {
            tuning.count_hit(0);
            return Flow::Jump(step.fail);
        }
        if line.entry().is_some_and(|entry| !self.tape.try_push(entry)) {
            return Flow::Pause(PauseReason::Yield);
        }
        tuning.count_hit(line.end - start);
        self.pos = line.end as usize;
        Flow::Jump(StepId(call.0 + 1))
    }

    /// Puts the result of a call in the cache, and returns it. Yields if it has several entries.
    #[inline(always)]
    pub(super) fn cache_result(&mut self, outcome: Outcome) -> Flow {
        let (start, call) = (Mark::from_slot(self.words[self.base]), self.words[self.base + 1]);
        let (end, entry) = match self.tape.get(start.tape as usize..) {
            _ if outcome == Outcome::Fail => (None, None),
            Some(entries @ ([] | [_])) => (Some(self.pos as u32), entries.first()),
            _ => return Flow::Pause(PauseReason::Yield),
        };
        self.state.calls.cache[call as u32 as usize] =
            Line::new(self.state.line_key(start.pos), end, entry);
        self.state.calls.policy.count_cache_miss(ProcId((call >> 32) as u32));
        Flow::Jump(if end.is_some() { self.pop() } else { self.pop_after_failure() })
    }

    /// A call's step comes just before the step that it returns to, and has the call's fail edge.
    #[inline(always)]
    pub(super) fn pop_after_failure(&mut self) -> StepId {
        self.code.steps[self.pop().index() - 1].fail
    }

    /// Ends the current activation, and returns the step after its call.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> StepId {
        let word = ReturnWord(self.words[self.base - 1]);
        self.base -= word.distance();
        word.after_call()
    }
}
