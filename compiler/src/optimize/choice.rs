//! Rewrites of ordered choice, which leave fewer alternatives to try: left factoring, merged sets
//! and tries.

use treenail_vm::bytecode::{ByteSet, Expected};

use super::keywords::Tries;
use super::loops;
use crate::ir::{CharSet, Id, Ir, MultiByte, Unit};

/// Factoring recurses once for each level of choices that it nests.
pub(super) const MAX_FACTORING_DEPTH: u32 = 16;

/// Optimizes a choice. Alternatives after one that cannot fail are dropped.
pub(super) fn choice(unit: &mut Unit, tries: &mut Tries, alternatives: &[Id]) -> Id {
    rewrite(unit, tries, alternatives, MAX_FACTORING_DEPTH)
}

fn rewrite(unit: &mut Unit, tries: &mut Tries, alternatives: &[Id], depth: u32) -> Id {
    let last = alternatives.iter().position(|&it| !unit.properties(it).fallible);
    let mut rest = &alternatives[..last.map_or(alternatives.len(), |last| last + 1)];
    let mut rewritten = Vec::with_capacity(rest.len());
    while let Some(&first) = rest.first().filter(|_| unit.budget.can_optimize()) {
        let merged = (tries.merge(unit, rest).or_else(|| single_characters(unit, rest)))
            .or_else(|| factor(unit, tries, rest, depth.checked_sub(1)?));
        let (alternative, count) = merged.unwrap_or((first, 1));
        rewritten.push(alternative);
        rest = &rest[count..];
    }
    rewritten.extend(rest);
    unit.choice(&rewritten)
}

/// Left-factors the leading alternatives that start alike, so that their common prefix is matched
/// once. Returns the result and how many alternatives it replaces. An alternative with a cut is not
/// factored, since the cut must stop the later ones from being tried.
///
/// ```text
/// grammar:   s <- 'if' 'ab' / 'if' 'cd'
/// optimized: s = 'if' ('ab' / 'cd')
/// ```
fn factor(
    unit: &mut Unit,
    tries: &mut Tries,
    alternatives: &[Id],
    depth: u32,
) -> Option<(Id, usize)> {
    let first_item = *unit.items(&alternatives[0]).first()?;
    let joins =
        |it: &&Id| unit.items(it).first() == Some(&first_item) && !unit.properties(**it).cuts;
    let count = Some(alternatives.iter().take_while(joins).count()).filter(|&count| count > 1)?;
    let (mut items, tails) = split_common_prefix(unit, &alternatives[..count]);
    items.push(rewrite(unit, tries, &tails, depth));
    Some((loops::sequence(unit, &items), count))
}

/// The items that all of `alternatives` start with, and the alternatives that are left after them.
pub(super) fn split_common_prefix(unit: &mut Unit, alternatives: &[Id]) -> (Vec<Id>, Vec<Id>) {
    let first = unit.items(&alternatives[0]);
    let shared =
        |other: &Id| first.iter().zip(unit.items(other)).take_while(|(a, b)| a == b).count();
    let length = alternatives.iter().map(shared).min().unwrap_or(0);
    unit.budget.charge(alternatives.len() * length);
    let prefix = first[..length].to_vec();
    let tail = |alternative: &Id| {
        let tail = unit.items(alternative)[length..].to_vec();
        unit.sequence(&tail)
    };
    let tails: Vec<_> = alternatives.iter().map(tail).collect();
    let tails = unit.choice(&tails);
    (prefix, unit.alternatives(&tails).to_vec())
}

/// Merges the leading alternatives that are single characters into one set, which takes one test.
///
/// ```text
/// grammar:   s <- 'a' / [0-9] / 'bc'
/// optimized: s = [0-9a] / 'bc'
/// ```
pub(super) fn single_characters(unit: &mut Unit, alternatives: &[Id]) -> Option<(Id, usize)> {
    let character = |&id: &Id| match *unit.ir(id) {
        Ir::Char(set, expected) => Some((set, expected)),
        _ => None,
    };
    let sets: Vec<_> = alternatives.iter().map_while(character).collect();
    unit.budget.charge(10 * sets.len());
    if sets.len() < 2 {
        return None;
    }
    let (mut single_byte, mut all_expected, mut classes, mut has_all) =
        (ByteSet::EMPTY, Expected::SILENT, Vec::new(), false);
    for &(set, expected) in &sets {
        (single_byte, all_expected) =
            (single_byte | set.single_byte, unit.tables.union(all_expected, expected));
        has_all |= matches!(set.multi_byte, MultiByte::All(_));
        if let MultiByte::All(class) | MultiByte::Some(class) = set.multi_byte {
            classes.push(class);
        }
    }
    let multi_byte = match classes.is_empty() {
        true => MultiByte::None,
        false if has_all => MultiByte::All(unit.tables.class_union(single_byte, &classes)?),
        false => MultiByte::Some(unit.tables.class_union(single_byte, &classes)?),
    };
    Some((unit.add(Ir::Char(CharSet { single_byte, multi_byte }, all_expected)), sets.len()))
}

/// The text and expected set of an expression that is a case-sensitive literal.
pub(super) fn literal(unit: &Unit, id: Id) -> Option<(Vec<u8>, Expected)> {
    match unit.ir(id) {
        Ir::Literal(text, expected) => {
            unit.budget.charge(40 + text.len());
            Some((text.to_vec(), *expected))
        }
        Ir::Char(CharSet { single_byte, multi_byte: MultiByte::None }, expected) => {
            unit.budget.charge(40);
            Some((vec![single_byte.only()?], *expected))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn factor_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn factor");
    }

    #[test]
    fn single_characters_example() {
        Grammar::check_examples(include_str!("choice.rs"), "fn single_characters");
    }
}
