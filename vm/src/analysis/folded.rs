//! The ASCII start of a case-folded literal, which the fast engines compare with eight bytes of
//! input at once.
//!
//! An ASCII letter can also match a longer character, as `k` does the Kelvin sign. So the comparison
//! decides only where those bytes of the input are ASCII.

use crate::bytecode::{CharClass, ClassId, Module};

const CASE_BIT: u8 = 0x20;

/// Each word has a byte for each of the literal's first characters, the first in the lowest.
#[derive(Clone, Copy, Default)]
pub(crate) struct FoldedPrefix {
    /// The characters, with letters in lower case.
    pub lower: u64,
    /// The case bit for each letter.
    pub case_bits: u64,
    /// All bits for each character.
    pub mask: u64,
    /// The literal's length, if the prefix is all of it.
    pub whole: Option<u8>,
}

impl FoldedPrefix {
    pub const SIZE: usize = 8;
    pub const HIGH_BITS: u64 = u64::from_le_bytes([0x80; Self::SIZE]);

    pub fn new(module: &Module, classes: &[ClassId]) -> Self {
        let characters = classes.iter().take(Self::SIZE);
        let (mut prefix, mut length) = (Self::default(), 0);
        for (lower, case_bit) in characters.map_while(|id| ascii_part(&module.classes[id.index()]))
        {
            prefix.lower |= u64::from(lower) << (8 * length);
            prefix.case_bits |= u64::from(case_bit) << (8 * length);
            prefix.mask |= 0xff << (8 * length);
            length += 1;
        }
        Self { whole: (usize::from(length) == classes.len()).then_some(length), ..prefix }
    }

    /// The length of the literal's match, or that there is none, if these bytes tell.
    #[inline(always)]
    pub fn decide(&self, bytes: &[u8; Self::SIZE]) -> Option<Option<u8>> {
        let word = u64::from_le_bytes(*bytes) & self.mask;
        match word | self.case_bits == self.lower {
            true => self.whole.map(Some),
            false => (word & Self::HIGH_BITS == 0).then_some(None),
        }
    }
}

/// The ASCII members of a class, if they are one character or one letter in both cases.
fn ascii_part(class: &CharClass) -> Option<(u8, u8)> {
    let ranges = class.0.iter().take_while(|&&(low, _)| low < 0x80);
    let mut members = ranges.flat_map(|&(low, high)| low as u8..=high.min(0x7f) as u8);
    match [members.next()?, members.next().unwrap_or(0), members.next().unwrap_or(0)] {
        [only, 0, 0] => Some((only, 0)),
        [upper, lower, 0] if upper | CASE_BIT == lower => Some((lower, CASE_BIT)),
        _ => None,
    }
}
