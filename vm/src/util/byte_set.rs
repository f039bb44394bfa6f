//! Sets of bytes.

use std::ops::{BitAnd, BitOr, Not, RangeInclusive, Sub};

/// A set of bytes.
// Bit `b % 64` of word `b / 64` says whether `b` is a member.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ByteSet(#[doc(hidden)] pub [u64; 4]);

impl ByteSet {
    /// No byte.
    pub const EMPTY: Self = Self([0; 4]);
    /// Every byte.
    pub const ALL: Self = Self([u64::MAX; 4]);
    /// The bytes below 128.
    pub const ASCII: Self = Self([u64::MAX, u64::MAX, 0, 0]);

    /// One byte.
    pub fn single(byte: u8) -> Self {
        Self::range(byte..=byte)
    }

    /// The bytes of a range.
    pub fn range(range: RangeInclusive<u8>) -> Self {
        let below = |bound: usize| {
            Self(std::array::from_fn(|word| match bound.saturating_sub(word * 64) {
                bits @ ..64 => (1 << bits) - 1,
                _ => u64::MAX,
            }))
        };
        below(usize::from(*range.end()) + 1) - below(usize::from(*range.start()))
    }

    /// Whether the byte is a member.
    pub fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 != 0
    }

    /// Whether it has no member.
    pub fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[doc(hidden)]
    pub fn is_subset(&self, other: &Self) -> bool {
        (*self - *other).is_empty()
    }

    /// The member, if there is exactly one.
    #[doc(hidden)]
    pub fn only(&self) -> Option<u8> {
        self.iter().next().filter(|_| self.len() == 1)
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = u8> + use<> {
        let (mut words, mut word) = (self.0, 0);
        std::iter::from_fn(move || {
            while *words.get(word)? == 0 {
                word += 1;
            }
            let bit = words[word].trailing_zeros() as usize;
            words[word] &= words[word] - 1;
            Some((word * 64 + bit) as u8)
        })
    }
}

impl FromIterator<u8> for ByteSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> Self {
        let mut set = Self::EMPTY;
        for byte in bytes {
            set.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
        set
    }
}

impl BitOr for ByteSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl BitAnd for ByteSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl Not for ByteSet {
    type Output = Self;
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}

impl Sub for ByteSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self & !other
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_range_holds_exactly_its_bytes() {
        for low in 0..=255 {
            for high in 0..=255 {
                assert!(ByteSet::range(low..=high).iter().eq(low..=high), "{low}..={high}");
            }
        }
    }
}
