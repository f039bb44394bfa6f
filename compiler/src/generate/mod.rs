//! Generates random inputs for a grammar.
//!
//! A random walk through a PEG often gives text that the grammar rejects, because of ordered choice
//! and lookahead. So the generator writes *drafts*, and hands out only those that the real parser
//! accepts.
//!
//! - `plan`: the grammar as a graph of simple nodes. `lower` makes it.
//! - `measure`: the shortest text and the nesting depth of each node.
//! - `writer`: follows the plan to write one draft.
//! - `matcher`: a rough parser for unfinished text, which advises the writer.
//! - `cursor`: a position, with the variables, stack and sets that hold there.
//! - `chars`, `number`, `list`: character sets, numbers in the text, and a persistent stack.
//! - `coverage`: finds which alternatives the parse of an input took.
//! - `mutate`: small changes that turn an accepted input into a near miss.

mod chars;
mod coverage;
mod cursor;
mod list;
mod lower;
mod matcher;
mod measure;
mod mutate;
mod number;
mod plan;
mod writer;

use std::fmt;
use std::hash::BuildHasher;

use fastrand::Rng;
use rustc_hash::{FxBuildHasher, FxHashSet};
use treenail_vm::{Machine, ParseError, SetupError};

use self::coverage::Coverage;
use self::measure::Measures;
use self::plan::{Id, Plan};
use self::writer::{Draft, DraftOptions, STEPS_PER_BYTE, Tactic};
use crate::ast::Grammar;
use crate::check;
use crate::check::Instance;
use crate::compile::{CompileOptions, compile_checked};
use crate::diagnostic::{Diagnostic, GrammarErrors};

/// The most that [`GenerateOptions::max_size`] can be.
const MAX_SIZE: usize = 16 << 20;

/// The most drafts that one call may write, and how many of them are spent looking for a new input
/// or for more coverage once an accepted draft exists.
const MAX_DRAFTS: usize = 400;
const PICKY_DRAFTS: usize = 12;

/// How many drafts aim at one alternative before it is left to chance.
const MAX_TRIES: u8 = 48;

/// The inputs that a near miss may start from, and the changes tried on each.
const MAX_ORIGINALS: usize = 8;
const MAX_MUTATIONS: usize = 64;

/// How many inputs are remembered, so as not to repeat them.
const MAX_REMEMBERED: usize = 1 << 20;

/// Makes random inputs that a grammar accepts, or only just rejects.
///
/// The same grammar, options and calls give the same inputs, in one version of treenail.
///
/// ```
/// use treenail_compiler::{GenerateOptions, Generator, Grammar};
///
/// let grammar = Grammar::parse("list <- '[' (item (',' item)*)? ']'  item <- [0-9]+ / list")?;
/// let program = grammar.compile()?;
/// let mut generator = Generator::new(&grammar, &GenerateOptions::new().seed(7).max_size(40))?;
/// for _ in 0..10 {
///     assert!(program.parse(generator.accepted()?).is_ok());
///     assert!(program.parse(generator.near_miss()?).is_err());
/// }
/// assert_eq!(generator.covered(), generator.alternatives());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Generator {
    plan: Plan,
    measures: Measures,
    coverage: Coverage,
    /// The alternatives that count toward coverage, in order, each with its nodes in the plan.
    targets: Vec<Target>,
    /// For each alternative, whether it counts toward coverage and is not yet covered.
    wanted: Vec<bool>,
    /// The grammar's literals, for near misses.
    words: Vec<Box<[u8]>>,
    parser: Machine,
    over_bytes: bool,
    /// Set for a `%prefix` grammar. An accepted input still matches whole, but a near miss must
    /// have no matching prefix.
    matches_prefix: bool,
    max_size: usize,
    rng: Rng,
    /// The hashes of the inputs handed out.
    seen: FxHashSet<u64>,
}

/// How a [`Generator`] works.
#[derive(Clone, Debug)]
pub struct GenerateOptions {
    seed: u64,
    max_size: usize,
    rule: Option<String>,
}

/// Why a [`Generator`] gives no input.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GenerateError {
    /// The grammar does not compile.
    #[error(transparent)]
    Grammar(#[from] GrammarErrors),
    /// A parse cannot start at [`GenerateOptions::rule`].
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// [`GenerateOptions::max_size`] is past its limit.
    #[error("the size of an input can be at most {} MiB", MAX_SIZE >> 20)]
    MaxSize,
    /// The grammar accepts nothing.
    #[error(
        "the grammar accepts no input: every way through it fails, raises, never ends \
         or needs a host function"
    )]
    Impossible,
    /// The grammar accepts nothing that short.
    #[error("the grammar accepts no input under {least} bytes, and the size limit is {max_size}")]
    #[non_exhaustive]
    TooLarge {
        /// No accepted input is shorter.
        least: usize,
        /// The limit in force.
        max_size: usize,
    },
    /// The search came up empty. There may still be an input.
    #[error("found no input that the grammar accepts; there may be none within the size limit")]
    NotFound,
    /// The grammar accepted every change that was tried.
    #[error("found no near miss: the grammar accepted every change that was tried")]
    NothingRejected,
}

