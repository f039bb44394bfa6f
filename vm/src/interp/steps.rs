//! What each kind of step does. All of this is inlined into the hot loop, once for each
//! superinstruction that has the step. The steps that call and return are in `steps/calls.rs`.

mod calls;

use std::mem::ManuallyDrop;

use super::CallStack;
use super::code::{CodeStep, LiteralPrefix, StepCode, StepId};
use super::hot::PauseReason;
use crate::base::InputEnd;
use crate::bytecode::{Automaton, Expected, Shape, Tag};
use crate::cfg::Slot;
use crate::cfg::SlowOp;
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Mark, Outcome, ReusableVec, State, Stop, Version};
use crate::util::scan::Scanner;

/// Where the hot loop goes after a step.
pub(super) enum Flow {
    /// To the step's predicted successor, which needs no dispatch inside a superinstruction.
    Next,
    Jump(StepId),
    /// Out of the loop. The step will be run again, so it must have done nothing that it would
    /// repeat.
    Pause(PauseReason),
}

/// Declares [`Kind`], and for each kind a function of the same name that runs a step of that kind.
/// Most kinds are named for their `cfg::Action`.
macro_rules! kinds {
    (|$r:ident, $step:ident| $($kind:ident => $run:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Kind { $($kind),* }

        $(
            #[inline(always)]
            #[allow(non_snake_case, unused_variables)]
            pub(super) fn $kind<S: Scanner>($r: &mut Registers<'_, S>, $step: &CodeStep) -> Flow {
                let flow = $run;
                #[cfg(test)]
                super::superinstructions::profile::observe($r.code, $step, &flow);
                flow
            }
        )*
    };
}

kinds! { |r, step|
    // `Byte`, `Set` or `Test`.
    Check => r.check(step),
    // A `Byte` or `Set` whose two edges are equal.
    Optional => r.optional(step),
    Literal => r.literal(step),
    Span => r.span(step),
    Switch => r.switch(step),
    Match => r.automaton(step),
    AtEnd => match r.pos < r.input.len() {
        true => Flow::Jump(step.fail),
        false => r.at_end(fail_unless(r.end == InputEnd::Closed, step)),
    },
    Save => r.assign(step, Mark { pos: r.pos as u32, tape: r.tape.len() as u32 }.to_slot()),
    Restore => r.restore(step),
    Moved => {
        let has_moved = Mark::from_slot(*r.slot(step)).pos != r.pos as u32;
        fail_unless(has_moved != step.flags.is_inverted, step)
    },
    SaveStore => r.assign(step, r.state.store.current.0.into()),
    RestoreStore => {
        r.state.store.current = Version(*r.slot(step) as u32);
        Flow::Next
    },
    Open => r.open(step),
    Close => r.close(step),
    Wrap => r.append(Entry::leaf(Tag::bare(Shape::Wrap), step.operand, r.pos as u32)),
    Assign => r.assign(step, step.operand.into()),
    Countdown => {
        let counter = r.slot(step);
        *counter = counter.saturating_sub(1);
        fail_unless(*counter != 0, step)
    },
    Exceeds => fail_unless(*r.slot(step) > step.operand.into(), step),
    AddExpected => match r.state.failures.try_add(r.pos as u32, Expected(step.operand)) {
        true => Flow::Next,
        false => Flow::Pause(PauseReason::Yield),
    },
    // These two have a fast path that covers the usual case.
    OpenExpected => if r.state.failures.try_open() { Flow::Next } else { r.slow(step) },
    CloseExpected => if r.state.failures.try_close() { Flow::Next } else { r.close_expected(step) },
    SlowOp => r.slow(step),
    // `Call`.
    Enter => r.enter(step),
    Return => Flow::Jump(r.pop()),
    Fail => Flow::Jump(r.pop_after_failure()),
    // `Goto`.
    Jump => Flow::Next,
    Folded => r.folded(step),
    // A variable that serves as a flag is mostly unbound. The step's slot holds its column.
    Variable => match r.state.store.is_unbound(step.slot.index()) {
        true => Flow::Jump(step.fail),
        false => r.slow_from(Slot(0), step),
    },
    Enclose => r.enclose(step, false),
    // An `Enclose` of a node that may vanish.
    Collapse => r.enclose(step, true),
    // The step that stands for a call, and the two return points of `BuiltinCaller::Cache`.
    CachedCall => r.cached_call(step),
    CacheMatch => r.cache_result(Outcome::Success),
    CacheFailure => r.cache_result(Outcome::Fail),
    // Anything that only the outer loop can run.
    Yield => Flow::Pause(PauseReason::Yield),
}

impl Kind {
    /// Whether a step of this kind can go to its `fail` step.
    pub fn can_fail(self) -> bool {
        use Kind as K;
        matches!(self, K::Check | K::Literal | K::Match | K::AtEnd | K::Moved | K::Countdown)
            || matches!(self, K::Exceeds | K::Folded | K::Variable | K::SlowOp | K::Yield)
    }
}

/// The part of the state that nearly every step uses, held in local variables while the hot loop
/// runs.
pub(super) struct Registers<'a, S> {
    input: &'a [u8],
    pos: usize,
    fuel: i64,
    /// Moved out of the state. It has no destructor, which would force it into memory in case of a
    /// panic.
    tape: ManuallyDrop<ReusableVec<Entry>>,
    words: &'a mut [u64],
    base: usize,
    headroom: usize,
    end: InputEnd,
    state: &'a mut State,
    code: &'a StepCode,
    context: &'a Context<'a>,
    /// Where a slow operation leaves its reason for stopping the run.
    stop: &'a mut Option<Stop>,
    scanner: S,
}

