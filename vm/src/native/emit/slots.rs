//! The operations on slots and on the tape.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_frontend::Variable;

use super::assembler::{ACCESS, Assembler, Condition};
use super::{Emitter, word};
use crate::bytecode::{Shape, Tag};
use crate::cfg::{Content, Op, Slot};
use crate::native::glue::Symbol;
use crate::native::runtime::ENTRY_BYTES;
use crate::runtime::Outcome;
use crate::runtime::tape::Entry;

const ENTRY_SHIFT: i64 = ENTRY_BYTES.ilog2() as i64;

/// A slot, as two variables that the register allocator is free to place or to drop.
#[derive(Clone, Copy)]
pub(super) struct Halves {
    /// A mark's position, or the whole of any other content.
    pub value: Variable,
    /// A mark's length of the tape.
    pub tape: Variable,
}

/// A field of an entry.
#[derive(Clone, Copy)]
enum Field {
    Constant(u32),
    Computed(Value),
}

impl Halves {
    pub fn new(asm: &mut Assembler<'_>) -> Self {
        Self { value: asm.builder.declare_var(I64), tape: asm.builder.declare_var(I64) }
    }
}

impl Emitter<'_, '_> {
    pub(super) fn save(&mut self, op: &Op, slot: Slot) {
        let slot = self.slot(slot);
        self.asm.copy(slot.value, self.asm.pos);
        self.asm.copy(slot.tape, self.asm.tape);
        self.go_on(op);
    }

    pub(super) fn restore(&mut self, op: &Op, slot: Slot) {
        let (traits, mark) = (self.plan.traits_at(op), self.value(slot));
        if traits.uses_tape {
            let slot = self.slot(slot);
            self.asm.copy(self.asm.tape, slot.tape);
        }
        if traits.scans {
            self.go_back(mark)
        } else {
            self.asm.set(self.asm.pos, mark)
        }
        self.go_to(op.to(Outcome::Success), None);
    }

    pub(super) fn moved(&mut self, op: &Op, slot: Slot) {
        let (pos, mark) = (self.asm.get(self.asm.pos), self.value(slot));
        self.go_on_if(op, Condition(IntCC::NotEqual, pos, mark));
    }

    pub(super) fn save_store(&mut self, op: &Op, slot: Slot) {
        let version = self.asm.read(word!(store));
        self.set_value(slot, version);
        self.go_on(op);
    }

    pub(super) fn restore_store(&mut self, op: &Op, slot: Slot) {
        let version = self.value(slot);
        self.asm.write(word!(store), version);
        self.go_on(op);
    }

    pub(super) fn assign(&mut self, op: &Op, slot: Slot, value: u32) {
        let value = self.asm.constant(value.into());
        self.set_value(slot, value);
        self.go_on(op);
    }

    pub(super) fn countdown(&mut self, op: &Op, slot: Slot) {
        // A counted round need not consume anything.
        self.charge(1);
        let count = self.value(slot);
        let left = self.asm.ins().iadd_imm_s(count, -1);
        self.set_value(slot, left);
        let was_last = self.asm.at_most(count, 1);
        self.go_on_if(op, !was_last);
    }

    pub(super) fn exceeds(&mut self, op: &Op, slot: Slot, bound: u32) {
        let value = self.value(slot);
        let within = self.asm.at_most(value, bound.into());
        self.go_on_if(op, !within);
    }

    /// A node with nothing inside is written whole when it closes, and never if it fails. Until
    /// then its slot holds its start, where another's holds its place on the tape.
    pub(super) fn open(&mut self, op: &Op, slot: Slot, tag: Tag) {
        let slot = self.slot(slot);
        if self.plan.traits_at(op).uses_tape {
            self.asm.copy(slot.value, self.asm.tape);
            let start = Field::Computed(self.asm.get(self.asm.pos));
            self.append(tag, start, Field::Constant(0), 0);
        } else {
            self.asm.copy(slot.value, self.asm.pos);
        }
        self.go_on(op);
    }

    pub(super) fn close(&mut self, op: &Op, slot: Slot) {
        let (opened, end) = (self.value(slot), Field::Computed(self.asm.get(self.asm.pos)));
        if self.plan.traits_at(op).uses_tape {
            let length = self.asm.get(self.asm.tape);
            let bytes = self.asm.ins().isub(length, opened);
            let size = Field::Computed(self.asm.ins().ushr_imm_u(bytes, ENTRY_SHIFT));
            self.write_entry(
                opened,
                &[(offset_of!(Entry, end), end), (offset_of!(Entry, size), size)],
            );
        } else {
            let tag = self.plan.traits_at(op).tag.expect("an `Open` began the scope");
            self.append(tag, Field::Computed(opened), end, 1);
        }
        self.go_on(op);
    }

    pub(super) fn wrap(&mut self, op: &Op, tag: Tag) {
        let end = Field::Computed(self.asm.get(self.asm.pos));
        self.append(Tag::bare(Shape::Wrap), Field::Constant(tag.bits()), end, 1);
        self.go_on(op);
    }

    pub(super) fn value(&mut self, slot: Slot) -> Value {
        let slot = self.slot(slot);
        self.asm.get(slot.value)
    }

    pub(super) fn set_value(&mut self, slot: Slot, value: Value) {
        let slot = self.slot(slot);
        self.asm.set(slot.value, value);
    }

    /// A slot as the one word that `State::rare` expects.
    pub(super) fn pack(&mut self, slot: Slot, content: Content) -> Value {
        let (value, halves) = (self.value(slot), self.slot(slot));
        if content != Content::Mark {
            return value;
        }
        let tape = self.asm.get(halves.tape);
        let high = self.asm.ins().ishl_imm_u(tape, 32 - ENTRY_SHIFT);
        self.asm.ins().bor(value, high)
    }

    pub(super) fn unpack(&mut self, slot: Slot, content: Content, mut word: Value) {
        if content == Content::Mark {
            let (entries, halves) = (self.asm.ins().ushr_imm_u(word, 32), self.slot(slot));
            let tape = self.asm.ins().ishl_imm_u(entries, ENTRY_SHIFT);
            self.asm.set(halves.tape, tape);
            word = self.asm.ins().band_imm_u(word, i64::from(u32::MAX));
        }
        self.set_value(slot, word);
    }

    fn append(&mut self, tag: Tag, start: Field, end: Field, size: u32) {
        let has_room = self.asm.below(self.asm.tape, word!(tape_capacity));
        self.detour_unless(has_room, Symbol::GrowTape);
        let length = self.asm.get(self.asm.tape);
        let fields = [
            (offset_of!(Entry, tag), Field::Constant(tag.bits())),
            (offset_of!(Entry, start), start),
            (offset_of!(Entry, end), end),
            (offset_of!(Entry, size), Field::Constant(size)),
        ];
        self.write_entry(length, &fields);
        self.asm.add_to(self.asm.tape, ENTRY_BYTES);
    }

    fn write_entry(&mut self, place: Value, fields: &[(usize, Field)]) {
        let tape = self.asm.read(word!(tape));
        let entry = self.asm.ins().iadd(tape, place);
        for &(offset, field) in fields {
            let value = match field {
                Field::Constant(bits) => self.asm.ins().iconst(I32, i64::from(bits)),
                Field::Computed(value) => self.asm.ins().ireduce(I32, value),
            };
            self.asm.ins().store(ACCESS, value, entry, offset as i32);
        }
    }
}
