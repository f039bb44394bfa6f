//! The fast path for finding only the preferred parse: a Pike VM whose threads have call stacks.
//!
//! As in a regex engine, threads step through the input together, in order of preference. Two
//! threads that reach the same slot with the same stack have the same future, so only the first
//! goes on. Unlike a GSS node, a stack does not record where its calls began. So threads merge
//! where GLL keeps one call for each start position, and nested repetitions take linear time.
//!
//! No forest is built. Each thread records which transition it took at each fork, and the winner's
//! record is replayed to write the tree. For `A <- B B` and `B <- 'x' | 'x' 'x'` on `xxx`, these
//! threads wait at each position, the preferred one first:
//!
//! ```text
//! position   slot             returns to    alternatives of B taken
//! 1          B <- 'x' ·       A <- B · B    0
//!            B <- 'x' · 'x'   A <- B · B    1
//! 2          B <- 'x' ·       A <- B B ·    0 0    a match of A, but not the longest
//!            B <- 'x' · 'x'   A <- B B ·    0 1
//!            B <- 'x' 'x' ·   A <- B · B    1
//! 3          B <- 'x' 'x' ·   A <- B B ·    0 1    the winner
//!            B <- 'x' ·       A <- B B ·    1 0    same slot and stack, so it is dropped
//!            B <- 'x' · 'x'   A <- B B ·    1 1
//! ```
//!
//! The number of stacks can grow without bound, so the VM gives way to GLL in two ways. It hands
//! over single calls, such as left-recursive ones: see `delegate.rs`. And it earns *credit* for the
//! work that GLL would have done, and spends it on its own. If the credit runs out, the whole match
//! starts again with GLL.
//!
//! | file | job |
//! | --- | --- |
//! | `mod.rs` | the threads, and the replay of the winner |
//! | `stacks.rs` | interned call stacks, so that comparing two stacks is comparing two numbers |
//! | `history.rs` | each thread's decisions, as a bit string that shares its prefix with others |
//! | `interner.rs` | the matches of plain procedures, with equal ones stored once |
//! | `delegate.rs` | the calls that GLL runs on behalf of threads |

mod delegate;
mod history;
mod interner;
mod stacks;

use super::automata::{Matcher, SlotId, TransitionId};
use super::choose::Chooser;
use super::enumerate::Decisions;
use super::expected::Failure;
use super::recognize::{MatchSetup, Recognizer, Yield};
use super::sppf::{GssId, NONE, SppfId};
use super::stamped_map::{StampedMap, pair};
use super::worklist::SeenKey;
use super::write::TreeWriter;
use crate::base::Result;
use crate::bytecode::{Expected, GeneralRule, Module, Nesting, When};
use crate::runtime::{Allowance, Budget, ReusableVec};
use delegate::DelegatedCalls;
use history::{Histories, History};
use interner::MatchInterner;
use stacks::{CallStacks, StackId};

/// The credit that is earned for each position, and for each distinct slot that is entered there.
/// GLL would enter those slots too, so the work stays within this factor of GLL's.
const STEPS_EARNED: u32 = 64;

/// Distinct slots are counted only after this many steps at one position. Most take fewer.
const UNCOUNTED_STEPS: u32 = 16;

/// The credit at the start of a match.
const FIRST_CREDIT: u32 = 1 << 10;

/// The most credit that can be carried over to the next position.
const MAX_CREDIT: u32 = 1 << 16;

#[derive(Default)]
pub(super) struct Pike {
    /// The threads that have yet to be handled at this position, the preferred one last.
    waiting: ReusableVec<Thread>,
    /// The threads that continue at later positions, the preferred one first.
    later: ReusableVec<Thread>,
    /// The stack of the depth-first search through the ε-closure of one waiting thread.
    tasks: ReusableVec<Task>,
    /// The first thread to finish the longest match so far.
    winner: Option<Thread>,
    /// For threads that are ahead of this position: by slot and stack, the `pos` of the first.
    ahead: StampedMap,
    delegated: DelegatedCalls,
    stacks: CallStacks,
    histories: Histories,
    pub matches: MatchInterner,
    /// The steps taken at this position.
    steps: u32,
    /// How many more steps may be taken before the match is given up to GLL.
    credit: u32,
    /// The return slots of the open calls, during the replay.
    returns: ReusableVec<SlotId>,
}

