//! The state of a parse, and the work on it that all three engines share.
//!
//! An engine keeps its own stack and its place in the code. Everything else is in a [`State`]:
//!
//! | file | part |
//! | --- | --- |
//! | `tape/` | the nodes made so far, and the arena for those that must survive a rollback |
//! | `failures` | the farthest failure and its expected set |
//! | `errors`, `report`, `broken` | raised errors, their wording, and invalid UTF-8 as their cause |
//! | `store` | variables, the stack and sets of names |
//! | `calls`, `memo` | packrat memoization and left recursion |
//! | `memo_policy`, `cache` | which procedures are memoized, and the cheap way to do it |
//! | `terminals`, `operations`, `jumps` | the instructions that no engine implements for itself |
//! | `budget`, `reusable` | fuel and memory, and the lists that are counted against them |
//! | `gll/` | general rules |
//! | `host/` | functions of the embedding program |
//! | `discard` | dropping the input that a stream no longer needs |

mod broken;
mod budget;
pub(crate) mod cache;
mod calls;
mod discard;
mod errors;
mod failures;
pub(crate) mod gll;
pub(crate) mod host;
mod jumps;
mod memo;
pub(crate) mod memo_policy;
mod operations;
mod report;
mod reusable;
mod store;
pub(crate) mod tape;
mod terminals;

use std::sync::OnceLock;

pub(crate) use broken::BrokenByte;
pub(crate) use budget::{Budget, bytes_of};
pub(crate) use calls::Next;
pub(crate) use discard::{Discard, InputDiscard, SlotKind};
pub(crate) use errors::ErrorId;
use errors::Raised;
pub(crate) use memo_policy::Route;
pub(crate) use operations::{JumpOrigin, LongestMatch};
pub(crate) use report::{Place, Report, Reporter};
pub(crate) use reusable::{Allowance, ReusableVec};
pub(crate) use store::{Preset, Version};

use crate::analysis::Effects;
use crate::base::{Engine, InputEnd, LimitError, Result, Stats};
use crate::bytecode::{Module, ProcId};
use gll::automata::Automata;

/// Everything that changes during a parse, except an engine's own stack.
#[derive(Default)]
pub(crate) struct State {
    /// The offset of the next byte to match.
    pub pos: u32,
    /// Where the innermost `%within` ends.
    pub window: Option<u32>,
    /// The position of the latest `%commit`. No choice backtracks to before it.
    pub cut: u32,
    pub tape: tape::Tape,
    pub store: store::Store,
    pub budget: Budget,
    pub failures: failures::FailureTracker,
    pub errors: errors::Errors,
    pub calls: calls::Calls,
    pub jumps: jumps::Jumps,
    pub hosts: host::Hosts,
    pub gll: gll::Gll,
    /// How far a terminal had got when the input ran out.
    partial: Option<terminals::Partial>,
}

/// Everything that stays the same while an engine runs.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub module: &'a Module,
    /// By [`ProcId`].
    pub effects: &'a [Effects],
    pub automata: &'a OnceLock<Automata>,
    pub nested: &'a dyn RunNested,
    /// The input that the code may read.
    pub input: &'a [u8],
    pub end: InputEnd,
    /// Whether failures are recorded for an error message. The first run of a parse saves that work.
    pub tracks_errors: bool,
}

/// Starts an engine from inside another, for a host function that calls a rule. The layers above
/// supply it, so that the runtime depends on no engine.
pub(crate) trait RunNested: Sync + std::panic::RefUnwindSafe {
    /// Runs a procedure to its end on a new stack, with the same state.
    fn run_nested(
        &self,
        procedure: ProcId,
        engine: Engine,
        context: Context<'_>,
        state: &mut State,
    ) -> Result<Ending, Stop>;
}

/// For the unit tests of modules that call no host function.
#[cfg(test)]
pub(crate) struct NoHosts;

#[cfg(test)]
impl RunNested for NoHosts {
    fn run_nested(
        &self,
        _: ProcId,
        _: Engine,
        _: Context<'_>,
        _: &mut State,
    ) -> Result<Ending, Stop> {
        unreachable!("the module calls no host function")
    }
}

/// How a call, an instruction or an operation ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Success,
    /// It did not match. The innermost open choice tries its next alternative.
    Fail,
    /// It raised an error, which no choice catches.
    Raise,
}

impl Outcome {
    pub const ALL: [Self; 3] = [Self::Success, Self::Fail, Self::Raise];
}

