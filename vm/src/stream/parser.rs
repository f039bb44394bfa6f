//! Runs the interpreter over the input so far, in turn with the cursor that reads its results.

mod blame;
mod release;

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::StreamError;
use super::buffer::Buffer;
use super::cursor::{Cursor, Met, Visit};
use crate::base::{Engine, LimitError, RuleId, Stats, SyntaxError};
use crate::cfg::Pc;
use crate::interp::retained::{Held, Holds};
use crate::interp::{CallStack, Image, StreamImage};
use crate::program::Program;
use crate::program::runner::{Backend, Procedures, Runner, Stacks};
use crate::runtime::{Budget, Ending, ErrorId, Outcome, Report, Reporter, State, Stop};
use crate::util::LineColumn;

/// A stack of the baseline engine with this many frames is searched at every pause.
const SHALLOW: u64 = 256;

/// A machine that is ready for its first step.
pub(crate) struct Setup {
    pub program: Program,
    /// Without one the baseline engine runs, and no input is let go.
    pub image: Option<Arc<StreamImage>>,
    pub state: State,
    pub procedures: Procedures,
}

pub(crate) struct Parser {
    setup: Setup,
    stacks: Stacks,
    /// The fuel that had been spent when the baseline engine's stack was last searched.
    searched_at: u64,
    buffer: Buffer,
    cursor: Cursor,
    holds: Holds,
    phase: Phase,
    /// As of the latest pause.
    held: Option<Held>,
    /// The latest operation that the interpreter paused at outside any general match.
    paused_at: Pc,
    /// The node whose text the collector will ask for, and its start.
    pub(super) wanted: Option<(RuleId, u64)>,
    /// Why no more input is taken. It is reported when the parse needs some.
    refused: Option<LimitError>,
    error: Option<StreamError>,
    reporter: Reporter,
    /// The bytes of store and arena that the latest compaction had to keep.
    survivors: usize,
    /// How many bytes of a `%take` come after the gap in the buffer.
    after_gap: u32,
    pub(super) eager: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The run has yet to begin.
    Starting,
    /// The interpreter has paused, and what that settles is being read.
    Delivering,
    /// All that has been read and let go.
    Hungry,
    Matched,
    Failed,
    Done,
}

impl Parser {
    pub fn new(setup: Setup, error: Option<StreamError>) -> Self {
        let module = setup.program.module();
        let mut reporter = Reporter::default();
        // A parse that must reach the end of the input will fail at the byte, and name it then.
        reporter.has_broken_byte = setup.procedures.then.is_some();
        Self {
            stacks: Stacks { interpreter: CallStack::for_stream(), ..Stacks::default() },
            searched_at: 0,
            buffer: Buffer::new(module.alphabet, setup.state.budget.memory_limit()),
            cursor: Cursor::default(),
            holds: Holds::default(),
            phase: if error.is_some() { Phase::Done } else { Phase::Starting },
            held: None,
            paused_at: Pc::default(),
            wanted: None,
            refused: None,
            error,
            reporter,
            survivors: 0,
            after_gap: 0,
            eager: false,
            setup,
        }
    }

    pub(super) fn feed(&mut self, chunk: &[u8]) {
        if self.buffer.finished && !chunk.is_empty() {
            self.abandon();
            self.error = Some(StreamError::FedAfterFinish);
        } else if self.refused.is_none() {
            self.refused = self.buffer.append(chunk, &mut self.setup.state.budget).err();
        }
    }

    pub(super) fn read_from(&mut self, source: &mut dyn Read) -> io::Result<()> {
        self.buffer.read_from(source, &mut self.setup.state.budget).unwrap_or_else(|limit| {
            self.refused = Some(limit);
            Ok(())
        })
    }

    pub(super) fn finish(&mut self) {
        // What was refused is missing, so this is not where the input ends.
        self.buffer.finished = self.refused.is_none();
    }

    /// The next visit. Without one there is an error to take, input is needed, or it is done.
    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Visit> {
        match self.cursor.next_batched(&self.setup.state.tape, self.buffer.base) {
            Some(visit) => Some(visit),
            // Taking it apart keeps the common case out of the memory that this one returns in.
            None => match self.work()? {
                Visit::Open { tag, start } => Some(Visit::Open { tag, start }),
                Visit::Close { tag, start, end, number } => {
                    Some(Visit::Close { tag, start, end, number })
                }
            },
        }
    }

    pub(super) fn take_error(&mut self) -> Option<StreamError> {
        self.error.take()
    }

    pub(super) fn is_done(&self) -> bool {
        self.phase == Phase::Done && self.error.is_none()
    }

    /// Ends the stream with a limit.
    pub(super) fn stop(&mut self, limit: LimitError) {
        self.error = Some(self.blame(limit));
        self.abandon();
    }

    pub(super) fn abandon(&mut self) {
        (self.phase, self.cursor) = (Phase::Done, Cursor::default());
    }

    /// A copy of input that is `wanted`. Stops the stream if the limits do not cover it.
    pub(super) fn copy(&mut self, span: Range<u64>) -> Option<Vec<u8>> {
        let pos = |offset: u64| (offset - self.buffer.base) as usize;
        let text = &self.buffer.input()[pos(span.start)..pos(span.end)];
        let budget = &mut self.setup.state.budget;
        let copy = budget.hand_over(text.len()).and_then(|()| budget.copy(text));
        copy.map(Vec::from).map_err(|limit| self.stop(limit)).ok()
    }

    pub(super) fn line_column(&mut self, offset: u64) -> LineColumn {
        self.buffer.place((offset - self.buffer.base) as u32).line_column
    }

