//! The terminals that every engine leaves to the runtime.
//!
//! One that comes to the end of the input so far stops with `NeedsInput`, and is run again later.

use super::tape::Entry;
use super::{Context, InputEnd, State, Stop};
use crate::analysis::Columns;
use crate::bytecode::{
    Alphabet, Automaton, AutomatonId, ClassId, FoldedId, Module, NumberForm, SetId, StackRange,
    VariableId,
};

/// Where a terminal of unbounded length had got to, so that small chunks do not restart it.
#[derive(Clone, Copy, Default)]
pub(super) struct Partial {
    scanned: usize,
    /// An automaton's state, or a number's value.
    value: u64,
    accepted: Option<usize>,
}

type Matched<T = usize> = Result<Option<T>, Stop>;

/// The input from the current position on.
#[derive(Clone, Copy)]
pub(super) struct Rest<'a> {
    pub bytes: &'a [u8],
    end: InputEnd,
}

impl Rest<'_> {
    /// The result of a terminal that needs more input than there is.
    pub fn short<T>(&self) -> Matched<T> {
        if self.end == InputEnd::Open { Err(Stop::NeedsInput) } else { Ok(None) }
    }

    pub fn take(&self, length: u64) -> Matched {
        if length <= self.bytes.len() as u64 { Ok(Some(length as usize)) } else { self.short() }
    }

    /// One character of each class in turn.
    pub fn classes(&self, context: &Context<'_>, classes: &[ClassId]) -> Matched {
        let mut length = 0;
        for class in classes {
            let Some((code, width)) = self.character(context.module.alphabet, length)? else {
                return Ok(None);
            };
            if !context.module.classes[class.index()].contains(code) {
                return Ok(None);
            }
            length += width;
        }
        Ok(Some(length))
    }

    fn character(&self, alphabet: Alphabet, at: usize) -> Matched<(u32, usize)> {
        let bytes = &self.bytes[at..];
        let Some(&first) = bytes.first() else { return self.short() };
        if first.is_ascii() || alphabet == Alphabet::Bytes {
            return Ok(Some((first.into(), 1)));
        }
        let width = (first.leading_ones() as usize).min(4);
        match str::from_utf8(&bytes[..width.min(bytes.len())]) {
            Ok(text) => Ok(text.chars().next().map(|c| (c.into(), width))),
            Err(error) if error.error_len().is_none() => self.short(),
            Err(_) => Ok(None),
        }
    }

    fn fixed_number(&self, form: NumberForm) -> Matched<(usize, u64)> {
        let (skip, width) = match form {
            NumberForm::Bits { skip, width } => (usize::from(skip), usize::from(width)),
            NumberForm::LittleEndian { bytes } => (0, usize::from(bytes) * 8),
            NumberForm::Decimal | NumberForm::Hexadecimal => unreachable!("{form:?} has no width"),
        };
        let Some(bytes) = self.bytes.get(..(skip + width).div_ceil(8)) else { return self.short() };
        let join = |value: u128, &byte: &u8| value << 8 | u128::from(byte);
        let value = match form {
            NumberForm::LittleEndian { .. } => bytes.iter().rev().fold(0, join),
            _ => {
                bytes.iter().fold(0, join) >> (bytes.len() * 8 - skip - width) & ((1 << width) - 1)
            }
        };
        Ok(Some(((skip + width) / 8, value as u64)))
    }
}

/// Each consumes its match, if there is one, and tells whether there was.
impl State {
    pub fn match_class(&mut self, context: &Context<'_>, class: ClassId) -> Result<bool, Stop> {
        let length = self.rest(context).classes(context, &[class])?;
        Ok(self.consume(length))
    }

    pub fn match_folded(&mut self, context: &Context<'_>, folded: FoldedId) -> Result<bool, Stop> {
        let classes = &context.module.folded[folded.index()];
        self.budget.charge(classes.len());
        let length = self.rest(context).classes(context, classes)?;
        Ok(self.consume(length))
    }

