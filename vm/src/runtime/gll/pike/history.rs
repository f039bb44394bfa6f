//! What each thread has decided so far, as a string of bits. Threads share what they have in common.

use crate::base::LimitError;
use crate::runtime::budget::Budget;
use crate::runtime::gll::chart::NONE;
use crate::runtime::{Allowance, ReusableVec};

/// The bits that give the width of a number.
const WIDTH_BITS: u32 = 6;

/// With fewer words than this, a collection would free too little to pay.
const LEAST_COLLECTED: usize = 256;

/// One thread's string.
#[derive(Clone, Copy)]
pub(super) struct History {
    /// The latest bits, below a leading 1.
    bits: u64,
    /// The word with those before them.
    earlier: u32,
    last_leaf: u32,
}

/// The full words of all strings, each after the one that it follows.
#[derive(Default)]
pub(super) struct Histories {
    words: ReusableVec<Word>,
    /// How many words the last collection kept.
    kept: usize,
}

#[derive(Clone, Copy)]
struct Word {
    bits: u64,
    /// Once its string is reversed for reading, the next word.
    earlier: u32,
    /// During a collection, where it moves to. Otherwise [`NONE`].
    moved: u32,
}

/// Reads one string from its start.
pub(super) struct Reader<'a> {
    words: &'a [Word],
    next: u32,
    bits: u64,
    left: u32,
    last_leaf: u32,
}

impl History {
    pub const EMPTY: Self = Self { bits: 1, earlier: NONE, last_leaf: NONE };
}

impl Histories {
    pub fn clear(&mut self) {
        self.words.clear();
        self.kept = 0;
    }

    /// Adds which of `count` moves was taken.
    #[inline]
    pub fn add_choice(
        &mut self,
        history: &mut History,
        (index, count): (u32, u32),
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        self.add(history, index, width(count - 1), budget)
    }

    #[inline]
    pub fn add_number(
        &mut self,
        history: &mut History,
        number: u32,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        self.add(history, width(number), WIDTH_BITS, budget)?;
        self.add(history, number, width(number), budget)
    }

    /// A loop meets the same leaf again and again, which takes one bit.
    #[inline]
    pub fn add_leaf(
        &mut self,
        history: &mut History,
        leaf: u32,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let is_new = std::mem::replace(&mut history.last_leaf, leaf) != leaf;
        self.add(history, is_new.into(), 1, budget)?;
        if is_new { self.add_number(history, leaf, budget) } else { Ok(()) }
    }

    /// A value never straddles two words.
    #[inline]
    fn add(
        &mut self,
        history: &mut History,
        value: u32,
        width: u32,
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        if history.bits.leading_zeros() < width {
            self.flush(history, budget)?;
        }
        history.bits = history.bits << width | u64::from(value);
        Ok(())
    }

    fn flush(&mut self, history: &mut History, budget: &mut Budget) -> Result<(), LimitError> {
        let word = Word { bits: history.bits, earlier: history.earlier, moved: NONE };
        (history.bits, history.earlier) = (1, self.words.len() as u32);
        budget.push(&mut self.words, word)
    }

    #[inline]
    pub fn wants_collection(&self) -> bool {
        self.words.len() > LEAST_COLLECTED + self.kept + self.kept / 2
    }

    /// Drops the words that belong to no string that `each_live` passes to its argument.
    #[cold]
    pub fn collect(
        &mut self,
        mut each_live: impl FnMut(&mut dyn FnMut(&mut History)),
        budget: &mut Budget,
    ) {
        let words = &mut self.words;
        budget.charge(words.len());
        each_live(&mut |history| {
            let mut at = history.earlier;
            while let Some(word) = words.get_mut(at as usize).filter(|word| word.moved == NONE) {
                (word.moved, at) = (0, word.earlier);
            }
        });
        let new_index =
            |words: &[Word], old: u32| words.get(old as usize).map_or(NONE, |it| it.moved);
        self.kept = 0;
        for index in 0..words.len() {
            if words[index].moved != NONE {
                words[index].earlier = new_index(words, words[index].earlier);
                words[index].moved = self.kept as u32;
                self.kept += 1;
            }
        }
        each_live(&mut |history| history.earlier = new_index(words, history.earlier));
        words.retain_mut(|word| std::mem::replace(&mut word.moved, NONE) != NONE);
    }

    /// Reverses a string in place, which spoils all others.
    pub fn read(
        &mut self,
        mut history: History,
        budget: &mut Budget,
    ) -> Result<Reader<'_>, LimitError> {
        self.flush(&mut history, budget)?;
        let (mut at, mut next) = (history.earlier, NONE);
        while let Some(word) = self.words.get_mut(at as usize) {
            (at, next) = (std::mem::replace(&mut word.earlier, next), at);
        }
        Ok(Reader { words: &self.words, next, bits: 1, left: 0, last_leaf: NONE })
    }

    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.words.recycle(allowance);
    }
}

impl Reader<'_> {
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
    pub fn leaf(&mut self) -> u32 {
        if self.take(1) == 1 {
            self.last_leaf = self.number();
        }
        self.last_leaf
    }

    #[inline]
    fn take(&mut self, width: u32) -> u32 {
        if self.left < width {
            let word = self.words[self.next as usize];
            (self.bits, self.left, self.next) = (word.bits, word.bits.ilog2(), word.earlier);
        }
        self.left -= width;
        (self.bits >> self.left & ((1 << width) - 1)) as u32
    }
}

#[inline]
fn width(number: u32) -> u32 {
    u32::BITS - number.leading_zeros()
}
