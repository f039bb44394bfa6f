//! Data structures that know nothing of grammars.

mod byte_set;
pub(crate) mod graph;
mod hazard;
mod lines;
pub(crate) mod scan;
pub(crate) mod utf8;

pub use byte_set::ByteSet;
pub use hazard::is_hazard;
pub use lines::LineColumn;
pub(crate) use lines::{LineCounter, LineIndex};
