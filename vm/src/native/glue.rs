//! The functions of a compiled program, and the code of those that are not procedures.

use std::collections::HashMap;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature};
use cranelift_codegen::isa::{CallConv, TargetIsa};

use super::emit::Assembler;
use super::plan::Plan;
use super::runtime::{self, Status};
use crate::bytecode::ProcId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Symbol {
    /// The way in from Rust.
    Gate,
    /// Detours to helpers that are seldom needed. They keep every register, so that the code round
    /// a call to one is allocated as if it were not there.
    Refuel,
    GrowTape,
    Procedure(ProcId),
    /// Calls a procedure between `enter` and `leave`.
    Managed(ProcId),
}

/// Every function, numbered in the order of the text.
pub(super) struct Symbols {
    all: Vec<Symbol>,
    numbers: HashMap<Symbol, u32>,
}

impl Symbol {
    pub fn signature(self, isa: &dyn TargetIsa) -> Signature {
        match self {
            Self::Gate => helper_signature(isa),
            Self::Refuel | Self::GrowTape => words(CallConv::PreserveAll, 1, 0),
            Self::Procedure(_) | Self::Managed(_) => procedure_signature(),
        }
    }
}

impl Symbols {
    pub fn new(plan: &Plan<'_>) -> Self {
        let mut all = vec![Symbol::Gate, Symbol::Refuel, Symbol::GrowTape];
        for id in plan.procedures.iter().map(|procedure| procedure.id) {
            all.extend(plan.managed[id.index()].then_some(Symbol::Managed(id)));
            all.push(Symbol::Procedure(id));
        }
        Self { numbers: all.iter().copied().zip(0..).collect(), all }
    }

    pub fn all(&self) -> &[Symbol] {
        &self.all
    }

    pub fn number(&self, symbol: Symbol) -> u32 {
        self.numbers[&symbol]
    }
}

pub(super) fn helper_signature(isa: &dyn TargetIsa) -> Signature {
    words(isa.default_call_conv(), 2, 1)
}

/// Takes the registers, and returns a status and the registers. `Tail` is the one convention that
/// returns so many words without memory.
fn procedure_signature() -> Signature {
    words(CallConv::Tail, 4, 5)
}

fn words(call_conv: CallConv, taken: usize, returned: usize) -> Signature {
    let word = AbiParam::new(I64);
    Signature { params: vec![word; taken], returns: vec![word; returned], call_conv }
}

pub(super) fn gate(asm: &mut Assembler<'_>) {
    let [run, function] = asm.begin();
    asm.set(asm.run, run);
    asm.reload();
    let signature = asm.builder.import_signature(procedure_signature());
    let arguments = asm.arguments();
    let call = asm.ins().call_indirect(signature, function, &arguments);
    let status = asm.take_results(call);
    asm.spill();
    asm.ins().return_(&[status]);
}

pub(super) fn detour(asm: &mut Assembler<'_>, symbol: Symbol) {
    let [run] = asm.begin();
    asm.set(asm.run, run);
    let helper = if symbol == Symbol::Refuel { runtime::refuel } else { runtime::grow_tape };
    asm.call_spilled(helper, run);
    asm.ins().return_(&[]);
}

pub(super) fn managed(asm: &mut Assembler<'_>, id: ProcId) {
    asm.begin_procedure();
    let [decide, run, leave, done] = [(); 4].map(|()| asm.block());
    let status = asm.builder.declare_var(I64);
    let procedure = asm.constant(id.0.into());
    let entered = asm.call_helper(runtime::enter, procedure);
    asm.set(status, entered);
    asm.jump(decide);

    asm.switch_to_loop(decide);
    let decided = asm.get(status);
    let must_run = asm.equals(decided, Status::Run as i64);
    asm.branch(must_run, run, done);

    asm.switch_to(run);
    let left = asm.call(Symbol::Procedure(id));
    asm.set(status, left);
    let is_edge = asm.at_most(left, Status::Raise as i64);
    asm.branch(is_edge, leave, done);

    asm.switch_to(leave);
    let left = asm.call_helper(runtime::leave, left);
    asm.set(status, left);
    asm.jump(decide);

    asm.switch_to(done);
    let status = asm.get(status);
    asm.leave(status);
}
