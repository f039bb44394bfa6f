//! One parse of an input held in memory. `Machine::parse` comes here:
//!
//! ```text
//! strategy::parse         tries again in another engine after a limit, under Engine::Auto
//!   parse_under
//!     prepare             checks the request, and calls renew
//!     Job::run            runs an engine, and again after each Restart
//!     finish_parse        finishes the tape as a tree, or makes the errors
//! ```
//!
//! `renew` resets the machine with the whole of the limits, and `restart` with what is left of them.
//! Both empty its lists through `reset`, or a shortcut for it.

use super::Machine;
use super::strategy::{Job, NativePolicy, Purpose};
use crate::base::{Engine, Input, LimitError, Result, SetupError, ValidPrefix};
use crate::bytecode::{Alphabet, Shape, Tag};
use crate::program::{ParseError, SyntaxErrors};
use crate::runtime::tape::Entry;
use crate::runtime::{Allowance, BrokenByte, Ending, Outcome, Place, Report, Reporter, bytes_of};
use crate::util::{LineCounter, LineIndex};

/// Positions are 32 bits, and a few past the end must fit.
const MAX_INPUT: u64 = u32::MAX as u64 - 255;

/// The most that the tape and the stack may take up in a run that counts as small.
const SMALL_RUN_BYTES: usize = 4 << 10;

impl Machine {
    /// One try at the whole parse, with the whole of the limits.
    #[inline(always)]
    pub(super) fn parse_under(
        &mut self,
        policy: NativePolicy,
        input: &Input<'_>,
        offset: usize,
    ) -> Result<(), ParseError> {
        self.prepare(input, offset)?;
        let valid = &mut ValidPrefix::new(input, self.needs_valid_utf8(), offset);
        let ending = Job::new(self, valid, offset as u32, Purpose::Parse, policy).run()?;
        self.finish_parse(ending, input.borrowed(), offset as u32)
    }

    /// Checks the request, and resets the machine for a parse or search with the whole of the limits.
    pub(crate) fn prepare(&mut self, input: &Input<'_>, offset: usize) -> Result<(), ParseError> {
        (self.earlier_stats, self.native) = (None, None);
        self.state.calls.policy.expect_input(input.bytes().len().saturating_sub(offset));
        self.renew(offset as u32)?;
        self.settings.check_hosts_are_bound(self.program.module())?;
        let bytes = input.bytes();
        if bytes.len() as u64 > MAX_INPUT {
            let length = bytes.len() as u64;
            return Err(LimitError::InputTooLong { length, limit: MAX_INPUT }.into());
        }
        let is_text = self.program.module().alphabet != Alphabet::Bytes && input.is_text();
        let splits_character = is_text && bytes.get(offset).is_some_and(|byte| byte & 0xc0 == 0x80);
        if offset > bytes.len() || splits_character {
            return Err(SetupError::Offset(offset).into());
        }
        Ok(())
    }

    /// Resets the machine as if nothing had run: with the whole of the limits.
    #[inline(always)]
    pub(super) fn renew(&mut self, start: u32) -> Result<()> {
        self.engine_used = Engine::Interpreter;
        self.state.calls.policy.set_mode(self.settings.memo);
        self.state.errors.broken = BrokenByte::default();
        let is_clean = self.small_run_bytes().is_some()
            && self.settings.presets.is_empty()
            && self.state.store.bytes() == 0
            && self.state.budget.memory_limit() == self.settings.limits.memory;
        self.state.budget.reset(&self.settings.limits);
        if is_clean { self.reset_after_small_run(start) } else { self.reset(start, false) }
    }

    /// The memory of the latest run, if it used only a short tape and stack. The other lists then
    /// need no emptying, which would take longer than a short parse or attempt does.
    #[inline]
    pub(super) fn small_run_bytes(&self) -> Option<usize> {
        let bytes = bytes_of(&self.state.tape.entries) + self.stacks.bytes();
        ((1..=SMALL_RUN_BYTES).contains(&bytes) && self.state.budget.taken() == bytes as u64)
            .then_some(bytes)
    }

    /// Leaves the state as [`Machine::reset`] would.
    #[inline]
    fn reset_after_small_run(&mut self, start: u32) -> Result<()> {
        let Self { program, settings, state, stacks, .. } = self;
        let allowance = &mut Allowance::within(settings.limits.memory);
        state.tape.recycle(allowance);
        stacks.recycle(allowance);
        state.reset_cheaply(start, allowance);
        settings.configure(program, state);
        state.budget.grow_inline(&mut state.tape.entries, 1)
    }

