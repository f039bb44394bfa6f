//! What is remembered of a stream's input, for messages.

use crate::report::Position;

const HEAD: usize = 1 << 10;
/// The least that is kept from before the latest chunk.
const TAIL: usize = 4 << 10;

/// The two ends of the input so far.
#[derive(Default)]
pub(super) struct Seen {
    pub head: Vec<u8>,
    pub tail: Vec<u8>,
    /// Where the tail starts.
    pub offset: u64,
    /// The same as a line and a column. `None` for `%bytes` input, which has no broken UTF-8.
    start: Option<Position>,
    pub errors: usize,
    /// How much of the input has been added to the allowance for output.
    pub credited: u64,
}

impl Seen {
    pub fn new(is_text: bool) -> Self {
        Self { start: is_text.then_some(Position::START), ..Self::default() }
    }

    pub fn add(&mut self, chunk: &[u8]) {
        self.head.extend(&chunk[..chunk.len().min(HEAD - self.head.len())]);
        if self.tail.len() >= 2 * TAIL {
            let most = self.tail.len() - TAIL;
            let starts_character = |&at: &usize| self.tail[at] & 0xc0 != 0x80;
            let dropped = (most - 3..=most).rfind(starts_character).unwrap_or(most);
            self.start = self.start.map(|start| start.after(&self.tail[..dropped]));
            self.tail.drain(..dropped);
            self.offset += dropped as u64;
        }
        self.tail.extend(chunk);
    }

    /// Where an offset of text is in the tail, and its line and column.
    pub fn locate(&self, offset: u64) -> Option<(usize, Position)> {
        let at = offset.checked_sub(self.offset)? as usize;
        Some((at, self.start?.after(&self.tail[..at])))
    }
}
