//! Rewrites of ordered choice: left factoring, merged sets and tries.

use treenail_vm::bytecode::{ByteSet, Expected, Instr};

use super::{loops, trie};
use crate::ir::{CharSet, Id, Ir, Unit, Wide};

/// Factoring recurses once for each level of choices that it nests.
const MAX_FACTORING_DEPTH: u32 = 16;

/// With fewer keywords, a switch on the first byte and a few comparisons beat an automaton.
const MIN_KEYWORDS: usize = 12;

pub(super) fn choice(unit: &mut Unit, alternatives: &[Id]) -> Id {
    rewrite(unit, alternatives, MAX_FACTORING_DEPTH)
}

fn rewrite(unit: &mut Unit, alternatives: &[Id], depth: u32) -> Id {
    let last = alternatives.iter().position(|&it| !unit.traits(it).fallible);
    let mut rest = &alternatives[..last.map_or(alternatives.len(), |last| last + 1)];
    let mut rewritten = Vec::with_capacity(rest.len());
    while let Some(&first) = rest.first().filter(|_| unit.budget.can_optimize()) {
        let merged = (keywords(unit, rest).or_else(|| single_characters(unit, rest)))
            .or_else(|| factor(unit, rest, depth.checked_sub(1)?));
        let (alternative, count) = merged.unwrap_or((first, 1));
        rewritten.push(alternative);
        rest = &rest[count..];
    }
    rewritten.extend(rest);
    unit.choice(&rewritten)
}

/// `a b / a c` becomes `a (b / c)`. Not where `a` commits: then `c` would not have been tried.
fn factor(unit: &mut Unit, alternatives: &[Id], depth: u32) -> Option<(Id, usize)> {
    let head = *unit.items(&alternatives[0]).first()?;
    let joins = |it: &&Id| unit.items(it).first() == Some(&head) && !unit.traits(**it).settles;
    let count = Some(alternatives.iter().take_while(joins).count()).filter(|&count| count > 1)?;
    let first = unit.items(&alternatives[0]);
    let shared =
        |other: &Id| first.iter().zip(unit.items(other)).take_while(|(a, b)| a == b).count();
    let length = alternatives[..count].iter().map(shared).min()?;
    unit.budget.charge(count * length);
    let mut items = first[..length].to_vec();
    let tail = |alternative: &Id| {
        let tail = unit.items(alternative)[length..].to_vec();
        unit.sequence(&tail)
    };
    let tails: Vec<_> = alternatives[..count].iter().map(tail).collect();
    let tails = unit.choice(&tails);
    let tails = unit.alternatives(&tails).to_vec();
    items.push(rewrite(unit, &tails, depth));
    Some((loops::sequence(unit, &items), count))
}

/// `'a' / [0-9]` becomes one set.
fn single_characters(unit: &mut Unit, alternatives: &[Id]) -> Option<(Id, usize)> {
    let character = |&id: &Id| match *unit.ir(id) {
        Ir::Char(set, expected) => Some((set, expected)),
        _ => None,
    };
    let sets: Vec<_> = alternatives.iter().map_while(character).collect();
    unit.budget.charge(10 * sets.len());
    if sets.len() < 2 {
        return None;
    }
    let (mut narrow, mut notes, mut classes, mut has_all) =
        (ByteSet::EMPTY, Expected::SILENT, Vec::new(), false);
    for &(set, expected) in &sets {
        (narrow, notes) = (narrow | set.narrow, unit.tables.union(notes, expected));
        has_all |= matches!(set.wide, Wide::All(_));
        if let Wide::All(class) | Wide::Some(class) = set.wide {
            classes.push(class);
        }
    }
    let wide = match classes.is_empty() {
        true => Wide::None,
        false if has_all => Wide::All(unit.tables.class_union(narrow, &classes)?),
        false => Wide::Some(unit.tables.class_union(narrow, &classes)?),
    };
    Some((unit.add(Ir::Char(CharSet { narrow, wide }, notes)), sets.len()))
}

/// A long list of literals becomes a trie.
fn keywords(unit: &mut Unit, alternatives: &[Id]) -> Option<(Id, usize)> {
    let mut room = trie::MAX_KEYWORD_BYTES;
    let keyword = |&id: &Id| {
        let (text, expected) = literal(unit, id)?;
        room = room.checked_sub(text.len())?;
        Some((text, expected))
    };
    let (texts, notes): (Vec<_>, Vec<_>) = alternatives.iter().map_while(keyword).unzip();
    if texts.len() < MIN_KEYWORDS {
        return None;
    }
    if texts.iter().all(|text| text.len() == 1) {
        return single_characters(unit, alternatives);
    }
    let bytes = trie::keywords_size(&texts);
    // It is built, and then copied into the tables.
    if !unit.budget.affords(2 * bytes, 2 * bytes) {
        return Some((unit.choice(&alternatives[..texts.len()]), texts.len()));
    }
    unit.budget.charge(bytes);
    let expected = notes.into_iter().fold(Expected::SILENT, |all, it| unit.tables.union(all, it));
    let automaton = unit.tables.automaton(&trie::of_keywords(&texts));
    Some((unit.op(Instr::Match { automaton, expected }), texts.len()))
}

/// The one text that an expression matches, if it is a plain literal.
pub(super) fn literal(unit: &Unit, id: Id) -> Option<(Vec<u8>, Expected)> {
    match unit.ir(id) {
        Ir::Literal(text, expected) => {
            unit.budget.charge(40 + text.len());
            Some((text.to_vec(), *expected))
        }
        Ir::Char(CharSet { narrow, wide: Wide::None }, expected) => {
            unit.budget.charge(40);
            Some((vec![narrow.only()?], *expected))
        }
        _ => None,
    }
}
