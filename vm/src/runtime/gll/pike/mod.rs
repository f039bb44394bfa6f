//! The search for the preferred parse alone: a Pike VM whose threads have call stacks.
//!
//! Threads step through the input together, in order of preference. Two that reach one state with
//! one stack have the same future, so only the first goes on. A stack does not say where its calls
//! began, as a GLL frame does, and that is what makes nested repetitions linear. No forest is built:
//! a thread records its decisions, and the winner's are replayed to write the tree.
//!
//! Some calls are handed to GLL: see [`shared`]. The whole match starts again with GLL if the search
//! runs out of credit, because many more stacks than states are in play.

mod history;
mod leaves;
mod shared;
mod stacks;

pub(super) use leaves::Kept;

use super::agenda::Key;
use super::chart::{FrameId, ItemId, NONE};
use super::choose::Chooser;
use super::misses::Miss;
use super::script::Script;
use super::search::{Pause, Search};
use super::table::{Table, pair};
use super::write::Writer;
use crate::base::LimitError;
use crate::bytecode::{Expected, GeneralId, GeneralRule, Module, Nesting, When};
use crate::runtime::budget::Budget;
use crate::runtime::gll::automata::{MoveId, StateId, Work};
use crate::runtime::tape::Entry;
use crate::runtime::{Allowance, ReusableVec};
use history::{Histories, History};
use leaves::Leaves;
use shared::SharedCalls;
use stacks::{Stack, Stacks};

/// The search earns this many steps for each position, and for each state that it visits there.
/// GLL would visit those states too, so the work stays within this factor of GLL's.
const STEPS_EARNED: u32 = 64;

/// The states of a position are counted only after this many steps. Most positions take fewer.
const UNCOUNTED_STEPS: u32 = 16;

/// The steps that it starts with, and the most that it can save for one crowded position.
const FIRST_CREDIT: u32 = 1 << 10;
const MAX_CREDIT: u32 = 1 << 16;

#[derive(Default)]
pub(super) struct Pike {
    /// The threads that have yet to run at this position or to pass it, the preferred one last.
    waiting: ReusableVec<Thread>,
    /// Those that go on later, the preferred one first.
    later: ReusableVec<Thread>,
    /// The thread in hand and its forks, the preferred one last.
    tasks: ReusableVec<Task>,
    /// The first thread to end the longest match so far.
    winner: Option<Thread>,
    /// By state and stack, where the first thread that passes this position goes on.
    passing: Table,
    shared: SharedCalls,
    stacks: Stacks,
    histories: Histories,
    leaves: Leaves,
    /// The steps taken at this position, and how many more may be.
    steps: u32,
    credit: u32,
    /// While a parse is written, the states to return to.
    returns: ReusableVec<StateId>,
}

#[derive(Clone, Copy)]
struct Thread {
    state: StateId,
    stack: Stack,
    /// Where it goes on. A plain procedure may take it far ahead of the others.
    pos: u32,
    /// The call that GLL runs for it, or [`NO_CALL`]. With one, `state` is where that returns to.
    call: FrameId,
    history: History,
}

const NO_CALL: FrameId = FrameId(NONE);

#[derive(Clone, Copy)]
struct Task {
    thread: Thread,
    /// [`NONE`] until it has entered its state.
    next_move: u32,
}

impl Thread {
    /// Whether it has nothing to do at a position.
    #[inline]
    fn is_ahead_of(self, pos: u32) -> bool {
        self.pos > pos && self.call == NO_CALL
    }
}

impl Pike {
    /// Starts to match a rule that is not left-recursive.
    pub fn begin(&mut self, search: &mut Search<'_>, module: &Module) -> Result<(), LimitError> {
        let origin = search.run.origin;
        self.waiting.clear();
        self.later.clear();
        self.tasks.clear();
        self.passing.clear();
        self.shared.begin(origin.chart);
        self.histories.clear();
        self.leaves.clear();
        (self.winner, self.steps, self.credit) = (None, 0, FIRST_CREDIT);
        let stack = self.stacks.begin(&module.general.rules[origin.rule.index()], search.budget)?;
        let state = search.automata.start(origin.rule);
        let thread =
            Thread { state, stack, pos: origin.pos, call: NO_CALL, history: History::EMPTY };
        search.budget.push(&mut self.waiting, thread)
    }

