//! What each kind of step does. All of it is inlined into the hot loop.

use std::mem::ManuallyDrop;

use super::code::{Code, Step, StepId, Word};
use super::hot::Pause;
use super::{ReturnWord, Stack};
use crate::base::InputEnd;
use crate::bytecode::{Automaton, Expected, Shape, Tag};
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Mark, Outcome, ReusableVec, State, Stop, Version};
use crate::util::scan::Scanner;

pub(super) enum Flow {
    Next,
    Jump(StepId),
    /// Stop before this step. Running it again must come to the same.
    Pause(Pause),
}

/// Declares [`Kind`], and for each kind a function of the same name.
macro_rules! kinds {
    (|$r:ident, $step:ident| $($kind:ident => $run:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(super) enum Kind { $($kind),* }

        $(
            #[inline(always)]
            #[allow(non_snake_case, unused_variables)]
            pub(super) fn $kind<S: Scanner>($r: &mut Registers<'_, S>, $step: &Step) -> Flow {
                let flow = $run;
                #[cfg(test)]
                super::superinstructions::profile::observe($r.code, $step, &flow);
                flow
            }
        )*
    };
}

kinds! { |r, step|
    Check => r.check(step),
    Maybe => r.maybe(step),
    Literal => r.literal(step),
    Span => r.span(step),
    Switch => r.switch(step),
    Match => r.automaton(step),
    AtEnd => match r.pos < r.input.len() {
        true => Flow::Jump(step.exit),
        false => r.at_end(exit_unless(r.end == InputEnd::Closed, step)),
    },
    Save => r.assign(step, Mark { pos: r.pos as u32, tape: r.tape.len() as u32 }.to_slot()),
    Restore => r.restore(step),
    Moved => exit_unless(Mark::from_slot(*r.slot(step)).pos != r.pos as u32, step),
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
        exit_unless(*counter != 0, step)
    },
    Exceeds => exit_unless(*r.slot(step) > step.operand.into(), step),
    Note => match r.state.failures.try_add(r.pos as u32, Expected(step.operand)) {
        true => Flow::Next,
        false => Flow::Pause(Pause::Slow),
    },
    OpenNotes => if r.state.failures.try_open() { Flow::Next } else { r.rare(step) },
    CloseNotes => if r.state.failures.try_close() { Flow::Next } else { r.rare(step) },
    SlowOp => r.rare(step),
    Enter => r.enter(step),
    Return => Flow::Jump(r.pop()),
    Fail => Flow::Jump(r.code.steps[r.pop().index() - 1].exit),
    Jump => Flow::Next,
    Slow => Flow::Pause(Pause::Slow),
}

impl Kind {
    /// Whether it can take the `Exit` edge of its operation.
    pub fn can_exit(self) -> bool {
        use Kind as K;
        matches!(self, K::Check | K::Literal | K::Match | K::AtEnd | K::Moved | K::Countdown)
            || matches!(self, K::Exceeds | K::SlowOp | K::Slow)
    }
}

/// The part of the state that changes at nearly every step, held in locals.
pub(super) struct Registers<'a, S> {
    input: &'a [u8],
    pos: usize,
    fuel: i64,
    /// Never dropped here: a destructor would keep it in memory, in case of a panic.
    tape: ManuallyDrop<ReusableVec<Entry>>,
    words: &'a mut [u64],
    frame: usize,
    headroom: usize,
    end: InputEnd,
    state: &'a mut State,
    code: &'a Code,
    context: &'a Context<'a>,
    /// Why a `Kind::Rare` step could not finish.
    stop: &'a mut Option<Stop>,
    scanner: S,
}

impl<'a, S: Scanner> Registers<'a, S> {
    #[inline(always)]
    pub fn load(
        scanner: S,
        code: &'a Code,
        context: &'a Context<'a>,
        state: &'a mut State,
        stack: &'a mut Stack,
    ) -> Self {
        let Stack { words, frame, headroom, stop, .. } = stack;
        let (frame, headroom) = (*frame, *headroom);
        Self {
            input: state.visible(context),
            pos: state.pos as usize,
            fuel: state.budget.fuel,
            tape: ManuallyDrop::new(std::mem::take(&mut state.tape.entries)),
            words,
            frame,
            headroom,
            end: state.end(context),
            state,
            code,
            context,
            stop,
            scanner,
        }
    }

