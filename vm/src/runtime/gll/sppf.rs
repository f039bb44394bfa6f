//! The shared packed parse forest (SPPF) and the graph-structured stack (GSS).
//!
//! Both are arrays that only grow, linked by index. They are stored together because each refers
//! to the other: an SPPF node takes its rule and its start position from a GSS node, and a GSS
//! edge leads to an SPPF node. They differ from Scott and Johnstone's in these ways:
//!
//! - A GSS node is labelled with a rule and a position, and the return slot is on the edge. So all
//!   calls of one rule at one position share a node.
//! - There is one type for intermediate nodes and symbol nodes. An SPPF node is a slot, a GSS node
//!   and an end position. It is a *symbol node*, a whole match of the rule, if the slot accepts.
//! - A terminal has no node. A byte leaves no trace, and a plain procedure has a [`PlainResult`].
//! - Every slot that is reached gets a node, even at the start of a rule. So the SPPF nodes at the
//!   current position also serve as the set *U* of descriptors that have been seen.

use super::automata::{Automata, Matcher, SlotId, TransitionId};
use crate::base::Result;
use crate::bytecode::GeneralId;
use crate::runtime::failures::Summary;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// The absent index. The budget keeps every array shorter than this.
pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SppfId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct GssId(pub u32);

/// The forest and its stack. Nested general matches share one: an inner match appends to the
/// arrays, and truncates them again when it ends.
#[derive(Default)]
pub(super) struct Sppf {
    pub nodes: ReusableVec<SppfNode>,
    pub gss_nodes: ReusableVec<GssNode>,
    pub plain_results: ReusableVec<PlainResult>,
    /// One linked list for each SPPF node. The number is the index of the previous element.
    packed: ReusableVec<(PackedNode, u32)>,
    /// One linked list for each GSS node, in the same form.
    gss_edges: ReusableVec<(GssEdge, u32)>,
}

/// The call `gss` has reached `slot` at `pos`. Its packed nodes are the ways in which it did.
#[derive(Clone, Copy)]
pub(super) struct SppfNode {
    pub slot: SlotId,
    pub gss: GssId,
    pub pos: u32,
    last_packed: u32,
    /// Scratch space for whichever pass is walking the finished forest.
    pub mark: u32,
}

/// One derivation of an SPPF node: a left child, followed by one transition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PackedNode {
    /// The SPPF node that the transition leaves, which belongs to the same call.
    left: u32,
    pub via: TransitionId,
    /// The callee's symbol node if `via` calls a rule, or the index of a [`PlainResult`] if it runs
    /// a procedure. Otherwise [`NONE`].
    pub right: u32,
}

/// All the calls of one rule at one position.
#[derive(Clone, Copy)]
pub(super) struct GssNode {
    pub rule: GeneralId,
    pub start: u32,
    /// The symbol node of the rule's empty match, for callers that arrive after it was found. This
    /// is all that is left of the papers' set *P*: positions are taken in order, so every caller
    /// arrives before any longer match.
    pub empty_match: Option<SppfId>,
    last_edge: u32,
}

/// Leads from a GSS node to one of its callers.
#[derive(Clone, Copy)]
pub(super) struct GssEdge {
    /// How far the calling rule had got.
    pub caller: SppfId,
    /// The transition that made the call. Its target is the return slot.
    pub via: TransitionId,
}

/// The result of running a plain procedure at one position.
#[derive(Clone, Copy)]
pub(super) struct PlainResult {
    /// The position after any leading skip.
    pub start: u32,
    /// [`NONE`] if the procedure failed. A failure is stored only for its `failure`.
    pub end: u32,
    /// The range of its tape entries, counted from where the general match began on the tape.
    pub entries: (u32, u32),
    /// Under the Pike VM, which may drop those entries: the number of the interned match.
    pub interned: u32,
    /// The procedure's farthest failure, if errors are tracked.
    pub failure: Summary,
}

/// The lengths of the arrays of an [`Sppf`], to truncate it to later.
#[derive(Clone, Copy, Default)]
pub(super) struct SppfSize([u32; 5]);

impl PackedNode {
    /// The derivation of the node at a rule's start slot. It has no children.
    pub const START: Self = Self { left: NONE, via: TransitionId(NONE), right: NONE };

    #[inline]
    pub fn new(left: SppfId, via: TransitionId, right: u32) -> Self {
        Self { left: left.0, via, right }
    }

