//! Reads the settled part of the tape as nodes that open and close.

use super::batch::Batch;
use crate::base::{FieldId, LimitError};
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::Entry;
use crate::runtime::{Discard, InputDiscard, ReusableVec, State};

#[derive(Clone, Copy)]
pub(super) enum Visit {
    Open { tag: Tag, start: u64 },
    Close { tag: Tag, start: u64, end: u64, number: Option<u64> },
}

/// What the cursor has come to, when that is not a plain node.
pub(super) enum Met {
    Visit(Visit),
    /// A recovered error. It is met again until `Cursor::pass` is called.
    Error(u32),
    /// All that is settled has been read.
    Nothing,
}

#[derive(Default)]
pub(super) struct Cursor {
    /// The next entry to read, and the first that may not be.
    next: usize,
    limit: usize,
    /// The visits to entries before `next` that are still to be given.
    batch: Batch,
    /// The nodes and labels that have been entered and not left.
    open: Vec<Opened>,
    /// A stretch of the tape that had to be flattened, which is read in its place.
    flattened: ReusableVec<Entry>,
    detour: Option<Detour>,
    numbers_read: u64,
    last_number: u64,
    /// The tape entry that is or holds the last number.
    last_number_at: Option<u32>,
    /// The indices of the entries that a compaction keeps.
    kept: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Opened {
    /// With the field that it has inherited.
    tag: Tag,
    index: u32,
    start: u64,
    numbers_read: u64,
}

/// Where to go on once the flattened entries have been read.
#[derive(Clone, Copy)]
struct Detour {
    from: u32,
    next: usize,
    limit: usize,
    depth: usize,
}

impl Cursor {
    /// Lets the entries before this one be read.
    pub fn settle(&mut self, limit: usize) {
        self.limit = limit;
        self.batch.forget_tape();
    }

    /// How many entries of the tape have been read.
    pub fn delivered(&self) -> u32 {
        self.detour.map_or(self.next as u32, |detour| detour.from)
    }

    pub fn depth(&self) -> usize {
        self.open.len()
    }

    /// The next visit, in the common case of small plain nodes that have ended.
    #[inline(always)]
    pub fn next_batched(&mut self, tape: &[Entry], base: u64) -> Option<Visit> {
        self.batch.next(tape, base)
    }

    pub fn next(&mut self, state: &mut State, base: u64) -> Result<Met, LimitError> {
        loop {
            let (entries, floor) = match self.detour {
                Some(detour) => (&self.flattened, detour.depth),
                None => (&state.tape.entries, 0),
            };
            if let Some(&parent) = self.open[floor..].last()
                && let entry = entries[parent.index as usize]
                && (parent.index + entry.size) as usize == self.next
            {
                self.open.pop();
                if parent.tag.is_plain() {
                    return Ok(Met::Visit(self.close(parent, &entry, base)));
                }
                continue;
            }
            let settled = &entries[..self.limit.min(entries.len())];
            let Some(&entry) = settled.get(self.next) else {
                let Some(detour) = self.detour.take() else { return Ok(Met::Nothing) };
                (self.next, self.limit) = (detour.next, detour.limit);
                continue;
            };
            if entry.size > 0 && self.detour.is_none() && self.label().is_none() {
                // An open parent has no size yet, and all that follows it is inside it.
                let parent = self.open.last().map(|it| (it.index, settled[it.index as usize].size));
                let end = parent.filter(|it| it.1 > 0).map(|(index, size)| (index + size) as usize);
                let siblings = &settled[..end.map_or(settled.len(), |end| end.min(settled.len()))];
                self.next = self.batch.fill(siblings, self.next, &mut state.budget)?;
                if let Some(visit) = self.batch.next(settled, base) {
                    return Ok(Met::Visit(visit));
                }
            }
            let shape = match entry.tag.shape() {
                Shape::Collapse if self.open.is_empty() => Shape::Node,
                Shape::Collapse | Shape::Absorb if stays(&settled[self.next..]) => Shape::Node,
                shape => shape,
            };
            match shape {
                Shape::Node | Shape::Label => {
                    let tag = Tag::new(shape, entry.tag.rule(), entry.tag.field().or(self.label()));
                    state.budget.reserve(&mut self.open, 1)?;
                    let visit = self.enter(tag, &entry, base);
                    if shape == Shape::Node {
                        return Ok(Met::Visit(visit));
                    }
                }
                Shape::Number => {
                    self.numbers_read += 1;
                    self.last_number = entry.number().unwrap_or_default();
                    self.last_number_at = Some(self.delivered());
                    self.pass();
                }
                Shape::Error => return Ok(Met::Error(entry.start)),
                _ if entry.size == 0 => return Ok(Met::Nothing),
                _ => self.flatten(state, entry)?,
            }
        }
    }

