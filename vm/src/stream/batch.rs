//! The tape reader's fast path: orders the events of a run of finished plain nodes all at once.
//!
//! Walking a tree node by node branches on its shape, which the processor predicts badly. Here each
//! event's place is computed instead. A node opens after all earlier nodes have opened and some
//! have closed, and its own closing follows the two events of each descendant.

use super::tape_reader::NodeEvent;
use crate::base::Result;
use crate::runtime::Budget;
use crate::runtime::tape::Entry;

/// Keeps a batch small enough to stay in the cache.
const MAX_ENTRIES: usize = 256;

#[derive(Default)]
pub(super) struct EventBatch {
    /// Each is twice an entry's distance from `first`, plus one if it closes.
    events: Vec<u16>,
    /// How many of `events` have been delivered.
    taken: usize,
    /// The tape index of the batch's first entry.
    first: usize,
    /// The entries from `first` up to this index are known to be plain, and are not checked again.
    plain_until: usize,
}

impl EventBatch {
    #[inline(always)]
    pub fn next(&mut self, tape: &[Entry], base: u64) -> Option<NodeEvent> {
        let event = usize::from(*self.events.get(self.taken)?);
        self.taken += 1;
        let Entry { tag, start, end, .. } = tape[self.first + event / 2];
        let (start, end) = (base + u64::from(start), base + u64::from(end));
        Some(match event % 2 {
            0 => NodeEvent::Open { tag, start },
            _ => NodeEvent::Close { tag, start, end, number: None },
        })
    }

    /// Forgets what is known of the unread entries, since they may have changed or moved.
    pub fn invalidate(&mut self) {
        self.plain_until = 0;
    }

    /// Batches the finished plain subtrees from `first` on, if any, and gives the index after them.
    pub fn fill(&mut self, entries: &[Entry], first: usize, budget: &mut Budget) -> Result<usize> {
        let (known, most) = (self.plain_until.max(first), entries.len().min(first + MAX_ENTRIES));
        let unknown = entries.get(known..most).unwrap_or_default();
        self.plain_until = known + count_plain(unknown);
        let entries = &entries[first..self.plain_until.min(most)];
        let mut count = 0;
        while let Some(top) = entries.get(count)
            && (1..=entries.len() - count).contains(&(top.size as usize))
        {
            count += top.size as usize;
        }
        if count == 0 {
            return Ok(first);
        }

        (self.first, self.taken) = (first, 0);
        self.events.clear();
        budget.reserve(&mut self.events, 2 * count)?;
        self.events.resize(2 * count, 0);
        // How many nodes end just before each entry, and how many have ended in all.
        let (mut ending, mut ended) = ([0u32; MAX_ENTRIES + 1], 0);
        for (index, entry) in entries[..count].iter().enumerate() {
            let size = entry.size as usize;
            ended += ending[index] as usize;
            ending[index + size] += 1;
            self.events[index + ended] = 2 * index as u16;
            self.events[index + ended + 2 * size - 1] = 2 * index as u16 + 1;
        }
        Ok(first + count)
    }
}

/// How many entries are plain before the first that is not. Tests a block per branch.
fn count_plain(entries: &[Entry]) -> usize {
    const BLOCK: usize = 8;
    let is_plain =
        |block: &&[Entry; BLOCK]| block.iter().fold(true, |all, it| all & it.tag.is_plain());
    let in_blocks = BLOCK * entries.as_chunks().0.iter().take_while(is_plain).count();
    in_blocks + entries[in_blocks..].iter().take_while(|it| it.tag.is_plain()).count()
}
