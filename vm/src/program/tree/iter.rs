//! Iterators over nodes.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use super::{Node, Tree};

/// The children of a node, from [`Node::children`].
#[derive(Clone)]
pub struct Children<'t> {
    pub(super) tree: &'t Tree<'t>,
    pub(super) rest: Range<u32>,
}

/// Nodes, each before its descendants, from [`Node::descendants`] or [`Tree::nodes`].
#[derive(Clone)]
pub struct Nodes<'t> {
    pub(super) tree: &'t Tree<'t>,
    pub(super) rest: Range<u32>,
}

/// A depth-first walk that keeps its stack on the heap, from [`Node::walk`].
#[derive(Clone, Debug)]
pub struct Walk<'t> {
    unvisited: Nodes<'t>,
    open: Vec<u32>,
}

/// One step of a [`Walk`]. Every node is entered once and left once, leaves too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step<'t> {
    /// Before the node's children.
    Enter(Node<'t>),
    /// After them.
    Leave(Node<'t>),
}

impl<'t> Walk<'t> {
    /// How many nodes have been entered and not yet left.
    #[inline]
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// Passes over what remains inside the innermost open node, so that the next step leaves it.
    pub fn skip_children(&mut self) {
        if let Some(node) = self.innermost() {
            self.unvisited.rest.start = node.inside().end;
        }
    }

    pub(super) fn new(top: Node<'t>) -> Self {
        let unvisited = Nodes { tree: top.tree, rest: top.index() as u32..top.inside().end };
        Self { unvisited, open: Vec::new() }
    }

    #[inline]
    fn innermost(&self) -> Option<Node<'t>> {
        self.open.last().map(|&index| Node::new(self.unvisited.tree, index))
    }
}

impl<'t> Iterator for Walk<'t> {
    type Item = Step<'t>;

    #[inline]
    fn next(&mut self) -> Option<Step<'t>> {
        if let Some(node) = self.innermost()
            && node.inside().end <= self.unvisited.rest.start
        {
            self.open.pop();
            return Some(Step::Leave(node));
        }
        let node = self.unvisited.next()?;
        self.open.push(node.index() as u32);
        Some(Step::Enter(node))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let steps = 2 * self.unvisited.len() + self.open.len();
        (steps, Some(steps))
    }
}

impl<'t> Iterator for Children<'t> {
    type Item = Node<'t>;

    #[inline]
    fn next(&mut self) -> Option<Node<'t>> {
        let child = Node::new(self.tree, self.rest.clone().next()?);
        self.rest.start = child.inside().end;
        Some(child)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.rest.len().min(1), Some(self.rest.len()))
    }
}

impl<'t> Iterator for Nodes<'t> {
    type Item = Node<'t>;

    #[inline]
    fn next(&mut self) -> Option<Node<'t>> {
        self.rest.next().map(|index| Node::new(self.tree, index))
    }

    fn nth(&mut self, n: usize) -> Option<Node<'t>> {
        self.rest.nth(n).map(|index| Node::new(self.tree, index))
    }

    fn count(self) -> usize {
        self.len()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rest.size_hint()
    }
}

impl<'t> DoubleEndedIterator for Nodes<'t> {
    #[inline]
    fn next_back(&mut self) -> Option<Node<'t>> {
        self.rest.next_back().map(|index| Node::new(self.tree, index))
    }
}

impl ExactSizeIterator for Nodes<'_> {}
impl FusedIterator for Nodes<'_> {}
impl FusedIterator for Children<'_> {}
impl FusedIterator for Walk<'_> {}

impl fmt::Debug for Children<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl fmt::Debug for Nodes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}
