//! JSON parsers compiled into the benchmark, which build a flat list of nodes or nothing.

pub mod hand;
pub mod rust_peg;
pub mod winnow;

use anyhow::{Result, ensure};

use crate::harness::throughput::Parser;
use crate::nodes::{Node, Sink};

/// A parser that keeps its sink from one parse to the next, as a treenail `Machine` does.
pub struct Flat<S> {
    parse: fn(&str, &mut S) -> bool,
    sink: S,
}

impl<S: Default> Flat<S> {
    pub fn new(parse: fn(&str, &mut S) -> bool) -> Self {
        Self { parse, sink: S::default() }
    }
}

impl<S: Sink> Parser for Flat<S> {
    fn accepts(&mut self, text: &str) -> Result<bool> {
        self.sink.clear();
        Ok((self.parse)(text, &mut self.sink))
    }

    fn nodes(&mut self, text: &str) -> Result<Vec<Node>> {
        ensure!(self.accepts(text)?, "the input was rejected");
        Ok(self.sink.nodes().to_vec())
    }
}
