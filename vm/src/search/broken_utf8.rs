//! Finds the broken UTF-8 in an input, in one pass that keeps step with a search.
//!
//! No character matches a broken sequence, so a file in another encoding can silently lose matches.
//! `Searcher::cut_short_at` reports where that may have happened.

use std::ops::Range;

use crate::base::{Input, InputEnd, Validated};

/// How much is validated at a time.
const STRIDE: usize = 4 << 10;

pub(super) struct BrokenUtf8Finder {
    /// The scan has reached this offset, and has passed every broken sequence before it.
    valid_to: usize,
    /// Whether a broken sequence starts at `valid_to`.
    is_at_broken: bool,
}

impl BrokenUtf8Finder {
    /// `None` if there is nothing to find: the input is a `str`, or the grammar is over bytes.
    pub fn of(input: &Input<'_>, over_bytes: bool) -> Option<Self> {
        (!over_bytes && !input.is_text()).then_some(Self { valid_to: 0, is_at_broken: false })
    }

    /// The first broken byte in a range. A later call must not ask for an earlier range.
    pub fn first_in(&mut self, input: &[u8], range: Range<usize>) -> Option<usize> {
        while self.valid_to < range.end.min(input.len()) {
            if self.is_at_broken {
                if self.valid_to >= range.start {
                    return Some(self.valid_to);
                }
                self.valid_to += 1;
            }
            let to = input.len().min(self.valid_to + STRIDE);
            let end = if to < input.len() { InputEnd::Open } else { InputEnd::Closed };
            let Validated { length, end } = Validated::check(&input[..to], self.valid_to, end);
            (self.valid_to, self.is_at_broken) = (length, end == InputEnd::Broken);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_split_by_a_stride_is_sound_but_one_split_by_the_end_is_broken() {
        let input = [&[b'a'; STRIDE - 1][..], "é".as_bytes(), b"\xff-\xc3"].concat();
        let mut finder = BrokenUtf8Finder::of(&input[..].into(), false).unwrap();
        assert_eq!(finder.first_in(&input, 0..STRIDE + 1), None);
        assert_eq!(finder.first_in(&input, 0..usize::MAX), Some(STRIDE + 1));
        assert_eq!(finder.first_in(&input, STRIDE + 2..usize::MAX), Some(STRIDE + 3));
    }
}
