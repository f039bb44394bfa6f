//! The calls that GLL runs for the Pike VM, once for all their callers:
//!
//! - A left-recursive rule, which would make stacks without end.
//! - A recursive rule that is called at one position with two ways to go on, as `b` is in
//!   `a <- b '+' a | b` with `b <- '(' a ')'`. Each level of nesting would double the stacks.
//!
//! GLL steps through the input along with the threads. A caller keeps its place among them, and
//! forks wherever the callee matches. The fork comes after the caller, so the longest match is
//! preferred, as it is for left recursion. For any other rule that order may be wrong, so the whole
//! match starts again with GLL if a second match of one call can go on.

use super::{NO_CALL, Pike, Thread, can_run};
use crate::base::LimitError;
use crate::bytecode::{GeneralId, Module};
use crate::runtime::gll::agenda::Key;
use crate::runtime::gll::automata::StateId;
use crate::runtime::gll::chart::{FrameId, Lengths, NONE};
use crate::runtime::gll::misses::OuterCall;
use crate::runtime::gll::search::{Pause, Search};
use crate::runtime::gll::table::Table;
use crate::runtime::{Allowance, ReusableVec};

/// A caller's `pos`, before and after it has had a match with which it can go on.
const UNANSWERED: u32 = NONE;
const ANSWERED: u32 = NONE - 1;

/// The fewest steps of callers between two sweeps.
const LEAST_SWEPT: usize = 16;

#[derive(Default)]
pub(super) struct SharedCalls {
    /// The recursive rules that have been called with two ways to go on.
    doubling: Table,
    /// Those made at this position, in a run that takes notes.
    calls: ReusableVec<OuterCall, 0>,
    /// The part of the chart that histories may refer to.
    kept: Lengths,
    /// GLL has had work without a break since the chart was that long.
    is_active: bool,
    /// A thread has taken a match in that time.
    is_used: bool,
    /// How many more steps callers take before the next sweep, which that pays for.
    until_sweep: usize,
    /// During a sweep, the frames to visit.
    pending: ReusableVec<FrameId, 0>,
}

impl SharedCalls {
    pub fn begin(&mut self, chart: Lengths) {
        self.doubling.clear();
        self.calls.clear();
        (self.kept, self.until_sweep) = (chart, LEAST_SWEPT);
        (self.is_active, self.is_used) = (false, false);
    }

    #[inline]
    pub fn is_active(&self) -> bool {
        self.is_active
    }

    /// Whether a recursive rule has two ways to go on, here or at some earlier call.
    #[inline]
    pub fn would_double(
        &mut self,
        rule: GeneralId,
        to: StateId,
        search: &mut Search<'_>,
    ) -> Result<bool, LimitError> {
        if search.run.agenda.get_or_set(Key::recursive_call(rule), to.0, search.budget)? != to.0 {
            self.doubling.get_or_set(rule.0.into(), 0, search.budget)?;
        }
        Ok(self.doubling.get(rule.0.into()).is_some())
    }

    /// Names GLL's misses while their frames and callers last. `nearest` is the least `pos` of a
    /// thread, and the result is where the next work is.
    pub fn end_position(
        &mut self,
        nearest: Option<u32>,
        search: &mut Search<'_>,
        module: &Module,
    ) -> Result<Option<u32>, LimitError> {
        search.run.misses.name((module, search.chart), &self.calls, search.budget)?;
        self.calls.clear();
        let nearest = nearest.filter(|&pos| pos < ANSWERED);
        Ok(nearest.into_iter().chain(search.run.agenda.next_position()).min())
    }

    /// Steps forward, and drops what of the chart and of the callers can no longer matter.
    #[inline]
    pub fn advance(
        &mut self,
        pos: u32,
        threads: &mut ReusableVec<Thread>,
        search: &mut Search<'_>,
    ) -> Result<(), LimitError> {
        if self.is_active {
            if search.run.agenda.next_position().is_some() {
                search.advance(pos)?;
                return if self.until_sweep == 0 { self.sweep(threads, search) } else { Ok(()) };
            }
            threads.retain(|thread| thread.call == NO_CALL);
            if self.is_used {
                self.kept = search.chart.lengths();
            }
            (self.is_active, self.is_used) = (false, false);
        }
        search.go_to(pos);
        search.chart.truncate(self.kept);
        Ok(())
    }

    /// Drops the callers of frames to which no work that is left can return.
    #[cold]
    fn sweep(
        &mut self,
        threads: &mut ReusableVec<Thread>,
        search: &mut Search<'_>,
    ) -> Result<(), LimitError> {
        let (agenda, chart, budget) = (&mut search.run.agenda, &*search.chart, &mut *search.budget);
        self.pending.clear();
        agenda.frames().try_for_each(|frame| budget.push(&mut self.pending, frame))?;
        self.until_sweep = LEAST_SWEPT;
        while let Some(frame) = self.pending.pop() {
            budget.spend(1)?;
            self.until_sweep += 1;
            if agenda.add_key(Key::live(frame), budget)? {
                for caller in chart.callers(frame) {
                    budget.push(&mut self.pending, chart.item(caller.item).frame)?;
                }
            }
        }
        threads.retain(|it| it.call == NO_CALL || agenda.get(Key::live(it.call)).is_some());
        Ok(())
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.doubling.recycle(allowance);
        self.calls.recycle(allowance);
        self.pending.recycle(allowance);
    }
}

impl Pike {
    /// Hands a rule to GLL, and makes `thread` its caller.
    pub(super) fn share_call(
        &mut self,
        rule: GeneralId,
        thread: Thread,
        search: &mut Search<'_>,
    ) -> Result<Thread, LimitError> {
        let frame = search.frame(rule)?;
        self.shared.is_active = true;
        if search.notes.is_some() {
            let [name, led_name] = [false, true].map(|led| self.stacks.name(thread.stack, led));
            search.budget.push(&mut self.shared.calls, OuterCall { frame, name, led_name })?;
        }
        Ok(Thread { call: frame, pos: UNANSWERED, ..thread })
    }

    /// Takes a caller, which is the top task, past this position. If it pauses, it can be called again.
    #[inline(never)]
    pub(super) fn await_call(
        &mut self,
        thread: Thread,
        search: &mut Search<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<(), Pause> {
        search.work_here(next)?;
        let rule = search.chart.frame(thread.call).rule;
        let found = search.run.agenda.get(Key::item(search.automata.end(rule), thread.call));
        let guard = search.automata.state(thread.state).guard;
        let can_go_on = found.is_some() && search.passes(guard, next)?;
        if can_go_on && thread.pos == ANSWERED && can_run(&module.general.rules[rule.index()]) {
            return Err(Pause::NeedsGll);
        }
        search.budget.spend(1)?;
        self.pay(std::mem::take(&mut search.run.dead_ends).saturating_add(1))?;
        self.shared.until_sweep = self.shared.until_sweep.saturating_sub(1);
        self.tasks.pop();
        let pos = if can_go_on { ANSWERED } else { thread.pos };
        let stack = self.stacks.after_input(thread.stack);
        search.budget.push(&mut self.later, Thread { pos, stack, ..thread })?;
        if let Some(found) = found.filter(|_| can_go_on || search.notes.is_some()) {
            let mut fork = Thread { pos: search.run.agenda.pos, call: NO_CALL, ..thread };
            self.histories.add_number(&mut fork.history, found, search.budget)?;
            self.shared.is_used = true;
            self.fork(fork, search.budget)?;
        }
        Ok(())
    }
}
