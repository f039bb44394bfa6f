//! Finds left recursion, turns the direct kind into loops, and works out each procedure's head.

use treenail_vm::bytecode::{Group, Instr, ProcId, Recursion, Shape, Tag};

use crate::ir::{Id, Ir, Role, Rounds, Unit};
use crate::util::budget::Exhausted;
use crate::util::digraph::Digraph;

pub(crate) fn analyze(unit: &mut Unit, make_loops: bool) -> Result<(), Exhausted> {
    unit.find_traits(&unit.call_graph())?;
    let mut components = left_call_graph(unit).components();
    if make_loops && components.on_cycle.contains(&true) {
        let mut members = vec![0; unit.procedures.len()];
        components.component.iter().for_each(|&component| members[component] += 1);
        for id in unit
            .procedure_ids()
            .filter(|id| components.on_cycle[id.index()] && members[id.index()] == 1)
        {
            if let Some(body) = as_loop(unit, id) {
                unit.procedures[id.index()].body = body;
            }
        }
        components = left_call_graph(unit).components();
    }
    for index in components.postorder {
        let group = Group(components.component[index] as u32);
        match (components.on_cycle[index], unit.procedures[index].role) {
            (true, Role::Rule) => unit.procedures[index].recursion = Recursion::Grows(group),
            (true, _) => unit.procedures[index].recursion = Recursion::Member(group),
            (false, _) => unit.procedures[index].head = unit.head(unit.procedures[index].body),
        }
    }
    unit.budget.check()
}

fn left_call_graph(unit: &mut Unit) -> Digraph {
    Digraph::new(unit.procedures.len(), |index, out| {
        left_calls(unit, unit.procedures[index].body, out)
    })
}

/// The procedures that may be called where the expression starts.
fn left_calls(unit: &mut Unit, id: Id, out: &mut Vec<usize>) {
    let in_turn = |unit: &mut Unit, items: &[Id], out: &mut Vec<usize>| {
        for &item in items {
            left_calls(unit, item, out);
            if !unit.traits(item).nullable {
                break;
            }
        }
    };
    match unit.ir(id).clone() {
        Ir::Op(Instr::Call { procedure }) => out.push(procedure.index()),
        // A jump that comes back to a call in progress is a limit error.
        Ir::Scope(Instr::At { .. }, _) => {}
        Ir::Sequence(items) => in_turn(unit, &items, out),
        Ir::Pick(pick) => {
            in_turn(unit, pick.skip.as_slice(), out);
            let may_be_empty = pick.operators.iter().any(|it| unit.traits(it.token).nullable);
            for operator in &pick.operators {
                left_calls(unit, operator.token, out);
                if let Some((_, then)) = operator.accepted.filter(|_| may_be_empty) {
                    left_calls(unit, then, out);
                }
            }
        }
        ir => ir.for_each_child(|child| left_calls(unit, child, out)),
    }
}

/// `A <- A x / A y / b / c` becomes `(b / c) (x / y)*`, where each round first wraps all that came
/// before in the node that the call of `A` would have made.
///
/// That is what growing a seed comes to, if every part consumes and `b` and `c` do not start with `A`.
fn as_loop(unit: &mut Unit, id: ProcId) -> Option<Id> {
    let procedure = &unit.procedures[id.index()];
    if procedure.traits.nullable || procedure.role != Role::Rule {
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
        if !bases.is_empty() || unit.traits(round).nullable {
            return None;
        }
        rounds.push(round);
    }
    let mut callees = Vec::new();
    bases.iter().for_each(|&base| left_calls(unit, base, &mut callees));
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

/// If the expression is a call of `callee` with only nodes around it: a `Wrap` for each.
fn wraps_of_call(unit: &mut Unit, id: Id, callee: ProcId) -> Option<Vec<Id>> {
    match *unit.ir(id) {
        Ir::Op(Instr::Call { procedure }) => (procedure == callee).then(Vec::new),
        // The outer call has the same name and the same start.
        Ir::Scope(Instr::Named { .. }, body) => wraps_of_call(unit, body, callee),
        Ir::Scope(Instr::Open { tag }, body) => {
            let mut wraps = wraps_of_call(unit, body, callee)?;
            wraps.push(unit.op(Instr::Wrap { tag }));
            Some(wraps)
        }
        _ => None,
    }
}
