//! The farthest failure: the greatest position at which anything failed, and its expected set.
//!
//! A lookahead, a named token and the like track a farthest failure of their own in a nested scope,
//! which at its end is merged into the enclosing one, renamed or dropped.

use std::collections::HashMap;
use std::sync::Arc;

use super::budget::Budget;
use super::discard::Discard;
use super::{Allowance, ReusableVec};
use crate::base::Result;
use crate::bytecode::Expected;

#[derive(Default)]
pub(crate) struct FailureTracker {
    innermost: FailureScope,
    outer: ReusableVec<FailureScope>,
    /// The expected sets of all open scopes, one after another. They may hold repeats.
    items: ReusableVec<Expected>,
    /// The distinct expected sets that errors and memo entries refer to.
    lists: Vec<Arc<[Expected]>>,
    list_ids: HashMap<Arc<[Expected]>, ListId>,
}

#[derive(Clone, Copy, Default)]
struct FailureScope {
    /// The position of its farthest failure plus one, or zero before the first.
    reach: u32,
    /// Where its expected set starts in `items`.
    first_item: u32,
}

/// One more than an index into `FailureTracker::lists`. Zero is the empty list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ListId(u32);

/// The farthest failure of one scope, in a form that can be kept.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Summary {
    pub pos: Option<u32>,
    pub expected: ListId,
}

impl FailureTracker {
    /// Records a failure, or gives `false` if that needs memory. The caller then calls `add`.
    #[inline(always)]
    pub fn try_add(&mut self, pos: u32, expected: Expected) -> bool {
        if pos >= self.innermost.reach {
            self.innermost.reach = pos + 1;
            self.items.truncate(self.innermost.first_item as usize);
        } else if pos + 1 < self.innermost.reach {
            return true;
        }
        self.items.try_push(expected)
    }

    pub fn add(&mut self, pos: u32, expected: Expected, budget: &mut Budget) -> Result<()> {
        if !self.try_add(pos, expected) {
            // This costs no fuel: each item has paid for being sorted, and when it happens depends on
            // the buffer's size.
            self.remove_repeats();
            let own = self.own_items().len();
            budget.reserve(&mut self.items, own + 1)?;
            self.items.push(expected);
        }
        Ok(())
    }

    /// Opens a scope, or gives `false` if that needs memory. The caller then calls `open`.
    #[inline(always)]
    pub fn try_open(&mut self) -> bool {
        if !self.outer.try_push(self.innermost) {
            return false;
        }
        self.innermost = FailureScope { reach: 0, first_item: self.items.len() as u32 };
        true
    }

    pub fn open(&mut self, budget: &mut Budget) -> Result<()> {
        budget.reserve(&mut self.outer, 1)?;
        self.try_open();
        Ok(())
    }

    /// Closes the innermost scope if nothing has failed in it, since then merging, renaming and
    /// dropping are all the same. Tells whether it did.
    #[inline(always)]
    pub fn try_close(&mut self) -> bool {
        let is_empty = self.innermost.reach == 0;
        self.outer.pop_if(|_| is_empty).map(|outer| self.innermost = outer).is_some()
    }

    pub fn drop_innermost(&mut self) {
        self.items.truncate(self.innermost.first_item as usize);
        self.innermost = self.outer.pop().expect("scopes are balanced");
    }

    /// Closes the innermost scope. The farther failure stands, and equally far ones join their sets.
    pub fn merge(&mut self, budget: &mut Budget) {
        if self.try_close() {
            return;
        }
        let (inner, outer) = (self.innermost, self.outer.pop().expect("scopes are balanced"));
        budget.charge(self.own_items().len());
        if inner.reach < outer.reach {
            self.items.truncate(inner.first_item as usize);
        } else if inner.reach > outer.reach {
            self.items.drain(outer.first_item as usize..inner.first_item as usize);
        }
        self.innermost = FailureScope { reach: inner.reach.max(outer.reach), ..outer };
    }

    /// Merges. If the scope's farthest failure is at `start`, `name` replaces its expected set.
    pub fn merge_as(&mut self, name: Expected, start: u32, budget: &mut Budget) -> Result<()> {
        if self.innermost.reach == start + 1 {
            self.drop_innermost();
            return self.add(start, name, budget);
        }
        self.merge(budget);
        Ok(())
    }

    pub(super) fn summarize(&mut self, budget: &mut Budget) -> Result<Summary> {
        budget.charge(self.own_items().len());
        self.remove_repeats();
        let pos = self.innermost.reach.checked_sub(1);
        let items = &self.items[self.innermost.first_item as usize..];
        if items.is_empty() {
            return Ok(Summary { pos, expected: ListId(0) });
        }
        if let Some(&expected) = self.list_ids.get(items) {
            return Ok(Summary { pos, expected });
        }
        budget.take(size_of_val(items) + 96)?;
        self.list_ids.try_reserve(1).map_err(|_| budget.out_of_memory())?;
        let (list, expected) = (Arc::from(items), ListId(self.lists.len() as u32 + 1));
        budget.push(&mut self.lists, Arc::clone(&list))?;
        self.list_ids.insert(list, expected);
        Ok(Summary { pos, expected })
    }

    /// Records a kept failure again, as after a memo hit.
    pub(super) fn replay(&mut self, summary: Summary, budget: &mut Budget) -> Result<()> {
        let Some(pos) = summary.pos else { return Ok(()) };
        for index in 0..self.list(summary.expected).len() {
            budget.charge(1);
            self.add(pos, self.list(summary.expected)[index], budget)?;
        }
        Ok(())
    }

    pub(super) fn list(&self, id: ListId) -> &[Expected] {
        id.0.checked_sub(1).map_or(&[], |index| &self.lists[index as usize])
    }

    #[inline]
    pub(super) fn recycle(&mut self, allowance: &mut Allowance) {
        self.innermost = FailureScope::default();
        self.outer.recycle(allowance);
        self.items.recycle(allowance);
        if !self.lists.is_empty() {
            (self.lists, self.list_ids) = Default::default();
        }
    }

    pub(super) fn bytes_in_use(&self) -> usize {
        size_of_val(&self.outer[..])
    }

    /// The positions of all scopes, sorted and without repeats.
    pub fn positions(&self) -> Vec<u32> {
        let scopes = self.outer.iter().chain([&self.innermost]);
        let mut positions: Vec<_> = scopes.filter_map(|it| it.reach.checked_sub(1)).collect();
        positions.sort_unstable();
        positions.dedup();
        positions
    }

    pub(super) fn rebase(&mut self, discard: &Discard<'_>) {
        for scope in self.outer.iter_mut().chain([&mut self.innermost]) {
            scope.reach = discard.reach(scope.reach);
        }
    }

    fn own_items(&self) -> &[Expected] {
        &self.items[self.innermost.first_item as usize..]
    }

    fn remove_repeats(&mut self) {
        let first = self.innermost.first_item as usize;
        let items = &mut self.items[first..];
        items.sort_unstable();
        let mut kept = 0;
        for index in 0..items.len() {
            if kept == 0 || items[kept - 1] != items[index] {
                items[kept] = items[index];
                kept += 1;
            }
        }
        self.items.truncate(first + kept);
    }
}
