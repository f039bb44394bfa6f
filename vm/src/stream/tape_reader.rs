//! Reads the committed part of the tape as a series of nodes that open and close.
//!
//! A node that is still open has no size yet, but its opening can be delivered as soon as it is
//! sure to be in the tree. So the reader handles plain nodes, labels and numbers itself, one entry
//! at a time. At any other shape it waits for the entry to end, has `runtime/tape/flatten.rs` turn
//! that subtree into plain nodes, and reads those in its place. Runs of plain nodes, the usual
//! case, go through `plain.rs`.

use super::plain::PlainWalk;
use crate::base::{FieldId, Result};
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::Entry;
use crate::runtime::{Discard, ErrorId, InputDiscard, ReusableVec, State};

/// The start or end of a node, with offsets in the whole stream.
#[derive(Clone, Copy)]
pub(super) enum NodeEvent {
    Open { tag: Tag, start: u64 },
    Close { tag: Tag, start: u64, end: u64, number: Option<u64> },
}

pub(super) enum TapeItem {
    Node(NodeEvent),
    /// A recovered error. The reader stays at it until [`TapeReader::skip_entry`] is called.
    Error(ErrorId),
}

#[derive(Default)]
pub(super) struct TapeReader {
    /// The index of the next entry to read.
    next: usize,
    /// The entries before this index can no longer be undone.
    committed: usize,
    /// The fast path. The nodes that it has open are inside those of `open`.
    plain: PlainWalk,
    /// The nodes and labels that have been entered and not left, outermost first.
    open: Vec<OpenNode>,
    /// The plain nodes of one subtree. While `suspended` is set, `next` and `committed` index
    /// these.
    flattened: ReusableVec<Entry>,
    suspended: Option<TapePosition>,
    /// How many number entries have been read. A node holds one if this changes while it is open.
    numbers_read: u64,
    last_number: u64,
    /// The index of the tape entry that is or contains the last number.
    last_number_at: Option<u32>,
    /// The list that a [`Discard`] borrows.
    kept: Vec<u32>,
}

#[derive(Clone, Copy)]
struct OpenNode {
    /// With any field that it has inherited from a label.
    tag: Tag,
    index: u32,
    start: u64,
    /// [`TapeReader::numbers_read`] when it opened.
    numbers_read: u64,
}

/// Where the reader goes on in the tape once it has read a flattened subtree.
#[derive(Clone, Copy)]
struct TapePosition {
    /// The index of the subtree's first entry.
    subtree: u32,
    next: usize,
    committed: usize,
    /// How many of the open nodes are outside the subtree.
    depth: usize,
}

impl TapeReader {
    /// Allows reading the first `length` entries of the tape.
    pub fn set_committed(&mut self, length: u32) {
        self.committed = length as usize;
    }

    /// How many entries of the tape have been read.
    pub fn delivered(&self) -> u32 {
        self.suspended.map_or(self.next as u32, |tape| tape.subtree)
    }

    /// How many of the entries that have been read are still open.
    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// As [`TapeReader::next`], but gives `None` for whatever the fast path cannot read.
    #[inline(always)]
    pub fn next_plain(&mut self, tape: &[Entry], base: u64) -> Option<NodeEvent> {
        self.plain.next(tape, &mut self.next, base)
    }

