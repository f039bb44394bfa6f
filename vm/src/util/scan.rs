//! Finds the end of a run of bytes from a set, sixteen bytes at a time where the processor can.
//!
//! A vector scanner treats the set as a bitmap of 16 rows by 16 columns. One shuffle instruction
//! looks up the row of each input byte by its low nibble, and another the column's bit by its high
//! nibble. A byte is in the set if the two have a bit in common.

use crate::util::ByteSet;

/// A set of bytes, or a switch's map from bytes to arms, as look-up tables.
#[repr(C, align(16))]
pub(crate) struct ByteTable {
    /// The bitmap, in one half for bytes below 0x80 and one for the rest. A byte is bit `high % 8`
    /// of row `low`, where those are its nibbles.
    pub rows: [[u8; 16]; 2],
    /// By byte: zero outside the set. For a switch, one more than the index of the byte's arm.
    pub values: [u8; 256],
}

/// By high nibble: its bit in a row.
pub(crate) const BITS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];

impl ByteTable {
    pub fn of_set(set: &ByteSet) -> Self {
        Self::of_arms([*set])
    }

    /// The table of a switch. A byte that is in several arms belongs to the first.
    pub fn of_arms(arms: impl IntoIterator<Item = ByteSet>) -> Self {
        let (mut table, mut taken) =
            (Self { rows: [[0; 16]; 2], values: [0; 256] }, ByteSet::EMPTY);
        for (value, set) in (1..=u8::MAX).zip(arms) {
            for byte in (set - taken).iter().map(usize::from) {
                table.values[byte] = value;
                table.rows[byte >> 7][byte & 15] |= BITS[byte >> 4];
            }
            taken = taken | set;
        }
        table
    }

    /// The table of the set's complement. Not for the table of a switch.
    pub fn inverted(&self) -> Self {
        Self {
            rows: self.rows.map(|row| row.map(|bits| !bits)),
            values: self.values.map(|it| it ^ 1),
        }
    }

    #[inline(always)]
    pub fn contains(&self, byte: u8) -> bool {
        self.values[usize::from(byte)] != 0
    }
}

/// A way to scan for the end of a run, by the instructions of one kind of processor.
pub(crate) trait Scanner: Copy {
    /// How many bytes at the start of a block are in the set.
    fn block(self, table: &ByteTable, block: &[u8; 16]) -> usize;

    /// The first position from `pos` on whose byte is not in the set, or the input's length.
    #[inline(always)]
    fn span(self, table: &ByteTable, input: &[u8], mut pos: usize) -> usize {
        while let Some(block) = input.get(pos..pos + 16).and_then(|it| it.first_chunk()) {
            let count = self.block(table, block);
            pos += count;
            if count < 16 {
                return pos;
            }
        }
        while input.get(pos).is_some_and(|&byte| table.contains(byte)) {
            pos += 1;
        }
        pos
    }
}

/// The scanner that works on any processor, one byte at a time.
#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Scanner for Scalar {
    #[inline(always)]
    fn block(self, table: &ByteTable, block: &[u8; 16]) -> usize {
        block.iter().position(|&byte| !table.contains(byte)).unwrap_or(16)
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) use x86::Ssse3 as Vector;

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{BITS, ByteTable, Scanner};

    /// Proof that the processor has SSSE3.
    #[derive(Clone, Copy)]
    pub struct Ssse3(());

    impl Ssse3 {
        pub fn detect() -> Option<Self> {
            is_x86_feature_detected!("ssse3").then_some(Self(()))
        }
    }

    impl Scanner for Ssse3 {
        #[inline(always)]
        fn block(self, table: &ByteTable, block: &[u8; 16]) -> usize {
            // SAFETY: `self` exists only where SSSE3 was detected, and each load reads one array
            // of 16 bytes, with no demand on its alignment.
            let outside = unsafe {
                let load = |bytes: &[u8; 16]| _mm_loadu_si128(bytes.as_ptr().cast());
                let bytes = load(block);
                // A shuffle gives zero for an index with its top bit set.
                let low = _mm_shuffle_epi8(load(&table.rows[0]), bytes);
                let high = _mm_shuffle_epi8(
                    load(&table.rows[1]),
                    _mm_xor_si128(bytes, _mm_set1_epi8(i8::MIN)),
                );
                let nibbles = _mm_and_si128(_mm_srli_epi16(bytes, 4), _mm_set1_epi8(15));
                let found =
                    _mm_and_si128(_mm_or_si128(low, high), _mm_shuffle_epi8(load(&BITS), nibbles));
                _mm_movemask_epi8(_mm_cmpeq_epi8(found, _mm_setzero_si128()))
            };
            (outside | 1 << 16).trailing_zeros() as usize
        }
    }
}

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
pub(crate) use arm::Neon as Vector;

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm {
    use std::arch::aarch64::*;

    use super::{BITS, ByteTable, Scanner};

    /// Proof that the processor has NEON.
    #[derive(Clone, Copy)]
    pub struct Neon(());

    impl Neon {
        pub fn detect() -> Option<Self> {
            std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
        }
    }

    impl Scanner for Neon {
        #[inline(always)]
        fn block(self, table: &ByteTable, block: &[u8; 16]) -> usize {
            // SAFETY: `self` exists only where NEON was detected, and each load reads one array of
            // 16 bytes, with no demand on its alignment.
            let outside = unsafe {
                let load = |bytes: &[u8; 16]| vld1q_u8(bytes.as_ptr());
                let bytes = load(block);
                // The byte's top bit becomes bit 4 of the index, which picks the second table.
                let half = vandq_u8(vshrq_n_u8::<3>(bytes), vdupq_n_u8(16));
                let index = vorrq_u8(vandq_u8(bytes, vdupq_n_u8(15)), half);
                let rows =
                    vqtbl2q_u8(uint8x16x2_t(load(&table.rows[0]), load(&table.rows[1])), index);
                let inside = vtstq_u8(rows, vqtbl1q_u8(load(&BITS), vshrq_n_u8::<4>(bytes)));
                // Narrowing leaves four bits for each byte.
                let nibbles = vshrn_n_u16::<4>(vreinterpretq_u16_u8(inside));
                !vget_lane_u64::<0>(vreinterpret_u64_u8(nibbles))
            };
            outside.trailing_zeros() as usize / 4
        }
    }
}

#[cfg(test)]
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
mod tests {
    use super::*;

    #[test]
    fn vector_and_scalar_scans_agree_with_the_set() {
        let vector = Vector::detect().expect("the tests run on a processor with vectors");
        let mut seed = 1u64;
        let mut random = || {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            seed ^ seed >> 32
        };
        for stop in 0..=u8::MAX {
            let set = ByteSet([random(), random(), random(), random()]) - ByteSet::single(stop);
            let (table, members) = (ByteTable::of_set(&set), set.iter().collect::<Vec<_>>());
            for length in 0..50 {
                let mut input: Vec<_> =
                    (0..50).map(|_| members[random() as usize % members.len()]).collect();
                let ends_at = |input: &[u8], end| {
                    assert_eq!(
                        (vector.span(&table, input, 0), Scalar.span(&table, input, 0)),
                        (end, end)
                    );
                };
                ends_at(&input[..length], length);
                input[length] = stop;
                ends_at(&input, length);
            }
        }
    }
}
