//! Emits the cheapest test of whether the next byte is in a set: a comparison where one will do,
//! and else a table look-up. Values that the byte cannot have at that point may fall on either
//! side.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Emitter;
use super::assembler::{ACCESS, Condition};
use crate::cfg::NextByte;

/// The value of the cached next byte at the end of the input, so that tests need no case for the
/// end.
pub(super) const END: usize = 256;
pub(super) const BYTE_VALUES: usize = END + 1;

/// A test of the next byte that needs no table.
#[derive(Clone, Debug, PartialEq, Eq)]
enum ByteTest {
    Range(RangeInclusive<usize>),
    /// The byte equals `value` once `bit` is set in it, as with a letter in either case.
    Pair {
        value: usize,
        bit: usize,
    },
}

/// The values that the cached next byte can have, in rising order.
pub(super) fn values(next: NextByte) -> impl Iterator<Item = usize> {
    next.bytes.iter().map(usize::from).chain(next.may_end.then_some(END))
}

impl ByteTest {
    /// A test that holds for every value of `yes` and for none of `no`, if there is one.
    fn separating(yes: NextByte, no: NextByte) -> Option<Self> {
        let (low, high) = (values(yes).next()?, values(yes).last()?);
        if !values(no).any(|value| (low..=high).contains(&value)) {
            return Some(Self::Range(low..=high));
        }
        let is_pair = values(yes).count() == 2 && (low ^ high).is_power_of_two();
        is_pair.then_some(Self::Pair { value: high, bit: low ^ high })
    }
}

impl Emitter<'_, '_> {
    /// Whether the loaded byte is one of `yes`, given that it is one of `yes` or `no`.
    pub(super) fn byte_is(&mut self, yes: NextByte, no: NextByte) -> Condition {
        match (ByteTest::separating(yes, no), ByteTest::separating(no, yes)) {
            (Some(byte_test), _) => self.byte_test(byte_test),
            (None, Some(byte_test)) => !self.byte_test(byte_test),
            (None, None) => {
                let mut table = [0; BYTE_VALUES];
                values(yes).for_each(|value| table[value] = 1);
                let found = self.look_up(table);
                !self.asm.equals(found, 0)
            }
        }
    }

    /// The table's entry for the next byte.
    pub(super) fn look_up(&mut self, table: [u8; BYTE_VALUES]) -> Value {
        let (table, byte) =
            (self.asm.constant(self.constants.table(table)), self.asm.get(self.byte));
        let address = self.asm.ins().iadd(table, byte);
        self.asm.ins().uload8(I32, ACCESS, address, 0)
    }

    fn byte_test(&mut self, byte_test: ByteTest) -> Condition {
        let byte = self.asm.get(self.byte);
        match byte_test {
            ByteTest::Range(range) => match (*range.start() as i64, *range.end() as i64) {
                (low, high) if low == high => self.asm.equals(byte, low),
                (0, high) => self.asm.at_most(byte, high),
                (low, high) => {
                    let offset = self.asm.ins().iadd_imm_s(byte, -low);
                    self.asm.at_most(offset, high - low)
                }
            },
            ByteTest::Pair { value, bit } => {
                let folded = self.asm.ins().bor_imm_u(byte, bit as i64);
                self.asm.equals(folded, value as i64)
            }
        }
    }
}
