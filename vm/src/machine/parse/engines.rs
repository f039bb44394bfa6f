//! Which engine makes the fast run, and how one hands over to the other.

use super::{MATCHED, Progress, Valid};
use crate::graph::Ending;
use crate::machine::Settings;
use crate::native::{Flavor, Interruption, Run, Unavailable, Work};
use crate::run::{Context, InputEnd, Memoizing, State};
use crate::{Engine, LimitError, Machine, Memo, ParseError, Program, SetupError};

/// `Engine::Auto` first weighs compiling this many bytes into a long input, and then each time
/// that it has come twice as far, while at least three quarters are left.
const FIRST_LEG: usize = 16 << 10;

/// How much is checked as UTF-8 for a prefix parse, and how that grows when it is not enough.
const FIRST_SIGHT: usize = 1 << 10;
const SIGHT_GROWTH: usize = 16;

impl Machine {
    #[inline]
    pub(super) fn run_best_engine(
        &mut self,
        valid: &mut Valid<'_>,
        start: u32,
        length: usize,
    ) -> Result<Ending, ParseError> {
        let mut sight = self.first_sight();
        loop {
            if !self.has_code()? {
                match self.interpret_until_compiled(valid, start, length)? {
                    Some(ending) => return Ok(ending),
                    None => self.restart(start)?,
                }
                continue;
            }
            self.engine_used = Engine::Native;
            match self.run_natively(valid, (start as usize).saturating_add(sight)) {
                Ok(ending) => return Ok(ending),
                Err(Interruption::Limit(limit)) => return Err(limit.into()),
                Err(Interruption::Starved) => sight = sight.saturating_mul(SIGHT_GROWTH),
                Err(Interruption::Wasteful) => self.state.memoizing = Memoizing::All,
                Err(Interruption::TooDeep) => break,
            }
            self.engine_used = Engine::Interpreter;
            self.restart(start)?;
        }
        self.engine_used = Engine::Interpreter;
        self.restart(start)?;
        Ok(self.interpret_to_end(valid, false)?)
    }

    /// A whole parse will need all of the input, unless its fuel cannot get it that far.
    fn first_sight(&self) -> usize {
        let reach = usize::try_from(self.settings.limits.fuel).unwrap_or(usize::MAX);
        if self.settings.prefix { FIRST_SIGHT } else { reach.max(FIRST_SIGHT) }
    }

    /// Whether to run native code. Compiles it, if that is called for.
    #[inline]
    fn has_code(&self) -> Result<bool, ParseError> {
        let (program, settings) = (&self.program, &self.settings);
        if settings.engine == Engine::Interpreter {
            return Ok(false);
        }
        let (cache, flavor) = (program.native(), settings.flavor(program, &self.state));
        match cache.get(program, flavor) {
            Some(Ok(_)) => Ok(true),
            _ if settings.engine == Engine::Native => {
                match cache.demand(program, flavor, &settings.limits) {
                    Ok(_) => Ok(true),
                    Err(Unavailable::Cancelled) => Err(LimitError::Cancelled.into()),
                    Err(reason) => Err(SetupError::NativeUnavailable(reason.to_string()).into()),
                }
            }
            Some(Err(_)) => Ok(false),
            None => {
                Ok(cache.if_repaid(program, flavor, Work::default(), &settings.limits).is_some())
            }
        }
    }

    /// Gives up if native code has been made that is worth starting again with.
    fn interpret_until_compiled(
        &mut self,
        valid: &mut Valid<'_>,
        start: u32,
        length: usize,
    ) -> Result<Option<Ending>, LimitError> {
        let program = &self.program;
        let made = || program.native().get(program, self.settings.flavor(program, &self.state));
        if self.settings.engine == Engine::Interpreter || made().is_some_and(Result::is_err) {
            return self.interpret_to_end(valid, false).map(Some);
        }
        let (start, size) = (start as usize, length - start as usize);
        // A host function cannot pause at the end of a leg.
        let longest = if self.settings.hosts.has_parsers() { 0 } else { size / 4 };
        let after = |leg: usize| if leg <= longest { start + leg } else { usize::MAX };
        let ending = self.interpret_in_legs(valid, false, after(FIRST_LEG), |progress| {
            let Progress { program, settings, state, reached } = progress;
            let (covered, done) = (reached - start, state.budget.spent_in_this_run());
            // The rest of the input will be like its start, which would have to be done again.
            // A host that asks for a prefix may want little more.
            let reads_on = settings.is_usual(program.module());
            let times = if reads_on { (size / covered - 2) as u64 } else { 0 };
            let work = Work { uncounted: done, ahead: done.saturating_mul(times) };
            let code = program.native().if_repaid(
                program,
                settings.flavor(program, state),
                work,
                &settings.limits,
            );
            code.is_none().then(|| after(2 * covered))
        });
        if !matches!(ending, Ok(None)) {
            self.program.native().add_work(self.state.budget.spent_in_this_run());
        }
        ending
    }

    /// Native code cannot wait for more input, so it is first checked up to `sight`.
    #[inline]
    fn run_natively(
        &mut self,
        valid: &mut Valid<'_>,
        sight: usize,
    ) -> Result<Ending, Interruption> {
        self.state.budget.refill()?;
        while valid.end == InputEnd::Open && valid.bytes().len() < sight {
            valid.extend();
            self.state.budget.refill()?;
        }
        let (program, settings) = (&self.program, &self.settings);
        let Some(Ok(code)) = program.native().get(program, settings.flavor(program, &self.state))
        else {
            unreachable!("`has_code` found it")
        };
        let (module, effects) = (program.module(), program.effects());
        let context =
            Context { module, effects, input: valid.bytes(), end: valid.end, noting: false };
        let mut run = Run::new(&mut self.state, context, settings.memo == Memo::Auto);
        for procedure in settings.procedures(module) {
            match code.run(&mut run, procedure)? {
                MATCHED => {}
                ending => return Ok(ending),
            }
        }
        Ok(MATCHED)
    }
}

impl Settings {
    fn flavor(&self, program: &Program, state: &State) -> Flavor {
        Flavor { main: self.is_main(program.module()), memoizing: state.memoizing }
    }
}
