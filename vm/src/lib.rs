//! The treenail bytecode format, verifier and parsing engines.

#[doc(hidden)]
pub mod bytecode;
mod decode;
mod error;
mod graph;
mod ids;
mod input;
mod interp;
mod lines;
mod machine;
#[cfg(feature = "native")]
mod native;
mod observe;
mod program;
mod run;
mod search;
mod stream;
mod tape;
mod tree;
mod verify;

pub use decode::*;
pub use error::{Found, LimitError, LoadError, ParseError, SetupError, SyntaxError, SyntaxErrors};
pub use ids::{FieldId, RuleId};
pub use input::*;
pub use lines::*;
pub use machine::*;
pub use observe::*;
pub use program::Program;
pub use search::*;
pub use stream::*;
pub use tree::*;
