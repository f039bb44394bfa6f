//! Tests that drive the built command.

mod batches;
mod cases;
mod compile;
mod encodings;
mod formats;
mod generate;
mod grammars;
mod messages;
mod options;
mod pest;
mod sandbox;
mod streams;
