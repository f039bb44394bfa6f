//! Removes a scope by doing its work at compile time.

use treenail_vm::bytecode::{Expected, Instr};

use crate::ir::{Id, Ir, Rounds, Unit};

/// Larger bodies are left alone, so that nested scopes cost linear time.
const MAX_SIZE: u32 = 400;

pub(super) fn dissolve(unit: &mut Unit, opener: &Instr, body: Id) -> Option<Id> {
    match *opener {
        _ if unit.size(body) > MAX_SIZE => None,
        Instr::Quiet => silence(unit, body),
        Instr::Named { expected } => rename(unit, body, expected),
        _ => None,
    }
}

/// The expression with nothing noted, if all that could note is in sight.
pub(super) fn silence(unit: &mut Unit, id: Id) -> Option<Id> {
    use Instr as I;
    let mut ir = unit.ir(id).clone();
    match &mut ir {
        Ir::Char(_, expected)
        | Ir::Literal(_, expected)
        | Ir::Span(_, expected)
        | Ir::NoMore(expected) => {
            *expected = Expected::SILENT;
        }
        Ir::And(_, expected) | Ir::Not(_, expected) => *expected = Expected::SILENT,
        Ir::Op(I::Folded { expected, .. } | I::Match { expected, .. } | I::Fail { expected }) => {
            *expected = Expected::SILENT;
        }
        Ir::Op(I::Wrap { .. }) | Ir::Scope(I::Quiet, _) => {}
        Ir::Scope(I::Named { .. }, body) => return silence(unit, *body),
        Ir::Sequence(_)
        | Ir::Choice(_)
        | Ir::Lead { .. }
        | Ir::Scope(I::Open { .. } | I::Capture { .. }, _) => {
            return unit.map_children(id, &mut silence);
        }
        Ir::Loop(rounds, _) if !matches!(rounds, Rounds::By(..)) => {
            return unit.map_children(id, &mut silence);
        }
        _ => return None,
    }
    Some(unit.add(ir))
}

/// Gives the name to the terminals that the expression starts with, if nothing else can fail there.
fn rename(unit: &mut Unit, id: Id, name: Expected) -> Option<Id> {
    let mut ir = unit.ir(id).clone();
    if let Some(expected) = ir.expected_mut() {
        // A silent terminal is part of a skip, and what follows it may be the first to note.
        return (std::mem::replace(expected, name) != Expected::SILENT).then(|| unit.add(ir));
    }
    match ir {
        Ir::Sequence(items) => {
            let mut items = items.to_vec();
            *items.first_mut()? = rename(unit, *items.first()?, name)?;
            Some(unit.sequence(&items))
        }
        Ir::Choice(_) | Ir::Scope(Instr::Open { .. } | Instr::Capture { .. }, _) => {
            unit.map_children(id, &mut |unit, child| rename(unit, child, name))
        }
        _ => None,
    }
}