/// How a run of an engine ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// The outermost procedure returned.
    Returned(Outcome),
    /// The run must be repeated with error tracking, as when it has to recover from an error.
    NeedsErrorTracking,
}

/// Why an engine has stopped before the end of its run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Limit(LimitError),
    /// The current operation needs more input. It can be run again once there is some.
    NeedsInput,
    /// A trace or a stream asked for a pause here, to look at the state. Or native code is to be
    /// given up.
    Suspended,
    /// A host function was misused or panicked, or the rule that it called needs error tracking.
    /// [`host::Hosts::conclude`] tells which.
    Host,
}

/// A position and the tape's length at that time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    pub pos: u32,
    pub tape: u32,
}

/// All that backtracking restores.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    pub mark: Mark,
    pub store: Version,
}

impl State {
    /// Gets ready for a run from `start`. The store and the budget are the caller's to reset.
    pub fn reset(&mut self, start: u32, allowance: &mut Allowance) {
        self.tape.recycle(allowance);
        self.calls.memo.recycle(allowance);
        self.reset_cheaply(start, allowance);
    }

    /// The part of [`State::reset`] that is enough after a run in which only the tape grew. Its time
    /// does not depend on the program, since a search does it for each attempt.
    #[inline]
    pub fn reset_cheaply(&mut self, start: u32, allowance: &mut Allowance) {
        (self.pos, self.window, self.cut, self.partial) = (start, None, 0, None);
        self.tape.clear();
        self.failures.recycle(allowance);
        self.errors.reset(start);
        self.calls.recycle(allowance);
        self.jumps.clear();
        self.gll.recycle(allowance);
    }

    /// What has been spent so far, given the engine that ran.
    pub fn stats(&self, engine: Engine) -> Stats {
        let (fuel, memory) = (self.budget.spent(), self.budget.peak());
        Stats { fuel, memory, engine, memo: self.calls.policy.memo_in_use() }
    }

    /// The input up to the end of the window.
    #[inline]
    pub fn visible<'a>(&self, context: &Context<'a>) -> &'a [u8] {
        self.window.map_or(context.input, |end| &context.input[..end as usize])
    }

    /// What lies past [`State::visible`].
    #[inline]
    pub fn end(&self, context: &Context<'_>) -> InputEnd {
        if self.window.is_some() { InputEnd::Closed } else { self.input_end(context) }
    }

    /// What lies past [`Context::input`]. A [`BrokenByte`] is hidden until it is asked for.
    #[inline]
    pub fn input_end(&self, context: &Context<'_>) -> InputEnd {
        match context.end {
            InputEnd::Broken if self.errors.broken.reached().is_none() => InputEnd::Open,
            end => end,
        }
    }

    /// Makes room for more entries on the tape.
    pub fn reserve_tape(&mut self, entries: usize) -> Result<()> {
        self.budget.reserve(&mut self.tape.entries, entries)
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark { pos: self.pos, tape: self.tape.len() as u32 }
    }

    #[inline]
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint { mark: self.mark(), store: self.store.current }
    }

    /// Backtracks: gives back the input, and undoes the nodes and the writes to the store.
    #[inline]
    pub fn roll_back(&mut self, to: Checkpoint) {
        (self.pos, self.store.current) = (to.mark.pos, to.store);
        self.tape.truncate(to.mark.tape as usize);
    }
}

impl<'a> Context<'a> {
    /// The general rules, which are prepared when the first is matched.
    pub fn automata(&self) -> &'a Automata {
        self.automata.get_or_init(|| Automata::new(self.module))
    }
}

impl Outcome {
    #[inline]
    pub fn success_if(holds: bool) -> Self {
        if holds { Self::Success } else { Self::Fail }
    }
}

impl Ending {
    pub const MATCHED: Self = Self::Returned(Outcome::Success);
}

impl From<LimitError> for Stop {
    fn from(limit: LimitError) -> Self {
        Self::Limit(limit)
    }
}

impl Mark {
    /// Unpacks a word of the interpreter's or native code's stack.
    #[inline(always)]
    pub fn from_slot(slot: u64) -> Self {
        Self { pos: slot as u32, tape: (slot >> 32) as u32 }
    }

    #[inline(always)]
    pub fn to_slot(self) -> u64 {
        u64::from(self.pos) | u64::from(self.tape) << 32
    }
}
