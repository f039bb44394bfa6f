//! Watching a parse. The baseline engine takes one step at a time, and `observer` compares the
//! machine before and after each. So no engine has code for it, and other parses pay nothing.

mod event;
mod frames;
mod observer;

use std::cell::OnceCell;
use std::fmt;
use std::iter::FusedIterator;

pub use event::{Replay, TraceEvent, TraceKind};

use crate::base::{Engine, Input, InputEnd, ValidPrefix, Validated};
use crate::machine::Machine;
use crate::program::runner::{Backend, Runner};
use crate::program::{ParseError, Tree};
use crate::runtime::{Ending, Stop};
use crate::util::{LineColumn, LineIndex};
use observer::{Observer, Snapshot, Steps};

/// A parse that runs only as far as its next [`TraceEvent`]. [`Trace::finish`] gives its result.
///
/// It shows the code as it is, so an inlined rule has no events: compile without the optimizer to
/// see them all. Nor does it show the inside of a general match, but for the plain rules that it
/// tries, or the rules that a host function calls.
pub struct Trace<'a> {
    machine: &'a mut Machine,
    input: Input<'a>,
    validated: Validated,
    observer: Observer,
    ending: Option<Result<Ending, ParseError>>,
    lines: OnceCell<LineIndex>,
}

impl Machine {
    /// Starts a parse that reports its calls and backtracks. It keeps to this machine's options
    /// and limits, but always runs in the baseline engine, and only once.
    pub fn trace<'a>(&'a mut self, input: impl Into<Input<'a>>) -> Result<Trace<'a>, ParseError> {
        Trace::new(self, input.into(), Steps::None)
    }

    /// As [`Machine::trace`], with every instruction too. Each costs a further unit of fuel.
    pub fn trace_steps<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Trace<'a>, ParseError> {
        Trace::new(self, input.into(), Steps::Described)
    }

    /// As [`Machine::trace_steps`], for `treenail profile`. A step has no text or frames, which are
    /// slow to make, and costs no fuel, so the parse memoizes as under [`Machine::trace`].
    #[doc(hidden)]
    pub fn trace_bare_steps<'a>(&'a mut self, input: &'a [u8]) -> Result<Trace<'a>, ParseError> {
        Trace::new(self, input.into(), Steps::Bare)
    }
}

impl<'a> Trace<'a> {
    /// Runs what is left of the parse, and gives what [`Machine::parse`] would.
    pub fn finish(mut self) -> Result<Tree<'a>, ParseError> {
        self.by_ref().for_each(drop);
        let ending = self.ending.expect("the events end with the parse")?;
        self.machine.finish_parse(ending, self.input.borrowed(), 0)?;
        Ok(self.machine.lend_tree(self.input))
    }

    /// The frames on the machine's stack, from the top down, in words for people to read. After a
    /// [`TraceKind::Step`] they are those that its instruction will find.
    ///
    /// Most are named after the instruction that pushed them. `-> p2.7` says that the machine goes
    /// on from that frame at instruction 7 of procedure 2, and `@3` is an offset that backtracking
    /// goes back to. The wording may change between releases.
    pub fn stack(&self) -> impl ExactSizeIterator<Item = String> {
        let Machine { program, stacks, state, .. } = &*self.machine;
        frames::describe(program.module(), &stacks.baseline, &state.tape)
    }

    /// The line and column of an offset. One past the input stands for its end.
    pub fn line_column(&self, offset: usize) -> LineColumn {
        let input = self.input.bytes();
        let lines =
            self.lines.get_or_init(|| LineIndex::new(input, self.machine.program.is_over_bytes()));
        lines.locate(input, offset)
    }

    fn new(machine: &'a mut Machine, input: Input<'a>, steps: Steps) -> Result<Self, ParseError> {
        machine.prepare(&input, 0)?;
        machine.engine_used = Engine::Baseline;
        machine.state.budget.refill()?;
        let mut valid = ValidPrefix::new(&input, machine.needs_valid_utf8(), 0);
        while valid.end == InputEnd::Open {
            valid.extend();
        }
        let module = machine.program.module();
        let (validated, observer) = (valid.checked(), Observer::new(module, steps));
        let procedures = machine.settings.procedures(module);
        let mut trace =
            Self { machine, input, validated, observer, ending: None, lines: OnceCell::new() };
        trace.runner().begin(procedures)?;
        trace.observe(None)?;
        Ok(trace)
    }

    fn step(&mut self) -> Result<(), ParseError> {
        let before = Snapshot::of(&self.machine.stacks.baseline, &self.machine.state);
        let ending = match self.runner().resume() {
            Err(Stop::Suspended) => return self.observe(Some(before)),
            Ok(ending) => ending,
            Err(Stop::Host) => self.machine.conclude_hosts()?,
            Err(Stop::Limit(limit)) => return Err(limit.into()),
            Err(Stop::NeedsInput) => unreachable!("all the input has been validated"),
        };
        self.ending = Some(Ok(ending));
        Ok(())
    }

    fn observe(&mut self, before: Option<Snapshot>) -> Result<(), ParseError> {
        let Machine { program, state, stacks, .. } = &mut *self.machine;
        Ok(self.observer.observe(program.module(), before, &stacks.baseline, state)?)
    }

    fn runner(&mut self) -> Runner<'_> {
        let Machine { program, state, stacks, .. } = &mut *self.machine;
        let Validated { length, end } = self.validated;
        let context = program.context(&self.input.bytes()[..length], end, true);
        Runner { backend: Backend::SingleStep, context, state, stacks }
    }
}

impl Iterator for Trace<'_> {
    type Item = TraceEvent;

    fn next(&mut self) -> Option<TraceEvent> {
        while self.observer.events.is_empty() && self.ending.is_none() {
            if let Err(error) = self.step() {
                self.ending = Some(Err(error));
            }
        }
        self.observer.events.pop_front()
    }
}

impl FusedIterator for Trace<'_> {}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").field("program", &self.machine.program).finish_non_exhaustive()
    }
}
