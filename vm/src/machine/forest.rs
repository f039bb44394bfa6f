//! The public interface to all the parses of one input: the [`Forest`] of [`Machine::parse_all`].
//!
//! The forest itself is in `runtime::gll`. This file adds the case of a plain start rule, which has
//! one parse and no forest, and turns each listed parse into a [`Tree`].

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use crate::base::{Input, LimitError};
use crate::machine::Machine;
use crate::program::{ParseError, Program, Tree};
use crate::runtime::bytes_of;
use crate::runtime::gll::{Enumerator, ParseForest};

/// Counting the lines in this many bytes takes about as long as a step of the machine.
const COUNTED_BYTES_PER_FUEL: usize = 64;

/// Every parse of an input from the start rule, with the parts that they have in common shared.
///
/// Only a general start rule can have more than one. Counting and listing them counts against the
/// fuel and memory limits of the parse that made the forest.
pub struct Forest<'a> {
    pub(super) machine: &'a mut Machine,
    pub(super) program: Program,
    pub(super) input: Input<'a>,
    /// `None` for a plain start rule, whose tree stays on the machine's tape.
    pub(super) forest: Option<Box<ParseForest>>,
}

/// The parses of a [`Forest`], each made when it is asked for. There may be infinitely many.
pub struct Trees<'f> {
    machine: &'f mut Machine,
    program: &'f Program,
    input: Input<'f>,
    forest: Option<&'f mut ParseForest>,
    parses: Enumerator,
    stage: ListingStage,
}

/// How many parses there are. It displays as decimal digits, or as `infinite`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Count(Option<String>);

/// A stretch of the input that a rule matches in more than one way, in parses that succeed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Ambiguity<'f> {
    rule: &'f str,
    span: Range<usize>,
}

/// Which tree [`Trees`] makes next. A reached limit ends the listing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ListingStage {
    First,
    Later,
    Over,
}

impl Forest<'_> {
    /// The exact number of parses, found without listing them.
    pub fn count(&mut self) -> Result<Count, LimitError> {
        let Some(forest) = &mut self.forest else { return Ok(Count(Some("1".into()))) };
        forest.count(self.program.automata(), &mut self.machine.state.budget).map(Count)
    }

    /// The parses, starting with the one that [`Machine::parse`] gives.
    ///
    /// If there are finitely many, they come in order of preference. Otherwise they come in an
    /// order that reaches each of them. Different parses can have equal trees. If a limit is
    /// reached, its error is the last item.
    pub fn trees(&mut self) -> Trees<'_> {
        let bytes = self.input.bytes();
        let text = self.input.is_text().then(|| simdutf8::basic::from_utf8(bytes).ok()).flatten();
        Trees {
            machine: self.machine,
            program: &self.program,
            input: text.map_or(bytes.into(), Input::from),
            forest: self.forest.as_deref_mut(),
            parses: Enumerator::new(),
            stage: ListingStage::First,
        }
    }

    /// The matches in which the parses differ, by start and then the longest first. A match is not
    /// listed merely because it contains an ambiguous one.
    pub fn ambiguities(&mut self) -> Result<Vec<Ambiguity<'_>>, LimitError> {
        let Some(forest) = &mut self.forest else { return Ok(Vec::new()) };
        let (module, automata) = (self.program.module(), self.program.automata());
        let found = forest.ambiguities(module, automata, &mut self.machine.state.budget)?;
        let found = found.into_iter().map(|(start, end, rule)| Ambiguity {
            rule: &module.rules[rule.index()],
            span: start as usize..end as usize,
        });
        Ok(found.collect())
    }
}

impl<'f> Trees<'f> {
    fn make_next(&mut self) -> Result<Option<Tree<'f>>, ParseError> {
        let (machine, automata) = (&mut *self.machine, self.program.automata());
        let stage = std::mem::replace(&mut self.stage, ListingStage::Over);
        let exists = match (&mut self.forest, stage) {
            (Some(forest), ListingStage::Later) => {
                forest.advance(&mut self.parses, automata, &mut machine.state.budget)?
            }
            _ => stage == ListingStage::First,
        };
        if !exists {
            return Ok(None);
        }
        if let Some(forest) = &mut self.forest {
            // Each tree indexes the lines of the input again, when it is first asked for a line number.
            machine.state.budget.spend(self.input.bytes().len() / COUNTED_BYTES_PER_FUEL)?;
            let (code, state) = ((self.program.module(), automata), &mut machine.state);
            state.pos =
                forest.write_current(code, &mut self.parses, &mut state.tape, &mut state.budget)?;
            machine.finish_tree(0)?;
        }
        if !machine.state.tape.recovered().is_empty() {
            let (room, tape) = (machine.state.budget.available(), &machine.state.tape);
            let tree = bytes_of(&tape.entries) + bytes_of(&tape.numbers);
            let errors = machine.recovered_errors(self.input.clone())?;
            // The caller owns the error and its tree from here on, so their memory is given back.
            let budget = &mut machine.state.budget;
            budget.give_back(tree + room.saturating_sub(budget.available()));
            self.stage = ListingStage::Later;
            return Err(errors.into());
        }
        self.stage = ListingStage::Later;
        let (tape, numbers) = (machine.state.tape.clone(), machine.state.tape.numbers.clone());
        let program = Cow::Borrowed(self.program);
        Ok(Some(Tree::new(program, self.input.clone(), tape.into(), numbers.into())))
    }
}

impl<'f> Iterator for Trees<'f> {
    /// An error is a reached limit, or a parse in which `%recover` met errors.
    type Item = Result<Tree<'f>, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.make_next().transpose()
    }
}

impl Drop for Trees<'_> {
    fn drop(&mut self) {
        self.machine.state.budget.give_back(self.parses.bytes());
    }
}

impl FusedIterator for Trees<'_> {}

impl Count {
    /// Whether a cycle, or an empty iteration of a loop, can be repeated without end.
    pub fn is_infinite(&self) -> bool {
        self.0.is_none()
    }

    /// The number, if it is finite and fits.
    pub fn to_u128(&self) -> Option<u128> {
        self.0.as_ref()?.parse().ok()
    }
}

impl<'f> Ambiguity<'f> {
    /// The rule's name. It may be a hidden rule, which makes no node.
    pub fn rule(&self) -> &'f str {
        self.rule
    }

    /// The byte range that the rule matches.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.as_deref().unwrap_or("infinite"))
    }
}

impl fmt::Debug for Forest<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Forest").field("input", &self.input).finish_non_exhaustive()
    }
}

impl fmt::Debug for Trees<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trees").finish_non_exhaustive()
    }
}
