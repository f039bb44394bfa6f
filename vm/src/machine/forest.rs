//! All the parses of one input.

use std::borrow::Cow;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Range;

use crate::base::{Input, LimitError};
use crate::machine::Machine;
use crate::program::{ParseError, Program, Tree};
use crate::runtime::gll::{Packed, Scripts};

/// Counting the lines in this many bytes takes about as long as a step of the machine.
const COUNTED_BYTES_PER_FUEL: usize = 64;

/// Every parse of an input from the start rule, with the parts that they have in common shared.
///
/// Only a general start rule can have more than one. What is asked of a forest counts against the
/// fuel and memory of the parse that made it.
pub struct Forest<'a> {
    machine: &'a mut Machine,
    program: Program,
    input: Input<'a>,
    /// `None` for a plain start rule, whose tree stays on the machine's tape.
    packed: Option<Box<Packed>>,
}

/// The parses of a [`Forest`], each made when it is asked for. There may be no end to them.
pub struct Trees<'f> {
    machine: &'f mut Machine,
    program: &'f Program,
    input: Input<'f>,
    packed: Option<&'f mut Packed>,
    scripts: Scripts,
    stage: Stage,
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    First,
    Later,
    Over,
}

impl Machine {
    /// Finds all the parses of an input: of the whole, or after [`Machine::set_prefix`] of every
    /// prefix. It fails as [`Machine::parse`] does.
    pub fn parse_all<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Forest<'a>, ParseError> {
        self.settings.keeps_forest = true;
        let input = self.fill_tape(input.into(), 0);
        self.settings.keeps_forest = false;
        let packed = self.state.general.take_forest();
        Ok(Forest { program: self.program.clone(), input: input?, packed, machine: self })
    }
}

impl Forest<'_> {
    /// The exact number of parses, found without listing them.
    pub fn count(&mut self) -> Result<Count, LimitError> {
        let Some(packed) = &mut self.packed else { return Ok(Count(Some("1".into()))) };
        packed.count(self.program.automata(), &mut self.machine.state.budget).map(Count)
    }

    /// The parses, starting with the one that [`Machine::parse`] gives.
    ///
    /// Finitely many come in order of preference. Infinitely many come in an order that reaches
    /// each of them. Different parses can have equal trees. A reached limit is the last item.
    pub fn trees(&mut self) -> Trees<'_> {
        let bytes = self.input.bytes();
        let text = self.input.is_text().then(|| simdutf8::basic::from_utf8(bytes).ok()).flatten();
        Trees {
            machine: self.machine,
            program: &self.program,
            input: text.map_or(bytes.into(), Input::from),
            packed: self.packed.as_deref_mut(),
            scripts: Scripts::new(),
            stage: Stage::First,
        }
    }

    /// Where the parses differ, by start and the longest first. A match is not listed merely for
    /// holding one that is.
    pub fn ambiguities(&mut self) -> Result<Vec<Ambiguity<'_>>, LimitError> {
        let Some(packed) = &mut self.packed else { return Ok(Vec::new()) };
        let (module, automata) = (self.program.module(), self.program.automata());
        let found = packed.ambiguities(module, automata, &mut self.machine.state.budget)?;
        let found = found.into_iter().map(|(start, end, rule)| Ambiguity {
            rule: &module.rules[rule.index()],
            span: start as usize..end.0 as usize,
        });
        Ok(found.collect())
    }
}

impl<'f> Trees<'f> {
    fn make_next(&mut self) -> Result<Option<Tree<'f>>, ParseError> {
        let (machine, stage) =
            (&mut *self.machine, std::mem::replace(&mut self.stage, Stage::Over));
        let exists = match (&mut self.packed, stage) {
            (Some(packed), Stage::Later) => packed.advance(
                &mut self.scripts,
                self.program.automata(),
                &mut machine.state.budget,
            )?,
            _ => stage == Stage::First,
        };
        if !exists {
            return Ok(None);
        }
        if let Some(packed) = &mut self.packed {
            // Each tree counts the lines of the input anew when it is first asked for a place.
            machine.state.budget.spend(self.input.bytes().len() / COUNTED_BYTES_PER_FUEL)?;
            let (module, automata) = (self.program.module(), self.program.automata());
            machine.state.write_next_parse(module, automata, packed, &mut self.scripts)?;
            machine.finish_tree(0)?;
        }
        if !machine.state.tape.recovered().is_empty() {
            let (room, tree) = (machine.state.budget.available(), machine.state.tree_bytes());
            let errors = machine.recovered_errors(self.input.clone())?;
            // The error and its tree are the caller's now.
            machine
                .state
                .budget
                .give_back(tree + room.saturating_sub(machine.state.budget.available()));
            self.stage = Stage::Later;
            return Err(errors.into());
        }
        self.stage = Stage::Later;
        let (tape, numbers) = (machine.state.tape.clone(), machine.state.tape.numbers.clone());
        Ok(Some(Tree::new(
            Cow::Borrowed(self.program),
            self.input.clone(),
            tape.into(),
            numbers.into(),
        )))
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
        self.machine.state.end_listing(&self.scripts);
    }
}

impl FusedIterator for Trees<'_> {}

impl Count {
    /// Whether a cycle or an empty round can be repeated without end.
    pub fn is_infinite(&self) -> bool {
        self.0.is_none()
    }

    /// The number, if it is finite and fits.
    pub fn to_u128(&self) -> Option<u128> {
        self.0.as_ref()?.parse().ok()
    }
}

impl<'f> Ambiguity<'f> {
    /// The rule's name. It may be one that makes no node.
    pub fn rule(&self) -> &'f str {
        self.rule
    }

    /// The bytes that it matches.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }
}

impl Tree<'_> {
    /// The input after the root: what a prefix parse left.
    pub fn rest(&self) -> &[u8] {
        &self.input()[self.root().span().end..]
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
