//! The one loop that drives the baseline engine and the interpreter, for parses, searches, streams,
//! traces and host functions. Both engines can pause, for fuel or for input, and go on.

use super::Program;
use crate::base::{Engine, InputEnd, Result};
use crate::baseline::{self, Baseline};
use crate::bytecode::ProcId;
use crate::cfg::Variant;
use crate::interp::{self, Image, Interpreter};
use crate::runtime::{Allowance, Context, Ending, RunNested, State, Stop};

/// What a run matches: an entry and then, unless a prefix is enough, the module's trailer.
#[derive(Clone, Copy)]
pub(crate) struct Procedures {
    pub first: ProcId,
    pub then: Option<ProcId>,
}

/// Which engine a [`Runner`] drives.
#[derive(Clone, Copy)]
pub(crate) enum Backend<'a> {
    Baseline,
    /// The baseline engine, which stops with [`Stop::Suspended`] after each step.
    SingleStep,
    Interpreter(Image<'a>),
}

/// What a paused run keeps besides its [`State`]. It uses one of the two stacks.
#[derive(Default)]
pub(crate) struct Stacks {
    pub interpreter: interp::CallStack,
    pub baseline: baseline::Stack,
    /// The procedure to start once the current one has matched.
    pub then: Option<ProcId>,
}

pub(crate) struct Runner<'a> {
    pub backend: Backend<'a>,
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stacks: &'a mut Stacks,
}

impl Runner<'_> {
    /// Gets ready for a new run.
    #[inline]
    pub fn begin(&mut self, procedures: Procedures) -> Result<()> {
        self.stacks.then = procedures.then;
        match self.backend {
            Backend::Interpreter(image) => self.interpreter(image).begin(procedures.first)?,
            _ => self.baseline().begin(procedures.first),
        }
        Ok(())
    }

    /// Runs to the end. It can be called again after `NeedsInput` or `Suspended`.
    pub fn resume(&mut self) -> Result<Ending, Stop> {
        loop {
            if let Some(ending) = self.resume_slice()? {
                return Ok(ending);
            }
        }
    }

    /// As `resume`, but gives `None` each time that a slice of fuel is used up.
    #[inline]
    pub fn resume_slice(&mut self) -> Result<Option<Ending>, Stop> {
        loop {
            let progress = match self.backend {
                Backend::Interpreter(image) => self.interpreter(image).run(),
                Backend::Baseline => self.baseline().run(),
                Backend::SingleStep => self.single_step(),
            };
            match (progress, self.stacks.then) {
                (Ok(Some(Ending::MATCHED)), Some(first)) => {
                    self.begin(Procedures { first, then: None })?;
                    if matches!(self.backend, Backend::SingleStep) {
                        return Err(Stop::Suspended);
                    }
                }
                (Ok(None), _) => {
                    self.state.budget.refill()?;
                    let stack = match self.backend {
                        Backend::Interpreter(_) => self.stacks.interpreter.bytes_in_use(),
                        _ => self.stacks.baseline.bytes_in_use(),
                    };
                    self.state.calls.policy.observe_stack(stack);
                    self.state.review_memo(self.backend.engine());
                    return Ok(None);
                }
                // Invalid UTF-8 is treated as missing input at first, to learn whether it matters.
                (Err(Stop::NeedsInput), _) if self.context.end == InputEnd::Broken => {
                    self.state.errors.broken.reach(self.context.input.len() as u32);
                }
                (progress, _) => return progress,
            }
        }
    }

    #[inline(never)]
    fn single_step(&mut self) -> Result<Option<Ending>, Stop> {
        if self.state.budget.fuel < 0 {
            return Ok(None);
        }
        self.baseline().step()?.ok_or(Stop::Suspended).map(Some)
    }

    #[inline]
    fn interpreter<'r>(&'r mut self, image: Image<'r>) -> Interpreter<'r> {
        let Self { context, state, stacks, .. } = self;
        let (Image { graph, code }, stack) = (image, &mut stacks.interpreter);
        Interpreter { graph, code, context: *context, state, stack }
    }

    fn baseline(&mut self) -> Baseline<'_> {
        let Self { context, state, stacks, .. } = self;
        Baseline { context: *context, state, stack: &mut stacks.baseline }
    }
}

impl RunNested for Program {
    fn run_nested(
        &self,
        procedure: ProcId,
        engine: Engine,
        context: Context<'_>,
        state: &mut State,
    ) -> Result<Ending, Stop> {
        let variant = Variant { elides_choices: false, tracks_errors: context.tracks_errors };
        let backend = self.backend(engine, variant, state.budget.cancel_token())?;
        let stacks = &mut Stacks::default();
        stacks.interpreter.words = state.hosts.spare_stacks.pop().unwrap_or_default();
        let mut runner = Runner { backend, context, state, stacks };
        runner.begin(Procedures { first: procedure, then: None })?;
        let ending = runner.resume()?;
        state.budget.give_back(stacks.baseline.bytes());
        let words = std::mem::take(&mut stacks.interpreter.words);
        state.budget.push(&mut state.hosts.spare_stacks, words)?;
        Ok(ending)
    }
}

impl Backend<'_> {
    pub fn engine(&self) -> Engine {
        match self {
            Self::Baseline | Self::SingleStep => Engine::Baseline,
            Self::Interpreter(_) => Engine::Interpreter,
        }
    }
}

impl Stacks {
    #[inline]
    pub fn recycle(&mut self, allowance: &mut Allowance) {
        self.interpreter.recycle(allowance);
        self.baseline.recycle(allowance);
    }

    /// The memory that the run has paid for.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.interpreter.bytes() + self.baseline.bytes()
    }
}
