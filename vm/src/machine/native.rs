//! A job's use of native code: whether to compile it, and running it.

use super::settings::Settings;
use super::strategy::{Job, NativePolicy, Restart, Unfinished};
use crate::base::{Engine, InputEnd, LimitError, SetupError};
use crate::cfg::Action;
use crate::native::{Bailout, NativeRun, Unavailable};
use crate::program::Program;
use crate::program::native_cache::{CodeKey, Extent, InterpreterWork};
use crate::program::runner::{Backend, Procedures, Runner};
use crate::runtime::{Ending, State, Stop};

/// `Engine::Auto` weighs compiling from this many bytes into a long input. It starts again in native
/// code while at least two thirds of the input are left.
const LEAST_SAMPLE: usize = 16 << 10;
/// The most calls that one sample looks at. Native code has no room for many more.
const MOST_SAMPLED_CALLS: usize = 1 << 10;
/// Entering the interpreter from native code takes about as long as this much fuel does.
const TRANSITION_FUEL: u64 = 32;
/// Hot code is given up after so many transitions, if they have cost more than all the fuel spent.
const LEAST_TRANSITIONS: u64 = 1 << 15;

/// The code that a parse or search has decided to run, so that it need not decide for each run.
pub(super) type Chosen = Option<Choice>;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    key: CodeKey,
    /// How often it has entered the interpreter.
    transitions: u64,
}

impl Job<'_, '_> {
    /// Whether to run native code. Compiles it, if the policy calls for that.
    #[inline(always)]
    pub fn wants_native(&mut self) -> Result<bool, Unfinished> {
        let whole = whole_code(&self.machine.program, &self.machine.settings);
        if self.machine.native.is_none_or(|it| it.key.elides_choices != whole.elides_choices) {
            self.machine.native = self.weigh(whole)?.map(|key| Choice { key, transitions: 0 });
        }
        Ok(self.machine.native.is_some())
    }

    /// `wants_native` must have given `true`.
    #[inline(always)]
    pub fn run_native(&mut self) -> Result<Ending, Unfinished> {
        use Stop::{Host, Limit, NeedsInput, Suspended};
        self.run_code().or_else(|interruption| match interruption {
            // Only the other engines can tell exactly whether the invalid byte is asked for.
            Bailout::Stop(NeedsInput) if self.input.end == InputEnd::Broken => {
                Ok(Ending::NeedsErrorTracking)
            }
            Bailout::Stop(NeedsInput) => Err(Restart::ValidateMore.into()),
            Bailout::Stop(Suspended) => {
                self.machine.native = None;
                Err(Restart::LeaveHotCode.into())
            }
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
        let machine = &mut *self.machine;
        let Choice { key, transitions } = machine.native.as_mut().expect("`wants_native` chose it");
        let key = *key;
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
        let stacks = &mut machine.stacks;
        let interpret = &mut |first, state: &mut State| {
            let before = state.budget.spent();
            *transitions += 1;
            if *transitions > LEAST_TRANSITIONS && *transitions * TRANSITION_FUEL > before {
                program.native().retire(key);
                return Err(Stop::Suspended);
            }
            let backend = program.backend(Engine::Interpreter, key.variant(), None)?;
            let mut runner = Runner { backend, context, state, stacks };
            runner.begin(Procedures { first, then: None })?;
            let ending = runner.resume();
            program.native().add_cold_work(state.budget.spent() - before + TRANSITION_FUEL);
            ending
        };
        let mut run = NativeRun::new(&mut machine.state, context, interpret);
        let procedures = machine.settings.procedures(program.module());
        match (code.run(&mut run, procedures.first)?, procedures.then) {
            (Ending::MATCHED, Some(trailer)) => code.run(&mut run, trailer),
            (ending, _) => Ok(ending),
        }
    }

    #[inline]
    fn weigh(&self, key: CodeKey) -> Result<Option<CodeKey>, Unfinished> {
        let (program, settings) = (&self.machine.program, &self.machine.settings);
        let (cache, limits) = (program.native(), &settings.limits);
        let is_wanted = match self.policy {
            NativePolicy::Never => false,
            NativePolicy::Always => true,
            NativePolicy::LastResort => cache.is_affordable(program, key, u64::MAX, limits),
            NativePolicy::ByProgramWork => {
                return Ok(cache.ready(program, key, InterpreterWork::default(), limits));
            }
            NativePolicy::ByInputWork => {
                cache.is_affordable(program, key, self.machine.state.budget.spent(), limits)
            }
        };
        match is_wanted.then(|| cache.demand(program, key, limits)) {
            Some(Ok(_)) => Ok(Some(key)),
            Some(Err(Unavailable::Cancelled)) => Err(LimitError::Cancelled.into()),
            Some(Err(reason)) if self.policy == NativePolicy::Always => {
                Err(SetupError::NativeUnavailable(reason.to_string()).into())
            }
            _ => Ok(None),
        }
    }
}

/// Takes a sample of the interpreter, which began at `start` with `length` bytes ahead. Tells whether
/// it should give up for native code, which is then ready.
pub(super) fn repays(
    program: &Program,
    settings: &Settings,
    runner: &Runner<'_>,
    (start, length): (u32, usize),
) -> bool {
    let Backend::Interpreter(image) = runner.backend else { return false };
    let calls = runner.stacks.interpreter.calls(image).take(MOST_SAMPLED_CALLS);
    let callees = calls
        .filter_map(|(op, _)| if let Action::Call(id, _) = op.action { Some(id) } else { None });
    let entry = settings.procedures(program.module());
    program.native().add_sample(program, callees.chain([entry.first]).chain(entry.then));

    let covered = runner.state.pos.saturating_sub(start) as usize;
    if !(LEAST_SAMPLE..=length / 3).contains(&covered) {
        return false;
    }
    // The rest of the input will be like its start, which would have to be done again. A host that
    // asks for a prefix may want little more.
    let reads_on = settings.ends_as_compiled(program.module());
    let times = if reads_on { (length / covered - 2) as u64 } else { 0 };
    let done = runner.state.budget.spent_in_this_run();
    let work = InterpreterWork { uncounted: done, ahead: done.saturating_mul(times) };
    program.native().ready(program, whole_code(program, settings), work, &settings.limits).is_some()
}

#[inline(always)]
fn whole_code(program: &Program, settings: &Settings) -> CodeKey {
    CodeKey { elides_choices: settings.elides_choices(program.module()), extent: Extent::Whole }
}