#[derive(Clone, Copy)]
struct Thread {
    slot: SlotId,
    stack: StackId,
    /// Where the thread continues. A plain procedure may take it far ahead of the others.
    pos: u32,
    /// The delegated call that it waits for, or [`NO_CALL`]. While it waits, `slot` is the return
    /// slot and `pos` is one of the two markers in `delegate.rs`.
    call: GssId,
    history: History,
}

const NO_CALL: GssId = GssId(NONE);

/// A thread that is running at the current position.
#[derive(Clone, Copy)]
struct Task {
    thread: Thread,
    /// The transition to try next. [`NONE`] until the thread has entered its slot.
    next_transition: u32,
}

impl Thread {
    /// Whether the thread has nothing to do at `pos`.
    #[inline]
    fn is_ahead_of(self, pos: u32) -> bool {
        self.pos > pos && self.call == NO_CALL
    }
}

impl Pike {
    /// Starts the recognizer's current match, whose rule must satisfy [`can_run`].
    pub fn begin(&mut self, gll: &mut Recognizer<'_>, module: &Module) -> Result<()> {
        let MatchSetup { rule, pos, sppf, .. } = gll.current.setup;
        self.waiting.clear();
        self.later.clear();
        self.tasks.clear();
        self.ahead.clear();
        self.delegated.begin(sppf);
        self.histories.clear();
        self.matches.clear();
        (self.winner, self.steps, self.credit) = (None, 0, FIRST_CREDIT);
        let stack = self.stacks.begin(&module.general.rules[rule.index()], gll.budget)?;
        let (slot, history) = (gll.automata.start(rule), History::EMPTY);
        gll.budget.push(&mut self.waiting, Thread { slot, stack, pos, call: NO_CALL, history })
    }

    /// Runs until no thread is left, or an error is raised. After a yield it can be called again.
    pub fn resume(&mut self, gll: &mut Recognizer<'_>, module: &Module) -> Result<(), Yield> {
        loop {
            let pos = gll.pos();
            let next = gll.byte_at(pos)?;
            loop {
                if let Some(&task) = self.tasks.last() {
                    self.run(task, gll, module, next)?;
                    continue;
                }
                match self.waiting.pop() {
                    Some(thread) if thread.is_ahead_of(pos) => self.carry(thread, gll.budget)?,
                    Some(thread) => self.spawn(thread, gll.budget)?,
                    None => break,
                }
            }
            let mut nearest = self.later.iter().map(|thread| thread.pos).min();
            if self.delegated.is_active {
                nearest = self.delegated.end_position(nearest, gll, module)?;
            }
            match nearest {
                Some(pos) if gll.current.raised.is_none() => self.advance(pos, gll)?,
                _ => return Ok(()),
            }
        }
    }

    /// Where the longest match ends, if there is one.
    pub fn end(&self) -> Option<u32> {
        self.winner.map(|winner| winner.pos)
    }