    /// The earliest offset that a node inside one that starts here can have.
    pub(super) fn origin(&self, start: u64) -> u64 {
        if self.keeps_all_input() { 0 } else { start }
    }

    /// An `%at` may go anywhere, and only the interpreter's stack can be compacted.
    fn keeps_all_input(&self) -> bool {
        self.setup.image.as_ref().is_none_or(|image| image.outlook.jump.is_some())
    }

    pub(super) fn unparsed(&self) -> &[u8] {
        self.buffer.input().get(self.setup.state.pos as usize..).unwrap_or_default()
    }

    pub(super) fn cut_short_at(&self) -> Option<u64> {
        self.setup.state.errors.broken.reached().map(|pos| self.buffer.base + u64::from(pos))
    }

    pub(super) fn program(&self) -> &Program {
        &self.setup.program
    }

    #[inline]
    pub(super) fn budget(&mut self) -> &mut Budget {
        &mut self.setup.state.budget
    }

    pub(super) fn stats(&self) -> Stats {
        self.setup.state.stats(if self.setup.image.is_some() {
            Engine::Interpreter
        } else {
            Engine::Baseline
        })
    }

    #[cold]
    #[inline(never)]
    fn work(&mut self) -> Option<Visit> {
        self.advance().map_err(|limit| self.stop(limit)).ok()?
    }

    fn advance(&mut self) -> Result<Option<Visit>, LimitError> {
        while self.phase != Phase::Done {
            match self.cursor.next(&mut self.setup.state, self.buffer.base)? {
                Met::Visit(visit) => return Ok(Some(visit)),
                Met::Error(index) => {
                    let Some(report) =
                        self.reporter.recovered(&self.setup.state.errors, ErrorId(index))
                    else {
                        self.cursor.pass();
                        continue;
                    };
                    if let Some(error) = self.describe(report)? {
                        self.cursor.pass();
                        self.error = Some(StreamError::Recovered(error));
                    }
                    return Ok(None);
                }
                Met::Nothing => {}
            }
            match self.phase {
                Phase::Starting => self.run()?,
                Phase::Delivering => {
                    self.release()?;
                    self.phase = Phase::Hungry;
                }
                Phase::Hungry => match self.stacks.interpreter.is_at_gate() || self.take_input()? {
                    true => self.run()?,
                    false => return self.wait().map(|()| None),
                },
                Phase::Failed => {
                    if let Some(error) = self.describe(Report::fatal(&self.setup.state.errors))? {
                        self.abandon();
                        self.error = Some(StreamError::Syntax(error));
                    }
                    return Ok(None);
                }
                Phase::Matched | Phase::Done => self.abandon(),
            }
        }
        Ok(None)
    }

    fn wait(&mut self) -> Result<(), LimitError> {
        self.refused.clone().map_or_else(|| self.setup.state.budget.refill(), Err)
    }

    /// Runs until the input that is shown runs out or the parse ends, and settles what it can.
    fn run(&mut self) -> Result<(), LimitError> {
        let Setup { program, image, state, procedures } = &mut self.setup;
        let mut runner = Runner {
            backend: image.as_deref().map_or(Backend::Baseline, |it| {
                Backend::Interpreter(Image { graph: &it.graph, code: &it.code })
            }),
            context: program.context(self.buffer.shown(), self.buffer.end, true),
            state,
            stacks: &mut self.stacks,
        };
        if self.phase == Phase::Starting {
            runner.begin(*procedures)?;
        }
        self.phase = match runner.resume() {
            Ok(Ending::MATCHED) => Phase::Matched,
            Ok(Ending::Returned(Outcome::Fail)) => state.raise_failure().map(|()| Phase::Failed)?,
            Ok(_) => Phase::Failed,
            Err(Stop::NeedsInput | Stop::Suspended) => Phase::Delivering,
            Err(Stop::Limit(limit)) => return Err(limit),
            Err(Stop::Host) => {
                self.abandon();
                self.error = self.setup.state.hosts.conclude().err().map(StreamError::Setup);
                return Ok(());
            }
        };
        let Stacks { interpreter: stack, baseline, .. } = &mut self.stacks;
        match image {
            // Nothing will be undone now, so the nodes before an error are delivered too.
            _ if self.phase != Phase::Delivering => self.cursor.settle(state.tape.len()),
            Some(_) if !state.is_divisible() => {}
            Some(image) => {
                let held = self.holds.find(image, stack, state)?;
                self.cursor.settle(held.undo.mark.tape as usize);
                (self.held, self.paused_at) = (Some(held), stack.waiting_at(&image.code));
            }
            None => {
                // Searching a deep stack at every small chunk would take quadratic time.
                let affordable = SHALLOW + state.budget.spent() - self.searched_at;
                // The memo may have shortened the tape, so an earlier limit cannot stand.
                let mut settled = self.cursor.delivered();
                if state.is_divisible() && baseline.depth() as u64 <= affordable {
                    settled = baseline.committed_entries(state);
                    state.budget.spend(baseline.depth())?;
                    self.searched_at = state.budget.spent();
                }
                self.cursor.settle(settled as usize);
            }
        }
        Ok(())
    }

    /// Makes the error for a report. Waits for the character at its place, so that it does not
    /// depend on the chunks.
    fn describe(&mut self, report: Report) -> Result<Option<SyntaxError>, LimitError> {
        if !self.buffer.knows(report.pos) {
            return self.wait().map(|()| None);
        }
        let Setup { program, state, .. } = &mut self.setup;
        let place = self.buffer.place(report.pos);
        let error = self.reporter.describe(state, program.module(), report, place)?;
        state.budget.hand_over(error.message().len())?;
        Ok(Some(error))
    }
}
