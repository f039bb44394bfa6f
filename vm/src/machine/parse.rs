//! One parse of an input held in memory: a fast run, and after a failure a second that takes notes.

mod attempt;
#[cfg(feature = "native")]
mod engines;
mod traced;

pub(crate) use attempt::Attempt;
pub(crate) use traced::Traced;

use super::{Engine, Machine, Memo, Settings};
use crate::base::{Input, LimitError, SetupError, ValidPrefix};
use crate::bytecode::{Alphabet, Module, ProcId, Shape, Tag};
use crate::cfg::Variant;
use crate::program::runner::Runner;
use crate::program::{ParseError, Program, SyntaxErrors};
use crate::runtime::tape::Entry;
use crate::runtime::{
    Allowance, BrokenByte, Descriptions, Ending, Memoizing, Outcome, Place, State, Stop, bytes_of,
};
use crate::util::{LineCounter, LineIndex};

/// Positions are 32 bits, and a few past the end must fit.
const MAX_INPUT: u64 = u32::MAX as u64 - 255;

/// The most that the tape and the stack may take up in a run that counts as small.
const SMALL_RUN_BYTES: usize = 4 << 10;

const MATCHED: Ending = Ending::Returned(Outcome::Success);

impl Machine {
    /// Leaves the finished tree on the tape, and hands the input back.
    pub(super) fn fill_tape<'a>(
        &mut self,
        input: Input<'a>,
        offset: usize,
    ) -> Result<Input<'a>, ParseError> {
        self.forget_chosen_code();
        self.parse_with_best_engine(&input, offset)?;
        Ok(input)
    }

    /// One whole parse with the whole of the limits. Gives `false` if its fast run gave up.
    #[inline(always)]
    fn parse_with(
        &mut self,
        input: &Input<'_>,
        offset: usize,
        fast_run: impl FnOnce(&mut Self, &mut ValidPrefix<'_>) -> Result<Option<Ending>, ParseError>,
    ) -> Result<bool, ParseError> {
        self.prepare(input, offset)?;
        let mut valid =
            ValidPrefix::new(input, self.program.module().alphabet == Alphabet::Text, offset);
        let start = offset as u32;
        let Some(mut ending) = self.with_hosts(&mut valid, fast_run)? else { return Ok(false) };
        if ending != MATCHED {
            self.restart(start)?;
            self.state.broken = BrokenByte::default();
            ending = self.interpret(&mut valid, true)?;
        }
        self.finish_parse(ending, input.borrowed(), start)?;
        Ok(true)
    }

    #[inline]
    fn forget_chosen_code(&mut self) {
        #[cfg(feature = "native")]
        let _ = self.chosen_code.take();
    }

    #[inline]
    fn parse_with_set_engine(
        &mut self,
        input: &Input<'_>,
        offset: usize,
    ) -> Result<(), ParseError> {
        let parsed = self.parse_with(input, offset, |machine, valid| {
            machine.run_best_engine(valid, offset as u32, input.bytes().len()).map(Some)
        });
        parsed.map(drop)
    }

    #[cfg(not(feature = "native"))]
    fn parse_with_best_engine(
        &mut self,
        input: &Input<'_>,
        offset: usize,
    ) -> Result<(), ParseError> {
        self.parse_with_set_engine(input, offset)
    }

    /// Unless it matched, the run must have taken notes.
    #[inline(always)]
    fn finish_parse<'a>(
        &mut self,
        ending: Ending,
        input: Input<'a>,
        start: u32,
    ) -> Result<Input<'a>, ParseError> {
        if ending != MATCHED {
            return Err(self.fatal_error(ending, input.bytes())?.into());
        }
        self.finish_tree(start)?;
        if self.state.has_recovered() {
            return Err(self.recovered_errors(input)?.into());
        }
        Ok(input)
    }

    /// The fast run of a search's attempt.
    #[inline(always)]
    fn decide(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        start: u32,
        length: usize,
    ) -> Result<Ending, ParseError> {
        self.with_hosts(valid, |machine, valid| machine.run_best_engine(valid, start, length))
    }

    #[cfg(not(feature = "native"))]
    fn run_best_engine(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        _start: u32,
        _length: usize,
    ) -> Result<Ending, ParseError> {
        if self.settings.engine == Engine::Native {
            let reason = "this build lacks the `native` feature";
            return Err(SetupError::NativeUnavailable(reason.into()).into());
        }
        Ok(self.interpret_to_end(valid, false)?)
    }

    pub(crate) fn prepare(&mut self, input: &Input<'_>, offset: usize) -> Result<(), ParseError> {
        (self.engine_used, self.earlier_stats) = (Engine::Interpreter, None);
        (self.state.memoizing, self.state.has_memoized) = (self.settings.first_memoizing(), false);
        self.state.broken = BrokenByte::default();
        let is_clean = self.small_run_bytes().is_some()
            && self.settings.presets.is_empty()
            && self.state.store.bytes() == 0
            && self.state.budget.memory_limit() == self.settings.limits.memory;
        self.state.budget.reset(&self.settings.limits);
        if is_clean {
            self.reset_after_small_run(offset as u32)?;
        } else {
            self.reset(offset as u32, false)?;
        }
        self.settings.hosts.check(self.program.module())?;
        let bytes = input.bytes();
        if bytes.len() as u64 > MAX_INPUT {
            return Err(
                LimitError::InputTooLong { length: bytes.len() as u64, limit: MAX_INPUT }.into()
            );
        }
        let is_text = self.program.module().alphabet != Alphabet::Bytes && input.is_text();
        if offset > bytes.len()
            || is_text && bytes.get(offset).is_some_and(|byte| byte & 0xc0 == 0x80)
        {
            return Err(SetupError::Offset(offset).into());
        }
        Ok(())
    }

    /// What the latest run paid for, if that was only a short tape and stack. No other list then
    /// needs emptying, which would take longer than many a parse or attempt does.
    #[inline]
    fn small_run_bytes(&self) -> Option<usize> {
        let bytes = bytes_of(&self.state.tape) + self.stacks.bytes();
        ((1..=SMALL_RUN_BYTES).contains(&bytes) && self.state.budget.taken() == bytes as u64)
            .then_some(bytes)
    }

    /// Leaves the state as [`Machine::reset`] would.
    #[inline]
    fn reset_after_small_run(&mut self, start: u32) -> Result<(), LimitError> {
        let Self { program, settings, state, stacks, .. } = self;
        let allowance = &mut Allowance::within(settings.limits.memory);
        state.tape.recycle(allowance);
        stacks.recycle(allowance);
        state.reset_cheaply(start, allowance);
        settings.configure(program, state);
        state.budget.grow_inline(&mut state.tape, 1)
    }

    /// Gets ready for another run over the same input, within what is left of the limits.
    fn restart(&mut self, start: u32) -> Result<(), LimitError> {
        let Self { settings, state, .. } = self;
        let keeps_presets = !settings.presets.is_empty()
            && Allowance::within(settings.limits.memory).covers(state.store.bytes());
        state.budget.restart(if keeps_presets { state.store.bytes() } else { 0 });
        self.reset(start, keeps_presets)
    }

    fn reset(&mut self, start: u32, keeps_presets: bool) -> Result<(), LimitError> {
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

    fn interpret(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        tracks_errors: bool,
    ) -> Result<Ending, ParseError> {
        self.with_hosts(valid, |machine, valid| Ok(machine.interpret_to_end(valid, tracks_errors)?))
    }

    fn interpret_to_end(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        tracks_errors: bool,
    ) -> Result<Ending, LimitError> {
        let ending = self.interpret_in_slices(valid, tracks_errors, |_, _, _| true)?;
        Ok(ending.expect("it was never told to stop"))
    }

    /// Gives up unless `goes_on` holds after each slice of fuel.
    fn interpret_in_slices(
        &mut self,
        valid: &mut ValidPrefix<'_>,
        tracks_errors: bool,
        mut goes_on: impl FnMut(&Program, &Settings, &State) -> bool,
    ) -> Result<Option<Ending>, LimitError> {
        let (program, settings) = (&self.program, &self.settings);
        let variant =
            Variant { elides_choices: settings.elides_choices(program.module()), tracks_errors };
        self.state.budget.refill()?;
        let mut runner = Runner {
            image: program.image(variant, settings.limits.cancel.as_ref())?,
            context: program.context(valid.bytes(), valid.end, tracks_errors),
            state: &mut self.state,
            stacks: &mut self.stacks,
        };
        for procedure in settings.procedures(program.module()) {
            runner.begin(procedure)?;
            loop {
                match runner.resume_slice() {
                    Ok(Some(MATCHED)) => break,
                    Ok(None) if goes_on(program, settings, runner.state) => {}
                    Ok(ending) => return Ok(ending),
                    Err(Stop::Limit(limit)) => return Err(limit),
                    Err(Stop::Suspended) => unreachable!("this is no trace or stream"),
                    Err(Stop::NeedsInput) => {
                        valid.extend();
                        (runner.context.input, runner.context.end) = (valid.bytes(), valid.end);
                    }
                }
            }
        }
        Ok(Some(MATCHED))
    }

    pub(super) fn finish_tree(&mut self, start: u32) -> Result<(), LimitError> {
        let entry = self.program.module().entries[self.settings.entry];
        let state = &mut self.state;
        if state.needs_flattening {
            state.needs_flattening =
                !state.compactor.compact(&mut state.tape, &mut state.budget)?;
        }
        state.flatten()?;
        // The compiler's entries make one root, but bytecode from elsewhere need not.
        if state.tape.first().is_none_or(|root| root.size as usize != state.tape.len()) {
            state.reserve_tape(1)?;
            let (tag, size) =
                (Tag::new(Shape::Node, entry.rule, None), state.tape.len() as u32 + 1);
            state.tape.insert(0, Entry { tag, start, end: state.pos, size });
            state.numbers.iter_mut().for_each(|number| number.node += 1);
        }
        Ok(())
    }

    fn fatal_error(&mut self, ending: Ending, input: &[u8]) -> Result<SyntaxErrors, LimitError> {
        if ending == Ending::Returned(Outcome::Fail) {
            self.state.raise_notes()?;
        }
        let report = self.state.fatal_report();
        let (before, rest) = input.split_at(report.pos as usize);
        let mut lines = LineCounter::new(self.program.is_over_bytes());
        lines.advance(before);
        let line_column = lines.position(rest.first().copied());
        let place = Place { offset: report.pos.into(), line_column, rest };
        let module = self.program.module();
        let error = self.state.describe(module, report, place, &mut Descriptions::default())?;
        Ok(SyntaxErrors { errors: vec![error], tree: None })
    }

    pub(super) fn recovered_errors(
        &mut self,
        input: Input<'_>,
    ) -> Result<SyntaxErrors, LimitError> {
        let bytes = input.bytes();
        // The error owns its tree, and so a copy of the input.
        self.state.budget.spend(bytes.len())?;
        self.state.budget.take(bytes.len())?;
        let lines = LineIndex::new(bytes, self.program.is_over_bytes());
        self.state.budget.take(lines.memory())?;
        let errors = self.state.recovered_errors(self.program.module(), |pos| Place {
            offset: pos.into(),
            line_column: lines.locate(bytes, pos as usize),
            rest: &bytes[pos as usize..],
        })?;
        Ok(SyntaxErrors { errors, tree: Some(Box::new(self.take_tree(input.into_owned()))) })
    }
}

