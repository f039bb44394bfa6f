//! Runs of tape entries that must outlive a rollback: the nodes of memoized matches and of
//! left-recursive seeds.
//!
//! A run moves here once and leaves one [`Shape::Chunk`] entry behind, so nested matches share
//! their nodes where copying them at each level would be quadratic.

use bumpalo::Bump;

use super::budget::{Budget, bytes_of};
use crate::LimitError;
use crate::tape::{Entry, Shape, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ChunkId(pub u32);

#[derive(Clone, Copy)]
struct Chunk<'bump> {
    entries: &'bump [Entry],
    last_number: Option<u64>,
}

type Chunks<'bump> = Vec<Chunk<'bump>>;

self_cell::self_cell! {
    struct Storage {
        owner: Bump,
        #[covariant]
        dependent: Chunks,
    }
}

/// Allocates nothing until the first run arrives.
#[derive(Default)]
pub(super) struct Arena(Option<Storage>);

impl ChunkId {
    pub fn of(entry: &Entry) -> Option<Self> {
        (entry.tag == Tag::bare(Shape::Chunk)).then_some(Self(entry.start))
    }

    pub fn entry(self) -> Entry {
        Entry { tag: Tag::bare(Shape::Chunk), start: self.0, end: 0, size: 1 }
    }
}

impl Arena {
    /// Keeps a copy of a run. An empty one needs none.
    pub fn keep(
        &mut self,
        entries: &[Entry],
        budget: &mut Budget,
    ) -> Result<Option<ChunkId>, LimitError> {
        match entries {
            [] => Ok(None),
            [only] if ChunkId::of(only).is_some() => Ok(ChunkId::of(only)),
            _ => {
                budget.charge(entries.len());
                let last_number = self.last_number(entries).0;
                self.add(entries, last_number, budget, |entry| entry).map(Some)
            }
        }
    }

    pub fn entries(&self, chunk: ChunkId) -> &[Entry] {
        self.chunks()[chunk.0 as usize].entries
    }

    /// The last number read in a run, and how many entries were searched for it.
    pub fn last_number(&self, entries: &[Entry]) -> (Option<u64>, usize) {
        let number = |entry: &Entry| match ChunkId::of(entry) {
            Some(chunk) => self.chunks()[chunk.0 as usize].last_number,
            None => entry.number(),
        };
        let found = entries.iter().rev().enumerate().find_map(|(at, it)| Some((number(it)?, at)));
        found.map_or((None, entries.len()), |(number, searched)| (Some(number), searched))
    }

    /// Keeps only the chunks that `roots` visits and those inside them, and renumbers the roots.
    /// A bump arena frees all or nothing, so the survivors move to a new one, each entry by way
    /// of `edit`.
    pub fn collect(
        &mut self,
        budget: &mut Budget,
        mut edit: impl FnMut(Entry) -> Entry,
        mut roots: impl FnMut(&mut dyn FnMut(ChunkId) -> ChunkId),
    ) -> Result<(), LimitError> {
        let mut moved: Vec<Option<ChunkId>> = Vec::new();
        budget.reserve(&mut moved, self.chunks().len())?;
        moved.resize(self.chunks().len(), None);
        roots(&mut |id| *moved[id.0 as usize].insert(id));
        // A chunk refers only to earlier ones.
        for (index, chunk) in self.chunks().iter().enumerate().rev() {
            if moved[index].is_some() {
                chunk
                    .entries
                    .iter()
                    .filter_map(ChunkId::of)
                    .for_each(|id| moved[id.0 as usize] = Some(id));
            }
        }
        let mut survivors = Self::default();
        for (index, chunk) in self.chunks().iter().enumerate() {
            if moved[index].is_some() {
                let new = |entry: Entry| match ChunkId::of(&entry) {
                    Some(id) => moved[id.0 as usize].expect("marked above").entry(),
                    None => edit(entry),
                };
                moved[index] =
                    Some(survivors.add(chunk.entries, chunk.last_number, budget, new)?);
            }
        }
        roots(&mut |id| moved[id.0 as usize].expect("marked above"));
        budget.give_back(self.bytes() + bytes_of(&moved));
        *self = survivors;
        Ok(())
    }

    pub fn clear(&mut self) {
        self.0 = None;
    }

    pub fn bytes(&self) -> usize {
        let bytes =
            |it: &Storage| it.borrow_owner().allocated_bytes() + bytes_of(it.borrow_dependent());
        self.0.as_ref().map_or(0, bytes)
    }

    fn chunks(&self) -> &[Chunk<'_>] {
        self.0.as_ref().map_or(&[], |storage| storage.borrow_dependent())
    }

    fn add(
        &mut self,
        entries: &[Entry],
        last_number: Option<u64>,
        budget: &mut Budget,
        edit: impl FnMut(Entry) -> Entry,
    ) -> Result<ChunkId, LimitError> {
        let storage = self.0.get_or_insert_with(|| Storage::new(Bump::new(), |_| Vec::new()));
        storage.with_dependent_mut(|bump, chunks| {
            let before = bump.allocated_bytes();
            bump.set_allocation_limit(Some(before.saturating_add(budget.available())));
            let copy = entries.iter().copied().map(edit);
            let entries =
                &*bump.try_alloc_slice_fill_iter(copy).map_err(|_| budget.out_of_memory())?;
            budget.take(bump.allocated_bytes() - before)?;
            budget.push(chunks, Chunk { entries, last_number })?;
            Ok(ChunkId(chunks.len() as u32 - 1))
        })
    }
}
