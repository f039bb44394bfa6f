//! The treenail bytecode format, verifier and parsing engines.
//!
//! This crate alone runs a grammar that was compiled to a `.pegc` file. The `treenail` crate adds
//! the compiler, and re-exports all that is here.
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

mod baseline;
// For the compiler of the same version. It is no part of what releases promise.
#[doc(hidden)]
pub mod bytecode;
mod decode;
mod error;
mod graph;
mod hazard;
mod ids;
mod input;
mod interp;
mod layouts;
mod lines;
mod machine;
#[cfg(feature = "native")]
mod native;
mod observe;
mod program;
mod run;
mod runner;
mod search;
mod stream;
mod tape;
mod tree;
mod verify;

pub use decode::{DecodeError, DecodingReader, EncodeError, Encoding, UnknownEncoding};
pub use error::{Found, LimitError, LoadError, ParseError, SetupError, SyntaxError, SyntaxErrors};
// For the other crates of the same version.
#[doc(hidden)]
pub use hazard::is_hazard;
pub use ids::{FieldId, RuleId};
pub use input::Input;
pub use lines::LineColumn;
pub use machine::{
    Ambiguity, CancelToken, Count, Cursor, Engine, Forest, Halt, Machine, Memo, Stats, Store, Trees,
};
pub use observe::{Replay, Trace, TraceEvent, TraceKind};
pub use program::Program;
pub use search::{Bounds, Matches, Searcher, Template, TemplateError};
pub use stream::{
    Event, HeldInput, SelectError, Stream, StreamError, StreamReader, Streamed, Subtree,
};
pub use tree::{Children, FieldKey, Node, Nodes, Step, Tree, Walk};

use lines::{LineCounter, LineIndex};
