//! Variables, the stack and sets of names, as a list of versions.
//!
//! Each write makes a new version: one cell, and a row that gives every column's top cell. So a
//! backtrack frame saves the whole store as one number, and rolling back is assigning it.

mod collect;

use std::collections::{BTreeMap, HashSet};

use super::budget::{Budget, bytes_of};
use super::{Allowance, ReusableVec};
use crate::analysis::Columns;
use crate::base::Result;
use crate::bytecode::{LiteralId, Module, NameSetId};

/// A state of the store, and the cell written to reach it. Version 0 is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(crate) struct Version(pub u32);

const NOTHING: Version = Version(0);

/// What a set's index is taken to spend on a name, besides its text.
const INDEX_OVERHEAD: usize = 64;

/// A set this small is searched in turn, which is quicker than hashing.
const MAX_UNINDEXED: u32 = 8;

/// Copying or comparing this many columns of a row costs a unit of fuel.
const COLUMNS_PER_FUEL: usize = 8;

#[derive(Default)]
pub(crate) struct Store {
    pub current: Version,
    /// The newest version that a memo entry or a seed refers to. A write reuses the versions after
    /// both this and the current one.
    pinned: Version,
    /// By version, from version 1 on: the cell that it wrote, and its row.
    cells: ReusableVec<Cell>,
    rows: ReusableVec<Version>,
    columns: usize,
    first_variable: usize,
    /// Text that is not in the input.
    owned: ReusableVec<u8>,
    /// The literals that have been copied to `owned`.
    literals: BTreeMap<LiteralId, Text>,
    /// By set, as far as any has needed one.
    indexes: Vec<SetIndex>,
    index_bytes: usize,
    /// The version and the length of `owned` after the presets.
    base: (Version, usize),
    writes: u64,
}

