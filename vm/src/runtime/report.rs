//! Turns raised errors into the `SyntaxError`s that the caller sees.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::errors::Errors;
use super::failures::ListId;
use super::{ErrorId, Raised, State};
use crate::base::{Found, Result, SyntaxError};
use crate::bytecode::{Alphabet, Expectation, Expected, Module};
use crate::util::LineColumn;
use crate::util::utf8::first_char;

/// A message lists this many of the things expected, and counts the rest.
const MAX_LISTED: usize = 8;

/// An error to report, and the position to report it at.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub pos: u32,
    cause: Cause,
}

#[derive(Clone, Copy)]
enum Cause {
    Fatal,
    Recovered(ErrorId),
    /// Invalid UTF-8, which is reported in place of the error that it led to.
    BrokenByte,
}

/// Words the errors of one parse.
#[derive(Default)]
pub(crate) struct Reporter {
    /// The expected sets that have been spelled out, for later errors to share.
    lists: HashMap<ListId, Arc<[String]>>,
    /// The invalid UTF-8 has been reported, or will be by the error that ends the parse.
    pub has_broken_byte: bool,
}

impl Report {
    /// The error that ended the parse.
    pub fn fatal(errors: &Errors) -> Self {
        Self { pos: errors.raised.pos, cause: Cause::Fatal }.or_broken_byte(errors)
    }

    fn or_broken_byte(self, errors: &Errors) -> Self {
        let elsewhere = errors.broken.reached().filter(|&pos| pos != self.pos);
        elsewhere.map_or(self, |pos| Self { pos, cause: Cause::BrokenByte })
    }
}

impl Reporter {
    /// An error that was recovered from. All those that invalid UTF-8 may have caused are reported
    /// as one, so only the first of them gives a report.
    pub fn recovered(&self, errors: &Errors, error: ErrorId) -> Option<Report> {
        let report = Report { pos: errors.get(error).pos, cause: Cause::Recovered(error) };
        match errors.broken.may_have_caused(report.pos) {
            true => (!self.has_broken_byte).then(|| report.or_broken_byte(errors)),
            false => Some(report),
        }
    }

    /// All the errors that the finished tree recovered from. `place` locates a position.
    pub fn all_recovered<'a>(
        &mut self,
        state: &mut State,
        module: &Module,
        mut place: impl FnMut(u32) -> Place<'a>,
    ) -> Result<Vec<SyntaxError>> {
        let mut errors = Vec::new();
        for index in 0..state.tape.recovered().len() {
            let Some(report) = self.recovered(&state.errors, state.tape.recovered()[index]) else {
                continue;
            };
            let error = self.describe(state, module, report, place(report.pos))?;
            state.budget.spend(error.message.len())?;
            state.budget.take(error.message.len())?;
            state.budget.push(&mut errors, error)?;
        }
        Ok(errors)
    }

    /// Puts an error into words. `place` is that of its position.
    pub fn describe(
        &mut self,
        state: &mut State,
        module: &Module,
        report: Report,
        place: Place<'_>,
    ) -> Result<SyntaxError> {
        self.has_broken_byte |= state.errors.broken.reached() == Some(report.pos);
        let raised = match report.cause {
            Cause::Fatal => state.errors.raised.clone(),
            Cause::Recovered(error) => state.errors.get(error).clone(),
            Cause::BrokenByte => Raised::default(),
        };
        let expected = match self.lists.entry(raised.expected) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(spell_out(state, module, raised.expected)?),
        };
        Ok(error(module, &raised, Arc::clone(expected), place))
    }
}

/// The texts of an expected set, sorted and without repeats.
fn spell_out(state: &mut State, module: &Module, list: ListId) -> Result<Arc<[String]>> {
    let mut pending = state.failures.list(list).to_vec();
    let (mut seen, mut texts) = (HashSet::from([Expected::SILENT]), Vec::new());
    while let Some(expected) = pending.pop() {
        state.budget.spend(1)?;
        let text = match module.expectations.get(expected.index()) {
            _ if !seen.insert(expected) => continue,
            Some(Expectation::All(members)) => {
                pending.extend(members);
                continue;
            }
            Some(Expectation::One(text)) => text,
            None => state.hosts.description(module, expected),
        };
        state.budget.spend(text.len())?;
        state.budget.take(text.len() + size_of::<String>())?;
        texts.push(text.to_owned());
    }
    texts.sort_unstable();
    texts.dedup();
    Ok(texts.into())
}

/// A position as the caller knows it.
pub(crate) struct Place<'a> {
    pub offset: u64,
    pub line_column: LineColumn,
    pub rest: &'a [u8],
}

fn error(
    module: &Module,
    raised: &Raised,
    expected: Arc<[String]>,
    place: Place<'_>,
) -> SyntaxError {
    let found = match (place.rest.first(), first_char(place.rest)) {
        (None, _) => Found::End,
        (_, Some(c)) if module.alphabet != Alphabet::Bytes => Found::Char(c),
        (Some(&byte), _) => Found::Byte(byte),
    };
    let message = match (&raised.message, &expected[..]) {
        // Nothing can match it, so what the grammar wanted there, or made of it, would mislead.
        _ if module.alphabet == Alphabet::Text && matches!(found, Found::Byte(_)) => {
            format!("invalid UTF-8: found {found}")
        }
        (Some(message), _) => message.to_string(),
        (None, []) => format!("unexpected {found}"),
        (None, [only]) => format!("expected {only}, found {found}"),
        (None, [first @ .., last]) if first.len() < MAX_LISTED => {
            format!("expected {} or {last}, found {found}", first.join(", "))
        }
        (None, all) => {
            let (listed, more) = all.split_at(MAX_LISTED - 1);
            format!("expected {} or one of {} more, found {found}", listed.join(", "), more.len())
        }
    };
    let (line, column) = (place.line_column.line(), place.line_column.column());
    SyntaxError { offset: place.offset, line, column, expected, found, message }
}
