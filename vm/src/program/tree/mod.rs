//! The result of a parse, and the ways to read it.

mod iter;
mod node;
mod print;
#[cfg(feature = "serde")]
mod serialize;

use std::borrow::Cow;
use std::sync::OnceLock;

pub use iter::{Children, Nodes, Step, Walk};
pub use node::{FieldKey, Node};

use crate::base::Input;
use crate::program::Program;
use crate::runtime::tape::{Entry, NodeNumber};
use crate::util::{LineColumn, LineIndex};

/// The nodes of one parse, with the input that they point into.
///
/// Nodes lie in one flat list at 16 bytes each, so a tree of any depth can be walked, printed,
/// compared and dropped without recursion. It prints as an s-expression: see [`Node`].
///
/// Two trees are equal if their nodes agree in names, labels, spans, numbers and nesting, and
/// cover the same text. They need not come from the same program.
#[derive(Clone)]
pub struct Tree<'a> {
    program: Cow<'a, Program>,
    input: Input<'a>,
    /// Each node before its descendants; the root first.
    entries: Cow<'a, [Entry]>,
    /// Sorted by node.
    numbers: Cow<'a, [NodeNumber]>,
    /// The nodes again, among the labels that enclose them. Only a search records these.
    captures: Cow<'a, [Entry]>,
    lines: OnceLock<LineIndex>,
    parents: OnceLock<Box<[u32]>>,
}

impl<'a> Tree<'a> {
    /// The node of the rule at which the parse started.
    #[inline]
    pub fn root(&self) -> Node<'_> {
        Node::new(self, 0)
    }

    /// Every node, each before its descendants, starting with the root.
    #[inline]
    pub fn nodes(&self) -> Nodes<'_> {
        Nodes { tree: self, rest: 0..self.entries.len() as u32 }
    }

    /// The whole input, which spans index, with any rest that a prefix parse left.
    #[inline]
    pub fn input(&self) -> &[u8] {
        self.input.bytes()
    }

    /// The program that made this tree, to which its rule and field ids belong.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The line and column of a byte offset. An offset past the input stands for its end.
    ///
    /// The first call indexes the input; later ones take constant time, however long the line.
    pub fn line_column(&self, offset: usize) -> LineColumn {
        let index = || LineIndex::new(self.input(), self.program.is_over_bytes());
        self.lines.get_or_init(index).locate(self.input(), offset)
    }

    /// The bytes taken by the nodes, their numbers and any index built so far, but not the input.
    pub fn memory(&self) -> usize {
        size_of_val(&*self.entries)
            + size_of_val(&*self.numbers)
            + size_of_val(&*self.captures)
            + self.lines.get().map_or(0, LineIndex::memory)
            + self.parents.get().map_or(0, |parents| size_of_val(&**parents))
    }

    /// Copies whatever is borrowed, so that the tree outlives its input, machine and program.
    pub fn into_owned(self) -> Tree<'static> {
        Tree {
            program: Cow::Owned(self.program.into_owned()),
            input: self.input.into_owned(),
            entries: Cow::Owned(self.entries.into_owned()),
            numbers: Cow::Owned(self.numbers.into_owned()),
            captures: Cow::Owned(self.captures.into_owned()),
            lines: self.lines,
            parents: self.parents,
        }
    }

    /// `entries` must be plain nodes whose sizes nest, all inside the first.
    #[inline]
    pub(crate) fn new(
        program: Cow<'a, Program>,
        input: Input<'a>,
        entries: Cow<'a, [Entry]>,
        numbers: Cow<'a, [NodeNumber]>,
    ) -> Tree<'a> {
        debug_assert_eq!(entries.first().map(|root| root.size as usize), Some(entries.len()));
        let (lines, parents) = Default::default();
        Tree { program, input, entries, numbers, captures: Cow::Borrowed(&[]), lines, parents }
    }

    pub(crate) fn with_captures(self, captures: &'a [Entry]) -> Self {
        Self { captures: Cow::Borrowed(captures), ..self }
    }

    /// The nodes, among the labels that enclose them if those are known.
    pub(crate) fn captures(&self) -> &[Entry] {
        if self.captures.is_empty() { &self.entries } else { &self.captures }
    }

    /// The parent of each node; the root is its own.
    fn parents(&self) -> &[u32] {
        self.parents.get_or_init(|| {
            let mut parents = vec![0; self.entries.len()].into_boxed_slice();
            for parent in self.nodes() {
                parent.children().for_each(|child| parents[child.index()] = parent.index() as u32);
            }
            parents
        })
    }

    /// The input from the first byte of any node to the last, which under `%at` exceeds the root.
    fn covered(&self) -> &[u8] {
        let hull =
            |(start, end): (u32, u32), next: &Entry| (start.min(next.start), end.max(next.end));
        let (start, end) = self.entries.iter().fold((u32::MAX, 0), hull);
        self.input.slice(start as usize..end as usize)
    }
}

impl Tree<'_> {
    /// The input after the root: what a prefix parse left.
    pub fn rest(&self) -> &[u8] {
        &self.input()[self.root().span().end..]
    }
}

impl<'b> PartialEq<Tree<'b>> for Tree<'_> {
    fn eq(&self, other: &Tree<'b>) -> bool {
        fn outline(node: Node<'_>) -> (&str, Option<&str>, u32, u32, u32) {
            let entry = node.entry();
            (node.rule(), node.field(), entry.start, entry.end, entry.size)
        }
        self.nodes().map(outline).eq(other.nodes().map(outline))
            && self.numbers == other.numbers
            && self.covered() == other.covered()
    }
}

impl Eq for Tree<'_> {}
