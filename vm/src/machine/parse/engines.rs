//! Which engine makes the fast run, and how one hands over to the other.
//!
//! The engines use different amounts of fuel and memory, and whether native code exists depends on
//! earlier parses and on other threads. Under `Engine::Auto` the outcome must not. So:
//!
//! - A parse reaches a limit only if it does in both engines, each run from the start with the
//!   whole of the limits. What has been compiled decides only which of them goes first.
//! - A search cannot start again once it has given a match. If it has limits, its own work alone
//!   decides when it turns to native code.

use super::{MATCHED, ValidPrefix};
use crate::base::{Engine, Input, InputEnd, LimitError, SetupError};
use crate::machine::{Machine, Settings};
use crate::native::{Interruption, Run, Unavailable};
use crate::program::native_cache::{CodeKey, Work};
use crate::program::{ParseError, Program};
use crate::runtime::{Ending, Memoizing, State};

/// `Engine::Auto` weighs compiling from this many bytes into a long input, while at least three
/// quarters of it are left.
const LEAST_SAMPLE: usize = 16 << 10;

/// How much is checked as UTF-8 for a prefix parse, and how that grows when it is not enough.
const FIRST_SIGHT: usize = 1 << 10;
const SIGHT_GROWTH: usize = 16;

/// When to run native code, which is compiled if need be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    /// Or fail with the reason.
    Always,
    /// If the limits cover compiling it.
    IfAffordable,
    /// If they do, and it exists or the work on this program so far repays it.
    IfRepaid,
    /// If they do, and the work on this input alone repays it.
    IfEarned,
}

impl Machine {
    #[inline]
    pub(super) fn parse_with_best_engine(
        &mut self,
        input: &Input<'_>,
        offset: usize,
    ) -> Result<(), ParseError> {
        if self.settings.engine != Engine::Auto {
            return self.parse_with_set_engine(input, offset);
        }
        // Whether native code has been tried to no avail.
        let mut is_spent = false;
        let key = self.settings.first_key(&self.program);
        let is_ready = self.settings.has_code(&self.program, key, Work::default());
        self.chosen_code = is_ready.then_some(key);
        let mut result =
            if is_ready { Ok(false) } else { self.parse_interpreted(input, offset, true) };
        if let Ok(false) = result {
            result = self.parse_natively(input, offset, Policy::IfRepaid);
            is_spent = result.as_ref().is_err_and(is_exhaustion);
            if is_spent || matches!(result, Ok(false)) {
                result = self.parse_interpreted(input, offset, false);
            }
        }
        match result {
            Err(error) if is_exhaustion(&error) && !is_spent => {
                self.retry_natively(input, offset, error)
            }
            _ => result.map(drop),
        }
    }

    /// The fast run of a parse with a set engine, or of a search's attempt.
    #[inline(always)]
    pub(super) fn run_best_engine(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        start: u32,
        length: usize,
    ) -> Result<Ending, ParseError> {
        let policy = match self.settings.engine {
            Engine::Interpreter => return Ok(self.interpret_to_end(valid, false)?),
            Engine::Native => Policy::Always,
            Engine::Auto if self.settings.limits.are_default() => Policy::IfRepaid,
            Engine::Auto => Policy::IfEarned,
        };
        if !self.wants_code(policy)? {
            let may_give_up = policy == Policy::IfRepaid;
            match self.interpret_for_credit(valid, start, length, may_give_up)? {
                Some(ending) => return Ok(ending),
                None => self.restart(start)?,
            }
        }
        if let Some(ending) = self.run_natively(valid, start, policy)? {
            return Ok(ending);
        }
        self.restart(start)?;
        Ok(self.interpret_for_credit(valid, start, length, false)?.expect("it may not give up"))
    }

    /// Gives `false` if it gave up.
    #[inline]
    fn parse_interpreted(
        &mut self,
        input: &Input<'_>,
        offset: usize,
        may_give_up: bool,
    ) -> Result<bool, ParseError> {
        self.parse_with(input, offset, |machine, valid| {
            let length = input.bytes().len();
            Ok(machine.interpret_for_credit(valid, offset as u32, length, may_give_up)?)
        })
    }

    /// Gives `false` if it gave up.
    #[inline(always)]
    fn parse_natively(
        &mut self,
        input: &Input<'_>,
        offset: usize,
        policy: Policy,
    ) -> Result<bool, ParseError> {
        self.parse_with(input, offset, |machine, valid| {
            machine.run_natively(valid, offset as u32, policy)
        })
    }

    /// For a parse that reached a limit in the interpreter. If it does in native code too, the
    /// interpreter's error and statistics stand, as they do when the engines run in the other order.
    #[cold]
    fn retry_natively(
        &mut self,
        input: &Input<'_>,
        offset: usize,
        error: ParseError,
    ) -> Result<(), ParseError> {
        let stats = self.stats();
        match self.parse_natively(input, offset, Policy::IfAffordable) {
            Ok(true) => return Ok(()),
            Err(other) if !is_exhaustion(&other) => return Err(other),
            _ => self.earlier_stats = Some(stats),
        }
        Err(error)
    }

    /// Whether to run native code. Compiles it, if the policy calls for that.
    #[inline(always)]
    fn wants_code(&mut self, policy: Policy) -> Result<bool, ParseError> {
        let key = self.settings.key(&self.program, &self.state);
        if self.chosen_code == Some(key) {
            return Ok(true);
        }
        let is_wanted = self.weigh_code(policy, key)?;
        if is_wanted {
            self.chosen_code = Some(key);
        }
        Ok(is_wanted)
    }

