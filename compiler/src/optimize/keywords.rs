//! Replaces a long run of alternatives that are keywords with a trie, which reads each byte once.
//!
//! ```text
//! grammar:   s <- 'a' / 'b' / 'c' / 'd' / 'e' / 'f' / 'g' / 'h' / 'i' / 'j' / 'k' / 'let'
//! optimized: s = Match
//! ```
//!
//! The keywords may all ignore case, and may all be followed by the same boundary test. The test
//! rejects `as` where `ask` is there, so only the longest keyword can pass it. It does not reject
//! `do` where `do!` is there, so those two stay out of the trie:
//!
//! ```text
//! grammar:   s <- _k<'as'i> / _k<'ask'i> / _k<'at'i> / _k<'be'i> / _k<'by'i> / _k<'go'i> /
//!                 _k<'do'i> / _k<'do!'i> / _k<'if'i> / _k<'in'i> / _k<'is'i> / _k<'no'i> /
//!                 _k<'of'i> / _k<'or'i>
//!            _k<word> <- word ![a-z]i
//! optimized: s = Match ![A-Za-z] / Folded ![A-Za-z] / Folded ![A-Za-z]
//! ```

use std::cmp::Reverse;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use treenail_vm::bytecode::{Alphabet, ByteSet, Expected, FoldedId, Instr, Recursion};

use super::{choice, trie};
use crate::ast::Case;
use crate::ir::{CharSet, Id, Ir, MultiByte, Unit};
use crate::util::ranges::covers;

/// With fewer keywords, a switch on the first byte and a few comparisons beat an automaton.
const MIN_KEYWORDS: usize = 12;

/// How many expressions of a boundary test are examined.
const MAX_VISITED: u32 = 100;

/// The tries with boundary tests that have been built, so that a choice which inlines one can add
/// its own keywords to it.
#[derive(Default)]
pub(super) struct Tries {
    /// The literals of each `Match`, by that instruction and the test after it.
    literals: FxHashMap<(Id, Id), Rc<[Id]>>,
}

/// Leading alternatives of a choice that are each a literal and then the same `tail`.
#[derive(Default)]
struct Run {
    /// How many alternatives it covers.
    length: usize,
    keywords: Vec<Keyword>,
    /// Nothing, or items that start with a negative lookahead.
    tail: Vec<Id>,
    case: Option<Case>,
    variants: Vec<(u8, Vec<u8>)>,
    states: usize,
}

struct Keyword {
    literal: Id,
    /// Where case is ignored, each letter is in its ASCII upper case.
    text: Vec<u8>,
    expected: Expected,
}

impl Tries {
    /// Merges the leading keywords. Returns the result and how many alternatives it replaces.
    pub fn merge(&mut self, unit: &mut Unit, alternatives: &[Id]) -> Option<(Id, usize)> {
        let Run { length, mut keywords, tail, variants, .. } = self.run(unit, alternatives)?;
        if tail.is_empty() && keywords.iter().all(|it| it.text.len() == 1) {
            return choice::single_characters(unit, alternatives);
        }
        let mut left_out = Vec::new();
        if let Some(&Ir::Not(boundary, _)) = tail.first().map(|&first| unit.ir(first)) {
            let mut is_rival = rivals(unit, &keywords, &variants, boundary).into_iter();
            left_out = keywords.extract_if(.., |_| is_rival.next() == Some(true)).collect();
            keywords.sort_by_key(|it| Reverse(it.text.len()));
        }
        let texts = Vec::from_iter(keywords.iter_mut().map(|it| std::mem::take(&mut it.text)));
        let bytes = trie::keywords_size(&texts, &variants);
        // The trie is built and then copied into the tables, so it costs twice its size.
        if texts.len() < MIN_KEYWORDS || !unit.budget.affords(2 * bytes, 2 * bytes) {
            return Some((unit.choice(&alternatives[..length]), length));
        }
        unit.budget.charge(bytes);
        let expected =
            keywords.iter().fold(Expected::SILENT, |all, it| unit.tables.union(all, it.expected));
        let automaton = unit.tables.automaton(&trie::of_keywords(&texts, &variants));
        let matched = unit.op(Instr::Match { automaton, expected });
        if let Some(&test) = tail.first() {
            self.literals.insert((matched, test), keywords.iter().map(|it| it.literal).collect());
        }
        let heads = [matched].into_iter().chain(left_out.iter().map(|it| it.literal));
        let merged = Vec::from_iter(heads.map(|it| unit.sequence(&[&[it], &tail[..]].concat())));
        Some((unit.choice(&merged), length))
    }

    /// The run that `alternatives` start with, if it is long enough.
    fn run(&self, unit: &mut Unit, alternatives: &[Id]) -> Option<Run> {
        let (head, tail) = unit.items(&alternatives[0]).split_first()?;
        let is_bounded = tail.first().is_none_or(|&first| matches!(unit.ir(first), Ir::Not(..)));
        let is_trie = tail.first().is_some_and(|&test| self.literals.contains_key(&(*head, test)));
        if !is_bounded || alternatives.len() < MIN_KEYWORDS && !is_trie {
            return None;
        }
        let mut run = Run { tail: tail.to_vec(), ..Run::default() };
        if unit.properties(alternatives[0]).cuts {
            return None;
        }
        for alternative in alternatives {
            let Some((head, tail)) = unit.items(alternative).split_first() else { break };
            unit.budget.charge(tail.len());
            let earlier = tail.first().and_then(|&test| self.literals.get(&(*head, test)));
            let literals = earlier.map_or(std::slice::from_ref(head), |literals| literals);
            let count = run.keywords.len();
            if tail != run.tail || literals.iter().try_for_each(|&it| run.add(unit, it)).is_none() {
                run.keywords.truncate(count);
                break;
            }
            run.length += 1;
        }
        (run.length > 1 && run.keywords.len() >= MIN_KEYWORDS).then_some(run)
    }
}

