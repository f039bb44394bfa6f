//! Expansion: puts postorder entries before their descendants, and chunks' entries in their place.
//!
//! The pass reads from the last entry to the first, steps into the arena at each chunk, and writes
//! a second list, which it reverses at the end. So every entry is written after its descendants,
//! when its size is known. With postorder entries shown after their children, `1 Chunk[2 3 ]product
//! ]sum` becomes `sum[1 product[2 3]]`.
//!
//! Knowing an entry's children, the pass can also apply a label or collapse a node. That usually
//! leaves plain nodes alone, and so nothing for `compact` to do.

use super::arena::ChunkId;
use super::{Entry, Tape};
use crate::base::{FieldId, Result};
use crate::bytecode::Shape;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// The most children that a label is applied to here. Nested labels would take quadratic time, so
/// `compact` takes the rest.
const MOST_LABELLED: usize = 32;

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Expander {
    /// The runs that contain the one being read.
    outer: ReusableVec<Run>,
    /// For each entry of those runs and this one, once it is read: the output's length just before.
    lengths: ReusableVec<u32>,
    /// The postorder entries whose descendants are being read, without the innermost.
    parents: ReusableVec<Parent>,
}

/// The entries of a chunk, or a range of the tape.
#[derive(Clone, Copy)]
struct Run {
    chunk: Option<ChunkId>,
    /// How many of its entries have yet to be read.
    unread: u32,
    /// Where its part of [`Expander::lengths`] starts.
    lengths: u32,
    parent: Parent,
}

/// A postorder entry, by its index in the run, and the index of its first descendant.
#[derive(Clone, Copy)]
struct Parent {
    index: u32,
    first: u32,
}

const NO_PARENT: Parent = Parent { index: u32::MAX, first: u32::MAX };

/// What expansion does with an entry that only labels its children, or that collapses into its child.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wrappers {
    Keep,
    Resolve,
}

impl Expander {
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.outer.recycle(allowance);
        self.lengths.recycle(allowance);
        self.parents.recycle(allowance);
    }
}

impl Tape {
    /// Expands the entries from `from` on, which must be whole subtrees.
    pub(crate) fn expand(
        &mut self,
        from: usize,
        wrappers: Wrappers,
        budget: &mut Budget,
    ) -> Result<()> {
        let (tape, out) = (&self.entries[from..], self.scratch.output());
        let Expander { outer, lengths, parents } = &mut self.expander;
        outer.clear();
        lengths.clear();
        parents.clear();
        budget.reserve(out, tape.len())?;
        let mut run = Run::new(None, tape.len(), lengths, budget)?;
        loop {
            let entries = run.chunk.map_or(tape, |chunk| self.arena.entries(chunk));
            let own_lengths = &mut lengths[run.lengths as usize..];
            match run.read(entries, own_lengths, parents, out, wrappers, budget)? {
                Some(chunk) => {
                    budget.push(outer, run)?;
                    run = Run::new(Some(chunk), self.arena.entries(chunk).len(), lengths, budget)?;
                }
                None => {
                    lengths.truncate(run.lengths as usize);
                    let Some(containing) = outer.pop() else { break };
                    run = containing;
                }
            }
        }
        out.reverse();
        if from == 0 {
            self.scratch.swap_output(&mut self.entries);
        } else {
            self.entries.truncate(from);
            budget.reserve(&mut self.entries, out.len())?;
            self.entries.extend(out.iter());
        }
        Ok(())
    }
}

impl Run {
    #[inline(always)]
    fn new(
        chunk: Option<ChunkId>,
        count: usize,
        lengths: &mut ReusableVec<u32>,
        budget: &mut Budget,
    ) -> Result<Self> {
        let start = lengths.len();
        budget.spend(count)?;
        budget.reserve(lengths, count)?;
        lengths.resize(start + count, 0);
        Ok(Self { chunk, unread: count as u32, lengths: start as u32, parent: NO_PARENT })
    }

    /// Reads entries up to the start of the run, or up to a chunk, which it returns.
    #[inline(never)]
    fn read(
        &mut self,
        entries: &[Entry],
        lengths: &mut [u32],
        parents: &mut ReusableVec<Parent>,
        out: &mut ReusableVec<Entry>,
        wrappers: Wrappers,
        budget: &mut Budget,
    ) -> Result<Option<ChunkId>> {
        let (mut at, mut parent) = (self.unread as usize, self.parent);
        let lengths = &mut lengths[..entries.len()];
        loop {
            while parent.first as usize == at {
                let (entry, first) =
                    (entries[parent.index as usize], lengths[parent.index as usize]);
                write(entry, first, out, wrappers, budget)?;
                parent = parents.pop().expect("it was pushed when this one was read");
            }
            at = at.wrapping_sub(1);
            let Some(&entry) = entries.get(at) else { return Ok(None) };
            lengths[at] = out.len() as u32;
            // Most entries are leaves.
            if entry.size == 1 && entry.tag.is_node() {
                budget.push(out, Entry { tag: entry.tag.as_plain_node(), ..entry })?;
                continue;
            }
            match entry.tag.shape() {
                Shape::Postorder => {
                    budget.push(parents, parent)?;
                    parent = Parent { index: at as u32, first: at as u32 + 1 - entry.size };
                }
                Shape::Chunk => {
                    (self.unread, self.parent) = (at as u32, parent);
                    return Ok(ChunkId::of(&entry));
                }
                _ => write(entry, lengths[at + entry.size as usize - 1], out, wrappers, budget)?,
            }
        }
    }
}

/// Writes an entry whose descendants are the output from `first` on.
#[inline(always)]
fn write(
    entry: Entry,
    first: u32,
    out: &mut ReusableVec<Entry>,
    wrappers: Wrappers,
    budget: &mut Budget,
) -> Result<()> {
    let descendants = &mut out[first as usize..];
    // A `Collapse` in preorder may be the root, which must stay.
    let may_be_root = entry.tag.shape() != Shape::Postorder;
    let size = descendants.len() as u32 + 1;
    let mut entry = Entry { tag: entry.tag.in_preorder(), size, ..entry };
    if !entry.tag.is_plain() && wrappers == Wrappers::Resolve {
        let child = descendants.last().filter(|it| it.tag.is_plain());
        let is_wrapper = match (entry.tag.shape(), child) {
            (Shape::Label, _) | (Shape::LabelOrLeaf, Some(_)) => true,
            (Shape::Collapse | Shape::Absorb, Some(child)) if entry.collapses_into(child) => {
                child.size + 1 == size && !may_be_root
            }
            (Shape::Collapse | Shape::Absorb, Some(_)) => {
                entry.tag = entry.tag.reshaped(Shape::Node, None);
                false
            }
            _ => false,
        };
        if is_wrapper && label(descendants, entry.tag.field()) {
            return Ok(());
        }
    }
    budget.push(out, entry)
}

/// Gives the field to the top nodes that have none. Tells whether those were all the top entries.
#[inline(always)]
fn label(mut reversed: &mut [Entry], field: Option<FieldId>) -> bool {
    for _ in 0..MOST_LABELLED {
        let Some(node) = reversed.last_mut().filter(|it| it.tag.is_plain()) else { break };
        node.tag = node.tag.reshaped(Shape::Node, field);
        let rest = reversed.len() - reversed[reversed.len() - 1].size as usize;
        reversed = &mut reversed[..rest];
    }
    reversed.is_empty()
}
