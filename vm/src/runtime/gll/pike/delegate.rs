//! The calls that the Pike VM delegates to GLL, which runs each once for all of its callers:
//!
//! - A call of a left-recursive rule, which would push frames without end.
//! - A call of a recursive rule that has been called at one position with two different return
//!   slots, as `b` is in `a <- b '+' a | b` with `b <- '(' a ')'`. Each level of nesting would
//!   double the number of stacks.
//!
//! GLL steps through the input together with the threads. The calling thread keeps its place among
//! the others while it waits, and spawns a thread wherever the callee matches. That thread ranks
//! after the waiting one, so a longer match is preferred, which is right for left recursion. For a
//! call of the second kind it may be wrong, so the whole match starts again with GLL if the caller
//! could continue after two matches of that call.

use super::{NO_CALL, Pike, Thread, can_run};
use crate::base::Result;
use crate::bytecode::{GeneralId, Module};
use crate::runtime::gll::automata::SlotId;
use crate::runtime::gll::expected::ExternalCaller;
use crate::runtime::gll::recognize::{Recognizer, Yield};
use crate::runtime::gll::sppf::{GssId, NONE, SppfSize};
use crate::runtime::gll::stamped_map::StampedMap;
use crate::runtime::gll::worklist::SeenKey;
use crate::runtime::{Allowance, ReusableVec};

/// The `pos` of a waiting thread that has had no match after which it could continue.
const UNMATCHED: u32 = NONE;

/// The `pos` of a waiting thread that has had one.
const MATCHED: u32 = NONE - 1;

/// The fewest steps of waiting threads between two sweeps.
const MIN_SWEEP_INTERVAL: usize = 16;

#[derive(Default)]
pub(super) struct DelegatedCalls {
    /// The set of recursive rules that have been called with two return slots at one position.
    doubling: StampedMap,
    /// The calls that were delegated at this position, if errors are tracked.
    callers: ReusableVec<ExternalCaller, 0>,
    /// The part of the SPPF that histories may refer to. The rest is dropped when GLL is idle.
    kept: SppfSize,
    /// Whether GLL has had work at every step since the SPPF had the size `kept`.
    pub is_active: bool,
    /// Whether a thread has taken one of GLL's matches in that time.
    is_used: bool,
    /// How many more steps waiting threads take before the next sweep. The interval grows with the
    /// work of a sweep, so that its cost is amortized.
    until_sweep: usize,
    /// The GSS nodes that a sweep has yet to visit.
    pending: ReusableVec<GssId, 0>,
}

impl DelegatedCalls {
    pub fn begin(&mut self, sppf: SppfSize) {
        self.doubling.clear();
        self.callers.clear();
        (self.kept, self.until_sweep) = (sppf, MIN_SWEEP_INTERVAL);
        (self.is_active, self.is_used) = (false, false);
    }

    /// Records a call of a recursive rule that returns to `to`. Returns whether the rule has had
    /// two return slots at one position, here or earlier.
    #[inline]
    pub fn would_double(
        &mut self,
        rule: GeneralId,
        to: SlotId,
        gll: &mut Recognizer<'_>,
    ) -> Result<bool> {
        let key = SeenKey::recursive_call(rule);
        if gll.current.worklist.get_or_set(key, to.0, gll.budget)? != to.0 {
            self.doubling.get_or_set(rule.0.into(), 0, gll.budget)?;
        }
        Ok(self.doubling.get(rule.0.into()).is_some())
    }

    /// Finishes the current position, and returns the next at which a thread or GLL has work.
    /// `nearest` is the least `pos` of any thread. GLL's failures are named here, because their GSS
    /// nodes may be dropped at the next step.
    pub fn end_position(
        &mut self,
        nearest: Option<u32>,
        gll: &mut Recognizer<'_>,
        module: &Module,
    ) -> Result<Option<u32>> {
        gll.current.expected.resolve_names((module, gll.sppf), &self.callers, gll.budget)?;
        self.callers.clear();
        let nearest = nearest.filter(|&pos| pos < MATCHED);
        Ok(nearest.into_iter().chain(gll.current.worklist.next_position()).min())
    }

    /// Steps GLL forward to `pos`. If it has no work left, this drops the waiting threads and the
    /// part of the SPPF that no thread has used.
    #[inline]
    pub fn advance(
        &mut self,
        pos: u32,
        threads: &mut Vec<Thread>,
        gll: &mut Recognizer<'_>,
    ) -> Result<()> {
        if self.is_active {
            if gll.current.worklist.next_position().is_some() {
                gll.advance(pos)?;
                return if self.until_sweep == 0 { self.sweep(threads, gll) } else { Ok(()) };
            }
            threads.retain(|thread| thread.call == NO_CALL);
            if self.is_used {
                self.kept = gll.sppf.size();
            }
            (self.is_active, self.is_used) = (false, false);
        }
        gll.go_to(pos);
        gll.sppf.truncate(self.kept);
        Ok(())
    }