    #[inline]
    pub fn left(self) -> Option<SppfId> {
        (self.left != NONE).then_some(SppfId(self.left))
    }

    /// The right child, if it is a symbol node.
    #[inline]
    pub fn callee(self, automata: &Automata) -> Option<SppfId> {
        self.left()?;
        let is_call = matches!(automata.transition(self.via).matcher, Matcher::Rule { .. });
        is_call.then_some(SppfId(self.right))
    }
}

impl SppfId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Sppf {
    #[inline]
    pub fn node(&self, id: SppfId) -> &SppfNode {
        &self.nodes[id.index()]
    }

    #[inline]
    pub fn gss(&self, id: GssId) -> &GssNode {
        &self.gss_nodes[id.0 as usize]
    }

    /// The input that a node covers, from the start of its call.
    pub fn span(&self, id: SppfId) -> (u32, u32) {
        let node = self.node(id);
        (self.gss(node.gss).start, node.pos)
    }

    /// The packed nodes of a node, the newest first.
    #[inline]
    pub fn packed(&self, id: SppfId) -> PackedCursor {
        PackedCursor(self.node(id).last_packed)
    }

    /// The edges from a GSS node to its callers, the newest first.
    #[inline]
    pub fn edges(&self, id: GssId) -> impl Iterator<Item = GssEdge> {
        let mut next = self.gss(id).last_edge;
        std::iter::from_fn(move || {
            let &(edge, previous) = self.gss_edges.get(next as usize)?;
            next = previous;
            Some(edge)
        })
    }

    #[inline]
    pub fn add_node(
        &mut self,
        (slot, gss, pos): (SlotId, GssId, u32),
        budget: &mut Budget,
    ) -> Result<()> {
        budget.push(&mut self.nodes, SppfNode { slot, gss, pos, last_packed: NONE, mark: NONE })
    }

    #[inline]
    pub fn add_packed(
        &mut self,
        parent: SppfId,
        packed: PackedNode,
        budget: &mut Budget,
    ) -> Result<()> {
        let last = &mut self.nodes[parent.index()].last_packed;
        let previous = std::mem::replace(last, self.packed.len() as u32);
        budget.push(&mut self.packed, (packed, previous))
    }

    #[inline]
    pub fn add_gss_node(&mut self, rule: GeneralId, start: u32, budget: &mut Budget) -> Result<()> {
        let node = GssNode { rule, start, empty_match: None, last_edge: NONE };
        budget.push(&mut self.gss_nodes, node)
    }

    #[inline]
    pub fn add_edge(&mut self, callee: GssId, edge: GssEdge, budget: &mut Budget) -> Result<()> {
        let last = &mut self.gss_nodes[callee.0 as usize].last_edge;
        let previous = std::mem::replace(last, self.gss_edges.len() as u32);
        budget.push(&mut self.gss_edges, (edge, previous))
    }

    pub fn size(&self) -> SppfSize {
        let Self { nodes, gss_nodes, plain_results: results, packed, gss_edges } = self;
        let lengths = [nodes.len(), gss_nodes.len(), results.len(), packed.len(), gss_edges.len()];
        SppfSize(lengths.map(|it| it as u32))
    }

    pub fn truncate(&mut self, size: SppfSize) {
        let [nodes, gss_nodes, plain_results, packed, gss_edges] = size.0.map(|it| it as usize);
        self.nodes.truncate(nodes);
        self.gss_nodes.truncate(gss_nodes);
        self.plain_results.truncate(plain_results);
        self.packed.truncate(packed);
        self.gss_edges.truncate(gss_edges);
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.nodes.recycle(allowance);
        self.gss_nodes.recycle(allowance);
        self.plain_results.recycle(allowance);
        self.packed.recycle(allowance);
        self.gss_edges.recycle(allowance);
    }
}

/// Iterates over the packed nodes of one node. It does not borrow the forest, so a pass can set
/// marks while it iterates.
#[derive(Clone, Copy)]
pub(super) struct PackedCursor(u32);

impl PackedCursor {
    #[inline]
    pub fn next(&mut self, sppf: &Sppf) -> Option<PackedNode> {
        let &(packed, previous) = sppf.packed.get(self.0 as usize)?;
        self.0 = previous;
        Some(packed)
    }

    pub fn iter(mut self, sppf: &Sppf) -> impl Iterator<Item = PackedNode> {
        std::iter::from_fn(move || self.next(sppf))
    }
}
