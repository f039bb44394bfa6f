//! A stream's results as whole subtrees: matches a path against the open nodes, and copies each
//! selected node into a tree of its own.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use super::sealed::Collect;
use super::tape_reader::NodeEvent;
use super::{SelectError, Stream, StreamError, StreamParser, Streamed};
use crate::base::{LimitError, RuleId};
use crate::bytecode::Tag;
use crate::program::{Node, Program, Tree};
use crate::runtime::tape::{Entry, NodeNumber};
use crate::util::LineColumn;

/// Comparing this many steps of a path costs a unit of fuel.
const STEPS_PER_FUEL: usize = 8;

/// One selected node with all that is inside it, and a copy of its text.
///
/// Its [`tree`](Subtree::tree) knows only that text, so the spans and lines of a [`Node`] count
/// from there. The methods here give their places in the whole stream.
#[derive(Clone, Debug)]
pub struct Subtree {
    tree: Tree<'static>,
    offset: u64,
    place: LineColumn,
}

impl Subtree {
    /// The selected node.
    pub fn root(&self) -> Node<'_> {
        self.tree.root()
    }

    /// The tree whose root is the selected node.
    pub fn tree(&self) -> &Tree<'static> {
        &self.tree
    }

    /// The tree, without its place in the stream.
    pub fn into_tree(self) -> Tree<'static> {
        self.tree
    }

    /// Where the tree's input starts in the stream.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The offsets in the stream of one of this subtree's nodes.
    pub fn span(&self, node: Node<'_>) -> Range<u64> {
        let Range { start, end } = node.span();
        self.offset + start as u64..self.offset + end as u64
    }

    /// Where in the stream one of this subtree's nodes starts.
    pub fn line_column(&self, node: Node<'_>) -> LineColumn {
        if node.span().start == 0 {
            return self.place;
        }
        let LineColumn { line, column } = node.line_column();
        let column = if line == 1 { self.place.column + column - 1 } else { column };
        LineColumn { line: self.place.line + line - 1, column }
    }
}

/// The s-expression of its tree.
impl fmt::Display for Subtree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tree.fmt(f)
    }
}

/// Finds the nodes that a path names, and gathers each with its descendants.
#[derive(Default)]
pub struct Selector {
    /// The path's steps, from the outermost in. `None` matches any node.
    path: Vec<Option<RuleId>>,
    /// The path starts with `/`.
    from_root: bool,
    /// The open nodes outside any selected one.
    ancestors: Vec<RuleId>,
    /// The selected node so far, with positions that count from `origin`.
    entries: Vec<Entry>,
    numbers: Vec<NodeNumber>,
    /// The indices of its open entries.
    open: Vec<u32>,
    /// A stream offset that is not after any of those entries, so that their positions fit 32 bits.
    origin: u64,
}

impl Selector {
    pub(super) fn new(program: &Program, root: RuleId, path: &str) -> Result<Self, SelectError> {
        let can_occur = |&rule: &RuleId| rule == root || program.makes_inner_node(rule);
        let step = |name: &str| match (name, program.rule(name).filter(can_occur)) {
            ("*", _) => Ok(None),
            (_, None) => Err(SelectError { name: name.into() }),
            (_, rule) => Ok(rule),
        };
        let relative = path.strip_prefix('/');
        let path = relative.unwrap_or(path).split('/').map(step).collect::<Result<_, _>>()?;
        Ok(Self { path, from_root: relative.is_some(), ..Self::default() })
    }

    /// Whether the path matches a node of this rule inside `ancestors`.
    #[inline]
    fn selects(&self, rule: RuleId) -> bool {
        let depth = self.ancestors.len() + 1;
        let outward = std::iter::once(&rule).chain(self.ancestors.iter().rev());
        (depth == self.path.len() || depth > self.path.len() && !self.from_root)
            && self.path.iter().rev().zip(outward).all(|(step, it)| step.is_none_or(|id| id == *it))
    }

    #[inline]
    fn open(&mut self, parser: &mut StreamParser, tag: Tag, start: u64) -> Result<(), LimitError> {
        if self.open.is_empty() {
            let compared = self.path.len().min(self.ancestors.len());
            parser.state.budget.spend(compared / STEPS_PER_FUEL)?;
            if !self.selects(tag.rule()) {
                return parser.state.budget.push(&mut self.ancestors, tag.rule());
            }
            parser.wanted_text = Some((tag.rule(), start));
            // Under `%at`, a descendant may start anywhere in the input.
            self.origin = if parser.keeps_all_input() { 0 } else { start };
        }
        let entry = Entry::leaf(tag, (start - self.origin) as u32, 0);
        parser.state.budget.push(&mut self.open, self.entries.len() as u32)?;
        parser.state.budget.push(&mut self.entries, entry)
    }

    /// Closes the innermost node, and tells whether that completes a selected subtree.
    #[inline]
    fn close(
        &mut self,
        parser: &mut StreamParser,
        end: u64,
        number: Option<u64>,
    ) -> Result<bool, LimitError> {
        let Some(node) = self.open.pop() else {
            self.ancestors.pop();
            return Ok(false);
        };
        let size = self.entries.len() as u32 - node;
        let entry = &mut self.entries[node as usize];
        (entry.end, entry.size) = ((end - self.origin) as u32, size);
        if let Some(value) = number {
            parser.state.budget.push(&mut self.numbers, NodeNumber { node, value })?;
        }
        Ok(self.open.is_empty())
    }

    /// Builds the completed subtree. Gives `None` if copying its text ended the stream at a limit.
    fn take_subtree(&mut self, parser: &mut StreamParser) -> Option<Subtree> {
        parser.wanted_text = None;
        // Under `%at`, a node may lie outside its parent, so the text must cover every node.
        let hull = |(start, end): (u32, u32), it: &Entry| (start.min(it.start), end.max(it.end));
        let (start, end) = self.entries.iter().fold((u32::MAX, 0), hull);
        let offset = self.origin + u64::from(start);
        let input = parser.copy_text(offset..self.origin + u64::from(end))?;
        let moved = |it: Entry| Entry { start: it.start - start, end: it.end - start, ..it };
        let entries = self.entries.drain(..).map(moved).collect();
        self.numbers.sort_unstable_by_key(|number| number.node);
        let numbers = self.numbers.drain(..).collect();
        let program = Cow::Owned(parser.program.clone());
        let tree =
            Tree::new(program, Vec::from(input).into(), Cow::Owned(entries), Cow::Owned(numbers));
        Some(Subtree { tree, offset, place: parser.line_column(offset) })
    }
}

impl Streamed for Subtree {}

impl Collect for Subtree {
    type Collector = Selector;

    fn next(stream: &mut Stream<Self>) -> Option<Result<Self, StreamError>> {
        let Stream { parser, collector } = stream;
        while let Some(event) = parser.next() {
            let complete = match event {
                NodeEvent::Open { tag, start } => {
                    collector.open(parser, tag, start).map(|()| false)
                }
                NodeEvent::Close { end, number, .. } => collector.close(parser, end, number),
            };
            match complete {
                Ok(false) => {}
                Ok(true) => match collector.take_subtree(parser) {
                    Some(subtree) => return Some(Ok(subtree)),
                    None => break,
                },
                Err(limit) => {
                    parser.end_at_limit(limit);
                    break;
                }
            }
        }
        parser.error.take().map(Err)
    }
}