    /// Drops the threads that wait for a call which can never return, because no queued descriptor
    /// reaches its GSS node.
    #[cold]
    fn sweep(&mut self, threads: &mut Vec<Thread>, gll: &mut Recognizer<'_>) -> Result<()> {
        let (worklist, sppf, budget) = (&mut gll.current.worklist, &*gll.sppf, &mut *gll.budget);
        self.pending.clear();
        worklist.gss_nodes().try_for_each(|gss| budget.push(&mut self.pending, gss))?;
        self.until_sweep = MIN_SWEEP_INTERVAL;
        while let Some(gss) = self.pending.pop() {
            budget.spend(1)?;
            self.until_sweep += 1;
            if worklist.mark_seen(SeenKey::live(gss), budget)? {
                for edge in sppf.edges(gss) {
                    budget.push(&mut self.pending, sppf.node(edge.caller).gss)?;
                }
            }
        }
        threads.retain(|it| it.call == NO_CALL || worklist.get(SeenKey::live(it.call)).is_some());
        Ok(())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.doubling.recycle(allowance);
        self.callers.recycle(allowance);
        self.pending.recycle(allowance);
    }
}

impl Pike {
    /// Has GLL call a rule, and returns `thread` as one that waits for that call.
    pub(super) fn delegate(
        &mut self,
        rule: GeneralId,
        thread: Thread,
        gll: &mut Recognizer<'_>,
    ) -> Result<Thread> {
        let callee = gll.call(rule)?;
        self.delegated.is_active = true;
        if gll.failures.is_some() {
            let [name, name_after_skip] =
                [false, true].map(|it| self.stacks.name(thread.stack, it));
            let caller = ExternalCaller { callee, name, name_after_skip };
            gll.budget.push(&mut self.delegated.callers, caller)?;
        }
        Ok(Thread { call: callee, pos: UNMATCHED, ..thread })
    }

    /// Runs a waiting thread, which is the top task, at this position. GLL catches up first, and if
    /// the callee matches up to here, a new thread continues after the call.
    #[inline(never)]
    pub(super) fn await_call(
        &mut self,
        thread: Thread,
        gll: &mut Recognizer<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<(), Yield> {
        gll.process_position(next)?;
        let rule = gll.sppf.gss(thread.call).rule;
        let symbol_node = SeenKey::sppf_node(gll.automata.accepting(rule), thread.call);
        let found = gll.current.worklist.get(symbol_node);
        let guard = gll.automata.slot(thread.slot).guard;
        let can_continue = found.is_some() && gll.passes(guard, next)?;
        if can_continue && thread.pos == MATCHED && can_run(&module.general.rules[rule.index()]) {
            return Err(Yield::NeedsGll);
        }
        gll.budget.spend(1)?;
        self.spend_credit(std::mem::take(&mut gll.current.error_only_returns).saturating_add(1))?;
        self.delegated.until_sweep = self.delegated.until_sweep.saturating_sub(1);
        self.tasks.pop();
        let pos = if can_continue { MATCHED } else { thread.pos };
        let stack = self.stacks.after_input(thread.stack);
        gll.budget.push(&mut self.later, Thread { pos, stack, ..thread })?;
        if let Some(found) = found.filter(|_| can_continue || gll.failures.is_some()) {
            let mut fork = Thread { pos: gll.pos(), call: NO_CALL, ..thread };
            self.histories.add_number(&mut fork.history, found, gll.budget)?;
            self.delegated.is_used = true;
            self.spawn(fork, gll.budget)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::runtime::gll::testing::{Algorithm, Fixture};

    #[test]
    fn a_left_recursive_call_is_delegated_and_prefers_its_longest_match() {
        let mut fixture = Fixture::new("A=BC B=Bx|x C=xC|");
        assert_eq!(fixture.parse(Algorithm::Pike, "xxx"), "B0..3 B0..2 B0..1 C3..3");
        assert!(!fixture.has_fallen_back());
    }

    #[test]
    fn nesting_does_not_double_the_stacks() {
        let mut fixture = Fixture::new("A=B+A|B B=(A)|n");
        let input = format!("{}n{}", "(".repeat(30), ")".repeat(30));
        let tree = fixture.parse(Algorithm::Pike, &input);
        assert!(!fixture.has_fallen_back());
        assert_eq!(tree, fixture.parse(Algorithm::Gll, &input));
    }
}
