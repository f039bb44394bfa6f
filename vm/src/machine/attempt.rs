//! [`SearchMachine`] runs many prefix parses, a search's *attempts*, over one input and within one
//! budget.

use std::borrow::Cow;
use std::ops::Range;

use super::Machine;
use super::strategy::{Job, NativePolicy, Purpose};
use crate::base::{Input, InputEnd, ValidPrefix, Validated};
use crate::bytecode::{ProcId, Shape, Tag};
use crate::cfg::Graph;
use crate::program::runner::{Backend, Runner};
use crate::program::{ParseError, Program, Tree};
use crate::runtime::tape::Entry;
use crate::runtime::{Allowance, Budget, Ending, Stop};

/// One try of a rule at an offset.
#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    /// An index into the program's entries.
    pub entry: usize,
    pub start: usize,
    /// The memory that the search takes up outside the machine.
    pub held: usize,
}

/// A machine that keeps its budget from one run to the next, where a parse starts with a new one.
#[derive(Clone)]
pub(crate) struct SearchMachine(pub Machine);

impl SearchMachine {
    /// Calls `look` with the graph and the procedure of the entry, if the budget covers that graph.
    /// `spent` is as for [`Program::entry_graph`].
    pub fn with_entry_code<T>(
        &self,
        spent: &mut u64,
        look: impl FnOnce(Option<(&Graph, ProcId)>) -> T,
    ) -> T {
        let (module, cancel) = (self.0.program.module(), self.0.settings.limits.cancel.as_ref());
        let variant = self.0.settings.variant(module, false);
        let entry = module.entries[self.0.settings.entry];
        let laid_out = match self.0.program.backend(self.0.settings.engine, variant, cancel) {
            Ok(Backend::Interpreter(image)) => Some(image.graph),
            _ => None,
        };
        let own =
            laid_out.is_none().then(|| self.0.program.entry_graph(entry, spent, cancel)).flatten();
        look(laid_out.or(own.as_ref()).map(|graph| (graph, entry.procedure)))
    }

    /// A machine with the same settings, for a program that has the same names.
    pub fn clone_for(&self, program: &Program) -> Self {
        Self(Machine { program: program.clone(), ..self.0.clone() })
    }

    /// Opens the budget that the attempts on this input share.
    pub fn begin_attempts(&mut self, input: &Input<'_>) -> Result<(), ParseError> {
        self.0.prepare(input, 0)
    }

    /// The span of a match. Unlike a parse, it does not find out why there is none.
    #[inline(always)]
    pub fn attempt(
        &mut self,
        input: &Input<'_>,
        checked: &mut Option<Validated>,
        attempt: Attempt,
    ) -> Result<Option<Range<usize>>, ParseError> {
        if !self.matches_at(input, checked, attempt)? {
            return Ok(None);
        }
        self.0.finish_tree(attempt.start as u32)?;
        let root = self.0.state.tape[0];
        Ok((self.0.state.tape.recovered().is_empty())
            .then_some(root.start as usize..root.end as usize))
    }

    /// Repeats a match that ended at `end` with capturing code, for [`Self::captures`].
    pub fn capture(
        &mut self,
        input: &Input<'_>,
        mut checked: Option<Validated>,
        attempt: Attempt,
        end: usize,
    ) -> Result<bool, ParseError> {
        if !self.matches_at(input, &mut checked, attempt)? {
            return Ok(false);
        }
        self.0.state.tape.flatten_keeping_labels(&mut self.0.state.budget)?;
        // The mark of a leading skip comes before the root.
        let root = self.0.state.tape.iter().find(|entry| entry.tag.is_plain());
        Ok(root.is_some_and(|root| root.end as usize == end))
    }

    /// The nodes and labels of the latest [`Self::capture`].
    pub fn captures(&self) -> &[Entry] {
        &self.0.state.tape
    }

