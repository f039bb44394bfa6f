//! Fuel and the stack.
//!
//! Moving forward spends fuel with no code at all: see `Shared::reach`. What is left is to charge
//! for calls, counted rounds and long paths, to keep the charge for bytes that are given back, and
//! to check at every call, back edge and return from a scan.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::assembler::Condition;
use super::{Emitter, word};
use crate::cfg::{Action, Pc};
use crate::native::glue::Symbol;
use crate::native::runtime::Status;

/// A path is charged this much after so many operations.
const PATH_CHARGE: i64 = 4;
const PATH_LENGTH: u32 = 32;

impl Emitter<'_, '_> {
    pub(super) fn prologue(&mut self, order: &[Pc]) {
        let too_deep = self.asm.cold_block();
        if order.iter().any(|&pc| matches!(self.plan.graph.op(pc).action, Action::Call(..))) {
            let (stack, floor) =
                (self.asm.ins().get_stack_pointer(I64), self.asm.read(word!(stack_floor)));
            self.asm.require(Condition(IntCC::UnsignedGreaterThan, stack, floor), too_deep);
        }
        self.charge(1);
        self.check_fuel();
        let first = self.entrance(order[0], None);
        self.asm.jump(first);

        self.asm.switch_to(too_deep);
        self.leave_with(Status::TooDeep);
    }

    pub(super) fn count_operation(&mut self) {
        self.debt += 1;
        if self.debt >= PATH_LENGTH {
            self.charge(PATH_CHARGE);
            self.debt = 0;
        }
    }

    pub(super) fn charge(&mut self, units: i64) {
        let units = self.asm.constant(units);
        self.lower_reach(units);
    }

    /// Moves the position back, without getting back the fuel for the bytes in between.
    pub(super) fn go_back(&mut self, to: Value) {
        let from = self.asm.get(self.asm.pos);
        let distance = self.asm.ins().isub(from, to);
        self.lower_reach(distance);
        self.asm.set(self.asm.pos, to);
        self.check_fuel();
    }

    pub(super) fn check_fuel(&mut self) {
        let spent = self.asm.above(self.asm.pos, word!(reach));
        self.detour_unless(!spent, Symbol::Refuel);
    }

    pub(super) fn detour_unless(&mut self, condition: Condition, symbol: Symbol) {
        let (rest, detour) = (self.asm.sibling_block(), self.asm.cold_block());
        self.asm.branch(condition, rest, detour);
        self.asm.switch_to(detour);
        let goes_on = self.asm.detour(symbol);
        self.asm.branch(goes_on, rest, self.interrupted);
        self.asm.switch_to(rest);
    }

    fn lower_reach(&mut self, units: Value) {
        let reach = self.asm.read(word!(reach));
        let lowered = self.asm.ins().isub(reach, units);
        self.asm.write(word!(reach), lowered);
    }
}