    /// Goes on until no thread is left. After a pause it can be called again.
    pub fn resume(&mut self, search: &mut Search<'_>, module: &Module) -> Result<(), Pause> {
        loop {
            let pos = search.run.agenda.pos;
            let next = search.byte_at(pos)?;
            loop {
                if let Some(&task) = self.tasks.last() {
                    self.run(task, search, module, next)?;
                    continue;
                }
                match self.waiting.pop() {
                    Some(thread) if thread.is_ahead_of(pos) => self.pass(thread, search.budget)?,
                    Some(thread) => self.fork(thread, search.budget)?,
                    None => break,
                }
            }
            let mut nearest = self.later.iter().map(|thread| thread.pos).min();
            if self.shared.is_active() {
                nearest = self.shared.end_position(nearest, search, module)?;
            }
            match nearest {
                Some(pos) if search.run.raised.is_none() => self.advance(pos, search)?,
                _ => return Ok(()),
            }
        }
    }

    /// Where the longest match ends, if there is one.
    pub fn end(&self) -> Option<u32> {
        self.winner.map(|winner| winner.pos)
    }

    /// Numbers the match of a procedure, whose entries are the last on the tape.
    pub fn keep_leaf(
        &mut self,
        leaf: Kept,
        tape: (&mut Vec<Entry>, usize),
        budget: &mut Budget,
    ) -> Result<u32, LimitError> {
        self.leaves.intern(leaf, tape, budget)
    }

    /// Replays the winner's decisions from the start of a rule.
    pub fn write(
        &mut self,
        (rule, skips): (GeneralId, bool),
        chooser: &mut Chooser<'_>,
        writer: &mut Writer<'_>,
    ) -> Result<(), LimitError> {
        let (automata, rules) = (chooser.automata, &chooser.module.general.rules);
        let winner = self.winner.expect("the goal has matched");
        let mut history = self.histories.read(winner.history, writer.budget())?;
        let mut state = automata.start(rule);
        self.returns.clear();
        loop {
            writer.budget().spend(1)?;
            let station = automata.state(state);
            if station.is_end {
                writer.leave();
                let Some(caller) = self.returns.pop() else { return Ok(()) };
                state = caller;
                continue;
            }
            let index = station.moves.start + history.choice(station.moves.len() as u32);
            let step = automata.transition(MoveId(index));
            writer.capture(MoveId(index))?;
            state = step.to;
            match step.work {
                Work::Empty => {}
                Work::Byte { led, .. } => {
                    let skipped = if led && skips { history.number() } else { 0 };
                    writer.byte(writer.pos() + skipped);
                }
                Work::Plain { .. } => writer.leaf(self.leaves.get(history.leaf()))?,
                Work::Rule { rule, tag, is_recursive } => {
                    writer.enter(rule, tag)?;
                    if !can_run(&rules[rule.index()]) || is_recursive && history.choice(2) == 1 {
                        let (found, script) = (ItemId(history.number()), &mut Script::preferred());
                        writer
                            .parse(found, chooser, script, |leaf, _| self.leaves.get(leaf.kept))?;
                    } else {
                        writer.budget().push(&mut self.returns, state)?;
                        state = automata.start(rule);
                    }
                }
            }
        }
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.waiting.recycle(allowance);
        self.later.recycle(allowance);
        self.tasks.recycle(allowance);
        self.shared.recycle(allowance);
        self.returns.recycle(allowance);
        self.passing.recycle(allowance);
        self.stacks.recycle(allowance);
        self.histories.recycle(allowance);
        self.leaves.recycle(allowance);
    }

