//! A stream's retained input, and where it lies in the whole stream.
//!
//! A *position* is a 32-bit index into the retained input, which is what the engine works with. An
//! *offset* counts from the start of the stream. The engine gets the input a stride at a time, once
//! it is validated as UTF-8, so a large chunk is not parsed far ahead of the results.

use std::io::{self, Read};

use crate::base::{FIRST_STRIDE, InputEnd, LONGEST_STRIDE, Result, Validated};
use crate::bytecode::Alphabet;
use crate::runtime::{Budget, Place};
use crate::util::{LineColumn, LineCounter};

/// Positions are 32 bits, and a few past the end must fit.
const MAX_READABLE: usize = u32::MAX as usize - 255;

/// Reads start at this size and double, so that the first result costs little.
const FIRST_READ: usize = 8 << 10;

/// The distance between the entries of `InputBuffer::line_index`.
const LINE_INDEX_STEP: usize = 1 << 10;

pub(super) struct InputBuffer {
    /// The input is `bytes[head..filled]`. Position 0 is at `head`, and at `base` in the stream.
    bytes: Vec<u8>,
    head: usize,
    filled: usize,
    pub base: u64,
    /// The validated length: how much of the input the engine may read.
    readable: usize,
    /// What follows the readable input.
    pub end: InputEnd,
    /// No more input will come.
    pub finished: bool,
    alphabet: Alphabet,
    /// How much `extend_readable` adds next. It doubles up to `longest_stride`.
    stride: usize,
    pub longest_stride: usize,
    read_size: usize,
    /// The line count at each multiple of `LINE_INDEX_STEP`. It is filled in only once a look-up
    /// has gone backwards.
    line_index: Vec<LineCounter>,
    /// The position that was looked up last, and its line count.
    latest: (usize, LineCounter),
    gap: Option<Gap>,
    /// What the positions from 1 on stand for after a discard: see `runtime/discard.rs`.
    dropped_places: Vec<DroppedPlace>,
}

/// What an error needs to know of a place in input that has been dropped.
#[derive(Clone, Copy)]
struct DroppedPlace {
    offset: u64,
    line_column: LineColumn,
    /// Enough bytes for one character, and how many of them there are.
    found: ([u8; 4], u8),
}

/// Bytes after the readable input that are counted and not stored, since only a `%take` skips them.
struct Gap {
    length: u64,
    /// How many have yet to arrive.
    missing: u64,
    /// The line count after those that have arrived.
    lines: LineCounter,
}

impl InputBuffer {
    pub fn new(alphabet: Alphabet, memory_limit: u64) -> Self {
        let lines = LineCounter::new(alphabet == Alphabet::Bytes);
        // Each readable byte may become several nodes before any is delivered.
        let longest_stride = (memory_limit / 256).clamp(16, LONGEST_STRIDE as u64) as usize;
        Self {
            bytes: Vec::new(),
            head: 0,
            filled: 0,
            base: 0,
            readable: 0,
            end: InputEnd::Open,
            finished: false,
            alphabet,
            stride: FIRST_STRIDE.min(longest_stride),
            longest_stride,
            read_size: FIRST_READ.min(16 * longest_stride),
            line_index: vec![lines],
            latest: (0, lines),
            gap: None,
            dropped_places: Vec::new(),
        }
    }

    /// All the retained input, readable or not.
    pub fn input(&self) -> &[u8] {
        &self.bytes[self.head..self.filled]
    }

    pub fn readable(&self) -> &[u8] {
        &self.input()[..self.readable]
    }

    pub fn append(&mut self, chunk: &[u8], budget: &mut Budget) -> Result<()> {
        let chunk = &chunk[self.gap.as_mut().map_or(0, |gap| gap.consume(chunk))..];
        self.make_room(chunk.len(), budget)?;
        self.bytes[self.filled..][..chunk.len()].copy_from_slice(chunk);
        self.filled += chunk.len();
        Ok(())
    }

    /// Reads once, straight into the buffer. The outer error is a limit, and the inner the
    /// source's.
    pub fn read_from(
        &mut self,
        source: &mut dyn Read,
        budget: &mut Budget,
    ) -> Result<io::Result<()>> {
        self.make_room(self.read_size, budget)?;
        let room = &mut self.bytes[self.filled..][..self.read_size];
        Ok(source.read(room).map(|length| {
            let in_gap = self.gap.as_mut().map_or(0, |gap| gap.consume(&room[..length]));
            if in_gap > 0 {
                room.copy_within(in_gap..length, 0);
            }
            self.filled += length - in_gap;
            self.finished = length == 0;
            if length == self.read_size {
                self.read_size = (2 * length).min(LONGEST_STRIDE).min(16 * self.longest_stride);
            }
        }))
    }

    /// Lets the engine read another stride, or see the end. Tells whether anything changed.
    pub fn extend_readable(&mut self, budget: &Budget) -> Result<bool> {
        let (from, buffered) = (self.readable, self.input().len());
        let to = buffered.min(from + self.stride);
        if to > MAX_READABLE {
            return Err(budget.out_of_memory());
        }
        if to < buffered {
            self.stride = (2 * self.stride).min(self.longest_stride);
        }
        let end = if self.finished && to == buffered { InputEnd::Closed } else { InputEnd::Open };
        Validated { length: self.readable, end: self.end } = match self.alphabet {
            Alphabet::Text => Validated::check(&self.input()[..to], from, end),
            Alphabet::Bytes | Alphabet::MixedText => Validated { length: to, end },
        };
        Ok(self.readable > from || self.end != InputEnd::Open)
    }

