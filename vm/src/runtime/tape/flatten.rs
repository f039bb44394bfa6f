//! Turns a tape with special entries into plain nodes, in one pass and without recursion.

use std::ops::Range;

use crate::base::{FieldId, LimitError, RuleId};
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::arena::{Arena, ChunkId};
use crate::runtime::tape::{Entry, NodeNumber, Tape};
use crate::runtime::{Allowance, Budget, ErrorId, ReusableVec};

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Scratch {
    out: ReusableVec<Entry>,
    runs: ReusableVec<Run>,
    open: ReusableVec<Open>,
    wraps: ReusableVec<Entry>,
    /// The recovered errors that were met.
    pub errors: ReusableVec<ErrorId>,
    /// `out` and the tape have changed places.
    is_swapped: bool,
}

/// Entries that remain to be read: the children of an entry, or a chunk.
#[derive(Clone, Copy)]
struct Run {
    chunk: Option<ChunkId>,
    next: u32,
    end: u32,
    kind: RunKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RunKind {
    /// Nothing closes when it ends.
    Bare,
    /// The children of an entry that closes when it ends.
    Children,
    /// The children of a group, where each wrap closes one entry.
    Group,
}

/// An entry whose descendants are being written.
#[derive(Clone, Copy)]
struct Open {
    entry: Entry,
    /// Where its node is, or would be, in the output.
    index: u32,
    /// The label for nodes directly inside that have none.
    label: Option<FieldId>,
    /// The counts when it was opened.
    siblings: u32,
    removed: u32,
    numbers: u32,
}

struct Flattener<'a> {
    scratch: &'a mut Scratch,
    /// Without a list for them, numbers and errors stay among the nodes.
    numbers: Option<&'a mut ReusableVec<NodeNumber>>,
    budget: &'a mut Budget,
    /// How many finished nodes the innermost open node has as children.
    siblings: u32,
    /// The node that was finished last.
    latest: u32,
    /// How many nodes have given way to a child. They keep their place, with size 0, to the end.
    removed: u32,
    numbers_read: u32,
    last_number: u64,
    /// The root never collapses.
    rooted: bool,
    /// Each label stays in the output, around its nodes.
    keeps_labels: bool,
}

impl Scratch {
    /// Recycles the tape too. Each list gets its own allocation back, which fits the same work.
    pub fn recycle(&mut self, tape: &mut ReusableVec<Entry>, allowance: &mut Allowance) {
        if std::mem::take(&mut self.is_swapped) {
            std::mem::swap(tape, &mut self.out);
        }
        tape.recycle(allowance);
        self.out.recycle(allowance);
        self.runs.recycle(allowance);
        self.open.recycle(allowance);
        self.wraps.recycle(allowance);
        self.errors.recycle(allowance);
    }

    fn start(&mut self, from: usize, to: usize, budget: &mut Budget) -> Result<(), LimitError> {
        self.out.clear();
        self.runs.clear();
        self.open.clear();
        budget.push(
            &mut self.runs,
            Run { chunk: None, next: from as u32, end: to as u32, kind: RunKind::Bare },
        )
    }
}

impl Tape {
    /// The general form of [`Tape::finish`].
    #[inline]
    pub(super) fn flatten(&mut self, budget: &mut Budget) -> Result<(), LimitError> {
        self.flatten_tape(false, budget)
    }

    /// As [`Tape::finish`], but each [`Shape::Label`] entry stays, to tell what it covered.
    pub fn flatten_keeping_labels(&mut self, budget: &mut Budget) -> Result<(), LimitError> {
        self.flatten_tape(true, budget)
    }

    fn flatten_tape(&mut self, keeps_labels: bool, budget: &mut Budget) -> Result<(), LimitError> {
        self.scratch.errors.clear();
        if !self.needs_flattening || self.entries.iter().all(|entry| entry.tag.is_plain()) {
            return Ok(());
        }
        self.scratch.start(0, self.entries.len(), budget)?;
        budget.reserve(&mut self.scratch.out, self.entries.len())?;
        let flattener = Flattener::new(&mut self.scratch, Some(&mut self.numbers), budget);
        Flattener { keeps_labels, ..flattener }.run(&self.entries, &self.arena)?;
        std::mem::swap(&mut self.entries, &mut self.scratch.out);
        self.scratch.is_swapped ^= true;
        Ok(())
    }

    /// Writes some whole entries of the tape to `out` as plain nodes, numbers and errors.
    pub fn flatten_stretch(
        &mut self,
        stretch: Range<usize>,
        out: &mut ReusableVec<Entry>,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        self.scratch.start(stretch.start, stretch.end, budget)?;
        Flattener::new(&mut self.scratch, None, budget).run(&self.entries, &self.arena)?;
        std::mem::swap(out, &mut self.scratch.out);
        Ok(())
    }

