//! The cheapest way to tell whether the next byte is in a set.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::Emitter;
use super::assembler::{ACCESS, Condition};
use crate::util::ByteSet;

/// Stands for the next byte where there is none, so that tests need no case for it.
pub(super) const END: usize = 256;
pub(super) const BYTE_VALUES: usize = END + 1;

/// Values that the next byte may have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Ahead {
    pub bytes: ByteSet,
    pub end: bool,
}

/// A test that holds for some values and not for some others, and may go either way on the rest.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Probe {
    Range(RangeInclusive<usize>),
    /// Is this value once this bit is set, as with a letter in either case.
    Pair {
        value: usize,
        bit: usize,
    },
}

impl Ahead {
    pub const ANYTHING: Self = Self { bytes: ByteSet::ALL, end: true };

    pub fn within(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes & set, end: false }
    }

    pub fn without(self, set: ByteSet) -> Self {
        Self { bytes: self.bytes - set, ..self }
    }

    pub fn or(self, other: Self) -> Self {
        Self { bytes: self.bytes | other.bytes, end: self.end || other.end }
    }

    pub fn is_empty(self) -> bool {
        self.bytes.is_empty() && !self.end
    }

    pub fn values(self) -> impl Iterator<Item = usize> {
        self.bytes.iter().map(usize::from).chain(self.end.then_some(END))
    }
}

impl Probe {
    fn separating(yes: Ahead, no: Ahead) -> Option<Self> {
        let (low, high) = (yes.values().next()?, yes.values().last()?);
        if !no.values().any(|value| (low..=high).contains(&value)) {
            return Some(Self::Range(low..=high));
        }
        let is_pair = yes.values().count() == 2 && (low ^ high).is_power_of_two();
        is_pair.then_some(Self::Pair { value: high, bit: low ^ high })
    }
}

impl Emitter<'_, '_> {
    /// Whether the loaded byte is one of `yes`, given that it is one of `yes` or `no`.
    pub(super) fn byte_is(&mut self, yes: Ahead, no: Ahead) -> Condition {
        match (Probe::separating(yes, no), Probe::separating(no, yes)) {
            (Some(probe), _) => self.probe(probe),
            (None, Some(probe)) => !self.probe(probe),
            (None, None) => {
                let mut table = [0; BYTE_VALUES];
                yes.values().for_each(|value| table[value] = 1);
                let found = self.look_up(table);
                !self.asm.equals(found, 0)
            }
        }
    }

    pub(super) fn look_up(&mut self, table: [u8; BYTE_VALUES]) -> Value {
        let (table, byte) =
            (self.asm.constant(self.constants.table(table)), self.asm.get(self.byte));
        let address = self.asm.ins().iadd(table, byte);
        self.asm.ins().uload8(I32, ACCESS, address, 0)
    }

    fn probe(&mut self, probe: Probe) -> Condition {
        let byte = self.asm.get(self.byte);
        match probe {
            Probe::Range(range) => match (*range.start() as i64, *range.end() as i64) {
                (low, high) if low == high => self.asm.equals(byte, low),
                (0, high) => self.asm.at_most(byte, high),
                (low, high) => {
                    let offset = self.asm.ins().iadd_imm_s(byte, -low);
                    self.asm.at_most(offset, high - low)
                }
            },
            Probe::Pair { value, bit } => {
                let folded = self.asm.ins().bor_imm_u(byte, bit as i64);
                self.asm.equals(folded, value as i64)
            }
        }
    }
}
