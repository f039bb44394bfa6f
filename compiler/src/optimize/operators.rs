//! Expands [`Ir::LongestMatch`], the rule that the longest operator wins, into ordinary choices.
//!
//! Operators with disjoint FIRST sets need no comparing, and literals are compared at compile time.
//! Here `'<'` applies only where `'<<'` does not match:
//!
//! ```text
//! grammar:   @token s <- %operators([0-9], postfix '<' / '<<')
//! optimized: s = Climb {[0-9] (!'<<' '<' Below(0) Ceiling(none) / '<<' Below(0) Ceiling(none) /
//!                Fail)*}
//! ```
//!
//! Any other operators are compared at run time, by [`longest_match`].

use treenail_vm::bytecode::{ByteSet, Expected, Instr};

use super::{choice, scopes};
use crate::ir::{Id, Ir, LongestMatch, Operator, Unit};

/// Comparing at compile time is quadratic, so a larger table is always compared at run time.
const MAX_COMPARED: usize = 256;

pub(super) fn expand(unit: &mut Unit, longest: &LongestMatch, optimize: bool) -> Id {
    let is_simple = |unit: &mut Unit, token| {
        let properties = unit.properties(token);
        !properties.nullable && !properties.raises && unit.first_set(token).can_be_guarded()
    };
    let missing = unit.fail(longest.missing);
    if !optimize
        || longest.operators.len() > MAX_COMPARED
        || !longest.operators.iter().all(|it| is_simple(unit, it.token))
    {
        return longest_match(unit, longest.skip, &longest.operators, missing);
    }
    unit.budget.charge(5 * longest.operators.len().pow(2));
    let mut alternatives = Vec::new();
    for (first, group) in overlapping_groups(unit, &longest.operators) {
        match group.iter().map(|it| spelling(unit, it.token)).collect::<Option<Vec<_>>>() {
            Some(spellings) => compare_literals(unit, &group, &spellings, &mut alternatives),
            None if group.len() == 1 => alternatives.extend(apply(unit, Id::EMPTY, group[0])),
            None => {
                let (first, fail) =
                    (unit.bytes(first, Expected::SILENT), unit.fail(Expected::SILENT));
                let steps = [
                    unit.add(Ir::And(first, Expected::SILENT)),
                    longest_match(unit, None, &group, fail),
                ];
                alternatives.push(unit.sequence(&steps));
            }
        }
    }
    alternatives.push(missing);
    let choice = unit.choice(&alternatives);
    unit.sequence(&[longest.skip.unwrap_or(Id::EMPTY), choice])
}

/// Partitions operators into groups with disjoint FIRST sets. Each group keeps the operators'
/// order.
fn overlapping_groups(unit: &mut Unit, operators: &[Operator]) -> Vec<(ByteSet, Vec<Operator>)> {
    let firsts: Vec<_> = operators.iter().map(|it| unit.first_set(it.token).start.bytes).collect();
    let overlap = |a: ByteSet, b: ByteSet| !(a & b).is_empty();
    let mut groups: Vec<ByteSet> = Vec::new();
    for &first in &firsts {
        let joined =
            groups.extract_if(.., |group| overlap(*group, first)).fold(first, |a, b| a | b);
        groups.push(joined);
    }
    let members = |group| {
        operators.iter().zip(&firsts).filter(|it| overlap(group, *it.1)).map(|it| *it.0).collect()
    };
    groups.into_iter().map(|group| (group, members(group))).collect()
}

/// The text of an operator that is a literal, whatever nodes it makes.
fn spelling(unit: &Unit, token: Id) -> Option<Vec<u8>> {
    match unit.ir(token) {
        Ir::Scope(Instr::Open { .. } | Instr::Capture { .. }, body) => spelling(unit, *body),
        Ir::Sequence(items) => match items[..] {
            [first, second] if matches!(unit.ir(first), Ir::Op(Instr::Wrap { .. })) => {
                spelling(unit, second)
            }
            _ => None,
        },
        _ => choice::literal(unit, token).map(|(text, _)| text),
    }
}

