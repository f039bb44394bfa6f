//! Dropping the start of the input and of the tape from under a paused parse.
//!
//! The first few positions then stand for all of the past, and the parse is never at one again.
//! Those of notes keep their order, from 1 on, because an error may yet be reported at one. Every
//! other becomes 0.

use super::store::Version;
use super::{Mark, Raised, State};
use crate::base::LimitError;
use crate::bytecode::Shape;
use crate::runtime::tape::Entry;

/// What is dropped.
pub(crate) struct Discard<'a> {
    pub input: InputDiscard<'a>,
    /// The entries before this one, but for those in `kept`, which is sorted.
    pub tape: u32,
    pub kept: &'a [u32],
}

/// The input before a position.
#[derive(Clone, Copy, Default)]
pub(crate) struct InputDiscard<'a> {
    /// The first position that is kept, or 0 if all are.
    pub floor: u32,
    /// The positions before it that have notes, sorted. There are fewer than `floor`.
    pub noted: &'a [u32],
}

/// What a word of an engine's stack refers to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Word {
    Mark,
    Entry,
    Version,
    Bid,
    Error,
}

/// Shows every such word to a function.
pub(crate) type Words<'a> = dyn FnMut(&mut dyn FnMut(Word, &mut u64)) + 'a;

impl InputDiscard<'_> {
    /// What `floor` becomes.
    pub fn new_floor(&self) -> u32 {
        self.floor.min(self.noted.len() as u32 + 1)
    }
}

impl Discard<'_> {
    pub fn pos(&self, pos: u32) -> u32 {
        match pos.checked_sub(self.input.floor) {
            Some(past) => self.input.new_floor() + past,
            None => self.input.noted.binary_search(&pos).map_or(0, |rank| rank as u32 + 1),
        }
    }

    /// The new index of an entry, or the new length for an old one.
    pub fn index(&self, index: u32) -> u32 {
        match index.checked_sub(self.tape) {
            Some(past) => past + self.kept.len() as u32,
            None => self.kept.partition_point(|&kept| kept < index) as u32,
        }
    }

    pub fn mark(&self, mark: Mark) -> Mark {
        Mark { pos: self.pos(mark.pos), tape: self.index(mark.tape) }
    }

    /// For a position plus one, where zero means none.
    pub(super) fn reach(&self, reach: u32) -> u32 {
        reach.checked_sub(1).map_or(0, |pos| self.pos(pos) + 1)
    }
}

/// Gives new numbers to the errors that are still referred to.
struct Survivors {
    numbers: Vec<Option<u32>>,
    count: u32,
}

impl Survivors {
    fn renumber(&mut self, error: u32) -> u32 {
        *self.numbers[error as usize].get_or_insert_with(|| {
            self.count += 1;
            self.count - 1
        })
    }
}

impl State {
    /// Whether the tape is that of one reading, so that its start can be settled and cut off.
    pub fn is_divisible(&self) -> bool {
        !self.gll.is_active()
    }

    /// Makes all the state count from the cut, and frees what only the dropped part needed. Gives
    /// the bytes that it had to copy, apart from the tape.
    ///
    /// The memo is emptied. Its entries from the cut on cost no more to make again than a fixed
    /// multiple of the input that is kept, and a caller drops at least as much as that.
    pub fn compact(
        &mut self,
        cut: &Discard<'_>,
        input: &[u8],
        words: &mut Words<'_>,
    ) -> Result<usize, LimitError> {
        let mut errors = Survivors { numbers: vec![None; self.errors.kept.len()], count: 0 };
        words(&mut |word, slot| {
            *slot = match word {
                Word::Mark => cut.mark(Mark::from_slot(*slot)).to_slot(),
                Word::Entry => cut.index(*slot as u32).into(),
                Word::Bid => u64::from(cut.reach((*slot >> 32) as u32)) << 32 | *slot & 0xffff_ffff,
                Word::Error => errors.renumber(*slot as u32).into(),
                Word::Version => *slot,
            }
        });
        let mut rebase = |entry: Entry| match entry.tag.shape() {
            Shape::Number | Shape::Chunk => entry,
            Shape::Error => Entry { start: errors.renumber(entry.start), ..entry },
            Shape::Wrap => Entry { end: cut.pos(entry.end), ..entry },
            _ => Entry { start: cut.pos(entry.start), end: cut.pos(entry.end), ..entry },
        };
        for (to, &from) in cut.kept.iter().enumerate() {
            self.tape[to] = self.tape[from as usize];
        }
        self.tape.drain(cut.kept.len()..cut.tape as usize);
        self.tape.iter_mut().for_each(|entry| *entry = rebase(*entry));
        self.calls.memo.forget_before(u32::MAX);
        self.rebase_calls(cut);
        self.collect_arena(&mut rebase)?;
        self.keep_errors(cut, &errors);

        let calls = &mut self.calls;
        self.store.collect(input, &mut self.budget, |visit| {
            calls.versions_mut().for_each(|version| *version = visit(*version));
            words(&mut |word, slot| {
                if word == Word::Version {
                    *slot = visit(Version(*slot as u32)).0.into();
                }
            });
        })?;
        self.failures.rebase(cut);
        self.errors.broken.rebase(cut);
        self.errors.default_pos = cut.pos(self.errors.default_pos).max(cut.input.new_floor());
        self.pos = cut.pos(self.pos);
        // A frame that `%commit` killed must stay before it.
        self.cut = cut.pos(self.cut).max(cut.input.new_floor());
        Ok(self.store.bytes_in_use()
            + self.tape.arena.bytes_in_use()
            + self.failures.bytes_in_use())
    }

    fn keep_errors(&mut self, cut: &Discard<'_>, survivors: &Survivors) {
        let mut kept = vec![Raised::default(); survivors.count as usize];
        for (error, number) in self.errors.kept.drain(..).zip(&survivors.numbers) {
            match *number {
                Some(number) => kept[number as usize] = Raised { pos: cut.pos(error.pos), ..error },
                None => self.budget.give_back(error.message.map_or(0, |message| message.len())),
            }
        }
        self.errors.kept.extend(kept);
    }
}
