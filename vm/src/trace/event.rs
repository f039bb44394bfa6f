//! What a trace reports.

use crate::base::RuleId;
use crate::util::LineColumn;

/// One thing that happened in a traced parse.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceEvent {
    pub(super) kind: TraceKind,
    pub(super) rule: RuleId,
    pub(super) start: usize,
    pub(super) offset: usize,
    pub(super) depth: usize,
    pub(super) is_skipping: bool,
    pub(super) replay: Option<Replay>,
}

/// What a [`TraceEvent`] is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceKind {
    /// The rule is called. One `Match`, `Fail` or `Raise` ends the call, unless a limit does.
    Enter,
    /// The rule has matched up to the offset.
    Match,
    /// The rule has failed. The offset is where its last alternative got to.
    Fail,
    /// An error has passed out of the rule.
    Raise,
    /// The left-recursive rule has matched up to the offset, and starts again to match more.
    Grow,
    /// Input that had been consumed up to the offset is given back.
    #[non_exhaustive]
    Backtrack {
        /// Where the parse goes on.
        to: usize,
        /// Whether a lookahead gives it back, and not a choice or repetition.
        is_lookahead: bool,
        /// Where that is in the grammar, or where the same expression first is.
        place: Option<LineColumn>,
    },
    /// An instruction is about to run. Only [`Machine::trace_steps`](crate::Machine::trace_steps)
    /// reports these.
    #[non_exhaustive]
    Step {
        /// Its procedure's number in [`Program::disassemble`](crate::Program::disassemble).
        procedure: u32,
        /// Its number in that procedure.
        label: u32,
        /// As that listing shows it.
        instruction: String,
        /// The offsets that the procedure's open frames go back to, the outermost first.
        frames: Vec<usize>,
    },
}

/// Where a rule's result came from, if the rule did not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replay {
    /// The memo.
    Memo,
    /// The match so far of the left-recursive call that this one is inside.
    Seed,
}

impl TraceEvent {
    /// What happened.
    pub fn kind(&self) -> &TraceKind {
        &self.kind
    }

    /// The rule that is entered or left, or whose code is running.
    pub fn rule(&self) -> RuleId {
        self.rule
    }

    /// The offset at which that rule was called.
    pub fn start(&self) -> usize {
        self.start
    }

    /// The position of the parse.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// How many calls are in progress, counting one that is entered or left.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Whether this is part of running the `@skip` rules between terminals.
    pub fn is_skipping(&self) -> bool {
        self.is_skipping
    }

    /// For the end of a call that did not run the rule, where the result came from.
    pub fn replay(&self) -> Option<Replay> {
        self.replay
    }
}
