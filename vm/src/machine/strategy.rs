//! Which engine runs a parse, and every reason why a run starts again.
//!
//! A [`Job`] runs an engine from the start of the input. A run that cannot or should not finish
//! gives a [`Restart`], and the job runs again with what that calls for. Only a limit ends a job
//! without an answer, and then [`parse`] may try a second one.
//!
//! Under `Engine::Auto`, the first small parses of a program run in the baseline engine, later ones
//! in the interpreter, and native code takes over once another thread has compiled it. The engines use
//! different amounts of fuel and memory, yet whether a limit is reached must not depend on earlier
//! parses or on other threads. So:
//!
//! - The baseline engine is chosen only under the default limits, which its short runs cannot reach.
//! - A parse reaches a limit only if it does in both the interpreter and native code, each run from
//!   the start with the whole of the limits. What has been compiled decides only which goes first.
//! - A search cannot start again once it has given a match. If it has limits, its own work alone
//!   decides when it turns to native code.

use super::Machine;
use crate::base::{Engine, Input, InputEnd, LimitError, Result, ValidPrefix};
use crate::program::ParseError;
use crate::program::runner::Runner;
use crate::runtime::{BrokenByte, Ending, Stop};

/// How much of the input is validated as UTF-8 before native code runs a prefix parse, and how that
/// grows when it is not enough.
const FIRST_VALIDATED: usize = 1 << 10;
const VALIDATED_GROWTH: usize = 16;

/// Finding out whether the input matches at one offset.
pub(super) struct Job<'a, 'i> {
    pub machine: &'a mut Machine,
    pub input: &'a mut ValidPrefix<'i>,
    pub start: u32,
    pub purpose: Purpose,
    pub policy: NativePolicy,
    tracks_errors: bool,
    /// Native code cannot wait for input, so this much is validated before it runs.
    pub validated_ahead: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// A failure must be explained.
    Parse,
    /// One of a search's attempts, which share their limits. The search itself holds this memory.
    Attempt { held: usize },
}

/// When to run native code, which is compiled if need be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NativePolicy {
    Never,
    /// `Engine::Native`: if there can be none, the parse fails with the reason.
    Always,
    /// The interpreter has run out of fuel or memory: if the limits cover compiling it.
    LastResort,
    /// If the limits cover compiling it, and it is ready. Enough work on the program starts that.
    ByProgramWork,
    /// If the limits cover compiling it, and the work on this input alone repays it.
    ByInputWork,
}

/// Why a run starts again.
#[cfg_attr(not(feature = "native"), allow(dead_code))]
pub(super) enum Restart {
    /// It failed, or has to recover from an error, and did not track errors.
    TrackErrors,
    /// The baseline engine has worked for longer than laying out the interpreter's code takes.
    LayOutCode,
    /// So much input is left that native code will be faster, even from the start.
    UseNative,
    /// Native code ran out of stack. The interpreter's is on the heap.
    LeaveNative,
    /// Code for the hot procedures alone has left too many calls to the interpreter.
    LeaveHotCode,
    /// Native code looked past the input that had been validated.
    ValidateMore,
}

/// Why a run gave no [`Ending`].
pub(super) enum Unfinished {
    Restart(Restart),
    Error(ParseError),
}

/// Parses an input, and leaves the finished tree on the tape.
///
/// Under `Engine::Auto`, a parse that runs out of fuel or memory in the
/// interpreter is tried again in native code, and the other way round.
pub(super) fn parse(
    machine: &mut Machine,
    input: &Input<'_>,
    offset: usize,
) -> Result<(), ParseError> {
    let result = machine.parse_under(NativePolicy::new(machine, Purpose::Parse), input, offset);
    if machine.settings.engine != Engine::Auto || !is_exhaustion(&result) {
        return result;
    }
    let stats = machine.stats();
    if stats.engine == Engine::Native {
        return machine.parse_under(NativePolicy::Never, input, offset);
    }
    let second = machine.parse_under(NativePolicy::LastResort, input, offset);
    if !is_exhaustion(&second) {
        return second;
    }
    // If both run out, the interpreter's error and figures stand, whichever went first.
    machine.earlier_stats = Some(stats);
    result
}

/// Whether another engine might have ended differently.
fn is_exhaustion(result: &Result<(), ParseError>) -> bool {
    matches!(result, Err(ParseError::Limit(LimitError::Fuel { .. } | LimitError::Memory { .. })))
}

impl<'a, 'i> Job<'a, 'i> {
    /// The machine must be reset for a run from `start`.
    #[inline(always)]
    pub fn new(
        machine: &'a mut Machine,
        input: &'a mut ValidPrefix<'i>,
        start: u32,
        purpose: Purpose,
        policy: NativePolicy,
    ) -> Self {
        let settings = &machine.settings;
        // A whole parse will need all of the input, unless its fuel cannot get it that far.
        let reach = usize::try_from(settings.limits.fuel).unwrap_or(usize::MAX);
        let validated_ahead = FIRST_VALIDATED.max(if settings.prefix { 0 } else { reach });
        Self { machine, input, start, purpose, policy, tracks_errors: false, validated_ahead }
    }

    /// Unless it matches, a parse ends with its errors tracked.
    #[inline(always)]
    pub fn run(mut self) -> Result<Ending, ParseError> {
        loop {
            let restart = match self.run_once() {
                Ok(Ending::NeedsErrorTracking) => Restart::TrackErrors,
                Ok(Ending::MATCHED) => return Ok(Ending::MATCHED),
                Ok(_) if self.purpose == Purpose::Parse && !self.tracks_errors => {
                    Restart::TrackErrors
                }
                Ok(ending) => return Ok(ending),
                Err(Unfinished::Restart(restart)) => restart,
                Err(Unfinished::Error(error)) => return Err(error),
            };
            self.restart(restart)?;
        }
    }

