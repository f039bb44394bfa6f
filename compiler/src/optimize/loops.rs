//! Rewrites of repetition and of the sequences around it: spans, unrolling and loop rotation.

use treenail_vm::bytecode::{Alphabet, ByteSet, CharClass, Expected, Instr, Recursion};

use crate::ir::first::{CONTINUATION_BYTES, LEAD_BYTES, Miss};
use crate::ir::{Id, Ir, MultiByte, Procedure, Rounds, Unit};
use crate::util::ranges::covers;

const MAX_UNROLLED: u32 = 8;

/// The largest loop body that stays inline beside a span. The body runs only for rare input, such
/// as an escape or a comment. A larger one is outlined, so that the loop stays small enough to
/// inline.
const MAX_RARE_ROUND: u32 = 10;

/// How many nested calls are followed in search of a span, and how deep each callee's body may be.
const MAX_CALLS: u32 = 4;
const MAX_CALLED_DEPTH: u32 = 12;

/// Optimizes `body*`. The bytes that a round only consumes are taken by a `Span`, which the VM
/// scans many at a time. The body stays whole, and the emitter drops the parts that cannot match
/// after a span.
///
/// ```text
/// grammar:   s <- ([a-z] / '\\' [0-9])*
/// optimized: s = span[a-z] (([a-z] / '\\' [0-9]) span[a-z])*
/// ```
///
/// Those bytes are also found in a rule that is not inlined:
///
/// ```text
/// grammar:   @token s <- part*   @memo @expect("a part") part <- [a-z] / '\\' [0-9]
/// optimized: s = span[a-z] (Named {part()} span[a-z])*
///            part = [a-z] / '\\' [0-9]
/// ```
pub(super) fn star(unit: &mut Unit, body: Id) -> Id {
    let mut spanned = span_bytes(unit, body, ByteSet::EMPTY, Within::default());
    if unit.tables.alphabet == Alphabet::Text && !CONTINUATION_BYTES.is_subset(&spanned) {
        spanned = spanned & ByteSet::ASCII;
    }
    let first = unit.first_set(body);
    if first.can_be_guarded() && first.start.bytes.is_subset(&spanned) {
        return unit.add(Ir::Span(spanned, first.expected));
    }
    // A nullable body rules the rewrite out: an empty round must end the loop, but the span after
    // it might consume.
    if spanned.is_empty() || unit.properties(body).nullable {
        return unit.add(Ir::Loop(Rounds::Any, body));
    }
    let span = unit.add(Ir::Span(spanned, Expected::SILENT));
    let is_outlined = unit.size(body) > MAX_RARE_ROUND && !unit.properties(body).wraps;
    let body = if is_outlined { unit.outline(body) } else { body };
    let round = unit.sequence(&[body, span]);
    let rounds = unit.add(Ir::Loop(Rounds::Any, round));
    unit.sequence(&[span, rounds])
}

/// What lies between a loop and the part of its round that is being examined.
#[derive(Clone, Copy, Default)]
struct Within {
    calls: u32,
    is_named: bool,
}

/// The bytes on which a round of the expression does nothing but consume them, less those `taken`
/// by earlier alternatives. May be too small.
fn span_bytes(unit: &mut Unit, id: Id, mut taken: ByteSet, within: Within) -> ByteSet {
    unit.budget.charge(30);
    match unit.ir(id).clone() {
        Ir::Char(set, _) => {
            let leads = match set.multi_byte {
                MultiByte::All(_) => LEAD_BYTES,
                MultiByte::Some(class) if unit.tables.alphabet == Alphabet::Text => {
                    unit.budget.charge(500);
                    whole_leads(unit.tables.class_of(class))
                }
                _ => ByteSet::EMPTY,
            };
            let whole = if leads.is_empty() { leads } else { leads | CONTINUATION_BYTES };
            (set.single_byte | whole) - taken
        }
        Ir::Op(Instr::Call { procedure })
            if within.calls < MAX_CALLS && unit.budget.can_optimize() =>
        {
            let Procedure { body, recursion, .. } = unit.procedures[procedure.index()];
            let is_simple = recursion == Recursion::None && unit.depth(body) <= MAX_CALLED_DEPTH;
            let inside = Within { calls: within.calls + 1, ..within };
            if is_simple { span_bytes(unit, body, taken, inside) } else { ByteSet::EMPTY }
        }
        Ir::Scope(Instr::Named { .. }, body) => {
            span_bytes(unit, body, taken, Within { is_named: true, ..within })
        }
        Ir::Choice(alternatives) => {
            let mut spanned = ByteSet::EMPTY;
            for &alternative in alternatives.iter() {
                spanned = spanned | span_bytes(unit, alternative, taken, within);
                let first = unit.first_set(alternative);
                if first.miss != Miss::Fails {
                    break;
                }
                taken = taken | first.start.bytes;
            }
            spanned
        }
        Ir::Sequence(items) => {
            let guards =
                items.iter().take_while(|&&item| matches!(unit.ir(item), Ir::Not(..))).count();
            for &guard in &items[..guards] {
                let first = unit.first_set(guard);
                taken = taken
                    | if first.miss == Miss::Empty { first.start.bytes } else { ByteSet::ALL };
            }
            match items[guards..] {
                [only] => span_bytes(unit, only, taken, within),
                // `set+`, which has already become `set span(set)`. Under a name, a failed round
                // would not record what the span does.
                [first, second] => {
                    match (span_bytes(unit, first, taken, within), unit.ir(first), unit.ir(second))
                    {
                        (spanned, Ir::Char(_, one), Ir::Span(more, rest))
                            if more.is_subset(&spanned) && one == rest && !within.is_named =>
                        {
                            spanned
                        }
                        _ => ByteSet::EMPTY,
                    }
                }
                _ => ByteSet::EMPTY,
            }
        }
        _ => ByteSet::EMPTY,
    }
}

