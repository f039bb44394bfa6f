//! The baseline engine: it executes the bytecode as it stands, one instruction at a time.
//!
//! `Call` and `Choice` push a [`Frame`], and `Return` and `Commit` pop it. A failure pops frames
//! until one takes it, as a `Choice` does by rolling the state back and trying its next alternative.
//!
//! It is ten to twenty times slower than the interpreter, but needs nothing prepared. So it runs the
//! programs whose layout the compiler's budget does not cover.

mod frames;
mod scopes;

pub(crate) use frames::Stack;

use frames::{Checkpoint, Frame, Rounds};

use crate::base::{InputEnd, LimitError};
use crate::bytecode::{Expected, Instr, Label, ProcId, SetId, Shape, Tag};
use crate::cfg::SlowOp;
use crate::runtime::tape::Entry;
use crate::runtime::{Context, Ending, Entered, Memoizing, Outcome, State, Stop};

/// One run of the baseline engine.
pub(crate) struct Baseline<'a> {
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stack: &'a mut Stack,
}

/// What the machine does next.
#[derive(Clone, Copy)]
enum Control {
    /// Runs this instruction of the current procedure.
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

    /// Runs until the procedure ends, or gives `None` when the slice of fuel is used up. A step that
    /// stops for want of input is run again by the next call.
    pub fn run(&mut self) -> Result<Option<Ending>, Stop> {
        while self.state.budget.fuel >= 0 {
            self.stack.control = match self.stack.control {
                Control::Execute(at) => self.execute(at)?,
                Control::Unwind(outcome) => self.unwind(outcome)?,
                Control::Halt(ending) => return Ok(Some(ending)),
            };
            self.state.budget.charge(1);
        }
        Ok(None)
    }

