//! The treenail bytecode format, verifier and parsing engines.

mod ids;

pub use ids::{FieldId, RuleId};
