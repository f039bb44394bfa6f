//! The interpreter's code: the steps and tables that `layout.rs` makes from a graph.
//!
//! A step is a copy of one operation, with its operands decoded. An operation has a step in each
//! superinstruction that covers it, so it may have several.

use std::sync::Arc;

use super::BuiltinCaller;
use super::superinstructions::Opcode;
use crate::analysis::FoldedPrefix;
use crate::bytecode::ProcId;
use crate::cfg::{Graph, Pc, Slot, SlowOp};
use crate::runtime::Outcome;
use crate::util::scan::ByteTable;

/// One graph, laid out for the interpreter.
#[derive(Default)]
pub(crate) struct StepCode {
    pub(super) steps: Vec<CodeStep>,
    /// By step: what it was made from.
    pub(super) origins: Vec<StepOrigin>,
    /// Each switch's targets: the default, then the arms.
    pub(super) targets: Vec<StepId>,
    /// The slow operations, indexed by the operands of their steps.
    pub(super) slow_ops: Vec<SlowOp>,
    /// By literal of the module.
    pub(super) literals: Vec<LiteralPrefix>,
    /// By case-folded literal of the module.
    pub(super) folded: Vec<FoldedPrefix>,
    /// By operation: the step at which a jump to it lands, if anything jumps to it.
    pub(super) entry_steps: Vec<Option<StepId>>,
}

/// An index into [`StepCode::steps`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct StepId(pub u32);

#[derive(Clone)]
pub(super) struct CodeStep {
    /// Runs this step, and if it is a superinstruction the following steps too.
    pub opcode: Opcode,
    pub flags: TestFlags,
    pub slot: Slot,
    /// Depends on the kind: a tag, a constant, an expectation, a callee, or an index
    /// of a literal, an automaton, a slow operation or a switch's first target.
    pub operand: u32,
    /// The predicted successor. For a call, that is the callee's first step.
    pub next: StepId,
    /// The other successor: the operation's fail edge, or its success edge if the test is inverted.
    /// For an `Enter`, the step that stands for its call.
    pub fail: StepId,
    /// The bytes that the step tests for. A pointer saves the hot loop an index into a list of
    /// tables.
    pub table: Arc<ByteTable>,
}

/// How a test's two outcomes map to `next` and `fail`.
#[derive(Clone, Copy, Default)]
pub(super) struct TestFlags {
    /// The test is predicted to fail, so `next` is its fail edge and `fail` its success edge.
    pub is_inverted: bool,
    /// Whether going to `next` consumes the tested byte.
    pub consumed_by_next: bool,
    /// Whether going to `fail` consumes the tested byte.
    pub consumed_by_fail: bool,
}

/// The first eight bytes of a literal, for comparing with the input in one instruction.
pub(super) struct LiteralPrefix {
    bits: u64,
    mask: u64,
    /// The length of the whole literal.
    pub length: usize,
}

/// What a step was made from, which tells the outer loop what to do when the step yields.
#[derive(Clone, Copy, Debug)]
pub(super) enum StepOrigin {
    Op(Pc),
    /// Never runs. It stands for the call of a [`BuiltinCaller`], or pads the end of the code.
    Placeholder,
    /// Where a procedure returns to a [`BuiltinCaller`] with this outcome.
    ReturnPoint(BuiltinCaller, Outcome),
}

impl StepId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl LiteralPrefix {
    pub const SIZE: usize = 8;

    pub fn new(literal: &[u8]) -> Self {
        let start = literal.iter().take(Self::SIZE).rev();
        let (bits, mask) = start
            .fold((0, 0), |(bits, mask), &byte| (bits << 8 | u64::from(byte), mask << 8 | 0xff));
        Self { bits, mask, length: literal.len() }
    }

    /// Whether the input starts with this prefix.
    #[inline(always)]
    pub fn starts(&self, bytes: &[u8; Self::SIZE]) -> bool {
        u64::from_le_bytes(*bytes) & self.mask == self.bits
    }
}

impl StepCode {
    /// The step at which a jump to an operation lands.
    pub(super) fn entry_step(&self, pc: Pc) -> StepId {
        self.entry_steps[pc.index()].expect("every jump's target has been placed")
    }

    /// The first step of a procedure.
    pub(super) fn start(&self, graph: &Graph, procedure: ProcId) -> StepId {
        self.entry_step(graph.starts[procedure.index()].expect("the variant can reach it"))
    }
}
