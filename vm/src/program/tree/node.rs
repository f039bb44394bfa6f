//! One node of a tree.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use super::{Children, Nodes, Tree, Walk};
use crate::base::{FieldId, RuleId};
use crate::program::Program;
use crate::runtime::tape::Entry;
use crate::util::LineColumn;

/// A match of one rule: a cheap handle into its [`Tree`].
///
/// A node prints with its descendants as `(pair key:(name "a") value:(number "1"))`, where a leaf
/// shows its [`quoted`](Node::quoted) text. Two handles are equal if they are the same node of the
/// same tree.
#[derive(Clone, Copy)]
pub struct Node<'t> {
    pub(super) tree: &'t Tree<'t>,
    index: u32,
}

/// A field's name or its [`FieldId`]. The id saves a look-up.
pub trait FieldKey: Resolve {}

impl<'t> Node<'t> {
    /// The name of the rule that made this node.
    #[inline]
    pub fn rule(self) -> &'t str {
        self.tree.program.rule_name(self.rule_id()).unwrap_or_default()
    }

    /// The rule as a number, to compare or `match` on.
    #[inline]
    pub fn rule_id(self) -> RuleId {
        self.entry().tag.rule()
    }

    /// The label that `field:` gave this node.
    #[inline]
    pub fn field(self) -> Option<&'t str> {
        self.tree.program.field_name(self.field_id()?)
    }

    /// The label as a number.
    #[inline]
    pub fn field_id(self) -> Option<FieldId> {
        self.entry().tag.field()
    }

    /// The byte offsets of the match. It lies inside its parent's, unless `%at` made it.
    #[inline]
    pub fn span(self) -> Range<usize> {
        let entry = self.entry();
        entry.start as usize..entry.end as usize
    }

    /// The matched text, borrowed wherever it is valid UTF-8.
    ///
    /// `%bytes` and the binary forms can match what is not, or split a character. That becomes
    /// U+FFFD here, and [`bytes`](Node::bytes) has it exactly.
    #[inline]
    pub fn text(self) -> Cow<'t, str> {
        self.tree.input.text(self.span())
    }

    /// The matched bytes.
    #[inline]
    pub fn bytes(self) -> &'t [u8] {
        self.tree.input.slice(self.span())
    }

    /// The last number that `%u16be`, `%dec` or their like read inside this node.
    pub fn number(self) -> Option<u64> {
        let numbers = &self.tree.numbers;
        let found = numbers.binary_search_by_key(&self.index, |number| number.node).ok()?;
        Some(numbers[found].value)
    }

    /// Where the node starts. See [`Tree::line_column`] for the cost, and for other offsets.
    pub fn line_column(self) -> LineColumn {
        self.tree.line_column(self.span().start)
    }

    /// This node's place in [`Tree::nodes`]: a key for tables of your own.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// Whether the node has no children.
    #[inline]
    pub fn is_leaf(self) -> bool {
        self.inside().is_empty()
    }

    /// The nodes directly inside this one, in the order of their matching.
    #[inline]
    pub fn children(self) -> Children<'t> {
        Children { tree: self.tree, rest: self.inside() }
    }

    /// The first child with this label.
    pub fn child(self, field: impl FieldKey) -> Option<Node<'t>> {
        self.children_by_field(field).next()
    }

    /// Every child with this label.
    pub fn children_by_field<K: FieldKey>(
        self,
        field: K,
    ) -> impl Iterator<Item = Node<'t>> + Clone + use<'t, K> {
        let wanted = field.resolve(&self.tree.program);
        self.children().filter(move |child| wanted.is_some() && child.field_id() == wanted)
    }

    /// All the nodes inside this one, each before its own descendants. It is not among them.
    #[inline]
    pub fn descendants(self) -> Nodes<'t> {
        Nodes { tree: self.tree, rest: self.inside() }
    }

    /// Enters and leaves this node and all inside it: recursion for trees of any depth.
    pub fn walk(self) -> Walk<'t> {
        Walk::new(self)
    }

    /// The node that this one is a child of, unless it is the root.
    ///
    /// The first look at a parent or sibling indexes the tree, at 4 bytes a node.
    pub fn parent(self) -> Option<Node<'t>> {
        (self.index > 0).then(|| Node::new(self.tree, self.tree.parents()[self.index()]))
    }

    /// The parent, its parent, and so on up to the root.
    pub fn ancestors(self) -> impl Iterator<Item = Node<'t>> + Clone {
        std::iter::successors(self.parent(), |node| node.parent())
    }

    /// The parent's next child.
    pub fn next_sibling(self) -> Option<Node<'t>> {
        let next = self.inside().end;
        (next < self.parent()?.inside().end).then_some(Node::new(self.tree, next))
    }

    /// The parent's previous child.
    pub fn previous_sibling(self) -> Option<Node<'t>> {
        let parent = self.parent()?;
        // The node before this one is the parent, or the last descendant of the sibling.
        let before = Node::new(self.tree, self.index - 1);
        std::iter::once(before).chain(before.ancestors()).take_while(|&node| node != parent).last()
    }

    #[inline]
    pub(super) fn new(tree: &'t Tree<'t>, index: u32) -> Self {
        Self { tree, index }
    }

    #[inline]
    pub(super) fn entry(self) -> &'t Entry {
        &self.tree.entries[self.index()]
    }

    /// The indices of the descendants.
    #[inline]
    pub(super) fn inside(self) -> Range<u32> {
        self.index + 1..self.index + self.entry().size
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.tree, other.tree) && self.index == other.index
    }
}

impl Eq for Node<'_> {}

impl Hash for Node<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.index.hash(state);
    }
}

/// Not exported, which seals [`FieldKey`].
pub trait Resolve {
    fn resolve(&self, program: &Program) -> Option<FieldId>;
}

impl FieldKey for FieldId {}
impl FieldKey for &str {}
impl FieldKey for &String {}

impl Resolve for FieldId {
    fn resolve(&self, _: &Program) -> Option<FieldId> {
        Some(*self)
    }
}

impl<S: AsRef<str> + ?Sized> Resolve for &S {
    fn resolve(&self, program: &Program) -> Option<FieldId> {
        program.field(self.as_ref())
    }
}
