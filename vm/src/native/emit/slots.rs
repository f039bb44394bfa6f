//! Emits the operations on slots.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::Variable;

use super::assembler::{Assembler, Condition};
use super::{Emitter, shared};
use crate::cfg::{Op, Slot};
use crate::native::runtime::ENTRY_BYTES;
use crate::runtime::{Outcome, SlotKind};

pub(super) const ENTRY_SHIFT: i64 = ENTRY_BYTES.ilog2() as i64;

/// A slot, as two variables. The register allocator drops the second where it is unused.
#[derive(Clone, Copy)]
pub(super) struct SlotVariables {
    /// A mark's position, or the whole of any other value.
    pub value: Variable,
    /// A mark's tape length, in bytes.
    pub tape: Variable,
}

impl SlotVariables {
    pub fn new(asm: &mut Assembler<'_>) -> Self {
        Self { value: asm.builder.declare_var(I64), tape: asm.builder.declare_var(I64) }
    }
}

impl Emitter<'_, '_> {
    pub(super) fn save(&mut self, op: &Op, slot: Slot) {
        let slot = self.slot(slot);
        self.asm.copy(slot.value, self.asm.pos);
        self.asm.copy(slot.tape, self.asm.tape);
        self.succeed(op);
    }

    pub(super) fn restore(&mut self, op: &Op, slot: Slot) {
        let (properties, mark) = (self.plan.properties_at(op), self.value(slot));
        if properties.uses_tape {
            let slot = self.slot(slot);
            self.asm.copy(self.asm.tape, slot.tape);
        }
        if properties.scans {
            self.backtrack(mark)
        } else {
            self.asm.set(self.asm.pos, mark)
        }
        self.go_to(op.to(Outcome::Success), None);
    }

    pub(super) fn moved(&mut self, op: &Op, slot: Slot) {
        let (pos, mark) = (self.asm.get(self.asm.pos), self.value(slot));
        self.succeed_if(op, Condition(IntCC::NotEqual, pos, mark));
    }

    pub(super) fn save_store(&mut self, op: &Op, slot: Slot) {
        let version = self.asm.read(shared!(store));
        self.set_value(slot, version);
        self.succeed(op);
    }

    pub(super) fn restore_store(&mut self, op: &Op, slot: Slot) {
        let version = self.value(slot);
        self.asm.write(shared!(store), version);
        self.succeed(op);
    }

    pub(super) fn assign(&mut self, op: &Op, slot: Slot, value: u32) {
        let value = self.asm.constant(value.into());
        self.set_value(slot, value);
        self.succeed(op);
    }

    pub(super) fn countdown(&mut self, op: &Op, slot: Slot) {
        // A round of a counted loop may consume nothing, and so must be charged.
        self.charge(1);
        let count = self.value(slot);
        let left = self.asm.ins().iadd_imm_s(count, -1);
        self.set_value(slot, left);
        let was_last = self.asm.at_most(count, 1);
        self.succeed_if(op, !was_last);
    }

    pub(super) fn exceeds(&mut self, op: &Op, slot: Slot, bound: u32) {
        let value = self.value(slot);
        let within = self.asm.at_most(value, bound.into());
        self.succeed_if(op, !within);
    }

    pub(super) fn value(&mut self, slot: Slot) -> Value {
        let slot = self.slot(slot);
        self.asm.get(slot.value)
    }

    pub(super) fn set_value(&mut self, slot: Slot, value: Value) {
        let slot = self.slot(slot);
        self.asm.set(slot.value, value);
    }

    /// A slot as the single word that `SlowOp::run` expects.
    pub(super) fn pack(&mut self, slot: Slot, content: SlotKind) -> Value {
        let (value, variables) = (self.value(slot), self.slot(slot));
        if content != SlotKind::Mark {
            return value;
        }
        let tape = self.asm.get(variables.tape);
        let high = self.asm.ins().ishl_imm_u(tape, 32 - ENTRY_SHIFT);
        self.asm.ins().bor(value, high)
    }

    /// The inverse of `pack`.
    pub(super) fn unpack(&mut self, slot: Slot, content: SlotKind, mut word: Value) {
        if content == SlotKind::Mark {
            let (entries, variables) = (self.asm.ins().ushr_imm_u(word, 32), self.slot(slot));
            let tape = self.asm.ins().ishl_imm_u(entries, ENTRY_SHIFT);
            self.asm.set(variables.tape, tape);
            word = self.asm.ins().band_imm_u(word, i64::from(u32::MAX));
        }
        self.set_value(slot, word);
    }
}
