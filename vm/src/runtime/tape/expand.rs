//! Expansion: puts postorder entries before their descendants, and chunks' entries in their place.
//!
//! The pass reads from the last entry to the first, steps into the arena at each chunk, and writes
//! a second list, which it reverses at the end. So every entry is written after its descendants,
//! when its size is known. With postorder entries shown after their children, `1 Chunk[2 3 ]product
//! ]sum` becomes `sum[1 product[2 3]]`.
//!
//! Knowing an entry's only child, the pass can also apply a label or collapse a node. That usually
//! leaves plain nodes alone, and so nothing for `compact` to do.

use super::arena::ChunkId;
use super::{Entry, Tape};
use crate::base::Result;
use crate::bytecode::Shape;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Expander {
    /// The runs that contain the one being read.
    outer: ReusableVec<Run>,
    /// For each entry read in those runs and this one: the output's length just before.
    lengths: ReusableVec<u32>,
    /// The postorder entries whose descendants are being read, with their indices in `lengths`.
    parents: ReusableVec<(Entry, u32)>,
}

/// The entries of a chunk, or a range of the tape.
#[derive(Clone, Copy)]
struct Run {
    chunk: Option<ChunkId>,
    /// How many of its entries have yet to be read.
    unread: u32,
    /// How long the lists of the [`Expander`] were when it began.
    lengths: u32,
    parents: u32,
}

/// What expansion does with an entry that only labels its only child, or that collapses into it.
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
        budget.reserve(lengths, tape.len())?;
        budget.spend(tape.len())?;
        let mut run = Run { chunk: None, unread: tape.len() as u32, lengths: 0, parents: 0 };
        let mut entries = tape;
        loop {
            if let Some(next) = run.unread.checked_sub(1) {
                let (entry, index) = (entries[next as usize], lengths.len());
                run.unread = next;
                budget.push(lengths, out.len() as u32)?;
                if let Some(chunk) = ChunkId::of(&entry) {
                    budget.push(outer, run)?;
                    entries = self.arena.entries(chunk);
                    budget.spend(entries.len())?;
                    let (lengths, parents) = (lengths.len() as u32, parents.len() as u32);
                    run =
                        Run { chunk: Some(chunk), unread: entries.len() as u32, lengths, parents };
                    continue;
                }
                if entry.size == 1 {
                    budget.push(out, entry.in_preorder())?;
                } else if entry.tag.shape() == Shape::Postorder {
                    budget.push(parents, (entry, index as u32))?;
                } else {
                    write(entry, lengths[index + 1 - entry.size as usize], out, wrappers, budget)?;
                }
            } else {
                lengths.truncate(run.lengths as usize);
                let Some(containing) = outer.pop() else { break };
                run = containing;
                entries = run.chunk.map_or(tape, |chunk| self.arena.entries(chunk));
            }
            while let Some(&(parent, index)) = parents[run.parents as usize..].last()
                && (index + parent.size) as usize == lengths.len()
            {
                parents.pop();
                write(parent, lengths[index as usize], out, wrappers, budget)?;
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

/// Writes an entry whose descendants are the output from `first` on.
#[inline(always)]
fn write(
    entry: Entry,
    first: u32,
    out: &mut ReusableVec<Entry>,
    wrappers: Wrappers,
    budget: &mut Budget,
) -> Result<()> {
    let descendants = out.len() as u32 - first;
    // A `Collapse` in preorder may be the root, which must stay.
    let may_collapse = entry.tag.shape() == Shape::Postorder;
    let mut entry = Entry { size: descendants + 1, ..entry.in_preorder() };
    if !entry.tag.is_plain()
        && wrappers == Wrappers::Resolve
        && let Some(child) = out[first as usize..].last_mut().filter(|it| it.tag.is_plain())
    {
        let is_wrapper = match entry.tag.shape() {
            Shape::Label | Shape::LabelOrLeaf => true,
            Shape::Collapse if entry.collapses_into(child) => may_collapse,
            Shape::Collapse => {
                entry.tag = entry.tag.reshaped(Shape::Node, None);
                false
            }
            _ => false,
        };
        if is_wrapper && child.size == descendants {
            child.tag = child.tag.reshaped(Shape::Node, entry.tag.field());
            return Ok(());
        }
    }
    budget.push(out, entry)
}