    /// Writes the winner's parse, by walking the automata again as its history dictates. This reads
    /// exactly what [`Pike::follow`] recorded. `chooser` picks the parses of delegated calls.
    pub fn write(
        &mut self,
        setup: &MatchSetup,
        chooser: &mut Chooser<'_>,
        writer: &mut TreeWriter<'_>,
    ) -> Result<()> {
        let (automata, rules) = (chooser.automata, &chooser.module.general.rules);
        let winner = self.winner.expect("the goal has matched");
        let mut history = self.histories.read(winner.history, writer.budget)?;
        let mut at = automata.start(setup.rule);
        self.returns.clear();
        loop {
            writer.budget.spend(1)?;
            let slot = automata.slot(at);
            if slot.is_accepting {
                writer.leave();
                let Some(return_slot) = self.returns.pop() else { return Ok(()) };
                at = return_slot;
                continue;
            }
            let choice = history.choice(slot.transitions.len() as u32);
            let via = TransitionId(slot.transitions.start + choice);
            let transition = automata.transition(via);
            writer.update_captures(via)?;
            at = transition.to;
            match transition.matcher {
                Matcher::Empty => {}
                Matcher::Byte { leading_skip, .. } => {
                    let skips = leading_skip && setup.skip.is_some();
                    writer.byte(writer.pos + if skips { history.number() } else { 0 });
                }
                Matcher::Plain { .. } => writer.plain(self.matches.get(history.plain_match()))?,
                Matcher::Rule { rule, tag, is_recursive } => {
                    writer.enter(rule, tag)?;
                    if !can_run(&rules[rule.index()]) || is_recursive && history.choice(2) == 1 {
                        let (root, preferred) =
                            (SppfId(history.number()), &mut Decisions::default());
                        writer.parse(root, chooser, preferred, |it, _| {
                            self.matches.get(it.interned)
                        })?;
                    } else {
                        writer.budget.push(&mut self.returns, at)?;
                        at = automata.start(rule);
                    }
                }
            }
        }
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.waiting.recycle(allowance);
        self.later.recycle(allowance);
        self.tasks.recycle(allowance);
        self.delegated.recycle(allowance);
        self.returns.recycle(allowance);
        self.ahead.recycle(allowance);
        self.stacks.recycle(allowance);
        self.histories.recycle(allowance);
        self.matches.recycle(allowance);
    }

    /// Steps forward to `pos`, where the threads of `later` become the waiting ones.
    #[inline]
    fn advance(&mut self, pos: u32, gll: &mut Recognizer<'_>) -> Result<()> {
        self.delegated.advance(pos, &mut self.later, gll)?;
        self.ahead.clear();
        self.stacks.advance();
        (self.steps, self.credit) = (0, self.credit.saturating_add(STEPS_EARNED).min(MAX_CREDIT));
        std::mem::swap(&mut self.waiting, &mut self.later);
        self.waiting.reverse();
        if self.histories.wants_collection() {
            let Self { histories, waiting, winner, .. } = self;
            let each_live = |visit: &mut dyn FnMut(&mut History)| {
                waiting.iter_mut().chain(&mut *winner).for_each(|it| visit(&mut it.history));
            };
            histories.collect(each_live, gll.budget);
        }
        Ok(())
    }

