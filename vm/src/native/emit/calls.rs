//! Emits calls of procedures, and slow operations: a call of a helper, or inline code for a common
//! case.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::assembler::{Condition, SharedField};
use super::{Emitter, shared};
use crate::analysis::Columns;
use crate::bytecode::{ProcId, VariableId};
use crate::cfg::{Action, Op, Slot, SlowOp};
use crate::native::glue::CodeSymbol;
use crate::native::plan::is_terminal;
use crate::native::runtime::{self, SCOPE_SLOTS, Status};
use crate::runtime::{Outcome, SlotKind, Version};

impl Emitter<'_, '_> {
    /// Calls a procedure. `Shared::oldest_frame` includes this procedure's
    /// backtrack frames during the call.
    pub(super) fn call(&mut self, op: &Op, callee: ProcId) {
        let oldest = self.plan.graph.scope(op.scope).oldest_frame;
        let outer = oldest.map(|slot| {
            let (outer, own) = (self.asm.read(shared!(oldest_frame)), self.value(slot));
            let oldest = self.asm.ins().umin(outer, own);
            self.asm.write(shared!(oldest_frame), oldest);
            outer
        });
        let status = self.asm.call(CodeSymbol::Procedure(callee));
        if let Some(outer) = outer {
            self.asm.write(shared!(oldest_frame), outer);
        }
        self.follow(op, status);
    }

    /// Takes the edge for a call's status. Where that edge would only return the same status, or
    /// the status ends the run, returns it directly.
    pub(super) fn follow(&mut self, op: &Op, status: Value) {
        for edge in Outcome::ALL {
            let passes_on = self.plan.graph.op(op.to(edge)).action == Action::Leave(edge);
            if edge == Outcome::Success || !passes_on {
                let taken = self.asm.equals(status, Status::from(edge) as i64);
                let (to, rest) = (self.edge(op.to(edge), None), self.asm.sibling_block());
                self.asm.branch(taken, to, rest);
                self.asm.switch_to(rest);
            }
        }
        self.asm.ins().jump(self.return_block, &[status.into()]);
    }

    /// Emits a slow operation: any fast path that it has, and then the call of its helper. Returns
    /// `None` if it has more slots than a helper can be given.
    pub(super) fn slow(&mut self, op: &Op, slot: Slot, slow: SlowOp) -> Option<()> {
        match slow {
            SlowOp::EndLocals => {
                // If the store's version has not changed, there is nothing to restore.
                let (outer, current) = (self.value(slot), self.asm.read(shared!(store)));
                let next = self.edge(op.to(Outcome::Success), self.next_byte);
                self.asm.require(Condition(IntCC::NotEqual, outer, current), next);
            }
            SlowOp::Match(automaton) => {
                self.match_inline(op, &self.plan.module.automata[automaton.index()]);
            }
            SlowOp::Variable(variable) => self.fail_if_unbound(op, variable),
            SlowOp::Folded(folded) => self.folded_inline(op, folded),
            SlowOp::UndoSkip => self.undo_skip_inline(op, slot),
            _ => {}
        }
        self.slow_by_helper(op, slot, slow)
    }

    /// Copies the operation's slots to `Shared::slots`, calls the helper, and copies them back.
    fn slow_by_helper(&mut self, op: &Op, first: Slot, slow: SlowOp) -> Option<()> {
        let scope = self.plan.graph.scope(op.scope);
        let skipped = first.index().checked_sub(scope.first.index()).filter(|_| !is_terminal(slow));
        let contents = skipped.and_then(|it| scope.slots.get(it..)).unwrap_or_default();
        if contents.len() > SCOPE_SLOTS {
            return None;
        }
        let slots = (0..).zip(contents).filter(|(_, content)| **content != SlotKind::Entry).map(
            |(index, &content): (u16, _)| {
                let word = SharedField(shared!(slots).0 + usize::from(index) * size_of::<u64>());
                (Slot(first.0 + index), content, word)
            },
        );
        for (slot, content, word) in slots.clone() {
            let packed = self.pack(slot, content);
            self.asm.write(word, packed);
        }
        let address = self.asm.constant(self.constants.address_of(slow));
        let status = self.asm.call_helper(runtime::slow, address);
        for (slot, content, word) in slots {
            let packed = self.asm.read(word);
            self.unpack(slot, content, packed);
        }
        self.follow(op, status);
        Some(())
    }

    /// The fast path of `UndoSkip`. If the skip was empty or no nodes were made since it began, no
    /// node has to move, and only the position is reset. Otherwise falls through.
    fn undo_skip_inline(&mut self, op: &Op, before_skip: Slot) {
        let (skip_end, has_nodes) = (self.slot(Slot(before_skip.0 + 1)), self.asm.sibling_block());
        let start = self.slot(before_skip).tape;
        let (then, now) = (self.asm.get(start), self.asm.get(self.asm.tape));
        let (to, after_skip) = (self.value(before_skip), self.asm.get(skip_end.value));
        let [nodes, skipped] =
            [(then, now), (to, after_skip)].map(|(a, b)| self.asm.ins().isub(a, b));
        let either = self.asm.ins().umin(nodes, skipped);
        let no_node_moves = self.asm.equals(either, 0);
        self.asm.require(no_node_moves, has_nodes);
        self.backtrack(to);
        self.jump_to(op.to(Outcome::Success), None);
        self.asm.switch_to(has_nodes);
    }

    /// The inline form of `Store::is_unbound`. Every version but 0 has a whole row.
    fn fail_if_unbound(&mut self, op: &Op, variable: VariableId) {
        let (module, fail) = (self.plan.module, self.edge(op.to(Outcome::Fail), self.next_byte));
        let version = self.asm.read(shared!(store));
        let is_empty = self.asm.equals(version, 0);
        self.asm.require(!is_empty, fail);
        let (rows, row) = (self.asm.read(shared!(rows)), self.asm.ins().iadd_imm_s(version, -1));
        let offset =
            self.asm.ins().imul_imm_u(row, (Columns::count(module) * size_of::<Version>()) as i64);
        let row = self.asm.ins().iadd(rows, offset);
        let head =
            self.asm.load_u32(row, Columns::of_variable(module, variable) * size_of::<Version>());
        let is_unbound = self.asm.equals(head, 0);
        self.asm.require(!is_unbound, fail);
    }

    /// The inline form of `LongestMatch::offer`.
    pub(super) fn offer_match(&mut self, op: &Op, slot: Slot, rank: u32) {
        let (best, pos) = (self.value(slot), self.asm.get(self.asm.pos));
        let beaten_from = self.asm.ins().ushr_imm_u(best, 32);
        let wins = self.asm.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pos, beaten_from);
        let high = self.asm.ins().ishl_imm_u(pos, 32);
        let offered = self.asm.ins().iadd_imm_s(high, 1 << 32 | i64::from(rank));
        let best = self.asm.ins().select(wins, offered, best);
        self.set_value(slot, best);
        self.succeed(op);
    }

    /// The inline form of `LongestMatch::has_rank`.
    pub(super) fn is_longest(&mut self, op: &Op, slot: Slot, rank: u32) {
        let best = self.value(slot);
        let (is_empty, fail) =
            (self.asm.equals(best, 0), self.edge(op.to(Outcome::Fail), self.next_byte));
        self.asm.require(!is_empty, fail);
        let winner = self.asm.ins().band_imm_u(best, i64::from(u32::MAX));
        let is_longest = self.asm.equals(winner, rank.into());
        self.succeed_if(op, is_longest);
    }
}
