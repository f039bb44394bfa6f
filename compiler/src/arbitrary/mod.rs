//! Random grammars for fuzzers and property tests.
//!
//! Each grammar draws a small alphabet and a few topics, so that its parts overlap and rare
//! features meet. One in four also puts two features together on purpose. The first option of every
//! choice is the plainest, which is what an exhausted source of choices picks.
//!
//! - `rules`: rules, attributes and calls.
//! - `forms`: compound expressions.
//! - `terminals`: literals, classes, patterns and numbers.
//! - `idioms`: the shapes that the optimizer rewrites.
//! - `languages`: the shapes that it rewrites across rules.
//! - `pairs`: deliberate combinations of two features.

mod forms;
mod idioms;
mod languages;
mod pairs;
mod rules;
mod terminals;

use arbitrary::{Arbitrary, Result, Unstructured};

use crate::ast::{Expr, ExprKind, Grammar, Rule};
use pairs::Feature;

/// A grammar of a dozen or so small rules over a few characters, using any of the notation but
/// `%host` and general rules. Nearly all of them compile.
///
/// Which grammar comes from given bytes may change in any release.
impl<'a> Arbitrary<'a> for Grammar {
    fn arbitrary(source: &mut Unstructured<'a>) -> Result<Self> {
        Ok(Maker::new(source).grammar())
    }
}

/// A part of the notation beyond Ford's original PEGs, or a family of shapes.
#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Idioms,
    Labels,
    Folding,
    Regex,
    Parameters,
    Skipping,
    LeftRecursion,
    Operators,
    Errors,
    Commit,
    Store,
    Binary,
    /// What `.pest` grammars need: the whole stack, `%start`, and how rules are named and shown.
    Pest,
}

const OPTIMIZER_TOPICS: [Topic; 3] = [Topic::Idioms, Topic::Labels, Topic::Folding];
const LANGUAGE_TOPICS: [Topic; 10] = {
    use Topic::*;
    [Regex, Parameters, Skipping, LeftRecursion, Operators, Errors, Commit, Store, Binary, Pest]
};

/// The letters with a third case form, `k` and `s`, fold to characters of other lengths.
const TEXT_ALPHABETS: [&str; 8] =
    ["ab", "abc", "ab, ", "abcdefgh", "ab01;\n", "aéè日🙂", "akKsſ\u{212a}", "aAΩω\0\u{7f}\u{80}"];
const BYTE_ALPHABETS: [&str; 3] = ["ab\0\u{1}\u{2}", "aA\u{80}\u{ff}", "a1\u{c3}\u{a9}\u{e9}"];

const NUMBER_VARIABLES: [&str; 3] = ["n", "n", "m"];

struct Maker<'m, 'a> {
    source: &'m mut Unstructured<'a>,
    over_bytes: bool,
    alphabet: Vec<char>,
    topics: Vec<Topic>,
    plans: Vec<rules::Plan>,
    /// The index of the rule being written. Rules are written last to first.
    current: usize,
    /// The two features that the start rule combines, if any, and the helper rules that they need.
    pair: Option<[Feature; 2]>,
    helpers: Vec<Rule>,
}

/// Where an expression will stand.
#[derive(Clone, Copy)]
struct Slot {
    /// How many more levels may nest.
    room: usize,
    /// Whether `%commit` is allowed.
    may_commit: bool,
}

impl Slot {
    fn inner(self) -> Self {
        Self { room: self.room.saturating_sub(1), ..self }
    }

    /// The slot inside a construct that may backtrack after it has matched, where `%commit` is not
    /// allowed.
    fn tentative(self) -> Self {
        Self { may_commit: false, ..self.inner() }
    }
}

impl<'m, 'a> Maker<'m, 'a> {
    fn new(source: &'m mut Unstructured<'a>) -> Self {
        let (alphabet, topics, plans, helpers, pair, current) = Default::default();
        let mut maker =
            Self { source, over_bytes: false, alphabet, topics, plans, current, pair, helpers };
        // These come first, so that a test can go through all pairs by their first three bytes.
        maker.pair = maker.one_in(4).then(|| [(); 2].map(|()| maker.pick(&Feature::ALL)));
        let eighths =
            maker.pick(if maker.pair.is_some() { &[0, 1] } else { &[0, 0, 1, 2, 2, 3, 5] });
        let mut topics: Vec<_> = OPTIMIZER_TOPICS.into_iter().filter(|_| maker.one_in(2)).collect();
        topics.extend(LANGUAGE_TOPICS.into_iter().filter(|_| maker.below(8) + eighths >= 8));
        topics.extend(maker.pair.iter().flatten().filter_map(|feature| feature.topic()));
        maker.topics = topics;
        maker.over_bytes = maker.one_in(if maker.has(Topic::Binary) { 2 } else { 6 });
        let alphabets = if maker.over_bytes { &BYTE_ALPHABETS[..] } else { &TEXT_ALPHABETS };
        maker.alphabet = maker.pick(alphabets).chars().collect();
        maker
    }

    fn has(&self, topic: Topic) -> bool {
        self.topics.contains(&topic)
    }

    fn below(&mut self, limit: usize) -> usize {
        self.source.choose_index(limit).unwrap_or(0)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// From `least` to `most` things.
    fn several<T>(&mut self, least: usize, most: usize, make: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..least + self.below(most - least + 1)).map(|_| make(self)).collect()
    }
}

fn not(body: Expr) -> Expr {
    Expr::new(ExprKind::Not(body))
}

fn star(body: Expr) -> Expr {
    body.repeat(0, None)
}

fn optional(body: Expr) -> Expr {
    body.repeat(0, Some(1))
}
