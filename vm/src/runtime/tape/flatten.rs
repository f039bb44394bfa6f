//! Turns any tape in preorder into plain nodes, in one pass and without recursion.
//!
//! The pass walks the entries in order, steps into the arena at each chunk, and writes nodes to a
//! second list. For `1+2+3`, the tape `Group[1, 2, Wrap(sum), 3, Wrap(sum)]` becomes
//! `sum[sum[1, 2], 3]`. A node is written before it is known whether it collapses into its child,
//! so one that does is only marked, and a final sweep removes it.

use std::ops::Range;

use crate::base::{FieldId, Result, RuleId};
use crate::bytecode::{Shape, Tag};
use crate::runtime::tape::arena::{Arena, ChunkId};
use crate::runtime::tape::{Entry, NodeNumber, Tape, Wrappers};
use crate::runtime::{Allowance, Budget, ErrorId, ReusableVec};

/// Buffers that are kept from one parse to the next.
#[derive(Default)]
pub(super) struct Scratch {
    out: ReusableVec<Entry>,
    /// The stack of the walk: the siblings that remain at each level.
    unread: ReusableVec<Siblings>,
    open: ReusableVec<OpenEntry>,
    wraps: ReusableVec<Entry>,
    /// The recovered errors that were met.
    pub errors: ReusableVec<ErrorId>,
    /// `out` and the tape have swapped their allocations.
    is_swapped: bool,
}

/// Entries that remain to be read: the children of an entry, or a chunk.
#[derive(Clone, Copy)]
struct Siblings {
    /// Where the entries are: in this chunk, or else on the tape.
    chunk: Option<ChunkId>,
    next: u32,
    end: u32,
    kind: SiblingsOf,
}

/// The parent of some [`Siblings`].
#[derive(Clone, Copy, PartialEq, Eq)]
enum SiblingsOf {
    /// They are the top entries of the tape or of a chunk.
    Nothing,
    /// An open entry, which closes after the last of them.
    Entry,
    /// A group. Each wrap among them closes one open entry.
    Group,
}

/// An entry whose descendants are being written.
#[derive(Clone, Copy)]
struct OpenEntry {
    entry: Entry,
    /// Where its node is, or would be, in the output.
    index: u32,
    /// The label for nodes directly inside that have none.
    label: Option<FieldId>,
    /// The [`Flattener`]'s counts when the entry was opened.
    siblings: u32,
    collapsed: u32,
    numbers: u32,
}

struct Flattener<'a> {
    scratch: &'a mut Scratch,
    /// Where to list the numbers. Without a list, number and error entries stay among the nodes.
    numbers: Option<&'a mut ReusableVec<NodeNumber>>,
    budget: &'a mut Budget,
    /// How many finished nodes the innermost open node has as children.
    siblings: u32,
    /// The index in the output of the node that was finished last.
    latest: u32,
    /// How many nodes have collapsed. Each stays in the output, with size 0, until the final sweep.
    collapsed: u32,
    numbers_read: u32,
    last_number: u64,
    /// Each label stays in the output, around its nodes.
    keeps_labels: bool,
}

impl Scratch {
    /// Recycles the tape too. Each list gets its own allocation back, so that a repeated parse
    /// finds the capacities that it needs.
    pub fn recycle(&mut self, tape: &mut ReusableVec<Entry>, allowance: &mut Allowance) {
        if std::mem::take(&mut self.is_swapped) {
            std::mem::swap(tape, &mut self.out);
        }
        tape.recycle(allowance);
        self.out.recycle(allowance);
        self.unread.recycle(allowance);
        self.open.recycle(allowance);
        self.wraps.recycle(allowance);
        self.errors.recycle(allowance);
    }

    /// The list for a pass's output, emptied.
    pub fn output(&mut self) -> &mut ReusableVec<Entry> {
        self.out.clear();
        &mut self.out
    }

    /// Makes the output the tape.
    pub fn swap_output(&mut self, tape: &mut ReusableVec<Entry>) {
        std::mem::swap(tape, &mut self.out);
        self.is_swapped ^= true;
    }

    /// Gets ready to walk the tape entries `from..to`.
    fn start(&mut self, from: usize, to: usize, budget: &mut Budget) -> Result<()> {
        self.out.clear();
        self.unread.clear();
        self.open.clear();
        let (next, end) = (from as u32, to as u32);
        let top = Siblings { chunk: None, next, end, kind: SiblingsOf::Nothing };
        budget.push(&mut self.unread, top)
    }
}

impl Tape {
    /// The general form of [`Tape::finish`].
    #[inline]
    pub(super) fn flatten(&mut self, budget: &mut Budget) -> Result<()> {
        self.flatten_tape(false, budget)
    }

    /// As [`Tape::finish`], but each [`Shape::Label`] entry stays, to tell what it covered.
    pub fn flatten_keeping_labels(&mut self, budget: &mut Budget) -> Result<()> {
        self.expand_if_needed(Wrappers::Keep, budget)?;
        self.flatten_tape(true, budget)
    }

    fn flatten_tape(&mut self, keeps_labels: bool, budget: &mut Budget) -> Result<()> {
        self.scratch.errors.clear();
        if !self.needs_flattening || self.entries.iter().all(|entry| entry.tag.is_plain()) {
            return Ok(());
        }
        self.scratch.start(0, self.entries.len(), budget)?;
        budget.reserve(&mut self.scratch.out, self.entries.len())?;
        let flattener = Flattener::new(&mut self.scratch, Some(&mut self.numbers), budget);
        Flattener { keeps_labels, ..flattener }.run(&self.entries, &self.arena)?;
        self.scratch.swap_output(&mut self.entries);
        Ok(())
    }

