//! The order of the visits to a run of finished plain nodes, worked out at once and with no branch
//! that depends on their shape.

use super::cursor::Visit;
use crate::base::LimitError;
use crate::runtime::Budget;
use crate::runtime::tape::Entry;

/// The most entries in one batch, which then stays in the cache.
const LONGEST: usize = 256;

#[derive(Default)]
pub(super) struct Batch {
    /// Each is twice an entry's distance from `first`, plus one if it closes.
    visits: Vec<u16>,
    given: usize,
    first: usize,
    /// The entries from the latest batch up to this one are known to be plain.
    plain_until: usize,
}

impl Batch {
    #[inline(always)]
    pub fn next(&mut self, tape: &[Entry], base: u64) -> Option<Visit> {
        let visit = usize::from(*self.visits.get(self.given)?);
        self.given += 1;
        let Entry { tag, start, end, .. } = tape[self.first + visit / 2];
        let (start, end) = (base + u64::from(start), base + u64::from(end));
        Some(match visit % 2 {
            0 => Visit::Open { tag, start },
            _ => Visit::Close { tag, start, end, number: None },
        })
    }

    /// For when the entries that have not been read may have changed or moved.
    pub fn forget_tape(&mut self) {
        self.plain_until = 0;
    }

    /// Takes whole subtrees from `first` on, which may be none, and gives the index after them.
    pub fn fill(
        &mut self,
        entries: &[Entry],
        first: usize,
        budget: &mut Budget,
    ) -> Result<usize, LimitError> {
        let (known, most) = (self.plain_until.max(first), entries.len().min(first + LONGEST));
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

        (self.first, self.given) = (first, 0);
        self.visits.clear();
        budget.reserve(&mut self.visits, 2 * count)?;
        self.visits.resize(2 * count, 0);
        // How many nodes end just before each entry, and how many have so far.
        let (mut ending, mut ended) = ([0u32; LONGEST + 1], 0);
        for (index, entry) in entries[..count].iter().enumerate() {
            let size = entry.size as usize;
            ended += ending[index] as usize;
            ending[index + size] += 1;
            self.visits[index + ended] = 2 * index as u16;
            self.visits[index + ended + 2 * size - 1] = 2 * index as u16 + 1;
        }
        Ok(first + count)
    }
}

/// How many entries are plain before the first that is not. It branches once for a block of them.
fn count_plain(entries: &[Entry]) -> usize {
    const BLOCK: usize = 8;
    let is_plain =
        |block: &&[Entry; BLOCK]| block.iter().fold(true, |all, it| all & it.tag.is_plain());
    let in_blocks = BLOCK * entries.as_chunks().0.iter().take_while(is_plain).count();
    in_blocks + entries[in_blocks..].iter().take_while(|it| it.tag.is_plain()).count()
}
