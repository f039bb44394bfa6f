//! Runs of tape entries that must outlive a rollback: the nodes of memoized matches and of
//! left-recursive seeds.
//!
//! A run moves here once and leaves one [`Shape::Chunk`] entry behind, so nested matches share
//! their nodes where copying them at each level would be quadratic.

use std::ptr::NonNull;

use bumpalo::Bump;

use super::Entry;
use crate::base::Result;
use crate::bytecode::{Shape, Tag};
use crate::runtime::{Allowance, Budget, ReusableVec};

/// The first block of a space, which is all that a small input needs.
const FIRST_BLOCK_BYTES: usize = 16 << 10;

/// More than bumpalo adds to a block, for its footer and for rounding up to a page.
const BLOCK_OVERHEAD: usize = 8 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::runtime) struct ChunkId(pub u32);

#[derive(Default)]
pub(in crate::runtime) struct Arena {
    live: Space,
    /// Empty between collections, which move the survivors to it.
    spare: Space,
    /// During a collection: the new id of each chunk that survives.
    moved: ReusableVec<Option<ChunkId>>,
}

/// Chunks, and the memory that they lie in. The budget counts their entries and not the bump's
/// blocks, whose sizes depend on earlier parses.
#[derive(Default)]
struct Space {
    /// Reset or replaced only when `chunks` is empty.
    bump: Bump,
    chunks: ReusableVec<Chunk>,
    entry_bytes: usize,
}

struct Chunk {
    /// In the bump of the space that lists this chunk. A reference would forbid resetting that bump.
    entries: NonNull<[Entry]>,
    last_number: Option<u64>,
}

// SAFETY: the chunks point only into the space's own bump, which is `Send` and moves with them.
unsafe impl Send for Space {}

impl ChunkId {
    #[inline]
    pub fn of(entry: &Entry) -> Option<Self> {
        let is_plain_reference = entry.tag == Tag::bare(Shape::Chunk);
        entry.tag.subtree().or(is_plain_reference.then_some(entry.start)).map(Self)
    }

    fn entry(self) -> Entry {
        Entry::leaf(Tag::bare(Shape::Chunk), self.0, 0)
    }
}

impl Entry {
    /// This entry with a new number for the chunk that it refers to, if any. No chunk's number may
    /// grow.
    pub(in crate::runtime) fn renumbered(self, new: impl FnOnce(ChunkId) -> ChunkId) -> Self {
        match (ChunkId::of(&self).map(new), self.tag.subtree()) {
            (None, _) => self,
            (Some(chunk), None) => chunk.entry(),
            (Some(chunk), Some(_)) => {
                Self { tag: Tag::of_subtree(chunk.0).expect("the old number fitted"), ..self }
            }
        }
    }
}

impl Arena {
    /// Keeps a copy of a run. An empty one needs none.
    #[inline]
    pub fn keep(&mut self, entries: &[Entry], budget: &mut Budget) -> Result<Option<ChunkId>> {
        match entries {
            [] => Ok(None),
            [only] if ChunkId::of(only).is_some() => Ok(ChunkId::of(only)),
            _ => {
                budget.charge(entries.len());
                let last_number = self.last_number(entries).0;
                self.live.add(entries, last_number, budget, |entry| entry).map(Some)
            }
        }
    }

    /// The entry that stands for a chunk. If the chunk is one node in postorder, the entry has its
    /// span, so that a node around it can collapse at once.
    pub fn reference(&self, chunk: ChunkId) -> Entry {
        let entries = self.entries(chunk);
        let node =
            entries.last().filter(|it| it.tag.ends_node() && it.size as usize == entries.len());
        let subtree = node.zip(Tag::of_subtree(chunk.0));
        subtree.map_or(chunk.entry(), |(node, tag)| Entry::leaf(tag, node.start, node.end))
    }

    #[inline]
    pub fn entries(&self, chunk: ChunkId) -> &[Entry] {
        self.live.entries(chunk.0 as usize)
    }

