//! Decides which procedures are inlined. Inlining saves a call, and lets the other rewrites see
//! through small rules. A rule on a cycle of calls is kept where the cycle is cut:
//!
//! ```text
//! grammar:   s <- _a _b   _a <- 'x'   _b <- '(' _b ')' / 'y'
//! optimized: s = 'x' _b()
//!            _b = '(' _b() ')' / 'y'
//! ```

use treenail_vm::bytecode::Memoize;

use crate::ir::{EMITTED_FUEL, Id, Ir, Unit};
use crate::util::digraph::Digraph;

/// The largest body that is inlined, in expressions. Every rule keeps its own copy for use as an
/// entry, so even a rule that is called once has a limit.
const MAX_INLINED: u32 = 120;

/// How many expressions inlining may add to a whole grammar, so that a huge one stays within the
/// limits.
const MAX_GROWTH: usize = 100_000;

pub(super) struct Plan {
    /// The order to optimize in: each procedure comes after those that may be inlined into it.
    pub order: Vec<usize>,
    /// For each procedure, whether it must never be inlined.
    kept: Vec<bool>,
    /// How many calls of each procedure there are.
    call_sites: Vec<u64>,
    /// The largest body that is inlined in this grammar.
    limit: u32,
    /// How many more expressions the budget can pay to emit.
    room: u64,
}

impl Plan {
    pub fn new(unit: &Unit) -> Self {
        let calls = unit.call_graph();
        let component = calls.components().component;
        // A cycle is best cut at a rule that loops, since one call of it serves many rounds.
        let is_kept = |(index, procedure): (usize, &crate::ir::Procedure)| {
            matches!(procedure.memoize, Memoize::Marked | Memoize::Retried)
                || procedure.recursion.grows()
                || matches!(
                    unit.ir(procedure.body),
                    Ir::Op(treenail_vm::bytecode::Instr::General { .. })
                )
                || loops_over(unit, procedure.body, &|callee| component[callee] == component[index])
        };
        let mut kept: Vec<_> = unit.procedures.iter().enumerate().map(is_kept).collect();
        let (mut call_count, mut call_sites) = (0, vec![0; kept.len()]);
        let inlinable = Digraph::new(kept.len(), |index, out| {
            call_count += calls.successors(index).len();
            calls.successors(index).iter().for_each(|&callee| call_sites[callee] += 1);
            out.extend(calls.successors(index).iter().filter(|&&callee| !kept[callee]));
        });
        let components = inlinable.components();
        kept.iter_mut().zip(components.closes_cycle).for_each(|(kept, closes)| *kept |= closes);
        let limit = (MAX_GROWTH / call_count.max(1)).clamp(2, MAX_INLINED as usize) as u32;
        let room = unit.budget.optional_fuel() / EMITTED_FUEL;
        Self { order: components.postorder, kept, call_sites, limit, room }
    }

    /// Decides whether to inline a procedure whose optimized body has `size` expressions.
    pub fn inlines(&mut self, procedure: usize, size: u32) -> bool {
        let growth = self.call_sites[procedure] * u64::from(size - 1);
        let inlines = !self.kept[procedure] && size <= self.limit && growth <= self.room;
        self.room -= if inlines { growth } else { 0 };
        inlines
    }
}

/// Whether some loop in the expression calls a procedure that is `recursive`.
fn loops_over(unit: &Unit, id: Id, recursive: &impl Fn(usize) -> bool) -> bool {
    let mut found = false;
    match unit.ir(id) {
        Ir::Loop(_, body) => {
            unit.for_each_call(*body, &mut |callee| found |= recursive(callee.index()))
        }
        ir => ir.for_each_child(|child| found = found || loops_over(unit, child, recursive)),
    }
    found
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("inline.rs"), "mod");
    }
}
