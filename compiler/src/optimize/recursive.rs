//! Finds the procedures whose calls can be costly: those that are recursive or lead to recursion,
//! as the expressions and statements of a language do. The others are tokens, and matching one
//! again costs about as much as a look-up in a cache.

use rustc_hash::FxHashMap;
use treenail_vm::bytecode::ProcId;

use crate::ir::{Id, Unit};
use crate::util::digraph::Digraph;

pub(super) struct Recursive {
    /// For each procedure, whether it is on a cycle of calls or leads to one.
    leads_to_cycle: Vec<bool>,
    /// For each procedure, whether the start rule or a cycle leads to it. Any other runs only at
    /// the top of a parse from another entry.
    is_used: Vec<bool>,
}

impl Recursive {
    /// `None` if the grammar has no recursion, or the budget is used up.
    pub fn find(unit: &Unit) -> Option<Self> {
        if !unit.budget.can_optimize() {
            return None;
        }
        let calls = Digraph::new(unit.procedures.len(), |index, out| {
            // White space is cheap even where comments nest, so a procedure that cannot fail and
            // makes no nodes does not pass recursion on to its callers.
            let procedure = &unit.procedures[index];
            if procedure.properties.fallible || procedure.properties.nodes {
                unit.for_each_call(procedure.body, &mut |callee| out.push(callee.index()));
            }
        });
        let mut leads_to_cycle = calls.components().on_cycle;
        let mut on_cycle = (0..calls.len()).filter(|&index| leads_to_cycle[index]).peekable();
        on_cycle.peek()?;
        let is_used = calls.reachable(on_cycle.chain([unit.entries[0].index()]));
        calls.propagate_to_callers(&mut leads_to_cycle);
        Some(Self { leads_to_cycle, is_used })
    }

    pub fn contains(&self, procedure: ProcId) -> bool {
        self.leads_to_cycle.get(procedure.index()) == Some(&true)
    }

    /// The recursive procedures that the start rule or a cycle leads to.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        (0..self.is_used.len()).filter(|&index| self.is_used[index] && self.leads_to_cycle[index])
    }

    /// Whether the expression calls a recursive procedure. `known` keeps the answers.
    pub fn is_called_in(&self, unit: &Unit, id: Id, known: &mut FxHashMap<Id, bool>) -> bool {
        if let Some(callee) = unit.callee(id) {
            return self.contains(callee);
        }
        unit.budget.charge(20);
        if unit.size(id) == 1 {
            return false;
        }
        known.get(&id).copied().unwrap_or_else(|| {
            let mut found = false;
            unit.ir(id).for_each_child(|it| found = found || self.is_called_in(unit, it, known));
            known.insert(id, found);
            found
        })
    }
}
