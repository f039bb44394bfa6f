//! The data that instructions refer to.

use super::{Expected, VariableId};

/// Something that a failure expected.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expectation {
    /// As error messages show it.
    One(String),
    /// All of these earlier entries. Sharing keeps the table linear in the grammar.
    All(Vec<Expected>),
}

/// A part of an error message.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Piece {
    /// Shown as it is.
    Text(String),
    /// The text of a variable, or nothing if it is unbound.
    Variable(VariableId),
}

/// Inclusive ranges of code points, or of bytes, sorted and apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CharClass(pub Vec<(u32, u32)>);

impl CharClass {
    #[doc(hidden)]
    pub fn contains(&self, code: u32) -> bool {
        let index = self.0.partition_point(|&(_, high)| high < code);
        self.0.get(index).is_some_and(|&(low, _)| low <= code)
    }
}

/// A deterministic automaton over bytes. It runs until it reaches state 0 or the input ends, and
/// matches up to the last place where it accepted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Automaton {
    /// The column of each of the 256 bytes.
    pub columns: Vec<u8>,
    /// The number of columns, at most 256.
    pub width: u32,
    /// One row of `width` next states for each state. State 1 is the start.
    pub transitions: Vec<u16>,
    /// The `ACCEPTS_*` bits of each state.
    pub accepts: Vec<u8>,
}

impl Automaton {
    /// The state that ends a run. It must accept nothing.
    pub const DEAD: u16 = 0;
    /// The state in which a run starts.
    pub const START: u16 = 1;

    /// A match ends where this state is entered.
    pub const ACCEPTS_HERE: u8 = 1;
    /// A match ends before the byte that led here, which an assertion had to see.
    pub const ACCEPTS_BEFORE: u8 = 2;
    /// A match ends here if the input does.
    pub const ACCEPTS_AT_END: u8 = 4;

    #[inline]
    #[doc(hidden)]
    pub fn next(&self, state: u16, byte: u8) -> u16 {
        let column = usize::from(self.columns[usize::from(byte)]);
        self.transitions[usize::from(state) * self.width as usize + column]
    }

    /// Where a match ends, if one does, once `scanned` bytes have led to this state.
    #[inline]
    #[doc(hidden)]
    pub fn accepted(&self, state: u16, scanned: usize) -> Option<usize> {
        match self.accepts[usize::from(state)] {
            flags if flags & Self::ACCEPTS_HERE != 0 => Some(scanned),
            flags if flags & Self::ACCEPTS_BEFORE != 0 => scanned.checked_sub(1),
            _ => None,
        }
    }

    /// Whether nothing after this state can change the match.
    #[doc(hidden)]
    pub fn is_finished(&self, state: u16) -> bool {
        let (state, width) = (usize::from(state), self.width as usize);
        self.accepts[state] & Self::ACCEPTS_AT_END == 0
            && self.transitions[state * width..][..width].iter().all(|&next| next == Self::DEAD)
    }

    /// Whether some match consumes nothing.
    #[doc(hidden)]
    pub fn can_be_empty(&self) -> bool {
        let width = self.width as usize;
        let after_one = |&state: &u16| self.accepts[usize::from(state)] & Self::ACCEPTS_BEFORE != 0;
        self.accepts[usize::from(Self::START)] != 0
            || self.transitions[width..2 * width].iter().any(after_one)
    }
}
