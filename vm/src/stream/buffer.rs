//! The part of a stream's input that is still held, and where it lies in the whole.

use std::io::{self, Read};

use crate::base::{InputEnd, LimitError};
use crate::bytecode::Alphabet;
use crate::runtime::{Budget, Place};
use crate::util::{LineColumn, LineCounter};

/// Positions are 32 bits, and a few past the end must fit.
const MAX_SHOWN: usize = u32::MAX as usize - 255;

/// The parser is shown input, and a source is asked for it, in pieces that double up to the
/// longest. The first result then costs little, and the tape stays in the cache.
const FIRST_STRIDE: usize = 256;
const FIRST_READ: usize = 8 << 10;
const LONGEST: usize = 64 << 10;

const CHECKPOINT_GAP: usize = 1 << 10;

pub(super) struct Buffer {
    /// The input is `bytes[head..filled]`. Position 0 is at `head`, and at `base` in the stream.
    bytes: Vec<u8>,
    head: usize,
    filled: usize,
    pub base: u64,
    /// How much of the input the parser may read.
    shown: usize,
    pub end: InputEnd,
    pub finished: bool,
    alphabet: Alphabet,
    stride: usize,
    pub longest_stride: usize,
    read_size: usize,
    /// The count at each multiple of `CHECKPOINT_GAP`, as far as any look-up has gone back.
    checkpoints: Vec<LineCounter>,
    /// The count at the position last looked up.
    latest: (usize, LineCounter),
    gap: Option<Gap>,
    /// The places that the positions from 1 on stand for.
    past: Vec<PastPlace>,
}

/// What an error needs to know of a place in input that has been dropped.
#[derive(Clone, Copy)]
struct PastPlace {
    offset: u64,
    line_column: LineColumn,
    /// Enough bytes for one character, and how many of them there are.
    found: ([u8; 4], u8),
}

/// Input after the buffer that is counted and not kept.
struct Gap {
    length: u64,
    missing: u64,
    lines: LineCounter,
}

impl Buffer {
    pub fn new(alphabet: Alphabet, memory_limit: u64) -> Self {
        let lines = LineCounter::new(alphabet == Alphabet::Bytes);
        // Each byte shown may become several nodes before any is delivered.
        let longest_stride = (memory_limit / 256).clamp(16, LONGEST as u64) as usize;
        Self {
            bytes: Vec::new(),
            head: 0,
            filled: 0,
            base: 0,
            shown: 0,
            end: InputEnd::Open,
            finished: false,
            alphabet,
            stride: FIRST_STRIDE.min(longest_stride),
            longest_stride,
            read_size: FIRST_READ.min(16 * longest_stride),
            checkpoints: vec![lines],
            latest: (0, lines),
            gap: None,
            past: Vec::new(),
        }
    }

    /// All that is held.
    pub fn input(&self) -> &[u8] {
        &self.bytes[self.head..self.filled]
    }

    pub fn shown(&self) -> &[u8] {
        &self.input()[..self.shown]
    }

    pub fn append(&mut self, chunk: &[u8], budget: &mut Budget) -> Result<(), LimitError> {
        let chunk = &chunk[self.gap.as_mut().map_or(0, |gap| gap.swallow(chunk))..];
        self.make_room(chunk.len(), budget)?;
        self.bytes[self.filled..][..chunk.len()].copy_from_slice(chunk);
        self.filled += chunk.len();
        Ok(())
    }

    /// Reads once, straight into the buffer.
    pub fn read_from(
        &mut self,
        source: &mut dyn Read,
        budget: &mut Budget,
    ) -> Result<io::Result<()>, LimitError> {
        self.make_room(self.read_size, budget)?;
        let room = &mut self.bytes[self.filled..][..self.read_size];
        Ok(source.read(room).map(|length| {
            let swallowed = self.gap.as_mut().map_or(0, |gap| gap.swallow(&room[..length]));
            if swallowed > 0 {
                room.copy_within(swallowed..length, 0);
            }
            self.filled += length - swallowed;
            self.finished = length == 0;
            if length == self.read_size {
                self.read_size = (2 * length).min(LONGEST).min(16 * self.longest_stride);
            }
        }))
    }

    /// Lets the parser see more input, or its end. Tells whether there was anything to show.
    pub fn show_more(&mut self, budget: &Budget) -> Result<bool, LimitError> {
        let (from, held) = (self.shown, self.input().len());
        let to = held.min(from + self.stride);
        if to > MAX_SHOWN {
            return Err(budget.out_of_memory());
        }
        if to < held {
            self.stride = (2 * self.stride).min(self.longest_stride);
        }
        let is_last = self.finished && to == held;
        let checked = match self.alphabet {
            Alphabet::Text => simdutf8::compat::from_utf8(&self.input()[from..to]).map(drop),
            Alphabet::Bytes | Alphabet::MixedText => Ok(()),
        };
        (self.shown, self.end) = match checked {
            Ok(()) => (to, if is_last { InputEnd::Closed } else { InputEnd::Open }),
            Err(error) if error.error_len().is_none() && !is_last => {
                (from + error.valid_up_to(), InputEnd::Open)
            }
            Err(error) => (from + error.valid_up_to(), InputEnd::Broken),
        };
        Ok(self.shown > from || self.end != InputEnd::Open)
    }