/// The UTF-8 lead bytes all of whose characters are in the class.
fn whole_leads(class: &CharClass) -> ByteSet {
    let is_whole = |&lead: &u8| {
        let (bits, payload, least, most) = match lead {
            ..0xe0 => (6, lead & 0x1f, 0x80, 0x7ff),
            0xed => (12, lead & 0x0f, 0x800, 0xd7ff),
            0xe0..0xf0 => (12, lead & 0x0f, 0x800, 0xffff),
            _ => (18, lead & 0x07, 0x1_0000, 0x10_ffff),
        };
        let first = u32::from(payload) << bits;
        covers(&class.0, first.max(least), (first + (1 << bits) - 1).min(most))
    };
    (0xc2..=0xf4).filter(is_whole).collect()
}

/// Unrolls a small counted loop, which saves its counter.
///
/// ```text
/// grammar:   s <- [0-9]{3}
/// optimized: s = [0-9] [0-9] [0-9]
/// ```
pub(super) fn unroll(unit: &mut Unit, count: u32, body: Id) -> Option<Id> {
    let is_small = count.saturating_mul(unit.size(body)) <= MAX_UNROLLED;
    is_small.then(|| unit.sequence(&vec![body; count as usize]))
}

/// Optimizes a sequence. White space, and whatever else cannot fail, is moved out of the start of
/// loops and lookaheads, where it would hide their FIRST sets.
pub(super) fn sequence(unit: &mut Unit, items: &[Id]) -> Id {
    let flat = unit.sequence(items);
    let mut pending: Vec<_> = unit.items(&flat).to_vec();
    // Items are taken from the right, so that what follows each one is final. `after` holds that in
    // reverse.
    let mut after = Vec::with_capacity(pending.len());
    while let Some(item) = pending.pop() {
        let moved = (unit.budget.can_optimize())
            .then(|| rotate(unit, item, &after).or_else(|| hoist_skip(unit, item, &after)));
        match moved.flatten() {
            Some((moved, item)) => {
                after.truncate(after.len() - moved.len());
                after.extend(unit.items(&item).iter().rev());
                after.extend(moved.iter().rev());
            }
            None => after.push(item),
        }
    }
    after.reverse();
    unit.sequence(&after)
}

/// Loop rotation: `(w x)* w` becomes `w (x w)*`, and `(w x)? w` becomes `w (x w)?`, where `w`
/// cannot fail. A test for `x` then decides whether there is another round. Returns `w` and the new
/// loop.
///
/// ```text
/// grammar:   s <- (' '* 'ab')* ' '*
/// optimized: s = span' ' ('ab' span' ')*
/// ```
fn rotate(unit: &mut Unit, item: Id, after: &[Id]) -> Option<(Vec<Id>, Id)> {
    let (body, repeats) = match unit.ir(item) {
        Ir::Loop(Rounds::Any, body) => (*body, true),
        Ir::Choice(alternatives) if alternatives[1..] == [Id::EMPTY] => (alternatives[0], false),
        _ => return None,
    };
    if unit.items(&body).first()? != after.last()? {
        return None;
    }
    let mut round = unit.items(&body).to_vec();
    let is_shared = |(a, b): &(&Id, &Id)| a == b && !unit.properties(**a).fallible;
    let shared = round.iter().zip(after.iter().rev()).take_while(is_shared).count();
    let (moved, rest) = (round[..shared].to_vec(), unit.sequence(&round[shared..]));
    if shared == 0 || unit.properties(rest).nullable || unit.properties(body).cuts {
        return None;
    }
    round.rotate_left(shared);
    let round = sequence(unit, &round);
    Some((
        moved,
        if repeats {
            unit.add(Ir::Loop(Rounds::Any, round))
        } else {
            unit.choice(&[round, Id::EMPTY])
        },
    ))
}

/// Hoists the leading skip out of a lookahead, when the next item would skip the same text again.
/// Returns the skip and the bare lookahead.
///
/// ```text
/// grammar:   s <- 'a' !'bc' [a-z]   @skip _ <- ' '
/// optimized: s = 'a' span' ' !'bc' [a-z]
/// ```
fn hoist_skip(unit: &mut Unit, item: Id, after: &[Id]) -> Option<(Vec<Id>, Id)> {
    let Ir::LeadingSkip { skip, body } = *unit.ir(item) else { return None };
    let moved = unit.items(&skip).to_vec();
    let is_lookahead = matches!(unit.ir(body), Ir::And(..) | Ir::Not(..) | Ir::AtEnd(_));
    let skips_again = after.iter().rev().take(moved.len()).eq(&moved);
    (is_lookahead && skips_again && !unit.properties(skip).stateful).then_some((moved, body))
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn star_example() {
        Grammar::check_examples(include_str!("loops.rs"), "fn star");
    }

    #[test]
    fn unroll_example() {
        Grammar::check_examples(include_str!("loops.rs"), "fn unroll");
    }

    #[test]
    fn rotate_example() {
        Grammar::check_examples(include_str!("loops.rs"), "fn rotate");
    }

    #[test]
    fn hoist_skip_example() {
        Grammar::check_examples(include_str!("loops.rs"), "fn hoist_skip");
    }
}