    #[inline(always)]
    fn execute(&mut self, at: Label) -> Result<Control, Stop> {
        use Instr as I;
        let module = self.context.module;
        let after = Label(at.0 + 1);
        let next = Control::Execute(after);
        let (mark, pos) = (self.state.mark(), self.state.pos);
        Ok(match module.procedures[self.stack.procedure.index()].code[at.index()] {
            // The plain machine.
            I::Char { byte, expected } => {
                let length = (self.peek()? == Some(byte)).then_some(1);
                self.consume(length, expected, next)?
            }
            I::Choice { otherwise, .. } | I::SpareChoice { otherwise, .. } => {
                self.open(Frame::Choice { otherwise, back: self.checkpoint() }, next)?
            }
            I::Commit { to } => self.close(Control::Execute(to))?,
            I::Fail { expected } => self.note(expected, FAIL)?,
            I::Call { procedure } => self.call(procedure, after)?,
            I::Return => RETURN,

            // Terminals.
            I::Set { set, expected } => {
                let length = self.next_is_in(set)?.then_some(1);
                self.consume(length, expected, next)?
            }
            I::Literal { literal, expected } => {
                let length = self.literal(&module.literals[literal.index()])?;
                self.consume(length, expected, next)?
            }
            I::Span { set, expected } => {
                self.span(set)?;
                self.note(expected, next)?
            }
            I::AtEnd { expected } => {
                let is_end = self.is_at_end()?;
                self.consume(is_end.then_some(0), expected, next)?
            }
            I::Class { class, expected } => self.terminal(SlowOp::Class(class), expected, next)?,
            I::Folded { folded, expected } => {
                self.terminal(SlowOp::Folded(folded), expected, next)?
            }
            I::Match { automaton, expected } => {
                self.terminal(SlowOp::Match(automaton), expected, next)?
            }
            I::AtStart { expected } => self.terminal(SlowOp::AtStart, expected, next)?,
            I::Behind { set, expected } => self.terminal(SlowOp::Behind(set), expected, next)?,
            I::Host { host, expected } => self.terminal(SlowOp::Host(host), expected, next)?,

            // Branches that need no frame.
            I::Jump { to } => Control::Execute(to),
            I::Test { set, otherwise, expected } => match self.next_is_in(set)? {
                true => next,
                false => self.note(expected, Control::Execute(otherwise))?,
            },
            I::Switch { ref arms, expected } => {
                let holds = |set: SetId, byte| module.sets[set.index()].contains(byte);
                self.state.budget.charge(arms.len() / 8);
                match self.peek()?.and_then(|byte| arms.iter().find(|arm| holds(arm.set, byte))) {
                    Some(arm) => Control::Execute(arm.to),
                    None => self.note(expected, next)?,
                }
            }
            I::Note { expected } => self.note(expected, next)?,

            // Nodes.
            I::End => self.close(next)?,
            I::Open { tag } => {
                self.append(Entry { tag, start: pos, end: 0, size: 0 })?;
                self.open(Frame::Node { index: mark.tape }, next)?
            }
            I::Wrap { tag } => {
                self.append(Entry::leaf(Tag::bare(Shape::Wrap), tag.bits(), pos))?;
                next
            }
            I::Capture { .. } => self.open(Frame::Capture, next)?,

            // Loops.
            I::Loop => self.open_loop(Rounds::WhileMoving, after, next)?,
            I::Repeat { count } => self.open_loop(Rounds::Exactly(count.into()), after, next)?,
            I::RepeatBy { count, done, expected } => {
                match self.state.number_in(&self.context, count) {
                    Some(0) => self.open_loop(Rounds::AtMost(0), after, Control::Execute(done))?,
                    Some(count) => self.open_loop(Rounds::AtMost(count), after, next)?,
                    None => self.note(expected, FAIL)?,
                }
            }
            I::Again => self.stack.next_round(pos).map_or(next, Control::Execute),

            // Lookahead and skipping.
            I::And { expected, .. } => {
                self.open_apart(Frame::And { expected, back: self.checkpoint() }, next)?
            }
            I::Not { otherwise, expected, .. } => {
                self.open_apart(Frame::Not { otherwise, expected, back: self.checkpoint() }, next)?
            }
            I::Lead => self.open(Frame::Skip { start: mark }, next)?,
            I::Skipped => {
                let Some(Frame::Skip { start }) = self.stack.frames.pop() else {
                    unreachable!("the verifier has checked the scopes")
                };
                self.open(Frame::AfterSkip { before: start, after: mark }, next)?
            }

            // Errors.
            I::Quiet => self.open_apart(Frame::Quiet, next)?,
            I::Named { expected } => {
                self.open_apart(Frame::Named { expected, start: mark }, next)?
            }
            I::Must => self.open_apart(Frame::Must, next)?,
            I::Raise { template } => self.if_tracking(SlowOp::Raise(template), RAISE)?,
            I::Recover { handler, leaf, .. } => {
                self.open_apart(Frame::Attempt { handler, leaf, back: self.checkpoint() }, next)?
            }
            I::Settle => self.perform(SlowOp::Settle, &mut [], next)?,

            // The store.
            I::Locals => self.open(Frame::Locals(self.state.store.current), next)?,
            I::Bind { variable, numeric } => {
                self.open(Frame::Bind { variable, numeric, start: mark }, next)?
            }
            I::Push => self.open(Frame::Push { start: mark }, next)?,
            I::Declare { set } => self.open(Frame::Declare { set, start: mark }, next)?,
            I::Declared { set, expected } => {
                self.open(Frame::Declared { set, expected, start: mark }, next)?
            }
            I::Variable { variable, expected } => {
                self.terminal(SlowOp::Variable(variable), expected, next)?
            }
            I::Peek { expected } => self.terminal(SlowOp::Peek, expected, next)?,
            I::PeekRange { range, expected } => {
                self.terminal(SlowOp::PeekRange(range), expected, next)?
            }
            I::Drop { expected } => self.terminal(SlowOp::Drop, expected, next)?,
            I::PushText { literal } => self.perform(SlowOp::PushText(literal), &mut [], next)?,
            I::DropAll => self.perform(SlowOp::DropAll, &mut [], next)?,

            // Binary data.
            I::Number { form, expected } => self.terminal(SlowOp::Number(form), expected, next)?,
            I::Take { length, expected } => self.terminal(SlowOp::Take(length), expected, next)?,
            I::Within { length, expected, unread } => {
                let mut saved = [0];
                match self.holds(SlowOp::EnterWindow(length), &mut saved)? {
                    true => self.open(Frame::Within { unread, saved }, next)?,
                    false => self.note(expected, FAIL)?,
                }
            }
            I::At { offset, expected } => {
                let mut saved = [0; 2];
                match self.holds(SlowOp::JumpTo(offset), &mut saved)? {
                    true => self.open_apart(Frame::At { expected, saved }, next)?,
                    false => self.note(expected, FAIL)?,
                }
            }
            I::Watch { key } => {
                let mut saved = [0; 2];
                self.holds(SlowOp::Watch(key), &mut saved)?;
                self.open(Frame::Watch { key, saved }, next)?
            }

            // Operators.
            I::Climb => self.open(Frame::Climb { ceiling: u32::MAX }, next)?,
            I::Ceiling { level } => {
                *self.stack.ceiling(&mut self.state.budget) = level;
                next
            }
            I::Below { level } if level < *self.stack.ceiling(&mut self.state.budget) => next,
            I::Below { .. } => FAIL,
            I::Auction => self.open(Frame::Auction { best: [0] }, next)?,
            I::Bid { rank } => self.at_auction(SlowOp::Bid(rank), next)?,
            I::Won { rank } => self.at_auction(SlowOp::Won(rank), next)?,

            // General rules.
            I::General { goal } => {
                self.state.begin_general(&self.context, goal)?;
                self.push(Frame::Call { caller: self.stack.procedure, resume: after })?;
                self.open(Frame::General, RETURN)?
            }
        })
    }

