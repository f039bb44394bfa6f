//! Finds left recursion, turns the direct kind into loops, and computes each procedure's properties
//! and FIRST set.
//!
//! A procedure is left-recursive if it is on a cycle of *left calls*: calls made before any input
//! is consumed. In general the VM handles that by growing a seed, which matches the body again for
//! each round. A loop gives the same result much faster:
//!
//! ```text
//! grammar: _s <- _s '+' [0-9] / [0-9]
//! lowered: _s = _s() '+' [0-9] / [0-9]
//! as loop: _s = [0-9] ('+' [0-9])*
//! ```

use treenail_vm::bytecode::{Group, Instr, ProcId, Recursion, Shape, Tag};

use crate::ir::{Id, Ir, Role, Rounds, Unit};
use crate::util::budget::Exhausted;

/// Runs the pass. Without `make_loops`, every left-recursive procedure grows a seed.
pub(crate) fn analyze(unit: &mut Unit, make_loops: bool) -> Result<(), Exhausted> {
    unit.find_properties(&unit.call_graph())?;
    let mut components = unit.left_call_graph().components();
    if make_loops && components.on_cycle.contains(&true) {
        let mut members = vec![0; unit.procedures.len()];
        components.component.iter().for_each(|&component| members[component] += 1);
        for index in (0..members.len()).filter(|&it| components.on_cycle[it] && members[it] == 1) {
            if let Some(body) = as_loop(unit, ProcId(index as u32)) {
                unit.procedures[index].body = body;
            }
        }
        components = unit.left_call_graph().components();
    }
    for index in components.postorder {
        let group = Group(components.component[index] as u32);
        match (components.on_cycle[index], unit.procedures[index].role) {
            (true, Role::Rule) => unit.procedures[index].recursion = Recursion::Grows(group),
            (true, _) => unit.procedures[index].recursion = Recursion::Member(group),
            (false, _) => {
                unit.procedures[index].first_set = unit.first_set(unit.procedures[index].body)
            }
        }
    }
    unit.budget.check()
}

/// Rewrites `A <- A x / A y / b / c` as `(b / c) (x / y)*`. Each round first wraps all that came
/// before it in the node that the call of `A` would have made.
///
/// This equals growing a seed if no part is nullable and neither `b` nor `c` has a left call of
/// `A`. Otherwise the result is `None`.
fn as_loop(unit: &mut Unit, id: ProcId) -> Option<Id> {
    let procedure = &unit.procedures[id.index()];
    if procedure.properties.nullable || procedure.role != Role::Rule {
        return None;
    }
    let (has_locals, body) = match *unit.ir(procedure.body) {
        Ir::Scope(Instr::Locals, body) => (true, body),
        _ => (false, procedure.body),
    };
    unit.origin = unit.origin_of(body);
    let (mut rounds, mut bases, mut wraps_nodes) = (Vec::new(), Vec::new(), false);
    for alternative in unit.alternatives(&body).to_vec() {
        let items = unit.items(&alternative).to_vec();
        let Some(mut round) = items.first().and_then(|&first| wraps_of_call(unit, first, id))
        else {
            bases.push(alternative);
            continue;
        };
        wraps_nodes |= !round.is_empty();
        round.extend(&items[1..]);
        let round = unit.sequence(&round);
        if !bases.is_empty() || unit.properties(round).nullable {
            return None;
        }
        rounds.push(round);
    }
    let mut callees = Vec::new();
    bases.iter().for_each(|&base| unit.left_calls(base, &mut callees));
    if bases.is_empty() || callees.contains(&id.index()) {
        return None;
    }
    let [base, round] = [bases, rounds].map(|alternatives| {
        let choice = unit.choice(&alternatives);
        if has_locals { unit.scope(Instr::Locals, choice) } else { choice }
    });
    let rounds = unit.add(Ir::Loop(Rounds::Any, round));
    let body = unit.sequence(&[base, rounds]);
    Some(if wraps_nodes {
        unit.scope(Instr::Open { tag: Tag::bare(Shape::Group) }, body)
    } else {
        body
    })
}

/// If the expression is a call of `callee` with only nodes around it, returns a `Wrap` for each of
/// those nodes.
fn wraps_of_call(unit: &mut Unit, id: Id, callee: ProcId) -> Option<Vec<Id>> {
    match *unit.ir(id) {
        Ir::Op(Instr::Call { procedure }) => (procedure == callee).then(Vec::new),
        // The `Named` scope can be dropped: the outermost call has the same name and the same
        // start.
        Ir::Scope(Instr::Named { .. }, body) => wraps_of_call(unit, body, callee),
        Ir::Scope(Instr::Open { tag }, body) => {
            let mut wraps = wraps_of_call(unit, body, callee)?;
            wraps.push(unit.op(Instr::Wrap { tag }));
            Some(wraps)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("left_recursion.rs"), "mod");
    }
}
