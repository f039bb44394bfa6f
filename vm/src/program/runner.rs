//! Runs a procedure without native code: in the interpreter if the program has a layout for it, and
//! else in the baseline engine. Both can pause for input and go on.

use crate::base::{InputEnd, LimitError};
use crate::baseline::{self, Baseline};
use crate::bytecode::ProcId;
use crate::interp::{self, Image, Interpreter};
use crate::runtime::{Allowance, Context, Ending, State, Stop};

/// The stack of each engine. A run uses one of them.
#[derive(Default)]
pub(crate) struct Stacks {
    pub interpreter: interp::Stack,
    pub baseline: baseline::Stack,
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

pub(crate) struct Runner<'a> {
    pub image: Option<Image<'a>>,
    pub context: Context<'a>,
    pub state: &'a mut State,
    pub stacks: &'a mut Stacks,
}

impl Runner<'_> {
    /// Gets ready to run a procedure on an empty stack.
    #[inline]
    pub fn begin(&mut self, procedure: ProcId) -> Result<(), LimitError> {
        match self.image {
            Some(image) => return self.interpreter(image).begin(procedure),
            None => self.baseline().begin(procedure),
        }
        Ok(())
    }

    /// Runs until the procedure ends. It can be called again after any [`Stop`] but a limit.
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
            let ending = match self.image {
                Some(image) => self.interpreter(image).run(),
                None => self.baseline().run(),
            };
            match ending {
                Ok(None) => {
                    self.state.budget.refill()?;
                    self.state.memoize_if_wasteful();
                    return Ok(None);
                }
                Err(Stop::NeedsInput) if self.context.end == InputEnd::Broken => {
                    self.state.broken.reach(self.context.input.len() as u32);
                }
                ending => return ending,
            }
        }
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
