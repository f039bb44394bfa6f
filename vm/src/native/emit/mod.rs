//! Translates one procedure's operations to Cranelift's instructions.
//!
//! Operations are emitted in reverse postorder. So all forward edges into an operation have been
//! emitted before it, and what they know about the next byte can simplify its code.
//!
//! - `assembler.rs`: a thin layer over Cranelift's builder, with the registers and calling
//!   conventions.
//! - `edges.rs`: the blocks by which operations are entered, and the cached next byte.
//! - `bytes.rs`: tests of a byte, a literal and the end of the input, and switches.
//! - `sets.rs`: the cheapest test for a set of bytes.
//! - `span.rs`: runs of bytes from a set, with vector instructions.
//! - `automata.rs`: the inline loop for a deterministic automaton.
//! - `slots.rs`: saving, restoring and counters.
//! - `tape.rs`: tape entries.
//! - `calls.rs`: calls, and slow operations.
//! - `memo.rs`: the cache, and calls that are memoized or seeded.
//! - `fuel.rs`: charging fuel, and checking it and the stack's depth.

mod assembler;
mod automata;
mod bytes;
mod calls;
mod edges;
mod fuel;
mod memo;
mod sets;
mod slots;
mod span;
mod tape;

use std::collections::HashMap;

use bumpalo::Bump;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};
use cranelift_frontend::Variable;

pub(super) use assembler::Assembler;
pub(super) use memo::memo_wrapper;

use super::Unavailable;
use super::plan::Plan;
use super::runtime::{self, Status};
use crate::bytecode::ProcId;
use crate::cfg::{Action, NextByte, Op, Pc, Slot, SlowOp};
use crate::runtime::{Ending, Outcome};
use edges::{BackEdge, EntryBlocks};
use sets::BYTE_VALUES;

/// The offset of a field of `Shared`.
macro_rules! shared {
    ($field:ident) => {
        $crate::native::emit::assembler::SharedField(std::mem::offset_of!(
            $crate::native::runtime::Shared,
            $field
        ))
    };
}
use shared;

/// Data whose addresses are in the code.
#[derive(Default)]
pub(super) struct Constants {
    pub arena: Bump,
    tables: HashMap<[u8; BYTE_VALUES], i64>,
}

/// The state of emitting one procedure.
struct Emitter<'e, 'a> {
    asm: &'e mut Assembler<'a>,
    plan: &'e Plan<'e>,
    constants: &'e mut Constants,
    /// By the rank of the operation.
    entries: Vec<EntryBlocks>,
    /// Back edges whose blocks are still empty.
    back_edges: Vec<BackEdge>,
    /// The cached next byte, or `sets::END`. Valid only while `next_byte` is `Some`.
    byte: Variable,
    slots: HashMap<u16, slots::SlotVariables>,
    /// A block that returns its parameter as the status.
    return_block: Block,
    /// A block that returns `Status::Bailout`.
    bailed_out: Block,
    // The remaining fields describe the operation that is being emitted.
    rank: u32,
    /// The values that `byte` can have, if it has been loaded.
    next_byte: Option<NextByte>,
    /// The most operations that can have run since fuel was last charged.
    uncharged: u32,
    /// Whether it has left its block open, for the next operation to continue.
    falls_through: bool,
}