struct Target {
    alternative: usize,
    nodes: Vec<Id>,
    tries: u8,
}

impl GenerateOptions {
    /// Seed 0, inputs of up to 1024 bytes, and the grammar's start rule.
    pub fn new() -> Self {
        Self { seed: 0, max_size: 1024, rule: None }
    }

    /// Picks the series of inputs.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The most bytes in an input, up to 16 MiB.
    pub fn max_size(self, max_size: usize) -> Self {
        Self { max_size, ..self }
    }

    /// Makes inputs for this rule.
    pub fn rule(self, name: &str) -> Self {
        Self { rule: Some(name.to_owned()), ..self }
    }
}

impl Default for GenerateOptions {
    fn default() -> Self {
        Self::new()
    }
}

impl Generator {
    /// A generator that has covered nothing yet.
    pub fn new(grammar: &Grammar, options: &GenerateOptions) -> Result<Self, GenerateError> {
        if options.max_size > MAX_SIZE {
            return Err(GenerateError::MaxSize);
        }
        let checked = check::check(grammar)?;
        let program = compile_checked(&checked, &CompileOptions::new())?;
        let mut parser = Machine::new(&program);
        let mut start = checked.start;
        if let Some(rule) = &options.rule {
            parser.set_rule(rule)?;
            let is_it = |it: &Instance| it.rule.is_entry() && it.rule.public_name() == rule;
            start = checked.instances.iter().position(is_it).unwrap_or(start);
        }
        let (plan, alternatives) = lower::lower(&checked, start);
        let measures = Measures::new(&plan);
        let mut wanted = vec![false; alternatives.len()];
        let mut targets = Vec::new();
        for uses in measures.targets(&plan).chunk_by(|a, b| a.0 == b.0) {
            let (alternative, nodes) = (uses[0].0, uses.iter().map(|it| it.1).collect());
            wanted[alternative] = true;
            targets.push(Target { alternative, nodes, tries: 0 });
        }
        Ok(Self {
            coverage: Coverage::new(&checked, start, alternatives),
            words: plan.literals().map(Box::from).collect(),
            plan,
            measures,
            targets,
            wanted,
            parser,
            over_bytes: grammar.is_over_bytes(),
            matches_prefix: grammar.matches_prefix(),
            max_size: options.max_size,
            rng: Rng::with_seed(options.seed),
            seen: FxHashSet::default(),
        })
    }

    /// An input that the grammar accepts: it has been parsed to be sure.
    ///
    /// Where it can, it differs from earlier ones and takes an alternative that none of them took.
    pub fn accepted(&mut self) -> Result<Vec<u8>, GenerateError> {
        let least = self.measures.least(self.plan.start).ok_or(GenerateError::Impossible)?.size;
        if least > self.max_size {
            return Err(GenerateError::TooLarge { least, max_size: self.max_size });
        }
        let mut fuel = 2 * STEPS_PER_BYTE * (self.max_size as u64 + 2000);
        let mut best: Option<Vec<u8>> = None;
        for attempt in 0..MAX_DRAFTS {
            if fuel == 0 || (attempt >= PICKY_DRAFTS && best.is_some()) {
                break;
            }
            let target = if attempt < PICKY_DRAFTS { self.next_target() } else { None };
            let Some(draft) = self.draft(attempt, target, &mut fuel) else { continue };
            let verdict = self.parse(&draft.text, false);
            fuel = fuel.saturating_sub(self.parser.stats().fuel() / 16);
            if verdict.is_err() {
                continue;
            }
            let is_new = !self.seen.contains(&FxBuildHasher.hash_one(&draft.text));
            let is_best = self.cover(&draft) || (is_new && target.is_none());
            if is_best || is_new || best.is_none() {
                best = Some(draft.text);
            }
            if is_best {
                break;
            }
        }
        let input = best.ok_or(GenerateError::NotFound)?;
        self.remember(&input);
        Ok(input)
    }

    /// An input that the grammar rejects, one small change away from one that it accepts.
    ///
    /// The input that was changed counts toward coverage.
    pub fn near_miss(&mut self) -> Result<Vec<u8>, GenerateError> {
        let mut repeat = None;
        for _ in 0..MAX_ORIGINALS {
            let original = self.accepted()?;
            for _ in 0..MAX_MUTATIONS {
                let Some(input) = self.mutation(&original) else { continue };
                match self.parse(&input, self.matches_prefix) {
                    Err(ParseError::Syntax(_)) if self.remember(&input) => return Ok(input),
                    Err(ParseError::Syntax(_)) => repeat = Some(input),
                    // Running out of fuel is not a rejection, and is too slow to try again.
                    Err(_) => break,
                    Ok(()) => {}
                }
            }
        }
        repeat.ok_or(GenerateError::NothingRejected)
    }

