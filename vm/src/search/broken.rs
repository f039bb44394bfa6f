//! Finds the broken UTF-8 of an input, in one pass that keeps step with a search.

use std::ops::Range;

use crate::base::Input;

/// How much is validated at a time.
const STRIDE: usize = 4 << 10;

pub(super) struct BrokenBytes {
    /// Every broken sequence before this has been passed.
    valid_to: usize,
    /// One starts at `valid_to`.
    is_at_broken: bool,
}

impl BrokenBytes {
    /// `None` if the input is known to have none.
    pub fn of(input: &Input<'_>, over_bytes: bool) -> Option<Self> {
        (!over_bytes && !input.is_text()).then_some(Self { valid_to: 0, is_at_broken: false })
    }

    /// The first broken byte in a range. What lies before the range is forgotten.
    pub fn first_in(&mut self, input: &[u8], range: Range<usize>) -> Option<usize> {
        while self.valid_to < range.end.min(input.len()) {
            if self.is_at_broken {
                if self.valid_to >= range.start {
                    return Some(self.valid_to);
                }
                self.valid_to += 1;
            }
            let end = input.len().min(self.valid_to + STRIDE);
            let error = simdutf8::compat::from_utf8(&input[self.valid_to..end]).err();
            // The end of a stride can split a sound character.
            self.is_at_broken =
                error.is_some_and(|it| it.error_len().is_some() || end == input.len());
            self.valid_to = error.map_or(end, |it| self.valid_to + it.valid_up_to());
        }
        None
    }
}