    /// Runs the top task until it ends, or spawns a thread at this position. That thread is
    /// preferred to the task's other transitions, so it must run first.
    #[inline]
    fn run(
        &mut self,
        Task { thread, next_transition }: Task,
        gll: &mut Recognizer<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<(), Yield> {
        let (slot, top) = (gll.automata.slot(thread.slot), self.tasks.len() - 1);
        if thread.call != NO_CALL {
            return self.await_call(thread, gll, module, next);
        }
        if next_transition == NONE {
            let passes = gll.failures.is_some() || gll.passes(slot.guard, next)?;
            gll.budget.spend(1)?;
            if !passes || !self.enter_slot(thread, gll)? {
                self.tasks.pop();
                return Ok(());
            }
            if slot.is_accepting {
                self.tasks.pop();
                return Ok(self.pop(thread, gll)?);
            }
        }
        let all = slot.transitions.clone();
        for index in if next_transition == NONE { all.start } else { next_transition }..all.end {
            self.tasks[top].next_transition = index;
            let choice = (index - all.start, all.len() as u32);
            let fork = self.follow(thread, (TransitionId(index), choice), gll, module, next)?;
            gll.budget.charge(1);
            match fork {
                None => {}
                Some(fork) if fork.is_ahead_of(thread.pos) => {
                    let stack = self.stacks.after_input(fork.stack);
                    gll.budget.push(&mut self.later, Thread { stack, ..fork })?;
                }
                Some(fork) => {
                    self.tasks[top].next_transition += 1;
                    self.tasks.pop_if(|task| task.next_transition == all.end);
                    return Ok(self.spawn(fork, gll.budget)?);
                }
            }
        }
        self.tasks.pop();
        Ok(())
    }

    /// Whether a thread is the first at this position with its slot and stack. This also ends an
    /// empty iteration of a loop, which comes back to the slot and stack that it left.
    #[inline]
    fn enter_slot(&mut self, thread: Thread, gll: &mut Recognizer<'_>) -> Result<bool, Yield> {
        let (worklist, slot) = (&mut gll.current.worklist, thread.slot);
        if !worklist.mark_seen(SeenKey::thread(slot, thread.stack.0), gll.budget)? {
            return Ok(false);
        }
        self.steps += 1;
        if self.steps > UNCOUNTED_STEPS
            && worklist.mark_seen(SeenKey::credited(slot), gll.budget)?
        {
            self.credit = self.credit.saturating_add(STEPS_EARNED);
        }
        self.spend_credit(1)?;
        Ok(true)
    }

    #[inline]
    fn spend_credit(&mut self, steps: u32) -> Result<(), Yield> {
        self.credit = self.credit.checked_sub(steps).ok_or(Yield::NeedsGll)?;
        Ok(())
    }

    /// Returns from a rule. A thread that returns from the goal has found a match.
    #[inline]
    fn pop(&mut self, thread: Thread, gll: &mut Recognizer<'_>) -> Result<()> {
        if let Some((slot, stack)) = self.stacks.pop(thread.stack) {
            return self.spawn(Thread { slot, stack, ..thread }, gll.budget);
        }
        if thread.pos >= gll.current.setup.least_end && self.end() != Some(thread.pos) {
            self.winner = Some(thread);
        }
        Ok(())
    }

    /// The thread that one transition leads to, if it matches. `choice` is the transition's index
    /// in its slot, and how many the slot has. If this yields, it has changed nothing yet.
    #[inline]
    fn follow(
        &mut self,
        thread: Thread,
        (via, choice): (TransitionId, (u32, u32)),
        gll: &mut Recognizer<'_>,
        module: &Module,
        next: Option<u8>,
    ) -> Result<Option<Thread>, Yield> {
        let (automata, transition) = (gll.automata, gll.automata.transition(via));
        let applies = transition.when == When::Always
            || (transition.when == When::AtStart) == thread.stack.is_fresh();
        if !applies || gll.failures.is_none() && !gll.passes(transition.guard, next)? {
            return Ok(None);
        }
        let mut fork = Thread { slot: transition.to, ..thread };
        let history = &mut fork.history;
        let failure = |at, expected| self.failure(thread, at, expected);
        match transition.matcher {
            Matcher::Empty => self.histories.add_choice(history, choice, gll.budget)?,
            Matcher::Byte { set, expected, leading_skip } => {
                let Some(start) = gll.start_of_text(leading_skip)? else { return Ok(None) };
                if !gll.byte_at(start)?.is_some_and(|byte| automata.contains(set, byte)) {
                    gll.record_failure(start, expected, failure)?;
                    return Ok(None);
                }
                self.histories.add_choice(history, choice, gll.budget)?;
                if leading_skip && gll.current.setup.skip.is_some() {
                    self.histories.add_number(history, start - thread.pos, gll.budget)?;
                }
                fork.pos = start + 1;
            }
            Matcher::Plain { procedure, leading_skip } => {
                let found = gll.match_plain(procedure, leading_skip, failure)?;
                let Some((_, result)) = found else { return Ok(None) };
                self.histories.add_choice(history, choice, gll.budget)?;
                self.histories.add_plain_match(history, result.interned, gll.budget)?;
                // An empty match undoes its leading skip.
                fork.pos = if result.end == result.start { thread.pos } else { result.end };
            }
            Matcher::Rule { rule, is_recursive, .. } => {
                let callee = &module.general.rules[rule.index()];
                self.histories.add_choice(history, choice, gll.budget)?;
                let mut delegates = !can_run(callee);
                if is_recursive && !delegates {
                    delegates = self.delegated.would_double(rule, transition.to, gll)?;
                    self.histories.add_choice(history, (delegates.into(), 2), gll.budget)?;
                }
                if delegates {
                    return Ok(Some(self.delegate(rule, fork, gll)?));
                }
                let (caller, is_tail) =
                    ((fork.slot, fork.stack), automata.slot(fork.slot).is_accepting);
                fork.stack = self.stacks.push(callee, caller, is_tail, gll.budget)?;
                fork.slot = automata.start(rule);
            }
        }
        Ok(Some(fork))
    }

    /// Makes a thread the next to run at this position.
    #[inline]
    fn spawn(&mut self, thread: Thread, budget: &mut Budget) -> Result<()> {
        budget.push(&mut self.tasks, Task { thread, next_transition: NONE })
    }

    /// Carries a thread that is ahead over this position, keeping its place in the order of
    /// preference. It is dropped if the first thread with its slot and stack has its position too.
    #[inline]
    fn carry(&mut self, thread: Thread, budget: &mut Budget) -> Result<(), Yield> {
        budget.spend(1)?;
        self.spend_credit(1)?;
        let key = pair(thread.slot.0, thread.stack.0);
        if self.ahead.get_or_set(key, thread.pos, budget)? != Some(thread.pos) {
            budget.push(&mut self.later, thread)?;
        }
        Ok(())
    }

    /// A thread's failure at `at`. A thread has only one stack, so the name is known at once.
    #[inline]
    fn failure(&self, thread: Thread, at: u32, expected: Expected) -> Failure {
        let name = self.stacks.name(thread.stack, at != thread.pos);
        Failure { gss: None, from: thread.pos, expected: name.unwrap_or(expected) }
    }
}

/// Whether threads can run a rule. A left-recursive rule would push frames without end, and prefers
/// its longest match, which the order of threads cannot express.
#[inline]
pub(super) fn can_run(rule: &GeneralRule) -> bool {
    rule.nesting == Nesting::Guarded
}

#[cfg(test)]
mod tests {
    use crate::bytecode::{Label, Move, Symbol};
    use crate::runtime::gll::testing::{Algorithm, Fixture};