    /// Whether an attempt looks at the byte after `text`. It is run as if more text might come.
    pub fn reads_past(&mut self, text: &[u8], attempt: Attempt) -> Result<bool, ParseError> {
        // A host function with a cursor cannot wait for input, so assume that it does.
        if self.0.settings.has_host_parsers() {
            return Ok(true);
        }
        self.begin(attempt)?;
        let Machine { program, settings, state, stacks, .. } = &mut self.0;
        let variant = settings.variant(program.module(), true);
        let backend = program.backend(settings.engine, variant, settings.limits.cancel.as_ref())?;
        let context = program.context(text, InputEnd::Open, true);
        state.budget.refill()?;
        let mut runner = Runner { backend, context, state, stacks };
        runner.begin(settings.procedures(program.module()))?;
        match runner.resume() {
            Ok(_) => Ok(false),
            Err(Stop::NeedsInput | Stop::Suspended) => Ok(true),
            Err(Stop::Limit(limit)) => Err(limit.into()),
            Err(Stop::Host) => Ok(self.0.conclude_hosts().map(|_| false)?),
        }
    }

    /// Runs `work` on `other`, and charges its fuel to this machine. Both must have begun attempts.
    pub fn lend_fuel<T>(&mut self, other: &mut Self, work: impl FnOnce(&mut Self) -> T) -> T {
        other.catch_up(self);
        other.0.state.calls.policy.follow(&self.0.state.calls.policy);
        let result = work(other);
        self.catch_up(other);
        result
    }

    /// Names the root of the latest match after the rule of an entry.
    pub fn rename_root(&mut self, entry: usize) {
        let rule = self.0.program.module().entries[entry].rule;
        self.0.state.tape[0].tag = Tag::new(Shape::Node, rule, None);
    }

    fn catch_up(&mut self, other: &Self) {
        let (own, theirs) = (&mut self.0.state.budget, &other.0.state.budget);
        own.carry_over(theirs.spent().saturating_sub(own.spent()), theirs.peak());
    }

    #[inline(always)]
    fn begin(&mut self, Attempt { entry, start, held }: Attempt) -> Result<(), ParseError> {
        self.0.settings.entry = entry;
        // Within one search, a short tape and stack need not be counted again for each attempt.
        if let Some(kept) = self.0.small_run_bytes() {
            let Machine { program, settings, state, .. } = &mut self.0;
            state.budget.rewind(kept + state.store.bytes());
            state.reset_cheaply(start as u32, &mut Allowance::within(settings.limits.memory));
            state.store.rewind_to_presets();
            settings.configure(program, state);
        } else {
            self.0.restart(start as u32)?;
        }
        Ok(self.0.state.budget.hold(held)?)
    }

    #[inline(always)]
    fn matches_at(
        &mut self,
        input: &Input<'_>,
        checked: &mut Option<Validated>,
        attempt: Attempt,
    ) -> Result<bool, ParseError> {
        let mut valid =
            ValidPrefix::resume(input, self.0.needs_valid_utf8(), attempt.start, *checked);
        self.begin(attempt)?;
        let purpose = Purpose::Attempt { held: attempt.held };
        let policy = NativePolicy::new(&self.0, purpose);
        let ending =
            Job::new(&mut self.0, &mut valid, attempt.start as u32, purpose, policy).run()?;
        *checked = Some(valid.checked());
        Ok(ending == Ending::MATCHED)
    }

    /// The tree of the attempt that has just matched, and the budget for work on it.
    pub fn attempted<'a>(&'a mut self, input: Input<'a>) -> (Tree<'a>, &'a mut Budget) {
        let (program, state) = (Cow::Borrowed(&self.0.program), &mut self.0.state);
        let (tape, numbers) =
            (Cow::Borrowed(&state.tape[..]), Cow::Borrowed(&state.tape.numbers[..]));
        (Tree::new(program, input, tape, numbers), &mut state.budget)
    }

    /// The budget, for work between attempts.
    pub fn budget(&mut self) -> &mut Budget {
        &mut self.0.state.budget
    }
}
