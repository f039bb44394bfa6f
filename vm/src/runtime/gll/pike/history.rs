//! The decisions that each thread has made so far, as a string of bits.
//!
//! A regex engine's thread carries capture positions. A thread here must be able to rebuild a whole
//! tree, so it carries the index of each transition that it took, in as few bits as its slot needs:
//! none for one transition, and two for three or four. Forking a thread must be cheap, so the latest
//! bits are stored in the thread, and full words go into a linked list that forks share. A
//! mark-and-compact collector drops the words of dead threads.

use crate::base::Result;
use crate::runtime::gll::sppf::NONE;
use crate::runtime::{Allowance, Budget, ReusableVec};

/// A number is stored as its width, in this many bits, followed by its significant bits.
const WIDTH_BITS: u32 = 6;

/// With fewer words than this, a collection would free too little to pay.
const MIN_WORDS_TO_COLLECT: usize = 256;

/// One thread's bit string.
#[derive(Clone, Copy)]
pub(super) struct History {
    /// The latest bits, below a leading 1.
    bits: u64,
    /// The index of the full word that holds the bits before them.
    previous: u32,
    /// The latest plain match that was added.
    last_match: u32,
}

/// The full words of all histories. A word always comes after its `previous` word.
#[derive(Default)]
pub(super) struct Histories {
    words: ReusableVec<FullWord>,
    /// How many words the last collection kept.
    kept: usize,
}

#[derive(Clone, Copy)]
struct FullWord {
    bits: u64,
    /// The word before this one or, once the history is reversed for reading, the word after it.
    previous: u32,
    /// During a collection, the new index of a live word. Otherwise [`NONE`].
    moved: u32,
}

/// Reads one history from its start. The calls must mirror those that wrote it.
pub(super) struct HistoryReader<'a> {
    words: &'a [FullWord],
    next: u32,
    bits: u64,
    /// How many of `bits` are unread.
    left: u32,
    last_match: u32,
}

impl History {
    pub const EMPTY: Self = Self { bits: 1, previous: NONE, last_match: NONE };
}

impl Histories {
    pub fn clear(&mut self) {
        self.words.clear();
        self.kept = 0;
    }

    /// Records that option `index` of `count` was taken.
    #[inline]
    pub fn add_choice(
        &mut self,
        history: &mut History,
        (index, count): (u32, u32),
        budget: &mut Budget,
    ) -> Result<()> {
        self.add(history, index, width(count - 1), budget)
    }

    #[inline]
    pub fn add_number(
        &mut self,
        history: &mut History,
        number: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        self.add(history, width(number), WIDTH_BITS, budget)?;
        self.add(history, number, width(number), budget)
    }

    /// Records the number of an interned plain match. A loop often repeats one match, so a repeat
    /// takes a single bit.
    #[inline]
    pub fn add_plain_match(
        &mut self,
        history: &mut History,
        id: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        let is_new = std::mem::replace(&mut history.last_match, id) != id;
        self.add(history, is_new.into(), 1, budget)?;
        if is_new { self.add_number(history, id, budget) } else { Ok(()) }
    }

    /// Appends `width` bits. A value never straddles two words.
    #[inline]
    fn add(
        &mut self,
        history: &mut History,
        value: u32,
        width: u32,
        budget: &mut Budget,
    ) -> Result<()> {
        if history.bits.leading_zeros() < width {
            self.flush(history, budget)?;
        }
        history.bits = history.bits << width | u64::from(value);
        Ok(())
    }

    /// Moves the latest bits into a shared word.
    fn flush(&mut self, history: &mut History, budget: &mut Budget) -> Result<()> {
        let word = FullWord { bits: history.bits, previous: history.previous, moved: NONE };
        (history.bits, history.previous) = (1, self.words.len() as u32);
        budget.push(&mut self.words, word)
    }

    /// Whether the words have grown by half since the last collection.
    #[inline]
    pub fn wants_collection(&self) -> bool {
        self.words.len() > MIN_WORDS_TO_COLLECT + self.kept + self.kept / 2
    }

    /// Drops the words that no live history uses. `each_live` must call its argument on every live
    /// history; it is used once to mark and once to update the indices.
    #[cold]
    pub fn collect(
        &mut self,
        mut each_live: impl FnMut(&mut dyn FnMut(&mut History)),
        budget: &mut Budget,
    ) {
        let words = &mut self.words;
        budget.charge(words.len());
        each_live(&mut |history| {
            let mut at = history.previous;
            while let Some(word) = words.get_mut(at as usize).filter(|word| word.moved == NONE) {
                (word.moved, at) = (0, word.previous);
            }
        });
        let new_index =
            |words: &[FullWord], old: u32| words.get(old as usize).map_or(NONE, |it| it.moved);
        self.kept = 0;
        for index in 0..words.len() {
            if words[index].moved != NONE {
                words[index].previous = new_index(words, words[index].previous);
                words[index].moved = self.kept as u32;
                self.kept += 1;
            }
        }
        each_live(&mut |history| history.previous = new_index(words, history.previous));
        words.retain_mut(|word| std::mem::replace(&mut word.moved, NONE) != NONE);
    }

    /// Starts to read a history. This reverses its list in place, which invalidates all the others.
    pub fn read(&mut self, mut history: History, budget: &mut Budget) -> Result<HistoryReader<'_>> {
        self.flush(&mut history, budget)?;
        let (mut at, mut next) = (history.previous, NONE);
        while let Some(word) = self.words.get_mut(at as usize) {
            (at, next) = (std::mem::replace(&mut word.previous, next), at);
        }
        Ok(HistoryReader { words: &self.words, next, bits: 1, left: 0, last_match: NONE })
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.words.recycle(allowance);
    }
}

impl HistoryReader<'_> {
    #[inline]
    pub fn choice(&mut self, count: u32) -> u32 {
        self.take(width(count - 1))
    }

    #[inline]
    pub fn number(&mut self) -> u32 {
        let width = self.take(WIDTH_BITS);
        self.take(width)
    }

    #[inline]
    pub fn plain_match(&mut self) -> u32 {
        if self.take(1) == 1 {
            self.last_match = self.number();
        }
        self.last_match
    }

    #[inline]
    fn take(&mut self, width: u32) -> u32 {
        if self.left < width {
            let word = self.words[self.next as usize];
            (self.bits, self.left, self.next) = (word.bits, word.bits.ilog2(), word.previous);
        }
        self.left -= width;
        (self.bits >> self.left & ((1 << width) - 1)) as u32
    }
}

/// How many significant bits a number has.
#[inline]
fn width(number: u32) -> u32 {
    u32::BITS - number.leading_zeros()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_history_reads_back_after_a_dead_fork_is_collected() {
        let (mut all, budget) = (Histories::default(), &mut Budget::default());
        let mut live = History::EMPTY;
        for round in 0..100 {
            let mut dead = live;
            (0..4).for_each(|_| all.add_number(&mut dead, u32::MAX, budget).unwrap());
            all.add_choice(&mut live, (round % 3, 3), budget).unwrap();
            all.add_plain_match(&mut live, round / 4, budget).unwrap();
        }
        let before = all.words.len();
        all.collect(|visit| visit(&mut live), budget);
        assert!(all.words.len() < before / 10);
        let mut reader = all.read(live, budget).unwrap();
        for round in 0..100 {
            assert_eq!((reader.choice(3), reader.plain_match()), (round % 3, round / 4));
        }
    }
}
