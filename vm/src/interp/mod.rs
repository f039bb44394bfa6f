//! The interpreter: a hot loop for the common steps, and a driver for everything else.
//!
//! All of its state is in a [`Stack`] and a [`State`], so it can stop before any step and go on.

mod code;
mod guess;
mod hot;
mod layout;
pub(crate) mod retained;
mod steps;
mod stream_image;
pub(crate) mod superinstructions;

pub(crate) use code::Code;
pub(crate) use stream_image::StreamImage;

use code::{Origin, StepId};
use hot::Pause;

use crate::base::LimitError;
use crate::bytecode::ProcId;
use crate::cfg::{Action, Graph, Op, Slot, SlowOp};
use crate::runtime::gll::{self, Request};
use crate::runtime::{
    Allowance, Context, Ending, Entered, Left, Mark, Outcome, ReusableVec, State, Stop,
};

/// One layout, ready to run.
#[derive(Clone, Copy)]
pub(crate) struct Image<'p> {
    pub graph: &'p Graph,
    pub code: &'p Code,
}

/// Activations, one after another: each is a [`ReturnWord`] and then its procedure's slots.
#[derive(Default)]
pub(crate) struct Stack {
    words: ReusableVec<u64>,
    /// Where the current activation's slots start.
    frame: usize,
    /// The most words that one call can need.
    headroom: usize,
    step: StepId,
    stop: Option<Stop>,
    gate: retained::Gate,
}

/// The step after the call in its low 32 bits, then 16 for how far back the caller's frame is.
/// A call clears the rest, which a stream uses to tell the activations that it has seen.
#[derive(Clone, Copy)]
struct ReturnWord(u64);

impl ReturnWord {
    #[inline(always)]
    fn new(call: StepId, slots_in_use: Slot) -> Self {
        Self(u64::from(call.0 + 1) | (u64::from(slots_in_use.0) + 1) << 32)
    }

    #[inline(always)]
    fn after_call(self) -> StepId {
        StepId(self.0 as u32)
    }

    fn call(self) -> StepId {
        StepId(self.0 as u32 - 1)
    }

    #[inline(always)]
    fn distance(self) -> usize {
        usize::from((self.0 >> 32) as u16)
    }
}

/// Why the driver started an activation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Driver {
    Root,
    Managed,
    General,
}

impl Driver {
    const ALL: &[Self] = &[Self::Root, Self::Managed, Self::General];

    /// The step that stands for its call. The landings follow in the order of [`Outcome`].
    fn caller(self) -> StepId {
        StepId(self as u32 * 4)
    }
}

impl Stack {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.words.recycle(allowance);
    }

    /// The memory that the run has paid for.
    pub fn bytes(&self) -> usize {
        crate::runtime::bytes_of(&self.words)
    }
}

/// One run of the interpreter.
pub(crate) struct Interpreter<'a> {
    pub graph: &'a Graph,
    pub code: &'a Code,
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stack: &'a mut Stack,
}