    #[test]
    fn the_first_thread_to_finish_the_longest_match_wins() {
        let mut fixture = Fixture::new("A=BB B=x|xx");
        assert_eq!(fixture.parse(Algorithm::Pike, "xxx"), "B0..1 B1..3");
        assert!(!fixture.has_fallen_back());
    }

    #[test]
    fn nested_repetitions_take_linear_fuel_unlike_in_gll() {
        // Loops on the start states make this `A <- B*` and `B <- 'x'+`.
        let mut fixture = Fixture::new("A=B B=x");
        for rule in &mut fixture.module.general.rules {
            let moves = &mut rule.states[1].moves;
            moves.insert(0, Move { to: Label(1), ..moves[0].clone() });
        }
        fixture.module.general.rules[0].states[1].moves[1].symbol = Symbol::Empty;
        let mut growth = |algorithm| {
            let [short, long] = [50, 200].map(|length| {
                assert_eq!(fixture.parse(algorithm, &"x".repeat(length)), format!("B0..{length}"));
                fixture.fuel()
            });
            long / short
        };
        assert!(growth(Algorithm::Pike) <= 4 && growth(Algorithm::Gll) > 12);
    }

    #[test]
    fn the_match_starts_again_with_gll_when_stacks_multiply() {
        // Each level calls the next from two places, so `L` runs with 2¹¹ different stacks.
        let level = |name: u8| format!("{0}={1}a|{1}b ", name as char, (name + 1) as char);
        let mut fixture = Fixture::new(&(String::from_iter((b'A'..b'L').map(level)) + "L=x"));
        let input = format!("x{}", "b".repeat(11));
        let tree = fixture.parse(Algorithm::Pike, &input);
        assert!(fixture.has_fallen_back());
        assert_eq!(tree, fixture.parse(Algorithm::Gll, &input));
    }
}
