//! Emits the tests of the input: one byte, a switch, a literal and the end.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, JumpTableData, Type};

use super::assembler::Condition;
use super::sets::{BYTE_VALUES, values};
use super::{Emitter, shared};
use crate::analysis::FoldedPrefix;
use crate::bytecode::{FoldedId, LiteralId};
use crate::cfg::{Action, NextByte, Op, Pc, first_bytes};
use crate::native::plan::MAX_INLINE_LITERAL;
use crate::native::runtime;
use crate::runtime::Outcome;

/// A switch with more cases than this jumps through a table.
const MOST_CHAINED_CASES: usize = 8;

impl Emitter<'_, '_> {
    /// Emits a `Byte`, `Set` or `Test`.
    pub(super) fn test(&mut self, op: &Op) {
        let (next_byte, set) = (self.loaded(), first_bytes(self.plan.module, op.action));
        let (yes, no) = (next_byte.within(set), next_byte.without(set));
        if yes.is_empty() {
            return self.go_to(op.to(Outcome::Fail), Some(no));
        }
        if !no.is_empty() {
            let (holds, fail) = (self.byte_is(yes, no), self.edge(op.to(Outcome::Fail), Some(no)));
            self.asm.require(holds, fail);
        }
        match op.action {
            Action::Test(_) => self.go_to(op.to(Outcome::Success), Some(yes)),
            _ => {
                self.asm.add_to(self.asm.pos, 1);
                self.go_to(op.to(Outcome::Success), None);
            }
        }
    }

    pub(super) fn switch(&mut self, op: &Op) {
        let cases = self.cases(op, self.loaded());
        if cases.len() > MOST_CHAINED_CASES {
            return self.jump_table(&cases);
        }
        let (&(last, remainder), _) = cases.split_last().expect("the byte has some value");
        for (index, &(to, yes)) in cases[..cases.len() - 1].iter().enumerate() {
            let no = cases[index + 1..].iter().fold(NextByte::NONE, |no, case| no.union(case.1));
            let (holds, arm) = (self.byte_is(yes, no), self.edge(to, Some(yes)));
            self.asm.require(!holds, arm);
        }
        self.go_to(last, Some(remainder));
    }

    /// The targets that a switch can reach, each with the values of the next byte that lead there.
    /// The default is last.
    fn cases(&self, op: &Op, mut next_byte: NextByte) -> Vec<(Pc, NextByte)> {
        let Action::Switch(switch) = op.action else { unreachable!("{op:?} is no switch") };
        let mut cases = Vec::new();
        for &(set, to) in &self.plan.graph.switches[switch as usize] {
            let set = self.plan.module.sets[set.index()];
            cases.push((to, next_byte.within(set)));
            next_byte = next_byte.without(set);
        }
        cases.push((op.to(Outcome::Fail), next_byte));
        cases.retain(|(_, case)| !case.is_empty());
        cases
    }

    pub(super) fn literal(&mut self, op: &Op, id: LiteralId) {
        let literal = &self.plan.module.literals[id.index()];
        if literal.len() > MAX_INLINE_LITERAL {
            let index = self.asm.constant(id.0.into());
            let status = self.asm.call_helper(runtime::long_literal, index);
            return self.follow(op, status);
        }
        let (fail, short) =
            (self.edge(op.to(Outcome::Fail), self.next_byte), self.asm.cold_block());
        let pos = self.asm.get(self.asm.pos);
        let after = self.asm.ins().iadd_imm_s(pos, literal.len() as i64);
        let end = self.asm.read(shared!(end));
        self.asm.require(Condition(IntCC::SignedLessThanOrEqual, after, end), short);
        // Compares with the widest loads that fit. The last may overlap the one before it.
        let width = 1 << literal.len().clamp(1, 8).ilog2();
        let kind = Type::int_with_byte_size(width as u16).expect("it is 1, 2, 4 or 8");
        for offset in (0..literal.len()).step_by(width).map(|it| it.min(literal.len() - width)) {
            let mut wanted = [0; 8];
            wanted[..width].copy_from_slice(&literal[offset..][..width]);
            let found = self.asm.load_input(kind, offset);
            let same = self.asm.equals(found, i64::from_le_bytes(wanted));
            self.asm.require(same, fail);
        }
        self.asm.add_to(self.asm.pos, literal.len() as i64);
        self.jump_to(op.to(Outcome::Success), None);

        self.asm.switch_to(short);
        self.set_saw_end();
        self.asm.jump(fail);
    }

    /// The inline form of [`FoldedPrefix::decide`]. Falls through where that does not decide.
    pub(super) fn folded_inline(&mut self, op: &Op, id: FoldedId) {
        let prefix = FoldedPrefix::new(self.plan.module, &self.plan.module.folded[id.index()]);
        let (undecided, differs) = (self.asm.cold_block(), self.asm.sibling_block());
        let near_end = self.asm.above(self.asm.pos, shared!(vector_end));
        self.asm.require(!near_end, undecided);
        let bytes = self.asm.load_input(I64, 0);
        let word = self.asm.ins().band_imm_s(bytes, prefix.mask as i64);
        let lower = self.asm.ins().bor_imm_s(word, prefix.case_bits as i64);
        let same = self.asm.equals(lower, prefix.lower as i64);
        self.asm.require(same, differs);
        match prefix.whole {
            Some(length) => {
                self.asm.add_to(self.asm.pos, length.into());
                self.jump_to(op.to(Outcome::Success), None);
            }
            None => self.asm.jump(undecided),
        }

        self.asm.switch_to(differs);
        let high_bits = self.asm.ins().band_imm_s(word, FoldedPrefix::HIGH_BITS as i64);
        let (is_ascii, fail) =
            (self.asm.equals(high_bits, 0), self.edge(op.to(Outcome::Fail), self.next_byte));
        self.asm.branch(is_ascii, fail, undecided);
        self.asm.switch_to(undecided);
    }

    pub(super) fn at_end(&mut self, op: &Op) {
        let inside = self.asm.below(self.asm.pos, shared!(end));
        let fail = self.edge(op.to(Outcome::Fail), self.next_byte);
        self.asm.require(!inside, fail);
        self.set_saw_end();
        let closed = self.asm.read(shared!(closed));
        let is_open = self.asm.equals(closed, 0);
        self.succeed_if(op, !is_open);
    }

    /// What the next byte can be, in an operation that tests it.
    pub(super) fn loaded(&self) -> NextByte {
        self.next_byte.expect("the entrance has loaded the byte")
    }

    /// Maps the next byte to the number of its case, and branches on that.
    fn jump_table(&mut self, cases: &[(Pc, NextByte)]) {
        // The verifier allows 255 arms, so with the default their numbers fit a byte.
        let (mut numbers, mut targets) = ([0; BYTE_VALUES], Vec::new());
        for (number, &(to, case)) in cases.iter().enumerate() {
            values(case).for_each(|value| numbers[value] = number as u8);
            let block = self.edge(to, Some(case));
            targets.push(self.asm.builder.func.dfg.block_call(block, &[]));
        }
        let (number, default) = (self.look_up(numbers), targets.pop().expect("there are many"));
        let table = self.asm.builder.create_jump_table(JumpTableData::new(default, &targets));
        self.asm.ins().br_table(number, table);
    }
}
