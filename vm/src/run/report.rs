//! From raised errors to what the caller sees.

use std::collections::hash_map::Entry;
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
        self.describe(module, None, place(self.raised.pos), &mut Descriptions::default())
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
        let (mut errors, mut descriptions) = (Vec::new(), Descriptions::default());
        for index in 0..self.scratch.errors.len() {
            let recovered = Some(self.scratch.errors[index]);
            let place = place(self.error_position(recovered));
            let error = self.describe(module, recovered, place, &mut descriptions)?;
            self.budget.spend(error.message.len())?;
            self.budget.take(error.message.len())?;
            self.budget.push(&mut errors, error)?;
        }
        Ok(errors)
    }

    /// Of an error that was recovered from, or else of the one that ended the parse.
    pub fn error_position(&self, recovered: Option<u32>) -> u32 {
        self.raised(recovered).pos
    }

    /// An error that was recovered from, or else the one that ended the parse.
    pub fn describe(
        &mut self,
        module: &Module,
        recovered: Option<u32>,
        place: Place<'_>,
        descriptions: &mut Descriptions,
    ) -> Result<SyntaxError, LimitError> {
        let list = self.raised(recovered).expected;
        let expected = match descriptions.0.entry(list) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.expected(module, list)?),
        };
        Ok(error(module, self.raised(recovered), Arc::clone(expected), place))
    }

    fn raised(&self, recovered: Option<u32>) -> &Raised {
        recovered.map_or(&self.raised, |index| &self.errors[index as usize])
    }

    fn expected(&mut self, module: &Module, list: ListId) -> Result<Arc<[String]>, LimitError> {
        let mut pending = self.notes.list(list).to_vec();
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

/// The lists of what was expected that have been put into words, for errors to share.
#[derive(Default)]
pub(crate) struct Descriptions(HashMap<ListId, Arc<[String]>>);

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