impl Settings {
    /// Tells a state that has just been reset what kind of run comes.
    #[inline]
    fn configure(&self, program: &Program, state: &mut State) {
        state.needs_flattening = program.opens_special_nodes();
        state.auto_memo = self.memo == Memo::Auto;
        self.start_hosts(state);
        state.general.aim(self.prefix, self.keeps_forest);
    }

    fn first_memoizing(&self) -> Memoizing {
        match self.memo {
            Memo::None => Memoizing::Nothing,
            Memo::Auto | Memo::Marked => Memoizing::Marked,
            Memo::All => Memoizing::All,
        }
    }

    pub(crate) fn elides_choices(&self, module: &Module) -> bool {
        // A function that calls a rule may go on with anything after it.
        self.entry == 0 && self.is_usual(module) && !self.hosts.has_parsers()
    }

    /// Whether it ends as the grammar was compiled to: with the input, or for `%prefix` anywhere.
    fn is_usual(&self, module: &Module) -> bool {
        !self.prefix || module.prefix
    }

    /// What a parse runs, one after the other.
    pub(crate) fn procedures(&self, module: &Module) -> impl Iterator<Item = ProcId> + use<> {
        let count = if self.prefix { 1 } else { 2 };
        [module.entries[self.entry].procedure, module.trailer].into_iter().take(count)
    }
}
