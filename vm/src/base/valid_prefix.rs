//! The part of an input that has been validated as UTF-8, which is all that the code may read.
//!
//! Code for text scans bytes without decoding them, which is sound only up to the first broken
//! UTF-8 sequence. That is looked for as the parse goes, so a short prefix of a long input is cheap.

use super::{Input, InputEnd};

const FIRST_STRIDE: usize = 256;
const LONGEST_STRIDE: usize = 64 << 10;

/// How far the attempts of a search have validated its input, so that none does it again.
#[derive(Clone, Copy)]
pub(crate) struct Validated {
    /// The code may read from the latest start up to here.
    pub length: usize,
    pub end: InputEnd,
}

pub(crate) struct ValidPrefix<'a> {
    all: &'a [u8],
    length: usize,
    stride: usize,
    pub end: InputEnd,
}

impl<'a> ValidPrefix<'a> {
    pub fn new(input: &'a Input<'_>, needs_utf8: bool, start: usize) -> Self {
        let all = input.bytes();
        let mut valid =
            Self { all, length: all.len(), stride: FIRST_STRIDE, end: InputEnd::Closed };
        if needs_utf8 && !input.is_text() {
            valid.length = start;
            valid.extend();
        }
        valid
    }

    /// Goes on from what an earlier parse validated, which began at or before `start`.
    pub fn resume(
        input: &'a Input<'_>,
        needs_utf8: bool,
        start: usize,
        checked: Option<Validated>,
    ) -> Self {
        match checked {
            Some(Validated { length, end }) if start <= length => {
                Self { all: input.bytes(), length, stride: FIRST_STRIDE, end }
            }
            _ => Self::new(input, needs_utf8, start),
        }
    }

    /// Forgets what has been validated, so that another run pauses where a first one would.
    pub fn rewind(&mut self, start: usize) {
        if self.stride > FIRST_STRIDE {
            (self.length, self.stride) = (start, FIRST_STRIDE);
            self.extend();
        }
    }

    /// The length of the input, validated or not.
    pub fn whole_length(&self) -> usize {
        self.all.len()
    }

    pub fn checked(&self) -> Validated {
        Validated { length: self.length, end: self.end }
    }

    pub fn bytes(&self) -> &'a [u8] {
        &self.all[..self.length]
    }

    /// Validates more of an input whose end is [`InputEnd::Open`].
    pub fn extend(&mut self) {
        let to = self.all.len().min(self.length + self.stride);
        let more_follows = to < self.all.len();
        self.stride = (self.stride * 2).min(LONGEST_STRIDE);
        (self.length, self.end) = match simdutf8::compat::from_utf8(&self.all[self.length..to]) {
            Ok(_) => (to, if more_follows { InputEnd::Open } else { InputEnd::Closed }),
            Err(error) => {
                let cut_short = more_follows && error.error_len().is_none();
                (
                    self.length + error.valid_up_to(),
                    if cut_short { InputEnd::Open } else { InputEnd::Broken },
                )
            }
        };
    }
}
