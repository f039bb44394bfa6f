//! A job's use of native code: whether to compile it, and running it.

use super::settings::Settings;
use super::strategy::{Job, NativePolicy, Restart, Unfinished};
use crate::base::{Engine, InputEnd, LimitError, SetupError};
use crate::native::{Bailout, NativeRun, Unavailable};
use crate::program::Program;
use crate::program::native_cache::{CodeKey, InterpreterWork};
use crate::runtime::{Ending, State, Stop};

/// `Engine::Auto` weighs compiling from this many bytes into a long input, while at least three
/// quarters of it are left.
const LEAST_SAMPLE: usize = 16 << 10;

/// The code that a parse or search has decided to run, so that it need not decide for each run.
pub(super) type Chosen = Option<CodeKey>;

impl Job<'_, '_> {
    /// Whether to run native code. Compiles it, if the policy calls for that.
    #[inline(always)]
    pub fn wants_native(&mut self) -> Result<bool, Unfinished> {
        let key = self.code_key();
        if self.machine.native == Some(key) {
            return Ok(true);
        }
        let is_wanted = self.weigh(key)?;
        if is_wanted {
            self.machine.native = Some(key);
        }
        Ok(is_wanted)
    }

    /// `wants_native` must have given `true`.
    #[inline(always)]
    pub fn run_native(&mut self) -> Result<Ending, Unfinished> {
        use Stop::{Host, Limit, NeedsInput, Suspended};
        self.run_code().or_else(|interruption| match interruption {
            // Only the other engines can tell exactly whether the invalid byte is asked for.
            Bailout::Stop(NeedsInput | Suspended) if self.input.end == InputEnd::Broken => {
                Ok(Ending::NeedsErrorTracking)
            }
            Bailout::Stop(NeedsInput | Suspended) => Err(Restart::ValidateMore.into()),
            Bailout::TooDeep => Err(Restart::LeaveNative.into()),
            Bailout::Stop(Limit(limit)) => Err(limit.into()),
            Bailout::Stop(Host) => Ok(self.machine.conclude_hosts()?),
        })
    }

    /// The interpreter's work is what native code would have saved.
    #[inline]
    pub fn count_work_towards_native(&self) {
        let machine = &*self.machine;
        if machine.engine_used == Engine::Interpreter && machine.settings.engine == Engine::Auto {
            machine.program.native().add_work(machine.state.budget.spent_in_this_run());
        }
    }

    #[inline(always)]
    fn run_code(&mut self) -> Result<Ending, Bailout> {
        let (key, machine) = (self.code_key(), &mut *self.machine);
        let needed = (self.start as usize).saturating_add(self.validated_ahead);
        machine.state.budget.refill()?;
        while self.input.end == InputEnd::Open && self.input.bytes().len() < needed {
            self.input.extend();
            machine.state.budget.refill()?;
        }
        let program = &machine.program;
        let Some(Ok(code)) = program.native().get(key) else {
            unreachable!("`wants_native` found it")
        };
        let context = program.context(self.input.bytes(), self.input.end, false);
        let mut run = NativeRun::new(&mut machine.state, context);
        let procedures = machine.settings.procedures(program.module());
        match (code.run(&mut run, procedures.first)?, procedures.then) {
            (Ending::MATCHED, Some(trailer)) => code.run(&mut run, trailer),
            (ending, _) => Ok(ending),
        }
    }

    #[inline]
    fn weigh(&self, key: CodeKey) -> Result<bool, Unfinished> {
        let (program, settings) = (&self.machine.program, &self.machine.settings);
        let (cache, limits) = (program.native(), &settings.limits);
        let is_wanted = match self.policy {
            NativePolicy::Never => false,
            NativePolicy::Always => true,
            NativePolicy::LastResort => cache.is_affordable(program, key, u64::MAX, limits),
            NativePolicy::ByProgramWork => {
                return Ok(has_code(program, settings, key, InterpreterWork::default()));
            }
            NativePolicy::ByInputWork => {
                cache.is_affordable(program, key, self.machine.state.budget.spent(), limits)
            }
        };
        match is_wanted.then(|| cache.demand(program, key, limits)) {
            Some(Ok(_)) => Ok(true),
            Some(Err(Unavailable::Cancelled)) => Err(LimitError::Cancelled.into()),
            Some(Err(reason)) if self.policy == NativePolicy::Always => {
                Err(SetupError::NativeUnavailable(reason.to_string()).into())
            }
            _ => Ok(false),
        }
    }

    #[inline(always)]
    fn code_key(&self) -> CodeKey {
        let elides_choices = self.machine.settings.elides_choices(self.machine.program.module());
        CodeKey { elides_choices }
    }
}

/// Whether the interpreter, which began at `start` with `length` bytes ahead, should give up for
/// native code. If so, that has been compiled.
pub(super) fn repays(
    program: &Program,
    settings: &Settings,
    state: &State,
    (start, length): (u32, usize),
) -> bool {
    let covered = state.pos.saturating_sub(start) as usize;
    if !(LEAST_SAMPLE..=length / 4).contains(&covered) {
        return false;
    }
    // The rest of the input will be like its start, which would have to be done again. A host that
    // asks for a prefix may want little more.
    let reads_on = settings.ends_as_compiled(program.module());
    let times = if reads_on { (length / covered - 2) as u64 } else { 0 };
    let done = state.budget.spent_in_this_run();
    let work = InterpreterWork { uncounted: done, ahead: done.saturating_mul(times) };
    let elides_choices = settings.elides_choices(program.module());
    has_code(program, settings, CodeKey { elides_choices }, work)
}

/// [`NativePolicy::ByProgramWork`], which never waits for another thread.
#[inline]
fn has_code(program: &Program, settings: &Settings, key: CodeKey, work: InterpreterWork) -> bool {
    let (cache, limits) = (program.native(), &settings.limits);
    match cache.get(key) {
        Some(made) => made.is_ok() && cache.is_affordable(program, key, u64::MAX, limits),
        None => cache.if_repaid(program, key, work, limits).is_some(),
    }
}
