//! Emits the code that charges fuel, and that checks the fuel and the stack's depth.
//!
//! Advancing through the input spends fuel with no code at all: see `Shared::fuel_end`. Explicit
//! charges cover calls, rounds of counted loops, long paths, and bytes that are backtracked over.
//! The fuel is checked at each call, at each back edge, and on backtracking over a scan, so no
//! unbounded work goes unchecked.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

use super::assembler::Condition;
use super::{Emitter, shared};
use crate::cfg::{Action, Pc};
use crate::native::glue::CodeSymbol;
use crate::native::runtime::Status;

/// A path is charged `PATH_CHARGE` units of fuel for every `PATH_LENGTH` operations.
const PATH_CHARGE: i64 = 4;
const PATH_LENGTH: u32 = 32;

impl Emitter<'_, '_> {
    /// Checks the stack's depth, unless the procedure makes no calls, and charges for the call.
    pub(super) fn prologue(&mut self, order: &[Pc]) {
        let too_deep = self.asm.cold_block();
        if order.iter().any(|&pc| matches!(self.plan.graph.op(pc).action, Action::Call(..))) {
            let (stack, floor) =
                (self.asm.ins().get_stack_pointer(I64), self.asm.read(shared!(stack_floor)));
            self.asm.require(Condition(IntCC::UnsignedGreaterThan, stack, floor), too_deep);
        }
        self.charge(1);
        self.check_fuel();
        let first = self.entry_block(order[0], None);
        self.asm.jump(first);

        self.asm.switch_to(too_deep);
        self.leave_with(Status::TooDeep);
    }

    pub(super) fn count_operation(&mut self) {
        self.uncharged += 1;
        if self.uncharged >= PATH_LENGTH {
            self.charge(PATH_CHARGE);
            self.uncharged = 0;
        }
    }

    pub(super) fn charge(&mut self, units: i64) {
        let units = self.asm.constant(units);
        self.spend(units);
    }

    /// Moves the position back, without refunding the fuel for the bytes in between.
    pub(super) fn backtrack(&mut self, to: Value) {
        let from = self.asm.get(self.asm.pos);
        let distance = self.asm.ins().isub(from, to);
        self.spend(distance);
        self.asm.set(self.asm.pos, to);
        self.check_fuel();
    }

    pub(super) fn check_fuel(&mut self) {
        let spent = self.asm.above(self.asm.pos, shared!(fuel_end));
        self.asm.call_stub_unless(!spent, CodeSymbol::Refuel, self.bailed_out);
    }

    fn spend(&mut self, units: Value) {
        let fuel_end = self.asm.read(shared!(fuel_end));
        let lowered = self.asm.ins().isub(fuel_end, units);
        self.asm.write(shared!(fuel_end), lowered);
    }
}