    pub fn match_automaton(
        &mut self,
        context: &Context<'_>,
        id: AutomatonId,
    ) -> Result<bool, Stop> {
        let automaton = &context.module.automata[id.index()];
        let rest = self.rest(context);
        let accepts = |state: u16, how: u8| automaton.accepts[usize::from(state)] & how != 0;
        let Partial { scanned: from, value, mut accepted } =
            self.partial.take().unwrap_or(Partial {
                scanned: 0,
                value: Automaton::START.into(),
                accepted: accepts(Automaton::START, Automaton::ACCEPTS_HERE).then_some(0),
            });
        let (mut state, mut scanned) = (value as u16, from);
        while let Some(&byte) = rest.bytes.get(scanned).filter(|_| state != Automaton::DEAD) {
            state = automaton.next(state, byte);
            scanned += 1;
            accepted = automaton.accepted(state, scanned).or(accepted);
        }
        self.budget.charge(scanned - from);
        match rest.end {
            _ if state == Automaton::DEAD => {}
            InputEnd::Closed if accepts(state, Automaton::ACCEPTS_AT_END) => {
                accepted = Some(scanned)
            }
            // A broken sequence is not the end, and no assertion tells one from another.
            InputEnd::Broken if accepts(automaton.next(state, 0xff), Automaton::ACCEPTS_BEFORE) => {
                accepted = Some(scanned);
            }
            InputEnd::Open if !automaton.is_finished(state) => {
                self.pause(rest, Partial { scanned, value: state.into(), accepted })?;
            }
            _ => {}
        }
        Ok(self.consume(accepted))
    }

    pub fn match_variable(&mut self, context: &Context<'_>, id: VariableId) -> Result<bool, Stop> {
        let length = self.stored_text(context, Columns::of_variable(context.module, id))?;
        Ok(self.consume(length))
    }

    pub fn match_stack_top(&mut self, context: &Context<'_>) -> Result<bool, Stop> {
        let length = self.stored_text(context, Columns::STACK)?;
        Ok(self.consume(length))
    }

    /// Several of the stack's texts, one after another. Fails if an index is past the stack.
    pub fn match_stack_range(
        &mut self,
        context: &Context<'_>,
        range: StackRange,
    ) -> Result<bool, Stop> {
        let rest = self.rest(context);
        // Each attempt walks the stack, so small chunks must add up before the next.
        if let Some(Partial { scanned, value: total, .. }) = self.partial
            && context.end == InputEnd::Open
            && rest.bytes.len() < (2 * scanned).min(total as usize)
        {
            return Err(Stop::NeedsInput);
        }
        self.partial = None;
        let (depth, from_top) = self.store.stack();
        let index = |index: i32| match usize::try_from(index) {
            Ok(index) => (index <= depth).then_some(index),
            Err(_) => depth.checked_sub(index.unsigned_abs() as usize),
        };
        let (Some(start), Some(end)) = (index(range.start), range.end.map_or(Some(depth), index))
        else {
            return Ok(false);
        };
        self.budget.charge(2 * (depth - start));
        let texts = from_top.skip(depth - end).take(end.saturating_sub(start));
        let texts = texts.map(|text| self.store.text(text, context.input));
        // The stack is linked from the top, so bottom-first texts are laid out from their end.
        let total: usize = texts.clone().map(<[u8]>::len).sum();
        let mut before = 0;
        for text in texts {
            let at = if range.top_first { before } else { total - before - text.len() };
            let present = rest.bytes.get(at..).unwrap_or_default();
            let compared = text.len().min(present.len());
            self.budget.spend(compared)?;
            if text[..compared] != present[..compared] {
                return Ok(false);
            }
            before += text.len();
        }
        if total <= rest.bytes.len() {
            return Ok(self.consume(Some(total)));
        }
        let partial = Partial { scanned: rest.bytes.len(), value: total as u64, accepted: None };
        self.pause(rest, partial).map(|()| false)
    }

    /// Also puts the number on the tape, so that backtracking undoes it.
    pub fn match_number(&mut self, context: &Context<'_>, form: NumberForm) -> Result<bool, Stop> {
        let Some((length, value)) = self.number(context, form)? else { return Ok(false) };
        self.tape.push_special(Entry::of_number(value), &mut self.budget)?;
        Ok(self.consume(Some(length)))
    }

