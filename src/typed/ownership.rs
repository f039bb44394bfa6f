//! Whether a program was compiled from a parser. The name of its start rule tells:
//! `parser_FINGERPRINT`, with `_DIGEST` after it if the parser has one.

use std::cell::LazyCell;
use std::collections::HashSet;

use treenail_compiler::{Attribute, Class, ClassItem, Expr, ExprKind, Grammar};
use treenail_vm::Program;
use treenail_vm::bytecode::{Expectation, Module};

use super::digest::Ranges;
use super::lower::Lowered;

const PREFIX: &str = "parser_";
const HASH_DIGITS: usize = 16;

pub(super) fn start_rule(fingerprint: u64, digest: Option<u64>) -> String {
    let digest = digest.map(|digest| format!("_{digest:016x}")).unwrap_or_default();
    format!("{PREFIX}{fingerprint:016x}{digest}")
}

/// The fingerprint in the name of a start rule.
pub(super) fn fingerprint(start_rule: &str) -> Option<u64> {
    u64::from_str_radix(start_rule.strip_prefix(PREFIX)?.get(..HASH_DIGITS)?, 16).ok()
}

/// For a program that has the parser's fingerprint.
pub(super) fn is_own(program: &Program, parser: &Lowered) -> bool {
    match program.entries().next() {
        Some(name) if name == parser.grammar.rules()[0].name() => true,
        // Files of release 0.1.0 have no digest.
        Some(name) if name.len() == PREFIX.len() + HASH_DIGITS => has_own_classes(program, parser),
        _ => false,
    }
}

/// A program describes each class of its grammar in full, for error messages. The fingerprint has
/// shown that its closures agree with the parser's on ASCII, so only classes that do are looked at.
fn has_own_classes(program: &Program, parser: &Lowered) -> bool {
    let sets: HashSet<&Ranges> = parser.sets.iter().collect();
    let ascii_parts: HashSet<Ranges> = sets.iter().map(|set| ascii_part(set)).collect();
    let lookalikes = |program: &Program| {
        let mut described = described_classes(program);
        described.retain(|set| ascii_parts.contains(&ascii_part(set)));
        described
    };
    if sets.is_empty() {
        return true;
    }
    let (theirs, own) = (lookalikes(program), classes_of(&parser.grammar));
    if !theirs.iter().all(|set| own.contains(set)) {
        return false;
    }
    let ours =
        LazyCell::new(|| parser.grammar.compile().map(|it| lookalikes(&it)).unwrap_or_default());
    // The program's closure may have had the set of a plain class. Then the parser's is missing.
    if sets.iter().any(|set| !theirs.contains(set) && ours.contains(set)) {
        return false;
    }
    if sets.len() == ascii_parts.len() {
        return true;
    }
    // Closures that agree on ASCII may have changed places. The descriptions are in the order in
    // which the compiler met them, which in plain rules is the same in every release.
    let mut attributes = parser.grammar.rules().iter().flat_map(|rule| rule.attributes());
    if attributes.any(|attribute| *attribute == Attribute::General) {
        return true;
    }
    *ours == theirs || !sets.iter().all(|set| ours.contains(set))
}

/// The classes of plain ranges among a program's expectations, in order.
fn described_classes(program: &Program) -> Vec<Ranges> {
    let texts = Module::of(program).expectations.iter().filter_map(|it| match it {
        Expectation::One(text) => Some(text),
        _ => None,
    });
    texts.filter_map(|text| read_class(text, program.is_over_bytes())).collect()
}

/// Every class of plain ranges that a program of this grammar may describe.
fn classes_of(grammar: &Grammar) -> HashSet<Ranges> {
    let mut found = HashSet::new();
    for attribute in grammar.rules().iter().flat_map(|rule| rule.attributes()) {
        if let Attribute::Expect(text) | Attribute::Name(text) = attribute {
            found.extend([false, true].into_iter().filter_map(|bytes| read_class(text, bytes)));
        }
    }
    let mut pending: Vec<&Expr> = grammar.rules().iter().map(|rule| rule.body()).collect();
    while let Some(expr) = pending.pop() {
        if let ExprKind::Class(class) = expr.kind() {
            found.extend(plain_ranges(class));
        }
        pending.extend(expr.kind().children());
    }
    found
}

fn read_class(text: &str, over_bytes: bool) -> Option<Ranges> {
    if !(text.starts_with('[') && text.ends_with(']')) {
        return None;
    }
    let directive = if over_bytes { "%bytes\n" } else { "" };
    let grammar = Grammar::parse(&format!("{directive}class <- {text}")).ok()?;
    let ExprKind::Class(class) = grammar.rules().first()?.body().kind() else { return None };
    plain_ranges(class)
}

fn plain_ranges(class: &Class) -> Option<Ranges> {
    let range = |item: &ClassItem| match *item {
        ClassItem::Range(low, high) => Some((low, high)),
        _ => None,
    };
    class.items().iter().map(range).collect::<Option<_>>().filter(|_| !class.is_negated())
}

fn ascii_part(ranges: &[(char, char)]) -> Ranges {
    let starting_there = ranges.iter().filter(|range| range.0.is_ascii());
    starting_there.map(|&(low, high)| (low, high.min('\x7f'))).collect()
}