    /// Writes the registers back, and gives the frame.
    #[inline(always)]
    pub fn store(self) -> usize {
        (self.state.pos, self.state.budget.fuel) = (self.pos as u32, self.fuel);
        // What is there is the empty list that `load` left.
        std::mem::forget(std::mem::replace(
            &mut self.state.tape.entries,
            ManuallyDrop::into_inner(self.tape),
        ));
        self.frame
    }

    #[inline(always)]
    pub fn is_out_of_fuel(&self) -> bool {
        self.fuel < 0
    }

    #[inline(always)]
    pub fn pay(&mut self, steps: usize) {
        self.fuel -= steps as i64;
    }

    #[inline(always)]
    fn restore(&mut self, step: &Step) -> Flow {
        let mark = Mark::from_slot(*self.slot(step));
        self.pos = mark.pos as usize;
        self.tape.truncate(mark.tape as usize);
        Flow::Next
    }

    #[inline(always)]
    fn close(&mut self, step: &Step) -> Flow {
        let (index, length) = (*self.slot(step) as usize, self.tape.len());
        let entry = &mut self.tape[index];
        (entry.end, entry.size) = (self.pos as u32, (length - index) as u32);
        Flow::Next
    }

    /// Any test of one byte. The table holds the bytes on which the trace goes on.
    #[inline(always)]
    fn check(&mut self, step: &Step) -> Flow {
        match self.input.get(self.pos) {
            Some(&byte) if step.table.contains(byte) => {
                self.pos += usize::from(step.turn.consumed_by_next);
                Flow::Next
            }
            Some(_) => {
                self.pos += usize::from(step.turn.consumed_by_exit);
                Flow::Jump(step.exit)
            }
            None => self.at_end(exit_unless(step.turn.is_inverted, step)),
        }
    }

    /// An optional byte.
    #[inline(always)]
    fn maybe(&mut self, step: &Step) -> Flow {
        match self.input.get(self.pos) {
            Some(&byte) if step.table.contains(byte) => {
                // So that it stays a branch: the next step need not wait for the look-up then.
                std::hint::cold_path();
                self.pos += 1;
            }
            Some(_) => {}
            None => return self.at_end(Flow::Next),
        }
        Flow::Next
    }

    /// What to do at the end of the input: wait if more may come.
    #[inline(always)]
    fn at_end(&self, otherwise: Flow) -> Flow {
        std::hint::cold_path();
        if self.end == InputEnd::Open { Flow::Pause(Pause::NeedsInput) } else { otherwise }
    }

    #[inline(always)]
    fn literal(&mut self, step: &Step) -> Flow {
        let (word, inverted) = (&self.code.words[step.operand as usize], step.turn.is_inverted);
        match self.input.get(self.pos..self.pos + Word::SIZE).and_then(|it| it.first_chunk()) {
            Some(bytes) if !word.starts(bytes) => return exit_unless(inverted, step),
            Some(_) if word.length <= Word::SIZE => {}
            _ => {
                std::hint::cold_path();
                let literal = &self.context.module.literals[step.operand as usize];
                let same = shared_length(literal, &self.input[self.pos..]);
                self.fuel -= same.saturating_sub(Word::SIZE) as i64;
                if same < word.length {
                    let (missed, ran_out) =
                        (exit_unless(inverted, step), self.pos + same == self.input.len());
                    return if ran_out { self.at_end(missed) } else { missed };
                }
            }
        }
        self.pos += word.length;
        exit_unless(!inverted, step)
    }

    /// Leaves to the driver a match that is long or reaches the end of the input.
    #[inline(always)]
    fn automaton(&mut self, step: &Step) -> Flow {
        const SHORT: usize = 64;
        let automaton = &self.context.module.automata[step.operand as usize];
        if self.state.is_mid_terminal() {
            return Flow::Pause(Pause::Slow);
        }
        let (mut state, mut accepted) = (Automaton::START, None);
        for (scanned, &byte) in self.input[self.pos..].iter().take(SHORT).enumerate() {
            accepted = automaton.accepted(state, scanned).or(accepted);
            state = automaton.next(state, byte);
            if state == Automaton::DEAD {
                self.fuel -= scanned as i64 + 1;
                self.pos += accepted.unwrap_or(0);
                return exit_unless(accepted.is_some(), step);
            }
        }
        Flow::Pause(Pause::Slow)
    }

