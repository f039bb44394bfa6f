//! Lists the functions of a compiled program, and emits those that are not procedures.

use std::collections::HashMap;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature};
use cranelift_codegen::isa::{CallConv, TargetIsa};

use super::emit::Assembler;
use super::plan::Plan;
use super::runtime;
use crate::bytecode::ProcId;

/// One function of the compiled program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum CodeSymbol {
    /// Called from Rust. Loads the registers, and calls a procedure in the procedures' calling
    /// convention.
    Trampoline,
    /// A stub that calls the `refuel` helper. A stub preserves every register, so the register
    /// allocator can ignore a call to it.
    Refuel,
    /// A stub that calls the `grow_tape` helper.
    GrowTape,
    /// A compiled procedure, or a function that has the interpreter run it.
    Procedure(ProcId),
    /// Makes the call of any procedure that is memoized or seeded.
    MemoWrapper,
}

/// All the functions, numbered in the order of the text section.
pub(super) struct Symbols {
    pub all: Vec<CodeSymbol>,
    numbers: HashMap<CodeSymbol, u32>,
}

impl CodeSymbol {
    pub fn signature(self, isa: &dyn TargetIsa) -> Signature {
        match self {
            Self::Trampoline => helper_signature(isa),
            Self::Refuel | Self::GrowTape => words(CallConv::PreserveAll, 1, 0),
            Self::Procedure(_) | Self::MemoWrapper => procedure_signature(),
        }
    }
}

impl Symbols {
    pub fn new(plan: &Plan<'_>) -> Self {
        let mut all = vec![CodeSymbol::Trampoline, CodeSymbol::Refuel, CodeSymbol::GrowTape];
        all.push(CodeSymbol::MemoWrapper);
        all.extend(plan.procedures.iter().map(|&(id, _)| CodeSymbol::Procedure(id)));
        all.extend(plan.interpreted.iter().copied().map(CodeSymbol::Procedure));
        Self { numbers: all.iter().copied().zip(0..).collect(), all }
    }

    pub fn number(&self, symbol: CodeSymbol) -> u32 {
        self.numbers[&symbol]
    }
}

pub(super) fn helper_signature(isa: &dyn TargetIsa) -> Signature {
    words(isa.default_call_conv(), 2, 1)
}

/// A procedure takes the four registers of [`Assembler`], and returns a status and those registers.
/// Only the `Tail` convention returns five words without going through memory.
pub(super) fn procedure_signature() -> Signature {
    words(CallConv::Tail, 4, 5)
}

/// A signature in which every parameter and result is a 64-bit word.
fn words(call_conv: CallConv, taken: usize, returned: usize) -> Signature {
    let word = AbiParam::new(I64);
    Signature { params: vec![word; taken], returns: vec![word; returned], call_conv }
}

/// Emits [`CodeSymbol::Trampoline`].
pub(super) fn trampoline(asm: &mut Assembler<'_>) {
    let [run, function] = asm.begin();
    asm.set(asm.run, run);
    asm.reload();
    let status = asm.call_address(function);
    asm.spill();
    asm.ins().return_(&[status]);
}

/// Emits [`CodeSymbol::Refuel`] or [`CodeSymbol::GrowTape`].
pub(super) fn stub(asm: &mut Assembler<'_>, symbol: CodeSymbol) {
    let [run] = asm.begin();
    asm.set(asm.run, run);
    let helper = if symbol == CodeSymbol::Refuel { runtime::refuel } else { runtime::grow_tape };
    asm.call_spilled(helper, run);
    asm.ins().return_(&[]);
}
