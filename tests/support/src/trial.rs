//! A random grammar with random runs, for fuzzers and for quickcheck.

use std::fmt;

use arbitrary::Unstructured;
use quickcheck::{Gen, QuickCheck, Testable};
use treenail::{ExprKind, Grammar, Rule};

use crate::inputs::Writer;
use crate::outcome::{Preset, Run};
use crate::rewrite::{entries, entry, expressions, rule_name};
use crate::shrink;

/// The steps that the reference interpreter may take on a random run.
pub const BUDGET: u64 = 10_000;

/// By default, a test runs one in this many of its trials.
const SAMPLE: usize = 5;

/// A grammar, which may not compile, and parses to try it on.
#[derive(Clone)]
pub struct Trial {
    /// The grammar.
    pub grammar: Grammar,
    /// One machine takes them in this order.
    pub runs: Vec<Run>,
}

/// How many of a test's `full` number of random trials to run: `TREENAIL_TRIALS` times as many, or
/// without that variable a sample that keeps `cargo test` quick.
pub fn count(full: usize) -> usize {
    setting("TREENAIL_TRIALS").map_or(full.div_ceil(SAMPLE), |times| full * times as usize)
}

/// Whether `TREENAIL_TRIALS` asks for the tests at their full size.
pub fn is_full_run() -> bool {
    setting("TREENAIL_TRIALS").is_some()
}

/// Checks `property` on a [`count`] of values, and panics with the smallest that fails.
///
/// `TREENAIL_SEED` picks other values.
pub fn check(full: usize, property: impl Testable) {
    let count = count(full) as u64;
    let checker = QuickCheck::new().rng(random()).tests(count).min_tests_passed(count);
    checker.max_tests(count * 100).quickcheck(property);
}

/// A source of random values that gives the same ones for each `TREENAIL_SEED`.
pub fn random() -> Gen {
    // Each test runs on a thread named after it, and so gets values of its own.
    let name = std::thread::current().name().unwrap_or_default().to_owned();
    let mix = |seed: u64, byte| seed.wrapping_mul(31).wrapping_add(u64::from(byte));
    Gen::from_size_and_seed(100, name.bytes().fold(setting("TREENAIL_SEED").unwrap_or(0), mix))
}

/// Bytes to draw choices from.
pub fn choices(random: &mut Gen, count: usize) -> Vec<u8> {
    // quickcheck's own integers favour their extremes.
    const BYTES: [u8; 256] = {
        let (mut bytes, mut index) = ([0; 256], 0);
        while index < 256 {
            bytes[index] = index as u8;
            index += 1;
        }
        bytes
    };
    (0..count).map(|_| *random.choose(&BYTES).expect("not empty")).collect()
}

/// Whether `grammar` compiles.
pub fn is_valid(grammar: &Grammar) -> bool {
    grammar.compile().is_ok()
}

/// A short piece of `input` for each variable and set that `grammar` reads.
fn presets(
    grammar: &Grammar,
    input: &[u8],
    source: &mut Unstructured,
) -> arbitrary::Result<Vec<Preset>> {
    use ExprKind::*;
    let mut presets = Vec::new();
    let pieces = String::from_utf8_lossy(input);
    let text: String =
        pieces.chars().skip(source.choose_index(3)?).take(source.choose_index(3)?).collect();
    let number = *source.choose(&[Some(1), Some(0), Some(2), Some(u64::MAX), None])?;
    for expr in expressions(grammar) {
        let preset = match expr.kind() {
            Declared { set, .. } => Preset::Member(set.clone(), text.clone()),
            Variable(name)
            | Take(name)
            | Counted { count: name, .. }
            | Within { length: name, .. }
            | At { offset: name, .. } => Preset::Variable(name.clone(), text.clone(), number),
            _ => continue,
        };
        if !presets.contains(&preset) {
            presets.push(preset);
        }
    }
    Ok(presets)
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a number, not {text:?}")))
}

impl Trial {
    /// Draws runs for `grammar`.
    pub fn of(grammar: Grammar, source: &mut Unstructured) -> arbitrary::Result<Self> {
        let entries: Vec<&Rule> = entries(&grammar).skip(1).collect();
        let mut runs = Vec::new();
        while runs.is_empty() || runs.len() < 8 && !source.is_empty() {
            let is_other = source.choose_index(4)? == 3;
            let rule = is_other.then_some(rule_name(source.choose(&entries)?));
            let prefix = source.choose_index(3)? == 2;
            let offset = *source.choose(&[0, 0, 0, 0, 0, 0, 1, 3])?;
            let input = Writer::new(&grammar, source).input(entry(&grammar, rule), offset);
            let presets = if source.choose_index(3)? == 2 {
                presets(&grammar, &input, source)?
            } else {
                Vec::new()
            };
            runs.push(Run { input, offset, rule: rule.map(String::from), prefix, presets });
        }
        Ok(Self { grammar, runs })
    }

    /// A random trial whose grammar is wanted.
    ///
    /// # Panics
    /// If hardly any grammar is.
    pub fn such_that(random: &mut Gen, is_wanted: impl Fn(&Grammar) -> bool) -> Self {
        Self::starting_with(&[], random, is_wanted)
    }

    /// As [`Self::such_that`], where the grammar's first choices are given.
    pub fn starting_with(
        first: &[u8],
        random: &mut Gen,
        is_wanted: impl Fn(&Grammar) -> bool,
    ) -> Self {
        let draw = |_| Unstructured::new(&[first, &choices(random, 600)].concat()).arbitrary().ok();
        let grammar = (0..2000).filter_map(draw).find(is_wanted).expect("a wanted grammar");
        Self::of(grammar, &mut Unstructured::new(&choices(random, 1200))).expect("runs")
    }
}

impl<'a> arbitrary::Arbitrary<'a> for Trial {
    fn arbitrary(source: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        Self::of(source.arbitrary()?, source)
    }
}

impl quickcheck::Arbitrary for Trial {
    fn arbitrary(random: &mut Gen) -> Self {
        Self::such_that(random, |_| true)
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        Box::new(shrink::smaller_trials(self).into_iter())
    }
}

impl fmt::Debug for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{}", self.grammar)?;
        self.runs.iter().try_for_each(|run| writeln!(f, "# {run:?}"))
    }
}
