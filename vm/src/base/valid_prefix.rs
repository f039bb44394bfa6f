//! Incremental UTF-8 validation, which decides how much of the input an engine may read.
//!
//! Code for text scans bytes without decoding them, which is correct only up to the first broken
//! UTF-8 sequence. The input is validated a stride ahead of the parse, so parsing a short prefix of
//! a long input is cheap. [`ValidPrefix`] does that for input in memory, and a stream's buffer for
//! chunks.

use super::{Input, InputEnd};

/// Strides double from the first to the longest. A short parse then validates little, and a long
/// one still finds the validated bytes in the cache.
pub(crate) const FIRST_STRIDE: usize = 256;
pub(crate) const LONGEST_STRIDE: usize = 64 << 10;

/// How far an input has been validated. A search hands it from one attempt to the next.
#[derive(Clone, Copy)]
pub(crate) struct Validated {
    /// An engine may read from where validation started up to here.
    pub length: usize,
    /// What follows those bytes.
    pub end: InputEnd,
}

impl Validated {
    /// Validates `bytes` from the character boundary `from` on. `end` says what follows them. If
    /// more may come, an incomplete last character is left for the next call.
    #[inline]
    pub fn check(bytes: &[u8], from: usize, end: InputEnd) -> Self {
        let Err(error) = simdutf8::compat::from_utf8(&bytes[from..]) else {
            return Self { length: bytes.len(), end };
        };
        let may_complete = end == InputEnd::Open && error.error_len().is_none();
        let end = if may_complete { InputEnd::Open } else { InputEnd::Broken };
        Self { length: from + error.valid_up_to(), end }
    }
}

/// An input in memory, and the part of it that has been validated.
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

    /// As `new`, but reuses what an earlier parse validated. That must not have started after
    /// `start`.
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

    /// Validates another stride. `end` must be [`InputEnd::Open`].
    pub fn extend(&mut self) {
        let to = self.all.len().min(self.length + self.stride);
        let end = if to < self.all.len() { InputEnd::Open } else { InputEnd::Closed };
        self.stride = (self.stride * 2).min(LONGEST_STRIDE);
        Validated { length: self.length, end: self.end } =
            Validated::check(&self.all[..to], self.length, end);
    }
}
