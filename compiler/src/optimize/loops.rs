//! Rewrites of repetition: spans, scanning for a terminator, unrolling and rotation.

use treenail_vm::bytecode::{Alphabet, ByteSet, CharClass, Expected};

use crate::ir::first::{CONTINUATION_BYTES, LEAD_BYTES, Miss};
use crate::ir::{Id, Ir, Rounds, Unit, Wide};
use crate::util::ranges::covers;

const MAX_UNROLLED: u32 = 8;

/// What a span stops for is rare, an escape or a comment, say. Past this size it is called, so that
/// the loop stays small enough to inline.
const MAX_RARE_ROUND: u32 = 10;

/// `(set / rest)*` becomes `set* (rest set*)*`, and likewise `(!stop .)*`. The body stays whole;
/// the emitter drops what cannot match after a span.
pub(super) fn star(unit: &mut Unit, body: Id) -> Id {
    let mut plain = plain_bytes(unit, body, ByteSet::EMPTY);
    if unit.tables.alphabet == Alphabet::Text && !CONTINUATION_BYTES.is_subset(&plain) {
        plain = plain & ByteSet::ASCII;
    }
    let head = unit.head(body);
    if head.can_be_guarded() && head.first.is_subset(&plain) {
        return unit.add(Ir::Span(plain, head.notes));
    }
    // After a round that stalls, the loop must not go on.
    if plain.is_empty() || unit.traits(body).nullable {
        return unit.add(Ir::Loop(Rounds::Any, body));
    }
    let span = unit.add(Ir::Span(plain, Expected::SILENT));
    let body = if unit.size(body) > MAX_RARE_ROUND { unit.outline(body) } else { body };
    let round = unit.sequence(&[body, span]);
    let rounds = unit.add(Ir::Loop(Rounds::Any, round));
    unit.sequence(&[span, rounds])
}

/// The bytes, but for those `taken` by earlier alternatives, on which rounds of the expression do
/// nothing but consume them. May be too small.
fn plain_bytes(unit: &mut Unit, id: Id, mut taken: ByteSet) -> ByteSet {
    unit.budget.charge(30);
    match unit.ir(id).clone() {
        Ir::Char(set, _) => {
            let leads = match set.wide {
                Wide::All(_) => LEAD_BYTES,
                Wide::Some(class) if unit.tables.alphabet == Alphabet::Text => {
                    unit.budget.charge(500);
                    whole_leads(unit.tables.class_of(class))
                }
                _ => ByteSet::EMPTY,
            };
            (if leads.is_empty() { set.narrow } else { set.narrow | leads | CONTINUATION_BYTES })
                - taken
        }
        Ir::Choice(alternatives) => {
            let mut plain = ByteSet::EMPTY;
            for &alternative in alternatives.iter() {
                plain = plain | plain_bytes(unit, alternative, taken);
                let head = unit.head(alternative);
                if head.miss != Miss::Fails {
                    break;
                }
                taken = taken | head.first;
            }
            plain
        }
        Ir::Sequence(items) => {
            let guards =
                items.iter().take_while(|&&item| matches!(unit.ir(item), Ir::Not(..))).count();
            for &guard in &items[..guards] {
                let head = unit.head(guard);
                taken = taken | if head.miss == Miss::Empty { head.first } else { ByteSet::ALL };
            }
            match items[guards..] {
                [only] => plain_bytes(unit, only, taken),
                // `set+`
                [first, second] => {
                    match (plain_bytes(unit, first, taken), unit.ir(first), unit.ir(second)) {
                        (plain, Ir::Char(_, one), Ir::Span(more, rest))
                            if more.is_subset(&plain) && one == rest =>
                        {
                            plain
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

/// The first bytes whose characters are all in the class.
fn whole_leads(class: &CharClass) -> ByteSet {
    let is_whole = |&lead: &u8| {
        let (bits, low, high) = match lead {
            ..0xe0 => (6, u32::from(lead & 0x1f), 0x7ff),
            0xe0..0xf0 => (12, u32::from(lead & 0x0f), if lead == 0xed { 0xd7ff } else { 0xffff }),
            _ => (18, u32::from(lead & 0x07), 0x10_ffff),
        };
        let (low, high) = (low << bits, high.min(((low + 1) << bits) - 1));
        let low = low.max(if bits == 18 {
            0x1_0000
        } else if bits == 12 {
            0x800
        } else {
            0x80
        });
        covers(&class.0, low, high)
    };
    (0xc2..=0xf4).filter(is_whole).collect()
}

pub(super) fn unroll(unit: &mut Unit, count: u32, body: Id) -> Option<Id> {
    let is_small = count.saturating_mul(unit.size(body)) <= MAX_UNROLLED;
    is_small.then(|| unit.sequence(&vec![body; count as usize]))
}

/// Moves whitespace, and whatever else cannot fail, out of the way of first-byte tests.
pub(super) fn sequence(unit: &mut Unit, items: &[Id]) -> Id {
    let flat = unit.sequence(items);
    let mut pending: Vec<_> = unit.items(&flat).to_vec();
    // From the right, so that what follows each item is final. It is kept in reverse.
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

/// `(w x)* w` becomes `w (x w)*`, and `(w x)? w` becomes `w (x w)?`, where `w` cannot fail.
/// Gives `w` and the new loop.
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
    let is_shared = |(a, b): &(&Id, &Id)| a == b && !unit.traits(**a).fallible;
    let shared = round.iter().zip(after.iter().rev()).take_while(is_shared).count();
    let (moved, rest) = (round[..shared].to_vec(), unit.sequence(&round[shared..]));
    if shared == 0 || unit.traits(rest).nullable || unit.traits(body).settles {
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

/// A led lookahead gives back its skip only for the next item to skip again. Gives the skip and
/// the bare lookahead.
fn hoist_skip(unit: &mut Unit, item: Id, after: &[Id]) -> Option<(Vec<Id>, Id)> {
    let Ir::Lead { skip, body } = *unit.ir(item) else { return None };
    let moved = unit.items(&skip).to_vec();
    let is_lookahead = matches!(unit.ir(body), Ir::And(..) | Ir::Not(..) | Ir::NoMore(_));
    let skips_again = after.iter().rev().take(moved.len()).eq(&moved);
    (is_lookahead && skips_again && !unit.traits(skip).stateful).then_some((moved, body))
}
