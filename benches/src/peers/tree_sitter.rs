//! tree-sitter, with the grammars of its own crates.

use std::hint::black_box;

use anyhow::{Context, Result};
use tree_sitter::Language;

use crate::harness::throughput::Parser;

/// A parser that is reused, so that it keeps its stack and its pool of nodes.
pub struct TreeSitter(tree_sitter::Parser);

impl TreeSitter {
    pub fn new(language: &Language) -> Result<Self> {
        let mut parser = tree_sitter::Parser::new();
        parser.set_language(language)?;
        Ok(Self(parser))
    }
}

impl Parser for TreeSitter {
    /// tree-sitter makes a tree of any text. The root knows, with no walk, whether the tree has an
    /// error node or a missing token.
    fn accepts(&mut self, text: &str) -> Result<bool> {
        let tree = black_box(self.0.parse(text, None)).context("tree-sitter gave no tree")?;
        Ok(!tree.root_node().has_error())
    }
}
