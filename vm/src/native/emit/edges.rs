//! Emits the edges between operations, and tracks what is known about the next byte along them.
//!
//! The next byte is loaded once, and cached in a variable until the position moves. An edge on
//! which it is cached enters its target after the load, and bypasses the tests that its known
//! values decide. That is jump threading again, for what only the emitter knows.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};

use super::assembler::{ACCESS, Condition};
use super::sets::END;
use super::{Emitter, shared};
use crate::cfg::{Action, NextByte, Op, Pc};
use crate::native::plan::Plan;
use crate::runtime::Outcome;

/// How many decided tests one edge may bypass, and how many arms each may have. This keeps emitting
/// linear.
const MOST_SKIPPED: usize = 32;

/// The blocks by which an operation is entered, and what holds on the edges emitted so far.
#[derive(Clone, Copy, Default)]
pub(super) struct EntryBlocks {
    /// Loads the next byte for an operation that tests it, and continues in `body`.
    load: Option<Block>,
    body: Option<Block>,
    /// What the next byte can be on the edges that have it cached.
    next_byte: NextByte,
    /// Whether some edge does not have it cached.
    unloaded: bool,
    /// The most operations that have run on any edge since fuel was last charged.
    uncharged: u32,
}

/// A block that will check the fuel and then jump back to a loop's head.
pub(super) struct BackEdge {
    block: Block,
    to: Block,
}

impl EntryBlocks {
    /// Records one more incoming edge.
    fn admit(&mut self, next_byte: Option<NextByte>, uncharged: u32) {
        self.uncharged = self.uncharged.max(uncharged);
        match next_byte {
            Some(next_byte) => self.next_byte = self.next_byte.union(next_byte),
            None => self.unloaded = true,
        }
    }
}

impl Emitter<'_, '_> {
    /// Starts an operation's code. Returns `false` if no edge leads to it.
    pub(super) fn begin_operation(&mut self, pc: Pc) -> bool {
        let (info, action) = (self.plan.info(pc), self.plan.graph.op(pc).action);
        let reached = self.entries[info.rank as usize].body.is_some();
        // A span loops back to its own load near the end of the input.
        let spans = reached && matches!(action, Action::Span(_));
        if info.is_loop_head || spans {
            self.entry_block(pc, None);
        }
        let entry = self.entries[info.rank as usize];
        if std::mem::take(&mut self.falls_through) {
            if entry.unloaded && tests_byte(action) {
                let body = self.asm.sibling_block();
                self.load_byte(body);
                self.asm.switch_to(body);
            }
        } else {
            let Some(body) = entry.body else { return false };
            if let Some(load) = entry.load {
                self.asm.switch_to_loop(load);
                if !info.is_loop_head && !spans {
                    self.asm.builder.seal_block(load);
                }
                self.load_byte(body);
            }
            if info.is_loop_head { self.asm.switch_to_loop(body) } else { self.asm.switch_to(body) }
        }
        (self.rank, self.uncharged) = (info.rank, entry.uncharged);
        self.next_byte = match entry.unloaded {
            true => tests_byte(action).then_some(NextByte::ANY),
            false => Some(entry.next_byte),
        };
        self.count_operation();
        true
    }

    /// Loads the next byte, or `END` at the end of the input, and jumps to `then`.
    pub(super) fn load_byte(&mut self, then: Block) {
        let at_end = self.asm.cold_block();
        let inside = self.asm.below(self.asm.pos, shared!(end));
        self.asm.require(inside, at_end);
        self.load_byte_inside();
        self.asm.jump(then);

        self.asm.switch_to(at_end);
        self.set_saw_end();
        let end = self.asm.ins().iconst(I64, END as i64);
        self.asm.set(self.byte, end);
        self.asm.jump(then);
    }

    /// Loads the next byte, where the position is known to be before the end.
    pub(super) fn load_byte_inside(&mut self) {
        let cursor = self.asm.cursor();
        let byte = self.asm.ins().uload8(I64, ACCESS, cursor, 0);
        self.asm.set(self.byte, byte);
    }

    /// Sets `Shared::saw_end`.
    pub(super) fn set_saw_end(&mut self) {
        let one = self.asm.constant(1);
        self.asm.write(shared!(saw_end), one);
    }

