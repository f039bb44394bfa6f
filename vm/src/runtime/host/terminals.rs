//! How a host function reads the input. None of this skips.

use super::{Cursor, Halt, Store};
use crate::base::InputEnd;
use crate::bytecode::Alphabet;
use crate::util::utf8::first_char;

/// How many bytes a scan reads between looks at the limits.
const STRIDE: usize = 1 << 12;

impl<'a> Cursor<'a> {
    /// The position, in bytes from the start of the input.
    pub fn offset(&self) -> usize {
        self.store.state.pos as usize
    }

    /// The input from its start, to the end of any `%within` window. Text stops before a broken
    /// UTF-8 sequence, unless the grammar has binary forms that can step over one.
    pub fn input(&self) -> &'a [u8] {
        self.store.state.visible(&self.store.context)
    }

    /// What is left of [`Cursor::input`].
    pub fn rest(&self) -> &'a [u8] {
        &self.input()[self.offset()..]
    }

    /// Matches a text.
    pub fn literal(&mut self, text: impl AsRef<[u8]>) -> Result<(), Halt> {
        let text = text.as_ref();
        let same = text.iter().zip(self.rest()).take_while(|(a, b)| a == b).count();
        self.step(|it| Ok(it.state.budget.spend(same)?))?;
        if same == text.len() {
            return self.move_to(self.offset() + same);
        }
        self.ask_for(self.offset() + same);
        Err(match self.store.context.tracks_errors {
            true => self.expected(&quoted(text)),
            false => self.fail(),
        })
    }

    /// Matches one UTF-8 character that passes a test. The description is for error messages.
    pub fn char(
        &mut self,
        description: &str,
        test: impl FnOnce(char) -> bool,
    ) -> Result<char, Halt> {
        self.ask_for(self.offset());
        match first_char(self.rest()).filter(|&c| test(c)) {
            Some(c) => self.move_to(self.offset() + c.len_utf8()).map(|()| c),
            None => Err(self.expected(description)),
        }
    }

    /// Matches all the UTF-8 characters from here that pass a test, which may be none.
    pub fn take_while(&mut self, mut test: impl FnMut(char) -> bool) -> Result<&'a str, Halt> {
        let (rest, mut length, mut paid) = (self.rest(), 0, 0);
        while let Some(c) = first_char(&rest[length..]).filter(|&c| test(c)) {
            length += c.len_utf8();
            if length - paid >= STRIDE {
                self.charge((length - std::mem::replace(&mut paid, length)) as u32)?;
            }
        }
        self.charge((length - paid) as u32)?;
        self.seek(self.offset() + length)?;
        Ok(str::from_utf8(&rest[..length]).expect("it is whole characters"))
    }

    /// Matches this many bytes. Fails where [`Cursor::seek`] would.
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Halt> {
        let rest = self.rest();
        self.seek(self.offset().saturating_add(length))?;
        Ok(&rest[..length])
    }

    /// Matches the end of the input, or of the window.
    pub fn end(&mut self) -> Result<(), Halt> {
        self.ask_for(self.offset());
        let is_closed = self.store.state.end(&self.store.context) == InputEnd::Closed;
        match is_closed && self.rest().is_empty() {
            true => self.charge(0),
            false => Err(self.expected("end of input")),
        }
    }

    /// Moves to an offset.
    ///
    /// Fails past the end of [`Cursor::input`], and inside a character of a grammar that has only
    /// text. It goes back no further than the start of this function, or of an open
    /// [`Cursor::node`], or the end of a finished one or of a [`Cursor::call`]. Inside
    /// [`Cursor::peek`], only the nodes and calls made there hold it back.
    pub fn seek(&mut self, offset: usize) -> Result<(), Halt> {
        // A function that scans `rest` by itself shows only here how far it got.
        self.ask_for(offset);
        self.move_to(offset)
    }

    fn move_to(&mut self, offset: usize) -> Result<(), Halt> {
        self.step(|_| Ok(()))?;
        let input = self.input();
        let splits_character = self.store.context.module.alphabet == Alphabet::Text
            && input.get(offset).is_some_and(|byte| byte & 0xc0 == 0x80);
        if splits_character || !(self.floor as usize..=input.len()).contains(&offset) {
            return Err(self.fail());
        }
        self.store.state.pos = offset as u32;
        Ok(())
    }

    /// Records that the function needed the byte at an offset, if broken UTF-8 is in the way.
    fn ask_for(&mut self, offset: usize) {
        let Store { state, context, .. } = &mut self.store;
        if offset >= context.input.len() && state.end(context) == InputEnd::Open {
            state.errors.broken.reach(context.input.len() as u32);
        }
    }
}

fn quoted(text: &[u8]) -> String {
    match str::from_utf8(text) {
        Ok(text) => format!("'{}'", text.escape_debug()).replace("\\\"", "\""),
        Err(_) => format!("'{}'", text.escape_ascii()),
    }
}
