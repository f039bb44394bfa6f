//! Sets of characters, to draw from and to test against.

use fastrand::Rng;

use crate::util::ranges::covers;

/// Sorted, disjoint ranges of characters, or of bytes.
pub(super) struct Chars {
    ranges: Box<[(u32, u32)]>,
    over_bytes: bool,
}

impl Chars {
    pub fn new(ranges: impl IntoIterator<Item = (u32, u32)>, over_bytes: bool) -> Self {
        Self { ranges: ranges.into_iter().collect(), over_bytes }
    }

    pub fn any(over_bytes: bool) -> Self {
        Self::new([(0, if over_bytes { 0xff } else { char::MAX.into() })], over_bytes)
    }

    /// The length of the shortest member, if there is one.
    pub fn shortest(&self) -> Option<usize> {
        self.ranges.first().map(|&(first, _)| self.encode(first).len())
    }

    /// The length of the member that `text` starts with.
    pub fn length_at(&self, text: &[u8]) -> Option<usize> {
        if self.over_bytes {
            return self.contains((*text.first()?).into()).then_some(1);
        }
        let first = text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next()?;
        self.contains(first.into()).then_some(first.len_utf8())
    }

    /// A member that is printable ASCII more often than not, so that inputs can be read.
    pub fn draw_readable(&self, rng: &mut Rng) -> Vec<u8> {
        if rng.u8(..16) > 0 {
            let mut tries = (0..24).map(|_| rng.u32(0x20..0x7f));
            if let Some(member) = tries.find(|&c| self.contains(c)) {
                return self.encode(member);
            }
        }
        self.draw(rng)
    }

    /// Draws any member, favoring the ends of ranges. The set must not be empty.
    pub fn draw(&self, rng: &mut Rng) -> Vec<u8> {
        let (first, last) = self.ranges[super::below(rng, self.ranges.len())];
        let member = match rng.u8(..4) {
            0 => first,
            1 => last,
            _ => rng.u32(first..=last),
        };
        // A range may span the surrogates, but never starts in them.
        self.encode(if char::from_u32(member).is_some() { member } else { first })
    }

    fn contains(&self, c: u32) -> bool {
        covers(&self.ranges, c, c)
    }

    fn encode(&self, member: u32) -> Vec<u8> {
        match char::from_u32(member) {
            Some(c) if !self.over_bytes => c.to_string().into_bytes(),
            _ => vec![member as u8],
        }
    }
}
