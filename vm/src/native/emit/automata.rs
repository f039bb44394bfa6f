//! Emits an inline loop that runs a deterministic automaton from its tables in the module.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::assembler::{ACCESS, Condition};
use super::{Emitter, shared};
use crate::bytecode::Automaton;
use crate::cfg::Op;
use crate::runtime::Outcome;

/// The end of the match, while the automaton has not accepted.
const UNMATCHED: i64 = -1;

impl Emitter<'_, '_> {
    /// The fast path of `Match`, for an automaton that stops before the end of the input. If it
    /// reaches the end, falls through with the position unchanged.
    pub(super) fn match_inline(&mut self, op: &Op, automaton: &Automaton) {
        let [scanned, state, matched] = [(); 3].map(|()| self.asm.builder.declare_var(I64));
        let (start, round) = (self.asm.get(self.asm.pos), self.asm.sibling_block());
        let accepts_empty =
            automaton.accepts[usize::from(Automaton::START)] & Automaton::ACCEPTS_HERE;
        let empty = if accepts_empty != 0 { start } else { self.asm.constant(UNMATCHED) };
        let first_state = self.asm.constant(Automaton::START.into());
        for (variable, value) in [(scanned, start), (state, first_state), (matched, empty)] {
            self.asm.set(variable, value);
        }
        self.asm.jump(round);

        self.asm.switch_to_loop(round);
        let (inside, at_end) = (self.asm.below(scanned, shared!(end)), self.asm.cold_block());
        self.asm.require(inside, at_end);
        let (before, from) = (self.asm.get(scanned), self.asm.get(state));
        let (next, after) =
            (self.transition(automaton, from, before), self.asm.ins().iadd_imm_s(before, 1));
        let (accepts, mut end) = (self.byte_of(&automaton.accepts, next), self.asm.get(matched));
        for (how, place) in [(Automaton::ACCEPTS_BEFORE, before), (Automaton::ACCEPTS_HERE, after)]
        {
            let does = self.asm.ins().band_imm_u(accepts, i64::from(how));
            end = self.asm.ins().select(does, place, end);
        }
        for (variable, value) in [(scanned, after), (state, next), (matched, end)] {
            self.asm.set(variable, value);
        }
        let is_dead = self.asm.equals(next, Automaton::DEAD.into());
        self.asm.require(is_dead, round);
        self.asm.builder.seal_block(round);

        let stop = self.asm.ins().smax(start, end);
        self.asm.set(self.asm.pos, after);
        self.backtrack(stop);
        let has_matched = Condition(IntCC::Equal, stop, end);
        let (next, fail) = (
            self.edge(op.to(Outcome::Success), None),
            self.edge(op.to(Outcome::Fail), self.next_byte),
        );
        self.asm.branch(has_matched, next, fail);

        self.asm.switch_to(at_end);
    }

    /// The state after reading the byte at `pos`. It needs no bounds checks: the verifier has
    /// checked every state and column, and the tables belong to the program that owns this code.
    fn transition(&mut self, automaton: &Automaton, state: Value, pos: Value) -> Value {
        let input = self.asm.get(self.asm.input);
        let cursor = self.asm.ins().iadd(input, pos);
        let byte = self.asm.ins().uload8(I64, ACCESS, cursor, 0);
        let column = self.byte_of(&automaton.columns, byte);
        let row = self.asm.ins().imul_imm_u(state, i64::from(automaton.width));
        let index = self.asm.ins().iadd(row, column);
        let (table, offset) =
            (self.address(&automaton.transitions), self.asm.ins().ishl_imm_u(index, 1));
        let address = self.asm.ins().iadd(table, offset);
        self.asm.ins().uload16(I64, ACCESS, address, 0)
    }

    fn byte_of(&mut self, table: &[u8], index: Value) -> Value {
        let table = self.address(table);
        let address = self.asm.ins().iadd(table, index);
        self.asm.ins().uload8(I64, ACCESS, address, 0)
    }

    fn address<T>(&mut self, table: &[T]) -> Value {
        self.asm.constant(table.as_ptr().expose_provenance() as i64)
    }
}
