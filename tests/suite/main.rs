//! The integration tests, in one binary so that they link once.

mod bundled;
mod bytecode;
mod corpus;
mod diagnostics;
mod generate;
mod machine;
#[cfg(feature = "native")]
mod native;
mod notation;
mod shipping;
mod cases;
mod differential;
mod files;
mod fuzzing;
mod limits;
mod scale;
mod streams;
mod tree;
mod trials;
