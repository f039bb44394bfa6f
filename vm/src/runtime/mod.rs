//! The state of a parse, and all the work on it that the engines share.

mod arena;
mod broken;
mod budget;
mod calls;
mod discard;
mod failures;
pub(crate) mod gll;
pub(crate) mod host;
mod memo;
mod probe;
mod rare;
mod report;
mod reusable;
mod store;
pub(crate) mod tape;
mod terminals;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

pub(crate) use broken::BrokenByte;
pub(crate) use budget::{Budget, bytes_of};
pub(crate) use calls::{Entered, Left, Memoizing};
pub(crate) use discard::{Discard, InputDiscard, Word};
pub(crate) use report::{Descriptions, Place, Report};
pub(crate) use reusable::{Allowance, ReusableVec};
pub(crate) use store::{Preset, Version};

use crate::analysis::Effects;
use crate::base::{Engine, InputEnd, LimitError, Memo, Stats};
use crate::bytecode::Module;
use crate::runtime::gll::automata::Automata;
use crate::runtime::tape::{Entry, NodeNumber};

/// Everything that changes during a parse, but for an engine's own stack.
#[derive(Default)]
pub(crate) struct State {
    pub pos: u32,
    /// Where the innermost `%within` ends.
    pub window: Option<u32>,
    pub tape: ReusableVec<Entry>,
    /// The tape may hold entries that are not plain nodes.
    pub needs_flattening: bool,
    pub compactor: tape::Compactor,
    /// The numbers of the finished tree.
    pub numbers: ReusableVec<NodeNumber>,
    pub store: store::Store,
    pub budget: Budget,
    pub failures: failures::FailureTracker,
    /// Outlasts a restart, so that it covers all the attempts of a search.
    pub broken: BrokenByte,
    pub memoizing: Memoizing,
    /// Start memoizing everything if the parse turns out wasteful.
    pub auto_memo: bool,
    /// Some call of this parse or search has been memoized.
    pub has_memoized: bool,
    pub hosts: host::Hosts,
    pub general: gll::General,
    pub sighting: probe::Sighting,
    /// The position of the latest `%commit`.
    settled: u32,
    /// The error on its way out.
    raised: Raised,
    /// Errors that the tape or the memo refers to.
    errors: Vec<Raised>,
    calls: calls::Calls,
    memo: memo::Memo,
    arena: arena::Arena,
    /// The watched calls in progress, by key and position, with how many jumps each is inside.
    watched: HashMap<(u32, u32), u32>,
    jumps: u32,
    /// How far a terminal had got when the input ran out.
    partial: Option<terminals::Partial>,
    scratch: tape::flatten::Scratch,
}

/// Everything that stays the same while an engine runs.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub module: &'a Module,
    pub effects: &'a [Effects],
    pub automata: &'a OnceLock<Automata>,
    /// The input that the code may read.
    pub input: &'a [u8],
    pub end: InputEnd,
    pub tracks_errors: bool,
}

impl<'a> Context<'a> {
    /// The general rules, which are prepared when the first is matched.
    pub fn automata(&self) -> &'a Automata {
        self.automata.get_or_init(|| Automata::new(self.module))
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

/// How a run of an engine ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// The outermost procedure returned.
    Returned(Outcome),
    /// The run must be repeated with error tracking, as when it has to recover from an error.
    NeedsErrorTracking,
}

/// Why an engine cannot go on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Limit(LimitError),
    /// The operation in hand needs more input. It has done nothing that running it again repeats.
    NeedsInput,
    /// A trace or a stream wants to look at the state before the operation in hand runs.
    Suspended,
}

impl From<LimitError> for Stop {
    fn from(limit: LimitError) -> Self {
        Self::Limit(limit)
    }
}

#[derive(Clone, Debug, Default)]
struct Raised {
    pos: u32,
    expected: failures::ListId,
    /// From `%error`.
    message: Option<Arc<str>>,
}

/// A position and the tape's length, as a slot holds them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    pub pos: u32,
    pub tape: u32,
}

impl Mark {
    #[inline(always)]
    pub fn from_slot(slot: u64) -> Self {
        Self { pos: slot as u32, tape: (slot >> 32) as u32 }
    }

    #[inline(always)]
    pub fn to_slot(self) -> u64 {
        u64::from(self.pos) | u64::from(self.tape) << 32
    }
}

impl State {
    /// Gets ready for a run from `start`, but for the store and the budget. Its time does not depend
    /// on the program, since a search may do it for each attempt.
    pub fn reset(&mut self, start: u32, allowance: &mut Allowance) {
        self.scratch.recycle(&mut self.tape, allowance);
        self.numbers.recycle(allowance);
        self.compactor.recycle(allowance);
        self.memo.recycle(allowance);
        self.arena.recycle(allowance);
        self.reset_cheaply(start, allowance);
    }

    /// The part of [`State::reset`] that is enough after a run in which only the tape grew.
    #[inline]
    pub fn reset_cheaply(&mut self, start: u32, allowance: &mut Allowance) {
        (self.pos, self.window, self.settled, self.jumps) = (start, None, 0, 0);
        (self.needs_flattening, self.partial) = (false, None);
        self.tape.clear();
        self.failures.recycle(allowance);
        self.calls.recycle(start, allowance);
        if !self.errors.is_empty() || !self.watched.is_empty() {
            (self.errors, self.watched) = Default::default();
        }
        self.general.recycle(allowance);
    }

    /// What has been spent so far, given the engine that ran.
    pub fn stats(&self, engine: Engine) -> Stats {
        let memo = match self.memoizing {
            Memoizing::All => Memo::All,
            _ if self.has_memoized => Memo::Marked,
            _ => Memo::None,
        };
        Stats { fuel: self.budget.spent(), memory: self.budget.peak(), engine, memo }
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
            InputEnd::Broken if self.broken.reached().is_none() => InputEnd::Open,
            end => end,
        }
    }

    /// Makes room for more entries, whose indices must fit a [`Mark`].
    pub fn reserve_tape(&mut self, entries: usize) -> Result<(), LimitError> {
        self.budget.reserve(&mut self.tape, entries)
    }

    /// The position of the latest `%commit`.
    pub fn settled(&self) -> u32 {
        self.settled
    }

    /// Whether an `%at` is in progress.
    pub fn is_inside_jump(&self) -> bool {
        self.jumps > 0
    }

    pub fn mark(&self) -> Mark {
        Mark { pos: self.pos, tape: self.tape.len() as u32 }
    }

    fn push_special(&mut self, entry: Entry) -> Result<(), LimitError> {
        self.needs_flattening = true;
        self.budget.push(&mut self.tape, entry)
    }
}