    /// For the rare operations that are not so rare. None of them changes the window.
    #[inline(always)]
    fn rare(&mut self, step: &Step) -> Flow {
        let state = &mut *self.state;
        (state.pos, state.budget.fuel) = (self.pos as u32, self.fuel);
        std::mem::swap(&mut state.tape.entries, &mut self.tape);
        let slots = &mut self.words[self.frame + step.slot.index()..];
        let edge = run_rare(state, self.context, self.code, step.operand, slots, self.stop);
        std::mem::swap(&mut state.tape.entries, &mut self.tape);
        (self.pos, self.fuel) = (state.pos as usize, state.budget.fuel);
        edge.map_or(Flow::Pause(Pause::Stopped), |edge| exit_unless(edge == Outcome::Success, step))
    }

    #[inline(always)]
    fn span(&mut self, step: &Step) -> Flow {
        let start = self.pos;
        match self.input.get(start) {
            // Many spans are empty, and a predicted branch finds that sooner than a vector does.
            Some(&byte) if !step.table.contains(byte) => return Flow::Next,
            Some(_) => {}
            None => return self.at_end(Flow::Next),
        }
        // No closure may hold the scanner: if it were not inlined, it would lack the vector feature.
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
    fn switch(&mut self, step: &Step) -> Flow {
        let to = |arm: u8| Flow::Jump(self.code.targets[step.operand as usize + usize::from(arm)]);
        match self.input.get(self.pos) {
            Some(&byte) => to(step.table.values[usize::from(byte)]),
            None => self.at_end(to(0)),
        }
    }

    #[inline(always)]
    fn open(&mut self, step: &Step) -> Flow {
        let (index, tag) = (self.tape.len(), Tag::from_verified_bits(step.operand));
        match self.append(Entry { tag, start: self.pos as u32, end: 0, size: 0 }) {
            Flow::Next => self.assign(step, index as u64),
            pause => pause,
        }
    }

    #[inline(always)]
    fn append(&mut self, entry: Entry) -> Flow {
        if !self.tape.try_push(entry) {
            std::hint::cold_path();
            return Flow::Pause(Pause::Slow);
        }
        Flow::Next
    }

    /// A call that the trace follows into its callee. It returns to the step after the one in
    /// `exit`, which stands for the same call, and is where the driver makes it if need be.
    #[inline(always)]
    fn enter(&mut self, step: &Step) -> Flow {
        let word = self.frame + step.slot.index();
        if word + self.headroom >= self.words.len() || self.state.calls.memoizing >= step.managed {
            std::hint::cold_path();
            // The driver pays.
            self.fuel += 1;
            return Flow::Jump(step.exit);
        }
        self.words[word] = ReturnWord::new(step.exit, step.slot).0;
        self.frame = word + 1;
        Flow::Next
    }

    /// Ends the activation, and gives the step after its call.
    #[inline(always)]
    fn pop(&mut self) -> StepId {
        let word = ReturnWord(self.words[self.frame - 1]);
        self.frame -= word.distance();
        word.after_call()
    }

    #[inline(always)]
    fn slot(&mut self, step: &Step) -> &mut u64 {
        &mut self.words[self.frame + step.slot.index()]
    }

    #[inline(always)]
    fn assign(&mut self, step: &Step, value: u64) -> Flow {
        *self.slot(step) = value;
        Flow::Next
    }
}

#[inline(always)]
fn exit_unless(holds: bool, step: &Step) -> Flow {
    if holds { Flow::Next } else { Flow::Jump(step.exit) }
}

#[inline(never)]
fn shared_length(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

#[inline(never)]
fn run_rare(
    state: &mut State,
    context: &Context<'_>,
    code: &Code,
    rare: u32,
    slots: &mut [u64],
    stop: &mut Option<Stop>,
) -> Option<Outcome> {
    code.rares[rare as usize].run(state, context, slots).map_err(|why| *stop = Some(why)).ok()
}
