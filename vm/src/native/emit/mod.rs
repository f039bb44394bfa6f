//! From one procedure's operations to Cranelift's instructions.
//!
//! Operations are emitted in the plan's order, so all that is known on the forward edges into one
//! has been gathered by its turn.

mod assembler;
mod automata;
mod bytes;
mod calls;
mod edges;
mod fuel;
mod sets;
mod slots;
mod span;

use std::collections::HashMap;

use bumpalo::Bump;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};
use cranelift_frontend::Variable;

pub(super) use assembler::Assembler;

use super::Unavailable;
use super::plan::{Plan, Procedure};
use super::runtime::Status;
use crate::cfg::{Action, Op, Pc, Slot};
use crate::runtime::{Ending, Outcome};
use edges::{BackEdge, Entrance};
use sets::{Ahead, BYTE_VALUES};

/// Names one of the words that native code shares with Rust.
macro_rules! word {
    ($field:ident) => {
        $crate::native::emit::assembler::Word(std::mem::offset_of!(
            $crate::native::runtime::Shared,
            $field
        ))
    };
}
use word;

/// Data whose addresses are in the code.
#[derive(Default)]
pub(super) struct Constants {
    arena: Bump,
    tables: HashMap<[u8; BYTE_VALUES], i64>,
}

struct Emitter<'e, 'a> {
    asm: &'e mut Assembler<'a>,
    plan: &'e Plan<'e>,
    constants: &'e mut Constants,
    /// By rank.
    entrances: Vec<Entrance>,
    /// Back edges whose blocks are still empty.
    back_edges: Vec<BackEdge>,
    /// The byte at the position, or `sets::END`. Valid where `ahead` says so.
    byte: Variable,
    slots: HashMap<u16, slots::Halves>,
    /// Returns its parameter as the status.
    way_out: Block,
    /// Returns `Status::Interrupted`.
    interrupted: Block,
    // The rest is about the operation in hand.
    rank: u32,
    /// What `byte` can hold, if it has been loaded.
    ahead: Option<Ahead>,
    /// The most operations that can have run since fuel was charged.
    debt: u32,
    /// It has left its block open for the next.
    falls_through: bool,
}

pub(super) fn procedure(
    asm: &mut Assembler<'_>,
    plan: &Plan<'_>,
    procedure: &Procedure,
    constants: &mut Constants,
) -> Result<(), Unavailable> {
    asm.begin_procedure();
    let mut emitter = Emitter {
        plan,
        constants,
        entrances: vec![Entrance::default(); procedure.order.len()],
        back_edges: Vec::new(),
        byte: asm.builder.declare_var(I64),
        slots: HashMap::new(),
        way_out: asm.cold_block(),
        interrupted: asm.cold_block(),
        rank: 0,
        ahead: None,
        debt: 0,
        falls_through: false,
        asm,
    };
    emitter.asm.builder.append_block_param(emitter.way_out, I64);
    emitter.prologue(&procedure.order);
    for &pc in &procedure.order {
        if emitter.begin_operation(pc) {
            let unsupported = || Unavailable::Unsupported(plan.rule_name(procedure.id));
            emitter.operation(pc, plan.graph.op(pc)).ok_or_else(unsupported)?;
            emitter.fill_back_edges();
        }
    }
    emitter.epilogue();
    Ok(())
}

impl Constants {
    pub fn into_arena(self) -> Bump {
        self.arena
    }

    fn address_of<T: Copy>(&self, value: T) -> i64 {
        std::ptr::from_ref(self.arena.alloc(value)).expose_provenance() as i64
    }

    fn table(&mut self, values: [u8; BYTE_VALUES]) -> i64 {
        let address = self.tables.get(&values).copied().unwrap_or_else(|| self.address_of(values));
        *self.tables.entry(values).or_insert(address)
    }
}

impl Emitter<'_, '_> {
    /// Gives `None` for an operation that only the interpreter can run.
    fn operation(&mut self, pc: Pc, op: &Op) -> Option<()> {
        let sets = &self.plan.module.sets;
        match op.action {
            Action::Byte(_) | Action::Set(_) | Action::Test(_) => self.test(op),
            Action::Literal(literal) => self.literal(op, literal),
            Action::Span(set) => self.span(pc, op, sets[set.index()]),
            Action::Switch(_) => self.switch(op),
            Action::AtEnd => self.at_end(op),
            Action::Save(slot) => self.save(op, slot),
            Action::Restore(slot) => self.restore(op, slot),
            Action::Moved(slot) => self.moved(op, slot),
            Action::SaveStore(slot) => self.save_store(op, slot),
            Action::RestoreStore(slot) => self.restore_store(op, slot),
            Action::Open(slot, tag) => self.open(op, slot, tag),
            Action::Close(slot) => self.close(op, slot),
            Action::Wrap(tag) => self.wrap(op, tag),
            Action::Assign(slot, value) => self.assign(op, slot, value),
            Action::Countdown(slot) => self.countdown(op, slot),
            Action::Exceeds(slot, value) => self.exceeds(op, slot, value),
            Action::Call(callee, _) => self.call(op, callee),
            Action::SlowOp(slot, rare) => self.rare(op, slot, rare)?,
            Action::Leave(Outcome::Success) => {
                let status = self.asm.constant(Status::Success as i64);
                self.asm.leave(status);
            }
            Action::Leave(edge) => self.leave_with(edge.into()),
            Action::End(Ending::NeedsErrorTracking) => self.leave_with(Status::NeedsErrorTracking),
            _ => return None,
        }
        Some(())
    }

    fn leave_with(&mut self, status: Status) {
        let status = self.asm.constant(status as i64);
        self.asm.ins().jump(self.way_out, &[status.into()]);
    }

    fn epilogue(&mut self) {
        self.asm.switch_to(self.interrupted);
        self.leave_with(Status::Interrupted);
        self.asm.switch_to(self.way_out);
        let status = self.asm.builder.block_params(self.way_out)[0];
        self.asm.leave(status);
    }

    fn slot(&mut self, slot: Slot) -> slots::Halves {
        *self.slots.entry(slot.0).or_insert_with(|| slots::Halves::new(self.asm))
    }
}