    #[inline]
    fn advance(&mut self, pos: u32, search: &mut Search<'_>) -> Result<(), LimitError> {
        self.shared.advance(pos, &mut self.later, search)?;
        self.passing.clear();
        self.stacks.advance();
        (self.steps, self.credit) = (0, self.credit.saturating_add(STEPS_EARNED).min(MAX_CREDIT));
        std::mem::swap(&mut self.waiting, &mut self.later);
        self.waiting.reverse();
        if self.histories.wants_collection() {
            let Self { histories, waiting, winner, .. } = self;
            let each_live = |visit: &mut dyn FnMut(&mut History)| {
                waiting.iter_mut().chain(&mut *winner).for_each(|it| visit(&mut it.history));
            };
            histories.collect(each_live, search.budget);
        }
        Ok(())
    }

    /// Works on the top task until it ends or forks. A pause leaves it ready to go on.
    #[inline]
    fn run(
        &mut self,
        Task { thread, next_move }: Task,
        search: &mut Search<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<(), Pause> {
        let (station, top) = (search.automata.state(thread.state), self.tasks.len() - 1);
        if thread.call != NO_CALL {
            return self.await_call(thread, search, module, next);
        }
        if next_move == NONE {
            let passes = search.notes.is_some() || search.passes(station.guard, next)?;
            search.budget.spend(1)?;
            if !passes || !self.visit(thread, search)? {
                self.tasks.pop();
                return Ok(());
            }
            if station.is_end {
                self.tasks.pop();
                return Ok(self.complete(thread, search)?);
            }
        }
        let moves = station.moves.clone();
        for index in if next_move == NONE { moves.start } else { next_move }..moves.end {
            self.tasks[top].next_move = index;
            let choice = (index - moves.start, moves.len() as u32);
            let fork = self.take(thread, (MoveId(index), choice), search, module, next)?;
            search.budget.charge(1);
            match fork {
                None => {}
                Some(fork) if fork.is_ahead_of(thread.pos) => {
                    let stack = self.stacks.after_input(fork.stack);
                    search.budget.push(&mut self.later, Thread { stack, ..fork })?;
                }
                Some(fork) => {
                    self.tasks[top].next_move += 1;
                    self.tasks.pop_if(|task| task.next_move == moves.end);
                    return Ok(self.fork(fork, search.budget)?);
                }
            }
        }
        self.tasks.pop();
        Ok(())
    }

    /// Whether a thread is the first in its state with its stack. That also ends a loop's empty
    /// round, which comes back to the state and stack that it left.
    #[inline]
    fn visit(&mut self, thread: Thread, search: &mut Search<'_>) -> Result<bool, Pause> {
        let agenda = &mut search.run.agenda;
        if !agenda.add_key(Key::thread(thread.state, thread.stack.0), search.budget)? {
            return Ok(false);
        }
        self.steps += 1;
        if self.steps > UNCOUNTED_STEPS
            && agenda.add_key(Key::state(thread.state), search.budget)?
        {
            self.credit = self.credit.saturating_add(STEPS_EARNED);
        }
        self.pay(1)?;
        Ok(true)
    }

    #[inline]
    fn pay(&mut self, steps: u32) -> Result<(), Pause> {
        self.credit = self.credit.checked_sub(steps).ok_or(Pause::NeedsGll)?;
        Ok(())
    }

    /// Returns from a rule.
    #[inline]
    fn complete(&mut self, thread: Thread, search: &mut Search<'_>) -> Result<(), LimitError> {
        if let Some((state, stack)) = self.stacks.back(thread.stack) {
            return self.fork(Thread { state, stack, ..thread }, search.budget);
        }
        if thread.pos >= search.run.origin.least_end && self.end() != Some(thread.pos) {
            self.winner = Some(thread);
        }
        Ok(())
    }

    /// The thread that one move leads to, if it matches. If it pauses, it has done nothing yet.
    #[inline]
    fn take(
        &mut self,
        thread: Thread,
        (by, choice): (MoveId, (u32, u32)),
        search: &mut Search<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<Option<Thread>, Pause> {
        let (automata, step) = (search.automata, search.automata.transition(by));
        let applies =
            step.when == When::Always || (step.when == When::AtStart) == thread.stack.is_fresh();
        if !applies || search.notes.is_none() && !search.passes(step.guard, next)? {
            return Ok(None);
        }
        let mut fork = Thread { state: step.to, ..thread };
        match step.work {
            Work::Empty => self.histories.add_choice(&mut fork.history, choice, search.budget)?,
            Work::Byte { set, expected, led } => {
                let Some(start) = search.lead(led)? else { return Ok(None) };
                if !search.byte_at(start)?.is_some_and(|byte| automata.contains(set, byte)) {
                    if search.notes.is_some() && expected != Expected::SILENT {
                        let miss = self.miss(thread, start, expected);
                        search.run.misses.add(miss, start, search.budget)?;
                    }
                    return Ok(None);
                }
                self.histories.add_choice(&mut fork.history, choice, search.budget)?;
                if led && search.run.origin.skip.is_some() {
                    self.histories.add_number(
                        &mut fork.history,
                        start - thread.pos,
                        search.budget,
                    )?;
                }
                fork.pos = start + 1;
            }
            Work::Plain { procedure, led } => {
                let miss = |at, expected| self.miss(thread, at, expected);
                let Some((_, leaf)) = search.leaf(procedure, led, miss)? else { return Ok(None) };
                self.histories.add_choice(&mut fork.history, choice, search.budget)?;
                self.histories.add_leaf(&mut fork.history, leaf.kept, search.budget)?;
                // An empty match gives back what was skipped before it.
                fork.pos = if leaf.end == leaf.start { thread.pos } else { leaf.end };
            }
            Work::Rule { rule, is_recursive, .. } => {
                let callee = &module.general.rules[rule.index()];
                self.histories.add_choice(&mut fork.history, choice, search.budget)?;
                let mut is_shared = !can_run(callee);
                if is_recursive && !is_shared {
                    is_shared = self.shared.would_double(rule, step.to, search)?;
                    let choice = (is_shared.into(), 2);
                    self.histories.add_choice(&mut fork.history, choice, search.budget)?;
                }
                if is_shared {
                    return Ok(Some(self.share_call(rule, fork, search)?));
                }
                let (back, is_tail) = ((step.to, thread.stack), automata.state(step.to).is_end);
                fork.stack = self.stacks.call(callee, back, is_tail, search.budget)?;
                fork.state = automata.start(rule);
            }
        }
        Ok(Some(fork))
    }

    #[inline]
    fn fork(&mut self, thread: Thread, budget: &mut Budget) -> Result<(), LimitError> {
        budget.push(&mut self.tasks, Task { thread, next_move: NONE })
    }

    /// Keeps a thread that is ahead in its place among the others, unless one before it is its equal.
    #[inline]
    fn pass(&mut self, thread: Thread, budget: &mut Budget) -> Result<(), Pause> {
        budget.spend(1)?;
        self.pay(1)?;
        let key = pair(thread.state.0, thread.stack.0);
        if self.passing.get_or_set(key, thread.pos, budget)? != Some(thread.pos) {
            budget.push(&mut self.later, thread)?;
        }
        Ok(())
    }

    #[inline]
    fn miss(&self, thread: Thread, at: u32, expected: Expected) -> Miss {
        let name = self.stacks.name(thread.stack, at != thread.pos);
        Miss { frame: None, from: thread.pos, expected: name.unwrap_or(expected) }
    }
}

/// Whether the order of threads says which of a rule's matches is preferred.
#[inline]
pub(super) fn can_run(rule: &GeneralRule) -> bool {
    rule.nesting == Nesting::Guarded
}
