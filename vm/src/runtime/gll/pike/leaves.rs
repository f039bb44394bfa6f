//! The matches of plain procedures, with small ones kept once however often they recur.
//!
//! A rule for one character makes the same node at each position. Keeping each of them for every
//! thread's sake would take several times the memory of the finished tree.

use crate::base::LimitError;
use crate::runtime::budget::Budget;
use crate::runtime::gll::table::{Table, mix, pair};
use crate::runtime::tape::Entry;
use crate::runtime::tape::arena::ChunkId;
use crate::runtime::{Allowance, ReusableVec};

/// A match with more entries than this is unlikely to recur.
const MAX_COMPARED: usize = 8;

/// How many matches are remembered for comparing, which bounds the table's size.
const MAX_RECENT: usize = 1024;

#[derive(Default)]
pub(super) struct Leaves {
    kept: ReusableVec<Kept>,
    /// By hash, indices into `kept`.
    recent: Table,
}

/// A match at one position, which stands for equal ones at others.
#[derive(Clone, Copy)]
pub(in crate::runtime::gll) struct Kept {
    /// Before any skipped text.
    pub pos: u32,
    pub start: u32,
    pub end: u32,
    /// Its entries, counted from where the tape ended when the general match began.
    pub nodes: (u32, u32),
}

impl Leaves {
    pub fn clear(&mut self) {
        self.kept.clear();
        self.recent.clear();
    }

    #[inline]
    pub fn get(&self, id: u32) -> Kept {
        self.kept[id as usize]
    }

    /// Numbers a match whose entries are the last on the tape, and drops those if they are known.
    /// The general match began when the tape's length was `base`.
    pub fn intern(
        &mut self,
        leaf: Kept,
        (tape, base): (&mut Vec<Entry>, usize),
        budget: &mut Budget,
    ) -> Result<u32, LimitError> {
        let (new, nodes) = (self.kept.len() as u32, leaf.entries(&tape[base..]));
        // A collection of the arena renumbers chunks.
        if nodes.len() <= MAX_COMPARED && nodes.iter().all(|it| ChunkId::of(it).is_none()) {
            if self.recent.len() == MAX_RECENT {
                self.recent.clear();
            }
            let hash = leaf
                .relative(&tape[base..])
                .fold(0, |hash: u64, word| mix(hash.rotate_left(32) ^ word).wrapping_add(1));
            if let Some(known) = self.recent.get_or_set(hash, new, budget)?
                && self.get(known).relative(&tape[base..]).eq(leaf.relative(&tape[base..]))
            {
                tape.truncate(base + leaf.nodes.0 as usize);
                return Ok(known);
            }
        }
        budget.push(&mut self.kept, leaf).map(|()| new)
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.kept.recycle(allowance);
        self.recent.recycle(allowance);
    }
}

impl Kept {
    #[inline]
    pub fn entries(self, all: &[Entry]) -> &[Entry] {
        &all[self.nodes.0 as usize..self.nodes.1 as usize]
    }

    /// All that it holds, as seen from its position. Where an entry's `start` and `end` are not
    /// positions, equal words still mean that shifting one entry gives the other.
    #[inline]
    fn relative(self, all: &[Entry]) -> impl Iterator<Item = u64> {
        let span = move |start: u32, end: u32| {
            pair(start.wrapping_sub(self.pos), end.wrapping_sub(self.pos))
        };
        let entries = self.entries(all).iter();
        let words =
            entries.flat_map(move |it| [span(it.start, it.end), pair(it.tag.bits(), it.size)]);
        std::iter::once(span(self.start, self.end)).chain(words)
    }
}