    pub fn pass(&mut self) {
        self.next += 1;
    }

    /// The open entry that cannot be read until it ends, if that is what the cursor waits at.
    pub fn undecided<'t>(&self, tape: &'t [Entry]) -> Option<&'t Entry> {
        tape.get(self.next).filter(|_| self.next < self.limit)
    }

    /// Plans to drop the entries that have been read, and some input. Those that are open stay,
    /// and so does the last number, which a binding in progress may want.
    pub fn cut<'a>(
        &'a mut self,
        state: &mut State,
        input: InputDiscard<'a>,
    ) -> Result<Discard<'a>, LimitError> {
        self.batch.forget_tape();
        self.kept.clear();
        state.budget.reserve(&mut self.kept, self.open.len() + 1)?;
        self.kept.extend(self.open.iter().map(|opened| opened.index));
        if let Some(at) = self.last_number_at {
            state.tape[at as usize] = Entry::of_number(self.last_number);
            self.kept.insert(self.kept.partition_point(|&index| index < at), at);
        }
        let cut = Discard { input, tape: self.next as u32, kept: &self.kept };
        self.open.iter_mut().for_each(|opened| opened.index = cut.index(opened.index));
        self.last_number_at = self.last_number_at.map(|at| cut.index(at));
        (self.next, self.limit) = (self.kept.len(), cut.index(self.limit as u32) as usize);
        Ok(cut)
    }

    fn label(&self) -> Option<FieldId> {
        self.open.last().filter(|parent| !parent.tag.is_plain())?.tag.field()
    }

    /// `open` must have room.
    fn enter(&mut self, tag: Tag, entry: &Entry, base: u64) -> Visit {
        let (index, start) = (self.next as u32, base + u64::from(entry.start));
        self.open.push(Opened { tag, index, start, numbers_read: self.numbers_read });
        self.next += 1;
        Visit::Open { tag, start }
    }

    fn close(&self, node: Opened, entry: &Entry, base: u64) -> Visit {
        let number = (self.numbers_read != node.numbers_read).then_some(self.last_number);
        Visit::Close { tag: node.tag, start: node.start, end: base + u64::from(entry.end), number }
    }

    fn flatten(&mut self, state: &mut State, entry: Entry) -> Result<(), LimitError> {
        let (from, next) = (self.next, self.next + entry.size as usize);
        state.tape.flatten_stretch(from..next, &mut self.flattened, &mut state.budget)?;
        let depth = self.open.len();
        self.detour = Some(Detour { from: from as u32, next, limit: self.limit, depth });
        (self.next, self.limit) = (0, self.flattened.len());
        Ok(())
    }
}

/// Whether the first of these settled entries can be seen not to give way to an only child.
fn stays(entries: &[Entry]) -> bool {
    let is_node = |entry: &&Entry| entry.tag.is_plain();
    let (node, inside) = (entries[0], &entries[1..]);
    let Some(child) = inside.first().filter(is_node).filter(|_| node.size == 0) else {
        return false;
    };
    let has_sibling = child.size > 0 && inside.get(child.size as usize).filter(is_node).is_some();
    let differs = node.tag.shape() == Shape::Absorb && child.tag.rule() != node.tag.rule();
    child.start != node.start || has_sibling || differs
}