impl Run {
    /// Adds a keyword. `None` if the expression is no literal, or cannot share the trie.
    fn add(&mut self, unit: &Unit, literal: Id) -> Option<()> {
        let (text, expected, case) = match *unit.ir(literal) {
            Ir::Op(Instr::Folded { folded, expected }) if self.case != Some(Case::Exact) => {
                (self.fold(unit, folded)?, expected, Some(Case::Folded))
            }
            _ => {
                let (text, expected) = choice::literal(unit, literal)?;
                // Digits and punctuation fit among keywords of either kind.
                let has_case = text.iter().any(|it| it.is_ascii_alphabetic() || !it.is_ascii());
                (text, expected, has_case.then_some(Case::Exact))
            }
        };
        self.states += trie::states(&text, &self.variants);
        if self.states > trie::MAX_STATES || case.zip(self.case).is_some_and(|(a, b)| a != b) {
            return None;
        }
        self.case = self.case.or(case);
        self.keywords.push(Keyword { literal, text, expected });
        Some(())
    }

    /// The text of a literal that ignores case, whose letters' other forms are added to the
    /// variants. `None` if one of its characters has no ASCII form.
    fn fold(&mut self, unit: &Unit, folded: FoldedId) -> Option<Vec<u8>> {
        let classes = unit.tables.classes_of(folded);
        unit.budget.charge(100 * classes.len());
        let forms = |&class| {
            let ranges = unit.tables.class_of(class).0.iter();
            ranges.flat_map(|&(low, high)| low..=high).filter_map(char::from_u32)
        };
        let least = |class| forms(class).next().filter(char::is_ascii).map(|it| it as u8);
        let text = classes.iter().map(least).collect::<Option<Vec<_>>>()?;
        for (class, &byte) in classes.iter().zip(&text) {
            if self.variants.iter().all(|&(known, _)| known != byte) {
                self.variants.extend(forms(class).skip(1).map(|form| match unit.tables.alphabet {
                    Alphabet::Bytes => (byte, vec![form as u8]),
                    _ => (byte, form.to_string().into_bytes()),
                }));
            }
        }
        Some(text)
    }
}

/// For each keyword, whether it and another can both match and pass the test `!boundary`. Their
/// order then matters. One of the two is a prefix of the other.
fn rivals(
    unit: &mut Unit,
    keywords: &[Keyword],
    variants: &trie::Variants,
    boundary: Id,
) -> Vec<bool> {
    let ends_word = Boundary::of(unit, boundary);
    let is_rejected = |byte: u8| {
        let mut spellings = variants.iter().filter(|(of, _)| *of == byte);
        ends_word.holds(unit, &[byte]) && spellings.all(|(_, it)| ends_word.holds(unit, it))
    };
    let mut sorted = Vec::from_iter(keywords.iter().map(|keyword| &keyword.text[..]));
    sorted.sort_unstable();
    sorted.dedup();
    let (mut rivals, mut prefixes) = (FxHashSet::default(), Vec::<&[u8]>::new());
    for text in sorted {
        unit.budget.charge(200 + 100 * text.len());
        while prefixes.pop_if(|last| !text.starts_with(last)).is_some() {}
        for &prefix in prefixes.iter().filter(|prefix| !is_rejected(text[prefix.len()])) {
            unit.budget.charge(text.len() / 4);
            rivals.extend([prefix, text]);
        }
        prefixes.push(text);
    }
    keywords.iter().map(|keyword| rivals.contains(&keyword.text[..])).collect()
}

/// Sets of characters on which the operand of a boundary test surely matches.
struct Boundary(Vec<CharSet>);

impl Boundary {
    fn of(unit: &mut Unit, operand: Id) -> Self {
        let (mut sets, mut pending, mut visited) = (Vec::new(), vec![operand], 0);
        // An error in an earlier alternative would count as a failure of the whole operand.
        let may_raise = unit.properties(operand).raises;
        while let Some(id) = pending.pop().filter(|_| !may_raise && visited < MAX_VISITED) {
            visited += 1;
            unit.budget.charge(30);
            match unit.ir(id).clone() {
                Ir::Char(set, _) => sets.push(set),
                Ir::Choice(all) => pending.extend(all.iter().take(MAX_VISITED as usize).rev()),
                Ir::Scope(Instr::Open { .. } | Instr::Named { .. }, body) => pending.push(body),
                Ir::Op(Instr::Call { procedure }) => {
                    let callee = &unit.procedures[procedure.index()];
                    pending.extend((callee.recursion == Recursion::None).then_some(callee.body));
                }
                _ => {}
            }
        }
        Self(sets)
    }

    /// Whether the operand surely matches where the input starts with `bytes`: one byte, or the
    /// whole of a multi-byte character.
    fn holds(&self, unit: &Unit, bytes: &[u8]) -> bool {
        let character = std::str::from_utf8(bytes).ok().and_then(|text| text.chars().next());
        self.0.iter().any(|set| match (bytes, set.multi_byte, character) {
            (&[byte], ..) => ByteSet::single(byte).is_subset(&set.single_byte),
            (_, MultiByte::All(class) | MultiByte::Some(class), Some(character)) => {
                covers(&unit.tables.class_of(class).0, character.into(), character.into())
            }
            _ => false,
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::ast::Grammar;

    #[test]
    fn module_example() {
        Grammar::check_examples(include_str!("keywords.rs"), "mod");
    }
}
