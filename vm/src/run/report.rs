//! From raised errors to what the caller sees.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::notes::ListId;
use super::{Raised, State};
use crate::bytecode::{Alphabet, Expectation, Expected, Module};
use crate::{Found, LimitError, LineColumn, SyntaxError};

/// A message lists this many of the things expected, and counts the rest.
const MAX_LISTED: usize = 8;

impl State {
    /// The error that ended the parse. `place` gives a position's offset, line, column and the
    /// input from there on.
    pub fn fatal_error<'a>(
        &mut self,
        module: &Module,
        place: impl FnOnce(u32) -> Place<'a>,
    ) -> Result<SyntaxError, LimitError> {
        let raised = self.raised.clone();
        let expected = self.expected(module, raised.expected)?;
        Ok(error(module, &raised, expected, place(raised.pos)))
    }

    /// Whether flattening met errors that were recovered from.
    pub fn has_recovered(&self) -> bool {
        !self.scratch.errors.is_empty()
    }

    pub fn recovered_errors<'a>(
        &mut self,
        module: &Module,
        mut place: impl FnMut(u32) -> Place<'a>,
    ) -> Result<Vec<SyntaxError>, LimitError> {
        let (mut errors, mut lists) = (Vec::new(), HashMap::<ListId, Arc<[String]>>::new());
        for index in 0..self.scratch.errors.len() {
            let raised = self.errors[self.scratch.errors[index] as usize].clone();
            let expected = match lists.get(&raised.expected) {
                Some(expected) => Arc::clone(expected),
                None => self.expected(module, raised.expected)?,
            };
            lists.insert(raised.expected, Arc::clone(&expected));
            let error = error(module, &raised, expected, place(raised.pos));
            self.budget.spend(error.message.len())?;
            self.budget.take(error.message.len())?;
            self.budget.push(&mut errors, error)?;
        }
        Ok(errors)
    }

    fn expected(&mut self, module: &Module, list: ListId) -> Result<Arc<[String]>, LimitError> {
        let mut pending = self.notes.list(list).to_vec();
        let (mut seen, mut texts) = (HashSet::from([Expected::SILENT]), Vec::new());
        while let Some(expected) = pending.pop() {
            self.budget.spend(1)?;
            match seen.insert(expected).then(|| &module.expectations[expected.index()]) {
                Some(Expectation::All(members)) => pending.extend(members),
                Some(Expectation::One(text)) => {
                    self.budget.take(text.len() + size_of::<String>())?;
                    texts.push(text.clone());
                }
                None => {}
            }
        }
        texts.sort_unstable();
        texts.dedup();
        Ok(texts.into())
    }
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
