//! Left calls: the calls that an expression may make before it has consumed any input.

use treenail_vm::bytecode::Instr;

use super::{Id, Ir, Unit};
use crate::util::digraph::Digraph;

impl Unit {
    /// An edge for each left call, from the caller to the callee.
    pub fn left_call_graph(&mut self) -> Digraph {
        Digraph::new(self.procedures.len(), |index, out| {
            self.left_calls(self.procedures[index].body, out)
        })
    }

    /// Appends the procedures that may be called at the position where the expression starts.
    pub fn left_calls(&mut self, id: Id, out: &mut Vec<usize>) {
        let in_turn = |unit: &mut Self, items: &[Id], out: &mut Vec<usize>| {
            for &item in items {
                unit.left_calls(item, out);
                if !unit.properties(item).nullable {
                    break;
                }
            }
        };
        match self.ir(id).clone() {
            Ir::Op(Instr::Call { procedure }) => out.push(procedure.index()),
            // `%at` moves to another position. If it comes back to a call in progress, the VM
            // reports a limit error.
            Ir::Scope(Instr::At { .. }, _) => {}
            Ir::Sequence(items) => in_turn(self, &items, out),
            Ir::LongestMatch(longest) => {
                in_turn(self, longest.skip.as_slice(), out);
                let may_be_empty =
                    longest.operators.iter().any(|it| self.properties(it.token).nullable);
                for operator in &longest.operators {
                    self.left_calls(operator.token, out);
                    if let Some((_, then)) = operator.accepted.filter(|_| may_be_empty) {
                        self.left_calls(then, out);
                    }
                }
            }
            ir => ir.for_each_child(|child| self.left_calls(child, out)),
        }
    }
}
