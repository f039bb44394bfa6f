//! Finds a grammar's matches anywhere in an input, and replaces them.
//!
//! As in a regex engine, a *prefilter* scans quickly for the offsets at which a match could start.
//! At each one the search makes an *attempt*: a prefix parse that tracks no errors. All the attempts
//! on an input share one budget and one pass of UTF-8 validation (see `machine/attempt.rs`).
//!
//! | file | job |
//! | --- | --- |
//! | `mod.rs` | [`Searcher`] and its settings |
//! | `matches.rs` | the loop over one input: prefilter, attempt, bounds, captures |
//! | `prefilter.rs` | the scan for candidate offsets |
//! | `first_set.rs` | the FIRST set of a rule, for the prefilter |
//! | `prefix.rs` | the literal or the run of bytes that every match starts with, for the prefilter |
//! | `bounds.rs` | the tests for whole words and whole lines |
//! | `broken_utf8.rs` | finds broken UTF-8, so that a search can warn of missed matches |
//! | `template.rs` | parses and expands replacement templates |
//! | `path.rs` | finds the text that a template's `{a.b}` refers to |
//! | `replace.rs` | builds the output of a replacement |

mod bounds;
mod broken_utf8;
mod first_set;
mod matches;
mod path;
mod prefilter;
mod prefix;
mod replace;
mod template;

use std::fmt;

pub use bounds::Bounds;
pub use matches::Matches;
pub use template::{Template, TemplateError};

use crate::base::{Input, SetupError, Stats};
use crate::machine::{Machine, SearchMachine};
use crate::program::{ParseError, Program, Tree};
use crate::runtime::Budget;
use prefilter::Prefilter;

/// Finds where a rule matches, anywhere in an input.
///
/// A match is what a prefix parse gives at the earliest offset at which one succeeds without a
/// recovered error. It never starts with skipped text or, in text, on a UTF-8 continuation byte.
/// The limits of the machine hold for each search as a whole.
#[derive(Clone)]
pub struct Searcher {
    machine: SearchMachine,
    rule: Pattern,
    /// The rules to try, in order, where the bounds refuse a match of `rule`.
    alternatives: Vec<Pattern>,
    /// How much of the compiler's budget has gone into graphs that were built only for prefilters.
    spent_on_prefilters: u64,
    bounds: Bounds,
    wants_captures: bool,
    /// A second machine, which repeats a match with the code of `program/capturing.rs`.
    capturer: Option<SearchMachine>,
    /// Whether `capturer` holds the latest match.
    has_captures: bool,
    /// A third machine, which repeats an attempt to see whether it reaches broken UTF-8.
    prober: Option<SearchMachine>,
    cut_short_at: Option<usize>,
}

/// A rule to look for.
#[derive(Clone)]
struct Pattern {
    /// An index into the program's entries.
    entry: usize,
    prefilter: Prefilter,
}

impl Searcher {
    /// A searcher for the start rule, with the default limits. One made [`From`] a [`Machine`] has
    /// that machine's rule, limits and other settings.
    pub fn new(program: &Program) -> Self {
        Machine::new(program).into()
    }

    /// Skips matches that are not whole words, or whole lines.
    pub fn set_bounds(&mut self, bounds: Bounds) -> &mut Self {
        self.bounds = bounds;
        self
    }

    /// Adds a rule to try where the bounds refuse a match. Its root takes the name of the rule that
    /// is searched for.
    ///
    /// An ordered choice keeps its first match, so `'in' / 'int'` never finds the word `int`. With
    /// a rule for each of its alternatives added here, it does.
    pub fn add_alternative(&mut self, rule: &str) -> Result<&mut Self, SetupError> {
        self.machine.0.set_rule(rule)?;
        self.alternatives.push(Pattern::of(&self.machine, &mut self.spent_on_prefilters));
        Ok(self)
    }

    /// Whether each tree records all the text of its labels, for [`Template::expand`]. This is on by
    /// default. If a label of the grammar covers more than its nodes, each match then runs twice.
    pub fn set_captures(&mut self, captures: bool) -> &mut Self {
        self.wants_captures = captures;
        self
    }

    /// The first match. Its root's span tells where it is.
    ///
    /// The error is never [`ParseError::Syntax`].
    pub fn find<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Option<Tree<'a>>, ParseError> {
        self.matches(input).into_first()
    }

    /// Every match, each found when it is asked for.
    pub fn matches<'a>(&'a mut self, input: impl Into<Input<'a>>) -> Matches<'a> {
        Matches::new(self, input.into())
    }

    /// The offset of the first broken UTF-8 that got in the way of the latest search.
    ///
    /// No character matches such a byte. So a match ended there, or an attempt failed there or was
    /// never made, or the byte was taken for a word boundary. The input probably has another
    /// encoding.
    pub fn cut_short_at(&self) -> Option<usize> {
        self.cut_short_at
    }

    /// What the latest search has cost, however it ended.
    pub fn stats(&self) -> Stats {
        self.machine.0.stats()
    }

    /// The program that the searcher runs.
    pub fn program(&self) -> &Program {
        self.machine.0.program()
    }

    /// The tree of the latest match, and the budget for work on it.
    fn latest<'a>(&'a mut self, input: Input<'a>) -> (Tree<'a>, &'a mut Budget) {
        let (tree, budget) = self.machine.attempted(input);
        let capturer = self.capturer.as_ref().filter(|_| self.has_captures);
        (tree.with_captures(capturer.map_or(&[], SearchMachine::captures)), budget)
    }
}

impl From<Machine> for Searcher {
    fn from(mut machine: Machine) -> Self {
        machine.set_prefix(true);
        let machine = SearchMachine(machine);
        let mut spent_on_prefilters = 0;
        Self {
            rule: Pattern::of(&machine, &mut spent_on_prefilters),
            spent_on_prefilters,
            machine,
            alternatives: Vec::new(),
            bounds: Bounds::Any,
            wants_captures: true,
            capturer: None,
            has_captures: false,
            prober: None,
            cut_short_at: None,
        }
    }
}

impl Pattern {
    /// The rule that a machine is set to. `spent` counts the compiler's budget that this uses.
    fn of(machine: &SearchMachine, spent: &mut u64) -> Self {
        let module = machine.0.program().module();
        let prefilter = machine.with_entry_code(spent, |code| Prefilter::new(module, code));
        Self { entry: machine.0.settings.entry, prefilter }
    }
}

impl fmt::Debug for Searcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Searcher").field("program", self.program()).finish_non_exhaustive()
    }
}