    /// How many alternatives there are to cover: those of each choice, and each operator.
    ///
    /// Ones that cannot be part of an accepted input by design are left out: in a lookahead, in a
    /// recovery, in a rule that is never called, or leading only to `%error`.
    pub fn alternatives(&self) -> usize {
        self.targets.len()
    }

    /// How many alternatives were taken by the parse of some input so far.
    pub fn covered(&self) -> usize {
        self.alternatives() - self.uncovered().count()
    }

    /// A warning for each alternative not covered so far, cut short as [`Grammar::check`] is.
    pub fn unreached(&self) -> Vec<Diagnostic> {
        self.coverage.report(self.uncovered())
    }

    fn uncovered(&self) -> impl Iterator<Item = usize> {
        self.targets.iter().map(|target| target.alternative).filter(|&it| self.wanted[it])
    }

    /// Picks the uncovered alternative that the fewest drafts have aimed at.
    fn next_target(&mut self) -> Option<usize> {
        let open = |(_, it): &(usize, &Target)| self.wanted[it.alternative] && it.tries < MAX_TRIES;
        let (index, _) =
            self.targets.iter().enumerate().filter(open).min_by_key(|it| it.1.tries)?;
        self.targets[index].tries += 1;
        Some(index)
    }

    fn draft(&mut self, attempt: usize, target: Option<usize>, fuel: &mut u64) -> Option<Draft> {
        let target = target.map(|it| self.measures.distances(&self.targets[it].nodes));
        let least = self.measures.size(self.plan.start);
        // A short draft has fewer ways to go wrong, so the size shrinks as attempts fail.
        let slack = ((self.max_size - least) * 3 / 4) >> (attempt / 4 % 16);
        let size = match self.rng.u8(..4) {
            0 => on_any_scale(&mut self.rng, slack),
            _ => below(&mut self.rng, slack + 1),
        };
        let options = DraftOptions {
            plan: &self.plan,
            measures: &self.measures,
            wanted: &self.wanted,
            target: target.as_ref(),
            size: least + size,
            max_size: self.max_size,
            tactic: match attempt % 8 {
                2 | 5 => Tactic::CheckBehind,
                7 => Tactic::NoBans,
                _ => Tactic::WriteAhead,
            },
        };
        writer::draft(&options, &mut self.rng, fuel)
    }

    /// Returns whether the draft covers something new.
    fn cover(&mut self, draft: &Draft) -> bool {
        let fuel = 4 * self.parse_fuel(&draft.text);
        let confirmed = self.coverage.confirm(&draft.text, &draft.claimed, fuel);
        confirmed.into_iter().filter(|&it| std::mem::take(&mut self.wanted[it])).count() > 0
    }

    fn mutation(&mut self, original: &[u8]) -> Option<Vec<u8>> {
        let input = mutate::mutate(original, &self.words, self.over_bytes, &mut self.rng);
        // Reading a file as text drops a byte order mark, and with it the change.
        let hidden = !self.over_bytes && input.starts_with("\u{feff}".as_bytes());
        (input.len() <= self.max_size && !hidden).then_some(input)
    }

    fn parse(&mut self, input: &[u8], prefix: bool) -> Result<(), ParseError> {
        let fuel = self.parse_fuel(input);
        self.parser.set_prefix(prefix).set_fuel(Some(fuel)).parse(input).map(drop)
    }

    fn parse_fuel(&self, input: &[u8]) -> u64 {
        (input.len() as u64 + 1000) * 2000 + 64 * self.plan.nodes.len() as u64
    }

    /// Returns whether the input is new.
    fn remember(&mut self, input: &[u8]) -> bool {
        if self.seen.len() == MAX_REMEMBERED {
            self.seen.clear();
        }
        self.seen.insert(FxBuildHasher.hash_one(input))
    }
}

impl fmt::Debug for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Generator")
            .field("alternatives", &self.alternatives())
            .field("covered", &self.covered())
            .finish_non_exhaustive()
    }
}

/// Draws from `0..end`, alike on every platform.
fn below(rng: &mut Rng, end: usize) -> usize {
    rng.u64(..end as u64) as usize
}

/// Draws from `0..=max` so that each order of magnitude is about as likely as the next.
fn on_any_scale(rng: &mut Rng, max: usize) -> usize {
    let bits = rng.u32(1..=max.max(1).ilog2() + 1);
    below(rng, max.min(usize::MAX >> (usize::BITS - bits)) + 1)
}