    /// The first operation from `to` on whose outcome the next byte does not decide.
    fn skip_decided(&self, mut to: Pc, next_byte: Option<NextByte>) -> Pc {
        for _ in 0..MOST_SKIPPED {
            // Never bypass a loop's head or a back edge: the head must stay the loop's only entry,
            // and the back edge checks the fuel.
            let decided = next_byte.filter(|_| !self.plan.info(to).is_loop_head);
            match decided.and_then(|next_byte| self.decide(self.plan.graph.op(to), next_byte)) {
                Some(next) if self.plan.info(next).rank > self.plan.info(to).rank => to = next,
                _ => break,
            }
        }
        to
    }

    /// The block to branch to for an edge from the current operation, given what is known on that
    /// edge.
    pub(super) fn edge(&mut self, to: Pc, next_byte: Option<NextByte>) -> Block {
        let to = self.skip_decided(to, next_byte);
        let block = self.entry_block(to, next_byte);
        if self.plan.info(to).rank > self.rank {
            return block;
        }
        let checked = self.asm.sibling_block();
        self.back_edges.push(BackEdge { block: checked, to: block });
        checked
    }

    /// Takes the success edge of an operation that has not moved the position.
    pub(super) fn succeed(&mut self, op: &Op) {
        self.go_to(op.to(Outcome::Success), self.next_byte);
    }

    /// Ends the current operation with an edge. If that is the only edge to the next operation, the
    /// two share a block.
    pub(super) fn go_to(&mut self, to: Pc, next_byte: Option<NextByte>) {
        let to = self.skip_decided(to, next_byte);
        let info = self.plan.info(to);
        let entry = &mut self.entries[info.rank as usize];
        self.falls_through = info.rank == self.rank + 1
            && entry.body.is_none()
            && self.back_edges.is_empty()
            && !info.is_loop_head
            && info.always_fails == self.asm.is_cold()
            && !matches!(self.plan.graph.op(to).action, Action::Span(_));
        if self.falls_through {
            entry.admit(next_byte, self.uncharged);
        } else {
            self.jump_to(to, next_byte);
        }
    }

    pub(super) fn jump_to(&mut self, to: Pc, next_byte: Option<NextByte>) {
        let block = self.edge(to, next_byte);
        self.asm.jump(block);
    }

    /// Takes the success edge if the condition holds, and else the fail edge. The position has not
    /// moved.
    pub(super) fn succeed_if(&mut self, op: &Op, condition: Condition) {
        let [next, fail] =
            [Outcome::Success, Outcome::Fail].map(|edge| self.edge(op.to(edge), self.next_byte));
        self.asm.branch(condition, next, fail);
    }

    /// Emits the blocks of the current operation's back edges.
    pub(super) fn fill_back_edges(&mut self) {
        while let Some(BackEdge { block, to }) = self.back_edges.pop() {
            self.asm.switch_to(block);
            self.check_fuel();
            self.asm.jump(to);
        }
    }

    /// Records an edge to an operation, and returns the block that the edge must enter.
    pub(super) fn entry_block(&mut self, to: Pc, next_byte: Option<NextByte>) -> Block {
        let info = self.plan.info(to);
        let (entry, asm) = (&mut self.entries[info.rank as usize], &mut *self.asm);
        let mut new = || if info.always_fails { asm.cold_block() } else { asm.block() };
        let body = *entry.body.get_or_insert_with(&mut new);
        entry.admit(next_byte, self.uncharged);
        match next_byte.is_none() && tests_byte(self.plan.graph.op(to).action) {
            true => *entry.load.get_or_insert_with(new),
            false => body,
        }
    }

    /// Where an operation leads with no effect, if the next byte decides that.
    fn decide(&self, op: &Op, next_byte: NextByte) -> Option<Pc> {
        let Plan { module, graph, .. } = self.plan;
        match op.action {
            Action::Switch(switch) if graph.switches[switch as usize].len() > MOST_SKIPPED => None,
            Action::AtEnd => (!next_byte.may_end).then(|| op.to(Outcome::Fail)),
            _ => next_byte.decide(module, graph, op),
        }
    }
}

/// Whether an action's code reads the cached next byte.
fn tests_byte(action: Action) -> bool {
    use Action::*;
    matches!(action, Byte(_) | Set(_) | Test(_) | Span(_) | Switch(_))
}
