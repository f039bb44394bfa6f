//! The treenail bytecode format, verifier and parsing engines.
//!
//! This crate alone runs a grammar that was compiled to a `.pegc` file. The `treenail` crate adds
//! the compiler, and re-exports all that is here.
//!
//! To read its source, start at `src/baseline/mod.rs`, which executes the [`bytecode`].
//!
//! ```no_run
//! use treenail_vm::{Machine, Program};
//!
//! let program = Program::from_bytes(&std::fs::read("list.pegc")?)?;
//! let mut machine = Machine::new(&program);
//! machine.set_fuel(Some(1_000_000));
//! println!("{}", machine.parse("a,bc")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The layers, lowest first. Each imports only from those before it; see docs/architecture.md.
mod util;

mod base;

pub mod bytecode;
mod encoding;

mod verify;

mod analysis;

mod runtime;

mod baseline;
mod cfg;

mod interp;
#[cfg(feature = "native")]
mod native;

mod program;

mod machine;

mod search;
mod stream;
mod trace;

#[cfg(test)]
mod training;

#[cfg(feature = "arbitrary")]
mod arbitrary;

pub use base::{
    CancelToken, Engine, FieldId, Found, Input, LimitError, LoadError, Memo, RuleId, SetupError,
    Stats, SyntaxError,
};
pub use encoding::{DecodeError, DecodingReader, EncodeError, Encoding, UnknownEncoding};
pub use machine::{Ambiguity, Count, Forest, Machine, Trees};
pub use program::{
    Children, FieldKey, Node, Nodes, ParseError, Program, Step, SyntaxErrors, Tree, Walk,
};
pub use runtime::host::{Cursor, Halt, Store};
pub use search::{Bounds, Matches, Searcher, Template, TemplateError};
pub use stream::{
    Event, HeldInput, SelectError, Stream, StreamError, StreamReader, Streamed, Subtree,
};
pub use trace::{Replay, Trace, TraceEvent, TraceKind};
pub use util::LineColumn;
// For the other crates of the same version.
#[doc(hidden)]
pub use util::is_hazard;