    /// Writes a range of whole subtrees to `out` as plain nodes, numbers and errors.
    pub fn flatten_range(
        &mut self,
        range: Range<usize>,
        out: &mut ReusableVec<Entry>,
        budget: &mut Budget,
    ) -> Result<()> {
        self.scratch.start(range.start, range.end, budget)?;
        Flattener::new(&mut self.scratch, None, budget).run(&self.entries, &self.arena)?;
        std::mem::swap(out, &mut self.scratch.out);
        Ok(())
    }
}

impl Siblings {
    /// The next entry, and the entries inside it.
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
                kind: SiblingsOf::Nothing,
            },
            None => Self {
                chunk: self.chunk,
                next: first_child,
                end: self.next,
                kind: SiblingsOf::Entry,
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
            keeps_labels: false,
            scratch,
            numbers,
            budget,
            siblings: 0,
            latest: 0,
            collapsed: 0,
            numbers_read: 0,
            last_number: 0,
        }
    }

    fn run(&mut self, tape: &[Entry], arena: &Arena) -> Result<()> {
        while let Some(siblings) = self.scratch.unread.last_mut() {
            self.budget.spend(1)?;
            let kind = siblings.kind;
            let Some((entry, mut inside)) = siblings.advance(tape, arena) else {
                self.scratch.unread.pop();
                if kind == SiblingsOf::Entry {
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
                    if kind == SiblingsOf::Group {
                        self.close()?;
                    }
                    continue;
                }
                Shape::Chunk => {}
                Shape::Group => {
                    inside.kind = SiblingsOf::Group;
                    self.open_wraps(entry.start, inside, tape, arena)?;
                }
                _ => self.open(entry)?,
            }
            self.budget.push(&mut self.scratch.unread, inside)?;
        }
        self.remove_collapsed();
        Ok(())
    }

    /// Opens the nodes of a group's wraps. Each encloses those before it, so the last opens first.
    fn open_wraps(
        &mut self,
        start: u32,
        mut children: Siblings,
        tape: &[Entry],
        arena: &Arena,
    ) -> Result<()> {
        self.scratch.wraps.clear();
        while let Some((child, _)) = children.advance(tape, arena) {
            if child.tag.shape() == Shape::Wrap {
                self.budget.push(&mut self.scratch.wraps, child.unwrapped(start))?;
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
    fn write(&mut self, entry: Entry) -> Result<()> {
        let tag = entry.tag.reshaped(Shape::Node, self.label());
        self.budget.push(&mut self.scratch.out, Entry::leaf(tag, entry.start, entry.end))
    }

    fn leaf(&mut self, entry: Entry) -> Result<()> {
        (self.latest, self.siblings) = (self.scratch.out.len() as u32, self.siblings + 1);
        self.write(entry)
    }

    fn open(&mut self, entry: Entry) -> Result<()> {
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
        let (collapsed, numbers) = (self.collapsed, self.numbers_read);
        let open = OpenEntry { entry, index, label, siblings, collapsed, numbers };
        self.budget.push(&mut self.scratch.open, open)
    }

    /// Finishes the innermost open entry: it becomes a node, collapses, or was only a label.
    fn close(&mut self) -> Result<()> {
        let open = self.scratch.open.pop().expect("opened with its children");
        if makes_node(open.entry) {
            let children = std::mem::replace(&mut self.siblings, open.siblings + 1);
            // The root of a whole tape never collapses, though it may be absorbed.
            let is_root = self.numbers.is_some() && open.index == 0;
            if children == 1
                && open.entry.collapses_into(&self.scratch.out[self.latest as usize])
                && !(is_root && open.entry.tag.shape() == Shape::Collapse)
            {
                let label = self.scratch.out[open.index as usize].tag.field();
                let child = &mut self.scratch.out[self.latest as usize].tag;
                *child = child.reshaped(Shape::Node, label);
                if self.keeps_labels && label.is_some() {
                    let tag = Tag::new(Shape::Label, RuleId(0), label);
                    self.scratch.out[open.index as usize].tag = tag;
                    self.enclose(&open);
                    return Ok(());
                }
                self.scratch.out[open.index as usize].size = 0;
                self.collapsed += 1;
                return Ok(());
            }
            self.enclose(&open);
            self.latest = open.index;
        } else if open.entry.tag.shape() == Shape::LabelOrLeaf && self.siblings == open.siblings {
            self.leaf(open.entry)?;
            // The leaf goes before any number and error entries, which belong inside it.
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
    fn enclose(&mut self, open: &OpenEntry) {
        let written = self.scratch.out.len() as u32 - open.index;
        self.scratch.out[open.index as usize].size = written - (self.collapsed - open.collapsed);
    }

    fn is_kept_label(&self, entry: Entry) -> bool {
        self.keeps_labels && entry.tag.shape() == Shape::Label
    }

    /// Removes the collapsed nodes from the output, and updates the node indices of the numbers.
    fn remove_collapsed(&mut self) {
        let numbers = self.numbers.as_mut().map_or(&mut [][..], |numbers| numbers);
        numbers.sort_unstable_by_key(|number| number.node);
        if self.collapsed == 0 {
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
