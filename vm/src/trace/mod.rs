//! Watching a parse. It runs on a layout of its own, so other parses pay nothing for this.

mod calls;
mod event;

use std::cell::OnceCell;
use std::fmt;
use std::iter::FusedIterator;

pub use event::{Replay, TraceEvent, TraceKind};

use crate::base::Input;
use crate::machine::{Machine, Traced};
use crate::program::{ParseError, Program, Tree};
use crate::runtime::Ending;
use crate::util::{LineColumn, LineIndex};
use calls::Calls;

/// A parse that runs only as far as its next [`TraceEvent`]. [`Trace::finish`] gives its result.
///
/// It shows the code as it is, so an inlined rule has no events: compile without the optimizer to
/// see them all. Nor does it show the inside of a general match, but for the plain rules that it
/// tries, or the rules that a host function calls.
pub struct Trace<'a> {
    program: Program,
    parse: Traced<'a>,
    calls: Calls,
    ending: Option<Result<Ending, ParseError>>,
    lines: OnceCell<LineIndex>,
}

impl Machine {
    /// Starts a parse that reports its calls and backtracks. It keeps to this machine's options
    /// and limits, but always runs in the interpreter, and only once.
    pub fn trace<'a>(&'a mut self, input: impl Into<Input<'a>>) -> Result<Trace<'a>, ParseError> {
        Trace::new(self, input.into(), false)
    }

    /// As [`Machine::trace`], with every instruction too. Each costs a further unit of fuel.
    pub fn trace_steps<'a>(
        &'a mut self,
        input: impl Into<Input<'a>>,
    ) -> Result<Trace<'a>, ParseError> {
        Trace::new(self, input.into(), true)
    }
}

impl<'a> Trace<'a> {
    /// Runs what is left of the parse, and gives what [`Machine::parse`] would.
    pub fn finish(mut self) -> Result<Tree<'a>, ParseError> {
        self.by_ref().for_each(drop);
        self.parse.finish(self.ending.expect("the events end with the parse")?)
    }

    /// The line and column of an offset. One past the input stands for its end.
    pub fn line_column(&self, offset: usize) -> LineColumn {
        let input = self.parse.input.bytes();
        let lines = self.lines.get_or_init(|| LineIndex::new(input, self.program.is_over_bytes()));
        lines.locate(input, offset)
    }

    fn new(machine: &'a mut Machine, input: Input<'a>, steps: bool) -> Result<Self, ParseError> {
        let program = machine.program().clone();
        let (parse, calls) = (Traced::new(machine, input, steps)?, Calls::new(program.module()));
        Ok(Self { program, parse, calls, ending: None, lines: OnceCell::new() })
    }

    fn step(&mut self) -> Result<Option<TraceEvent>, ParseError> {
        if let Some(ending) = self.parse.advance()? {
            self.ending = Some(Ok(ending));
            return Ok(None);
        }
        let (graph, state) = self.parse.paused();
        Ok(self.calls.observe(self.program.module(), graph, state)?)
    }
}

impl Iterator for Trace<'_> {
    type Item = TraceEvent;

    fn next(&mut self) -> Option<TraceEvent> {
        while self.ending.is_none() {
            match self.step() {
                Ok(None) => {}
                Ok(event) => return event,
                Err(error) => self.ending = Some(Err(error)),
            }
        }
        None
    }
}

impl FusedIterator for Trace<'_> {}

impl fmt::Debug for Trace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace").field("program", &self.program).finish_non_exhaustive()
    }
}