    /// Enters a procedure, unless the memo or a left-recursive seed has its result.
    fn call(&mut self, callee: ProcId, resume: Label) -> Result<Control, LimitError> {
        let caller = std::mem::replace(&mut self.stack.procedure, callee);
        self.push(Frame::Call { caller, resume })?;
        let Context { module, effects, .. } = self.context;
        if self.state.memoizing < Memoizing::needed_for(module, effects, callee) {
            return Ok(START);
        }
        if self.state.memo_wants_collection() {
            self.state.collect_memo(self.stack.oldest_checkpoint(), self.stack.bytes_in_use())?;
        }
        match self.state.enter(&self.context, callee)? {
            Entered::Done(outcome) => Ok(Control::Unwind(outcome)),
            Entered::Run => {
                let grows = module.procedures[callee.index()].recursion.grows();
                self.open(Frame::Managed { seed_start: grows.then(|| self.state.mark()) }, START)
            }
        }
    }

    /// The next byte, or `None` at the end of what the code may read.
    fn peek(&self) -> Result<Option<u8>, Stop> {
        self.byte_at(self.state.pos as usize)
    }

    fn byte_at(&self, pos: usize) -> Result<Option<u8>, Stop> {
        match self.state.visible(&self.context).get(pos) {
            None if self.state.end(&self.context) == InputEnd::Open => Err(Stop::NeedsInput),
            byte => Ok(byte.copied()),
        }
    }

    fn next_is_in(&self, set: SetId) -> Result<bool, Stop> {
        Ok(self.peek()?.is_some_and(|byte| self.context.module.sets[set.index()].contains(byte)))
    }

    fn is_at_end(&self) -> Result<bool, Stop> {
        Ok(self.peek()?.is_none() && self.state.end(&self.context) == InputEnd::Closed)
    }