impl<'a, S: Scanner> Registers<'a, S> {
    #[inline(always)]
    pub fn load(
        scanner: S,
        code: &'a StepCode,
        context: &'a Context<'a>,
        state: &'a mut State,
        stack: &'a mut CallStack,
    ) -> Self {
        let CallStack { words, base, headroom, stop, .. } = stack;
        let (base, headroom) = (*base, *headroom);
        Self {
            input: state.visible(context),
            pos: state.pos as usize,
            fuel: state.budget.fuel,
            tape: ManuallyDrop::new(std::mem::take(&mut state.tape.entries)),
            words,
            base,
            headroom,
            end: state.end(context),
            state,
            code,
            context,
            stop,
            scanner,
        }
    }

    /// Writes the registers back to the state, and returns the current activation's index.
    #[inline(always)]
    pub fn store(self) -> usize {
        (self.state.pos, self.state.budget.fuel) = (self.pos as u32, self.fuel);
        // The replaced value is the empty list that `load` left, which owns no memory.
        std::mem::forget(std::mem::replace(
            &mut self.state.tape.entries,
            ManuallyDrop::into_inner(self.tape),
        ));
        self.base
    }

    #[inline(always)]
    pub fn is_out_of_fuel(&self) -> bool {
        self.fuel < 0
    }

    /// Charges a unit of fuel for each step.
    #[inline(always)]
    pub fn charge(&mut self, steps: usize) {
        self.fuel -= steps as i64;
    }

    #[inline(always)]
    fn restore(&mut self, step: &CodeStep) -> Flow {
        let mark = Mark::from_slot(*self.slot(step));
        self.pos = mark.pos as usize;
        self.tape.truncate(mark.tape as usize);
        Flow::Next
    }

    #[inline(always)]
    fn close(&mut self, step: &CodeStep) -> Flow {
        let (index, length) = (*self.slot(step) as usize, self.tape.len());
        let entry = &mut self.tape[index];
        (entry.end, entry.size) = (self.pos as u32, (length - index) as u32);
        Flow::Next
    }

    /// Any test of one byte. The table holds the bytes that lead to `next`.
    #[inline(always)]
    fn check(&mut self, step: &CodeStep) -> Flow {
        match self.input.get(self.pos) {
            Some(&byte) if step.table.contains(byte) => {
                self.pos += usize::from(step.flags.consumed_by_next);
                Flow::Next
            }
            Some(_) => {
                self.pos += usize::from(step.flags.consumed_by_fail);
                Flow::Jump(step.fail)
            }
            None => self.at_end(fail_unless(step.flags.is_inverted, step)),
        }
    }