    /// Within one parse or search, a policy that has called for some code goes on doing so.
    fn weigh_code(&self, policy: Policy, key: CodeKey) -> Result<bool, ParseError> {
        let (program, limits) = (&self.program, &self.settings.limits);
        let cache = program.native();
        let is_wanted = match policy {
            Policy::Always => true,
            Policy::IfAffordable => cache.is_affordable(program, key, u64::MAX, limits),
            Policy::IfRepaid => {
                return Ok(self.settings.has_code(program, key, Work::default()));
            }
            Policy::IfEarned => {
                cache.is_affordable(program, key, self.state.budget.spent(), limits)
            }
        };
        match is_wanted.then(|| cache.demand(program, key, limits)) {
            Some(Ok(_)) => Ok(true),
            Some(Err(Unavailable::Cancelled)) => Err(LimitError::Cancelled.into()),
            Some(Err(reason)) if policy == Policy::Always => {
                Err(SetupError::NativeUnavailable(reason.to_string()).into())
            }
            _ => Ok(false),
        }
    }

    /// Interprets, and counts the work towards compiling. It may give up for native code that is
    /// worth starting again with. Weighing that between slices of fuel leaves the run as it is.
    fn interpret_for_credit(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        start: u32,
        length: usize,
        may_give_up: bool,
    ) -> Result<Option<Ending>, LimitError> {
        let size = length - start as usize;
        let ending = self.interpret_in_slices(valid, false, |program, settings, state| {
            let covered = state.pos.saturating_sub(start) as usize;
            if !may_give_up || !(LEAST_SAMPLE..=size / 4).contains(&covered) {
                return true;
            }
            // The rest of the input will be like its start, which would have to be done again.
            // A host that asks for a prefix may want little more.
            let reads_on = settings.is_usual(program.module());
            let times = if reads_on { (size / covered - 2) as u64 } else { 0 };
            let done = state.budget.spent_in_this_run();
            let work = Work { uncounted: done, ahead: done.saturating_mul(times) };
            let keys = [settings.key(program, state), settings.first_key(program)];
            !keys.into_iter().all(|key| settings.has_code(program, key, work))
        });
        if !matches!(ending, Ok(None)) {
            self.program.native().add_work(self.state.budget.spent_in_this_run());
        }
        ending
    }

    /// Gives up if the input nests too deeply, or if the policy does not call for the code.
    #[inline(always)]
    fn run_natively(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        start: u32,
        policy: Policy,
    ) -> Result<Option<Ending>, ParseError> {
        let mut sight = self.first_sight();
        while self.wants_code(policy)? {
            self.engine_used = Engine::Native;
            match self.run_code(valid, (start as usize).saturating_add(sight)) {
                Ok(ending) => return Ok(Some(ending)),
                Err(Interruption::Limit(limit)) => return Err(limit.into()),
                // Only the interpreter can tell exactly whether the broken byte is asked for.
                Err(Interruption::NeedsInput) if valid.end == InputEnd::Broken => {
                    return Ok(Some(Ending::NeedsErrorTracking));
                }
                Err(Interruption::NeedsInput) => sight = sight.saturating_mul(SIGHT_GROWTH),
                Err(Interruption::Wasteful) => self.state.memoizing = Memoizing::All,
                Err(Interruption::TooDeep) => break,
            }
            self.restart(start)?;
        }
        self.engine_used = Engine::Interpreter;
        Ok(None)
    }

    /// A whole parse will need all of the input, unless its fuel cannot get it that far.
    fn first_sight(&self) -> usize {
        let reach = usize::try_from(self.settings.limits.fuel).unwrap_or(usize::MAX);
        if self.settings.prefix { FIRST_SIGHT } else { reach.max(FIRST_SIGHT) }
    }

    /// Native code cannot wait for more input, so it is first checked up to `sight`.
    #[inline(always)]
    fn run_code(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        sight: usize,
    ) -> Result<Ending, Interruption> {
        self.state.budget.refill()?;
        while valid.end == InputEnd::Open && valid.bytes().len() < sight {
            valid.extend();
            self.state.budget.refill()?;
        }
        let (program, settings) = (&self.program, &self.settings);
        let Some(Ok(code)) = program.native().get(program, settings.key(program, &self.state))
        else {
            unreachable!("`wants_code` found it")
        };
        let context = program.context(valid.bytes(), valid.end, false);
        let mut run = Run::new(&mut self.state, context);
        for procedure in settings.procedures(program.module()) {
            match code.run(&mut run, procedure)? {
                MATCHED => {}
                ending => return Ok(ending),
            }
        }
        Ok(MATCHED)
    }
}

impl Settings {
    fn key(&self, program: &Program, state: &State) -> CodeKey {
        CodeKey {
            elides_choices: self.elides_choices(program.module()),
            memoizing: state.memoizing,
        }
    }

    fn first_key(&self, program: &Program) -> CodeKey {
        CodeKey {
            elides_choices: self.elides_choices(program.module()),
            memoizing: self.first_memoizing(),
        }
    }

    /// [`Policy::IfRepaid`], which never waits for another thread.
    #[inline]
    fn has_code(&self, program: &Program, key: CodeKey, work: Work) -> bool {
        let (cache, limits) = (program.native(), &self.limits);
        match cache.get(program, key) {
            Some(made) => made.is_ok() && cache.is_affordable(program, key, u64::MAX, limits),
            None => cache.if_repaid(program, key, work, limits).is_some(),
        }
    }
}

/// Whether the other engine might have ended differently.
fn is_exhaustion(error: &ParseError) -> bool {
    matches!(error, ParseError::Limit(LimitError::Fuel { .. } | LimitError::Memory { .. }))
}
