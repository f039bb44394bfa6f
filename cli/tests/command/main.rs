//! Tests that drive the built command.

mod batches;
mod cases;
mod compile;
mod debugging;
mod diagram;
mod encodings;
#[cfg(unix)]
mod files;
mod formats;
mod general;
mod generate;
mod grammars;
mod help;
#[cfg(unix)]
mod manual;
mod messages;
mod options;
mod output;
mod pest;
mod sandbox;
mod search;
mod streams;
mod suites;
mod variants;
