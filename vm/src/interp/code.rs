//! The interpreter's code: a graph laid out as steps, with its likely paths fused into traces.
//!
//! A trace is a path through the graph, copied to consecutive steps. Its first step's opcode runs
//! them all without dispatching in between. Every step can also run alone, which is how a trace
//! that paused half way goes on.

use std::sync::Arc;

use super::Driver;
use super::superinstructions::Opcode;
use crate::bytecode::ProcId;
use crate::cfg::{Graph, Pc, Slot, SlowOp};
use crate::runtime::{Memoizing, Outcome};
use crate::util::scan::Table;

#[derive(Default)]
pub(crate) struct Code {
    pub(super) steps: Vec<Step>,
    /// What each step was made from.
    pub(super) origins: Vec<Origin>,
    /// Each switch's targets: the default, then the arms.
    pub(super) targets: Vec<StepId>,
    /// The operands of `Kind::Rare` steps.
    pub(super) rares: Vec<SlowOp>,
    /// One for each literal of the module.
    pub(super) words: Vec<Word>,
    /// For each operation that something jumps to, its trace.
    pub(super) heads: Vec<Option<StepId>>,
}

/// An index into [`Code::steps`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct StepId(pub u32);

#[derive(Clone)]
pub(super) struct Step {
    pub opcode: Opcode,
    /// For a call: the level from which it is managed.
    pub managed: Memoizing,
    pub turn: Turn,
    pub slot: Slot,
    /// A tag, count, literal, expectation, callee's first step or switch's first target.
    pub operand: u32,
    pub next: StepId,
    pub exit: StepId,
    /// Shared, so that the hot loop needs no index into a list of tables.
    pub table: Arc<Table>,
}

/// How a test's step lies in its trace.
#[derive(Clone, Copy, Default)]
pub(super) struct Turn {
    /// The trace goes on where the test does not hold, and exits where it does.
    pub is_inverted: bool,
    pub consumed_by_next: bool,
    pub consumed_by_exit: bool,
}

/// The start of a literal, to be compared in one go.
pub(super) struct Word {
    bits: u64,
    mask: u64,
    /// Of the whole literal.
    pub length: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Op(Pc),
    /// Stands where a call would, under the activations that the driver starts.
    Caller,
    /// Where such an activation returns to by each edge.
    Landing(Driver, Outcome),
}

impl StepId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Word {
    pub const SIZE: usize = 8;

    pub fn new(literal: &[u8]) -> Self {
        let start = literal.iter().take(Self::SIZE).rev();
        let (bits, mask) = start
            .fold((0, 0), |(bits, mask), &byte| (bits << 8 | u64::from(byte), mask << 8 | 0xff));
        Self { bits, mask, length: literal.len() }
    }

    #[inline(always)]
    pub fn starts(&self, bytes: &[u8; Self::SIZE]) -> bool {
        u64::from_le_bytes(*bytes) & self.mask == self.bits
    }
}

impl Code {
    pub(super) fn head(&self, pc: Pc) -> StepId {
        self.heads[pc.0 as usize].expect("every jump's target has a trace")
    }

    pub(super) fn start(&self, graph: &Graph, procedure: ProcId) -> StepId {
        self.head(graph.starts[procedure.index()].expect("the variant can reach it"))
    }
}
