//! The baseline engine: a backtracking machine that executes the bytecode as it stands.
//!
//! **Start reading here.** The other two engines must give the results that this one does.
//!
//! The machine has a position in the input, a tape of nodes and one stack of [`Frame`]s. Five
//! instructions are enough for any PEG:
//!
//! | instruction | effect |
//! | --- | --- |
//! | `Char` | consumes one byte, or fails |
//! | `Choice` | pushes a backtrack frame: the next alternative, and a checkpoint of the state |
//! | `Commit` | pops that frame, since its alternative has matched |
//! | `Fail` | pops frames down to a backtrack frame, rolls back, and tries its alternative |
//! | `Call` | pushes a call frame, which `Return` pops, unless the memo has the result |
//!
//! Here is `'a' 'b' / 'a'`, and its run on the input `ac`:
//!
//! ```text
//! 0 Choice 4        at 0   pushes (alternative 4, position 0)
//! 1 Char 'a'        at 0   consumes
//! 2 Char 'b'        at 1   fails: pops the frame, and goes back to position 0
//! 3 Commit 5
//! 4 Char 'a'        at 0   consumes
//! 5 Return          at 1
//! ```
//!
//! The other instructions are faster terminals, or open a *scope*: they push a frame that acts when
//! `End` closes it or when a failure passes through it (see `scopes`). Each is documented on
//! [`Instr`].
//!
//! The engine needs nothing prepared and can stop after any step. So it also runs short first
//! parses, traces, and programs too large to lay out for the interpreter.

mod frames;
mod scopes;
mod terminals;

pub(crate) use frames::{Frame, Stack};

use frames::{ReturnAddress, Rounds};

use crate::base::LimitError;
use crate::bytecode::{Expected, Instr, Label, ProcId, Shape, Tag};
use crate::runtime::gll::{self, Request};
use crate::runtime::host::call_host;
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Ending, Next, Outcome, Route, State, Stop};

/// One run of the baseline engine.
pub(crate) struct Baseline<'a> {
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stack: &'a mut Stack,
}

/// What the machine does in its next step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Control {
    /// Executes this instruction of the current procedure.
    Execute(Label),
    /// Hands a return, a failure or an error to the top frame.
    Unwind(Outcome),
    Halt(Ending),
}

const START: Control = Control::Execute(Label(0));
const RETURN: Control = Control::Unwind(Outcome::Success);
const FAIL: Control = Control::Unwind(Outcome::Fail);
const RAISE: Control = Control::Unwind(Outcome::Raise);