    /// Matches as many bytes as a variable's number says.
    pub fn take(&mut self, context: &Context<'_>, length: VariableId) -> Result<bool, Stop> {
        let length = match self.partial {
            // A stream has dropped the first part; see `resume_take`.
            Some(partial) => self.rest(context).take(partial.value)?,
            None => self.available(context, length)?,
        };
        self.partial = None;
        Ok(self.consume(length))
    }

    /// Whether the byte before the position is in the set.
    pub fn is_behind(&self, context: &Context<'_>, set: SetId) -> bool {
        // A stream keeps at least one byte before any position that it may go back to.
        let before = context.input[..self.pos as usize].last();
        before.is_some_and(|&byte| context.module.sets[set.index()].contains(byte))
    }

    fn consume(&mut self, length: Option<usize>) -> bool {
        self.pos += length.unwrap_or(0) as u32;
        length.is_some()
    }
}

/// The lengths of matches, and pausing in the middle of one.
impl State {
    /// Whether a terminal ran out of input half way, and has not been run again since.
    #[inline]
    pub fn is_mid_terminal(&self) -> bool {
        self.partial.is_some()
    }

    /// How many more bytes than the `readable` ones a `%take` at this position needs.
    pub fn missing_for_take(
        &self,
        module: &Module,
        length: VariableId,
        readable: usize,
    ) -> Option<u64> {
        let length = self.store.top(Columns::of_variable(module, length))?.number?;
        length.checked_sub(readable as u64 - u64::from(self.pos))
    }

    /// Tells the waiting `%take` that only the first `length` bytes of the input are left of it.
    pub fn resume_take(&mut self, length: u32) {
        (self.pos, self.partial) =
            (0, Some(Partial { value: length.into(), ..Partial::default() }));
    }

    /// A variable's number, if that much input is left.
    pub(super) fn available(&self, context: &Context<'_>, length: VariableId) -> Matched {
        self.number_in(context, length).map_or(Ok(None), |length| self.rest(context).take(length))
    }

    pub(super) fn rest<'a>(&self, context: &Context<'a>) -> Rest<'a> {
        Rest { bytes: &self.visible(context)[self.pos as usize..], end: self.end(context) }
    }

    /// The text of a variable, or of the top of the stack.
    fn stored_text(&mut self, context: &Context<'_>, column: usize) -> Matched {
        let Some(value) = self.store.top(column) else { return Ok(None) };
        let (text, rest) = (self.store.text(value.text, context.input), self.rest(context));
        let (from, to) =
            (self.partial.take().unwrap_or_default().scanned, text.len().min(rest.bytes.len()));
        let same =
            text[from..to].iter().zip(&rest.bytes[from..to]).take_while(|(a, b)| a == b).count();
        self.budget.charge(same);
        if from + same < to {
            return Ok(None);
        }
        if to == text.len() {
            return Ok(Some(to));
        }
        self.pause(rest, Partial { scanned: to, ..Partial::default() }).map(|()| None)
    }

    /// A number's length and value.
    fn number(&mut self, context: &Context<'_>, form: NumberForm) -> Matched<(usize, u64)> {
        let rest = self.rest(context);
        let radix = match form {
            NumberForm::Decimal => 10,
            NumberForm::Hexadecimal => 16,
            _ => return rest.fixed_number(form),
        };
        let Partial { mut scanned, mut value, .. } = self.partial.take().unwrap_or_default();
        while let Some(digit) =
            rest.bytes.get(scanned).and_then(|&byte| char::from(byte).to_digit(radix))
        {
            self.budget.charge(1);
            let next = value.checked_mul(radix.into()).and_then(|it| it.checked_add(digit.into()));
            let Some(next) = next else { return Ok(None) };
            (scanned, value) = (scanned + 1, next);
        }
        if scanned == rest.bytes.len() {
            self.pause(rest, Partial { scanned, value, accepted: None })?;
        }
        Ok((scanned > 0).then_some((scanned, value)))
    }

    /// At the end of the input so far: waits if more may come.
    fn pause(&mut self, rest: Rest<'_>, partial: Partial) -> Result<(), Stop> {
        self.partial = (rest.end == InputEnd::Open).then_some(partial);
        rest.short::<()>().map(drop)
    }
}
