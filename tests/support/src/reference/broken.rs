//! Which errors are put down to a broken UTF-8 sequence.

use treenail::{ExprKind, Grammar, Number};

use crate::outcome::{Error, Run};
use crate::rewrite::expressions;

/// The first broken sequence of a text, and what the parse has had to do with it.
pub struct Broken {
    pub offset: usize,
    is_reached: bool,
    /// The semantics leave open whether code comes to a byte that cannot matter.
    may_be_reached: bool,
    /// How many lookaheads are in progress. One may stop as soon as its outcome is sure.
    pub lookaheads: usize,
    /// Of the errors that were recovered from before it was reached.
    farthest_recovered: Option<usize>,
}

impl Broken {
    /// `None` if there is none, or if any byte may be data.
    pub fn find(grammar: &Grammar, run: &Run) -> Option<Self> {
        let is_binary = |kind: &ExprKind| match kind {
            ExprKind::Number(number) => !matches!(number, Number::Dec | Number::Hex),
            _ => matches!(kind, ExprKind::Take(_) | ExprKind::Within { .. } | ExprKind::At { .. }),
        };
        let offset = run.offset + str::from_utf8(&run.input[run.offset..]).err()?.valid_up_to();
        let is_text = !expressions(grammar).iter().any(|expr| is_binary(expr.kind()));
        // The binary forms may all be in a rule with parameters that nothing calls.
        let may_be_text = grammar.rules().iter().any(|rule| !rule.parameters().is_empty());
        (!grammar.is_over_bytes() && (is_text || may_be_text)).then_some(Self {
            offset,
            is_reached: false,
            may_be_reached: !is_text,
            lookaheads: 0,
            farthest_recovered: None,
        })
    }

    /// `reaches` is `None` if there is no telling.
    pub fn record_terminal(&mut self, reaches: Option<bool>) {
        let reaches = reaches.filter(|&reaches| !reaches || self.lookaheads == 0);
        self.may_be_reached |= reaches.is_none() && !self.is_reached;
        self.is_reached |= reaches == Some(true);
    }

    pub fn record_recovery(&mut self, error: &Error) {
        if !self.is_reached {
            self.farthest_recovered = self.farthest_recovered.max(Some(error.offset));
        }
    }

    /// The errors that are reported, or `None` if there is no telling.
    pub fn blame(&self, mut errors: Vec<Error>, is_fatal: bool) -> Option<Vec<Error>> {
        if self.may_be_reached {
            let stands = errors.len() <= 1 && errors.iter().all(|it| it.offset == self.offset);
            return stands.then_some(errors);
        }
        let mut is_named = false;
        errors.retain_mut(|error| {
            let is_caused = is_fatal || Some(error.offset) > self.farthest_recovered;
            if !(self.is_reached && is_caused) {
                return true;
            }
            if error.offset != self.offset {
                *error = Error { offset: self.offset, ..Error::default() };
            }
            !std::mem::replace(&mut is_named, true)
        });
        Some(errors)
    }
}
