//! The treenail bytecode format, verifier and parsing engines.

#[doc(hidden)]
pub mod bytecode;
mod decode;
mod error;
mod ids;
mod input;
mod lines;
mod program;
mod tape;
mod tree;
mod verify;

pub use decode::*;
pub use error::{Found, LimitError, LoadError, ParseError, SetupError, SyntaxError, SyntaxErrors};
pub use ids::{FieldId, RuleId};
pub use input::*;
pub use lines::*;
pub use program::Program;
pub use tree::*;
