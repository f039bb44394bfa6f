//! From raised errors to what the caller sees.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::failures::ListId;
use super::{Raised, State};
use crate::base::{Found, LimitError, SyntaxError};
use crate::bytecode::{Alphabet, Expectation, Expected, Module};
use crate::util::LineColumn;

/// A message lists this many of the things expected, and counts the rest.
const MAX_LISTED: usize = 8;

/// Where an error is reported, and with which of the parse's own words.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub pos: u32,
    cause: Cause,
}

#[derive(Clone, Copy)]
enum Cause {
    Fatal,
    /// An index into `State::errors`.
    Recovered(u32),
    /// It takes the place of an error before it.
    BrokenByte,
}

impl State {
    /// The error that ended the parse.
    pub fn fatal_report(&self) -> Report {
        self.report_at_broken_byte(Report { pos: self.raised.pos, cause: Cause::Fatal })
    }

    /// An error that was recovered from. Those that a broken byte may have caused are reported as
    /// one, so this gives none of them once `descriptions` has had the first.
    pub fn recovered_report(&self, index: u32, descriptions: &Descriptions) -> Option<Report> {
        let own = Report { pos: self.errors[index as usize].pos, cause: Cause::Recovered(index) };
        match self.broken.may_have_caused(own.pos) {
            true => (!descriptions.has_broken_byte).then(|| self.report_at_broken_byte(own)),
            false => Some(own),
        }
    }

    fn report_at_broken_byte(&self, own: Report) -> Report {
        let elsewhere = self.broken.reached().filter(|&pos| pos != own.pos);
        elsewhere.map_or(own, |pos| Report { pos, cause: Cause::BrokenByte })
    }

    /// Whether flattening met errors that were recovered from.
    pub fn has_recovered(&self) -> bool {
        !self.scratch.errors.is_empty()
    }

    /// `place` gives a position's offset, line, column and the input from there on.
    pub fn recovered_errors<'a>(
        &mut self,
        module: &Module,
        mut place: impl FnMut(u32) -> Place<'a>,
    ) -> Result<Vec<SyntaxError>, LimitError> {
        let (mut errors, mut descriptions) = (Vec::new(), Descriptions::default());
        for at in 0..self.scratch.errors.len() {
            let Some(report) = self.recovered_report(self.scratch.errors[at], &descriptions) else {
                continue;
            };
            let error = self.describe(module, report, place(report.pos), &mut descriptions)?;
            self.budget.spend(error.message.len())?;
            self.budget.take(error.message.len())?;
            self.budget.push(&mut errors, error)?;
        }
        Ok(errors)
    }

    /// Puts an error into words. `place` is that of its position.
    pub fn describe(
        &mut self,
        module: &Module,
        report: Report,
        place: Place<'_>,
        descriptions: &mut Descriptions,
    ) -> Result<SyntaxError, LimitError> {
        descriptions.has_broken_byte |= self.broken.reached() == Some(report.pos);
        let raised = match report.cause {
            Cause::Fatal => self.raised.clone(),
            Cause::Recovered(index) => self.errors[index as usize].clone(),
            Cause::BrokenByte => Raised::default(),
        };
        let expected = match descriptions.lists.entry(raised.expected) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.expected(module, raised.expected)?),
        };
        Ok(error(module, &raised, Arc::clone(expected), place))
    }

    fn expected(&mut self, module: &Module, list: ListId) -> Result<Arc<[String]>, LimitError> {
        let mut pending = self.failures.list(list).to_vec();
        let (mut seen, mut texts) = (HashSet::from([Expected::SILENT]), Vec::new());
        while let Some(expected) = pending.pop() {
            self.budget.spend(1)?;
            let text = match module.expectations.get(expected.index()) {
                _ if !seen.insert(expected) => continue,
                Some(Expectation::All(members)) => {
                    pending.extend(members);
                    continue;
                }
                Some(Expectation::One(text)) => text,
                None => self.hosts.description(module, expected),
            };
            self.budget.spend(text.len())?;
            self.budget.take(text.len() + size_of::<String>())?;
            texts.push(text.to_owned());
        }
        texts.sort_unstable();
        texts.dedup();
        Ok(texts.into())
    }
}

/// What the errors of one parse have put into words so far.
#[derive(Default)]
pub(crate) struct Descriptions {
    /// What was expected, for errors to share.
    lists: HashMap<ListId, Arc<[String]>>,
    /// No recovered error needs to name the broken byte any more.
    pub has_broken_byte: bool,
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
    let character = place.rest[..place.rest.len().min(4)]
        .utf8_chunks()
        .next()
        .and_then(|it| it.valid().chars().next());
    let found = match (place.rest.first(), character) {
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