impl Baseline<'_> {
    /// Gets ready to run a procedure on an empty stack.
    pub fn begin(&mut self, procedure: ProcId) {
        self.stack.frames.clear();
        (self.stack.procedure, self.stack.control) = (procedure, START);
    }

    /// Runs until the procedure ends, or gives `None` when the slice of fuel is used up.
    pub fn run(&mut self) -> Result<Option<Ending>, Stop> {
        while self.state.budget.fuel >= 0 {
            if let Some(ending) = self.step()? {
                return Ok(Some(ending));
            }
        }
        Ok(None)
    }

    /// Takes one step. If it stops for want of input, the next call takes the same step again.
    #[inline(always)]
    pub fn step(&mut self) -> Result<Option<Ending>, Stop> {
        self.stack.control = match self.stack.control {
            Control::Execute(at) => self.execute(at)?,
            Control::Unwind(outcome) => self.unwind(outcome)?,
            Control::Halt(ending) => return Ok(Some(ending)),
        };
        self.state.budget.charge(1);
        Ok(None)
    }

    #[inline(always)]
    fn execute(&mut self, at: Label) -> Result<Control, Stop> {
        use Instr as I;
        let (context, module) = (&self.context, self.context.module);
        let after = Label(at.0 + 1);
        let next = Control::Execute(after);
        let (mark, pos) = (self.state.mark(), self.state.pos);
        Ok(match module.procedures[self.stack.procedure.index()].code[at.index()] {
            // The core machine. `FAIL` and `RETURN` go on in `unwind`, which pops the frames.
            I::Char { byte, expected } => {
                let matches = self.peek()? == Some(byte);
                self.state.pos += u32::from(matches);
                self.require(matches, expected, next)?
            }
            I::Choice { otherwise, .. } | I::ElidableChoice { otherwise, .. } => {
                self.push(Frame::Choice { otherwise, start: self.state.checkpoint() })?;
                next
            }
            I::Commit { to } => self.close_scope(Control::Execute(to))?,
            I::Fail { expected } => self.expect(expected, FAIL)?,
            I::Call { procedure } => self.call(procedure, after)?,
            I::Return => RETURN,

            // Terminals.
            I::Set { set, expected } => {
                let matches = self.next_is_in(set)?;
                self.state.pos += u32::from(matches);
                self.require(matches, expected, next)?
            }
            I::Literal { literal, expected } => {
                let matches = self.match_literal(&module.literals[literal.index()])?;
                self.require(matches, expected, next)?
            }
            I::Span { set, expected } => {
                self.consume_all(set)?;
                self.expect(expected, next)?
            }
            I::Class { class, expected } => {
                let matches = self.state.match_class(context, class)?;
                self.require(matches, expected, next)?
            }
            I::Folded { folded, expected } => {
                let matches = self.state.match_folded(context, folded)?;
                self.require(matches, expected, next)?
            }
            I::Match { automaton, expected } => {
                let matches = self.state.match_automaton(context, automaton)?;
                self.require(matches, expected, next)?
            }
            I::AtStart { expected } => self.require(pos == 0, expected, next)?,
            I::AtEnd { expected } => self.require(self.is_at_end()?, expected, next)?,
            I::Behind { set, expected } => {
                self.require(self.state.is_behind(context, set), expected, next)?
            }
            I::Host { host, expected } => match call_host(self.state, context, host)? {
                Outcome::Raise => RAISE,
                outcome => self.require(outcome == Outcome::Success, expected, next)?,
            },

            // Branches that need no frame.
            I::Jump { to } => Control::Execute(to),
            I::Test { set, .. } if self.next_is_in(set)? => next,
            I::Test { otherwise, expected, .. } => {
                self.expect(expected, Control::Execute(otherwise))?
            }
            I::Switch { ref arms, expected } => match self.find_arm(arms)? {
                Some(to) => Control::Execute(to),
                None => self.expect(expected, next)?,
            },
            I::Expect { expected } => self.expect(expected, next)?,

            // Nodes.
            I::Open { tag } => {
                self.append(Entry { tag, start: pos, end: 0, size: 0 })?;
                self.open_scope(Frame::Open { entry: mark.tape }, next)?
            }
            I::Wrap { tag } => {
                self.append(Entry::leaf(Tag::bare(Shape::Wrap), tag.bits(), pos))?;
                next
            }
            I::Capture { .. } => self.open_scope(Frame::Capture, next)?,
            I::End => self.close_scope(next)?,

            // Loops.
            I::Loop => self.open_loop(Rounds::WhileMoving, after, next)?,
            I::Repeat { count } => self.open_loop(Rounds::Exactly(count.into()), after, next)?,
            I::RepeatBy { count, done, expected } => match self.state.number_in(context, count) {
                Some(0) => self.open_loop(Rounds::AtMost(0), after, Control::Execute(done))?,
                Some(count) => self.open_loop(Rounds::AtMost(count), after, next)?,
                None => self.expect(expected, FAIL)?,
            },
            I::Again => self.stack.next_round(pos).map_or(next, Control::Execute),

            // Lookahead and skipping.
            I::And { expected, .. } => {
                let start = self.state.checkpoint();
                self.open_isolated(Frame::And { expected, start }, next)?
            }
            I::Not { otherwise, expected, .. } => {
                let start = self.state.checkpoint();
                self.open_isolated(Frame::Not { otherwise, expected, start }, next)?
            }
            I::BeginSkip => self.open_scope(Frame::BeginSkip { start: mark }, next)?,
            I::EndSkip => {
                let Frame::BeginSkip { start } = self.stack.pop() else {
                    unreachable!("the verifier has checked the scopes")
                };
                self.open_scope(Frame::EndSkip { before: start, after: mark }, next)?
            }

            // Errors.
            I::Quiet => self.open_isolated(Frame::Quiet, next)?,
            I::Named { expected } => {
                self.open_isolated(Frame::Named { expected, start: pos }, next)?
            }
            I::Must => self.open_isolated(Frame::Must, next)?,
            I::Raise { template } => {
                if context.tracks_errors {
                    self.state.raise_message(context, template);
                }
                RAISE
            }
            I::Recover { handler, leaf, .. } => {
                let start = self.state.checkpoint();
                self.open_isolated(Frame::Recover { handler, leaf, start }, next)?
            }
            I::Cut => {
                self.state.cut_here();
                next
            }

            // The store.
            I::Locals => {
                self.open_scope(Frame::Locals { outer: self.state.store.current }, next)?
            }
            I::Bind { variable, numeric } => {
                self.open_scope(Frame::Bind { variable, numeric, start: mark }, next)?
            }
            I::Variable { variable, expected } => {
                let matches = self.state.match_variable(context, variable)?;
                self.require(matches, expected, next)?
            }
            I::Push => self.open_scope(Frame::Push { start: mark }, next)?,
            I::PushText { literal } => {
                self.state.store.push_literal(module, literal, &mut self.state.budget)?;
                next
            }
            I::Peek { expected } => {
                let matches = self.state.match_stack_top(context)?;
                self.require(matches, expected, next)?
            }
            I::PeekRange { range, expected } => {
                let matches = self.state.match_stack_range(context, range)?;
                self.require(matches, expected, next)?
            }
            I::Drop { expected } => {
                let had_one = self.state.store.pop(&mut self.state.budget)?;
                self.require(had_one, expected, next)?
            }
            I::DropAll => {
                self.state.store.clear_stack(&mut self.state.budget)?;
                next
            }
            I::Declare { set } => self.open_scope(Frame::Declare { set, start: mark }, next)?,
            I::Declared { set, expected } => {
                self.open_scope(Frame::Declared { set, expected, start: mark }, next)?
            }

            // Binary data.
            I::Number { form, expected } => {
                let matches = self.state.match_number(context, form)?;
                self.require(matches, expected, next)?
            }
            I::Take { length, expected } => {
                let matches = self.state.take(context, length)?;
                self.require(matches, expected, next)?
            }
            I::Within { length, expected, unread } => {
                match self.state.window_end(context, length)? {
                    Some(end) => {
                        let outer = self.state.window.replace(end);
                        self.open_scope(Frame::Within { unread, outer }, next)?
                    }
                    None => self.expect(expected, FAIL)?,
                }
            }
            I::At { offset, expected } => match self.state.jump(context, offset)? {
                Some(origin) => self.open_isolated(Frame::At { expected, origin }, next)?,
                None => self.expect(expected, FAIL)?,
            },
            I::Watch { key } => {
                let is_first = self.state.jumps.watch(key, pos, &mut self.state.budget)?;
                self.open_scope(Frame::Watch { key, start: pos, is_first }, next)?
            }

            // Operators.
            I::Climb => self.open_scope(Frame::Climb { ceiling: u32::MAX }, next)?,
            I::Ceiling { level } => {
                *self.stack.ceiling(&mut self.state.budget) = level;
                next
            }
            I::Below { level } if level < *self.stack.ceiling(&mut self.state.budget) => next,
            I::Below { .. } => FAIL,
            I::Longest => self.open_scope(Frame::Longest { best: Default::default() }, next)?,
            I::Offer { rank } => {
                self.stack.longest_match(&mut self.state.budget).offer(pos, rank);
                next
            }
            I::IsLongest { rank }
                if self.stack.longest_match(&mut self.state.budget).has_rank(rank) =>
            {
                next
            }
            I::IsLongest { .. } => FAIL,

            // General rules. Unwinding to the new frame starts the GLL parser.
            I::General { goal } => {
                gll::begin(self.state, context, goal)?;
                self.open_scope(Frame::General(self.stack.return_address(after)), RETURN)?
            }
        })
    }

    /// Enters a procedure, unless the memo or a left-recursive seed already has its result.
    fn call(&mut self, callee: ProcId, after: Label) -> Result<Control, LimitError> {
        self.push(Frame::Call(self.stack.return_address(after)))?;
        self.stack.procedure = callee;
        if self.state.calls.policy.route(callee) == Route::Direct {
            return Ok(START);
        }
        if self.state.memo_wants_collection() {
            self.state.collect_memo(self.stack.oldest_backtrack(), self.stack.bytes_in_use())?;
        }
        match self.state.enter(&self.context, callee)? {
            Next::Done(outcome) => Ok(Control::Unwind(outcome)),
            Next::Run => {
                let grows = self.context.module.procedures[callee.index()].recursion.grows();
                self.push(Frame::Memo { seed_start: grows.then(|| self.state.mark()) })?;
                Ok(START)
            }
        }
    }

    /// Hands a return, a failure or an error to the top frame, which takes it or passes it on.
    #[inline(always)]
    fn unwind(&mut self, outcome: Outcome) -> Result<Control, Stop> {
        let Some(&frame) = self.stack.frames.last() else {
            return Ok(Control::Halt(Ending::Returned(outcome)));
        };
        let control = match frame {
            // Backtracking.
            Frame::Choice { otherwise, start }
                if outcome == Outcome::Fail && !self.is_cut_off(start.mark.pos) =>
            {
                self.state.roll_back(start);
                Control::Execute(otherwise)
            }
            Frame::Call(address) => self.return_to(address, outcome),
            // Packrat stores the result. Left recursion may first run the procedure again.
            Frame::Memo { .. } => match self.state.leave(&self.context, outcome)? {
                Next::Run => return Ok(START),
                Next::Done(outcome) => Control::Unwind(outcome),
            },
            // The GLL parser goes on until it ends, or needs the result of a plain procedure.
            Frame::General(address) => match gll::resume(self.state, &self.context, outcome)? {
                Request::Run(procedure) => {
                    self.stack.procedure = procedure;
                    return Ok(START);
                }
                Request::Done(outcome) => self.return_to(address, outcome),
            },
            _ => return Ok(self.abandon_scope(outcome)?),
        };
        self.stack.pop();
        Ok(control)
    }

    fn return_to(&mut self, address: ReturnAddress, outcome: Outcome) -> Control {
        self.stack.procedure = address.procedure;
        match outcome {
            Outcome::Success => Control::Execute(address.label),
            Outcome::Fail | Outcome::Raise => Control::Unwind(outcome),
        }
    }

    /// Whether a `%commit` inside a choice that opened at `start` keeps it from backtracking. A
    /// choice can also open before the cut, inside an `%at` or a host function's lookahead.
    fn is_cut_off(&self, start: u32) -> bool {
        start < self.state.cut
            && self.state.jumps.depth == 0
            && self.context.effects[self.stack.procedure.index()].can_cut
    }

    /// Goes on to `next` if a test holds, and otherwise fails.
    #[inline(always)]
    fn require(
        &mut self,
        holds: bool,
        expected: Expected,
        next: Control,
    ) -> Result<Control, LimitError> {
        if holds { Ok(next) } else { self.expect(expected, FAIL) }
    }

    /// Records what was expected at this position, for the error message, and goes on to `then`.
    #[inline(always)]
    fn expect(&mut self, expected: Expected, then: Control) -> Result<Control, LimitError> {
        if self.context.tracks_errors && expected != Expected::SILENT {
            self.state.failures.add(self.state.pos, expected, &mut self.state.budget)?;
        }
        Ok(then)
    }

    #[inline(always)]
    fn append(&mut self, entry: Entry) -> Result<(), LimitError> {
        self.state.budget.push(&mut self.state.tape.entries, entry)
    }

    #[inline(always)]
    fn push(&mut self, frame: Frame) -> Result<(), LimitError> {
        self.state.budget.push(&mut self.stack.frames, frame)
    }
}
