//! What an instruction says about the node that it makes.

use crate::base::{FieldId, RuleId};

/// What an instruction puts in the tree: a [`Shape`], a rule and perhaps a field.
// 16 bits of rule, 12 of field and 4 of shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Tag(u32);

/// How the scope of an [`Open`](super::Instr::Open) takes part in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// A node.
    Node,
    /// A node, replaced by its only child if that has the same span. The root is never replaced.
    Collapse,
    /// A node, replaced by its only child if that has the same span and rule.
    Absorb,
    /// No node: its field goes to the top nodes inside that have none.
    Label,
    /// A label, or a leaf if there are no nodes inside.
    LabelOrLeaf,
    /// No node: bounds what the [`Wrap`](super::Instr::Wrap)s directly inside it enclose.
    Group,
    // The rest occur only on the tape.
    /// Encloses all that precedes it in its group. The real tag is in `start`.
    #[doc(hidden)]
    Wrap,
    /// Stands for a run of entries in the arena, whose number is in `start`.
    #[doc(hidden)]
    Chunk,
    /// A number that was read, with its low half in `start` and its high half in `end`.
    #[doc(hidden)]
    Number,
    /// A recovered error, whose number is in `start`.
    #[doc(hidden)]
    Error,
    /// Follows its descendants, and otherwise has one of the shapes before `Group`.
    #[doc(hidden)]
    Postorder,
}

/// By the top four bits of a tag. The shape `s` in postorder has `POSTORDER - s` there, and a chunk
/// that holds a single node has `SUBTREE`. So one comparison finds the entries that end a node.
const SHAPES: [Shape; 16] = {
    use Shape::{Postorder as P, *};
    [
        Node,
        Collapse,
        Absorb,
        Label,
        LabelOrLeaf,
        Group,
        Wrap,
        Chunk,
        Number,
        Error,
        P,
        P,
        P,
        P,
        P,
        Chunk,
    ]
};
const POSTORDER: u32 = 14;
const SUBTREE: u32 = 15;
const OPERAND_BITS: u32 = (1 << 28) - 1;

impl Tag {
    /// The most fields that a program can name.
    #[doc(hidden)]
    pub const MAX_FIELDS: usize = 0xfff;
    /// The most rules that a program can name.
    #[doc(hidden)]
    pub const MAX_RULES: usize = 0xffff;

    /// Packs a tag. A field's index is at most 4,094, and a greater one counts as that.
    pub const fn new(shape: Shape, rule: RuleId, field: Option<FieldId>) -> Self {
        let field = match field {
            Some(field) if field.index() < Self::MAX_FIELDS => field.0 as u32 + 1,
            Some(_) => Self::MAX_FIELDS as u32,
            None => 0,
        };
        Self((shape as u32) << 28 | field << 16 | rule.0 as u32)
    }

    /// A tag with no rule or field of its own.
    pub const fn bare(shape: Shape) -> Self {
        Self::new(shape, RuleId(0), None)
    }

    /// The rule, where its shape makes a node.
    #[inline]
    pub const fn rule(self) -> RuleId {
        RuleId(self.0 as u16)
    }

    /// The label.
    #[inline]
    pub const fn field(self) -> Option<FieldId> {
        match (self.0 >> 16) as u16 & 0xfff {
            0 => None,
            field => Some(FieldId(field - 1)),
        }
    }

    /// The shape.
    pub const fn shape(self) -> Shape {
        SHAPES[(self.0 >> 28) as usize]
    }

    #[inline]
    pub(crate) const fn is_plain(self) -> bool {
        self.0 >> 28 == Shape::Node as u32
    }

    pub(crate) const fn bits(self) -> u32 {
        self.0
    }

    /// For bits that came from [`Tag::bits`].
    pub(crate) const fn from_verified_bits(bits: u32) -> Self {
        Self(bits)
    }

    pub(crate) const fn from_bits(bits: u32) -> Option<Self> {
        if bits >> 28 <= Shape::Error as u32 { Some(Self(bits)) } else { None }
    }
}

/// The tags that only the fast engines put on the tape.
impl Tag {
    /// The bits of no tag: an error has no rule.
    pub(crate) const UNUSED_BITS: u32 = Self::bare(Shape::Error).0 + 1;
    /// The least bits for which [`Tag::ends_node`] holds.
    pub(crate) const FIRST_NODE_END: u32 = (POSTORDER - Shape::Absorb as u32) << 28;

    /// The tag for an entry that follows its descendants. The shape must come before `Group`.
    pub(crate) const fn in_postorder(self) -> Self {
        Self((POSTORDER - (self.0 >> 28)) << 28 | self.0 & OPERAND_BITS)
    }

    /// Undoes [`Tag::in_postorder`]. Any other tag stays.
    #[inline]
    pub(crate) const fn in_preorder(self) -> Self {
        if matches!(self.shape(), Shape::Postorder) { self.in_postorder() } else { self }
    }

    /// The tag of a reference to a chunk that is one node, if the chunk's number fits in it.
    pub(crate) fn of_subtree(chunk: u32) -> Option<Self> {
        (chunk <= OPERAND_BITS).then_some(Self(SUBTREE << 28 | chunk))
    }

    /// Undoes [`Tag::of_subtree`].
    #[inline]
    pub(crate) fn subtree(self) -> Option<u32> {
        (self.0 >> 28 == SUBTREE).then_some(self.0 & OPERAND_BITS)
    }

    /// Whether the entry is the last of exactly one node, and has that node's span.
    #[inline(always)]
    pub(crate) const fn ends_node(self) -> bool {
        self.0 >= Self::FIRST_NODE_END
    }

    /// Whether the entry is a plain node, or a `Node`, `Collapse` or `Absorb` in postorder.
    #[inline(always)]
    pub(crate) const fn is_node(self) -> bool {
        self.is_plain() || self.ends_node() && self.0 >> 28 != SUBTREE
    }

    #[inline(always)]
    pub(crate) const fn as_plain_node(self) -> Self {
        Self(self.0 & OPERAND_BITS)
    }

    /// Whether a node with this tag leaves no trace when it collapses.
    pub(crate) const fn may_vanish(self) -> bool {
        matches!(self.shape(), Shape::Collapse) && self.field().is_none()
    }
}
