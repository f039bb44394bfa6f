//! The treenail bytecode format, verifier and parsing engines.

mod decode;
mod ids;
mod input;
mod lines;
mod tape;
mod tree;

pub use decode::*;
pub use ids::{FieldId, RuleId};
pub use input::*;
pub use lines::*;
pub use tree::*;