    /// An optional byte.
    #[inline(always)]
    fn optional(&mut self, step: &CodeStep) -> Flow {
        match self.input.get(self.pos) {
            Some(&byte) if step.table.contains(byte) => {
                // Keeps this a branch and not a conditional move, so that the next step need not
                // wait for the look-up.
                std::hint::cold_path();
                self.pos += 1;
            }
            Some(_) => {}
            None => return self.at_end(Flow::Next),
        }
        Flow::Next
    }

    /// At the end of the input: pauses if more may come, and else does `otherwise`.
    #[inline(always)]
    fn at_end(&self, otherwise: Flow) -> Flow {
        std::hint::cold_path();
        if self.end == InputEnd::Open { Flow::Pause(PauseReason::NeedsInput) } else { otherwise }
    }

    /// Compares eight bytes at once, and falls back to a loop for a longer literal or near the end.
    #[inline(always)]
    fn literal(&mut self, step: &CodeStep) -> Flow {
        let (word, inverted) = (&self.code.literals[step.operand as usize], step.flags.is_inverted);
        let ahead = self.input.get(self.pos..self.pos + LiteralPrefix::SIZE);
        match ahead.and_then(|it| it.first_chunk()) {
            Some(bytes) if !word.starts(bytes) => return fail_unless(inverted, step),
            Some(_) if word.length <= LiteralPrefix::SIZE => {}
            _ => {
                std::hint::cold_path();
                let literal = &self.context.module.literals[step.operand as usize];
                let same = shared_length(literal, &self.input[self.pos..]);
                self.fuel -= same.saturating_sub(LiteralPrefix::SIZE) as i64;
                if same < word.length {
                    let (missed, ran_out) =
                        (fail_unless(inverted, step), self.pos + same == self.input.len());
                    return if ran_out { self.at_end(missed) } else { missed };
                }
            }
        }
        self.pos += word.length;
        fail_unless(!inverted, step)
    }

    /// Compares eight bytes at once, and yields unless that decides.
    #[inline(always)]
    fn folded(&mut self, step: &CodeStep) -> Flow {
        let prefix = &self.code.folded[step.operand as usize];
        let Some(bytes) = self.input[self.pos..].first_chunk() else {
            return Flow::Pause(PauseReason::Yield);
        };
        match prefix.decide(bytes) {
            Some(Some(length)) => self.pos += usize::from(length),
            Some(None) => return Flow::Jump(step.fail),
            None => return Flow::Pause(PauseReason::Yield),
        }
        Flow::Next
    }

    /// Runs an automaton. Yields if the match is long or reaches the end of the input.
    #[inline(always)]
    fn automaton(&mut self, step: &CodeStep) -> Flow {
        const SHORT: usize = 64;
        let automaton = &self.context.module.automata[step.operand as usize];
        if self.state.is_mid_terminal() {
            return Flow::Pause(PauseReason::Yield);
        }
        let (mut state, mut accepted) = (Automaton::START, None);
        for (scanned, &byte) in self.input[self.pos..].iter().take(SHORT).enumerate() {
            accepted = automaton.accepted(state, scanned).or(accepted);
            state = automaton.next(state, byte);
            if state == Automaton::DEAD {
                self.fuel -= scanned as i64 + 1;
                self.pos += accepted.unwrap_or(0);
                return fail_unless(accepted.is_some() != step.flags.is_inverted, step);
            }
        }
        Flow::Pause(PauseReason::Yield)
    }

    #[inline(always)]
    fn slow(&mut self, step: &CodeStep) -> Flow {
        self.slow_from(step.slot, step)
    }

    /// Runs a slow operation without leaving the hot loop. It must not change the window, which
    /// `input` and `end` depend on.
    #[inline(always)]
    fn slow_from(&mut self, first: Slot, step: &CodeStep) -> Flow {
        let state = &mut *self.state;
        (state.pos, state.budget.fuel) = (self.pos as u32, self.fuel);
        std::mem::swap(&mut state.tape.entries, &mut self.tape);
        let slots = &mut self.words[self.base + first.index()..];
        let edge = run_slow(state, self.context, self.code, step.operand, slots, self.stop);
        std::mem::swap(&mut state.tape.entries, &mut self.tape);
        (self.pos, self.fuel) = (state.pos as usize, state.budget.fuel);
        edge.map_or(Flow::Pause(PauseReason::Stopped), |edge| {
            fail_unless(edge == Outcome::Success, step)
        })
    }

