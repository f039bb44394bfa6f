//! The errors of streams.

use std::{fmt, io};

use thiserror::Error;

use crate::base::{LimitError, SetupError, SyntaxError};
use crate::util::LineColumn;

/// What a [`Stream`](super::Stream) gives in place of a result.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum StreamError {
    /// An error that `%recover` got past. The stream goes on.
    #[error(transparent)]
    Recovered(SyntaxError),
    /// The input does not match the grammar.
    #[error(transparent)]
    Syntax(SyntaxError),
    /// The parse was stopped by a limit before it could tell whether the input matches.
    #[error(transparent)]
    Limit(#[from] LimitError),
    /// The memory limit was reached because input could not be dropped.
    #[error(transparent)]
    Held(HeldInput),
    /// The parse could not start as it was set up.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// The source of a [`StreamReader`](super::StreamReader) failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// [`Stream::feed`](super::Stream::feed) was given bytes after the input's end.
    #[error("the stream was fed more input after it was finished")]
    FedAfterFinish,
}

/// What kept a stream from freeing its input until it ran out of memory.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
pub struct HeldInput {
    pub(super) cause: RetentionCause,
    pub(super) rule: String,
    pub(super) grammar_place: Option<LineColumn>,
    pub(super) offset: u64,
    pub(super) limit: u64,
}

/// Why input could not be dropped. The message of [`HeldInput`] spells out each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RetentionCause {
    Choice,
    Recovery,
    Skip,
    Capture,
    LeftRecursion,
    Shape,
    Terminal,
    Jump,
    General,
    WantedText,
    /// The baseline engine runs because the interpreter's code did not fit the compiler's limits.
    NoLayout,
    /// The baseline engine runs because the machine was set to it.
    Baseline,
}

impl HeldInput {
    /// The rule that holds the input. For a rule that was inlined, this is the rule that it was
    /// inlined into, unless [`HeldInput::grammar_place`] is known.
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// The place in the grammar of the choice, repetition, lookahead or `%recover`, if it is one.
    pub fn grammar_place(&self) -> Option<LineColumn> {
        self.grammar_place
    }

    /// The offset from which the input is held.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The bytes that the stream was allowed.
    pub fn limit(&self) -> u64 {
        self.limit
    }
}

impl fmt::Display for HeldInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use RetentionCause as Cause;
        let (what, advice) = match self.cause {
            Cause::Choice => {
                ("a choice or lookahead in", "; put `^` or `%commit` where the choice is decided")
            }
            Cause::Recovery => ("a `%recover` in", "; recover from smaller pieces"),
            Cause::Skip => ("a skip that may be given back in", ""),
            Cause::Capture => ("a capture of text in", ""),
            Cause::LeftRecursion => ("the left-recursive", "; write it as a repetition"),
            Cause::Shape => (
                "left recursion, an operator or `@collapse`, which may yet reshape the nodes of",
                "",
            ),
            Cause::Terminal => ("a terminal or `%within` that needs all of its input, in", ""),
            Cause::Jump => ("an `%at`, which may go back anywhere, in", ""),
            Cause::General => ("a general match in", ""),
            Cause::WantedText => ("the text that was asked for of", "; ask for smaller nodes"),
            Cause::NoLayout => (
                "the plain bytecode of",
                "; raise the compiler's limits, which left no room for code that frees input",
            ),
            Cause::Baseline => ("the baseline engine in", "; the interpreter would drop it"),
        };
        let (limit, rule) = (self.limit, self.rule.escape_debug());
        write!(
            f,
            "the stream ran out of memory; its limit is {limit} bytes: {what} rule `{rule}`"
        )?;
        if let Some(place) = self.grammar_place {
            write!(f, " (at {place} of the grammar)")?;
        }
        write!(f, " holds the input from offset {}{advice}", self.offset)
    }
}

/// A path for [`Machine::select`](crate::Machine::select) with a step that no node can match.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
pub struct SelectError {
    pub(super) name: String,
}

impl SelectError {
    /// The step, which may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for SelectError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.as_str() {
            "" => f.write_str("the path has an empty step; write it as `rule` or `parent/child`"),
            name => write!(f, "the grammar makes no node `{}`", name.escape_debug()),
        }
    }
}
