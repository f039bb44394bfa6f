//! The interpreter: runs a control-flow graph fast, without generating machine code.
//!
//! The graph is first laid out as an array of *steps*. The *hot loop* runs the common steps with
//! the parser's state in registers. It yields to the *outer loop*, in this file, for whatever
//! allocates or is uncommon. All state is in a [`CallStack`] and a [`State`], so the interpreter
//! can pause before any step and resume later, as a stream needs.
//!
//! - `branch_prediction.rs`: predicts which edge each test usually takes.
//! - `layout.rs`: lays a graph out as steps, along the predicted paths.
//! - `superinstructions/`: the sequences of steps that run with one dispatch, and how they are
//!   chosen.
//! - `code.rs`: the steps and tables that layout produces.
//! - `hot.rs`: the hot loop.
//! - `steps.rs`: what each kind of step does.
//! - `stream_image.rs`: the graph, code and liveness that a stream runs.
//! - `retained.rs`: finds the oldest point to which a paused stream may still backtrack.

mod branch_prediction;
mod code;
mod hot;
mod layout;
pub(crate) mod retained;
mod steps;
mod stream_image;
pub(crate) mod superinstructions;

pub(crate) use code::StepCode;
pub(crate) use stream_image::StreamImage;

use code::{StepId, StepOrigin};
use hot::PauseReason;

use crate::base::Result;
use crate::bytecode::ProcId;
use crate::cfg::{Action, Graph, Op, Slot, SlowOp};
use crate::runtime::gll::{self, Request};
use crate::runtime::{
    Allowance, Context, Ending, Mark, Next, Outcome, ReusableVec, Route, State, Stop,
};

/// A graph and the code that was laid out from it: all that the interpreter needs of a program.
#[derive(Clone, Copy)]
pub(crate) struct Image<'p> {
    pub graph: &'p Graph,
    pub code: &'p StepCode,
}

/// The interpreter's own state: the activation records of the calls in progress, and the next step.
#[derive(Default)]
pub(crate) struct CallStack {
    /// The activations, one after another. Each is a [`ReturnWord`] and then its procedure's slots.
    pub words: ReusableVec<u64>,
    /// The index in `words` of the current activation's first slot.
    base: usize,
    /// The most words that one activation can need.
    headroom: usize,
    /// The step at which the interpreter resumes.
    step: StepId,
    /// Why a slow operation stopped the hot loop.
    stop: Option<Stop>,
    /// Whether the parse is a stream, which pauses before each general match.
    is_stream: bool,
    /// Whether the interpreter has paused before a general match, and so needs no input to go on.
    pub is_before_general_match: bool,
}

/// A return address. The low 32 bits are the step after the call, and the next 16 the distance back
/// to the caller's activation. A call clears the top 16, which a stream uses to flag the
/// activations that it has examined.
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

/// A caller that is the interpreter itself, and not a `Call` in the graph.
///
/// The code starts with four steps for each: a placeholder for its call, and a return point for
/// each [`Outcome`]. So `Return` and `Fail` need no special case to get back to the outer loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum BuiltinCaller {
    /// Runs the procedure that the parse starts with.
    Root,
    /// Runs a procedure whose result is memoized, or that grows a left-recursive seed.
    MemoOrSeed,
    /// Runs a procedure that a general rule uses as a terminal.
    General,
    /// Runs a procedure whose result goes in the cache. The hot loop has its return points.
    Cache,
}

/// The words of [`BuiltinCaller::Cache`]'s activation.
const CACHE_WORDS: usize = 3;

impl BuiltinCaller {
    const ALL: &[Self] = &[Self::Root, Self::MemoOrSeed, Self::General, Self::Cache];

    /// The placeholder for this caller's call. Its return points follow, in the order of
    /// [`Outcome`].
    fn call_step(self) -> StepId {
        StepId(self as u32 * 4)
    }
}

impl CallStack {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.words.recycle(allowance);
    }

    /// The operations that wait for a call to end, the innermost first, each with the index of its
    /// procedure's first slot.
    pub fn calls<'a>(&'a self, image: Image<'a>) -> impl Iterator<Item = (&'a Op, usize)> {
        let mut base = self.base;
        let callers = std::iter::from_fn(move || {
            let word = ReturnWord(self.words[base.checked_sub(1)?]);
            base -= word.distance();
            Some((image.code.origins[word.call().index()], base))
        });
        callers.filter_map(move |(origin, base)| match origin {
            StepOrigin::Op(pc) => Some((image.graph.op(pc), base)),
            _ => None,
        })
    }

    /// The memory that has been charged to the budget for this stack.
    pub fn bytes(&self) -> usize {
        crate::runtime::bytes_of(&self.words)
    }
}

