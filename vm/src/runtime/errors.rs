//! Raised errors: the one that is propagating, and those that the tape or the memo refers to.

use std::sync::Arc;

use super::failures::ListId;
use super::{BrokenByte, Budget};
use crate::base::Result;

#[derive(Default)]
pub(crate) struct Errors {
    /// The error that is propagating, if the latest outcome was `Raise`.
    pub(super) raised: Raised,
    /// By [`ErrorId`].
    pub(super) kept: Vec<Raised>,
    /// Where an error is reported if no failure was recorded for it: the start of the run, or in a
    /// stream the first byte that is still held. Only bytecode that no compiler wrote fails so. The
    /// position of the failure will not do, since engines and memo hits leave different ones.
    pub(super) default_pos: u32,
    /// It outlasts a restart, so that it covers all the attempts of a search.
    pub broken: BrokenByte,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Raised {
    pub pos: u32,
    pub expected: ListId,
    /// From `%error`.
    pub message: Option<Arc<str>>,
}

/// An error that was recovered from or memoized.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ErrorId(pub u32);

impl Errors {
    #[inline]
    pub(super) fn reset(&mut self, start: u32) {
        self.default_pos = start;
        if !self.kept.is_empty() {
            self.kept = Vec::new();
        }
    }

    pub(super) fn raise_message(&mut self, pos: u32, message: &str) {
        self.raised = Raised { pos, message: Some(message.into()), ..Raised::default() };
    }

    /// Keeps the propagating error, so that it can be reported or raised again later.
    pub(super) fn keep_raised(&mut self, budget: &mut Budget) -> Result<ErrorId> {
        budget.take(self.raised.message.as_ref().map_or(0, |message| message.len()))?;
        budget.push(&mut self.kept, self.raised.clone())?;
        Ok(ErrorId(self.kept.len() as u32 - 1))
    }

    pub(super) fn get(&self, error: ErrorId) -> &Raised {
        &self.kept[error.0 as usize]
    }

    pub(super) fn raise_again(&mut self, error: ErrorId) {
        self.raised = self.get(error).clone();
    }
}