    /// Closes an expected set that is not empty. A merge needs neither the tape nor the slots.
    #[inline(always)]
    fn close_expected(&mut self, step: &CodeStep) -> Flow {
        if !matches!(self.code.slow_ops[step.operand as usize], SlowOp::MergeExpected) {
            return self.slow(step);
        }
        let State { failures, budget, .. } = self.state;
        budget.fuel = self.fuel;
        failures.merge(budget);
        self.fuel = budget.fuel;
        Flow::Next
    }

    /// Tests two bytes singly, and then sixteen at a time.
    #[inline(always)]
    fn span(&mut self, step: &CodeStep) -> Flow {
        let start = self.pos;
        match self.input.get(start) {
            // Many spans are empty, and a predicted branch finds that sooner than a vector does.
            Some(&byte) if !step.table.contains(byte) => return Flow::Next,
            Some(_) => {}
            None => return self.at_end(Flow::Next),
        }
        // No closure may use the scanner: unless it were inlined, it would be compiled without the
        // vector instructions.
        if let Some(block) = self.input[start + 1..].first_chunk() {
            let more = match step.table.contains(block[0]) {
                true => self.scanner.block(&step.table, block),
                false => 0,
            };
            if more < block.len() {
                (self.pos, self.fuel) = (start + 1 + more, self.fuel - 1 - more as i64);
                return Flow::Next;
            }
        }
        self.pos = self.scanner.span(&step.table, self.input, start + 1);
        self.fuel -= (self.pos - start) as i64;
        if self.pos < self.input.len() { Flow::Next } else { self.at_end(Flow::Next) }
    }

    #[inline(always)]
    fn switch(&mut self, step: &CodeStep) -> Flow {
        let to = |arm: u8| Flow::Jump(self.code.targets[step.operand as usize + usize::from(arm)]);
        match self.input.get(self.pos) {
            Some(&byte) => to(step.table.values[usize::from(byte)]),
            None => self.at_end(to(0)),
        }
    }

    #[inline(always)]
    fn open(&mut self, step: &CodeStep) -> Flow {
        let (index, tag) = (self.tape.len(), Tag::from_verified_bits(step.operand));
        match self.append(Entry { tag, start: self.pos as u32, end: 0, size: 0 }) {
            Flow::Next => self.assign(step, index as u64),
            pause => pause,
        }
    }

    #[inline(always)]
    fn enclose(&mut self, step: &CodeStep, may_vanish: bool) -> Flow {
        let (Mark { pos: start, tape }, end) = (Mark::from_slot(*self.slot(step)), self.pos as u32);
        let count = self.tape.len() as u32 - tape;
        if may_vanish && self.tape.last().is_some_and(|last| last.is_node_of(count, start, end)) {
            return Flow::Next;
        }
        self.append(Entry {
            tag: Tag::from_verified_bits(step.operand),
            start,
            end,
            size: count + 1,
        })
    }

    #[inline(always)]
    fn append(&mut self, entry: Entry) -> Flow {
        if !self.tape.try_push(entry) {
            std::hint::cold_path();
            return Flow::Pause(PauseReason::Yield);
        }
        Flow::Next
    }

    #[inline(always)]
    fn slot(&mut self, step: &CodeStep) -> &mut u64 {
        &mut self.words[self.base + step.slot.index()]
    }

    #[inline(always)]
    fn assign(&mut self, step: &CodeStep, value: u64) -> Flow {
        *self.slot(step) = value;
        Flow::Next
    }
}

#[inline(always)]
fn fail_unless(holds: bool, step: &CodeStep) -> Flow {
    if holds { Flow::Next } else { Flow::Jump(step.fail) }
}

/// The length of the common prefix.
#[inline(never)]
fn shared_length(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// Not inlined, so that the hot loop has one copy of the slow path. Returns `None` after setting
/// `stop`.
#[inline(never)]
fn run_slow(
    state: &mut State,
    context: &Context<'_>,
    code: &StepCode,
    slow: u32,
    slots: &mut [u64],
    stop: &mut Option<Stop>,
) -> Option<Outcome> {
    code.slow_ops[slow as usize].run(state, context, slots).map_err(|why| *stop = Some(why)).ok()
}
