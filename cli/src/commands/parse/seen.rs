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
    /// How much of the tail the stream has been fed.
    fed: usize,
    pub is_complete: bool,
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
            (self.offset, self.fed) = (self.offset + dropped as u64, self.fed - dropped);
        }
        self.tail.extend(chunk);
    }

    /// What the stream is to be fed next. It is empty when more must be read.
    pub fn next_piece(&mut self) -> &[u8] {
        let rest = &self.tail[self.fed..];
        let length = self.start.map_or(rest.len(), |_| crate::broken::piece_length(rest));
        self.fed += length;
        &rest[..length]
    }

    /// The offset up to which the stream has been fed.
    pub fn fed(&self) -> u64 {
        self.offset + self.fed as u64
    }

    /// The first broken byte from `offset` on that the stream asked for, as an index into the tail.
    pub fn broken_from(&self, offset: u64) -> Option<(usize, Position)> {
        let (start, from) = (self.start?, offset.saturating_sub(self.offset) as usize);
        let at = crate::broken::first_from(&self.tail, from, self.is_complete)?;
        (at < self.fed).then(|| (at, start.after(&self.tail[..at])))
    }
}