    /// The next item, if the committed entries decide it. `base` is the stream offset of position
    /// 0. The tape may change only after this has given `None`.
    pub fn next(&mut self, state: &mut State, base: u64) -> Result<Option<TapeItem>> {
        for index in self.plain.stop() {
            let Entry { tag, start, .. } = state.tape[index as usize];
            let (start, numbers_read) = (base + u64::from(start), self.numbers_read);
            state.budget.push(&mut self.open, OpenNode { tag, index, start, numbers_read })?;
        }
        loop {
            let (entries, outer_depth) = match self.suspended {
                Some(tape) => (&self.flattened, tape.depth),
                None => (&state.tape.entries, 0),
            };
            // Closes the innermost open entry if all its descendants have been read.
            if let Some(&parent) = self.open[outer_depth..].last()
                && let entry = entries[parent.index as usize]
                && (parent.index + entry.size) as usize == self.next
            {
                self.open.pop();
                if !parent.tag.is_plain() {
                    continue;
                }
                let OpenNode { tag, start, numbers_read, .. } = parent;
                let number = (self.numbers_read != numbers_read).then_some(self.last_number);
                let end = base + u64::from(entry.end);
                return Ok(Some(TapeItem::Node(NodeEvent::Close { tag, start, end, number })));
            }
            let committed = &entries[..self.committed.min(entries.len())];
            let Some(&entry) = committed.get(self.next) else {
                let Some(tape) = self.suspended.take() else { return Ok(None) };
                (self.next, self.committed) = (tape.next, tape.committed);
                continue;
            };
            if entry.tag.is_plain() && self.suspended.is_none() && self.label().is_none() {
                let closes_at =
                    |parent: &OpenNode| parent.index + entries[parent.index as usize].size;
                self.plain.start(committed.len(), self.open.last().map_or(u32::MAX, closes_at));
                return Ok(self.next_plain(&state.tape, base).map(TapeItem::Node));
            }
            let shape = match entry.tag.shape() {
                // The root never collapses.
                Shape::Collapse if self.open.is_empty() => Shape::Node,
                Shape::Collapse | Shape::Absorb if cannot_collapse(&committed[self.next..]) => {
                    Shape::Node
                }
                shape => shape,
            };
            match shape {
                Shape::Node | Shape::Label => {
                    let tag = entry.tag.reshaped(shape, self.label());
                    let (index, start) = (self.next as u32, base + u64::from(entry.start));
                    let node = OpenNode { tag, index, start, numbers_read: self.numbers_read };
                    state.budget.push(&mut self.open, node)?;
                    self.next += 1;
                    if shape == Shape::Node {
                        return Ok(Some(TapeItem::Node(NodeEvent::Open { tag, start })));
                    }
                }
                Shape::Number => {
                    self.numbers_read += 1;
                    self.last_number = entry.number().unwrap_or_default();
                    self.last_number_at = Some(self.delivered());
                    self.next += 1;
                }
                Shape::Error => return Ok(Some(TapeItem::Error(ErrorId(entry.start)))),
                _ if entry.size == 0 => return Ok(None),
                _ => self.flatten(state, entry)?,
            }
        }
    }

    pub fn skip_entry(&mut self) {
        self.next += 1;
    }

    /// The committed entry at which the reader waits, because its shape is decided only by its end.
    pub fn undecided<'t>(&self, tape: &'t [Entry]) -> Option<&'t Entry> {
        tape.get(self.next).filter(|_| self.next < self.committed)
    }

    /// Describes dropping `input` and the entries that have been read, and renumbers the reader to
    /// match. Open entries stay, and so does the last number, which a `Bind` in progress may need.
    pub fn plan_discard<'a>(
        &'a mut self,
        state: &mut State,
        input: InputDiscard<'a>,
    ) -> Result<Discard<'a>> {
        self.kept.clear();
        state.budget.reserve(&mut self.kept, self.open.len() + 1)?;
        self.kept.extend(self.open.iter().map(|node| node.index));
        if let Some(at) = self.last_number_at {
            state.tape[at as usize] = Entry::of_number(self.last_number);
            self.kept.insert(self.kept.partition_point(|&index| index < at), at);
        }
        let discard = Discard { input, tape: self.next as u32, kept: &self.kept };
        self.open.iter_mut().for_each(|node| node.index = discard.index(node.index));
        self.last_number_at = self.last_number_at.map(|at| discard.index(at));
        (self.next, self.committed) =
            (self.kept.len(), discard.index(self.committed as u32) as usize);
        Ok(discard)
    }

    /// The field that a node at `next` inherits, if its parent is a label.
    fn label(&self) -> Option<FieldId> {
        self.open.last().filter(|parent| !parent.tag.is_plain())?.tag.field()
    }

    /// Switches to reading the plain nodes of `entry`, the finished subtree at `next`.
    fn flatten(&mut self, state: &mut State, entry: Entry) -> Result<()> {
        let (subtree, next) = (self.next, self.next + entry.size as usize);
        state.tape.flatten_range(subtree..next, &mut self.flattened, &mut state.budget)?;
        let (committed, depth) = (self.committed, self.open.len());
        self.suspended = Some(TapePosition { subtree: subtree as u32, next, committed, depth });
        (self.next, self.committed) = (0, self.flattened.len());
        Ok(())
    }
}

/// Whether the committed entries already show that the first of them, which is still open, will not
/// be replaced by an only child.
fn cannot_collapse(entries: &[Entry]) -> bool {
    let is_node = |entry: &&Entry| entry.tag.is_plain();
    let (node, inside) = (entries[0], &entries[1..]);
    let Some(child) = inside.first().filter(is_node).filter(|_| node.size == 0) else {
        return false;
    };
    let has_sibling = child.size > 0 && inside.get(child.size as usize).filter(is_node).is_some();
    // The node's end is not known, so it may yet be the child's.
    has_sibling || !Entry { end: child.end, ..node }.collapses_into(child)
}