    /// What it has consumed stays so if it has to wait for more input.
    fn span(&mut self, set: SetId) -> Result<(), Stop> {
        let (set, input) =
            (&self.context.module.sets[set.index()], self.state.visible(&self.context));
        let length =
            input[self.state.pos as usize..].iter().take_while(|&&it| set.contains(it)).count();
        self.state.pos += length as u32;
        self.state.budget.charge(length);
        self.peek().map(drop)
    }

    fn literal(&mut self, text: &[u8]) -> Result<Option<usize>, Stop> {
        for (pos, &byte) in (self.state.pos as usize..).zip(text) {
            self.state.budget.charge(1);
            if self.byte_at(pos)? != Some(byte) {
                return Ok(None);
            }
        }
        Ok(Some(text.len()))
    }

    /// Ends a terminal, given the length of its match.
    fn consume(
        &mut self,
        length: Option<usize>,
        expected: Expected,
        next: Control,
    ) -> Result<Control, LimitError> {
        let Some(length) = length else { return self.note(expected, FAIL) };
        self.state.pos += length as u32;
        Ok(next)
    }

    /// Runs a terminal whose code all engines share.
    fn terminal(
        &mut self,
        rare: SlowOp,
        expected: Expected,
        next: Control,
    ) -> Result<Control, Stop> {
        Ok(match self.state.rare(&self.context, rare, &mut [])? {
            Outcome::Success => next,
            Outcome::Fail => self.note(expected, FAIL)?,
            Outcome::Raise => RAISE,
        })
    }

    /// Runs a shared operation that reads or fills in what a frame has saved.
    fn holds(&mut self, rare: SlowOp, saved: &mut [u64]) -> Result<bool, Stop> {
        Ok(self.state.rare(&self.context, rare, saved)? == Outcome::Success)
    }

    /// As [`Self::holds`], for one that cannot fail.
    fn perform(&mut self, rare: SlowOp, saved: &mut [u64], then: Control) -> Result<Control, Stop> {
        self.holds(rare, saved).map(|_| then)
    }

    fn at_auction(&mut self, rare: SlowOp, next: Control) -> Result<Control, Stop> {
        let best = self.stack.best_bid(&mut self.state.budget);
        Ok(if self.state.rare(&self.context, rare, best)? == Outcome::Success {
            next
        } else {
            FAIL
        })
    }

    /// Records what was expected here, for the error message.
    fn note(&mut self, expected: Expected, then: Control) -> Result<Control, LimitError> {
        if self.context.tracks_errors && expected != Expected::SILENT {
            self.state.failures.add(self.state.pos, expected, &mut self.state.budget)?;
        }
        Ok(then)
    }

    /// Runs an operation that only error messages need.
    fn if_tracking(&mut self, rare: SlowOp, then: Control) -> Result<Control, Stop> {
        if self.context.tracks_errors { self.perform(rare, &mut [], then) } else { Ok(then) }
    }

    fn append(&mut self, entry: Entry) -> Result<(), LimitError> {
        self.state.budget.push(&mut self.state.tape, entry)
    }

    fn checkpoint(&self) -> Checkpoint {
        Checkpoint { mark: self.state.mark(), store: self.state.store.current }
    }

    fn push(&mut self, frame: Frame) -> Result<(), LimitError> {
        self.state.budget.push(&mut self.stack.frames, frame)
    }

    fn open(&mut self, frame: Frame, then: Control) -> Result<Control, LimitError> {
        self.push(frame).map(|()| then)
    }

    /// Opens a scope that keeps its notes apart from those around it.
    fn open_apart(&mut self, frame: Frame, then: Control) -> Result<Control, Stop> {
        self.push(frame)?;
        self.if_tracking(SlowOp::OpenNotes, then)
    }

    fn open_loop(
        &mut self,
        left: Rounds,
        body: Label,
        then: Control,
    ) -> Result<Control, LimitError> {
        self.open(Frame::Loop { body, round_start: self.state.pos, left }, then)
    }
}
