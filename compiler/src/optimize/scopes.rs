//! Removes `Quiet` and `Named` scopes, which change expected sets at run time, by changing the
//! terminals' expected sets at compile time. In the examples, `«…»` is a terminal's expected set.

use treenail_vm::bytecode::{Expected, Instr};

use crate::ir::{Id, Ir, Rounds, Unit};

/// Larger bodies are left alone, so that nested scopes cost linear time.
const MAX_SIZE: u32 = 400;

/// An expression that behaves as `body` does inside the scope that `opener` opens. `None` if the
/// scope must stay.
pub(super) fn eliminate(unit: &mut Unit, opener: &Instr, body: Id) -> Option<Id> {
    match *opener {
        _ if unit.size(body) > MAX_SIZE => None,
        Instr::Quiet => silence(unit, body),
        Instr::Named { expected } => rename(unit, body, expected),
        _ => None,
    }
}

/// The expression with every expected set made silent. `None` if it holds a call or another form
/// that could still record one.
///
/// ```text
/// grammar:       s <- 'a' _q   @quiet _q <- 'b' 'c'
/// expected sets: s = 'a'«'a'» ('b'«» 'c'«» / Fail)
/// ```
pub(super) fn silence(unit: &mut Unit, id: Id) -> Option<Id> {
    use Instr as I;
    let mut ir = unit.ir(id).clone();
    match &mut ir {
        Ir::Char(_, expected)
        | Ir::Literal(_, expected)
        | Ir::Span(_, expected)
        | Ir::AtEnd(expected) => {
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
        | Ir::LeadingSkip { .. }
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

/// Gives `name` to the terminals that the expression starts with. `None` if anything else can fail
/// at its start.
///
/// ```text
/// grammar:       s <- _n   @expect("a number") _n <- [1-9] [0-9]
/// expected sets: s = [1-9]«a number» [0-9]«[0-9]»
/// ```
fn rename(unit: &mut Unit, id: Id, name: Expected) -> Option<Id> {
    use Instr as I;
    let mut ir = unit.ir(id).clone();
    match &mut ir {
        // These terminals consume whenever they match, and otherwise fail at their start.
        Ir::Char(_, expected) | Ir::Literal(_, expected) | Ir::Op(I::Folded { expected, .. }) => {
            // A silent terminal is part of a skip. The terminal after it may be the first to record
            // a failure, so renaming gives up.
            (std::mem::replace(expected, name) != Expected::SILENT).then(|| unit.add(ir))
        }
        Ir::Sequence(items) => {
            let mut items = items.to_vec();
            *items.first_mut()? = rename(unit, *items.first()?, name)?;
            Some(unit.sequence(&items))
        }
        Ir::Choice(_) | Ir::Scope(I::Open { .. } | I::Capture { .. }, _) => {
            unit.map_children(id, &mut |unit, child| rename(unit, child, name))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn silence_example() {
        Grammar::check_examples(include_str!("scopes.rs"), "fn silence");
    }

    #[test]
    fn rename_example() {
        Grammar::check_examples(include_str!("scopes.rs"), "fn rename");
    }
}
