//! Emits the operations that write tape entries.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::assembler::{ACCESS, Assembler, Condition};
use super::slots::ENTRY_SHIFT;
use super::{Emitter, shared};
use crate::bytecode::{Shape, Tag};
use crate::cfg::{Op, Slot};
use crate::native::glue::CodeSymbol;
use crate::native::runtime::ENTRY_BYTES;
use crate::runtime::Outcome;
use crate::runtime::tape::Entry;

/// The value to write to a field of a tape entry.
#[derive(Clone, Copy)]
pub(super) enum EntryField {
    Constant(u32),
    Computed(Value),
}

impl Emitter<'_, '_> {
    /// A node that can have no children is written only when it closes, and so never if it fails.
    /// Until then its slot holds its start position. Any other node's slot holds its offset on the
    /// tape.
    pub(super) fn open(&mut self, op: &Op, slot: Slot, tag: Tag) {
        let slot = self.slot(slot);
        if self.plan.properties_at(op).uses_tape {
            self.asm.copy(slot.value, self.asm.tape);
            let start = EntryField::Computed(self.asm.get(self.asm.pos));
            self.append(tag, start, EntryField::Constant(0), EntryField::Constant(0));
        } else {
            self.asm.copy(slot.value, self.asm.pos);
        }
        self.succeed(op);
    }

    pub(super) fn close(&mut self, op: &Op, slot: Slot) {
        let (opened, end) = (self.value(slot), EntryField::Computed(self.asm.get(self.asm.pos)));
        if self.plan.properties_at(op).uses_tape {
            let length = self.asm.get(self.asm.tape);
            let bytes = self.asm.ins().isub(length, opened);
            let size = EntryField::Computed(self.asm.ins().ushr_imm_u(bytes, ENTRY_SHIFT));
            let fields = [(offset_of!(Entry, end), end), (offset_of!(Entry, size), size)];
            self.asm.write_entry(opened, &fields);
        } else {
            let tag = self.plan.properties_at(op).tag.expect("an `Open` began the scope");
            self.append(tag, EntryField::Computed(opened), end, EntryField::Constant(1));
        }
        self.succeed(op);
    }

    pub(super) fn wrap(&mut self, op: &Op, tag: Tag) {
        let end = EntryField::Computed(self.asm.get(self.asm.pos));
        self.append(
            Tag::bare(Shape::Wrap),
            EntryField::Constant(tag.bits()),
            end,
            EntryField::Constant(1),
        );
        self.succeed(op);
    }

    pub(super) fn enclose(&mut self, op: &Op, slot: Slot, tag: Tag) {
        let mark = self.slot(slot);
        let [start, first, end, length] =
            [mark.value, mark.tape, self.asm.pos, self.asm.tape].map(|it| self.asm.get(it));
        let bytes = self.asm.ins().isub(length, first);
        let count = self.asm.ins().ushr_imm_u(bytes, ENTRY_SHIFT);
        if tag.may_vanish() {
            // The inline form of `Entry::is_node_of`.
            let stays = self.asm.sibling_block();
            self.asm.require(Condition(IntCC::NotEqual, length, first), stays);
            let last = self.asm.last_entry();
            let fields = [
                (offset_of!(Entry, size), count),
                (offset_of!(Entry, start), start),
                (offset_of!(Entry, end), end),
            ];
            let [a, b, c] = fields.map(|(offset, wanted)| {
                let found = self.asm.load_u32(last, offset);
                self.asm.ins().bxor(found, wanted)
            });
            let difference = self.asm.ins().bor(a, b);
            let difference = self.asm.ins().bor(difference, c);
            let is_same = self.asm.equals(difference, 0);
            self.asm.require(is_same, stays);
            let last_tag = self.asm.load_u32(last, offset_of!(Entry, tag));
            let is_other = self.asm.at_most(last_tag, i64::from(Tag::FIRST_NODE_END) - 1);
            let next = self.edge(op.to(Outcome::Success), self.next_byte);
            self.asm.branch(!is_other, next, stays);
            self.asm.switch_to(stays);
        }
        let size = self.asm.ins().iadd_imm_s(count, 1);
        let [start, end, size] = [start, end, size].map(EntryField::Computed);
        self.append(tag.in_postorder(), start, end, size);
        self.succeed(op);
    }

    fn append(&mut self, tag: Tag, start: EntryField, end: EntryField, size: EntryField) {
        self.asm.append([EntryField::Constant(tag.bits()), start, end, size], self.bailed_out);
    }
}

impl Assembler<'_> {
    /// Appends an entry to the tape, growing it if it is full.
    pub(super) fn append(&mut self, [tag, start, end, size]: [EntryField; 4], bailed_out: Block) {
        let has_room = self.below(self.tape, shared!(tape_capacity));
        self.call_stub_unless(has_room, CodeSymbol::GrowTape, bailed_out);
        let length = self.get(self.tape);
        let fields = [
            (offset_of!(Entry, tag), tag),
            (offset_of!(Entry, start), start),
            (offset_of!(Entry, end), end),
            (offset_of!(Entry, size), size),
        ];
        self.write_entry(length, &fields);
        self.add_to(self.tape, ENTRY_BYTES);
    }

    /// The address of the tape's last entry. The tape must have one.
    pub(super) fn last_entry(&mut self) -> Value {
        let (tape, length) = (self.read(shared!(tape)), self.get(self.tape));
        let after = self.ins().iadd(tape, length);
        self.ins().iadd_imm_s(after, -ENTRY_BYTES)
    }

    /// Loads a 32-bit field of the record at an address, as a word.
    pub(super) fn load_u32(&mut self, record: Value, offset: usize) -> Value {
        self.ins().uload32(ACCESS, record, offset as i32)
    }

    /// Writes 32-bit fields, given with their offsets, of the record at an address.
    pub(super) fn store_fields(&mut self, record: Value, fields: &[(usize, EntryField)]) {
        for &(offset, field) in fields {
            let value = match field {
                EntryField::Constant(bits) => self.ins().iconst(I32, i64::from(bits)),
                EntryField::Computed(value) => self.ins().ireduce(I32, value),
            };
            self.ins().store(ACCESS, value, record, offset as i32);
        }
    }

    /// Writes fields of the entry at this byte offset of the tape.
    fn write_entry(&mut self, place: Value, fields: &[(usize, EntryField)]) {
        let tape = self.read(shared!(tape));
        let entry = self.ins().iadd(tape, place);
        self.store_fields(entry, fields);
    }
}