impl Interpreter<'_> {
    /// Gets ready to run a procedure on an empty stack.
    pub fn begin(&mut self, procedure: ProcId) -> Result<(), LimitError> {
        (self.stack.frame, self.stack.headroom) = (0, self.graph.most_slots as usize + 2);
        self.push(Driver::Root.caller(), Slot(0))?;
        self.stack.step = self.code.start(self.graph, procedure);
        Ok(())
    }

    /// Runs until the procedure ends, or gives `None` when the slice of fuel is used up.
    pub fn run(&mut self) -> Result<Option<Ending>, Stop> {
        loop {
            let pause = hot::run(self.code, &self.context, self.state, self.stack);
            let ending = self.attend(pause)?;
            if ending.is_some() || pause == Pause::OutOfFuel {
                return Ok(ending);
            }
        }
    }

    /// Does what the hot loop paused for.
    #[inline]
    fn attend(&mut self, pause: Pause) -> Result<Option<Ending>, Stop> {
        match pause {
            Pause::NeedsInput => return Err(Stop::NeedsInput),
            Pause::Stopped => return Err(self.stack.stop.take().expect("the step left it")),
            Pause::OutOfFuel => {}
            Pause::Slow => match self.code.origins[self.stack.step.index()] {
                Origin::Op(pc) => return self.slow_step(self.graph.op(pc)),
                Origin::Landing(Driver::Root, edge) => return Ok(Some(Ending::Returned(edge))),
                Origin::Landing(Driver::Managed, edge) => self.leave_managed(edge)?,
                Origin::Landing(Driver::General, edge) => self.resume_general(edge)?,
                Origin::Caller => unreachable!("nothing jumps to it"),
            },
        }
        Ok(None)
    }

    fn slow_step(&mut self, op: &Op) -> Result<Option<Ending>, Stop> {
        let (at, state) = (self.stack.step, &mut *self.state);
        let step = &self.code.steps[at.index()];
        match op.action {
            // The hot loop runs it again, and pays.
            Action::Open(..) | Action::Wrap(_) => {
                return Ok(state.reserve_tape(1).map(|()| None)?);
            }
            Action::Note(expected) => {
                state.failures.add(state.pos, expected, &mut state.budget)?;
                self.stack.step = step.next;
            }
            // Like a managed call, it has an activation with no slots.
            Action::SlowOp(slots, SlowOp::General(goal)) => {
                if !state.gll.is_active() && self.stack.gate.stops() {
                    return Err(Stop::Suspended);
                }
                gll::begin(state, &self.context, goal)?;
                self.push(at, slots)?;
                self.stack.step = StepId(Driver::General.caller().0 + 1);
            }
            Action::SlowOp(slot, rare) => {
                let slots = &mut self.stack.words[self.stack.frame + slot.index()..];
                self.stack.step = match rare.run(state, &self.context, slots)? {
                    Outcome::Success => step.next,
                    Outcome::Fail => step.exit,
                    Outcome::Raise => self.code.head(op.to(Outcome::Raise)),
                };
            }
            Action::Call(callee, slots) => {
                self.push(at, slots)?;
                self.stack.step = StepId(step.operand);
                if self.state.calls.memoizing >= step.managed {
                    self.enter_managed(callee)?;
                }
            }
            Action::Leave(edge) => self.leave(edge),
            Action::End(ending) => return Ok(Some(ending)),
            _ => unreachable!("the hot loop runs {op:?}"),
        }
        self.state.budget.charge(1);
        Ok(None)
    }

    /// A managed call has an activation with no slots between its caller's and its callee's.
    fn enter_managed(&mut self, callee: ProcId) -> Result<(), LimitError> {
        if self.state.memo_wants_collection() {
            self.state.collect_memo(self.oldest_frame(), self.stack.bytes_in_use())?;
        }
        match self.state.enter(&self.context, callee)? {
            Entered::Done(edge) => self.leave(edge),
            Entered::Run => self.push(Driver::Managed.caller(), Slot(0))?,
        }
        Ok(())
    }

    fn leave_managed(&mut self, edge: Outcome) -> Result<(), LimitError> {
        match self.state.leave(&self.context, edge)? {
            Left::Done(edge) => self.leave(edge),
            Left::RunAgain => {
                let call = ReturnWord(self.stack.words[self.stack.frame - 1]).call();
                self.stack.step = StepId(self.code.steps[call.index()].operand);
                self.push(Driver::Managed.caller(), Slot(0))?;
            }
        }
        Ok(())
    }

    fn resume_general(&mut self, edge: Outcome) -> Result<(), Stop> {
        match gll::resume(self.state, &self.context, edge)? {
            Request::Run(procedure) => {
                self.push(Driver::General.caller(), Slot(0))?;
                self.stack.step = self.code.start(self.graph, procedure);
            }
            Request::Done(edge) => {
                let call = ReturnWord(self.stack.words[self.stack.frame - 1]).call();
                self.leave(edge);
                if edge == Outcome::Success {
                    self.stack.step = self.code.steps[call.index()].next;
                }
            }
        }
        Ok(())
    }

    fn push(&mut self, call: StepId, slots_in_use: Slot) -> Result<(), LimitError> {
        let Stack { words, frame, headroom, .. } = self.stack;
        let word = *frame + slots_in_use.index();
        if word + *headroom >= words.len() {
            // Filling in slices keeps untouched the memory that a doubling does not need yet.
            let needed = word + *headroom + 1;
            let (more, ahead) = (needed - words.len(), words.len().clamp(48, 4096));
            self.state.budget.reserve(words, more)?;
            let length = words.capacity().min(needed + ahead);
            words.resize(length, 0);
        }
        words[word] = ReturnWord::new(call, slots_in_use).0;
        *frame = word + 1;
        Ok(())
    }

    /// Ends the current activation, and takes this edge of its call.
    fn leave(&mut self, edge: Outcome) {
        let word = ReturnWord(self.stack.words[self.stack.frame - 1]);
        self.stack.frame -= word.distance();
        self.stack.step = match (edge, self.code.origins[word.call().index()]) {
            (Outcome::Success, _) => word.after_call(),
            (Outcome::Fail, _) => self.code.steps[word.call().index()].exit,
            (Outcome::Raise, Origin::Op(pc)) => self.code.head(self.graph.op(pc).to(edge)),
            (Outcome::Raise, _) => StepId(word.after_call().0 + edge as u32),
        };
    }

    /// The position that the oldest frame of any caller goes back to.
    fn oldest_frame(&self) -> Option<u32> {
        let (mut frame, mut oldest) = (self.stack.frame, None);
        while frame > 0 {
            let word = ReturnWord(self.stack.words[frame - 1]);
            frame -= word.distance();
            if let Origin::Op(pc) = self.code.origins[word.call().index()]
                && let Some(slot) = self.graph.scope(self.graph.op(pc).scope).oldest_frame
            {
                oldest = Some(Mark::from_slot(self.stack.words[frame + slot.index()]).pos);
            }
        }
        oldest
    }
}
