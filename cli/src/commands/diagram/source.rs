//! An input as the page shows it, and where each of its bytes went.

use std::fmt::Write;
use std::ops::Range;

use serde::Serialize;

use crate::escape::{escape_except, is_hazard};

#[derive(Default, Serialize)]
pub struct Source {
    text: String,
    /// The columns on either side of a hex dump.
    offsets: String,
    characters: String,
    /// For each byte, the part of `text` that shows it, in the UTF-16 units that scripts count.
    #[serde(skip)]
    places: Vec<Range<u32>>,
    #[serde(skip)]
    units: u32,
}

const BYTES_PER_ROW: usize = 16;

impl Source {
    /// Bytes that were not decoded are shown as text too, if that is what they are.
    pub fn new(bytes: &[u8], is_decoded: bool) -> Self {
        let is_binary = |byte: u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        let is_text = str::from_utf8(bytes).is_ok() && !bytes.iter().copied().any(is_binary);
        if is_decoded || is_text { Self::text(bytes) } else { Self::dump(bytes) }
    }

    /// The part of the text that shows a span. One that splits a character takes all of it.
    pub fn place(&self, span: Range<usize>) -> Range<u32> {
        let start = self.places.get(span.start).map_or(self.units, |place| place.start);
        let last = self.places.get(span).and_then(<[_]>::last);
        start..last.map_or(start, |place| place.end)
    }

    fn text(bytes: &[u8]) -> Self {
        let mut source = Self::default();
        for chunk in bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                let mut buffer = [0; 4];
                let plain = &*character.encode_utf8(&mut buffer);
                let shown = match character {
                    '\n' | '\t' => plain,
                    // A CR ends a line, unless an LF is about to.
                    '\r' if bytes.get(source.places.len() + 1) != Some(&b'\n') => "\\r\n",
                    _ if is_hazard(character) => &escape_except(plain.as_bytes(), None),
                    _ => plain,
                };
                source.show(shown, plain.len());
            }
            chunk.invalid().iter().for_each(|&byte| source.show(&escape_except(&[byte], None), 1));
        }
        source
    }

    fn dump(bytes: &[u8]) -> Self {
        let mut source = Self::default();
        for (number, row) in bytes.chunks(BYTES_PER_ROW).enumerate() {
            let _ = writeln!(source.offsets, "{:06x}", number * BYTES_PER_ROW);
            for (column, &byte) in row.iter().enumerate() {
                source.show(&format!("{byte:02x}"), 1);
                source.show(if column + 1 == row.len() { "\n" } else { " " }, 0);
                source.characters.push(if byte.is_ascii_graphic() { byte.into() } else { '·' });
            }
            source.characters.push('\n');
        }
        source
    }

    /// Adds the text that stands for the next `bytes` bytes.
    fn show(&mut self, text: &str, bytes: usize) {
        let start = self.units;
        self.units += text.encode_utf16().count() as u32;
        self.text += text;
        self.places.extend(std::iter::repeat_n(start..self.units, bytes));
    }
}
