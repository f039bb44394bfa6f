//! The state machine of a stream: it runs the engine on the input so far, reads the committed nodes
//! off the tape, drops what is no longer needed, and takes more input.

mod drop_input;
mod out_of_memory;

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::StreamError;
use super::buffer::InputBuffer;
use super::tape_reader::{NodeEvent, TapeItem, TapeReader};
use crate::base::{Engine, Input, LimitError, Result, RuleId, Stats, SyntaxError};
use crate::cfg::Pc;
use crate::interp::retained::{Retained, StackScanner};
use crate::interp::{CallStack, Image, StreamImage};
use crate::machine::Machine;
use crate::program::runner::{Backend, Procedures, Runner, Stacks};
use crate::program::{ParseError, Program};
use crate::runtime::{Ending, Outcome, Report, Reporter, State, Stop};
use crate::util::LineColumn;

/// A stack of the baseline engine with up to this many frames is scanned at every pause.
const SHALLOW_STACK: u64 = 256;

/// All of a [`Stream`](super::Stream) that does not depend on the type of its results.
pub(super) struct StreamParser {
    pub program: Program,
    /// The interpreter's code. Without it the baseline engine runs, and all input is kept.
    image: Option<Arc<StreamImage>>,
    /// The machine's setting, which tells whether `image` is missing by choice.
    engine: Engine,
    pub state: State,
    stacks: Stacks,
    buffer: InputBuffer,
    tape_reader: TapeReader,
    scanner: StackScanner,
    reporter: Reporter,
    phase: StreamPhase,
    /// What the interpreter retained at its latest pause outside a general match, and where that
    /// was.
    retained: Option<Retained>,
    paused_at: Pc,
    /// The fuel that had been spent when the baseline engine's stack was last scanned.
    scanned_at_fuel: u64,
    /// The rule and start of the open node whose text a result will need.
    pub wanted_text: Option<(RuleId, u64)>,
    /// The limit that kept input from being buffered. It is reported when the parse needs that
    /// input.
    input_error: Option<LimitError>,
    /// The error to give before any further result.
    pub error: Option<StreamError>,
    /// What the latest [`State::discard`] returned.
    surviving_bytes: usize,
    /// How many bytes of a `%take` come after the buffer's gap.
    after_gap: u32,
    /// For tests: discard at every pause, however little that frees.
    pub discards_eagerly: bool,
}

#[derive(Clone, Copy)]
enum StreamPhase {
    /// The engine has yet to begin on these procedures.
    Starting(Procedures),
    /// The engine has paused, and the nodes that it has committed are being delivered.
    Delivering,
    /// All committed nodes have been delivered.
    NeedsInput,
    /// The engine has ended, and the rest of the tape is being delivered.
    Matched,
    /// As `Matched`, and a syntax error follows.
    Failed,
    Done,
}

impl StreamParser {
    /// If the machine cannot start, the reason is the stream's only item.
    pub fn new(mut machine: Machine) -> Self {
        let error = machine.prepare(&Input::from(""), 0).err().map(|error| match error {
            ParseError::Limit(limit) => StreamError::Limit(limit),
            ParseError::Setup(setup) => StreamError::Setup(setup),
            ParseError::Syntax(_) => unreachable!("nothing has been parsed"),
        });
        let Machine { program, settings, state, .. } = machine;
        let (module, cancel) = (program.module(), settings.limits.cancel.as_ref());
        let error = error.or(settings.check_stream_hosts(module).err().map(StreamError::Setup));
        let image = match settings.engine {
            Engine::Baseline => Ok(None),
            _ => program.stream_image(settings.elides_choices(module), cancel),
        };
        let error = error.or(image.clone().err().map(StreamError::Limit));
        let procedures = settings.procedures(module);
        let mut reporter = Reporter::default();
        // A parse that must reach the end of the input will fail at any broken UTF-8, and report it
        // then, so recovered errors need not.
        reporter.has_broken_byte = procedures.then.is_some();
        Self {
            image: image.unwrap_or_default(),
            engine: settings.engine,
            stacks: Stacks { interpreter: CallStack::for_stream(), ..Stacks::default() },
            buffer: InputBuffer::new(module.alphabet, state.budget.memory_limit()),
            tape_reader: TapeReader::default(),
            scanner: StackScanner::default(),
            phase: if error.is_some() {
                StreamPhase::Done
            } else {
                StreamPhase::Starting(procedures)
            },
            retained: None,
            paused_at: Pc::default(),
            scanned_at_fuel: 0,
            wanted_text: None,
            input_error: None,
            surviving_bytes: 0,
            after_gap: 0,
            discards_eagerly: false,
            program,
            state,
            reporter,
            error,
        }
    }

