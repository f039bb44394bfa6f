//! From byte offsets to lines and columns.

use std::fmt;

/// A place in the input as an editor shows it. Prints as `line:column`.
///
/// LF, CRLF and a lone CR each end a line. A column counts characters, or bytes under `%bytes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LineColumn {
    pub(crate) line: u64,
    pub(crate) column: u64,
}

impl LineColumn {
    /// The line, counted from 1.
    pub const fn line(self) -> u64 {
        self.line
    }

    /// The column, counted from 1.
    pub const fn column(self) -> u64 {
        self.column
    }
}

impl fmt::Display for LineColumn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}

/// A running count over input that may be cut anywhere, even inside a character or a CRLF.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LineCounter {
    place: LineColumn,
    /// The last byte was a CR. It counts as a column until the next byte shows that it is alone.
    after_cr: bool,
    over_bytes: bool,
}

impl LineCounter {
    pub(crate) fn new(over_bytes: bool) -> Self {
        Self { place: LineColumn { line: 1, column: 1 }, after_cr: false, over_bytes }
    }

    /// Counts the next bytes of the input.
    pub(crate) fn advance(&mut self, chunk: &[u8]) {
        let Some(&first) = chunk.first() else { return };
        self.place = self.position(Some(first));
        self.after_cr = chunk.ends_with(b"\r");
        let decided = &chunk[..chunk.len() - usize::from(self.after_cr)];
        let mut last_line = chunk;
        if let Some(last_end) = memchr::memrchr2(b'\n', b'\r', decided) {
            self.place.line += count_line_ends(&decided[..=last_end]);
            self.place.column = 1;
            last_line = &chunk[last_end + 1..];
        }
        self.place.column +=
            if self.over_bytes { last_line.len() as u64 } else { count_characters(last_line) };
    }

    /// The place of `next_byte`, which follows all that was counted.
    pub(crate) fn position(&self, next_byte: Option<u8>) -> LineColumn {
        if self.after_cr && next_byte != Some(b'\n') {
            LineColumn { line: self.place.line + 1, column: 1 }
        } else {
            self.place
        }
    }
}

/// The count at every [`STRIDE`]th byte, so that a look-up costs the same however long its line.
#[derive(Clone, Debug)]
pub(crate) struct LineIndex {
    checkpoints: Box<[LineCounter]>,
}

const STRIDE: usize = 256;

impl LineIndex {
    pub(crate) fn new(bytes: &[u8], over_bytes: bool) -> Self {
        let mut counter = LineCounter::new(over_bytes);
        let start = std::iter::once(counter);
        let rest = bytes.chunks_exact(STRIDE).map(|chunk| {
            counter.advance(chunk);
            counter
        });
        Self { checkpoints: start.chain(rest).collect() }
    }

    /// The place of `offset` in the indexed `bytes`. An offset past their end stands for the end.
    pub(crate) fn locate(&self, bytes: &[u8], offset: usize) -> LineColumn {
        let offset = offset.min(bytes.len());
        let mut counter = self.checkpoints[offset / STRIDE];
        counter.advance(&bytes[offset - offset % STRIDE..offset]);
        counter.position(bytes.get(offset).copied())
    }

    pub(crate) fn memory(&self) -> usize {
        size_of_val(&*self.checkpoints)
    }
}

fn count_line_ends(bytes: &[u8]) -> u64 {
    let feeds = memchr::memchr_iter(b'\n', bytes).count();
    let lone_returns =
        memchr::memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n')).count();
    (feeds + lone_returns) as u64
}

/// Counts the bytes that begin a character, which needs no state across a cut.
fn count_characters(bytes: &[u8]) -> u64 {
    // Sums that fit in a byte vectorize at full width.
    let count = |block: &[u8]| block.iter().map(|&byte| u8::from(byte & 0xc0 != 0x80)).sum::<u8>();
    bytes.chunks(128).map(|block| u64::from(count(block))).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The place of every character of `text`, and of its end, one character at a time.
    fn places(text: &str, over_bytes: bool) -> Vec<(usize, LineColumn)> {
        let mut place = LineColumn { line: 1, column: 1 };
        let mut places = vec![];
        for (offset, character) in text.char_indices() {
            places.push((offset, place));
            if character == '\n' || character == '\r' && !text[offset..].starts_with("\r\n") {
                place = LineColumn { line: place.line + 1, column: 1 };
            } else {
                place.column += if over_bytes { character.len_utf8() as u64 } else { 1 };
            }
        }
        places.push((text.len(), place));
        places
    }

    /// Every text of five pieces.
    fn short_texts() -> impl Iterator<Item = String> {
        let pieces = ["\r", "\n", "a", "日"];
        (0..1 << 10).map(move |n| (0..5).map(|digit| pieces[n >> (2 * digit) & 3]).collect())
    }

    #[test]
    fn the_count_does_not_depend_on_the_cuts() {
        for text in short_texts() {
            let bytes = text.as_bytes();
            for over_bytes in [false, true] {
                for (offset, place) in places(&text, over_bytes) {
                    for size in [1, 2, 3, 64] {
                        let mut counter = LineCounter::new(over_bytes);
                        bytes[..offset].chunks(size).for_each(|chunk| counter.advance(chunk));
                        counter.advance(&[]);
                        let counted = counter.position(bytes.get(offset).copied());
                        assert_eq!(counted, place, "{text:?} at {offset} in chunks of {size}");
                    }
                }
            }
        }
    }

    #[test]
    fn the_index_locates_every_character() {
        let mixed: String = short_texts().collect();
        for text in [mixed, "é".repeat(STRIDE * 2), "a\r\n".repeat(STRIDE), String::new()] {
            for over_bytes in [false, true] {
                let index = LineIndex::new(text.as_bytes(), over_bytes);
                for (offset, place) in places(&text, over_bytes) {
                    assert_eq!(index.locate(text.as_bytes(), offset), place, "at {offset}");
                }
            }
        }
    }
}
