//! The other parsers.

pub mod earley;
pub mod json;
pub mod lpeg;
pub mod pest;
pub mod tree_sitter;

use anyhow::Result;

use crate::harness::throughput::Parser;

/// A parser that is one function.
pub struct Function(pub fn(&str) -> bool);

impl Parser for Function {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        Ok(self.0(text))
    }
}