    pub fn feed(&mut self, chunk: &[u8]) {
        if self.buffer.finished && !chunk.is_empty() {
            self.end(Some(StreamError::FedAfterFinish));
        } else if self.input_error.is_none() {
            self.input_error = self.buffer.append(chunk, &mut self.state.budget).err();
        }
    }

    /// As `feed` or `finish`, with what one read of `source` gives.
    pub fn read_from(&mut self, source: &mut dyn Read) -> io::Result<()> {
        self.buffer.read_from(source, &mut self.state.budget).unwrap_or_else(|limit| {
            self.input_error = Some(limit);
            Ok(())
        })
    }

    pub fn finish(&mut self) {
        // If some input could not be buffered, the buffer's end is not the input's.
        self.buffer.finished = self.input_error.is_none();
    }

    /// The next event. `None` means that `error` is set, input is needed, or the stream is done.
    #[inline(always)]
    pub fn next(&mut self) -> Option<NodeEvent> {
        match self.next_plain() {
            Some(event) => Some(event),
            // The slow path returns its event through memory. Rebuilding it field by field lets the
            // compiler keep the fast path's event in registers.
            None => match self.next_general()? {
                NodeEvent::Open { tag, start } => Some(NodeEvent::Open { tag, start }),
                NodeEvent::Close { tag, start, end, number } => {
                    Some(NodeEvent::Close { tag, start, end, number })
                }
            },
        }
    }

    /// The next event, if the tape reader's fast path has it.
    #[inline(always)]
    pub fn next_plain(&mut self) -> Option<NodeEvent> {
        self.tape_reader.next_plain(&self.state.tape, self.buffer.base)
    }

    pub fn is_done(&self) -> bool {
        matches!(self.phase, StreamPhase::Done) && self.error.is_none()
    }

    /// Ends the stream, with `error` as its last item.
    pub fn end(&mut self, error: Option<StreamError>) {
        (self.phase, self.tape_reader) = (StreamPhase::Done, TapeReader::default());
        self.error = error;
    }

    pub fn end_at_limit(&mut self, limit: LimitError) {
        self.end(Some(self.explain_limit(limit)));
    }

    /// Copies input that `wanted_text` has retained. Ends the stream if that passes a limit.
    pub fn copy_text(&mut self, span: Range<u64>) -> Option<Box<[u8]>> {
        let pos = |offset: u64| (offset - self.buffer.base) as usize;
        let text = &self.buffer.input()[pos(span.start)..pos(span.end)];
        let budget = &mut self.state.budget;
        let copy = budget.hand_over(text.len()).and_then(|()| budget.copy(text));
        copy.map_err(|limit| self.end_at_limit(limit)).ok()
    }

    pub fn line_column(&mut self, offset: u64) -> LineColumn {
        self.buffer.place((offset - self.buffer.base) as u32).line_column
    }

    /// An `%at` may go to any offset, and only the interpreter's stack can be renumbered.
    pub fn keeps_all_input(&self) -> bool {
        self.image.as_ref().is_none_or(|image| image.liveness.jump.is_some())
    }

    pub fn unparsed(&self) -> &[u8] {
        self.buffer.input().get(self.state.pos as usize..).unwrap_or_default()
    }

    pub fn cut_short_at(&self) -> Option<u64> {
        self.state.errors.broken.reached().map(|pos| self.buffer.base + u64::from(pos))
    }

    pub fn stats(&self) -> Stats {
        self.state.stats(if self.image.is_some() { Engine::Interpreter } else { Engine::Baseline })
    }

    #[cold]
    #[inline(never)]
    fn next_general(&mut self) -> Option<NodeEvent> {
        self.advance().map_err(|limit| self.end_at_limit(limit)).ok()?
    }