    #[inline(always)]
    fn run_once(&mut self) -> Result<Ending, Unfinished> {
        // A host function cannot pause while more of the input is validated.
        while self.machine.settings.has_host_parsers() && self.input.end == InputEnd::Open {
            self.input.extend();
            self.machine.state.budget.refill()?;
        }
        if !self.tracks_errors && self.policy != NativePolicy::Never {
            if self.wants_native()? {
                self.machine.engine_used = Engine::Native;
                return self.run_native();
            } else if self.policy == NativePolicy::LastResort {
                return Err(Restart::LeaveNative.into());
            }
        }
        let ending = self.run_portable();
        if !self.tracks_errors && !matches!(ending, Err(Unfinished::Restart(_))) {
            self.count_work_towards_native();
        }
        ending
    }

    /// Runs the baseline engine or the interpreter.
    fn run_portable(&mut self) -> Result<Ending, Unfinished> {
        let Machine { program, settings, state, stacks, engine_used, .. } = &mut *self.machine;
        let (module, tracks_errors) = (program.module(), self.tracks_errors);
        let variant = settings.variant(module, tracks_errors);
        let length = self.input.whole_length() - self.start as usize;
        // `Auto` puts off laying out code while the baseline engine has fuel for the expected work.
        let may_put_off = self.purpose == Purpose::Parse && settings.may_put_off_layout();
        let expected_bytes = || if settings.ends_as_compiled(module) { length } else { 0 };
        let allowance =
            may_put_off.then(|| program.baseline_allowance(variant, expected_bytes())).flatten();
        let engine = if allowance.is_some() { Engine::Baseline } else { settings.engine };
        state.budget.refill_up_to(allowance.unwrap_or(u64::MAX))?;
        let backend = program.backend(engine, variant, settings.limits.cancel.as_ref())?;
        if !tracks_errors {
            *engine_used = backend.engine();
        }
        let may_use_native = !tracks_errors && self.policy == NativePolicy::ByProgramWork;
        let context = program.context(self.input.bytes(), self.input.end, tracks_errors);
        let mut runner = Runner { backend, context, state, stacks };
        runner.begin(settings.procedures(module))?;
        loop {
            let progress = runner.resume_slice();
            let spent = runner.state.budget.spent_in_this_run();
            let is_over_allowance = allowance.is_some_and(|fuel| spent >= fuel);
            if allowance.is_some() && (is_over_allowance || matches!(progress, Ok(Some(_)))) {
                program.count_baseline_work(variant, spent);
            }
            match progress {
                Ok(Some(ending)) => return Ok(ending),
                Ok(None) | Err(Stop::NeedsInput) if is_over_allowance => {
                    return Err(Restart::LayOutCode.into());
                }
                Ok(None) => {
                    let input = (self.start, length);
                    if may_use_native && super::native::repays(program, settings, &runner, input) {
                        return Err(Restart::UseNative.into());
                    }
                }
                Err(Stop::NeedsInput) => {
                    self.input.extend();
                    (runner.context.input, runner.context.end) =
                        (self.input.bytes(), self.input.end);
                }
                Err(Stop::Limit(limit)) => return Err(limit.into()),
                Err(Stop::Host) => return Ok(self.machine.conclude_hosts()?),
                Err(Stop::Suspended) => unreachable!("only traces and streams ask for pauses"),
            }
        }
    }

    /// Gets ready for the next run.
    #[cold]
    fn restart(&mut self, restart: Restart) -> Result<()> {
        let mut changes_engine = false;
        match restart {
            Restart::TrackErrors => {
                self.tracks_errors = true;
                self.machine.state.calls.policy.end_trials();
                if self.purpose == Purpose::Parse {
                    self.machine.state.errors.broken = BrokenByte::default();
                }
            }
            Restart::LayOutCode | Restart::UseNative | Restart::LeaveHotCode => {
                changes_engine = !self.tracks_errors
            }
            // Native code could not finish either. `parse` reports the interpreter's limit in
            // place of this one.
            Restart::LeaveNative if self.policy == NativePolicy::LastResort => {
                return Err(self.machine.state.budget.out_of_memory());
            }
            Restart::LeaveNative => (self.policy, changes_engine) = (NativePolicy::Never, true),
            Restart::ValidateMore => {
                self.validated_ahead = self.validated_ahead.saturating_mul(VALIDATED_GROWTH);
            }
        }
        if changes_engine && self.has_own_limits() {
            self.input.rewind(self.start as usize);
            return self.machine.renew(self.start);
        }
        self.machine.restart(self.start)?;
        match self.purpose {
            Purpose::Attempt { held } => self.machine.state.budget.hold(held),
            Purpose::Parse => Ok(()),
        }
    }

    /// Whether each engine that is tried gets the whole of the limits.
    fn has_own_limits(&self) -> bool {
        self.purpose == Purpose::Parse && self.machine.settings.engine == Engine::Auto
    }
}

impl NativePolicy {
    /// The policy that a parse or an attempt starts with.
    #[inline]
    pub fn new(machine: &Machine, purpose: Purpose) -> Self {
        match machine.settings.engine {
            Engine::Baseline | Engine::Interpreter => Self::Never,
            Engine::Native => Self::Always,
            _ if purpose == Purpose::Parse || machine.settings.limits.are_default() => {
                Self::ByProgramWork
            }
            _ => Self::ByInputWork,
        }
    }
}

impl From<Restart> for Unfinished {
    fn from(restart: Restart) -> Self {
        Self::Restart(restart)
    }
}

impl<E: Into<ParseError>> From<E> for Unfinished {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}