    /// Replaces each chunk from `from` on by its entries, and changes nothing else.
    pub(crate) fn expand_chunks(
        &mut self,
        from: usize,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let scratch = &mut self.scratch;
        scratch.start(from, self.entries.len(), budget)?;
        while let Some(run) = scratch.runs.last_mut() {
            budget.spend(1)?;
            let Some((entry, inside)) = run.advance(&self.entries, &self.arena) else {
                if scratch.runs.pop().is_some_and(|run| run.kind == RunKind::Children) {
                    let index = scratch.open.pop().expect("opened with its run").index;
                    scratch.out[index as usize].size = scratch.out.len() as u32 - index;
                }
                continue;
            };
            if ChunkId::of(&entry).is_none() {
                let index = scratch.out.len() as u32;
                let open = Open { entry, index, label: None, siblings: 0, removed: 0, numbers: 0 };
                budget.push(&mut scratch.open, open)?;
                budget.push(&mut scratch.out, entry)?;
            }
            budget.push(&mut scratch.runs, inside)?;
        }
        self.entries.truncate(from);
        budget.reserve(&mut self.entries, scratch.out.len())?;
        self.entries.extend(scratch.out.iter());
        Ok(())
    }
}

impl Run {
    /// The next entry, and the run inside it.
    #[inline]
    fn advance(&mut self, tape: &[Entry], arena: &Arena) -> Option<(Entry, Self)> {
        if self.next == self.end {
            return None;
        }
        let entry = self.chunk.map_or(tape, |chunk| arena.entries(chunk))[self.next as usize];
        let first_child = self.next + 1;
        self.next += entry.size;
        let inside = match ChunkId::of(&entry) {
            Some(id) => Self {
                chunk: Some(id),
                next: 0,
                end: arena.entries(id).len() as u32,
                kind: RunKind::Bare,
            },
            None => Self {
                chunk: self.chunk,
                next: first_child,
                end: self.next,
                kind: RunKind::Children,
            },
        };
        Some((entry, inside))
    }
}

impl<'a> Flattener<'a> {
    fn new(
        scratch: &'a mut Scratch,
        numbers: Option<&'a mut ReusableVec<NodeNumber>>,
        budget: &'a mut Budget,
    ) -> Self {
        Self {
            rooted: numbers.is_some(),
            keeps_labels: false,
            scratch,
            numbers,
            budget,
            siblings: 0,
            latest: 0,
            removed: 0,
            numbers_read: 0,
            last_number: 0,
        }
    }

    fn run(&mut self, tape: &[Entry], arena: &Arena) -> Result<(), LimitError> {
        while let Some(run) = self.scratch.runs.last_mut() {
            self.budget.spend(1)?;
            let kind = run.kind;
            let Some((entry, mut inside)) = run.advance(tape, arena) else {
                self.scratch.runs.pop();
                if kind == RunKind::Children {
                    self.close()?;
                }
                continue;
            };
            match entry.tag.shape() {
                Shape::Node if entry.size == 1 => {
                    self.leaf(entry)?;
                    continue;
                }
                Shape::Number | Shape::Error if self.numbers.is_none() => {
                    self.budget.push(&mut self.scratch.out, entry)?;
                    continue;
                }
                Shape::Number => {
                    self.numbers_read += 1;
                    self.last_number = entry.number().unwrap_or_default();
                    continue;
                }
                Shape::Error => {
                    self.budget.push(&mut self.scratch.errors, ErrorId(entry.start))?;
                    continue;
                }
                Shape::Wrap => {
                    if kind == RunKind::Group {
                        self.close()?;
                    }
                    continue;
                }
                Shape::Chunk => {}
                Shape::Group => {
                    inside.kind = RunKind::Group;
                    self.open_wraps(entry.start, inside, tape, arena)?;
                }
                _ => self.open(entry)?,
            }
            self.budget.push(&mut self.scratch.runs, inside)?;
        }
        self.sweep();
        Ok(())
    }

    /// Each wrap encloses those before it, so the last opens first.
    fn open_wraps(
        &mut self,
        start: u32,
        mut children: Run,
        tape: &[Entry],
        arena: &Arena,
    ) -> Result<(), LimitError> {
        self.scratch.wraps.clear();
        while let Some((child, _)) = children.advance(tape, arena) {
            if child.tag.shape() == Shape::Wrap {
                let tag = Tag::from_verified_bits(child.start);
                self.budget.push(&mut self.scratch.wraps, Entry::leaf(tag, start, child.end))?;
            }
        }
        while let Some(wrap) = self.scratch.wraps.pop() {
            self.open(wrap)?;
        }
        Ok(())
    }