/// Emits the function of one procedure, whose operations are given in reverse postorder.
pub(super) fn procedure(
    asm: &mut Assembler<'_>,
    plan: &Plan<'_>,
    (id, order): &(ProcId, Vec<Pc>),
    constants: &mut Constants,
) -> Result<(), Unavailable> {
    asm.begin_procedure();
    memo::divert_unless_direct(asm, *id);
    let mut emitter = Emitter {
        plan,
        constants,
        entries: vec![EntryBlocks::default(); order.len()],
        back_edges: Vec::new(),
        byte: asm.builder.declare_var(I64),
        slots: HashMap::new(),
        return_block: asm.cold_block(),
        bailed_out: asm.cold_block(),
        rank: 0,
        next_byte: None,
        uncharged: 0,
        falls_through: false,
        asm,
    };
    emitter.asm.builder.append_block_param(emitter.return_block, I64);
    emitter.prologue(order);
    for &pc in order {
        if emitter.begin_operation(pc) {
            let unsupported = || Unavailable::Unsupported(plan.rule_name(*id));
            emitter.operation(pc, plan.graph.op(pc)).ok_or_else(unsupported)?;
            emitter.fill_back_edges();
        }
    }
    emitter.epilogue();
    Ok(())
}

/// Emits the function of a procedure that is left to the interpreter.
pub(super) fn interpreted_procedure(asm: &mut Assembler<'_>, id: ProcId) {
    asm.begin_procedure();
    memo::divert_unless_direct(asm, id);
    let procedure = asm.constant(id.0.into());
    let status = asm.call_helper(runtime::interpret, procedure);
    asm.leave(status);
}

impl Constants {
    /// Stores a value for as long as the code lives, and returns its address.
    fn address_of<T: Copy>(&self, value: T) -> i64 {
        std::ptr::from_ref(self.arena.alloc(value)).expose_provenance() as i64
    }

    /// The address of a table indexed by the next byte. Equal tables are shared.
    fn table(&mut self, values: [u8; BYTE_VALUES]) -> i64 {
        let address = self.tables.get(&values).copied().unwrap_or_else(|| self.address_of(values));
        *self.tables.entry(values).or_insert(address)
    }
}

impl Emitter<'_, '_> {
    /// Emits one operation. Returns `None` if only the interpreter can run it.
    fn operation(&mut self, pc: Pc, op: &Op) -> Option<()> {
        let sets = &self.plan.module.sets;
        match op.action {
            Action::Byte(_) | Action::Set(_) | Action::Test(_) => self.test(op),
            Action::Literal(literal) => self.literal(op, literal),
            Action::Span(set) => self.span(pc, op, sets[set.index()]),
            Action::Switch(_) => self.switch(op),
            Action::AtEnd => self.at_end(op),
            Action::Save(slot) | Action::Begin(slot) => self.save(op, slot),
            Action::Restore(slot) => self.restore(op, slot),
            Action::Moved(slot) => self.moved(op, slot),
            Action::SaveStore(slot) => self.save_store(op, slot),
            Action::RestoreStore(slot) => self.restore_store(op, slot),
            Action::Open(slot, tag) => self.open(op, slot, tag),
            Action::Close(slot) => self.close(op, slot),
            Action::Wrap(tag) => self.wrap(op, tag),
            Action::Enclose(slot, tag) => self.enclose(op, slot, tag),
            Action::Assign(slot, value) => self.assign(op, slot, value),
            Action::Countdown(slot) => self.countdown(op, slot),
            Action::Exceeds(slot, value) => self.exceeds(op, slot, value),
            Action::Call(callee, _) => self.call(op, callee),
            Action::SlowOp(slot, SlowOp::OfferMatch(rank)) => self.offer_match(op, slot, rank),
            Action::SlowOp(slot, SlowOp::IsLongest(rank)) => self.is_longest(op, slot, rank),
            Action::SlowOp(slot, slow) => self.slow(op, slot, slow)?,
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
        self.asm.ins().jump(self.return_block, &[status.into()]);
    }

    fn epilogue(&mut self) {
        self.asm.switch_to(self.bailed_out);
        self.leave_with(Status::Bailout);
        self.asm.switch_to(self.return_block);
        let status = self.asm.builder.block_params(self.return_block)[0];
        self.asm.leave(status);
    }

    fn slot(&mut self, slot: Slot) -> slots::SlotVariables {
        *self.slots.entry(slot.0).or_insert_with(|| slots::SlotVariables::new(self.asm))
    }
}
