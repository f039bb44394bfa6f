//! The ways in which loading and parsing end badly.

use std::fmt;

use thiserror::Error;

use crate::util::LineColumn;

/// One place where the input does not match.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[error("{line}:{column}: {message}")]
pub struct SyntaxError {
    pub(crate) offset: u64,
    pub(crate) line: u64,
    pub(crate) column: u64,
    pub(crate) expected: std::sync::Arc<[String]>,
    pub(crate) found: Found,
    pub(crate) message: String,
}

impl SyntaxError {
    /// The place, in bytes from the start of the input.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The line, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The column, in characters from 1.
    pub fn column(&self) -> u64 {
        self.column
    }

    /// The line and the column together.
    pub fn line_column(&self) -> LineColumn {
        LineColumn { line: self.line, column: self.column }
    }

    /// What would have matched there, sorted. Empty for an `%error`.
    pub fn expected(&self) -> &[String] {
        &self.expected
    }

    /// What is there instead.
    pub fn found(&self) -> Found {
        self.found
    }

    /// The error in words, without its place. An `%error` may quote the input here as it is,
    /// control characters included.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// What the input holds at the place of an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Found {
    /// A character of text.
    Char(char),
    /// A byte of `%bytes` input, or one that starts no valid UTF-8 sequence.
    Byte(u8),
    /// The end of the input.
    End,
}

impl fmt::Display for Found {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Char(c) => write!(f, "{c:?}"),
            Self::Byte(byte @ (b' '..=b'~' | b'\t' | b'\n' | b'\r')) => {
                write!(f, "{:?}", char::from(byte))
            }
            Self::Byte(byte) => write!(f, "byte 0x{byte:02X}"),
            Self::End => f.write_str("end of input"),
        }
    }
}

/// A limit that ended a parse. A grammar can never catch one.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum LimitError {
    /// The fuel ran out.
    #[error("the parse used up its fuel of {limit}")]
    #[non_exhaustive]
    Fuel {
        /// The fuel that it had.
        limit: u64,
    },
    /// The parse needed more memory than it was allowed, or than the system would give.
    #[error("the parse ran out of memory; its limit is {limit} bytes")]
    #[non_exhaustive]
    Memory {
        /// The bytes that it was allowed.
        limit: u64,
    },
    /// Its [`CancelToken`](crate::CancelToken) was cancelled.
    #[error("the parse was cancelled")]
    Cancelled,
    /// The input is too long for one tree.
    #[error("the input has {length} bytes, and one tree can cover {limit}")]
    #[non_exhaustive]
    InputTooLong {
        /// The bytes that it has.
        length: u64,
        /// The most that it may have.
        limit: u64,
    },
    /// `%at` led back to a match that was still in progress.
    #[error("offsets in the input point in a circle, back to offset {offset}")]
    #[non_exhaustive]
    Cycle {
        /// Where that match starts.
        offset: u64,
    },
    /// A host function called a rule whose match at that place was still in progress.
    #[error("a host function and the rules that it calls go in a circle, back to offset {offset}")]
    #[non_exhaustive]
    HostCycle {
        /// Where that match starts.
        offset: u64,
    },
    /// Host functions and the rules that they call nest too deeply.
    #[error("host functions and the rules that they call nest more than {limit} deep")]
    #[non_exhaustive]
    HostDepth {
        /// How many functions may be waiting for a rule at once.
        limit: u32,
    },
}

/// A request that the program or this build cannot meet.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum SetupError {
    /// No rule of this name can start a parse.
    #[error("the grammar has no rule `{0}` to start from")]
    UnknownRule(String),
    /// The grammar has no variable of this name.
    #[error("the grammar has no variable `${0}`")]
    UnknownVariable(String),
    /// The grammar has no set of this name.
    #[error("the grammar has no set `{0}`")]
    UnknownSet(String),
    /// The grammar has no `%host` of this name.
    #[error("the grammar has no `%host({0})`")]
    UnknownHost(String),
    /// No function has been bound to this `%host`.
    #[error("the grammar needs `%host({0})`, a function that only a Rust program can bind")]
    UnboundHost(String),
    /// A stream cannot run this host function, which is not a predicate.
    #[error("a stream cannot run `%host({0})`, since a function with a cursor needs all the input")]
    HostInStream(String),
    /// A host function called this rule, which can reach `%commit`.
    #[error("a host function cannot call rule `{0}`, which can reach `%commit`")]
    HostCallsCommit(String),
    /// A host function asked for a node with a name that the grammar lacks.
    #[error("a host function cannot make a node `{0}`, since the grammar has no such rule")]
    UnknownNode(String),
    /// The offset to start from is past the input, or inside a character.
    #[error("a parse cannot start at offset {0}, which is past the input or inside a character")]
    Offset(usize),
    /// [`Engine::Native`](crate::Engine::Native) cannot run, for this reason.
    #[error("native code is unavailable: {0}")]
    NativeUnavailable(String),
}

/// Why bytecode was refused.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum LoadError {
    /// It does not start as a `.pegc` file does.
    #[error("this is not a compiled grammar: it lacks the .pegc signature")]
    NotBytecode,
    /// A later release wrote it.
    #[error(
        "this file is from a newer treenail: it has format version {found}, \
         and this release reads up to version {supported}"
    )]
    #[non_exhaustive]
    NewerVersion {
        /// The file's format version.
        found: u32,
        /// The newest that this release reads.
        supported: u32,
    },
    /// Its checksum does not match.
    #[error("the file is damaged or cut short: its checksum does not match")]
    Checksum,
    /// Its bytes do not follow the format.
    #[error("the file is malformed: found {found} at byte {offset}")]
    #[non_exhaustive]
    Malformed {
        /// Where reading stopped.
        offset: usize,
        /// What was there.
        found: &'static str,
    },
    /// It is past a size limit.
    #[error("the program is too large: it has more than {limit} {what}")]
    #[non_exhaustive]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// The most there may be.
        limit: usize,
    },
    /// One of its tables is unsound.
    #[error("the bytecode is invalid: item {index} of its {table} is missing or unsound")]
    #[non_exhaustive]
    Table {
        /// The table's name.
        table: &'static str,
        /// The item's place in it.
        index: usize,
    },
    /// One of its instructions is unsound.
    #[error(
        "the bytecode is invalid at instruction {instruction} of procedure {procedure}: {fault}"
    )]
    #[non_exhaustive]
    Code {
        /// The procedure's number.
        procedure: u32,
        /// The instruction's place in it.
        instruction: u32,
        /// What is wrong.
        fault: &'static str,
    },
}
