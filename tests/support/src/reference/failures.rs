//! The farthest failure, and what was expected there.

use std::collections::BTreeSet;

use treenail::{Attribute, Expr, ExprKind, Rule};

use super::{Attempt, Interpreter, Stop};
use crate::outcome::Error;
use crate::rewrite::{rule_name, rule_named, with_rules};

#[derive(Default)]
pub struct Failures {
    pub farthest: Option<usize>,
    pub expected: BTreeSet<String>,
}

impl Failures {
    pub fn record(&mut self, position: usize, expected: impl IntoIterator<Item = String>) {
        if Some(position) > self.farthest {
            *self = Self { farthest: Some(position), expected: BTreeSet::new() };
        }
        if Some(position) == self.farthest {
            self.expected.extend(expected);
        }
    }

    pub fn add(&mut self, other: Self) {
        if let Some(position) = other.farthest {
            self.record(position, other.expected);
        }
    }

    /// The error of a match that began at `start` and failed with these failures.
    pub fn into_error(self, start: usize) -> Error {
        let expected = self.expected.into_iter().collect();
        Error { offset: self.farthest.unwrap_or(start), expected, ..Error::default() }
    }
}

impl Interpreter<'_> {
    pub(super) fn fail(&mut self, position: usize, expected: Option<String>) -> Attempt {
        self.failures.record(position, expected);
        Err(Stop::Fail)
    }

    /// Runs `body` with an expected set of its own, and returns that too.
    pub(super) fn apart<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> (T, Failures) {
        let outer = std::mem::take(&mut self.failures);
        let result = body(self);
        (result, std::mem::replace(&mut self.failures, outer))
    }

    pub(super) fn describe(&self, expr: &Expr) -> Option<String> {
        use ExprKind::*;
        match expr.kind() {
            Any => Some("any character".into()),
            Literal { .. } | Class(_) | Regex(_) | Number(_) => Some(self.notation(expr)),
            Variable(_) | Peek | Pop | Drop | Take(_) => Some(self.notation(expr)),
            PeekAll | PeekSlice { .. } => Some(self.notation(expr)),
            Start => Some("start of input".into()),
            Rule { name, .. } => Some(describe_rule(rule_named(self.grammar, name))),
            _ => None,
        }
    }

    /// Only a whole grammar knows whether to print bytes or characters.
    fn notation(&self, terminal: &Expr) -> String {
        let text = with_rules(self.grammar, [Rule::new("r", terminal.clone())]).to_string();
        text.split_once("<- ").expect("a printed rule").1.trim_end().into()
    }
}

pub fn expect_text(rule: &Rule) -> Option<&str> {
    rule.attributes().iter().find_map(|attribute| match attribute {
        Attribute::Expect(text) => Some(text.as_str()),
        _ => None,
    })
}

pub fn describe_rule(rule: &Rule) -> String {
    expect_text(rule).unwrap_or(rule_name(rule)).into()
}
