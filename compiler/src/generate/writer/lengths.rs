//! Numbers, and the counts, lengths and offsets that they stand for. A number is written at random,
//! and rewritten at its first use where that is easier than making the text fit it.

use super::ban::Banned;
use super::{Aim, DeadEnd, Goal, Step, Writer, require};
use crate::ast::{Mode, Number};
use crate::generate::cursor::Cursor;
use crate::generate::matcher::{Ending, Matcher};
use crate::generate::number::{Layout, Slot, count_digits, digits};
use crate::generate::plan::{Id, Order, Repeat, Symbol};
use crate::generate::{below, on_any_scale};

/// How many offsets are tried in search of text that the body of `%at` already matches.
const MAX_OFFSETS: usize = 256;

/// How many of the latest numbers are remembered as used.
const RECENT_NUMBERS: usize = 64;

/// A `%within` in progress.
#[derive(Clone, Copy)]
pub(super) struct Window {
    length: Slot,
    start: usize,
}

/// An `%at` that is deferred until the rest of the text exists for it to point into.
#[derive(Clone)]
pub(super) struct DeferredAt {
    body: Id,
    offset: Slot,
    cursor: Cursor,
    aim: Aim,
}

impl Writer<'_> {
    pub(super) fn number(&mut self, form: Number) -> Step {
        let start = self.state.cursor.offset();
        let value = match self.rng.u8(..16) {
            0 => self.rng.u64(..) >> self.rng.u32(..64),
            _ => on_any_scale(self.rng, self.options.size.max(8)) as u64,
        };
        let bits = match Layout::of(form) {
            Layout::BigEndian(bits) | Layout::LittleEndian(bits) => {
                // `fill` keeps any bytes that a lookahead has already written.
                let mut bytes = vec![0; (self.state.cursor.bit + bits).div_ceil(8)];
                let slot = Slot { form, start: start % 8, end: start % 8 + bits };
                if start % 8 + bits == bytes.len() * 8 && start.is_multiple_of(8) {
                    slot.write(&mut bytes, value & (u64::MAX >> (64 - bits)));
                } else {
                    self.rng.fill(&mut bytes);
                }
                self.fill(bytes)?;
                bits
            }
            Layout::Digits(radix) => {
                if !self.is_behind() {
                    self.write_ahead(&digits(value, radix))?;
                }
                8 * count_digits(&self.text[self.at()..], radix)
            }
        };
        let slot = Slot { form, start, end: start + bits };
        self.value(slot)?;
        self.state.cursor.pass(slot);
        match Layout::of(form) {
            Layout::Digits(radix) => self.ban(Banned::Digit(radix), Mode::Token),
            _ => Ok(()),
        }
    }

    pub(super) fn counted(&mut self, body: Id, count: Symbol, aim: Aim) -> Step {
        let count = self.amount(count, self.options.measures.size(body), aim)? as u64;
        self.start_rounds(Repeat { body, min: count, max: count, order: Order::Free }, aim);
        Ok(())
    }

    pub(super) fn take(&mut self, length: Symbol, aim: Aim) -> Step {
        let length = self.amount(length, 1, aim)?;
        let bytes = (0..length).map(|_| self.rng.u8(0x20..0x7f)).collect();
        self.fill(bytes)?;
        self.state.cursor.at += length;
        Ok(())
    }

    pub(super) fn open_window(&mut self, body: Id, length: Symbol, aim: Aim) -> Step {
        let length = self.slot(length)?;
        let is_free = !self.is_fixed(length) && !matches!(length.form, Number::Dec | Number::Hex);
        let stated = self.value(length)?.min(self.options.max_size as u64) as usize;
        let limit = if is_free { aim.limit } else { self.at().saturating_add(stated) };
        self.state.windows += 1;
        self.then(Goal::CloseWindow(Window { length, start: self.at() }));
        self.then(Goal::Write(body, Aim { limit, ..aim }));
        Ok(())
    }

    pub(super) fn close_window(&mut self, window: Window) -> Step {
        self.review_bans(Ending::Closed)?;
        self.state.windows -= 1;
        self.fix(window.length, self.at() - window.start)
    }

    pub(super) fn defer(&mut self, body: Id, offset: Symbol, aim: Aim) -> Step {
        let (offset, cursor) = (self.slot(offset)?, self.state.cursor.clone());
        self.state.deferred.push(DeferredAt { body, offset, cursor, aim });
        Ok(())
    }

    /// Points an `%at` to text that its body matches, or writes such text at the end, in the hope
    /// that the grammar ends in something like `.*`.
    pub(super) fn next_deferred(&mut self) -> Step {
        let Some(DeferredAt { body, offset, cursor, aim }) = self.state.deferred.pop() else {
            return Ok(());
        };
        self.then(Goal::End);
        let end = self.text.len();
        if self.is_fixed(offset) {
            let at = usize::try_from(self.value(offset)?).map_err(|_| DeadEnd)?;
            require(at <= end)?;
            self.state.cursor = Cursor { at, ..cursor };
        } else if self.rng.bool()
            && let Some(at) = self.find(body, &cursor, aim.mode)
        {
            return self.fix(offset, at);
        } else {
            self.fix(offset, end)?;
            self.state.cursor = Cursor { at: end, ..cursor };
        }
        self.then(Goal::Write(body, Aim { limit: aim.limit.max(self.options.size), ..aim }));
        Ok(())
    }

    fn find(&mut self, body: Id, cursor: &Cursor, mode: Mode) -> Option<usize> {
        let offsets = self.text.len() + 1;
        let first = below(self.rng, offsets);
        (first..first + offsets.min(MAX_OFFSETS)).map(|at| at % offsets).find(|&at| {
            let mut matcher = Matcher::new(self.plan, &self.text, Ending::Closed);
            let result = matcher.run(body, &mut Cursor { at, ..cursor.clone() }, mode);
            self.steps += matcher.steps;
            result.is_ok()
        })
    }

    /// The value of a variable that counts items of `unit` bytes. The number is lowered if the
    /// items would not fit.
    fn amount(&mut self, variable: Symbol, unit: usize, aim: Aim) -> Result<usize, DeadEnd> {
        let slot = self.slot(variable)?;
        let fitting = (self.room(aim) / unit.max(1)).max(1);
        if self.value(slot)? > fitting as u64 && !self.is_fixed(slot) {
            let fewer = 1 + on_any_scale(self.rng, fitting - 1);
            slot.write(&mut self.text, fewer as u64);
        }
        let amount = usize::try_from(self.value(slot)?).map_err(|_| DeadEnd)?;
        require(amount.saturating_mul(unit) <= self.options.max_size - self.at())?;
        self.state.fixed.push(slot);
        Ok(amount)
    }

    /// Gives a number its final value.
    fn fix(&mut self, slot: Slot, value: usize) -> Step {
        if self.value(slot)? != value as u64 {
            require(!self.is_fixed(slot) && slot.write(&mut self.text, value as u64))?;
        }
        self.state.fixed.push(slot);
        Ok(())
    }

    /// Writes as many of `bytes` as are not written already.
    fn fill(&mut self, mut bytes: Vec<u8>) -> Step {
        bytes.iter_mut().zip(&self.text[self.at()..]).for_each(|(new, old)| *new = *old);
        self.write_ahead(&bytes)
    }

    fn slot(&self, variable: Symbol) -> Result<Slot, DeadEnd> {
        self.binding(variable)?.number.ok_or(DeadEnd)
    }

    fn value(&self, slot: Slot) -> Result<u64, DeadEnd> {
        slot.read(&self.text).ok_or(DeadEnd)
    }

    fn is_fixed(&self, slot: Slot) -> bool {
        self.state.fixed.iter().take(RECENT_NUMBERS).any(|&fixed| fixed == slot)
    }
}