/// Appends an alternative for each literal operator, which first tests that no literal that would
/// beat it matches.
fn compare_literals(unit: &mut Unit, group: &[Operator], spellings: &[Vec<u8>], out: &mut Vec<Id>) {
    for (rank, (&operator, text)) in group.iter().zip(spellings).enumerate() {
        let beats = |&(other, other_text): &(usize, &Vec<u8>)| {
            other_text.starts_with(text) && (other_text.len() > text.len() || other < rank)
        };
        let absent = |(_, other_text): (usize, &Vec<u8>)| {
            let other_text = unit.literal(other_text, Expected::SILENT);
            unit.add(Ir::Not(other_text, Expected::SILENT))
        };
        let tests: Vec<_> = spellings.iter().enumerate().filter(beats).map(absent).collect();
        let tests = unit.sequence(&tests);
        out.extend(apply(unit, tests, operator));
    }
}

fn apply(unit: &mut Unit, unbeaten: Id, operator: Operator) -> Option<Id> {
    let ((allowed, then), token) = (operator.accepted?, quiet(unit, operator.token));
    Some(unit.sequence(&[unbeaten, token, allowed, then]))
}

/// Finds the longest operator at run time. Each token is tried in a lookahead, where `Offer`
/// records how far it matched. `IsLongest` then selects the code of the longest.
///
/// ```text
/// Longest { skip  !(token Offer(rank) Fail)…  (IsLongest(rank) allowed token then / … / missing) }
/// ```
///
/// For example:
///
/// ```text
/// grammar:   @token s <- %operators([0-9], postfix '!'+ / '!?')
/// optimized: s = Climb {[0-9] (&'!' Longest {!('!' span'!' Offer Fail) !('!?' Offer Fail)
///                (IsLongest Below(0) '!' span'!' Ceiling(none) /
///                IsLongest Below(0) '!?' Ceiling(none) / Fail)} / Fail)*}
/// ```
///
/// If an operator is nullable, the skip may have to be undone. It then becomes a leading skip of
/// the offers and tokens, and a second choice selects the code that follows the operator.
fn longest_match(unit: &mut Unit, skip: Option<Id>, operators: &[Operator], missing: Id) -> Id {
    let may_undo_skip = operators.iter().any(|it| unit.properties(it.token).nullable);
    let (mut steps, mut winners, mut continuations) = (Vec::new(), Vec::new(), Vec::new());
    for (rank, operator) in (0..).zip(operators) {
        let offer = [operator.token, unit.op(Instr::Offer { rank }), unit.fail(Expected::SILENT)];
        let offer = unit.sequence(&offer);
        steps.push(unit.add(Ir::Not(offer, Expected::SILENT)));
        if let Some((allowed, then)) = operator.accepted {
            let (is_longest, token) =
                (unit.op(Instr::IsLongest { rank }), quiet(unit, operator.token));
            winners.push(unit.sequence(&[
                is_longest,
                allowed,
                token,
                if may_undo_skip { Id::EMPTY } else { then },
            ]));
            continuations.push(unit.sequence(&[is_longest, then]));
        }
    }
    winners.push(missing);
    steps.push(unit.choice(&winners));
    let picked = unit.sequence(&steps);
    let body = match skip {
        Some(skip) if may_undo_skip => {
            [unit.add(Ir::LeadingSkip { skip, body: picked }), unit.choice(&continuations)]
        }
        None if may_undo_skip => [picked, unit.choice(&continuations)],
        _ => [skip.unwrap_or(Id::EMPTY), picked],
    };
    let body = unit.sequence(&body);
    unit.scope(Instr::Longest, body)
}

fn quiet(unit: &mut Unit, token: Id) -> Id {
    scopes::eliminate(unit, &Instr::Quiet, token).unwrap_or_else(|| unit.scope(Instr::Quiet, token))
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("operators.rs"), "mod");
    }

    #[test]
    fn longest_match_example() {
        Grammar::check_examples(include_str!("operators.rs"), "fn longest_match");
    }
}
