//! Benchmarks of treenail beside other parsers. `README.md` in this package says how to run them.
//!
//! The [`suites`] define each case once. `benches/parsers.rs` gives the cases to criterion, and
//! `src/main.rs` times them side by side and prints tables of ratios.

pub mod harness;
mod inputs;
mod nodes;
mod peers;
mod subject;
pub mod suites;
