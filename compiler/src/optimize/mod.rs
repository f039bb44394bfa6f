//! Rewrites each procedure, bottom up, into one with the same matches, nodes and errors.
//!
//! Several rewrites rest on one fact: once a terminal has consumed a byte, any later failure is
//! noted further on, so what would have been noted at that byte no longer matters.

mod choice;
mod inline;
mod labels;
mod loops;
mod operators;
mod scopes;
mod trie;

use treenail_vm::bytecode::Instr;

use crate::ir::{Id, Ir, Role, Rounds, Unit};
use crate::util::budget::Exhausted;

/// Unless `enabled`, does only what the emitter cannot do without. So it does too from where its
/// share of the budget runs out.
pub(crate) fn optimize(unit: &mut Unit, enabled: bool) -> Result<(), Exhausted> {
    unit.begin_optimizing();
    let enabled = enabled && unit.budget.can_optimize();
    if enabled {
        labels::push_down(unit);
    }
    let mut plan = inline::Plan::new(unit);
    let mut optimizer =
        Optimizer { enabled, inlined: vec![false; unit.procedures.len()], done: Vec::new() };
    for index in std::mem::take(&mut plan.order) {
        // Other entries stay small: they only call their rule.
        if unit.procedures[index].role == Role::Entry
            && ![unit.entries[0].index(), unit.trailer.index()].contains(&index)
        {
            continue;
        }
        let body = optimizer.rewrite(unit, unit.procedures[index].body);
        unit.procedures[index].body = body;
        optimizer.inlined[index] = enabled && plan.inlines(index, unit.size(body));
        unit.budget.check()?;
    }
    Ok(())
}

struct Optimizer {
    enabled: bool,
    inlined: Vec<bool>,
    /// What each expression became.
    done: Vec<Option<Id>>,
}

impl Optimizer {
    fn rewrite(&mut self, unit: &mut Unit, id: Id) -> Id {
        if let Some(&Some(done)) = self.done.get(id.index()) {
            return done;
        }
        let rebuilt =
            unit.rewrite_children(id, |unit, child| Some(self.rewrite(unit, child))).unwrap_or(id);
        self.enabled &= unit.budget.can_optimize();
        let improved = self.improve(unit, rebuilt);
        // Inlining and factoring nest expressions deeper, and the later passes recurse on that.
        let is_too_deep =
            unit.depth(improved) > unit.depth(id) + u32::from(unit.budget.depth() / 2);
        let is_optional = !matches!(unit.ir(rebuilt), Ir::Pick(_));
        let result = if is_too_deep && is_optional { rebuilt } else { improved };
        self.done.resize(self.done.len().max(id.index() + 1), None);
        *self.done[id.index()].insert(result)
    }

    /// Improves an expression whose children are done.
    fn improve(&mut self, unit: &mut Unit, id: Id) -> Id {
        match unit.ir(id).clone() {
            Ir::Pick(pick) => operators::expand(unit, &pick, self.enabled),
            _ if !self.enabled => id,
            Ir::Op(Instr::Call { procedure }) if self.inlined[procedure.index()] => {
                unit.procedures[procedure.index()].body
            }
            Ir::Sequence(items) => loops::sequence(unit, &items),
            Ir::Choice(alternatives) => choice::choice(unit, &alternatives),
            Ir::Loop(Rounds::Any, body) => loops::star(unit, body),
            Ir::Loop(Rounds::Exactly(count), body) => {
                loops::unroll(unit, count, body).unwrap_or(id)
            }
            Ir::Lead { skip, body } if !unit.traits(body).nullable => unit.sequence(&[skip, body]),
            Ir::Scope(opener, body) => scopes::dissolve(unit, &opener, body).unwrap_or(id),
            _ => id,
        }
    }
}