    /// The last number read in a run, and how many entries were searched for it.
    pub fn last_number(&self, entries: &[Entry]) -> (Option<u64>, usize) {
        let number = |entry: &Entry| match ChunkId::of(entry) {
            Some(chunk) => self.live.chunks[chunk.0 as usize].last_number,
            None => entry.number(),
        };
        let found = entries.iter().rev().enumerate().find_map(|(at, it)| Some((number(it)?, at)));
        found.map_or((None, entries.len()), |(number, searched)| (Some(number), searched))
    }

    /// Keeps only the chunks that `roots` visits and those inside them, and renumbers the roots.
    /// A bump arena frees all or nothing, so the survivors move to the spare one, each entry by way
    /// of `edit`.
    pub fn collect(
        &mut self,
        budget: &mut Budget,
        mut edit: impl FnMut(Entry) -> Entry,
        mut roots: impl FnMut(&mut dyn FnMut(ChunkId) -> ChunkId),
    ) -> Result<()> {
        let Self { live, spare, moved } = self;
        moved.clear();
        budget.reserve(moved, live.chunks.len())?;
        moved.resize(live.chunks.len(), None);
        roots(&mut |id| *moved[id.0 as usize].insert(id));
        // A chunk refers only to earlier ones.
        for index in (0..moved.len()).rev() {
            if moved[index].is_some() {
                let inside = live.entries(index).iter().filter_map(ChunkId::of);
                inside.for_each(|id| moved[id.0 as usize] = Some(id));
            }
        }
        for (index, chunk) in live.chunks.iter().enumerate() {
            if moved[index].is_some() {
                let new = |entry: Entry| match ChunkId::of(&entry) {
                    Some(_) => entry.renumbered(|id| moved[id.0 as usize].expect("marked above")),
                    None => edit(entry),
                };
                moved[index] =
                    Some(spare.add(live.entries(index), chunk.last_number, budget, new)?);
            }
        }
        roots(&mut |id| moved[id.0 as usize].expect("marked above"));
        budget.give_back(live.entry_bytes);
        live.clear(&mut Allowance::within(budget.memory_limit()));
        std::mem::swap(live, spare);
        Ok(())
    }

    #[inline]
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        for space in [&mut self.live, &mut self.spare] {
            space.clear(allowance);
            space.chunks.recycle(allowance);
        }
        self.moved.recycle(allowance);
    }

    pub fn bytes_in_use(&self) -> usize {
        self.live.entry_bytes + size_of_val(&self.live.chunks[..])
    }
}

impl Space {
    fn entries(&self, index: usize) -> &[Entry] {
        // SAFETY: the bump has not been reset since it allocated a listed chunk, and cannot be while
        // `self` is borrowed. Nothing writes to a chunk once it is listed.
        unsafe { self.chunks[index].entries.as_ref() }
    }

    fn add(
        &mut self,
        entries: &[Entry],
        last_number: Option<u64>,
        budget: &mut Budget,
        edit: impl FnMut(Entry) -> Entry,
    ) -> Result<ChunkId> {
        let bytes = size_of_val(entries);
        budget.take(bytes)?;
        self.entry_bytes += bytes;
        if self.chunks.is_empty() && self.bump.allocated_bytes() == 0 {
            let block = Bump::try_with_capacity(FIRST_BLOCK_BYTES.min(budget.available()));
            self.bump = block.map_err(|_| budget.out_of_memory())?;
        }
        // The bump halves its next block until that fits, so this keeps it near the memory limit
        // without ever refusing what has been paid for.
        let most = budget.available().max(2 * (bytes + BLOCK_OVERHEAD));
        self.bump.set_allocation_limit(Some(self.bump.allocated_bytes().saturating_add(most)));
        let copy = self.bump.try_alloc_slice_fill_iter(entries.iter().copied().map(edit));
        let entries = NonNull::from(&*copy.map_err(|_| budget.out_of_memory())?);
        budget.push(&mut self.chunks, Chunk { entries, last_number })?;
        Ok(ChunkId(self.chunks.len() as u32 - 1))
    }

    /// Drops every chunk, and keeps the largest block if the allowance covers it.
    #[inline]
    fn clear(&mut self, allowance: &mut Allowance) {
        self.chunks.clear();
        if std::mem::take(&mut self.entry_bytes) > 0 {
            self.bump.reset();
        }
        if !allowance.covers(self.bump.allocated_bytes()) {
            self.bump = Bump::new();
        }
    }
}