    /// Makes the positions from 1 on stand for these, whose input is about to be dropped.
    pub fn keep_places(
        &mut self,
        positions: &[u32],
        budget: &mut Budget,
    ) -> Result<(), LimitError> {
        let mut past = Vec::new();
        budget.reserve(&mut past, positions.len())?;
        for &pos in positions {
            let Place { offset, line_column, rest } = self.place(pos);
            let (mut found, length) = ([0; 4], rest.len().min(4));
            found[..length].copy_from_slice(&rest[..length]);
            past.push(PastPlace { offset, line_column, found: (found, length as u8) });
        }
        budget
            .give_back(std::mem::replace(&mut self.past, past).capacity() * size_of::<PastPlace>());
        Ok(())
    }

    /// Forgets the input before a position, which becomes position 0.
    pub fn drop_before(&mut self, pos: usize) {
        if pos > 0 {
            let lines = self.count_to(pos);
            self.restart_count(lines);
            (self.head, self.shown) = (self.head + pos, self.shown - pos);
            self.base += pos as u64;
        }
    }

    /// Whether all that has come is shown, and need not be checked as UTF-8.
    pub fn can_open_gap(&self) -> bool {
        self.shown == self.input().len() && self.alphabet != Alphabet::Text && !self.finished
    }

    /// Lets the next bytes go by without keeping them.
    pub fn open_gap(&mut self, length: u64) {
        self.gap = Some(Gap { length, missing: length, lines: self.count_to(self.shown) });
    }

    /// How many bytes of the gap are still to come, if there is one.
    pub fn missing(&self) -> Option<u64> {
        self.gap.as_ref().map(|gap| gap.missing)
    }

    /// Forgets the gap and all before it, so that the input goes on from position 0.
    pub fn close_gap(&mut self) {
        let Some(gap) = self.gap.take() else { return };
        self.base += self.shown as u64 + gap.length;
        (self.head, self.shown) = (self.head + self.shown, 0);
        self.restart_count(gap.lines);
    }

    /// Whether enough has come to tell the line of a position, and what is found there.
    pub fn knows(&self, pos: u32) -> bool {
        if (1..=self.past.len()).contains(&(pos as usize)) {
            return true;
        }
        let rest = &self.input()[pos as usize..];
        let is_cut_short =
            |error: std::str::Utf8Error| error.valid_up_to() == 0 && error.error_len().is_none();
        let in_character = self.alphabet != Alphabet::Bytes
            && str::from_utf8(&rest[..rest.len().min(4)]).is_err_and(is_cut_short);
        self.finished || !rest.is_empty() && !in_character
    }

    pub fn place(&mut self, pos: u32) -> Place<'_> {
        if (1..=self.past.len()).contains(&(pos as usize)) {
            let PastPlace { offset, line_column, ref found } = self.past[pos as usize - 1];
            return Place { offset, line_column, rest: &found.0[..found.1.into()] };
        }
        let lines = self.count_to(pos as usize);
        let rest = &self.input()[pos as usize..];
        let line_column = lines.position(rest.first().copied());
        Place { offset: self.base + u64::from(pos), line_column, rest }
    }

    fn count_to(&mut self, pos: usize) -> LineCounter {
        let input = &self.bytes[self.head..self.filled];
        let mut from = self.latest;
        // Look-ups mostly move forward. Once one has not, none may cost more than a short stretch.
        if pos < from.0 || self.checkpoints.len() > 1 {
            for index in self.checkpoints.len()..=pos.max(from.0) / CHECKPOINT_GAP {
                let mut lines = self.checkpoints[index - 1];
                lines.advance(&input[(index - 1) * CHECKPOINT_GAP..index * CHECKPOINT_GAP]);
                self.checkpoints.push(lines);
            }
            from = (pos - pos % CHECKPOINT_GAP, self.checkpoints[pos / CHECKPOINT_GAP]);
        }
        from.1.advance(&input[from.0..pos]);
        self.latest = (pos, from.1);
        from.1
    }

    fn restart_count(&mut self, lines: LineCounter) {
        self.checkpoints.clear();
        self.checkpoints.push(lines);
        self.latest = (0, lines);
    }

    fn make_room(&mut self, length: usize, budget: &mut Budget) -> Result<(), LimitError> {
        // Moving no more than was dropped keeps the total linear.
        if self.head > 0 && self.head >= self.filled - self.head {
            self.bytes.copy_within(self.head..self.filled, 0);
            (self.head, self.filled) = (0, self.filled - self.head);
        }
        if let Some(more) = (self.filled + length).checked_sub(self.bytes.len()) {
            budget.reserve(&mut self.bytes, more)?;
            self.bytes.resize(self.filled + length, 0);
        }
        Ok(())
    }
}

impl Gap {
    /// Counts as much of a chunk as belongs to the gap, and gives its length.
    fn swallow(&mut self, chunk: &[u8]) -> usize {
        let length = self.missing.min(chunk.len() as u64) as usize;
        self.lines.advance(&chunk[..length]);
        self.missing -= length as u64;
        length
    }
}