    /// Gets ready for another run over the same input, within what is left of the limits.
    pub(super) fn restart(&mut self, start: u32) -> Result<()> {
        let Self { settings, state, .. } = self;
        let keeps_presets = !settings.presets.is_empty()
            && Allowance::within(settings.limits.memory).covers(state.store.bytes());
        state.budget.restart(if keeps_presets { state.store.bytes() } else { 0 });
        self.reset(start, keeps_presets)
    }

    fn reset(&mut self, start: u32, keeps_presets: bool) -> Result<()> {
        let Self { program, settings, state, stacks, .. } = self;
        let allowance = &mut Allowance::within(settings.limits.memory);
        state.reset(start, allowance);
        stacks.recycle(allowance);
        settings.configure(program, state);
        if keeps_presets {
            state.store.rewind_to_presets();
        } else {
            state.store.recycle(program.module(), allowance);
            settings.presets.iter().try_for_each(|it| state.store.preset(it, &mut state.budget))?;
        }
        // Otherwise the first node would interrupt the engine.
        state.reserve_tape(1)
    }

    /// Whether the code may read only valid UTF-8.
    #[inline]
    pub(crate) fn needs_valid_utf8(&self) -> bool {
        self.program.module().alphabet == Alphabet::Text
    }

    /// How a run ended that a host function stopped.
    pub(crate) fn conclude_hosts(&mut self) -> Result<Ending, SetupError> {
        // A panic will unwind past the code in `parse_all` that clears this.
        self.settings.keeps_forest &= !self.state.hosts.has_panicked();
        self.state.hosts.conclude()
    }

    /// Finishes the tree, or makes the errors. Unless it matched, the run must have tracked errors.
    #[inline(always)]
    pub(crate) fn finish_parse(
        &mut self,
        ending: Ending,
        input: Input<'_>,
        start: u32,
    ) -> Result<(), ParseError> {
        if ending != Ending::MATCHED {
            return Err(self.fatal_error(ending, input.bytes())?.into());
        }
        self.finish_tree(start)?;
        if !self.state.tape.recovered().is_empty() {
            return Err(self.recovered_errors(input)?.into());
        }
        Ok(())
    }

    pub(super) fn finish_tree(&mut self, start: u32) -> Result<()> {
        let entry = self.program.module().entries[self.settings.entry];
        let state = &mut self.state;
        state.tape.finish(&mut state.budget)?;
        // The compiler's entries make one root, but bytecode from elsewhere need not.
        if state.tape.first().is_none_or(|root| root.size as usize != state.tape.len()) {
            state.reserve_tape(1)?;
            let (tag, size) =
                (Tag::new(Shape::Node, entry.rule, None), state.tape.len() as u32 + 1);
            state.tape.insert(0, Entry { tag, start, end: state.pos, size });
            state.tape.numbers.iter_mut().for_each(|number| number.node += 1);
        }
        Ok(())
    }

    fn fatal_error(&mut self, ending: Ending, input: &[u8]) -> Result<SyntaxErrors> {
        if ending == Ending::Returned(Outcome::Fail) {
            self.state.raise_failure()?;
        }
        let report = Report::fatal(&self.state.errors);
        let (before, rest) = input.split_at(report.pos as usize);
        let mut lines = LineCounter::new(self.program.is_over_bytes());
        lines.advance(before);
        let line_column = lines.position(rest.first().copied());
        let place = Place { offset: report.pos.into(), line_column, rest };
        let module = self.program.module();
        let error = Reporter::default().describe(&mut self.state, module, report, place)?;
        Ok(SyntaxErrors { errors: vec![error], tree: None })
    }

    pub(super) fn recovered_errors(&mut self, input: Input<'_>) -> Result<SyntaxErrors> {
        let bytes = input.bytes();
        // The error owns its tree, and so a copy of the input.
        self.state.budget.spend(bytes.len())?;
        self.state.budget.take(bytes.len())?;
        let lines = LineIndex::new(bytes, self.program.is_over_bytes());
        self.state.budget.take(lines.memory())?;
        let place = |pos: u32| {
            let line_column = lines.locate(bytes, pos as usize);
            Place { offset: pos.into(), line_column, rest: &bytes[pos as usize..] }
        };
        let module = self.program.module();
        let errors = Reporter::default().all_recovered(&mut self.state, module, place)?;
        Ok(SyntaxErrors { errors, tree: Some(Box::new(self.take_tree(input.into_owned()))) })
    }
}
