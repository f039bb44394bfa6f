//! The matches of plain procedures, with small ones stored once however often they recur.
//!
//! A rule such as `letter <- [a-z]` makes the same node at every position, apart from its offset.
//! Any thread might need any of these matches, and storing them all would take several times the
//! memory of the finished tree. So a match that equals an earlier one, shifted, takes that one's
//! number and gives up its own tape entries. The writer shifts it back.

use crate::base::Result;
use crate::runtime::gll::stamped_map::{StampedMap, mix, pair};
use crate::runtime::gll::write::PlainMatch;
use crate::runtime::tape::Entry;
use crate::runtime::tape::arena::ChunkId;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// A match with more entries than this is unlikely to recur.
const MAX_COMPARED: usize = 8;

/// How many matches are remembered for comparing, which bounds the map's size.
const MAX_RECENT: usize = 1024;

#[derive(Default)]
pub(in crate::runtime::gll) struct MatchInterner {
    matches: ReusableVec<PlainMatch>,
    /// From the hash of a match to its index in `matches`.
    recent: StampedMap,
}

impl MatchInterner {
    pub fn clear(&mut self) {
        self.matches.clear();
        self.recent.clear();
    }

    #[inline]
    pub fn get(&self, id: u32) -> PlainMatch {
        self.matches[id as usize]
    }

    /// Returns the number of a match whose entries are the last on the tape. If an equal match is
    /// known, those entries are dropped.
    /// The general match began when the tape's length was `base`.
    pub fn intern(
        &mut self,
        found: PlainMatch,
        (tape, base): (&mut Vec<Entry>, usize),
        budget: &mut Budget,
    ) -> Result<u32> {
        let (new, entries) = (self.matches.len() as u32, found.entries(&tape[base..]));
        // A reference to an arena chunk cannot be hashed, because a collection renumbers chunks.
        if entries.len() <= MAX_COMPARED && entries.iter().all(|it| ChunkId::of(it).is_none()) {
            if self.recent.len() == MAX_RECENT {
                self.recent.clear();
            }
            let hash = found
                .relative(&tape[base..])
                .fold(0, |hash: u64, word| mix(hash.rotate_left(32) ^ word).wrapping_add(1));
            if let Some(known) = self.recent.get_or_set(hash, new, budget)?
                && self.get(known).relative(&tape[base..]).eq(found.relative(&tape[base..]))
            {
                tape.truncate(base + found.entries.0 as usize);
                return Ok(known);
            }
        }
        budget.push(&mut self.matches, found).map(|()| new)
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.matches.recycle(allowance);
        self.recent.recycle(allowance);
    }
}

impl PlainMatch {
    /// The match as words to hash and compare, with positions made relative to its own. In some
    /// entries `start` and `end` are not positions. Equal words still mean that shifting one entry
    /// gives the other, which is all that the writer needs.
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