    /// Saves what an error would need at each of `positions`, whose input is about to be dropped.
    /// They become the positions from 1 on.
    pub fn save_places(&mut self, positions: &[u32], budget: &mut Budget) -> Result<()> {
        let mut dropped_places = Vec::new();
        budget.reserve(&mut dropped_places, positions.len())?;
        for &pos in positions {
            let Place { offset, line_column, rest } = self.place(pos);
            let (mut found, length) = ([0; 4], rest.len().min(4));
            found[..length].copy_from_slice(&rest[..length]);
            dropped_places.push(DroppedPlace { offset, line_column, found: (found, length as u8) });
        }
        budget.give_back(
            std::mem::replace(&mut self.dropped_places, dropped_places).capacity()
                * size_of::<DroppedPlace>(),
        );
        Ok(())
    }

    /// Forgets the input before a position, which becomes position 0.
    pub fn drop_before(&mut self, pos: usize) {
        if pos > 0 {
            let lines = self.lines_at(pos);
            self.restart_lines(lines);
            (self.head, self.readable) = (self.head + pos, self.readable - pos);
            self.base += pos as u64;
        }
    }

    /// A gap must directly follow the readable input, and its bytes cannot be validated as UTF-8.
    pub fn can_open_gap(&self) -> bool {
        self.readable == self.input().len() && self.alphabet != Alphabet::Text && !self.finished
    }

    /// Counts the next `length` bytes to arrive without storing them.
    pub fn open_gap(&mut self, length: u64) {
        self.gap = Some(Gap { length, missing: length, lines: self.lines_at(self.readable) });
    }

    /// How many bytes of the gap are still to come, if there is one.
    pub fn missing_from_gap(&self) -> Option<u64> {
        self.gap.as_ref().map(|gap| gap.missing)
    }

    /// Forgets the gap and all before it, so that the input goes on from position 0.
    pub fn close_gap(&mut self) {
        let Some(gap) = self.gap.take() else { return };
        self.base += self.readable as u64 + gap.length;
        (self.head, self.readable) = (self.head + self.readable, 0);
        self.restart_lines(gap.lines);
    }

    /// Whether the whole character at a position has arrived, or never will. An error needs it.
    pub fn has_character_at(&self, pos: u32) -> bool {
        if (1..=self.dropped_places.len()).contains(&(pos as usize)) {
            return true;
        }
        let rest = &self.input()[pos as usize..];
        let first = Validated::check(&rest[..rest.len().min(4)], 0, InputEnd::Open);
        let is_incomplete = first.length == 0 && first.end == InputEnd::Open;
        self.finished || !rest.is_empty() && (self.alphabet == Alphabet::Bytes || !is_incomplete)
    }

    /// The offset, line and column of a position, and the bytes there.
    pub fn place(&mut self, pos: u32) -> Place<'_> {
        if (1..=self.dropped_places.len()).contains(&(pos as usize)) {
            let DroppedPlace { offset, line_column, ref found } =
                self.dropped_places[pos as usize - 1];
            return Place { offset, line_column, rest: &found.0[..found.1.into()] };
        }
        let lines = self.lines_at(pos as usize);
        let rest = &self.input()[pos as usize..];
        let line_column = lines.position(rest.first().copied());
        Place { offset: self.base + u64::from(pos), line_column, rest }
    }

    fn lines_at(&mut self, pos: usize) -> LineCounter {
        let input = &self.bytes[self.head..self.filled];
        let mut from = self.latest;
        // Look-ups mostly move forward, and count on from the latest. After one that goes back, the
        // index bounds the cost of each.
        if pos < from.0 || self.line_index.len() > 1 {
            for index in self.line_index.len()..=pos.max(from.0) / LINE_INDEX_STEP {
                let mut lines = self.line_index[index - 1];
                lines.advance(&input[(index - 1) * LINE_INDEX_STEP..index * LINE_INDEX_STEP]);
                self.line_index.push(lines);
            }
            from = (pos - pos % LINE_INDEX_STEP, self.line_index[pos / LINE_INDEX_STEP]);
        }
        from.1.advance(&input[from.0..pos]);
        self.latest = (pos, from.1);
        from.1
    }

    fn restart_lines(&mut self, lines: LineCounter) {
        self.line_index.clear();
        self.line_index.push(lines);
        self.latest = (0, lines);
    }

    /// Makes `bytes` long enough for `length` more bytes after `filled`.
    fn make_room(&mut self, length: usize, budget: &mut Budget) -> Result<()> {
        // The input moves to the front only if as much has been dropped, so the total cost is
        // linear.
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
    fn consume(&mut self, chunk: &[u8]) -> usize {
        let length = self.missing.min(chunk.len() as u64) as usize;
        self.lines.advance(&chunk[..length]);
        self.missing -= length as u64;
        length
    }
}
