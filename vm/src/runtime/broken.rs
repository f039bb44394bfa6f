//! Whether a parse has asked for the first broken UTF-8 sequence of its input.
//!
//! No character matches a broken byte, so a comment or a lookahead that holds one fails as a whole,
//! and the farthest failure lies before the byte. To find the real cause, the byte is at first
//! withheld, like input that has yet to arrive. Code that never waits for it would have ended
//! in the same way whatever stood there.

use super::discard::Discard;

#[derive(Clone, Copy, Default)]
pub(crate) struct BrokenByte {
    /// Its position, once the parse has asked for it.
    reached: Option<u32>,
    /// The position after the farthest error that was recovered from before then.
    unaffected_until: u32,
}

impl BrokenByte {
    #[inline]
    pub fn reached(self) -> Option<u32> {
        self.reached
    }

    pub fn reach(&mut self, pos: u32) {
        self.reached = Some(pos);
    }

    pub(super) fn record_recovery(&mut self, error_pos: u32) {
        if self.reached.is_none() {
            self.unaffected_until = self.unaffected_until.max(error_pos + 1);
        }
    }

    /// Whether the byte may have caused an error that was recovered from. Going by positions gives
    /// the same answer whether backtracking raised the error again or took it from the memo.
    pub(super) fn may_have_caused(self, error_pos: u32) -> bool {
        self.reached.is_some() && error_pos >= self.unaffected_until
    }

    pub(super) fn rebase(&mut self, discard: &Discard<'_>) {
        self.reached = self.reached.map(|pos| discard.pos(pos));
        self.unaffected_until = discard.reach(self.unaffected_until);
    }
}
