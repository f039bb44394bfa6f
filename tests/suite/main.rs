//! The integration tests, in one binary so that they link once.

mod abnf;
mod baseline;
mod broken_utf8;
mod bundled;
mod bytecode;
mod cases;
mod compile_limits;
mod corpus;
mod diagnostics;
mod differential;
mod files;
mod fuzzing;
mod general;
mod generate;
mod hosts;
mod languages;
mod layers;
mod layouts;
mod limits;
mod machine;
mod memo;
#[cfg(feature = "native")]
mod native;
mod notation;
mod observe;
mod optimizer;
mod pairs;
mod random_programs;
mod scale;
mod search;
mod shipping;
mod streams;
mod tree;
mod trials;
mod typed;