#[derive(Clone, Copy, Default)]
struct Cell {
    value: Value,
    /// The rest of the stack or set.
    below: Version,
    depth: u32,
    /// Tells this cell from others that had its version before a rollback.
    serial: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Value {
    pub text: Text,
    pub number: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Text {
    start: u32,
    end: u32,
    owned: bool,
}

/// The members of a set as of its last use. Moving it to another version costs the difference.
#[derive(Default)]
struct SetIndex {
    /// The serial and text of each cell, from the bottom up.
    path: Vec<(u64, Box<[u8]>)>,
    members: HashSet<Box<[u8]>>,
    pending: Vec<Version>,
}

/// A value that the host puts in the store before each parse.
#[derive(Clone, Debug)]
pub(crate) struct Preset {
    pub column: usize,
    pub text: Vec<u8>,
    pub number: Option<u64>,
}

impl Value {
    /// Whether the two are plainly equal, without a look at their bytes.
    #[inline]
    fn is_same(self, other: Self) -> bool {
        let (a, b) = (self.text, other.text);
        (a == b || a.start == a.end && b.start == b.end) && self.number == other.number
    }
}

impl Text {
    pub fn of_input(start: u32, end: u32) -> Self {
        Self { start, end, owned: false }
    }
}

impl Store {
    /// Empties the store for the next run.
    pub fn recycle(&mut self, module: &Module, allowance: &mut Allowance) {
        (self.current, self.pinned, self.base) = (NOTHING, NOTHING, (NOTHING, 0));
        self.first_variable = 1 + module.name_sets.len();
        self.columns = Columns::count(module);
        self.cells.recycle(allowance);
        self.rows.recycle(allowance);
        self.owned.recycle(allowance);
        self.forget_literals();
        self.indexes.clear();
        self.index_bytes = 0;
    }

    pub fn preset(&mut self, preset: &Preset, budget: &mut Budget) -> Result<()> {
        budget.spend(1 + preset.text.len())?;
        let text = self.own(&preset.text, budget)?;
        match preset.column.checked_sub(self.first_variable) {
            Some(_) => self.bind(preset.column, Value { text, number: preset.number }, budget)?,
            None => self.declare(NameSetId(preset.column as u32 - 1), text, &[], budget)?,
        }
        self.base = (self.current, self.owned.len());
        Ok(())
    }

    /// Undoes all but the presets, which a search would otherwise write again for each attempt.
    #[inline]
    pub fn rewind_to_presets(&mut self) {
        (self.current, self.pinned) = (self.base.0, self.base.0);
        self.cells.truncate(self.base.0.0 as usize);
        self.owned.truncate(self.base.1);
        self.forget_literals();
    }

    pub fn bytes(&self) -> usize {
        bytes_of(&self.cells) + bytes_of(&self.rows) + bytes_of(&self.owned) + self.index_bytes
    }

    #[inline]
    fn forget_literals(&mut self) {
        if !self.literals.is_empty() {
            self.literals.clear();
        }
    }

    /// A variable's value, or the top of the stack.
    pub(super) fn top(&self, column: usize) -> Option<Value> {
        self.cell(self.head(self.current, column)).map(|cell| cell.value)
    }

    #[inline(always)]
    pub fn is_unbound(&self, column: usize) -> bool {
        self.head(self.current, column) == NOTHING
    }

    /// For native code: the rows of the versions from 1 on, which give each column's top cell.
    #[cfg(feature = "native")]
    pub fn rows(&self) -> &[Version] {
        &self.rows
    }

    pub(super) fn text<'a>(&'a self, text: Text, input: &'a [u8]) -> &'a [u8] {
        &(if text.owned { &self.owned[..] } else { input })[text.start as usize..text.end as usize]
    }

    /// How many versions have been written. While it stays the same, so does what each one holds.
    #[inline(always)]
    pub fn writes(&self) -> u64 {
        self.writes
    }

    #[inline]
    pub(super) fn bind(&mut self, column: usize, value: Value, budget: &mut Budget) -> Result<()> {
        // A retried alternative binds what it bound before. Without a write, the cache stays valid.
        let next = Version(self.current.0 + 1);
        if self.cells.get(self.current.0 as usize).is_some_and(|cell| cell.value.is_same(value))
            && self.only_binds(next, column)
        {
            budget.charge(self.columns / COLUMNS_PER_FUEL);
            self.current = next;
            return Ok(());
        }
        let version = self.write(Cell { value, ..Cell::default() }, budget)?;
        self.set_head(column, version);
        Ok(())
    }

    /// Whether a version differs from the current one only in having its own cell in this column.
    fn only_binds(&self, version: Version, column: usize) -> bool {
        let wanted = |it| if it == column { version } else { self.head(self.current, it) };
        (0..self.columns).all(|it| self.head(version, it) == wanted(it))
    }

    pub(super) fn push(&mut self, column: usize, text: Text, budget: &mut Budget) -> Result<()> {
        let below = self.head(self.current, column);
        let (value, depth) = (Value { text, number: None }, self.depth(below) + 1);
        let version = self.write(Cell { value, below, depth, serial: 0 }, budget)?;
        self.set_head(column, version);
        Ok(())
    }

    pub fn push_literal(
        &mut self,
        module: &Module,
        literal: LiteralId,
        budget: &mut Budget,
    ) -> Result<()> {
        let text = match self.literals.get(&literal) {
            Some(&text) => text,
            None => self.own(&module.literals[literal.index()], budget)?,
        };
        self.literals.insert(literal, text);
        self.push(Columns::STACK, text, budget)
    }

    pub fn clear_stack(&mut self, budget: &mut Budget) -> Result<()> {
        self.copy_columns(NOTHING, [Columns::STACK].into_iter(), budget)
    }

    /// The stack's texts, from the top down.
    pub(super) fn stack(&self) -> (usize, impl Iterator<Item = Text> + Clone) {
        let top = self.head(self.current, Columns::STACK);
        let cells = std::iter::successors(self.cell(top), |cell| self.cell(cell.below));
        (self.depth(top) as usize, cells.map(|cell| cell.value.text))
    }

    /// Copies text that is not in the input.
    pub(super) fn own(&mut self, text: &[u8], budget: &mut Budget) -> Result<Text> {
        budget.reserve(&mut self.owned, text.len())?;
        let start = self.owned.len() as u32;
        self.owned.extend(text);
        Ok(Text { start, end: self.owned.len() as u32, owned: true })
    }

    /// Takes the top off the stack, if there is one.
    pub fn pop(&mut self, budget: &mut Budget) -> Result<bool> {
        let Some(&top) = self.cell(self.head(self.current, Columns::STACK)) else {
            return Ok(false);
        };
        self.write(Cell::default(), budget)?;
        self.set_head(Columns::STACK, top.below);
        Ok(true)
    }

    pub(super) fn declare(
        &mut self,
        set: NameSetId,
        text: Text,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<()> {
        if self.is_declared(set, text, input, budget)? {
            return Ok(());
        }
        self.push(Columns::of_set(set), text, budget)
    }

    pub(super) fn is_declared(
        &mut self,
        set: NameSetId,
        text: Text,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<bool> {
        let head = self.head(self.current, Columns::of_set(set));
        if self.depth(head) <= MAX_UNINDEXED {
            let name = self.text(text, input);
            budget.charge(name.len());
            let mut cells = std::iter::successors(self.cell(head), |cell| self.cell(cell.below));
            return Ok(cells.any(|cell| self.text(cell.value.text, input) == name));
        }
        if self.indexes.len() <= set.index() {
            self.indexes.resize_with(set.index() + 1, SetIndex::default);
        }
        let (mut index, available) =
            (std::mem::take(&mut self.indexes[set.index()]), budget.available());
        self.update(&mut index, head, input, budget)?;
        let taken = available.wrapping_sub(budget.available());
        self.index_bytes = self.index_bytes.wrapping_add(taken);
        let name = self.text(text, input);
        budget.charge(name.len());
        let found = index.members.contains(name);
        self.indexes[set.index()] = index;
        Ok(found)
    }

    /// Gives the variables the values they had in `outer`, and keeps the rest.
    pub fn restore_variables(&mut self, outer: Version, budget: &mut Budget) -> Result<()> {
        let lasting = 0..self.first_variable;
        budget.charge(lasting.len() / COLUMNS_PER_FUEL);
        if lasting
            .into_iter()
            .all(|column| self.head(outer, column) == self.head(self.current, column))
        {
            self.current = outer;
            return Ok(());
        }
        self.copy_columns(outer, self.first_variable..self.columns, budget)
    }

    /// Replays the writes of a match that ended in version `after`: all, or those to some columns.
    pub(super) fn replay(
        &mut self,
        after: Version,
        only: Option<Columns>,
        budget: &mut Budget,
    ) -> Result<()> {
        let lasting = self.first_variable;
        match only {
            _ if after == self.current => Ok(()),
            Some(columns) => {
                self.copy_columns(after, columns.iter().filter(|&it| it < lasting), budget)
            }
            None => self.copy_columns(after, 0..lasting, budget),
        }
    }

    /// Keeps a version readable whatever is rolled back.
    pub(super) fn pin(&mut self, version: Version) -> Version {
        self.pinned = self.pinned.max(version);
        version
    }

    /// Whether these columns hold now what they held in `earlier`.
    pub(super) fn agrees(
        &self,
        earlier: Version,
        columns: Columns,
        input: &[u8],
        budget: &mut Budget,
    ) -> bool {
        budget.charge(self.columns / COLUMNS_PER_FUEL);
        earlier == self.current
            || columns.iter().all(|column| {
                let (mut a, mut b) = (self.head(earlier, column), self.head(self.current, column));
                while a != b {
                    let (Some(x), Some(y)) = (self.cell(a), self.cell(b)) else { return false };
                    let (left, right) =
                        (self.text(x.value.text, input), self.text(y.value.text, input));
                    budget.charge(1 + left.len().min(right.len()));
                    if x.depth != y.depth || x.value.number != y.value.number || left != right {
                        return false;
                    }
                    (a, b) = (x.below, y.below);
                }
                true
            })
    }

    fn copy_columns(
        &mut self,
        from: Version,
        columns: impl Iterator<Item = usize>,
        budget: &mut Budget,
    ) -> Result<()> {
        budget.charge(self.columns / COLUMNS_PER_FUEL);
        let mut written = false;
        for column in columns {
            let head = self.head(from, column);
            if head != self.head(self.current, column) {
                if !std::mem::replace(&mut written, true) {
                    self.write(Cell::default(), budget)?;
                }
                self.set_head(column, head);
            }
        }
        Ok(())
    }

    /// Makes a new current version with the same row.
    fn write(&mut self, cell: Cell, budget: &mut Budget) -> Result<Version> {
        let live = self.current.max(self.pinned).0 as usize;
        self.cells.truncate(live);
        self.rows.truncate(live * self.columns);
        self.writes += 1;
        budget.charge(self.columns / COLUMNS_PER_FUEL);
        budget.push(&mut self.cells, Cell { serial: self.writes, ..cell })?;
        budget.reserve(&mut self.rows, self.columns)?;
        match self.current.0 as usize {
            0 => self.rows.resize((live + 1) * self.columns, NOTHING),
            row => self.rows.extend_from_within((row - 1) * self.columns..row * self.columns),
        }
        self.current = Version(self.cells.len() as u32);
        Ok(self.current)
    }

    fn update(
        &self,
        index: &mut SetIndex,
        mut head: Version,
        input: &[u8],
        budget: &mut Budget,
    ) -> Result<()> {
        let on_path = |cell: &Cell, path: &[(u64, _)]| {
            path.get(cell.depth as usize - 1).is_some_and(|&(serial, _)| serial == cell.serial)
        };
        while let Some(cell) = self.cell(head).filter(|cell| !on_path(cell, &index.path)) {
            budget.push(&mut index.pending, head)?;
            head = cell.below;
        }
        for (_, name) in index.path.drain(self.depth(head) as usize..) {
            budget.give_back(2 * name.len() + INDEX_OVERHEAD);
            index.members.remove(&name);
        }
        while let Some(cell) = index.pending.pop().and_then(|version| self.cell(version)) {
            let name = self.text(cell.value.text, input);
            budget.spend(1 + name.len())?;
            budget.take(2 * name.len() + INDEX_OVERHEAD)?;
            index.members.try_reserve(1).map_err(|_| budget.out_of_memory())?;
            index.members.insert(budget.copy(name)?);
            let name = budget.copy(name)?;
            budget.push(&mut index.path, (cell.serial, name))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn head(&self, version: Version, column: usize) -> Version {
        match version.0 as usize {
            0 => NOTHING,
            row => self.rows[(row - 1) * self.columns + column],
        }
    }

    fn set_head(&mut self, column: usize, head: Version) {
        self.rows[(self.current.0 as usize - 1) * self.columns + column] = head;
    }

    fn cell(&self, version: Version) -> Option<&Cell> {
        version.0.checked_sub(1).map(|index| &self.cells[index as usize])
    }

    fn depth(&self, version: Version) -> u32 {
        self.cell(version).map_or(0, |cell| cell.depth)
    }
}
