//! Calls of procedures and of helpers, and the rare operations that need no helper.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::assembler::{Condition, Word};
use super::{Emitter, word};
use crate::bytecode::ProcId;
use crate::cfg::{Action, Content, Op, Slot, SlowOp};
use crate::native::glue::Symbol;
use crate::native::plan::is_terminal;
use crate::native::runtime::{self, SCOPE_SLOTS, Status};
use crate::runtime::Outcome;

impl Emitter<'_, '_> {
    pub(super) fn call(&mut self, op: &Op, callee: ProcId) {
        let oldest = self.plan.graph.scope(op.scope).oldest_frame;
        let outer = oldest.filter(|_| self.plan.tracks_frames).map(|slot| {
            let (outer, own) = (self.asm.read(word!(oldest_frame)), self.value(slot));
            let oldest = self.asm.ins().umin(outer, own);
            self.asm.write(word!(oldest_frame), oldest);
            outer
        });
        let status = self.asm.call(match self.plan.managed[callee.index()] {
            true => Symbol::Managed(callee),
            false => Symbol::Procedure(callee),
        });
        if let Some(outer) = outer {
            self.asm.write(word!(oldest_frame), outer);
        }
        self.follow(op, status);
    }

    /// Takes the edge that a status names, or returns a status that names none.
    pub(super) fn follow(&mut self, op: &Op, status: Value) {
        for edge in [Outcome::Success, Outcome::Fail, Outcome::Raise] {
            let passes_on = self.plan.graph.op(op.to(edge)).action == Action::Leave(edge);
            if edge == Outcome::Success || !passes_on {
                let taken = self.asm.equals(status, Status::from(edge) as i64);
                let (to, rest) = (self.edge(op.to(edge), None), self.asm.sibling_block());
                self.asm.branch(taken, to, rest);
                self.asm.switch_to(rest);
            }
        }
        self.asm.ins().jump(self.way_out, &[status.into()]);
    }

    /// Gives `None` if its scope has more slots than a helper can be handed.
    pub(super) fn rare(&mut self, op: &Op, slot: Slot, rare: SlowOp) -> Option<()> {
        match rare {
            SlowOp::Bid(rank) => self.bid(op, slot, rank),
            SlowOp::Won(rank) => self.won(op, slot, rank),
            SlowOp::EndLocals => {
                let (outer, current) = (self.value(slot), self.asm.read(word!(store)));
                let next = self.edge(op.to(Outcome::Success), self.ahead);
                self.asm.require(Condition(IntCC::NotEqual, outer, current), next);
                self.rare_by_helper(op, slot, rare)?;
            }
            SlowOp::Match(automaton) => {
                self.match_if_inside(op, &self.plan.module.automata[automaton.index()]);
                self.rare_by_helper(op, slot, rare)?;
            }
            SlowOp::GiveBack => {
                self.give_back_if_bare(op, slot);
                self.rare_by_helper(op, slot, rare)?;
            }
            _ => self.rare_by_helper(op, slot, rare)?,
        }
        Some(())
    }

    fn rare_by_helper(&mut self, op: &Op, first: Slot, rare: SlowOp) -> Option<()> {
        let scope = self.plan.graph.scope(op.scope);
        let skipped = first.index().checked_sub(scope.first.index()).filter(|_| !is_terminal(rare));
        let contents = skipped.and_then(|it| scope.slots.get(it..)).unwrap_or_default();
        if contents.len() > SCOPE_SLOTS {
            return None;
        }
        let slots = (0..).zip(contents).filter(|(_, content)| **content != Content::Entry).map(
            |(index, &content): (u16, _)| {
                let word = Word(word!(slots).0 + usize::from(index) * size_of::<u64>());
                (Slot(first.0 + index), content, word)
            },
        );
        for (slot, content, word) in slots.clone() {
            let packed = self.pack(slot, content);
            self.asm.write(word, packed);
        }
        let address = self.asm.constant(self.constants.address_of(rare));
        let status = self.asm.call_helper(runtime::rare, address);
        for (slot, content, word) in slots {
            let packed = self.asm.read(word);
            self.unpack(slot, content, packed);
        }
        self.follow(op, status);
        Some(())
    }

    /// With no nodes to take along, or no skip to take them over, giving back is only moving back.
    fn give_back_if_bare(&mut self, op: &Op, before_skip: Slot) {
        let (led, has_nodes) = (self.slot(Slot(before_skip.0 + 1)), self.asm.sibling_block());
        let start = self.slot(before_skip).tape;
        let (then, now) = (self.asm.get(start), self.asm.get(self.asm.tape));
        let (to, after_skip) = (self.value(before_skip), self.asm.get(led.value));
        let [nodes, skipped] =
            [(then, now), (to, after_skip)].map(|(a, b)| self.asm.ins().isub(a, b));
        let either = self.asm.ins().umin(nodes, skipped);
        let is_bare = self.asm.equals(either, 0);
        self.asm.require(is_bare, has_nodes);
        self.go_back(to);
        self.jump_to(op.to(Outcome::Success), None);
        self.asm.switch_to(has_nodes);
    }

    /// See [`Content::Bid`].
    fn bid(&mut self, op: &Op, slot: Slot, rank: u32) {
        let (best, pos) = (self.value(slot), self.asm.get(self.asm.pos));
        let beaten_from = self.asm.ins().ushr_imm_u(best, 32);
        let wins = self.asm.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, pos, beaten_from);
        let high = self.asm.ins().ishl_imm_u(pos, 32);
        let bid = self.asm.ins().iadd_imm_s(high, 1 << 32 | i64::from(rank));
        let best = self.asm.ins().select(wins, bid, best);
        self.set_value(slot, best);
        self.go_on(op);
    }

    fn won(&mut self, op: &Op, slot: Slot, rank: u32) {
        let best = self.value(slot);
        let (is_empty, exit) =
            (self.asm.equals(best, 0), self.edge(op.to(Outcome::Fail), self.ahead));
        self.asm.require(!is_empty, exit);
        let winner = self.asm.ins().band_imm_u(best, i64::from(u32::MAX));
        let has_won = self.asm.equals(winner, rank.into());
        self.go_on_if(op, has_won);
    }
}
