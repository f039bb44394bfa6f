//! What a search asks of a machine: many prefix parses, its *attempts*, over one input and within
//! one budget.

use std::borrow::Cow;
use std::ops::Range;

use super::Machine;
use super::strategy::{Job, NativePolicy, Purpose};
use crate::base::{Input, InputEnd, ValidPrefix, Validated};
use crate::bytecode::{ProcId, Shape, Tag};
use crate::cfg::{Graph, Variant};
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

impl Machine {
    /// Calls `look` with the graph and the procedure of the entry, if the budget covers that graph.
    /// `spent` is as for [`Program::entry_graph`].
    pub(crate) fn with_entry_code<T>(
        &self,
        spent: &mut u64,
        look: impl FnOnce(Option<(&Graph, ProcId)>) -> T,
    ) -> T {
        let (module, cancel) = (self.program.module(), self.settings.limits.cancel.as_ref());
        let variant =
            Variant { elides_choices: self.settings.elides_choices(module), tracks_errors: false };
        let entry = module.entries[self.settings.entry];
        let laid_out = match self.program.backend(self.settings.engine, variant, cancel) {
            Ok(Backend::Interpreter(image)) => Some(image.graph),
            _ => None,
        };
        let own =
            laid_out.is_none().then(|| self.program.entry_graph(entry, spent, cancel)).flatten();
        look(laid_out.or(own.as_ref()).map(|graph| (graph, entry.procedure)))
    }

    /// A machine with the same settings, for a program that has the same names.
    pub(crate) fn clone_for(&self, program: &Program) -> Self {
        Self { program: program.clone(), ..self.clone() }
    }

    /// Opens the budget that the attempts on this input share.
    pub(crate) fn begin_attempts(&mut self, input: &Input<'_>) -> Result<(), ParseError> {
        self.prepare(input, 0)
    }

    /// The span of a match. Unlike a parse, it does not find out why there is none.
    #[inline(always)]
    pub(crate) fn attempt(
        &mut self,
        input: &Input<'_>,
        checked: &mut Option<Validated>,
        attempt: Attempt,
    ) -> Result<Option<Range<usize>>, ParseError> {
        if !self.matches_at(input, checked, attempt)? {
            return Ok(None);
        }
        self.finish_tree(attempt.start as u32)?;
        let root = self.state.tape[0];
        Ok((self.state.tape.recovered().is_empty())
            .then_some(root.start as usize..root.end as usize))
    }

    /// Repeats a match that ended at `end` with capturing code, for [`Machine::captures`].
    pub(crate) fn capture(
        &mut self,
        input: &Input<'_>,
        mut checked: Option<Validated>,
        attempt: Attempt,
        end: usize,
    ) -> Result<bool, ParseError> {
        if !self.matches_at(input, &mut checked, attempt)? {
            return Ok(false);
        }
        self.state.tape.flatten_keeping_labels(&mut self.state.budget)?;
        // The mark of a leading skip comes before the root.
        let root = self.state.tape.iter().find(|entry| entry.tag.is_plain());
        Ok(root.is_some_and(|root| root.end as usize == end))
    }

    /// The nodes and labels of the latest [`Machine::capture`].
    pub(crate) fn captures(&self) -> &[Entry] {
        &self.state.tape
    }

    /// Whether an attempt looks at the byte after `text`. It is run as if more text might come.
    pub(crate) fn reads_past(&mut self, text: &[u8], attempt: Attempt) -> Result<bool, ParseError> {
        // A host function with a cursor cannot wait for input, so assume that it does.
        if self.settings.has_host_parsers() {
            return Ok(true);
        }
        self.begin(attempt)?;
        let Self { program, settings, state, stacks, .. } = self;
        let variant = Variant {
            elides_choices: settings.elides_choices(program.module()),
            tracks_errors: true,
        };
        let backend = program.backend(settings.engine, variant, settings.limits.cancel.as_ref())?;
        let context = program.context(text, InputEnd::Open, true);
        state.budget.refill()?;
        let mut runner = Runner { backend, context, state, stacks };
        runner.begin(settings.procedures(program.module()))?;
        match runner.resume() {
            Ok(_) => Ok(false),
            Err(Stop::NeedsInput | Stop::Suspended) => Ok(true),
            Err(Stop::Limit(limit)) => Err(limit.into()),
            Err(Stop::Host) => Ok(self.conclude_hosts().map(|_| false)?),
        }
    }

    /// Runs `work` on `other`, and charges its fuel to this machine. Both must have begun attempts.
    pub(crate) fn lend_fuel<T>(
        &mut self,
        other: &mut Self,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        other.catch_up(self);
        other.state.calls.memoizing = self.state.calls.memoizing;
        let result = work(other);
        self.catch_up(other);
        result
    }

    /// Names the root of the latest match after the rule of an entry.
    pub(crate) fn rename_root(&mut self, entry: usize) {
        let rule = self.program.module().entries[entry].rule;
        self.state.tape[0].tag = Tag::new(Shape::Node, rule, None);
    }

    fn catch_up(&mut self, other: &Self) {
        let (own, theirs) = (&mut self.state.budget, &other.state.budget);
        own.carry_over(theirs.spent().saturating_sub(own.spent()), theirs.peak());
    }

    #[inline(always)]
    fn begin(&mut self, Attempt { entry, start, held }: Attempt) -> Result<(), ParseError> {
        self.settings.entry = entry;
        // Within one search, a short tape and stack need not be counted again for each attempt.
        if let Some(kept) = self.small_run_bytes() {
            let Self { program, settings, state, .. } = self;
            state.budget.rewind(kept + state.store.bytes());
            state.reset_cheaply(start as u32, &mut Allowance::within(settings.limits.memory));
            state.store.rewind_to_presets();
            settings.configure(program, state);
        } else {
            self.restart(start as u32)?;
        }
        Ok(self.state.budget.hold(held)?)
    }

    #[inline(always)]
    fn matches_at(
        &mut self,
        input: &Input<'_>,
        checked: &mut Option<Validated>,
        attempt: Attempt,
    ) -> Result<bool, ParseError> {
        let mut valid =
            ValidPrefix::resume(input, self.needs_valid_utf8(), attempt.start, *checked);
        self.begin(attempt)?;
        let purpose = Purpose::Attempt { held: attempt.held };
        let policy = NativePolicy::new(self, purpose);
        let ending = Job::new(self, &mut valid, attempt.start as u32, purpose, policy).run()?;
        *checked = Some(valid.checked());
        Ok(ending == Ending::MATCHED)
    }

    /// The tree of the attempt that has just matched, and the budget for work on it.
    pub(crate) fn attempted<'a>(&'a mut self, input: Input<'a>) -> (Tree<'a>, &'a mut Budget) {
        let (program, state) = (Cow::Borrowed(&self.program), &mut self.state);
        let (tape, numbers) =
            (Cow::Borrowed(&state.tape[..]), Cow::Borrowed(&state.tape.numbers[..]));
        (Tree::new(program, input, tape, numbers), &mut state.budget)
    }

    /// The budget, for work between attempts.
    pub(crate) fn budget(&mut self) -> &mut Budget {
        &mut self.state.budget
    }
}