/// One run of the interpreter.
pub(crate) struct Interpreter<'a> {
    pub graph: &'a Graph,
    pub code: &'a StepCode,
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stack: &'a mut CallStack,
}

impl Interpreter<'_> {
    /// Gets ready to run a procedure on an empty stack.
    pub fn begin(&mut self, procedure: ProcId) -> Result<()> {
        (self.stack.base, self.stack.headroom) =
            (0, self.graph.most_slots as usize + 2 + CACHE_WORDS);
        self.push(BuiltinCaller::Root.call_step(), Slot(0))?;
        self.stack.step = self.code.start(self.graph, procedure);
        Ok(())
    }

    /// Runs until the procedure ends. Returns `None` if the current slice of fuel is used up first.
    pub fn run(&mut self) -> Result<Option<Ending>, Stop> {
        loop {
            let pause = hot::run(self.code, &self.context, self.state, self.stack);
            let ending = self.handle_pause(pause)?;
            if ending.is_some() || pause == PauseReason::OutOfFuel {
                return Ok(ending);
            }
        }
    }

    /// Does what the hot loop paused for.
    #[inline]
    fn handle_pause(&mut self, pause: PauseReason) -> Result<Option<Ending>, Stop> {
        match pause {
            PauseReason::NeedsInput => return Err(Stop::NeedsInput),
            PauseReason::Stopped => return Err(self.stack.stop.take().expect("the step left it")),
            PauseReason::OutOfFuel => {}
            PauseReason::Yield => match self.code.origins[self.stack.step.index()] {
                StepOrigin::Op(pc) => return self.slow_step(self.graph.op(pc)),
                StepOrigin::ReturnPoint(caller, outcome) => match caller {
                    BuiltinCaller::Root => return Ok(Some(Ending::Returned(outcome))),
                    BuiltinCaller::MemoOrSeed => self.leave_memo_or_seed(outcome)?,
                    BuiltinCaller::General => self.resume_general(outcome)?,
                    BuiltinCaller::Cache if outcome == Outcome::Success => {
                        let start = Mark::from_slot(self.stack.words[self.stack.base]);
                        let call = self.stack.words[self.stack.base + 1];
                        if !self.state.shrink_for_cache(start, call as u32 as usize)? {
                            self.state.calls.policy.count_cache_miss(ProcId((call >> 32) as u32));
                            self.leave(outcome);
                        }
                    }
                    BuiltinCaller::Cache => self.leave(outcome),
                },
                StepOrigin::Placeholder => unreachable!("nothing jumps to it"),
            },
        }
        Ok(None)
    }

    /// Runs an operation that the hot loop could not.
    fn slow_step(&mut self, op: &Op) -> Result<Option<Ending>, Stop> {
        let (at, state) = (self.stack.step, &mut *self.state);
        let step = &self.code.steps[at.index()];
        match op.action {
            // The tape was full. The hot loop runs the step again, and charges its fuel then.
            Action::Open(..) | Action::Wrap(_) | Action::Enclose(..) => {
                return Ok(state.reserve_tape(1).map(|()| None)?);
            }
            Action::AddExpected(expected) => {
                state.failures.add(state.pos, expected, &mut state.budget)?;
                self.stack.step = step.next;
            }
            // Like a memoized call, a general match has an activation with no slots.
            Action::SlowOp(slots, SlowOp::General(goal)) => {
                if !state.gll.is_active() && self.stack.pause_before_general_match() {
                    return Err(Stop::Suspended);
                }
                gll::begin(state, &self.context, goal)?;
                self.push(at, slots)?;
                self.stack.step = StepId(BuiltinCaller::General.call_step().0 + 1);
            }
            Action::SlowOp(slot, slow) => {
                let slots = &mut self.stack.words[self.stack.base + slot.index()..];
                self.stack.step = match slow.run(state, &self.context, slots)? {
                    Outcome::Raise => self.code.entry_step(op.to(Outcome::Raise)),
                    outcome if (outcome == Outcome::Success) != step.flags.is_inverted => step.next,
                    _ => step.fail,
                };
            }
            Action::Call(callee, slots) => {
                let route = state.route_with_cache(&self.context, callee)?;
                // The hot loop runs the step again, with the room that it may need.
                if route == Route::Cache {
                    state.reserve_tape(1)?;
                    return Ok(self.make_room(slots).map(|_| None)?);
                }
                self.push(at, slots)?;
                self.stack.step = step.next;
                if route != Route::Direct {
                    self.enter_memo_or_seed(callee)?;
                }
            }
            Action::Leave(outcome) => self.leave(outcome),
            Action::End(ending) => return Ok(Some(ending)),
            _ => unreachable!("the hot loop runs {op:?}"),
        }
        self.state.budget.charge(1);
        Ok(None)
    }

    /// Starts a memoized or seeded call, unless its result is known. An activation with no slots
    /// lies between the caller's and the callee's, so that the callee returns to the outer loop.
    fn enter_memo_or_seed(&mut self, callee: ProcId) -> Result<()> {
        if self.state.memo_wants_collection() {
            self.state.collect_memo(self.oldest_frame(), self.stack.bytes_in_use())?;
        }
        match self.state.enter(&self.context, callee)? {
            Next::Done(outcome) => self.leave(outcome),
            Next::Run => self.push(BuiltinCaller::MemoOrSeed.call_step(), Slot(0))?,
        }
        Ok(())
    }

    /// Ends a memoized or seeded call, or runs the callee again if its seed has grown.
    fn leave_memo_or_seed(&mut self, outcome: Outcome) -> Result<()> {
        match self.state.leave(&self.context, outcome)? {
            Next::Done(outcome) => self.leave(outcome),
            Next::Run => {
                let call = ReturnWord(self.stack.words[self.stack.base - 1]).call();
                self.stack.step = self.code.steps[call.index()].next;
                self.push(BuiltinCaller::MemoOrSeed.call_step(), Slot(0))?;
            }
        }
        Ok(())
    }

    /// Gives the general parser the outcome of the procedure that it asked for, and serves its next
    /// request.
    fn resume_general(&mut self, outcome: Outcome) -> Result<(), Stop> {
        match gll::resume(self.state, &self.context, outcome)? {
            Request::Run(procedure) => {
                self.push(BuiltinCaller::General.call_step(), Slot(0))?;
                self.stack.step = self.code.start(self.graph, procedure);
            }
            Request::Done(outcome) => {
                let call = ReturnWord(self.stack.words[self.stack.base - 1]).call();
                self.leave(outcome);
                if outcome == Outcome::Success {
                    self.stack.step = self.code.steps[call.index()].next;
                }
            }
        }
        Ok(())
    }

    /// Starts an activation above the caller's slots in use.
    fn push(&mut self, call: StepId, slots_in_use: Slot) -> Result<()> {
        let word = self.make_room(slots_in_use)?;
        self.stack.words[word] = ReturnWord::new(call, slots_in_use).0;
        self.stack.base = word + 1;
        Ok(())
    }

    /// Grows the stack to hold another activation, and returns the index of its first word.
    fn make_room(&mut self, slots_in_use: Slot) -> Result<usize> {
        let CallStack { words, base, headroom, .. } = self.stack;
        let word = *base + slots_in_use.index();
        if word + *headroom >= words.len() {
            // Zeroing a little at a time leaves the rest of a doubled allocation untouched, so the
            // system need not back it with memory yet.
            let needed = word + *headroom + 1;
            let (more, ahead) = (needed - words.len(), words.len().clamp(48, 4096));
            self.state.budget.reserve(words, more)?;
            let length = words.capacity().min(needed + ahead);
            words.resize(length, 0);
        }
        Ok(word)
    }

    /// Ends the current activation, and takes its call's edge for this outcome.
    fn leave(&mut self, outcome: Outcome) {
        let word = ReturnWord(self.stack.words[self.stack.base - 1]);
        self.stack.base -= word.distance();
        self.stack.step = match (outcome, self.code.origins[word.call().index()]) {
            (Outcome::Success, _) => word.after_call(),
            (Outcome::Fail, _) => self.code.steps[word.call().index()].fail,
            (Outcome::Raise, StepOrigin::Op(pc)) => {
                self.code.entry_step(self.graph.op(pc).to(outcome))
            }
            (Outcome::Raise, _) => StepId(word.after_call().0 + outcome as u32),
        };
    }

    /// The position of the oldest backtrack frame in any caller. Memo entries before it are
    /// useless.
    fn oldest_frame(&self) -> Option<u32> {
        let position = |(op, base): (&Op, usize)| {
            let slot = self.graph.scope(op.scope).oldest_frame?;
            Some(Mark::from_slot(self.stack.words[base + slot.index()]).pos)
        };
        self.stack.calls(Image { graph: self.graph, code: self.code }).filter_map(position).last()
    }
}
