//! The cache: the latest few results of each procedure that is retried.
//!
//! Most retries are of a call that has just been made, as in `a b / a c`. So a few lines for each
//! procedure, indexed by the low bits of the position, serve nearly as well as the packrat table,
//! and the fast engines can search them without leaving their own code. A call that made several
//! tape entries moves them to the arena, so a hit appends one entry at most.

use super::memo_policy::{NO_LINES, Route, fits_cache};
use super::tape::Entry;
use super::{Context, Mark, State};
use crate::base::Result;
use crate::bytecode::{ProcId, Tag};

/// How many lines a procedure has. It is a power of two.
pub(crate) const WAYS: u32 = 8;

/// The result of one call. Native code reads and writes it.
///
/// Both engines find a line by its size, whatever that is. So it can gain a field, such as how far
/// the call looked.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Line {
    pub key: LineKey,
    /// Where the match ended, or [`Line::FAILED`].
    pub end: u32,
    /// The match's tape entry, whose size is 1. Without one, `tag` is [`Line::NO_ENTRY`].
    pub tag: u32,
    pub entry_start: u32,
    pub entry_end: u32,
}

/// All that a call's result depends on besides its procedure and the input.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct LineKey {
    pub start: u32,
    /// The store's version and its count of writes. Only a write changes what a version holds.
    pub version: u32,
    pub writes: u64,
}

impl Line {
    /// No input is long enough to have this position.
    pub const FAILED: u32 = u32::MAX;
    /// A tag that no entry has.
    pub const NO_ENTRY: u32 = Tag::UNUSED_BITS;

    const EMPTY: Self = Self::new(LineKey { start: u32::MAX, version: 0, writes: 0 }, None, None);

    /// The result of a call that ended at `end` if it matched, and made at most this entry.
    #[inline(always)]
    pub const fn new(key: LineKey, end: Option<u32>, entry: Option<&Entry>) -> Self {
        let end = if let Some(end) = end { end } else { Self::FAILED };
        match entry {
            Some(it) => {
                Self { key, end, tag: it.tag.bits(), entry_start: it.start, entry_end: it.end }
            }
            None => Self { key, end, tag: Self::NO_ENTRY, entry_start: 0, entry_end: 0 },
        }
    }

    #[inline(always)]
    pub fn entry(&self) -> Option<Entry> {
        let tag = Tag::from_verified_bits(self.tag);
        (self.tag != Self::NO_ENTRY).then(|| Entry::leaf(tag, self.entry_start, self.entry_end))
    }

    /// Applies a change to the entry, if there is one.
    pub(super) fn edit_entry(&mut self, edit: impl FnOnce(Entry) -> Entry) {
        if let Some(entry) = self.entry().map(edit) {
            *self = Self::new(self.key, Some(self.end), Some(&entry));
        }
    }
}

impl State {
    /// The key of a call that starts at `start` with the current store.
    #[inline(always)]
    pub fn line_key(&self, start: u32) -> LineKey {
        LineKey { start, version: self.store.current.0, writes: self.store.writes() }
    }

    /// The route for a call in an engine that can use the cache. A procedure that the policy would
    /// memoize gets its lines here, when it is first called.
    pub fn route_with_cache(&mut self, context: &Context<'_>, procedure: ProcId) -> Result<Route> {
        let calls = &mut self.calls;
        if calls.policy.route(procedure) == Route::Table
            && fits_cache(context, procedure)
            && let Some(tuning) = calls.policy.observe(procedure)
        {
            if tuning.first_line == NO_LINES {
                self.budget.reserve(&mut calls.cache, WAYS as usize)?;
                tuning.first_line = calls.cache.len() as u32;
                calls.cache.extend([Line::EMPTY; WAYS as usize]);
            }
            tuning.route = Route::Cache;
        }
        Ok(calls.policy.route(procedure))
    }

    /// Replaces the entries of a call that began at `start` by one that its line can hold, and tells
    /// whether it did.
    ///
    /// The first such move costs a plain tape a final pass. So that waits for a retry to show: the
    /// line only notes that the call was made, with a key that never hits.
    pub fn shrink_for_cache(&mut self, start: Mark, line: usize) -> Result<bool> {
        let noted = LineKey { start: start.pos, version: 0, writes: u64::MAX };
        let key = &mut self.calls.cache[line].key;
        if !self.tape.needs_flattening && std::mem::replace(key, noted) != noted {
            return Ok(false);
        }
        // The arena may fill with the nodes of abandoned alternatives. The table is left whole,
        // since the engine has not said how far it can backtrack.
        if self.memo_wants_collection() {
            self.collect_memo(Some(0), 0)?;
        }
        self.tape.move_to_arena(start.tape as usize, &mut self.budget).map(|_| true)
    }
}
