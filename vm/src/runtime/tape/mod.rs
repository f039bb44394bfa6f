//! The tape: the nodes of a parse in one flat list, each before its descendants. While a parse
//! runs, an entry of [`Shape::Postorder`] comes after them.
//!
//! A parse appends to it and backtracking shortens it. A tape of [`Shape::Node`] entries alone is
//! a finished tree as it stands. Any other shape calls for passes at the end: `expand` for
//! postorder entries and chunks, `compact` for the usual other shapes, and `flatten` for the rest.
//! `arena` holds the entries that must survive a rollback.

pub(super) mod arena;
mod compact;
mod expand;
mod flatten;

use std::ops::{Deref, DerefMut};

use super::{Allowance, Budget, ErrorId, ReusableVec};
use crate::base::{FieldId, Result};
use crate::bytecode::{Shape, Tag};
use arena::{Arena, ChunkId};
pub(crate) use expand::Wrappers;

#[derive(Default)]
pub(crate) struct Tape {
    pub entries: ReusableVec<Entry>,
    /// Some entries may not be plain nodes.
    pub needs_flattening: bool,
    /// The numbers of the finished tree.
    pub numbers: ReusableVec<NodeNumber>,
    pub(super) arena: Arena,
    compactor: compact::Compactor,
    expander: expand::Expander,
    scratch: flatten::Scratch,
}

impl Tape {
    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        self.scratch.recycle(&mut self.entries, allowance);
        self.numbers.recycle(allowance);
        self.compactor.recycle(allowance);
        self.expander.recycle(allowance);
        self.arena.recycle(allowance);
    }

    /// Leaves only plain nodes, and lists the numbers and errors that were among them.
    #[inline]
    pub fn finish(&mut self, budget: &mut Budget) -> Result<()> {
        if self.needs_flattening {
            self.expand_if_needed(Wrappers::Resolve, budget)?;
            self.needs_flattening = !self.compactor.compact(&mut self.entries, budget)?;
        }
        self.flatten(budget)
    }

    fn expand_if_needed(&mut self, wrappers: Wrappers, budget: &mut Budget) -> Result<()> {
        // A tape in postorder ends with such an entry, so the search starts there.
        let needs_it = |it: &Entry| matches!(it.tag.shape(), Shape::Postorder | Shape::Chunk);
        if self.iter().rev().any(needs_it) { self.expand(0, wrappers, budget) } else { Ok(()) }
    }

    /// The errors that the finished tree recovered from.
    pub fn recovered(&self) -> &[ErrorId] {
        &self.scratch.errors
    }

    /// Appends an entry that is not a plain node.
    pub(super) fn push_special(&mut self, entry: Entry, budget: &mut Budget) -> Result<()> {
        self.needs_flattening = true;
        budget.push(&mut self.entries, entry)
    }

    /// Moves the entries from `from` on to the arena, and leaves one that refers to them.
    pub(super) fn move_to_arena(
        &mut self,
        from: usize,
        budget: &mut Budget,
    ) -> Result<Option<ChunkId>> {
        let chunk = self.arena.keep(&self.entries[from..], budget)?;
        if let Some(chunk) = chunk {
            self.entries.truncate(from);
            self.push_special(self.arena.reference(chunk), budget)?;
        }
        Ok(chunk)
    }

    /// Makes the entries that `moves` picks empty, at position `to`. It looks at those from `from`
    /// on, except the last `spared`, which must hold no chunk.
    pub(super) fn move_entries(
        &mut self,
        from: u32,
        spared: usize,
        moves: impl Fn(&Entry) -> bool,
        to: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        let from = from as usize;
        // Chunks are shared, so they cannot be changed where they are.
        if self[from..self.len() - spared].iter().any(|entry| ChunkId::of(entry).is_some()) {
            self.expand(from, Wrappers::Keep, budget)?;
        }
        let end = self.len() - spared;
        budget.charge(end - from);
        for entry in self[from..end].iter_mut().filter(|entry| moves(entry)) {
            match entry.tag.shape() {
                Shape::Number | Shape::Error => {}
                Shape::Wrap => entry.end = to,
                _ => (entry.start, entry.end) = (to, to),
            }
        }
        Ok(())
    }
}

impl Deref for Tape {
    type Target = ReusableVec<Entry>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}

impl DerefMut for Tape {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.entries
    }
}

/// One node, or an instruction to the flattening pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Entry {
    pub tag: Tag,
    pub start: u32,
    pub end: u32,
    /// How many entries this one and its descendants take; 0 while it is open.
    pub size: u32,
}

impl Entry {
    pub fn leaf(tag: Tag, start: u32, end: u32) -> Self {
        Self { tag, start, end, size: 1 }
    }

    pub fn of_number(value: u64) -> Self {
        Self::leaf(Tag::bare(Shape::Number), value as u32, (value >> 32) as u32)
    }

    pub fn number(&self) -> Option<u64> {
        let value = u64::from(self.start) | u64::from(self.end) << 32;
        (self.tag == Tag::bare(Shape::Number)).then_some(value)
    }

    /// Whether this entry is replaced by `child`, given that it has no other child.
    #[inline]
    pub fn collapses_into(&self, child: &Self) -> bool {
        (self.start, self.end) == (child.start, child.end)
            && match self.tag.shape() {
                Shape::Collapse => true,
                Shape::Absorb => self.tag.rule() == child.tag.rule(),
                _ => false,
            }
    }

    /// Whether this entry, the last of `count`, makes them one node from `start` to `end`.
    #[inline(always)]
    pub fn is_node_of(&self, count: u32, start: u32, end: u32) -> bool {
        self.size == count && self.start == start && self.end == end && self.tag.ends_node()
    }

    /// The entry that this [`Shape::Wrap`] stands for, in a group that begins at `start`.
    #[inline]
    fn unwrapped(&self, start: u32) -> Self {
        Self::leaf(Tag::from_verified_bits(self.start), start, self.end)
    }
}

impl Tag {
    /// This tag with another shape. An enclosing `label` becomes its field unless it has one.
    #[inline]
    pub(crate) fn reshaped(self, shape: Shape, label: Option<FieldId>) -> Self {
        Self::new(shape, self.rule(), self.field().or(label))
    }
}

/// A number read from the input, and where it lies in a finished tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeNumber {
    /// The index of a node inside which a number was read.
    pub node: u32,
    /// The last one.
    pub value: u64,
}