    fn label(&self) -> Option<FieldId> {
        self.scratch.open.last().and_then(|open| open.label)
    }

    /// Appends a plain node for `entry`, with the label that applies here.
    fn write(&mut self, entry: Entry) -> Result<(), LimitError> {
        let tag = Tag::new(Shape::Node, entry.tag.rule(), entry.tag.field().or(self.label()));
        self.budget.push(&mut self.scratch.out, Entry::leaf(tag, entry.start, entry.end))
    }

    fn leaf(&mut self, entry: Entry) -> Result<(), LimitError> {
        (self.latest, self.siblings) = (self.scratch.out.len() as u32, self.siblings + 1);
        self.write(entry)
    }

    fn open(&mut self, entry: Entry) -> Result<(), LimitError> {
        let (index, siblings) = (self.scratch.out.len() as u32, self.siblings);
        let mut label = None;
        if makes_node(entry) {
            self.write(entry)?;
            self.siblings = 0;
        } else {
            label = entry.tag.field().or(self.label());
            if self.is_kept_label(entry) {
                self.budget.push(&mut self.scratch.out, entry)?;
            }
        }
        let open = Open {
            entry,
            index,
            label,
            siblings,
            removed: self.removed,
            numbers: self.numbers_read,
        };
        self.budget.push(&mut self.scratch.open, open)
    }

    fn close(&mut self) -> Result<(), LimitError> {
        let open = self.scratch.open.pop().expect("opened with its run");
        if makes_node(open.entry) {
            let children = std::mem::replace(&mut self.siblings, open.siblings + 1);
            if children == 1 && self.gives_way(&open) {
                let label = self.scratch.out[open.index as usize].tag.field();
                let child = &mut self.scratch.out[self.latest as usize].tag;
                *child = Tag::new(Shape::Node, child.rule(), child.field().or(label));
                if self.keeps_labels && label.is_some() {
                    let tag = Tag::new(Shape::Label, RuleId(0), label);
                    self.scratch.out[open.index as usize].tag = tag;
                    self.enclose(&open);
                    return Ok(());
                }
                self.scratch.out[open.index as usize].size = 0;
                self.removed += 1;
                return Ok(());
            }
            self.enclose(&open);
            self.latest = open.index;
        } else if open.entry.tag.shape() == Shape::LabelOrLeaf && self.siblings == open.siblings {
            self.leaf(open.entry)?;
            // Any numbers and errors that stayed belong inside it.
            let written = &mut self.scratch.out[open.index as usize..];
            written.rotate_right(1);
            (written[0].size, self.latest) = (written.len() as u32, open.index);
        } else {
            if self.is_kept_label(open.entry) {
                self.enclose(&open);
            }
            return Ok(());
        }
        if let Some(numbers) =
            self.numbers.as_deref_mut().filter(|_| self.numbers_read != open.numbers)
        {
            self.budget.push(numbers, NodeNumber { node: open.index, value: self.last_number })?;
        }
        Ok(())
    }

    /// Gives an entry the size of all that has been written since it was opened.
    fn enclose(&mut self, open: &Open) {
        let written = self.scratch.out.len() as u32 - open.index;
        self.scratch.out[open.index as usize].size = written - (self.removed - open.removed);
    }

    fn is_kept_label(&self, entry: Entry) -> bool {
        self.keeps_labels && entry.tag.shape() == Shape::Label
    }

    /// Whether a node with one child, the latest, is replaced by it.
    fn gives_way(&self, open: &Open) -> bool {
        let (node, child) = (open.entry, self.scratch.out[self.latest as usize]);
        (node.start, node.end) == (child.start, child.end)
            && match node.tag.shape() {
                Shape::Collapse => !(self.rooted && open.index == 0),
                Shape::Absorb => node.tag.rule() == child.tag.rule(),
                _ => false,
            }
    }

    /// Closes the gaps that removed nodes left.
    fn sweep(&mut self) {
        let numbers = self.numbers.as_mut().map_or(&mut [][..], |numbers| numbers);
        numbers.sort_unstable_by_key(|number| number.node);
        if self.removed == 0 {
            return;
        }
        let (mut numbers, mut index, mut gaps) = (numbers.iter_mut().peekable(), 0, 0);
        self.scratch.out.retain(|entry| {
            if let Some(number) = numbers.next_if(|number| number.node == index) {
                number.node -= gaps;
            }
            index += 1;
            gaps += u32::from(entry.size == 0);
            entry.size != 0
        });
    }
}

fn makes_node(entry: Entry) -> bool {
    matches!(entry.tag.shape(), Shape::Node | Shape::Collapse | Shape::Absorb)
}