    /// Delivers from the tape, and moves on to the next phase whenever it has nothing committed.
    fn advance(&mut self) -> Result<Option<NodeEvent>> {
        while !matches!(self.phase, StreamPhase::Done) {
            match (self.tape_reader.next(&mut self.state, self.buffer.base)?, self.phase) {
                (Some(TapeItem::Node(event)), _) => return Ok(Some(event)),
                (Some(TapeItem::Error(id)), _) => {
                    let Some(report) = self.reporter.recovered(&self.state.errors, id) else {
                        self.tape_reader.skip_entry();
                        continue;
                    };
                    if let Some(error) = self.describe(report)? {
                        self.tape_reader.skip_entry();
                        self.error = Some(StreamError::Recovered(error));
                    }
                    break;
                }
                (None, StreamPhase::Starting(_)) => self.run()?,
                (None, StreamPhase::Delivering) => {
                    self.drop_delivered()?;
                    self.phase = StreamPhase::NeedsInput;
                }
                (None, StreamPhase::NeedsInput) => {
                    if !self.stacks.interpreter.is_before_general_match && !self.take_input()? {
                        return self.wait_for_input();
                    }
                    self.run()?;
                }
                (None, StreamPhase::Failed) => {
                    if let Some(error) = self.describe(Report::fatal(&self.state.errors))? {
                        self.end(Some(StreamError::Syntax(error)));
                    }
                    break;
                }
                (None, StreamPhase::Matched | StreamPhase::Done) => self.end(None),
            }
        }
        Ok(None)
    }

    /// Gives `None`, unless the input cannot come or the stream is out of fuel or cancelled.
    fn wait_for_input<T>(&mut self) -> Result<Option<T>> {
        self.input_error.clone().map_or_else(|| self.state.budget.refill(), Err).map(|()| None)
    }

    /// Runs the engine until it pauses or ends, and tells the tape reader how far it may read.
    fn run(&mut self) -> Result<()> {
        let mut runner = Runner {
            backend: self.image.as_deref().map_or(Backend::Baseline, |it| {
                Backend::Interpreter(Image { graph: &it.graph, code: &it.code })
            }),
            context: self.program.context(self.buffer.readable(), self.buffer.end, true),
            state: &mut self.state,
            stacks: &mut self.stacks,
        };
        if let StreamPhase::Starting(procedures) = self.phase {
            runner.begin(procedures)?;
        }
        self.phase = match runner.resume() {
            Ok(Ending::MATCHED) => StreamPhase::Matched,
            Ok(Ending::Returned(Outcome::Fail)) => {
                self.state.raise_failure().map(|()| StreamPhase::Failed)?
            }
            Ok(_) => StreamPhase::Failed,
            Err(Stop::NeedsInput | Stop::Suspended) => {
                self.phase = StreamPhase::Delivering;
                return self.find_committed();
            }
            Err(Stop::Limit(limit)) => return Err(limit),
            Err(Stop::Host) => {
                let error = self.state.hosts.conclude().err();
                self.end(error.map(StreamError::Setup));
                return Ok(());
            }
        };
        // Nothing can be undone after the end, so even the nodes before an error are delivered.
        self.tape_reader.set_committed(self.state.tape.len() as u32);
        Ok(())
    }

    /// Finds the oldest backtrack point of the paused engine. The tape before it is committed.
    fn find_committed(&mut self) -> Result<()> {
        let (state, Stacks { interpreter, baseline, .. }) = (&mut self.state, &mut self.stacks);
        // During a general match the tape is scratch space for many parses at once.
        let can_scan = !state.gll.is_active();
        match &self.image {
            Some(image) if can_scan => {
                let retained = self.scanner.scan(image, interpreter, state)?;
                self.tape_reader.set_committed(retained.backtrack.mark.tape);
                (self.retained, self.paused_at) =
                    (Some(retained), interpreter.waiting_at(&image.code));
            }
            Some(_) => {}
            None => {
                // Scanning a deep stack at every small chunk would take quadratic time.
                let affordable = SHALLOW_STACK + state.budget.spent() - self.scanned_at_fuel;
                // The memo may have shortened the tape, so an earlier scan's answer cannot stand.
                let mut committed = self.tape_reader.delivered();
                if can_scan && baseline.depth() as u64 <= affordable {
                    committed = baseline.committed_entries(state);
                    state.budget.spend(baseline.depth())?;
                    self.scanned_at_fuel = state.budget.spent();
                }
                self.tape_reader.set_committed(committed);
            }
        }
        Ok(())
    }

    /// Makes the error for a report. It gives `None` until the character at the error's position
    /// has arrived, so that the message does not depend on the chunks.
    fn describe(&mut self, report: Report) -> Result<Option<SyntaxError>> {
        if !self.buffer.has_character_at(report.pos) {
            return self.wait_for_input();
        }
        let (module, place) = (self.program.module(), self.buffer.place(report.pos));
        let error = self.reporter.describe(&mut self.state, module, report, place)?;
        self.state.budget.hand_over(error.message().len())?;
        Ok(Some(error))
    }
}
