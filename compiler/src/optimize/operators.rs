//! Spells out "the longest operator wins".
//!
//! Operators that start differently need no comparing, and literals are compared here. The rest
//! bid at run time.

use treenail_vm::bytecode::{ByteSet, Expected, Instr};

use super::{choice, scopes};
use crate::ir::{Id, Ir, Operator, Pick, Unit};

/// Comparing is quadratic, so more operators than this always bid.
const MAX_COMPARED: usize = 256;

pub(super) fn expand(unit: &mut Unit, pick: &Pick, optimize: bool) -> Id {
    let is_simple = |unit: &mut Unit, token| {
        let traits = unit.traits(token);
        !traits.nullable && !traits.raises && unit.head(token).can_be_guarded()
    };
    let missing = unit.fail(pick.missing);
    if !optimize
        || pick.operators.len() > MAX_COMPARED
        || !pick.operators.iter().all(|it| is_simple(unit, it.token))
    {
        return auction(unit, pick.skip, &pick.operators, missing);
    }
    unit.budget.charge(5 * pick.operators.len().pow(2));
    let mut alternatives = Vec::new();
    for (first, rivals) in rival_groups(unit, &pick.operators) {
        match rivals.iter().map(|it| spelling(unit, it.token)).collect::<Option<Vec<_>>>() {
            Some(spellings) => compare_literals(unit, &rivals, &spellings, &mut alternatives),
            None if rivals.len() == 1 => alternatives.extend(apply(unit, Id::EMPTY, rivals[0])),
            None => {
                let (first, fail) =
                    (unit.bytes(first, Expected::SILENT), unit.fail(Expected::SILENT));
                let steps = [
                    unit.add(Ir::And(first, Expected::SILENT)),
                    auction(unit, None, &rivals, fail),
                ];
                alternatives.push(unit.sequence(&steps));
            }
        }
    }
    alternatives.push(missing);
    let choice = unit.choice(&alternatives);
    unit.sequence(&[pick.skip.unwrap_or(Id::EMPTY), choice])
}

/// Splits operators so that no two groups share a first byte. Each keeps its order.
fn rival_groups(unit: &mut Unit, operators: &[Operator]) -> Vec<(ByteSet, Vec<Operator>)> {
    let firsts: Vec<_> = operators.iter().map(|it| unit.head(it.token).first).collect();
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

fn compare_literals(
    unit: &mut Unit,
    rivals: &[Operator],
    spellings: &[Vec<u8>],
    out: &mut Vec<Id>,
) {
    for (rank, (&operator, text)) in rivals.iter().zip(spellings).enumerate() {
        let beats = |&(other, rival): &(usize, &Vec<u8>)| {
            rival.starts_with(text) && (rival.len() > text.len() || other < rank)
        };
        let absent = |(_, rival): (usize, &Vec<u8>)| {
            let rival = unit.literal(rival, Expected::SILENT);
            unit.add(Ir::Not(rival, Expected::SILENT))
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

/// ```text
/// Auction { skip  !(token Bid(rank) Fail)…  (Won(rank) allowed token then / … / missing) }
/// ```
/// An operator that may be empty must be able to give the skip back. Then the skip, the bids and
/// the tokens are led together, and a second choice picks what follows.
fn auction(unit: &mut Unit, skip: Option<Id>, operators: &[Operator], missing: Id) -> Id {
    let gives_back = operators.iter().any(|it| unit.traits(it.token).nullable);
    let (mut steps, mut winners, mut sequels) = (Vec::new(), Vec::new(), Vec::new());
    for (rank, operator) in (0..).zip(operators) {
        let bid = [operator.token, unit.op(Instr::Bid { rank }), unit.fail(Expected::SILENT)];
        let bid = unit.sequence(&bid);
        steps.push(unit.add(Ir::Not(bid, Expected::SILENT)));
        if let Some((allowed, then)) = operator.accepted {
            let (won, token) = (unit.op(Instr::Won { rank }), quiet(unit, operator.token));
            winners.push(unit.sequence(&[
                won,
                allowed,
                token,
                if gives_back { Id::EMPTY } else { then },
            ]));
            sequels.push(unit.sequence(&[won, then]));
        }
    }
    winners.push(missing);
    steps.push(unit.choice(&winners));
    let picked = unit.sequence(&steps);
    let body = match skip {
        Some(skip) if gives_back => {
            [unit.add(Ir::Lead { skip, body: picked }), unit.choice(&sequels)]
        }
        None if gives_back => [picked, unit.choice(&sequels)],
        _ => [skip.unwrap_or(Id::EMPTY), picked],
    };
    let body = unit.sequence(&body);
    unit.scope(Instr::Auction, body)
}

fn quiet(unit: &mut Unit, token: Id) -> Id {
    scopes::dissolve(unit, &Instr::Quiet, token).unwrap_or_else(|| unit.scope(Instr::Quiet, token))
}
