//! The tape reader's fast path: opens and closes plain nodes, which need no label, number or
//! flattening.
//!
//! It is inlined into the loop that takes a stream's results, so it neither calls nor allocates. At
//! anything else it stops, and the tape reader takes over the nodes that it has left open.

use super::tape_reader::NodeEvent;
use crate::runtime::tape::Entry;

/// How many nodes a walk can have open. The tape reader takes them over and starts another walk.
const MAX_DEPTH: usize = 32;

/// A walk over consecutive plain entries of the tape. The default one gives no event.
#[derive(Default)]
pub(super) struct PlainWalk {
    /// The walk opens only the entries before this index.
    limit: usize,
    /// The index after the innermost open entry's descendants. An entry that has no size yet gives
    /// its own index, which the walk has passed, so the walk never closes it.
    closes_at: usize,
    /// The first `depth` are the nodes that the walk has opened and not closed, outermost first.
    open: [OpenEntry; MAX_DEPTH],
    depth: usize,
}

#[derive(Clone, Copy, Default)]
struct OpenEntry {
    index: u32,
    /// What [`PlainWalk::closes_at`] goes back to when this entry closes.
    parent_closes_at: u32,
}

impl PlainWalk {
    /// Lets the walk go on until the index `limit`, or until the enclosing entry closes.
    pub fn start(&mut self, limit: usize, parent_closes_at: u32) {
        (self.limit, self.closes_at) = (limit, parent_closes_at as usize);
    }

    /// Ends the walk, and gives the indices of the entries that it leaves open, outermost first.
    pub fn stop(&mut self) -> impl Iterator<Item = u32> {
        self.limit = 0;
        self.open[..std::mem::take(&mut self.depth)].iter().map(|entry| entry.index)
    }

    /// The event before the entry at `next`, or that entry's opening, which advances `next`.
    #[inline(always)]
    pub fn next(&mut self, tape: &[Entry], next: &mut usize, base: u64) -> Option<NodeEvent> {
        let (index, depth, offset) = (*next, self.depth, |pos| base + u64::from(pos));
        if index == self.closes_at {
            // With nothing open the subtraction wraps, so the bounds check covers that case too.
            let OpenEntry { index, parent_closes_at } = *self.open.get(depth.wrapping_sub(1))?;
            (self.depth, self.closes_at) = (depth - 1, parent_closes_at as usize);
            let Entry { tag, start, end, .. } = tape[index as usize];
            let (start, end) = (offset(start), offset(end));
            return Some(NodeEvent::Close { tag, start, end, number: None });
        }
        let entry = *tape.get(index).filter(|entry| index < self.limit && entry.tag.is_plain())?;
        *self.open.get_mut(depth)? =
            OpenEntry { index: index as u32, parent_closes_at: self.closes_at as u32 };
        (self.depth, self.closes_at) = (depth + 1, index + entry.size as usize);
        *next = index + 1;
        Some(NodeEvent::Open { tag: entry.tag, start: offset(entry.start) })
    }
}
